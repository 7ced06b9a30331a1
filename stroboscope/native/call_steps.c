/* The calls that work step by step. */
#include "calls.h"

#include <stdlib.h>
#include <string.h>

#include "resample.h"

PyObject *run_steps(PyObject *module, PyObject *arguments) {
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

PyObject *solve_all_stages(PyObject *module, PyObject *arguments) {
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
    double *room =
        call.failed ? NULL : own(&call, malloc(stage_room(&method, m, count) * sizeof(double)));
    if (!call.failed) {
        Stages stages = {
            &method, m, count, given, right + m * count, s * m * m, (s + 1) * m * count};
        solve_stages(stages, steps, room);
    }
    return call_close(&call, Py_NewRef(Py_None));
}

PyObject *follow_tangents(PyObject *module, PyObject *arguments) {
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
        for (size_t k = 0; k < chain.steps; k++) chain_force(&chain, k, NULL);
        chain_solve(&chain);
        for (size_t k = 0; k < chain.steps; k++)
            growth = larger(growth, chain_advance(&chain, k, product));
        for (size_t k = 0; k < chain.steps; k++)
            if (!isfinite(ratios[k] = chain_error(&chain, k, allowance, 1))) growth = INFINITY;
    }
    return call_close(&call, PyFloat_FromDouble(growth));
}

PyObject *resample_nodes(PyObject *module, PyObject *arguments) {
    PyObject *tables, *edges, *nodes, *new_edges, *resampled;
    if (!PyArg_ParseTuple(arguments, "OOOOO", &tables, &edges, &nodes, &new_edges, &resampled))
        return NULL;
    Call call;
    Method method = {0};
    Pieces old, new;
    call_open(&call);
    take_method(&call, tables, &method);
    old.edges = reading(&call, edges, ANY);
    require(&call, call.length > 1, "the edges");
    old.steps = call.length - 1;
    new.edges = reading(&call, new_edges, ANY);
    require(&call, call.length > 1, "the edges");
    new.steps = call.length - 1;
    const double *given = reading(&call, nodes, ANY);
    size_t count = method.stages + 1, size = call.failed ? 0 : call.length / (old.steps * count);
    double *out = writing(&call, resampled, new.steps * count * size);
    if (!call.failed) resample(&method, &old, given, size, &new, out);
    return call_close(&call, Py_NewRef(Py_None));
}
