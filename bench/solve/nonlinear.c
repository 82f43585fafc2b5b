#include "nonlinear.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static double square_radius(const ndls_points *at, int32_t q, double centre) {
  const double x = at->x[0][q] - centre, y = at->x[1][q] - centre;
  return x * x + y * y;
}

int smooth_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                   void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->f[q] = (1 + square_radius(at, q, 0)) * exp(square_radius(at, q, 0));
  return 0;
}

int smooth_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = exp(square_radius(at, q, 0) / 2);
  return 0;
}

static const double FLAT_RADIUS = 0.2;

int flat_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->f[q] = 1 - FLAT_RADIUS / fmax(FLAT_RADIUS, sqrt(square_radius(at, q, 0.5)));
  return 0;
}

int flat_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = pow(fmax(0, sqrt(square_radius(at, q, 0.5)) - FLAT_RADIUS), 2) / 2;
  return 0;
}

typedef struct choice {
  double xx, xy, yy, cost;
} choice;

/* A = ½ S Sᵀ, where S rotates the matrix with the rows (1, sin θ) and (0, cos θ) by −φ. */
static const choice *choices(void) {
  static choice table[HJB_CONTROLS];
  for (int32_t k = 0; table[HJB_CONTROLS - 1].xx == 0; k++) {
    const int32_t shear = k / HJB_ROTATIONS, rotation = k % HJB_ROTATIONS;
    const double theta = shear * M_PI / 3 / (HJB_SHEARS - 1), phi = rotation * M_PI / HJB_ROTATIONS;
    const double s[2][2] = {{cos(phi), sin(theta + phi)}, {-sin(phi), cos(theta + phi)}};
    table[k] = (choice){
        (s[0][0] * s[0][0] + s[0][1] * s[0][1]) / 2, (s[0][0] * s[1][0] + s[0][1] * s[1][1]) / 2,
        (s[1][0] * s[1][0] + s[1][1] * s[1][1]) / 2, sqrt(3) * pow(sin(theta) / M_PI, 2)};
  }
  return table;
}

/* The largest A:D²u − cost of the exact solution. */
static double largest_at(double x, double y) {
  const double sx = sin(M_PI * x), cx = M_PI * cos(M_PI * x), e = exp(x * y);
  const double sy = sin(M_PI * y), cy = M_PI * cos(M_PI * y);
  const double xx = e * ((y * y - M_PI * M_PI) * sx + 2 * y * cx) * sy;
  const double yy = e * ((x * x - M_PI * M_PI) * sy + 2 * x * cy) * sx;
  const double xy = e * (sx * sy + (y * sx + cx) * (x * sy + cy));
  double largest = -INFINITY;
  for (const choice *c = choices(), *end = c + HJB_CONTROLS; c < end; c++) {
    const double value = c->xx * xx + 2 * c->xy * xy + c->yy * yy - c->cost;
    largest = value > largest ? value : largest;
  }
  return largest;
}

/* That at all points. It is kept while the library asks for one control after the other. */
static const double *largest_in(const ndls_points *at) {
  static double *kept; /* x, y and the result */
  static int64_t count;
  const size_t bytes = at->count * sizeof *kept;
  if (kept && count == at->count && memcmp(kept, at->x[0], bytes) == 0 &&
      memcmp(kept + count, at->x[1], bytes) == 0)
    return kept + 2 * count;
  free(kept);
  kept = malloc(3 * bytes + 1);
  if (!kept) return NULL;
  count = at->count;
  memcpy(kept, at->x[0], bytes);
  memcpy(kept + count, at->x[1], bytes);
  for (int64_t q = 0; q < count; q++) kept[2 * count + q] = largest_at(at->x[0][q], at->x[1][q]);
  return kept + 2 * count;
}

int hjb_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  (void)user;
  const choice c = choices()[control];
  const double *const largest = largest_in(at);
  for (int32_t q = 0; largest && q < at->count; q++) {
    out->A[0][0][q] = c.xx;
    out->A[0][1][q] = out->A[1][0][q] = c.xy;
    out->A[1][1][q] = c.yy;
    out->f[q] = -c.cost - largest[q];
  }
  return largest == NULL;
}

int hjb_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q];
    out->u[q] = exp(x * y) * sin(M_PI * x) * sin(M_PI * y);
  }
  return 0;
}
