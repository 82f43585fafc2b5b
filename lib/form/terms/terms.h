/* The equation's terms at the quadrature points. */
#ifndef NDLS_FORM_TERMS_TERMS_H
#define NDLS_FORM_TERMS_TERMS_H

#include <nondivls/nonlinear.h>
#include <nondivls/problem.h>

#include "form/boundary/conditions.h"
#include "form/cells/samples.h"

struct ndls_coefficient {
  ndls_object object;
  ndls_terms_fn terms;
  void *user;
};

enum { NDLS_MAX_INPUTS = 32 };

/* A nonlinear equation, linearized at `iterate`. With a `trial`, f is shifted so that the trial's
 * residual is F there: A, b, c and γ stay, and so J keeps its weights. */
typedef struct ndls_linearization {
  ndls_linearization_fn function; /* NULL for a linear equation */
  void *user;
  const ndls_solution *iterate, *trial;
  struct ndls_cell_weights *weights; /* those at the iterate, if `knows_weights` */
  bool knows_weights;
  double viscosity; /* A gains this multiple of the domain's extent */
  bool is_coarse;   /* it only serves to start the loop for another equation or mesh */
  /* The normalized γ takes tr A for the size of the equation, and the factor that the function
   * stores in ndls_terms::gamma. */
  bool is_sized_by_trace;
  /* Its conditions are oblique, with residuals in the units of σ whatever the length of β. Its
   * drift makes no layers, and mass lost in a cell is lost to all, so no cell gets an ω. */
  bool is_transport;
  bool keeps_matrix;   /* that of the last iterate, which is near enough to find a small update */
  bool holds_constant; /* an ergodic problem keeps the λ of its guess */
  /* NULL, or fills a weight in any unit for the places where a residual moves u more than the
   * linearization suggests. The alarm then looks at the residual with and without it. */
  ndls_status (*influence)(const ndls_points *at, const ndls_state *iterate, double *influence,
                           void *user);
  const double *decay; /* a factor on the influence for each cell, which the alarm sets */
} ndls_linearization;

/* ∂u/∂t ≈ rate (u − past), after the time `elapsed` since the initial solution. */
typedef struct ndls_time_derivative {
  double rate; /* 0 for a stationary equation */
  const ndls_solution *past;
  double elapsed;
} ndls_time_derivative;

typedef enum ndls_bound_kind { NDLS_OBSTACLE, NDLS_CEILING, NDLS_BOUND_KINDS } ndls_bound_kind;

typedef struct ndls_bound {
  ndls_function_fn function; /* NULL for none */
  void *user;
} ndls_bound;

/* All that defines J, but for the space. A loop adds its parts to a copy of the problem's form. */
typedef struct ndls_form {
  ndls_coefficient *coefficient;
  int32_t input_count;
  ndls_solution *inputs[NDLS_MAX_INPUTS];
  ndls_function_fn g; /* NULL for zero */
  void *g_user;
  ndls_conditions conditions;
  ndls_bound bounds[NDLS_BOUND_KINDS]; /* of a nonlinear equation; see form/contact.h */
  bool is_ergodic;                     /* the residual gains the solution's constant */
  bool is_homogeneous; /* f and the g in the terms of J count as zero, so that √J is a norm */
  double time;
  ndls_scaling scaling;
  ndls_weights weights;
  ndls_functional functional;
  int32_t quadrature; /* the degree; 0 for the default */
  ndls_linearization linearization;
  ndls_time_derivative derivative;
  struct ndls_record
      *record; /* NULL, or keeps the terms during one solve; see form/terms/record.h */
} ndls_form;

/* A pass that calls the coefficient. */
typedef struct ndls_terms_pass {
  ndls_pass cells;
  const ndls_form *form;
  int32_t degree; /* of the rule; 0 for another set of points */
  ndls_samples *inputs, iterate, trial, past;
  ndls_terms terms;  /* finite, with A symmetric, and with the time derivative */
  bool has_b, has_c; /* anywhere in the batch */
  /* NULL unless the pass imposes bounds. Up to 1 at a point on the obstacle, down to −1 on the
   * ceiling, and else 0. It fades to 0 as the point is about to come off. */
  double *contact;
  double *bounds[NDLS_BOUND_KINDS], *stiffness;
} ndls_terms_pass;

/* The degree of the rule with which J is integrated on `space`. */
int32_t ndls_form_quadrature(const ndls_form *form, const ndls_space *space);

ndls_status ndls_terms_begin(const ndls_form *form, const ndls_mesh *mesh,
                             int32_t quadrature_degree, ndls_terms_pass *pass);

/* The same at the points of any rule. */
ndls_status ndls_terms_begin_at(const ndls_form *form, const ndls_mesh *mesh, ndls_rule rule,
                                ndls_terms_pass *pass);

/* Shows a batch's callbacks the form's inputs, through scratch samples that have no tables yet. */
ndls_status ndls_offer_inputs(const ndls_form *form, const ndls_mesh *mesh, ndls_batch *batch,
                              ndls_samples **inputs);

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
