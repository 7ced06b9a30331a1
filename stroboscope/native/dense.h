/* Dense matrices so small that a call to LAPACK would cost more than the work. All are by rows. */
#ifndef STROBOSCOPE_DENSE_H
#define STROBOSCOPE_DENSE_H

#include <math.h>
#include <stddef.h>

/* Unlike fmax, this keeps a NaN. */
static inline double larger(double a, double b) { return a > b || a != a ? a : b; }

static inline double dot(const double *a, const double *b, size_t count) {
    double sum = 0;
    for (size_t k = 0; k < count; k++) sum += a[k] * b[k];
    return sum;
}

static inline void add_multiple(double *restrict sum, double factor, const double *restrict term,
                                size_t count) {
    for (size_t k = 0; k < count; k++) sum[k] += factor * term[k];
}

double largest_size(const double *values, size_t count);
void multiply(const double *left, const double *right, size_t rows, size_t inner, size_t columns,
              double *product);
/* `system` is (size, width): a matrix, then right-hand sides, which become the solutions. */
void solve_in_place(double *system, size_t size, size_t width);

#endif
