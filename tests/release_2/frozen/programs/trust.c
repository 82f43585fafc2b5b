/* The alarm, verification, runs to an accuracy, and progress. Estimates are held to the true errors
 * within wide factors, since the way to them may change. */
#include "cases.h"

#define ACCURACY 1e-3

/* It solves the heat equation, and at t = 0 minus its Laplacian is `wave_terms`' f. */
static int wave(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = exp(-5 * at->time) * cos(2 * at->x[0][q]) * cos(at->x[1][q]);
  }
  return 0;
}

static int wave_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)torsion_terms(at, out, user);
  for (int32_t q = 0; q < at->count; q++) out->f[q] = 5 * cos(2 * at->x[0][q]) * cos(at->x[1][q]);
  return 0;
}

static double true_error(const ndls_solution *solution) {
  return error_of(solution, wave, NDLS_NORM_MAX) / exp(-5 * ndls_solution_time(solution));
}

/* The true error is that at the nodes, which may be far below the largest. */
static void expect_estimate(const ndls_solution *solution, double estimate) {
  CHECK(ndls_solution_relative_error(solution) == estimate);
  CHECK(estimate > true_error(solution) / 4 && estimate < 0.05);
}

static void expect_accurate(const ndls_solution *solution) {
  CHECK(ndls_solution_relative_error(solution) <= ACCURACY);
  CHECK(true_error(solution) <= 3 * ACCURACY);
  CHECK(!ndls_solution_is_doubtful(solution));
}

static const ndls_adapt_step *expect_history(const ndls_adapt *adapt, const ndls_solution *end) {
  const ndls_adapt_step *const last = ndls_adapt_history(adapt, ndls_adapt_step_count(adapt) - 1);
  CHECK(ndls_adapt_stop_reason(adapt) == NDLS_ADAPT_ACCURACY);
  CHECK(last->degree == ndls_space_degree(ndls_solution_space(end)));
  CHECK(last->relative_error <= ACCURACY && last->verify_seconds >= 0);
  return last;
}

static void linear(ndls_adapt *adapt) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 3), 2), wave_terms, NULL, wave);
  ndls_solution *solution = solved(problem);
  double estimate = NAN;
  CHECK(isnan(ndls_solution_relative_error(solution)));
  CHECK_NEAR(ndls_solution_imbalance(solution), 0.5, 0.5);
  CHECK_OK(ndls_problem_verify(problem, solution, &estimate));
  expect_estimate(solution, estimate);
  ndls_solution_destroy(&solution);

  CHECK(ndls_problem_solve_accurately(problem, 1, NULL, &solution) == NDLS_ERROR_ARGUMENT);
  CHECK_OK(ndls_problem_solve_accurately(problem, ACCURACY, adapt, &solution));
  expect_accurate(solution);
  CHECK(expect_history(adapt, solution)->time_steps == 0);
  CHECK(ndls_space_mesh(ndls_problem_space(problem)) == mesh_of(solution));
  CHECK(same_text(ndls_adapt_stop_name(NDLS_ADAPT_ACCURACY), "accuracy"));
  CHECK(same_text(ndls_adapt_stop_name(NDLS_ADAPT_STALLED), "stalled"));
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

static void nonlinear(void) {
  ndls_nonlinear *equation = nonlinear_on(space_on(unit_box(2, 3), 2), wave_terms, NULL);
  ndls_solution *guess = NULL, *solution = NULL;
  double estimate = NAN;
  CHECK_OK(ndls_problem_set_dirichlet(ndls_nonlinear_problem(equation), wave, NULL));
  CHECK_OK(ndls_nonlinear_solve(equation, NULL, &guess));
  CHECK_OK(ndls_nonlinear_verify(equation, guess, &estimate));
  expect_estimate(guess, estimate);
  CHECK_OK(ndls_nonlinear_solve_accurately(equation, ACCURACY, NULL, guess, &solution));
  expect_accurate(solution);
  ndls_solution_destroy(&solution);
  ndls_solution_destroy(&guess);
  ndls_nonlinear_destroy(&equation);
}

static void in_time(ndls_adapt *adapt) {
  double source = 0, estimate = NAN;
  ndls_problem *problem = problem_on(space_on(unit_box(2, 3), 2), poisson_terms, &source, wave);
  ndls_evolution *evolution = NULL;
  CHECK_OK(ndls_evolution_start(problem, wave, NULL, &evolution));
  CHECK(ndls_evolution_verify(evolution, &estimate) == NDLS_ERROR_ARGUMENT);
  CHECK_OK(ndls_evolution_run(evolution, 0.1, 4));
  CHECK_OK(ndls_evolution_verify(evolution, &estimate));
  expect_estimate(ndls_evolution_solution(evolution), estimate);
  ndls_evolution_destroy(&evolution);

  CHECK_OK(ndls_problem_set_time(problem, 0));
  CHECK_OK(ndls_evolution_start(problem, wave, NULL, &evolution));
  CHECK_OK(ndls_evolution_run_accurately(evolution, 0.1, 3, ACCURACY, adapt));
  const ndls_solution *const end = ndls_evolution_solution(evolution);
  CHECK_NEAR(ndls_solution_time(end), 0.1, ROUNDING);
  expect_accurate(end);
  CHECK(expect_history(adapt, end)->time_steps >= 3);
  ndls_evolution_destroy(&evolution);
  ndls_problem_destroy(&problem);
}

static void count_warning(const char *message, void *count) {
  *(int32_t *)count += message[0] != '\0';
}

/* The corners keep any method from this accuracy with so few unknowns. */
static void falls_short(ndls_adapt *adapt) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 2), 2), torsion_terms, NULL, NULL);
  ndls_solution *solution = NULL;
  int32_t warnings = 0;
  ndls_context_set_warning_handler(context, count_warning, &warnings);
  CHECK_OK(ndls_adapt_set_max_unknowns(adapt, 200));
  CHECK_OK(ndls_problem_solve_accurately(problem, 1e-9, adapt, &solution));
  CHECK(ndls_solution_is_doubtful(solution) && ndls_solution_relative_error(solution) > 1e-9);
  CHECK(ndls_adapt_stop_reason(adapt) == NDLS_ADAPT_UNKNOWNS);
  CHECK((warnings > 0) == (ndls_context_rank(context) == 0));
  ndls_context_set_warning_handler(context, NULL, NULL);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

static void is_right_or_doubtful(void) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 4), 2), resonant_terms, NULL, NULL);
  ndls_solution *solution = solved(problem);
  const bool is_right = fabs(value_at_centre(solution) - 2.1823) < 0.5;
  CHECK(is_right || ndls_solution_is_doubtful(solution));
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

/* Collects the stages as bits. Later releases may add some. */
static int see_stage(const ndls_progress *progress, void *stages) {
  const char *const names[] = {"inspection", "assembly", "setup", "solve", "estimate"};
  CHECK(isnan(progress->fraction) || (progress->fraction >= 0 && progress->fraction <= 1));
  if (progress->stage > NDLS_STAGE_ESTIMATE) return 0;
  CHECK(same_text(progress->name, names[progress->stage]));
  CHECK(progress->stage == NDLS_STAGE_SOLVE ? progress->iteration >= 0 : progress->iteration == 0);
  *(uint32_t *)stages |= 1U << progress->stage;
  return 0;
}

static int cancel_on_first_rank(const ndls_progress *progress, void *user) {
  (void)progress, (void)user;
  return ndls_context_rank(context) == 0;
}

static void progress_and_cancelling(void) {
  const uint32_t needed = 1U << NDLS_STAGE_ASSEMBLY | 1U << NDLS_STAGE_SETUP |
                          1U << NDLS_STAGE_SOLVE | 1U << NDLS_STAGE_ESTIMATE;
  ndls_problem *problem = problem_on(space_on(unit_box(2, 4), 2), full_terms, NULL, quadratic);
  ndls_solution *solution = NULL;
  uint32_t stages = 0;
  ndls_context_set_progress_handler(context, cancel_on_first_rank, NULL);
  CHECK(ndls_problem_solve(problem, &solution) == NDLS_ERROR_CANCELLED && !solution);
  ndls_context_set_progress_handler(context, see_stage, &stages);
  solution = solved(problem);
  ndls_context_set_progress_handler(context, NULL, NULL);
  CHECK((stages & needed) == needed);
  expect_quadratic(solution);
  ndls_problem_destroy(&problem);
}

static int counted_terms(const ndls_points *at, ndls_terms *out, void *largest) {
  if (at->count > *(int32_t *)largest) *(int32_t *)largest = at->count;
  return full_terms(at, out, NULL);
}

static void large_batches_and_weights(ndls_weights weights) {
  int32_t largest = 0;
  CHECK(ndls_context_set_batch_size(context, -1) == NDLS_ERROR_ARGUMENT);
  CHECK_OK(ndls_context_set_batch_size(context, 4000));
  ndls_problem *problem =
      problem_on(space_on(unit_box(2, 24), 2), counted_terms, &largest, quadratic);
  CHECK_OK(ndls_problem_set_weights(problem, weights));
  expect_quadratic(solved(problem));
  CHECK(largest >= 2000);
  CHECK_OK(ndls_context_set_batch_size(context, 0));
  ndls_problem_destroy(&problem);
}

int main(void) {
  ndls_adapt *adapt = NULL;
  CHECK_OK(ndls_context_create(&context));
  CHECK_OK(ndls_adapt_create(context, &adapt));
  linear(adapt);
  nonlinear();
  in_time(adapt);
  falls_short(adapt);
  is_right_or_doubtful();
  progress_and_cancelling();
  large_batches_and_weights(NDLS_WEIGHTS_AUTO);
  large_batches_and_weights(NDLS_WEIGHTS_NONE);
  ndls_adapt_destroy(&adapt);
  ndls_context_destroy(&context);
  return 0;
}
