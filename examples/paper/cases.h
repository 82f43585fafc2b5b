/* The test problems of Qiu and Zhang's paper, one with lower-order terms, and two in 3D. */
#ifndef PAPER_CASES_H
#define PAPER_CASES_H

#include <nondivls/nondivls.h>

typedef struct paper_operator {
  double A[3][3]; /* the upper triangle */
  double b[3], c;
} paper_operator;

typedef struct paper_jet {
  double u, gradient[3];
  double hessian[3][3]; /* the upper triangle */
} paper_jet;

typedef enum paper_domain { PAPER_SQUARE, PAPER_CUBE, PAPER_L_SHAPE, PAPER_L_PRISM } paper_domain;

/* f and g follow from the operator and the solution. */
typedef struct paper_case {
  const char *name;
  paper_domain domain;
  double lower, upper; /* the bounds of x and y */
  paper_operator (*operator_at)(const double *x);
  paper_jet (*solution_at)(const double *x);
} paper_case;

static inline int32_t paper_dimension(const paper_case *test) {
  return test->domain == PAPER_CUBE || test->domain == PAPER_L_PRISM ? 3 : 2;
}

/* NULL if there is none of this name. */
const paper_case *paper_find_case(const char *name);

ndls_status paper_create_mesh(ndls_context *context, const paper_case *test, ndls_mesh **mesh);

ndls_status paper_create_problem(ndls_context *context, const paper_case *test, ndls_mesh *mesh,
                                 int32_t degree, ndls_problem **problem);

/* The exact solution of the case that `user` points at. */
int paper_exact(const ndls_points *at, ndls_values *out, void *user);

#endif
