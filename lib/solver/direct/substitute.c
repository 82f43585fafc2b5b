/* A solve with the factor: up through the fronts, across the interface, and down again. */
#include "algebra/operator.h"
#include "solver/direct/fronts.h"

/* Spans are too short for memcpy() to pay. */
static void copy_span(double *to, const double *from, int32_t count) {
  for (int32_t r = 0; r < count; r++) to[r] = from[r];
}

static void gather(const ndls_fronts *s, const ndls_front *front, const int32_t *places) {
  double *const to = s->gathered + ndls_padded(front->pivots);
  ndls_lanes *const ends[] = {(ndls_lanes *)to, (ndls_lanes *)(to + ndls_padded(front->border))};
  for (int32_t k = 0; k < 2; k++) ends[k][-1] = (ndls_lanes){0};
  copy_span(s->gathered, s->x + front->first, front->pivots);
  for (int32_t r = 0; r < front->border; r++) to[r] = s->x[places[r]];
}

static void scatter_border(const ndls_fronts *s, const ndls_front *front, const int32_t *places) {
  const double *const from = s->gathered + ndls_padded(front->pivots);
  for (int32_t r = 0; r < front->border; r++) s->x[places[r]] = from[r];
}

static void substitute_in_front(const ndls_fronts *s, int32_t f, int32_t side, bool forward) {
  const ndls_front *const front = &s->order.fronts[f];
  const ndls_panel both = ndls_panel_of(s, f), panel = ndls_side_of(&both, side);
  if (front->pivots == 0) return;
  const int32_t *const places = s->border_places + s->border_first[f];
  gather(s, front, places);
  if (forward) {
    ndls_substitute_forward(&panel, s->gathered);
    scatter_border(s, front, places);
  } else {
    ndls_substitute_backward(&panel, s->gathered, s->sums);
  }
  copy_span(s->x + front->first, s->gathered, front->pivots);
}

static PetscErrorCode solve_interface(const ndls_fronts *s, int32_t side) {
  const ndls_panel lower = ndls_side_of(&s->interface, side), upper = ndls_side_of(&lower, 1);
  const ndls_front *const last = &s->order.fronts[s->order.front_count - 1];
  const int32_t size = (int32_t)ndls_padded(s->interface.pivots);
  ndls_clear(s->gathered, size);
  for (int32_t r = 0; r < last->pivots; r++)
    s->gathered[s->interface_numbers[r]] = s->x[last->first + r];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, s->gathered, size, MPI_DOUBLE, MPI_SUM,
                             s->space->object.context->comm));
  ndls_substitute_forward(&lower, s->gathered);
  ndls_substitute_backward(&upper, s->gathered, s->sums);
  for (int32_t r = 0; r < last->pivots; r++)
    s->x[last->first + r] = s->gathered[s->interface_numbers[r]];
  return 0;
}

PetscErrorCode ndls_fronts_substitute(const ndls_fronts *s, bool is_transposed) {
  const int32_t side = is_transposed; /* of the lower factor */
  const int32_t last = s->order.front_count - 1;
  for (int32_t f = 0; f < last; f++) substitute_in_front(s, f, side, true);
  if (s->interface.pivots > 0) PetscCall(solve_interface(s, side));
  for (int32_t f = last - 1; f >= 0; f--) substitute_in_front(s, f, !side, false);
  return 0;
}

PetscErrorCode ndls_fronts_solve(const void *state, const double *b, double *x) {
  const ndls_fronts *const s = state;
  const ndls_layout *const layout = &s->system->layout;
  const int32_t owned = layout->unknowns->owned;
  for (int32_t i = 0; i < layout->blocks->owned; i++)
    copy_span(s->x + s->order.places[i], b + layout->start[i], ndls_block_size(layout, i));
  ndls_clear(s->x + owned, layout->unknowns->count - owned);
  PetscCall(ndls_fronts_substitute(s, false));
  for (int32_t i = 0; i < layout->blocks->owned; i++)
    copy_span(x + layout->start[i], s->x + s->order.places[i], ndls_block_size(layout, i));
  return 0;
}

PetscErrorCode ndls_fronts_solve_lu(const ndls_fronts *s, bool is_transposed, double *values) {
  const ndls_halo *const nodes = &s->space->nodes[NDLS_FIELD_U].halo;
  for (int32_t i = 0; i < nodes->count; i++)
    s->x[s->node_places[i]] = i < nodes->owned ? values[i] : 0;
  s->x[s->unknowns] = 0;
  PetscCall(ndls_fronts_substitute(s, is_transposed));
  for (int32_t i = 0; i < nodes->count; i++) values[i] = s->x[s->node_places[i]];
  return 0;
}
