/* Newton's method on the equations of `shooting/periodic.py`, by single shooting. */
#include <string.h>

#include "dense.h"
#include "orbit.h"

/* The equations with every node eliminated. Rows are linear forms in u. */
typedef struct {
    double end[MOST_COLUMNS * MOST_COLUMNS];  /* u after the last step */
    double mean[MOST_STATES][MOST_COLUMNS];   /* a logged state's change, weighted by its square */
    double mass[MOST_STATES];                 /* the mean of that square */
    double border[MOST_COLUMNS];              /* the normal */
    double growth;
} Condensed;

static size_t node_count(const Orbit *orbit) { return orbit->steps * (orbit->kernel.stages + 1); }

static size_t stage_system_size(const Orbit *orbit) {
    size_t unknowns = orbit->kernel.stages * orbit->count;
    return unknowns * (unknowns + orbit->count + 2);
}

size_t orbit_memory(const Orbit *orbit) {
    size_t block = orbit->count * (orbit->count + 2);
    size_t evaluation = orbit->kernel.settings + 2 * orbit->parameters + 2 * orbit->times;
    return (node_count(orbit) + orbit->steps) * block + stage_system_size(orbit) + evaluation;
}

void orbit_place(Orbit *orbit, double *memory) {
    size_t block = orbit->count * (orbit->count + 2);
    orbit->local = memory;
    orbit->links = orbit->local + node_count(orbit) * block;
    orbit->scratch = orbit->links + orbit->steps * block;
}

/* Run the kernel on every step, with the moving parameter at `value`. */
static void evaluate(Orbit *orbit, double value) {
    size_t n = orbit->size, s = orbit->kernel.stages, p = orbit->parameters, times = orbit->times;
    double *theta = orbit->scratch, *base = theta + 2 * p, *rates = base + times;
    /* As `Kernel` lays them out: clock and theta, their change, pulse, margin, logged states. */
    double *settings = rates + times, *change = settings + 3 + p, *flags = change + 3 + p;
    for (size_t k = 0; k < p; k++) {
        theta[k] = settings[3 + k] = orbit->direction[k] ? value : orbit->theta[k];
        theta[p + k] = change[3 + k] = orbit->direction[k];
    }
    player_run(&orbit->formulas, theta, base);
    for (size_t k = 0; k < times; k++) {
        base[k] += orbit->constant_times[k] + dot(orbit->named_times + k * p, theta, p);
        rates[k] += dot(orbit->named_times + k * p, orbit->direction, p);
    }
    flags[1] = orbit->margin * base[1];
    memcpy(flags + 2, orbit->logged, n * sizeof(double));
    for (size_t step = 0; step < orbit->steps; step++) {
        double stages[LANES * MOST_STATES];
        const double *nodes = orbit->nodes + (step * (s + 1) + 1) * n;
        for (size_t j = 0; j < s; j++)
            for (size_t a = 0; a < n; a++) stages[j * n + a] = nodes[j * n + a] + orbit->offsets[a];
        multiply(orbit->clock + step * 3 * times, base, 3, times, 1, settings);
        multiply(orbit->clock + step * 3 * times, rates, 3, times, 1, change);
        flags[0] = orbit->jumps[step];
        kernel_step(&orbit->kernel, settings, stages, orbit->output + step * (s + 1) * n * (n + 2));
    }
}

/* Solve one step's linearised stage equations, and follow its end through the pulse. */
HOT static void eliminate_stages(Orbit *orbit, size_t step) {
    size_t n = orbit->size, s = orbit->kernel.stages, m = orbit->count, columns = m + 2;
    size_t unknowns = s * m, width = unknowns + columns;
    const double *nodes = orbit->nodes + step * (s + 1) * n;
    const double *output = orbit->output + step * (s + 1) * n * (n + 2);
    double *system = orbit->scratch, *local = orbit->local + step * (s + 1) * m * columns;
    for (size_t a = 0; a < m; a++) {
        size_t state = orbit->free[a];
        double slopes[MOST_STATES][LANES], rates[LANES], drifts[LANES];
        for (size_t j = 0; j < s; j++) {
            rates[j] = output[(j * n + state) * (n + 2)];
            drifts[j] = output[(j * n + state) * (n + 2) + 1];
            for (size_t b = 0; b < m; b++) slopes[b][j] = jacobian(orbit, step, j, state, orbit->free[b]);
        }
        for (size_t i = 0; i < s; i++) {
            const double *weights = orbit->method.matrix + i * s;
            double *row = system + (i * m + a) * width, *right = row + unknowns;
            for (size_t b = 0; b < m; b++) {
                for (size_t j = 0; j < s; j++) row[j * m + b] = -weights[j] * slopes[b][j];
                right[b] = a == b;
            }
            row[i * m + a] += 1;
            /* The difference first, so that a rate below the state's rounding is not lost. */
            double advance = nodes[(i + 1) * n + state] - nodes[state];
            right[m] = dot(weights, drifts, s) / orbit->scale[state];
            right[m + 1] = (dot(weights, rates, s) - advance) / orbit->scale[state];
        }
        for (size_t c = 0; c < columns; c++) local[a * columns + c] = a == c;
    }
    solve_in_place(system, unknowns, width);
    for (size_t i = 0; i < unknowns; i++)
        for (size_t c = 0; c < columns; c++) local[(m + i) * columns + c] = system[i * width + unknowns + c];

    const double *next = orbit->nodes + (step + 1) % orbit->steps * (s + 1) * n;
    for (size_t a = 0; a < m; a++) {
        size_t state = orbit->free[a];
        const double *end = output + (s * n + state) * (n + 2);
        double *link = orbit->links + (step * m + a) * columns;
        memset(link, 0, m * sizeof(double));
        link[m] = end[1] / orbit->scale[state];
        link[m + 1] = (end[0] - (next[state] + orbit->offsets[state])) / orbit->scale[state];
        for (size_t b = 0; b < m; b++)
            add_multiple(link, jacobian(orbit, step, s, state, orbit->free[b]), local + (s * m + b) * columns, columns);
    }
}

/* Add `form`, which is in a step's own u, to `sum`, which is in the orbit's. */
static void add_form(double *sum, const double *form, const double *start, size_t columns) {
    for (size_t c = 0; c < columns; c++) add_multiple(sum, form[c], start + c * columns, columns);
}

static void condense(Orbit *orbit, const double *normal, Condensed *all) {
    size_t n = orbit->size, s = orbit->kernel.stages, m = orbit->count, columns = m + 2;
    double normal_sums[MOST_STATES] = {0};
    memset(all, 0, sizeof *all);
    for (size_t c = 0; c < columns; c++) all->end[c * columns + c] = 1;
    for (size_t step = 0; step < orbit->steps; step++) {
        eliminate_stages(orbit, step);
        double border[MOST_COLUMNS] = {0}, next[MOST_STATES * MOST_COLUMNS];
        for (size_t a = 0; a < m; a++) {
            size_t state = orbit->free[a];
            double mean[MOST_COLUMNS] = {0};
            for (size_t j = 0, node = step * (s + 1); j <= s; j++, node++) {
                const double *change = orbit->local + (node * m + a) * columns;
                add_multiple(border, normal[node * n + state] * orbit->scale[state], change, columns);
                if (!orbit->logged[state]) continue;
                double square = exp(2 * orbit->nodes[node * n + state]);
                square *= orbit->shares[step] * orbit->method.weights[j];
                add_multiple(mean, square * orbit->scale[state], change, columns);
                all->mass[a] += square;
                normal_sums[a] += normal[node * n + state];
            }
            if (orbit->logged[state]) add_form(all->mean[a], mean, all->end, columns);
        }
        add_form(all->border, border, all->end, columns);
        multiply(orbit->links + step * m * columns, all->end, m, columns, columns, next);
        memcpy(all->end, next, m * columns * sizeof(double));
        for (size_t a = 0; a < m; a++) all->growth = larger(all->growth, largest_size(next + a * columns, m));
    }
    /* A logged state's mean change goes to its amplitude, and only the rest to its nodes. */
    const double *on_amplitude = normal + node_count(orbit) * n;
    for (size_t a = 0; a < m; a++) {
        if (!orbit->logged[orbit->free[a]]) continue;
        double amplitude = exp(orbit->offsets[orbit->free[a]]) * sqrt(all->mass[a]);
        for (size_t c = 0; c < columns; c++) all->mean[a][c] /= all->mass[a];
        add_multiple(all->border, *on_amplitude++ * amplitude - normal_sums[a], all->mean[a], columns);
    }
    all->border[m] += *on_amplitude;
}

/* Along a conserved total the closing equation is redundant, and the total's value takes its place.
   Returns the number of independent totals. */
static int hold_totals(const Orbit *orbit, double *end) {
    size_t n = orbit->size, m = orbit->count, columns = m + 2;
    double rows[MOST_STATES][MOST_STATES + 1]; /* orthonormal gradients, each with its excess */
    int held = 0;
    for (size_t k = 0; k < orbit->total_count; k++) {
        double *row = rows[held], along[MOST_COLUMNS];
        row[m] = -orbit->totals[k];
        for (size_t a = 0; a < m; a++) {
            size_t state = orbit->free[a];
            double weight = orbit->conserved[k * n + state], value = orbit->nodes[state];
            if (orbit->logged[state]) value = exp(value + orbit->offsets[state]);
            row[a] = weight * (orbit->logged[state] ? value : 1) * orbit->scale[state];
            row[m] += weight * value;
        }
        double whole = sqrt(dot(row, row, m));
        for (int earlier = 0; earlier < held; earlier++)
            add_multiple(row, -dot(row, rows[earlier], m), rows[earlier], m + 1);
        double length = sqrt(dot(row, row, m));
        if (!largest_size(row, m) && !whole) continue;
        if (!(length > 1e-3 * whole)) return -1;
        for (size_t a = 0; a <= m; a++) row[a] /= length;
        multiply(row, end, 1, m, columns, along);
        along[m + 1] += row[m];
        for (size_t a = 0; a < m; a++) add_multiple(end + a * columns, -row[a], along, columns);
        held++;
    }
    return held;
}

/* Close the cycle: the u of Newton's step, and the u of the tangent. */
static void solve_cycle(const Condensed *all, size_t m, double *step, double *tangent) {
    size_t columns = m + 2, width = m + 3;
    double system[(MOST_STATES + 1) * (MOST_STATES + 3)];
    for (size_t a = 0; a <= m; a++) {
        for (size_t c = 0; c < columns; c++)
            system[a * width + c] = a == m ? all->border[c] : (a == c) - all->end[a * columns + c];
        system[a * width + columns] = a == m;
    }
    solve_in_place(system, m + 1, width);
    for (size_t a = 0; a <= m; a++) {
        step[a] = -system[a * width + m + 1];
        tangent[a] = system[a * width + m + 2];
    }
    step[m + 1] = 1, tangent[m + 1] = 0;
}

/* Add the change of the nodes that `start` stands for, less `shifts`. Returns its scaled size. */
static double add_change(const Orbit *orbit, const double *start, const double *shifts, double *nodes) {
    size_t n = orbit->size, s = orbit->kernel.stages, m = orbit->count, columns = m + 2;
    double u[MOST_COLUMNS], next[MOST_STATES], size = 0;
    memcpy(u, start, columns * sizeof(double));
    for (size_t step = 0; step < orbit->steps; step++) {
        for (size_t node = step * (s + 1); node < (step + 1) * (s + 1); node++)
            for (size_t a = 0; a < m; a++) {
                double change = dot(orbit->local + (node * m + a) * columns, u, columns);
                nodes[node * n + orbit->free[a]] += change * orbit->scale[orbit->free[a]] - shifts[a];
                size = larger(size, fabs(change));
            }
        multiply(orbit->links + step * m * columns, u, m, columns, 1, next);
        memcpy(u, next, m * sizeof(double));
    }
    return size;
}

int orbit_solve(Orbit *orbit, Limits limits, double *z, const double *normal, double *tangent,
                double *monodromy) {
    size_t m = orbit->count, columns = m + 2, values = node_count(orbit) * orbit->size;
    size_t logs = 0, logged[MOST_STATES]; /* among the free states */
    for (size_t a = 0; a < m; a++)
        if (orbit->logged[orbit->free[a]]) logged[logs++] = a;
    double *amplitudes = z + values, *parameter = amplitudes + logs, last = INFINITY;
    orbit->nodes = z;
    for (int iteration = 0; iteration < limits.most_iterations; iteration++) {
        Condensed all;
        double step[MOST_COLUMNS], along[MOST_COLUMNS], shifts[MOST_STATES] = {0};
        for (size_t k = 0; k < logs; k++) orbit->offsets[orbit->free[logged[k]]] = log(amplitudes[k]);
        evaluate(orbit, *parameter);
        condense(orbit, normal, &all);
        double leak = 0;
        for (size_t a = 0; a < m; a++) leak = larger(leak, fabs(all.end[a * columns + m + 1]));
        int held = hold_totals(orbit, all.end);
        if (held < 0 || !(all.growth < limits.most_growth)) return -1;
        solve_cycle(&all, m, step, along);

        /* Each amplitude becomes its state's root mean square. */
        for (size_t k = 0; k < logs; k++) {
            size_t a = logged[k];
            double common = dot(all.mean[a], step, columns);
            shifts[a] = common + 0.5 * log(all.mass[a]);
            amplitudes[k] *= (1 + common) * sqrt(all.mass[a]);
            if (!(amplitudes[k] > 1e-300)) return -1;
        }
        double size = larger(add_change(orbit, step, shifts, z), fabs(step[m]) / limits.span);
        *parameter += step[m];
        if (size <= limits.enough) {
            memset(tangent, 0, values * sizeof(double));
            for (size_t k = 0; k < logs; k++) {
                shifts[logged[k]] = dot(all.mean[logged[k]], along, columns);
                tangent[values + k] = shifts[logged[k]] * amplitudes[k];
            }
            tangent[values + logs] = along[m];
            for (size_t a = 0; a < m; a++) memcpy(monodromy + a * m, all.end + a * columns, m * sizeof(double));
            return isfinite(add_change(orbit, along, shifts, tangent)) && !(held && leak > 1e-5) ? held : -1;
        }
        /* An unknown that the prediction left out may move the others only in the second step. */
        if (!(size < limits.contraction * last || (iteration == 1 && size < 0.1))) return -1;
        last = size;
    }
    return -1;
}
