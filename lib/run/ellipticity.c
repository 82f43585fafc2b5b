/* Whether A is elliptic at the points where the solves of a run ask for it. That takes no pass of
 * its own, and covers every mesh, time and control. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "form/terms/eigenvalues.h"
#include "run/run.h"

/* Of a sum of products of A's entries, relative to their size. */
static const double ROUNDING = 1e-14;

/* No eigenvalue is negative if no sum of principal minors is. The sums are compared with the powers
 * of the matrix's size, so that neither units nor rounding matter. */
NDLS_INLINE ndls_definiteness classify(int32_t dimension, const ndls_terms *terms, int32_t q,
                                       bool *has_positive) {
  const ndls_symmetric a = NDLS_SYMMETRIC_AT(dimension, terms->A, q);
  const double size = fabs(a.xx) + fabs(a.yy) + fabs(a.zz) + fabs(a.xy) + fabs(a.xz) + fabs(a.yz);
  const double pairs =
      a.xx * a.yy + a.xx * a.zz + a.yy * a.zz - a.xy * a.xy - a.xz * a.xz - a.yz * a.yz;
  const double minors[3] = {ndls_trace(a), pairs, ndls_determinant(3, a)};
  double rounding = ROUNDING;
  bool positive = true, negative = true;
  for (int32_t k = 0; k < dimension; k++) {
    rounding *= size;
    if (minors[k] < -rounding) positive = false;
    if ((k == 1 ? minors[k] : -minors[k]) < -rounding) negative = false;
  }
  if (!positive) return negative ? NDLS_NEGATIVE : NDLS_INDEFINITE;
  *has_positive = *has_positive || minors[0] > 0;
  const double diagonal = a.xx * (dimension > 1 ? a.yy : 1) *
                          (dimension == 3 ? a.zz : 1); /* in the units of each axis */
  return isfinite(size) && minors[dimension - 1] <= ROUNDING * fabs(diagonal) ? NDLS_SINGULAR
                                                                              : NDLS_DEFINITE;
}

/* On a line, a zero of A that is not a whole stretch is seen only if a point happens to hit it. */
static bool is_lone_zero(const ndls_points *at, const ndls_terms *terms, int32_t q) {
  for (int32_t p = 0; at->dimension == 1 && p < at->count; p++) {
    if (at->cell[p] == at->cell[q] && at->x[0][p] != at->x[0][q] && terms->A[0][0][p] == 0)
      return false;
  }
  return at->dimension == 1;
}

static bool has_uniform_diffusion(const ndls_points *at, const ndls_terms *terms) {
  for (int32_t k = 0; k < at->dimension * at->dimension; k++) {
    const double *const entries = terms->A[k / at->dimension][k % at->dimension];
    if (memcmp(entries, entries + 1, (at->count - 1) * sizeof *entries) != 0) return false;
  }
  return true;
}

static void watch(const ndls_points *at, const ndls_terms *terms, int32_t control, void *user) {
  ndls_run_state *const state = user;
  ndls_worst_matrix *const worst = control == NDLS_LINEARIZED ? &state->linearized : &state->given;
  if (control == NDLS_LINEARIZED && worst->has_positive) return;
  const bool is_uniform = at->count > 0 && at->dimension > 1 && has_uniform_diffusion(at, terms);
  for (int32_t q = 0; q < (is_uniform ? 1 : at->count); q++) {
    const ndls_definiteness here =
        NDLS_WITH_DIMENSION(at->dimension, classify, terms, q, &worst->has_positive);
    if (here <= worst->kind || (here == NDLS_SINGULAR && is_lone_zero(at, terms, q))) continue;
    worst->kind = here;
    worst->control = control;
    for (int32_t i = 0; i < 3; i++) worst->x[i] = at->x[i][q];
  }
}

void ndls_run_watch_terms(ndls_run_state *state, bool watches) {
  state->context->watch_terms = watches ? watch : NULL;
  state->context->watch_user = state;
}

static ndls_status gather(ndls_context *context, const ndls_worst_matrix *own,
                          ndls_worst_matrix *all) {
  ndls_inbox inbox;
  NDLS_TRY(ndls_allgather(context, 1, own, sizeof *own, &inbox));
  const ndls_worst_matrix *const ranks = inbox.records;
  *all = ranks[0];
  for (int32_t r = 1; r < inbox.count; r++) {
    const bool has_positive = all->has_positive || ranks[r].has_positive;
    if (ranks[r].kind > all->kind) *all = ranks[r];
    all->has_positive = has_positive;
  }
  return NDLS_OK;
}

static const char *explain_negative(const ndls_worst_matrix *worst) {
  if (worst->kind == NDLS_INDEFINITE)
    return "and a positive one, as in a wave equation, which this method does not solve";
  if (worst->has_positive) return "but positive ones elsewhere";
  return "and no positive one anywhere. The equation is -A:D^2u + b.grad u + c u = f, with the "
         "minus sign built in: for -Laplace u = f, A is the identity";
}

static void describe_place(const ndls_problem *problem, const ndls_worst_matrix *worst, char *text,
                           size_t size) {
  const ndls_equation *const base = &problem->form.stack[NDLS_BASE];
  ndls_print_text(text, size, "%s",
                  ndls_point_text(problem->space->mesh->dimension, worst->x).text);
  if (worst->control >= 0 && base->ops->describe)
    base->ops->describe(base, worst->control, text, size);
}

ndls_status ndls_run_judge_ellipticity(const ndls_run_state *state, ndls_status status) {
  if (status == NDLS_ERROR_DEPENDENCY) return status; /* a rank may have left */
  ndls_context *const context = state->context;
  ndls_worst_matrix worst, linearized;
  NDLS_TRY(gather(context, &state->given, &worst));
  NDLS_TRY(gather(context, &state->linearized, &linearized));
  /* An iterate far from the solution may spoil a linearization, but hardly at every point. */
  if (worst.kind == NDLS_DEFINITE && linearized.kind > NDLS_SINGULAR && !linearized.has_positive)
    worst = linearized;
  if (worst.kind == NDLS_DEFINITE) return status;
  char place[NDLS_MESSAGE_SIZE / 2], message[NDLS_MESSAGE_SIZE];
  describe_place(state->run->problem, &worst, place, sizeof place);
  /* At a free or a constrained side the diffusion is meant to vanish. */
  const ndls_conditions *const sides = &state->run->problem->form.conditions;
  if (worst.kind == NDLS_SINGULAR && !ndls_has_free_side(sides) &&
      !ndls_has_side(sides, NDLS_CONDITION_CONSTRAINED))
    ndls_warn(context, "A is not strictly elliptic: it is singular at %s", place);
  if (worst.kind == NDLS_SINGULAR) return status;
  (void)snprintf(message, sizeof message,
                 "A is not elliptic: it has a negative eigenvalue at %s, %s", place,
                 explain_negative(&worst));
  /* The solve sees only the consequence: without a trace, A leaves its equation no weight. */
  if (worst.kind == NDLS_INDEFINITE && status == NDLS_ERROR_SINGULAR)
    return NDLS_FAIL(context, status, "%s", message);
  ndls_warn(context, "%s", message);
  return status;
}
