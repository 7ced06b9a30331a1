#include <string.h>

#include "march.h"

#define MOST_ITERATIONS 10

typedef struct {
    double recent[MOST_STATES]; /* the size that a state is measured against at the least */
    double rates[MOST_STATES];  /* the slopes just before the step times its length, or NaN */
    double nodes[(MOST_STAGES + 1) * MOST_STATES]; /* the start at each, and then the solution */
    double end[MOST_STATES];                       /* the state after the pulse */
} Attempt;

/* As `March._scale`. */
static void fit_scale(size_t n, size_t s, const Attempt *attempt, const double *logged,
                      const double *output, int iteration, double *scale) {
    double sizes[MOST_STATES], most = 0;
    for (size_t a = 0; a < n; a++) {
        sizes[a] = larger(largest_size(attempt->nodes + a, s + 1, n), attempt->recent[a]);
        if (!iteration && !sizes[a]) sizes[a] = largest_size(output + a * (n + 2), s, n * (n + 2));
        if (!logged[a]) most = larger(most, sizes[a]);
    }
    for (size_t a = 0; a < n; a++) {
        if (!attempt->nodes[a] && sizes[a]) sizes[a] = larger(sizes[a], 1e-9 * most);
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

/* As `March._stages`. Returns the error over the allowed one; infinite if no stages are found. */
static double solve_step(const Run *run, Attempt *attempt) {
    const Kernel *kernel = &run->kernel;
    const Method *method = &run->method;
    size_t n = kernel->values, s = method->stages, row = n + 2;
    const double *logged = run->logged;
    double output[(MOST_STAGES + 1) * MOST_STATES * (MOST_STATES + 2)];
    double jacobians[MOST_STAGES * MOST_STATES * MOST_STATES], change[MOST_STAGES * MOST_STATES];
    double scale[MOST_STATES], *stages = attempt->nodes + n, size = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        kernel_step(kernel, run->settings, stages, output);
        fit_scale(n, s, attempt, logged, output, iteration, scale);
        for (size_t i = 0, k = 0; i < s; i++)
            for (size_t a = 0; a < n; a++, k++) {
                double integral = dot(method->matrix + i * s, output + a * row, s, n * row);
                change[k] = (attempt->nodes[a] + integral - stages[k]) / scale[a];
                for (size_t b = 0; b < n; b++)
                    jacobians[k * n + b] = output[k * row + 2 + b] * (scale[b] / scale[a]);
            }
        solve_stages((Stages){method, n, 1, jacobians, change}, 1, run->room);
        double last = size;
        size = largest_size(change, s * n, 1);
        for (size_t k = 0; k < s * n; k++) stages[k] += change[k] *= scale[k % n];
        /* The pulse follows the last correction to first order, which is exact at this size. */
        for (size_t a = 0; a < n; a++) {
            const double *pulse = output + (s * n + a) * row;
            attempt->end[a] = pulse[0] + dot(pulse + 2, change + (s - 1) * n, n, 1);
        }
        if (!(size > 30 * run->allowed && (size < last || iteration < 3))) break;
    }
    double error = 0;
    for (size_t a = 0; a < n; a++) {
        double stiffness = 0;
        for (size_t b = 0; b < n; b++) stiffness += fabs(jacobians[a * n + b]);
        error =
            larger(error, state_error(method, attempt->nodes + a, n, attempt->rates[a], stiffness) /
                              scale[a]);
    }
    return size <= 30 * run->allowed && isfinite(error) ? error / run->allowed : INFINITY;
}

static double plain_value(const Run *run, size_t a) {
    return run->logged[a] ? exp(run->state[a]) : run->state[a];
}

static void choose_coordinates(Run *run) {
    for (size_t a = 0; a < run->kernel.values; a++) {
        double value = plain_value(run, a);
        int tiny = (run->logged[a] || value > 0) && value < run->tiny && run->positive[a] &&
                   (!run->progress->plain_only || value == 0);
        if (tiny == run->logged[a]) continue;
        run->state[a] = tiny ? log(value) : value;
        run->logged[a] = tiny, run->last_rate[a] = NAN;
    }
}

static void prepare(Run *run, double length, int last, Attempt *attempt) {
    size_t n = run->kernel.values, stretch = (size_t)run->progress->stretch;
    /* As in `shooting/step.py`: the clock first, and the pulse, margin and logged states last. */
    double *clock = run->settings, *flags = run->settings + run->kernel.settings - n - 2;
    choose_coordinates(run);
    clock[0] = run->start[stretch] + run->progress->done;
    clock[1] = length, clock[2] = run->told[stretch];
    flags[0] = last ? run->jump[stretch] : 0;
    flags[1] = fmin(run->margin * (clock[0] + length), length / 2);
    for (size_t a = 0; a < n; a++) {
        flags[2 + a] = run->logged[a];
        attempt->recent[a] = run->positive[a] ? 0 : run->largest[a];
        attempt->rates[a] = run->last_rate[a] * length;
        for (size_t j = 0; j <= run->method.stages; j++) attempt->nodes[j * n + a] = run->state[a];
    }
}

static void note(const Run *run, double length, int last, const Attempt *attempt, double *record) {
    size_t n = run->kernel.values, stretch = (size_t)run->progress->stretch;
    record[0] = run->offset[stretch] + run->settings[0] + length;
    record[1] = stretch + (last ? 1 : (run->progress->done + length) / run->length[stretch]);
    record[2] = last && run->jump[stretch];
    memcpy(record + 3, run->logged, n * sizeof(double));
    memcpy(record + 3 + n, attempt->nodes, (run->method.stages + 1) * n * sizeof(double));
}

static void accept(Run *run, double length, int last, const Attempt *attempt) {
    size_t n = run->kernel.values;
    for (size_t a = 0; a < n; a++) {
        run->state[a] = attempt->end[a];
        double value = plain_value(run, a);
        run->largest[a] = larger(0.5 * run->largest[a], fabs(value));
        run->last_rate[a] = last ? NAN : last_slope(&run->method, attempt->nodes + a, n) / length;
        if (last) run->ends[(size_t)run->progress->stretch * n + a] = value;
    }
    run->progress->done = last ? 0 : run->progress->done + length;
    run->progress->stretch += last;
}

size_t march(Run *run, size_t attempts, double *records) {
    Progress *now = run->progress;
    size_t taken = 0;
    while (attempts-- && now->stretch < run->stretches && now->step >= run->shortest) {
        double step = fmin(now->step, run->longest);
        double left = run->length[(size_t)now->stretch] - now->done;
        int last = left <= 1.1 * step;
        double length = last ? left : fmin(step, left / 2);
        Attempt attempt;
        prepare(run, length, last, &attempt);
        double error = solve_step(run, &attempt);
        int finite = isfinite(error + largest_size(attempt.end, run->kernel.values, 1));
        int good = finite && error <= 1;
        double factor = fmax(0.2, 0.8 * pow(error, -1.0 / run->method.stages));
        now->step = length * fmin(factor, good ? 4 : 0.7);
        if (good && last) now->step = fmax(now->step, step);
        now->plain_only = !finite && !now->plain_only;
        if (!good) continue;
        if (records) note(run, length, last, &attempt, records + taken * RECORD_SIZE(*run));
        accept(run, length, last, &attempt);
        taken++;
    }
    return taken;
}
