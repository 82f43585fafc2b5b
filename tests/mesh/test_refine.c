/* Bisection and rebalancing. Meshes on all ranks are compared with those on one. */
// ranks: 1 2 3 5
#include <stdlib.h>
#include <unistd.h>

#include "mesh/geometry.h"
#include "mesh/refinement/bisection.h"
#include "support/harness.h"
#include "support/refinement.h"
#include "support/survey.h"

static void check_kept(const ndls_mesh *mesh, const survey *start) {
  assert_at_least(check_measures(mesh, start).worst_shape,
                  start->worst_shape / (mesh->dimension == 2 ? 3 : 12));
}

static void check_balanced(const ndls_mesh *mesh, double imbalance) {
  const double mean = (double)ndls_mesh_cell_count(mesh) / ndls_context_of(mesh)->rank_count;
  assert_at_most(mesh->cell_count, ceil(imbalance * mean));
}

/* Few marks a round let the cells get many generations deep, and far apart in size. */
static void check_random_rounds(ndls_mesh *spread, ndls_mesh *whole, uint64_t seed,
                                int32_t rounds) {
  const survey start = survey_of(whole);
  for (int32_t round = 0; round < rounds; round++) {
    const int64_t before = ndls_mesh_cell_count(whole);
    const double chance = (round % 2 ? 40.0 : 8.0) / (double)before;
    const int64_t marked = refine_randomly(&whole, seed + round, chance);
    refine_randomly(&spread, seed + round, chance);
    assert_at_least(ndls_mesh_cell_count(whole), (double)(before + marked));
    if (round % 5 == 4) {
      rebalance(&spread, 1.05);
      check_balanced(spread, 1.05);
      check_kept(spread, &start);
    }
    check_same(spread, whole);
  }
  const int64_t edges = edge_count(spread), vertices = ndls_mesh_vertex_count(spread);
  refine_uniformly(&spread, 1);
  assert_at_least(ndls_mesh_vertex_count(spread), (double)(vertices + edges));
  assert_ok(ndls_mesh_check(spread));
  ndls_mesh_destroy(&spread);
  ndls_mesh_destroy(&whole);
}

static void random_refinement_of_gmsh_meshes_keeps_all_properties(void **state) {
  (void)state;
  const char *const paths[] = {MESH_DIR "/two_materials_2d.msh", MESH_DIR "/two_materials_3d.msh"};
  for (int32_t i = 0; i < 2; i++) {
    ndls_mesh *spread = NULL, *whole = NULL;
    assert_ok(ndls_mesh_read(world, paths[i], &spread));
    assert_ok(ndls_mesh_read(alone, paths[i], &whole));
    const survey start = survey_of(whole);
    assert_true(start.cells[0] > 0 && start.cells[1] > start.cells[0] && start.facets[0] > 0 &&
                start.facets[2] > 0);
    check_random_rounds(spread, whole, 1000 * i, i ? 25 : 60);
  }
}

static void so_does_that_of_meshes_from_other_projects(void **state) {
  (void)state;
#define SHARED SOURCE_DIR "/../shared/meshes/"
  const char *const paths[] = {
      SHARED "firedrake_square_with_embedded_line.msh", SHARED "scikit-fem_oriented_squares.msh",
      SHARED "mfem_nested_cubes.msh", SHARED "petsc_gmsh-3d-binary-32.msh"};
  if (access(paths[0], R_OK) != 0) skip();
  for (int32_t i = 0; i < 4; i++) {
    ndls_mesh *spread = NULL, *whole = NULL;
    assert_ok(ndls_mesh_read(world, paths[i], &spread));
    assert_ok(ndls_mesh_read(alone, paths[i], &whole));
    check_random_rounds(spread, whole, i, 10);
  }
}

static ndls_mesh *create_brick(ndls_context *context, int32_t dimension, int32_t n, double unit) {
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create_box(
      context, dimension, (double[]){0.1 * unit, 0.2 * unit, -0.3 * unit},
      (double[]){0.8 * unit, 0.9 * unit, 0.4 * unit}, (int32_t[]){n, n, n}, &mesh));
  return mesh;
}

static void refinement_starts_from_fewer_cells_than_ranks(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++)
    check_random_rounds(create_brick(world, d, 1, 1), create_brick(alone, d, 1, 1), 7, 15);
}

static void uniform_levels_halve_every_edge(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = NULL, *at_once = NULL;
    assert_ok(ndls_mesh_read(
        world, d == 2 ? MESH_DIR "/two_materials_2d.msh" : MESH_DIR "/two_materials_3d.msh",
        &mesh));
    assert_ok(ndls_mesh_refine_uniform(mesh, 2, &at_once));
    const survey start = survey_of(mesh);
    for (int32_t level = 0; level < 2; level++) {
      const int64_t cells = ndls_mesh_cell_count(mesh),
                    vertices = ndls_mesh_vertex_count(mesh) + edge_count(mesh);
      refine_uniformly(&mesh, 1);
      assert_int_equal(ndls_mesh_cell_count(mesh), cells << d);
      assert_int_equal(ndls_mesh_vertex_count(mesh), vertices);
    }
    check_kept(mesh, &start);
    check_same(mesh, at_once);
    ndls_mesh_destroy(&mesh);
    ndls_mesh_destroy(&at_once);
  }
}

/* The descendants of a simplex fall into finitely many similarity classes, all of which have
 * appeared after a few generations. So the worst shape stops getting worse. */
static void shapes_stop_degrading(void **state) {
  (void)state;
  const double corners[2][12] = {{0, 0, 1, 0.1, 0.3, 0.6},
                                 {0, 0, 0, 1, 0.1, 0, 0.3, 0.8, 0.1, 0.4, 0.3, 0.7}};
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create(world, d, d + 1, corners[d - 2], 1, (int32_t[]){0, 1, 2, 3}, &mesh));
    double worst = INFINITY;
    for (int32_t generation = 0; generation < 4 * d; generation++) {
      refine_randomly(&mesh, 0, 1);
      worst = fmin(worst, survey_of(mesh).worst_shape);
    }
    for (int32_t round = 0; round < 40; round++) {
      assert_ok(refine_at(&mesh, (double[]){0.41, 0.29, 0.2}));
      assert_at_least(survey_of(mesh).worst_shape, worst * (1 - 1e-6));
    }
    ndls_mesh_destroy(&mesh);
  }
}

/* Every longest edge of these cells ties with another, and rounding differs from unit to unit. */
static ndls_mesh *create_wheel(int32_t dimension, double unit) {
  double points[8 * 3] = {0};
  int32_t cells[6 * 4];
  for (int32_t i = 0; i < 6; i++) {
    points[(i + 1) * dimension] = unit * cos(0.1 + i * M_PI / 3);
    points[(i + 1) * dimension + 1] = unit * sin(0.1 + i * M_PI / 3);
    const int32_t cell[4] = {0, i + 1, (i + 1) % 6 + 1, 7};
    for (int32_t v = 0; v <= dimension; v++) cells[i * (dimension + 1) + v] = cell[v];
  }
  points[7 * 3 + 2] = unit * 0.7;
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create(world, dimension, dimension + 5, points, 6, cells, &mesh));
  return mesh;
}

static void refinement_does_not_depend_on_units(void **state) {
  (void)state;
  const double units[] = {1, 1e-6, 1e6, 0.0254, 3e20};
  for (int32_t d = 2; d <= 3; d++) {
    int64_t counts[12];
    for (int32_t i = 0; i < 5; i++) {
      ndls_mesh *mesh = create_wheel(d, units[i]);
      for (int32_t round = 0; round < 12; round++) {
        const double angle = 2.4 * round, radius = 0.53 * units[i];
        assert_ok(
            refine_at(&mesh, (double[]){radius * cos(angle), radius * sin(angle), 0.21 * radius}));
        if (i == 0) counts[round] = ndls_mesh_cell_count(mesh);
        assert_int_equal(ndls_mesh_cell_count(mesh), counts[round]);
      }
      ndls_mesh_destroy(&mesh);
    }
  }
}

/* The two sides of a slit coincide, but are refined each on its own. */
static void slits_stay_open(void **state) {
  (void)state;
  ndls_mesh *spread = create_slit(world), *whole = create_slit(alone);
  assert_int_equal(ndls_mesh_boundary_facet_count(whole), 7);
  check_random_rounds(spread, whole, 3, 15);
}

static void refinement_stops_before_precision_runs_out(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = create_brick(world, d, 1, 1);
    const double point[] = {0.1, 0.2, -0.3};
    int32_t rounds = 0;
    while (rounds < 200 && refine_at(&mesh, point) == NDLS_OK) rounds++;
    assert_in_range(rounds, 33 * d, 40 * d);
    assert_fails(refine_at(&mesh, point), NDLS_ERROR_LIMIT,
                 "too small to refine in double precision");
    assert_ok(ndls_mesh_check(mesh));
    ndls_mesh_destroy(&mesh);
  }
}

static void rebalancing_moves_only_an_uneven_mesh(void **state) {
  (void)state;
  ndls_mesh *mesh = create_brick(world, 2, 60, 1), *same = NULL;
  for (int32_t round = 0; round < 3; round++) {
    bool *marked = calloc((size_t)mesh->cell_count + 1, sizeof *marked);
    for (int32_t c = 0; c < mesh->cell_count; c++) marked[c] = world->rank == 0;
    assert_ok(refine_marked(&mesh, marked));
    free(marked);
  }
  const uint64_t checksum = checksum_of(mesh);
  rebalance(&mesh, 1.1);
  check_balanced(mesh, 1.1);
  assert_int_equal(checksum_of(mesh), checksum);
  const ndls_halo *vertices = &mesh->entities[0].halo;
  assert_at_most(vertices->count - vertices->owned, 6 * sqrt(vertices->count));
  assert_ok(ndls_mesh_rebalance(mesh, 1.1, &same));
  assert_ptr_equal(same, mesh);
  ndls_mesh_destroy(&same);
  ndls_mesh_destroy(&mesh);
}

static void bad_arguments_are_refused(void **state) {
  (void)state;
  ndls_mesh *mesh = create_brick(world, 2, 4, 1), *out = NULL;
  assert_fails(ndls_mesh_refine(mesh, NULL, &out), NDLS_ERROR_ARGUMENT, "`marked` is NULL");
  assert_fails(ndls_mesh_refine_uniform(mesh, -1, &out), NDLS_ERROR_ARGUMENT, "negative");
  assert_fails(ndls_mesh_refine_uniform(mesh, 20, &out), NDLS_ERROR_LIMIT, "cells");
  assert_fails(ndls_mesh_refine_uniform(mesh, INT32_MAX, &out), NDLS_ERROR_LIMIT, "cells");
  assert_fails(ndls_mesh_rebalance(mesh, 0.9, &out), NDLS_ERROR_ARGUMENT, "at least 1");
  assert_fails(ndls_mesh_rebalance(mesh, NAN, &out), NDLS_ERROR_ARGUMENT, "not a number");
  assert_null(out);
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(random_refinement_of_gmsh_meshes_keeps_all_properties),
      cmocka_unit_test(so_does_that_of_meshes_from_other_projects),
      cmocka_unit_test(refinement_starts_from_fewer_cells_than_ranks),
      cmocka_unit_test(uniform_levels_halve_every_edge),
      cmocka_unit_test(shapes_stop_degrading),
      cmocka_unit_test(refinement_does_not_depend_on_units),
      cmocka_unit_test(slits_stay_open),
      cmocka_unit_test(refinement_stops_before_precision_runs_out),
      cmocka_unit_test(rebalancing_moves_only_an_uneven_mesh),
      cmocka_unit_test(bad_arguments_are_refused)};
  return RUN_TESTS(tests, argc, argv);
}
