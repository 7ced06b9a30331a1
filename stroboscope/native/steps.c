#include <stdlib.h>
#include <string.h>

#include "steps.h"

#define MODE_SPAN 6.0

void *chain_open(Chain *chain) {
    size_t nodes = chain->steps * (chain->method->stages + 1), block = chain->size * chain->columns;
    size_t entries = nodes * chain->size * chain->size;
    size_t room = stage_room(chain->method, chain->size, chain->columns);
    chain->jacobians = malloc((entries + (nodes + chain->steps) * block + room) * sizeof(double));
    if (!chain->jacobians) return NULL;
    chain->local = chain->jacobians + entries;
    chain->links = chain->local + nodes * block;
    chain->room = chain->links + chain->steps * block;
    return chain->jacobians;
}

void chain_force(Chain *chain, size_t step, const double *forcings) {
    size_t s = chain->method->stages, m = chain->size, columns = chain->columns,
           block = m * columns;
    double *local = chain->local + step * (s + 1) * block, *link = chain->links + step * block;
    memset(local, 0, (s + 1) * block * sizeof(double));
    for (size_t node = 0; node <= s; node++)
        for (size_t a = 0; a < m; a++) {
            double *row = local + (node * m + a) * columns;
            row[a] = 1;
            for (size_t c = m; c < columns && node; c++) row[c] = *forcings++;
        }
    for (size_t a = 0; a < m; a++)
        for (size_t c = 0; c < columns; c++) *link++ = c < m ? 0 : *forcings++;
}

void chain_solve(Chain *chain) {
    size_t s = chain->method->stages, m = chain->size, columns = chain->columns,
           block = m * columns;
    Stages stages = {
        chain->method,  m, columns, chain->jacobians, chain->local + block, (s + 1) * m * m,
        (s + 1) * block};
    if (m) solve_stages(stages, chain->steps, chain->room);
    for (size_t step = 0; step < chain->steps; step++) {
        double pulsed[MOST_STATES * (MOST_STATES + 2)];
        size_t last = step * (s + 1) + s;
        multiply(chain->jacobians + last * m * m, chain->local + last * block, m, m, columns,
                 pulsed);
        add_multiple(chain->links + step * block, 1, pulsed, block);
    }
}

double chain_advance(const Chain *chain, size_t step, double *product) {
    size_t m = chain->size, columns = chain->columns, block = m * columns;
    const double *link = chain->links + step * block;
    double next[MOST_STATES * (MOST_STATES + 2)], growth = 0;
    multiply(link, product, m, columns, columns, next);
    memcpy(product, next, block * sizeof(double));
    for (size_t a = 0; a < m; a++) growth = larger(growth, largest_size(next + a * columns, m, 1));
    return growth;
}

double last_slope(const Method *method, const double *nodes, size_t stride) {
    size_t count = method->stages + 1;
    return dot(method->derivative + method->stages * count, nodes, count, stride);
}

double state_error(const Method *method, const double *nodes, size_t stride, double rate,
                   double stiffness) {
    size_t count = method->stages + 1;
    double tail = larger(fabs(dot(method->tail, nodes, count, stride)),
                         fabs(dot(method->tail + count, nodes, count, stride)));
    double kink = 2 * fabs(dot(method->derivative, nodes, count, stride) - rate) *
                  method->nodes[1] / (1 + stiffness);
    return kink > tail ? kink : tail;
}

static double tangent_error(const Chain *chain, size_t step, int relative) {
    size_t m = chain->size, columns = chain->columns, count = chain->method->stages + 1,
           steps = chain->steps;
    double lasting[MOST_STATES * MOST_STATES] = {0}, next[MOST_STATES * MOST_STATES];
    for (size_t a = 0; a < m; a++) lasting[a * m + a] = 1;
    for (size_t back = steps > 4 ? 4 : steps > 2 ? 2 : steps - 1; back > 0; back--) {
        const double *link = chain->links + (step + steps - back) % steps * m * columns;
        for (size_t a = 0; a < m; a++) multiply(link + a * columns, lasting, 1, m, m, next + a * m);
        memcpy(lasting, next, m * m * sizeof(double));
    }
    const double *tangents = chain->local + step * count * m * columns;
    double worst = 0, size = 0, tails[MOST_STATES];
    for (size_t b = 0; b < m; b++)
        size = larger(size, largest_size(tangents + b, count * m, columns));
    for (size_t term = 0; term < 2; term++)
        for (size_t a = 0; a < m; a++) {
            for (size_t b = 0; b < m; b++)
                tails[b] = dot(chain->method->tail + term * count, tangents + a * columns + b,
                               count, m * columns);
            multiply(tails, lasting, 1, m, m, next);
            worst = larger(worst, largest_size(next, m, 1));
        }
    return worst / size / larger(largest_size(lasting, m * m, 1), relative ? 1e-300 : 1);
}

static double mode_error(const Chain *chain, size_t step) {
    size_t m = chain->size, s = chain->method->stages;
    const double *middle = chain->jacobians + (step * (s + 1) + s / 2) * m * m;
    double norm = 0, span = 0, modes[MOST_STATES][2];
    for (size_t a = 0; a < m; a++) {
        double sum = 0;
        for (size_t b = 0; b < m; b++) sum += fabs(middle[a * m + b]);
        norm = larger(norm, sum);
    }
    if (norm <= MODE_SPAN) return 0;
    if (!eigenvalues(middle, m, modes)) return NAN;
    int matters = 0;
    for (size_t k = 0; k < m; k++) {
        double size = sqrt(dot(modes[k], modes[k], 2, 1));
        if (modes[k][0] > -2 * MODE_SPAN) span = larger(span, size);
        matters |= (modes[k][0] > 0 && size > MODE_SPAN) || fabs(modes[k][1]) > MODE_SPAN / 2;
    }
    return matters ? pow(fmin(span / MODE_SPAN, 1e6), (double)s) : 0;
}

double chain_error(const Chain *chain, size_t step, double allowance, int relative) {
    return chain->size
               ? larger(tangent_error(chain, step, relative) / allowance, mode_error(chain, step))
               : 0;
}
