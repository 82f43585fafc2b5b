/* Parts of a mesh that touch without being joined: right at a slit, and a mistake elsewhere. Most
 * show at a vertex. Faces that are cut along different diagonals do not, nor do vertices that miss
 * each other by a rounding, so the facets are probed too. */
#include <inttypes.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/input/check.h"
#include "mesh/search/locate.h"

/* A gap narrower than this share of a cell's height is taken for a flaw, as an overlap that is any
 * deeper is. */
static const double NARROW = 1e-3;

enum { COINCIDENT, HANGING, UNMATCHED, KIND_COUNT };

typedef struct finding {
  int64_t count, origin; /* the lowest origin stands for all */
  double x[3];
} finding;

static void add_finding(finding *sum, const finding *term) {
  const int64_t count = sum->count + term->count;
  const bool precedes = term->origin != sum->origin ? term->origin < sum->origin
                                                    : ndls_point_precedes(3, term->x, sum->x);
  if (term->count > 0 && (sum->count == 0 || precedes)) *sum = *term;
  sum->count = count;
}

static ndls_status list_boundary_vertices(const ndls_mesh *mesh, int32_t *count,
                                          ndls_contact **contacts) {
  const ndls_halo *const halo = &mesh->entities[0].halo;
  int *on_boundary = NULL;
  NDLS_SCRATCH(halo->context, on_boundary, halo->count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      if (mesh->cell_data[c].boundary & ~(1 << v)) on_boundary[ndls_mesh_cell(mesh, c)[v]] = 1;
    }
  }
  NDLS_TRY(ndls_halo_combine(halo, on_boundary, MPI_INT, MPI_MAX));
  *count = 0;
  for (int32_t v = 0; v < halo->owned; v++) *count += on_boundary[v];
  NDLS_SCRATCH(halo->context, *contacts, *count);
  ndls_contact *next = *contacts;
  for (int32_t v = 0; v < halo->owned; v++) {
    if (!on_boundary[v]) continue;
    memcpy(next->x, ndls_mesh_vertex(mesh, v), (size_t)mesh->dimension * sizeof *next->x);
    next++->vertex = v;
  }
  return NDLS_OK;
}

/* Also flags the cells that have such a vertex. */
static ndls_status probe_vertices(const ndls_mesh *mesh, finding *found, bool *is_reported) {
  ndls_context *const context = mesh->object.context;
  int32_t count = 0;
  ndls_contact *contacts = NULL;
  ndls_hit *hits = NULL;
  int *touches = NULL;
  NDLS_TRY(list_boundary_vertices(mesh, &count, &contacts));
  NDLS_SCRATCH(context, hits, count);
  NDLS_SCRATCH(context, touches, mesh->vertex_count);
  NDLS_TRY(ndls_mesh_find_contacts(mesh, count, contacts, hits));
  for (int32_t i = 0; i < count; i++) {
    if (hits[i].cell.rank < 0) continue;
    const double *const x = contacts[i].x;
    touches[contacts[i].vertex] = 1;
    add_finding(&found[hits[i].is_at_vertex ? COINCIDENT : HANGING],
                &(finding){1, mesh->vertex_origins[contacts[i].vertex], {x[0], x[1], x[2]}});
  }
  NDLS_TRY(ndls_halo_update(&mesh->entities[0].halo, touches, sizeof *touches));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++)
      is_reported[c] |= touches[ndls_mesh_cell(mesh, c)[v]];
  }
  return NDLS_OK;
}

/* The point just behind the centre of a facet, unless the cell is so flat that the search could not
 * tell it from the facet itself. */
static bool place_probe(const ndls_mesh *mesh, int32_t cell, int32_t v, ndls_contact *probe,
                        finding *facet) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  const double *const apex = ndls_mesh_vertex(mesh, vertices[v]);
  double centre[3] = {0}, gradients[4][3];
  ndls_cell_centre(d, mesh->coordinates, vertices, centre);
  *facet = (finding){.count = 1, .origin = mesh->cell_origins[cell]};
  probe->vertex = vertices[v];
  for (int32_t i = 0; i < d; i++) {
    facet->x[i] = centre[i] + (centre[i] - apex[i]) / d;
    probe->x[i] = facet->x[i] + NARROW * (facet->x[i] - apex[i]);
  }
  const ndls_box box = ndls_cell_box(d, mesh->coordinates, vertices);
  const double tolerance =
      NDLS_MARGIN * ndls_box_longest_side(&box, d) + NDLS_ROUNDING * ndls_box_reach(&box, d);
  static const double SAFETY = 100; /* for neighbours that are larger, and so more tolerant */
  ndls_cell_gradients(d, mesh->coordinates, vertices, gradients);
  return NARROW / sqrt(ndls_dot(gradients[v], gradients[v])) > SAFETY * tolerance;
}

/* Leaves out what a vertex on either side has shown already. */
static ndls_status probe_facets(const ndls_mesh *mesh, const bool *is_reported, finding *found) {
  ndls_context *const context = mesh->object.context;
  int32_t most = 0, count = 0, hit_count = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++)
    most += __builtin_popcount(mesh->cell_data[c].boundary);
  ndls_contact *probes = NULL;
  finding *facets = NULL;
  ndls_hit *hits = NULL;
  ndls_remote *behind = NULL;
  bool *is_known = NULL;
  NDLS_SCRATCH(context, probes, most);
  NDLS_SCRATCH(context, facets, most);
  NDLS_SCRATCH(context, hits, most);
  NDLS_SCRATCH(context, behind, most);
  NDLS_SCRATCH(context, is_known, most);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension && !is_reported[c]; v++) {
      if (ndls_facet_is_on_boundary(mesh, c, v))
        count += place_probe(mesh, c, v, &probes[count], &facets[count]);
    }
  }
  NDLS_TRY(ndls_mesh_find_contacts(mesh, count, probes, hits));
  for (int32_t i = 0; i < count; i++) {
    if (hits[i].cell.rank < 0) continue;
    facets[hit_count] = facets[i];
    behind[hit_count++] = hits[i].cell;
  }
  NDLS_TRY(ndls_fetch(context, hit_count, behind, is_reported, sizeof *is_reported, is_known));
  for (int32_t i = 0; i < hit_count; i++) {
    if (!is_known[i]) add_finding(found, &facets[i]);
  }
  return NDLS_OK;
}

static void warn_of(const ndls_mesh *mesh, const char *path, int32_t kind, const finding *sum) {
  static const struct {
    const char *fault, *of_arrays, *of_file;
  } texts[KIND_COUNT] = {
      {"coincident but unmerged vertices", "vertex", "node"},
      {"hanging vertices, on or in a cell that does not have them", "vertex", "node"},
      {"facets inside the domain that do not match those of the cells behind them", "one of cell",
       "one of element"}};
  ndls_warn(
      mesh->object.context,
      "%s%sthe mesh has %s (%" PRId64 " in all), such as %s %" PRId64
      " at %s; it is cut there as by a slit, and the boundary condition applies on both sides",
      path ? path : "", path ? ": " : "", texts[kind].fault, sum->count,
      path ? texts[kind].of_file : texts[kind].of_arrays, sum->origin,
      ndls_point_text(mesh->dimension, sum->x).text);
}

static ndls_status warn_of_slits(const ndls_mesh *mesh, const char *path) {
  ndls_context *const context = mesh->object.context;
  finding own[KIND_COUNT] = {{0}};
  bool *is_reported = NULL;
  NDLS_SCRATCH(context, is_reported, mesh->cell_count);
  NDLS_TRY(probe_vertices(mesh, own, is_reported));
  NDLS_TRY(probe_facets(mesh, is_reported, &own[UNMATCHED]));
  ndls_inbox all;
  NDLS_TRY(ndls_allgather(context, KIND_COUNT, own, sizeof *own, &all));
  for (int32_t k = 0; k < KIND_COUNT; k++) {
    finding sum = {0};
    for (int32_t i = k; i < all.count; i += KIND_COUNT)
      add_finding(&sum, (finding *)all.records + i);
    if (sum.count > 0) warn_of(mesh, path, k, &sum);
  }
  return NDLS_OK;
}

ndls_status ndls_warn_of_contacts(const ndls_mesh *mesh, const char *path) {
  bool overlaps = false;
  NDLS_TRY(ndls_warn_of_overlap(mesh, path, &overlaps));
  /* Every vertex within an overlap touches a cell of the other part. */
  return overlaps ? NDLS_OK : warn_of_slits(mesh, path);
}
