#include "form/pullback/lags.h"

#include <math.h>
#include <string.h>

#include "form/outputs/outputs.h"

/* The variables are u, then its gradient, then the lower triangle of its Hessian. */
enum { FIRST_SLOPE = 1, FIRST_BEND = 4, VARIABLES = 10, ALL = VARIABLES };
static const int32_t ROWS[VARIABLES] = {0, 0, 1, 2, 0, 1, 1, 2, 2, 2},
                     COLUMNS[VARIABLES] = {0, 0, 0, 0, 0, 0, 1, 0, 1, 2};
/* Each moves by this share of its own and its usual size. A lag counts from the second share of the
 * terms' own effect on. */
static const double STEP = 1e-5, LEAST_LAG = 1e-7;

typedef struct variation {
  const ndls_points *at;
  const ndls_state *state;
  double usual[3]; /* the sizes of u, its gradient and its Hessian */
  int32_t end;     /* of the variables that move */
} variation;

static variation variation_of(const ndls_points *at, const ndls_state *state, double height,
                              int32_t end) {
  const double length = ndls_box_diameter(at->mesh), size = height > 0 ? height : 1;
  return (variation){at, state, {size, size / length, size / length / length}, end};
}

static const double *variable_of(const ndls_state *state, int32_t k) {
  return k < FIRST_SLOPE  ? state->u
         : k < FIRST_BEND ? state->sigma[ROWS[k]]
                          : state->grad_sigma[ROWS[k]][COLUMNS[k]];
}

static bool moves(const variation *v, int32_t k) {
  return k < v->end && ROWS[k] < v->at->dimension;
}

/* The steps are unequal, so that two lags do not cancel. */
static double step_of(const variation *v, int32_t k, int32_t p) {
  const double usual = v->usual[(k >= FIRST_SLOPE) + (k >= FIRST_BEND)];
  return STEP * sqrt(1 + k / 7.0) * (fabs(variable_of(v->state, k)[p]) + usual);
}

/* Moves one variable or ALL by a step of this sign, in scratch memory. */
static ndls_status move(const variation *v, int32_t which, double sign, ndls_state *moved) {
  *moved = *v->state;
  for (int32_t k = 0; k < VARIABLES; k++) {
    if (!moves(v, k) || (which != ALL && k != which)) continue;
    double *values = NULL;
    NDLS_SCRATCH(v->at->context, values, v->at->count);
    for (int32_t p = 0; p < v->at->count; p++)
      values[p] = variable_of(v->state, k)[p] + sign * step_of(v, k, p);
    if (k < FIRST_SLOPE)
      moved->u = values;
    else if (k < FIRST_BEND)
      moved->sigma[ROWS[k]] = values;
    else
      moved->grad_sigma[ROWS[k]][COLUMNS[k]] = moved->grad_sigma[COLUMNS[k]][ROWS[k]] = values;
  }
  return NDLS_OK;
}

/* From what the terms miss one step below and above. A curvature or a kink of F misses to one side,
 * or with one sign. */
static double lag_of(double below, double above) {
  return below * above < 0 && isfinite(above - below) ? (above - below) / 2 : 0;
}

typedef struct completion {
  ndls_equation_ops ops; /* first, since the equation's data stay those of the base */
  const ndls_equation_ops *base;
  double height;
  int32_t *end; /* as for a variation; negative until a batch has shown it */
} completion;

/* `effects`, unless NULL, gets the size of what the terms themselves make of the step. */
static ndls_status find_lags(const ndls_equation *self, const ndls_linearization *batch,
                             const variation *v, int32_t which, double *lags, double *effects) {
  const completion *const c = (const completion *)self->ops;
  const ndls_points *const at = batch->at;
  double *exact[2], *linear[2];
  for (int32_t side = 0; side < 2; side++) {
    ndls_state moved;
    ndls_terms terms;
    NDLS_TRY(move(v, which, 2 * side - 1, &moved));
    NDLS_TRY(ndls_terms_allocate(at->context, at->count, &terms));
    NDLS_SCRATCH(at->context, exact[side], at->count);
    NDLS_SCRATCH(at->context, linear[side], at->count);
    const ndls_status status =
        c->base->linearize(self, &(ndls_linearization){at, &moved, &terms, .pass = batch->pass});
    if (status != NDLS_ERROR_VALUE) NDLS_TRY(status);
    ndls_terms_residual(at, batch->terms, &moved, linear[side]);
    ndls_terms_residual(at, status == NDLS_OK ? &terms : batch->terms, &moved, exact[side]);
  }
  for (int32_t p = 0; p < at->count; p++) {
    lags[p] = lag_of(exact[0][p] - linear[0][p], exact[1][p] - linear[1][p]);
    if (effects) effects[p] = fabs(linear[1][p] - linear[0][p]);
  }
  return NDLS_OK;
}

/* The residual at the iterate stays as it is. */
static void add_lags(const variation *v, int32_t k, const double *lags, const ndls_terms *terms) {
  const int32_t i = ROWS[k], j = COLUMNS[k];
  for (int32_t p = 0; p < v->at->count; p++) {
    const double slope = lags[p] / step_of(v, k, p);
    terms->f[p] += slope * variable_of(v->state, k)[p];
    if (k < FIRST_SLOPE)
      terms->c[p] += slope;
    else if (k < FIRST_BEND)
      terms->b[i][p] += slope;
    else
      terms->A[i][j][p] -= slope / 2, terms->A[j][i][p] -= slope / 2;
  }
}

/* A list of controls cannot lag, and a determinant only in its f. */
static ndls_status find_end(const ndls_equation *self, const ndls_linearization *batch,
                            int32_t *end) {
  ndls_provenance provenance = {0};
  ndls_terms terms;
  NDLS_TRY(ndls_terms_allocate(batch->at->context, batch->at->count, &terms));
  if (self->ops->trace)
    NDLS_TRY(self->ops->trace(
        self, &(ndls_linearization){batch->at, batch->iterate, &terms, .pass = batch->pass},
        &provenance));
  *end = provenance.control ? 0 : provenance.slope ? FIRST_BEND : VARIABLES;
  return NDLS_OK;
}

/* One trial of all variables together shows most batches to have no lag. */
static ndls_status complete(const ndls_equation *self, const ndls_linearization *batch) {
  const completion *const c = (const completion *)self->ops;
  const int64_t count = batch->at->count;
  if (*c->end < 0) NDLS_TRY(find_end(self, batch, c->end));
  if (*c->end == 0) return NDLS_OK;
  const variation v = variation_of(batch->at, batch->iterate, c->height, *c->end);
  double *lags = NULL, *effects = NULL;
  bool has_lag = false;
  NDLS_SCRATCH(batch->at->context, lags, VARIABLES * count);
  NDLS_SCRATCH(batch->at->context, effects, count);
  NDLS_TRY(find_lags(self, batch, &v, ALL, lags, effects));
  for (int64_t p = 0; p < count; p++) has_lag |= fabs(lags[p]) > LEAST_LAG * effects[p];
  for (int32_t k = 0; has_lag && k < VARIABLES; k++) {
    if (moves(&v, k)) NDLS_TRY(find_lags(self, batch, &v, k, lags + k * count, NULL));
  }
  for (int32_t k = 0; has_lag && k < VARIABLES; k++) {
    if (moves(&v, k)) add_lags(&v, k, lags + k * count, batch->terms);
  }
  return NDLS_OK;
}

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  NDLS_TRY(((const completion *)self->ops)->base->linearize(self, batch));
  if (batch->at->count == 0 || !batch->iterate) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(batch->at->context);
  NDLS_TRY(complete(self, batch));
  ndls_scratch_release(batch->at->context, mark);
  return NDLS_OK;
}

ndls_status ndls_complete_linearization(const ndls_mesh *mesh, double height, ndls_form *form) {
  completion *c = NULL;
  NDLS_SCRATCH(mesh->object.context, c, 1);
  *c = (completion){*form->stack[NDLS_BASE].ops, form->stack[NDLS_BASE].ops, .height = height};
  NDLS_SCRATCH(mesh->object.context, c->end, 1);
  *c->end = -1;
  c->ops.linearize = linearize;
  form->stack[NDLS_BASE].ops = &c->ops;
  return NDLS_OK;
}

/* What the callback fills at one state, applied to another. */
static ndls_status apply_condition(const ndls_facet_pass *pass, const ndls_state *iterate,
                                   const ndls_state *state, double sign, double *sums) {
  const ndls_clause *const clause = &pass->form->conditions.clauses[pass->clause];
  ndls_points at = pass->batch.points;
  ndls_terms room;
  NDLS_TRY(ndls_terms_allocate(at.context, at.count, &room));
  const ndls_boundary_terms terms = {
      .g = room.f, .alpha = room.c, .beta = {room.b[0], room.b[1], room.b[2]}};
  ndls_boundary_terms out = terms; /* whose pointers the callback may advance */
  at.iterate = iterate;
  NDLS_TRY_CALLBACK(&at, "a condition", clause->terms(&at, &out, clause->user));
  for (int32_t p = 0; p < at.count; p++)
    sums[p] += sign * ndls_condition_residual(&terms, state, p);
  return NDLS_OK;
}

ndls_status ndls_refuse_lagging_condition(const ndls_facet_pass *pass, double height) {
  const ndls_points *const at = &pass->batch.points;
  const variation v = variation_of(at, at->iterate, height, FIRST_BEND);
  ndls_state moved[2];
  double *misses[2];
  for (int32_t side = 0; side < 2; side++) {
    NDLS_TRY(move(&v, ALL, 2 * side - 1, &moved[side]));
    NDLS_SCRATCH(at->context, misses[side], at->count);
    NDLS_TRY(apply_condition(pass, &moved[side], &moved[side], 1, misses[side]));
    NDLS_TRY(apply_condition(pass, at->iterate, &moved[side], -1, misses[side]));
  }
  for (int32_t p = 0; p < at->count; p++) {
    double effect = fabs(pass->terms.alpha[p]) * step_of(&v, 0, p);
    for (int32_t i = 0; i < at->dimension; i++)
      effect += fabs(pass->terms.beta[i][p]) * step_of(&v, FIRST_SLOPE + i, p);
    NDLS_REQUIRE(
        at->context, fabs(lag_of(misses[0][p], misses[1][p])) <= LEAST_LAG * effect,
        "sensitivities need Newton's linearization of %s, but at %s its alpha or beta leaves out "
        "how its data change with u. Write G(u) + du/dn = 0 as a Robin condition with alpha = G' "
        "and g = G' u - G",
        ndls_clause_text(&pass->form->conditions, pass->clause).text, ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}
