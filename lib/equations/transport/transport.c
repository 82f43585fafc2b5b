/* Optimal transport as an ergodic Monge–Ampère equation with an oblique condition. Its constant
 * takes up what the two masses still differ by. */
#include "equations/transport/transport.h"

#include <math.h>
#include <nondivls/settings.h>

#include "base/parallel.h"
#include "equations/monge_ampere/monge_ampere.h"

/* Periods are equal within this share, as the sides of a mesh are. */
static const double MATCH = 1e-5;

/* Gives the box the exact period. */
static ndls_status join_sides(const ndls_mesh *mesh, ndls_transport *transport) {
  ndls_transport_data *const data = &transport->data;
  NDLS_REQUIRE(mesh->object.context, !mesh->periodic || !data->shape,
               "on a periodic mesh the target must be a box, not a shape");
  for (int32_t i = 0; i < mesh->dimension; i++) {
    const double period = ndls_mesh_period(mesh, i);
    if (period == 0) continue;
    NDLS_REQUIRE(mesh->object.context,
                 fabs(data->upper[i] - data->lower[i] - period) <= MATCH * period,
                 "the target's box goes from %g to %g in %c, but must span the mesh's period, %g",
                 data->lower[i], data->upper[i], "xyz"[i], period);
    data->upper[i] = data->lower[i] + period;
    transport->target.is_periodic[i] = true;
  }
  return NDLS_OK;
}

static ndls_status find_target(const ndls_mesh *mesh, ndls_transport *transport) {
  ndls_context *const context = mesh->object.context;
  ndls_target *const target = &transport->target;
  *target =
      (ndls_target){.context = context, .dimension = mesh->dimension, .data = &transport->data};
  NDLS_TRY(join_sides(mesh, transport));
  NDLS_TRY(ndls_target_find(mesh, target));
  for (int32_t i = 0; i < mesh->dimension && !transport->data.shape; i++) {
    NDLS_TRY(ndls_require_same(context, "lower", transport->data.lower[i]));
    NDLS_TRY(ndls_require_same(context, "upper", transport->data.upper[i]));
  }
  /* Unlike processors may round differently. */
  return ndls_broadcast(context, &target->chart, sizeof target->chart);
}

static ndls_status check(const ndls_problem *problem) {
  NDLS_REQUIRE(problem->object.context, !problem->form.stack[NDLS_TIME].ops,
               "transport takes no time steps");
  NDLS_REQUIRE(problem->object.context, !problem->form.stack[NDLS_BOUNDS].ops,
               "transport takes no obstacle or ceiling");
  const ndls_target *const target = &ndls_transport_of(problem)->target;
  for (int32_t i = 0; i < target->dimension; i++) {
    const double period = target->is_periodic[i] ? 2 * target->chart.axes.at[i][i] : 0;
    NDLS_REQUIRE(problem->object.context,
                 fabs(ndls_mesh_period(problem->space->mesh, i) - period) <= MATCH * period,
                 "the mesh's period in %c is not that of the transport", "xyz"[i]);
  }
  return NDLS_OK;
}

/* Its drift makes no layers, and mass lost in a cell is lost to all. */
static const ndls_equation_ops TRANSPORT = {
    .traits = NDLS_DETERMINANT_TRAITS | NDLS_OWN_CONDITIONS | NDLS_EVEN_WEIGHTS | NDLS_SEEKS_SIGMA,
    .linearize = ndls_linearize_transport,
    .check = check,
    .solve = ndls_solve_transport,
    .distance = ndls_map_distance,
    .error_unit = "the displacement",
    .verify = ndls_verify_map};

static ndls_status create(ndls_space *space, const ndls_transport_data *data,
                          ndls_nonlinear **nonlinear) {
  NDLS_TRY(ndls_require_same(space->object.context, "shape", data->shape != NULL));
  const ndls_transport given = {.data = *data};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_new(space, &TRANSPORT, &given, sizeof given, &created));
  NDLS_TRY(find_target(space->mesh, ndls_transport_of(created)));
  if (space->mesh->boundary_facet_count > 0) /* a torus has none */
    NDLS_TRY(ndls_problem_set_condition(created, NDLS_ALL_FACETS, NDLS_CONDITION_OBLIQUE,
                                        ndls_linearize_boundary, ndls_transport_of(created)));
  NDLS_TRY(ndls_problem_set_ergodic(created, true));
  return ndls_return_nonlinear(created, nonlinear);
}

static ndls_status create_to_box(ndls_space *space, const double *lower, const double *upper,
                                 ndls_nonlinear **nonlinear) {
  if (!lower && !upper && space->mesh->periodic == (1 << space->mesh->dimension) - 1) {
    lower = space->mesh->lower;
    upper = space->mesh->upper;
  }
  NDLS_REQUIRE_POINTER(space->object.context, lower);
  NDLS_REQUIRE_POINTER(space->object.context, upper);
  ndls_transport_data data = {0};
  for (int32_t i = 0; i < space->mesh->dimension; i++) {
    data.lower[i] = lower[i];
    data.upper[i] = upper[i];
  }
  return create(space, &data, nonlinear);
}

ndls_status ndls_transport_create_to_box(ndls_space *space, const double *lower,
                                         const double *upper, ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create_to_box(space, lower, upper, nonlinear));
}

static ndls_status create_to_shape(ndls_space *space, ndls_function_fn shape, void *user,
                                   ndls_nonlinear **nonlinear) {
  NDLS_REQUIRE_POINTER(space->object.context, shape);
  return create(space, &(ndls_transport_data){.shape = shape, .shape_user = user}, nonlinear);
}

ndls_status ndls_transport_create_to_shape(ndls_space *space, ndls_function_fn shape, void *user,
                                           ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create_to_shape(space, shape, user, nonlinear));
}

static ndls_status require_transport(const ndls_nonlinear *nonlinear, const char *part) {
  NDLS_REQUIRE(ndls_context_of(nonlinear),
               nonlinear->problem.form.stack[NDLS_BASE].ops == &TRANSPORT,
               "only a transport has a %s", part);
  return NDLS_OK;
}

static ndls_status set_density(ndls_nonlinear *nonlinear, bool is_source, ndls_function_fn density,
                               void *user) {
  const char *const name = is_source ? "source" : "target";
  NDLS_TRY(require_transport(nonlinear, name));
  NDLS_TRY(ndls_require_same(ndls_context_of(nonlinear), name, density != NULL));
  ndls_transport_data *const data = &ndls_transport_of(&nonlinear->problem)->data;
  *(is_source ? &data->source : &data->target) = density;
  *(is_source ? &data->source_user : &data->target_user) = user;
  return NDLS_OK;
}

ndls_status ndls_transport_set_source(ndls_nonlinear *nonlinear, ndls_function_fn source,
                                      void *user) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_density(nonlinear, true, source, user));
}

ndls_status ndls_transport_set_target(ndls_nonlinear *nonlinear, ndls_function_fn target,
                                      void *user) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_density(nonlinear, false, target, user));
}

/* Empty unless it is a transport. */
static ndls_transport_data data_of(const ndls_nonlinear *nonlinear) {
  const bool is_transport = nonlinear && nonlinear->problem.form.stack[NDLS_BASE].ops == &TRANSPORT;
  return is_transport ? ndls_transport_of(&nonlinear->problem)->data : (ndls_transport_data){0};
}

ndls_function_fn ndls_transport_source(const ndls_nonlinear *nonlinear, void **user) {
  if (user) *user = data_of(nonlinear).source_user;
  return data_of(nonlinear).source;
}

ndls_function_fn ndls_transport_target(const ndls_nonlinear *nonlinear, void **user) {
  if (user) *user = data_of(nonlinear).target_user;
  return data_of(nonlinear).target;
}

static ndls_status find_cost(const ndls_nonlinear *nonlinear, const ndls_solution *solution,
                             double *cost) {
  ndls_context *const context = ndls_context_of(nonlinear);
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE_POINTER(context, cost);
  NDLS_TRY(require_transport(nonlinear, "cost"));
  NDLS_REQUIRE(context, solution->object.context == context,
               "the solution belongs to another context");
  return ndls_integrate_cost(ndls_transport_of(&nonlinear->problem), solution, cost);
}

ndls_status ndls_transport_cost(const ndls_nonlinear *nonlinear, const ndls_solution *solution,
                                double *cost) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), find_cost(nonlinear, solution, cost));
}
