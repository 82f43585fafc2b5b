/* det D²u = f as F = −t = 0, where det(H − t I) = f with H − t I semi-definite and H = D²u.
 *
 * This F is the maximum of −B:H + d (f det B)^(1/d) over the semi-definite B of trace 1. So it is
 * elliptic at every H, has no root that is not convex, and stays defined at f = 0. Its A is the
 * cofactor matrix of H − t I over its trace. At H = 0 the Newton step is Δu = d f^(1/d).
 *
 * On a stretched mesh all this holds in the coordinates in which the cells are even. */
#include "equations/monge_ampere/monge_ampere.h"

#include <float.h>
#include <string.h>

#include "form/terms/eigenvalues.h"
#include "loops/newton/newton.h"
#include "mesh/geometry.h"
#include "space/tables/lookups.h"

/* A is taken at H − t I + DAMPING |t| I. That keeps it definite where f = 0, and fades with F, so
 * that the convergence stays quadratic. LEAST_SHIFT keeps rounding out of a vanishing cofactor. */
static const double DAMPING = 0.5, LEAST_SHIFT = 1e-10;

/* Beside a jump of D²u the discrete Hessian overshoots, and at full weight its concave part would
 * push all of u down. So where its least eigenvalue λ is negative, γ falls from 1 as
 * tr H / tr (H − λ I) does, but not below this. */
static const double LEAST_GAMMA = 0.2;

/* These have no branch and call no function, so that the loops over points vectorize. */
NDLS_INLINE double positive_part(double a) { return (a + fabs(a)) / 2; }

/* a / b for b ≥ 0, with 0 / 0 = 0. */
NDLS_INLINE double quotient(double a, double b) { return a / (b + DBL_MIN); }

/* The s ≥ 0 with det(M + s I) = f, for a singular semi-definite M. `root` is the cube root of f. */
NDLS_INLINE double find_shift(int32_t d, ndls_symmetric m, double f, double root) {
  if (d == 1) return f;
  const double trace = positive_part(ndls_trace(m));
  if (d == 2) return quotient(2 * f, trace + sqrt(trace * trace + 4 * f));
  const double minors = positive_part(ndls_trace(ndls_cofactors(d, m)));
  /* Each term of the cubic gives an upper bound. The least is under twice s, from where six steps
   * of Newton's method reach rounding. */
  double s = quotient(f, ndls_larger(root * root, ndls_larger(sqrt(f * trace), minors)));
  NDLS_UNROLL for (int32_t i = 0; i < 6; i++) {
    s -= quotient(((s + trace) * s + minors) * s - f, (3 * s + 2 * trace) * s + minors);
  }
  return s;
}

/* What is known of the iterate at the points of a batch. */
typedef struct hessians {
  ndls_terms terms; /* with H in A */
  double *smallest; /* eigenvalue */
  double *t;
  double *slope; /* ∂F/∂f */
} hessians;

NDLS_INLINE void find_roots(int32_t d, int32_t count, const double *f, const hessians *known) {
  const hessians h = *known;
  for (int32_t q = 0; d == 3 && q < count; q++) h.t[q] = cbrt(f[q]);
  NDLS_INDEPENDENT
  for (int32_t q = 0; q < count; q++) {
    const ndls_symmetric singular =
        ndls_shifted(d, NDLS_SYMMETRIC_AT(d, h.terms.A, q), -h.smallest[q]);
    h.t[q] = h.smallest[q] - find_shift(d, singular, f[q], h.t[q]);
  }
}

NDLS_INLINE double find_gamma(int32_t d, double trace, double smallest) {
  const double concave = d * positive_part(-smallest);
  return ndls_larger(1 - quotient(concave, positive_part(trace) + concave), LEAST_GAMMA);
}

NDLS_INLINE void store_matrix(int32_t d, ndls_symmetric a, const ndls_terms *out, int32_t q) {
  out->A[0][0][q] = a.xx;
  if (d == 1) return;
  out->A[1][1][q] = a.yy;
  out->A[0][1][q] = out->A[1][0][q] = a.xy;
  if (d == 2) return;
  out->A[2][2][q] = a.zz;
  out->A[0][2][q] = out->A[2][0][q] = a.xz;
  out->A[1][2][q] = out->A[2][1][q] = a.yz;
}

/* Replaces H by the terms of the linearization. */
NDLS_INLINE void fill_terms(int32_t d, int32_t count, ndls_state iterate, ndls_density density,
                            const hessians *known) {
  const hessians h = *known;
  NDLS_INDEPENDENT
  for (int32_t q = 0; q < count; q++) {
    const ndls_symmetric hessian = NDLS_SYMMETRIC_AT(d, h.terms.A, q);
    const double t = h.t[q], size = sqrt(ndls_contract(hessian, hessian));
    const ndls_symmetric cofactors =
        ndls_cofactors(d, ndls_shifted(d, hessian, DAMPING * fabs(t) + LEAST_SHIFT * size - t));
    /* Where H and f vanish, so do the cofactors. There A = I / d, and ∂F/∂f counts as 0. */
    const double trace = positive_part(ndls_trace(cofactors)), present = quotient(trace, trace);
    const double df = quotient(present, trace);
    const ndls_symmetric a = ndls_shifted(d, ndls_scaled(df, cofactors), (1 - present) / d);
    store_matrix(d, a, &h.terms, q);
    h.slope[q] = df;
    h.terms.c[q] = df * density.df_du[q];
    double f = h.terms.c[q] * iterate.u[q] + t - ndls_contract(a, hessian);
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
      h.terms.b[i][q] = df * density.df_dsigma[i][q];
      f += h.terms.b[i][q] * iterate.sigma[i][q];
    }
    h.terms.f[q] = f;
    h.terms.gamma[q] = find_gamma(d, ndls_trace(hessian), h.smallest[q]);
  }
}

/* Replaces each matrix m in A by t m tᵀ. */
NDLS_INLINE void transform(int32_t d, int32_t count, ndls_square t, ndls_terms terms) {
  NDLS_INDEPENDENT
  for (int32_t q = 0; q < count; q++)
    store_matrix(d, ndls_congruent(&t, NDLS_SYMMETRIC_AT(d, terms.A, q)), &terms, q);
}

/* A factor t of a shape, tᵀt, makes a Hessian even and keeps its determinant. `stretch` may be
 * NULL. */
NDLS_KERNEL static void linearize_batch(const ndls_points *at, const ndls_state *iterate,
                                        const ndls_density *density, const ndls_symmetric *stretch,
                                        const hessians *h) {
  const int32_t d = at->dimension;
  ndls_square forth = {0}, back = {0};
  if (stretch) forth = ndls_rounding_map(d, ndls_cofactors(d, *stretch));
  for (int32_t k = 0; k < 9; k++) back.at[k / 3][k % 3] = forth.at[k % 3][k / 3];
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < at->dimension; j++)
      memcpy(h->terms.A[i][j], iterate->grad_sigma[i][j], at->count * sizeof(double));
  }
  if (stretch) NDLS_WITH_DIMENSION(d, transform, at->count, forth, h->terms);
  ndls_smallest_eigenvalues(at->dimension, at->count, &h->terms, h->smallest);
  NDLS_WITH_DIMENSION(at->dimension, find_roots, at->count, density->f, h);
  NDLS_WITH_DIMENSION(at->dimension, fill_terms, at->count, *iterate, *density, h);
  if (stretch) NDLS_WITH_DIMENSION(d, transform, at->count, back, h->terms);
}

ndls_status ndls_linearize_determinant(const ndls_points *at, const ndls_state *iterate,
                                       const ndls_density *density, const ndls_symmetric *stretch,
                                       const ndls_terms *out, double **slopes) {
  hessians h = {.terms = *out};
  NDLS_SCRATCH(at->context, h.smallest, 3 * (int64_t)at->count);
  h.t = h.smallest + at->count;
  h.slope = h.t + at->count;
  if (slopes) *slopes = h.slope;
  linearize_batch(at, iterate, density, stretch, &h);
  return NDLS_OK;
}

ndls_status ndls_density_allocate(const ndls_points *at, ndls_density *density) {
  NDLS_SCRATCH(at->context, density->f, 5 * (int64_t)at->count);
  density->df_du = density->f + at->count;
  for (int64_t i = 0; i < 3; i++) density->df_dsigma[i] = density->f + (2 + i) * at->count;
  return NDLS_OK;
}

ndls_status ndls_require_density(const ndls_points *at, const char *name, const double *values,
                                 const char *consequence) {
  NDLS_TRY(ndls_require_finite(at, name, values));
  for (int32_t q = 0; q < at->count; q++) {
    if (values[q] >= 0) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE, "%s is negative (%g) at %s%s", name, values[q],
                     ndls_points_text(at, q).text, consequence);
  }
  return NDLS_OK;
}

ndls_status ndls_call_density(const ndls_monge_ampere *equation, const ndls_points *at,
                              const ndls_state *iterate, ndls_density *density) {
  NDLS_TRY(ndls_density_allocate(at, density));
  ndls_density out = *density; /* a copy, whose pointers the callback may advance */
  NDLS_TRY_CALLBACK(at, "f", equation->density(at, iterate, &out, equation->user));
  NDLS_TRY(ndls_require_finite(at, "f", density->f));
  NDLS_TRY(ndls_require_finite(at, "df_du", density->df_du));
  for (int32_t i = 0; i < at->dimension; i++)
    NDLS_TRY(ndls_require_finite(at, "df_dsigma", density->df_dsigma[i]));
  return NDLS_OK;
}

static ndls_status find_density(const ndls_monge_ampere *equation, const ndls_points *at,
                                const ndls_state *iterate, ndls_density *density) {
  NDLS_TRY(ndls_call_density(equation, at, iterate, density));
  return ndls_require_density(at, "f", density->f, ", so no convex function has that determinant");
}

static bool is_ergodic(const ndls_form *form) { return ndls_has_trait(form, NDLS_ADDS_CONSTANT); }

const ndls_symmetric *ndls_stretch_of(const ndls_monge_ampere *equation) {
  const ndls_proportions *const shapes = &equation->problem->space->mesh->proportions;
  return shapes->is_stretched && ndls_form_has_weights(&equation->problem->form) ? &shapes->stretch
                                                                                 : NULL;
}

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  if (is_ergodic(batch->pass->form)) return ndls_linearize_with_constant(self, batch);
  const ndls_points *const at = batch->at;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_density density = {0};
  const uint64_t lookups = ndls_lookup_count();
  NDLS_TRY(find_density(self->data, at, batch->iterate, &density));
  if (ndls_lookup_count() != lookups)
    NDLS_TRY(ndls_average_determinant(self->data, batch, density.f));
  NDLS_TRY(ndls_linearize_determinant(at, batch->iterate, &density, ndls_stretch_of(self->data),
                                      batch->terms, NULL));
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

/* An ergodic problem has divided its equation by ∂F/∂f. */
static ndls_status trace_f(const ndls_equation *self, const ndls_linearization *batch,
                           ndls_provenance *provenance) {
  const ndls_points *const at = batch->at;
  ndls_density density = {0};
  if (is_ergodic(batch->pass->form)) {
    NDLS_SCRATCH(at->context, provenance->slope, at->count);
    for (int32_t q = 0; q < at->count; q++) provenance->slope[q] = 1;
    return NDLS_OK;
  }
  NDLS_TRY(find_density(self->data, at, batch->iterate, &density));
  return ndls_linearize_determinant(at, batch->iterate, &density, ndls_stretch_of(self->data),
                                    batch->terms, &provenance->slope);
}

/* What moves u is the mass of det H − f, and where f is large a small F hides much of it. The f of
 * an ergodic problem is not the determinant, and tells nothing of that. */
static ndls_status find_influence(const ndls_equation *self, const ndls_points *at,
                                  const ndls_state *iterate, double *influence) {
  if (is_ergodic(&((const ndls_monge_ampere *)self->data)->problem->form)) {
    for (int32_t q = 0; q < at->count; q++) influence[q] = 1;
    return NDLS_OK;
  }
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_density density = {0};
  NDLS_TRY(find_density(self->data, at, iterate, &density));
  for (int32_t q = 0; q < at->count; q++) {
    const double f = density.f[q];
    influence[q] = ndls_facet_of_cube(at->dimension, f);
  }
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

/* The check of g waits for a solution, whose size tells rounding from curvature. */
static ndls_status judge(ndls_problem *problem, const ndls_form *form, ndls_solution *solution) {
  if (is_ergodic(form)) return ndls_judge_with_constant(form, solution);
  return problem->data_are_new ? ndls_require_convex_data(form, solution) : NDLS_OK;
}

static ndls_status start(const ndls_problem *problem, ndls_solution **guess) {
  return is_ergodic(&problem->form) ? ndls_start_with_constant(problem, guess) : NDLS_OK;
}

static const ndls_equation_ops MONGE_AMPERE = {
    .traits = NDLS_DETERMINANT_TRAITS | NDLS_OPPOSES_CONSTANT,
    .linearize = linearize,
    .judge = judge,
    .solve = ndls_newton,
    .start = start,
    .size_of_constant = ndls_size_of_determinant,
    .trace = trace_f,
    .influence = find_influence};

static ndls_status create(ndls_space *space, ndls_density_fn density, void *user,
                          ndls_nonlinear **nonlinear) {
  NDLS_REQUIRE_POINTER(space->object.context, density);
  NDLS_REQUIRE(space->object.context, !space->mesh->periodic,
               "no periodic u is strictly convex, so Monge-Ampere's equation has no solution on a "
               "periodic mesh. "
               "A transport solves det(I + D2v) = f there, for a periodic v");
  const ndls_monge_ampere equation = {.density = density, .user = user};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_new(space, &MONGE_AMPERE, &equation, sizeof equation, &created));
  ((ndls_monge_ampere *)created->form.stack[NDLS_BASE].data)->problem = created;
  return ndls_return_nonlinear(created, nonlinear);
}

ndls_status ndls_monge_ampere_create(ndls_space *space, ndls_density_fn density, void *user,
                                     ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, density, user, nonlinear));
}
