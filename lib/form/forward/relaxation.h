/* Rare passages decide how wells share a stationary density. Two degrees may agree on a wrong
 * share, since either may empty a well through a barrier that it does not resolve, and so may
 * rounding. The time that the passages take shows both. All is collective, and follows a solve
 * without ∂p/∂t. */
#ifndef NDLS_FORM_FORWARD_RELAXATION_H
#define NDLS_FORM_FORWARD_RELAXATION_H

#include "form/forward/forward.h"

/* About the time in which the process forgets its start, or dies: on average over the domain, and
 * the most in each cell. */
ndls_status ndls_find_relaxation_times(const ndls_forward_system *system,
                                       ndls_nodal_settings settings, double *mean, double *times);

/* The rate c that the errors of rounding and of the solver amount to, for an invariant density of
 * the mass 1. Zero for any other. */
ndls_status ndls_find_leak(const ndls_forward_system *system, double *rate);

#endif
