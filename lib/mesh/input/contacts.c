/* Parts of a mesh that touch without being joined: right at a slit, and a mistake elsewhere. */
#include <inttypes.h>

#include "base/parallel.h"
#include "mesh/input/check.h"
#include "mesh/search/locate.h"

typedef struct finding {
  int64_t count, origin; /* the lowest origin stands for all */
  double x[3];
} finding;

static ndls_status list_boundary_vertices(const ndls_mesh *mesh, int32_t *count,
                                          int32_t **vertices) {
  const ndls_halo *const halo = &mesh->entities[0].halo;
  int *on_boundary = NULL;
  NDLS_SCRATCH(halo->context, on_boundary, halo->count);
  NDLS_SCRATCH(halo->context, *vertices, halo->owned);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      if (mesh->cell_data[c].boundary & ~(1 << v)) on_boundary[ndls_mesh_cell(mesh, c)[v]] = 1;
    }
  }
  NDLS_TRY(ndls_halo_combine(halo, on_boundary, MPI_INT, MPI_MAX));
  *count = 0;
  for (int32_t v = 0; v < halo->owned; v++) {
    if (on_boundary[v]) (*vertices)[(*count)++] = v;
  }
  return NDLS_OK;
}

static void add_finding(finding *sum, const finding *term) {
  const int64_t count = sum->count + term->count;
  if (term->count > 0 && (sum->count == 0 || term->origin < sum->origin)) *sum = *term;
  sum->count = count;
}

static ndls_status warn_of_slits(const ndls_mesh *mesh, const char *prefix, const char *kind) {
  enum { COINCIDENT, HANGING, KIND_COUNT };
  static const char *const texts[KIND_COUNT] = {
      "coincident but unmerged vertices",
      "hanging vertices, on or in a cell that does not have them"};
  ndls_context *const context = mesh->object.context;
  int32_t count = 0, *vertices = NULL;
  ndls_hit *hits = NULL;
  NDLS_TRY(list_boundary_vertices(mesh, &count, &vertices));
  NDLS_SCRATCH(context, hits, count);
  NDLS_TRY(ndls_mesh_find_contacts(mesh, count, vertices, hits));
  finding own[KIND_COUNT] = {{0}};
  for (int32_t i = 0; i < count; i++) {
    if (hits[i].cell.rank < 0) continue;
    finding one = {.count = 1, .origin = mesh->vertex_origins[vertices[i]]};
    for (int32_t k = 0; k < mesh->dimension; k++) one.x[k] = ndls_mesh_vertex(mesh, vertices[i])[k];
    add_finding(&own[hits[i].is_at_vertex ? COINCIDENT : HANGING], &one);
  }
  ndls_inbox all;
  NDLS_TRY(ndls_allgather(context, KIND_COUNT, own, sizeof *own, &all));
  for (int32_t k = 0; k < KIND_COUNT; k++) {
    finding sum = {0};
    for (int32_t i = k; i < all.count; i += KIND_COUNT)
      add_finding(&sum, (finding *)all.records + i);
    if (sum.count == 0) continue;
    ndls_warn(context,
              "%s%sthe mesh has %s (%" PRId64 " in all), such as %s %" PRId64
              " at %s; it is cut "
              "there as by a slit, and the boundary condition applies on both sides",
              prefix, *prefix ? ": " : "", texts[k], sum.count, kind, sum.origin,
              ndls_point_text(mesh->dimension, sum.x).text);
  }
  return NDLS_OK;
}

ndls_status ndls_warn_of_contacts(const ndls_mesh *mesh, const char *path) {
  bool overlaps = false;
  NDLS_TRY(ndls_warn_of_overlap(mesh, path, &overlaps));
  /* Every vertex within an overlap touches a cell of the other part. */
  return overlaps ? NDLS_OK : warn_of_slits(mesh, path ? path : "", path ? "node" : "vertex");
}
