/* The estimates of `shooting/step_errors.py`, for an orbit that has just been solved. */
#include <string.h>

#include "dense.h"
#include "orbit.h"

#define MODE_SPAN 6.0

static double strided_dot(const double *weights, const double *values, size_t count, size_t stride) {
    double sum = 0;
    for (size_t j = 0; j < count; j++) sum += weights[j] * values[j * stride];
    return sum;
}

/* The highest terms of the states' polynomials, and any kink before the first stage. */
static double state_error(const Orbit *orbit, size_t step) {
    size_t n = orbit->size, s = orbit->kernel.stages, count = s + 1;
    const Method *method = &orbit->method;
    double worst = 0;
    for (size_t a = 0; a < orbit->count; a++) {
        size_t state = orbit->free[a];
        const double *nodes = orbit->nodes + step * count * n + state;
        double scale = orbit->scale[state], size = 0;
        if (orbit->relative[state]) {
            for (size_t j = 0; j < count; j++) size = larger(size, fabs(nodes[j * n]));
            scale = size + 1e-12 * scale;
        }
        double error = larger(fabs(strided_dot(method->tail, nodes, count, n)),
                              fabs(strided_dot(method->tail + count, nodes, count, n)));
        if (step && !isnan(orbit->stretch[step])) {
            double before = strided_dot(method->derivative + s * count, nodes - count * n, count, n);
            double mismatch = strided_dot(method->derivative, nodes, count, n) - before * orbit->stretch[step];
            double stiffness = 0;
            for (size_t b = 0; b < n; b++) stiffness += fabs(jacobian(orbit, step, 0, state, b));
            error = fmax(error, 2 * fabs(mismatch) * method->nodes[1] / (1 + stiffness));
        }
        worst = larger(worst, error / scale);
    }
    return worst;
}

/* The highest terms of the tangents, along the directions that outlast the steps before. */
static double tangent_error(const Orbit *orbit, size_t step, int relative) {
    size_t m = orbit->count, columns = m + 2, count = orbit->kernel.stages + 1, steps = orbit->steps;
    size_t before = steps > 4 ? 4 : steps > 2 ? 2 : steps - 1;
    double lasting[MOST_STATES * MOST_STATES], next[MOST_STATES * MOST_STATES];
    for (size_t k = 0; k < m * m; k++) lasting[k] = k % (m + 1) == 0;
    for (size_t back = before; back > 0; back--) {
        const double *link = orbit->links + (step + steps - back) % steps * m * columns;
        for (size_t a = 0; a < m; a++) multiply(link + a * columns, lasting, 1, m, m, next + a * m);
        memcpy(lasting, next, m * m * sizeof(double));
    }
    const double *tangents = orbit->local + step * count * m * columns;
    double worst = 0, size = 0;
    for (size_t row = 0; row < count * m; row++) size = larger(size, largest_size(tangents + row * columns, m));
    for (size_t term = 0; term < 2; term++)
        for (size_t a = 0; a < m; a++) {
            double tails[MOST_STATES];
            for (size_t b = 0; b < m; b++)
                tails[b] = strided_dot(orbit->method.tail + term * count, tangents + a * columns + b, count, m * columns);
            multiply(tails, lasting, 1, m, m, next);
            worst = larger(worst, largest_size(next, m));
        }
    return m ? worst / size / larger(largest_size(lasting, m * m), relative ? 1e-300 : 1) : 0;
}

/* False only if bounds on the eigenvalues show that no mode grows or rings too fast for the step. */
static int may_be_unresolved(const Orbit *orbit, size_t step) {
    size_t m = orbit->count;
    double matrix[MOST_STATES][MOST_STATES];
    for (size_t a = 0; a < m; a++)
        for (size_t b = 0; b < m; b++)
            matrix[a][b] = jacobian(orbit, step, orbit->kernel.stages / 2, orbit->free[a], orbit->free[b]);
    for (int sweep = 0; sweep < 4; sweep++) {
        double norm = 0, ringing = 0, growth = -INFINITY;
        for (size_t a = 0; a < m; a++) {
            double row = 0, skew = 0, symmetric = matrix[a][a];
            for (size_t b = 0; b < m; b++) {
                row += fabs(matrix[a][b]);
                skew += fabs(matrix[a][b] - matrix[b][a]) / 2;
                symmetric += a == b ? 0 : fabs(matrix[a][b] + matrix[b][a]) / 2;
            }
            norm = larger(norm, row), ringing = larger(ringing, skew), growth = larger(growth, symmetric);
        }
        /* By Bendixson, the symmetric and skew parts bound the real and imaginary parts. */
        if (norm <= MODE_SPAN || (ringing <= MODE_SPAN / 2 && growth <= MODE_SPAN * 0.8)) return 0;
        /* Balancing rows against columns keeps the eigenvalues and tightens the bounds. */
        for (size_t a = 0; a < m; a++) {
            double row = 1e-3, column = 1e-3;
            for (size_t b = 0; b < m; b++)
                if (a != b) row += fabs(matrix[a][b]), column += fabs(matrix[b][a]);
            double factor = sqrt(column / row);
            for (size_t b = 0; b < m; b++) matrix[a][b] *= factor, matrix[b][a] /= factor;
        }
    }
    return 1;
}

int orbit_errors(const Orbit *orbit, double state_allowance, double tangent_allowance, int relative,
                 double *errors) {
    int doubtful = 0;
    for (size_t step = 0; step < orbit->steps; step++) {
        errors[step] = larger(state_error(orbit, step) / state_allowance,
                              tangent_error(orbit, step, relative) / tangent_allowance);
        doubtful = doubtful || may_be_unresolved(orbit, step);
    }
    return doubtful;
}
