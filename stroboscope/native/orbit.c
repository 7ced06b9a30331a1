/* Newton's method on the equations of `shooting/periodic.py`, by single shooting. */
#include <string.h>

#include "orbit.h"

#define MOST_COLUMNS (MOST_STATES + 2)

/* The equations with every node eliminated. Rows are linear forms in the first step's u. */
typedef struct {
    double end[MOST_COLUMNS * MOST_COLUMNS]; /* u after the last step */
    double mean[MOST_STATES][MOST_COLUMNS];  /* a logged state's change, weighted by its square */
    double mass[MOST_STATES];                /* the mean of that square */
    double border[MOST_COLUMNS];             /* the normal */
    double growth, leak;
} Condensed;

static size_t value_count(const Orbit *orbit) {
    return orbit->steps * (orbit->method.stages + 1) * orbit->size;
}

/* Move the parameter. `scratch` then starts with theta, its change, the base times and theirs. */
static void set_parameter(Orbit *orbit, double value) {
    size_t p = orbit->parameters;
    double *theta = orbit->scratch, *base = theta + 2 * p, *rates = base + orbit->times;
    for (size_t k = 0; k < p; k++) theta[k] = orbit->direction[k] ? value : orbit->theta[k];
    memcpy(theta + p, orbit->direction, p * sizeof(double));
    memset(base, 0, 2 * orbit->times * sizeof(double));
    if (orbit->formulas.registers) player_run(&orbit->formulas, theta, base);
    for (size_t k = 0; k < orbit->times; k++) {
        base[k] += orbit->constant_times[k] + dot(orbit->named_times + k * p, theta, p, 1);
        rates[k] += dot(orbit->named_times + k * p, orbit->direction, p, 1);
        orbit->base[k] = base[k];
    }
}

/* Work out from z the nodes themselves, and each one's part in its state's mean square. */
static void read_z(Orbit *orbit) {
    size_t n = orbit->size, count = orbit->method.stages + 1, k = 0;
    const double *rest = orbit->z + value_count(orbit);
    for (size_t state = 0; state < n; state++)
        orbit->offsets[state] = orbit->logged[state] ? log(*rest++) : 0;
    set_parameter(orbit, *rest);
    for (size_t step = 0; step < orbit->steps; step++)
        for (size_t j = 0; j < count; j++)
            for (size_t state = 0; state < n; state++, k++) {
                double square = orbit->logged[state] ? exp(2 * orbit->z[k]) : 1;
                orbit->nodes[k] = orbit->z[k] + orbit->offsets[state];
                orbit->presence[k] = orbit->shares[step] * orbit->method.weights[j] * square;
            }
}

static void run_kernel(Orbit *orbit) {
    size_t n = orbit->size, p = orbit->parameters, times = orbit->times,
           values = (orbit->method.stages + 1) * n;
    double *theta = orbit->scratch, *base = theta + 2 * p, *rates = base + times;
    /* As in `shooting/step.py`: clock and theta, their change, pulse, margin, logged states. */
    double *settings = rates + times, *change = settings + 3 + p, *flags = change + 3 + p;
    memcpy(settings + 3, theta, p * sizeof(double));
    memcpy(change + 3, orbit->direction, p * sizeof(double));
    flags[1] = orbit->margin * base[1];
    memcpy(flags + 2, orbit->logged, n * sizeof(double));
    for (size_t step = 0; step < orbit->steps; step++) {
        multiply(orbit->clock + step * 3 * times, base, 3, times, 1, settings);
        multiply(orbit->clock + step * 3 * times, rates, 3, times, 1, change);
        flags[0] = orbit->jumps[step];
        kernel_step(&orbit->kernel, settings, orbit->nodes + step * values + n,
                    orbit->output + step * values * (n + 2));
    }
}

/* From the kernel's output to the chain's Jacobians and forcings. */
static void linearize_step(Orbit *orbit, size_t step) {
    double forcings[(MOST_STAGES + 1) * MOST_STATES * 2];
    size_t n = orbit->size, s = orbit->method.stages, m = orbit->chain.size, row = n * (n + 2);
    double *jacobians = orbit->chain.jacobians + step * (s + 1) * m * m;
    for (size_t a = 0; a < m; a++) {
        size_t state = orbit->free[a];
        const double *z = orbit->z + step * (s + 1) * n + state;
        const double *output = orbit->output + step * (s + 1) * row + state * (n + 2);
        double inverse = 1 / orbit->scale[state];
        for (size_t b = 0; b < m; b++) {
            double ratio = orbit->scale[orbit->free[b]] / orbit->scale[state];
            for (size_t j = 0; j <= s; j++)
                jacobians[(j * m + a) * m + b] = output[j * row + 2 + orbit->free[b]] * ratio;
        }
        for (size_t i = 0; i < s; i++) {
            const double *weights = orbit->method.matrix + i * s;
            forcings[2 * (i * m + a)] = dot(weights, output + 1, s, row) * inverse;
            /* The difference first, so that a rate below the state's rounding is not lost. */
            forcings[2 * (i * m + a) + 1] =
                (dot(weights, output, s, row) - (z[(i + 1) * n] - z[0])) * inverse;
        }
        double next_start = orbit->nodes[(step + 1) % orbit->steps * (s + 1) * n + state];
        forcings[2 * (s * m + a)] = output[s * row + 1] * inverse;
        forcings[2 * (s * m + a) + 1] = (output[s * row] - next_start) * inverse;
    }
    chain_force(&orbit->chain, step, forcings);
}

/* Add to `sum` the form that weighs one state's changes in a step. `start` is u at that step. */
static void add_form(const Orbit *orbit, size_t step, size_t a, const double *weights,
                     const double *start, double *sum) {
    size_t n = orbit->size, count = orbit->method.stages + 1, m = orbit->chain.size,
           columns = m + 2;
    const double *local = orbit->chain.local + (step * count * m + a) * columns;
    double own[MOST_STAGES + 1];
    for (size_t j = 0; j < count; j++) own[j] = weights[(step * count + j) * n + orbit->free[a]];
    if (!largest_size(own, count, 1)) return;
    for (size_t c = 0; c < columns; c++) {
        double weight = dot(own, local + c, count, m * columns) * orbit->scale[orbit->free[a]];
        add_multiple(sum, weight, start + c * columns, columns);
    }
}

static void condense(Orbit *orbit, const double *normal, Condensed *all) {
    size_t n = orbit->size, m = orbit->chain.size, columns = m + 2, values = value_count(orbit);
    memset(all, 0, sizeof *all);
    for (size_t c = 0; c < columns; c++) all->end[c * columns + c] = 1;
    for (size_t step = 0; step < orbit->steps; step++) linearize_step(orbit, step);
    chain_solve(&orbit->chain);
    for (size_t step = 0; step < orbit->steps; step++) {
        double start[MOST_COLUMNS * MOST_COLUMNS];
        memcpy(start, all->end, columns * columns * sizeof(double));
        all->growth = larger(all->growth, chain_advance(&orbit->chain, step, all->end));
        for (size_t a = 0; a < m; a++) {
            add_form(orbit, step, a, normal, start, all->border);
            if (orbit->logged[orbit->free[a]])
                add_form(orbit, step, a, orbit->presence, start, all->mean[a]);
        }
    }
    all->leak = largest_size(all->end + m + 1, m, columns);
    /* A logged state's mean change goes to its amplitude, and only the rest to its nodes. */
    size_t place = values;
    for (size_t a = 0; a < m; a++) {
        if (!orbit->logged[orbit->free[a]]) continue;
        double on_nodes = 0;
        for (size_t k = orbit->free[a]; k < values; k += n)
            all->mass[a] += orbit->presence[k], on_nodes += normal[k];
        for (size_t c = 0; c < columns; c++) all->mean[a][c] /= all->mass[a];
        double on_amplitude = normal[place] * orbit->z[place] * sqrt(all->mass[a]);
        add_multiple(all->border, on_amplitude - on_nodes, all->mean[a], columns);
        place++;
    }
    all->border[m] += normal[place];
}

/* Along a conserved total the closing equation is redundant, and the total's value takes its place.
   Returns 0 if two totals can hardly be told apart. */
static int hold_totals(Orbit *orbit, double *end) {
    size_t n = orbit->size, m = orbit->chain.size, columns = m + 2;
    double rows[MOST_STATES][MOST_STATES + 1]; /* orthonormal gradients, each with its excess */
    orbit->held = 0;
    for (size_t k = 0; k < orbit->total_count; k++) {
        double *row = rows[orbit->held], along[MOST_COLUMNS];
        row[m] = -orbit->totals[k];
        for (size_t a = 0; a < m; a++) {
            size_t state = orbit->free[a];
            double weight = orbit->conserved[k * n + state];
            double value = orbit->logged[state] ? exp(orbit->nodes[state]) : orbit->nodes[state];
            row[a] = weight * (orbit->logged[state] ? value : 1) * orbit->scale[state];
            row[m] += weight * value;
        }
        if (!largest_size(row, m, 1)) continue;
        double whole = sqrt(dot(row, row, m, 1));
        for (int earlier = 0; earlier < orbit->held; earlier++)
            add_multiple(row, -dot(row, rows[earlier], m, 1), rows[earlier], m + 1);
        double length = sqrt(dot(row, row, m, 1));
        if (!(length > 1e-3 * whole)) return 0;
        for (size_t a = 0; a <= m; a++) row[a] /= length;
        multiply(row, end, 1, m, columns, along);
        along[m + 1] += row[m];
        for (size_t a = 0; a < m; a++) add_multiple(end + a * columns, -row[a], along, columns);
        orbit->held++;
    }
    return 1;
}

/* Close the cycle: the u of Newton's step, and the u of the tangent. */
static void solve_cycle(const Condensed *all, size_t m, double *step, double *tangent) {
    size_t right = PADDED(m + 1), width = right + PADDED(2);
    double system[(MOST_STATES + 1) * (PADDED(MOST_STATES + 1) + PADDED(2))] = {0};
    for (size_t a = 0; a <= m; a++) {
        for (size_t c = 0; c <= m + 1; c++)
            system[a * width + (c > m ? right : c)] =
                a == m ? all->border[c] : (a == c) - all->end[a * (m + 2) + c];
        system[a * width + right + 1] = a == m;
    }
    solve_in_place(system, m + 1, 2);
    for (size_t a = 0; a <= m; a++)
        step[a] = -system[a * width + right], tangent[a] = system[a * width + right + 1];
    step[m + 1] = 1, tangent[m + 1] = 0;
}

/* Add the change of the nodes that `start` stands for, less `shifts`. Returns its scaled size. */
static double add_change(const Orbit *orbit, const double *start, const double *shifts,
                         double *nodes) {
    size_t n = orbit->size, m = orbit->chain.size, columns = m + 2;
    const double *local = orbit->chain.local;
    double u[MOST_COLUMNS], next[MOST_STATES], size = 0;
    memcpy(u, start, columns * sizeof(double));
    for (size_t step = 0; step < orbit->steps; step++) {
        for (size_t j = 0; j <= orbit->method.stages; j++, nodes += n)
            for (size_t a = 0; a < m; a++, local += columns) {
                double change = dot(local, u, columns, 1);
                nodes[orbit->free[a]] += change * orbit->scale[orbit->free[a]] - shifts[a];
                size = larger(size, fabs(change));
            }
        multiply(orbit->chain.links + step * m * columns, u, m, columns, 1, next);
        memcpy(u, next, m * sizeof(double));
    }
    return size;
}

/* Take Newton's step, and make each amplitude its state's root mean square. Returns the step's
 * size. */
static double take_step(Orbit *orbit, const Condensed *all, const double *step, double span) {
    size_t m = orbit->chain.size;
    double shifts[MOST_STATES] = {0}, *rest = orbit->z + value_count(orbit);
    for (size_t a = 0; a < m; a++) {
        if (!orbit->logged[orbit->free[a]]) continue;
        double common = dot(all->mean[a], step, m + 2, 1);
        shifts[a] = common + 0.5 * log(all->mass[a]);
        if (!((*rest++ *= (1 + common) * sqrt(all->mass[a])) > 1e-300)) return NAN;
    }
    *rest += step[m];
    return larger(add_change(orbit, step, shifts, orbit->z), fabs(step[m]) / span);
}

static int write_tangent(Orbit *orbit, const Condensed *all, const double *along) {
    size_t m = orbit->chain.size, place = value_count(orbit);
    double shifts[MOST_STATES] = {0};
    memset(orbit->tangent, 0, place * sizeof(double));
    for (size_t a = 0; a < m; a++) {
        if (!orbit->logged[orbit->free[a]]) continue;
        shifts[a] = dot(all->mean[a], along, m + 2, 1);
        orbit->tangent[place] = shifts[a] * orbit->z[place];
        place++;
    }
    orbit->tangent[place] = along[m];
    return isfinite(add_change(orbit, along, shifts, orbit->tangent) + along[m]);
}

static int write_errors(Orbit *orbit, int relative) {
    size_t n = orbit->size, m = orbit->chain.size, count = orbit->method.stages + 1;
    for (size_t step = 0; step < orbit->steps; step++) {
        double worst = chain_error(&orbit->chain, step, orbit->tangent_allowance, relative);
        for (size_t a = 0; a < m; a++) {
            size_t state = orbit->free[a];
            const double *nodes = orbit->z + step * count * n + state;
            const double *slopes = orbit->output + (step * count * n + state) * (n + 2) + 2;
            double scale = orbit->scale[state], stiffness = 0;
            for (size_t b = 0; b < n; b++) stiffness += fabs(slopes[b]) * orbit->scale[b] / scale;
            if (orbit->relative[state]) scale = largest_size(nodes, count, n) + 1e-12 * scale;
            double rate =
                step ? last_slope(&orbit->method, nodes - count * n, n) * orbit->stretch[step]
                     : NAN;
            worst = larger(worst, state_error(&orbit->method, nodes, n, rate, stiffness) / scale /
                                      orbit->state_allowance);
        }
        if (!isfinite(orbit->errors[step] = worst)) return 0;
    }
    return 1;
}

/* As `_of_one_state` in `shooting/invasion.py`. It also raises the steps' errors. */
static int invade(Orbit *orbit, size_t state, double *exponent) {
    const Method *method = &orbit->method;
    size_t n = orbit->size, s = method->stages, row = n * (n + 2);
    int sign = 1;
    exponent[0] = 0;
    for (size_t step = 0; step < orbit->steps; step++) {
        const double *slopes = orbit->output + step * (s + 1) * row + state * (n + 3) + 2;
        double integrals[MOST_STAGES + 1] = {0}, pulse = slopes[s * row];
        for (size_t i = 0; i < s; i++)
            integrals[i + 1] = dot(method->matrix + i * s, slopes, s, row);
        exponent[0] += integrals[s] + log(larger(fabs(pulse), 1e-300));
        sign *= (pulse > 0) - (pulse < 0);
        double error =
            state_error(method, integrals, 1, NAN, 0) / larger(1, 1e-3 * fabs(integrals[s]));
        orbit->errors[step] = larger(orbit->errors[step], 10 * error / orbit->tangent_allowance);
    }
    exponent[0] += sign ? 0 : log(1e-300), exponent[1] = atan2(0, sign);
    return isfinite(exponent[0]);
}

static int finish(Orbit *orbit, const Condensed *all, const double *along) {
    size_t n = orbit->size, m = orbit->chain.size;
    double monodromy[MOST_STATES * MOST_STATES];
    for (size_t a = 0; a < m; a++)
        memcpy(monodromy + a * m, all->end + a * (m + 2), m * sizeof(double));
    for (size_t state = 0; state < n; state++)
        orbit->sizes[state] = largest_size(orbit->nodes + state, value_count(orbit) / n, n);
    if ((orbit->held && all->leak > 1e-5) || !eigenvalues(monodromy, m, orbit->exponents)) return 0;
    take_logarithms(orbit->exponents, m);
    int relative = orbit->held || orbit->exponents[0][0] > orbit->negligible;
    if (!write_tangent(orbit, all, along) || !write_errors(orbit, relative)) return 0;
    for (size_t state = 0; state < n && orbit->alone; state++)
        if (orbit->zero[state] && !invade(orbit, state, orbit->exponents[m++])) return 0;
    return 1;
}

int orbit_solve(Orbit *orbit, Limits limits, const double *normal) {
    size_t m = orbit->chain.size;
    double last = INFINITY, step[MOST_COLUMNS], along[MOST_COLUMNS];
    Condensed all;
    read_z(orbit);
    for (int iteration = 0; iteration < limits.most_iterations; iteration++) {
        run_kernel(orbit);
        condense(orbit, normal, &all);
        if (!(all.growth < orbit->most_growth) || !hold_totals(orbit, all.end)) return 0;
        solve_cycle(&all, m, step, along);
        double size = take_step(orbit, &all, step, limits.span);
        read_z(orbit);
        if (size <= limits.enough) return finish(orbit, &all, along);
        /* An unknown that the prediction left out may move the others only in the second step. */
        if (!(size < limits.contraction * last || (iteration == 1 && size < 0.1))) return 0;
        last = size;
    }
    return 0;
}
