/* Integration forward in time: `March` of `shooting/march.py`, for one run. */
#ifndef STROBOSCOPE_MARCH_H
#define STROBOSCOPE_MARCH_H

#include "steps.h"
#include "tape.h"

/* How far a run has got, which is kept from one call to the next. */
typedef struct {
    double stretch, done, step, plain_only;
} Progress;

typedef struct {
    Kernel kernel;
    Method method;
    double allowed, longest, shortest, margin, tiny;
    const double *positive;
    size_t stretches;
    const double *offset, *start, *length, *told, *jump;

    Progress *progress;
    double *state, *logged, *largest, *last_rate; /* each (n,) */
    double *settings;                             /* the kernel's, with theta filled in */
    double *room;                                 /* for the stage equations */
    double *ends;                                 /* (stretches, n) */
} Run;

/* The doubles in the record of one step: its end, position and pulse, `logged`, and its nodes. */
#define RECORD_SIZE(run) (3 + ((run).method.stages + 2) * (run).kernel.values)

/* Try up to `attempts` steps. Returns the number of good ones, each noted in `records` if any. */
size_t march(Run *run, size_t attempts, double *records);

#endif
