#include "calls.h"

static PyObject *operations(PyObject *module, PyObject *unused) {
    PyObject *names = PyList_New(0);
    for (const char *const *name = OPERATIONS; names && *name; name++) {
        PyObject *text = PyUnicode_FromString(*name);
        if (!text || PyList_Append(names, text)) Py_CLEAR(names);
        Py_XDECREF(text);
    }
    return names;
}

static PyMethodDef functions[] = {
    {"operations", operations, METH_NOARGS, NULL},
    {"run_steps", run_steps, METH_VARARGS, NULL},
    {"eigenvalues", all_eigenvalues, METH_VARARGS, NULL},
    {"solve_stages", solve_all_stages, METH_VARARGS, NULL},
    {"resample", resample_nodes, METH_VARARGS, NULL},
    {"combine", combine, METH_VARARGS, NULL},
    {"products", products, METH_VARARGS, NULL},
    {"by_columns", by_columns, METH_VARARGS, NULL},
    {"survey", survey, METH_O, NULL},
    {"separation", separation, METH_VARARGS, NULL},
    {"follow_tangents", follow_tangents, METH_VARARGS, NULL},
    {"march_run", march_run, METH_VARARGS, NULL},
    {"orbit_solver", orbit_solver, METH_VARARGS, NULL},
    {"solve_orbit", solve_orbit, METH_VARARGS, NULL},
    {NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_core", NULL, 0, functions};

PyMODINIT_FUNC PyInit__core(void) { return PyModuleDef_Init(&definition); }
