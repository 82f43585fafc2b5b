/* The progress handler: what it sees, and that it can cancel a call at any of its turns. */
// ranks: 1 2
#include <string.h>

#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

enum { STAGES = NDLS_STAGE_ESTIMATE + 1, NEVER = -1 };

typedef struct watch {
  int32_t calls, last_call; /* which cancels */
  int32_t by_stage[STAGES], iteration;
  double furthest[STAGES];
  int64_t points, most_points; /* of the coefficient, since the last call */
} watch;

static int observe(const ndls_progress *progress, void *user) {
  static const char *const names[] = {"inspection", "assembly", "setup", "solve", "estimate"};
  watch *const w = user;
  assert_string_equal(progress->name, names[progress->stage]);
  if (!isnan(progress->fraction)) assert_in_range(progress->fraction, 0, 1);
  w->by_stage[progress->stage]++;
  w->furthest[progress->stage] = fmax(w->furthest[progress->stage], progress->fraction);
  if (progress->stage == NDLS_STAGE_SOLVE) w->iteration = progress->iteration;
  if (w->points > w->most_points) w->most_points = w->points;
  w->points = 0;
  return w->calls++ == w->last_call;
}

static int counted_terms(const ndls_points *at, ndls_terms *out, void *user) {
  ((watch *)user)->points += at->count;
  return sign_terms(at, out, NULL);
}

static void every_stage_reports_often(void **state) {
  (void)state;
  watch w = {.last_call = NEVER};
  ndls_problem *problem = create_cube_problem(world, 2, 80, 2, counted_terms, &w);
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID));
  ndls_context_set_progress_handler(world, observe, &w);
  ndls_solution *solution = solution_of(problem);
  assert_at_most(w.most_points, 10000);
  assert_at_least(w.by_stage[NDLS_STAGE_SETUP], 1);
  assert_at_least(w.furthest[NDLS_STAGE_ASSEMBLY], 0.75);
  assert_at_least(w.furthest[NDLS_STAGE_SOLVE], 0.75);
  assert_at_least(w.furthest[NDLS_STAGE_ESTIMATE], 0.75);
  assert_int_equal(w.iteration, ndls_problem_report(problem)->iterations);
  assert_int_equal(w.by_stage[NDLS_STAGE_SOLVE], w.iteration + 1);

  w = (watch){.last_call = 1};
  double error = 0;
  assert_fails(ndls_solution_error(solution, sign_exact, NULL, NDLS_NORM_U, &error),
               NDLS_ERROR_CANCELLED, "`estimate`");
  ndls_context_set_progress_handler(world, NULL, NULL);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

typedef ndls_status (*solve_fn)(void *handle, ndls_solution **solution);

/* Only the last rank has a handler. It cancels ever later, until the call gets through. */
static ndls_solution *solve_at_last(solve_fn solve, void *handle, int32_t stride) {
  watch w;
  if (ndls_context_rank(world) == ndls_context_rank_count(world) - 1)
    ndls_context_set_progress_handler(world, observe, &w);
  ndls_solution *solution = NULL;
  int32_t attempts = 0;
  for (; !solution; attempts++) {
    w = (watch){.last_call = attempts * stride};
    const ndls_status status = solve(handle, &solution);
    if (solution) {
      assert_ok(status);
      assert_at_most(w.calls, w.last_call);
    } else {
      assert_fails(status, NDLS_ERROR_CANCELLED, "the progress handler cancelled");
      assert_at_most(w.calls, w.last_call + 1);
    }
  }
  assert_at_least(attempts, 4);
  ndls_context_set_progress_handler(world, NULL, NULL);
  return solution;
}

static void expect_same_result(solve_fn solve, void *disturbed, void *calm, int32_t stride) {
  ndls_solution *late = solve_at_last(solve, disturbed, stride), *expected = NULL;
  assert_ok(solve(calm, &expected));
  assert_int_equal(ndls_space_unknown_count(ndls_solution_space(late)),
                   ndls_space_unknown_count(ndls_solution_space(expected)));
  assert_relative(ndls_solution_estimator(late), ndls_solution_estimator(expected), 1e-6);
  ndls_solution_destroy(&late);
  ndls_solution_destroy(&expected);
}

static ndls_status solve_plainly(void *problem, ndls_solution **solution) {
  return ndls_problem_solve(problem, solution);
}

static ndls_status solve_accurately(void *problem, ndls_solution **solution) {
  return ndls_problem_solve_accurately(problem, 0.02, NULL, solution);
}

static ndls_status solve_nonlinear(void *nonlinear, ndls_solution **solution) {
  return ndls_nonlinear_solve(nonlinear, NULL, solution);
}

static void cancel_linear(solve_fn solve, const char *options, ndls_solver solver, int32_t stride) {
  ndls_problem *problems[2];
  for (int32_t i = 0; i < 2; i++) {
    problems[i] = create_cube_problem(world, 2, 4, 2, sign_terms, NULL);
    assert_ok(ndls_problem_set_solver(problems[i], solver));
    assert_ok(ndls_problem_set_petsc_options(problems[i], options));
  }
  expect_same_result(solve, problems[0], problems[1], stride);
  for (int32_t i = 0; i < 2; i++) ndls_problem_destroy(&problems[i]);
}

static void a_cancelled_solve_can_be_repeated(void **state) {
  (void)state;
  cancel_linear(solve_plainly, NULL, NDLS_SOLVER_MULTIGRID, 1);
  cancel_linear(solve_plainly, "-ksp_error_if_not_converged", NDLS_SOLVER_AUTO, 1);
  cancel_linear(solve_plainly, "-ksp_type gmres -pc_type bjacobi", NDLS_SOLVER_AUTO, 7);
}

/* Both loops recover from some failures, and must not take a cancellation for one. */
static void loops_are_cancelled_too(void **state) {
  (void)state;
  cancel_linear(solve_accurately, NULL, NDLS_SOLVER_AUTO, 11);
  ndls_nonlinear *disturbed = create_monge_ampere(world, &smooth_case, 2, 3, 2);
  ndls_nonlinear *calm = create_monge_ampere(world, &smooth_case, 2, 3, 2);
  expect_same_result(solve_nonlinear, disturbed, calm, 3);
  ndls_nonlinear_destroy(&disturbed);
  ndls_nonlinear_destroy(&calm);
}

/* The last rank fails at once. The others make two collective calls, and return `*user` if those
 * fail. */
static int fails_alone(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                       void *user) {
  (void)step;
  *stop = false;
  if (ndls_context_rank(world) == ndls_context_rank_count(world) - 1) return 1;
  double norm = 0;
  for (int32_t i = 0; i < 2; i++)
    assert_int_equal(ndls_solution_norm(iterate, NDLS_NORM_U, &norm), NDLS_ERROR_CALLBACK);
  return *(const int *)user;
}

static void a_monitor_may_fail_before_its_collective_calls(void **state) {
  (void)state;
  ndls_nonlinear *equation = create_monge_ampere(world, &smooth_case, 2, 3, 2);
  ndls_solution *solution = NULL;
  for (int result = 0; result < 2; result++) {
    assert_ok(ndls_nonlinear_set_monitor(equation, fails_alone, &result));
    assert_fails(ndls_nonlinear_solve(equation, NULL, &solution), NDLS_ERROR_CALLBACK,
                 "the monitor returned 1");
  }
  assert_ok(ndls_nonlinear_set_monitor(equation, NULL, NULL));
  assert_ok(ndls_nonlinear_solve(equation, NULL, &solution));
  ndls_solution_destroy(&solution);
  ndls_nonlinear_destroy(&equation);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_stage_reports_often),
      cmocka_unit_test(a_cancelled_solve_can_be_repeated),
      cmocka_unit_test(loops_are_cancelled_too),
      cmocka_unit_test(a_monitor_may_fail_before_its_collective_calls),
  };
  return RUN_TESTS(tests, argc, argv);
}
