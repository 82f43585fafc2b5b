/* Newton's method cannot start from zero if A vanishes there, as for the p-Laplacian or a
 * determinant. Each cell then gets the paraboloid at which F falls through zero, and the start is
 * the function with those Laplacians. For det D²u = f that is the usual one. */
#include <stdlib.h>

#include "base/parallel.h"
#include "equations/residual/residual.h"
#include "loops/newton/newton.h"

/* Heights of paraboloids are sought within this factor of 1, first by decades and then by halving.
 */
enum { DECADES = 12, HALVINGS = 8 };
static const ndls_continuation_stage STAGE = {8, 0.1, .is_rough = true};

/* Arrays for the points of a batch. */
typedef struct search {
  ndls_sounding sounding;
  int32_t count;
  double *bends, *tilts, *before;
  double *lower, *upper; /* heights at which F is above zero, and not; NaN until they are known */
} search;

static ndls_status begin(const ndls_problem *problem, const ndls_form *form, search *s) {
  NDLS_TRY(ndls_sounding_begin(form, &s->sounding));
  double **const arrays[] = {&s->bends, &s->tilts, &s->before, &s->lower, &s->upper};
  for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
    NDLS_SCRATCH(problem->object.context, *arrays[k], s->sounding.pass.cells.batch.capacity);
  return NDLS_OK;
}

static bool next(search *s) {
  const bool has_next = ndls_sounding_next(&s->sounding);
  s->count = s->sounding.pass.cells.batch.points.count;
  return has_next;
}

static ndls_status evaluate(search *s, bool tilts) {
  for (int32_t q = 0; q < s->count; q++) s->tilts[q] = NDLS_REACH * s->bends[q];
  return ndls_sounding_evaluate(&s->sounding, s->bends, tilts ? s->tilts : NULL);
}

static ndls_status evaluate_at(search *s, double height, bool tilts) {
  for (int32_t q = 0; q < s->count; q++) s->before[q] = s->sounding.values[q], s->bends[q] = height;
  return evaluate(s, tilts);
}

/* Step 0 is the height 0, and the others have its sign. */
static double height_at(int32_t step) {
  return step == 0 ? 0 : copysign(pow(10, abs(step) - 1 - DECADES), step);
}

/* Of the decades in which F falls through zero, the one nearest to zero. */
static ndls_status bracket(search *s, bool tilts) {
  enum { STEPS = 2 * DECADES + 1 };
  NDLS_TRY(evaluate_at(s, height_at(-STEPS), tilts));
  for (int32_t step = 1 - STEPS; step <= STEPS; step++) {
    NDLS_TRY(evaluate_at(s, height_at(step), tilts));
    for (int32_t q = 0; q < s->count; q++) {
      if (!(s->before[q] > 0 && s->sounding.values[q] <= 0) || fabs(s->lower[q]) < height_at(step))
        continue;
      s->lower[q] = height_at(step - 1);
      s->upper[q] = height_at(step);
    }
  }
  return NDLS_OK;
}

/* Fills the heights of the cells that have none yet, and at which F has such a root. */
static ndls_status find_roots(search *s, bool tilts, double *heights) {
  const int32_t *const cells = s->sounding.pass.cells.batch.cell;
  for (int32_t q = 0; q < s->count; q++) s->lower[q] = s->upper[q] = NAN;
  NDLS_TRY(bracket(s, tilts));
  for (int32_t halving = 0; halving < HALVINGS; halving++) {
    for (int32_t q = 0; q < s->count; q++)
      s->bends[q] = isnan(s->lower[q]) ? 0 : (s->lower[q] + s->upper[q]) / 2;
    NDLS_TRY(evaluate(s, tilts));
    for (int32_t q = 0; q < s->count; q++) {
      if (!isnan(s->lower[q])) (s->sounding.values[q] > 0 ? s->lower : s->upper)[q] = s->bends[q];
    }
  }
  for (int32_t q = 0; q < s->count; q++) {
    if (heights[cells[q]] == 0 && !isnan(s->upper[q])) heights[cells[q]] = s->upper[q];
  }
  return NDLS_OK;
}

/* The slopes give the p-Laplacian a root, but may take that of a curvature away. */
static ndls_status find_heights(const ndls_problem *problem, const ndls_solution *near,
                                double *heights) {
  const ndls_form form = ndls_form_at(&problem->form, near);
  search s;
  NDLS_TRY(begin(problem, &form, &s));
  while (next(&s)) {
    NDLS_TRY(find_roots(&s, true, heights));
    NDLS_TRY(find_roots(&s, false, heights));
  }
  return NDLS_OK;
}

/* In the coordinates that make the box a cube. The data are the heights by cell. */
static ndls_status linearize_poisson(const ndls_equation *self, const ndls_linearization *batch) {
  const ndls_mesh *const mesh = batch->at->mesh;
  const double *const heights = self->data;
  for (int32_t q = 0; q < batch->at->count; q++) {
    for (int32_t i = 0; i < mesh->dimension; i++)
      batch->terms->A[i][i][q] =
          (mesh->upper[i] - mesh->lower[i]) * (mesh->upper[i] - mesh->lower[i]);
    batch->terms->f[q] = -mesh->dimension * heights[batch->at->cell[q]];
  }
  return NDLS_OK;
}

static ndls_status solve_poisson(const ndls_problem *problem, void *heights,
                                 const ndls_solution *guess, ndls_solution **solution) {
  static const ndls_equation_ops poisson = {NDLS_NONLINEAR, .linearize = linearize_poisson,
                                            .solve = ndls_newton};
  ndls_problem *clone = NULL;
  NDLS_TRY(ndls_problem_clone(problem, problem->space, &clone));
  clone->form.stack[NDLS_BASE] = (ndls_equation){&poisson, heights};
  clone->form.stack[NDLS_RESTRAINT].ops = NULL;
  return ndls_newton_stage(clone, STAGE, guess, solution);
}

ndls_status ndls_find_harmonic(const ndls_problem *problem, ndls_solution **harmonic) {
  ndls_solution *zero = NULL;
  double *heights = NULL;
  NDLS_TRY(ndls_solution_new(problem->space, &zero));
  NDLS_SCRATCH(problem->object.context, heights, problem->space->mesh->cell_count);
  return solve_poisson(problem, heights, zero, harmonic);
}

/* The harmonic function comes first, since F may need a u or a slope. */
ndls_status ndls_start_from_poisson(const ndls_problem *problem, ndls_solution **guess) {
  ndls_solution *harmonic = NULL;
  double *heights = NULL;
  NDLS_TRY(ndls_find_harmonic(problem, &harmonic));
  NDLS_SCRATCH(problem->object.context, heights, problem->space->mesh->cell_count);
  NDLS_TRY(find_heights(problem, harmonic, heights));
  return solve_poisson(problem, heights, harmonic, guess);
}
