/* Contexts, meshes, their groups and their refinement. The argument is the folder of files. */
#include "check.h"

static void context_and_names(void) {
  CHECK(NDLS_VERSION_MAJOR == 1 && strncmp(ndls_version(), "1.", 2) == 0);
  CHECK(ndls_context_rank(context) >= 0);
  CHECK(ndls_context_rank(context) < ndls_context_rank_count(context));
  CHECK(same_text(ndls_context_message(context), ""));
  CHECK(!same_text(ndls_status_string(NDLS_ERROR_MESH), ndls_status_string(NDLS_OK)));
  CHECK(ndls_mesh_cell_count(NULL) == 0 && ndls_space_mesh(NULL) == NULL);
}

static int64_t group_size(const ndls_mesh *mesh, ndls_entity entity, int32_t tag) {
  int64_t size = -1;
  CHECK_OK(ndls_mesh_group_size(mesh, entity, tag, &size));
  return size;
}

static uint64_t checksum_of(const ndls_mesh *mesh) {
  uint64_t checksum = 0;
  CHECK_OK(ndls_mesh_checksum(mesh, &checksum));
  return checksum;
}

static void expect_sides_of_unit_box(const ndls_mesh *mesh) {
  const int32_t d = ndls_mesh_dimension(mesh);
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    for (int32_t corner = 0; corner <= d; corner++) {
      double x[3];
      find_centre(mesh, cell, corner, x);
      int32_t tag = 0;
      for (int32_t i = 0; i < d; i++) {
        if (x[i] < ROUNDING) tag = 2 * i + 1;
        if (x[i] > 1 - ROUNDING) tag = 2 * i + 2;
      }
      CHECK(ndls_mesh_facet_tag(mesh, cell, corner) == tag);
      CHECK(ndls_mesh_facet_on_boundary(mesh, cell, corner) == (tag > 0));
      CHECK(ndls_mesh_facet_in_group(mesh, cell, corner, 2) == (tag == 2));
    }
  }
}

static void box(int32_t d) {
  ndls_mesh *first = unit_box(d, 2), *mesh = ndls_mesh_retain(first);
  CHECK(mesh == first);
  ndls_mesh_destroy(&first);
  CHECK(first == NULL);
  ndls_mesh_destroy(&first);
  CHECK_OK(ndls_mesh_check(mesh));
  CHECK(ndls_mesh_dimension(mesh) == d);
  CHECK(ndls_mesh_vertex_count(mesh) == (d == 2 ? 9 : 27));
  CHECK(ndls_mesh_cell_count(mesh) == (d == 2 ? 8 : 48));
  CHECK(ndls_mesh_boundary_facet_count(mesh) == (d == 2 ? 8 : 48));
  CHECK_NEAR(ndls_mesh_measure(mesh), 1, ROUNDING);
  for (int32_t i = 0; i < d; i++) {
    CHECK(ndls_mesh_lower_corner(mesh)[i] == 0 && ndls_mesh_upper_corner(mesh)[i] == 1);
  }
  CHECK(ndls_mesh_group_count(mesh, NDLS_ENTITY_FACET) == 2 * d);
  for (int32_t i = 0; i < 2 * d; i++) {
    CHECK(ndls_mesh_group_tags(mesh, NDLS_ENTITY_FACET)[i] == i + 1);
    CHECK(group_size(mesh, NDLS_ENTITY_FACET, i + 1) == (d == 2 ? 2 : 8));
  }
  CHECK(ndls_mesh_local_vertex_origins(mesh) == NULL);
  expect_sides_of_unit_box(mesh);
  ndls_mesh_destroy(&mesh);
}

static const double corners[] = {0, 0, 2, 0, 2, 1, 0, 1};
static const int32_t triangles[] = {0, 1, 2, 0, 2, 3};

static void from_arrays(void) {
  ndls_mesh *mesh = NULL, *other = NULL;
  const int32_t renumbered[] = {3, 2, 0, 1, 0, 2}, flipped[] = {0, 1, 3, 1, 2, 3};
  CHECK_OK(ndls_mesh_create(context, 2, 4, corners, 2, triangles, &mesh));
  CHECK_NEAR(ndls_mesh_measure(mesh), 2, ROUNDING);
  for (int32_t v = 0; v < ndls_mesh_local_vertex_count(mesh); v++) {
    const int64_t origin = ndls_mesh_local_vertex_origins(mesh)[v];
    CHECK(origin >= 0 && origin < 4);
    CHECK(ndls_mesh_local_coordinates(mesh)[2 * v] == corners[2 * origin]);
    CHECK(ndls_mesh_local_coordinates(mesh)[2 * v + 1] == corners[2 * origin + 1]);
  }
  CHECK_OK(ndls_mesh_create(context, 2, 4, corners, 2, renumbered, &other));
  CHECK(checksum_of(other) == checksum_of(mesh));
  ndls_mesh_destroy(&other);
  CHECK_OK(ndls_mesh_create(context, 2, 4, corners, 2, flipped, &other));
  CHECK(checksum_of(other) != checksum_of(mesh));
  ndls_mesh_destroy(&other);
  ndls_mesh_destroy(&mesh);

  const double in_line[] = {0, 0, 1, 1, 2, 2};
  CHECK(ndls_mesh_create(context, 2, 3, in_line, 1, triangles, &mesh) == NDLS_ERROR_MESH);
  CHECK(mesh == NULL && strlen(ndls_context_message(context)) > 0);
  CHECK(ndls_mesh_create(context, 2, 4, corners, 2, triangles, NULL) == NDLS_ERROR_ARGUMENT);
}

/* The rectangle of `corners`. The lower triangle is in the groups 5 and 9, the upper one in 9. */
static void expect_groups(const ndls_mesh *mesh, int64_t lower_origin) {
  CHECK(ndls_mesh_cell_count(mesh) == 2 && ndls_mesh_vertex_count(mesh) == 4);
  CHECK(ndls_mesh_group_count(mesh, NDLS_ENTITY_CELL) == 2);
  CHECK(group_size(mesh, NDLS_ENTITY_CELL, 5) == 1 && group_size(mesh, NDLS_ENTITY_CELL, 9) == 2);
  CHECK(group_size(mesh, NDLS_ENTITY_FACET, 7) == 1 && group_size(mesh, NDLS_ENTITY_CELL, 7) == 0);
  CHECK(same_text(ndls_mesh_group_name(mesh, NDLS_ENTITY_CELL, 5), "steel"));
  CHECK(ndls_mesh_group_name(mesh, NDLS_ENTITY_CELL, 9) == NULL);
  CHECK(ndls_mesh_find_group(mesh, NDLS_ENTITY_FACET, "lower side") == 7);
  CHECK(ndls_mesh_find_group(mesh, NDLS_ENTITY_FACET, "steel") == 0);
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    double x[3];
    find_centre(mesh, cell, -1, x);
    const bool is_lower = x[1] < 0.5;
    CHECK(ndls_mesh_cell_tag(mesh, cell) == (is_lower ? 5 : 9));
    CHECK(ndls_mesh_cell_in_group(mesh, cell, 5) == is_lower);
    CHECK(ndls_mesh_cell_in_group(mesh, cell, 9));
    CHECK((ndls_mesh_local_cell_origins(mesh)[cell] == lower_origin) == is_lower);
  }
}

static void from_builder_and_gmsh(const char *folder) {
  const int32_t lower[] = {0}, steel[] = {5}, both[] = {9, 9}, side[] = {1, 0}, side_tag[] = {7};
  ndls_mesh_builder *builder = NULL;
  CHECK_OK(ndls_mesh_builder_create(context, 2, &builder));
  if (ndls_context_rank(context) == 0) {
    CHECK_OK(ndls_mesh_builder_set_vertices(builder, 4, corners, NULL));
    CHECK_OK(ndls_mesh_builder_set_cells(builder, 2, triangles));
    CHECK_OK(ndls_mesh_builder_tag_cells(builder, 1, lower, steel));
    CHECK_OK(ndls_mesh_builder_tag_cells(builder, 2, NULL, both));
    CHECK_OK(ndls_mesh_builder_tag_facets(builder, 1, side, side_tag));
    CHECK_OK(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_CELL, 5, "steel"));
    CHECK_OK(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_FACET, 7, "lower side"));
  }
  ndls_mesh *mesh = NULL;
  CHECK_OK(ndls_mesh_builder_build(builder, &mesh));
  ndls_mesh_builder_destroy(&builder);
  expect_groups(mesh, 0);
  ndls_mesh_destroy(&mesh);

  char path[4096];
  CHECK(snprintf(path, sizeof path, "%s/rectangle.msh", folder) < (int)sizeof path);
  CHECK_OK(ndls_mesh_read(context, path, &mesh));
  expect_groups(mesh, 2);
  ndls_mesh_destroy(&mesh);
  CHECK(snprintf(path, sizeof path, "%s/absent.msh", folder) < (int)sizeof path);
  CHECK(ndls_mesh_read(context, path, &mesh) == NDLS_ERROR_FILE);
}

/* Each rank gives one square of a strip. */
static void from_pieces(void) {
  const int32_t r = ndls_context_rank(context), ranks = ndls_context_rank_count(context);
  const double square[] = {r, 0, r + 1, 0, r + 1, 1, r, 1};
  const int64_t first = 2 * (int64_t)r, ids[] = {first, first + 2, first + 3, first + 1};
  ndls_mesh_builder *builder = NULL;
  ndls_mesh *mesh = NULL;
  CHECK_OK(ndls_mesh_builder_create(context, 2, &builder));
  CHECK_OK(ndls_mesh_builder_set_vertices(builder, 4, square, ids));
  CHECK_OK(ndls_mesh_builder_set_cells(builder, 2, triangles));
  CHECK_OK(ndls_mesh_builder_build(builder, &mesh));
  CHECK(ndls_mesh_local_cell_count(mesh) == 2 && ndls_mesh_vertex_count(mesh) == 2 * ranks + 2);
  CHECK(ndls_mesh_boundary_facet_count(mesh) == 2 * ranks + 2);
  ndls_mesh_destroy(&mesh);
  ndls_mesh_builder_destroy(&builder);
}

static void refinement(int32_t d) {
  ndls_mesh *coarse = unit_box(d, 2), *mesh = NULL, *refined = NULL, *balanced = NULL;
  CHECK_OK(ndls_mesh_refine_uniform(coarse, 1, &mesh));
  CHECK(ndls_mesh_cell_count(mesh) == (d == 2 ? 4 : 8) * ndls_mesh_cell_count(coarse));
  ndls_mesh_destroy(&coarse);

  const int32_t count = ndls_mesh_local_cell_count(mesh);
  double *const indicators = allocate(count, sizeof(double));
  bool *const marked = allocate(count, sizeof(bool));
  for (int32_t cell = 0; cell < count; cell++) {
    double x[3];
    find_centre(mesh, cell, -1, x);
    indicators[cell] = x[0] < 0.25 ? 1 : 0.01;
  }
  CHECK_OK(ndls_mesh_mark_bulk(mesh, indicators, 0.5, marked));
  for (int32_t cell = 0; cell < count; cell++) CHECK(marked[cell] == (indicators[cell] == 1));
  CHECK_OK(ndls_mesh_refine(mesh, marked, &refined));
  free(indicators);
  free(marked);
  CHECK(4 * ndls_mesh_cell_count(refined) >= 5 * ndls_mesh_cell_count(mesh));
  CHECK(ndls_mesh_cell_count(refined) < 2 * ndls_mesh_cell_count(mesh));

  CHECK_OK(ndls_mesh_rebalance(refined, 1, &balanced));
  CHECK_OK(ndls_mesh_check(balanced));
  CHECK(checksum_of(balanced) == checksum_of(refined));
  CHECK_NEAR(ndls_mesh_measure(balanced), 1, ROUNDING);
  expect_sides_of_unit_box(balanced);
  ndls_mesh_destroy(&mesh);
  ndls_mesh_destroy(&refined);
  ndls_mesh_destroy(&balanced);
}

int main(int argc, char **argv) {
  CHECK(argc >= 2);
  CHECK_OK(ndls_context_create(&context));
  context_and_names();
  from_arrays();
  from_builder_and_gmsh(argv[1]);
  from_pieces();
  for (int32_t d = 2; d <= 3; d++) {
    box(d);
    refinement(d);
  }
  ndls_context_destroy(&context);
  CHECK(context == NULL);
  return 0;
}
