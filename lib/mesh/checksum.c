/* A sum of hashes of the cells, in which their order and their ranks play no part. */
#include "base/parallel.h"
#include "mesh/mesh.h"
#include "mesh/table.h"

static uint64_t hash_label(uint64_t hash, const ndls_labels *labels, int32_t label) {
  for (int32_t i = labels->first[label]; i < labels->first[label + 1]; i++) {
    hash = ndls_hash(hash, (uint64_t)labels->tags[i]);
  }
  return ndls_hash(hash, 0);
}

uint64_t ndls_hash_cell(const ndls_mesh *mesh, int32_t cell) {
  const ndls_cell_data *const data = &mesh->cell_data[cell];
  const uint64_t facets = data->boundary | (uint64_t)data->curved << 4;
  uint64_t hash = hash_label(ndls_hash(0, facets), mesh->labels, data->label);
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    for (int32_t i = 0; i < mesh->dimension; i++) {
      const double x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v])[i];
      hash = ndls_hash(hash, ndls_bits_of(x));
    }
    hash = hash_label(hash, mesh->labels, data->facet_labels[v]);
  }
  return hash;
}

static ndls_status sum_hashes(const ndls_mesh *mesh, uint64_t *checksum) {
  NDLS_REQUIRE_POINTER(mesh->object.context, checksum);
  uint64_t sum = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) sum += ndls_hash_cell(mesh, c);
  NDLS_TRY(ndls_allreduce(mesh->object.context, &sum, 1, MPI_UINT64_T, MPI_SUM));
  *checksum = sum;
  return NDLS_OK;
}

ndls_status ndls_mesh_checksum(const ndls_mesh *mesh, uint64_t *checksum) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), sum_hashes(mesh, checksum));
}
