/* Parts of a mesh that touch without being joined: right at a slit, and a mistake elsewhere. Most
 * show at a vertex. Faces that are cut along different diagonals do not, nor do vertices that miss
 * each other by a rounding, nor those on a curved interface, so the facets are examined too. */
#include <inttypes.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/curved/facet.h"
#include "mesh/input/check.h"
#include "mesh/search/locate.h"

/* A gap is taken for a flaw if it is within both the rounding of coordinates to six digits, and the
 * share of a cell's height from which an overlap counts. A wider one was drawn. */
static const double OF_COORDINATES = 1e-5, OF_HEIGHT = 1e-3;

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
    add_finding(
        &found[hits[i].is_at_vertex ? COINCIDENT : HANGING],
        &(finding){1, ndls_origin(mesh->vertex_origins, contacts[i].vertex), {x[0], x[1], x[2]}});
  }
  NDLS_TRY(ndls_halo_update(&mesh->entities[0].halo, touches, sizeof *touches));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++)
      is_reported[c] |= touches[ndls_mesh_cell(mesh, c)[v]];
  }
  return NDLS_OK;
}

static finding finding_at(const ndls_mesh *mesh, ndls_side side) {
  const ndls_facet facet = ndls_facet_of(mesh, side.cell, side.facet);
  finding found = {.count = 1, .origin = ndls_origin(mesh->cell_origins, side.cell)};
  ndls_facet_centre(&facet, found.x);
  return found;
}

/* The point just behind the centre of a facet, unless the cell is so flat that the search could not
 * tell it from the facet itself. */
static bool place_probe(const ndls_mesh *mesh, ndls_side side, ndls_contact *probe) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, side.cell);
  double gradients[4][3], rounding = 0;
  ndls_cell_gradients(d, mesh->coordinates, vertices, gradients);
  const double *const gradient = gradients[side.facet];
  for (int32_t i = 0; i < d; i++)
    rounding += OF_COORDINATES * fabs(gradient[i]) * fmax(-mesh->lower[i], mesh->upper[i]);
  const ndls_box box = ndls_cell_box(d, mesh->coordinates, vertices);
  const double tolerance =
      NDLS_MARGIN * ndls_box_longest_side(&box, d) + NDLS_ROUNDING * ndls_box_reach(&box, d);
  static const double SAFETY = 100; /* for neighbours that are larger, and so more tolerant */
  const double least = SAFETY * tolerance * ndls_length(gradient);
  const double share = fmax(least, fmin(rounding, OF_HEIGHT));
  const finding centre = finding_at(mesh, side);
  probe->vertex = vertices[side.facet];
  for (int32_t i = 0; i < d; i++)
    probe->x[i] = centre.x[i] + share * (centre.x[i] - ndls_mesh_vertex(mesh, probe->vertex)[i]);
  return least < OF_HEIGHT;
}

/* Flags the sides that have a cell right behind them, unless that has been reported. */
static ndls_status probe_sides(const ndls_mesh *mesh, const bool *is_reported, int32_t side_count,
                               const ndls_side *sides, bool *is_unmatched) {
  ndls_context *const context = mesh->object.context;
  int32_t count = 0, hit_count = 0, *probed = NULL;
  ndls_contact *probes = NULL;
  ndls_hit *hits = NULL;
  ndls_remote *behind = NULL;
  bool *is_known = NULL;
  NDLS_SCRATCH(context, probed, side_count);
  NDLS_SCRATCH(context, probes, side_count);
  NDLS_SCRATCH(context, hits, side_count);
  NDLS_SCRATCH(context, behind, side_count);
  NDLS_SCRATCH(context, is_known, side_count);
  for (int32_t s = 0; s < side_count; s++) {
    if (place_probe(mesh, sides[s], &probes[count])) probed[count++] = s;
  }
  NDLS_TRY(ndls_mesh_find_contacts(mesh, count, probes, hits));
  for (int32_t i = 0; i < count; i++) {
    if (hits[i].cell.rank < 0) continue;
    probed[hit_count] = probed[i];
    behind[hit_count++] = hits[i].cell;
  }
  NDLS_TRY(ndls_fetch(context, hit_count, behind, is_reported, sizeof *is_reported, is_known));
  for (int32_t i = 0; i < hit_count; i++) is_unmatched[probed[i]] |= !is_known[i];
  return NDLS_OK;
}

/* Leaves out what a vertex on either side has shown already. */
static ndls_status examine_facets(const ndls_mesh *mesh, const bool *is_reported, finding *found) {
  int32_t most = 0, count = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++)
    most += __builtin_popcount(mesh->cell_data[c].boundary);
  ndls_side *sides = NULL;
  bool *is_unmatched = NULL;
  NDLS_SCRATCH(mesh->object.context, sides, most);
  NDLS_SCRATCH(mesh->object.context, is_unmatched, most);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension && !is_reported[c]; v++) {
      if (ndls_facet_is_on_boundary(mesh, c, v)) sides[count++] = (ndls_side){c, v};
    }
  }
  NDLS_TRY(ndls_find_pinches(mesh, count, sides, is_unmatched));
  NDLS_TRY(probe_sides(mesh, is_reported, count, sides, is_unmatched));
  for (int32_t s = 0; s < count; s++) {
    if (!is_unmatched[s]) continue;
    const finding one = finding_at(mesh, sides[s]);
    add_finding(found, &one);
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
  ndls_text example = {"one"};
  if (sum->origin >= 0) {
    ndls_print_text(example.text, sizeof example.text, "%s %" PRId64,
                    path ? texts[kind].of_file : texts[kind].of_arrays, sum->origin);
  }
  ndls_warn(
      mesh->object.context,
      "%s%sthe mesh has %s (%" PRId64
      " in all), such as %s"
      " at %s; it is cut there as by a slit, and the boundary condition applies on both sides",
      path ? path : "", path ? ": " : "", texts[kind].fault, sum->count, example.text,
      ndls_point_text(mesh->dimension, sum->x).text);
}

static ndls_status warn_of_slits(const ndls_mesh *mesh, const char *path) {
  ndls_context *const context = mesh->object.context;
  finding own[KIND_COUNT] = {{0}};
  bool *is_reported = NULL;
  NDLS_SCRATCH(context, is_reported, mesh->cell_count);
  NDLS_TRY(probe_vertices(mesh, own, is_reported));
  NDLS_TRY(examine_facets(mesh, is_reported, &own[UNMATCHED]));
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
