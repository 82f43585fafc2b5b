#include "loops/adaptive/rate.h"

#include <math.h>

/* The error is about the distance from the reference if that keeps less than this share of η. */
static const double SMOOTH_SHARE = 0.35;
/* Otherwise it is taken as NDLS_SLOW_FACTOR times that distance. It takes two steps in a row to
 * show more, up to this. */
static const double MOST_FACTOR = 20;
/* Or up to this, by the share of η that the reference keeps, while the mesh is the first. */
static const double UNTRIED_FACTOR = 10;

/* Where the error falls slowly, the reference keeps most of it. Then the solution moves from step
 * to step by far more than its gap to the reference does, and the ratio of the two is that of the
 * error to the distance. */
static double error_by_rate(ndls_rate *rate, double last_distance, double distance, double moved,
                            double factor, bool is_refined) {
  const double error = fmin(factor, fmax(NDLS_SLOW_FACTOR, rate->factor)) * distance;
  rate->factor = factor;
  if (is_refined) {
    rate->slow_error = distance > last_distance / 2 ? error : 0;
    return error;
  }
  /* A higher degree shows no rate, but can gain no more than it moves u. */
  rate->slow_error -= moved;
  return fmax(error, rate->slow_error);
}

/* At a singularity the distances fall as a power of the degree, and the error is the sum of all
 * that are to come. `fall` is the last one over this. */
static double factor_by_degree(double fall, int32_t degree) {
  const double power = log(fall) / log((degree + 0.5) / (degree - 0.5)) - 1;
  return power > 0 ? 0.5 + (degree + 0.5) / power : INFINITY;
}

/* Both are measured at the nodes of the new reference, the second as the distance of that from what
 * the old gap foretells. */
static ndls_status measure_moves(const ndls_problem *problem, const ndls_last_step *last,
                                 ndls_solution *solution, ndls_solution *reference, double *moved,
                                 double *gap_moved) {
  ndls_solution *now = NULL, *before = NULL, *checked = NULL, *gap = NULL, *foretold = NULL;
  NDLS_TRY(ndls_solution_in(reference->space, solution, &now));
  NDLS_TRY(ndls_solution_in(reference->space, last->solution, &before));
  NDLS_TRY(ndls_solution_in(reference->space, last->reference, &checked));
  ndls_verification step = {.reference = now}, surprise = {.reference = reference};
  NDLS_TRY(ndls_measure_distance(problem, before, 1, &step));
  NDLS_TRY(ndls_solution_combine(1, checked, -1, before, &gap));
  NDLS_TRY(ndls_adopt(gap));
  NDLS_TRY(ndls_solution_combine(1, now, 1, gap, &foretold));
  NDLS_TRY(ndls_adopt(foretold));
  NDLS_TRY(ndls_measure_distance(problem, foretold, 1, &surprise));
  *moved = step.distance;
  *gap_moved = surprise.distance;
  return NDLS_OK;
}

ndls_status ndls_allow_for_rate(const ndls_problem *problem, const ndls_last_step *last,
                                ndls_rate *rate, ndls_solution *solution,
                                ndls_verification *error) {
  const double last_factor = rate->factor;
  double larger = (error->kept < SMOOTH_SHARE ? 1 : NDLS_SLOW_FACTOR) * error->distance;
  if (last->solution) {
    const bool is_refined = solution->space->degree == last->solution->space->degree;
    rate->has_refined |= is_refined;
    double moved = last->distance, gap_moved = 0;
    if (is_refined)
      NDLS_TRY(measure_moves(problem, last, solution, error->reference, &moved, &gap_moved));
    const double factor = is_refined
                              ? moved / gap_moved
                              : factor_by_degree(moved / error->distance, solution->space->degree);
    larger = error_by_rate(rate, last->distance, error->distance, moved, fmin(factor, MOST_FACTOR),
                           is_refined);
  }
  /* A goal's terms are scaled up cell by cell, and one step's rate of a single number is chance. */
  if (ndls_goal_of(problem) && error->contributions &&
      fmin(last_factor, rate->factor) < NDLS_SLOW_FACTOR)
    larger = 0;
  /* Degrees alone show too little of how slowly an error falls that spreads, as where jumps of A
   * cross. */
  if (error->contributions && !rate->has_refined)
    larger = fmax(larger, error->distance / fmax(1 - error->kept, 1 / UNTRIED_FACTOR));
  if (larger > 1) larger = 1;
  if (larger > error->largest) {
    error->typical *= larger / error->largest;
    error->largest = larger;
  }
  return NDLS_OK;
}
