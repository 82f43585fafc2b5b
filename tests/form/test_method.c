/* The discretization, against the mathematics. */
#include "support/cases.h"
#include "support/harness.h"

static void polynomials_in_the_space_are_reproduced(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    for (int32_t k = 1; k <= NDLS_MAX_DEGREE; k++) {
      const int32_t n = d == 2 ? 5 : k <= 4 ? 2 : 1;
      ndls_problem *problem = create_cube_problem(world, d, n, k, polynomial_terms, &k);
      assert_ok(ndls_problem_set_dirichlet(problem, polynomial_exact, &k));
      for (int32_t variant = 0; variant < 3; variant++) {
        if (variant == NDLS_FUNCTIONAL_INVERSE_H && k == 1) continue;
        assert_ok(ndls_problem_set_functional(problem, (ndls_functional)variant));
        assert_ok(ndls_problem_set_scaling(problem, (ndls_scaling)((variant + k) % 2)));
        assert_ok(
            ndls_problem_set_solver(problem, variant ? NDLS_SOLVER_DIRECT : NDLS_SOLVER_MULTIGRID));
        assert_ok(ndls_problem_set_guess(problem, NULL));
        ndls_solution *u = solution_of(problem);
        assert_at_most(ndls_solution_estimator(u), 1e-11);
        for (ndls_norm norm = NDLS_NORM_U; norm <= NDLS_NORM_H_HESSIAN; norm++) {
          assert_at_most(error_of(u, polynomial_exact, &k, norm), 1e-11);
        }
        ndls_solution_destroy(&u);
      }
      ndls_problem_destroy(&problem);
    }
  }
}

/* η, then the norms of e, ∇e, σ − σ_h, h A:D²e and h D²e. */
typedef struct figures {
  double value[6];
} figures;

static figures figures_of(ndls_problem *problem, ndls_function_fn exact, void *user) {
  ndls_solution *u = solution_of(problem);
  figures f = {{ndls_solution_estimator(u), error_of(u, exact, user, NDLS_NORM_U),
                error_of(u, exact, user, NDLS_NORM_GRAD_U),
                error_of(u, exact, user, NDLS_NORM_SIGMA), 0,
                error_of(u, exact, user, NDLS_NORM_H_HESSIAN)}};
  assert_ok(ndls_problem_hessian_error(problem, u, exact, user, &f.value[4]));
  ndls_solution_destroy(&u);
  return f;
}

static void assert_figures(const figures *actual, const figures *expected, double tolerance) {
  for (int32_t i = 0; i < 6; i++) assert_relative(actual->value[i], expected->value[i], tolerance);
}

static void the_sign_problem_gives_the_reference_values(void **state) {
  (void)state;
  static const struct {
    int32_t dimension, degree, n;
    figures expected;
  } rows[] = {
      {2, 1, 32, {{1.4098e+00, 3.2369e-02, 4.9006e-01, 2.1008e-01, 4.2722e+00, 1.9153e+00}}},
      {2, 2, 32, {{1.2040e-01, 5.1511e-03, 3.0168e-02, 2.8862e-02, 2.9956e-01, 1.6399e-01}}},
      {2, 3, 32, {{4.4358e-03, 2.6688e-05, 6.3121e-04, 8.3637e-04, 1.2142e-02, 6.7799e-03}}},
      {2, 4, 16, {{1.9035e-03, 2.3675e-05, 2.1622e-04, 2.4785e-04, 5.2712e-03, 2.9814e-03}}},
      {2, 5, 16, {{8.2805e-05, 1.8066e-07, 7.0488e-06, 7.3935e-06, 2.3439e-04, 1.3074e-04}}},
      {2, 6, 16, {{2.9763e-06, 2.5935e-08, 2.2361e-07, 2.2580e-07, 8.9352e-06, 4.9861e-06}}},
      {3, 1, 8, {{8.2049e+00, 3.7303e-01, 2.8756e+00, 1.7214e+00, 4.4715e+01, 1.3920e+01}}},
      {3, 2, 8, {{3.5074e+00, 1.0880e-01, 7.7882e-01, 9.4750e-01, 1.4548e+01, 5.6447e+00}}},
      {3, 2, 16, {{9.1910e-01, 2.5902e-02, 2.0203e-01, 2.2385e-01, 3.4987e+00, 1.4508e+00}}},
      {3, 3, 8, {{6.1124e-01, 5.0137e-03, 8.2892e-02, 1.0706e-01, 2.7973e+00, 1.1381e+00}}},
      {3, 4, 4, {{1.2242e+00, 8.2208e-03, 1.2582e-01, 1.2760e-01, 5.7590e+00, 2.3525e+00}}},
  };
  for (size_t r = 0; r < sizeof rows / sizeof *rows; r++) {
    ndls_problem *problem =
        create_cube_problem(world, rows[r].dimension, rows[r].n, rows[r].degree, sign_terms, NULL);
    assert_ok(ndls_problem_set_quadrature(problem, 2 * rows[r].degree + 2));
    const figures actual = figures_of(problem, sign_exact, NULL);
    assert_figures(&actual, &rows[r].expected, 0.01);
    ndls_problem_destroy(&problem);
  }
}

static void results_do_not_depend_on_the_ranks_or_the_solver(void **state) {
  (void)state;
  /* The last mesh has fewer cells than there may be ranks. */
  static const int32_t cases[][3] = {{2, 24, 1}, {2, 30, 2}, {2, 7, 4},
                                     {3, 5, 2},  {3, 3, 3},  {2, 1, 3}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    const int32_t *const c = cases[i];
    ndls_problem *serial = create_cube_problem(alone, c[0], c[1], c[2], sign_terms, NULL);
    ndls_problem *parallel = create_cube_problem(world, c[0], c[1], c[2], sign_terms, NULL);
    assert_ok(ndls_problem_set_solver(serial, NDLS_SOLVER_DIRECT));
    assert_ok(ndls_problem_set_tolerances(parallel, 1e-12, 0));
    const figures expected = figures_of(serial, sign_exact, NULL);
    for (ndls_solver solver = NDLS_SOLVER_AUTO; solver <= NDLS_SOLVER_DIRECT; solver++) {
      assert_ok(ndls_problem_set_solver(parallel, solver));
      assert_ok(ndls_problem_set_guess(parallel, NULL));
      const figures actual = figures_of(parallel, sign_exact, NULL);
      assert_figures(&actual, &expected, 1e-8);
    }
    ndls_problem_destroy(&serial);
    ndls_problem_destroy(&parallel);
  }
}

/* An equation with every term, on a box of half-width `length`, multiplied by `factor`. */
typedef struct units {
  double length, factor;
} units;

static int scaled_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const units *const unit = user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q] / unit->length, y = at->x[1][q] / unit->length;
    const double area = unit->factor * unit->length * unit->length;
    for (int32_t i = 0; i < 3; i++) out->A[i][i][q] = area * (2 + i);
    out->A[0][1][q] = out->A[1][0][q] = x * y > 0 ? area : -area;
    out->b[0][q] = unit->factor * unit->length * 3 * y;
    out->c[q] = unit->factor * (2 + x * x);
    out->f[q] = unit->factor * (1 + x);
  }
  return 0;
}

static int scaled_boundary(const ndls_points *at, ndls_values *out, void *user) {
  const units *const unit = user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = sin((at->x[0][q] + 2 * at->x[1][q]) / unit->length);
  return 0;
}

/* η, ‖u‖ and ‖σ‖ with their units divided out, and the iterations. */
static figures figures_in_units(const int32_t setup[5], units unit) {
  const int32_t d = setup[0], n = setup[1];
  const double l = unit.length, lower[3] = {-l, -l, -l}, upper[3] = {l, l, l};
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create_box(world, d, lower, upper, (const int32_t[]){n, n, n}, &mesh));
  ndls_problem *problem = create_problem(world, mesh, setup[2], scaled_terms, &unit);
  assert_ok(ndls_problem_set_dirichlet(problem, scaled_boundary, &unit));
  assert_ok(ndls_problem_set_solver(problem, (ndls_solver)setup[3]));
  assert_ok(ndls_problem_set_functional(problem, (ndls_functional)setup[4]));
  assert_ok(ndls_problem_set_tolerances(problem, 1e-12, 0));
  ndls_solution *u = solution_of(problem);
  figures f = {{ndls_solution_estimator(u), 0, 0, ndls_problem_report(problem)->iterations}};
  assert_ok(ndls_solution_norm(u, NDLS_NORM_U, &f.value[1]));
  assert_ok(ndls_solution_norm(u, NDLS_NORM_SIGMA, &f.value[2]));
  for (int32_t i = 0; i < 3; i++) f.value[i] /= pow(l, d / 2.0 - (i != 1));
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
  return f;
}

static void normalized_results_change_only_by_their_units(void **state) {
  (void)state;
  static const units others[] = {{1, 1e8}, {1, 1e-8}, {1e6, 1}, {1e-6, 1}};
  static const int32_t setups[][5] = {{2, 12, 1, NDLS_SOLVER_DIRECT},
                                      {2, 32, 2, NDLS_SOLVER_MULTIGRID},
                                      {2, 24, 2, NDLS_SOLVER_GAMG},
                                      {2, 6, 3, NDLS_SOLVER_MULTIGRID, NDLS_FUNCTIONAL_COEFFICIENT},
                                      {3, 8, 2, NDLS_SOLVER_MULTIGRID},
                                      {3, 6, 2, NDLS_SOLVER_GAMG}};
  for (size_t s = 0; s < sizeof setups / sizeof *setups; s++) {
    const figures expected = figures_in_units(setups[s], (units){1, 1});
    for (size_t o = 0; o < sizeof others / sizeof *others; o++) {
      const figures actual = figures_in_units(setups[s], others[o]);
      for (int32_t i = 0; i < 3; i++) assert_relative(actual.value[i], expected.value[i], 1e-9);
      assert_near(actual.value[3], expected.value[3], 1 + expected.value[3] / 5);
    }
  }
}

/* The sign problem with a skew part in A, and the normalized γ. */
static int skewed_terms(const ndls_points *at, ndls_terms *out, void *user) {
  sign_terms(at, out, user);
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][1][q] += 5 * at->x[0][q];
    out->A[1][0][q] -= 5 * at->x[0][q];
    out->gamma[q] = 4.0 / 10;
  }
  return 0;
}

static void a_skew_part_counts_for_nothing_and_a_custom_gamma_for_all(void **state) {
  (void)state;
  ndls_problem *plain = create_cube_problem(world, 2, 8, 2, sign_terms, NULL);
  ndls_problem *skewed = create_cube_problem(world, 2, 8, 2, skewed_terms, NULL);
  const figures expected = figures_of(plain, sign_exact, NULL);
  figures actual = figures_of(skewed, sign_exact, NULL);
  assert_figures(&actual, &expected, 1e-10);
  assert_ok(ndls_problem_set_scaling(skewed, NDLS_SCALING_CUSTOM));
  actual = figures_of(skewed, sign_exact, NULL);
  assert_figures(&actual, &expected, 1e-10);
  assert_ok(ndls_problem_set_scaling(skewed, NDLS_SCALING_NONE));
  assert_at_least(figures_of(skewed, sign_exact, NULL).value[0], 2 * expected.value[0]);
  ndls_problem_destroy(&plain);
  ndls_problem_destroy(&skewed);
}

/* One eigenvalue of A is 1 for x < 0, then 0 up to x = ½, and negative beyond. */
static int failing_ellipticity(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q] + 1;
    const double second = x < 0 ? 1 : x < 0.5 ? 0 : -y * y / 4 - 0.1;
    /* Turned by 45 degrees, so that the eigenvalues are not on the diagonal. */
    out->A[0][0][q] = out->A[1][1][q] = (1 + second) / 2;
    out->A[0][1][q] = out->A[1][0][q] = (1 - second) / 2;
    out->A[2][2][q] = 1;
  }
  return 0;
}

static void the_report_on_a_finds_where_it_is_not_elliptic(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    const ndls_ellipticity *report = NULL;
    ndls_problem *problem = create_cube_problem(world, d, 4, 2, sign_terms, NULL);
    assert_ok(ndls_problem_ellipticity(problem, &report));
    assert_near(report->min_eigenvalue, d - 1, 1e-14);
    assert_near(report->cordes, d == 2 ? 16.0 / 10 - 1 : 81.0 / 33 - 2, 1e-14);
    assert_near(report->degenerate_measure + report->indefinite_measure, 0, 0);
    ndls_problem_destroy(&problem);

    problem = create_cube_problem(world, d, 4, 2, failing_ellipticity, NULL);
    assert_ok(ndls_problem_ellipticity(problem, &report));
    assert_near(report->degenerate_measure, d == 2 ? 1 : 2, 1e-13);
    assert_near(report->indefinite_measure, d == 2 ? 1 : 2, 1e-13);
    assert_near(report->min_eigenvalue, -pow(report->min_point[1] + 1, 2) / 4 - 0.1, 1e-14);
    assert_at_least(report->min_point[0], 0.5);
    assert_at_least(report->min_point[1], 0.9);
    assert_at_most(report->cordes, -0.9);
    ndls_solution *u = NULL;
    assert_ok(ndls_problem_set_functional(problem, NDLS_FUNCTIONAL_COEFFICIENT));
    assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_VALUE, "semi-definite");
    ndls_problem_destroy(&problem);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(polynomials_in_the_space_are_reproduced),
      cmocka_unit_test(the_sign_problem_gives_the_reference_values),
      cmocka_unit_test(results_do_not_depend_on_the_ranks_or_the_solver),
      cmocka_unit_test(normalized_results_change_only_by_their_units),
      cmocka_unit_test(a_skew_part_counts_for_nothing_and_a_custom_gamma_for_all),
      cmocka_unit_test(the_report_on_a_finds_where_it_is_not_elliptic),
  };
  return RUN_TESTS(tests, argc, argv);
}
