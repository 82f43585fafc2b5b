/* The discretization that minimizes J. Its matrix is the Hessian of J. */
#include "problem/linear_solve.h"
#include "solver/strategy.h"

/* The solver's J serves if its rounding is below this share of it. */
static const double MOST_NOISE = 1e-5;

static ndls_status need_system(ndls_problem *problem) {
  if (problem->system) return NDLS_OK;
  ndls_system *system = NULL;
  NDLS_TRY(ndls_system_create(problem->space, &system));
  NDLS_RETURN_OBJECT(&problem->system, system);
}

ndls_status ndls_problem_need_krylov(ndls_problem *problem) {
  NDLS_TRY(need_system(problem));
  if (problem->krylov) return NDLS_OK;
  ndls_krylov *krylov = NULL;
  NDLS_TRY(ndls_krylov_create(&problem->system->linear, problem->petsc_options, &krylov));
  NDLS_RETURN_OBJECT(&problem->krylov, krylov);
}

static ndls_status renew_weights(ndls_system *system, const ndls_linear_solve *solve) {
  const ndls_mark mark = ndls_scratch_mark(system->linear.object.context);
  ndls_cell_weights *weights = solve->weights;
  if (!solve->knows_weights)
    NDLS_TRY(ndls_find_weights(solve->form, system->linear.space, &weights));
  NDLS_ASSIGN(system->weights, weights);
  ndls_scratch_release(system->linear.object.context, mark);
  return NDLS_OK;
}

static ndls_status assemble(ndls_problem *problem, ndls_linear_solve *solve,
                            const ndls_solution *origin, bool with_matrix, double *root) {
  if (with_matrix && problem->krylov) problem->krylov->operator_is_current = false;
  NDLS_TRY(need_system(problem));
  ndls_system *const system = problem->system;
  if (with_matrix) NDLS_TRY(renew_weights(system, solve));
  NDLS_TRY(ndls_system_assemble(system, solve->form, origin, with_matrix));
  solve->weights = system->weights;
  *root = system->unit * sqrt(system->energy);
  return NDLS_OK;
}

static ndls_status add_correction(ndls_problem *problem, ndls_linear_solve *solve) {
  ndls_context *const context = problem->object.context;
  const int32_t count = problem->space->unknowns.halo.owned;
  const double unit = problem->system->unit;
  const ndls_mark mark = ndls_scratch_mark(context);
  double *guess = NULL, *step = NULL;
  NDLS_SCRATCH(context, step, count);
  if (!solve->is_at_zero) {
    NDLS_SCRATCH(context, guess, count);
    ndls_solution_get_unknowns(solve->solution, guess);
    for (int32_t i = 0; unit != 1 && i < count; i++) guess[i] /= unit;
  }
  ndls_solver_settings settings = problem->settings;
  if (solve->estimator_fraction > 0) settings.estimator_fraction = solve->estimator_fraction;
  NDLS_TRY(ndls_solve_system(problem->krylov, &settings, problem->system->energy, guess, step,
                             &solve->report));
  solve->report.algebraic_error *= unit;
  for (int32_t i = 0; unit != 1 && i < count; i++) step[i] *= unit;
  ndls_solution_add_unknowns(solve->solution, step);
  ndls_scratch_release(context, mark);
  return ndls_solution_update_ghosts(solve->solution);
}

static ndls_status correct(ndls_problem *problem, ndls_linear_solve *solve, bool *needs_another) {
  NDLS_TRY(ndls_problem_need_krylov(problem));
  NDLS_TRY(add_correction(problem, solve));
  const ndls_stopping *const s = &problem->krylov->stopping;
  const double unit = problem->system->unit;
  solve->predicted =
      s->audit.noise < MOST_NOISE * s->audit.energy ? unit * sqrt(s->audit.energy) : NAN;
  solve->size = unit * s->audit.norm;
  *needs_another = ndls_needs_refinement(s);
  return NDLS_OK;
}

/* J from the cells must be the J that the matrix implies, or they describe different equations. */
static ndls_status check_energy(ndls_problem *problem, const ndls_linear_solve *solve) {
  /* They may differ by a share of J at the guess, and by the rounding of the step and the guess. */
  static const double OF_ENERGY = 1e-6, OF_STEP_NOISE = 1e3, OF_GUESS_NOISE = 1e-5;
  /* Solutions in a smaller unit have lost digits to underflow. */
  static const double LEAST_UNIT = 1e-280;
  const ndls_stopping *const s = &problem->krylov->stopping;
  const double minimum = solve->solution->minimum;
  const double unit = problem->system->unit, energy = (minimum / unit) * (minimum / unit);
  const double noise = solve->noise / unit;
  const double slack = noise * (noise + 2 * sqrt(energy)) + OF_ENERGY * s->energy +
                       OF_STEP_NOISE * s->audit.noise + OF_GUESS_NOISE * s->guess_noise;
  if (fabs(energy - s->audit.energy) <= slack || unit * sqrt(s->energy) < LEAST_UNIT)
    return NDLS_OK;
  if (solve->report.reused_matrix) return ndls_refuse_stale_matrix(problem);
  problem->has_matrix = false;
  return NDLS_FAIL(problem->object.context, NDLS_ERROR_VALUE,
                   "the coefficient gave different values on two calls for the same points: the "
                   "root of J is %g, but should be %g",
                   minimum, unit * sqrt(fabs(s->audit.energy)));
}

const ndls_discretization ndls_least_squares = {NDLS_METHOD_LEAST_SQUARES, assemble, correct,
                                                .check = check_energy};
