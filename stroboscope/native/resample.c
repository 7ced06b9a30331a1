#include "resample.h"

/* The last step that starts at or before `probe`. */
static size_t step_at(const Pieces *pieces, double probe) {
    size_t lo = 0, hi = pieces->steps;
    while (hi - lo > 1) {
        size_t middle = (lo + hi) / 2;
        *(pieces->edges[middle] <= probe ? &lo : &hi) = middle;
    }
    return lo;
}

HOT void resample(const Method *method, const Pieces *old, const double *nodes, size_t size,
                  const Pieces *new, double *resampled) {
    size_t count = method->stages + 1;
    for (size_t step = 0; step < new->steps; step++) {
        double length = new->edges[step + 1] - new->edges[step];
        double inset = fmin(fabs(length) / 2, 1e-12 * old->edges[old->steps]);
        for (size_t node = 0; node < count; node++) {
            double where = new->edges[step] + length * method->nodes[node];
            size_t source = step_at(old, where + inset * (1 - 2 * method->nodes[node]));
            double width = old->edges[source + 1] - old->edges[source];
            double place = (where - old->edges[source]) / (width > 0 ? width : 1),
                   basis[MOST_STAGES + 1], sum = 0;
            place = place < 0 ? 0 : place > 1 ? 1 : place;
            for (size_t j = 0; j < count; j++) {
                double offset = place - method->nodes[j];
                sum += basis[j] =
                    method->barycentric[j] / (fabs(offset) < 1e-100 ? 1e-100 : offset);
            }
            sum = 1 / sum;
            for (size_t j = 0; j < count; j++) basis[j] *= sum;
            multiply(basis, nodes + source * count * size, 1, count, size, resampled);
            resampled += size;
        }
    }
}
