#include <nondivls/nondivls_petsc.h>
#include <petscdmplex.h>

#include "mesh/mesh.h"
#include "support/cases.h"
#include "support/harness.h"

#define assert_petsc(call) assert_int_equal(call, 0)

/* Rank 0 holds the cells of `whole`, with `space_dimension` coordinates and z = 2 + slope x. */
static DM plex_of(const ndls_mesh *whole, int32_t space_dimension, double slope, bool with_faces) {
  const int32_t d = whole->dimension, is_first = ndls_context_rank(world) == 0;
  PetscInt cells[1000];
  PetscReal coordinates[1000];
  for (int32_t i = 0; i < whole->cell_count * (d + 1); i++) cells[i] = whole->cells[i];
  for (int32_t i = 0; i < whole->vertex_count * space_dimension; i++) {
    const double *const x = ndls_mesh_vertex(whole, i / space_dimension);
    coordinates[i] = i % space_dimension < d ? x[i % space_dimension] : 2 + slope * x[0];
  }
  DM dm = NULL;
  assert_petsc(DMPlexCreateFromCellListPetsc(MPI_COMM_WORLD, d, is_first * whole->cell_count,
                                             is_first * whole->vertex_count, d + 1, with_faces,
                                             cells, space_dimension, coordinates, &dm));
  return dm;
}

static uint64_t checksum_of(const ndls_mesh *mesh) {
  uint64_t checksum = 0;
  assert_ok(ndls_mesh_check(mesh));
  assert_ok(ndls_mesh_checksum(mesh, &checksum));
  return checksum;
}

/* Cells of every third index are in the sets 4 and 2, and the boundary, with its closure, in 7. */
static void add_labels(DM dm) {
  PetscInt start = 0, end = 0;
  DMLabel faces = NULL;
  assert_petsc(DMCreateLabel(dm, "Cell Sets"));
  assert_petsc(DMCreateLabel(dm, "Face Sets"));
  assert_petsc(DMPlexGetHeightStratum(dm, 0, &start, &end));
  for (PetscInt c = start; c < end; c += 3) {
    assert_petsc(DMSetLabelValue(dm, "Cell Sets", c, 4));
    assert_petsc(DMSetLabelValue(dm, "Cell Sets", c, 2));
  }
  assert_petsc(DMGetLabel(dm, "Face Sets", &faces));
  assert_petsc(DMPlexMarkBoundaryFaces(dm, 7, faces));
  assert_petsc(DMPlexLabelComplete(dm, faces));
}

static uint64_t convert_and_count(DM dm, const ndls_mesh *whole) {
  ndls_mesh *mesh = NULL;
  int64_t size = 0;
  assert_ok(ndls_mesh_create_from_dmplex(world, dm, &mesh));
  assert_int_equal(ndls_mesh_vertex_count(mesh), whole->vertex_count);
  assert_int_equal(ndls_mesh_cell_count(mesh), whole->cell_count);
  assert_true(mesh->cell_count > 0);
  assert_near(mesh->measure, whole->measure, 0);
  assert_ok(ndls_mesh_group_size(mesh, NDLS_ENTITY_CELL, 4, &size));
  assert_int_equal(size, whole->cell_count / 3);
  assert_ok(ndls_mesh_group_size(mesh, NDLS_ENTITY_FACET, 7, &size));
  assert_int_equal(size, whole->boundary_facet_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    assert_int_equal(ndls_mesh_cell_tag(mesh, c), ndls_mesh_cell_in_group(mesh, c, 4) ? 2 : 0);
  }
  const uint64_t checksum = checksum_of(mesh);
  ndls_mesh_destroy(&mesh);
  return checksum;
}

static void serial_distributed_and_overlapping_plexes_give_one_mesh(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    ndls_mesh *whole = create_cube(alone, d, d == 1 ? 30 : 3);
    DM dm = plex_of(whole, d, 0, true);
    add_labels(dm);
    const uint64_t expected = convert_and_count(dm, whole);
    for (PetscInt overlap = 0; overlap <= 1 && ndls_context_rank_count(world) > 1; overlap++) {
      DM spread = NULL;
      assert_petsc(DMPlexDistribute(dm, overlap, NULL, &spread));
      assert_int_equal(convert_and_count(spread, whole), expected);
      assert_petsc(DMDestroy(&spread));
    }
    assert_petsc(DMDestroy(&dm));
    ndls_mesh_destroy(&whole);
  }
}

static void memory_may_run_out_anywhere(void **state) {
  (void)state;
  ndls_mesh *whole = create_cube(alone, 2, 3), *mesh = NULL;
  DM dm = plex_of(whole, 3, 0, true), spread = NULL;
  add_labels(dm);
  assert_petsc(DMPlexDistribute(dm, 0, NULL, &spread));
  const int64_t objects = world->references;
  int64_t faults = 0;
  for (; !mesh; faults++) {
    (void)ndls_pool_inject_failure(world->rank == world->rank_count - 1 ? faults : -1);
    const ndls_status status = ndls_mesh_create_from_dmplex(world, spread ? spread : dm, &mesh);
    (void)ndls_pool_inject_failure(-1);
    if (mesh) continue;
    assert_fails(status, NDLS_ERROR_MEMORY, "out of memory");
    assert_int_equal(world->references, objects);
  }
  assert_at_least(faults, 50);
  assert_int_equal(checksum_of(mesh), convert_and_count(dm, whole));
  assert_petsc(DMDestroy(&spread));
  assert_petsc(DMDestroy(&dm));
  ndls_mesh_destroy(&mesh);
  ndls_mesh_destroy(&whole);
}

static void triangles_in_3d_must_lie_in_a_level_plane(void **state) {
  (void)state;
  ndls_mesh *whole = create_cube(alone, 2, 3), *mesh = NULL;
  DM level = plex_of(whole, 3, 0, false), tilted = plex_of(whole, 3, 0.5, false);
  assert_fails(ndls_mesh_create_from_dmplex(world, tilted, &mesh), NDLS_ERROR_MESH,
               "surface in 3D");
  assert_ok(ndls_mesh_create_from_dmplex(world, level, &mesh));
  assert_int_equal(ndls_mesh_dimension(mesh), 2);
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    const int32_t origin = (int32_t)ndls_mesh_local_vertex_origins(mesh)[v];
    assert_memory_equal(ndls_mesh_vertex(mesh, v), ndls_mesh_vertex(whole, origin),
                        2 * sizeof(double));
  }
  assert_petsc(DMDestroy(&level));
  assert_petsc(DMDestroy(&tilted));
  ndls_mesh_destroy(&mesh);
  ndls_mesh_destroy(&whole);
}

static void other_dms_are_refused(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  DM dm = NULL;
  assert_fails(ndls_mesh_create_from_dmplex(world, NULL, &mesh), NDLS_ERROR_ARGUMENT, "`dm`");
  assert_petsc(DMCreate(MPI_COMM_WORLD, &dm));
  assert_fails(ndls_mesh_create_from_dmplex(world, dm, &mesh), NDLS_ERROR_ARGUMENT, "not a DMPlex");
  assert_petsc(DMSetType(dm, DMPLEX));
  assert_fails(ndls_mesh_create_from_dmplex(world, dm, &mesh), NDLS_ERROR_MESH, "dimension");
  if (ndls_context_rank_count(world) > 1) {
    assert_int_equal(ndls_mesh_create_from_dmplex(alone, dm, &mesh), NDLS_ERROR_ARGUMENT);
  }
  assert_petsc(DMDestroy(&dm));
  assert_petsc(DMPlexCreateReferenceCell(MPI_COMM_WORLD, DM_POLYTOPE_QUADRILATERAL, &dm));
  assert_fails(ndls_mesh_create_from_dmplex(world, dm, &mesh), NDLS_ERROR_MESH, "has 4 vertices");
  const PetscReal lengths[2] = {2, 2};
  assert_petsc(DMSetPeriodicity(dm, lengths, lengths, lengths));
  assert_fails(ndls_mesh_create_from_dmplex(world, dm, &mesh), NDLS_ERROR_MESH, "periodic");
  assert_petsc(DMDestroy(&dm));
  assert_null(mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(serial_distributed_and_overlapping_plexes_give_one_mesh),
      cmocka_unit_test(memory_may_run_out_anywhere),
      cmocka_unit_test(triangles_in_3d_must_lie_in_a_level_plane),
      cmocka_unit_test(other_dms_are_refused),
  };
  return RUN_TESTS(tests, argc, argv);
}
