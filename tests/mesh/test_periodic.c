/* Meshes with periodic sides. */
#include <nondivls/nondivls.h>

#include "mesh/mesh.h"
#include "support/harness.h"
#include "support/refinement.h"

static const double LOWER[3] = {-1, 0.1, 2}, UPPER[3] = {0.7, 1.3, 3.1};
static const bool ALL[3] = {true, true, true};

static ndls_mesh *made_periodic(ndls_mesh *open, const bool *axes) {
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_make_periodic(open, axes, &mesh));
  ndls_mesh_destroy(&open);
  return mesh;
}

static ndls_mesh *create_box(ndls_context *context, int32_t dimension, int32_t n) {
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create_box(context, dimension, LOWER, UPPER, (int32_t[]){n, n, n}, &mesh));
  return mesh;
}

/* A torus of any dimension has the Euler number 0, and each facet has two cells. */
static void assert_is_torus(ndls_mesh *mesh) {
  const int32_t d = mesh->dimension;
  ndls_space *space = NULL;
  int64_t euler = 0;
  assert_ok(ndls_mesh_check(mesh));
  assert_ok(ndls_space_create(mesh, 3, &space)); /* which builds the entities */
  ndls_space_destroy(&space);
  assert_true(ndls_mesh_is_valid(mesh));
  for (int32_t e = 0; e <= d; e++) euler += (e % 2 ? -1 : 1) * mesh->entities[e].halo.total;
  assert_int_equal(euler, 0);
  assert_int_equal(2 * mesh->entities[d - 1].halo.total, (d + 1) * ndls_mesh_cell_count(mesh));
  assert_int_equal(ndls_mesh_boundary_facet_count(mesh), 0);
}

static uint64_t checksum_of(const ndls_mesh *mesh) {
  uint64_t checksum = 0;
  assert_ok(ndls_mesh_checksum(mesh, &checksum));
  return checksum;
}

static void test_boxes_of_any_size_become_tori(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    for (int32_t n = 1; n <= 4; n++) {
      ndls_mesh *mesh = made_periodic(create_box(world, d, n), ALL);
      assert_is_torus(mesh);
      if (n > 2) assert_int_equal(mesh->entities[0].halo.total, lround(pow(n, d)));
      for (int32_t i = 0; i < d; i++)
        assert_near(ndls_mesh_period(mesh, i), UPPER[i] - LOWER[i], 0);
      assert_near(ndls_mesh_period(mesh, d), 0, 0);
      ndls_mesh_destroy(&mesh);
    }
  }
}

static void test_other_sides_stay_and_joined_ones_open_again(void **state) {
  (void)state;
  ndls_mesh *open = create_box(world, 2, 4);
  const uint64_t before = checksum_of(open);
  ndls_mesh *mesh = made_periodic(open, (bool[]){false, true});
  int64_t sizes[2] = {0};
  assert_near(ndls_mesh_period(mesh, 0), 0, 0);
  assert_int_equal(ndls_mesh_boundary_facet_count(mesh), 8);
  assert_int_equal(ndls_mesh_vertex_count(mesh), 25);
  assert_ok(ndls_mesh_group_size(mesh, NDLS_ENTITY_FACET, 2, &sizes[0]));
  assert_ok(ndls_mesh_group_size(mesh, NDLS_ENTITY_FACET, 3, &sizes[1]));
  assert_true(sizes[0] == 4 && sizes[1] == 0);
  assert_true(checksum_of(mesh) != before);
  mesh = made_periodic(mesh, (bool[]){false, false});
  assert_true(checksum_of(mesh) == before);
  ndls_mesh_destroy(&mesh);
}

static uint64_t refine_torus(ndls_context *context, int32_t dimension) {
  ndls_mesh *mesh = made_periodic(create_box(context, dimension, 3), ALL);
  for (int32_t step = 0; step < 7; step++) {
    assert_ok(refine_at(&mesh, LOWER));
    (void)refine_randomly(&mesh, (uint64_t)step, 0.03);
    if (step % 2) rebalance(&mesh, 1.01);
    assert_is_torus(mesh);
  }
  refine_uniformly(&mesh, 1);
  assert_is_torus(mesh);
  const uint64_t checksum = checksum_of(mesh);
  ndls_mesh_destroy(&mesh);
  return checksum;
}

static void test_refinement_keeps_the_sides_matched_on_any_ranks(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) assert_true(refine_torus(world, d) == refine_torus(alone, d));
}

/* Three columns of cells, with the heights 0, `middles[i]` and 1 at x = i. */
static ndls_mesh *create_strip(const double middles[4], double last_x) {
  double points[12][2];
  int32_t cells[12][3];
  for (int32_t v = 0; v < 12; v++) {
    const int32_t column = v / 3;
    points[v][0] = v == 10 ? last_x : column;
    points[v][1] = v % 3 == 1 ? middles[column] : v % 3 / 2.0;
  }
  for (int32_t c = 0; c < 12; c++) {
    const int32_t corner = c / 4 * 3 + c / 2 % 2;
    cells[c][0] = corner;
    cells[c][1] = corner + 4;
    cells[c][2] = corner + (c % 2 ? 1 : 3);
  }
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create(world, 2, 12, points[0], 12, cells[0], &mesh));
  return mesh;
}

static void test_sides_may_differ_by_rounding_alone(void **state) {
  (void)state;
  ndls_mesh *mesh = made_periodic(create_strip((double[]){0.4, 0.5, 0.6, 0.400001}, 2.999999), ALL);
  refine_uniformly(&mesh, 2);
  assert_is_torus(mesh);
  ndls_mesh_destroy(&mesh);

  ndls_mesh *periodic = NULL;
  mesh = create_strip((double[]){0.4, 0.5, 0.6, 0.401}, 3);
  assert_fails(ndls_mesh_make_periodic(mesh, ALL, &periodic), NDLS_ERROR_MESH,
               "periodic in x: its sides do not match at the vertex (0, 0.4)");
  ndls_mesh_destroy(&mesh);
  mesh = create_strip((double[]){0.4, 0.5, 0.6, 0.4}, 3.1);
  assert_fails(ndls_mesh_make_periodic(mesh, ALL, &periodic), NDLS_ERROR_MESH,
               "no flat side at x = 3.1");
  assert_fails(ndls_mesh_make_periodic(mesh, NULL, &periodic), NDLS_ERROR_ARGUMENT, "axes");
  assert_null(periodic);
  ndls_mesh_destroy(&mesh);
}

static void test_a_finer_side_is_refused_at_its_extra_vertex(void **state) {
  (void)state;
  for (int32_t side = 0; side < 2; side++) {
    ndls_mesh *mesh = NULL, *periodic = NULL;
    assert_ok(ndls_mesh_create_box(world, 2, (double[]){0, 0}, (double[]){1, 1}, (int32_t[]){4, 4},
                                   &mesh));
    for (int32_t step = 0; step < 2; step++) assert_ok(refine_at(&mesh, (double[]){side, 0.3}));
    assert_fails(ndls_mesh_make_periodic(mesh, ALL, &periodic), NDLS_ERROR_MESH,
                 side ? "vertex (1, 0.375)" : "vertex (0, 0.375)");
    ndls_mesh_destroy(&mesh);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(test_boxes_of_any_size_become_tori),
      cmocka_unit_test(test_other_sides_stay_and_joined_ones_open_again),
      cmocka_unit_test(test_refinement_keeps_the_sides_matched_on_any_ranks),
      cmocka_unit_test(test_sides_may_differ_by_rounding_alone),
      cmocka_unit_test(test_a_finer_side_is_refused_at_its_extra_vertex),
  };
  return RUN_TESTS(tests, argc, argv);
}
