#include "io/view.h"

#include <string.h>

#include "mesh/geometry.h"

enum { MAX_PIECES = NDLS_MAX_DEGREE * NDLS_MAX_DEGREE * NDLS_MAX_DEGREE };

/* The pieces of the reference cell, as nodes of its basis, oriented as the cell is. */
typedef struct pattern {
  int32_t count;
  int32_t nodes[MAX_PIECES][4];
} pattern;

/* -1 for a point outside the cell. */
static int32_t node_at(const ndls_basis *basis, const int32_t *point) {
  for (int32_t n = 0; n < basis->size; n++) {
    if (memcmp(basis->lattice[n], point, sizeof *basis->lattice) == 0) return n;
  }
  return -1;
}

static void reverse_orientation(int32_t dimension, int32_t *vertices) {
  const int32_t last = vertices[dimension];
  vertices[dimension] = vertices[dimension - 1];
  vertices[dimension - 1] = last;
}

/* Step i runs along the edge from vertex i - 1 to vertex i. False if the walk leaves the cell. */
static bool walk(const ndls_basis *basis, int32_t start, const int32_t *steps, int32_t *nodes) {
  int32_t point[4];
  memcpy(point, basis->lattice[start], sizeof point);
  nodes[0] = start;
  for (int32_t i = 0; i < basis->dimension; i++) {
    point[steps[i] - 1]--;
    point[steps[i]]++;
    nodes[i + 1] = node_at(basis, point);
    if (nodes[i + 1] < 0) return false;
  }
  return true;
}

/* Freudenthal's subdivision: a piece is a walk that takes each of the d steps once, in any order.
 * Faces are cut along parallels to their edges, so the pieces of neighbours fit. */
static void cut_reference_cell(const ndls_basis *basis, pattern *cut) {
  /* Even and odd orders alternate, and the first d! are those of dimension d. */
  static const int32_t orders[6][3] = {{1, 2, 3}, {2, 1, 3}, {2, 3, 1},
                                       {3, 2, 1}, {3, 1, 2}, {1, 3, 2}};
  cut->count = 0;
  for (int32_t start = 0; start < basis->size; start++) {
    for (int32_t order = 0; order < ndls_simplices_per_cube(basis->dimension); order++) {
      int32_t nodes[4] = {0};
      if (!walk(basis, start, orders[order], nodes)) continue;
      if (order % 2) reverse_orientation(basis->dimension, nodes);
      memcpy(cut->nodes[cut->count++], nodes, sizeof nodes);
    }
  }
}

static void store_index(const ndls_view *view, void *indices, int64_t at, int64_t index) {
  if (view->index_type == NDLS_INT32) {
    ((int32_t *)indices)[at] = (int32_t)index;
  } else {
    ((int64_t *)indices)[at] = index;
  }
}

static ndls_status list_pieces(const ndls_space *space, const pattern *cut, ndls_view *view) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int32_t d = mesh->dimension;
  const size_t size = (size_t)ndls_number_size(view->index_type);
  ndls_pool *const scratch = &space->object.context->scratch;
  int64_t *numbers = NULL;
  NDLS_TRY(ndls_halo_numbers(&nodes->halo, &numbers));
  view->vertices = ndls_pool_allocate(scratch, (int64_t)view->pieces.owned * (d + 1), size);
  view->parents = view->vertices ? ndls_pool_allocate(scratch, view->pieces.owned, size) : NULL;
  if (!view->parents) return NDLS_ERROR_MEMORY;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const of_cell = nodes->of_cell + (int64_t)c * nodes->basis.size;
    const bool is_negative =
        ndls_cell_determinant(d, mesh->coordinates, ndls_mesh_cell(mesh, c)) < 0;
    for (int32_t p = 0; p < cut->count; p++) {
      const int64_t piece = (int64_t)c * cut->count + p;
      int32_t corners[4];
      memcpy(corners, cut->nodes[p], sizeof corners);
      if (is_negative) reverse_orientation(d, corners);
      for (int32_t v = 0; v <= d; v++) {
        store_index(view, view->vertices, piece * (d + 1) + v, numbers[of_cell[corners[v]]]);
      }
      store_index(view, view->parents, piece, mesh->entities[d].halo.first + c);
    }
  }
  return NDLS_OK;
}

/* σ has a lower degree than u, and so other nodes. */
static void sample_sigma(const ndls_solution *solution, double (*sigma)[3]) {
  const ndls_space *const space = solution->space;
  const ndls_nodes *const to = &space->nodes[NDLS_FIELD_U], *from = &space->nodes[NDLS_FIELD_SIGMA];
  const int32_t d = space->mesh->dimension;
  for (int32_t i = 0; i < to->basis.size; i++) {
    double lambda[4], weights[NDLS_MAX_BASIS_SIZE];
    for (int32_t v = 0; v < 4; v++) lambda[v] = (double)to->basis.lattice[i][v] / space->degree;
    ndls_basis_evaluate(&from->basis, lambda, weights, NULL, NULL);
    for (int64_t c = 0; c < space->mesh->cell_count; c++) {
      double sum[3] = {0};
      for (int32_t j = 0; j < from->basis.size; j++) {
        const int64_t node = from->of_cell[c * from->basis.size + j];
        for (int32_t k = 0; k < d; k++) {
          sum[k] += weights[j] * solution->values[NDLS_FIELD_SIGMA][node * d + k];
        }
      }
      memcpy(sigma[to->of_cell[c * to->basis.size + i]], sum, sizeof sum);
    }
  }
}

ndls_status ndls_view_of(const ndls_solution *solution, ndls_view *view) {
  ndls_context *const context = solution->object.context;
  const ndls_space *const space = solution->space;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const ndls_halo *const cells = &space->mesh->entities[space->mesh->dimension].halo;
  pattern cut;
  cut_reference_cell(&nodes->basis, &cut);
  if ((int64_t)cells->owned * cut.count > INT32_MAX) {
    return NDLS_FAIL(context, NDLS_ERROR_LIMIT,
                     "one rank has too many cells to write at degree %d: use more ranks",
                     space->degree);
  }
  const bool is_small = nodes->halo.total <= INT32_MAX && cells->total <= INT32_MAX;
  *view = (ndls_view){.pieces_per_cell = cut.count,
                      .pieces = {.context = context,
                                 .owned = cells->owned * cut.count,
                                 .first = cells->first * cut.count,
                                 .total = cells->total * cut.count},
                      .index_type = is_small ? NDLS_INT32 : NDLS_INT64};
  NDLS_TRY(list_pieces(space, &cut, view));
  NDLS_SCRATCH(context, view->coordinates, (int64_t)nodes->halo.count * space->mesh->dimension);
  NDLS_SCRATCH(context, view->sigma, nodes->halo.count);
  sample_sigma(solution, view->sigma);
  return ndls_space_local_coordinates(space, NDLS_FIELD_U, view->coordinates);
}

ndls_status ndls_view_spread(const ndls_view *view, const ndls_dataset *by_cell, void **by_piece) {
  const int64_t size = (int64_t)by_cell->columns * ndls_number_size(by_cell->type);
  char *rows = NULL;
  NDLS_SCRATCH(view->pieces.context, rows, view->pieces.owned * size);
  for (int32_t piece = 0; piece < view->pieces.owned; piece++) {
    const int32_t cell = piece / view->pieces_per_cell;
    memcpy(rows + piece * size, (const char *)by_cell->values + cell * size, (size_t)size);
  }
  *by_piece = rows;
  return NDLS_OK;
}
