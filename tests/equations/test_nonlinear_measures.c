/* η and the ellipticity of a nonlinear equation at a given solution. */
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

/* F = −(1 + u) u_xx − u_yy. */
static int quasilinear(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                       void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = 1 + iterate->u[q];
    out->A[1][1][q] = 1;
  }
  return 0;
}

/* user[0] + user[1] y². */
static int parabola(const ndls_points *at, ndls_values *out, void *user) {
  const double *const factors = user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = factors[0] + factors[1] * at->x[1][q] * at->x[1][q];
    if (at->derivatives > 0) out->gradient[1][q] = 2 * factors[1] * at->x[1][q];
  }
  return 0;
}

static void test_closed_forms(void **state) {
  (void)state;
  ndls_space *space = create_unit_space(world, 2, 4, 2);
  ndls_nonlinear *equation = NULL;
  ndls_solution *flat = NULL, *bent = NULL;
  const ndls_ellipticity *found = NULL;
  double low[] = {-0.75, 0}, steep[] = {0, -4}, eta = 0;
  assert_ok(ndls_nonlinear_create(space, quasilinear, NULL, &equation));
  assert_ok(ndls_problem_set_scaling(ndls_nonlinear_problem(equation), NDLS_SCALING_NONE));
  assert_ok(ndls_solution_interpolate(space, parabola, low, 1, 0, &flat));
  assert_ok(ndls_solution_interpolate(space, parabola, steep, 1, 0, &bent));
  assert_ok(ndls_nonlinear_estimate(equation, bent, &eta));
  assert_relative(eta, 8 * sqrt(2) / 4, 1e-12); /* F = 8 and h = √2 / 4 */
  assert_true(ndls_solution_estimator(bent) == eta);
  assert_ok(ndls_nonlinear_ellipticity(equation, bent, &found));
  assert_near(found->indefinite_measure, 0.5, 1e-12); /* where y > ½ */
  assert_ok(ndls_nonlinear_set_obstacle(equation, parabola, low));
  assert_ok(ndls_nonlinear_ellipticity(equation, flat, &found));
  assert_near(found->min_eigenvalue, 0.25, 1e-12);
  assert_near(found->cordes, 1.25 * 1.25 / 1.0625 - 1, 1e-12);
  assert_fails(ndls_nonlinear_estimate(equation, NULL, NULL), NDLS_ERROR_ARGUMENT, "solution");
  ndls_nonlinear_destroy(&equation);

  assert_ok(ndls_transport_create_to_box(space, (const double[]){0, 0}, (const double[]){1, 1},
                                         &equation));
  assert_fails(ndls_nonlinear_estimate(equation, flat, NULL), NDLS_ERROR_ARGUMENT, "transport");
  ndls_nonlinear_destroy(&equation);
  ndls_solution_destroy(&flat);
  ndls_solution_destroy(&bent);
  ndls_space_destroy(&space);
}

/* F = −u_xx − unit sinh(u_yy / unit). */
static int in_units(const ndls_points *at, const ndls_state *state, double *values, void *user) {
  const double unit = *(double *)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = -state->grad_sigma[0][0][q] - unit * sinh(state->grad_sigma[1][1][q] / unit);
  return 0;
}

/* The steps of the differences follow the solution, although no solve has seen it. */
static void test_residual_in_any_unit(void **state) {
  (void)state;
  ndls_space *space = create_unit_space(world, 2, 2, 2);
  for (int32_t power = -12; power <= 12; power += 12) {
    double unit = pow(10, power), factors[] = {0, unit};
    ndls_nonlinear *equation = NULL;
    ndls_solution *u = NULL;
    const ndls_ellipticity *found = NULL;
    assert_ok(ndls_residual_create(space, in_units, NULL, &unit, &equation));
    assert_ok(ndls_solution_interpolate(space, parabola, factors, 1, 0, &u));
    assert_ok(ndls_nonlinear_ellipticity(equation, u, &found));
    assert_near(found->cordes, 2 * cosh(2) / (1 + cosh(2) * cosh(2)), 1e-4);
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&equation);
  }
  ndls_space_destroy(&space);
}

static ndls_nonlinear *create_equation(int32_t kind) {
  static double ceiling[] = {0.9, 0};
  if (kind == 0) return create_monge_ampere(world, &smooth_case, 2, 4, 3);
  ndls_nonlinear *const equation = create_rotations(world, 4, 2);
  if (kind == 2) assert_ok(ndls_nonlinear_set_ceiling(equation, parabola, ceiling));
  return equation;
}

/* An equation that has never been solved finds the η of another's solve. */
static void test_agrees_with_a_solve(void **state) {
  (void)state;
  for (int32_t kind = 0; kind < 3; kind++) {
    ndls_nonlinear *solved = create_equation(kind), *fresh = create_equation(kind);
    ndls_solution *u = NULL;
    double eta = 0;
    assert_ok(ndls_nonlinear_solve(solved, NULL, &u));
    const double expected = ndls_solution_estimator(u);
    assert_fails(ndls_nonlinear_estimate(fresh, u, &eta), NDLS_ERROR_ARGUMENT, "transfer it");
    assert_ok(ndls_problem_set_space(ndls_nonlinear_problem(fresh), ndls_solution_space(u)));
    assert_ok(ndls_nonlinear_estimate(fresh, u, &eta));
    assert_relative(eta, expected, 1e-10);
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&fresh);
    ndls_nonlinear_destroy(&solved);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_closed_forms),
                                     cmocka_unit_test(test_residual_in_any_unit),
                                     cmocka_unit_test(test_agrees_with_a_solve)};
  return RUN_TESTS(tests, argc, argv);
}
