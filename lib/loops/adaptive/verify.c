#include "loops/adaptive/verify.h"

#include <math.h>
#include <nondivls/accuracy.h>
#include <nondivls/refine.h>
#include <string.h>

#include "base/parallel.h"
#include "element/quadrature.h"
#include "form/functional/unit.h"
#include "loops/adaptive/adjoint.h"
#include "loops/adaptive/goal.h"
#include "loops/adaptive/hidden.h"
#include "loops/adaptive/origins.h"
#include "mesh/geometry.h"

/* At the cusp of a degenerate equation each degree leaves about the same false source. */
static const double SAFETY_AT_CUSPS = 8;
/* A magnification that changes by more than this share with the degree has not converged. */
static const double MAGNIFICATION_SLACK = 0.2;
/* Below that of Poisson's equation, it tells only how much of u rests on a bound. */
static const double HELD_MAGNIFICATION = 0.03;

const ndls_cause ndls_large_error = {.name = "error", .limit = 0.05};

/* From degree 1, the next has the same order in u. */
static int32_t reference_degree(int32_t degree) {
  return degree == 1 ? 3 : degree + (degree < NDLS_MAX_DEGREE);
}

ndls_status ndls_halve_space(const ndls_space *space, ndls_space **halved) {
  ndls_mesh *mesh = NULL;
  NDLS_TRY(ndls_mesh_refine_uniform(space->mesh, 1, &mesh));
  NDLS_TRY(ndls_adopt(mesh));
  NDLS_TRY(ndls_space_create(mesh, space->degree, halved));
  return ndls_adopt(*halved);
}

ndls_status ndls_create_reference_space(const ndls_space *space, ndls_space **finer) {
  ndls_mesh *mesh = space->mesh;
  if (space->degree == NDLS_MAX_DEGREE) {
    NDLS_TRY(ndls_mesh_refine_uniform(space->mesh, 1, &mesh));
    NDLS_TRY(ndls_adopt(mesh));
  }
  return ndls_space_like(space, mesh, reference_degree(space->degree), finer);
}

/* The settings that are most likely to be right. */
static void choose_safe_settings(ndls_form *form) {
  if (form->scaling != NDLS_SCALING_CUSTOM) form->scaling = NDLS_SCALING_NORMALIZED;
  form->weights = NDLS_WEIGHTS_AUTO;
  form->functional = NDLS_FUNCTIONAL_STANDARD;
  if (form->quadrature > 0)
    form->quadrature = (int32_t)fmin(form->quadrature + 2, NDLS_MAX_QUADRATURE_DEGREE);
}

static ndls_status solve_clone(ndls_problem *clone, ndls_reference_fn solve, void *user,
                               const ndls_solution *guess, ndls_solution **reference) {
  return ndls_agree(clone->object.context, solve ? solve(clone, user, reference)
                                                 : ndls_solve(clone, guess, false, reference));
}

static ndls_status find_reference(const ndls_problem *problem, ndls_reference_fn solve, void *user,
                                  const ndls_solution *guess, ndls_problem **solver,
                                  ndls_solution **reference) {
  NDLS_TRY(ndls_problem_clone(problem, guess->space, solver));
  ndls_problem *const clone = *solver;
  choose_safe_settings(&clone->form);
  clone->is_reference = true;
  bool may_choose = false;
  if (!problem->seeks_accuracy) NDLS_TRY(ndls_may_choose_galerkin(problem, &may_choose));
  if (may_choose) ndls_problem_discretize(clone, &ndls_galerkin);
  ndls_status status = solve_clone(clone, solve, user, guess, reference);
  if (may_choose && ndls_is_failure_of_method(status)) {
    ndls_problem_discretize(clone, &ndls_least_squares);
    status = solve_clone(clone, solve, user, guess, reference);
  }
  return status;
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

static ndls_status find_nodal_gaps(const ndls_equation *base, const ndls_solution *solution,
                                   const ndls_solution *reference, double *gaps, double *size) {
  if (base->ops->distance) return base->ops->distance(base, solution, reference, gaps, size);
  const ndls_nodes *const nodes = &reference->space->nodes[NDLS_FIELD_U];
  const double *const u = solution->values[NDLS_FIELD_U];
  const double *const better = reference->values[NDLS_FIELD_U];
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < reference->space->mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size; i++, node++) {
      gaps[cell] = ndls_larger(gaps[cell], fabs(u[*node] - better[*node]));
      *size = ndls_larger(*size, fabs(better[*node]));
    }
  }
  return NDLS_OK;
}

static ndls_status measure_u(const ndls_problem *problem, const ndls_solution *solution,
                             double factor, ndls_verification *error) {
  const ndls_mesh *const mesh = solution->space->mesh;
  double *gaps = NULL, mean = 0, largest[2] = {0}; /* of the gaps, and of the reference */
  NDLS_SCRATCH(mesh->object.context, gaps, mesh->cell_count);
  NDLS_TRY(find_nodal_gaps(&problem->form.stack[NDLS_BASE], solution, error->reference, gaps,
                           &largest[1]));
  const bool adds_up = ndls_has_trait(&problem->form, NDLS_IS_FORWARD);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    largest[0] = adds_up ? largest[0] + gaps[cell] : ndls_larger(largest[0], gaps[cell]);
    mean += gaps[cell] * (adds_up ? 1 : ndls_mesh_cell_measure(mesh, cell) / mesh->measure);
  }
  NDLS_TRY(
      ndls_allreduce(mesh->object.context, largest, 2, MPI_DOUBLE, adds_up ? MPI_SUM : MPI_MAX));
  NDLS_TRY(ndls_allreduce(mesh->object.context, &mean, 1, MPI_DOUBLE, MPI_SUM));
  const double size = largest[0] > 0 ? fmax(largest[0], largest[1]) : 1;
  error->distance = largest[0] / size;
  error->largest = factor * largest[0] / size;
  error->typical = factor * mean / size;
  return ndls_locate_largest(mesh, gaps, error->place);
}

ndls_status ndls_measure_distance(const ndls_problem *problem, const ndls_solution *solution,
                                  double factor, ndls_verification *error) {
  NDLS_TRY(measure_u(problem, solution, factor, error));
  return problem->goal ? ndls_measure_goal(problem, solution, factor, error) : NDLS_OK;
}

static bool solves_alike(const ndls_problem *problem, const ndls_problem *clone) {
  const ndls_form *const own = &problem->form, *const other = &clone->form;
  return !ndls_has_trait(own, NDLS_NONLINEAR) && !ndls_minimizes_j(problem) &&
         problem->settings.solver == NDLS_SOLVER_AUTO && problem->settings.rtol == 0 &&
         (!problem->petsc_options || !*problem->petsc_options) && own->scaling == other->scaling &&
         own->weights == other->weights && own->functional == other->functional &&
         own->quadrature == other->quadrature;
}

static ndls_status compare(const ndls_problem *problem, ndls_reference_fn solve, void *user,
                           ndls_solution *solution, ndls_verification *error) {
  ndls_space *finer = NULL;
  ndls_solution *guess = NULL;
  ndls_problem *clone = NULL;
  *error = (ndls_verification){0};
  NDLS_TRY(ndls_create_reference_space(solution->space, &finer));
  NDLS_TRY(ndls_solution_in(finer, solution, &guess));
  NDLS_TRY(find_reference(problem, solve, user, guess, &clone, &error->reference));
  const ndls_correction correction = clone->correction;
  if (!solve && solves_alike(problem, clone)) {
    error->solver = clone->report.solver;
    error->iterations = clone->report.iterations;
  }
  NDLS_TRY(compare_estimators(solution, error));
  /* Where u is singular, the reference keeps a share of the error, and the difference shows only
   * the rest. That share is about the root of the share of η that it keeps. */
  const double most =
      ndls_has_trait(&problem->form, NDLS_SIZED_BY_ITERATE) ? SAFETY_AT_CUSPS : NDLS_MOST_SAFETY;
  const double safety = fmax(NDLS_LEAST_SAFETY, 1 / fmax(1 / most, 1 - sqrt(error->kept)));
  NDLS_TRY(measure_u(problem, guess, safety, error));
  const ndls_equation_ops *const base = problem->form.stack[NDLS_BASE].ops;
  if (solution->method == NDLS_METHOD_GALERKIN && finer->mesh == solution->space->mesh) {
    if (!base->origins) NDLS_TRY(ndls_count_hidden_errors(problem, solution, guess, error));
    if (base->origins && problem->seeks_accuracy)
      NDLS_TRY(base->origins(problem, clone, guess, error));
  }
  /* The reference has an error of its own, which its imbalance shows unless it is far smaller. */
  const ndls_verdict *const own = &error->reference->verdict;
  error->largest += fmax(own->spread, own->missed);
  error->typical += own->spread;
  /* Two degrees of least squares may agree on a wrong answer, which only the other method shows. */
  error->is_by_correction = correction.share > error->largest;
  if (error->is_by_correction) {
    error->largest = error->typical = correction.share;
    memcpy(error->place, correction.place, sizeof error->place);
  }
  const double ratio = solution->magnification / error->reference->magnification;
  const bool is_held =
      ndls_has_trait(&problem->form, NDLS_ACTIVE_SET) &&
      fmax(solution->magnification, error->reference->magnification) < HELD_MAGNIFICATION;
  error->is_unresolved = !is_held && isnormal(ratio) && fabs(log(ratio)) > MAGNIFICATION_SLACK;
  if (error->is_unresolved) error->largest = error->typical = fmax(error->largest, 1);
  if (problem->goal) NDLS_TRY(ndls_verify_goal(problem, clone, solution, guess, safety, error));
  /* An ergodic problem's refinement must serve its density too, which the indicators steer. */
  if (ndls_goal_of(problem) || !problem->seeks_accuracy || !ndls_has_adjoint(clone, solution) ||
      ndls_has_trait(&problem->form, NDLS_ADDS_CONSTANT))
    return NDLS_OK;
  return ndls_trace_error(clone, solution, guess, error);
}

/* Of all that it takes, only the reference stays. */
ndls_status ndls_verify(const ndls_problem *problem, ndls_reference_fn solve, void *user,
                        ndls_solution *solution, ndls_verification *error) {
  const ndls_mark mark = ndls_scratch_mark(problem->object.context);
  NDLS_TRY(compare(problem, solve, user, solution, error));
  ndls_retain(error->reference);
  ndls_scratch_release(problem->object.context, mark);
  return ndls_adopt(error->reference);
}

static ndls_status verify(ndls_problem *problem, ndls_solution *solution, double *relative_error) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, solution->space->mesh == problem->space->mesh,
               "the solution is not on the problem's mesh: transfer it");
  NDLS_REQUIRE(context, !solution->is_time_step,
               "the solution is that of a time step, not of the stationary equation: use "
               "ndls_evolution_verify");
  ndls_verification error;
  NDLS_TRY(ndls_verify(problem, NULL, NULL, solution, &error));
  NDLS_CHECKPOINT(context);
  solution->verdict.relative_error = error.largest;
  solution->verdict.goal = ndls_goal_of(problem);
  if (relative_error) *relative_error = error.largest;
  const bool has_warned = ndls_solution_is_doubtful(solution);
  ndls_doubt(&solution->verdict, &ndls_large_error, error.largest, error.place,
             "the solution is doubtful: its error is about %.0f%% of %s near %s, and %.1g%% on "
             "average. " NDLS_ADVICE_ON_DOUBT,
             100 * error.largest, ndls_error_unit(problem),
             ndls_point_text(solution->space->mesh->dimension, error.place).text,
             100 * error.typical);
  if (!has_warned) ndls_warn_if_doubtful(solution);
  return NDLS_OK;
}

ndls_status ndls_problem_verify(ndls_problem *problem, ndls_solution *solution,
                                double *relative_error) {
  NDLS_COLLECTIVE(ndls_context_of(problem), verify(problem, solution, relative_error));
}

ndls_status ndls_nonlinear_verify(ndls_nonlinear *nonlinear, ndls_solution *solution,
                                  double *relative_error) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  verify(&nonlinear->problem, solution, relative_error));
}
