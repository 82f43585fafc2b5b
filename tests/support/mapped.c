#include "support/mapped.h"

#include <stdlib.h>
#include <string.h>

#include "support/cases.h"
#include "support/harness.h"

void set_map(mapped_case *which, double angle, const double units[3]) {
  const double c = cos(angle), s = sin(angle), tilt = which->dimension == 3 ? angle / 2 : 0;
  const double turn[3][3] = {{c, -s, 0},
                             {cos(tilt) * s, cos(tilt) * c, -sin(tilt)},
                             {sin(tilt) * s, sin(tilt) * c, cos(tilt)}};
  for (int32_t k = 0; k < 9; k++) which->map[k / 3][k % 3] = units[k / 3] * turn[k / 3][k % 3];
}

void map_point(const mapped_case *which, const double reference[3], double x[3]) {
  for (int32_t i = 0; i < which->dimension; i++) {
    x[i] = 0;
    for (int32_t j = 0; j < which->dimension; j++) x[i] += which->map[i][j] * reference[j];
  }
}

static bool is_in_dent(const ndls_mesh *box, const int32_t *cell) {
  const int64_t d = ndls_mesh_dimension(box);
  double sum[2] = {0};
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t i = 0; i < 2; i++) sum[i] += ndls_mesh_local_coordinates(box)[cell[v] * d + i];
  }
  return sum[0] > 0 && sum[1] < 0;
}

static ndls_mesh *create_mapped_mesh(ndls_context *context, const mapped_case *which) {
  const int64_t d = which->dimension;
  ndls_mesh *box = create_cube(alone, which->dimension, which->n), *mesh = NULL;
  const int32_t vertex_count = (int32_t)ndls_mesh_vertex_count(box);
  double *const points = calloc(d * vertex_count, sizeof *points);
  int32_t *const cells = calloc((d + 1) * ndls_mesh_cell_count(box), sizeof *cells), count = 0;
  for (int32_t v = 0; v < vertex_count; v++)
    map_point(which, ndls_mesh_local_coordinates(box) + v * d, points + v * d);
  for (int32_t c = 0; c < ndls_mesh_cell_count(box); c++) {
    const int32_t *const cell = ndls_mesh_local_cells(box) + c * (d + 1);
    if (!which->is_dented || !is_in_dent(box, cell))
      memcpy(cells + count++ * (d + 1), cell, (d + 1) * sizeof *cell);
  }
  assert_ok(ndls_mesh_create(context, which->dimension, vertex_count, points, count, cells, &mesh));
  free(points);
  free(cells);
  ndls_mesh_destroy(&box);
  return mesh;
}

static int mapped_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const mapped_case *const which = user;
  double b[3];
  map_point(which, which->drift, b);
  for (int32_t i = 0; i < at->dimension; i++) {
    double row[3];
    map_point(which, which->map[i], row);
    for (int32_t q = 0; q < at->count; q++) {
      for (int32_t j = 0; j < at->dimension; j++) out->A[i][j][q] = row[j];
      out->b[i][q] = b[i];
      out->f[q] = 1;
    }
  }
  return 0;
}

ndls_problem *create_mapped_problem(ndls_context *context, const mapped_case *which,
                                    int32_t degree) {
  ndls_mesh *mesh = create_mapped_mesh(context, which);
  ndls_problem *const problem = create_problem(context, mesh, degree, mapped_terms, (void *)which);
  ndls_mesh_destroy(&mesh);
  return problem;
}
