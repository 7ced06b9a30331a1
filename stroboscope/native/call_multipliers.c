/* The calls on lists of multipliers: the arithmetic of `continuation/indicators.py`. */
#include "calls.h"

#include <stdlib.h>

#define FACTORS 4

typedef double Pair[2];

static Pair *take_pairs(Call *call, PyObject *list) {
    size_t count = PyList_Size(list);
    Pair *pairs = own(call, malloc((count + 1) * sizeof(Pair)));
    for (size_t k = 0; k < count && !call->failed; k++) {
        PyObject *each = PyList_GetItem(list, k);
        if (require(call, PyComplex_Check(each), "an entry's type"))
            pairs[k][0] = PyComplex_RealAsDouble(each), pairs[k][1] = PyComplex_ImagAsDouble(each);
    }
    call->length = call->failed ? 0 : count;
    return pairs;
}

/* Keep the least values so far, in rising order. */
static void keep_least(double *least, double value) {
    for (int k = 0; k < FACTORS; k++)
        if (value < least[k]) {
            double other = least[k];
            least[k] = value, value = other;
        }
}

PyObject *survey(PyObject *module, PyObject *list) {
    if (!PyList_Check(list)) return PyErr_Format(PyExc_TypeError, "exponents must be a list");
    Call call;
    call_open(&call);
    Pair *pairs = take_pairs(&call, list);
    size_t count = call.length;
    double least[2][FACTORS], nearness[2] = {1, 1};
    for (int k = 0; k < FACTORS; k++) least[0][k] = least[1][k] = INFINITY;
    for (size_t k = 0; k < count; k++) {
        double real = pairs[k][0], cosine = cos(pairs[k][1]), sine = sin(pairs[k][1]);
        double size = exp(real < 40 ? real : 40), norm = hypot(1, size);
        keep_least(least[0], hypot(size * cosine - 1, size * sine) / norm);
        keep_least(least[1], hypot(size * cosine + 1, size * sine) / norm);
        if (real >= 0) size = 1 + tanh(2 * real) / 2;
        pairs[k][0] = size * cosine, pairs[k][1] = size * sine;
    }
    for (size_t k = 0; k < count && k < FACTORS; k++)
        nearness[0] *= least[0][k], nearness[1] *= least[1][k];
    PyObject *drawn = as_list((double *)pairs, count, 1);
    return call_close(&call, Py_BuildValue("Ndd", drawn, nearness[0], nearness[1]));
}

static double square_of_furthest(Pair *points, size_t count, Pair *others, size_t other_count) {
    double furthest = 0;
    for (size_t k = 0; k < count && other_count; k++) {
        double nearest = dot(points[k], points[k], 2, 1);
        for (size_t j = 0; j < other_count; j++) {
            Pair gap = {points[k][0] - others[j][0], points[k][1] - others[j][1]};
            nearest = fmin(nearest, dot(gap, gap, 2, 1));
        }
        furthest = fmax(furthest, nearest);
    }
    return furthest;
}

PyObject *separation(PyObject *module, PyObject *arguments) {
    PyObject *lists[2];
    if (!PyArg_ParseTuple(arguments, "O!O!", &PyList_Type, lists, &PyList_Type, lists + 1))
        return NULL;
    Call call;
    call_open(&call);
    Pair *first = take_pairs(&call, lists[0]);
    size_t count = call.length;
    Pair *second = take_pairs(&call, lists[1]);
    double square = fmax(square_of_furthest(first, count, second, call.length),
                         square_of_furthest(second, call.length, first, count));
    return call_close(&call, PyFloat_FromDouble(sqrt(square)));
}
