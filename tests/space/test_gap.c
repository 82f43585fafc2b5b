/* Solutions between the straight facets and the true boundary: probing and transfer. */
#include <stdlib.h>

#include "mesh/curved/facet.h"
#include "support/harness.h"
#include "support/refinement.h"
#include "support/shapes.h"

static double cubic_at(const double *x) {
  return x[0] * x[0] * x[1] - 2 * x[1] * x[2] * x[2] + x[0] * x[2] + x[1];
}

static int cubic(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x[3] = {at->x[0][q], at->x[1][q], at->x[2][q]};
    out->u[q] = cubic_at(x);
    out->gradient[0][q] = 2 * x[0] * x[1] + x[2];
    out->gradient[1][q] = x[0] * x[0] - 2 * x[2] * x[2] + 1;
    out->gradient[2][q] = -4 * x[1] * x[2] + x[0];
  }
  return 0;
}

static int wave(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double phase = at->x[0][q] + 2 * at->x[1][q];
    out->u[q] = sin(phase);
    out->gradient[0][q] = cos(phase);
    out->gradient[1][q] = 2 * cos(phase);
  }
  return 0;
}

static ndls_solution *interpolate(ndls_mesh *mesh, ndls_function_fn function) {
  ndls_space *space = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_space_create(mesh, 3, &space));
  assert_ok(ndls_solution_interpolate(space, function, NULL, 1, 0, &solution));
  ndls_space_destroy(&space);
  return solution;
}

/* Points all around the round side, at this radius. Those of the bore pass its two ends. */
static void scatter(int32_t domain, int32_t d, int32_t p, double radius, double x[3]) {
  const double angle = 2.39996 * p + ndls_context_rank(world);
  const double z = d == 2 ? 0 : 2 * fmod(0.7548776662 * p + 0.1, 1) - 1;
  const double across = domain == BORE ? radius : radius * sqrt(1 - z * z);
  x[0] = across * cos(angle);
  x[1] = across * sin(angle);
  x[2] = domain == BORE ? 0.5 + 0.6 * z : radius * z;
}

static void probe(int32_t domain, bool by_level_set, const ndls_solution *solution, double radius) {
  enum { COUNT = 300 };
  const int32_t d = ndls_mesh_dimension(ndls_space_mesh(ndls_solution_space(solution)));
  double x[COUNT][3], points[3 * COUNT], u[COUNT];
  bool inside[COUNT];
  for (int32_t p = 0; p < COUNT; p++) {
    scatter(domain, d, p, radius, x[p]);
    for (int32_t i = 0; i < d; i++) points[p * d + i] = x[p][i];
  }
  assert_ok(ndls_solution_evaluate(solution, COUNT, points, u, NULL, NULL, inside));
  for (int32_t p = 0; p < COUNT; p++) {
    bool expected = DOMAINS[domain].is_hole ? radius >= 1 : radius <= 1;
    if (domain == BORE) expected &= x[p][2] >= 0 && x[p][2] <= 1;
    if (domain == DOME) expected &= x[p][2] >= 0.5;
    if (inside[p] != expected)
      fail_msg("%s, %d: (%g, %g, %g)", DOMAINS[domain].name, by_level_set, x[p][0], x[p][1],
               x[p][2]);
    if (expected) assert_near(u[p], cubic_at(x[p]), 1e-10);
  }
}

static void test_true_boundary_decides(void **state) {
  (void)state;
  for (int32_t run = 0; run < 2 * DOMAIN_COUNT; run++) {
    const int32_t i = run / 2;
    const bool by_level_set = run % 2;
    if (!by_level_set && (i == DOME || i == ROUGH_BALL)) continue;
    ndls_mesh *mesh = read_round(world, &DOMAINS[i], by_level_set);
    ndls_solution *solution = interpolate(mesh, cubic);
    const double near = by_level_set ? 1e-8 : 0.005;
    const double radii[] = {0.9, 0.98, 1 - near, 1 + near, 1.02, 1.1};
    for (size_t r = 0; r < sizeof radii / sizeof *radii; r++)
      probe(i, by_level_set, solution, radii[r]);
    if (by_level_set || mesh->dimension == 2) probe(i, by_level_set, solution, 1);
    ndls_solution_destroy(&solution);
    ndls_mesh_destroy(&mesh);
  }
}

typedef struct circle {
  double steepness; /* 0 for a level set that is nearly linear */
  int64_t calls, points;
} circle;

static int counted_circle(const ndls_points *at, ndls_values *out, void *user) {
  circle *const shape = user;
  shape->calls++;
  shape->points += at->count;
  for (int32_t q = 0; q < at->count; q++) {
    const double depth = 1 - hypot(at->x[0][q], at->x[1][q]);
    out->u[q] = shape->steepness > 0 ? expm1(shape->steepness * depth) : depth;
  }
  return 0;
}

static void test_few_values_of_a_level_set_decide(void **state) {
  (void)state;
  for (int32_t steepness = 0; steepness <= 60; steepness += 60) {
    circle shape = {.steepness = steepness};
    ndls_mesh *mesh = read_round(alone, &DOMAINS[DISK], true), *curved = NULL;
    assert_ok(ndls_mesh_curve(mesh, NDLS_ALL_FACETS, counted_circle, &shape, &curved));
    ndls_solution *solution = interpolate(curved, cubic);
    shape.calls = shape.points = 0;
    const double radii[] = {0.98, 1 - 1e-8, 1, 1 + 1e-8, 1.02}, probed = 5 * 300;
    for (int32_t r = 0; r < 5; r++) probe(DISK, true, solution, radii[r]);
    if (steepness == 0) {
      assert_at_most(shape.points, 8 * probed);
      assert_at_most(shape.calls, probed / 40);
    }
    ndls_solution_destroy(&solution);
    ndls_mesh_destroy(&curved);
    ndls_mesh_destroy(&mesh);
  }
}

static double error_after_transfer(ndls_mesh *from, ndls_mesh *to, ndls_function_fn function) {
  ndls_solution *solution = interpolate(from, function), *moved = NULL;
  ndls_space *space = NULL;
  double error = 0;
  assert_ok(ndls_space_create(to, 3, &space));
  assert_ok(ndls_solution_transfer(solution, space, &moved));
  assert_ok(ndls_solution_error(moved, function, NULL, NDLS_NORM_U, &error));
  ndls_solution_destroy(&solution);
  ndls_solution_destroy(&moved);
  ndls_space_destroy(&space);
  return error;
}

static void test_transfer_keeps_polynomials(void **state) {
  (void)state;
  for (int32_t i = 0; i < DOMAIN_COUNT; i++) {
    ndls_mesh *mesh = read_round(world, &DOMAINS[i], true), *refined = ndls_mesh_retain(mesh);
    ndls_mesh *again = read_round(world, &DOMAINS[i], true); /* of no known lineage */
    refine_uniformly(&refined, 1);
    rebalance(&refined, 1);
    assert_at_most(error_after_transfer(mesh, refined, cubic), 1e-11);
    assert_at_most(error_after_transfer(again, refined, cubic), 1e-11);
    assert_at_most(error_after_transfer(refined, mesh, cubic), 1e-11);
    ndls_mesh_destroy(&mesh);
    ndls_mesh_destroy(&again);
    ndls_mesh_destroy(&refined);
  }
}

static void test_transfer_has_full_order(void **state) {
  (void)state;
  for (int32_t i = DISK; i <= PLATE; i++) {
    double errors[2][2];
    for (int32_t run = 0; run < 4; run++) {
      ndls_mesh *mesh = read_round(run / 2 ? alone : world, &DOMAINS[i], true);
      refine_uniformly(&mesh, 1 + run % 2);
      ndls_mesh *refined = ndls_mesh_retain(mesh);
      refine_uniformly(&refined, 1);
      errors[run / 2][run % 2] = error_after_transfer(mesh, refined, wave);
      ndls_mesh_destroy(&mesh);
      ndls_mesh_destroy(&refined);
    }
    assert_near(log2(errors[0][0] / errors[0][1]), 4, 0.3);
    assert_relative(errors[0][1], errors[1][1], 1e-9);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_true_boundary_decides),
                                     cmocka_unit_test(test_few_values_of_a_level_set_decide),
                                     cmocka_unit_test(test_transfer_keeps_polynomials),
                                     cmocka_unit_test(test_transfer_has_full_order)};
  return RUN_TESTS(tests, argc, argv);
}
