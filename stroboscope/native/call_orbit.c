/* The calls that solve for orbits. */
#include "calls.h"

#include <stdlib.h>

#include "orbit.h"

/* In the order of `_Layout` and `_Equations` in `shooting/quick.py`. */
static void take_orbit(Call *call, PyObject *equations, PyObject *layout, Orbit *orbit) {
    orbit->logged = reading(call, item(call, layout, 0), ANY);
    size_t n = orbit->size = call->length;
    const double *zero = orbit->zero = reading(call, item(call, layout, 1), n);
    orbit->relative = reading(call, item(call, layout, 2), n);
    orbit->totals = reading(call, item(call, layout, 3), ANY);
    orbit->total_count = call->length;
    orbit->conserved = reading(call, item(call, layout, 4), orbit->total_count * n);
    orbit->theta = reading(call, item(call, layout, 5), ANY);
    size_t p = orbit->parameters = call->length;
    orbit->direction = reading(call, item(call, layout, 6), p);

    take_kernel(call, item(call, equations, 0), n, &orbit->kernel);
    take_method(call, item(call, equations, 1), &orbit->method);
    PyObject *formulas = item(call, equations, 2);
    if (formulas != Py_None) take_player(call, formulas, &orbit->formulas);
    orbit->constant_times = reading(call, item(call, equations, 3), ANY);
    size_t times = orbit->times = call->length;
    orbit->named_times = reading(call, item(call, equations, 4), times * p);

    orbit->jumps = reading(call, item(call, layout, 7), ANY);
    size_t steps = orbit->steps = call->length;
    orbit->shares = reading(call, item(call, layout, 8), steps);
    orbit->stretch = reading(call, item(call, layout, 9), steps);
    orbit->clock = reading(call, item(call, layout, 10), steps * 3 * times);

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

/* In the order of `Found`. Returns the length of z. */
static size_t take_results(Call *call, PyObject *arrays, Orbit *orbit) {
    size_t n = orbit->size, m = orbit->chain.size,
           values = orbit->steps * (orbit->method.stages + 1) * n;
    size_t length = values + 1;
    for (size_t a = 0; a < m; a++) length += orbit->logged[orbit->free[a]] != 0;
    orbit->z = writing(call, item(call, arrays, 0), length);
    orbit->tangent = writing(call, item(call, arrays, 1), length);
    orbit->nodes = writing(call, item(call, arrays, 2), values);
    orbit->presence = writing(call, item(call, arrays, 3), values);
    orbit->output = writing(call, item(call, arrays, 4), values * (n + 2));
    orbit->errors = writing(call, item(call, arrays, 5), orbit->steps);
    orbit->base = writing(call, item(call, arrays, 6), orbit->times);
    return length;
}

/* The exponents as a `Spectrum` has them. Each total has turned a multiplier into 0, the last. */
static PyObject *blocks(const Orbit *orbit) {
    size_t m = orbit->chain.size, count = 1 + (orbit->alone ? orbit->size - m : 0);
    PyObject *list = PyList_New(count);
    for (size_t k = 0; list && k < count; k++) {
        PyObject *block = as_list(orbit->exponents[k ? m + k - 1 : 0], k ? 1 : m - orbit->held, 1);
        if (!block || PyList_SetItem(list, k, block)) Py_CLEAR(list);
    }
    return list;
}

/* Taking all the arguments costs as much as a small solve, so they are kept in a capsule. */
typedef struct {
    Call call;
    Orbit orbit;
} Solver;

static const char SOLVER[] = "stroboscope solver";

static void free_solver(PyObject *capsule) {
    Solver *solver = PyCapsule_GetPointer(capsule, SOLVER);
    call_close(&solver->call, NULL);
    free(solver);
}

PyObject *orbit_solver(PyObject *module, PyObject *arguments) {
    PyObject *equations, *layout;
    Orbit given = {0};
    if (!PyArg_ParseTuple(arguments, "OO(pddddd)", &equations, &layout, &given.alone, &given.margin,
                          &given.most_growth, &given.state_allowance, &given.tangent_allowance,
                          &given.negligible))
        return NULL;
    Solver *solver = malloc(sizeof *solver);
    if (!solver) return PyErr_NoMemory();
    Call *call = &solver->call;
    Orbit *orbit = &solver->orbit;
    *orbit = given;
    call_open(call);
    take_orbit(call, equations, layout, orbit);
    if (!call->failed) orbit->scratch = own(call, malloc(ORBIT_SCRATCH(*orbit) * sizeof(double)));
    PyObject *capsule = call->failed ? NULL : PyCapsule_New(solver, SOLVER, free_solver);
    if (!capsule) call_close(call, NULL), free(solver);
    return capsule;
}

PyObject *solve_orbit(PyObject *module, PyObject *arguments) {
    PyObject *capsule, *scale, *normal, *arrays;
    Limits limits;
    if (!PyArg_ParseTuple(arguments, "O(dddi)OOO", &capsule, &limits.enough, &limits.contraction,
                          &limits.span, &limits.most_iterations, &scale, &normal, &arrays))
        return NULL;
    Solver *solver = PyCapsule_GetPointer(capsule, SOLVER);
    if (!solver) return NULL;
    Orbit orbit = solver->orbit;
    Call call;
    int solved = 0;
    call_open(&call);
    orbit.scale = reading(&call, scale, orbit.size);
    const double *across = reading(&call, normal, take_results(&call, arrays, &orbit));
    if (!call.failed && own(&call, chain_open(&orbit.chain))) {
        Py_BEGIN_ALLOW_THREADS
        solved = orbit_solve(&orbit, limits, across);
        Py_END_ALLOW_THREADS
    }
    if (!solved) return call_close(&call, Py_NewRef(Py_None));
    PyObject *sizes = as_list(orbit.sizes, orbit.size, 0);
    return call_close(&call, Py_BuildValue("NNi", sizes, blocks(&orbit), orbit.held));
}
