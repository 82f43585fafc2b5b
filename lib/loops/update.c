/* The solver knows J at both ends of its step, and the step's size. Passes over the cells find
 * them again only where its values are not to be trusted. */
#include "loops/update.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/functional/estimate.h"
#include "loops/start/start.h"
#include "mesh/geometry.h"

/* The algebraic error of a rough solve, as a share of the least update that counts. */
static const double ROUGH_SHARE = 0.25;
/* The solver's J serves if its rounding is below this share of it. */
static const double MOST_NOISE = 1e-5;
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

/* Leaves `promised` NaN unless the solver went from the iterate to the target in one go. */
static void read_audit(const ndls_problem *problem, ndls_update *u) {
  const ndls_stopping *const s = &problem->krylov->stopping;
  const double unit = problem->system->unit;
  const bool serves = unit * sqrt(s->energy) == u->before && !problem->form.is_ergodic &&
                      s->audit.noise < MOST_NOISE * s->audit.energy;
  u->promised = serves ? unit * sqrt(s->audit.energy) : NAN;
  u->size = unit * s->audit.norm;
}

/* Solves the assembled system, with the default tolerances if `fraction` is 0. */
static ndls_status solve_to(ndls_problem *problem, const ndls_form *form, double fraction,
                            ndls_update *u, ndls_report *report) {
  const double own = problem->settings.estimator_fraction;
  problem->settings.estimator_fraction = fraction > 0 ? fraction : own;
  const ndls_status status = ndls_problem_solve_assembled(problem, form, false, u->target, report);
  problem->settings.estimator_fraction = own;
  if (status == NDLS_OK) read_audit(problem, u);
  return status;
}

static bool may_be_rough(const ndls_problem *problem, const ndls_form *form) {
  return ndls_is_large(problem->space) && !form->is_ergodic && problem->settings.rtol == 0 &&
         problem->settings.estimator_fraction == 0;
}

/* A callback that gives other values on another call shows here. */
static bool disagrees(const ndls_solution *iterate, const ndls_update *u) {
  return fabs(u->before - iterate->minimum) > AGREEMENT * u->before;
}

/* Starts the target at the iterate with the boundary values, and assembles the system there. */
static ndls_status assemble(ndls_problem *problem, const ndls_form *form, ndls_update *u,
                            ndls_report *report) {
  const ndls_solution *const iterate = form->linearization.iterate;
  NDLS_TRY(ndls_problem_lift(problem, form, iterate, &u->target));
  /* The iterate is sampled for the terms, and so need not be again. */
  const size_t bytes = problem->space->nodes[NDLS_FIELD_U].halo.count * sizeof(double);
  const bool is_iterate =
      iterate->constant == u->target->constant &&
      memcmp(iterate->values[NDLS_FIELD_U], u->target->values[NDLS_FIELD_U], bytes) == 0;
  const double start = MPI_Wtime();
  report->reused_matrix = form->linearization.keeps_matrix;
  NDLS_TRY(ndls_problem_assemble_at(problem, form, is_iterate ? iterate : u->target,
                                    &report->reused_matrix));
  report->assembly_seconds += MPI_Wtime() - start;
  u->before = problem->system->unit * sqrt(problem->system->energy);
  return NDLS_OK;
}

/* An update that proves to be the last is found again, to the default tolerances. */
static ndls_status solve_roughly(ndls_problem *problem, const ndls_form *form, double tolerance,
                                 ndls_update *u, ndls_report *report) {
  NDLS_TRY(solve_to(problem, form, ROUGH_SHARE * tolerance, u, report));
  if (isnan(u->promised)) return ndls_problem_descend(problem, form, u->target, report);
  if (u->size > tolerance * u->promised || form->linearization.is_coarse) return NDLS_OK;
  NDLS_TRY(ndls_problem_lift(problem, form, form->linearization.iterate, &u->target));
  return solve_to(problem, form, 0, u, report);
}

static ndls_status find_target(ndls_problem *problem, const ndls_form *form, ndls_update_goal goal,
                               ndls_update *u, ndls_report *report) {
  NDLS_TRY(assemble(problem, form, u, report));
  if (may_be_rough(problem, form)) return solve_roughly(problem, form, goal.tolerance, u, report);
  NDLS_TRY(solve_to(problem, form, 0, u, report));
  if (!form->is_ergodic || form->linearization.holds_constant) return NDLS_OK;
  return ndls_problem_find_constant(problem, form, &u->target, report);
}

/* The chord method, for what is likely the last step: the gradient of J is that at the iterate, and
 * the matrix is the last one. A small update shows that the matrix has changed little. Any other
 * outcome leaves `promised` NaN. */
static ndls_status try_chord(ndls_problem *problem, const ndls_form *form, ndls_update_goal goal,
                             ndls_update *u, ndls_report *report) {
  ndls_form chord = *form;
  chord.linearization.keeps_matrix = true;
  NDLS_TRY(assemble(problem, &chord, u, report));
  if (disagrees(form->linearization.iterate, u)) return NDLS_OK;
  const double fraction = form->linearization.is_coarse ? ROUGH_SHARE * goal.tolerance : 0;
  NDLS_TRY(solve_to(problem, &chord, fraction, u, report));
  if (u->size > goal.chord) u->promised = NAN;
  return NDLS_OK;
}

static ndls_status compare_nodes(const ndls_solution *iterate, double scale, ndls_update *u) {
  NDLS_TRY(ndls_solution_combine(1, u->target, -1, iterate, &u->step));
  NDLS_TRY(ndls_adopt(u->step));
  double sizes[3] = {fmax(ndls_local_size(u->target), scale), ndls_local_size(u->step),
                     local_boundary_size(u->step)};
  NDLS_TRY(ndls_allreduce(iterate->object.context, sizes, 3, MPI_DOUBLE, MPI_MAX));
  u->change = sizes[1] > 0 ? sizes[1] / sizes[0] : 0;
  u->keeps_boundary = sizes[2] <= NDLS_SURELY_ROUNDING * sizes[0];
  return NDLS_OK;
}

static ndls_status measure_step(const ndls_problem *problem, const ndls_form *form,
                                ndls_update *u) {
  ndls_form homogeneous = *form;
  homogeneous.is_homogeneous = true;
  ndls_estimate norm = {.weights = problem->system->weights};
  NDLS_TRY(ndls_evaluate_j(&homogeneous, u->step, &norm));
  u->size = norm.weighted;
  return NDLS_OK;
}

ndls_status ndls_find_update(ndls_problem *problem, const ndls_form *form, ndls_update_goal goal,
                             ndls_update *update) {
  const ndls_solution *const iterate = form->linearization.iterate;
  ndls_report report = {.reused_preconditioner = true};
  update->promised = NAN;
  if (goal.chord > 0 && may_be_rough(problem, form))
    NDLS_TRY(try_chord(problem, form, goal, update, &report));
  if (isnan(update->promised)) NDLS_TRY(find_target(problem, form, goal, update, &report));
  NDLS_TRY(compare_nodes(iterate, goal.scale, update));
  if (isnan(update->promised) || !update->keeps_boundary)
    NDLS_TRY(measure_step(problem, form, update));
  if (isnan(update->promised) || (update->keeps_boundary && disagrees(iterate, update))) {
    NDLS_TRY(ndls_problem_confirm(problem, form, update->target, &report));
    update->promised = update->target->minimum;
  }
  NDLS_CHECKPOINT(problem->object.context);
  problem->report = report;
  return NDLS_OK;
}
