/* Problems with known solutions, which the programs share. The assertions are release 1's. */
#ifndef RELEASE_2_CASES_H
#define RELEASE_2_CASES_H

#include "../../../release_1/frozen/programs/facts.h"

/* What a nonlinear loop with its default tolerance may leave of numbers near 1. */
#define SETTLED 2e-3

static inline double value_at(const ndls_solution *solution, double x, double y, double z) {
  const double point[] = {x, y, z};
  double u = 0;
  CHECK_OK(ndls_solution_evaluate(solution, 1, point, &u, NULL, NULL, NULL));
  return u;
}

static inline ndls_mesh *mesh_of(const ndls_solution *solution) {
  return ndls_space_mesh(ndls_solution_space(solution));
}

/* Minus the Laplacian of u is `*source`. */
static inline int poisson_terms(const ndls_points *at, ndls_terms *out, void *source) {
  (void)torsion_terms(at, out, NULL);
  for (int32_t q = 0; q < at->count; q++) out->f[q] = *(const double *)source;
  return 0;
}

/* Takes over the reference to the space. */
static inline ndls_nonlinear *nonlinear_on(ndls_space *space, ndls_terms_fn terms, void *user) {
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *nonlinear = NULL;
  CHECK_OK(ndls_coefficient_create(context, terms, user, &coefficient));
  CHECK_OK(ndls_nonlinear_create_linear(space, coefficient, &nonlinear));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return nonlinear;
}

/* Drops the equation. */
static inline ndls_solution *solved_once(ndls_nonlinear *nonlinear) {
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_nonlinear_solve(nonlinear, NULL, &solution));
  ndls_nonlinear_destroy(&nonlinear);
  return solution;
}

/* Zero on the group 2 of cap.msh, whose nodes of order 2 give that parabola exactly. */
static inline int cap(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1 - at->x[0][q] * at->x[0][q] - at->x[1][q];
  return 0;
}

/* It is `cap` only if u = 0 holds on the true boundary. Takes over the reference to the mesh. */
static inline ndls_solution *solved_on_cap(ndls_mesh *mesh) {
  double source = 2;
  ndls_problem *problem = problem_on(space_on(mesh, 2), poisson_terms, &source, cap);
  CHECK_OK(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_DIRICHLET, NULL, NULL));
  ndls_solution *const solution = solved(problem);
  ndls_problem_destroy(&problem);
  return solution;
}

/* The normal derivative of the quadratic. */
static inline int normal_slope(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const jet value = quadratic_in(at, q);
    for (int32_t i = 0; i < at->dimension; i++) out->g[q] += at->normal[i][q] * value.gradient[i];
  }
  return 0;
}

#define ERGODIC_CONSTANT 2.5
#define MEAN_OF_QUADRATIC 1.75

/* With the drift (1, 0), the invariant density on the unit square is a multiple of exp(-x). */
static inline int ergodic_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = out->b[0][q] = 1;
    out->f[q] = apply_terms(at, q, out, quadratic_in(at, q)) + ERGODIC_CONSTANT;
  }
  return 0;
}

static inline ndls_solution *solved_ergodic(int32_t layers) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, layers), 3), ergodic_terms, NULL, NULL);
  CHECK_OK(ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN,
                                      normal_slope, NULL));
  CHECK_OK(ndls_problem_set_ergodic(problem, true));
  ndls_solution *const solution = solved(problem);
  ndls_problem_destroy(&problem);
  return solution;
}

/* `*sign` times a function that leaves zero at x = 1/2, with the Laplacian 2 beyond. */
static inline int ramp(const ndls_points *at, ndls_values *out, void *sign) {
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = *(const double *)sign * pow(fmax(at->x[0][q] - 0.5, 0), 2);
  }
  return 0;
}

/* Zero where the ramp touches it, and with no bound on a part of the rest. */
static inline int bound(const ndls_points *at, ndls_values *out, void *sign) {
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = at->x[0][q] > 0.75 ? -*(const double *)sign * INFINITY : 0;
  }
  return 0;
}

/* The ramp, over an obstacle for the sign 1 and under a ceiling for -1. */
static inline ndls_solution *solved_with_bound(double sign) {
  double source = -2 * sign;
  ndls_nonlinear *const nonlinear =
      nonlinear_on(space_on(unit_box(2, 4), 2), poisson_terms, &source);
  CHECK_OK(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), ramp, &sign));
  CHECK_OK(ndls_nonlinear_set_obstacle(nonlinear, sign > 0 ? bound : NULL, &sign));
  CHECK_OK(ndls_nonlinear_set_ceiling(nonlinear, sign < 0 ? bound : NULL, &sign));
  return solved_once(nonlinear);
}

/* From the unit square to [1, 3] x [0, 1]. The map is (1 + 2x, y). */
static inline ndls_nonlinear *transport_to_box(int32_t layers) {
  const double lower[] = {1, 0}, upper[] = {3, 1};
  ndls_space *space = space_on(unit_box(2, layers), 2);
  ndls_nonlinear *nonlinear = NULL;
  CHECK_OK(ndls_transport_create_to_box(space, lower, upper, &nonlinear));
  ndls_space_destroy(&space);
  return nonlinear;
}

/* Near an eigenvalue of the unit square, where a coarse mesh gives a fraction of u. */
static inline int resonant_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)torsion_terms(at, out, user);
  for (int32_t q = 0; q < at->count; q++) out->c[q] = -19;
  return 0;
}

/* The quadratic plus t, which every scheme follows exactly. */
static inline int rising(const ndls_points *at, ndls_values *out, void *user) {
  (void)quadratic(at, out, user);
  for (int32_t q = 0; q < at->count; q++) out->u[q] += at->time;
  return 0;
}

static inline int rising_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  double source = -5;
  return poisson_terms(at, out, &source);
}

#endif
