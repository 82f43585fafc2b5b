#include "mesh/curved/star.h"

#include <stdlib.h>
#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/patch.h"

/* Facets whose normals differ by a smaller angle lie in one plane. */
static const double COPLANAR = 1e-9;

static ndls_star_cell describe(const ndls_mesh *mesh, const double *coordinates, int32_t cell,
                               int32_t slot) {
  ndls_star_cell record = {.slot = slot,
                           .cell = {ndls_context_of(mesh)->rank, cell},
                           .data = mesh->cell_data[cell],
                           .before = ndls_corners_of(mesh, mesh->coordinates, cell),
                           .now = ndls_corners_of(mesh, coordinates, cell)};
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    if (v == slot || !ndls_facet_is_curved(mesh, cell, v)) continue;
    if (ndls_level_set_of(mesh, record.data.facet_labels[v]) >= 0) continue;
    const ndls_facet facet = ndls_facet_of(mesh, cell, v);
    record.tangents[record.tangent_count++] = ndls_patch_tangent(
        &facet, mesh->curves.degree, ndls_patch_of(mesh, cell, v), record.before.x[slot]);
  }
  return record;
}

static int compare_cells(const void *left, const void *right) {
  const ndls_star_cell *const a = left, *const b = right;
  if (a->vertex != b->vertex) return a->vertex < b->vertex ? -1 : 1;
  for (int32_t v = 0; v < 4; v++) {
    if (ndls_point_precedes(3, a->before.x[v], b->before.x[v])) return -1;
    if (ndls_point_precedes(3, b->before.x[v], a->before.x[v])) return 1;
  }
  return 0;
}

ndls_status ndls_gather_stars(const ndls_mesh *mesh, const double *coordinates, const int *wanted,
                              int32_t *count, ndls_star **stars) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t corners = mesh->dimension + 1;
  int32_t total = 0, *ranks = NULL;
  ndls_star_cell *sent = NULL;
  for (int32_t i = 0; i < mesh->cell_count * corners; i++) total += wanted[mesh->cells[i]] != 0;
  NDLS_SCRATCH(context, ranks, total);
  NDLS_SCRATCH(context, sent, total);
  for (int32_t i = 0, next = 0; next < total; i++) {
    if (!wanted[mesh->cells[i]]) continue;
    const ndls_remote owner = ndls_halo_owner(&mesh->entities[0].halo, mesh->cells[i]);
    sent[next] = describe(mesh, coordinates, i / corners, i % corners);
    sent[next].vertex = owner.index;
    ranks[next++] = owner.rank;
  }
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, total, ranks, sent, sizeof *sent, &inbox));
  ndls_pool_free(&context->scratch, sent);
  qsort(inbox.records, (size_t)inbox.count, sizeof(ndls_star_cell), compare_cells);
  const ndls_star_cell *const cells = inbox.records;
  NDLS_SCRATCH(context, *stars, inbox.count);
  *count = 0;
  for (int32_t i = 0; i < inbox.count; i++) {
    if (i == 0 || cells[i].vertex != cells[i - 1].vertex) (*stars)[(*count)++].cells = &cells[i];
    (*stars)[*count - 1].count++;
  }
  return NDLS_OK;
}

static bool has_corner(int32_t dimension, const ndls_corners *cell, const double *x) {
  for (int32_t v = 0; v <= dimension; v++) {
    if (cell->x[v][0] == x[0] && cell->x[v][1] == x[1] && cell->x[v][2] == x[2]) return true;
  }
  return false;
}

/* Whether the cell beyond a facet is in other groups. */
static bool is_interface(int32_t dimension, ndls_star star, const ndls_star_cell *cell,
                         int32_t facet) {
  for (const ndls_star_cell *other = star.cells; other < star.cells + star.count; other++) {
    bool shares = other->data.label != cell->data.label;
    for (int32_t k = 0; k < dimension && shares; k++)
      shares = has_corner(dimension, &other->before, cell->before.x[ndls_facet_corner(facet, k)]);
    if (shares) return true;
  }
  return false;
}

/* The straight facets at a vertex that bound the domain or a group. */
typedef struct walls {
  ndls_freedom freedom;
  int32_t count; /* of the planes that took a direction away */
  struct {
    double normal[3];
    int32_t label;
    bool is_boundary;
  } planes[3];
  bool ends_here; /* a slit or a group may end at the vertex, though the planes go on */
} walls;

static void add_wall(walls *found, const double *normal, int32_t label, bool is_boundary) {
  double unused[3];
  if (found->count < 3 && ndls_freedom_remove(&found->freedom, normal, COPLANAR, unused)) {
    memcpy(found->planes[found->count].normal, normal, sizeof unused);
    found->planes[found->count].label = label;
    found->planes[found->count++].is_boundary = is_boundary;
    return;
  }
  for (int32_t i = 0; i < found->count; i++) {
    double across[3];
    ndls_cross(found->planes[i].normal, normal, across);
    if (ndls_length(across) > COPLANAR) continue;
    found->ends_here |= found->planes[i].label != label ||
                        found->planes[i].is_boundary != is_boundary ||
                        (is_boundary && ndls_dot(found->planes[i].normal, normal) < 0);
  }
}

static walls find_walls(int32_t dimension, ndls_star star) {
  walls found = {.freedom = ndls_full_freedom(dimension)};
  for (const ndls_star_cell *cell = star.cells; cell < star.cells + star.count; cell++) {
    for (int32_t v = 0; v <= dimension; v++) {
      if (v == cell->slot || cell->data.curved >> v & 1) continue;
      const int32_t label = cell->data.facet_labels[v];
      const bool is_boundary = cell->data.boundary >> v & 1;
      const bool divides = is_boundary || is_interface(dimension, star, cell, v);
      if (!divides && label == 0) continue;
      const ndls_facet facet = ndls_facet_between(dimension, &cell->before, v);
      add_wall(&found, facet.normal, label, is_boundary);
      found.ends_here |= !divides;
    }
  }
  return found;
}

/* Whether the vertex is on a patch, or between curved facets of different groups. */
static bool is_tied_to_curve(int32_t dimension, ndls_star star) {
  int32_t label = -1;
  for (const ndls_star_cell *cell = star.cells; cell < star.cells + star.count; cell++) {
    if (cell->tangent_count > 0) return true;
    for (int32_t v = 0; v <= dimension; v++) {
      if (v == cell->slot || !(cell->data.curved >> v & 1)) continue;
      if (label >= 0 && label != cell->data.facet_labels[v]) return true;
      label = cell->data.facet_labels[v];
    }
  }
  return false;
}

ndls_freedom ndls_star_freedom(int32_t dimension, ndls_star star) {
  const walls found = find_walls(dimension, star);
  const bool is_fixed =
      found.ends_here || found.count >= dimension || is_tied_to_curve(dimension, star);
  return is_fixed ? (ndls_freedom){0} : found.freedom;
}

ndls_footpoint ndls_star_footpoint(const ndls_mesh *mesh, ndls_star star) {
  const int32_t d = mesh->dimension;
  ndls_footpoint point = {.freedom = find_walls(d, star).freedom};
  memcpy(point.x, star.cells->now.x[star.cells->slot], sizeof point.x);
  for (const ndls_star_cell *cell = star.cells; cell < star.cells + star.count; cell++) {
    if (cell->cell.rank == ndls_context_of(mesh)->rank) point.cell = cell->cell.index;
    for (int32_t v = 0; v <= d; v++) {
      if (v == cell->slot || !(cell->data.curved >> v & 1)) continue;
      point.size = fmax(point.size, ndls_facet_between(d, &cell->before, v).size);
      const int32_t label = cell->data.facet_labels[v], level_set = ndls_level_set_of(mesh, label);
      if (level_set < 0 || point.count == 3 || ndls_level_set_place(&point, level_set) >= 0)
        continue;
      if (point.count == 0) point.tag = ndls_label_tag(mesh->labels, label);
      point.level_sets[point.count++] = level_set;
    }
  }
  return point;
}
