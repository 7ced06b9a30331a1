/* Eigenvalues by balancing, reduction to Hessenberg form, and Francis's double-shift iteration. */
#include <float.h>

#include "dense.h"

typedef double Matrix[MOST_STATES][MOST_STATES];

/* Scale rows against columns by powers of two, which rounds nothing. */
static void balance(Matrix a, int size) {
    for (int changed = 1, sweep = 0; changed && sweep < 100; sweep++) {
        changed = 0;
        for (int i = 0; i < size; i++) {
            double row = 0, column = 0;
            for (int j = 0; j < size; j++)
                if (j != i) row += fabs(a[i][j]), column += fabs(a[j][i]);
            if (!row || !column) {
                /* The diagonal entry is an eigenvalue, and the others do not depend on its line. */
                for (int j = 0; j < size; j++)
                    if (j != i) a[i][j] = a[j][i] = 0;
                changed |= row || column;
            } else if (row > 4 * column || column > 4 * row) {
                double factor = ldexp(1, (ilogb(row) - ilogb(column)) / 2);
                for (int j = 0; j < size; j++)
                    if (j != i) a[i][j] /= factor, a[j][i] *= factor;
                changed = 1;
            }
        }
    }
}

/* Transform the block from `lo` to `hi` by the reflection that clears all but the first of the
   `count` entries of `v`, which stand for the rows from `first` on. */
static void reflect(Matrix a, int lo, int hi, int first, double *v, int count) {
    if (!largest_size(v + 1, count - 1, 1)) return;
    double size = largest_size(v, count, 1);
    for (int k = 0; k < count; k++) v[k] /= size;
    v[0] += copysign(sqrt(dot(v, v, count, 1)), v[0]);
    double weight = 2 / dot(v, v, count, 1);
    for (int j = lo; j <= hi; j++) {
        double along = 0;
        for (int k = 0; k < count; k++) along += weight * v[k] * a[first + k][j];
        for (int k = 0; k < count; k++) a[first + k][j] -= along * v[k];
    }
    for (int i = lo; i <= hi; i++)
        add_multiple(&a[i][first], -weight * dot(v, &a[i][first], count, 1), v, count);
}

static void make_hessenberg(Matrix a, int lo, int hi) {
    for (int j = lo; j < hi - 1; j++) {
        double column[MOST_STATES];
        for (int i = j + 1; i <= hi; i++) column[i - j - 1] = a[i][j];
        reflect(a, lo, hi, j + 1, column, hi - j);
        for (int i = j + 2; i <= hi; i++) a[i][j] = 0;
    }
}

static void solve_pair(Matrix a, int k, double (*values)[2]) {
    double half = (a[k][k] - a[k + 1][k + 1]) / 2, cross = a[k][k + 1] * a[k + 1][k];
    double square = half * half + cross, root = sqrt(fabs(square));
    if (square < 0) {
        values[k][0] = values[k + 1][0] = a[k + 1][k + 1] + half;
        values[k][1] = root, values[k + 1][1] = -root;
        return;
    }
    /* The sum that cannot cancel gives both. */
    double offset = half + copysign(root, half);
    values[k][0] = a[k + 1][k + 1] + offset;
    values[k + 1][0] = a[k + 1][k + 1] - (offset ? cross / offset : 0);
    values[k][1] = values[k + 1][1] = 0;
}

static void double_shift(Matrix a, int lo, int hi, int attempt) {
    /* The shifts are the eigenvalues of the last 2 by 2 block. Another pair breaks a cycle. */
    double upper = a[hi - 1][hi - 1], lower = a[hi][hi], cross = a[hi - 1][hi] * a[hi][hi - 1];
    if (attempt % 10 == 9)
        upper = lower += fabs(a[hi][hi - 1]) + fabs(a[hi - 1][hi - 2]), cross = 0;
    /* Differences first, or a cluster of eigenvalues would leave only rounding. */
    double column[3] = {
        (a[lo][lo] - upper) * (a[lo][lo] - lower) - cross + a[lo][lo + 1] * a[lo + 1][lo],
        a[lo + 1][lo] * ((a[lo][lo] - upper) + (a[lo + 1][lo + 1] - lower)),
        a[lo + 1][lo] * a[lo + 2][lo + 1],
    };
    reflect(a, lo, hi, lo, column, 3);
    make_hessenberg(a, lo, hi);
}

int eigenvalues(const double *matrix, size_t size, double (*values)[2]) {
    Matrix a;
    int hi = (int)size - 1, attempt = 0;
    /* Products of two entries must neither overflow nor vanish. */
    double norm = largest_size(matrix, size * size, 1);
    if (!(norm < 1e100) || (norm && norm < 1e-100 && size > 1)) return 0;
    for (size_t k = 0; k < size * size; k++) a[k / size][k % size] = matrix[k];
    balance(a, (int)size);
    make_hessenberg(a, 0, hi);
    while (hi >= 0) {
        int lo = hi;
        while (lo &&
               fabs(a[lo][lo - 1]) > DBL_EPSILON / 2 * (fabs(a[lo][lo]) + fabs(a[lo - 1][lo - 1])))
            lo--;
        if (lo) a[lo][lo - 1] = 0;
        if (lo == hi) values[hi][0] = a[hi][hi], values[hi][1] = 0;
        if (lo == hi - 1) solve_pair(a, lo, values);
        if (lo >= hi - 1)
            hi = lo - 1, attempt = 0;
        else if (attempt < 60)
            double_shift(a, lo, hi, attempt++);
        else
            return 0;
    }
    return 1;
}

void take_logarithms(double (*values)[2], size_t count) {
    for (size_t k = 0; k < count; k++) {
        double size = hypot(values[k][0], values[k][1]);
        double real = log(size ? size : 1e-300),
               angle = size ? atan2(values[k][1], values[k][0]) : 0;
        size_t place = k;
        for (; place && (values[place - 1][0] == real ? values[place - 1][1] < angle
                                                      : values[place - 1][0] < real);
             place--)
            values[place][0] = values[place - 1][0], values[place][1] = values[place - 1][1];
        values[place][0] = real, values[place][1] = angle;
    }
}
