/* The functions that Python calls. `_core.pyi` describes them. */
#include "arguments.h"

#include <stdlib.h>
#include <string.h>

#include "march.h"
#include "orbit.h"

static PyObject *operations(PyObject *module, PyObject *unused) {
    PyObject *names = PyList_New(0);
    for (const char *const *name = OPERATIONS; names && *name; name++) {
        PyObject *text = PyUnicode_FromString(*name);
        if (!text || PyList_Append(names, text)) Py_CLEAR(names);
        Py_XDECREF(text);
    }
    return names;
}

static PyObject *run_steps(PyObject *module, PyObject *arguments) {
    PyObject *tapes, *settings, *stages, *output;
    Py_ssize_t values;
    if (!PyArg_ParseTuple(arguments, "OnOOO", &tapes, &values, &settings, &stages, &output))
        return NULL;
    Call call;
    Kernel kernel = {0};
    call_open(&call);
    take_kernel(&call, tapes, values, &kernel);
    size_t width = kernel.stages * values, height = (kernel.stages + 1) * kernel.stage.output_count;
    const double *at_stages = reading(&call, stages, ANY);
    size_t steps = call.failed ? 0 : call.length / width;
    const double *of_steps = reading(&call, settings, steps * kernel.settings);
    double *out = writing(&call, output, steps * height);
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t k = 0; k < steps; k++)
            kernel_step(&kernel, of_steps + k * kernel.settings, at_stages + k * width,
                        out + k * height);
        Py_END_ALLOW_THREADS
    }
    return call_close(&call, Py_NewRef(Py_None));
}

static PyObject *all_eigenvalues(PyObject *module, PyObject *arguments) {
    PyObject *matrices, *pairs;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(arguments, "OnO", &matrices, &size, &pairs)) return NULL;
    Call call;
    call_open(&call);
    const double *matrix = reading(&call, matrices, ANY);
    size_t count = require(&call, size >= 1 && size <= MOST_STATES, "the size")
                       ? call.length / (size * size)
                       : 0;
    double (*values)[2] = (double (*)[2])writing(&call, pairs, 2 * count * size);
    int found = !call.failed;
    for (size_t k = 0; k < count && found; k++)
        found = eigenvalues(matrix + k * size * size, size, values + k * size);
    return call_close(&call, PyBool_FromLong(found));
}

static PyObject *solve_all_stages(PyObject *module, PyObject *arguments) {
    PyObject *tables, *jacobians, *sides;
    Py_ssize_t m, count;
    if (!PyArg_ParseTuple(arguments, "OOnnO", &tables, &jacobians, &m, &count, &sides)) return NULL;
    Call call;
    Method method = {0};
    call_open(&call);
    take_method(&call, tables, &method);
    require(&call, m >= 1 && m <= MOST_STATES && count >= 1 && count < INT16_MAX, "the size");
    const double *given = reading(&call, jacobians, ANY);
    size_t s = method.stages, steps = call.failed ? 0 : call.length / (s * m * m);
    double *right = writing(&call, sides, steps * (s + 1) * m * count);
    double *system =
        call.failed ? NULL
                    : own(&call, malloc(stage_system_size(&method, m, count) * sizeof(double)));
    for (size_t k = 0; k < steps && !call.failed; k++)
        solve_stages(&method, m, given + k * s * m * m, count,
                     right + (k * (s + 1) + 1) * m * count, system);
    return call_close(&call, Py_NewRef(Py_None));
}

static PyObject *follow_tangents(PyObject *module, PyObject *arguments) {
    PyObject *tables, *jacobians, *monodromy, *errors;
    Py_ssize_t m;
    double allowance, growth = 0;
    if (!PyArg_ParseTuple(arguments, "OOndOO", &tables, &jacobians, &m, &allowance, &monodromy,
                          &errors))
        return NULL;
    Call call;
    Method method = {0};
    call_open(&call);
    take_method(&call, tables, &method);
    require(&call, m >= 1 && m <= MOST_STATES, "the size");
    double *product = writing(&call, monodromy, m * m), *ratios = writing(&call, errors, ANY);
    Chain chain = {&method, call.length, m, m};
    const double *given = reading(&call, jacobians, chain.steps * (method.stages + 1) * m * m);
    if (!call.failed && own(&call, chain_open(&chain))) {
        memcpy(chain.jacobians, given, call.length * sizeof(double));
        for (Py_ssize_t k = 0; k < m * m; k++) product[k] = k % (m + 1) == 0;
        for (size_t k = 0; k < chain.steps; k++)
            growth = larger(growth, chain_advance(&chain, k, NULL, product));
        for (size_t k = 0; k < chain.steps; k++)
            if (!isfinite(ratios[k] = chain_error(&chain, k, allowance, 1))) growth = INFINITY;
    }
    return call_close(&call, PyFloat_FromDouble(growth));
}

static void require_ordinary(Call *call, const Kernel *kernel, const Method *method) {
    size_t n = kernel->values;
    require(call,
            n <= MOST_STATES && kernel->stage.output_count == n * (n + 2) && kernel->settings > n,
            "the kernel");
    require(call, kernel->stages == method->stages, "the method");
}

static PyObject *march_steps(PyObject *module, PyObject *arguments) {
    PyObject *tapes, *tables, *settings, *recent, *rates, *nodes, *ends, *errors;
    Py_ssize_t n;
    double allowed;
    if (!PyArg_ParseTuple(arguments, "OOndOOOOOO", &tapes, &tables, &n, &allowed, &settings,
                          &recent, &rates, &nodes, &ends, &errors))
        return NULL;
    Call call;
    Kernel kernel = {0};
    Method method = {0};
    call_open(&call);
    take_kernel(&call, tapes, n, &kernel);
    take_method(&call, tables, &method);
    require_ordinary(&call, &kernel, &method);
    double *ratios = writing(&call, errors, ANY);
    size_t runs = call.length, values = (method.stages + 1) * n;
    Attempt run;
    run.settings = reading(&call, settings, runs * kernel.settings);
    run.recent = reading(&call, recent, runs * n);
    run.rates = reading(&call, rates, runs * n);
    run.nodes = writing(&call, nodes, runs * values);
    run.end = writing(&call, ends, runs * n);
    double *system =
        call.failed ? NULL : own(&call, malloc(stage_system_size(&method, n, 1) * sizeof(double)));
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t k = 0; k < runs; k++) {
            ratios[k] = march_step(&kernel, &method, run, allowed, system);
            run.settings += kernel.settings, run.recent += n, run.rates += n, run.nodes += values,
                run.end += n;
        }
        Py_END_ALLOW_THREADS
    }
    return call_close(&call, Py_NewRef(Py_None));
}

/* In the order of `_Layout` and `_Equations` in `shooting/quick.py`. */
static void take_orbit(Call *call, PyObject *equations, PyObject *layout, Orbit *orbit) {
    orbit->scale = reading(call, item(call, layout, 0), ANY);
    size_t n = orbit->size = call->length;
    orbit->logged = reading(call, item(call, layout, 1), n);
    const double *zero = reading(call, item(call, layout, 2), n);
    orbit->relative = reading(call, item(call, layout, 3), n);
    orbit->totals = reading(call, item(call, layout, 4), ANY);
    orbit->total_count = call->length;
    orbit->conserved = reading(call, item(call, layout, 5), orbit->total_count * n);
    orbit->theta = reading(call, item(call, layout, 6), ANY);
    size_t p = orbit->parameters = call->length;
    orbit->direction = reading(call, item(call, layout, 7), p);

    take_kernel(call, item(call, equations, 0), n, &orbit->kernel);
    take_method(call, item(call, equations, 1), &orbit->method);
    PyObject *formulas = item(call, equations, 2);
    if (formulas != Py_None) take_player(call, formulas, &orbit->formulas);
    orbit->constant_times = reading(call, item(call, equations, 3), ANY);
    size_t times = orbit->times = call->length;
    orbit->named_times = reading(call, item(call, equations, 4), times * p);

    orbit->jumps = reading(call, item(call, layout, 8), ANY);
    size_t steps = orbit->steps = call->length;
    orbit->shares = reading(call, item(call, layout, 9), steps);
    orbit->stretch = reading(call, item(call, layout, 10), steps);
    orbit->clock = reading(call, item(call, layout, 11), steps * 3 * times);

    require_ordinary(call, &orbit->kernel, &orbit->method);
    require(call, steps && orbit->total_count <= n && orbit->kernel.settings == 2 * (3 + p) + 2 + n,
            "the layout");
    require(call,
            times >= 2 && (formulas == Py_None || (orbit->formulas.inputs == 2 * p &&
                                                   orbit->formulas.output_count == 2 * times)),
            "the times");
    size_t m = 0;
    for (size_t state = 0; state < n && !call->failed; state++) {
        if (!zero[state]) orbit->free[m++] = state;
        require(call, !(zero[state] && orbit->logged[state]), "a logged state");
    }
    orbit->chain = (Chain){&orbit->method, steps, m, m + 2};
}

/* In the order of `Found`. */
static void take_results(Call *call, PyObject *arrays, Orbit *orbit) {
    size_t n = orbit->size, m = orbit->chain.size,
           values = orbit->steps * (orbit->method.stages + 1) * n;
    size_t length = values + 1;
    for (size_t a = 0; a < m; a++) length += orbit->logged[orbit->free[a]] != 0;
    orbit->z = writing(call, item(call, arrays, 0), length);
    orbit->tangent = writing(call, item(call, arrays, 1), length);
    orbit->nodes = writing(call, item(call, arrays, 2), values);
    orbit->presence = writing(call, item(call, arrays, 3), values);
    orbit->output = writing(call, item(call, arrays, 4), values * (n + 2));
    orbit->monodromy = writing(call, item(call, arrays, 5), m * m);
    orbit->errors = writing(call, item(call, arrays, 6), orbit->steps);
    orbit->base = writing(call, item(call, arrays, 7), orbit->times);
}

static PyObject *sizes_of(const Orbit *orbit) {
    PyObject *sizes = PyList_New(orbit->size);
    size_t nodes = orbit->steps * (orbit->method.stages + 1);
    for (size_t state = 0; sizes && state < orbit->size; state++) {
        PyObject *size = PyFloat_FromDouble(largest_size(orbit->nodes + state, nodes, orbit->size));
        if (!size || PyList_SetItem(sizes, state, size)) Py_CLEAR(sizes);
    }
    return sizes;
}

static PyObject *solve_orbit(PyObject *module, PyObject *arguments) {
    PyObject *equations, *layout, *normal, *arrays;
    Orbit orbit = {0};
    Limits limits;
    if (!PyArg_ParseTuple(arguments, "OO(ddddd)(dddi)OO", &equations, &layout, &orbit.margin,
                          &orbit.most_growth, &orbit.state_allowance, &orbit.tangent_allowance,
                          &orbit.negligible, &limits.enough, &limits.contraction, &limits.span,
                          &limits.most_iterations, &normal, &arrays))
        return NULL;
    Call call;
    int solved = 0;
    call_open(&call);
    take_orbit(&call, equations, layout, &orbit);
    take_results(&call, arrays, &orbit);
    reading(&call, item(&call, arrays, 0), ANY);
    const double *across = reading(&call, normal, call.length);
    if (!call.failed) orbit.scratch = own(&call, malloc(ORBIT_SCRATCH(orbit) * sizeof(double)));
    if (!call.failed && own(&call, chain_open(&orbit.chain))) {
        Py_BEGIN_ALLOW_THREADS
        solved = orbit_solve(&orbit, limits, across);
        Py_END_ALLOW_THREADS
    }
    return call_close(
        &call, solved ? Py_BuildValue("Ni", sizes_of(&orbit), orbit.held) : Py_NewRef(Py_None));
}

static PyMethodDef functions[] = {
    {"operations", operations, METH_NOARGS, NULL},
    {"run_steps", run_steps, METH_VARARGS, NULL},
    {"eigenvalues", all_eigenvalues, METH_VARARGS, NULL},
    {"solve_stages", solve_all_stages, METH_VARARGS, NULL},
    {"follow_tangents", follow_tangents, METH_VARARGS, NULL},
    {"march_steps", march_steps, METH_VARARGS, NULL},
    {"solve_orbit", solve_orbit, METH_VARARGS, NULL},
    {NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_core", NULL, 0, functions};

PyMODINIT_FUNC PyInit__core(void) { return PyModuleDef_Init(&definition); }
