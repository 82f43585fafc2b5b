/* A run and its adjoint visit the same batches of points again and again, and the callbacks of many
 * parameters are slow. So a ledger keeps a linear equation's terms at each batch. If they stay the
 * same in time, it also sums the factors of all steps, for the pullback to see once. All is local.
 */
#ifndef NDLS_FORM_PULLBACK_LEDGER_H
#define NDLS_FORM_PULLBACK_LEDGER_H

#include "form/pullback/sink.h"

/* Comes between the form and its base, whose terms must not depend on an iterate. The scratch holds
 * the ledger, and the form must not outlive it. */
ndls_status ndls_ledger_open(const ndls_mesh *mesh, ndls_form *form, ndls_ledger **ledger);

/* Adds the factors by the terms to those of their batch, if it has room for them. */
ndls_status ndls_ledger_add(const ndls_sink *sink, const ndls_points *at, const ndls_terms *factors,
                            bool *is_added);

/* Shows the sink all sums of its ledger, and forgets them. */
ndls_status ndls_ledger_settle(const ndls_sink *sink);

#endif
