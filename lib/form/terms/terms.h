/* The equation's terms at the quadrature points. */
#ifndef NDLS_FORM_TERMS_TERMS_H
#define NDLS_FORM_TERMS_TERMS_H

#include "form/cells/samples.h"
#include "form/terms/form.h"

/* A pass that evaluates the equation. */
typedef struct ndls_terms_pass {
  ndls_pass cells;
  const ndls_form *form;
  int32_t degree; /* of the rule; 0 for another set of points */
  ndls_samples *inputs, iterate, trial, past;
  ndls_terms terms;  /* finite, with A symmetric, and with the time derivative */
  bool has_b, has_c; /* anywhere in the batch */
  /* NULL unless the pass imposes constraints. Up to 1 at a point where u = ψ stands for a lower
   * bound, down to −1 for an upper one, and else 0. It fades to 0 as the point is about to come
   * off. */
  double *contact;
} ndls_terms_pass;

/* The degree of the rule with which J is integrated on `space`. */
int32_t ndls_form_quadrature(const ndls_form *form, const ndls_space *space);

ndls_status ndls_terms_begin(const ndls_form *form, const ndls_mesh *mesh,
                             int32_t quadrature_degree, ndls_terms_pass *pass);

/* The same at the points of any rule. */
ndls_status ndls_terms_begin_at(const ndls_form *form, const ndls_mesh *mesh, ndls_rule rule,
                                ndls_terms_pass *pass);

/* Makes a pass that has begun impose the equation's constraints, if it has any. */
ndls_status ndls_terms_constrain(ndls_terms_pass *pass);

/* Shows a batch's callbacks the form's inputs, through scratch samples that have no tables yet. */
ndls_status ndls_offer_inputs(const ndls_form *form, const ndls_mesh *mesh, ndls_batch *batch,
                              ndls_samples **inputs);

/* Evaluates the inputs, the iterate and the past on the present batch. */
void ndls_terms_sample(ndls_terms_pass *pass);

/* Fills pass->terms for the present batch of pass->cells. */
ndls_status ndls_terms_load(ndls_terms_pass *pass);

/* The same from the callbacks, whatever the form's record holds, and without a report. */
ndls_status ndls_terms_evaluate(ndls_terms_pass *pass);

/* Zeroed terms for `count` points, in scratch memory. */
ndls_status ndls_terms_allocate(ndls_context *context, int32_t count, ndls_terms *terms);

/* Zeroes such terms again. */
void ndls_terms_clear(const ndls_terms *terms, int32_t count);

/* The equation's residual −A:∇σ + b·σ + c u − f at the points of a batch. NULL is the zero state.
 */
void ndls_terms_residual(const ndls_points *at, const ndls_terms *terms, const ndls_state *state,
                         double *residual);

#endif
