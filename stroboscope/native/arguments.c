#include "arguments.h"

#include <stdlib.h>

void call_open(Call *call) { call->view_count = call->block_count = call->failed = 0; }

PyObject *call_close(Call *call, PyObject *result) {
    while (call->view_count) PyBuffer_Release(&call->views[--call->view_count]);
    while (call->block_count) free(call->blocks[--call->block_count]);
    if (call->failed) Py_CLEAR(result);
    return result;
}

int require(Call *call, int holds, const char *what) {
    if (!holds && !PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "%s does not fit the other arguments", what);
    call->failed |= !holds;
    return !call->failed;
}

void *own(Call *call, void *block) {
    if (!block) call->failed = !PyErr_NoMemory();
    return call->blocks[call->block_count++] = block;
}

PyObject *item(Call *call, PyObject *tuple, Py_ssize_t index) {
    PyObject *found = call->failed ? NULL : PyTuple_GetItem(tuple, index);
    call->failed |= !found;
    return found;
}

double number(Call *call, PyObject *object) {
    double value = object ? PyFloat_AsDouble(object) : 0;
    call->failed |= !object || (value == -1 && PyErr_Occurred());
    return value;
}

static void *take(Call *call, PyObject *array, size_t length, char format, int flags) {
    Py_buffer *view = &call->views[call->view_count];
    call->length = 0;
    call->failed = call->failed || PyObject_GetBuffer(array, view, flags | PyBUF_FORMAT);
    if (call->failed) return NULL;
    call->view_count++;
    if (require(call, view->format[0] == format && !view->format[1], "an array's type"))
        call->length = view->len / view->itemsize;
    require(call, length == ANY || length == call->length, "an array's size");
    if (call->failed || PyBuffer_IsContiguous(view, 'C')) return view->buf;
    void *copy = own(call, malloc(view->len));
    call->failed = call->failed || PyBuffer_ToContiguous(copy, view, view->len, 'C');
    return copy;
}

const double *reading(Call *call, PyObject *array, size_t length) {
    return take(call, array, length, 'd', PyBUF_STRIDES);
}

double *writing(Call *call, PyObject *array, size_t length) {
    return take(call, array, length, 'd', PyBUF_WRITABLE | PyBUF_C_CONTIGUOUS);
}

PyObject *as_list(const double *values, size_t count, int complex_pairs) {
    PyObject *list = PyList_New(count);
    for (size_t k = 0; list && k < count; k++) {
        PyObject *number = complex_pairs ? PyComplex_FromDoubles(values[2 * k], values[2 * k + 1])
                                         : PyFloat_FromDouble(values[k]);
        if (!number || PyList_SetItem(list, k, number)) Py_CLEAR(list);
    }
    return list;
}

void take_player(Call *call, PyObject *tape, Player *player) {
    PyObject *inputs = item(call, tape, 0);
    player->inputs = inputs ? PyLong_AsSize_t(inputs) : 0;
    require(call, player->inputs < INT32_MAX, "a tape's number of inputs");
    const double *constants = reading(call, item(call, tape, 1), ANY);
    player->constant_count = call->length;
    player->code = take(call, item(call, tape, 2), ANY, 'i', PyBUF_STRIDES);
    player->length = call->length / 4;
    player->outputs = take(call, item(call, tape, 3), ANY, 'i', PyBUF_STRIDES);
    player->output_count = call->length;
    if (!call->failed && require(call, player_is_valid(player), "a tape's code"))
        own(call, player_open(player, constants));
}

void take_kernel(Call *call, PyObject *tapes, size_t values, Kernel *kernel) {
    const Player *stage = &kernel->stage, *end = &kernel->end;
    take_player(call, item(call, tapes, 0), &kernel->stage);
    take_player(call, item(call, tapes, 1), &kernel->end);
    kernel->places = reading(call, item(call, tapes, 2), ANY);
    kernel->stages = call->length;
    kernel->values = values;
    kernel->settings = stage->inputs - values - 1;
    require(call,
            kernel->stages && kernel->stages <= MOST_STAGES && values && stage->inputs > values,
            "the kernel");
    require(call, stage->inputs == end->inputs && stage->output_count == end->output_count,
            "the kernel");
}

void take_method(Call *call, PyObject *tables, Method *method) {
    method->nodes = reading(call, item(call, tables, 0), ANY);
    size_t count = call->length, s = method->stages = count - 1;
    require(call, s >= 1 && s <= MOST_STAGES, "the method");
    method->matrix = reading(call, item(call, tables, 1), s * s);
    method->weights = reading(call, item(call, tables, 2), count);
    method->derivative = reading(call, item(call, tables, 3), count * count);
    method->tail = reading(call, item(call, tables, 4), 2 * count);
    method->barycentric = reading(call, item(call, tables, 5), count);
}

void require_ordinary(Call *call, const Kernel *kernel, const Method *method) {
    size_t n = kernel->values;
    require(call,
            n <= MOST_STATES && kernel->stage.output_count == n * (n + 2) && kernel->settings > n,
            "the kernel");
    require(call, kernel->stages == method->stages, "the method");
}
