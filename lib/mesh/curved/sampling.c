/* Turns level sets into patches, which files can hold. Where a facet meets another side, the edge
 * of its patch lies on both, as later vertices must. */
#include <string.h>

#include "element/simplex.h"
#include "mesh/curved/curved.h"
#include "mesh/curved/level_set.h"
#include "mesh/curved/patch.h"

/* Well above the degree of any solution. */
enum { DEGREE = NDLS_MAX_PATCH_DEGREE };

/* What meets at each edge in 3D. Every entry is a maximum over its two boundary facets: the highest
 * level set, minus the lowest, and the normal of a straight facet. */
enum { HIGHEST, MINUS_LOWEST, NORMAL, SEAM_ENTRIES = NORMAL + 3 };

typedef struct seams {
  double *entries[SEAM_ENTRIES];
} seams;

/* The edge of a facet that is opposite one of its corners. */
static int32_t edge_of(const ndls_mesh *mesh, int32_t cell, int32_t facet, int32_t corner) {
  const int32_t a = ndls_facet_corner(facet, corner == 0),
                b = ndls_facet_corner(facet, 2 - (corner == 2));
  int32_t e = 0;
  while (ndls_simplex_entity(3, 1, e)[0] != a || ndls_simplex_entity(3, 1, e)[1] != b) e++;
  return mesh->entities[1].of_cell[(int64_t)cell * ndls_simplex_entity_count(3, 1) + e];
}

static void add_facet(const ndls_mesh *mesh, int32_t cell, int32_t v, const seams *all) {
  const int32_t level_set = ndls_level_set_of(mesh, mesh->cell_data[cell].facet_labels[v]);
  const ndls_facet facet = ndls_facet_of(mesh, cell, v);
  for (int32_t k = 0; k < 3; k++) {
    const int32_t edge = edge_of(mesh, cell, v, k);
    for (int32_t i = 0; i < 3 && !ndls_facet_is_curved(mesh, cell, v); i++)
      all->entries[NORMAL + i][edge] = facet.normal[i];
    if (level_set < 0) continue;
    all->entries[HIGHEST][edge] = fmax(all->entries[HIGHEST][edge], level_set);
    all->entries[MINUS_LOWEST][edge] = fmax(all->entries[MINUS_LOWEST][edge], -level_set);
  }
}

static ndls_status find_seams(ndls_mesh *mesh, seams *all) {
  NDLS_TRY(ndls_mesh_build_entities(mesh, 1));
  const ndls_halo *const edges = &mesh->entities[1].halo;
  for (int32_t i = 0; i < SEAM_ENTRIES; i++) {
    NDLS_SCRATCH(ndls_context_of(mesh), all->entries[i], edges->count);
    for (int32_t e = 0; e < edges->count; e++) all->entries[i][e] = -INFINITY;
  }
  for (int32_t i = 0; i < 4 * mesh->cell_count; i++) {
    if (ndls_facet_is_on_boundary(mesh, i / 4, i % 4)) add_facet(mesh, i / 4, i % 4, all);
  }
  for (int32_t i = 0; i < SEAM_ENTRIES; i++)
    NDLS_TRY(ndls_halo_combine(edges, all->entries[i], MPI_DOUBLE, MPI_MAX));
  return NDLS_OK;
}

static void hold_to_seam(const seams *all, int32_t edge, ndls_footpoint *point) {
  double normal[3], unused[3];
  for (int32_t i = 0; i < 3; i++) normal[i] = all->entries[NORMAL + i][edge];
  if (isfinite(normal[0]))
    (void)ndls_freedom_remove(&point->freedom, normal, NDLS_CROSSING, unused);
  point->level_sets[0] = (int32_t)all->entries[HIGHEST][edge];
  point->level_sets[1] = (int32_t)-all->entries[MINUS_LOWEST][edge];
  point->count = point->level_sets[0] == point->level_sets[1] ? 1 : 2;
}

/* Leads the inner nodes, or the others, from their offsets so far to the level set. */
static ndls_status project_nodes(const ndls_mesh *mesh, const seams *all, int32_t cell, int32_t v,
                                 bool inner, double *patch) {
  const int32_t d = mesh->dimension, count = ndls_patch_node_count(d, DEGREE);
  const ndls_facet facet = ndls_facet_of(mesh, cell, v);
  ndls_footpoint points[NDLS_MAX_PATCH_NODES] = {0};
  double straight[NDLS_MAX_PATCH_NODES][3];
  for (int32_t n = 0; n < count; n++) {
    double lambda[3];
    ndls_patch_node(DEGREE, n, lambda);
    ndls_facet_point(&facet, lambda, straight[n]);
    if (ndls_patch_node_is_inner(DEGREE, n) != inner ||
        fmax(lambda[0], fmax(lambda[1], lambda[2])) == 1)
      continue;
    points[n] = ndls_facet_footpoint(mesh, cell, v, straight[n]);
    for (int32_t i = 0; i < d; i++) points[n].x[i] += patch[n * d + i];
    for (int32_t k = 0; k < 3 && d == 3; k++) {
      if (lambda[k] == 0) hold_to_seam(all, edge_of(mesh, cell, v, k), &points[n]);
    }
  }
  NDLS_TRY(ndls_find_footpoints(mesh, count, points, NDLS_SEARCH_REACH));
  for (int32_t n = 0; n < count; n++) {
    for (int32_t i = 0; i < d && points[n].count > 0; i++)
      patch[n * d + i] = points[n].x[i] - straight[n][i];
  }
  return NDLS_OK;
}

static ndls_status sample_facet(const ndls_mesh *mesh, const seams *all, int32_t cell, int32_t v,
                                double *patch) {
  const int32_t d = mesh->dimension;
  if (ndls_level_set_of(mesh, mesh->cell_data[cell].facet_labels[v]) >= 0) {
    NDLS_TRY(project_nodes(mesh, all, cell, v, false, patch));
    if (d == 2) return NDLS_OK;
    ndls_patch_blend(DEGREE, patch);
    return project_nodes(mesh, all, cell, v, true, patch);
  }
  for (int32_t n = 0; n < ndls_patch_node_count(d, DEGREE); n++) {
    double lambda[3], offset[3];
    ndls_patch_node(DEGREE, n, lambda);
    ndls_patch_offset(d, mesh->curves.degree, ndls_patch_of(mesh, cell, v), lambda, offset);
    memcpy(patch + n * d, offset, (size_t)d * sizeof *offset);
  }
  return NDLS_OK;
}

ndls_status ndls_curves_as_patches(ndls_mesh *mesh, ndls_curves *curves) {
  const int32_t d = mesh->dimension;
  const int64_t size = ndls_patch_size(d, DEGREE);
  *curves = mesh->curves;
  if (curves->level_set_count == 0) return NDLS_OK;
  curves->degree = DEGREE;
  NDLS_SCRATCH(ndls_context_of(mesh), curves->patches, size * curves->first[mesh->cell_count]);
  const ndls_mark mark = ndls_scratch_mark(ndls_context_of(mesh));
  seams all = {0};
  if (d == 3) NDLS_TRY(find_seams(mesh, &all));
  double *next = curves->patches;
  for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
    if (!ndls_facet_is_curved(mesh, i / (d + 1), i % (d + 1))) continue;
    NDLS_TRY(sample_facet(mesh, &all, i / (d + 1), i % (d + 1), next));
    next += size;
  }
  ndls_scratch_release(ndls_context_of(mesh), mark);
  return NDLS_OK;
}
