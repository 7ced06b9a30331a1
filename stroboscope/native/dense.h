/* Dense matrices so small that a call to LAPACK would cost more than the work. All are by rows. */
#ifndef STROBOSCOPE_DENSE_H
#define STROBOSCOPE_DENSE_H

#include <math.h>
#include <stddef.h>

#ifdef _MSC_VER
#define restrict __restrict
#endif

#define MOST_STATES 12
#define MOST_STAGES 10

/* Where the loader can choose, hot loops are also built for wider vectors. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define HOT __attribute__((target_clones("fma", "default")))
#else
#define HOT
#endif

/* Four doubles that are worked on as one, where the compiler has such a type. */
#ifdef __GNUC__
typedef double Pack __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef double Pack;
#endif
#define PACK (sizeof(Pack) / sizeof(double))

/* Unlike fmax, this keeps a NaN. */
static inline double larger(double a, double b) { return a > b || a != a ? a : b; }

static inline double dot(const double *a, const double *b, size_t count, size_t stride) {
    double sum = 0;
    for (size_t k = 0; k < count; k++) sum += a[k] * b[k * stride];
    return sum;
}

static inline double largest_size(const double *values, size_t count, size_t stride) {
    double largest = 0;
    for (size_t k = 0; k < count; k++) largest = larger(largest, fabs(values[k * stride]));
    return largest;
}

static inline void add_multiple(double *restrict sum, double factor, const double *restrict term,
                                size_t count) {
    for (size_t k = 0; k < count; k++) sum[k] += factor * term[k];
}

static inline void multiply(const double *left, const double *right, size_t rows, size_t inner,
                            size_t columns, double *product) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < columns; j++)
            *product++ = dot(left + i * inner, right + j, inner, columns);
}

/* Rows are filled up with zeros to whole vectors of four. */
#define PADDED(count) (((count) + 3) / 4 * 4)

/* The first of up to four doubles at which such a vector may start. */
static inline double *aligned(double *memory) {
    return memory + -((size_t)memory / sizeof(double)) % 4;
}

/* Each row of `system` holds PADDED(size) entries of the matrix, then PADDED(sides) right-hand
   sides, which become the solutions. A singular matrix makes them non-finite. */
void solve_in_place(double *system, size_t size, size_t sides);
/* The same for one system in each lane, with no pivoting. Returns whether the squares of the upper
   factor's entries add up to less than `most_squares`, which shows that none was needed. */
int solve_packs(Pack *system, size_t size, size_t sides, double most_squares);

/* As (real, imaginary) pairs. Returns 0 if the matrix is not finite or the iteration stalls. */
int eigenvalues(const double *matrix, size_t size, double (*values)[2]);
/* As `logarithms` in `shooting/floquet.py`, in place. */
void take_logarithms(double (*values)[2], size_t count);

#endif
