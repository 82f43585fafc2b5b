// ranks: 1 2
/* Hosts that drive an evolution themselves: bounds between single steps, and their own series. */
#include "support/cases.h"
#include "support/folder.h"
#include "support/nonlinear_cases.h"

/* With insulated sides, u stays constant in space, and grows at the rate `*user`. */
static int growing(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1;
    out->c[q] = -*(const double *)user;
  }
  return 0;
}

static int one(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1;
  return 0;
}

static ndls_nonlinear *create_equation(double *rate) {
  ndls_space *space = create_unit_space(world, 2, 2, 2);
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *equation = NULL;
  assert_ok(ndls_coefficient_create(world, growing, rate, &coefficient));
  assert_ok(ndls_nonlinear_create_linear(space, coefficient, &equation));
  assert_ok(ndls_problem_set_condition(ndls_nonlinear_problem(equation), NDLS_ALL_FACETS,
                                       NDLS_CONDITION_NEUMANN, NULL, NULL));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return equation;
}

static void an_obstacle_for_one_step_leaves_no_momentum(void **state) {
  (void)state;
  for (int32_t lifted = 0; lifted < 3; lifted += 2) {
    ndls_nonlinear *equation = create_equation(&(double){0});
    ndls_evolution *evolution = NULL;
    assert_ok(ndls_evolution_start_nonlinear(equation, NULL, NULL, &evolution));
    for (int32_t step = 0; step < 6; step++) {
      assert_ok(ndls_nonlinear_set_obstacle(equation, step == lifted ? one : NULL, NULL));
      assert_ok(ndls_evolution_step(evolution, 0.1));
    }
    assert_at_most(error_of(ndls_evolution_solution(evolution), one, NULL, NDLS_NORM_MAX), 1e-7);
    ndls_evolution_destroy(&evolution);
    ndls_nonlinear_destroy(&equation);
  }
}

static int write_all_but_last(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                              void *series) {
  *stop = false;
  return step->index < step->count && ndls_series_append(series, solution) != NDLS_OK;
}

/* Makes a run of six steps but for its last frame, and gives the evolution that goes on. */
static ndls_evolution *resume_growth(ndls_nonlinear *equation, bool from_series) {
  ndls_evolution *evolution = NULL;
  ndls_series *series = NULL;
  ndls_solution *last = NULL;
  empty_folder();
  assert_ok(ndls_problem_set_time(ndls_nonlinear_problem(equation), 0));
  assert_ok(ndls_series_create(world, "u.xdmf", &series));
  assert_ok(ndls_evolution_start_nonlinear(equation, one, NULL, &evolution));
  assert_ok(ndls_evolution_set_monitor(evolution, write_all_but_last, series));
  assert_ok(ndls_evolution_run(evolution, 1, 6));
  assert_true(was_warned("too few"));
  ndls_evolution_destroy(&evolution);
  ndls_series_destroy(&series);
  assert_ok(from_series ? ndls_series_resume(world, "u.xdmf", INFINITY, &last, &series)
                        : ndls_solution_read(world, "u_000005.h5", &last));
  assert_ok(ndls_evolution_create_nonlinear(equation, NDLS_SCHEME_BDF2, last, &evolution));
  ndls_solution_destroy(&last);
  ndls_series_destroy(&series);
  return evolution;
}

static void the_rest_of_a_run_is_judged_with_its_beginning(void **state) {
  (void)state;
  ndls_nonlinear *equation = create_equation(&(double){4});
  ndls_evolution *evolution = resume_growth(equation, true);
  double size = 0, estimate = 0;
  assert_ok(ndls_evolution_run(evolution, 1, 20));
  assert_true(was_warned("too few") &&
              ndls_solution_is_doubtful(ndls_evolution_solution(evolution)));
  assert_ok(ndls_evolution_verify(evolution, &estimate));
  assert_ok(ndls_solution_norm(ndls_evolution_solution(evolution), NDLS_NORM_MAX, &size));
  assert_in_range(estimate / fabs(size / exp(4) - 1), 0.8, 2);
  ndls_evolution_destroy(&evolution);
  evolution = resume_growth(equation, false);
  assert_ok(ndls_evolution_run(evolution, 1, 20));
  assert_true(was_warned("nothing checks the steps up to the time 0.833"));
  assert_ok(ndls_evolution_verify(evolution, NULL));
  assert_true(was_warned("does not count the steps up to the time 0.833"));
  ndls_evolution_destroy(&evolution);
  ndls_nonlinear_destroy(&equation);
}

static void a_doubtful_start_stays_so_in_another_space(void **state) {
  (void)state;
  double rate = 4;
  ndls_nonlinear *equation = create_equation(&rate);
  ndls_evolution *first = NULL, *second = NULL;
  ndls_solution *moved = NULL;
  ndls_space *other = create_unit_space(world, 2, 3, 3);
  assert_ok(ndls_evolution_start_nonlinear(equation, one, NULL, &first));
  assert_ok(ndls_evolution_run(first, 1, 6));
  rate = 0;
  assert_ok(ndls_problem_set_space(ndls_nonlinear_problem(equation), other));
  assert_ok(ndls_solution_transfer(ndls_evolution_solution(first), other, &moved));
  for (int32_t i = 0; i < 4; i++) {
    assert_ok(ndls_evolution_create_nonlinear(
        equation, NDLS_SCHEME_BDF2, i % 2 ? moved : ndls_evolution_solution(first), &second));
    assert_ok(i < 2 ? ndls_evolution_run(second, 2, 4)
                    : ndls_evolution_run_accurately(second, 2, 0, 1e-2, NULL));
    assert_string_equal(ndls_solution_finding(ndls_evolution_solution(second), 0)->cause, "start");
    ndls_evolution_destroy(&second);
  }
  ndls_solution_destroy(&moved);
  ndls_space_destroy(&other);
  ndls_evolution_destroy(&first);
  ndls_nonlinear_destroy(&equation);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {IN_FOLDER(an_obstacle_for_one_step_leaves_no_momentum),
                                     IN_FOLDER(the_rest_of_a_run_is_judged_with_its_beginning),
                                     IN_FOLDER(a_doubtful_start_stays_so_in_another_space)};
  return RUN_TESTS(tests, argc, argv);
}
