/* One orbit on a frozen mesh. `shooting/quick.py` says what each array holds. */
#ifndef STROBOSCOPE_ORBIT_H
#define STROBOSCOPE_ORBIT_H

#include "tape.h"

#define MOST_STATES 12
/* Changes are linear in u: the change of the start, the change of the parameter, and a weight on
   the residual, which is 1 for Newton's step and 0 for the tangent. */
#define MOST_COLUMNS (MOST_STATES + 2)

/* The Radau method's tables, as in `radau.py`. */
typedef struct {
    const double *nodes, *matrix, *weights, *derivative, *tail;
} Method;

typedef struct {
    Kernel kernel;
    Player formulas;
    Method method;
    size_t size, steps, parameters, times, total_count;
    const double *constant_times, *named_times, *theta, *direction;
    const double *clock, *jumps, *shares, *stretch;
    const double *scale, *logged, *zero, *relative, *conserved, *totals;
    double margin;

    /* The states that are unknowns; fields and matrices hold these alone, over their scales. */
    size_t count, free[MOST_STATES];
    double *nodes;   /* (steps, s + 1, n) */
    double offsets[MOST_STATES]; /* the logarithm of each amplitude, or 0 */
    double *output;  /* (steps, s + 1, n, n + 2): the kernel's */
    double *local;   /* (steps, s + 1, count, count + 2): each node's change, in its step's u */
    double *links;   /* (steps, count, count + 2): the next step's start, in this step's u */
    double *scratch;
} Orbit;

typedef struct {
    double enough;      /* the size of a last Newton step */
    double contraction; /* by which each step must be shorter than the one before */
    double span;        /* a large change of the parameter */
    double most_growth, most_iterations;
} Limits;

/* The doubles that `local`, `links` and `scratch` need together, and their placing in `memory`. */
size_t orbit_memory(const Orbit *orbit);
void orbit_place(Orbit *orbit, double *memory);
/* Solve for z in place, at right angles to `normal`. Returns the number of totals held, or -1. */
int orbit_solve(Orbit *orbit, Limits limits, double *z, const double *normal, double *tangent,
                double *monodromy);

/* Each step's error over what is allowed. Returns whether a mode may be too quick for its step. */
int orbit_errors(const Orbit *orbit, double state_allowance, double tangent_allowance,
                 int relative, double *errors);

/* Entry [a, b] of the scaled Jacobian of output `node` of `step`, for the states a and b. */
static inline double jacobian(const Orbit *orbit, size_t step, size_t node, size_t a, size_t b) {
    size_t n = orbit->size, row = (step * (orbit->kernel.stages + 1) + node) * n + a;
    return orbit->output[row * (n + 2) + 2 + b] * (orbit->scale[b] / orbit->scale[a]);
}

#endif
