#include "support/survey.h"

#include "mesh/geometry.h"
#include "mesh/refinement/bisection.h"
#include "support/harness.h"

static double diameter(const ndls_mesh *mesh, int32_t cell) {
  double longest = 0;
  for (int32_t pair = 0; pair < 16; pair++) {
    if (pair / 4 > mesh->dimension || pair % 4 >= pair / 4) continue;
    const double *a = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[pair / 4]);
    const double *b = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[pair % 4]);
    double sum = 0;
    for (int32_t i = 0; i < mesh->dimension; i++) sum += (a[i] - b[i]) * (a[i] - b[i]);
    longest = fmax(longest, sum);
  }
  return sqrt(longest);
}

survey survey_of(const ndls_mesh *mesh) {
  const int32_t d = mesh->dimension;
  survey sums = {.worst_shape = INFINITY};
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const double size = fabs(ndls_cell_determinant(d, mesh->coordinates, ndls_mesh_cell(mesh, c)));
    double gradients[4][3];
    ndls_cell_gradients(d, mesh->coordinates, ndls_mesh_cell(mesh, c), gradients);
    sums.worst_shape = fmin(sums.worst_shape, size / pow(diameter(mesh, c), d));
    for (int32_t tag = 0; tag < TAG_COUNT; tag++)
      sums.cells[tag] += size * ndls_mesh_cell_in_group(mesh, c, tag + 1);
    for (int32_t v = 0; v <= d; v++) {
      const double area = size * sqrt(ndls_dot(gradients[v], gradients[v]));
      sums.boundary += area * ndls_mesh_facet_on_boundary(mesh, c, v);
      for (int32_t tag = 0; tag < TAG_COUNT; tag++)
        sums.facets[tag] += area * ndls_mesh_facet_in_group(mesh, c, v, tag + 1);
    }
    assert_true(ndls_bisection_is_valid(d, mesh->cell_data[c].bisection));
  }
  MPI_Comm comm = ndls_context_of(mesh)->comm;
  MPI_Allreduce(MPI_IN_PLACE, &sums, 2 * TAG_COUNT + 1, MPI_DOUBLE, MPI_SUM, comm);
  MPI_Allreduce(MPI_IN_PLACE, &sums.worst_shape, 1, MPI_DOUBLE, MPI_MIN, comm);
  return sums;
}

survey check_measures(const ndls_mesh *mesh, const survey *start) {
  assert_ok(ndls_mesh_check(mesh));
  const survey now = survey_of(mesh);
  for (int32_t tag = 0; tag < TAG_COUNT; tag++) {
    assert_relative(now.cells[tag], start->cells[tag], 1e-11);
    assert_relative(now.facets[tag], start->facets[tag], 1e-11);
  }
  assert_relative(now.boundary, start->boundary, 1e-11);
  return now;
}

uint64_t checksum_of(const ndls_mesh *mesh) {
  uint64_t checksum = 0;
  assert_ok(ndls_mesh_checksum(mesh, &checksum));
  return checksum;
}

void check_same(const ndls_mesh *a, const ndls_mesh *b) {
  assert_int_equal(ndls_mesh_vertex_count(a), ndls_mesh_vertex_count(b));
  assert_int_equal(checksum_of(a), checksum_of(b));
}
