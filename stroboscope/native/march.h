/* One implicit step forward in time: `March._stages` of `shooting/march.py`, for one run. */
#ifndef STROBOSCOPE_MARCH_H
#define STROBOSCOPE_MARCH_H

#include "steps.h"
#include "tape.h"

typedef struct {
    const double *settings; /* the kernel's, which end with the logged states */
    const double *recent;   /* (n,) the size that a state is measured against at the least */
    const double *rates;    /* (n,) the slopes just before the step times its length, or NaN */
    double *nodes;          /* (s + 1, n): the start at every node, and then the solution */
    double *end;            /* (n,) the state after the pulse */
} Attempt;

/* Returns the step's error over `allowed`; infinite if its stages were not found. */
double march_step(const Kernel *kernel, const Method *method, Attempt attempt, double allowed,
                  double *system);

#endif
