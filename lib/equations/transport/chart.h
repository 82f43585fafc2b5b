/* Affine coordinates in which a body is round, so that its place and its units do not matter. */
#ifndef NDLS_EQUATIONS_TRANSPORT_CHART_H
#define NDLS_EQUATIONS_TRANSPORT_CHART_H

#include "element/symmetric.h"

/* y = centre + axes z. Both matrices are lower triangular. */
typedef struct ndls_chart {
  double centre[3];
  ndls_square axes, inverse;
} ndls_chart;

/* Sets the axes so that axes axesᵀ = spread. False unless that is positive definite. */
bool ndls_chart_set_spread(int32_t dimension, ndls_symmetric spread, ndls_chart *chart);

NDLS_INLINE void ndls_apply(const ndls_square *t, const double v[3], double image[3]) {
  for (int32_t i = 0; i < 3; i++)
    image[i] = t->at[i][0] * v[0] + t->at[i][1] * v[1] + t->at[i][2] * v[2];
}

NDLS_INLINE ndls_square ndls_transposed(const ndls_square *t) {
  ndls_square result;
  for (int32_t k = 0; k < 9; k++) result.at[k / 3][k % 3] = t->at[k % 3][k / 3];
  return result;
}

NDLS_INLINE ndls_square ndls_product(const ndls_square *s, const ndls_square *t) {
  ndls_square result;
  for (int32_t k = 0; k < 9; k++) {
    const double *const row = s->at[k / 3];
    result.at[k / 3][k % 3] =
        row[0] * t->at[0][k % 3] + row[1] * t->at[1][k % 3] + row[2] * t->at[2][k % 3];
  }
  return result;
}

NDLS_INLINE void ndls_from_chart(const ndls_chart *chart, const double z[3], double y[3]) {
  ndls_apply(&chart->axes, z, y);
  for (int32_t i = 0; i < 3; i++) y[i] += chart->centre[i];
}

/* The error in z that comes from rounding y. */
double ndls_chart_rounding(const ndls_chart *chart);

/* The eigenvalues of a positive definite matrix, and its eigenvectors as the result's columns. */
ndls_square ndls_diagonalize(int32_t d, ndls_symmetric matrix, double values[3]);

/* The positive definite M with M from M = to: the optimal map between ellipsoids of these spreads.
 */
ndls_symmetric ndls_linear_transport(int32_t dimension, ndls_symmetric from, ndls_symmetric to);

#endif
