/* Nonlinear equations whose linearization the host gives. A linear one is its own. */
#include <nondivls/obstacle.h>

#include "loops/newton/newton.h"

typedef struct callback {
  ndls_linearization_fn function;
  void *user;
} callback;

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  const callback *const given = self->data;
  ndls_terms out = *batch->terms; /* a copy, whose pointers the callback may advance */
  NDLS_TRY_CALLBACK(batch->at, "the nonlinear equation",
                    given->function(batch->at, batch->iterate, &out, given->user));
  return NDLS_OK;
}

static ndls_status create(ndls_space *space, ndls_linearization_fn linearization, void *user,
                          ndls_nonlinear **nonlinear) {
  static const ndls_equation_ops ops = {NDLS_NONLINEAR, linearize, .solve = ndls_newton};
  NDLS_REQUIRE_POINTER(space->object.context, linearization);
  const callback given = {linearization, user};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_new(space, &ops, &given, sizeof given, &created));
  return ndls_return_nonlinear(created, nonlinear);
}

ndls_status ndls_nonlinear_create(ndls_space *space, ndls_linearization_fn linearization,
                                  void *user, ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, linearization, user, nonlinear));
}

static ndls_status create_linear(ndls_space *space, const ndls_coefficient *coefficient,
                                 ndls_nonlinear **nonlinear) {
  static const ndls_equation_ops ops = {NDLS_NONLINEAR, ndls_call_coefficient,
                                        .solve = ndls_newton};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_with_coefficient(space, &ops, coefficient, &created));
  return ndls_return_nonlinear(created, nonlinear);
}

ndls_status ndls_nonlinear_create_linear(ndls_space *space, ndls_coefficient *coefficient,
                                         ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create_linear(space, coefficient, nonlinear));
}
