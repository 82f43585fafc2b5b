/* All that defines J, but for the space. */
#ifndef NDLS_FORM_TERMS_FORM_H
#define NDLS_FORM_TERMS_FORM_H

#include <nondivls/problem.h>

#include "form/boundary/conditions.h"
#include "form/terms/equation.h"

enum { NDLS_MAX_INPUTS = 32 };

/* ∂u/∂t ≈ rate (u − past), after the time `elapsed` since the initial solution. */
typedef struct ndls_time_derivative {
  double rate; /* 0 for a stationary equation */
  const ndls_solution *past;
  double elapsed;
} ndls_time_derivative;

typedef struct ndls_bound {
  ndls_function_fn function; /* NULL for none */
  void *user;
} ndls_bound;

/* What the thorough scans of one run to an accuracy have found in the terms. */
typedef struct ndls_scan_history {
  double points; /* of the last scans, which all found next to nothing */
  double missed; /* the most that one of those found, as a share of u */
} ndls_scan_history;

typedef struct ndls_form {
  ndls_equation stack[NDLS_STACK_SIZE];
  int32_t input_count;
  ndls_solution *inputs[NDLS_MAX_INPUTS];
  ndls_function_fn g; /* NULL for zero */
  void *g_user;
  ndls_conditions conditions;
  ndls_bound bounds[NDLS_BOUND_KINDS];
  double time;
  bool terms_stay; /* the host has promised that A, b, c, f and γ do not change with the time */
  ndls_time_derivative derivative;
  ndls_scaling scaling;
  ndls_weights weights;
  ndls_functional functional;
  int32_t quadrature;       /* the degree; 0 for the default */
  ndls_scan_history *scans; /* NULL outside such a run */
  /* NULL unless a residual is differenced. Newton's method keeps max u − min u of its iterate
   * there, or |u| if that is constant. */
  double *range;
  const ndls_solution *value; /* NULL, or the iterate that gives a density's process its terms */

  /* The rest is set only in copies of a problem's form. */
  const ndls_solution *iterate; /* at which a nonlinear equation is linearized */
  /* With a trial, f is shifted so that the trial's residual is F there. A, b, c and γ stay those of
   * the iterate, and so J keeps its weights. */
  const ndls_solution *trial;
  bool derives_from_u; /* the iterate gives ∇u and the cellwise D²u, and not σ and ∇σ */
  bool is_homogeneous; /* f and the g in the terms of J count as zero, so that √J is a norm */
  struct ndls_record *record; /* NULL, or keeps the terms during one solve */
} ndls_form;

static inline bool ndls_has_trait(const ndls_form *form, ndls_trait trait) {
  for (int32_t place = 0; place < NDLS_STACK_SIZE; place++) {
    if (form->stack[place].ops && form->stack[place].ops->traits & trait) return true;
  }
  return false;
}

/* The multiple of a solution's constant that its residual gains. */
static inline double ndls_constant_factor(const ndls_form *form) {
  if (!ndls_has_trait(form, NDLS_ADDS_CONSTANT)) return 0;
  return ndls_has_trait(form, NDLS_OPPOSES_CONSTANT) ? -1 : 1;
}

/* A copy that is linearized at `solution`, if it is nonlinear. */
static inline ndls_form ndls_form_at(const ndls_form *form, const ndls_solution *solution) {
  ndls_form copy = *form;
  copy.iterate = ndls_has_trait(form, NDLS_NONLINEAR) ? solution : form->value;
  return copy;
}

static inline ndls_form ndls_form_without_data(const ndls_form *form) {
  ndls_form copy = *form;
  copy.is_homogeneous = true;
  return copy;
}

#endif
