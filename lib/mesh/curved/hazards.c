#include "mesh/curved/hazards.h"

#include "element/simplex.h"
#include "mesh/curved/curved.h"
#include "mesh/curved/facet.h"

/* The share of a cell's height over a facet that the gap may take. */
static const double DEEPEST = 0.5;

/* Judged at the midpoints of the facet's edges, where its next vertices will be. */
static ndls_status is_undercut(const ndls_mesh *mesh, int32_t cell, int32_t v, bool *undercut) {
  const int32_t d = mesh->dimension, count = d == 2 ? 1 : 3;
  const ndls_corners corners = ndls_corners_of(mesh, mesh->coordinates, cell);
  const ndls_facet facet = ndls_facet_between(d, &corners, v);
  double x[3][3], n[3][3];
  for (int32_t q = 0; q < 3; q++) {
    for (int32_t i = 0; i < 3; i++)
      x[i][q] = (facet.corners[q][i] + facet.corners[(q + 1) % 3][i]) / 2;
  }
  NDLS_TRY(ndls_mesh_true_boundary(mesh, count, (int32_t[]){cell, cell, cell}, (int32_t[]){v, v, v},
                                   (double *[]){x[0], x[1], x[2]}, (double *[]){n[0], n[1], n[2]}));
  const double lowest = DEEPEST * ndls_height(corners.x[v], facet.corners[0], facet.normal);
  for (int32_t q = 0; q < count; q++) {
    const double y[3] = {x[0][q], x[1][q], x[2][q]};
    *undercut |= ndls_height(y, facet.corners[0], facet.normal) < lowest;
  }
  return NDLS_OK;
}

ndls_status ndls_find_undercut(const ndls_mesh *mesh, int32_t *counts, int32_t *any) {
  *any = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    bool undercut = false;
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      if (ndls_facet_is_curved(mesh, c, v)) NDLS_TRY(is_undercut(mesh, c, v, &undercut));
    }
    counts[c] = undercut;
    *any |= undercut;
  }
  return ndls_allreduce(ndls_context_of(mesh), any, 1, MPI_INT32_T, MPI_MAX);
}

/* Whether the edge between two vertices of a cell lies in one of its curved facets. */
static bool is_in_curved_facet(const ndls_cell_data *data, const int32_t *ends) {
  return (data->curved & ~(1 << ends[0] | 1 << ends[1])) != 0;
}

static void mark_bases(const ndls_mesh *mesh, int32_t cell, const int *is_curved, int *is_base) {
  const int32_t d = mesh->dimension, edge_count = ndls_simplex_entity_count(d, 1);
  const int32_t *const edges = mesh->entities[1].of_cell + (int64_t)cell * edge_count;
  /* The triangle opposite each vertex; in 2D, the cell itself. */
  for (int32_t opposite = d == 2 ? 3 : 0; opposite <= 3; opposite++) {
    if (ndls_facet_is_curved(mesh, cell, opposite)) continue;
    int32_t sides[3] = {0}, count = 0;
    for (int32_t e = 0; e < edge_count && count < 3; e++) {
      const int32_t *const ends = ndls_simplex_entity(d, 1, e);
      if (ends[0] != opposite && ends[1] != opposite) sides[count++] = edges[e];
    }
    for (int32_t k = 0; k < 3; k++)
      is_base[sides[k]] |= is_curved[sides[(k + 1) % 3]] && is_curved[sides[(k + 2) % 3]];
  }
}

ndls_status ndls_find_ears(ndls_mesh *mesh, int32_t *bases, int32_t *any) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension, per_cell = ndls_simplex_entity_count(d, 1);
  NDLS_TRY(ndls_mesh_build_entities(mesh, 1));
  const ndls_entities *const edges = &mesh->entities[1];
  int *is_curved = NULL, *is_base = NULL;
  NDLS_SCRATCH(context, is_curved, edges->halo.count);
  NDLS_SCRATCH(context, is_base, edges->halo.count);
  for (int32_t i = 0; i < mesh->cell_count * per_cell; i++) {
    is_curved[edges->of_cell[i]] |=
        is_in_curved_facet(&mesh->cell_data[i / per_cell], ndls_simplex_entity(d, 1, i % per_cell));
  }
  NDLS_TRY(ndls_halo_combine(&edges->halo, is_curved, MPI_INT, MPI_MAX));
  for (int32_t c = 0; c < mesh->cell_count; c++) mark_bases(mesh, c, is_curved, is_base);
  NDLS_TRY(ndls_halo_combine(&edges->halo, is_base, MPI_INT, MPI_MAX));
  *any = 0;
  for (int32_t i = 0; i < mesh->cell_count * per_cell; i++) {
    bases[i / per_cell] |= is_base[edges->of_cell[i]] << i % per_cell;
    *any |= is_base[edges->of_cell[i]];
  }
  return ndls_allreduce(context, any, 1, MPI_INT32_T, MPI_MAX);
}
