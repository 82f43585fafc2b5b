/* Cells that overlap without sharing a facet. Once each inner facet has a cell on either side, the
 * number of cells over a point changes only across the boundary. So any overlap has a boundary
 * facet that, moved a little into its own cell, cuts through another. */
#include <inttypes.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/input/check.h"
#include "mesh/search/locate.h"

/* The share of its way to the cell's centre that a facet is moved. Sides of a slit that cross by
 * less, as when coordinates were kept in single precision, do not count. */
static const double inset = 1e-3;

/* A cut must be deeper than this share of the cell's size, which covers the rounding in a sliver.
 */
static const double least_depth = 1e-10;

enum { MOST_CORNERS = 48 }; /* of a triangle cut four times, if each cut doubled them */

typedef struct probe {
  double x[3][3]; /* the corners of a moved facet */
  int64_t origin; /* of its cell */
  ndls_remote cell;
} probe;

typedef struct overlap {
  bool exists;
  int64_t origins[2];
  double x[3];
} overlap;

/* The lowest origins stand for all, whatever the number of ranks. */
static void keep_first(const overlap *found, overlap *first) {
  bool precedes = ndls_point_precedes(3, found->x, first->x);
  for (int i = 1; i >= 0; i--) {
    if (found->origins[i] != first->origins[i]) precedes = found->origins[i] < first->origins[i];
  }
  if (found->exists && (!first->exists || precedes)) *first = *found;
}

static probe make_probe(const ndls_mesh *mesh, int32_t cell, int32_t opposite) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  probe made = {.origin = ndls_origin(mesh->cell_origins, cell),
                .cell = {mesh->object.context->rank, cell}};
  double centre[3] = {0};
  ndls_cell_centre(d, mesh->coordinates, vertices, centre);
  for (int32_t v = 0; v < d; v++) {
    const double *const x = ndls_mesh_vertex(mesh, vertices[v + (v >= opposite)]);
    for (int32_t i = 0; i < d; i++) made.x[v][i] = x[i] + inset * (centre[i] - x[i]);
  }
  return made;
}

typedef struct polygon {
  int32_t count;
  double x[MOST_CORNERS][3];
} polygon;

/* The part of `whole` that lies more than `depth` beyond `base`, in units of `normal`. */
static void clip(const polygon *whole, const double *base, const double *normal, double depth,
                 polygon *part) {
  double heights[MOST_CORNERS];
  for (int32_t c = 0; c < whole->count; c++) {
    const double *const x = whole->x[c];
    heights[c] =
        ndls_dot(normal, (const double[]){x[0] - base[0], x[1] - base[1], x[2] - base[2]}) - depth;
  }
  part->count = 0;
  for (int32_t c = 0, previous = whole->count - 1; c < whole->count; previous = c++) {
    const double *const a = whole->x[previous], *const b = whole->x[c];
    if ((heights[previous] > 0) != (heights[c] > 0)) {
      const double t = heights[previous] / (heights[previous] - heights[c]);
      for (int32_t i = 0; i < 3; i++) part->x[part->count][i] = a[i] + t * (b[i] - a[i]);
      part->count++;
    }
    if (heights[c] > 0) memcpy(part->x[part->count++], b, sizeof *part->x);
  }
}

static overlap cut_cell(const ndls_mesh *mesh, int32_t cell, const ndls_box *box,
                        const probe *facet) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  const double depth =
      least_depth * ndls_box_longest_side(box, d) + NDLS_ROUNDING * ndls_box_reach(box, d);
  double gradients[4][3];
  ndls_cell_gradients(d, mesh->coordinates, vertices, gradients);
  polygon parts[2], *left = parts;
  parts[1].count = 0;
  left->count = d;
  memcpy(left->x, facet->x, sizeof facet->x);
  for (int32_t v = 0; v <= d && left->count > 0; v++) {
    double base[3] = {0};
    memcpy(base, ndls_mesh_vertex(mesh, vertices[v == 0]), (size_t)d * sizeof *base);
    polygon *const next = &parts[left == parts];
    clip(left, base, gradients[v], depth * sqrt(ndls_dot(gradients[v], gradients[v])), next);
    left = next;
  }
  overlap found = {left->count > 0, {facet->origin, ndls_origin(mesh->cell_origins, cell)}, {0}};
  for (int32_t c = 0; c < left->count; c++) {
    for (int32_t i = 0; i < d; i++) found.x[i] += left->x[c][i] / left->count;
  }
  return found;
}

typedef struct search {
  const ndls_mesh *mesh;
  const probe *facet;
  ndls_box around; /* the facet */
  overlap first;
} search;

static ndls_status try_cell(int32_t cell, void *user) {
  search *const s = user;
  const ndls_mesh *const mesh = s->mesh;
  const ndls_remote own = s->facet->cell;
  if (cell == own.index && own.rank == mesh->object.context->rank) return NDLS_OK;
  const ndls_box box =
      ndls_cell_box(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell));
  if (!ndls_boxes_meet(mesh->dimension, &box, &s->around)) return NDLS_OK;
  const overlap found = cut_cell(mesh, cell, &box, s->facet);
  keep_first(&found, &s->first);
  return NDLS_OK;
}

/* One for each boundary facet. */
static ndls_status send_probes(const ndls_mesh *mesh, ndls_inbox *inbox) {
  probe *probes = NULL;
  int32_t *senders = NULL, most = 0, count = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++)
    most += __builtin_popcount(mesh->cell_data[c].boundary);
  NDLS_SCRATCH(mesh->object.context, probes, most);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      if (ndls_facet_is_on_boundary(mesh, c, v)) probes[count++] = make_probe(mesh, c, v);
    }
  }
  return ndls_send_queries(mesh, count, probes, sizeof *probes, mesh->dimension, &senders, inbox);
}

static ndls_status find_first_overlap(const ndls_mesh *mesh, overlap *first) {
  ndls_context *const context = mesh->object.context;
  NDLS_TRY(ndls_mesh_build_tree(mesh));
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_inbox inbox, all;
  NDLS_TRY(send_probes(mesh, &inbox));
  search s = {.mesh = mesh};
  for (int32_t p = 0; p < inbox.count; p++) {
    s.facet = (const probe *)inbox.records + p;
    if (s.first.exists && s.facet->origin > s.first.origins[0]) continue;
    s.around = ndls_box_around(mesh->dimension, mesh->dimension, (const double *)s.facet->x);
    NDLS_TRY(ndls_tree_visit(mesh, s.around, try_cell, &s));
  }
  NDLS_TRY(ndls_allgather(context, 1, &s.first, sizeof s.first, &all));
  for (int32_t r = 0; r < all.count; r++) keep_first((const overlap *)all.records + r, first);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_warn_of_overlap(const ndls_mesh *mesh, const char *path, bool *exists) {
  overlap first = {0};
  NDLS_TRY(find_first_overlap(mesh, &first));
  *exists = first.exists;
  if (!first.exists) return NDLS_OK;
  ndls_text example = {"two cells"};
  if (first.origins[0] >= 0) {
    ndls_print_text(example.text, sizeof example.text, "the %s %" PRId64 " and %" PRId64,
                    path ? "elements" : "cells", first.origins[0], first.origins[1]);
  }
  ndls_warn(
      mesh->object.context,
      "%s%sparts of the mesh overlap, such as %s"
      " at %s; each part is solved as if the other were not there%s",
      path ? path : "", path ? ": " : "", example.text,
      ndls_point_text(mesh->dimension, first.x).text,
      path ? ". In Gmsh, join them with BooleanFragments, or make one a hole in the other" : "");
  return NDLS_OK;
}
