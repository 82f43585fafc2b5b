#include "support/refinement.h"

#include <stdlib.h>
#include <string.h>

#include "mesh/geometry.h"
#include "mesh/mesh.h"
#include "mesh/table.h"
#include "support/harness.h"

static void replace(ndls_mesh **mesh, ndls_mesh *next) {
  ndls_mesh_destroy(mesh);
  *mesh = next;
}

ndls_status refine_marked(ndls_mesh **mesh, const bool *marked) {
  ndls_mesh *refined = NULL;
  const ndls_status status = ndls_mesh_refine(*mesh, marked, &refined);
  if (status == NDLS_OK) replace(mesh, refined);
  return status;
}

static bool holds(const ndls_mesh *mesh, int32_t cell, const double *point) {
  const int32_t d = mesh->dimension;
  const double *origin = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[0]);
  double gradients[4][3], offset[3] = {0};
  ndls_cell_gradients(d, mesh->coordinates, ndls_mesh_cell(mesh, cell), gradients);
  for (int32_t i = 0; i < d; i++) offset[i] = point[i] - origin[i];
  for (int32_t v = 0; v <= d; v++) {
    if ((v == 0) + ndls_dot(gradients[v], offset) < -1e-9) return false;
  }
  return true;
}

ndls_status refine_at(ndls_mesh **mesh, const double *point) {
  bool *marked = calloc((size_t)(*mesh)->cell_count + 1, sizeof *marked);
  for (int32_t c = 0; c < (*mesh)->cell_count; c++) marked[c] = holds(*mesh, c, point);
  const ndls_status status = refine_marked(mesh, marked);
  free(marked);
  return status;
}

static double random_number(const ndls_mesh *mesh, int32_t cell, uint64_t hash) {
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    uint64_t words[3] = {0};
    memcpy(words, ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v]),
           mesh->dimension * sizeof *words);
    for (int32_t i = 0; i < 3; i++) hash = ndls_hash(hash, words[i]);
  }
  return (double)(hash >> 11) * 0x1p-53;
}

int64_t refine_randomly(ndls_mesh **mesh, uint64_t seed, double chance) {
  bool *marked = calloc((size_t)(*mesh)->cell_count + 1, sizeof *marked);
  int64_t count = 0;
  for (int32_t c = 0; c < (*mesh)->cell_count; c++) {
    marked[c] = random_number(*mesh, c, seed) < chance;
    count += marked[c];
  }
  assert_ok(refine_marked(mesh, marked));
  free(marked);
  return count;
}

void refine_uniformly(ndls_mesh **mesh, int32_t levels) {
  ndls_mesh *refined = NULL;
  assert_ok(ndls_mesh_refine_uniform(*mesh, levels, &refined));
  replace(mesh, refined);
}

void rebalance(ndls_mesh **mesh, double max_imbalance) {
  ndls_mesh *balanced = NULL;
  assert_ok(ndls_mesh_rebalance(*mesh, max_imbalance, &balanced));
  replace(mesh, balanced);
}

ndls_mesh *create_slit(ndls_context *context) {
  const double points[] = {0, 0, 1, 0, 1, 1, -1, 1, -1, -1, 1, -1, 1, 0};
  const int32_t cells[] = {0, 1, 2, 0, 2, 3, 0, 3, 4, 0, 4, 5, 0, 5, 6};
  ndls_mesh_builder *builder = NULL;
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_builder_create(context, 2, &builder));
  if (ndls_context_rank(context) == 0) {
    assert_ok(ndls_mesh_builder_set_vertices(builder, 7, points, NULL));
    assert_ok(ndls_mesh_builder_set_cells(builder, 5, cells));
    assert_ok(ndls_mesh_builder_tag_cells(builder, 1, (int32_t[]){4}, (int32_t[]){1}));
  }
  assert_ok(ndls_mesh_builder_build(builder, &mesh));
  ndls_mesh_builder_destroy(&builder);
  return mesh;
}

int64_t edge_count(ndls_mesh *mesh) {
  ndls_context *const context = ndls_context_of(mesh);
  ndls_call_frame frame;
  ndls_enter(context, &frame);
  assert_ok(ndls_leave(&frame, true, ndls_mesh_build_entities(mesh, 1)));
  return mesh->entities[1].halo.total;
}
