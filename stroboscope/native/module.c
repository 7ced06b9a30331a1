/* The functions that Python calls. Every array's size is checked here, and nowhere further in. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdlib.h>
#include <string.h>

#include "dense.h"
#include "orbit.h"

#define ANY ((size_t)-1)
#define MOST_VIEWS 48

/* The arrays of one call. After the first fault, further requests do nothing. */
typedef struct {
    Py_buffer views[MOST_VIEWS];
    int count, failed;
    size_t length; /* of the last array taken */
} Call;

static int require(Call *call, int holds, const char *what) {
    if (!holds && !call->failed) {
        if (!PyErr_Occurred()) PyErr_Format(PyExc_ValueError, "%s does not fit the other arguments", what);
        call->failed = 1;
    }
    return !call->failed;
}

static void *take(Call *call, PyObject *array, size_t length, const char *format, int flags, const char *name) {
    Py_buffer *view = &call->views[call->count];
    call->length = 0;
    if (call->failed) return NULL;
    if (!require(call, array && !PyObject_GetBuffer(array, view, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT), name))
        return NULL;
    call->count++;
    call->length = view->len / view->itemsize;
    require(call, !strcmp(view->format, format) && (length == ANY || length == call->length), name);
    return view->buf;
}

#define READ(array, length) take(call, array, length, "d", 0, #array)
#define WRITE(array, length) take(call, array, length, "d", PyBUF_WRITABLE, #array)
/* Arrays that stay the same from call to call come in tuples. */
#define ITEM(tuple, index) (call->failed ? NULL : PyTuple_GetItem(tuple, index))

static void take_tape(Call *call, PyObject *parts, Tape *tape, Player *player) {
    if (!require(call, parts != NULL, "a tape")) return;
    PyObject *inputs = ITEM(parts, 0);
    tape->inputs = inputs ? PyLong_AsSize_t(inputs) : ANY;
    require(call, tape->inputs < INT32_MAX, "a tape's number of inputs");
    tape->constants = READ(ITEM(parts, 1), ANY);
    tape->constant_count = call->length;
    tape->code = take(call, ITEM(parts, 2), ANY, "i", 0, "a tape's code");
    tape->length = call->length / 4;
    tape->outputs = take(call, ITEM(parts, 3), ANY, "i", 0, "a tape's outputs");
    tape->output_count = call->length;
    if (!call->failed && require(call, tape_is_valid(tape), "a tape's code") && !player_open(player, tape))
        require(call, PyErr_NoMemory() != NULL, "");
}

static void take_kernel(Call *call, PyObject *parts, size_t values, Tape tapes[2], Kernel *kernel) {
    take_tape(call, ITEM(parts, 0), &tapes[0], &kernel->stage);
    take_tape(call, ITEM(parts, 1), &tapes[1], &kernel->end);
    kernel->places = READ(ITEM(parts, 2), ANY);
    kernel->stages = call->length;
    kernel->values = values;
    kernel->settings = tapes[0].inputs - values - 1;
    require(call, kernel->stages >= 1 && kernel->stages <= LANES && tapes[0].inputs > values &&
                      tapes[0].inputs == tapes[1].inputs && tapes[0].output_count == tapes[1].output_count,
            "the kernel");
}

static void release(Call *call, Kernel *kernel) {
    while (call->count) PyBuffer_Release(&call->views[--call->count]);
    free(kernel->stage.registers);
    free(kernel->end.registers);
}

static PyObject *run_steps(PyObject *module, PyObject *arguments) {
    PyObject *parts, *rows, *output;
    Py_ssize_t values;
    if (!PyArg_ParseTuple(arguments, "O!nOO", &PyTuple_Type, &parts, &values, &rows, &output)) return NULL;
    Call arrays, *call = &arrays;
    Tape tapes[2] = {{0}};
    Kernel kernel = {0};
    call->count = call->failed = 0;
    take_kernel(call, parts, values, tapes, &kernel);
    size_t width = kernel.settings + kernel.stages * values, height = (kernel.stages + 1) * tapes[0].output_count;
    const double *row = READ(rows, ANY);
    size_t steps = require(call, width && call->length % width == 0, "rows") ? call->length / width : 0;
    double *out = WRITE(output, steps * height);
    if (!call->failed) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t step = 0; step < steps; step++, row += width, out += height)
            kernel_step(&kernel, row, row + kernel.settings, out);
        Py_END_ALLOW_THREADS
    }
    release(call, &kernel);
    return call->failed ? NULL : Py_NewRef(Py_None);
}

/* The order of `model` and `layout` is that of `_Equations` and `_Layout` in `shooting/quick.py`. */
static void take_orbit(Call *call, PyObject *model, PyObject *layout, Tape tapes[3], Orbit *orbit) {
    orbit->scale = READ(ITEM(layout, 0), ANY);
    size_t n = orbit->size = call->length;
    orbit->logged = READ(ITEM(layout, 1), n);
    orbit->zero = READ(ITEM(layout, 2), n);
    orbit->relative = READ(ITEM(layout, 3), n);
    orbit->totals = READ(ITEM(layout, 4), ANY);
    orbit->total_count = call->length;
    orbit->conserved = READ(ITEM(layout, 5), orbit->total_count * n);
    orbit->theta = READ(ITEM(layout, 6), ANY);
    size_t p = orbit->parameters = call->length;
    orbit->direction = READ(ITEM(layout, 7), p);

    take_kernel(call, ITEM(model, 0), n, tapes, &orbit->kernel);
    take_tape(call, ITEM(model, 1), &tapes[2], &orbit->formulas);
    orbit->constant_times = READ(ITEM(model, 2), ANY);
    size_t times = orbit->times = call->length, s = orbit->kernel.stages;
    orbit->named_times = READ(ITEM(model, 3), times * p);
    orbit->method.nodes = READ(ITEM(model, 4), s + 1);
    orbit->method.matrix = READ(ITEM(model, 5), s * s);
    orbit->method.weights = READ(ITEM(model, 6), s + 1);
    orbit->method.derivative = READ(ITEM(model, 7), (s + 1) * (s + 1));
    orbit->method.tail = READ(ITEM(model, 8), 2 * (s + 1));

    orbit->jumps = READ(ITEM(layout, 8), ANY);
    size_t steps = orbit->steps = call->length;
    orbit->shares = READ(ITEM(layout, 9), steps);
    orbit->stretch = READ(ITEM(layout, 10), steps);
    orbit->clock = READ(ITEM(layout, 11), steps * 3 * times);
    require(call, n <= MOST_STATES && orbit->total_count <= n && steps && times >= 2 &&
                      orbit->kernel.settings == 2 * (3 + p) + 2 + n && tapes[0].output_count == n * (n + 2) &&
                      tapes[2].inputs == 2 * p && tapes[2].output_count == 2 * times,
            "the model");
    for (size_t state = 0; state < n && !call->failed; state++)
        if (!orbit->zero[state]) orbit->free[orbit->count++] = state;
}

static PyObject *solve_orbit(PyObject *module, PyObject *arguments) {
    PyObject *model, *layout, *z, *normal, *tangent, *output, *monodromy, *errors;
    Orbit orbit = {0};
    Limits limits;
    double state_allowance, tangent_allowance, negligible;
    if (!PyArg_ParseTuple(arguments, "O!O!(ddddd)(dddd)OOOOOO", &PyTuple_Type, &model, &PyTuple_Type, &layout,
                          &orbit.margin, &limits.most_growth, &state_allowance, &tangent_allowance, &negligible,
                          &limits.enough, &limits.contraction, &limits.most_iterations, &limits.span,
                          &z, &normal, &tangent, &output, &monodromy, &errors))
        return NULL;
    Call arrays, *call = &arrays;
    Tape tapes[3] = {{0}};
    call->count = call->failed = 0;
    take_orbit(call, model, layout, tapes, &orbit);
    size_t values = orbit.steps * (orbit.kernel.stages + 1) * orbit.size, length = values + 1;
    for (size_t a = 0; a < orbit.count; a++) length += orbit.logged[orbit.free[a]] != 0;
    double *unknowns = WRITE(z, length), *along = WRITE(tangent, length);
    const double *across = READ(normal, length);
    orbit.output = WRITE(output, values * (orbit.size + 2));
    double *period_map = WRITE(monodromy, orbit.count * orbit.count), *ratios = WRITE(errors, orbit.steps);
    double *memory = call->failed ? NULL : malloc(orbit_memory(&orbit) * sizeof(double));
    int held = -1, doubtful = 0;
    if (memory) {
        Py_BEGIN_ALLOW_THREADS
        orbit_place(&orbit, memory);
        held = orbit_solve(&orbit, limits, unknowns, across, along, period_map);
        if (held >= 0) {
            int relative = held || largest_size(period_map, orbit.count * orbit.count) > negligible;
            doubtful = orbit_errors(&orbit, state_allowance, tangent_allowance, relative, ratios);
        }
        Py_END_ALLOW_THREADS
    }
    free(memory);
    free(orbit.formulas.registers);
    release(call, &orbit.kernel);
    if (call->failed) return NULL;
    return held < 0 ? Py_NewRef(Py_None) : Py_BuildValue("iN", held, PyBool_FromLong(doubtful));
}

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
    {"solve_orbit", solve_orbit, METH_VARARGS, NULL},
    {NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_core", NULL, 0, functions};

PyMODINIT_FUNC PyInit__core(void) { return PyModuleDef_Init(&definition); }
