/* What the programs share: assertions, and an equation whose solution is a quadratic. From degree
 * 2 on, J is zero at that solution, so it must come back however J is weighted. */
#ifndef RELEASE_1_CHECK_H
#define RELEASE_1_CHECK_H

#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define CHECK_OK(call) check_ok((call), #call, __FILE__, __LINE__)
#define CHECK_NEAR(value, expected, tolerance)                                                     \
  check_near((value), (expected), (tolerance), #value, __FILE__, __LINE__)

/* For numbers near 1: what rounding may do, and what a solver with its default tolerance may. */
#define ROUNDING 1e-10
#define SOLVED 1e-5

static ndls_context *context;

static inline void check(bool holds, const char *text, const char *file, int line) {
  if (holds) return;
  (void)fprintf(stderr, "%s:%d: failed: %s\nThe last message was: %s\n", file, line, text,
                context ? ndls_context_message(context) : "");
  _Exit(EXIT_FAILURE); /* without waiting for the other ranks */
}

static inline void check_ok(ndls_status status, const char *text, const char *file, int line) {
  check(status == NDLS_OK, text, file, line);
}

static inline void check_near(double value, double expected, double tolerance, const char *text,
                              const char *file, int line) {
  const bool is_near = fabs(value - expected) <= tolerance;
  if (!is_near) (void)fprintf(stderr, "got %.17g for %.17g +- %g\n", value, expected, tolerance);
  check(is_near, text, file, line);
}

static inline bool same_text(const char *text, const char *expected) {
  return text && strcmp(text, expected) == 0;
}

/* Zeroed, and not NULL even on a rank that has nothing. */
static inline void *allocate(int32_t count, size_t size) {
  void *const memory = calloc((size_t)count + 1, size);
  CHECK(memory != NULL);
  return memory;
}

static inline ndls_mesh *unit_box(int32_t dimension, int32_t layers) {
  const double lower[] = {0, 0, 0}, upper[] = {1, 1, 1};
  const int32_t cells[] = {layers, layers, layers};
  ndls_mesh *mesh = NULL;
  CHECK_OK(ndls_mesh_create_box(context, dimension, lower, upper, cells, &mesh));
  return mesh;
}

/* Takes over the reference to the mesh. */
static inline ndls_space *space_on(ndls_mesh *mesh, int32_t degree) {
  ndls_space *space = NULL;
  CHECK_OK(ndls_space_create(mesh, degree, &space));
  ndls_mesh_destroy(&mesh);
  return space;
}

/* The centre of a local cell's facet opposite `corner`, or of the cell itself for -1. */
static inline void find_centre(const ndls_mesh *mesh, int32_t cell, int32_t corner, double *x) {
  const int32_t d = ndls_mesh_dimension(mesh);
  x[0] = x[1] = x[2] = 0;
  for (int32_t v = 0; v <= d; v++) {
    const int32_t vertex = ndls_mesh_local_cells(mesh)[cell * (d + 1) + v];
    for (int32_t i = 0; i < d && v != corner; i++) {
      x[i] += ndls_mesh_local_coordinates(mesh)[vertex * d + i] / (corner < 0 ? d + 1 : d);
    }
  }
}

/* A function at one point. */
typedef struct jet {
  double u, gradient[3], hessian[3][3];
} jet;

/* Convex. The determinant of its Hessian is 7 in 2D and 12 in 3D. */
static inline jet quadratic_at(double x, double y, double z) {
  return (jet){1 - x + x * x + x * y + 2 * y * y + y * z + z * z,
               {-1 + 2 * x + y, x + 4 * y + z, y + 2 * z},
               {{2, 1, 0}, {1, 4, 1}, {0, 1, 2}}};
}

static inline jet quadratic_in(const ndls_points *at, int32_t q) {
  return quadratic_at(at->x[0][q], at->x[1][q], at->x[2][q]);
}

static inline void store_jet(const ndls_points *at, int32_t q, jet value, ndls_values *out) {
  out->u[q] = value.u;
  for (int32_t i = 0; i < at->dimension && at->derivatives >= 1; i++) {
    out->gradient[i][q] = value.gradient[i];
    for (int32_t j = 0; j < at->dimension && at->derivatives >= 2; j++) {
      out->hessian[i][j][q] = value.hessian[i][j];
    }
  }
}

static inline int quadratic(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) store_jet(at, q, quadratic_in(at, q), out);
  return 0;
}

/* -A:D2u + b.grad u + c u, with the terms that are stored at point q. */
static inline double apply_terms(const ndls_points *at, int32_t q, const ndls_terms *terms,
                                 jet value) {
  double sum = terms->c[q] * value.u;
  for (int32_t i = 0; i < at->dimension; i++) {
    sum += terms->b[i][q] * value.gradient[i];
    for (int32_t j = 0; j < at->dimension; j++) sum -= terms->A[i][j][q] * value.hessian[i][j];
  }
  return sum;
}

/* Every term is there, A jumps, and the quadratic is the solution. */
static inline int full_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = 2;
    out->A[0][1][q] = out->A[1][0][q] = at->x[0][q] < 0.5 ? 0.5 : -0.5;
    out->b[0][q] = 0.5;
    out->b[1][q] = -at->x[0][q];
    out->c[q] = 1;
    out->f[q] = apply_terms(at, q, out, quadratic_in(at, q));
  }
  return 0;
}

/* Minus the Laplacian of u is 1. */
static inline int torsion_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = 1;
    out->f[q] = 1;
  }
  return 0;
}

/* Its solution at the centre of the unit square, from the Fourier series. */
#define TORSION_AT_CENTRE 0.0736713533

/* Takes over the reference to the space. */
static inline ndls_problem *problem_on(ndls_space *space, ndls_terms_fn terms, void *user,
                                       ndls_function_fn g) {
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  CHECK_OK(ndls_coefficient_create(context, terms, user, &coefficient));
  CHECK_OK(ndls_problem_create(space, coefficient, &problem));
  CHECK_OK(ndls_problem_set_dirichlet(problem, g, NULL));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return problem;
}

static inline ndls_solution *solved(ndls_problem *problem) {
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_problem_solve(problem, &solution));
  return solution;
}

static inline double error_of(const ndls_solution *solution, ndls_function_fn exact,
                              ndls_norm norm) {
  double error = NAN;
  CHECK_OK(ndls_solution_error(solution, exact, NULL, norm, &error));
  return error;
}

static inline double value_at_centre(const ndls_solution *solution) {
  const double centre[] = {0.5, 0.5, 0.5};
  double u = NAN;
  CHECK_OK(ndls_solution_evaluate(solution, 1, centre, &u, NULL, NULL, NULL));
  return u;
}

/* Drops the solution, once it has proved to be the quadratic. */
static inline void expect_quadratic(ndls_solution *solution) {
  CHECK_NEAR(error_of(solution, quadratic, NDLS_NORM_MAX), 0, SOLVED);
  CHECK_NEAR(error_of(solution, quadratic, NDLS_NORM_SIGMA), 0, 10 * SOLVED);
  ndls_solution_destroy(&solution);
}

#endif
