#include "march.h"

#define MOST_ITERATIONS 10

/* As `March._scale`. */
static void fit_scale(size_t n, size_t s, Attempt attempt, const double *logged,
                      const double *output, int iteration, double *scale) {
    double sizes[MOST_STATES], most = 0;
    for (size_t a = 0; a < n; a++) {
        sizes[a] = larger(largest_size(attempt.nodes + a, s + 1, n), attempt.recent[a]);
        if (!iteration && !sizes[a]) sizes[a] = largest_size(output + a * (n + 2), s, n * (n + 2));
        if (!logged[a]) most = larger(most, sizes[a]);
    }
    for (size_t a = 0; a < n; a++) {
        if (!attempt.nodes[a] && sizes[a]) sizes[a] = larger(sizes[a], 1e-9 * most);
        if (logged[a]) sizes[a] = 1;
    }
    for (size_t a = 0; a < n; a++) {
        const double *coupling = output + ((s - 1) * n + a) * (n + 2) + 2;
        double fed = 0;
        for (size_t b = 0; b < n; b++)
            fed += a == b || logged[a] ? 0 : fabs(coupling[b]) * sizes[b];
        scale[a] = larger(larger(sizes[a], 1e-5 * fed / (1 + fabs(coupling[a]))), 1e-280);
    }
}

double march_step(const Kernel *kernel, const Method *method, Attempt attempt, double allowed,
                  double *system) {
    size_t n = kernel->values, s = method->stages, row = n + 2;
    const double *logged = attempt.settings + kernel->settings - n;
    double output[(MOST_STAGES + 1) * MOST_STATES * (MOST_STATES + 2)];
    double jacobians[MOST_STAGES * MOST_STATES * MOST_STATES], change[MOST_STAGES * MOST_STATES];
    double scale[MOST_STATES], *stages = attempt.nodes + n, size = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        kernel_step(kernel, attempt.settings, stages, output);
        fit_scale(n, s, attempt, logged, output, iteration, scale);
        for (size_t i = 0, k = 0; i < s; i++)
            for (size_t a = 0; a < n; a++, k++) {
                double integral = dot(method->matrix + i * s, output + a * row, s, n * row);
                change[k] = (attempt.nodes[a] + integral - stages[k]) / scale[a];
                for (size_t b = 0; b < n; b++)
                    jacobians[k * n + b] = output[k * row + 2 + b] * (scale[b] / scale[a]);
            }
        solve_stages(method, n, jacobians, 1, change, system);
        double last = size;
        size = largest_size(change, s * n, 1);
        for (size_t k = 0; k < s * n; k++) stages[k] += change[k] *= scale[k % n];
        /* The pulse follows the last correction to first order, which is exact at this size. */
        for (size_t a = 0; a < n; a++) {
            const double *pulse = output + (s * n + a) * row;
            attempt.end[a] = pulse[0] + dot(pulse + 2, change + (s - 1) * n, n, 1);
        }
        if (!(size > 30 * allowed && (size < last || iteration < 3))) break;
    }
    double error = 0;
    for (size_t a = 0; a < n; a++) {
        double stiffness = 0;
        for (size_t b = 0; b < n; b++) stiffness += fabs(jacobians[a * n + b]);
        error =
            larger(error, state_error(method, attempt.nodes + a, n, attempt.rates[a], stiffness) /
                              scale[a]);
    }
    return size <= 30 * allowed && isfinite(error) ? error / allowed : INFINITY;
}
