#include "loops/time/logbook.h"

#include <math.h>

#include "base/parallel.h"
#include "form/unit.h"
#include "mesh/geometry.h"

enum { KEPT = NDLS_KEPT_VALUES };

/* A step adds to the error about this share of u's distance from the polynomial through so many
 * values before it: two for backward Euler, which also starts BDF2, and three for that. */
static const double ERROR_PER_SURPRISE[KEPT + 1] = {0, 0, 0.75, 1.0 / 3};
/* Where u starts from zero, errors count in full from this share of the run on. Earlier ones are
 * large shares of a u that the data are yet to build. */
static const double BUILT = 0.25;

static ndls_status note_values(ndls_logbook *book, double dt) {
  const ndls_solution *const solution = book->stepper->latest;
  const double *const u = solution->values[NDLS_FIELD_U];
  double weights[KEPT] = {0}, largest[3] = {0}, *const oldest = book->past[KEPT - 1];
  for (int32_t a = 0; a < KEPT; a++) book->ago[a] += dt;
  const int32_t most = book->stepper->is_second_order ? KEPT : KEPT - 1;
  const int32_t known = book->entries < most ? (int32_t)book->entries : most;
  for (int32_t a = 0; a < known; a++) {
    weights[a] = 1;
    for (int32_t b = 0; b < known; b++)
      weights[a] *= a == b ? 1 : book->ago[b] / (book->ago[b] - book->ago[a]);
  }
  for (int32_t node = 0; node < solution->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    double surprise = u[node];
    for (int32_t a = 0; a < KEPT; a++) surprise -= weights[a] * book->past[a][node];
    largest[0] = ndls_larger(largest[0], fabs(u[node]));
    largest[1] = ndls_larger(largest[1], fabs(surprise));
    largest[2] = ndls_larger(largest[2], fabs(u[node] - book->past[0][node]));
    oldest[node] = u[node];
  }
  NDLS_TRY(ndls_allreduce(solution->object.context, largest, 3, MPI_DOUBLE, MPI_MAX));
  for (int32_t a = KEPT - 1; a >= 0; a--) {
    book->past[a] = a > 0 ? book->past[a - 1] : oldest;
    book->ago[a] = a > 0 ? book->ago[a - 1] : 0;
  }
  book->passage->size = largest[0];
  book->passage->peak = fmax(book->passage->peak, largest[0]);
  if (book->entries > 0 && largest[2] > 0)
    book->passage->lag += solution->trust.imbalance * largest[2] / fmax(largest[0], largest[2]);
  if (book->entries == 0) book->starts_from_zero = largest[0] == 0;
  if (largest[1] == 0) return NDLS_OK;
  const double weight =
      book->starts_from_zero ? fmin(1, book->stepper->elapsed / (BUILT * book->length)) : 1;
  book->passage->local_errors +=
      weight * ERROR_PER_SURPRISE[known] * largest[1] / fmax(largest[0], largest[1]);
  return NDLS_OK;
}

/* Diffusion forgets early errors: the η² of a kink falls as about t^(1/2 − k). The weight t³ lets
 * neither the start nor the end rule the sum. */
static void note_indicators(const ndls_logbook *book, double dt) {
  const ndls_solution *const s = book->stepper->latest;
  const double length = book->length, share = book->stepper->elapsed / length;
  const double weight = sqrt(4 * share * share * share * dt / length);
  const double *const kinds[NDLS_INDICATOR_KINDS] = {
      s->indicators, s->weighted_indicators ? s->weighted_indicators : s->indicators,
      ndls_local_indicators(s)};
  for (int32_t k = 0; k < NDLS_INDICATOR_KINDS; k++) {
    for (int32_t cell = 0; cell < s->space->mesh->cell_count; cell++)
      book->indicators[k][cell] = hypot(book->indicators[k][cell], weight * kinds[k][cell]);
  }
}

static ndls_status merge_indicators(const ndls_logbook *book, ndls_solution *s) {
  const int32_t count = s->space->mesh->cell_count;
  double *const kinds[NDLS_INDICATOR_KINDS] = {s->indicators, s->weighted_indicators,
                                               s->even_indicators};
  for (int32_t k = 0; k < NDLS_INDICATOR_KINDS; k++) {
    for (int32_t cell = 0; kinds[k] && cell < count; cell++)
      kinds[k][cell] = fmax(kinds[k][cell], book->indicators[k][cell]);
  }
  return ndls_root_sum_square(s->object.context, count, s->indicators, &s->estimator);
}

/* A lasting doubt is one that no later step cures. */
static double gravity_of(const ndls_solution *solution) {
  if (ndls_has_lasting_doubt(solution)) return INFINITY;
  return solution->trust.imbalance + solution->trust.is_doubtful;
}

static void note_solve(ndls_logbook *book, ndls_task task) {
  ndls_time_step *const step = &book->passage->last;
  const ndls_report *const report = &task.problem->report;
  step->iterations += ndls_task_iterations(task);
  step->nonlinear_steps += ndls_nonlinear_step_count(task.nonlinear);
  if (!task.nonlinear) {
    step->assembly_seconds += report->assembly_seconds;
    step->setup_seconds += report->setup_seconds;
    step->solve_seconds += report->solve_seconds;
    step->estimate_seconds += report->estimate_seconds;
  }
  if (gravity_of(book->stepper->latest) <= book->gravity) return;
  book->gravity = gravity_of(book->stepper->latest);
  book->passage->worst = book->stepper->latest->trust;
  book->passage->worst_time = book->stepper->latest->time;
}

ndls_status ndls_logbook_open(const ndls_span *span, const ndls_stepper *stepper,
                              ndls_passage *passage, ndls_logbook *book) {
  const ndls_solution *const first = stepper->latest;
  const ndls_space *const space = first->space;
  *book = (ndls_logbook){
      .passage = passage, .stepper = stepper, .length = span->end - span->start->time};
  for (int32_t a = 0; a < KEPT; a++)
    NDLS_SCRATCH(space->object.context, book->past[a], space->nodes[NDLS_FIELD_U].halo.owned);
  for (int32_t k = 0; k < NDLS_INDICATOR_KINDS; k++)
    NDLS_SCRATCH(space->object.context, book->indicators[k], space->mesh->cell_count);
  *passage = (ndls_passage){.last.count = span->steps, .worst_time = span->start->time};
  if (span->initial.values) {
    passage->worst = first->trust;
    book->gravity = passage->worst.imbalance = first->trust.missed;
  }
  return note_values(book, 0);
}

ndls_status ndls_logbook_note(ndls_logbook *book, ndls_task task) {
  book->entries++;
  note_solve(book, task);
  note_indicators(book, book->stepper->dt);
  return note_values(book, book->stepper->dt);
}

ndls_status ndls_logbook_close(const ndls_logbook *book) {
  ndls_passage *const p = book->passage;
  p->solution = book->stepper->latest;
  if (book->entries == 0) return NDLS_OK;
  if (isinf(book->gravity)) p->solution->trust = p->worst;
  if (book->entries <= KEPT) p->local_errors = INFINITY;
  return merge_indicators(book, p->solution);
}
