/* Slabs toward sides, ridges and corners, and the splitting of edges. Meshes on all ranks are
 * compared with those on one. */
// ranks: 1 3
#include "base/parallel.h"
#include "mesh/grading/faces.h"
#include "mesh/grading/grading.h"
#include "mesh/refinement/cuts.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/refinement.h"
#include "support/survey.h"

static const double RATIO = 0.25;

/* A thickness for the sides that face along an axis, or for all with −1, and one for the rest. */
typedef struct request {
  int32_t axis;
  double of_sides, of_entities;
  bool varies; /* from cell to cell, up to a thousand times that */
} request;

static ndls_status grade_in_scratch(ndls_mesh *mesh, request r, ndls_mesh **graded) {
  const ndls_grading_shape shape = {ndls_entries(ndls_identity(3)), 0.1, RATIO, 0.25};
  ndls_grading *grading = NULL;
  ndls_mesh *built = NULL;
  NDLS_TRY(ndls_grading_create(mesh, shape, &grading));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    ndls_thickness *const own = &grading->thickness[cell];
    const double factor = r.varies ? exp2((double)(ndls_hash_cell(mesh, cell) % 11)) : 1;
    own->of_entities[0] = own->of_entities[1] = factor * r.of_entities;
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      if (ndls_facet_is_on_boundary(mesh, cell, facet) &&
          (r.axis < 0 || ndls_facet_of(mesh, cell, facet).normal[r.axis] > 0.9))
        own->of_facets[facet] = factor * r.of_sides;
    }
  }
  NDLS_TRY(ndls_grading_build(&grading, &built));
  NDLS_RETURN_OBJECT(graded, built);
}

static ndls_status grade(ndls_mesh *mesh, request r, ndls_mesh **graded) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), grade_in_scratch(mesh, r, graded));
}

/* Takes both meshes, and gives the first graded. */
static ndls_mesh *check_graded(ndls_mesh *spread, ndls_mesh *whole, request r) {
  const survey start = survey_of(whole);
  ndls_mesh *graded[2] = {NULL};
  assert_ok(grade(spread, r, &graded[0]));
  assert_ok(grade(whole, r, &graded[1]));
  assert_true(ndls_mesh_cell_count(graded[0]) > ndls_mesh_cell_count(spread));
  assert_at_least(check_measures(graded[0], &start).worst_shape, 1e-14);
  check_same(graded[0], graded[1]);
  ndls_mesh_destroy(&graded[1]);
  ndls_mesh_destroy(&spread);
  ndls_mesh_destroy(&whole);
  return graded[0];
}

static void slabs_keep_the_groups_on_any_ranks(void **state) {
  (void)state;
  const char *const paths[] = {MESH_DIR "/two_materials_2d.msh", MESH_DIR "/two_materials_3d.msh"};
  const request requests[] = {{0, 1e-3, 0, false}, {-1, 1e-2, 0, false}, {0, 1e-3, 2e-3, true}};
  for (int32_t i = 0; i < 6; i++) {
    ndls_mesh *spread = NULL, *whole = NULL;
    assert_ok(ndls_mesh_read(world, paths[i % 2], &spread));
    assert_ok(ndls_mesh_read(alone, paths[i % 2], &whole));
    ndls_mesh *graded = check_graded(spread, whole, requests[i / 2]);
    ndls_mesh_destroy(&graded);
  }
}

/* The gradient of the interpolant of y², which a cell with an angle near π would blow up. */
static double steepest_slope(const ndls_mesh *mesh) {
  double steepest = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double gradients[4][3], slope[3] = {0};
    ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), gradients);
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      const double y = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v])[1];
      ndls_add_multiple(y * y, gradients[v], slope);
    }
    steepest = fmax(steepest, ndls_length(slope));
  }
  return steepest;
}

static void they_are_thin_few_and_without_wide_angles(void **state) {
  (void)state;
  const double thickness = 1e-6, levels = 1 + log(thickness) / log(RATIO);
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = check_graded(create_cube(world, d, 3), create_cube(alone, d, 3),
                                   (request){0, thickness, 0, false});
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      const ndls_box box = ndls_cell_box(d, mesh->coordinates, ndls_mesh_cell(mesh, cell));
      if (box.upper[0] == 1) assert_in_range(1 - box.lower[0], RATIO * thickness, 2 * thickness);
    }
    const double per_layer = ndls_simplices_per_cube(d) * pow(3, d - 1);
    assert_at_most(ndls_mesh_cell_count(mesh), per_layer * (3 + (d + 1) * levels));
    assert_at_most(steepest_slope(mesh), 4);
    ndls_mesh_destroy(&mesh);
  }
}

/* All its vertices lie on the boundary, so the base must first get some inside. */
static void a_single_cube_is_graded_all_round(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = check_graded(create_cube(world, d, 1), create_cube(alone, d, 1),
                                   (request){-1, 0.02, 0, false});
    for (int32_t k = 0; k < mesh->cell_count * (d + 1); k++) {
      const int32_t cell = k / (d + 1), facet = k % (d + 1);
      const ndls_corners corners = ndls_corners_of(mesh, mesh->coordinates, cell);
      if (ndls_facet_is_on_boundary(mesh, cell, facet))
        assert_at_most(ndls_height_over_face(d, &corners, ndls_face_opposite(d, facet)), 0.04);
    }
    ndls_mesh_destroy(&mesh);
  }
}

/* Around the point (0.3, 0.3, 0.3), and toward the first vertex of each cell there. */
static ndls_status split_in_scratch(ndls_mesh *mesh, ndls_mesh **refined) {
  ndls_cuts *cuts = NULL;
  ndls_mesh *split = NULL;
  NDLS_SCRATCH(mesh->object.context, cuts, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const ndls_box box = ndls_cell_box(3, mesh->coordinates, ndls_mesh_cell(mesh, cell));
    if (ndls_box_holds(&box, 3, (double[]){0.3, 0.3, 0.3})) cuts[cell] = (ndls_cuts){2, {3}, 0};
  }
  NDLS_TRY(ndls_mesh_split(mesh, cuts, &split));
  NDLS_RETURN_OBJECT(refined, split);
}

static ndls_status split(ndls_mesh *mesh, ndls_mesh **refined) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), split_in_scratch(mesh, refined));
}

static void splitting_keeps_groups_and_shapes(void **state) {
  (void)state;
  ndls_mesh *meshes[2] = {NULL};
  assert_ok(ndls_mesh_read(world, MESH_DIR "/two_materials_3d.msh", &meshes[0]));
  assert_ok(ndls_mesh_read(alone, MESH_DIR "/two_materials_3d.msh", &meshes[1]));
  const survey start = survey_of(meshes[1]);
  for (int32_t round = 0; round < 8; round++) {
    const int64_t before = ndls_mesh_cell_count(meshes[0]);
    for (int32_t i = 0; i < 2; i++) {
      ndls_mesh *old = meshes[i];
      assert_ok(split(old, &meshes[i]));
      ndls_mesh_destroy(&old);
    }
    assert_true(ndls_mesh_cell_count(meshes[0]) > before);
    check_same(meshes[0], meshes[1]);
    rebalance(&meshes[0], 1.1);
  }
  assert_at_least(check_measures(meshes[0], &start).worst_shape, start.worst_shape / 12);
  ndls_mesh_destroy(&meshes[0]);
  ndls_mesh_destroy(&meshes[1]);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(slabs_keep_the_groups_on_any_ranks),
                                     cmocka_unit_test(they_are_thin_few_and_without_wide_angles),
                                     cmocka_unit_test(a_single_cube_is_graded_all_round),
                                     cmocka_unit_test(splitting_keeps_groups_and_shapes)};
  return RUN_TESTS(tests, argc, argv);
}
