#include "solver/direct/fronts.h"

#include "base/parallel.h"
#include "solver/direct/cells.h"

static ndls_status number_interface(ndls_pool *pool, ndls_fronts *s) {
  const ndls_halo *const halo = s->system->layout.unknowns;
  const int32_t first = s->system->layout.start[s->system->layout.interior];
  int64_t offset = 0, total = 0;
  int32_t *numbers = NULL;
  NDLS_SCRATCH(pool->context, numbers, halo->count);
  NDLS_ALLOCATE(pool, s->interface_numbers, halo->count - first);
  NDLS_TRY(ndls_prefix_sum(pool->context, halo->owned - first, &offset, &total));
  s->interface.pivots = PetscMin(total, INT32_MAX);
  for (int32_t i = first; i < halo->owned; i++) numbers[i] = (int32_t)(offset + i - first);
  NDLS_TRY(ndls_halo_update(halo, numbers, sizeof *numbers));
  for (int32_t i = first; i < halo->count; i++) s->interface_numbers[i - first] = numbers[i];
  return NDLS_OK;
}

ndls_status ndls_fronts_plan(ndls_pool *pool, const ndls_linear_system *system, ndls_fronts *s) {
  const ndls_space *const space = system->space;
  const bool from_cells = system->is_matrix_free;
  *s = (ndls_fronts){.system = system};
  NDLS_TRY(
      ndls_dissect_cells(pool, system, from_cells ? NDLS_MOST_LEAF_CELLS : INT32_MAX, &s->order));
  if (from_cells) NDLS_TRY(ndls_count_waiting_cells(space, &s->order, &s->waiting_cells));
  NDLS_TRY(number_interface(pool, s));
  NDLS_ALLOCATE(pool, s->panel_first, s->order.front_count + 1);
  s->tallest = ndls_padded(s->interface.pivots);
  int64_t waiting = 0;
  for (int32_t f = 0; f < s->order.front_count; f++) {
    const ndls_front *const front = &s->order.fronts[f];
    const int64_t p = front->pivots, q = front->border;
    s->panel_first[f + 1] = s->panel_first[f] + ndls_panel_size(p, q);
    s->products += (double)p * ((double)(p * p) / 3 + (double)(p * q + q * q)) / 2;
    s->tallest = PetscMax(s->tallest, ndls_padded(p) + ndls_padded(q));
    waiting += ndls_update_size(q);
    s->stack_size = PetscMax(s->stack_size, waiting);
    for (int32_t k = 0; k < 2 && front->children[k] >= 0; k++)
      waiting -= ndls_update_size(s->order.fronts[front->children[k]].border);
  }
  return NDLS_OK;
}
