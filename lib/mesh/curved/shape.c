/* Gives a group of boundary facets the shape of a level set. */
#include <nondivls/curved.h>
#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/fit.h"
#include "mesh/curved/level_set.h"
#include "mesh/curved/patch.h"
#include "mesh/periodic/periodic.h"

/* How far the shape may be from the vertices and from the centres of its facets, in sizes of the
 * facets. The second admits a tetrahedron for a ball, but no diameter for a half circle. */
static const double VERTEX_REACH = 0.2, CENTRE_REACH = 0.45;

static bool is_in_group(const ndls_mesh *mesh, int32_t cell, int32_t facet, int32_t tag) {
  return ndls_facet_is_on_boundary(mesh, cell, facet) &&
         ndls_side_of_facet(mesh, cell, facet) < 0 &&
         (tag == NDLS_ALL_FACETS || ndls_mesh_facet_in_group(mesh, cell, facet, tag));
}

static ndls_status measure_group(const ndls_mesh *mesh, int32_t tag, double *extent) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension;
  ndls_box box = ndls_empty_box();
  for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
    if (!is_in_group(mesh, i / (d + 1), i % (d + 1), tag)) continue;
    const ndls_facet facet = ndls_facet_of(mesh, i / (d + 1), i % (d + 1));
    for (int32_t k = 0; k < d; k++) ndls_box_include(&box, d, facet.corners[k]);
  }
  NDLS_TRY(ndls_allreduce(context, box.lower, 3, MPI_DOUBLE, MPI_MIN));
  NDLS_TRY(ndls_allreduce(context, box.upper, 3, MPI_DOUBLE, MPI_MAX));
  *extent = ndls_box_longest_side(&box, d);
  return NDLS_OK;
}

/* A copy of the mesh that has one more level set, with its vertices where they were. */
static ndls_status add_level_set(ndls_mesh *mesh, const ndls_level_set *set, ndls_mesh **copy) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension;
  int32_t *ranks = NULL;
  ndls_remote *sources = NULL;
  NDLS_SCRATCH(context, ranks, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) ranks[c] = context->rank;
  NDLS_TRY(ndls_mesh_migrate(mesh, ranks, &sources, copy));
  NDLS_TRY(ndls_lineage_record(*copy, mesh, sources, true));
  for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
    if (is_in_group(*copy, i / (d + 1), i % (d + 1), set->tag))
      (*copy)->cell_data[i / (d + 1)].curved |= (uint8_t)(1 << i % (d + 1));
  }
  ndls_curves curves = mesh->curves;
  curves.lacks_ears = false;
  NDLS_SCRATCH(context, curves.level_sets, curves.level_set_count + 1);
  for (int32_t s = 0; s < curves.level_set_count; s++)
    curves.level_sets[s] = mesh->curves.level_sets[s];
  curves.level_sets[curves.level_set_count++] = *set;
  NDLS_TRY(ndls_curves_create(*copy, &curves));
  for (int32_t i = 0; curves.degree > 0 && i < mesh->cell_count * (d + 1); i++) {
    const int32_t c = i / (d + 1), v = i % (d + 1);
    if (!ndls_facet_is_curved(mesh, sources[c].index, v)) continue;
    memcpy(ndls_patch_of(*copy, c, v), ndls_patch_of(mesh, sources[c].index, v),
           (size_t)ndls_patch_size(d, curves.degree) * sizeof(double));
  }
  return NDLS_OK;
}

/* Vertices on the shape do not prove that the facets between them follow it. */
static ndls_status check_centres(const ndls_mesh *mesh, int32_t tag) {
  const int32_t d = mesh->dimension;
  ndls_footpoint *points = NULL;
  int32_t count = 0;
  NDLS_SCRATCH(ndls_context_of(mesh), points, mesh->curves.first[mesh->cell_count]);
  for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
    const int32_t c = i / (d + 1), v = i % (d + 1);
    if (!is_in_group(mesh, c, v, tag)) continue;
    const ndls_facet facet = ndls_facet_of(mesh, c, v);
    double x[3];
    ndls_facet_centre(&facet, x);
    points[count++] = ndls_facet_footpoint(mesh, c, v, x);
  }
  return ndls_find_footpoints(mesh, count, points, CENTRE_REACH);
}

static ndls_status curve(ndls_mesh *mesh, ndls_level_set set, ndls_mesh **curved) {
  const ndls_function_fn level_set = set.function;
  const int32_t tag = set.tag;
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_REQUIRE_POINTER(context, level_set);
  NDLS_REQUIRE_POINTER(context, curved);
  NDLS_REQUIRE(context, mesh->dimension > 1, "a mesh in 1D takes no shape: its boundary is points");
  NDLS_TRY(ndls_require_same(context, "tag", tag));
  NDLS_TRY(ndls_require_boundary_group(mesh, tag));
  NDLS_TRY(ndls_warn_of_inner_facets(mesh, tag, "a shape"));
  ndls_mesh *copy = NULL, *fitted = NULL;
  ndls_fit fit;
  if (!set.attachments) NDLS_TRY(ndls_attachments_create(&context->scratch, &set.attachments));
  NDLS_TRY(measure_group(mesh, tag, &set.extent));
  NDLS_TRY(add_level_set(ndls_open_mesh(mesh), &set, &copy));
  NDLS_TRY(check_centres(copy, tag));
  NDLS_TRY(ndls_fit_find(copy, VERTEX_REACH, &fit));
  NDLS_TRY(ndls_fit_apply(copy, &fit, &fitted));
  NDLS_TRY(ndls_mesh_join(&fitted));
  fitted->object.attachments = ndls_attachments_retain(set.attachments);
  NDLS_RETURN_OBJECT(curved, fitted);
}

ndls_status ndls_mesh_curve(ndls_mesh *mesh, int32_t tag, ndls_function_fn level_set, void *user,
                            ndls_mesh **curved) {
  return ndls_mesh_curve_by(
      mesh, &(ndls_level_set){.tag = tag, .function = level_set, .user = user}, curved);
}

ndls_status ndls_mesh_curve_by(ndls_mesh *mesh, const ndls_level_set *set, ndls_mesh **curved) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), curve(mesh, *set, curved));
}
