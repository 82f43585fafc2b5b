/* The solver knows J at both ends of its step, and the step's size. Passes over the cells find
 * them again only where its values are not to be trusted. */
#include "loops/newton/update.h"

#include <math.h>

#include "base/parallel.h"
#include "form/functional/estimate.h"
#include "loops/newton/start.h"
#include "mesh/geometry.h"

/* The algebraic error of a rough solve, as a share of the least update that counts. */
static const double ROUGH_SHARE = 0.25;
/* Two sums for the same √J agree to this. */
static const double AGREEMENT = 1e-7;

double ndls_local_size(const ndls_solution *solution) {
  const ndls_space *const space = solution->space;
  const double length =
      ndls_mesh_longest_side(space->mesh, ndls_identity(space->mesh->dimension)) / 2;
  double size = 0;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const int64_t count =
        (int64_t)space->nodes[field].halo.owned * ndls_field_components(space, field);
    double largest = 0;
    for (int64_t i = 0; i < count; i++)
      largest = ndls_larger(largest, fabs(solution->values[field][i]));
    size = fmax(size, field == NDLS_FIELD_U ? largest : length * largest);
  }
  return size;
}

static double local_boundary_size(const ndls_solution *solution) {
  const ndls_space *const space = solution->space;
  double size = 0;
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    if (space->fixed_tags[node] < 0) continue;
    size = fmax(size, fabs(solution->values[NDLS_FIELD_U][node]));
  }
  return size;
}

static bool may_be_inexact(const ndls_problem *problem) {
  return ndls_minimizes_j(problem) && ndls_is_large(problem->space) &&
         !ndls_has_trait(&problem->form, NDLS_ADDS_CONSTANT) && problem->settings.rtol == 0 &&
         problem->settings.estimator_fraction == 0;
}

/* A callback that gives other values on another call shows here. */
static bool disagrees(const ndls_linear_solve *s) {
  return fabs(s->before - s->form->iterate->minimum) > AGREEMENT * s->before;
}

/* The chord method, for what is likely the last step: the gradient of J is that at the iterate, and
 * the matrix is the last one. A small update shows that the matrix has changed little. Any other
 * outcome leaves `predicted` NaN. */
static ndls_status try_chord(ndls_problem *problem, ndls_update *u) {
  ndls_linear_solve *const s = &u->solve;
  s->may_keep_matrix = true;
  s->estimator_fraction = u->is_rough ? ROUGH_SHARE * u->tolerance : 0;
  NDLS_TRY(ndls_linear_solve_from(problem, s, s->form->iterate));
  s->may_keep_matrix = false;
  if (disagrees(s) || s->size > u->chord) s->predicted = NAN;
  return NDLS_OK;
}

/* An update that proves to be the last is found again, to the default tolerances. */
static ndls_status solve_inexactly(ndls_problem *problem, ndls_update *u) {
  ndls_linear_solve *const s = &u->solve;
  if (u->chord > 0) NDLS_TRY(try_chord(problem, u));
  if (u->chord > 0 && !isnan(s->predicted)) return NDLS_OK;
  s->estimator_fraction = ROUGH_SHARE * u->tolerance;
  NDLS_TRY(ndls_linear_solve_from(problem, s, s->form->iterate));
  s->estimator_fraction = 0;
  if (isnan(s->predicted)) return ndls_linear_correct_again(problem, s);
  if (s->size > u->tolerance * s->predicted || u->is_rough) return NDLS_OK;
  NDLS_TRY(ndls_problem_lift(problem, s->form, s->form->iterate, &s->solution));
  return ndls_linear_correct(problem, s);
}

static double change_of_constant(const ndls_update *u, double size) {
  const ndls_equation_ops *const base = u->solve.form->stack[NDLS_BASE].ops;
  if (!base->size_of_constant || u->step->constant == 0) return 0;
  return fabs(u->step->constant) /
         (fabs(u->solve.solution->constant) + base->size_of_constant(u->step->space->mesh, size));
}

static ndls_status compare_nodes(ndls_update *u) {
  const ndls_solution *const target = u->solve.solution;
  NDLS_TRY(ndls_solution_combine(1, target, -1, u->solve.form->iterate, &u->step));
  NDLS_TRY(ndls_adopt(u->step));
  double sizes[3] = {fmax(ndls_local_size(target), u->scale), ndls_local_size(u->step),
                     local_boundary_size(u->step)};
  NDLS_TRY(ndls_allreduce(target->object.context, sizes, 3, MPI_DOUBLE, MPI_MAX));
  u->change = fmax(sizes[1] > 0 ? sizes[1] / sizes[0] : 0, change_of_constant(u, sizes[0]));
  u->keeps_boundary = sizes[2] <= NDLS_SURELY_ROUNDING * sizes[0];
  return NDLS_OK;
}

static ndls_status measure_step(ndls_update *u) {
  const ndls_form homogeneous = ndls_form_without_data(u->solve.form);
  ndls_estimate norm = {.weights = u->solve.weights};
  NDLS_TRY(ndls_evaluate_j(&homogeneous, u->step, &norm));
  u->solve.size = norm.weighted;
  return NDLS_OK;
}

ndls_status ndls_find_update(ndls_problem *problem, ndls_update *update) {
  ndls_linear_solve *const s = &update->solve;
  s->report.reused_preconditioner = true;
  NDLS_TRY(may_be_inexact(problem) ? solve_inexactly(problem, update)
                                   : ndls_linear_solve_from(problem, s, s->form->iterate));
  NDLS_TRY(compare_nodes(update));
  if (isnan(s->predicted) || !update->keeps_boundary) NDLS_TRY(measure_step(update));
  if (isnan(s->predicted) || (update->keeps_boundary && disagrees(s))) {
    NDLS_TRY(ndls_linear_confirm(problem, s));
    s->predicted = s->solution->minimum;
  }
  NDLS_CHECKPOINT(problem->object.context);
  problem->report = s->report;
  return NDLS_OK;
}
