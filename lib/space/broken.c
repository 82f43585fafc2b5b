/* The spaces of densities, in which each cell has nodes of its own. */
#include "mesh/geometry.h"
#include "space/space.h"

static ndls_status break_nodes(ndls_space *space, ndls_field field) {
  ndls_pool *const pool = &space->object.pool;
  ndls_nodes *const nodes = &space->nodes[field];
  const int64_t count = (int64_t)space->mesh->cell_count * nodes->basis.size;
  if (count > INT32_MAX / (space->mesh->dimension + 1))
    return NDLS_FAIL(pool->context, NDLS_ERROR_LIMIT,
                     "a density of degree %d gives one rank %lld nodes, too many for its 32-bit "
                     "indices: use more ranks",
                     space->degree, (long long)count);
  NDLS_ALLOCATE(pool, nodes->of_cell, count);
  NDLS_ALLOCATE(pool, space->unknowns.of_node[field], count);
  for (int32_t node = 0; node < count; node++) {
    nodes->of_cell[node] = node;
    space->unknowns.of_node[field][node] = -1;
  }
  return ndls_halo_create(pool, (int32_t)count, 0, NULL, &nodes->halo);
}

ndls_status ndls_space_break(ndls_space *space, ndls_space **broken) {
  if (space->continuous) return *broken = space, NDLS_OK;
  ndls_space *created = NULL;
  NDLS_CREATE(space->object.context, created);
  const ndls_object own = created->object;
  *created = *space;
  created->object = own;
  created->continuous = space;
  NDLS_TRY(ndls_hold(&created->object.pool, space));
  NDLS_TRY(break_nodes(created, NDLS_FIELD_U));
  NDLS_TRY(break_nodes(created, NDLS_FIELD_SIGMA));
  const ndls_nodes *const nodes = &created->nodes[NDLS_FIELD_U];
  NDLS_ALLOCATE(&created->object.pool, created->fixed_tags, nodes->halo.count);
  NDLS_ALLOCATE(&created->object.pool, created->shares, nodes->halo.count);
  created->boundary_tags = created->fixed_tags;
  for (int32_t node = 0; node < nodes->halo.count; node++) {
    created->fixed_tags[node] = -1;
    created->shares[node] = ndls_mesh_cell_measure(space->mesh, node / nodes->basis.size) /
                            space->mesh->measure / nodes->basis.size;
  }
  *broken = created;
  return NDLS_OK;
}

ndls_status ndls_space_like(const ndls_space *model, ndls_mesh *mesh, int32_t degree,
                            ndls_space **space) {
  NDLS_TRY(ndls_space_create(mesh, degree, space));
  NDLS_TRY(ndls_adopt(*space));
  return model->continuous ? ndls_space_break(*space, space) : NDLS_OK;
}

/* A cell's first nodes are at its vertices. */
ndls_status ndls_at_vertices(const ndls_space *space, ndls_field field, const double **values) {
  if (!space->continuous) return NDLS_OK;
  const ndls_mesh *const mesh = space->mesh;
  const ndls_halo *const vertices = &mesh->entities[0].halo;
  const int64_t each = ndls_field_components(space, field), n = space->nodes[field].basis.size;
  const int64_t count = vertices->count;
  double *sums = NULL, *means = NULL; /* by component, and then the number of cells */
  NDLS_SCRATCH(vertices->context, sums, (each + 1) * count);
  NDLS_SCRATCH(vertices->context, means, each * count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      const int32_t vertex = ndls_cell_vertices(mesh, cell)[v];
      for (int64_t c = 0; c < each; c++)
        sums[c * count + vertex] += (*values)[(cell * n + v) * each + c];
      sums[each * count + vertex]++;
    }
  }
  for (int64_t c = 0; c <= each; c++)
    NDLS_TRY(ndls_halo_combine(vertices, sums + c * count, MPI_DOUBLE, MPI_SUM));
  for (int64_t k = 0; k < each * count; k++)
    means[k] = sums[k % each * count + k / each] / sums[each * count + k / each];
  *values = means;
  return NDLS_OK;
}
