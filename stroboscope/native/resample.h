/* `resample` of `radau.py`, between steps with the same number of stages. */
#ifndef STROBOSCOPE_RESAMPLE_H
#define STROBOSCOPE_RESAMPLE_H

#include "steps.h"

typedef struct {
    const double *edges; /* (steps + 1,) */
    size_t steps;
} Pieces;

/* `nodes` and `resampled` are (steps, s + 1, size). */
void resample(const Method *method, const Pieces *old, const double *nodes, size_t size,
              const Pieces *new, double *resampled);

#endif
