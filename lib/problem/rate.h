/* The term that a time step adds to an equation. */
#ifndef NDLS_PROBLEM_RATE_H
#define NDLS_PROBLEM_RATE_H

#include "problem/problem.h"

/* ∂u/∂t ≈ rate (u − past). */
typedef struct ndls_time_derivative {
  double rate;
  ndls_solution *past;
} ndls_time_derivative;

/* What a callback needs to add it. */
typedef struct ndls_rate_term {
  double rate;   /* 0 if there is no term */
  int32_t input; /* the index of `past` */
  bool sets_gamma;
} ndls_rate_term;

/* Prepares a problem that has an overlay. `derivative` may be NULL. */
ndls_rate_term ndls_rate_term_begin(ndls_problem *problem, const ndls_time_derivative *derivative);

/* Adds the derivative to the terms of the stationary equation. */
void ndls_rate_term_add(const ndls_rate_term *term, const ndls_points *at, const ndls_terms *terms);

#endif
