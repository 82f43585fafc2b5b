#include "cases.h"

#include <math.h>
#include <stddef.h>

/* The state at one point, and the derivatives of F there. */
typedef struct jet {
  double x, y, ux, uy, uxx, uxy, uyy;
} jet;

typedef struct slopes {
  double ux, uy, uxx, uxy, uyy;
} slopes;

/* Fills `by` unless it is NULL. */
typedef double (*point_fn)(jet u, slopes *by);

static inline jet jet_at(const ndls_points *at, const ndls_state *s, int32_t q) {
  return (jet){at->x[0][q],
               at->x[1][q],
               s->sigma[0][q],
               s->sigma[1][q],
               s->grad_sigma[0][0][q],
               (s->grad_sigma[0][1][q] + s->grad_sigma[1][0][q]) / 2,
               s->grad_sigma[1][1][q]};
}

static inline int fill_residual(point_fn F, const ndls_points *at, const ndls_state *state,
                                double *values) {
  for (int32_t q = 0; q < at->count; q++) values[q] = F(jet_at(at, state, q), NULL);
  return 0;
}

static inline int fill_terms(point_fn F, const ndls_points *at, const ndls_state *state,
                             const ndls_terms *out) {
  for (int32_t q = 0; q < at->count; q++) {
    const jet u = jet_at(at, state, q);
    slopes by = {0};
    const double value = F(u, &by);
    out->A[0][0][q] = -by.uxx;
    out->A[0][1][q] = out->A[1][0][q] = -by.uxy / 2;
    out->A[1][1][q] = -by.uyy;
    out->b[0][q] = by.ux;
    out->b[1][q] = by.uy;
    out->f[q] =
        by.uxx * u.uxx + by.uxy * u.uxy + by.uyy * u.uyy + by.ux * u.ux + by.uy * u.uy - value;
  }
  return 0;
}

/* The three callbacks of a case whose solution is `formula` in x and y. */
#define CALLBACKS(F, formula)                                                                      \
  static int F##_residual(const ndls_points *at, const ndls_state *state, double *values,          \
                          void *user) {                                                            \
    (void)user;                                                                                    \
    return fill_residual(F, at, state, values);                                                    \
  }                                                                                                \
  static int F##_terms(const ndls_points *at, const ndls_state *state, ndls_terms *out,            \
                       void *user) {                                                               \
    (void)user;                                                                                    \
    return fill_terms(F, at, state, out);                                                          \
  }                                                                                                \
  static int F##_exact(const ndls_points *at, ndls_values *out, void *user) {                      \
    (void)user;                                                                                    \
    for (int32_t q = 0; q < at->count; q++) {                                                      \
      const double x = at->x[0][q], y = at->x[1][q];                                               \
      out->u[q] = (formula);                                                                       \
    }                                                                                              \
    return 0;                                                                                      \
  }

static inline double scherk(jet u, slopes *by) {
  if (by)
    *by = (slopes){2 * (u.uy * u.uxy - u.ux * u.uyy), 2 * (u.ux * u.uxy - u.uy * u.uxx),
                   -1 - u.uy * u.uy, 2 * u.ux * u.uy, -1 - u.ux * u.ux};
  return -(1 + u.uy * u.uy) * u.uxx + 2 * u.ux * u.uy * u.uxy - (1 + u.ux * u.ux) * u.uyy;
}
CALLBACKS(scherk, log(cos(y) / cos(x)))

/* −div |∇u|⁴∇u = 1. */
static inline double six_laplacian(jet u, slopes *by) {
  const double s = u.ux * u.ux + u.uy * u.uy, trace = u.uxx + u.uyy;
  const double hx = u.uxx * u.ux + u.uxy * u.uy, hy = u.uxy * u.ux + u.uyy * u.uy,
               along = hx * u.ux + hy * u.uy;
  if (by)
    *by = (slopes){-4 * u.ux * (s * trace + 2 * along) - 8 * s * hx,
                   -4 * u.uy * (s * trace + 2 * along) - 8 * s * hy, -s * (s + 4 * u.ux * u.ux),
                   -8 * s * u.ux * u.uy, -s * (s + 4 * u.uy * u.uy)};
  return -s * (s * trace + 4 * along) - 1;
}
CALLBACKS(six_laplacian, -pow(0.5, 0.2) / 1.2 * pow(hypot(x, y), 1.2))

/* The larger eigenvalue of D²u counts three times if it is positive, and so does the smaller. */
static inline double pucci(jet u, slopes *by) {
  const double mean = (u.uxx + u.uyy) / 2, half = (u.uxx - u.uyy) / 2,
               radius = sqrt(half * half + u.uxy * u.uxy);
  const double upper = mean + radius > 0 ? 3 : 1, lower = mean - radius > 0 ? 3 : 1;
  const double sum = upper + lower, skew = upper > lower ? (upper - lower) / radius : 0;
  if (by) *by = (slopes){0, 0, -(sum + skew * half) / 2, -skew * u.uxy, -(sum - skew * half) / 2};
  return -sum * mean - (upper - lower) * radius;
}
CALLBACKS(pucci, -1 / (x * x + y * y))

/* Each pair of controls has the residual L(u − exact) + cost, and the costs have the saddle value
 * 0, which different pairs take in different places. */
static inline double isaacs(jet u, slopes *by) {
  static const double turns[3] = {-0.8, 0.1, 0.7};
  const jet e = {.ux = u.ux - 4 * u.x * u.x * u.x,
                 .uy = u.uy - 5 * u.y * u.y * u.y * u.y,
                 .uxx = u.uxx - 12 * u.x * u.x,
                 .uxy = u.uxy,
                 .uyy = u.uyy - 20 * u.y * u.y * u.y};
  const double best_x =
      fmin(fmin(fabs(u.x - turns[0]), fabs(u.x - turns[1])), fabs(u.x - turns[2]));
  const double best_y =
      fmin(fmin(fabs(u.y - turns[0]), fabs(u.y - turns[1])), fabs(u.y - turns[2]));
  double highest = -INFINITY;
  for (int32_t i = 0; i < 3; i++) {
    double lowest = INFINITY;
    slopes chosen = {0};
    for (int32_t j = 0; j < 3; j++) {
      const double a = turns[i], b = turns[j];
      const slopes own = {a, b, -2 - a * b, a + b, -2 + a * b};
      const double value = own.ux * e.ux + own.uy * e.uy + own.uxx * e.uxx + own.uxy * e.uxy +
                           own.uyy * e.uyy + (fabs(u.y - b) - best_y) - (fabs(u.x - a) - best_x);
      if (value < lowest) lowest = value, chosen = own;
    }
    if (lowest > highest && by) *by = chosen;
    highest = lowest > highest ? lowest : highest;
  }
  return highest;
}
CALLBACKS(isaacs, pow(x, 4) + pow(y, 5))

/* The curvature 1 on a part of the unit sphere. */
static inline double gauss(jet u, slopes *by) {
  const double s = 1 + u.ux * u.ux + u.uy * u.uy;
  if (by) *by = (slopes){4 * s * u.ux, 4 * s * u.uy, -u.uyy, 2 * u.uxy, -u.uxx};
  return s * s - u.uxx * u.uyy + u.uxy * u.uxy;
}
CALLBACKS(gauss, -sqrt(1 - x * x - y * y))

static int bowl(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = 0.6 * (at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q]) - 1;
    for (int32_t i = 0; i < 2; i++) out->gradient[i][q] = 1.2 * at->x[i][q];
  }
  return 0;
}

static int slope(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = -0.6 * (at->x[0][q] + at->x[1][q]);
    for (int32_t i = 0; i < 2; i++) out->gradient[i][q] = -0.6;
  }
  return 0;
}

#define CASE(F, lower, upper, guess)                                                               \
  { #F, lower, upper, F##_residual, F##_terms, F##_exact, guess }
const residual_case RESIDUALS[RESIDUAL_CASES] = {
    CASE(scherk, -1.3, 1.3, NULL), CASE(six_laplacian, 0.1, 1.1, slope),
    CASE(pucci, 0.5, 1.5, NULL), CASE(isaacs, -1, 1, NULL), CASE(gauss, -0.6, 0.6, bowl)};

ndls_nonlinear *create_residual_case(ndls_context *context, const residual_case *which, int32_t n,
                                     bool by_hand) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_nonlinear *equation = NULL;
  if (ndls_mesh_create_box(context, 2, (const double[]){which->lower, which->lower},
                           (const double[]){which->upper, which->upper}, (const int32_t[]){n, n},
                           &mesh) ||
      ndls_space_create(mesh, 2, &space) ||
      (by_hand ? ndls_nonlinear_create(space, which->linearization, NULL, &equation)
               : ndls_residual_create(space, which->residual, NULL, NULL, &equation)) ||
      ndls_problem_set_dirichlet(ndls_nonlinear_problem(equation), which->exact, NULL))
    ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return equation;
}
