#include "mesh/table.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/refinement.h"

static double random_number(uint64_t seed, int32_t i) {
  return (double)(ndls_hash(ndls_hash(0, seed), (uint64_t)i) >> 11) / 0x1p53;
}

/* (1/2 + w·x)^k with w = (0.3, -0.2, 0.4), and its derivatives. */
static const double w[3] = {0.3, -0.2, 0.4};

static double power(int32_t d, int32_t k, const double *x, int32_t order) {
  double base = 0.5, factor = 1;
  for (int32_t i = 0; i < d; i++) base += w[i] * x[i];
  for (int32_t i = 0; i < order; i++) factor *= k - i;
  return order > k ? 0 : factor * pow(base, k - order);
}

/* σ_i is (i + 1) ∂u/∂x_i, so that ∇σ is not symmetric. */
static int skewed_power(const ndls_points *at, ndls_values *out, void *degree) {
  for (int32_t q = 0; q < at->count; q++) {
    const double x[3] = {at->x[0][q], at->x[1][q], at->x[2][q]};
    out->u[q] = power(at->dimension, *(int32_t *)degree, x, 0);
    for (int32_t i = 0; at->derivatives > 0 && i < at->dimension; i++) {
      out->gradient[i][q] = (i + 1) * w[i] * power(at->dimension, *(int32_t *)degree, x, 1);
    }
  }
  return 0;
}

/* Takes over the mesh. */
static ndls_solution *interpolate_on(ndls_mesh *mesh, int32_t degree, ndls_function_fn function) {
  ndls_space *space = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_solution_interpolate(space, function, &degree, 1, 0, &solution));
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return solution;
}

enum { COUNT = 300 };

typedef struct results {
  double u[COUNT], sigma[3 * COUNT], grad_sigma[9 * COUNT];
  bool inside[COUNT];
} results;

static void evaluate(const ndls_solution *solution, int32_t count, const double *x, results *out) {
  assert_ok(
      ndls_solution_evaluate(solution, count, x, out->u, out->sigma, out->grad_sigma, out->inside));
}

static void check_power(int32_t d, int32_t degree) {
  ndls_solution *solution = interpolate_on(create_cube(world, d, 3), degree, skewed_power);
  const int32_t rank = ndls_context_rank(world), count = rank == 1 ? 0 : COUNT;
  double points[3 * COUNT];
  for (int32_t i = 0; i < COUNT * d; i++) points[i] = 2.4 * random_number(rank, i) - 1.2;
  results out;
  evaluate(solution, count, count ? points : NULL, &out);
  for (int32_t p = 0; p < count; p++) {
    const double *const x = points + p * d;
    assert_int_equal(out.inside[p], fmax(fmax(fabs(x[0]), fabs(x[d / 2])), fabs(x[d - 1])) < 1);
    if (!out.inside[p]) {
      assert_true(isnan(out.u[p]) && isnan(out.sigma[p * d]) && isnan(out.grad_sigma[p * d * d]));
      continue;
    }
    assert_near(out.u[p], power(d, degree, x, 0), 1e-12);
    for (int32_t i = 0; i < d; i++) {
      assert_near(out.sigma[p * d + i], (i + 1) * w[i] * power(d, degree, x, 1), 1e-12);
      for (int32_t j = 0; j < d; j++) {
        assert_near(out.grad_sigma[(p * d + i) * d + j],
                    (i + 1) * w[i] * w[j] * power(d, degree, x, 2), 1e-11);
      }
    }
  }
  ndls_solution_destroy(&solution);
}

static void polynomials_are_exact_inside_and_absent_outside(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++) check_power(d, degree);
  }
}

/* The points are vertices, and lie on edges, faces and the boundary, where ∇σ jumps. */
static void ties_are_broken_alike_on_any_number_of_ranks(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    ndls_solution *spread = interpolate_on(create_cube(world, d, 6), 2, sign_exact);
    ndls_solution *whole = interpolate_on(create_cube(alone, d, 6), 2, sign_exact);
    double points[3 * COUNT];
    for (int32_t i = 0; i < COUNT * d; i++) points[i] = floor(13 * random_number(5, i)) / 6 - 1;
    results actual, expected;
    evaluate(spread, COUNT, points, &actual);
    evaluate(whole, COUNT, points, &expected);
    for (int32_t p = 0; p < COUNT; p++) assert_true(actual.inside[p]);
    assert_memory_equal(actual.u, expected.u, sizeof actual.u);
    assert_memory_equal(actual.grad_sigma, expected.grad_sigma, COUNT * d * d * sizeof(double));
    ndls_solution_destroy(&spread);
    ndls_solution_destroy(&whole);
  }
}

static void a_slanted_boundary_is_inside_in_any_units(void **state) {
  (void)state;
  for (int32_t exponent = -9; exponent <= 9; exponent += 9) {
    const double unit = pow(10, exponent), shift = 1e4 * unit;
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create(world, 2, 3,
                               (double[]){shift, 0, shift + 3 * unit, 0, shift, 7 * unit}, 1,
                               (int32_t[]){0, 1, 2}, &mesh));
    ndls_solution *solution = interpolate_on(mesh, 1, skewed_power);
    double points[2 * COUNT];
    for (int32_t p = 0; p < COUNT; p++) {
      const double t = random_number(1, p);
      points[2 * p] = shift + (3 * t + (p % 2 ? 1e-7 : 0)) * unit;
      points[2 * p + 1] = 7 * (1 - t) * unit;
    }
    bool inside[COUNT];
    assert_ok(ndls_solution_evaluate(solution, COUNT, points, NULL, NULL, NULL, inside));
    for (int32_t p = 0; p < COUNT; p++) assert_int_equal(inside[p], p % 2 == 0);
    ndls_solution_destroy(&solution);
  }
}

/* Every corner is rounded inwards. */
static void a_point_within_the_rounding_of_single_precision_is_inside(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    double exact[12], rounded[12], beyond[12];
    for (int32_t i = 0; i < d * (d + 1); i++) {
      const bool is_far = i / d == i % d + 1;
      exact[i] = is_far ? 0.7 : 0.1;
      rounded[i] = (float)exact[i];
      beyond[i] = exact[i] + (is_far ? 1e-6 : -1e-6);
    }
    ndls_mesh *mesh = NULL, *refined = NULL;
    assert_ok(ndls_mesh_create(world, d, d + 1, rounded, 1, (int32_t[]){0, 1, 2, 3}, &mesh));
    assert_ok(ndls_mesh_refine_uniform(mesh, 3, &refined));
    ndls_mesh_destroy(&mesh);
    ndls_solution *solution = interpolate_on(refined, 2, skewed_power);
    results out;
    evaluate(solution, d + 1, exact, &out);
    for (int32_t p = 0; p <= d; p++) assert_near(out.u[p], power(d, 2, exact + p * d, 0), 1e-12);
    evaluate(solution, d + 1, beyond, &out);
    for (int32_t p = 0; p <= d; p++) assert_false(out.inside[p]);
    ndls_solution_destroy(&solution);
  }
}

/* A corner in map coordinates is a `float` of many bits by chance. */
static void vertices_that_are_exact_get_no_such_allowance(void **state) {
  (void)state;
  const double x[] = {5e5, 5e6 + 0.5, 5e5 + 1, 5e6 + 1.5, 5e5, 5e6 + 1.4};
  ndls_mesh *meshes[2] = {NULL}, *refined = NULL;
  assert_ok(ndls_mesh_create_box(world, 2, x, x + 2, (int32_t[]){1, 1}, &meshes[0]));
  assert_ok(ndls_mesh_create(world, 2, 3, x, 1, (int32_t[]){0, 1, 2}, &meshes[1]));
  for (int32_t m = 0; m < 2; m++) {
    assert_ok(ndls_mesh_refine_uniform(meshes[m], 1, &refined));
    ndls_mesh_destroy(&meshes[m]);
    ndls_solution *solution = interpolate_on(refined, 1, skewed_power);
    results out;
    evaluate(solution, 1, (double[]){5e5 - 1e-3, 5e6 + 1}, &out);
    assert_false(out.inside[0]);
    ndls_solution_destroy(&solution);
  }
}

static void many_points_are_found_in_a_graded_mesh(void **state) {
  (void)state;
  enum { MANY = 70000 };
  ndls_mesh *mesh = create_cube(world, 2, 4);
  for (int32_t round = 0; round < 60; round++) assert_ok(refine_at(&mesh, (double[]){0, 0}));
  ndls_solution *solution = interpolate_on(mesh, 2, skewed_power);
  const int32_t count = ndls_context_rank(world) == 0 ? MANY : 10;
  static double points[2 * MANY], u[MANY];
  for (int32_t i = 0; i < 2 * count; i++)
    points[i] = ldexp(2 * random_number(2, i) - 1, -(i / 2 % 35));
  assert_ok(ndls_solution_evaluate(solution, count, points, u, NULL, NULL, NULL));
  for (int32_t p = 0; p < count; p++) assert_near(u[p], power(2, 2, points + 2 * p, 0), 1e-14);

  assert_ok(ndls_solution_evaluate(solution, 3, (double[]){1e308, 0, 0, 0, -1e308, 0}, u, NULL,
                                   NULL, NULL));
  assert_true(isnan(u[0]) && u[1] == 0.25 && isnan(u[2]));
  if (ndls_context_rank(world) == ndls_context_rank_count(world) - 1) points[7] = NAN;
  assert_fails(ndls_solution_evaluate(solution, count, points, u, NULL, NULL, NULL),
               NDLS_ERROR_ARGUMENT, "point 3 is not finite");
  assert_fails(ndls_solution_evaluate(solution, 1, NULL, u, NULL, NULL, NULL), NDLS_ERROR_ARGUMENT,
               "`points`");
  ndls_solution_destroy(&solution);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(polynomials_are_exact_inside_and_absent_outside),
      cmocka_unit_test(ties_are_broken_alike_on_any_number_of_ranks),
      cmocka_unit_test(a_slanted_boundary_is_inside_in_any_units),
      cmocka_unit_test(a_point_within_the_rounding_of_single_precision_is_inside),
      cmocka_unit_test(vertices_that_are_exact_get_no_such_allowance),
      cmocka_unit_test(many_points_are_found_in_a_graded_mesh),
  };
  return RUN_TESTS(tests, argc, argv);
}
