/* Two degrees may both damp a short wave that the equation only carries along, and then agree at
 * the end. They still differ at the start. By the maximum principle, no more of that difference is
 * left than of its envelope, which is no wave, and so is not damped. A run from an initial value
 * that is raised by the envelope shows how much that is: none, if the drift carries it out. */
#include "loops/time/remnant.h"

#include <math.h>

#include "base/parallel.h"
#include "loops/time/limits.h"
#include "loops/time/stability.h"

static ndls_status start_in(const ndls_span *span, const ndls_problem *problem, ndls_space *space,
                            ndls_solution **start) {
  *start = span->start;
  if (ndls_spaces_match(span->start->space, space)) return NDLS_OK;
  return ndls_project_confined(&problem->form, space, &span->initial, start);
}

/* The distance of the start from that in the finer space, in the space of the first. */
static ndls_status find_gap(ndls_solution *start, ndls_solution *better, ndls_solution **gap) {
  ndls_solution *own = NULL;
  NDLS_TRY(ndls_solution_in(better->space, start, &own));
  NDLS_TRY(ndls_solution_combine(1, better, -1, own, gap));
  NDLS_TRY(ndls_adopt(*gap));
  double *const values = (*gap)->values[NDLS_FIELD_U];
  for (int32_t node = 0; node < better->space->nodes[NDLS_FIELD_U].halo.count; node++)
    values[node] = fabs(values[node]);
  return ndls_solution_in(start->space, *gap, gap);
}

/* Each node gets the share that lasts of the mean gap in its cells. */
static ndls_status find_envelope(const ndls_solution *gap, const double *lasting, double *envelope,
                                 double *largest) {
  const ndls_nodes *const nodes = &gap->space->nodes[NDLS_FIELD_U];
  const int32_t size = nodes->basis.size, *node = nodes->of_cell;
  for (int32_t cell = 0; cell < gap->space->mesh->cell_count; cell++, node += size) {
    double mean = 0;
    for (int32_t i = 0; i < size; i++)
      mean += lasting[cell] * gap->values[NDLS_FIELD_U][node[i]] / size;
    for (int32_t i = 0; i < size; i++) envelope[node[i]] = fmax(envelope[node[i]], mean);
    *largest = fmax(*largest, mean);
  }
  NDLS_TRY(ndls_halo_combine(&nodes->halo, envelope, MPI_DOUBLE, MPI_MAX));
  return ndls_allreduce(gap->object.context, largest, 1, MPI_DOUBLE, MPI_MAX);
}

/* `*raised` stays NULL if it would differ from the start by no more than `least`. */
static ndls_status raise_start(const ndls_span *span, const ndls_problem *problem,
                               ndls_space *finer, const double *lasting, double least,
                               ndls_solution **raised) {
  ndls_solution *start = NULL, *better = NULL, *gap = NULL, *envelope = NULL;
  double largest = 0;
  NDLS_TRY(start_in(span, problem, problem->space, &start));
  NDLS_TRY(start_in(span, problem, finer, &better));
  NDLS_TRY(find_gap(start, better, &gap));
  NDLS_TRY(ndls_solution_new(start->space, &envelope));
  NDLS_TRY(find_envelope(gap, lasting, envelope->values[NDLS_FIELD_U], &largest));
  if (largest <= least) return NDLS_OK;
  NDLS_TRY(ndls_solution_combine(1, start, 1, envelope, raised));
  (*raised)->time = start->time;
  return ndls_adopt(*raised);
}

/* The largest of the shares by cell. */
static ndls_status find_lasting(const ndls_span *span, const ndls_problem *problem,
                                const ndls_solution *u, double *lasting, double *largest) {
  double crossing = 0;
  NDLS_TRY(
      ndls_find_crossing(problem, u, span->end, span->end - span->start->time, &crossing, lasting));
  for (int32_t cell = 0; cell < u->space->mesh->cell_count; cell++)
    *largest = fmax(*largest, lasting[cell]);
  return ndls_allreduce(u->object.context, largest, 1, MPI_DOUBLE, MPI_MAX);
}

ndls_status ndls_count_remnant(const ndls_span *span, ndls_problem *problem,
                               const ndls_span_summary *summary, double negligible,
                               ndls_verification *error) {
  const double least = fmax(negligible, error->distance) * summary->size;
  double *lasting = NULL, share = 0;
  if (!span->initial.values) return NDLS_OK;
  NDLS_SCRATCH(problem->object.context, lasting, problem->space->mesh->cell_count);
  NDLS_TRY(find_lasting(span, problem, summary->solution, lasting, &share));
  if (share * summary->peak <= least) return NDLS_OK;
  ndls_span raised = *span;
  raised.start = NULL;
  raised.parts = span->course->count > 0;
  NDLS_TRY(raise_start(span, problem, error->reference->space, lasting, least, &raised.start));
  if (!raised.start) return NDLS_OK;
  ndls_span_summary other;
  NDLS_TRY(ndls_span_run(&raised, problem, &other));
  ndls_verification gap = {.reference = other.solution};
  NDLS_TRY(ndls_measure_distance(problem, summary->solution, NDLS_LEAST_SAFETY, &gap));
  if (gap.largest <= error->largest) return NDLS_OK;
  error->largest = gap.largest;
  error->typical = gap.typical;
  for (int32_t i = 0; i < 3; i++) error->place[i] = gap.place[i];
  return NDLS_OK;
}
