/* The derivatives of an integral: by u, and by the parameters in its integrand. */
#ifndef NDLS_FORM_PULLBACK_INTEGRANDS_H
#define NDLS_FORM_PULLBACK_INTEGRANDS_H

#include "form/outputs/outputs.h"
#include "form/pullback/sink.h"

/* Collective. Adds `weight` times the integral to one of the sink's rows, and to that row's load,
 * whose ghosts are still to be added to their owners. Fails if the integrand jumps with u. */
ndls_status ndls_pull_integrand(const ndls_subject *subject, int32_t index, double weight,
                                const ndls_sink *sink, int32_t row, double *load);

#endif
