/* Cells that overlap without sharing a facet. Once each inner facet has a cell on either side, the
 * number of cells over a point changes only across the boundary. So any overlap has a boundary
 * facet that, moved a little into its own cell, cuts through another. */
#include <inttypes.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/input/check.h"
#include "mesh/search/tree.h"

/* The share of its way to the cell's centre that a facet is moved. Sides of a slit that cross by
 * less, as when coordinates were kept in single precision, do not count. */
static const double inset = 1e-3;

/* A cut must be deeper than this share of the cell's size, which covers the rounding in a sliver.
 */
static const double least_depth = 1e-10;

enum {
  PUBLISHED_NODES = 32, /* of each rank's tree, by which the others choose what to send it */
  MOST_CORNERS = 48     /* of a triangle cut four times, if each cut doubled them */
};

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
  probe made = {.origin = mesh->cell_origins[cell], .cell = {mesh->object.context->rank, cell}};
  double centre[3] = {0};
  ndls_cell_centre(d, mesh->coordinates, vertices, centre);
  for (int32_t v = 0; v < d; v++) {
    const double *const x = ndls_mesh_vertex(mesh, vertices[v + (v >= opposite)]);
    for (int32_t i = 0; i < d; i++) made.x[v][i] = x[i] + inset * (centre[i] - x[i]);
  }
  return made;
}

static ndls_box box_around(int32_t dimension, const probe *facet) {
  ndls_box box = ndls_empty_box();
  for (int32_t v = 0; v < dimension; v++) ndls_box_include(&box, dimension, facet->x[v]);
  return box;
}

static bool boxes_meet(int32_t dimension, const ndls_box *a, const ndls_box *b) {
  bool meet = true;
  for (int32_t i = 0; i < dimension; i++)
    meet &= (a->lower[i] <= b->upper[i]) & (b->lower[i] <= a->upper[i]);
  return meet;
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
  left->count = d;
  memcpy(left->x, facet->x, sizeof facet->x);
  for (int32_t v = 0; v <= d && left->count > 0; v++) {
    double base[3] = {0};
    memcpy(base, ndls_mesh_vertex(mesh, vertices[v == 0]), (size_t)d * sizeof *base);
    polygon *const next = &parts[left == parts];
    clip(left, base, gradients[v], depth * sqrt(ndls_dot(gradients[v], gradients[v])), next);
    left = next;
  }
  overlap found = {left->count > 0, {facet->origin, mesh->cell_origins[cell]}, {0}};
  for (int32_t c = 0; c < left->count; c++) {
    for (int32_t i = 0; i < d; i++) found.x[i] += left->x[c][i] / left->count;
  }
  return found;
}

static void search_node(const ndls_mesh *mesh, int32_t node, const probe *facet,
                        const ndls_box *around, overlap *first) {
  const int32_t d = mesh->dimension, leaf = node - mesh->tree->leaf_count;
  if (!boxes_meet(d, &mesh->tree->boxes[node], around)) return;
  if (leaf < 0) {
    search_node(mesh, 2 * node, facet, around, first);
    search_node(mesh, 2 * node + 1, facet, around, first);
    return;
  }
  for (int32_t c = leaf * NDLS_LEAF_SIZE; c < (leaf + 1) * NDLS_LEAF_SIZE && c < mesh->cell_count;
       c++) {
    if (c == facet->cell.index && facet->cell.rank == mesh->object.context->rank) continue;
    const ndls_box box = ndls_cell_box(d, mesh->coordinates, ndls_mesh_cell(mesh, c));
    if (!boxes_meet(d, &box, around)) continue;
    const overlap found = cut_cell(mesh, c, &box, facet);
    keep_first(&found, first);
  }
}

/* The root comes first, and the second half of a rank's nodes covers all its cells. */
static bool may_cut(const ndls_inbox *tops, int32_t rank, int32_t dimension,
                    const ndls_box *around) {
  const ndls_box *const boxes = (const ndls_box *)tops->records + tops->first[rank];
  const int32_t count = tops->first[rank + 1] - tops->first[rank];
  if (!boxes_meet(dimension, &boxes[0], around)) return false;
  for (int32_t i = count / 2; i < count; i++) {
    if (boxes_meet(dimension, &boxes[i], around)) return true;
  }
  return false;
}

/* Counts a probe for each boundary facet and each rank that it may concern, and lists them unless
 * `probes` is NULL. */
static int64_t list_probes(const ndls_mesh *mesh, const ndls_inbox *tops, probe *probes,
                           int32_t *ranks) {
  const int32_t d = mesh->dimension;
  int64_t count = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= d; v++) {
      if (!(mesh->cell_data[c].boundary >> v & 1)) continue;
      const probe facet = make_probe(mesh, c, v);
      const ndls_box around = box_around(d, &facet);
      for (int32_t r = 0; r < mesh->object.context->rank_count; r++) {
        if (!may_cut(tops, r, d, &around)) continue;
        if (probes) probes[count] = facet, ranks[count] = r;
        count++;
      }
    }
  }
  return count;
}

static ndls_status send_probes(const ndls_mesh *mesh, ndls_inbox *inbox) {
  ndls_context *const context = mesh->object.context;
  const int32_t nodes = 2 * mesh->tree->leaf_count;
  ndls_inbox tops;
  NDLS_TRY(ndls_allgather(context, (nodes < PUBLISHED_NODES ? nodes : PUBLISHED_NODES) - 1,
                          &mesh->tree->boxes[1], sizeof(ndls_box), &tops));
  const int64_t count = list_probes(mesh, &tops, NULL, NULL);
  if (count > INT32_MAX) {
    return NDLS_FAIL(context, NDLS_ERROR_LIMIT, "one rank has too many facets on the boundary");
  }
  probe *probes = NULL;
  int32_t *ranks = NULL;
  NDLS_SCRATCH(context, probes, count);
  NDLS_SCRATCH(context, ranks, count);
  (void)list_probes(mesh, &tops, probes, ranks);
  return ndls_exchange(context, (int32_t)count, ranks, probes, sizeof *probes, inbox);
}

static ndls_status find_first_overlap(const ndls_mesh *mesh, overlap *first) {
  ndls_context *const context = mesh->object.context;
  NDLS_TRY(ndls_mesh_build_tree(mesh));
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_inbox inbox, all;
  NDLS_TRY(send_probes(mesh, &inbox));
  overlap own = {0};
  for (int32_t p = 0; p < inbox.count; p++) {
    const probe *const facet = (const probe *)inbox.records + p;
    if (own.exists && facet->origin > own.origins[0]) continue;
    const ndls_box around = box_around(mesh->dimension, facet);
    search_node(mesh, 1, facet, &around, &own);
  }
  NDLS_TRY(ndls_allgather(context, 1, &own, sizeof own, &all));
  for (int32_t r = 0; r < all.count; r++) keep_first((const overlap *)all.records + r, first);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_warn_of_overlap(const ndls_mesh *mesh, const char *path, bool *exists) {
  overlap first = {0};
  NDLS_TRY(find_first_overlap(mesh, &first));
  *exists = first.exists;
  if (!first.exists) return NDLS_OK;
  ndls_warn(
      mesh->object.context,
      "%s%sparts of the mesh overlap, such as the %s %" PRId64 " and %" PRId64
      " at %s; each part is solved as if the other were not there%s",
      path ? path : "", path ? ": " : "", path ? "elements" : "cells", first.origins[0],
      first.origins[1], ndls_point_text(mesh->dimension, first.x).text,
      path ? ". In Gmsh, join them with BooleanFragments, or make one a hole in the other" : "");
  return NDLS_OK;
}
