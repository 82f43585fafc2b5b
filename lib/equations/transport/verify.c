/* The error of a map in a step towards an accuracy, and what the next step may do about it. */
#include <math.h>
#include <string.h>

#include "equations/transport/transport.h"
#include "problem/linear_solve.h"

/* A source that is not convex gets this many steps to show that it has a smooth map. */
enum { NONCONVEX_STEPS = 3 };
/* This degree keeps the cells' masses well. A higher one only slows Newton's method, unless the map
 * is so smooth that the reference keeps less than that share of η. */
enum { ROUGH_DEGREE = 3 };
static const double SMOOTH_SHARE = 0.5;
/* The reference of a doubtful map is rough too, and lies about as far from it as the true map. What
 * the two have missed alike is added, so that the distance needs little more. */
static const double ROUGH_SAFETY = 1.25;
/* A map that the alarm doubts has an error of at least this multiple of the accuracy. */
static const double JUST_SHORT = 1.1;

/* Without a reference, nothing of the map is known to be right. */
static ndls_verification unknown_error(ndls_solution *map, const ndls_finding *worst) {
  ndls_verification error = {
      .reference = map, .distance = 1, .largest = 1, .typical = 1, .keeps_degree = true};
  memcpy(error.place, worst->place, sizeof error.place);
  return error;
}

ndls_status ndls_verify_map(const ndls_problem *problem, int32_t step, double accuracy,
                            ndls_attempt *attempt) {
  ndls_solution *const map = attempt->solution;
  ndls_verification *const error = &attempt->error;
  const ndls_finding *const worst = ndls_solution_finding(map, 0);
  const ndls_status status =
      ndls_agree(problem->object.context, ndls_verify(problem, NULL, NULL, map, error));
  if (status == NDLS_OK) {
    error->keeps_degree =
        map->space->degree >= ROUGH_DEGREE && (worst || error->kept > SMOOTH_SHARE);
  } else if (worst && map->space->degree > 1 && ndls_is_failure_of_method(status)) {
    *error = unknown_error(map, worst);
  } else {
    return status;
  }
  if (!worst) return NDLS_OK;
  const double largest = fmax(JUST_SHORT * accuracy,
                              ROUGH_SAFETY * error->distance + error->reference->verdict.missed);
  if (largest < error->largest) error->typical *= largest / error->largest;
  error->largest = largest;
  error->kept = 1; /* on so coarse a mesh, a lower η is no sign of smoothness */
  if (step >= NONCONVEX_STEPS && strcmp(worst->cause, NDLS_NONCONVEX_SOURCE) == 0)
    attempt->why_stalled = "the source is not convex";
  return NDLS_OK;
}
