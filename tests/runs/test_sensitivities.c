/* Slopes and derivative fields against closed forms, in each dimension. */
#include "support/cases.h"
#include "support/folder.h"

enum { OF_A, OF_B, OF_C, OF_F, OF_G, PARAMETERS };

/* −(1 + θ_A) u″ + θ_b u′ + θ_c u = 2 + θ_f x along the first axis, with u = θ_g (1 + x) at its
 * ends. All θ are zero, and so u = 1 − x². */
static int terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 3; i++) out->A[i][i][q] = 1;
    out->f[q] = 2;
  }
  return 0;
}

static int zero(const ndls_points *at, ndls_values *out, void *user) {
  (void)at, (void)out, (void)user;
  return 0;
}

static int parabola(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1 - at->x[0][q] * at->x[0][q];
  return 0;
}

static int value_of_u(const ndls_points *at, const ndls_state *solution, double *values,
                      void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) values[q] = solution->u[q];
  return 0;
}

/* `user` is NULL, or counts the points at which it sees the terms. */
static int pullback(const ndls_points *at, const ndls_pullback *by, void *user) {
  if (user && by->datum == NDLS_DATUM_TERMS) *(int64_t *)user += at->count;
  for (const ndls_pullback_row *row = by->rows; row < by->rows + by->row_count; row++) {
    for (int32_t q = 0; q < at->count; q++) {
      row->sums[OF_A] += row->A[0][0][q];
      row->sums[OF_B] += row->b[0][q];
      row->sums[OF_C] += row->c[q];
      row->sums[OF_F] += row->f[q] * at->x[0][q];
      if (by->datum == NDLS_DATUM_DIRICHLET) row->sums[OF_G] += row->value[q] * (1 + at->x[0][q]);
    }
  }
  return 0;
}

static const ndls_parameters THETA = {.count = PARAMETERS, .pullback = pullback};

static double true_slope(int32_t parameter, double x) {
  const double u = 1 - x * x, slopes[] = {-u, x * u / 3, -u * (5 - x * x) / 12, x * u / 6, 1 + x};
  return slopes[parameter];
}

static ndls_run *create_run(int32_t d, int32_t cells, int32_t degree) {
  ndls_problem *problem = create_cube_problem(world, d, cells, degree, terms, NULL);
  ndls_run *run = NULL;
  assert_ok(ndls_problem_set_dirichlet(problem, zero, NULL));
  assert_ok(ndls_problem_set_changing_terms(problem, 0));
  for (int32_t tag = 3; tag <= 2 * d; tag++)
    assert_ok(ndls_problem_set_condition(problem, tag, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_run_create(problem, &run));
  ndls_problem_destroy(&problem);
  return run;
}

static ndls_solution *solve(ndls_run *run) {
  ndls_solution *solution = NULL;
  assert_ok(ndls_run_solve(run, &solution));
  return solution;
}

static void finish(ndls_run *run, ndls_solution *solution) {
  ndls_solution_destroy(&solution);
  ndls_run_destroy(&run);
}

static void slopes_reach_the_accuracy_in_each_dimension(void **state) {
  (void)state;
  const double means[] = {-2.0 / 3, 0, -4.0 / 15, 0, 1};
  for (int32_t d = 1; d <= 3; d++) {
    ndls_run *const run = create_run(d, 2, 3);
    double slopes[PARAMETERS][2], errors[PARAMETERS][2];
    assert_ok(ndls_run_add_probes(run, 1, (const double[]){0.3, 0.1, -0.2}));
    assert_ok(ndls_run_add_integral(run, value_of_u, NULL));
    assert_ok(ndls_run_set_accuracy(run, 1e-3));
    ndls_solution *const u = solve(run);
    assert_ok(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES | NDLS_QUANTITY_INTEGRALS, NULL,
                                     &THETA, *slopes, *errors));
    for (int32_t p = 0; p < PARAMETERS; p++) {
      assert_relative(slopes[p][0], true_slope(p, 0.3), 1e-6);
      assert_at_most(errors[p][0], 1e-3 * fabs(slopes[p][0]));
      assert_near(slopes[p][1], ldexp(means[p], d), 1e-6);
    }
    assert_at_most(ndls_run_report(run)->sensitivity_error, 1e-3);
    assert_false(was_warned(""));
    finish(run, u);
  }
}

/* More results than go back together, one of them outside. */
static void many_results_and_their_weighted_sum(void **state) {
  (void)state;
  enum { COUNT = 40 };
  ndls_run *const run = create_run(1, 6, 4);
  double x[COUNT], weights[COUNT], slopes[PARAMETERS][COUNT], errors[PARAMETERS][COUNT],
      sums[PARAMETERS];
  for (int32_t k = 0; k < COUNT; k++) x[k] = k * 0.05 - 1.02, weights[k] = k;
  assert_ok(ndls_run_add_probes(run, COUNT, x));
  ndls_solution *const u = solve(run);
  assert_ok(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, NULL, &THETA, *slopes, *errors));
  assert_ok(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, weights, &THETA, sums, NULL));
  for (int32_t p = 0; p < PARAMETERS; p++) {
    double sum = 0;
    assert_true(isnan(slopes[p][0]) && isnan(errors[p][1]));
    for (int32_t k = 1; k < COUNT; k++) {
      assert_near(slopes[p][k], true_slope(p, x[k]), 1e-7);
      sum += weights[k] * true_slope(p, x[k]);
    }
    assert_relative(sums[p], sum, 1e-6);
  }
  assert_true(isnan(ndls_run_report(run)->sensitivity_error));
  weights[0] = 1;
  assert_fails(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, weights, &THETA, sums, NULL),
               NDLS_ERROR_ARGUMENT, "its probe is outside");
  finish(run, u);
}

static void gradients_have_slopes_too(void **state) {
  (void)state;
  ndls_run *const run = create_run(2, 2, 4);
  double slopes[PARAMETERS][2];
  assert_ok(ndls_run_add_probes(run, 1, (const double[]){0.3, 0.1}));
  ndls_solution *const u = solve(run);
  assert_ok(ndls_run_differentiate(run, u, NDLS_QUANTITY_GRADIENTS, NULL, &THETA, *slopes, NULL));
  for (int32_t p = 0; p < PARAMETERS; p++) {
    assert_near(slopes[p][0], (true_slope(p, 0.3001) - true_slope(p, 0.2999)) / 2e-4, 1e-6);
    assert_near(slopes[p][1], 0, 1e-6);
  }
  finish(run, u);
}

/* u stays the parabola, and its slopes soon are the stationary ones. Those of steady terms are
 * summed over the steps, so the pullback's work does not grow with their number. */
static void slopes_in_time_settle(void **state) {
  (void)state;
  int64_t seen[2] = {0};
  for (int32_t k = 0; k < 2; k++) {
    ndls_run *const run = create_run(2, 3, 4);
    const ndls_parameters counting = {PARAMETERS, NULL, pullback, &seen[k], NULL};
    double slopes[PARAMETERS];
    assert_ok(ndls_run_add_probes(run, 1, (const double[]){0.3, 0.1}));
    assert_ok(ndls_run_set_time(run, 8, 20 << k));
    assert_ok(ndls_run_set_initial(run, parabola, NULL));
    ndls_solution *const u = solve(run);
    assert_ok(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, NULL, &counting, slopes, NULL));
    for (int32_t p = 0; p < PARAMETERS; p++) assert_relative(slopes[p], true_slope(p, 0.3), 1e-4);
    finish(run, u);
  }
  assert_int_equal(seen[0], seen[1]);
}

static double value_at(const ndls_solution *field, const double x[3]) {
  double value = 0;
  assert_ok(ndls_solution_evaluate(field, 1, x, &value, NULL, NULL, NULL));
  return value;
}

/* For ∫u the adjoint is u / 2. */
static void fields_are_the_adjoint_times_the_solution(void **state) {
  (void)state;
  const double x[] = {0.3, 0.1, -0.2}, p = 0.91 / 2;
  for (int32_t d = 1; d <= 3; d++) {
    ndls_run *const run = create_run(d, 2, 4);
    ndls_derivative_fields by;
    assert_ok(ndls_run_add_integral(run, value_of_u, NULL));
    ndls_solution *const u = solve(run);
    assert_ok(ndls_run_derivative_fields(run, u, NDLS_QUANTITY_INTEGRALS, NULL, &by));
    finish(run, u);
    assert_near(value_at(by.f, x), p, 1e-6);
    assert_near(value_at(by.c, x), -0.91 * p, 1e-6);
    assert_near(value_at(by.b[0], x), 0.6 * p, 1e-6);
    assert_near(value_at(by.A[0][0], x), -2 * p, 1e-6);
    assert_near(value_at(by.g, (const double[]){1, 0.1, -0.2}), 1, 1e-2);
    if (d > 1) assert_near(value_at(by.g, (const double[]){0.3, 1, -0.2}), p, 1e-2);
    assert_at_most(ndls_solution_relative_error(by.c), 1e-6);
    assert_int_equal(was_warned("derivative by g"), d == 3); /* which jumps at the ridges */
    assert_int_equal(ndls_solution_is_doubtful(by.g), d == 3);
    assert_false(ndls_solution_is_doubtful(by.f));
    for (int32_t k = 0; k < 9; k++) {
      assert_int_equal(by.A[k / 3][k % 3] != NULL, k / 3 < d && k % 3 < d);
      ndls_solution_destroy(&by.A[k / 3][k % 3]);
    }
    ndls_solution **const others[] = {&by.b[0], &by.b[1], &by.b[2], &by.c, &by.f, &by.g};
    for (size_t k = 0; k < sizeof others / sizeof *others; k++) ndls_solution_destroy(others[k]);
  }
}

static int fail_at_the_right(const ndls_points *at, const ndls_pullback *by, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    if (at->x[0][q] > 0.9 && user) by->rows->sums[0] = NAN;
    if (at->x[0][q] > 0.9 && !user) return ndls_points_fail(at, q, "too far right");
  }
  return 0;
}

static void bad_calls_are_refused(void **state) {
  const uint32_t probes = NDLS_QUANTITY_PROBES;
  ndls_run *const run = create_run(1, 6, 2);
  double slopes[PARAMETERS] = {7};
  assert_ok(ndls_run_add_probes(run, 1, (const double[]){0.3}));
  assert_ok(ndls_run_add_flux(run, 1, (const int32_t[]){1}));
  ndls_solution *old = solve(run), *const u = solve(run);
  const char *const names[] = {"rate"};
  const struct {
    ndls_solution *solution;
    uint32_t quantities;
    ndls_status status;
    ndls_parameters parameters;
    const char *words;
  } cases[] = {{old, probes, NDLS_ERROR_ARGUMENT, THETA, "has just given"},
               {u, NDLS_QUANTITY_FLUXES, NDLS_ERROR_ARGUMENT, THETA, "a flux has no"},
               {u, NDLS_QUANTITY_INTEGRALS, NDLS_ERROR_ARGUMENT, THETA, "need a result"},
               {u, probes, NDLS_ERROR_ARGUMENT, {.pullback = pullback}, "count of the parameters"},
               {u, probes, NDLS_ERROR_ARGUMENT, {.count = 1}, "pullback"},
               {u,
                probes,
                NDLS_ERROR_CALLBACK,
                {.count = 1, .pullback = fail_at_the_right},
                "too far right"},
               {u,
                probes,
                NDLS_ERROR_VALUE,
                {1, NULL, fail_at_the_right, state, NULL},
                "parameter 1 is not finite"},
               {u,
                probes,
                NDLS_ERROR_VALUE,
                {1, NULL, fail_at_the_right, state, names},
                "parameter rate is not"}};
  for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
    assert_fails(ndls_run_differentiate(run, cases[k].solution, cases[k].quantities, NULL,
                                        &cases[k].parameters, slopes, NULL),
                 cases[k].status, cases[k].words);
    assert_true(slopes[0] == 7);
  }
  ndls_solution_destroy(&old);
  finish(run, u);
}

static void other_kinds_of_run_are_refused(void **state) {
  (void)state;
  ndls_run *const run = create_run(1, 6, 2);
  ndls_solution *u = NULL;
  double slopes[PARAMETERS];
  assert_ok(ndls_run_add_probes(run, 1, (const double[]){0.3}));
  assert_ok(ndls_run_solve_coupled(1, &run, NULL, &u));
  assert_fails(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, NULL, &THETA, slopes, NULL),
               NDLS_ERROR_ARGUMENT, "a coupled run has no");
  ndls_solution_destroy(&u);
  assert_ok(ndls_run_set_eigenvalues(run, 1));
  u = solve(run);
  assert_fails(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, NULL, &THETA, slopes, NULL),
               NDLS_ERROR_ARGUMENT, "eigenvalues have no");
  finish(run, u);
}

/* −(1 + θ_A) u″ − 2 = 0, and on the right u′ + u³ + u + 2 − θ_g = 0. */
static int residual(const ndls_points *at, const ndls_state *state, double *values, void *user) {
  for (int32_t q = 0; q < at->count; q++)
    values[q] = user ? state->sigma[0][q] + pow(state->u[q], 3) + state->u[q] + 2
                     : -state->grad_sigma[0][0][q] - 2;
  return 0;
}

static int pull_back_residuals(const ndls_points *at, const ndls_pullback *by, void *side) {
  for (int32_t q = 0; q < at->count; q++) {
    if (by->datum == NDLS_DATUM_TERMS)
      by->rows->sums[OF_A] -= by->rows->f[q] * -by->state->grad_sigma[0][0][q];
    if (by->datum == NDLS_DATUM_CONDITION && by->owner == side)
      by->rows->sums[OF_G] -= by->rows->value[q] * -1;
  }
  return 0;
}

static void residuals_have_slopes(void **state) {
  ndls_problem *linear = create_cube_problem(world, 1, 6, 2, terms, NULL);
  ndls_nonlinear *equation = NULL;
  ndls_run *run = NULL;
  double slopes[PARAMETERS];
  assert_ok(ndls_residual_create(ndls_problem_space(linear), residual, NULL, NULL, &equation));
  assert_ok(ndls_nonlinear_set_condition(equation, 2, residual, state));
  assert_ok(ndls_run_create_nonlinear(equation, &run));
  assert_ok(ndls_run_add_probes(run, 1, (const double[]){1}));
  ndls_solution *const u = solve(run);
  const ndls_parameters theta = {PARAMETERS, NULL, pull_back_residuals, state, NULL};
  assert_ok(ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, NULL, &theta, slopes, NULL));
  assert_relative(slopes[OF_A], -4.0 / 3, 1e-4);
  assert_relative(slopes[OF_G], 2.0 / 3, 1e-4);
  ndls_nonlinear_destroy(&equation);
  ndls_problem_destroy(&linear);
  finish(run, u);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(slopes_reach_the_accuracy_in_each_dimension),
      IN_FOLDER(many_results_and_their_weighted_sum),
      IN_FOLDER(gradients_have_slopes_too),
      IN_FOLDER(slopes_in_time_settle),
      IN_FOLDER(fields_are_the_adjoint_times_the_solution),
      IN_FOLDER(residuals_have_slopes),
      IN_FOLDER(bad_calls_are_refused),
      IN_FOLDER(other_kinds_of_run_are_refused),
  };
  return RUN_TESTS(tests, argc, argv);
}
