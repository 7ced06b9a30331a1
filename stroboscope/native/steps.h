/* The linearised equations of Radau steps, and the error estimates of `shooting/step_errors.py`. */
#ifndef STROBOSCOPE_STEPS_H
#define STROBOSCOPE_STEPS_H

#include "dense.h"

/* The method's tables, as in `radau.py`. */
typedef struct {
    size_t stages;
    const double *nodes, *matrix, *weights, *derivative, *tail, *barycentric;
} Method;

/* A cycle of steps. Changes are linear in a step's u: the change of its start, then a weight for
   each forcing. u has `columns` entries. */
typedef struct {
    const Method *method;
    size_t steps, size, columns;
    double *jacobians; /* (steps, s + 1, size, size): at each stage, then of the pulse */
    double *local;     /* (steps, s + 1, size, columns): each node's change */
    double *links;     /* (steps, size, columns): the change of the next step's start */
    double *system;
} Chain;

/* The doubles in the stage equations with this many right-hand sides. */
size_t stage_system_size(const Method *method, size_t size, size_t sides);
/* Solve the stage equations for the `sides` columns of `right` (s, size, sides), in place. */
void solve_stages(const Method *method, size_t size, const double *jacobians, size_t sides,
                  double *right, double *system);

/* Allocates the arrays as one block, for the caller to free; NULL if memory runs out. */
void *chain_open(Chain *chain);
/* Eliminate a step's stages, and bring `product` (columns, columns) past it. `forcings` is
   (s + 1, size, columns - size): on the stage equations, then on the next start. Returns the
   largest entry of the Jacobian so far. */
double chain_advance(Chain *chain, size_t step, const double *forcings, double *product);

/* `nodes` are one state's, `stride` apart. `rate` is its slope just before the step, or NaN. */
double state_error(const Method *method, const double *nodes, size_t stride, double rate,
                   double stiffness);
double last_slope(const Method *method, const double *nodes, size_t stride);
/* The error of the tangents over `allowance`, or of a mode that is too quick; NaN if unknown. */
double chain_error(const Chain *chain, size_t step, double allowance, int relative);

#endif
