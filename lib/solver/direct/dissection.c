/* Cells are parted by planes. That takes a tenth of the time of a graph's partitioner. */
#include "solver/direct/dissection.h"

#include <string.h>

/* Halving fewer unknowns than these saves less work than one more front costs. */
static const double LEAF_UNKNOWNS = 24;

enum { DIRECTIONS = 4 };

/* How far a cell reaches in each direction. Whole numbers keep the vertices of a line in a tie. */
typedef struct extent {
  int32_t lowest[DIRECTIONS], highest[DIRECTIONS];
  int32_t cell;
} extent;

typedef struct tree {
  ndls_dissection *order;
  extent *extents;
  int32_t leaf_cells;
  int32_t *leaves; /* the front of each cell */
} tree;

/* The axes and the diagonals of the bounding box. */
static void find_heights(const ndls_mesh *mesh, int32_t vertex, int32_t heights[DIRECTIONS]) {
  const double steps = 1 << 29, offset = 0.318; /* which no lattice puts on the edge of a step */
  double x[3] = {0};
  for (int32_t i = 0; i < mesh->dimension; i++) {
    x[i] = steps * (ndls_mesh_vertex(mesh, vertex)[i] - mesh->lower[i]) /
           (mesh->upper[i] - mesh->lower[i]);
  }
  const double along[DIRECTIONS] = {x[0], x[1], mesh->dimension == 2 ? x[0] + x[1] : x[2],
                                    steps + x[0] - x[1]};
  for (int32_t k = 0; k < DIRECTIONS; k++) heights[k] = (int32_t)(along[k] + offset);
}

static ndls_status find_extents(const ndls_mesh *mesh, extent **extents) {
  int32_t(*heights)[DIRECTIONS] = NULL;
  NDLS_SCRATCH(mesh->object.context, *extents, mesh->cell_count);
  NDLS_SCRATCH(mesh->object.context, heights, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) find_heights(mesh, v, heights[v]);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    extent e = {{INT32_MAX, INT32_MAX, INT32_MAX, INT32_MAX}, {0}, cell};
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      const int32_t *const height = heights[ndls_mesh_cell(mesh, cell)[v]];
      for (int32_t k = 0; k < DIRECTIONS; k++) {
        e.lowest[k] = PetscMin(e.lowest[k], height[k]);
        e.highest[k] = PetscMax(e.highest[k], height[k]);
      }
    }
    (*extents)[cell] = e;
  }
  return NDLS_OK;
}

/* Of the planes at the cells' mean, takes that which cuts the fewest for the sizes of its sides.
 * Moves the cells that reach below it to the front, and returns their number. */
static int32_t halve(extent *cells, int32_t count) {
  int64_t sums[DIRECTIONS] = {0};
  int32_t planes[DIRECTIONS], below[DIRECTIONS] = {0}, inside[DIRECTIONS] = {0};
  for (int32_t i = 0; i < count; i++) {
    for (int32_t k = 0; k < DIRECTIONS; k++) sums[k] += cells[i].lowest[k];
  }
  for (int32_t k = 0; k < DIRECTIONS; k++) planes[k] = (int32_t)(sums[k] / count);
  for (int32_t i = 0; i < count; i++) {
    for (int32_t k = 0; k < DIRECTIONS; k++) {
      below[k] += cells[i].lowest[k] <= planes[k];
      inside[k] += cells[i].highest[k] <= planes[k];
    }
  }
  int32_t best = -1;
  double least = INFINITY;
  for (int32_t k = 0; k < DIRECTIONS; k++) {
    if (below[k] == count) continue;
    const double cost = (below[k] - inside[k]) / ((double)below[k] * (count - below[k]));
    if (cost < least) best = k;
    least = fmin(least, cost);
  }
  if (best < 0) return count / 2;
  for (int32_t i = 0, j = below[best]; i < below[best]; i++) {
    if (cells[i].lowest[best] <= planes[best]) continue;
    while (cells[j].lowest[best] > planes[best]) j++;
    const extent other = cells[i];
    cells[i] = cells[j];
    cells[j] = other;
  }
  return below[best];
}

static int32_t add_front(ndls_dissection *order, int32_t depth, int32_t left, int32_t right) {
  const int32_t f = order->front_count++;
  order->fronts[f] = (ndls_front){.children = {left, right}, .parent = -1, .depth = depth};
  if (left >= 0) order->fronts[left].parent = f;
  if (right >= 0) order->fronts[right].parent = f;
  return f;
}

static int32_t grow(const tree *t, extent *cells, int32_t count, int32_t depth) {
  if (count <= t->leaf_cells) {
    for (int32_t i = 0; i < count; i++) t->leaves[cells[i].cell] = t->order->front_count;
    return add_front(t->order, depth, -1, -1);
  }
  const int32_t half = halve(cells, count), left = grow(t, cells, half, depth + 1);
  const int32_t right = grow(t, cells + half, count - half, depth + 1);
  return add_front(t->order, depth, left, right);
}

/* For each block, the fronts of its cells. */
static ndls_status find_leaves(const ndls_space *space, const int32_t *leaves, int32_t front_count,
                               ndls_graph *graph) {
  const ndls_mesh *const mesh = space->mesh;
  const int32_t d = mesh->dimension;
  const int64_t bound = (int64_t)mesh->cell_count * NDLS_MAX_CELL_ENTITIES;
  ndls_pair *pairs = NULL;
  int32_t count = 0;
  NDLS_TRY(ndls_require_indexable(space->object.context, bound));
  NDLS_SCRATCH(space->object.context, pairs, bound);
  for (int32_t e = 0; e <= d && space->unknowns.block_of[e]; e++) {
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      for (int32_t i = 0; i < ndls_simplex_entity_count(d, e); i++) {
        const int32_t block = space->unknowns.block_of[e][ndls_cell_entity(mesh, cell, e, i)];
        if (block >= 0) pairs[count++] = (ndls_pair){block, leaves[cell]};
      }
    }
  }
  return ndls_graph_from_pairs(space->object.context, space->unknowns.blocks.count, front_count,
                               count, pairs, graph);
}

/* The lowest front above all leaves of a block. */
static int32_t eliminator(const ndls_dissection *order, const ndls_graph *leaves, int32_t block) {
  int32_t first = INT32_MAX, last = 0;
  for (int32_t k = leaves->first[block]; k < leaves->first[block + 1]; k++) {
    first = PetscMin(first, leaves->targets[k]);
    last = PetscMax(last, leaves->targets[k]);
  }
  while (first < last) first = order->fronts[first].parent;
  return first;
}

static ndls_status place_blocks(ndls_pool *pool, const ndls_unknowns *unknowns,
                                const ndls_graph *leaves, ndls_dissection *order) {
  const int32_t count = unknowns->blocks.count, fronts = order->front_count;
  ndls_pair *pairs = NULL;
  ndls_graph sorted;
  NDLS_SCRATCH(pool->context, pairs, count);
  for (int32_t b = 0; b < count; b++) {
    pairs[b] =
        (ndls_pair){b < unknowns->interior_blocks ? eliminator(order, leaves, b) : fronts - 1, b};
  }
  NDLS_TRY(ndls_graph_from_pairs(pool->context, fronts, count, count, pairs, &sorted));
  NDLS_TRY(ndls_graph_create(pool, fronts, count, count, &order->blocks));
  memcpy(order->blocks.first, sorted.first, (fronts + 1) * sizeof *sorted.first);
  memcpy(order->blocks.targets, sorted.targets, count * sizeof *sorted.targets);
  NDLS_ALLOCATE(pool, order->places, count);
  for (int32_t f = 0, place = 0; f < fronts; f++) {
    order->fronts[f].first = place;
    for (int32_t k = sorted.first[f]; k < sorted.first[f + 1]; k++) {
      const int32_t b = sorted.targets[k];
      order->places[b] = place;
      place += unknowns->block_start[b + 1] - unknowns->block_start[b];
    }
    order->fronts[f].pivots = place - order->fronts[f].first;
  }
  return NDLS_OK;
}

/* A block is in the border of each front on the way from its leaves to its own. Moves each front's
 * cursor past its unknowns, which it also lists if there are `targets`. */
static void walk_borders(const ndls_dissection *order, const int32_t *start,
                         const ndls_graph *leaves, int64_t *cursors, int32_t *last,
                         int32_t *targets) {
  for (int32_t f = 0; f < order->front_count; f++) last[f] = -1;
  for (int32_t own = 0; own < order->front_count; own++) {
    for (int32_t i = order->blocks.first[own]; i < order->blocks.first[own + 1]; i++) {
      const int32_t b = order->blocks.targets[i], size = start[b + 1] - start[b];
      for (int32_t k = leaves->first[b]; k < leaves->first[b + 1]; k++) {
        for (int32_t f = leaves->targets[k]; f != own && last[f] != b;
             f = order->fronts[f].parent) {
          for (int32_t r = 0; targets && r < size; r++)
            targets[cursors[f] + r] = order->places[b] + r;
          cursors[f] += size;
          last[f] = b;
        }
      }
    }
  }
}

static ndls_status list_borders(ndls_pool *pool, const ndls_unknowns *unknowns,
                                const ndls_graph *leaves, ndls_dissection *order) {
  int64_t *cursors = NULL;
  int32_t *last = NULL;
  NDLS_SCRATCH(pool->context, cursors, order->front_count + 1);
  NDLS_SCRATCH(pool->context, last, order->front_count);
  walk_borders(order, unknowns->block_start, leaves, cursors + 1, last, NULL);
  for (int32_t f = 0; f < order->front_count; f++) cursors[f + 1] += cursors[f];
  NDLS_TRY(ndls_graph_create(pool, order->front_count, unknowns->halo.count,
                             cursors[order->front_count], &order->borders));
  for (int32_t f = 0; f <= order->front_count; f++) order->borders.first[f] = (int32_t)cursors[f];
  walk_borders(order, unknowns->block_start, leaves, cursors, last, order->borders.targets);
  return NDLS_OK;
}

ndls_status ndls_dissect_cells(ndls_pool *pool, const ndls_space *space, ndls_dissection *order) {
  ndls_context *const context = pool->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t cells = space->mesh->cell_count;
  const double cells_per_unknown = cells / fmax(1, space->unknowns.halo.count);
  tree t = {order, .leaf_cells = (int32_t)fmax(1, LEAF_UNKNOWNS * cells_per_unknown)};
  ndls_graph leaves;
  *order = (ndls_dissection){0};
  NDLS_ALLOCATE(pool, order->fronts, 2 * (int64_t)cells + 2);
  NDLS_SCRATCH(context, t.leaves, cells);
  NDLS_TRY(find_extents(space->mesh, &t.extents));
  (void)add_front(order, 0, grow(&t, t.extents, cells, 1), -1);
  NDLS_TRY(find_leaves(space, t.leaves, order->front_count, &leaves));
  NDLS_TRY(place_blocks(pool, &space->unknowns, &leaves, order));
  NDLS_TRY(list_borders(pool, &space->unknowns, &leaves, order));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
