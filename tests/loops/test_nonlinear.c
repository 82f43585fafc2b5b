/* The nonlinear loop on equations φ(Δu) = φ(4), whose solution r² lies in every space. */
#include <string.h>

#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

typedef enum law { ARCTANGENT, LOGARITHM, REJECTING, REJECTING_ALONE, FAILING, WRONG_SLOPE } law;

static double laplacian_of(const ndls_state *state, int32_t q) {
  return state->grad_sigma[0][0][q] + state->grad_sigma[1][1][q] + state->grad_sigma[2][2][q];
}

static int linearize(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                     void *user) {
  const law which = *(const law *)user;
  const bool is_last = ndls_context_rank(at->context) + 1 == ndls_context_rank_count(at->context);
  const bool is_lenient = which == FAILING || which == REJECTING_ALONE; /* but for the last rank */
  for (int32_t q = 0; q < at->count; q++) {
    const double z = laplacian_of(iterate, q);
    const bool rejects = which == REJECTING || (which == REJECTING_ALONE && is_last);
    if (z <= 0 && rejects) return ndls_points_reject(at, q, "Δu is not positive");
    if (z <= 0 && which == FAILING && is_last) return ndls_points_fail(at, q, "no logarithm");
    const double slope = which == ARCTANGENT ? 1 / (1 + z * z) : 1 / z;
    const double F =
        which == ARCTANGENT ? atan(4) - atan(z) : log(4) - log(is_lenient ? fabs(z) : z);
    out->A[0][0][q] = out->A[1][1][q] = which == WRONG_SLOPE ? -slope : slope;
    out->f[q] = -out->A[0][0][q] * z - F;
  }
  return 0;
}

static int paraboloid(const ndls_points *at, ndls_values *out, void *user) {
  const double scale = user ? *(const double *)user : 1;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = scale * (at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q]);
    for (int32_t i = 0; i < 2; i++) out->gradient[i][q] = 2 * scale * at->x[i][q];
  }
  return 0;
}

typedef struct fixture {
  law which;
  ndls_space *space;
  ndls_nonlinear *nonlinear;
  ndls_solution *guess, *solution;
} fixture;

/* The guess is `scale` r². */
static void set_up(fixture *f, law which, double scale) {
  *f = (fixture){.which = which, .space = create_unit_space(world, 2, 4, 2)};
  assert_ok(ndls_nonlinear_create(f->space, linearize, &f->which, &f->nonlinear));
  assert_ok(ndls_problem_set_dirichlet(ndls_nonlinear_problem(f->nonlinear), paraboloid, NULL));
  assert_ok(ndls_solution_interpolate(f->space, paraboloid, &scale, 1, 0, &f->guess));
}

static ndls_status run(fixture *f) {
  ndls_solution_destroy(&f->solution);
  return ndls_nonlinear_solve(f->nonlinear, f->guess, &f->solution);
}

static void tear_down(fixture *f) {
  ndls_space_destroy(&f->space);
  ndls_nonlinear_destroy(&f->nonlinear);
  ndls_solution_destroy(&f->guess);
  ndls_solution_destroy(&f->solution);
}

static void assert_solved_with_damping(const fixture *f) {
  double shortest = 1;
  for (int32_t i = 0; i < ndls_nonlinear_step_count(f->nonlinear); i++) {
    shortest = fmin(shortest, ndls_nonlinear_history(f->nonlinear, i)->length);
  }
  assert_at_most(shortest, 0.5);
  assert_at_most(error_of(f->solution, paraboloid, NULL, NDLS_NORM_MAX), 1e-12);
  assert_at_most(ndls_nonlinear_step_count(f->nonlinear), 20);
}

static void the_line_search_tames_an_arctangent(void **state) {
  (void)state;
  fixture f;
  set_up(&f, ARCTANGENT, 10);
  /* The guess takes the boundary values, and its σ is far out on the flat part. */
  ndls_solution *exact = NULL, *steep = f.guess;
  assert_ok(ndls_solution_interpolate(f.space, paraboloid, NULL, 1, 0, &exact));
  assert_ok(ndls_solution_create(f.space, ndls_solution_local_values(exact, NDLS_FIELD_U),
                                 ndls_solution_local_values(steep, NDLS_FIELD_SIGMA), &f.guess));
  ndls_solution_destroy(&exact);
  ndls_solution_destroy(&steep);
  assert_ok(run(&f));
  assert_solved_with_damping(&f);
  tear_down(&f);
}

static void a_solution_in_the_space_ends_the_loop(void **state) {
  (void)state;
  const double scales[] = {1, 1.5, 0.1};
  for (int32_t i = 0; i < 3; i++) {
    fixture f;
    set_up(&f, LOGARITHM, scales[i]);
    assert_ok(run(&f));
    assert_at_most(error_of(f.solution, paraboloid, NULL, NDLS_NORM_MAX), 1e-13);
    assert_at_most(ndls_nonlinear_step_count(f.nonlinear), i == 0 ? 1 : 9);
    tear_down(&f);
  }
}

/* −Δu + u³ = the input times the time. */
static int cubic(const ndls_points *at, const ndls_state *iterate, ndls_terms *out, void *user) {
  if (at->input_count != *(const int32_t *)user) return 1;
  for (int32_t q = 0; q < at->count; q++) {
    const double u = iterate->u[q];
    out->A[0][0][q] = out->A[1][1][q] = 1;
    out->c[q] = 3 * u * u;
    out->f[q] = 2 * u * u * u + (at->input_count ? at->time * at->inputs[0]->u[q] : 0);
  }
  return 0;
}

static void a_zero_solution_ends_the_loop(void **state) {
  (void)state;
  fixture f;
  int32_t inputs = 0;
  double size = 1;
  set_up(&f, LOGARITHM, 3);
  ndls_nonlinear_destroy(&f.nonlinear);
  assert_ok(ndls_nonlinear_create(f.space, cubic, &inputs, &f.nonlinear));
  assert_ok(run(&f));
  assert_ok(ndls_solution_norm(f.solution, NDLS_NORM_MAX, &size));
  assert_at_most(size, 1e-13);
  assert_at_most(ndls_nonlinear_step_count(f.nonlinear), 8);
  ndls_solution_destroy(&f.guess);
  assert_ok(run(&f));
  assert_int_equal(ndls_nonlinear_step_count(f.nonlinear), 1);
  tear_down(&f);
}

static int two(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 2;
  return 0;
}

static void inputs_time_and_a_foreign_guess_reach_the_equation(void **state) {
  (void)state;
  fixture f;
  int32_t inputs = 1;
  ndls_solution *input = NULL;
  set_up(&f, LOGARITHM, 1);
  ndls_space *space = create_unit_space(world, 2, 3, 3);
  ndls_nonlinear_destroy(&f.nonlinear);
  assert_ok(ndls_nonlinear_create(space, cubic, &inputs, &f.nonlinear));
  ndls_problem *const problem = ndls_nonlinear_problem(f.nonlinear);
  assert_ok(ndls_solution_interpolate(space, two, NULL, 0, 0, &input));
  assert_ok(ndls_problem_set_inputs(problem, 1, &input));
  assert_ok(ndls_problem_set_time(problem, 4));
  assert_ok(ndls_problem_set_dirichlet(problem, two, NULL));
  /* The loop knows better than this promise. */
  assert_ok(ndls_problem_set_changing_terms(problem, NDLS_TERM_F));
  ndls_solution_destroy(&input);
  assert_ok(run(&f));
  assert_at_most(error_of(f.solution, two, NULL, NDLS_NORM_MAX), 1e-12);
  assert_near(ndls_solution_time(f.solution), 4, 0);
  ndls_space_destroy(&space);
  tear_down(&f);
}

static void inadmissible_values_shorten_the_step(void **state) {
  (void)state;
  for (law which = LOGARITHM; which <= REJECTING_ALONE; which++) {
    fixture f;
    set_up(&f, which, 20);
    assert_fails(ndls_nonlinear_set_max_steps(f.nonlinear, 0), NDLS_ERROR_ARGUMENT, "`steps`");
    assert_ok(run(&f));
    assert_solved_with_damping(&f);
    assert_non_null(strstr(ndls_context_message(world), "`steps`"));
    tear_down(&f);
  }
}

static void an_inadmissible_guess_is_an_error(void **state) {
  (void)state;
  fixture f;
  set_up(&f, REJECTING, -1);
  assert_fails(run(&f), NDLS_ERROR_VALUE, "Δu is not positive at (");
  tear_down(&f);
}

static void other_failures_end_the_loop_and_lose_nothing(void **state) {
  (void)state;
  fixture f;
  set_up(&f, FAILING, 20);
  assert_fails(run(&f), NDLS_ERROR_CALLBACK, "no logarithm at (");
  assert_null(f.solution);
  assert_int_equal(ndls_nonlinear_stop_reason(f.nonlinear), NDLS_NONLINEAR_UNFINISHED);
  f.which = LOGARITHM;
  assert_ok(run(&f));
  assert_solved_with_damping(&f);
  tear_down(&f);
}

static void no_convergence_is_an_error(void **state) {
  (void)state;
  fixture f;
  set_up(&f, WRONG_SLOPE, 1.5);
  assert_fails(run(&f), NDLS_ERROR_CONVERGENCE, "linearization may be wrong");
  f.which = LOGARITHM;
  assert_ok(ndls_nonlinear_set_max_steps(f.nonlinear, 2));
  assert_fails(run(&f), NDLS_ERROR_CONVERGENCE, "did not end in 2 steps");
  assert_int_equal(ndls_nonlinear_step_count(f.nonlinear), 2);
  tear_down(&f);
}

typedef struct observer {
  int32_t calls, result;
  double estimator;
} observer;

/* Acts at the second step, on rank 0 only. */
static int observe(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                   void *user) {
  observer *const o = user;
  assert_int_equal(step->index, o->calls++);
  assert_near(ndls_solution_estimator(iterate), step->estimator, 0);
  assert_ok(ndls_solution_norm(iterate, NDLS_NORM_U, &(double){0}));
  o->estimator = step->estimator;
  *stop = step->index == 1 && ndls_context_rank(world) == 0;
  return *stop ? o->result : 0;
}

static void the_monitor_sees_the_history_and_can_stop(void **state) {
  (void)state;
  fixture f;
  observer o = {0};
  set_up(&f, LOGARITHM, 0.1);
  assert_ok(ndls_nonlinear_set_monitor(f.nonlinear, observe, &o));
  assert_ok(run(&f));
  assert_string_equal(ndls_nonlinear_stop_name(ndls_nonlinear_stop_reason(f.nonlinear)), "monitor");
  assert_int_equal(ndls_nonlinear_step_count(f.nonlinear), 2);
  assert_near(ndls_nonlinear_history(f.nonlinear, 1)->estimator, o.estimator, 0);
  assert_near(ndls_solution_estimator(f.solution), o.estimator, 0);
  assert_null(ndls_nonlinear_history(f.nonlinear, 2));
  assert_null(ndls_nonlinear_history(f.nonlinear, -1));
  o = (observer){.result = 7};
  assert_fails(run(&f), NDLS_ERROR_CALLBACK, "the monitor returned 7");
  tear_down(&f);
}

static void bad_arguments_are_named(void **state) {
  (void)state;
  fixture f;
  ndls_nonlinear *other = NULL;
  set_up(&f, LOGARITHM, 1);
  assert_fails(ndls_nonlinear_create(f.space, NULL, NULL, &other), NDLS_ERROR_ARGUMENT,
               "linearization");
  assert_fails(ndls_nonlinear_set_tolerance(f.nonlinear, NAN), NDLS_ERROR_ARGUMENT, "tolerance");
  assert_fails(ndls_nonlinear_solve(f.nonlinear, NULL, NULL), NDLS_ERROR_ARGUMENT, "solution");
  assert_fails(ndls_nonlinear_solve_adaptive(f.nonlinear, NULL, NULL, &f.solution),
               NDLS_ERROR_ARGUMENT, "adapt");
  assert_fails(ndls_problem_solve(ndls_nonlinear_problem(f.nonlinear), &f.solution),
               NDLS_ERROR_ARGUMENT, "belongs to a nonlinear equation");
  assert_int_equal(ndls_nonlinear_solve(NULL, NULL, &f.solution), NDLS_ERROR_ARGUMENT);
  assert_null(ndls_nonlinear_problem(NULL));
  assert_null(ndls_nonlinear_stop_name((ndls_nonlinear_stop)99));
  tear_down(&f);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_line_search_tames_an_arctangent),
      cmocka_unit_test(a_solution_in_the_space_ends_the_loop),
      cmocka_unit_test(a_zero_solution_ends_the_loop),
      cmocka_unit_test(inputs_time_and_a_foreign_guess_reach_the_equation),
      cmocka_unit_test(inadmissible_values_shorten_the_step),
      cmocka_unit_test(an_inadmissible_guess_is_an_error),
      cmocka_unit_test(other_failures_end_the_loop_and_lose_nothing),
      cmocka_unit_test(no_convergence_is_an_error),
      cmocka_unit_test(the_monitor_sees_the_history_and_can_stop),
      cmocka_unit_test(bad_arguments_are_named),
  };
  return RUN_TESTS(tests, argc, argv);
}
