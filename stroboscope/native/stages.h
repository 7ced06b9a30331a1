/* The linearised stage equations of Radau steps, as in `shooting/stages.py`. */
#ifndef STROBOSCOPE_STAGES_H
#define STROBOSCOPE_STAGES_H

#include "dense.h"

/* The method's tables, as in `radau.py`. */
typedef struct {
    size_t stages;
    const double *nodes, *matrix, *weights, *derivative, *tail, *barycentric;
} Method;

/* The first step's `jacobians` (s, size, size) and `right` (s, size, sides), and the strides from
   one step to the next. */
typedef struct {
    const Method *method;
    size_t size, sides;
    const double *jacobians;
    double *right;
    size_t jacobian_stride, right_stride;
} Stages;

/* The doubles that `solve_stages` needs to work in. */
size_t stage_room(const Method *method, size_t size, size_t sides);
/* Turn each step's `right` into the solution. */
void solve_stages(Stages stages, size_t steps, double *room);

#endif
