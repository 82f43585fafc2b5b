/* An estimate may rise because the solution got worse, or because a finer mesh has shown what the
 * coarser one missed. The earlier solution, moved to the last space, tells which. */
#include "loops/adaptive/best.h"

#include "form/functional/estimate.h"

/* On finer cells, the η of a given solution falls unless they meet new data. */
static const double MOST_RISE = 2;

static void release_solution(void *best) { ndls_release(((ndls_best *)best)->solution); }

ndls_status ndls_best_create(ndls_context *context, ndls_best **best) {
  NDLS_SCRATCH(context, *best, 1);
  return ndls_pool_defer(&context->scratch, release_solution, *best);
}

void ndls_best_consider(ndls_best *best, ndls_solution *solution, const ndls_verification *error) {
  if (best->solution && best->error.largest <= error->largest) return;
  NDLS_ASSIGN(best->solution, solution);
  best->error = *error;
  best->error.reference = NULL;
  best->error.local_errors = best->error.contributions = best->error.hidden = NULL;
}

static ndls_status still_holds(const ndls_best *best, const ndls_adapt_run *run, double last_error,
                               bool *holds) {
  ndls_solution *moved = NULL;
  ndls_verification gap = {.reference = run->solution};
  ndls_estimate estimate = {.is_lenient = true};
  NDLS_TRY(ndls_solution_in(run->solution->space, best->solution, &moved));
  NDLS_TRY(ndls_measure_distance(run->problem, moved, 1, &gap));
  const ndls_form form = ndls_form_at(&run->problem->form, moved);
  NDLS_TRY(ndls_evaluate_j(&form, moved, &estimate));
  *holds =
      gap.distance <= best->error.largest + last_error &&
      (run->stop == NDLS_ADAPT_PRECISION || /* η is then rounding too */
       estimate.plain <= MOST_RISE * fmax(best->solution->estimator, run->solution->estimator));
  return NDLS_OK;
}

ndls_status ndls_best_restore(const ndls_best *best, ndls_adapt_run *run,
                              ndls_verification *error) {
  if (!best->solution || best->solution == run->solution) return NDLS_OK;
  /* A host that stops the run has chosen what it saw. And a well that the last mesh does not
   * resolve casts doubt on all earlier ones. */
  if (run->stop == NDLS_ADAPT_MONITOR || error->is_unresolved) return NDLS_OK;
  bool holds = false;
  NDLS_TRY(still_holds(best, run, error->largest, &holds));
  if (!holds) return NDLS_OK;
  NDLS_TRY(ndls_problem_move(run->problem, best->solution->space));
  NDLS_ASSIGN(run->solution, best->solution);
  *error = best->error;
  return NDLS_OK;
}
