/* The edges that a refinement cuts.
 *
 * A cell, or a descendant, is bisected while one of its edges has a midpoint, which gives its
 * refinement edge one too. The least set of midpoints that is closed under this rule does not
 * depend on the order in which it is found, and so not on the ranks. Only the midpoints are stored:
 * the descendants of a cell follow from them. */
#ifndef NDLS_MESH_REFINEMENT_CLOSURE_H
#define NDLS_MESH_REFINEMENT_CLOSURE_H

#include "mesh/refinement/bisection.h"

/* A vertex of the mesh, or a midpoint. */
typedef struct ndls_closure_vertex {
  int32_t first;      /* the first midpoint between this vertex and an older one, or 0 */
  int32_t next;       /* the next midpoint with the same younger parent, or 0 */
  int32_t parents[2]; /* older and younger */
  int32_t anchors[2]; /* two vertices of each mesh cell that holds a midpoint */
} ndls_closure_vertex;

typedef struct ndls_closure {
  const ndls_mesh *mesh;
  ndls_pool *pool;
  double shortest; /* no edge shorter than this is cut */

  int32_t vertex_count, vertex_capacity; /* the mesh's vertices come first */
  ndls_closure_vertex *vertices;
  double *coordinates;
  int64_t *keys; /* as in ndls_piece */

  uint16_t *states;     /* of the mesh's cells */
  int32_t *leaf_counts; /* the cells that each of them becomes */
  /* The cells at vertex v are star_cells[star_first[v]] to star_cells[star_first[v + 1] - 1]. */
  int32_t *star_first, *star_cells;
  int32_t pending_count, *pending; /* cells that got a midpoint since their last visit */
  bool *is_pending;
} ndls_closure;

/* Collective. Starts with no midpoint. The scratch holds the memory. */
ndls_status ndls_closure_init(const ndls_mesh *mesh, ndls_closure *closure);

static inline ndls_marked_cell ndls_closure_root(const ndls_closure *closure, int32_t cell) {
  return ndls_marked_cell_load(closure->mesh->dimension, ndls_mesh_cell(closure->mesh, cell),
                               closure->states[cell]);
}

/* The midpoint between two vertices, or 0 if they have none. */
static inline int32_t ndls_closure_find(const ndls_closure *closure, int32_t a, int32_t b) {
  const int32_t older = a < b ? a : b, younger = a < b ? b : a;
  int32_t midpoint = closure->vertices[younger].first;
  while (midpoint && closure->vertices[midpoint].parents[0] != older) {
    midpoint = closure->vertices[midpoint].next;
  }
  return midpoint;
}

/* Finds or adds that midpoint. Fails with NDLS_ERROR_LIMIT if the edge is too short. */
ndls_status ndls_closure_cut(ndls_closure *closure, int32_t a, int32_t b, int32_t *midpoint);

/* Adds the midpoints that this rank's cells need. */
ndls_status ndls_closure_close_locally(ndls_closure *closure);

/* Collective. Adds those opposite the midpoints on periodic sides, and tells whether any were new.
 */
ndls_status ndls_closure_mirror(ndls_closure *closure, bool *has_cut);

/* Collective. Adds the midpoints that all ranks' cells need, and makes their keys agree. */
ndls_status ndls_closure_close(ndls_closure *closure);

#endif
