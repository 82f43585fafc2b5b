/* Early errors may have vanished by the end, as those at a kink do, or not, and only another run
 * tells which. So the alarm takes what a run has noticed as a suspicion, which it then checks. */
#include "loops/time/check.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/geometry.h"

/* From here on, half the steps are still enough to show their order; and from the second on, to
 * show that they are far too few. */
enum { HALVABLE_STEPS = 16, HALVABLE_FOR_ALARM = 6 };

enum { FINER = 3 }; /* times the steps, where half of them will not do */

/* Shares of u: what is worth a check, what makes the alarm ring, and what a verified solution. */
static const double SUSPICIOUS = 0.03, ALARMING = 0.04, DOUBTFUL = 0.05;
/* A drift carries the errors of the mesh along with u, and they add up: to this many times the
 * summary's carried_error for a pulse that is a few cells wide. */
static const double PER_DRIFT = 20;
static const double ROUNDING = 1e-10;
/* The order in time is taken as this share of the scheme's, to be on the safe side. */
static const double ORDER_SHARE = 0.75;
/* Where u has fallen to this share of its peak, a warning says so. */
static const double FADED = 0.01;

static bool has_rough_data(const ndls_span_summary *p, double negligible) {
  return ndls_is_rough(p->variation) &&
         p->deviations > fmax(negligible * p->size, ROUNDING * p->peak);
}

/* The differences at the nodes, as shares of the better solution a. */
static ndls_status find_gap(const ndls_solution *a, const ndls_solution *b,
                            ndls_verification *gap) {
  const ndls_mesh *const mesh = a->space->mesh;
  const ndls_nodes *const nodes = &a->space->nodes[NDLS_FIELD_U];
  const double *const u = a->values[NDLS_FIELD_U], *const v = b->values[NDLS_FIELD_U];
  const int32_t *node = nodes->of_cell;
  double *gaps = NULL, mean = 0, largest[2] = {0};
  NDLS_SCRATCH(mesh->object.context, gaps, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size; i++, node++) {
      gaps[cell] = ndls_larger(gaps[cell], fabs(u[*node] - v[*node]));
      largest[1] = ndls_larger(largest[1], fabs(u[*node]));
    }
    largest[0] = ndls_larger(largest[0], gaps[cell]);
    mean += gaps[cell] * (ndls_mesh_cell_measure(mesh, cell) / mesh->measure);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &mean, 1, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_allreduce(mesh->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  const double size = largest[0] > 0 ? fmax(largest[0], largest[1]) : 1;
  *gap = (ndls_verification){.largest = largest[0] / size, .typical = mean / size};
  return ndls_locate_largest(mesh, gaps, gap->place);
}

/* Raises the error of the steps to what a run with other steps shows. */
static ndls_status compare_with(const ndls_span *span, ndls_task task, ndls_solution *solution,
                                int32_t steps, ndls_span_errors *errors) {
  ndls_span other = *span;
  ndls_span_summary summary;
  other.steps = steps;
  other.monitor = NULL;
  NDLS_TRY(ndls_span_run(&other, task, &summary));
  const bool is_shorter = steps < span->steps;
  ndls_verification gap;
  NDLS_TRY(find_gap(is_shorter ? solution : summary.solution,
                    is_shorter ? summary.solution : solution, &gap));
  const double order = ORDER_SHARE * (span->is_second_order ? 2 : 1);
  const double factor = 1 / fabs(1 - pow((double)span->steps / steps, order));
  if (factor * gap.largest >= errors->of_steps) {
    errors->of_steps = factor * gap.largest;
    errors->typical = factor * gap.typical;
    memcpy(errors->place, gap.place, sizeof gap.place);
  }
  if (is_shorter) errors->short_run = summary.solution, errors->short_steps = steps;
  return NDLS_OK;
}

static ndls_status check_steps(const ndls_span *span, ndls_task task,
                               const ndls_span_summary *summary, int32_t halvable,
                               double negligible, ndls_span_errors *errors) {
  *errors = (ndls_span_errors){.short_run = summary->solution, .short_steps = span->steps};
  if (span->steps >= halvable) {
    NDLS_TRY(compare_with(span, task, summary->solution, span->steps / 2, errors));
    /* A large difference is not yet that of the order. */
    if (errors->of_steps <= SUSPICIOUS && !has_rough_data(summary, negligible)) return NDLS_OK;
    if (span->steps < HALVABLE_STEPS) errors->of_steps = 0;
  }
  /* For rough data, these steps end wherever the run has sampled them. */
  const int32_t parts = has_rough_data(summary, negligible) ? summary->samples : FINER;
  return compare_with(span, task, summary->solution, parts * span->steps, errors);
}

ndls_status ndls_check_steps(const ndls_span *span, ndls_task task,
                             const ndls_span_summary *summary, double negligible,
                             ndls_span_errors *errors) {
  return check_steps(span, task, summary, HALVABLE_STEPS, negligible, errors);
}

static ndls_status run_twin(ndls_task twin, const ndls_solution *guess, void *user,
                            ndls_solution **solution) {
  (void)guess;
  ndls_span_summary summary;
  NDLS_TRY(ndls_span_run(user, twin, &summary));
  *solution = summary.solution;
  return NDLS_OK;
}

ndls_status ndls_check_space(const ndls_span *span, ndls_task task, ndls_span_errors *errors) {
  ndls_span same = *span;
  same.steps = errors->short_steps;
  same.monitor = NULL;
  ndls_problem_drop_system(task.problem); /* the reference needs the memory */
  return ndls_verify_by(task, run_twin, &same, errors->short_run, &errors->of_space);
}

ndls_verification ndls_total_error(const ndls_span_errors *errors) {
  ndls_verification whole = errors->of_space;
  if (errors->of_steps > whole.largest) memcpy(whole.place, errors->place, sizeof whole.place);
  whole.largest += errors->of_steps;
  return whole;
}

static void doubt(const ndls_span *span, const ndls_span_summary *p,
                  const ndls_span_errors *errors) {
  const ndls_verification whole = ndls_total_error(errors);
  char cause[128], faded[96] = "";
  if (errors->of_steps > errors->of_space.largest) {
    (void)snprintf(cause, sizeof cause, "%d time step%s too few", span->steps,
                   span->steps == 1 ? " is" : "s are");
  } else if (p->worst.imbalance <= SUSPICIOUS) {
    (void)snprintf(cause, sizeof cause, "the errors of the mesh add up over the run");
  } else if (p->worst_time == span->start->time) {
    (void)snprintf(cause, sizeof cause, "the mesh misses a part of the initial value");
  } else {
    (void)snprintf(cause, sizeof cause, "the mesh is too coarse, most of all in step %.0f",
                   ceil(span->steps * (1 - ROUNDING) * (p->worst_time - span->start->time) /
                        (span->end - span->start->time)));
  }
  if (p->size < FADED * p->peak)
    (void)snprintf(faded, sizeof faded, " By then u is under %.0f%% of its peak.", 100 * FADED);
  p->solution->trust.is_doubtful = true;
  ndls_warn(p->solution->object.context,
            "the solution is doubtful: %s, and at the time %g the error is about %.0f%% of max |u| "
            "near %s.%s Refine, or ask for an accuracy (--accuracy 1e-3, or "
            "ndls_evolution_run_accurately)",
            cause, span->end, 100 * whole.largest,
            ndls_point_text(p->solution->space->mesh->dimension, whole.place).text, faded);
}

void ndls_inherit_doubt(const ndls_span *span, ndls_solution *solution) {
  if (solution->trust.is_doubtful || !span->start->trust.is_doubtful) return;
  solution->trust.is_doubtful = true;
  ndls_warn(solution->object.context,
            "the solution is doubtful, since the one at the time %g was, from which it goes on",
            span->start->time);
}

static ndls_status check_suspicions(const ndls_span *span, ndls_task task,
                                    const ndls_span_summary *p, ndls_span_errors *errors) {
  bool has_drift = false;
  if (PER_DRIFT * p->carried_error > SUSPICIOUS)
    NDLS_TRY(ndls_has_drift(task, p->solution, &has_drift));
  const bool of_space =
      p->worst.is_doubtful ||
      fmax(p->worst.imbalance, (has_drift ? PER_DRIFT : 1) * p->carried_error) > SUSPICIOUS;
  *errors = (ndls_span_errors){.short_run = p->solution, .short_steps = span->steps};
  if (p->local_errors > SUSPICIOUS || has_rough_data(p, SUSPICIOUS) ||
      (of_space && span->steps >= HALVABLE_FOR_ALARM))
    NDLS_TRY(check_steps(span, task, p, HALVABLE_FOR_ALARM, SUSPICIOUS, errors));
  return of_space ? ndls_check_space(span, task, errors) : NDLS_OK;
}

ndls_status ndls_judge_span(const ndls_span *span, ndls_task task,
                            const ndls_span_summary *summary) {
  ndls_context *const context = task.problem->object.context;
  ndls_trust *const trust = &summary->solution->trust;
  ndls_warn_if_doubtful(summary->solution);
  ndls_inherit_doubt(span, summary->solution);
  if (trust->is_doubtful) return NDLS_OK;
  ndls_span_errors errors = {0};
  const ndls_status status = ndls_agree(context, check_suspicions(span, task, summary, &errors));
  if (status == NDLS_ERROR_CONVERGENCE || status == NDLS_ERROR_SINGULAR ||
      status == NDLS_ERROR_VALUE || status == NDLS_ERROR_MEMORY) {
    trust->is_doubtful = true;
    ndls_warn(context, "the solution is doubtful, and a run to check it failed: %s",
              context->message);
    return NDLS_OK;
  }
  NDLS_TRY(status);
  const double error = ndls_total_error(&errors).largest;
  trust->imbalance = fmax(trust->imbalance, fmin(error, 1));
  if (error > ALARMING) doubt(span, summary, &errors);
  return NDLS_OK;
}

ndls_status ndls_verify_span(const ndls_span *span, ndls_task task,
                             const ndls_span_summary *summary) {
  ndls_span_errors errors;
  NDLS_TRY(ndls_check_steps(span, task, summary, 0, &errors));
  NDLS_TRY(ndls_check_space(span, task, &errors));
  NDLS_CHECKPOINT(task.problem->object.context);
  ndls_trust *const trust = &summary->solution->trust;
  trust->relative_error = ndls_total_error(&errors).largest;
  if (trust->relative_error > DOUBTFUL && !trust->is_doubtful) doubt(span, summary, &errors);
  return NDLS_OK;
}
