#include "run/coupled/readers.h"

#include "mesh/search/tree.h"

typedef struct reader {
  const ndls_form *form;
  ndls_function_fn function;
  ndls_event_fn event;
  void *user;
} reader;

enum { ROWS = 1 + 3 + 3 * 3 }; /* of a state */

static ndls_status find_state(ndls_pool *pool, const ndls_points *at, const ndls_solution *solution,
                              ndls_state *state) {
  const int64_t n = at->count, d = at->dimension;
  double *rows = NULL;
  NDLS_ALLOCATE(pool, rows, ROWS * n);
  state->u = rows;
  for (int64_t i = 0; i < 3; i++) state->sigma[i] = rows + (1 + i) * n;
  for (int64_t k = 0; k < 9; k++) state->grad_sigma[k / 3][k % 3] = rows + (4 + k) * n;
  for (int64_t q = 0; q < n; q++) {
    const double x[3] = {at->x[0][q], at->x[1][q], at->x[2][q]};
    double lambda[4], gradients[4][3];
    ndls_point_values values = {0};
    ndls_mesh_barycentric(solution->space->mesh, at->cell[q], x, lambda, gradients);
    ndls_sigma_in_cell(solution, at->cell[q], lambda, gradients, &values);
    rows[q] = ndls_u_in_cell(solution, at->cell[q], lambda);
    for (int64_t i = 0; i < d; i++) rows[(1 + i) * n + q] = values.sigma[i];
    for (int64_t k = 0; k < d * d; k++)
      rows[(4 + k / d * 3 + k % d) * n + q] = values.grad_sigma[k];
  }
  return NDLS_OK;
}

static ndls_status add_inputs(ndls_pool *pool, const ndls_form *form, ndls_points *at) {
  ndls_state *states = NULL;
  const ndls_state **inputs = NULL;
  NDLS_ALLOCATE(pool, states, form->input_count);
  NDLS_ALLOCATE(pool, inputs, form->input_count);
  for (int32_t i = 0; i < form->input_count; i++) {
    NDLS_TRY(find_state(pool, at, form->inputs[i], &states[i]));
    inputs[i] = &states[i];
  }
  at->input_count = form->input_count;
  at->inputs = inputs;
  return NDLS_OK;
}

/* What an event takes from the scratch must outlive its call, so the states have their own pool. */
static int call(const reader *r, ndls_points at, ndls_values *out, ndls_event *event) {
  ndls_pool pool = {.context = at.context};
  int result = add_inputs(&pool, r->form, &at) != NDLS_OK;
  if (result == 0) result = event ? r->event(&at, event, r->user) : r->function(&at, out, r->user);
  ndls_pool_release(&pool, NULL);
  return result;
}

static int call_function(const ndls_points *at, ndls_values *out, void *user) {
  return call(user, *at, out, NULL);
}

static int call_event(const ndls_points *at, ndls_event *event, void *user) {
  return call(user, *at, NULL, event);
}

ndls_status ndls_let_function_read(ndls_context *context, const ndls_form *form,
                                   ndls_function *function) {
  reader *r = NULL;
  NDLS_SCRATCH(context, r, 1);
  *r = (reader){form, .function = function->values, .user = function->user};
  function->values = call_function;
  function->user = r;
  return NDLS_OK;
}

ndls_status ndls_let_events_read(ndls_context *context, const ndls_form *form,
                                 ndls_calendar *calendar) {
  reader *readers = NULL;
  ndls_date *dates = NULL;
  NDLS_SCRATCH(context, readers, calendar->count);
  NDLS_SCRATCH(context, dates, calendar->count);
  for (int32_t k = 0; k < calendar->count; k++) {
    const ndls_date *const own = &calendar->dates[k];
    readers[k] = (reader){form, .event = own->function, .user = own->user};
    dates[k] = (ndls_date){own->time, own->event, call_event, &readers[k]};
  }
  calendar->dates = dates;
  return NDLS_OK;
}
