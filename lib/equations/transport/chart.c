#include "equations/transport/chart.h"

#include <float.h>
#include <math.h>

bool ndls_chart_set_spread(int32_t dimension, ndls_symmetric spread, ndls_chart *chart) {
  const ndls_square a = ndls_entries(spread);
  ndls_square root = {0}, inverse = {0};
  for (int32_t i = 0; i < dimension; i++) {
    for (int32_t j = 0; j <= i; j++) {
      double rest = a.at[i][j];
      for (int32_t k = 0; k < j; k++) rest -= root.at[i][k] * root.at[j][k];
      if (!isfinite(rest) || (i == j && rest <= 0)) return false;
      root.at[i][j] = i == j ? sqrt(rest) : rest / root.at[j][j];
    }
    for (int32_t j = 0; j <= i; j++) {
      double rest = i == j;
      for (int32_t k = j; k < i; k++) rest -= root.at[i][k] * inverse.at[k][j];
      inverse.at[i][j] = rest / root.at[i][i];
    }
  }
  chart->axes = root;
  chart->inverse = inverse;
  return true;
}

double ndls_chart_rounding(const ndls_chart *chart) {
  double sum = 0;
  for (int32_t j = 0; j < 3; j++) {
    const double *const row = chart->axes.at[j];
    const double size = fabs(chart->centre[j]) + fabs(row[0]) + fabs(row[1]) + fabs(row[2]);
    for (int32_t i = 0; i < 3; i++) sum += fabs(chart->inverse.at[i][j]) * size;
  }
  return DBL_EPSILON * sum;
}

static void rotate(double cosine, double sine, double *a, double *b) {
  const double first = cosine * *a - sine * *b;
  *b = sine * *a + cosine * *b;
  *a = first;
}

/* By Jacobi's rotations, which keep the small eigenvalues of a matrix in stretched units. */
ndls_square ndls_diagonalize(int32_t d, ndls_symmetric matrix, double values[3]) {
  enum { SWEEPS = 12 };
  ndls_square a = ndls_entries(matrix), vectors = ndls_entries(ndls_identity(d));
  for (int32_t turn = 0; d > 1 && turn < SWEEPS * d; turn++) {
    const int32_t p = turn % d, q = (turn + 1) % d;
    const double coupling = a.at[p][q];
    if (coupling == 0) continue;
    const double ratio = (a.at[q][q] - a.at[p][p]) / (2 * coupling);
    const double tangent = copysign(1, ratio) / (fabs(ratio) + hypot(1, ratio));
    const double cosine = 1 / hypot(1, tangent), sine = tangent * cosine;
    const int32_t r = 3 - p - q;
    a.at[p][p] -= tangent * coupling;
    a.at[q][q] += tangent * coupling;
    a.at[p][q] = a.at[q][p] = 0;
    rotate(cosine, sine, &a.at[r][p], &a.at[r][q]);
    a.at[p][r] = a.at[r][p];
    a.at[q][r] = a.at[r][q];
    for (int32_t i = 0; i < d; i++) rotate(cosine, sine, &vectors.at[i][p], &vectors.at[i][q]);
  }
  for (int32_t i = 0; i < 3; i++) values[i] = fabs(a.at[i][i]);
  return vectors;
}

static ndls_symmetric square_root(int32_t d, ndls_symmetric matrix) {
  double values[3];
  const ndls_square vectors = ndls_diagonalize(d, matrix, values);
  return ndls_congruent(
      &vectors,
      (ndls_symmetric){.xx = sqrt(values[0]), .yy = sqrt(values[1]), .zz = sqrt(values[2])});
}

ndls_symmetric ndls_linear_transport(int32_t dimension, ndls_symmetric from, ndls_symmetric to) {
  ndls_chart chart = {0};
  (void)ndls_chart_set_spread(dimension, from, &chart);
  const ndls_square forth = ndls_transposed(&chart.axes), back = ndls_transposed(&chart.inverse);
  return ndls_congruent(&back, square_root(dimension, ndls_congruent(&forth, to)));
}
