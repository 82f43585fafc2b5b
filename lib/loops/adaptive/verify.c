#include "loops/adaptive/verify.h"

#include <math.h>
#include <nondivls/accuracy.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "element/quadrature.h"
#include "form/functional/unit.h"
#include "loops/adaptive/map_gaps.h"
#include "mesh/geometry.h"

/* The factor between the error and the difference to the reference lies between these. */
static const double LEAST_SAFETY = 1.25, MOST_SAFETY = 2.5;
/* A verified error above this makes a solution doubtful. */
static const double DOUBTFUL_ERROR = 0.05;

/* From degree 1, the next has the same order in u. */
static int32_t reference_degree(int32_t degree) {
  return degree == 1 ? 3 : degree + (degree < NDLS_MAX_DEGREE);
}

static ndls_status create_reference_space(const ndls_space *space, ndls_space **finer) {
  ndls_mesh *mesh = space->mesh;
  if (space->degree == NDLS_MAX_DEGREE) {
    NDLS_TRY(ndls_mesh_refine_uniform(space->mesh, 1, &mesh));
    NDLS_TRY(ndls_adopt(mesh));
  }
  NDLS_TRY(ndls_space_create(mesh, reference_degree(space->degree), finer));
  return ndls_adopt(*finer);
}

/* The same equation on `space`, with the settings that are most likely to be right. */
static ndls_status create_twin(ndls_task task, ndls_space *space, ndls_task *twin) {
  const ndls_problem *const problem = task.problem;
  *twin = (ndls_task){0};
  if (task.nonlinear) {
    NDLS_TRY(ndls_nonlinear_new(space, NULL, &twin->nonlinear));
    twin->problem = twin->nonlinear->problem;
    twin->nonlinear->linearization = task.nonlinear->linearization;
    twin->nonlinear->driver = task.nonlinear->driver;
    twin->nonlinear->is_bellman = task.nonlinear->is_bellman;
    twin->nonlinear->uphill_steps = task.nonlinear->uphill_steps;
    twin->nonlinear->max_steps =
        (int32_t)fmax(twin->nonlinear->max_steps, task.nonlinear->max_steps);
  } else {
    NDLS_TRY(ndls_problem_create(space, problem->form.coefficient, &twin->problem));
    NDLS_TRY(ndls_adopt(twin->problem));
  }
  ndls_form *const form = &twin->problem->form;
  form->g = problem->form.g;
  form->g_user = problem->form.g_user;
  form->conditions = problem->form.conditions;
  form->is_ergodic = problem->form.is_ergodic;
  for (int32_t side = 0; side < NDLS_BOUND_KINDS; side++)
    form->bounds[side] = problem->form.bounds[side];
  twin->problem->sides_were_checked = true;
  twin->problem->changing_terms = problem->changing_terms;
  form->time = problem->form.time;
  if (problem->form.scaling == NDLS_SCALING_CUSTOM) form->scaling = NDLS_SCALING_CUSTOM;
  if (problem->form.quadrature > 0)
    form->quadrature = (int32_t)fmin(problem->form.quadrature + 2, NDLS_MAX_QUADRATURE_DEGREE);
  ndls_problem_assign_inputs(twin->problem, problem->form.input_count, problem->form.inputs);
  return ndls_problem_move(twin->problem, space);
}

static ndls_status solve_twin(ndls_task task, ndls_twin_fn solve, void *user,
                              const ndls_solution *guess, ndls_solution **reference) {
  ndls_context *const context = guess->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_task twin;
  NDLS_TRY(create_twin(task, guess->space, &twin));
  NDLS_TRY(solve ? solve(twin, guess, user, reference)
                 : ndls_task_solve(twin, guess, false, reference));
  ndls_retain(*reference);
  ndls_scratch_release(context, mark);
  return ndls_adopt(*reference);
}

static ndls_status compare_estimators(const ndls_solution *solution, ndls_verification *error) {
  const ndls_solution *const both[2] = {solution, error->reference};
  double etas[2];
  for (int32_t i = 0; i < 2; i++) {
    NDLS_TRY(ndls_root_sum_square(solution->object.context, both[i]->space->mesh->cell_count,
                                  ndls_local_indicators(both[i]), &etas[i]));
  }
  error->kept = etas[1] < etas[0] ? etas[1] / etas[0] : 1;
  return NDLS_OK;
}

/* Compares two solutions in one space at its nodes. */
static ndls_status compare(const ndls_solution *solution, ndls_verification *error) {
  const ndls_solution *const reference = error->reference;
  const ndls_mesh *const mesh = reference->space->mesh;
  const ndls_nodes *const nodes = &reference->space->nodes[NDLS_FIELD_U];
  const double *const u = solution->values[NDLS_FIELD_U], *const better =
                                                              reference->values[NDLS_FIELD_U];
  double *gaps = NULL, mean = 0, largest[2] = {0};
  NDLS_SCRATCH(mesh->object.context, gaps, mesh->cell_count);
  if (reference->is_map) NDLS_TRY(ndls_find_map_gaps(solution, reference, gaps, &largest[1]));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size && !reference->is_map; i++) {
      const int32_t node = nodes->of_cell[(int64_t)cell * nodes->basis.size + i];
      gaps[cell] = ndls_larger(gaps[cell], fabs(u[node] - better[node]));
      largest[1] = ndls_larger(largest[1], fabs(better[node]));
    }
    largest[0] = ndls_larger(largest[0], gaps[cell]);
    mean += gaps[cell] * (ndls_mesh_cell_measure(mesh, cell) / mesh->measure);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  NDLS_TRY(ndls_allreduce(mesh->object.context, &mean, 1, MPI_DOUBLE, MPI_SUM));
  /* Where u is singular, the reference keeps a share of the error, and the difference shows only
   * the rest. That share is about the root of the share of η that it keeps. */
  const double safety = fmax(LEAST_SAFETY, 1 / fmax(1 / MOST_SAFETY, 1 - sqrt(error->kept)));
  const double size = largest[0] > 0 ? fmax(largest[0], largest[1]) : 1;
  /* The reference has an error of its own, which its imbalance shows where it is not far smaller.
   */
  const ndls_trust *const own = &reference->trust;
  error->largest = safety * largest[0] / size + fmax(own->spread, own->missed);
  error->typical = safety * mean / size + own->spread;
  return ndls_locate_largest(mesh, gaps, error->place);
}

ndls_status ndls_verify_by(ndls_task task, ndls_twin_fn solve, void *user, ndls_solution *solution,
                           ndls_verification *error) {
  ndls_space *finer = NULL;
  ndls_solution *guess = NULL;
  NDLS_TRY(create_reference_space(solution->space, &finer));
  NDLS_TRY(ndls_solution_in(finer, solution, &guess));
  NDLS_TRY(solve_twin(task, solve, user, guess, &error->reference));
  NDLS_TRY(compare_estimators(solution, error));
  return compare(guess, error);
}

ndls_status ndls_verify(ndls_task task, ndls_solution *solution, ndls_verification *error) {
  return ndls_verify_by(task, NULL, NULL, solution, error);
}

static ndls_status verify(ndls_task task, ndls_solution *solution, double *relative_error) {
  ndls_context *const context = task.problem->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, solution->space->mesh == task.problem->space->mesh,
               "the solution is not on the problem's mesh: transfer it");
  NDLS_REQUIRE(context, !solution->is_time_step,
               "the solution is that of a time step, not of the stationary equation: use "
               "ndls_evolution_verify");
  ndls_verification error;
  NDLS_TRY(ndls_verify(task, solution, &error));
  NDLS_CHECKPOINT(context);
  solution->trust.relative_error = error.largest;
  if (relative_error) *relative_error = error.largest;
  if (error.largest <= DOUBTFUL_ERROR || solution->trust.is_doubtful) return NDLS_OK;
  solution->trust.is_doubtful = true;
  ndls_warn(context,
            "the solution is doubtful: its error is about %.0f%% of %s near %s, and %.1g%% on "
            "average. " NDLS_ADVICE_ON_DOUBT,
            100 * error.largest, ndls_error_unit(solution),
            ndls_point_text(solution->space->mesh->dimension, error.place).text,
            100 * error.typical);
  return NDLS_OK;
}

ndls_status ndls_problem_verify(ndls_problem *problem, ndls_solution *solution,
                                double *relative_error) {
  NDLS_COLLECTIVE(ndls_context_of(problem),
                  verify((ndls_task){.problem = problem}, solution, relative_error));
}

ndls_status ndls_nonlinear_verify(ndls_nonlinear *nonlinear, ndls_solution *solution,
                                  double *relative_error) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  verify(ndls_nonlinear_task(nonlinear), solution, relative_error));
}
