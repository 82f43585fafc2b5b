/* What an integrand itself owes to the parameters. */
#ifndef NDLS_FORM_PULLBACK_INTEGRANDS_H
#define NDLS_FORM_PULLBACK_INTEGRANDS_H

#include "form/outputs/outputs.h"
#include "form/pullback/sink.h"

/* Collective. `weights` are those of the integral in each row. */
ndls_status ndls_pull_integrand(const ndls_subject *subject, int32_t index, const double *weights,
                                const ndls_sink *sink);

#endif
