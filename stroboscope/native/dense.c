#include <string.h>

#include "dense.h"
#include "tape.h"

double largest_size(const double *values, size_t count) {
    double largest = 0;
    for (size_t k = 0; k < count; k++) largest = larger(largest, fabs(values[k]));
    return largest;
}

void multiply(const double *left, const double *right, size_t rows, size_t inner, size_t columns,
              double *product) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < columns; j++) {
            double sum = 0;
            for (size_t k = 0; k < inner; k++) sum += left[i * inner + k] * right[k * columns + j];
            product[i * columns + j] = sum;
        }
}

/* Gaussian elimination with partial pivoting. A singular matrix gives non-finite solutions. */
HOT void solve_in_place(double *system, size_t size, size_t width) {
    for (size_t j = 0; j < size; j++) {
        double *row = system + j * width, *best = row;
        for (size_t i = j + 1; i < size; i++)
            if (fabs(system[i * width + j]) > fabs(best[j])) best = system + i * width;
        double inverse = 1 / best[j];
        for (size_t k = j; k < width; k++) {
            double entry = best[k];
            best[k] = row[k];
            row[k] = entry * inverse;
        }
        for (size_t i = j + 1; i < size; i++) {
            double *other = system + i * width;
            add_multiple(other + j + 1, -other[j], row + j + 1, width - j - 1);
        }
    }
    for (size_t i = size; i-- > 0;)
        for (size_t k = size; k < width; k++) {
            double *row = system + i * width, sum = row[k];
            for (size_t j = i + 1; j < size; j++) sum -= row[j] * system[j * width + k];
            row[k] = sum;
        }
}
