/* One linear solve. It finds the step from a first guess, whose residual is integrated cell by
 * cell: rounding in the matrix then touches only the step. */
#include <math.h>

#include "form/residual.h"
#include "problem/problem.h"
#include "solver/strategy.h"

ndls_status ndls_problem_need_system(ndls_problem *problem) {
  if (problem->system) return NDLS_OK;
  ndls_system *system = NULL;
  NDLS_TRY(ndls_system_create(problem->space, &system));
  NDLS_RETURN_OBJECT(&problem->system, system);
}

ndls_status ndls_problem_need_krylov(ndls_problem *problem) {
  NDLS_TRY(ndls_problem_need_system(problem));
  if (problem->krylov) return NDLS_OK;
  ndls_krylov *krylov = NULL;
  NDLS_TRY(ndls_krylov_create(problem->system, problem->petsc_options, &krylov));
  NDLS_RETURN_OBJECT(&problem->krylov, krylov);
}

ndls_status ndls_problem_lift(const ndls_problem *problem, const ndls_solution *guess,
                              ndls_solution **lifted) {
  NDLS_TRY(ndls_solution_new(problem->space, lifted));
  if (guess) ndls_solution_copy_values(guess, *lifted);
  (*lifted)->time = problem->form.time;
  NDLS_TRY(ndls_sample_boundary(problem->space, problem->g, problem->g_user, problem->form.time,
                                (*lifted)->values[NDLS_FIELD_U]));
  return ndls_solution_update_ghosts(*lifted);
}

ndls_status ndls_problem_assemble_at(ndls_problem *problem, const ndls_solution *origin,
                                     bool *reused_matrix) {
  const uint32_t matrix_terms = NDLS_TERM_A | NDLS_TERM_B | NDLS_TERM_C | NDLS_TERM_GAMMA;
  NDLS_TRY(ndls_problem_need_system(problem));
  NDLS_CHECKPOINT(problem->object.context);
  *reused_matrix = problem->matrix_is_current && problem->matrix_rate == problem->rate &&
                   !(problem->changing_terms & matrix_terms);
  if (!*reused_matrix) {
    problem->matrix_is_current = false;
    if (problem->krylov) problem->krylov->smoother_is_current = false;
  }
  NDLS_TRY(ndls_system_assemble(problem->system, &problem->form, origin, !*reused_matrix));
  NDLS_CHECKPOINT(problem->object.context);
  problem->matrix_is_current = true;
  problem->matrix_rate = problem->rate;
  return NDLS_OK;
}

ndls_status ndls_problem_fill_indicators(const ndls_problem *problem, ndls_solution *solution) {
  double energy = 0;
  NDLS_TRY(
      ndls_evaluate_functional(&problem->form, solution, false, solution->indicators, &energy));
  solution->estimator = sqrt(energy);
  return NDLS_OK;
}

/* Moves `solution` by the step for the assembled system. */
static ndls_status take_step(ndls_problem *problem, ndls_solution *solution, bool from_zero,
                             ndls_report *report) {
  ndls_context *const context = problem->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  double *guess = NULL, *step = NULL;
  NDLS_SCRATCH(context, step, problem->space->unknowns.halo.owned);
  if (!from_zero) {
    NDLS_SCRATCH(context, guess, problem->space->unknowns.halo.owned);
    ndls_solution_get_unknowns(solution, guess);
  }
  NDLS_TRY(ndls_solve_system(problem->krylov, &problem->settings, guess, step, report));
  ndls_solution_add_unknowns(solution, step);
  ndls_scratch_release(context, mark);
  return ndls_solution_update_ghosts(solution);
}

/* J from the cells must be the J that the matrix implies, or they describe different equations. */
static ndls_status check_energy(ndls_problem *problem, double estimator, bool reused_matrix) {
  const ndls_stopping *const s = &problem->krylov->stopping;
  const double slack = 1e-6 * s->energy + 1e3 * s->audit.noise + 1e-5 * s->guess_noise;
  if (fabs(estimator * estimator - s->audit.energy) <= slack) return NDLS_OK;
  problem->matrix_is_current = false;
  if (reused_matrix) {
    return NDLS_FAIL(problem->object.context, NDLS_ERROR_VALUE,
                     "A, b, c or gamma changed since the last solve, against the promise given to "
                     "ndls_problem_set_changing_terms");
  }
  return NDLS_FAIL(problem->object.context, NDLS_ERROR_VALUE,
                   "the coefficient gave different values on two calls for the same points: J is "
                   "%g, but should be %g",
                   estimator * estimator, s->audit.energy);
}

static ndls_status minimize(ndls_problem *problem, ndls_solution *solution, ndls_report *report) {
  enum { MOST_STEPS = 4 };
  double start = MPI_Wtime();
  NDLS_TRY(ndls_problem_assemble_at(problem, solution, &report->reused_matrix));
  report->assembly_seconds = MPI_Wtime() - start;
  NDLS_TRY(ndls_problem_need_krylov(problem));
  NDLS_TRY(take_step(problem, solution, !problem->guess, report));
  for (int32_t steps = 1; steps < MOST_STEPS && ndls_needs_refinement(&problem->krylov->stopping);
       steps++) {
    start = MPI_Wtime();
    NDLS_TRY(ndls_system_assemble(problem->system, &problem->form, solution, false));
    report->assembly_seconds += MPI_Wtime() - start;
    NDLS_TRY(take_step(problem, solution, false, report));
  }
  return NDLS_OK;
}

static ndls_status solve(ndls_problem *problem, ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(problem->object.context, solution);
  ndls_report report = {.reused_preconditioner = true};
  ndls_solution *found = NULL;
  NDLS_TRY(ndls_problem_lift(problem, problem->guess, &found));
  NDLS_TRY(minimize(problem, found, &report));
  const double start = MPI_Wtime();
  NDLS_TRY(ndls_problem_fill_indicators(problem, found));
  report.estimate_seconds = MPI_Wtime() - start;
  NDLS_TRY(check_energy(problem, found->estimator, report.reused_matrix));
  NDLS_CHECKPOINT(problem->object.context);
  problem->report = report;
  NDLS_ASSIGN(problem->guess, found);
  *solution = ndls_retain(found);
  return NDLS_OK;
}

ndls_status ndls_problem_solve(ndls_problem *problem, ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), solve(problem, solution));
}
