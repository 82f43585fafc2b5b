#include "problems.h"

#include <math.h>
#include <string.h>

#include "nonlinear.h"

static const double PI = 3.14159265358979323846;

static double sign(double x) { return (x > 0) - (x < 0); }

/* The f of u = exp(x/2) Π sin πx_i, for an A that has d on its diagonal. */
static void set_f(const ndls_points *at, ndls_terms *out) {
  const int32_t d = at->dimension;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q], z = at->x[2][q];
    const double sx = sin(PI * x), cx = PI * cos(PI * x), sy = sin(PI * y), cy = PI * cos(PI * y);
    const double sz = d == 3 ? sin(PI * z) : 1, cz = d == 3 ? PI * cos(PI * z) : 0;
    const double dx = sx / 2 + cx;
    const double laplacian = ((0.25 - d * PI * PI) * sx + cx) * sy * sz;
    const double mixed = out->A[0][1][q] * dx * cy * sz + out->A[0][2][q] * dx * sy * cz +
                         out->A[1][2][q] * sx * cy * cz;
    out->f[q] = -exp(x / 2) * (d * laplacian + 2 * mixed);
  }
}

/* Off its diagonal, A has sign(x_i x_j), which jumps at facets. */
static int sign_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  const int32_t d = at->dimension;
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++) {
      for (int32_t q = 0; q < at->count; q++)
        out->A[i][j][q] = i == j ? d : sign(at->x[i][q] * at->x[j][q]);
    }
  }
  set_f(at, out);
  return 0;
}

/* Here it has sign(r² − 0.4), which jumps inside cells. */
static int crossing_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  const int32_t d = at->dimension;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q], z = at->x[2][q];
    const double side = sign(x * x + y * y + z * z - 0.4);
    for (int32_t k = 0; k < d * d; k++) out->A[k / d][k % d][q] = k / d == k % d ? d : side;
  }
  set_f(at, out);
  return 0;
}

static int sign_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = exp(at->x[0][q] / 2);
    for (int32_t i = 0; i < at->dimension; i++) out->u[q] *= sin(PI * at->x[i][q]);
  }
  return 0;
}

/* A has rank 1, f = 0 and u = x^(4/3) − y^(4/3). */
static int degenerate_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double a = cbrt(at->x[0][q]), b = cbrt(at->x[1][q]);
    out->A[0][0][q] = a * a;
    out->A[0][1][q] = out->A[1][0][q] = -a * b;
    out->A[1][1][q] = b * b;
  }
  return 0;
}

static int degenerate_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = at->x[0][q] * cbrt(at->x[0][q]) - at->x[1][q] * cbrt(at->x[1][q]);
  }
  return 0;
}

const benchmark_problem *find_problem(const char *name) {
  static const benchmark_problem problems[] = {
      {"sign", -1, 1, sign_exact, .terms = sign_terms},
      {"crossing", -1, 1, sign_exact, .terms = crossing_terms},
      {"degenerate", 0, 1, degenerate_exact, .terms = degenerate_terms},
      {"monge-ampere", 0, 1, smooth_exact, .density = smooth_density},
      {"monge-ampere-c1", 0, 1, flat_exact, .density = flat_density},
      {"hjb", 0, 1, hjb_exact, .controls = hjb_terms},
  };
  for (size_t i = 0; i < sizeof problems / sizeof *problems; i++) {
    if (strcmp(name, problems[i].name) == 0) return &problems[i];
  }
  return NULL;
}
