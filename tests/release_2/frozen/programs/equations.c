/* Obstacles, optimal transport, and runs in time. */
#include "cases.h"

static void bounded(double sign) {
  ndls_solution *solution = solved_with_bound(sign);
  double error = NAN;
  CHECK_OK(ndls_solution_error(solution, ramp, &sign, NDLS_NORM_MAX, &error));
  CHECK_NEAR(error, 0, SETTLED);
  const double *const contact = ndls_solution_cell_field(solution, "contact", NULL);
  CHECK(contact != NULL);
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh_of(solution)); cell++) {
    double x[3];
    find_centre(mesh_of(solution), cell, -1, x);
    if (fabs(x[0] - 0.5) > 0.25) CHECK(contact[cell] == (x[0] < 0.5 ? sign : 0));
  }
  ndls_solution_destroy(&solution);
}

/* Only its gradient is compared. */
static int potential(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    store_jet(at, q, (jet){.gradient = {1 + 2 * at->x[0][q], at->x[1][q], 0}}, out);
  }
  return 0;
}

/* On the source, and on the target, these are multiples of each other under the map. */
static int density(const ndls_points *at, ndls_values *out, void *scale) {
  for (int32_t q = 0; q < at->count; q++) out->u[q] = *(const double *)scale * (1 + at->x[0][q]);
  return 0;
}

static int target_shape(const ndls_points *at, ndls_values *out, void *centre) {
  CHECK(at->mesh == NULL);
  const double *const c = centre;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = fmax(fabs(at->x[0][q] - c[0]) - 1, fabs(at->x[1][q] - c[1]) - 0.5);
  }
  return 0;
}

static void expect_map(ndls_nonlinear *nonlinear, double expected_cost) {
  ndls_solution *solution = NULL;
  double cost = NAN;
  CHECK_OK(ndls_nonlinear_solve(nonlinear, NULL, &solution));
  CHECK_NEAR(error_of(solution, potential, NDLS_NORM_SIGMA_MAX), 0, SETTLED);
  CHECK_OK(ndls_transport_cost(nonlinear, solution, &cost));
  CHECK_NEAR(cost, expected_cost, SETTLED);
  ndls_solution_destroy(&solution);
}

static void transport(void) {
  double scales[] = {3, 0.5}, centre[] = {2, 0.5};
  ndls_nonlinear *nonlinear = transport_to_box(4);
  CHECK_OK(ndls_transport_set_source(nonlinear, density, &scales[0]));
  CHECK_OK(ndls_transport_set_target(nonlinear, density, &scales[1]));
  expect_map(nonlinear, 2.5);
  ndls_nonlinear_destroy(&nonlinear);

  ndls_space *const space = space_on(unit_box(2, 4), 2);
  CHECK_OK(ndls_transport_create_to_shape(space, target_shape, centre, &nonlinear));
  expect_map(nonlinear, 7.0 / 3);
  ndls_nonlinear_destroy(&nonlinear);

  nonlinear = nonlinear_on(space, torsion_terms, NULL);
  CHECK(ndls_transport_set_source(nonlinear, NULL, NULL) == NDLS_ERROR_ARGUMENT);
  ndls_nonlinear_destroy(&nonlinear);
}

typedef struct watch {
  int32_t seen, last; /* the number of calls, and the step at which to stop */
  bool is_linear;
} watch;

/* For four steps from 0 to 1. */
static int watch_step(const ndls_time_step *step, ndls_solution *solution, bool *stop, void *user) {
  watch *const state = user;
  CHECK(step->index == state->seen && step->count == 4 && step->iterations >= 0);
  CHECK(state->is_linear ? step->nonlinear_steps == 0 : step->nonlinear_steps >= 0);
  CHECK(step->assembly_seconds >= 0 && step->setup_seconds >= 0);
  CHECK(step->solve_seconds >= 0 && step->estimate_seconds >= 0);
  CHECK_NEAR(ndls_solution_time(solution), step->index / 4.0, ROUNDING);
  CHECK_NEAR(error_of(solution, rising, NDLS_NORM_MAX), 0, SETTLED);
  state->seen++;
  *stop = step->index == state->last;
  return 0;
}

/* Drops the evolution. */
static void expect_run(ndls_evolution *evolution, watch state) {
  CHECK_OK(ndls_evolution_set_monitor(evolution, watch_step, &state));
  CHECK_OK(ndls_evolution_run(evolution, 1, 4));
  CHECK(state.seen == state.last + 1);
  CHECK_NEAR(ndls_solution_time(ndls_evolution_solution(evolution)), state.last / 4.0, ROUNDING);
  ndls_evolution_destroy(&evolution);
}

static void runs(void) {
  ndls_evolution *evolution = NULL;
  ndls_problem *problem = problem_on(space_on(unit_box(2, 2), 2), rising_terms, NULL, rising);
  CHECK_OK(ndls_evolution_start(problem, rising, NULL, &evolution));
  expect_run(evolution, (watch){.last = 4, .is_linear = true});
  ndls_problem_destroy(&problem);

  ndls_nonlinear *nonlinear = nonlinear_on(space_on(unit_box(2, 2), 2), rising_terms, NULL);
  CHECK_OK(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), rising, NULL));
  CHECK_OK(ndls_evolution_start_nonlinear(nonlinear, rising, NULL, &evolution));
  expect_run(evolution, (watch){.last = 2});
  ndls_nonlinear_destroy(&nonlinear);
}

int main(void) {
  CHECK_OK(ndls_context_create(&context));
  bounded(1);
  bounded(-1);
  transport();
  runs();
  ndls_context_destroy(&context);
  return 0;
}
