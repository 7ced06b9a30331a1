/* The call that runs forward in time. */
#include "calls.h"

#include <stdlib.h>
#include <string.h>

#include "march.h"

#define PROGRESS_SIZE (sizeof(Progress) / sizeof(double))

/* In the order of `Course` in `shooting/march.py`. */
static void take_course(Call *call, PyObject *course, Run *run) {
    run->offset = reading(call, item(call, course, 0), ANY);
    run->stretches = call->length;
    run->start = reading(call, item(call, course, 1), run->stretches);
    run->length = reading(call, item(call, course, 2), run->stretches);
    run->told = reading(call, item(call, course, 3), run->stretches);
    run->jump = reading(call, item(call, course, 4), run->stretches);
}

PyObject *march_run(PyObject *module, PyObject *arguments) {
    PyObject *tapes, *tables, *positive, *theta, *course, *memory, *ends, *records;
    Py_ssize_t attempts;
    Run run = {0};
    if (!PyArg_ParseTuple(arguments, "OOOOO(ddddd)nOOO", &tapes, &tables, &positive, &theta,
                          &course, &run.allowed, &run.longest, &run.shortest, &run.margin,
                          &run.tiny, &attempts, &memory, &ends, &records))
        return NULL;
    Call call;
    call_open(&call);
    run.positive = reading(&call, positive, ANY);
    size_t n = call.length, taken = 0;
    take_kernel(&call, tapes, n, &run.kernel);
    take_method(&call, tables, &run.method);
    require_ordinary(&call, &run.kernel, &run.method);
    take_course(&call, course, &run);
    const double *values = reading(&call, theta, ANY);
    size_t p = call.length;
    require(&call, run.kernel.settings == 2 * (3 + p) + 2 + n, "theta");
    require(&call, attempts >= 0 && attempts < INT16_MAX, "the number of attempts");
    double *kept = writing(&call, memory, PROGRESS_SIZE + 4 * n);
    run.ends = writing(&call, ends, run.stretches * n);
    double *rows = records == Py_None ? NULL : writing(&call, records, attempts * RECORD_SIZE(run));
    if (!call.failed && require(&call, kept[0] >= 0, "the stretch")) {
        run.settings = own(&call, calloc(run.kernel.settings, sizeof(double)));
        run.room = own(&call, malloc(stage_room(&run.method, n, 1) * sizeof(double)));
    }
    if (!call.failed) {
        memcpy(run.settings + 3, values, p * sizeof(double));
        run.progress = (Progress *)kept, run.state = kept + PROGRESS_SIZE;
        run.logged = run.state + n, run.largest = run.logged + n, run.last_rate = run.largest + n;
        Py_BEGIN_ALLOW_THREADS
        taken = march(&run, attempts, rows);
        Py_END_ALLOW_THREADS
    }
    return call_close(&call, PyLong_FromSize_t(taken));
}
