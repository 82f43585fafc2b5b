#include "form/eigenvalues.h"

#include <float.h>

/* A Jacobi rotation, which clears a[i][j]. */
static void rotate(double a[3][3], int32_t i, int32_t j) {
  if (a[i][j] == 0) return;
  const int32_t k = 3 - i - j;
  const double half_gap = (a[j][j] - a[i][i]) / (2 * a[i][j]);
  const double tangent = copysign(1, half_gap) / (fabs(half_gap) + sqrt(half_gap * half_gap + 1));
  const double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
  const double ik = a[i][k], jk = a[j][k];
  a[i][i] -= tangent * a[i][j];
  a[j][j] += tangent * a[i][j];
  a[i][j] = a[j][i] = 0;
  a[i][k] = a[k][i] = cosine * ik - sine * jk;
  a[j][k] = a[k][j] = sine * ik + cosine * jk;
}

/* The cubic's closed form would lose half the digits of a double root, as when A has rank 1. */
static double smallest_of_three(double a[3][3], double norm) {
  enum { MOST_SWEEPS = 12 };
  for (int32_t sweep = 0; sweep < MOST_SWEEPS; sweep++) {
    if (fabs(a[0][1]) + fabs(a[0][2]) + fabs(a[1][2]) <= DBL_EPSILON * norm) break;
    rotate(a, 0, 1);
    rotate(a, 0, 2);
    rotate(a, 1, 2);
  }
  return fmin(a[0][0], fmin(a[1][1], a[2][2]));
}

ndls_spectrum ndls_spectrum_at(int32_t dimension, const ndls_terms *terms, int32_t p) {
  double a[3][3] = {{0}};
  ndls_spectrum spectrum = {0};
  for (int32_t i = 0; i < dimension; i++) {
    for (int32_t j = 0; j < dimension; j++) {
      a[i][j] = terms->A[i][j][p];
      spectrum.square_norm += a[i][j] * a[i][j];
    }
    spectrum.trace += a[i][i];
  }
  const double half_gap = (a[0][0] - a[1][1]) / 2;
  spectrum.smallest = dimension == 2
                          ? spectrum.trace / 2 - sqrt(half_gap * half_gap + a[0][1] * a[0][1])
                          : smallest_of_three(a, sqrt(spectrum.square_norm));
  return spectrum;
}
