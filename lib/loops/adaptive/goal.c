#include "loops/adaptive/goal.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "loops/adaptive/hidden.h"
#include "mesh/geometry.h"

/* Two solutions may agree at one point by accident. So their difference there counts as at least
 * this share of its root mean square in the cell, about what the better one keeps of the error. */
static const double NEARBY_SHARE = 0.4;
/* A flux may converge slowly where its sides end, even if the cells there are too small to show in
 * the estimator. So its error is at least this multiple of its difference from the next degree. */
static const double FLUX_FACTOR = 3;
/* On a line, the edge of an active set is a point, which two degrees may misplace alike. An error
 * that falls by more than this factor in one step is put down to that. */
static const double MOST_GAIN_AT_BOUNDS = 12;
/* A run may end with a step whose error is up to this multiple of its accuracy. */
static const double NEAR_END = 2;
/* Values are zero if none is above this multiple of its error. They then count as this share of
 * the size that they would have if nothing cancelled. */
static const double ZERO_ERRORS = 2, ZERO_SHARE = 0.01;
/* Of that size, in the solvers and the sums. */
static const double ROUNDING = 1e-13;
/* A quadrature that is off by more than this share gets a warning, if no error reports it. */
static const double POOR_QUADRATURE = 1e-3;

static void drop_references(void *goal) {
  ndls_release(((ndls_goal_state *)goal)->verified.solution);
  ndls_release(((ndls_goal_state *)goal)->verified.reference);
}

ndls_status ndls_goal_create(ndls_context *context, const ndls_outputs *outputs,
                             uint32_t quantities, ndls_goal_state **goal) {
  NDLS_SCRATCH(context, *goal, 1);
  **goal = (ndls_goal_state){outputs, .quantities = quantities};
  NDLS_SCRATCH(context, (*goal)->errors, ndls_first_output(outputs, NDLS_OUTPUT_KINDS));
  NDLS_SCRATCH(context, (*goal)->last_errors, ndls_first_output(outputs, NDLS_OUTPUT_KINDS));
  return ndls_pool_defer(&context->scratch, drop_references, *goal);
}

static ndls_status make_subject(const ndls_problem *problem, const ndls_goal_state *goal,
                                const ndls_solution *solution, ndls_subject *subject) {
  ndls_problem *moved = NULL;
  if (problem->form.input_count > 0 && problem->space->mesh != solution->space->mesh)
    NDLS_TRY(ndls_problem_clone(problem, solution->space, &moved));
  return ndls_subject_of(goal->outputs, &(moved ? moved : problem)->form, goal->rate == 0, solution,
                         subject);
}

static double find_nearby(const ndls_subject both[2], ndls_field field, int32_t index) {
  const ndls_space *const space = both[0].solution->space;
  const ndls_nodes *const nodes = &space->nodes[field];
  const int64_t each = ndls_field_components(space, field), cell = both[0].spots[index / each].cell;
  double squares = 0;
  for (int32_t n = 0; cell >= 0 && n < nodes->basis.size; n++) {
    const int64_t k = nodes->of_cell[cell * nodes->basis.size + n] * each + index % each;
    const double gap = both[1].solution->values[field][k] - both[0].solution->values[field][k];
    squares += gap * gap;
  }
  return sqrt(squares / nodes->basis.size);
}

static ndls_status compare_kind(const ndls_subject both[2], ndls_output_kind kind, double factor,
                                ndls_output_error *errors) {
  ndls_context *const context = both[0].solution->object.context;
  const int32_t count = both[0].outputs->counts[kind];
  ndls_sum *sums = NULL;
  double *nearby = NULL;
  NDLS_SCRATCH(context, sums, 2 * (int64_t)count);
  NDLS_SCRATCH(context, nearby, count);
  for (int64_t k = 0; k < 2; k++) NDLS_TRY(ndls_read_outputs(&both[k], kind, sums + k * count));
  for (int32_t i = 0; kind <= NDLS_GRADIENTS && i < count; i++)
    nearby[i] = find_nearby(both, kind == NDLS_PROBES ? NDLS_FIELD_U : NDLS_FIELD_SIGMA, i);
  NDLS_TRY(ndls_allreduce(context, nearby, count, MPI_DOUBLE, MPI_MAX));
  for (int32_t i = 0; i < count; i++) {
    const double difference = sums[count + i].value - sums[i].value;
    const double guard = factor * NEARBY_SHARE * nearby[i];
    errors[i] = (ndls_output_error){sums[i],
                                    difference,
                                    guard,
                                    0,
                                    fmax(sums[i].error, ROUNDING * sums[i].size),
                                    hypot(factor * difference, guard)};
  }
  return NDLS_OK;
}

/* Fills the entries of these quantities. */
static ndls_status compare(const ndls_problem *problem, const ndls_goal_state *goal,
                           uint32_t quantities, const ndls_solution *const pair[2], double factor,
                           ndls_subject both[2], ndls_output_error *errors) {
  for (int32_t k = 0; k < 2; k++) NDLS_TRY(make_subject(problem, goal, pair[k], &both[k]));
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    if (quantities >> kind & 1)
      NDLS_TRY(compare_kind(both, kind, factor, errors + ndls_first_output(goal->outputs, kind)));
  }
  return NDLS_OK;
}

/* The largest of each over a kind. fmax() passes over the probes that are outside. */
typedef struct extremes {
  double value, size, difference, error, unseen;
} extremes;

static extremes find_extremes(const ndls_outputs *outputs, ndls_output_kind kind,
                              const ndls_output_error *errors) {
  const ndls_output_error *const first = errors + ndls_first_output(outputs, kind);
  extremes most = {0};
  for (const ndls_output_error *e = first; e < first + outputs->counts[kind]; e++) {
    most = (extremes){fmax(most.value, fabs(e->own.value)), fmax(most.size, e->own.size),
                      fmax(most.difference, fabs(e->difference)), fmax(most.error, e->error),
                      fmax(most.unseen, e->unseen)};
  }
  return most;
}

static bool is_zero(extremes most) {
  return most.value <= ZERO_ERRORS * most.error && most.value <= ZERO_SHARE * most.size;
}

static double unit_of(extremes most, bool counts_as_zero) {
  return fmax(most.value, counts_as_zero ? ZERO_SHARE * most.size : 0);
}

double ndls_goal_leverage(const ndls_problem *problem) {
  const ndls_goal_state *const goal = problem->goal;
  double leverage = 1;
  for (ndls_output_kind kind = 0; goal && kind < NDLS_OUTPUT_KINDS; kind++) {
    if (goal->quantities >> kind & 1 && goal->units[kind] > 0)
      leverage =
          fmax(leverage, find_extremes(goal->outputs, kind, goal->errors).size / goal->units[kind]);
  }
  return leverage;
}

/* The probe with the largest error, if the goal has probes. */
static void find_place(const ndls_goal_state *goal, const ndls_output_error *errors,
                       int32_t dimension, double place[3]) {
  const ndls_output_kind kind = goal->quantities >> NDLS_PROBES & 1 ? NDLS_PROBES : NDLS_GRADIENTS;
  const int64_t each = kind == NDLS_PROBES ? 1 : dimension;
  double largest = -1;
  errors += ndls_first_output(goal->outputs, kind);
  for (int64_t i = 0; goal->quantities >> kind & 1 && i < goal->outputs->counts[kind]; i++) {
    if (!(errors[i].error > largest)) continue;
    largest = errors[i].error;
    memcpy(place, goal->outputs->points + i / each * dimension, dimension * sizeof *place);
  }
}

ndls_status ndls_measure_goal(const ndls_problem *problem, const ndls_solution *solution,
                              double factor, ndls_verification *error) {
  const ndls_goal_state *const goal = problem->goal;
  ndls_context *const context = problem->object.context;
  if (!goal->quantities) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_output_error *errors = NULL;
  ndls_subject both[2];
  NDLS_SCRATCH(context, errors, ndls_first_output(goal->outputs, NDLS_OUTPUT_KINDS));
  NDLS_TRY(compare(problem, goal, goal->quantities,
                   (const ndls_solution *[]){solution, error->reference}, factor, both, errors));
  error->distance = error->largest = 0;
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    const extremes most = find_extremes(goal->outputs, kind, errors);
    const double unit = unit_of(most, goal->zeros >> kind & 1 || is_zero(most));
    error->distance = fmax(error->distance, ndls_share_of(most.difference, unit));
    error->largest = fmax(error->largest, ndls_share_of(most.error, unit));
  }
  error->typical = error->largest;
  find_place(goal, errors, solution->space->mesh->dimension, error->place);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static ndls_status compare_verified(const ndls_problem *problem, const ndls_goal_state *goal,
                                    uint32_t quantities, ndls_subject both[2]) {
  const ndls_comparison *const pair = &goal->verified;
  NDLS_TRY(compare(problem, goal, quantities,
                   (const ndls_solution *[]){pair->solution, pair->reference}, pair->factor, both,
                   goal->errors));
  ndls_output_error *e = goal->errors;
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    for (int32_t i = 0; i < goal->outputs->counts[kind]; i++, e++) {
      if (!(quantities >> kind & 1)) continue;
      e->unseen = pair->missed * e->own.size;
      if (kind == NDLS_FLUXES) e->error = fmax(e->error, FLUX_FACTOR * fabs(e->difference));
    }
  }
  return NDLS_OK;
}

/* Adds what no difference shows to the errors of these quantities. */
static void complete_errors(const ndls_problem *problem, const ndls_goal_state *goal,
                            uint32_t quantities) {
  const bool recalls = problem->space->mesh->dimension == 1 && goal->rate == 0 &&
                       ndls_has_trait(&problem->form, NDLS_ACTIVE_SET);
  for (int32_t kind = 0, i = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    for (; i < ndls_first_output(goal->outputs, kind + 1); i++) {
      ndls_output_error *const e = &goal->errors[i];
      if (!(quantities >> kind & 1)) continue;
      const double least = recalls ? goal->last_errors[i] / MOST_GAIN_AT_BOUNDS : 0;
      goal->last_errors[i] = e->error;
      e->error = (e->error < least ? least : e->error) + e->noise + e->unseen;
    }
  }
}

static void find_units(ndls_goal_state *goal, uint32_t quantities) {
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    if (!(quantities >> kind & 1)) continue;
    const extremes most = find_extremes(goal->outputs, kind, goal->errors);
    goal->zeros = (goal->zeros & ~(1U << kind)) | (uint32_t)is_zero(most) << kind;
    goal->units[kind] = unit_of(most, is_zero(most));
  }
}

static ndls_status judge(const ndls_problem *problem, ndls_problem *clone,
                         const ndls_solution *solution, uint32_t quantities,
                         ndls_verification *error) {
  ndls_goal_state *const goal = problem->goal;
  ndls_subject both[2];
  NDLS_TRY(compare_verified(clone, goal, quantities, both));
  find_units(goal, quantities);
  NDLS_TRY(ndls_trace_goal(problem, clone, solution, &both[1], quantities, error));
  NDLS_TRY(
      ndls_count_hidden_in_goal(goal, &both[1], quantities, error ? error->contributions : NULL));
  complete_errors(problem, goal, quantities);
  find_units(goal, quantities);
  goal->judged |= quantities;
  return NDLS_OK;
}

/* The planner reads in the reference's verdict how much of the error only the indicators show.
 * Values without any size, as where u is still zero, are no better known than u itself. */
static void speak_of_goal(const ndls_goal_state *goal, ndls_verification *error) {
  ndls_verdict *const verdict = &error->reference->verdict;
  const double of_u = error->largest;
  double unseen = 0;
  find_place(goal, goal->errors, error->reference->space->mesh->dimension, error->place);
  error->distance = verdict->missed = 0;
  error->largest = error->is_unresolved;
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    if (!(goal->quantities >> kind & 1)) continue;
    const extremes most = find_extremes(goal->outputs, kind, goal->errors);
    const double unit = goal->units[kind];
    const double missed =
        error->contributions ? goal->verified.missed_inside : goal->verified.missed;
    unseen = fmax(unseen, ndls_share_of(most.unseen, unit));
    error->distance = fmax(error->distance, ndls_share_of(most.difference, unit));
    error->largest = fmax(error->largest, unit > 0 ? ndls_share_of(most.error, unit) : of_u);
    verdict->missed = fmax(verdict->missed, unit > 0 ? ndls_share_of(missed * most.size, unit)
                                                     : goal->verified.missed);
  }
  error->typical = error->largest;
  /* No degree follows a jump of g. */
  error->keeps_degree = error->reference->space->degree > 3 &&
                        goal->verified.missed > NDLS_ALARM_LIMIT && 2 * unseen > error->largest;
}

ndls_status ndls_verify_goal(const ndls_problem *problem, ndls_problem *clone,
                             const ndls_solution *solution, ndls_solution *raised, double factor,
                             ndls_verification *error) {
  ndls_goal_state *const goal = problem->goal;
  ndls_solution *const reference = error->reference;
  const double missed = fmax(reference->verdict.missed, clone->correction.share);
  const ndls_comparison pair = {
      ndls_retain(raised),
      ndls_retain(reference),
      factor,
      missed,
      reference->g_errors ? fmax(reference->verdict.missed_inside, clone->correction.share)
                          : missed,
      error->hidden,
      error->layers};
  drop_references(goal);
  goal->verified = pair;
  goal->judged = 0;
  if (goal->quantities) {
    NDLS_TRY(judge(problem, clone, solution, goal->quantities, error));
    speak_of_goal(goal, error);
  }
  goal->largest = error->largest;
  /* Only an adjoint guards the other sums against an accident, and it needs the clone. */
  uint32_t sums = 0;
  for (ndls_output_kind kind = NDLS_INTEGRALS; kind <= NDLS_FLUXES; kind++)
    sums |= (uint32_t)(goal->outputs->counts[kind] > 0) << kind & ~goal->quantities;
  const bool may_be_last = goal->accuracy == 0 || error->largest <= NEAR_END * goal->accuracy;
  return sums && may_be_last ? judge(problem, clone, solution, sums, NULL) : NDLS_OK;
}

/* The loops may have added to the error of the last verification: for the steps in time, or for a
 * slow rate. They may also have returned another solution. */
static double final_error(const ndls_goal_state *goal, const ndls_solution *solution,
                          ndls_output_kind kind, ndls_sum sum, const ndls_output_error *verified) {
  const double relative = solution->verdict.relative_error;
  const bool is_goal = goal->quantities >> kind & 1;
  const double unit = is_goal ? goal->units[kind] : sum.size;
  const double added = fmax(0, relative - goal->largest);
  const double moved =
      solution == goal->verified.reference ? 0 : fabs(sum.value - verified->own.value);
  const double error =
      verified->error + moved +
      added * (goal->rate > 0 || !(goal->largest > 0) ? unit : verified->error / goal->largest);
  const bool is_bounded = is_goal || (!goal->quantities && kind == NDLS_PROBES &&
                                      !solution->is_map && !solution->space->continuous);
  return is_bounded && relative < 1 && error > relative * unit ? relative * unit : error;
}

static ndls_status conclude_errors(const ndls_problem *problem, const ndls_goal_state *goal,
                                   const ndls_solution *solution, const ndls_sum *sums,
                                   double *errors) {
  const uint32_t rest = NDLS_ALL_QUANTITIES & ~goal->judged;
  ndls_subject both[2];
  NDLS_TRY(compare_verified(problem, goal, rest, both));
  NDLS_TRY(ndls_count_hidden_in_goal(goal, &both[1], rest, NULL));
  complete_errors(problem, goal, rest);
  for (int32_t kind = 0, i = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    for (; i < ndls_first_output(goal->outputs, kind + 1); i++)
      errors[i] = final_error(goal, solution, kind, sums[i], &goal->errors[i]);
    if (!((goal->zeros & goal->quantities) >> kind & 1)) continue;
    if (goal->units[kind] == 0)
      ndls_warn(problem->object.context,
                "the goal `%s` is zero, so the relative error is that of u",
                ndls_quantity_name(1 << kind));
    if (goal->units[kind] > 0)
      ndls_warn(problem->object.context,
                "the goal `%s` is zero to within its error, so the relative error is a share of "
                "%.2g instead, which is %g%% of the size that it would have if nothing cancelled",
                ndls_quantity_name(1 << kind), goal->units[kind], 100 * ZERO_SHARE);
  }
  return NDLS_OK;
}

ndls_status ndls_conclude_goal(const ndls_problem *problem, const ndls_goal_state *goal,
                               const ndls_solution *solution, double *values, double *errors) {
  ndls_context *const context = problem->object.context;
  const int32_t count = ndls_first_output(goal->outputs, NDLS_OUTPUT_KINDS);
  const bool has_errors = goal->verified.reference && !isnan(solution->verdict.relative_error);
  ndls_subject subject;
  ndls_sum *sums = NULL;
  if (count == 0) return NDLS_OK;
  NDLS_SCRATCH(context, sums, count);
  NDLS_TRY(make_subject(problem, goal, solution, &subject));
  for (int32_t kind = 0, i = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    NDLS_TRY(ndls_read_outputs(&subject, kind, sums + i));
    for (int32_t number = 1; number <= goal->outputs->counts[kind]; number++, i++) {
      values[i] = sums[i].value;
      errors[i] = NAN;
      if (sums[i].error > POOR_QUADRATURE * sums[i].size)
        ndls_warn(context,
                  "number %d of the %s may be off by %.1g or more: what it integrates is too rough "
                  "for the quadrature, or has no finite integral",
                  number, ndls_quantity_name(1 << kind), sums[i].error);
    }
  }
  return has_errors ? conclude_errors(problem, goal, solution, sums, errors) : NDLS_OK;
}
