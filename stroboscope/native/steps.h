/* A chain of linearised Radau steps, and the error estimates of `shooting/step_errors.py`. */
#ifndef STROBOSCOPE_STEPS_H
#define STROBOSCOPE_STEPS_H

#include "stages.h"

/* A cycle of steps. Changes are linear in a step's u: the change of its start, then a weight for
   each forcing. u has `columns` entries. */
typedef struct {
    const Method *method;
    size_t steps, size, columns;
    double *jacobians; /* (steps, s + 1, size, size): at each stage, then of the pulse */
    double *local;     /* (steps, s + 1, size, columns): each node's change */
    double *links;     /* (steps, size, columns): the change of the next step's start */
    double *room;
} Chain;

/* Allocates the arrays as one block, for the caller to free; NULL if memory runs out. */
void *chain_open(Chain *chain);
/* Give a step its `forcings` (s + 1, size, columns - size): on the stage equations, then on the
   next start. */
void chain_force(Chain *chain, size_t step, const double *forcings);
/* Once every step has its Jacobians and forcings, work out `local` and `links`. */
void chain_solve(Chain *chain);
/* Bring `product` (columns, columns) past a step. Returns the Jacobian's largest entry so far. */
double chain_advance(const Chain *chain, size_t step, double *product);

/* `nodes` are one state's, `stride` apart. `rate` is its slope just before the step, or NaN. */
double state_error(const Method *method, const double *nodes, size_t stride, double rate,
                   double stiffness);
double last_slope(const Method *method, const double *nodes, size_t stride);
/* The error of the tangents over `allowance`, or of a mode that is too quick; NaN if unknown. */
double chain_error(const Chain *chain, size_t step, double allowance, int relative);

#endif
