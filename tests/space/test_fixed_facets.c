/* A space in which u is given on a part of the boundary only. */
#include "space/solution.h"
#include "support/cases.h"
#include "support/harness.h"

enum { CELLS = 3, DEGREE = 3 };

/* On (-1, 1)^d, with u fixed on the side x = -1. */
static ndls_space *create_space(int32_t d) {
  ndls_mesh *mesh = create_cube(world, d, CELLS);
  uint8_t *const facets = calloc(mesh->cell_count + 1, sizeof *facets);
  assert_non_null(facets);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    /* Vertices are in lexicographic order, so such a facet is opposite the last. */
    if (ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[d - 1])[0] == -1)
      facets[cell] = (uint8_t)(1 << d);
  }
  ndls_space *space = NULL;
  assert_ok(ndls_space_create_fixing(mesh, DEGREE, facets, &space));
  free(facets);
  ndls_mesh_destroy(&mesh);
  return space;
}

static void only_the_fixed_side_is_lifted_and_lacks_unknowns(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_space *space = create_space(d);
    const double u_row = CELLS * DEGREE + 1, sigma_row = CELLS * (DEGREE - 1) + 1;
    assert_true(ndls_space_is_valid(space));
    assert_near((double)ndls_space_unknown_count(space),
                (u_row - 1) * pow(u_row, d - 1) + d * pow(sigma_row, d), 0);
    const ndls_halo *const nodes = &space->nodes[NDLS_FIELD_U].halo;
    double *const u = calloc(nodes->count * (d + 1), sizeof *u), *const x = u + nodes->count;
    assert_ok(ndls_space_local_coordinates(space, NDLS_FIELD_U, x));
    for (int32_t node = 0; node < nodes->count; node++) u[node] = 1;
    assert_ok(ndls_sample_boundary(space, NULL, NULL, 0, u));
    for (int32_t node = 0; node < nodes->count; node++) {
      double reach = 0;
      for (int32_t c = 0; c < d; c++) reach = fmax(reach, fabs(x[node * d + c]));
      assert_int_equal(space->boundary_tags[node] >= 0, reach == 1);
      assert_int_equal(space->fixed_tags[node] >= 0, x[node * d] == -1);
      if (node < nodes->owned) assert_int_equal(u[node] == 0, x[node * d] == -1);
    }
    free(u);
    ndls_space_destroy(&space);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(only_the_fixed_side_is_lifted_and_lacks_unknowns)};
  return RUN_TESTS(tests, argc, argv);
}
