/* The host's data on a handle; see handle.h. Whatever copies a callback from a handle without
 * holding that must hold its attachments. All is local. */
#ifndef NDLS_BASE_ATTACHMENTS_H
#define NDLS_BASE_ATTACHMENTS_H

#include "base/pool.h"

typedef struct ndls_attachment ndls_attachment;
typedef struct ndls_attachments ndls_attachments; /* a counted list of those */

/* An empty list, held by `pool`. */
ndls_status ndls_attachments_create(ndls_pool *pool, ndls_attachments **list);

/* These two accept NULL. */
ndls_attachments *ndls_attachments_retain(ndls_attachments *list);
void ndls_attachments_release(void *list);

static inline ndls_status ndls_hold_attachments(ndls_pool *pool, ndls_attachments *list) {
  return ndls_pool_defer(pool, ndls_attachments_release, ndls_attachments_retain(list));
}

/* Keeps those that a handle has now for as long as it lives, even if they are replaced. */
void ndls_pin_attachments(void *handle);

/* Frees a chain of attachments, and leaves NULL. */
void ndls_free_attachments(ndls_attachment **first);

#endif
