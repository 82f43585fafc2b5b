#include "element/quadrature.h"

#include <math.h>
#include <stddef.h>

#include "element/orbits.h"

enum { MAX_LINE_POINTS = NDLS_MAX_QUADRATURE_DEGREE / 2 + 1 };

/* A Gauss rule on (0, 1), with weights that sum to 1. */
typedef struct line_rule {
  double points[MAX_LINE_POINTS], weights[MAX_LINE_POINTS];
} line_rule;

/* The polynomials that are orthonormal for the weight (1 − t)^alpha follow
 * couplings[j + 1] p_(j+1) = (t − centres[j]) p_j − couplings[j] p_(j−1). */
typedef struct recurrence {
  double centres[MAX_LINE_POINTS], couplings[MAX_LINE_POINTS + 1];
} recurrence;

static recurrence jacobi_recurrence(int32_t n, int32_t alpha) {
  recurrence r = {0};
  for (int32_t j = 1; j <= n; j++) {
    const double s = 2 * j + alpha;
    r.centres[j - 1] = alpha ? 0.5 - 0.5 * alpha * alpha / ((s - 2) * s) : 0.5;
    r.couplings[j] = j * (j + alpha) / (s * sqrt(s * s - 1));
  }
  return r;
}

/* Runs it up to degree n at each of the rule's points. Counts how often the polynomials change
 * sign, which is the number of roots of the last above the point. Sums the squares of the others.
 */
static void count_roots_above(int32_t n, const recurrence *r, const line_rule *rule,
                              double *changes, double *squares) {
  double previous[MAX_LINE_POINTS], current[MAX_LINE_POINTS];
  for (int32_t i = 0; i < n; i++) {
    previous[i] = changes[i] = squares[i] = 0;
    current[i] = 1;
  }
  for (int32_t j = 0; j < n; j++) {
    for (int32_t i = 0; i < n; i++) {
      const double next =
          ((rule->points[i] - r->centres[j]) * current[i] - r->couplings[j] * previous[i]) /
          r->couplings[j + 1];
      squares[i] += current[i] * current[i];
      changes[i] += fabs((next < 0 ? 1.0 : 0.0) - (current[i] < 0 ? 1.0 : 0.0));
      previous[i] = current[i];
      current[i] = next;
    }
  }
}

/* Bisects for all roots at once. */
static void find_gauss_jacobi(int32_t n, int32_t alpha, line_rule *rule) {
  const recurrence r = jacobi_recurrence(n, alpha);
  double changes[MAX_LINE_POINTS], squares[MAX_LINE_POINTS], step = 0.25;
  for (int32_t i = 0; i < n; i++) rule->points[i] = 0.5;
  for (int32_t halving = 2; halving < 64; halving++) {
    count_roots_above(n, &r, rule, changes, squares);
    for (int32_t i = 0; i < n; i++) rule->points[i] += changes[i] >= n - i ? step : -step;
    step /= 2;
  }
  for (int32_t i = 0; i < n; i++) rule->weights[i] = 1 / squares[i];
}

/* Each is found once, since on a small mesh that takes longer than an assembly. */
static const line_rule *gauss_jacobi(int32_t n, int32_t alpha) {
  static line_rule known[3][MAX_LINE_POINTS];
  line_rule *const rule = &known[alpha][n - 1];
  if (rule->weights[0] == 0) find_gauss_jacobi(n, alpha, rule);
  return rule;
}

static int32_t collapsed_size(int32_t dimension, int32_t degree) {
  const int32_t n = degree / 2 + 1;
  int32_t size = 1;
  for (int32_t i = 0; i < dimension; i++) size *= n;
  return size;
}

/* A product of Gauss–Jacobi rules on the cube, collapsed to the simplex. */
static void fill_collapsed(int32_t dimension, int32_t degree, double (*points)[4],
                           double *weights) {
  const int32_t n = degree / 2 + 1;
  const line_rule *rules[3] = {0};
  for (int32_t i = 0; i < dimension; i++) rules[i] = gauss_jacobi(n, dimension - 1 - i);
  for (int32_t q = 0; q < collapsed_size(dimension, degree); q++) {
    double left = 1;
    weights[q] = 1;
    points[q][1] = points[q][2] = points[q][3] = 0;
    for (int32_t i = 0, digits = q; i < dimension; i++, digits /= n) {
      points[q][i] = left * rules[i]->points[digits % n];
      left *= 1 - rules[i]->points[digits % n];
      weights[q] *= rules[i]->weights[digits % n];
    }
    points[q][dimension] = left;
  }
}

static void fill_composite(int32_t size, double (*points)[4], double *weights) {
  const int32_t parts = size / MAX_LINE_POINTS;
  const line_rule *const rule = gauss_jacobi(MAX_LINE_POINTS, 0);
  for (int32_t q = 0; q < size; q++) {
    const int32_t part = q / MAX_LINE_POINTS, i = q % MAX_LINE_POINTS;
    points[q][0] = (part + rule->points[i]) / parts;
    points[q][1] = 1 - points[q][0];
    points[q][2] = points[q][3] = 0;
    weights[q] = rule->weights[i] / parts;
  }
}

/* Counts the points of an orbit, and writes them unless `points` is NULL. They are those words of
 * d + 1 letters that have each letter as often as the pattern. */
static int32_t expand_orbit(int32_t dimension, const ndls_orbit *orbit, double (*points)[4]) {
  const int32_t last = orbit->pattern[dimension] - 'a';
  int32_t wanted[4] = {0};
  double values[4] = {0}, left = 1;
  for (int32_t v = 0; v <= dimension; v++) wanted[orbit->pattern[v] - 'a']++;
  for (int32_t letter = 0; letter < last; letter++) {
    values[letter] = orbit->letters[letter];
    left -= wanted[letter] * values[letter];
  }
  values[last] = left / wanted[last];

  /* Four bits count each letter. */
  const int32_t tally = wanted[0] | wanted[1] << 4 | wanted[2] << 8 | wanted[3] << 12;
  int32_t count = 0;
  for (int32_t word = 0; word < 4 << 2 * dimension; word++) {
    int32_t surplus = -tally;
    for (int32_t v = 0; v <= dimension; v++) surplus += 1 << 4 * (word >> 2 * v & 3);
    if (surplus != 0) continue;
    for (int32_t v = 0; points && v < 4; v++)
      points[count][v] = v <= dimension ? values[word >> 2 * v & 3] : 0;
    count++;
  }
  return count;
}

/* The same for the least tabulated rule of at least this degree; 0 points if there is none. */
static int32_t expand_symmetric(int32_t dimension, int32_t degree, double (*points)[4],
                                double *weights) {
  if (dimension < 2) return 0;
  const ndls_orbit *first = dimension == 2 ? ndls_triangle_orbits : ndls_tetrahedron_orbits;
  while (first->degree > 0 && first->degree < degree) first++;
  int32_t count = 0;
  for (const ndls_orbit *orbit = first; orbit->degree > 0 && orbit->degree == first->degree;
       orbit++) {
    const int32_t size = expand_orbit(dimension, orbit, points ? points + count : NULL);
    for (int32_t q = 0; weights && q < size; q++) weights[count + q] = orbit->weight;
    count += size;
  }
  return count;
}

int32_t ndls_quadrature_size(int32_t dimension, int32_t degree) {
  const int32_t size = expand_symmetric(dimension, degree, NULL, NULL);
  return size > 0 ? size : collapsed_size(dimension, degree);
}

void ndls_quadrature_fill(int32_t dimension, int32_t degree, double (*points)[4], double *weights) {
  if (dimension == 1 && degree > NDLS_MAX_QUADRATURE_DEGREE + 1) {
    fill_composite(collapsed_size(1, degree), points, weights);
  } else if (expand_symmetric(dimension, degree, points, weights) == 0) {
    fill_collapsed(dimension, degree, points, weights);
  }
}
