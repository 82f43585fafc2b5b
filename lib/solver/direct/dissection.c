#include "solver/direct/dissection.h"

#include <string.h>

#include "solver/direct/cuts.h"

/* Halving fewer unknowns than these saves less work than one more front costs. */
static const double LEAF_UNKNOWNS = 24;

typedef struct tree {
  ndls_dissection *order;
  ndls_cutter cutter;
  int32_t leaf_cells;
} tree;

static int32_t add_front(const tree *t, int32_t depth, int32_t left, int32_t right) {
  ndls_front *const fronts = t->order->fronts;
  const int32_t f = t->order->front_count++;
  fronts[f] = (ndls_front){.children = {left, right}, .parent = -1, .depth = depth};
  if (left >= 0) fronts[left].parent = f;
  if (right >= 0) fronts[right].parent = f;
  return f;
}

static int32_t grow(const tree *t, ndls_region region, int32_t depth) {
  if (region.count <= t->leaf_cells) {
    const int32_t f = add_front(t, depth, -1, -1);
    t->order->fronts[f].first_cell = region.first;
    t->order->fronts[f].end_cell = region.first + region.count;
    return f;
  }
  ndls_region parts[2];
  ndls_split_region(&t->cutter, region, parts);
  const int32_t left = grow(t, parts[0], depth + 1), right = grow(t, parts[1], depth + 1);
  return add_front(t, depth, left, right);
}

static ndls_status grow_by_planes(const ndls_space *space, double cells_per_unknown, tree *t) {
  ndls_region whole;
  NDLS_TRY(ndls_cutter_create(space, cells_per_unknown, t->order->cells, &t->cutter, &whole));
  (void)grow(t, whole, 1);
  return NDLS_OK;
}

/* Where a cluster lies in the order. */
typedef struct seat {
  int32_t fronts; /* of its own tree */
  int32_t front;  /* −1 inside a leaf */
  int32_t first_cell, parent, depth;
} seat;

static void seat_parts(const tree *t, const ndls_cluster *clusters, int32_t c, seat *seats) {
  const ndls_cluster *const cluster = &clusters[c];
  const seat own = seats[c];
  ndls_front front = {.children = {-1, -1}, .parent = own.parent, .depth = own.depth};
  for (int32_t k = 0; k < 2 && cluster->cells > 1; k++) {
    seat *const part = &seats[cluster->parts[k]];
    if (own.fronts > 1)
      front.children[k] = own.front - 1 - (k ? 0 : seats[cluster->parts[1]].fronts);
    *part = (seat){part->fronts, front.children[k],
                   own.first_cell + (k ? clusters[cluster->parts[0]].cells : 0), own.front,
                   own.depth + 1};
  }
  if (cluster->cells == 1) t->order->cells[own.first_cell] = c;
  if (own.fronts == 1) front.first_cell = own.first_cell;
  if (own.fronts == 1) front.end_cell = own.first_cell + cluster->cells;
  if (own.front >= 0) t->order->fronts[own.front] = front;
}

/* Such a tree may be too deep for recursion. */
static ndls_status grow_by_merges(ndls_context *context, const ndls_cell_graph *graph,
                                  const tree *t) {
  const int32_t root = 2 * graph->cells.count - 2;
  ndls_cluster *clusters = NULL;
  seat *seats = NULL;
  if (root < 0) {
    (void)add_front(t, 1, -1, -1);
    return NDLS_OK;
  }
  NDLS_TRY(ndls_merge_cells(context, graph, &clusters));
  NDLS_SCRATCH(context, seats, root + 1);
  for (int32_t c = 0; c <= root; c++) {
    const int32_t *const parts = clusters[c].parts;
    const bool is_split = clusters[c].cells > t->leaf_cells;
    seats[c].fronts = 1 + (is_split ? seats[parts[0]].fronts + seats[parts[1]].fronts : 0);
  }
  t->order->front_count = seats[root].fronts;
  seats[root] = (seat){seats[root].fronts, seats[root].fronts - 1, .parent = -1, .depth = 1};
  for (int32_t c = root; c >= 0; c--) seat_parts(t, clusters, c, seats);
  return NDLS_OK;
}

/* The first and the last leaf that have a block, each plus 1. */
typedef struct leaf_range {
  int32_t first, last;
} leaf_range;

typedef struct leaf_blocks {
  ndls_graph blocks; /* of each leaf's cells, once each */
  leaf_range *ranges;
  ndls_pair *met; /* fronts and their blocks: the interior ones, as the leaves first meet them */
  int32_t met_count;
} leaf_blocks;

static void list_cell(const ndls_cell_blocks *cells, int32_t leaf, int64_t cell, leaf_blocks *s) {
  for (int32_t p = 0; p < cells->width; p++) {
    const int32_t b = cells->of_cell[cell * cells->width + p];
    if (b < 0 || s->ranges[b].last == leaf + 1) continue;
    s->ranges[b].last = leaf + 1;
    s->blocks.targets[s->blocks.first[leaf + 1]++] = b;
    if (s->ranges[b].first > 0) continue;
    s->ranges[b].first = leaf + 1;
    if (b < cells->interior) s->met[s->met_count++].column = b;
  }
}

static ndls_status list_leaves(const ndls_cell_blocks *cells, const ndls_dissection *order,
                               leaf_blocks *s) {
  ndls_context *const context = cells->space->object.context;
  const int32_t fronts = order->front_count, blocks = cells->count;
  const int64_t bound = (int64_t)cells->cell_count * cells->width;
  *s = (leaf_blocks){0};
  NDLS_TRY(ndls_graph_create(&context->scratch, fronts, blocks, bound, &s->blocks));
  NDLS_SCRATCH(context, s->ranges, blocks);
  NDLS_SCRATCH(context, s->met, blocks);
  for (int32_t f = 0; f < fronts; f++) {
    s->blocks.first[f + 1] = s->blocks.first[f];
    for (int32_t i = order->fronts[f].first_cell; i < order->fronts[f].end_cell; i++)
      list_cell(cells, f, order->cells[i], s);
  }
  NDLS_ASSERT(s->met_count == cells->interior);
  return NDLS_OK;
}

/* The lowest front above all leaves of a block. */
static int32_t eliminator(const ndls_dissection *order, leaf_range leaves) {
  int32_t f = leaves.first - 1;
  while (f < leaves.last - 1) f = order->fronts[f].parent;
  return f;
}

/* A front's blocks keep the order of the leaves, so that borders have few spans. */
static ndls_status place_blocks(ndls_pool *pool, const ndls_cell_blocks *cells, leaf_blocks *s,
                                ndls_dissection *order) {
  const int32_t count = cells->count, fronts = order->front_count;
  for (int32_t k = 0; k < count; k++) {
    const int32_t b = s->met[k].column;
    s->met[k] = k < s->met_count ? (ndls_pair){eliminator(order, s->ranges[b]), b}
                                 : (ndls_pair){fronts - 1, k};
  }
  NDLS_TRY(ndls_graph_from_pairs(pool, fronts, count, count, s->met, &order->blocks));
  NDLS_ALLOCATE(pool, order->places, count);
  for (int32_t f = 0, place = 0; f < fronts; f++) {
    order->fronts[f].first = place;
    for (int32_t k = order->blocks.first[f]; k < order->blocks.first[f + 1]; k++) {
      const int32_t b = order->blocks.targets[k];
      order->places[b] = place;
      place += cells->start[b + 1] - cells->start[b];
    }
    order->fronts[f].pivots = place - order->fronts[f].first;
  }
  return NDLS_OK;
}

/* Adds to a border those places of a span that lie beyond all that the front has. */
static inline void extend_border(ndls_front *front, ndls_range *spans, ndls_range span) {
  const bool is_empty = front->end_span == front->first_span;
  const ndls_range last =
      is_empty ? (ndls_range){front->first, front->pivots} : spans[front->end_span - 1];
  const int32_t known = last.first + last.count, first = PetscMax(span.first, known);
  const int32_t count = span.first + span.count - first;
  if (count <= 0) return;
  front->border += count;
  if (first == known && !is_empty) {
    spans[front->end_span - 1].count += count;
  } else {
    spans[front->end_span++] = (ndls_range){first, count};
  }
}

/* Sorts in the room that the border will take. */
static void list_leaf_border(const ndls_dissection *order, const int32_t *start,
                             const ndls_graph *blocks, int32_t f) {
  ndls_front *const front = &order->fronts[f];
  ndls_range *const sorted = order->spans + front->first_span;
  int32_t count = 0;
  for (int32_t k = blocks->first[f]; k < blocks->first[f + 1]; k++) {
    const int32_t b = blocks->targets[k], place = order->places[b];
    if (place < front->first + front->pivots || start[b + 1] == start[b]) continue;
    int32_t i = count++;
    for (; i > 0 && sorted[i - 1].first > place; i--) sorted[i] = sorted[i - 1];
    sorted[i] = (ndls_range){place, start[b + 1] - start[b]};
  }
  for (int32_t i = 0; i < count; i++) extend_border(front, order->spans, sorted[i]);
}

static void merge_borders(const ndls_dissection *order, ndls_front *front) {
  const ndls_front *const left = &order->fronts[front->children[0]];
  const ndls_front *const right = &order->fronts[front->children[1]];
  ndls_range *const spans = order->spans;
  for (int32_t i = left->first_span, j = right->first_span;
       i < left->end_span || j < right->end_span;) {
    const bool from_left =
        j == right->end_span || (i < left->end_span && spans[i].first < spans[j].first);
    extend_border(front, spans, spans[from_left ? i++ : j++]);
  }
}

static ndls_status reserve_spans(ndls_pool *pool, int32_t used, int64_t more, int64_t *capacity,
                                 ndls_range **spans) {
  if (used + more < *capacity) return NDLS_OK;
  const ndls_range *const old = *spans;
  NDLS_TRY(ndls_require_indexable(pool->context, used + more));
  *capacity = 2 * (used + more) + 1;
  NDLS_RESERVE(pool, *spans, *capacity);
  if (!old) return NDLS_OK;
  memcpy(*spans, old, used * sizeof *old);
  ndls_pool_free(pool, old);
  return NDLS_OK;
}

static ndls_status list_borders(ndls_pool *pool, const int32_t *start, const ndls_graph *blocks,
                                ndls_dissection *order) {
  int64_t capacity = 0;
  NDLS_TRY(reserve_spans(pool, 0, ndls_graph_size(blocks), &capacity, &order->spans));
  for (int32_t f = 0, used = 0; f < order->front_count - 1; used = order->fronts[f++].end_span) {
    ndls_front *const front = &order->fronts[f];
    int64_t most = ndls_row_length(blocks, f);
    for (int32_t k = 0; k < 2 && front->children[k] >= 0; k++) {
      const ndls_front *const child = &order->fronts[front->children[k]];
      most += child->end_span - child->first_span;
    }
    NDLS_TRY(reserve_spans(pool, used, most, &capacity, &order->spans));
    front->first_span = front->end_span = used;
    if (front->children[0] < 0) {
      list_leaf_border(order, start, blocks, f);
    } else {
      merge_borders(order, front);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_dissect_cells(ndls_pool *pool, const ndls_cell_blocks *blocks,
                               const ndls_cell_graph *graph, int32_t most_leaf_cells,
                               ndls_dissection *order) {
  ndls_context *const context = pool->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_space *const space = blocks->space;
  const int32_t cells = blocks->cell_count;
  const double cells_per_unknown = cells / fmax(1, ndls_local_unknowns(blocks));
  tree t = {
      .order = order,
      .leaf_cells = (int32_t)fmax(1, fmin(LEAF_UNKNOWNS * cells_per_unknown, most_leaf_cells))};
  leaf_blocks leaves;
  *order = (ndls_dissection){0};
  NDLS_RESERVE(pool, order->fronts, 2 * (int64_t)cells + 2);
  NDLS_ALLOCATE(pool, order->cells, cells);
  NDLS_TRY(graph ? grow_by_merges(context, graph, &t)
                 : grow_by_planes(space, cells_per_unknown, &t));
  (void)add_front(&t, 0, order->front_count - 1, -1);
  ndls_scratch_release(context, mark);
  NDLS_TRY(list_leaves(blocks, order, &leaves));
  NDLS_TRY(place_blocks(pool, blocks, &leaves, order));
  NDLS_TRY(list_borders(pool, blocks->start, &leaves.blocks, order));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

void ndls_free_dissection(ndls_pool *pool, const ndls_dissection *order) {
  const void *const arrays[] = {order->spans,        order->places, order->blocks.targets,
                                order->blocks.first, order->cells,  order->fronts};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) ndls_pool_free(pool, arrays[i]);
}
