/* A solve with the factor: up through the fronts, across the interface, and down again. */
#include "algebra/operator.h"
#include "solver/direct/fronts.h"

/* Spans are too short for memcpy() to pay. */
static void copy_span(double *to, const double *from, int32_t count) {
  for (int32_t r = 0; r < count; r++) to[r] = from[r];
}

static void gather(const ndls_fronts *s, const ndls_front *front) {
  double *to = s->gathered + ndls_padded(front->pivots);
  ndls_lanes *const ends[] = {(ndls_lanes *)to, (ndls_lanes *)(to + ndls_padded(front->border))};
  for (int32_t k = 0; k < 2; k++) ends[k][-1] = (ndls_lanes){0};
  copy_span(s->gathered, s->x + front->first, front->pivots);
  for (int32_t k = front->first_span; k < front->end_span; k++) {
    const ndls_range span = s->order.spans[k];
    copy_span(to, s->x + span.first, span.count);
    to += span.count;
  }
}

static void scatter_border(const ndls_fronts *s, const ndls_front *front) {
  const double *from = s->gathered + ndls_padded(front->pivots);
  for (int32_t k = front->first_span; k < front->end_span; k++) {
    const ndls_range span = s->order.spans[k];
    copy_span(s->x + span.first, from, span.count);
    from += span.count;
  }
}

static void substitute_in_front(const ndls_fronts *s, int32_t f, bool forward) {
  const ndls_front *const front = &s->order.fronts[f];
  const ndls_panel panel = ndls_panel_of(s, f);
  if (front->pivots == 0) return;
  gather(s, front);
  if (forward) {
    ndls_substitute_forward(&panel, s->gathered);
    scatter_border(s, front);
  } else {
    ndls_substitute_backward(&panel, s->gathered, s->sums);
  }
  copy_span(s->x + front->first, s->gathered, front->pivots);
}

static PetscErrorCode solve_interface(const ndls_fronts *s) {
  const ndls_front *const last = &s->order.fronts[s->order.front_count - 1];
  const int32_t size = (int32_t)ndls_padded(s->interface.pivots);
  ndls_clear(s->gathered, size);
  for (int32_t r = 0; r < last->pivots; r++)
    s->gathered[s->interface_numbers[r]] = s->x[last->first + r];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, s->gathered, size, MPI_DOUBLE, MPI_SUM,
                             s->system->object.context->comm));
  ndls_substitute_forward(&s->interface, s->gathered);
  ndls_substitute_backward(&s->interface, s->gathered, s->sums);
  for (int32_t r = 0; r < last->pivots; r++)
    s->x[last->first + r] = s->gathered[s->interface_numbers[r]];
  return 0;
}

PetscErrorCode ndls_fronts_solve(const void *state, const double *b, double *x) {
  const ndls_fronts *const s = state;
  const ndls_layout *const layout = &s->system->layout;
  const int32_t last = s->order.front_count - 1, owned = layout->unknowns->owned;
  for (int32_t i = 0; i < layout->blocks->owned; i++)
    copy_span(s->x + s->order.places[i], b + layout->start[i], ndls_block_size(layout, i));
  ndls_clear(s->x + owned, layout->unknowns->count - owned);
  for (int32_t f = 0; f < last; f++) substitute_in_front(s, f, true);
  PetscCall(solve_interface(s));
  for (int32_t f = last - 1; f >= 0; f--) substitute_in_front(s, f, false);
  for (int32_t i = 0; i < layout->blocks->owned; i++)
    copy_span(x + layout->start[i], s->x + s->order.places[i], ndls_block_size(layout, i));
  return 0;
}
