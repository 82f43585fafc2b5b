/* A linear equation is its own linearization. */
#include <nondivls/obstacle.h>

#include "base/parallel.h"
#include "loops/nonlinear.h"

static int linearize(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                     void *user) {
  (void)iterate;
  const ndls_coefficient *const coefficient = user;
  const int64_t failures = at->context->failure_count;
  const ndls_terms terms = *out; /* whose pointers the callback may advance */
  const int result = coefficient->terms(at, out, coefficient->user);
  if (result == 0) ndls_show_terms(at, &terms, NDLS_UNCONTROLLED);
  return ndls_callback_status(at, "the equation's terms", result, failures);
}

static ndls_status create(ndls_space *space, ndls_coefficient *coefficient,
                          ndls_nonlinear **nonlinear) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE_POINTER(context, coefficient);
  NDLS_REQUIRE_POINTER(context, nonlinear);
  NDLS_REQUIRE(context, coefficient->object.context == context,
               "the space and the coefficient belong to different contexts");
  ndls_nonlinear *created = NULL;
  NDLS_TRY(ndls_nonlinear_new(space, linearize, &created));
  NDLS_TRY(ndls_hold(&created->object.pool, coefficient));
  created->linearization.user = coefficient;
  NDLS_RETURN_OBJECT(nonlinear, created);
}

ndls_status ndls_nonlinear_create_linear(ndls_space *space, ndls_coefficient *coefficient,
                                         ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, coefficient, nonlinear));
}
