/* Optimal transport as an ergodic Monge–Ampère equation with an oblique condition. Its constant
 * takes up what the two masses still differ by. */
#include "base/parallel.h"
#include "equations/transport/mover.h"

static ndls_status find_target(const ndls_mesh *mesh, ndls_mover *mover) {
  ndls_context *const context = mesh->object.context;
  ndls_target *const target = &mover->target;
  *target = (ndls_target){.context = context, .dimension = mesh->dimension, .data = &mover->data};
  NDLS_TRY(ndls_target_find(mesh, target));
  for (int32_t i = 0; i < mesh->dimension && !mover->data.shape; i++) {
    NDLS_TRY(ndls_require_same(context, "lower", mover->data.lower[i]));
    NDLS_TRY(ndls_require_same(context, "upper", mover->data.upper[i]));
  }
  /* Unlike processors may round differently. */
  return ndls_broadcast(context, &target->chart, sizeof target->chart);
}

static ndls_status create(ndls_space *space, const ndls_transport *transport,
                          ndls_nonlinear **nonlinear) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE_POINTER(context, transport);
  NDLS_REQUIRE_POINTER(context, nonlinear);
  NDLS_TRY(ndls_require_same(context, "source", transport->source != NULL));
  NDLS_TRY(ndls_require_same(context, "target", transport->target != NULL));
  NDLS_TRY(ndls_require_same(context, "shape", transport->shape != NULL));
  ndls_nonlinear *created = NULL;
  ndls_mover *mover = NULL;
  NDLS_TRY(ndls_nonlinear_new(space, ndls_linearize_transport, &created));
  NDLS_ALLOCATE(&created->object.pool, mover, 1);
  mover->data = *transport;
  NDLS_TRY(find_target(space->mesh, mover));
  NDLS_TRY(ndls_problem_set_condition(created->problem, NDLS_ALL_FACETS, NDLS_CONDITION_OBLIQUE,
                                      ndls_linearize_rim, mover));
  NDLS_TRY(ndls_problem_set_ergodic(created->problem, true));
  created->linearization.user = mover;
  created->linearization.is_sized_by_trace = true;
  created->linearization.is_transport = true;
  created->driver = ndls_drive_transport;
  NDLS_RETURN_OBJECT(nonlinear, created);
}

ndls_status ndls_transport_create(ndls_space *space, const ndls_transport *transport,
                                  ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, transport, nonlinear));
}

static ndls_status find_cost(const ndls_nonlinear *nonlinear, const ndls_solution *solution,
                             double *cost) {
  ndls_context *const context = nonlinear->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE_POINTER(context, cost);
  NDLS_REQUIRE(context, nonlinear->driver == ndls_drive_transport,
               "only an equation from ndls_transport_create has a cost");
  NDLS_REQUIRE(context, solution->object.context == context,
               "the solution belongs to another context");
  return ndls_mover_cost(nonlinear->linearization.user, solution, cost);
}

ndls_status ndls_transport_cost(const ndls_nonlinear *nonlinear, const ndls_solution *solution,
                                double *cost) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), find_cost(nonlinear, solution, cost));
}
