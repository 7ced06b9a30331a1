/* Gaussian elimination, in panels of four columns. */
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

/* As `subtract`, on four packs. */
static inline void subtract_packs(Pack *from, const Pack *factors, const Pack *rows, size_t count,
                                  size_t width) {
    Pack a = from[0], b = from[1], c = from[2], d = from[3];
    for (size_t k = 0; k < count; k++, rows += width)
        a -= factors[k] * rows[0], b -= factors[k] * rows[1], c -= factors[k] * rows[2],
            d -= factors[k] * rows[3];
    from[0] = a, from[1] = b, from[2] = c, from[3] = d;
}

HOT int solve_packs(Pack *system, size_t size, size_t sides, double most_squares) {
    size_t padded = PADDED(size), width = padded + PADDED(sides);
    Pack squares = {0};
    /* Crout's way: each row in turn becomes one of a unit upper triangle. */
    for (size_t i = 0; i < size; i++) {
        Pack *row = system + i * width;
        for (size_t first = 0; first < width; first += 4) {
            subtract_packs(row + first, row, system + first, first < i ? first : i, width);
            for (size_t k = first; k < first + 3 && k < i; k++)
                for (size_t j = k + 1; j < first + 4; j++) row[j] -= row[k] * system[k * width + j];
        }
        Pack inverse = 1 / row[i];
        for (size_t j = i + 1; j < width; j++) row[j] *= inverse;
        for (size_t j = i + 1; j < size; j++) squares += row[j] * row[j];
    }
    for (size_t i = size - 1; i-- > 0;)
        for (size_t first = padded; first < width; first += 4) {
            Pack *row = system + i * width;
            subtract_packs(row + first, row + i + 1, row + width + first, size - i - 1, width);
        }
    return largest_size((double *)&squares, PACK, 1) < most_squares;
}
