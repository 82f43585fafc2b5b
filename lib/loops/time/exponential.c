/* E is a power of Padé's R(z) = 2 Re [residue / (z − pole)] of order 3, at z = −σ (1/g − 1). That
 * vanishes at infinity, so R/g is finite at g = 0, and an eigenvalue that rounding has put just
 * below zero does no harm. */
#include "loops/time/exponential.h"

#include <math.h>
#include <string.h>

enum { MOST = NDLS_MOST_VECTORS };

/* Leaves the inverse of σ (1 − h) + pole h in the right half of `a`. */
static void invert(int32_t m, ndls_small_matrix h, double sigma, double complex pole,
                   double complex a[MOST][2 * MOST]) {
  for (int32_t k = 0; k < m * m; k++) {
    const int32_t i = k / m, j = k % m;
    a[i][j] = (i == j) * sigma + (pole - sigma) * h[i][j];
    a[i][m + j] = i == j;
  }
  for (int32_t k = 0; k + 1 < m; k++) {
    const int32_t pivot = cabs(a[k + 1][k]) > cabs(a[k][k]);
    const double complex factor = a[k + 1 - pivot][k] / a[k + pivot][k];
    for (int32_t j = k; j < 2 * m; j++) {
      const double complex upper = a[k + pivot][j];
      a[k + 1][j] = a[k + 1 - pivot][j] - factor * upper;
      a[k][j] = upper;
    }
  }
  for (int32_t k = m - 1; k >= 0; k--) {
    const double complex reciprocal = 1 / a[k][k];
    for (int32_t j = m; j < 2 * m; j++) a[k][j] *= reciprocal;
    for (int32_t i = 0; i < k; i++) {
      for (int32_t j = m; j < 2 * m; j++) a[i][j] -= a[i][k] * a[k][j];
    }
  }
}

/* x becomes own x + a x. */
static void apply(int32_t m, double own, ndls_small_matrix a, double *x) {
  double y[MOST];
  for (int32_t i = 0; i < m; i++) {
    y[i] = own * x[i];
    for (int32_t j = 0; j < m; j++) y[i] += a[i][j] * x[j];
  }
  memcpy(x, y, m * sizeof *x);
}

/* From R − 1 to R² − 1, which unlike R itself keeps its digits. */
static void square(int32_t m, ndls_exponential_work *w) {
  for (int32_t i = 0; i < m; i++) {
    for (int32_t j = 0; j < m; j++) w->square[i][j] = 2 * w->change[i][j];
    for (int32_t k = 0; k < m; k++) {
      const double factor = w->change[i][k];
#pragma omp simd
      for (int32_t j = 0; j < m; j++) w->square[i][j] += factor * w->change[k][j];
    }
  }
  memcpy(w->change, w->square, m * sizeof *w->change);
}

void ndls_exponential(int32_t m, ndls_small_matrix h, double tau, int32_t squarings,
                      ndls_exponential_work *w, double *value, double *slope) {
  const double complex pole = 2 + sqrt(2) * I, residue = 1 - 5 / sqrt(2) * I;
  const double sigma = ldexp(tau, -squarings);
  double rest[MOST]; /* E/g, while `value` is (1 − E) / (1 − g) */
  invert(m, h, sigma, pole, w->inverse);
  for (int32_t k = 0; k < m * m; k++) {
    const double complex entry = w->inverse[k / m][m + k % m];
    w->over_h[k / m][k % m] = -2 * creal(residue * entry);
    w->square[k / m][k % m] = -2 * sigma * creal(residue / pole * entry);
  }
  for (int32_t i = 0; i < m; i++) {
    value[i] = w->square[i][0];
    rest[i] = slope[i] = w->over_h[i][0];
    for (int32_t j = 0; j < m; j++) {
      w->change[i][j] = -w->square[i][j];
      for (int32_t k = 0; k < m; k++) w->change[i][j] += h[i][k] * w->square[k][j];
    }
  }
  for (int32_t round = 0; round < squarings; round++) {
    apply(m, 2, w->change, value);
    apply(m, 1, w->change, rest);
    apply(m, round > 0, round > 0 ? w->change : w->over_h, slope);
    if (round + 1 < squarings) square(m, w);
  }
  for (int32_t i = 0; i < m; i++) value[i] -= rest[i];
}
