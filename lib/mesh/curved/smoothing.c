/* A vertex minimizes the sum over its cells of q² S^d / χ(D)², where S is the sum of a cell's
 * squared edges, D its determinant and q its expected quality. χ(D) = (D + √(D² + ε²)) / 2 is near
 * D for a sound cell, whose term is then (q / quality)², and stays positive for an inverted one. */
#include "mesh/curved/smoothing.h"

#include <string.h>

/* ε as a share of the determinant that the cell had. */
static const double SOFTNESS = 0.05;
/* This share of its former S is added to S, so that a cell gains nothing by shrinking away. */
static const double BULK = 0.25;

static double squared_edges(int32_t dimension, const ndls_corners *cell) {
  double sum = 0;
  for (int32_t b = 1; b <= dimension; b++) {
    for (int32_t a = 0; a < b; a++) {
      double edge[3];
      ndls_subtract(cell->x[b], cell->x[a], edge);
      sum += ndls_dot(edge, edge);
    }
  }
  return sum;
}

/* Also gives its gradient with respect to the vertex in `slot`. */
static double determinant(int32_t dimension, const ndls_corners *cell, int32_t slot,
                          double gradient[3]) {
  const double *const base = cell->x[ndls_facet_corner(slot, 0)];
  double edges[2][3] = {{0}, {0, 0, 1}};
  for (int32_t k = 1; k < dimension; k++)
    ndls_subtract(cell->x[ndls_facet_corner(slot, k)], base, edges[k - 1]);
  ndls_cross(edges[slot % 2], edges[1 - slot % 2], gradient);
  return ndls_height(cell->x[slot], base, gradient);
}

double ndls_cell_quality(int32_t dimension, const ndls_corners *cell) {
  double unused[3];
  const double volume = determinant(dimension, cell, 0, unused);
  const double square = squared_edges(dimension, cell) / (dimension == 2 ? 3 : 6);
  return dimension == 2 ? volume / (square * sqrt(0.75)) : volume / (square * sqrt(square / 2));
}

double ndls_expected_quality(int32_t dimension, const ndls_corners *former) {
  /* The gap under a facet falls to half per level, relative to its size. So with a share well above
   * a half, the distortion of a cell's descendants stays bounded. */
  static const double SHARE = 0.85, GOOD = 0.4;
  const double quality = ndls_cell_quality(dimension, former);
  return copysign(fmin(SHARE * fabs(quality), GOOD), quality);
}

typedef struct energy {
  double value, gradient[3], hessian[3][3]; /* the last is a positive stand-in */
} energy;

static void add_cell(int32_t d, const ndls_star_cell *cell, const double x[3], energy *sum) {
  ndls_corners now = cell->now;
  memcpy(now.x[cell->slot], x, sizeof now.x[0]);
  double rise[3], spread[3] = {0};
  const double former = determinant(d, &cell->before, cell->slot, rise);
  const double former_edges = squared_edges(d, &cell->before);
  const double volume = determinant(d, &now, cell->slot, rise) / former;
  const double edges = squared_edges(d, &now) + BULK * former_edges;
  const double root = sqrt(volume * volume + SOFTNESS * SOFTNESS);
  const double chi = volume > 0 ? (volume + root) / 2 : SOFTNESS * SOFTNESS / (2 * (root - volume));
  const double badness = ndls_expected_quality(d, &cell->before) *
                         (d == 2 ? edges : edges * sqrt(edges)) / (chi * former);
  const double value = badness * badness;
  for (int32_t i = 0; i < 3; i++) {
    rise[i] /= former * root;
    for (int32_t v = 0; v <= d; v++) spread[i] += (x[i] - now.x[v][i]) / edges;
  }
  sum->value += value;
  for (int32_t i = 0; i < 3; i++) {
    sum->gradient[i] += 2 * value * (d * spread[i] - rise[i]);
    ndls_add_multiple(2 * value * (volume > 0 ? 3 : 1) * rise[i], rise, sum->hessian[i]);
    sum->hessian[i][i] += 2 * value * d * d / edges;
  }
}

static energy energy_at(int32_t dimension, ndls_star star, const double x[3]) {
  energy sum = {0};
  for (int32_t c = 0; c < star.count; c++) add_cell(dimension, &star.cells[c], x, &sum);
  return sum;
}

/* Newton's step within the free directions. */
static void find_step(const energy *at, const ndls_freedom *freedom, double step[3]) {
  const double(*const p)[3] = freedom->rows;
  const double trace = at->hessian[0][0] + at->hessian[1][1] + at->hessian[2][2];
  double matrix[3][3], slope[3], cofactors[3][3], solution[3];
  for (int32_t i = 0; i < 3; i++) {
    double row[3];
    for (int32_t j = 0; j < 3; j++) row[j] = ndls_dot(p[i], at->hessian[j]) / trace;
    for (int32_t j = 0; j < 3; j++) matrix[i][j] = ndls_dot(row, p[j]) + ((i == j) - p[i][j]);
    slope[i] = ndls_dot(p[i], at->gradient) / trace;
  }
  for (int32_t i = 0; i < 3; i++)
    ndls_cross(matrix[(i + 1) % 3], matrix[(i + 2) % 3], cofactors[i]);
  for (int32_t i = 0; i < 3; i++)
    solution[i] = -ndls_dot(cofactors[i], slope) / ndls_dot(cofactors[0], matrix[0]);
  for (int32_t i = 0; i < 3; i++) step[i] = ndls_dot(p[i], solution);
}

void ndls_smooth_vertex(int32_t dimension, ndls_star star, const ndls_freedom *freedom,
                        double x[3]) {
  enum { MAX_TRIALS = 24 };
  static const double CONVERGED = 1e-3; /* the share of the energy that a step must promise */
  memcpy(x, star.cells->now.x[star.cells->slot], 3 * sizeof *x);
  energy best = energy_at(dimension, star, x);
  double length = 1;
  for (int32_t trial = 0; trial < MAX_TRIALS; trial++) {
    double step[3], y[3] = {x[0], x[1], x[2]};
    find_step(&best, freedom, step);
    if (!(-ndls_dot(step, best.gradient) > CONVERGED * best.value)) break;
    ndls_add_multiple(length, step, y);
    const energy tried = energy_at(dimension, star, y);
    length = tried.value < best.value ? 1 : length / 2;
    if (length < 1) continue;
    best = tried;
    memcpy(x, y, sizeof y);
  }
}

bool ndls_is_better_place(int32_t dimension, ndls_star star, const double x[3]) {
  static const double WORTHWHILE = 0.01; /* of the energy */
  const double present = energy_at(dimension, star, star.cells->now.x[star.cells->slot]).value;
  return energy_at(dimension, star, x).value < (1 - WORTHWHILE) * present;
}
