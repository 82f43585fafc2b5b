#include "mesh/curved/curved.h"

#include <string.h>

#include "mesh/curved/level_set.h"
#include "mesh/curved/patch.h"

int32_t ndls_level_set_of(const ndls_mesh *mesh, int32_t label) {
  for (int32_t s = mesh->curves.level_set_count - 1; s >= 0; s--) {
    const int32_t tag = mesh->curves.level_sets[s].tag;
    if (tag == NDLS_ALL_FACETS || ndls_label_has(mesh->labels, label, tag)) return s;
  }
  return -1;
}

static int32_t curved_before(const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  int32_t count = 0;
  for (int32_t v = 0; v < facet; v++) count += ndls_facet_is_curved(mesh, cell, v);
  return count;
}

double *ndls_patch_of(const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  const int64_t index = mesh->curves.first[cell] + curved_before(mesh, cell, facet);
  return mesh->curves.patches + index * ndls_patch_size(mesh->dimension, mesh->curves.degree);
}

enum { GROUP_SIZE = 64 };

/* At most GROUP_SIZE points. */
static ndls_status move_group(const ndls_mesh *mesh, int32_t count, const int32_t *cells,
                              const int32_t *facets, ndls_plane *planes) {
  ndls_footpoint feet[GROUP_SIZE];
  double normals[GROUP_SIZE][3];
  int32_t foot_count = 0, places[GROUP_SIZE];
  ndls_facet facet = {0};
  for (int32_t q = 0; q < count; q++) {
    if (q == 0 || cells[q] != cells[q - 1] || facets[q] != facets[q - 1])
      facet = ndls_facet_of(mesh, cells[q], facets[q]);
    memcpy(planes[q].normal, facet.normal, sizeof facet.normal);
    if (!ndls_facet_is_curved(mesh, cells[q], facets[q])) continue;
    const int32_t label = mesh->cell_data[cells[q]].facet_labels[facets[q]];
    const double *const x = planes[q].point;
    if (ndls_level_set_of(mesh, label) < 0) {
      const double *const patch = ndls_patch_of(mesh, cells[q], facets[q]);
      planes[q] = ndls_patch_tangent(&facet, mesh->curves.degree, patch, x);
      continue;
    }
    places[foot_count] = q;
    feet[foot_count++] = ndls_facet_footpoint(mesh, cells[q], facets[q], x);
  }
  if (foot_count == 0) return NDLS_OK;
  NDLS_TRY(ndls_find_footpoints(mesh, foot_count, feet, NDLS_SEARCH_REACH));
  NDLS_TRY(ndls_level_set_normals(mesh, foot_count, feet, normals));
  for (int32_t i = 0; i < foot_count; i++) {
    ndls_plane *const plane = &planes[places[i]];
    ndls_normalize_towards(plane->normal, normals[i]);
    memcpy(plane->normal, normals[i], sizeof plane->normal);
    memcpy(plane->point, feet[i].x, sizeof plane->point);
  }
  return NDLS_OK;
}

ndls_status ndls_mesh_true_boundary(const ndls_mesh *mesh, int32_t count, const int32_t *cells,
                                    const int32_t *facets, double *const x[3],
                                    double *const normal[3]) {
  for (int32_t first = 0; first < count; first += GROUP_SIZE) {
    const int32_t size = count - first < GROUP_SIZE ? count - first : GROUP_SIZE;
    ndls_plane planes[GROUP_SIZE];
    for (int32_t q = 0; q < size; q++) {
      for (int32_t i = 0; i < 3; i++)
        planes[q].point[i] = i < mesh->dimension ? x[i][first + q] : 0;
    }
    NDLS_TRY(move_group(mesh, size, cells + first, facets + first, planes));
    for (int32_t q = 0; q < size; q++) {
      for (int32_t i = 0; i < 3; i++) {
        x[i][first + q] = planes[q].point[i];
        normal[i][first + q] = planes[q].normal[i];
      }
    }
  }
  return NDLS_OK;
}

ndls_status ndls_curves_create(ndls_mesh *mesh, const ndls_curves *like) {
  ndls_pool *const pool = &mesh->object.pool;
  ndls_curves *const curves = &mesh->curves;
  mesh->is_curved = true;
  *curves = (ndls_curves){.level_set_count = like->level_set_count,
                          .lacks_ears = like->lacks_ears,
                          .degree = like->degree};
  NDLS_ALLOCATE(pool, curves->level_sets, like->level_set_count);
  for (int32_t s = 0; s < like->level_set_count; s++) {
    curves->level_sets[s] = like->level_sets[s];
    NDLS_TRY(ndls_hold_attachments(pool, like->level_sets[s].attachments));
  }
  NDLS_ALLOCATE(pool, curves->first, (int64_t)mesh->cell_count + 1);
  for (int32_t c = 0; c < mesh->cell_count; c++)
    curves->first[c + 1] = curves->first[c] + curved_before(mesh, c, mesh->dimension + 1);
  if (curves->degree == 0) return NDLS_OK;
  const int64_t size = ndls_patch_size(mesh->dimension, curves->degree);
  NDLS_ALLOCATE(pool, curves->patches, size * curves->first[mesh->cell_count]);
  return NDLS_OK;
}

/* The facet of the parent's cell that holds a child's facet: that whose plane is nearest. */
static int32_t find_whole(const ndls_mesh *parent, int32_t cell, const ndls_facet *part) {
  int32_t nearest = 0;
  double least = INFINITY;
  for (int32_t v = 0; v <= parent->dimension; v++) {
    if (!ndls_facet_is_curved(parent, cell, v)) continue;
    const ndls_facet whole = ndls_facet_of(parent, cell, v);
    double distance = 0;
    for (int32_t k = 0; k < parent->dimension; k++)
      distance += fabs(ndls_height(part->corners[k], whole.corners[0], whole.normal));
    if (distance >= least) continue;
    least = distance;
    nearest = v;
  }
  return nearest;
}

ndls_status ndls_curves_inherit(ndls_mesh *mesh, const ndls_mesh *parent,
                                const ndls_remote *sources) {
  const int32_t d = mesh->dimension, degree = parent->curves.degree;
  NDLS_TRY(ndls_curves_create(mesh, &parent->curves));
  for (int32_t i = 0; degree > 0 && i < mesh->cell_count * (d + 1); i++) {
    const int32_t c = i / (d + 1), v = i % (d + 1), source = sources[c].index;
    if (!ndls_facet_is_curved(mesh, c, v)) continue;
    const ndls_facet part = ndls_facet_of(mesh, c, v);
    const int32_t facet = find_whole(parent, source, &part);
    const ndls_facet whole = ndls_facet_of(parent, source, facet);
    double corners[3][3] = {0};
    for (int32_t k = 0; k < d; k++) ndls_facet_barycentric(&whole, part.corners[k], corners[k]);
    ndls_patch_restrict(d, degree, ndls_patch_of(parent, source, facet), corners,
                        ndls_patch_of(mesh, c, v));
  }
  return NDLS_OK;
}

ndls_status ndls_curves_migrate(ndls_mesh *mesh, const ndls_mesh *old, const ndls_remote *sources) {
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_TRY(ndls_curves_create(mesh, &old->curves));
  if (old->curves.degree == 0) return NDLS_OK;
  const int32_t *const first = mesh->curves.first, count = first[mesh->cell_count];
  int32_t *old_first = NULL;
  ndls_remote *wanted = NULL;
  NDLS_SCRATCH(context, old_first, mesh->cell_count);
  NDLS_SCRATCH(context, wanted, count);
  NDLS_TRY(
      ndls_fetch(context, mesh->cell_count, sources, old->curves.first, sizeof *first, old_first));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t i = first[c]; i < first[c + 1]; i++)
      wanted[i] = (ndls_remote){sources[c].rank, old_first[c] + i - first[c]};
  }
  const size_t size = (size_t)ndls_patch_size(mesh->dimension, old->curves.degree) * sizeof(double);
  return ndls_fetch(context, count, wanted, old->curves.patches, size, mesh->curves.patches);
}
