/* One linear solve. It finds the step from a first guess, whose residual is integrated cell by
 * cell: rounding in the matrix then touches only the step. */
#include <math.h>

#include "form/boundary/facets.h"
#include "form/density.h"
#include "form/record.h"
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
  NDLS_TRY(ndls_krylov_create(&problem->system->linear, problem->petsc_options, &krylov));
  NDLS_RETURN_OBJECT(&problem->krylov, krylov);
}

ndls_status ndls_problem_lift(const ndls_problem *problem, const ndls_form *form,
                              const ndls_solution *guess, ndls_solution **lifted) {
  NDLS_TRY(ndls_solution_new(problem->space, lifted));
  if (guess) ndls_solution_copy_values(guess, *lifted);
  (*lifted)->time = form->time;
  if (!form->is_ergodic) (*lifted)->constant = 0;
  NDLS_TRY(ndls_sample_dirichlet(form, problem->space, (*lifted)->values[NDLS_FIELD_U]));
  return ndls_solution_update_ghosts(*lifted);
}

static bool matrix_still_holds(const ndls_problem *problem, const ndls_form *form) {
  uint32_t matrix_terms = NDLS_TERM_A | NDLS_TERM_B | NDLS_TERM_C | NDLS_TERM_GAMMA;
  for (int32_t i = 0; i < form->conditions.count; i++) {
    const ndls_condition kind = form->conditions.clauses[i].kind;
    if (kind == NDLS_CONDITION_ROBIN || kind == NDLS_CONDITION_OBLIQUE)
      matrix_terms |= NDLS_TERM_CONDITIONS;
  }
  const ndls_form *const old = &problem->matrix_form;
  const bool has_terms = form->linearization.function ? form->linearization.keeps_matrix
                                                      : !(problem->changing_terms & matrix_terms);
  return problem->has_matrix && has_terms && form->scaling == old->scaling &&
         form->weights == old->weights && form->functional == old->functional &&
         form->quadrature == old->quadrature && form->derivative.rate == old->derivative.rate;
}

ndls_status ndls_problem_assemble_at(ndls_problem *problem, const ndls_form *form,
                                     const ndls_solution *origin, bool *reuse_matrix) {
  NDLS_TRY(ndls_problem_need_system(problem));
  NDLS_CHECKPOINT(problem->object.context);
  *reuse_matrix = *reuse_matrix && matrix_still_holds(problem, form);
  if (!*reuse_matrix) {
    problem->has_matrix = false;
    if (problem->krylov) problem->krylov->operator_is_current = false;
  }
  NDLS_TRY(ndls_system_assemble(problem->system, form, origin, !*reuse_matrix));
  NDLS_CHECKPOINT(problem->object.context);
  problem->has_matrix = true;
  problem->matrix_form = *form;
  problem->matrix_form.record = NULL;
  return NDLS_OK;
}

ndls_status ndls_problem_judge(ndls_problem *problem, const ndls_form *form,
                               const ndls_cell_weights *weights, ndls_solution *solution) {
  NDLS_TRY(ndls_assess(form, weights,
                       problem->data_were_resolved ? NDLS_SCRUTINY_LIGHT : NDLS_SCRUTINY_THOROUGH,
                       solution));
  NDLS_CHECKPOINT(problem->object.context);
  problem->data_were_resolved = solution->trust.missed <= NDLS_NEGLIGIBLE_MISS;
  NDLS_TRY(ndls_problem_check_sides(problem, form, solution));
  return form->is_ergodic ? ndls_judge_density(solution) : NDLS_OK;
}

/* Moves `solution` by the step for the assembled system. */
static ndls_status take_step(ndls_problem *problem, ndls_solution *solution, bool from_zero,
                             ndls_report *report) {
  ndls_context *const context = problem->object.context;
  const int32_t count = problem->space->unknowns.halo.owned;
  const double unit = problem->system->unit;
  const ndls_mark mark = ndls_scratch_mark(context);
  double *guess = NULL, *step = NULL;
  NDLS_SCRATCH(context, step, count);
  if (!from_zero) {
    NDLS_SCRATCH(context, guess, count);
    ndls_solution_get_unknowns(solution, guess);
    for (int32_t i = 0; unit != 1 && i < count; i++) guess[i] /= unit;
  }
  NDLS_TRY(ndls_solve_system(problem->krylov, &problem->settings, problem->system->energy, guess,
                             step, report));
  report->algebraic_error *= unit;
  for (int32_t i = 0; unit != 1 && i < count; i++) step[i] *= unit;
  ndls_solution_add_unknowns(solution, step);
  ndls_scratch_release(context, mark);
  return ndls_solution_update_ghosts(solution);
}

/* J from the cells must be the J that the matrix implies, or they describe different equations. */
static ndls_status check_energy(ndls_problem *problem, const ndls_solution *solution,
                                bool reused_matrix) {
  /* They may differ by a share of J at the guess, and by the rounding of the step and the guess. */
  static const double OF_ENERGY = 1e-6, OF_STEP_NOISE = 1e3, OF_GUESS_NOISE = 1e-5;
  /* Solutions in a smaller unit have lost digits to underflow. */
  static const double LEAST_UNIT = 1e-280;
  const ndls_stopping *const s = &problem->krylov->stopping;
  const double minimum = solution->minimum;
  const double unit = problem->system->unit, energy = (minimum / unit) * (minimum / unit);
  const double noise = ndls_problem_constant_noise(problem, solution) / unit;
  const double slack = noise * (noise + 2 * sqrt(energy)) + OF_ENERGY * s->energy +
                       OF_STEP_NOISE * s->audit.noise + OF_GUESS_NOISE * s->guess_noise;
  if (fabs(energy - s->audit.energy) <= slack || unit * sqrt(s->energy) < LEAST_UNIT)
    return NDLS_OK;
  problem->has_matrix = false;
  if (reused_matrix) {
    return NDLS_FAIL(
        problem->object.context, NDLS_ERROR_VALUE,
        "%sA, b, c or gamma changed since the last solve, against the promise given to "
        "ndls_problem_set_changing_terms",
        problem->form.conditions.count > 0 ? "alpha, beta, " : "");
  }
  return NDLS_FAIL(problem->object.context, NDLS_ERROR_VALUE,
                   "the coefficient gave different values on two calls for the same points: the "
                   "root of J is %g, but should be %g",
                   minimum, unit * sqrt(fabs(s->audit.energy)));
}

static ndls_status assemble_load(const ndls_problem *problem, const ndls_form *form,
                                 const ndls_solution *origin, ndls_report *report) {
  const double start = MPI_Wtime();
  NDLS_TRY(ndls_system_assemble(problem->system, form, origin, false));
  report->assembly_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

ndls_status ndls_problem_solve_assembled(ndls_problem *problem, const ndls_form *form,
                                         bool from_zero, ndls_solution *solution,
                                         ndls_report *report) {
  enum { MOST_STEPS = 4 }; /* each gains the digits that the matrix's rounding allows */
  NDLS_TRY(ndls_problem_need_krylov(problem));
  NDLS_TRY(take_step(problem, solution, from_zero, report));
  for (int32_t steps = 1; steps < MOST_STEPS && ndls_needs_refinement(&problem->krylov->stopping);
       steps++) {
    NDLS_TRY(assemble_load(problem, form, solution, report));
    NDLS_TRY(take_step(problem, solution, false, report));
  }
  return NDLS_OK;
}

ndls_status ndls_problem_descend(ndls_problem *problem, const ndls_form *form,
                                 ndls_solution *solution, ndls_report *report) {
  NDLS_TRY(assemble_load(problem, form, solution, report));
  return ndls_problem_solve_assembled(problem, form, false, solution, report);
}

ndls_status ndls_problem_confirm(ndls_problem *problem, const ndls_form *form,
                                 ndls_solution *solution, ndls_report *report) {
  const double start = MPI_Wtime();
  const ndls_cell_weights *const weights = problem->system->weights;
  NDLS_TRY(ndls_record_audit(form));
  NDLS_TRY(form->linearization.function ? ndls_assess(form, weights, NDLS_SCRUTINY_NONE, solution)
                                        : ndls_problem_judge(problem, form, weights, solution));
  report->estimate_seconds = MPI_Wtime() - start;
  return check_energy(problem, solution, report->reused_matrix);
}

static ndls_status minimize(ndls_problem *problem, const ndls_form *form,
                            const ndls_solution *guess, ndls_solution **solution) {
  ndls_report report = {.reused_matrix = true, .reused_preconditioner = true};
  NDLS_TRY(ndls_problem_lift(problem, form, guess, solution));
  const double start = MPI_Wtime();
  NDLS_TRY(ndls_problem_assemble_at(problem, form, *solution, &report.reused_matrix));
  report.assembly_seconds = MPI_Wtime() - start;
  NDLS_TRY(ndls_problem_solve_assembled(problem, form, !guess, *solution, &report));
  if (form->is_ergodic && !form->linearization.holds_constant)
    NDLS_TRY(ndls_problem_find_constant(problem, form, solution, &report));
  NDLS_TRY(ndls_problem_confirm(problem, form, *solution, &report));
  NDLS_CHECKPOINT(problem->object.context);
  problem->report = report;
  return NDLS_OK;
}

ndls_status ndls_problem_minimize(ndls_problem *problem, const ndls_form *form,
                                  const ndls_solution *guess, ndls_solution **solution) {
  ndls_form recorded = *form;
  NDLS_TRY(ndls_record_create(form, problem->space, &recorded.record));
  NDLS_TRY(minimize(problem, &recorded, guess, solution));
  ndls_record_close(recorded.record);
  return NDLS_OK;
}

static ndls_status solve(ndls_problem *problem, ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(problem->object.context, solution);
  ndls_solution *found = NULL;
  NDLS_TRY(ndls_problem_minimize(problem, &problem->form, problem->guess, &found));
  NDLS_ASSIGN(problem->guess, found);
  *solution = ndls_retain(found);
  ndls_warn_if_doubtful(found);
  return NDLS_OK;
}

ndls_status ndls_problem_solve(ndls_problem *problem, ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), solve(problem, solution));
}
