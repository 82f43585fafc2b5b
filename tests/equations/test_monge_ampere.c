// ranks: 1 2
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

static double case_error(ndls_context *context, const monge_ampere_case *which, int32_t dimension,
                         int32_t n, int32_t degree, ndls_norm norm) {
  ndls_nonlinear *nonlinear = create_monge_ampere(context, which, dimension, n, degree);
  const double error = nonlinear_error(nonlinear, which->exact, norm);
  assert_at_most(ndls_nonlinear_step_count(nonlinear),
                 which == &smooth_case && dimension == 2 ? 6 : 27);
  ndls_nonlinear_destroy(&nonlinear);
  return error;
}

static void the_errors_are_near_the_reference(void **state) {
  (void)state;
  assert_at_most(case_error(world, &smooth_case, 2, 32, 2, NDLS_NORM_MAX), 1.5 * 1.2e-4);
  assert_at_most(case_error(world, &smooth_case, 2, 32, 3, NDLS_NORM_MAX), 1.5e-7);
  assert_at_most(case_error(world, &c1_case, 2, 32, 2, NDLS_NORM_MAX), 1.5 * 1e-3);
  assert_at_most(case_error(world, &c1_case, 2, 32, 3, NDLS_NORM_MAX), 1.5 * 4.8e-5);
  assert_at_most(case_error(world, &blow_up_case, 2, 32, 2, NDLS_NORM_MAX), 1.5 * 2.1e-2);
  assert_at_most(case_error(world, &blow_up_case, 2, 32, 3, NDLS_NORM_MAX), 1.5 * 1.2e-2);
}

static void all_rank_counts_agree(void **state) {
  (void)state;
  if (ndls_context_rank_count(world) == 1) skip();
  const monge_ampere_case *const cases[] = {&smooth_case, &c1_case, &blow_up_case};
  for (int32_t i = 0; i < 3; i++) {
    for (int32_t degree = 2; degree <= 3; degree++) {
      const double expected = case_error(alone, cases[i], 2, 16, degree, NDLS_NORM_MAX);
      assert_relative(case_error(world, cases[i], 2, 16, degree, NDLS_NORM_MAX), expected, 1e-3);
    }
  }
}

static void the_gradient_converges_with_order_k_in_3d(void **state) {
  (void)state;
  for (int32_t degree = 1; degree <= 3; degree++) {
    const int32_t n = degree == 3 ? 2 : 3;
    const double coarse = case_error(world, &smooth_case, 3, n, degree, NDLS_NORM_GRAD_U);
    const double fine = case_error(world, &smooth_case, 3, 2 * n, degree, NDLS_NORM_GRAD_U);
    assert_near(log2(coarse / fine), degree, 0.3);
  }
}

static void adaptivity_resolves_the_blow_up(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_monge_ampere(world, &blow_up_case, 2, 4, 2);
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_max_unknowns(adapt, 3000));
  assert_ok(ndls_nonlinear_solve_adaptive(nonlinear, adapt, NULL, &solution));
  assert_at_most(error_of(solution, blow_up_case.exact, NULL, NDLS_NORM_MAX), 1e-3);
  const ndls_adapt_step *const last = ndls_adapt_history(adapt, ndls_adapt_step_count(adapt) - 1);
  assert_int_equal(last->nonlinear_steps, ndls_nonlinear_step_count(nonlinear));
  assert_at_most(last->nonlinear_steps, 8);
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_nonlinear_destroy(&nonlinear);
}

/* ½ Σ a_i x_i², for the three numbers at `user`. */
static int quadric(const ndls_points *at, ndls_values *out, void *user) {
  const double *const a = user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 3; i++) {
      out->gradient[i][q] = a[i] * at->x[i][q];
      out->u[q] += a[i] * at->x[i][q] * at->x[i][q] / 2;
    }
  }
  return 0;
}

static int constant(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                    void *user) {
  (void)iterate;
  for (int32_t q = 0; q < at->count; q++) out->f[q] = *(const double *)user;
  return 0;
}

/* Solves det D²u = f with the quadric `g` on the boundary, from the quadric `guess`. */
static ndls_status solve_quadric(ndls_space *space, double f, double *g, double *guess,
                                 double *error) {
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *first = NULL, *solution = NULL;
  assert_ok(ndls_monge_ampere_create(space, constant, &f, &nonlinear));
  assert_ok(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), quadric, g));
  assert_ok(ndls_solution_interpolate(space, quadric, guess, 1, 0, &first));
  const ndls_status status = ndls_nonlinear_solve(nonlinear, first, &solution);
  if (status == NDLS_OK) *error = error_of(solution, quadric, g, NDLS_NORM_MAX);
  ndls_solution_destroy(&solution);
  ndls_solution_destroy(&first);
  ndls_nonlinear_destroy(&nonlinear);
  return status;
}

static void any_guess_leads_to_the_convex_root(void **state) {
  (void)state;
  /* Zero, roots that are concave or saddles, and far from any root. */
  double guesses[][3] = {{0, 0, 0}, {-1, -4, 1}, {-1, -1, -4}, {1, -4, -1}, {1e4, -3, 0}};
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    ndls_space *space = create_unit_space(world, dimension, dimension == 2 ? 6 : 2, 2);
    for (size_t i = 0; i < sizeof guesses / sizeof *guesses; i++) {
      double error = 1;
      assert_ok(solve_quadric(space, 4, (double[]){1, 4, 1}, guesses[i], &error));
      assert_at_most(error, 1e-11);
    }
    ndls_space_destroy(&space);
  }
}

/* With g = 0, minus the solution is a concave root that has the boundary values. */
static void the_concave_root_is_not_accepted(void **state) {
  (void)state;
  double f = 1, value = 0;
  ndls_space *space = create_unit_space(world, 2, 8, 3);
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *convex = NULL, *concave = NULL, *found = NULL;
  assert_ok(ndls_monge_ampere_create(space, constant, &f, &nonlinear));
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &convex));
  assert_ok(ndls_solution_evaluate(convex, 1, (double[]){0.5, 0.5}, &value, NULL, NULL, NULL));
  assert_at_most(value, -0.15);
  assert_ok(ndls_solution_combine(-1, convex, 0, convex, &concave));
  assert_ok(ndls_nonlinear_solve(nonlinear, concave, &found));
  assert_at_most(relative_distance(found, convex), 1e-2);
  ndls_solution_destroy(&found);
  ndls_solution_destroy(&concave);
  ndls_solution_destroy(&convex);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
}

static int spike(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double r = hypot(hypot(at->x[0][q] - 0.5, at->x[1][q] - 0.5), at->x[2][q] - 0.5);
    out->f[q] = r < 0.2 ? 1e4 : 0;
  }
  return 0;
}

/* Weights that fell wherever det D²u is short of f would let the loop ignore the spike. */
static void a_barely_resolved_f_gives_one_answer(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear =
      create_monge_ampere(world, &(monge_ampere_case){spike, NULL}, 3, 5, 2);
  ndls_solution *from_zero = NULL, *concave = NULL, *from_concave = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &from_zero));
  assert_ok(ndls_solution_combine(-20, from_zero, 0, from_zero, &concave));
  assert_ok(ndls_nonlinear_solve(nonlinear, concave, &from_concave));
  assert_at_most(relative_distance(from_concave, from_zero), 0.02);
  ndls_solution_destroy(&from_concave);
  ndls_solution_destroy(&concave);
  ndls_solution_destroy(&from_zero);
  ndls_nonlinear_destroy(&nonlinear);
}

static void f_may_vanish_everywhere(void **state) {
  (void)state;
  double data[][3] = {{0, 0, 0}, {1, 0, 0}, {1, 0, 2}};
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    ndls_space *space = create_unit_space(world, dimension, dimension == 2 ? 6 : 2, 2);
    for (int32_t i = 0; i < 3; i++) {
      double error = 1;
      assert_ok(solve_quadric(space, 0, data[i], data[0], &error));
      assert_at_most(error, 1e-7);
    }
    ndls_space_destroy(&space);
  }
}

static void units_do_not_matter(void **state) {
  (void)state;
  for (int32_t degree = 1; degree <= 2; degree++) {
    double errors[3] = {0};
    for (int32_t i = 0; i < 3; i++) {
      const double length = pow(1e5, i - 1), a = pow(1e-7, i - 1);
      ndls_mesh *mesh = NULL;
      ndls_space *space = NULL;
      assert_ok(ndls_mesh_create_box(world, 2, (double[]){0, 0}, (double[]){length, length},
                                     (int32_t[]){6, 6}, &mesh));
      assert_ok(ndls_space_create(mesh, degree, &space));
      assert_ok(solve_quadric(space, 2 * a * a, (double[]){a, a, 0}, (double[3]){0}, &errors[i]));
      errors[i] /= a * length * length;
      assert_relative(errors[i], errors[0], 1e-5);
      ndls_space_destroy(&space);
      ndls_mesh_destroy(&mesh);
    }
  }
}

/* f = u² + |∇u|², which exp(r²/2) satisfies in 2D. */
static int coupled(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                   void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->f[q] = iterate->u[q] * iterate->u[q];
    out->df_du[q] = 2 * iterate->u[q];
    for (int32_t i = 0; i < 2; i++) {
      out->f[q] += iterate->sigma[i][q] * iterate->sigma[i][q];
      out->df_dsigma[i][q] = 2 * iterate->sigma[i][q];
    }
  }
  return 0;
}

static void f_may_depend_on_u_and_its_gradient(void **state) {
  (void)state;
  const monge_ampere_case which = {coupled, smooth_case.exact};
  ndls_nonlinear *nonlinear = create_monge_ampere(world, &which, 2, 16, 3);
  assert_at_most(nonlinear_error(nonlinear, which.exact, NDLS_NORM_MAX), 16 * 1.5e-7);
  assert_at_most(ndls_nonlinear_step_count(nonlinear), 7);
  ndls_nonlinear_destroy(&nonlinear);
}

static void impossible_data_is_named(void **state) {
  (void)state;
  double zero[3] = {0}, error = 0;
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    ndls_space *space = create_unit_space(world, dimension, 3, 2);
    double *const convex = (double[]){1, 1, 1}, *const concave = (double[]){-1, -1, 1};
    assert_fails(solve_quadric(space, -1, convex, zero, &error), NDLS_ERROR_VALUE,
                 "f is negative (-1) at (");
    assert_fails(solve_quadric(space, NAN, convex, zero, &error), NDLS_ERROR_VALUE,
                 "f is not finite");
    assert_fails(solve_quadric(space, 1, concave, concave, &error), NDLS_ERROR_VALUE,
                 "g is concave along the flat boundary at (");
    assert_fails(solve_quadric(space, 0, (double[]){1, -1, 0}, zero, &error), NDLS_ERROR_VALUE,
                 "g is concave");
    ndls_space_destroy(&space);
  }
}

/* On the circle, 3x²/2 − y²/2 equals the convex function (5x² + y²)/2 − 1. */
static void any_g_is_admissible_on_a_curved_boundary(void **state) {
  (void)state;
  enum { SIDES = 48 };
  double coordinates[SIDES + 1][2] = {{0}}, error = 0;
  int32_t cells[SIDES][3];
  for (int32_t i = 0; i < SIDES; i++) {
    coordinates[i][0] = cos(2 * M_PI * i / SIDES);
    coordinates[i][1] = sin(2 * M_PI * i / SIDES);
    cells[i][0] = i, cells[i][1] = (i + 1) % SIDES, cells[i][2] = SIDES;
  }
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  assert_ok(ndls_mesh_create(world, 2, SIDES + 1, *coordinates, SIDES, *cells, &mesh));
  assert_ok(ndls_space_create(mesh, 2, &space));
  assert_ok(solve_quadric(space, 5, (double[]){3, -1, 0}, (double[3]){0}, &error));
  assert_near(error, 1, 0.02);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_errors_are_near_the_reference),
      cmocka_unit_test(all_rank_counts_agree),
      cmocka_unit_test(the_gradient_converges_with_order_k_in_3d),
      cmocka_unit_test(adaptivity_resolves_the_blow_up),
      cmocka_unit_test(any_guess_leads_to_the_convex_root),
      cmocka_unit_test(the_concave_root_is_not_accepted),
      cmocka_unit_test(a_barely_resolved_f_gives_one_answer),
      cmocka_unit_test(f_may_vanish_everywhere),
      cmocka_unit_test(units_do_not_matter),
      cmocka_unit_test(f_may_depend_on_u_and_its_gradient),
      cmocka_unit_test(impossible_data_is_named),
      cmocka_unit_test(any_g_is_admissible_on_a_curved_boundary),
  };
  return RUN_TESTS(tests, argc, argv);
}
