/* The factors by A alone, for a pullback that knows only a residual. */
#ifndef NDLS_FORM_PULLBACK_BENDS_H
#define NDLS_FORM_PULLBACK_BENDS_H

#include "form/pullback/sink.h"

/* Local. Shows `factors`, whose A is a multiple of one n ⊗ n at each point, as the difference of
 * the residuals at `state` and at one that bends a little more along n. */
ndls_status ndls_show_as_bends(const ndls_sink *sink, const ndls_points *at,
                               const ndls_state *state, const ndls_terms *factors);

#endif
