/* One orbit on a frozen mesh. `shooting/quick.py` says what each array holds. */
#ifndef STROBOSCOPE_ORBIT_H
#define STROBOSCOPE_ORBIT_H

#include "steps.h"
#include "tape.h"

typedef struct {
    Kernel kernel;
    Player formulas; /* without registers if no formula moves */
    Method method;
    size_t size, steps, parameters, times, total_count;
    const double *constant_times, *named_times, *theta, *direction;
    const double *clock, *jumps, *shares, *stretch;
    const double *scale, *logged, *zero, *relative, *conserved, *totals;
    double margin, most_growth, state_allowance, tangent_allowance, negligible;
    int alone;                /* each zero state is a class by itself */
    size_t free[MOST_STATES]; /* the states that are unknowns, as many as the chain's size */

    /* The chain is over the states' scales. Its forcings are the parameter's and the residual's. */
    Chain chain;
    double offsets[MOST_STATES]; /* the logarithm of each amplitude, or 0 */
    double *scratch;             /* ORBIT_SCRATCH doubles */

    /* What a solve gives. */
    double *z, *tangent, *nodes, *presence, *output, *errors, *base;
    double sizes[MOST_STATES];
    double exponents[MOST_STATES]
                    [2]; /* the free states' in order, then each zero state's if alone */
    int held;
} Orbit;

#define ORBIT_SCRATCH(orbit) ((orbit).kernel.settings + 2 * (orbit).parameters + 2 * (orbit).times)

typedef struct {
    double enough;      /* the size of a last Newton step */
    double contraction; /* by which each step must be shorter than the one before */
    double span;        /* a large change of the parameter */
    int most_iterations;
} Limits;

/* Solve for z in place, at right angles to `normal`. Returns 0 if the general way is needed. */
int orbit_solve(Orbit *orbit, Limits limits, const double *normal);

#endif
