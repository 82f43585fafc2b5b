#include "equations/residual/differences.h"

#include <float.h>
#include <string.h>

#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"
#include "mesh/mesh.h"
#include "space/batch.h"

/* Shares of a variable's scale. The step balances rounding against curvature. A kink falls within
 * it at about one point in a thousand of those that lie within the shift of one. */
static const double STEP = 1e-8, SHIFT = 1e-5;
/* A difference of fewer units in the last place than this says little of a slope. The next try
 * takes a scale that is larger by the second. */
static const double LEAST_DIGITS = 1e4, WIDENING = 1e4;
enum { MOST_TRIES = 3 };
/* A negative eigenvalue of up to this share of A is the rounding of a zero. */
static const double NOISE = 1e-6;

/* u, the entries of ∇u, and those of D²u on and above its diagonal: the axes along which each is a
 * derivative, and its share of the shift. That is generic, and keeps u positive and convex. */
enum { NONE = 3, VARIABLES = 10 };
static const struct variable {
  int32_t i, j;
  double shift;
} ALL[VARIABLES] = {{NONE, NONE, 0.61}, {0, NONE, 0.83}, {1, NONE, 0.57}, {2, NONE, 0.37},
                    {0, 0, 1},          {1, 1, 0.71},    {2, 2, 0.53},    {0, 1, 0.13},
                    {0, 2, 0.17},       {1, 2, 0.19}};

static int32_t order_of(const struct variable *v) { return (v->i != NONE) + (v->j != NONE); }

/* The arrays of one batch, in scratch memory. */
typedef struct stencil {
  const ndls_residual *residual;
  const ndls_points *at;
  int32_t count; /* of the variables that exist */
  const struct variable *variables[VARIABLES];
  double units[VARIABLES]; /* a change of 1 over the domain gives this much */
  double *iterate[VARIABLES], *moved[VARIABLES], *slopes[VARIABLES];
  double *scales[3];               /* by order, in units of u, with the direction's sign */
  double *value, *shifted, *saved; /* the residual at two states, and room */
  ndls_state state;                /* of `moved` */
} stencil;

ndls_status ndls_evaluate_residual(const ndls_residual *residual, const ndls_points *at,
                                   const ndls_state *state, double *values) {
  const int64_t failures = at->context->failure_count;
  memset(values, 0, at->count * sizeof *values);
  const ndls_status status = ndls_callback_status(
      at, residual->name, residual->function(at, state, values, residual->user), failures);
  for (int32_t q = 0; status == NDLS_ERROR_VALUE && q < at->count; q++) values[q] = NAN;
  return status == NDLS_ERROR_VALUE ? NDLS_OK : status;
}

static double side_of(const ndls_mesh *mesh, int32_t axis) {
  return axis == NONE ? 1 : mesh->upper[axis] - mesh->lower[axis];
}

/* Takes the next array of a block. */
static double *take(double **block, int32_t count) { return (*block += count) - count; }

static void add_variable(stencil *s, const struct variable *v, const ndls_state *iterate,
                         double **block) {
  const int32_t k = s->count++, count = s->at->count;
  s->variables[k] = v;
  s->units[k] = 1 / side_of(s->at->mesh, v->i) / side_of(s->at->mesh, v->j);
  double *const own = s->iterate[k] = take(block, count), *const moved = s->moved[k] =
                                                              take(block, count);
  s->slopes[k] = take(block, count);
  if (order_of(v) == 2) {
    for (int32_t q = 0; q < count; q++)
      own[q] = (iterate->grad_sigma[v->i][v->j][q] + iterate->grad_sigma[v->j][v->i][q]) / 2;
    s->state.grad_sigma[v->i][v->j] = s->state.grad_sigma[v->j][v->i] = moved;
  } else {
    memcpy(own, v->i == NONE ? iterate->u : iterate->sigma[v->i], count * sizeof *own);
    *(v->i == NONE ? &s->state.u : &s->state.sigma[v->i]) = moved;
  }
  memcpy(moved, own, count * sizeof *own);
}

static ndls_status begin(const ndls_residual *residual, const ndls_points *at,
                         const ndls_state *iterate, stencil *s) {
  const int32_t d = at->dimension;
  double *block = NULL;
  *s = (stencil){residual, at, .state = *iterate};
  NDLS_SCRATCH(at->context, block, (int64_t)(3 * (1 + d + d * (d + 1) / 2) + 6) * at->count);
  for (const struct variable *v = ALL; v < ALL + VARIABLES; v++) {
    if (order_of(v) <= residual->order && (v->i < d || v->i == NONE) && (v->j < d || v->j == NONE))
      add_variable(s, v, iterate, &block);
  }
  for (int32_t order = 0; order < 3; order++) s->scales[order] = take(&block, at->count);
  s->value = take(&block, at->count);
  s->shifted = take(&block, at->count);
  s->saved = take(&block, at->count);
  return NDLS_OK;
}

/* A variable may pass through zero, so its scale is at least that which the range of u gives it. */
NDLS_KERNEL static void find_scales(const stencil *s) {
  const double range = isnormal(*s->residual->range) ? *s->residual->range : 1;
  const int32_t count = s->at->count;
  for (int32_t q = 0; q < count; q++) s->scales[0][q] = s->scales[1][q] = range;
  for (int32_t k = 0; k < s->count; k++) {
    double *const scales = s->scales[order_of(s->variables[k])];
    const double per_unit = 1 / s->units[k], *const values = s->iterate[k];
    for (int32_t q = 0; q < count; q++)
      scales[q] = ndls_larger(scales[q], fabs(values[q]) * per_unit);
  }
  for (int32_t q = 0; q < count; q++)
    s->scales[2][q] = ndls_larger(s->scales[2][q], s->scales[1][q]);
}

NDLS_KERNEL static void move(const stencil *s, int32_t k, const double *from, double share) {
  const double *const scales = s->scales[order_of(s->variables[k])], factor = share * s->units[k];
  double *const moved = s->moved[k];
  for (int32_t q = 0; q < s->at->count; q++) moved[q] = from[q] + factor * scales[q];
}

/* By the step that rounding has left. */
NDLS_KERNEL static void divide(const stencil *s, int32_t k) {
  double *const slopes = s->slopes[k];
  const double *const moved = s->moved[k], *const saved = s->saved, *const shifted = s->shifted;
  for (int32_t q = 0; q < s->at->count; q++)
    slopes[q] = (slopes[q] - shifted[q]) / (moved[q] - saved[q]);
}

static ndls_status find_slopes(const stencil *s) {
  const size_t size = s->at->count * sizeof(double);
  for (int32_t k = 0; k < s->count; k++) move(s, k, s->iterate[k], SHIFT * s->variables[k]->shift);
  NDLS_TRY(ndls_evaluate_residual(s->residual, s->at, &s->state, s->shifted));
  for (int32_t k = 0; k < s->count; k++) {
    memcpy(s->saved, s->moved[k], size);
    move(s, k, s->saved, STEP);
    NDLS_TRY(ndls_evaluate_residual(s->residual, s->at, &s->state, s->slopes[k]));
    divide(s, k);
    memcpy(s->moved[k], s->saved, size);
  }
  return NDLS_OK;
}

/* The differences by D²u, or all those of a condition, go to `saved`, and the size of the terms to
 * `shifted`. */
NDLS_KERNEL static void weigh_differences(const stencil *s) {
  double *const top = s->saved, *const size = s->shifted;
  const int32_t count = s->at->count;
  for (int32_t q = 0; q < count; q++) top[q] = 0, size[q] = fabs(size[q]);
  for (int32_t k = 0; k < s->count; k++) {
    const int32_t order = order_of(s->variables[k]);
    const double *const slopes = s->slopes[k], *const values = s->moved[k],
                        *const scales = s->scales[order];
    const double factor =
        order < s->residual->order && s->residual->order == 2 ? 0 : STEP * s->units[k];
    for (int32_t q = 0; q < count; q++) {
      size[q] += fabs(slopes[q] * values[q]);
      top[q] += fabs(slopes[q] * factor * scales[q]);
    }
  }
}

/* Turns back at the edge of where the residual is defined, and widens steps whose differences are
 * lost, as those of a small diffusion are. Whether that has changed anything. */
static bool adjust_scales(const stencil *s, int32_t tries) {
  bool has_changed = false;
  weigh_differences(s);
  for (int32_t q = 0; q < s->at->count; q++) {
    if (!isfinite(s->shifted[q])) {
      for (int32_t order = 0; order < 3; order++)
        s->scales[order][q] *= tries == 1 ? -1 : -1 / WIDENING;
      has_changed = true;
    } else if (s->saved[q] < LEAST_DIGITS * DBL_EPSILON * s->shifted[q]) {
      for (int32_t order = s->residual->order == 2 ? 2 : 0; order < 3; order++)
        s->scales[order][q] *= WIDENING;
      has_changed = true;
    }
  }
  return has_changed;
}

static void remove_noise(const stencil *s, const ndls_terms *terms) {
  const int32_t d = s->at->dimension;
  double *const smallest = s->saved;
  ndls_smallest_eigenvalues(d, s->at->count, terms, smallest);
  for (int32_t q = 0; q < s->at->count; q++) {
    if (!(smallest[q] < 0) || -smallest[q] > NOISE * ndls_trace(NDLS_SYMMETRIC_AT(d, terms->A, q)))
      continue;
    for (int32_t k = 0; k < s->count; k++) {
      const struct variable *const v = s->variables[k];
      if (v->j == NONE || v->i != v->j) continue;
      terms->A[v->i][v->i][q] -= 2 * smallest[q];
      terms->f[q] += 2 * smallest[q] * s->iterate[k][q];
    }
  }
}

NDLS_KERNEL static void fill_terms(const stencil *s, const ndls_terms *terms) {
  const int32_t count = s->at->count;
  double *const f = terms->f;
  for (int32_t q = 0; q < count; q++) f[q] = -s->value[q];
  for (int32_t k = 0; k < s->count; k++) {
    const struct variable *const v = s->variables[k];
    const double *const slopes = s->slopes[k], *const values = s->iterate[k];
    double *const term = v->i == NONE   ? terms->c
                         : v->j == NONE ? terms->b[v->i]
                                        : terms->A[v->i][v->j];
    const double factor = v->j == NONE ? 1 : v->i == v->j ? -1 : -0.5;
    for (int32_t q = 0; q < count; q++) {
      term[q] = factor * slopes[q];
      f[q] += slopes[q] * values[q];
    }
    if (v->j != NONE && v->i != v->j) memcpy(terms->A[v->j][v->i], term, count * sizeof *term);
  }
}

static ndls_status require_defined(const stencil *s, const double *values, const char *where) {
  for (int32_t q = 0; q < s->at->count; q++) {
    if (!isfinite(values[q]))
      return NDLS_FAIL(s->at->context, NDLS_ERROR_VALUE,
                       "%s is not defined %s the iterate at %s, where u is %g", s->residual->name,
                       where, ndls_points_text(s->at, q).text, s->iterate[0][q]);
  }
  return NDLS_OK;
}

ndls_status ndls_difference_residual(const ndls_residual *residual, const ndls_points *at,
                                     const ndls_state *iterate, const ndls_terms *terms) {
  const ndls_mark mark = ndls_scratch_mark(at->context);
  stencil s;
  NDLS_TRY(begin(residual, at, iterate, &s));
  NDLS_TRY_CALLBACK(at, residual->name, residual->function(at, &s.state, s.value, residual->user));
  NDLS_TRY(require_defined(&s, s.value, "for"));
  find_scales(&s);
  int32_t tries = 0;
  do {
    NDLS_TRY(find_slopes(&s));
  } while (++tries < MOST_TRIES && adjust_scales(&s, tries));
  fill_terms(&s, terms);
  NDLS_TRY(require_defined(&s, terms->f, "near"));
  if (residual->order == 2 && at->dimension > 1) remove_noise(&s, terms);
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}
