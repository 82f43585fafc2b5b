#include "solver/direct/fronts.h"

#include "base/parallel.h"
#include "solver/direct/cells.h"

enum { MOST_LEAF_CELLS = 48 }; /* for LU, however few of their nodes are free */

static ndls_status number_interface(ndls_pool *pool, const int32_t *start, ndls_fronts *s) {
  const ndls_halo *const blocks = &s->space->unknowns.blocks;
  const int32_t interior = s->space->unknowns.interior_blocks, first = start[interior];
  int64_t offset = 0, total = 0;
  int32_t *numbers = NULL;
  NDLS_SCRATCH(pool->context, numbers, blocks->forest ? blocks->count : 0);
  NDLS_ALLOCATE(pool, s->interface_numbers, start[blocks->count] - first);
  NDLS_TRY(ndls_prefix_sum(pool->context, start[blocks->owned] - first, &offset, &total));
  s->interface.pivots = PetscMin(total, INT32_MAX);
  for (int32_t b = interior; b < blocks->owned; b++)
    numbers[b] = (int32_t)(offset + start[b] - first);
  NDLS_TRY(ndls_halo_update(blocks, numbers, sizeof *numbers));
  for (int32_t b = interior; b < blocks->count; b++) {
    for (int32_t i = start[b]; i < start[b + 1]; i++)
      s->interface_numbers[i - first] = numbers[b] + (i - start[b]);
  }
  return NDLS_OK;
}

static double count_products(const ndls_dissection *order) {
  double sum = 0;
  for (int32_t f = 0; f < order->front_count; f++) {
    const double p = order->fronts[f].pivots, q = order->fronts[f].border;
    sum += p * (p * p / 3 + p * q + q * q) / 2;
  }
  return sum;
}

/* Once there is an order, and an interface. */
static ndls_status lay_out(ndls_pool *pool, const ndls_cell_blocks *blocks, ndls_fronts *s) {
  s->unknowns = ndls_local_unknowns(blocks);
  s->products = count_products(&s->order);
  NDLS_ALLOCATE(pool, s->panel_first, s->order.front_count + 1);
  NDLS_ALLOCATE(pool, s->border_first, s->order.front_count + 1);
  s->tallest = ndls_padded(s->interface.pivots);
  int64_t waiting = 0;
  for (int32_t f = 0; f < s->order.front_count; f++) {
    const ndls_front *const front = &s->order.fronts[f];
    const int64_t p = front->pivots, q = front->border, rows = ndls_padded(p) + ndls_padded(q);
    s->panel_first[f + 1] = s->panel_first[f] + ndls_panel_size(p, q);
    s->border_first[f + 1] = s->border_first[f] + (p > 0 ? q : 0);
    s->tallest = PetscMax(s->tallest, rows);
    if (front->children[0] < 0) s->tallest_leaf = PetscMax(s->tallest_leaf, rows);
    waiting += ndls_update_size(q);
    s->stack_size = PetscMax(s->stack_size, ndls_fronts_sides(s) * waiting);
    for (int32_t k = 0; k < 2 && front->children[k] >= 0; k++)
      waiting -= ndls_update_size(s->order.fronts[front->children[k]].border);
  }
  return NDLS_OK;
}

ndls_status ndls_fronts_plan(ndls_pool *pool, const ndls_linear_system *system, ndls_fronts *s) {
  const ndls_cell_blocks blocks = {
      system->space,       system->space->mesh->cell_count, system->part_count,
      system->blocks,      system->layout.blocks->count,    system->layout.interior,
      system->layout.start};
  *s = (ndls_fronts){.space = system->space, .system = system};
  NDLS_TRY(ndls_dissect_cells(
      pool, &blocks, NULL, system->is_matrix_free ? NDLS_MOST_LEAF_CELLS : INT32_MAX, &s->order));
  NDLS_TRY(number_interface(pool, blocks.start, s));
  NDLS_TRY(lay_out(pool, &blocks, s));
  if (!system->is_matrix_free) return NDLS_OK;
  return ndls_count_waiting_cells(s->space, &s->order, &s->waiting_cells);
}

ndls_status ndls_list_blocks_of_u(const ndls_space *space, ndls_cell_blocks *blocks) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const ndls_unknowns *const unknowns = &space->unknowns;
  int32_t width = 0, *of_cell = NULL, *start = NULL;
  for (int32_t e = 0; e <= mesh->dimension && nodes->basis.per_entity[e] > 0; e++)
    width += ndls_simplex_entity_count(mesh->dimension, e);
  NDLS_SCRATCH(space->object.context, of_cell, (int64_t)mesh->cell_count * width);
  NDLS_SCRATCH(space->object.context, start, unknowns->blocks.count + 1);
  for (int32_t e = 0, part = 0; part < width; e++) {
    for (int32_t i = 0; i < ndls_simplex_entity_count(mesh->dimension, e); i++, part++) {
      for (int64_t cell = 0; cell < mesh->cell_count; cell++)
        of_cell[cell * width + part] =
            unknowns->block_of[e][ndls_cell_entity(mesh, (int32_t)cell, e, i)];
    }
    for (int32_t entity = 0; entity < mesh->entities[e].halo.count; entity++) {
      if (space->fixed_tags[ndls_first_node(nodes, mesh, e, entity)] < 0)
        start[unknowns->block_of[e][entity] + 1] = nodes->basis.per_entity[e];
    }
  }
  for (int32_t b = 0; b < unknowns->blocks.count; b++) start[b + 1] += start[b];
  *blocks = (ndls_cell_blocks){space,   mesh->cell_count,       width,
                               of_cell, unknowns->blocks.count, unknowns->interior_blocks,
                               start};
  return NDLS_OK;
}

static void place_nodes(const ndls_fronts *s) {
  const ndls_mesh *const mesh = s->space->mesh;
  const ndls_nodes *const nodes = &s->space->nodes[NDLS_FIELD_U];
  for (int32_t e = 0; e <= mesh->dimension && nodes->basis.per_entity[e] > 0; e++) {
    for (int32_t entity = 0; entity < mesh->entities[e].halo.count; entity++) {
      const int32_t first = ndls_first_node(nodes, mesh, e, entity);
      const int32_t block = s->space->unknowns.block_of[e][entity];
      for (int32_t j = 0; j < nodes->basis.per_entity[e]; j++) {
        s->node_places[first + j] =
            s->space->fixed_tags[first] < 0 ? s->order.places[block] + j : s->unknowns;
      }
    }
  }
}

/* Planes are quick to find, and best on a lattice. Elsewhere another tree saves a third of the work
 * in 2D and up to three quarters in 3D, so it is tried where that would pay for it. */
static ndls_status choose_order(ndls_pool *pool, const ndls_cell_blocks *blocks, double affordable,
                                ndls_dissection *order) {
  const double for_merges = 1e4, for_metis = 1.5e5; /* products for each cell */
  const double most_gain = 4, cells = blocks->space->mesh->cell_count;
  NDLS_TRY(ndls_dissect_cells(pool, blocks, NULL, MOST_LEAF_CELLS, order));
  const double products = count_products(order);
  if (products <= for_merges * cells || products > most_gain * affordable) return NDLS_OK;
  ndls_cell_graph graph;
  ndls_dissection other;
  NDLS_TRY(ndls_graph_for_merges(blocks->space->mesh, products > for_metis * cells, &graph));
  NDLS_TRY(ndls_dissect_cells(pool, blocks, &graph, MOST_LEAF_CELLS, &other));
  const bool is_better = count_products(&other) < products;
  ndls_free_dissection(pool, is_better ? order : &other);
  if (is_better) *order = other;
  return NDLS_OK;
}

ndls_status ndls_fronts_plan_lu(ndls_pool *pool, const ndls_space *space,
                                const double *cell_matrices, double affordable, ndls_fronts *s) {
  const ndls_mark mark = ndls_scratch_mark(pool->context);
  ndls_cell_blocks blocks;
  *s = (ndls_fronts){.space = space, .cell_matrices = cell_matrices};
  NDLS_TRY(ndls_list_blocks_of_u(space, &blocks));
  NDLS_TRY(ndls_mesh_build_entities(space->mesh, space->mesh->dimension - 1));
  NDLS_TRY(choose_order(pool, &blocks, affordable, &s->order));
  NDLS_TRY(number_interface(pool, blocks.start, s));
  NDLS_TRY(lay_out(pool, &blocks, s));
  ndls_scratch_release(pool->context, mark);
  NDLS_ALLOCATE(pool, s->node_places, space->nodes[NDLS_FIELD_U].halo.count);
  place_nodes(s);
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  NDLS_RESERVE(pool, s->cell_places, blocks.cell_count * n);
  for (int64_t k = 0; k < blocks.cell_count; k++) {
    for (int64_t i = 0; i < n; i++)
      s->cell_places[k * n + i] = s->node_places[nodes->of_cell[s->order.cells[k] * n + i]];
  }
  return NDLS_OK;
}

ndls_status ndls_fronts_plan_copies(ndls_pool *pool, const ndls_cell_blocks *blocks,
                                    const ndls_cell_graph *graph, const double *cell_matrices,
                                    ndls_fronts *s) {
  *s = (ndls_fronts){.space = blocks->space, .cell_matrices = cell_matrices};
  NDLS_TRY(ndls_dissect_cells(pool, blocks, graph, MOST_LEAF_CELLS, &s->order));
  NDLS_RESERVE(pool, s->cell_places,
               (int64_t)blocks->cell_count * s->space->nodes[NDLS_FIELD_U].basis.size);
  return lay_out(pool, blocks, s);
}

double ndls_fronts_bytes(const ndls_fronts *s) {
  const double interface = (double)s->interface.pivots + 2 * NDLS_LANES;
  const double side = (double)s->panel_first[s->order.front_count] + interface * interface / 2;
  const int64_t cells = s->waiting_cells * ndls_update_size(ndls_cell_size(s->space));
  return sizeof(int32_t) * (double)s->border_first[s->order.front_count] +
         sizeof(double) * (ndls_fronts_sides(s) * side + (double)(s->stack_size + cells));
}

static void list_border_places(const ndls_fronts *s) {
  int32_t *next = s->border_places;
  for (int32_t f = 0; f < s->order.front_count; f++) {
    const ndls_front *const front = &s->order.fronts[f];
    for (int32_t k = front->first_span; front->pivots > 0 && k < front->end_span; k++) {
      for (int32_t r = 0; r < s->order.spans[k].count; r++) *next++ = s->order.spans[k].first + r;
    }
  }
}

/* The distance between two sides, which is never 0. */
static int64_t twin_for(const ndls_fronts *s, int64_t size) {
  return s->system ? 0 : size + NDLS_LANES;
}

ndls_status ndls_fronts_allocate(ndls_pool *pool, ndls_fronts *s) {
  const int64_t panels = s->panel_first[s->order.front_count];
  const int64_t interface = ndls_panel_size(s->interface.pivots, 0);
  s->twin = twin_for(s, panels);
  s->interface.twin = twin_for(s, interface);
  NDLS_RESERVE(pool, s->panels, s->twin + panels);
  NDLS_ALLOCATE(pool, s->interface.values, s->interface.twin + interface);
  NDLS_ALLOCATE(pool, s->x, s->unknowns + 1);
  NDLS_ALLOCATE(pool, s->gathered, s->tallest);
  NDLS_ALLOCATE(pool, s->sums, s->tallest);
  NDLS_RESERVE(pool, s->border_places, s->border_first[s->order.front_count]);
  list_border_places(s);
  return NDLS_OK;
}
