/* Transfer keeps a piecewise polynomial the same function, which point evaluation confirms. */
#include <stdlib.h>

#include "mesh/table.h"
#include "space/solution.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/refinement.h"

enum { PROBES = 200 };

static double noise(uint64_t seed, uint64_t i) {
  return (double)(ndls_hash(seed, i) >> 11) * 0x1p-52 - 1;
}

/* Random nodal values, so that a wrong source cell cannot go unseen. */
static ndls_solution *create_noise(ndls_mesh *mesh, int32_t degree) {
  ndls_space *space = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  const size_t count = 3 * (size_t)ndls_space_local_node_count(space, NDLS_FIELD_U);
  double *values = calloc(count + 1, sizeof *values);
  for (size_t i = 0; i <= count; i++) values[i] = noise((uint64_t)world->rank << 32, i);
  assert_ok(ndls_solution_create(space, values, values + 1, &solution));
  free(values);
  ndls_space_destroy(&space);
  return solution;
}

static ndls_status transfer(const ndls_solution *solution, ndls_mesh *mesh, int32_t degree,
                            ndls_solution **moved) {
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  const ndls_status status = ndls_solution_transfer(solution, space, moved);
  ndls_space_destroy(&space);
  return status;
}

/* Both meshes cover (-1, 1)^d. */
static void check_exact(const ndls_solution *solution, ndls_mesh *mesh, int32_t degree) {
  const int32_t d = ndls_mesh_dimension(mesh);
  ndls_solution *moved = NULL;
  assert_ok(transfer(solution, mesh, degree, &moved));
  double points[3 * PROBES], before[4 * PROBES], after[4 * PROBES];
  for (int32_t i = 0; i < 3 * PROBES; i++) points[i] = noise((uint64_t)(world->rank + 9) << 32, i);
  assert_ok(ndls_solution_evaluate(solution, PROBES, points, before, before + PROBES, NULL, NULL));
  assert_ok(ndls_solution_evaluate(moved, PROBES, points, after, after + PROBES, NULL, NULL));
  for (int32_t i = 0; i < (d + 1) * PROBES; i++) assert_near(after[i], before[i], 1e-11);
  ndls_solution_destroy(&moved);
}

static void every_degree_survives_refining_and_rebalancing(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++) {
      ndls_mesh *mesh = create_cube(world, d, 5 - d);
      ndls_solution *solution = create_noise(mesh, degree);
      check_exact(solution, mesh, degree);
      for (int32_t round = 0; round < 2; round++)
        assert_ok(refine_at(&mesh, (double[]){0.9, 0.8, 0.7}));
      rebalance(&mesh, 1);
      assert_non_null(ndls_lineage_find(mesh, solution->space->mesh));
      check_exact(solution, mesh, degree);
      if (degree < NDLS_MAX_DEGREE) check_exact(solution, mesh, degree + 1);
      ndls_solution_destroy(&solution);
      ndls_mesh_destroy(&mesh);
    }
  }
}

static void uniform_levels_count_as_one_call(void **state) {
  (void)state;
  ndls_mesh *mesh = create_cube(world, 2, 2);
  ndls_solution *solution = create_noise(mesh, 3);
  refine_uniformly(&mesh, 4);
  rebalance(&mesh, 1);
  assert_non_null(ndls_lineage_find(mesh, solution->space->mesh));
  check_exact(solution, mesh, 3);
  ndls_solution_destroy(&solution);
  ndls_mesh_destroy(&mesh);
}

/* The solution jumps across the slit, so its sides must not be mistaken for each other. */
static void distant_ancestors_are_found_by_search(void **state) {
  (void)state;
  ndls_mesh *mesh = create_slit(world);
  ndls_solution *solution = create_noise(mesh, 2);
  for (int32_t round = 0; round < 6; round++) {
    refine_randomly(&mesh, round, 0.7);
    rebalance(&mesh, 1);
    check_exact(solution, mesh, 2);
  }
  assert_null(ndls_lineage_find(mesh, solution->space->mesh));
  ndls_solution_destroy(&solution);
  ndls_mesh_destroy(&mesh);
}

/* Values at the new nodes are the old function's, also on a coarser mesh or at a lower degree. */
static void unrelated_meshes_get_the_interpolant(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *fine = create_cube(world, d, 5), *coarse = create_cube(world, d, 3);
    ndls_solution *solution = create_noise(fine, 3), *moved = NULL;
    assert_ok(transfer(solution, coarse, 2, &moved));
    for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
      static double points[3 * 343], values[2][3 * 343];
      const int32_t count = ndls_space_local_node_count(moved->space, field);
      assert_ok(ndls_space_local_coordinates(moved->space, field, points));
      assert_ok(ndls_solution_evaluate(solution, count, points, values[0], values[1], NULL, NULL));
      for (int32_t i = 0; i < count * ndls_field_components(moved->space, field); i++) {
        assert_near(moved->values[field][i], values[field][i], 1e-12);
      }
    }
    ndls_solution_destroy(&moved);
    ndls_solution_destroy(&solution);
    ndls_mesh_destroy(&fine);
    ndls_mesh_destroy(&coarse);
  }
}

static void time_and_cell_fields_follow(void **state) {
  (void)state;
  ndls_mesh *mesh = create_slit(world);
  ndls_solution *solution = create_noise(mesh, 1), *moved = NULL;
  double values[2 * 5];
  for (int32_t i = 0; i < 2 * mesh->cell_count; i++)
    values[i] = 10 * ndls_mesh_cell_tag(mesh, i / 2) + i % 2;
  assert_ok(ndls_solution_set_cell_field(solution, "pair", 2, values));
  assert_ok(ndls_solution_set_time(solution, 2.5));
  refine_uniformly(&mesh, 2);
  rebalance(&mesh, 1);
  assert_ok(transfer(solution, mesh, 2, &moved));
  assert_near(ndls_solution_time(moved), 2.5, 0);
  assert_true(isnan(ndls_solution_estimator(moved)));
  const double *pairs = ndls_solution_cell_field(moved, "pair", NULL);
  for (int32_t i = 0; i < 2 * mesh->cell_count; i++)
    assert_int_equal(pairs[i], 10 * ndls_mesh_cell_tag(mesh, i / 2) + i % 2);
  ndls_solution_destroy(&moved);
  ndls_solution_destroy(&solution);
  ndls_mesh_destroy(&mesh);
}

static void a_mesh_does_not_hold_its_parent(void **state) {
  (void)state;
  ndls_mesh *mesh = create_cube(world, 2, 2), *refined = NULL;
  assert_ok(ndls_mesh_refine_uniform(mesh, 2, &refined));
  assert_int_equal(mesh->object.references, 1);
  ndls_mesh_destroy(&mesh);
  ndls_mesh_destroy(&refined);
}

static void mismatched_meshes_are_refused(void **state) {
  (void)state;
  ndls_mesh *meshes[5] = {create_cube(world, 2, 2), create_cube(world, 3, 1),
                          create_cube(alone, 2, 2)};
  const double lower[] = {-1, -1};
  assert_ok(
      ndls_mesh_create_box(world, 2, lower, (double[]){1.01, 1}, (int32_t[]){2, 2}, &meshes[3]));
  assert_ok(ndls_mesh_create_box(world, 2, lower, (double[]){9, 1}, (int32_t[]){2, 2}, &meshes[4]));
  ndls_solution *solution = create_noise(meshes[0], 2), *moved = NULL;
  assert_fails(ndls_solution_transfer(solution, NULL, &moved), NDLS_ERROR_ARGUMENT, "space");
  assert_fails(transfer(solution, meshes[1], 2, &moved), NDLS_ERROR_ARGUMENT, "to a mesh in 3D");
  assert_fails(transfer(solution, meshes[2], 2, &moved), NDLS_ERROR_ARGUMENT, "contexts");
  assert_fails(transfer(solution, meshes[3], 2, &moved), NDLS_ERROR_ARGUMENT, "point (1.01, ");
  assert_fails(transfer(solution, meshes[4], 2, &moved), NDLS_ERROR_ARGUMENT, "outside");
  assert_null(moved);
  ndls_solution_destroy(&solution);
  for (int32_t i = 0; i < 5; i++) ndls_mesh_destroy(&meshes[i]);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_degree_survives_refining_and_rebalancing),
      cmocka_unit_test(uniform_levels_count_as_one_call),
      cmocka_unit_test(distant_ancestors_are_found_by_search),
      cmocka_unit_test(unrelated_meshes_get_the_interpolant),
      cmocka_unit_test(time_and_cell_fields_follow),
      cmocka_unit_test(a_mesh_does_not_hold_its_parent),
      cmocka_unit_test(mismatched_meshes_are_refused)};
  return RUN_TESTS(tests, argc, argv);
}
