/* The equation's terms as a pass over all cells has found them, so that the next passes by the same
 * rule need not call the host again. A term takes room only as far as it varies. */
#ifndef NDLS_FORM_TERMS_RECORD_H
#define NDLS_FORM_TERMS_RECORD_H

#include "form/terms/terms.h"

typedef struct ndls_record ndls_record;

/* An empty record for the rule of J, held by the scratch. NULL where it would not pay. */
ndls_status ndls_record_create(const ndls_form *form, const ndls_space *space,
                               ndls_record **record);

/* Frees its values ahead of the scratch. It then keeps nothing more. Accepts NULL. */
void ndls_record_close(ndls_record *record);

/* Fills the terms of the pass's present batch, if the record has them. It may be NULL. */
bool ndls_record_replay(const ndls_record *record, ndls_terms_pass *pass);

/* Keeps those terms, if the batch is the next and there is room. The record may be NULL. */
void ndls_record_add(ndls_record *record, const ndls_terms_pass *pass);

/* Calls the host again on a sample of the batches, and empties the form's record unless it gives
 * the same values. Local. */
ndls_status ndls_record_audit(const ndls_form *form);

#endif
