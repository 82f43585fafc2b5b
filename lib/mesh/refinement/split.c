/* Cutting edges with next to no closure. On a mesh from a mesher, the closure of marked tetrahedra
 * makes twenty cells for each that was asked for. Here a cell is split at just its marked edges,
 * the longest first, so that neighbours agree on their common face. */
#include <string.h>

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/refinement/fitted.h"
#include "mesh/refinement/nested.h"

/* A cell that is cut at an edge of less than this share of its longest is cut at that too. That
 * keeps the shapes, and cannot spread far, since the edges get longer. */
static const double SHORT = 0.6;

/* One pass over an open mesh. */
typedef struct splitter {
  ndls_mesh *mesh;
  ndls_symmetric metric;
  int32_t edge_count; /* of a cell */
  int *is_marked;     /* by edge */
  ndls_closure midpoints;
  int32_t cell_count, *cells, *roots;
  ndls_cell_data *data;
} splitter;

static int32_t edge_of(const splitter *s, int64_t cell, int32_t e) {
  return s->mesh->entities[1].of_cell[cell * s->edge_count + e];
}

/* The length in single precision, so that edges which differ by rounding alone tie in any units. */
static float length_of(const splitter *s, int32_t cell, int32_t e) {
  const int32_t *const ends = ndls_simplex_entity(s->mesh->dimension, 1, e);
  const int32_t *const vertices = ndls_mesh_cell(s->mesh, cell);
  double edge[3];
  ndls_mesh_edge(s->mesh, vertices[ends[0]], vertices[ends[1]], edge);
  return (float)sqrt(ndls_bilinear(s->metric, edge, edge));
}

/* Of those with a bit in `edges`. A tie goes to the first, on which all cells agree. */
static int32_t longest_of(const splitter *s, int32_t cell, int32_t edges) {
  int32_t longest = __builtin_ctz((unsigned)edges);
  for (int32_t e = longest + 1; edges >> e; e++) {
    if (edges >> e & 1 && length_of(s, cell, e) > length_of(s, cell, longest)) longest = e;
  }
  return longest;
}

static int32_t marked_edges(const splitter *s, int32_t cell) {
  int32_t edges = 0;
  for (int32_t e = 0; e < s->edge_count; e++)
    edges |= (s->is_marked[edge_of(s, cell, e)] == true) << e;
  return edges;
}

/* A new mark counts from the next round on, or the order of the cells would matter. */
static ndls_status close_marks(const splitter *s) {
  enum { NEW = 2 };
  const ndls_halo *const halo = &s->mesh->entities[1].halo;
  for (bool has_marked = true; has_marked;) {
    NDLS_TRY(ndls_halo_combine(halo, s->is_marked, MPI_INT, MPI_MAX));
    for (int32_t edge = 0; edge < halo->count; edge++) s->is_marked[edge] = s->is_marked[edge] != 0;
    has_marked = false;
    for (int32_t cell = 0; cell < s->mesh->cell_count; cell++) {
      const int32_t edges = marked_edges(s, cell);
      if (edges == 0) continue;
      const int32_t longest = longest_of(s, cell, (1 << s->edge_count) - 1);
      if (length_of(s, cell, longest_of(s, cell, edges)) >= SHORT * length_of(s, cell, longest))
        continue;
      s->is_marked[edge_of(s, cell, longest)] = NEW;
      has_marked = true;
    }
    NDLS_TRY(ndls_allreduce(s->mesh->object.context, &has_marked, 1, MPI_C_BOOL, MPI_LOR));
  }
  return NDLS_OK;
}

/* A midpoint takes the slot of the end that it replaces, so the edges left keep their numbers. */
static ndls_status split_cell(splitter *s, int32_t root, ndls_marked_cell cell, int32_t edges,
                              const int64_t *numbers) {
  const int32_t d = s->mesh->dimension;
  if (edges == 0) {
    ndls_cell_data *const data = &s->data[s->cell_count];
    ndls_marked_cell_store(d, &cell, s->midpoints.coordinates, &s->mesh->cell_data[root],
                           s->cells + (int64_t)s->cell_count * (d + 1), data);
    data->bisection = 0;
    s->roots[s->cell_count++] = root;
    return NDLS_OK;
  }
  const int32_t edge = longest_of(s, root, edges), *const ends = ndls_simplex_entity(d, 1, edge);
  int32_t midpoint = 0;
  NDLS_TRY(
      ndls_closure_cut(&s->midpoints, cell.vertices[ends[0]], cell.vertices[ends[1]], &midpoint));
  s->midpoints.keys[midpoint] = s->mesh->entities[0].halo.total + numbers[edge_of(s, root, edge)];
  for (int32_t side = 0; side < 2; side++) {
    ndls_marked_cell child = cell;
    child.vertices[ends[side]] = midpoint;
    child.inner |= (uint8_t)(1 << ends[1 - side]);
    int32_t left = edges;
    for (int32_t e = 0; e < s->edge_count; e++) {
      const int32_t *const other = ndls_simplex_entity(d, 1, e);
      if (other[0] == ends[side] || other[1] == ends[side]) left &= ~(1 << e);
    }
    NDLS_TRY(split_cell(s, root, child, left, numbers));
  }
  return NDLS_OK;
}

static ndls_status split_marked(splitter *s, bool remember_parent, ndls_mesh **refined) {
  ndls_context *const context = s->mesh->object.context;
  const int32_t d = s->mesh->dimension;
  int64_t *numbers = NULL, count = 0;
  for (int32_t cell = 0; cell < s->mesh->cell_count; cell++)
    count += PetscMin(1 << d, 1 << __builtin_popcount((unsigned)marked_edges(s, cell)));
  NDLS_TRY(ndls_require_cell_count(context, (double)count));
  NDLS_TRY(ndls_halo_numbers(&s->mesh->entities[1].halo, &numbers));
  NDLS_TRY(ndls_closure_init(s->mesh, &s->midpoints));
  NDLS_SCRATCH(context, s->cells, count * (d + 1));
  NDLS_SCRATCH(context, s->roots, count);
  NDLS_SCRATCH(context, s->data, count);
  for (int32_t cell = 0; cell < s->mesh->cell_count; cell++) {
    const ndls_marked_cell whole = ndls_marked_cell_load(d, ndls_mesh_cell(s->mesh, cell), 0);
    NDLS_TRY(split_cell(s, cell, whole, marked_edges(s, cell), numbers));
  }
  const ndls_piece piece = {.vertex_count = s->midpoints.vertex_count,
                            .cell_count = s->cell_count,
                            .coordinates = s->midpoints.coordinates,
                            .keys = s->midpoints.keys,
                            .cells = s->cells,
                            .cell_data = s->data};
  return ndls_mesh_of_children(s->mesh, piece, s->roots, remember_parent, refined);
}

/* Whether a descendant of the cell `root` of the first mesh is still too large for its cuts. */
static bool is_due(const ndls_mesh *first, int32_t root, const ndls_cuts *cuts,
                   const ndls_mesh *mesh, int32_t cell) {
  const int32_t d = mesh->dimension;
  int32_t wanted = cuts->bisections;
  for (int32_t k = 0; k < (d + 1) * (d + 1); k++) {
    const int32_t v = k / (d + 1);
    if (cuts->at_vertices[v] > wanted &&
        memcmp(ndls_mesh_vertex(first, ndls_mesh_cell(first, root)[v]),
               ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[k % (d + 1)]),
               (size_t)d * sizeof(double)) == 0)
      wanted = cuts->at_vertices[v];
  }
  return wanted > 0 && ldexp(ndls_mesh_cell_measure(mesh, cell), wanted) >
                           1.5 * ndls_mesh_cell_measure(first, root);
}

static ndls_status mark_edges(const ndls_mesh *first, const ndls_cuts *cuts, splitter *s,
                              bool *any) {
  const ndls_remote *const roots = ndls_lineage_find(s->mesh, first);
  NDLS_TRY(ndls_mesh_build_entities(s->mesh, 1));
  NDLS_SCRATCH(s->mesh->object.context, s->is_marked, s->mesh->entities[1].halo.count);
  *any = false;
  for (int32_t cell = 0; cell < s->mesh->cell_count; cell++) {
    const int32_t root = roots ? roots[cell].index : cell;
    int32_t edges = roots ? 0 : cuts[root].edges;
    if (is_due(first, root, &cuts[root], s->mesh, cell))
      edges |= 1 << longest_of(s, cell, (1 << s->edge_count) - 1);
    for (int32_t e = 0; edges >> e; e++) s->is_marked[edge_of(s, cell, e)] |= edges >> e & 1;
    *any |= edges != 0;
  }
  return ndls_allreduce(s->mesh->object.context, any, 1, MPI_C_BOOL, MPI_LOR);
}

ndls_status ndls_mesh_split(ndls_mesh *mesh, const ndls_cuts *cuts, ndls_mesh **refined) {
  if (mesh->periodic) return ndls_mesh_make_cuts(mesh, cuts, refined); /* which mirrors its cuts */
  const ndls_symmetric metric = ndls_cofactors(mesh->dimension, mesh->proportions.stretch);
  /* The odd factor keeps round numbers off the steps of single precision. */
  const double scale = 0.9189385332046727 / ndls_mesh_longest_side(mesh, metric);
  for (*refined = mesh;;) {
    splitter s = {*refined, ndls_scaled(scale * scale, metric),
                  .edge_count = ndls_simplex_entity_count(mesh->dimension, 1)};
    bool any = false;
    NDLS_TRY(mark_edges(mesh, cuts, &s, &any));
    if (!any) return mesh->is_curved && *refined != mesh ? ndls_fit_refinement(refined) : NDLS_OK;
    NDLS_TRY(close_marks(&s));
    NDLS_TRY(split_marked(&s, *refined == mesh, refined));
  }
}
