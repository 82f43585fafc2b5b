/* det D²u = f as F = −t = 0, where det(H − t I) = f with H − t I semi-definite and H = D²u.
 *
 * This F is the maximum of −B:H + d (f det B)^(1/d) over the semi-definite B of trace 1. So it is
 * elliptic at every H, has no root that is not convex, and stays defined at f = 0. Its A is the
 * cofactor matrix of H − t I over its trace. At H = 0 the Newton step is Δu = d f^(1/d). */
#include <nondivls/monge_ampere.h>

#include "form/eigenvalues.h"
#include "problem/convex_data.h"
#include "problem/nonlinear.h"

/* A is taken at H − t I + DAMPING |t| I. That keeps it definite where f = 0, and fades with F, so
 * that the convergence stays quadratic. LEAST_SHIFT keeps rounding out of a vanishing cofactor. */
static const double DAMPING = 0.5, LEAST_SHIFT = 1e-10;

/* Beside a jump of D²u the discrete Hessian overshoots, and at full weight its concave part would
 * push all of u down. So where its least eigenvalue λ is negative, γ falls from 1 as
 * tr H / tr (H − λ I) does, but not below this. */
static const double LEAST_GAMMA = 0.2;

typedef struct monge_ampere {
  ndls_density_fn density;
  void *user;
} monge_ampere;

/* The cofactors of a symmetric matrix plus shift I. Returns their trace. */
static double find_cofactors(int32_t d, double m[3][3], double shift, double cofactors[3][3]) {
  double a[3][3] = {[2][2] = 1}; /* so that the formula for 3D serves 2D */
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++) a[i][j] = m[i][j] + (i == j ? shift : 0);
  }
  double trace = 0;
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++) {
      const int32_t i1 = (i + 1) % 3, i2 = (i + 2) % 3, j1 = (j + 1) % 3, j2 = (j + 2) % 3;
      cofactors[i][j] = a[i1][j1] * a[i2][j2] - a[i1][j2] * a[i2][j1];
    }
    trace += cofactors[i][i];
  }
  return trace;
}

/* The s ≥ 0 with det(M + s I) = f, for a singular semi-definite M with these invariants. */
static double find_shift(int32_t d, double trace, double cofactor_trace, double f) {
  enum { MOST_ITERATIONS = 20 };
  if (f == 0) return 0;
  if (d == 2) return 2 * f / (trace + sqrt(trace * trace + 4 * f));
  /* Each term of the cubic gives an upper bound, from which Newton's method descends. */
  double s = cbrt(f);
  if (trace * s * s > f) s = sqrt(f / trace);
  if (cofactor_trace * s > f) s = f / cofactor_trace;
  for (int32_t i = 0; i < MOST_ITERATIONS; i++) {
    const double excess = ((s + trace) * s + cofactor_trace) * s - f;
    const double next = s - excess / ((3 * s + 2 * trace) * s + cofactor_trace);
    if (!(next < s)) break;
    s = next;
  }
  return s;
}

static void linearize_at_point(int32_t d, int32_t q, const ndls_state *iterate,
                               const ndls_density *density, const ndls_terms *out) {
  double hessian[3][3] = {{0}}, cofactors[3][3] = {{0}};
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++) {
      hessian[i][j] = (iterate->grad_sigma[i][j][q] + iterate->grad_sigma[j][i][q]) / 2;
      out->A[i][j][q] = hessian[i][j];
    }
  }
  const ndls_spectrum spectrum = ndls_spectrum_at(d, out, q);
  const double spread = fmax(spectrum.trace - d * spectrum.smallest, 0);
  const double minors = fmax(find_cofactors(d, hessian, -spectrum.smallest, cofactors), 0);
  const double s = find_shift(d, spread, minors, density->f[q]);
  const double t = spectrum.smallest - s;

  const double shift = DAMPING * fabs(t) + LEAST_SHIFT * sqrt(spectrum.square_norm) - t;
  const double trace = find_cofactors(d, hessian, shift, cofactors);
  const double df = trace > 0 ? 1 / trace : 0; /* ∂F/∂f */
  out->c[q] = df * density->df_du[q];
  out->f[q] = out->c[q] * iterate->u[q] + t;
  for (int32_t i = 0; i < d; i++) {
    out->b[i][q] = df * density->df_dsigma[i][q];
    out->f[q] += out->b[i][q] * iterate->sigma[i][q];
    for (int32_t j = 0; j < d; j++) {
      out->A[i][j][q] = trace > 0 ? df * cofactors[i][j] : (double)(i == j) / d;
      out->f[q] -= out->A[i][j][q] * hessian[i][j];
    }
  }
  const double convexity = spectrum.trace > 0 && spread > 0 ? spectrum.trace / spread : 0;
  out->gamma[q] = spectrum.smallest >= 0 ? 1 : fmin(fmax(convexity, LEAST_GAMMA), 1);
}

static ndls_status find_density(const monge_ampere *equation, const ndls_points *at,
                                const ndls_state *iterate, ndls_density *density) {
  NDLS_SCRATCH(at->context, density->f, 5 * (int64_t)at->count);
  density->df_du = density->f + at->count;
  for (int64_t i = 0; i < 3; i++) density->df_dsigma[i] = density->f + (2 + i) * at->count;
  ndls_density out = *density; /* a copy, whose pointers the callback may advance */
  const int64_t failures = at->context->failure_count;
  const int result = equation->density(at, iterate, &out, equation->user);
  NDLS_TRY(ndls_callback_status(at, "f", result, failures));
  NDLS_TRY(ndls_require_finite(at, "f", density->f));
  NDLS_TRY(ndls_require_finite(at, "df_du", density->df_du));
  for (int32_t i = 0; i < at->dimension; i++) {
    NDLS_TRY(ndls_require_finite(at, "df_dsigma", density->df_dsigma[i]));
  }
  for (int32_t q = 0; q < at->count; q++) {
    if (density->f[q] >= 0) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                     "f is negative (%g) at %s, so no convex function has that determinant",
                     density->f[q], ndls_points_text(at, q).text);
  }
  return NDLS_OK;
}

static int linearize(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                     void *user) {
  const monge_ampere *const equation = user;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_density density = {0};
  NDLS_TRY(find_density(equation, at, iterate, &density));
  for (int32_t q = 0; q < at->count; q++) {
    linearize_at_point(at->dimension, q, iterate, &density, out);
  }
  ndls_scratch_release(at->context, mark);
  return 0;
}

static ndls_status check_data(const ndls_nonlinear *nonlinear, const ndls_solution *solution) {
  return ndls_require_convex_data(nonlinear->problem, solution);
}

static ndls_status create(ndls_space *space, ndls_density_fn density, void *user,
                          ndls_nonlinear **nonlinear) {
  NDLS_REQUIRE_POINTER(space->object.context, density);
  NDLS_REQUIRE_POINTER(space->object.context, nonlinear);
  ndls_nonlinear *created = NULL;
  monge_ampere *equation = NULL;
  NDLS_TRY(ndls_nonlinear_new(space, linearize, &created));
  NDLS_ALLOCATE(&created->object.pool, equation, 1);
  *equation = (monge_ampere){.density = density, .user = user};
  created->user = equation;
  created->check_data = check_data;
  created->problem->form.brings_gamma = true;
  NDLS_RETURN_OBJECT(nonlinear, created);
}

ndls_status ndls_monge_ampere_create(ndls_space *space, ndls_density_fn density, void *user,
                                     ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, density, user, nonlinear));
}
