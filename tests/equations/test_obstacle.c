/* Obstacles and ceilings, against known solutions. */
// ranks: 1 3
#include "mesh/geometry.h"
#include "space/solution.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"
#include "support/obstacle_cases.h"

/* Solves from zero, destroys the equation, and returns the largest error. */
static double finish(ndls_nonlinear *nonlinear, ndls_function_fn exact, void *user) {
  ndls_solution *u = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &u));
  const double error = error_of(u, exact, user, NDLS_NORM_MAX);
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&nonlinear);
  return error;
}

static double hemisphere_error(ndls_context *context, int32_t d, int32_t n, int32_t k, units s) {
  return finish(create_hemisphere(context, d, n, k, &s), hemisphere_exact, &s) / fabs(s.u);
}

static void the_hemisphere_has_order_two_on_any_ranks(void **state) {
  (void)state;
  const double coarse = hemisphere_error(world, 2, 24, 2, plain_units);
  const double fine = hemisphere_error(world, 2, 48, 2, plain_units);
  assert_at_most(fine, 1.5e-3);
  assert_at_least(coarse / fine, 3);
  if (ndls_context_rank_count(world) == 1) return;
  assert_relative(coarse, hemisphere_error(alone, 2, 24, 2, plain_units), 1e-4);
  assert_relative(fine, hemisphere_error(alone, 2, 48, 2, plain_units), 0.03);
}

static void it_converges_at_degree_three_and_in_3d(void **state) {
  (void)state;
  assert_at_most(hemisphere_error(world, 2, 16, 3, plain_units), 6e-3);
  assert_at_most(hemisphere_error(world, 3, 10, 2, plain_units), 7e-2);
}

static void units_and_signs_do_not_matter(void **state) {
  (void)state;
  const double plain = hemisphere_error(world, 2, 12, 2, plain_units);
  assert_relative(hemisphere_error(world, 2, 12, 2, (units){1, -1e-9, 1e12}), plain, 1e-5);
  /* Stretched cells are measured in a metric that makes them even, as the box's are not. */
  const double stretched = hemisphere_error(world, 2, 12, 2, (units){1e3, 1, 1});
  assert_relative(hemisphere_error(world, 2, 12, 2, (units){1e-4, 1e6, 1e-7}), stretched, 1e-3);
  assert_at_most(stretched, 1.5 * plain);
}

static void the_contact_field_marks_the_disc(void **state) {
  (void)state;
  for (int32_t sign = -1; sign <= 1; sign += 2) {
    units scale = {1, sign, 1};
    ndls_nonlinear *nonlinear = create_hemisphere(world, 2, 24, 2, &scale);
    ndls_solution *u = NULL;
    assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &u));
    const double *const contact = ndls_solution_cell_field(u, "contact", NULL);
    const ndls_mesh *const mesh = u->space->mesh;
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      double centre[3];
      ndls_cell_centre(2, mesh->coordinates, ndls_mesh_cell(mesh, cell), centre);
      const double distance = beyond_contact(2, centre);
      if (fabs(distance) > 0.15) assert_near(contact[cell], distance < 0 ? sign : 0, 0);
    }
    assert_false(ndls_solution_is_doubtful(u));
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&nonlinear);
  }
}

static void the_accuracy_is_reached(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_hemisphere(world, 2, 8, 2, &plain_units);
  ndls_solution *u = NULL;
  assert_ok(ndls_nonlinear_solve_accurately(nonlinear, 3e-3, NULL, NULL, &u));
  assert_at_most(error_of(u, hemisphere_exact, &plain_units, NDLS_NORM_MAX), 3e-3);
  assert_false(ndls_solution_is_doubtful(u));
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&nonlinear);
}

static int constant(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->u[q] = *(const double *)user;
  return 0;
}

/* u' = 2 − 8 |x − ½| where that is positive, so u runs from −½ at x = ¼ to 0 at x = ¾. */
static int ramp(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double s = fmax(-0.25, fmin(0.25, at->x[0][q] - 0.5));
    out->u[q] = 2 * s - 4 * s * fabs(s) - 0.25;
  }
  return 0;
}

/* Control 0 is optimal for the ramp under the sense in `user`. */
static int ramp_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const double penalty = *(const ndls_hjb_sense *)user == NDLS_HJB_MAX ? 10 : -10;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1 + control;
    out->f[q] = (at->x[0][q] < 0.5 ? -8 : 8) + control * penalty;
  }
  return 0;
}

static ndls_nonlinear *create_ramp(ndls_hjb_sense *sense, double *lower, double *upper) {
  ndls_space *space = create_unit_space(world, 2, 8, 3);
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_hjb_create(space, *sense, 2, ramp_terms, sense, &nonlinear));
  assert_ok(ndls_nonlinear_set_obstacle(nonlinear, constant, lower));
  assert_ok(ndls_nonlinear_set_ceiling(nonlinear, constant, upper));
  ndls_problem *const problem = ndls_nonlinear_problem(nonlinear);
  assert_ok(ndls_problem_set_dirichlet(problem, ramp, NULL));
  for (int32_t tag = 3; tag <= 4; tag++)
    assert_ok(ndls_problem_set_condition(problem, tag, NDLS_CONDITION_NEUMANN, NULL, NULL));
  ndls_space_destroy(&space);
  return nonlinear;
}

static void hjb_between_two_bounds_is_exact_in_the_space(void **state) {
  (void)state;
  double lower = -0.5, upper = 0;
  for (ndls_hjb_sense sense = NDLS_HJB_MAX; sense <= NDLS_HJB_MIN; sense++)
    assert_at_most(finish(create_ramp(&sense, &lower, &upper), ramp, NULL), 1e-8);
}

static void bounds_that_cannot_hold_are_refused(void **state) {
  (void)state;
  ndls_hjb_sense sense = NDLS_HJB_MAX;
  double lower = -0.4, upper = 0;
  ndls_nonlinear *nonlinear = create_ramp(&sense, &lower, &upper);
  ndls_problem *const problem = ndls_nonlinear_problem(nonlinear);
  ndls_solution *u = NULL;
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &u), NDLS_ERROR_VALUE,
               "the obstacle (-0.4) lies above the given boundary value (-0.5)");
  lower = -INFINITY, upper = -0.1;
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &u), NDLS_ERROR_VALUE,
               "the ceiling (-0.1) lies below the given boundary value");
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  lower = 1;
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &u), NDLS_ERROR_VALUE, "above the ceiling");
  lower = NAN;
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &u), NDLS_ERROR_VALUE, "the obstacle is nan");
  assert_ok(ndls_problem_set_ergodic(problem, true));
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &u), NDLS_ERROR_ARGUMENT, "ergodic");
  ndls_nonlinear_destroy(&nonlinear);
}

/* `user` points to f. */
static int diffusion(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1;
    out->f[q] = *(const double *)user;
  }
  return 0;
}

static ndls_nonlinear *create_diffusion(int32_t n, double *f, ndls_function_fn obstacle,
                                        void *user) {
  ndls_space *space = create_unit_space(world, 2, n, 2);
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_coefficient_create(world, diffusion, f, &coefficient));
  assert_ok(ndls_nonlinear_create_linear(space, coefficient, &nonlinear));
  assert_ok(ndls_nonlinear_set_obstacle(nonlinear, obstacle, user));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return nonlinear;
}

/* `user` points to the slope. */
static int ridge(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = 1 - *(const double *)user * fabs(at->x[0][q] + 0.2 * at->x[1][q] - 0.62);
  return 0;
}

/* Without the weights of the contact set the error does not fall at all. */
static void a_ridge_converges_and_is_doubted_until_then(void **state) {
  (void)state;
  double f = 0, steep = 8, gentle = 1.6, errors[2];
  for (int32_t i = 0; i < 2; i++) {
    ndls_nonlinear *nonlinear = create_diffusion(16 << 2 * i, &f, ridge, &steep);
    ndls_solution *u = NULL;
    assert_ok(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), ridge, &gentle));
    assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &u));
    errors[i] = error_of(u, ridge, &gentle, NDLS_NORM_MAX);
    assert_true(errors[i] < 0.04 || ndls_solution_is_doubtful(u));
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&nonlinear);
  }
  assert_at_most(errors[1], errors[0] / 2.5);
}

static int rising_floor(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 2 * at->time - 1;
  return 0;
}

/* ∂u/∂t = 1 until the floor catches up at t = 1. Then F < 0 but ∂u/∂t + F > 0. */
static void in_time_the_bound_applies_to_the_whole_equation(void **state) {
  (void)state;
  double f = 1, expected = 0.5;
  ndls_nonlinear *nonlinear = create_diffusion(4, &f, rising_floor, NULL);
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_problem_set_condition(ndls_nonlinear_problem(nonlinear), NDLS_ALL_FACETS,
                                       NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_evolution_start_nonlinear(nonlinear, NULL, NULL, &evolution));
  assert_ok(ndls_evolution_run(evolution, 0.5, 2));
  assert_at_most(error_of(ndls_evolution_solution(evolution), constant, &expected, NDLS_NORM_MAX),
                 1e-9);
  assert_ok(ndls_evolution_run(evolution, 2, 6));
  expected = 3;
  const ndls_solution *const u = ndls_evolution_solution(evolution);
  assert_at_most(error_of(u, constant, &expected, NDLS_NORM_MAX), 1e-9);
  assert_near(ndls_solution_cell_field(u, "contact", NULL)[0], 1, 0);
  ndls_evolution_destroy(&evolution);
  ndls_nonlinear_destroy(&nonlinear);
}

static void a_bound_alone_can_fix_u(void **state) {
  (void)state;
  double f = -1, level = -5;
  ndls_nonlinear *nonlinear = create_diffusion(4, &f, constant, &level);
  assert_ok(ndls_problem_set_condition(ndls_nonlinear_problem(nonlinear), NDLS_ALL_FACETS,
                                       NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_at_most(finish(nonlinear, constant, &level), 1e-9);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_hemisphere_has_order_two_on_any_ranks),
      cmocka_unit_test(it_converges_at_degree_three_and_in_3d),
      cmocka_unit_test(units_and_signs_do_not_matter),
      cmocka_unit_test(the_contact_field_marks_the_disc),
      cmocka_unit_test(the_accuracy_is_reached),
      cmocka_unit_test(hjb_between_two_bounds_is_exact_in_the_space),
      cmocka_unit_test(bounds_that_cannot_hold_are_refused),
      cmocka_unit_test(a_ridge_converges_and_is_doubted_until_then),
      cmocka_unit_test(a_bound_alone_can_fix_u),
      cmocka_unit_test(in_time_the_bound_applies_to_the_whole_equation),
  };
  return RUN_TESTS(tests, argc, argv);
}
