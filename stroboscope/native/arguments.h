/* From Python's arrays to C's. Every size is checked here and in `call_*.c`, and nowhere further
 * in. */
#ifndef STROBOSCOPE_ARGUMENTS_H
#define STROBOSCOPE_ARGUMENTS_H

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "steps.h"
#include "tape.h"

#define ANY ((size_t)-1)

/* What one call has borrowed and allocated. After the first fault, further requests do nothing. */
typedef struct {
    Py_buffer views[48];
    void *blocks[48 + 8];
    int view_count, block_count, failed;
    size_t length; /* of the last array taken */
} Call;

void call_open(Call *call);
/* Gives everything back. Returns `result`, or NULL with the exception set after a fault. */
PyObject *call_close(Call *call, PyObject *result);
/* Returns whether the call is still sound. */
int require(Call *call, int holds, const char *what);
/* Frees `block` with the call. A null one is a fault. */
void *own(Call *call, void *block);
PyObject *item(Call *call, PyObject *tuple, Py_ssize_t index);
double number(Call *call, PyObject *object);

/* Arrays of floats. One that is only read is copied if it is not contiguous. */
const double *reading(Call *call, PyObject *array, size_t length);
double *writing(Call *call, PyObject *array, size_t length);

/* A list of floats, or of complex numbers from `count` pairs. */
PyObject *as_list(const double *values, size_t count, int complex_pairs);

void take_player(Call *call, PyObject *tape, Player *player);
void take_kernel(Call *call, PyObject *tapes, size_t values, Kernel *kernel);
void take_method(Call *call, PyObject *tables, Method *method);
/* Require the first-order kernel of a small model with no delays. */
void require_ordinary(Call *call, const Kernel *kernel, const Method *method);

#endif
