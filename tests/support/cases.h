/* Problems with known solutions, shared by the tests. */
#ifndef TESTS_CASES_H
#define TESTS_CASES_H

#include <nondivls/nondivls.h>

/* (-1, 1)^d with n cells a side. */
ndls_mesh *create_cube(ndls_context *context, int32_t dimension, int32_t n);

/* A problem that holds the only references to its space and coefficient. */
ndls_problem *create_problem(ndls_context *context, ndls_mesh *mesh, int32_t degree,
                             ndls_terms_fn terms, void *user);

/* The two together. */
ndls_problem *create_cube_problem(ndls_context *context, int32_t dimension, int32_t n,
                                  int32_t degree, ndls_terms_fn terms, void *user);

/* A has d on its diagonal and sign(x_i x_j) off it, and u = exp(x/2) Π sin πx_i. */
int sign_terms(const ndls_points *at, ndls_terms *out, void *user);
int sign_exact(const ndls_points *at, ndls_values *out, void *user);

/* A full polynomial, and an equation with a jumping A, b and c that it solves. `user` points at
 * its degree, an int32_t. */
int polynomial_terms(const ndls_points *at, ndls_terms *out, void *user);
int polynomial_exact(const ndls_points *at, ndls_values *out, void *user);

double error_of(const ndls_solution *solution, ndls_function_fn exact, void *user, ndls_norm norm);

/* The largest difference in u at a node, relative to the largest value of `other`. */
double relative_distance(const ndls_solution *solution, const ndls_solution *other);

ndls_solution *solution_of(ndls_problem *problem);

/* Solves from zero to a relative tolerance of 1e-8. */
int32_t iterations_of(ndls_problem *problem, ndls_solver solver);

#endif
