// ranks: 1 2
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"
#include "support/refinement.h"

/* u = (2 + sin 3t) (1 + r²/2) lies in the space, so that all its error comes from the steps. */
static double shape(const ndls_points *at, int32_t q) {
  return 1 +
         (at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q] + at->x[2][q] * at->x[2][q]) / 2;
}

static int pulse(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  const double size = 2 + sin(3 * at->time);
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = size * shape(at, q);
    for (int32_t i = 0; i < 3; i++) out->gradient[i][q] = size * at->x[i][q];
  }
  return 0;
}

/* The optimal control changes sides at t = ½. */
static int pulse_control(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const double size = 2 + sin(3 * at->time), a = 0.1 * (1 + control);
  for (int32_t q = 0; q < at->count; q++) {
    const bool is_optimal = !user || control == ((at->x[0][q] > 0.5) == (at->time > 0.51));
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = a;
    out->b[0][q] = out->c[q] = 1;
    out->f[q] = (3 * cos(3 * at->time) + size) * shape(at, q) +
                size * (at->x[0][q] - a * at->dimension) + (is_optimal ? 0 : 1);
  }
  return at->input_count;
}

static int pulse_terms(const ndls_points *at, ndls_terms *out, void *user) {
  return user && *(const bool *)user ? 1 : pulse_control(at, 0, out, NULL);
}

typedef struct setting {
  ndls_context *context;
  int32_t dimension;
  ndls_scheme scheme;
  bool is_hjb, is_uneven;
} setting;

/* Starts the pulse at t = 0. The evolution holds the only reference to `*problem`. */
static ndls_evolution *create_pulse(setting s, void *user, ndls_problem **problem) {
  ndls_space *space = create_unit_space(s.context, s.dimension, s.dimension == 2 ? 4 : 2, 2);
  ndls_solution *initial = NULL;
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_solution_interpolate(space, pulse, NULL, 1, 0, &initial));
  if (s.is_hjb) {
    ndls_nonlinear *hjb = NULL;
    assert_ok(ndls_hjb_create(space, NDLS_HJB_MAX, 2, pulse_control, s.context, &hjb));
    assert_ok(ndls_evolution_create_nonlinear(hjb, s.scheme, initial, &evolution));
    *problem = ndls_nonlinear_problem(hjb);
    ndls_nonlinear_destroy(&hjb);
  } else {
    ndls_problem *linear = create_problem(s.context, ndls_space_mesh(space), 2, pulse_terms, user);
    assert_ok(ndls_evolution_create(linear, s.scheme, initial, &evolution));
    *problem = linear;
    ndls_problem_destroy(&linear);
  }
  assert_ok(ndls_problem_set_dirichlet(*problem, pulse, NULL));
  assert_ok(ndls_problem_set_changing_terms(*problem, NDLS_TERM_F | NDLS_TERM_G));
  ndls_solution_destroy(&initial);
  ndls_space_destroy(&space);
  return evolution;
}

static double pulse_error(const ndls_evolution *evolution) {
  return error_of(ndls_evolution_solution(evolution), pulse, NULL, NDLS_NORM_U);
}

static double error_at_1(setting s, int32_t steps) {
  ndls_problem *problem = NULL;
  ndls_evolution *evolution = create_pulse(s, NULL, &problem);
  for (int32_t i = 0; i < steps; i++) {
    assert_ok(ndls_evolution_step(evolution, (s.is_uneven ? 0.75 + 0.5 * (i % 2) : 1) / steps));
  }
  const ndls_solution *const last = ndls_evolution_solution(evolution);
  assert_near(ndls_solution_time(last), 1, s.is_uneven ? 1e-14 : 0);
  assert_true(s.is_hjb == (ndls_solution_cell_field(last, "control", NULL) != NULL));
  const double error = pulse_error(evolution);
  ndls_evolution_destroy(&evolution);
  return error;
}

static void the_schemes_have_their_orders(void **state) {
  (void)state;
  const setting settings[] = {
      {world, 2, NDLS_SCHEME_BACKWARD_EULER, false, false},
      {world, 2, NDLS_SCHEME_BACKWARD_EULER, true, false},
      {world, 2, NDLS_SCHEME_BDF2, false, false},
      {world, 2, NDLS_SCHEME_BDF2, false, true},
      {world, 2, NDLS_SCHEME_BDF2, true, false},
      {world, 3, NDLS_SCHEME_BDF2, false, false},
  };
  for (size_t i = 0; i < sizeof settings / sizeof *settings; i++) {
    const double order = log2(error_at_1(settings[i], 40) / error_at_1(settings[i], 80));
    assert_near(order, settings[i].scheme == NDLS_SCHEME_BDF2 ? 2 : 1, 0.1);
  }
}

static void all_rank_counts_agree(void **state) {
  (void)state;
  for (int32_t is_hjb = 0; is_hjb < 2; is_hjb++) {
    const double expected = error_at_1((setting){alone, 2, NDLS_SCHEME_BDF2, is_hjb, false}, 10);
    assert_relative(error_at_1((setting){world, 2, NDLS_SCHEME_BDF2, is_hjb, false}, 10), expected,
                    1e-5);
  }
}

static bool step_reuses_matrix(ndls_evolution *evolution, const ndls_problem *problem, double dt) {
  assert_ok(ndls_evolution_step(evolution, dt));
  return ndls_problem_report(problem)->reused_matrix;
}

static void the_matrix_is_reused_just_while_it_holds(void **state) {
  (void)state;
  ndls_problem *problem = NULL;
  ndls_evolution *evolution =
      create_pulse((setting){world, 2, NDLS_SCHEME_BDF2, false, false}, NULL, &problem);
  assert_false(step_reuses_matrix(evolution, problem, 0.01));
  assert_false(step_reuses_matrix(evolution, problem, 0.01));
  assert_true(step_reuses_matrix(evolution, problem, 0.01));
  ndls_solution *stationary = solution_of(problem);
  assert_false(ndls_problem_report(problem)->reused_matrix);
  assert_false(step_reuses_matrix(evolution, problem, 0.01));
  assert_true(step_reuses_matrix(evolution, problem, 0.01));
  assert_false(step_reuses_matrix(evolution, problem, 0.02));
  assert_at_most(pulse_error(evolution), 1e-4);
  ndls_solution_destroy(&stationary);
  ndls_evolution_destroy(&evolution);
}

static void a_failed_step_changes_nothing(void **state) {
  (void)state;
  const setting s = {world, 2, NDLS_SCHEME_BDF2, false, false};
  bool fails = false;
  ndls_problem *problem = NULL;
  ndls_evolution *evolution = create_pulse(s, &fails, &problem), *other = NULL;
  for (int32_t i = 0; i < 4; i++) {
    fails = ndls_context_rank(world) == 0;
    assert_fails(ndls_evolution_step(evolution, 0.1), NDLS_ERROR_CALLBACK, "returned 1");
    fails = false;
    assert_ok(ndls_evolution_step(evolution, 0.25));
  }
  assert_fails(ndls_evolution_step(evolution, 0), NDLS_ERROR_ARGUMENT, "`dt`");
  assert_fails(ndls_evolution_step(evolution, NAN), NDLS_ERROR_ARGUMENT, "`dt`");
  assert_fails(ndls_evolution_step(evolution, 1e-20), NDLS_ERROR_ARGUMENT, "cannot advance");
  assert_fails(ndls_evolution_create(problem, NDLS_SCHEME_BDF2, NULL, &other), NDLS_ERROR_ARGUMENT,
               "initial");
  assert_fails(ndls_evolution_create(problem, 0, ndls_evolution_solution(evolution), &other),
               NDLS_ERROR_ARGUMENT, "scheme");
  const double expected = error_at_1(s, 4);
  assert_relative(pulse_error(evolution), expected, 1e-6);
  ndls_evolution_destroy(&evolution);
}

static void the_solutions_follow_the_problem_to_a_finer_mesh(void **state) {
  (void)state;
  const setting s = {world, 2, NDLS_SCHEME_BDF2, false, false};
  ndls_problem *problem = NULL;
  ndls_evolution *evolution = create_pulse(s, NULL, &problem);
  for (int32_t i = 0; i < 20; i++) {
    if (i == 10 || i == 19) {
      ndls_mesh *mesh = ndls_mesh_retain(ndls_space_mesh(ndls_problem_space(problem)));
      ndls_space *space = NULL;
      assert_ok(refine_at(&mesh, (double[]){0.5, 0.5}));
      assert_ok(ndls_space_create(mesh, 2, &space));
      assert_ok(ndls_problem_set_space(problem, space));
      ndls_space_destroy(&space);
      ndls_mesh_destroy(&mesh);
    }
    assert_ok(ndls_evolution_step(evolution, 0.05));
  }
  const double expected = error_at_1(s, 20);
  assert_ptr_equal(ndls_solution_space(ndls_evolution_solution(evolution)),
                   ndls_problem_space(problem));
  assert_relative(pulse_error(evolution), expected, 0.1);
  ndls_evolution_destroy(&evolution);
}

/* ∂u/∂t = a Δu, with a at `user`. */
static int heat(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->A[0][0][q] = out->A[1][1][q] = *(const double *)user;
  return 0;
}

static int cooling(const ndls_points *at, ndls_values *out, void *user) {
  const double size = exp(-2 * M_PI * M_PI * *(const double *)user * at->time);
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = size * sin(M_PI * at->x[0][q]) * sin(M_PI * at->x[1][q]);
  }
  return 0;
}

static double cooling_error(double a, int32_t steps) {
  ndls_space *space = create_unit_space(world, 2, 8, 2);
  ndls_problem *problem = create_problem(world, ndls_space_mesh(space), 2, heat, &a);
  ndls_solution *initial = NULL;
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_problem_set_changing_terms(problem, 0));
  assert_ok(ndls_solution_interpolate(space, cooling, &a, 0, 0, &initial));
  assert_ok(ndls_evolution_create(problem, NDLS_SCHEME_BDF2, initial, &evolution));
  for (int32_t i = 0; i < steps; i++) assert_ok(ndls_evolution_step(evolution, 0.5 / steps));
  const double error = error_of(ndls_evolution_solution(evolution), cooling, &a, NDLS_NORM_U);
  ndls_evolution_destroy(&evolution);
  ndls_solution_destroy(&initial);
  ndls_problem_destroy(&problem);
  ndls_space_destroy(&space);
  return error;
}

static void short_steps_do_not_add_error(void **state) {
  (void)state;
  const double moderate = cooling_error(0.1, 50);
  assert_at_most(moderate, 3e-4);
  assert_at_most(cooling_error(0.1, 500), 1.2 * moderate);
  /* Without diffusion only the interpolation error is left. */
  const double interpolated = cooling_error(0, 0);
  assert_relative(cooling_error(0, 50), interpolated, 0.01);
}

/* Each long step divides the mode by 1 + 2π² Δt, with one matrix, until u² is long past zero. */
static void heat_decays_to_any_size(void **state) {
  (void)state;
  const double length = 1e7;
  double a = 1;
  ndls_space *space = create_unit_space(world, 2, 6, 3);
  ndls_problem *problem = create_problem(world, ndls_space_mesh(space), 3, heat, &a);
  ndls_solution *initial = NULL;
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_problem_set_changing_terms(problem, NDLS_TERM_F));
  assert_ok(ndls_solution_interpolate(space, cooling, &a, 0, 0, &initial));
  assert_ok(ndls_evolution_create(problem, NDLS_SCHEME_BACKWARD_EULER, initial, &evolution));
  double before = 1;
  while (before > 1e-250) {
    assert_ok(ndls_evolution_step(evolution, length));
    const ndls_solution *const now = ndls_evolution_solution(evolution);
    double after = 0;
    assert_ok(ndls_solution_evaluate(now, 1, (double[]){0.5, 0.5}, &after, NULL, NULL, NULL));
    assert_relative(before / after, 1 + 2 * M_PI * M_PI * length, 1e-3);
    assert_false(ndls_solution_is_doubtful(now));
    before = after;
  }
  ndls_evolution_destroy(&evolution);
  ndls_solution_destroy(&initial);
  ndls_problem_destroy(&problem);
  ndls_space_destroy(&space);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_schemes_have_their_orders),
      cmocka_unit_test(all_rank_counts_agree),
      cmocka_unit_test(the_matrix_is_reused_just_while_it_holds),
      cmocka_unit_test(a_failed_step_changes_nothing),
      cmocka_unit_test(the_solutions_follow_the_problem_to_a_finer_mesh),
      cmocka_unit_test(short_steps_do_not_add_error),
      cmocka_unit_test(heat_decays_to_any_size),
  };
  return RUN_TESTS(tests, argc, argv);
}
