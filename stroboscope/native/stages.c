/* The unknowns go state by state, so that a row is the method's row times runs of slopes. */
#include <string.h>

#include "stages.h"

/* With more states, the matrices of several steps no longer fit the nearest caches together. */
#define MOST_SIDE_BY_SIDE 6
/* Without pivoting, a factor with entries beyond the root of this is not trusted. */
#define MOST_SQUARES 1e4

size_t stage_room(const Method *method, size_t size, size_t sides) {
    size_t unknowns = method->stages * size;
    return unknowns * (PADDED(unknowns) + PADDED(sides)) * (size > MOST_SIDE_BY_SIDE ? 1 : PACK) +
           4;
}

static inline void add_products(double *restrict sum, const double *a, const double *b,
                                size_t count) {
    for (size_t k = 0; k < count; k++) sum[k] += a[k] * b[k];
}

HOT static void solve_one(Stages of, double *system) {
    size_t s = of.method->stages, size = of.size, unknowns = s * size, padded = PADDED(unknowns),
           width = padded + PADDED(of.sides);
    memset(system, 0, unknowns * width * sizeof(double));
    for (size_t a = 0; a < size; a++) {
        double slopes[MOST_STATES][MOST_STAGES];
        for (size_t b = 0; b < size; b++)
            for (size_t j = 0; j < s; j++) slopes[b][j] = -of.jacobians[(j * size + a) * size + b];
        for (size_t i = 0; i < s; i++) {
            double *row = system + (a * s + i) * width;
            for (size_t b = 0; b < size; b++)
                add_products(row + b * s, of.method->matrix + i * s, slopes[b], s);
            row[a * s + i] += 1;
            for (size_t c = 0; c < of.sides; c++)
                row[padded + c] = of.right[(i * size + a) * of.sides + c];
        }
    }
    solve_in_place(system, unknowns, of.sides);
    for (size_t a = 0; a < size; a++)
        for (size_t i = 0; i < s; i++)
            for (size_t c = 0; c < of.sides; c++)
                of.right[(i * size + a) * of.sides + c] = system[(a * s + i) * width + padded + c];
}

/* Spare lanes repeat the last step. */
static inline void gather(Pack *pack, const double *first, size_t stride, size_t steps) {
    for (size_t lane = 0; lane < PACK; lane++)
        ((double *)pack)[lane] = first[(lane < steps ? lane : steps - 1) * stride];
}

/* As `solve_one`, with one step in each lane. Returns 0, and changes nothing, if one needs pivots.
 */
HOT static int solve_side_by_side(Stages of, size_t steps, Pack *system) {
    size_t s = of.method->stages, size = of.size, unknowns = s * size, padded = PADDED(unknowns),
           width = padded + PADDED(of.sides);
    for (size_t a = 0; a < size; a++) {
        Pack slopes[MOST_SIDE_BY_SIDE][MOST_STAGES], zero = {0};
        for (size_t b = 0; b < size; b++)
            for (size_t j = 0; j < s; j++)
                gather(&slopes[b][j], of.jacobians + (j * size + a) * size + b, of.jacobian_stride,
                       steps);
        for (size_t i = 0; i < s; i++) {
            Pack *row = system + (a * s + i) * width;
            for (size_t b = 0; b < size; b++)
                for (size_t j = 0; j < s; j++)
                    row[b * s + j] = -of.method->matrix[i * s + j] * slopes[b][j];
            row[a * s + i] += 1;
            for (size_t k = unknowns; k < width; k++) row[k] = zero;
            for (size_t c = 0; c < of.sides; c++)
                gather(row + padded + c, of.right + (i * size + a) * of.sides + c, of.right_stride,
                       steps);
        }
    }
    if (!solve_packs(system, unknowns, of.sides, MOST_SQUARES)) return 0;
    for (size_t a = 0; a < size; a++)
        for (size_t i = 0; i < s; i++)
            for (size_t c = 0; c < of.sides; c++)
                for (size_t lane = 0; lane < steps; lane++)
                    of.right[lane * of.right_stride + (i * size + a) * of.sides + c] =
                        ((double *)(system + (a * s + i) * width + padded + c))[lane];
    return 1;
}

void solve_stages(Stages stages, size_t steps, double *room) {
    /* Steps are much alike, so after one that needs pivots the rest get them too. */
    int together = stages.size <= MOST_SIDE_BY_SIDE;
    while (steps) {
        size_t count = steps < PACK ? steps : PACK;
        together =
            together && count > 1 && solve_side_by_side(stages, count, (Pack *)aligned(room));
        if (!together) count = 1, solve_one(stages, aligned(room));
        stages.jacobians += count * stages.jacobian_stride;
        stages.right += count * stages.right_stride;
        steps -= count;
    }
}
