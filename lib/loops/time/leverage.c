#include "loops/time/leverage.h"

#include <math.h>

#include "base/parallel.h"
#include "loops/adaptive/goal.h"
#include "space/size.h"

/* The largest size of the integrals, for a density that has the same value everywhere. */
static ndls_status integrate_flat(const ndls_problem *problem, const ndls_solution *density,
                                  double level, double *size) {
  const ndls_outputs *const outputs = problem->goal->outputs;
  ndls_solution *flat = NULL;
  ndls_sum *sums = NULL;
  ndls_subject subject;
  NDLS_TRY(ndls_solution_new(density->space, &flat));
  NDLS_SCRATCH(problem->object.context, sums, outputs->counts[NDLS_INTEGRALS]);
  flat->time = density->time;
  for (int32_t node = 0; node < flat->space->nodes[NDLS_FIELD_U].halo.count; node++)
    flat->values[NDLS_FIELD_U][node] = level;
  NDLS_TRY(ndls_subject_of(outputs, &problem->form, false, flat, &subject));
  NDLS_TRY(ndls_read_outputs(&subject, NDLS_INTEGRALS, sums));
  for (int32_t i = 0; i < outputs->counts[NDLS_INTEGRALS]; i++) *size = fmax(*size, sums[i].size);
  return NDLS_OK;
}

/* Nothing cancels in the chance of a rare event, and yet it is small. The error of the steps does
 * not keep to where the mass is, and so these sizes are those of a mass that is spread out, or that
 * leaves during the run. */
ndls_status ndls_find_leverage(const ndls_span *span, const ndls_problem *problem,
                               const ndls_solution *solution, double *leverage) {
  const ndls_goal_state *const goal = problem->goal;
  const ndls_space *const space = solution->space;
  *leverage = ndls_goal_leverage(problem);
  if (!goal || !goal->quantities || !space->continuous) return NDLS_OK;
  double level = ndls_local_distance(space, solution->values[NDLS_FIELD_U], NULL);
  double sizes[NDLS_OUTPUT_KINDS] = {0};
  NDLS_TRY(ndls_allreduce(problem->object.context, &level, 1, MPI_DOUBLE, MPI_SUM));
  sizes[NDLS_FLUXES] = level * space->mesh->measure / (span->end - span->start->time);
  if (goal->quantities >> NDLS_INTEGRALS & 1)
    NDLS_TRY(integrate_flat(problem, solution, level, &sizes[NDLS_INTEGRALS]));
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    if (goal->quantities >> kind & 1 && goal->units[kind] > 0)
      *leverage = fmax(*leverage, sizes[kind] / goal->units[kind]);
  }
  return NDLS_OK;
}
