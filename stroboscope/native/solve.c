/* Gaussian elimination with partial pivoting, in panels of four columns. */
#include "dense.h"

/* from -= the sum of factors[k] times the four entries at rows + k * width. */
static inline void subtract(double *from, const double *factors, const double *rows, size_t count,
                            size_t width) {
    for (size_t lane = 0; lane < 4; lane += PACK) {
        Pack sum = *(Pack *)(from + lane);
        for (size_t k = 0; k < count; k++)
            sum -= factors[k] * *(const Pack *)(rows + k * width + lane);
        *(Pack *)(from + lane) = sum;
    }
}

static inline void swap_in_pivot(double *row, const double *end, size_t column, size_t width) {
    double *best = row, pivot = fabs(row[column]);
    for (double *other = row + width; other < end; other += width)
        if (fabs(other[column]) > pivot) best = other, pivot = fabs(other[column]);
    for (size_t k = 0; k < width && best != row; k++) {
        double entry = best[k];
        best[k] = row[k], row[k] = entry;
    }
}

HOT void solve_in_place(double *system, size_t size, size_t sides) {
    size_t width = PADDED(size) + PADDED(sides);
    double *end = system + size * width;
    for (size_t first = 0; first < size; first += 4) {
        double *top = system + first * width, *row = top;
        for (size_t j = first; j < first + 4 && j < size; j++, row += width) {
            swap_in_pivot(row, end, j, width);
            for (size_t k = first + 4; k < width; k += 4)
                subtract(row + k, row + first, top + k, j - first, width);
            double inverse = 1 / row[j];
            for (size_t k = first; k < width; k++) row[k] *= inverse;
            /* With zeros here, the rows below keep their factors for the columns past the panel. */
            for (size_t k = first; k <= j; k++) row[k] = 0;
            for (double *other = row + width; other < end; other += width)
                subtract(other + first, other + j, row + first, 1, width);
        }
        for (; row < end; row += width) {
            double factors[4] = {row[first], row[first + 1], row[first + 2], row[first + 3]};
            for (size_t k = first + 4; k < width; k += 4)
                subtract(row + k, factors, top + k, 4, width);
        }
    }
    for (size_t j = size; j-- > 0;)
        for (size_t k = PADDED(size); k < width; k += 4)
            for (double *row = system; row < system + j * width; row += width)
                subtract(row + k, row + j, system + j * width + k, 1, width);
}
