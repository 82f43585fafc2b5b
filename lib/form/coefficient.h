/* The equation's terms at the quadrature points. */
#ifndef NDLS_FORM_COEFFICIENT_H
#define NDLS_FORM_COEFFICIENT_H

#include <nondivls/problem.h>

#include "form/samples.h"

struct ndls_coefficient {
  ndls_object object;
  ndls_terms_fn terms;
  void *user;
};

/* The inputs that a caller may set, and those with the ones that the library's loops add. */
enum { NDLS_MAX_USER_INPUTS = 32, NDLS_MAX_INPUTS = 40 };

/* All that defines J, but for the space. */
typedef struct ndls_form {
  ndls_coefficient *coefficient;
  int32_t input_count;
  ndls_solution *inputs[NDLS_MAX_INPUTS];
  double time;
  ndls_scaling scaling;
  bool brings_gamma; /* a loop's callback stores a normalized γ of its own */
  ndls_functional functional;
  int32_t quadrature; /* the degree; 0 for the default */
} ndls_form;

/* A sweep that calls the coefficient. */
typedef struct ndls_terms_sweep {
  ndls_sweep cells;
  const ndls_form *form;
  ndls_samples *inputs;
  ndls_terms terms;  /* finite, with A symmetric */
  bool has_b, has_c; /* anywhere in the batch */
} ndls_terms_sweep;

/* The degree of the rule with which J is integrated on `space`. */
int32_t ndls_form_quadrature(const ndls_form *form, const ndls_space *space);

ndls_status ndls_terms_begin(const ndls_form *form, const ndls_mesh *mesh,
                             int32_t quadrature_degree, ndls_terms_sweep *sweep);

/* Fills sweep->terms for the present batch of sweep->cells. */
ndls_status ndls_terms_load(ndls_terms_sweep *sweep);

#endif
