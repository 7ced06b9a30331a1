/* The calls on plain vectors and matrices. */
#include "calls.h"

#include <string.h>

#define MOST_VECTORS 4

static size_t take_vectors(Call *call, PyObject *tuple, size_t length, const double **vectors) {
    size_t count = call->failed ? 0 : PyTuple_Size(tuple);
    require(call, count <= MOST_VECTORS, "the number of vectors");
    for (size_t k = 0; k < count && !call->failed; k++)
        vectors[k] = reading(call, item(call, tuple, k), length);
    return call->failed ? 0 : count;
}

PyObject *combine(PyObject *module, PyObject *arguments) {
    PyObject *weights, *tuple, *total;
    if (!PyArg_ParseTuple(arguments, "OOO", &weights, &tuple, &total)) return NULL;
    Call call;
    const double *vectors[MOST_VECTORS];
    call_open(&call);
    double *sum = writing(&call, total, ANY);
    size_t length = call.length, count = take_vectors(&call, tuple, length, vectors);
    if (count) memset(sum, 0, length * sizeof(double));
    for (size_t k = 0; k < count && !call.failed; k++)
        add_multiple(sum, number(&call, item(&call, weights, k)), vectors[k], length);
    return call_close(&call, Py_NewRef(Py_None));
}

PyObject *products(PyObject *module, PyObject *arguments) {
    PyObject *metric, *tuple;
    if (!PyArg_ParseTuple(arguments, "OO", &metric, &tuple)) return NULL;
    Call call;
    const double *vectors[MOST_VECTORS];
    double sums[MOST_VECTORS * MOST_VECTORS] = {0}, *sum = sums;
    call_open(&call);
    const double *weights = reading(&call, metric, ANY);
    size_t length = call.length, count = take_vectors(&call, tuple, length, vectors);
    for (size_t a = 0; a < count; a++)
        for (size_t b = a; b < count; b++, sum++) {
            double total = 0;
            for (size_t k = 0; k < length; k++) total += weights[k] * vectors[a][k] * vectors[b][k];
            *sum = total;
        }
    return call_close(&call, call.failed ? NULL : as_list(sums, sum - sums, 0));
}

PyObject *by_columns(PyObject *module, PyObject *arguments) {
    PyObject *rows, *factors, *tail, *vector;
    if (!PyArg_ParseTuple(arguments, "OO!O!O", &rows, &PyList_Type, &factors, &PyList_Type, &tail,
                          &vector))
        return NULL;
    Call call;
    call_open(&call);
    const double *entries = reading(&call, rows, ANY);
    size_t count = call.length, columns = PyList_Size(factors), more = PyList_Size(tail);
    double *out = writing(&call, vector, count + more);
    for (size_t c = 0; c < columns && !call.failed; c++) {
        double factor = number(&call, PyList_GetItem(factors, c));
        for (size_t k = c; k < count; k += columns) out[k] = factor * entries[k];
    }
    for (size_t k = 0; k < more && !call.failed; k++)
        out[count + k] = number(&call, PyList_GetItem(tail, k));
    return call_close(&call, Py_NewRef(Py_None));
}

PyObject *all_eigenvalues(PyObject *module, PyObject *arguments) {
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
