#include <string.h>

#include "base/parallel.h"
#include "element/simplex.h"
#include "mesh/distribution/morton.h"
#include "mesh/geometry.h"
#include "mesh/mesh.h"
#include "support/harness.h"

static const double lower[3] = {-1, 0, 2}, upper[3] = {1, 3, 2.5};

static ndls_status build_all_entities(ndls_mesh *mesh) {
  for (int32_t k = 0; k <= mesh->dimension; k++) NDLS_TRY(ndls_mesh_build_entities(mesh, k));
  return NDLS_OK;
}

/* Each cell computes the centres of its entities, which must be what the owners found. */
static ndls_status compare_centres(ndls_mesh *mesh, int32_t k) {
  NDLS_TRY(build_all_entities(mesh));
  const int32_t d = mesh->dimension, per_cell = ndls_simplex_entity_count(d, k);
  const ndls_entities *const entities = &mesh->entities[k];
  double(*centres)[3] = NULL;
  NDLS_SCRATCH(world, centres, entities->halo.count);
  for (int32_t pass = 0; pass < 2; pass++) {
    for (int32_t i = 0; i < mesh->cell_count * per_cell; i++) {
      const int32_t *const corners = ndls_simplex_entity(d, k, i % per_cell);
      double centre[3] = {0};
      for (int32_t v = 0; v <= k; v++) {
        const double *const x =
            ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, i / per_cell)[corners[v]]);
        for (int32_t axis = 0; axis < d; axis++) centre[axis] += x[axis];
      }
      if (pass == 0) memcpy(centres[entities->of_cell[i]], centre, sizeof centre);
      assert_memory_equal(centres[entities->of_cell[i]], centre, sizeof centre);
    }
    NDLS_TRY(ndls_halo_update(&entities->halo, centres, sizeof *centres));
  }
  return NDLS_OK;
}

static ndls_status check_entities(ndls_mesh *mesh, int32_t k) {
  NDLS_COLLECTIVE(world, compare_centres(mesh, k));
}

static void check_box(int32_t d, const int32_t *n) {
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create_box(world, d, lower, upper, n, &mesh));
  const int64_t boxes = (int64_t)n[0] * n[1] * (d == 3 ? n[2] : 1);
  assert_int_equal(ndls_mesh_cell_count(mesh), boxes * (d == 3 ? 6 : 2));
  assert_int_equal(ndls_mesh_vertex_count(mesh), (n[0] + 1) * (n[1] + 1) * (d == 3 ? n[2] + 1 : 1));
  assert_relative(ndls_mesh_measure(mesh), d == 3 ? 3.0 : 6.0, 1e-14);
  assert_memory_equal(ndls_mesh_lower_corner(mesh), lower, d * sizeof *lower);
  assert_memory_equal(ndls_mesh_upper_corner(mesh), upper, d * sizeof *upper);

  int64_t euler = 0, boundary = 0;
  for (int32_t k = 0; k <= d; k++) {
    assert_ok(check_entities(mesh, k));
    euler += (k % 2 ? -1 : 1) * mesh->entities[k].halo.total;
  }
  assert_int_equal(euler, 1);
  assert_int_equal(ndls_mesh_group_count(mesh, NDLS_ENTITY_FACET), 2 * d);
  for (int32_t tag = 1; tag <= 2 * d; tag++) {
    int64_t size = 0;
    assert_ok(ndls_mesh_group_size(mesh, NDLS_ENTITY_FACET, tag, &size));
    assert_int_equal(size, (d - 1) * boxes / n[(tag - 1) / 2]);
    boundary += size;
  }
  assert_int_equal(ndls_mesh_boundary_facet_count(mesh), boundary);
  ndls_mesh_destroy(&mesh);
}

static void boxes_have_their_counts_and_share_their_entities(void **state) {
  (void)state;
  static const int32_t sizes[][3] = {{1, 1, 1}, {2, 1, 1}, {5, 7, 3}, {12, 11, 10}};
  for (int32_t d = 2; d <= 3; d++) {
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) check_box(d, sizes[i]);
  }
}

static void sides_carry_their_tags(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create_box(world, d, lower, upper, (int32_t[]){3, 4, 2}, &mesh));
    for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
      const int32_t c = i / (d + 1), corner = i % (d + 1);
      const int32_t tag = ndls_mesh_facet_tag(mesh, c, corner), axis = (tag - 1) / 2;
      assert_int_equal(tag > 0, ndls_mesh_facet_on_boundary(mesh, c, corner));
      for (int32_t v = 0; tag > 0 && v <= d; v++) {
        const double x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, c)[v])[axis];
        assert_int_equal(x == (tag % 2 ? lower : upper)[axis], v != corner);
      }
    }
    ndls_mesh_destroy(&mesh);
  }
}

static void bad_boxes_are_refused(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  const int32_t n[3] = {2, 2, 2};
  assert_fails(ndls_mesh_create_box(world, 4, lower, upper, n, &mesh), NDLS_ERROR_ARGUMENT,
               "dimension is 4");
  assert_fails(ndls_mesh_create_box(world, 2, lower, (double[]){1, 0}, n, &mesh),
               NDLS_ERROR_ARGUMENT, "along y");
  assert_fails(ndls_mesh_create_box(world, 2, lower, upper, (int32_t[]){0, 1}, &mesh),
               NDLS_ERROR_ARGUMENT, "0 cells along x");
  assert_fails(ndls_mesh_create_box(world, 3, lower, upper,
                                    (int32_t[]){INT32_MAX, INT32_MAX, INT32_MAX}, &mesh),
               NDLS_ERROR_LIMIT, "more ranks");
  assert_fails(ndls_mesh_create_box(world, 2, lower, (double[]){-1 + 1e-15, 1}, n, &mesh),
               NDLS_ERROR_LIMIT, "double precision");
  assert_null(mesh);
}

static ndls_status sort_graded_points(int32_t d) {
  enum { COUNT = 900 };
  double points[3 * COUNT];
  int32_t indices[COUNT];
  for (int32_t i = 0; i < COUNT; i++) {
    for (int32_t axis = 0; axis < d; axis++) points[i * d + axis] = pow(0.9, i);
    indices[i] = i * 7 % COUNT;
  }
  NDLS_TRY(ndls_morton_sort(world, d, points, COUNT, indices));
  for (int32_t i = 0; i < COUNT; i++) assert_int_equal(indices[i], COUNT - 1 - i);
  return NDLS_OK;
}

static ndls_status framed_sort(int32_t d) { NDLS_COLLECTIVE(world, sort_graded_points(d)); }

static void the_curve_resolves_forty_orders_of_magnitude(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) assert_ok(framed_sort(d));
}

static void vertices_follow_the_morton_curve(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create_box(alone, d, (double[]){0, 0, 0}, (double[]){7, 7, 7},
                                   (int32_t[]){7, 7, 7}, &mesh));
    for (int32_t v = 0; v < mesh->vertex_count; v++) {
      int32_t code = 0;
      for (int32_t bit = 0; bit < 3 * d; bit++) {
        code |= ((int32_t)ndls_mesh_vertex(mesh, v)[bit % d] >> bit / d & 1) << bit;
      }
      assert_int_equal(code, v);
    }
    ndls_mesh_destroy(&mesh);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(boxes_have_their_counts_and_share_their_entities),
      cmocka_unit_test(sides_carry_their_tags),
      cmocka_unit_test(bad_boxes_are_refused),
      cmocka_unit_test(the_curve_resolves_forty_orders_of_magnitude),
      cmocka_unit_test(vertices_follow_the_morton_curve),
  };
  return RUN_TESTS(tests, argc, argv);
}
