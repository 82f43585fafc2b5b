#include "solver/direct/fronts.h"

#include "base/parallel.h"
#include "solver/direct/cells.h"

static ndls_status number_interface(ndls_pool *pool, const int32_t *start, ndls_fronts *s) {
  const ndls_halo *const blocks = &s->space->unknowns.blocks;
  const int32_t interior = s->space->unknowns.interior_blocks, first = start[interior];
  int64_t offset = 0, total = 0;
  int32_t *numbers = NULL;
  NDLS_SCRATCH(pool->context, numbers, blocks->forest ? blocks->count : 0);
  NDLS_ALLOCATE(pool, s->interface_numbers, s->unknowns - first);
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

static ndls_status plan(ndls_pool *pool, const ndls_cell_blocks *blocks, int32_t most_leaf_cells,
                        ndls_fronts *s) {
  s->unknowns = ndls_local_unknowns(blocks);
  NDLS_TRY(ndls_dissect_cells(pool, blocks, most_leaf_cells, &s->order));
  NDLS_TRY(number_interface(pool, blocks->start, s));
  NDLS_ALLOCATE(pool, s->panel_first, s->order.front_count + 1);
  s->tallest = ndls_padded(s->interface.pivots);
  int64_t waiting = 0;
  for (int32_t f = 0; f < s->order.front_count; f++) {
    const ndls_front *const front = &s->order.fronts[f];
    const int64_t p = front->pivots, q = front->border, rows = ndls_padded(p) + ndls_padded(q);
    s->panel_first[f + 1] = s->panel_first[f] + ndls_panel_size(p, q);
    s->products += (double)p * ((double)(p * p) / 3 + (double)(p * q + q * q)) / 2;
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
  const ndls_cell_blocks blocks = {system->space, system->part_count, system->blocks,
                                   system->layout.start};
  *s = (ndls_fronts){.space = system->space, .system = system};
  if (!system->is_matrix_free) return plan(pool, &blocks, INT32_MAX, s);
  NDLS_TRY(plan(pool, &blocks, NDLS_MOST_LEAF_CELLS, s));
  return ndls_count_waiting_cells(s->space, &s->order, &s->waiting_cells);
}

/* The space's blocks with only their values of u, in scratch memory. */
static ndls_status list_blocks_of_u(const ndls_space *space, ndls_cell_blocks *blocks) {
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
  *blocks = (ndls_cell_blocks){space, width, of_cell, start};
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

ndls_status ndls_fronts_plan_lu(ndls_pool *pool, const ndls_space *space,
                                const double *cell_matrices, ndls_fronts *s) {
  enum { MOST_LEAF_CELLS = 48 }; /* however few of their nodes are free */
  const ndls_mark mark = ndls_scratch_mark(pool->context);
  ndls_cell_blocks blocks;
  *s = (ndls_fronts){.space = space, .cell_matrices = cell_matrices};
  NDLS_TRY(list_blocks_of_u(space, &blocks));
  NDLS_TRY(plan(pool, &blocks, MOST_LEAF_CELLS, s));
  ndls_scratch_release(pool->context, mark);
  NDLS_ALLOCATE(pool, s->node_places, space->nodes[NDLS_FIELD_U].halo.count);
  place_nodes(s);
  return NDLS_OK;
}

double ndls_fronts_bytes(const ndls_fronts *s) {
  const double interface = (double)s->interface.pivots + 2 * NDLS_LANES;
  const double side = (double)s->panel_first[s->order.front_count] + interface * interface / 2;
  const int64_t cells = s->waiting_cells * ndls_update_size(ndls_cell_size(s->space));
  return sizeof(double) * (ndls_fronts_sides(s) * side + (double)(s->stack_size + cells));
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
  NDLS_ALLOCATE(pool, s->panels, s->twin + panels);
  NDLS_ALLOCATE(pool, s->interface.values, s->interface.twin + interface);
  NDLS_ALLOCATE(pool, s->x, s->unknowns + 1);
  NDLS_ALLOCATE(pool, s->gathered, s->tallest);
  NDLS_ALLOCATE(pool, s->sums, s->tallest);
  return NDLS_OK;
}
