/* The call that solves for an orbit. */
#include "calls.h"

#include <stdlib.h>

#include "orbit.h"

/* In the order of `_Layout` and `_Equations` in `shooting/quick.py`. */
static void take_orbit(Call *call, PyObject *equations, PyObject *layout, Orbit *orbit) {
    size_t n = orbit->size;
    orbit->logged = reading(call, item(call, layout, 0), n);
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
    orbit->errors = writing(call, item(call, arrays, 5), orbit->steps);
    orbit->base = writing(call, item(call, arrays, 6), orbit->times);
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

PyObject *solve_orbit(PyObject *module, PyObject *arguments) {
    PyObject *equations, *layout, *scale, *normal, *arrays;
    Orbit orbit = {0};
    Limits limits;
    if (!PyArg_ParseTuple(arguments, "OO(pddddd)(dddi)OOO", &equations, &layout, &orbit.alone, &orbit.margin,
                          &orbit.most_growth, &orbit.state_allowance, &orbit.tangent_allowance,
                          &orbit.negligible, &limits.enough, &limits.contraction, &limits.span,
                          &limits.most_iterations, &scale, &normal, &arrays))
        return NULL;
    Call call;
    int solved = 0;
    call_open(&call);
    orbit.scale = reading(&call, scale, ANY);
    orbit.size = call.length;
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
    return call_close(&call, solved ? Py_BuildValue("NNi", as_list(orbit.sizes, orbit.size, 0),
                                                    blocks(&orbit), orbit.held)
                                    : Py_NewRef(Py_None));
}
