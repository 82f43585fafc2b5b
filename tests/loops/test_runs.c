/* Runs over a span of time, on the heat equation with a ramp, a step or a bump as initial value. */
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

static const double END = 0.02;

typedef enum profile { RAMP, STEP, BUMP, WAVE } profile;

typedef struct heat {
  profile initial;
  double diffusion;
  double hum; /* the angular frequency of a source, whose heat the solution gains */
  bool is_hjb;
} heat;

/* The ramp and the step lie askew to the mesh. */
static double temperature(const heat *h, const double x[3], double t) {
  const double s = 0.8 * x[0] + 0.48 * x[1] + 0.36 * x[2] - 0.61;
  const double slope = x[2] > 0 ? 1 : sqrt(1 - 0.36 * 0.36), w = slope * sqrt(2 * h->diffusion * t);
  const double spread = 1e-4 + 4 * h->diffusion * t, r = hypot(x[0] - 0.43, x[1] - 0.55);
  switch (h->initial) {
    case RAMP:
      return t > 0 ? s * erfc(-s / w / M_SQRT2) / 2 + w * exp(-s * s / w / w / 2) / sqrt(2 * M_PI)
                   : fmax(s, 0);
    case STEP:
      return t > 0 ? erfc(-s / w / M_SQRT2) / 2 : s > 0;
    case BUMP:
      return 1e-4 / spread * exp(-r * r / spread);
    default:
      return sin(M_PI * x[0]) * sin(M_PI * x[1]) * exp(-2 * M_PI * M_PI * h->diffusion * t);
  }
}

static int exact(const ndls_points *at, ndls_values *out, void *user) {
  const heat *const h = user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x[3] = {at->x[0][q], at->x[1][q], at->dimension == 3 ? at->x[2][q] + 1e-300 : 0};
    out->u[q] = temperature(h, x, at->time);
    if (h->hum > 0) out->u[q] += (at->time - sin(h->hum * at->time) / h->hum) / END;
  }
  return 0;
}

/* The ramp is convex, and so takes the first control. */
static int control_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const heat *const h = user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++)
      out->A[i][i][q] = h->diffusion * (1 - 0.3 * control);
    out->f[q] = (1 - cos(h->hum * at->time)) / END;
  }
  return 0;
}

static int terms(const ndls_points *at, ndls_terms *out, void *user) {
  return control_terms(at, 0, out, user);
}

typedef struct grid {
  ndls_context *context;
  int32_t dimension, n, degree;
} grid;

/* The evolution holds the only reference to `*problem`, which may be NULL. */
static ndls_evolution *start(grid g, heat *h, ndls_problem **problem) {
  ndls_space *space = create_unit_space(g.context, g.dimension, g.n, g.degree);
  ndls_evolution *evolution = NULL;
  ndls_problem *own = NULL;
  if (h->is_hjb) {
    ndls_nonlinear *hjb = NULL;
    assert_ok(ndls_hjb_create(space, NDLS_HJB_MIN, 2, control_terms, h, &hjb));
    assert_ok(ndls_evolution_start_nonlinear(hjb, exact, h, &evolution));
    own = ndls_nonlinear_problem(hjb);
    ndls_nonlinear_destroy(&hjb);
  } else {
    ndls_coefficient *coefficient = NULL;
    ndls_problem *linear = NULL;
    assert_ok(ndls_coefficient_create(g.context, terms, h, &coefficient));
    assert_ok(ndls_problem_create(space, coefficient, &linear));
    assert_ok(ndls_evolution_start(linear, exact, h, &evolution));
    own = linear;
    ndls_problem_destroy(&linear);
    ndls_coefficient_destroy(&coefficient);
  }
  assert_ok(ndls_problem_set_dirichlet(own, exact, h));
  assert_ok(ndls_problem_set_changing_terms(own, NDLS_TERM_F | NDLS_TERM_G));
  if (problem) *problem = own;
  ndls_space_destroy(&space);
  return evolution;
}

static double true_error(const ndls_evolution *evolution, heat *h) {
  const ndls_solution *const last = ndls_evolution_solution(evolution);
  ndls_space *dense = NULL; /* the error is least at a solution's own nodes */
  ndls_solution *moved = NULL;
  double size = 0;
  assert_ok(ndls_space_create(ndls_space_mesh(ndls_solution_space(last)), 6, &dense));
  assert_ok(ndls_solution_transfer(last, dense, &moved));
  assert_ok(ndls_solution_norm(moved, NDLS_NORM_MAX, &size));
  const double error = error_of(moved, exact, h, NDLS_NORM_MAX);
  ndls_solution_destroy(&moved);
  ndls_space_destroy(&dense);
  return error / size;
}

typedef struct result {
  double error;
  bool is_doubtful;
} result;

static result run_on(grid g, heat h, int32_t steps) {
  ndls_evolution *evolution = start(g, &h, NULL);
  assert_ok(ndls_evolution_run(evolution, END, steps));
  assert_near(ndls_solution_time(ndls_evolution_solution(evolution)), END, 0);
  const result found = {true_error(evolution, &h),
                        ndls_solution_is_doubtful(ndls_evolution_solution(evolution))};
  ndls_evolution_destroy(&evolution);
  return found;
}

static result run(heat h, int32_t n, int32_t degree, int32_t steps) {
  return run_on((grid){world, 2, n, degree}, h, steps);
}

static void a_kink_keeps_the_order_in_time(void **state) {
  (void)state;
  const heat ramp = {RAMP, 1, 0, false};
  const result coarse = run(ramp, 8, 4, 6), fine = run(ramp, 8, 4, 12);
  assert_at_least(log2(coarse.error / fine.error), 1.9);
  assert_false(coarse.is_doubtful || fine.is_doubtful);
}

/* The reference has the same steps, so that their error cancels. */
static double error_in_space(heat h, int32_t n, const ndls_solution *reference) {
  ndls_evolution *evolution = start((grid){world, 2, n, 3}, &h, NULL);
  ndls_solution *moved = NULL, *difference = NULL;
  double error = 0;
  assert_ok(ndls_evolution_run(evolution, END, 6));
  assert_ok(ndls_solution_transfer(ndls_evolution_solution(evolution),
                                   ndls_solution_space(reference), &moved));
  assert_ok(ndls_solution_combine(1, moved, -1, reference, &difference));
  assert_ok(ndls_solution_norm(difference, NDLS_NORM_U, &error));
  ndls_solution_destroy(&difference);
  ndls_solution_destroy(&moved);
  ndls_evolution_destroy(&evolution);
  return error;
}

static void a_kink_keeps_the_order_in_space(void **state) {
  (void)state;
  heat ramp = {RAMP, 1, 0, false};
  ndls_evolution *best = start((grid){world, 2, 16, 5}, &ramp, NULL);
  assert_ok(ndls_evolution_run(best, END, 6));
  const ndls_solution *const reference = ndls_evolution_solution(best);
  assert_at_least(log2(error_in_space(ramp, 8, reference) / error_in_space(ramp, 16, reference)),
                  3.6);
  ndls_evolution_destroy(&best);
}

static void the_ranks_agree_in_3d(void **state) {
  (void)state;
  const heat ramp = {RAMP, 1, 0, false};
  const double error = run_on((grid){world, 3, 3, 2}, ramp, 4).error;
  assert_at_most(error, 0.01);
  if (ndls_context_rank_count(world) > 1)
    assert_relative(run_on((grid){alone, 3, 3, 2}, ramp, 4).error, error, 1e-3);
}

static void a_restart_keeps_the_error(void **state) {
  (void)state;
  heat wave = {WAVE, 2, 0, false};
  ndls_evolution *evolution = start((grid){world, 2, 4, 5}, &wave, NULL);
  for (int32_t leg = 1; leg <= 3; leg++) assert_ok(ndls_evolution_run(evolution, END * leg / 3, 4));
  assert_at_most(true_error(evolution, &wave), 1.5 * run(wave, 4, 5, 12).error);
  ndls_evolution_destroy(&evolution);
}

static void the_alarm_speaks_for_the_whole_run(void **state) {
  (void)state;
  const struct {
    heat problem;
    int32_t n, degree, steps;
    bool is_wrong;
  } cases[] = {{{STEP, 1, 0, false}, 8, 3, 8, false},
               {{RAMP, 1, 0, true}, 6, 2, 4, false},
               {{WAVE, 10, 0, false}, 4, 3, 4, true},
               {{BUMP, 1e-4, 0, false}, 6, 2, 4, true},
               {{WAVE, 1, 2 * M_PI * 16 / END, false}, 4, 3, 8, true}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    const result found = run(cases[i].problem, cases[i].n, cases[i].degree, cases[i].steps);
    assert_true(cases[i].is_wrong ? found.error > 0.05 : found.error < 0.02);
    assert_true(found.is_doubtful == cases[i].is_wrong);
  }
}

static void verifying_finds_the_errors_of_space_and_time(void **state) {
  (void)state;
  const int32_t degrees[] = {2, 4}, steps[] = {16, 4};
  for (int32_t i = 0; i < 2; i++) {
    heat ramp = {RAMP, 1, 0, false};
    ndls_problem *problem = NULL;
    ndls_evolution *evolution = start((grid){world, 2, 5, degrees[i]}, &ramp, &problem);
    double estimate = 0;
    assert_fails(ndls_evolution_verify(evolution, NULL), NDLS_ERROR_ARGUMENT, "only a run");
    assert_ok(ndls_evolution_run(evolution, END, steps[i]));
    assert_ok(ndls_evolution_verify(evolution, &estimate));
    assert_in_range(estimate / true_error(evolution, &ramp), 1, 4);
    assert_fails(ndls_problem_verify(problem, ndls_evolution_solution(evolution), NULL),
                 NDLS_ERROR_ARGUMENT, "ndls_evolution_verify");
    ndls_evolution_destroy(&evolution);
  }
}

typedef struct watch {
  int32_t calls, stop_at, fail_at;
  double relative_error;
} watch;

static int look(const ndls_time_step *step, ndls_solution *solution, bool *stop, void *user) {
  watch *const w = user;
  assert_int_equal(step->index, w->calls++);
  assert_near(ndls_solution_time(solution), END * step->index / step->count, 1e-17);
  w->relative_error = ndls_solution_relative_error(solution);
  *stop = step->index == w->stop_at && ndls_context_rank(world) == 0;
  return step->index == w->fail_at && ndls_context_rank(world) == 0;
}

static void an_accuracy_chooses_the_steps_too(void **state) {
  (void)state;
  heat wave = {WAVE, 5, 0, false};
  watch w = {.stop_at = -1, .fail_at = -1};
  ndls_adapt *adapt = NULL;
  ndls_evolution *evolution = start((grid){world, 2, 3, 2}, &wave, NULL);
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_evolution_set_monitor(evolution, look, &w));
  assert_ok(ndls_evolution_run_accurately(evolution, END, 5, 3e-3, adapt));
  assert_int_equal(ndls_adapt_stop_reason(adapt), NDLS_ADAPT_ACCURACY);
  const ndls_adapt_step *const last = ndls_adapt_history(adapt, ndls_adapt_step_count(adapt) - 1);
  assert_in_range(last->relative_error, true_error(evolution, &wave), 3e-3);
  assert_int_equal(last->time_steps % 5, 0);
  assert_int_equal(w.calls, last->time_steps + 1);
  assert_near(w.relative_error, last->relative_error, 0);
  ndls_adapt_destroy(&adapt);
  ndls_evolution_destroy(&evolution);
}

static int steady_terms(const ndls_points *at, ndls_terms *out, void *slope) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = 1;
    out->f[q] = 1 + *(double *)slope * at->time;
  }
  return 0;
}

/* u′ = 1 + slope t on an insulated line. A leap would read f at one time only. */
static void an_accuracy_checks_the_promise_of_steady_data(void **state) {
  (void)state;
  for (int32_t is_broken = 0; is_broken < 2; is_broken++) {
    double slope = 2 * is_broken, largest = 0, error = 1;
    ndls_mesh *mesh = NULL;
    ndls_space *space = NULL;
    ndls_coefficient *coefficient = NULL;
    ndls_problem *problem = NULL;
    ndls_evolution *evolution = NULL;
    assert_ok(ndls_mesh_create_box(world, 1, (double[]){0}, (double[]){1}, (int32_t[]){6}, &mesh));
    assert_ok(ndls_space_create(mesh, 2, &space));
    assert_ok(ndls_coefficient_create(world, steady_terms, &slope, &coefficient));
    assert_ok(ndls_problem_create(space, coefficient, &problem));
    for (int32_t side = 1; side <= 2; side++)
      assert_ok(ndls_problem_set_condition(problem, side, NDLS_CONDITION_NEUMANN, NULL, NULL));
    assert_ok(ndls_problem_set_changing_terms(problem, 0));
    assert_ok(ndls_evolution_start(problem, NULL, NULL, &evolution));
    assert_ok(ndls_evolution_run_accurately(evolution, 1, 0, 1e-5, NULL));
    assert_ok(ndls_solution_norm(ndls_evolution_solution(evolution), NDLS_NORM_MAX, &largest));
    assert_near(largest, 1 + slope / 2, 2e-5);
    assert_ok(ndls_evolution_verify(evolution, &error));
    assert_true(error <= 2e-5);
    ndls_evolution_destroy(&evolution);
    ndls_problem_destroy(&problem);
    ndls_coefficient_destroy(&coefficient);
    ndls_space_destroy(&space);
    ndls_mesh_destroy(&mesh);
  }
}

static void a_monitor_stops_or_fails_a_run(void **state) {
  (void)state;
  heat wave = {WAVE, 1, 0, false};
  watch w = {.stop_at = -1, .fail_at = 3};
  ndls_evolution *evolution = start((grid){world, 2, 4, 2}, &wave, NULL);
  const ndls_solution *const first = ndls_evolution_solution(evolution);
  assert_fails(ndls_evolution_run(evolution, 0, 4), NDLS_ERROR_ARGUMENT, "after the present time");
  assert_fails(ndls_evolution_run(evolution, END, 0), NDLS_ERROR_ARGUMENT, "`steps`");
  assert_fails(ndls_evolution_run_accurately(evolution, END, 0, 0, NULL), NDLS_ERROR_ARGUMENT,
               "`accuracy`");
  assert_ok(ndls_evolution_set_monitor(evolution, look, &w));
  assert_fails(ndls_evolution_run(evolution, END, 8), NDLS_ERROR_CALLBACK, "time step 3");
  assert_ptr_equal(ndls_evolution_solution(evolution), first);
  w = (watch){.stop_at = 4, .fail_at = -1};
  assert_ok(ndls_evolution_run(evolution, END, 8));
  assert_int_equal(w.calls, 5);
  assert_near(ndls_solution_time(ndls_evolution_solution(evolution)), END / 2, 0);
  ndls_evolution_destroy(&evolution);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_kink_keeps_the_order_in_time),
      cmocka_unit_test(a_kink_keeps_the_order_in_space),
      cmocka_unit_test(the_ranks_agree_in_3d),
      cmocka_unit_test(a_restart_keeps_the_error),
      cmocka_unit_test(the_alarm_speaks_for_the_whole_run),
      cmocka_unit_test(verifying_finds_the_errors_of_space_and_time),
      cmocka_unit_test(an_accuracy_chooses_the_steps_too),
      cmocka_unit_test(an_accuracy_checks_the_promise_of_steady_data),
      cmocka_unit_test(a_monitor_stops_or_fails_a_run)};
  return RUN_TESTS(tests, argc, argv);
}
