/* The closure across periodic sides: an edge that is cut on one is cut on the other. The sides
 * match bit for bit, and so do their midpoints, so an edge is known by the places of its ends. */
#include <string.h>

#include "base/parallel.h"
#include "mesh/periodic/periodic.h"
#include "mesh/refinement/closure.h"
#include "mesh/search/locate.h"
#include "mesh/table.h"

typedef struct edge {
  double ends[2][3];
} edge;

/* The closure's vertices on the sides. Those at one place, as at a slit, form a chain. */
typedef struct side_vertices {
  ndls_table table;
  int32_t *vertices, *next; /* -1 ends a chain */
} side_vertices;

static const double *place_of(const ndls_closure *closure, int32_t vertex) {
  return closure->coordinates + (int64_t)vertex * closure->mesh->dimension;
}

static void key_of(int32_t dimension, const double *x, int64_t key[3]) {
  for (int32_t i = 0; i < 3; i++) key[i] = i < dimension ? (int64_t)ndls_bits_of(x[i]) : 0;
}

static ndls_status index_sides(const ndls_closure *closure, side_vertices *index) {
  const ndls_mesh *const mesh = closure->mesh;
  ndls_context *const context = ndls_context_of(mesh);
  int32_t count = 0;
  int64_t(*keys)[3] = NULL;
  NDLS_SCRATCH(context, index->vertices, closure->vertex_count);
  for (int32_t v = 0; v < closure->vertex_count; v++) {
    if (ndls_is_on_any_side(mesh, place_of(closure, v))) index->vertices[count++] = v;
  }
  NDLS_SCRATCH(context, keys, count);
  NDLS_SCRATCH(context, index->next, count);
  for (int32_t i = 0; i < count; i++)
    key_of(mesh->dimension, place_of(closure, index->vertices[i]), keys[i]);
  NDLS_TRY(ndls_table_create(context, count, (const int64_t *)keys, 3, 3, &index->table));
  for (int32_t i = 0; i < count; i++) {
    const int32_t first = ndls_table_find(&index->table, keys[i]);
    index->next[i] = first == i ? -1 : index->next[first];
    if (first != i) index->next[first] = i;
  }
  return NDLS_OK;
}

/* The opposites of all edges that are cut. Only counts them if `edges` is NULL. */
static int32_t list_opposites(const ndls_closure *closure, edge *edges) {
  const ndls_mesh *const mesh = closure->mesh;
  int32_t count = 0;
  for (int32_t v = mesh->vertex_count; v < closure->vertex_count; v++) {
    const double *const x = place_of(closure, v);
    for (int32_t i = 0; i < mesh->dimension; i++) {
      if (!ndls_is_on_side(mesh, i, x)) continue;
      for (int32_t k = 0; edges && k < 2; k++) {
        double *const end = edges[count].ends[k];
        memcpy(end, place_of(closure, closure->vertices[v].parents[k]),
               mesh->dimension * sizeof *x);
        end[i] = x[i] == mesh->lower[i] ? mesh->upper[i] : mesh->lower[i];
      }
      count++;
    }
  }
  return count;
}

/* An edge whose ends do not exist yet is left for the next round. */
static ndls_status cut_edge(ndls_closure *closure, const side_vertices *index, const edge *wanted) {
  int64_t keys[2][3];
  for (int32_t k = 0; k < 2; k++) key_of(closure->mesh->dimension, wanted->ends[k], keys[k]);
  for (int32_t a = ndls_table_find(&index->table, keys[0]); a >= 0; a = index->next[a]) {
    for (int32_t b = ndls_table_find(&index->table, keys[1]); b >= 0; b = index->next[b]) {
      int32_t midpoint = 0;
      NDLS_TRY(ndls_closure_cut(closure, index->vertices[a], index->vertices[b], &midpoint));
    }
  }
  return NDLS_OK;
}

ndls_status ndls_closure_mirror(ndls_closure *closure, bool *has_cut) {
  const ndls_mesh *const mesh = closure->mesh;
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_TRY(ndls_mesh_build_tree(mesh));
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t before = closure->vertex_count, count = list_opposites(closure, NULL);
  edge *edges = NULL;
  int32_t *senders = NULL;
  ndls_inbox inbox;
  side_vertices index;
  NDLS_SCRATCH(context, edges, count);
  (void)list_opposites(closure, edges);
  NDLS_TRY(ndls_send_queries(mesh, count, edges, sizeof *edges, 2, &senders, &inbox));
  NDLS_TRY(index_sides(closure, &index));
  for (int32_t i = 0; i < inbox.count; i++)
    NDLS_TRY(cut_edge(closure, &index, (const edge *)inbox.records + i));
  ndls_scratch_release(context, mark);
  *has_cut = closure->vertex_count > before;
  return ndls_allreduce(context, has_cut, 1, MPI_C_BOOL, MPI_LOR);
}
