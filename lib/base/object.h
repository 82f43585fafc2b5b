/* Reference-counted objects. Each starts with an ndls_object, whose pool owns all that it holds. */
#ifndef NDLS_BASE_OBJECT_H
#define NDLS_BASE_OBJECT_H

#include "base/context.h"

typedef struct ndls_object {
  ndls_context *context;
  int64_t references;
  int64_t serial; /* unlike its address, above that of every earlier object */
  ndls_pool pool;
  ndls_attachments *attachments; /* counted, or NULL */
} ndls_object;

/* That of the newest object in the process. */
int64_t ndls_last_serial(void);

/* A zeroed object whose only reference is held by the context's scratch, so that it vanishes
 * with a failed call. Whoever keeps it retains it. NULL once the failure is recorded. */
void *ndls_object_create(ndls_context *context, size_t size);

#define NDLS_CREATE(context, pointer)                                                              \
  do {                                                                                             \
    (pointer) = ndls_object_create(context, sizeof *(pointer));                                    \
    if (!(pointer)) return NDLS_ERROR_MEMORY;                                                      \
  } while (0)

/* These three accept NULL. */
void *ndls_retain(void *object);
void ndls_release(void *object);

static inline ndls_context *ndls_context_of(const void *object) {
  return object ? ((const ndls_object *)object)->context : NULL;
}

/* Keeps `object` alive until `pool` is released. */
static inline ndls_status ndls_hold(ndls_pool *pool, void *object) {
  return ndls_pool_defer(pool, ndls_release, ndls_retain(object));
}

/* Hands the scratch the reference that a nested public call returned. */
static inline ndls_status ndls_adopt(void *object) {
  return ndls_pool_defer(&((ndls_object *)object)->context->scratch, ndls_release, object);
}

/* Makes the counted reference in `slot` one to `object`. Either may be NULL. */
#define NDLS_ASSIGN(slot, object)                                                                  \
  do {                                                                                             \
    void *const replaced_ = (slot);                                                                \
    (slot) = ndls_retain(object);                                                                  \
    ndls_release(replaced_);                                                                       \
  } while (0)

/* The body of every public `_destroy`. */
#define NDLS_DESTROY(address)                                                                      \
  do {                                                                                             \
    if (address) NDLS_ASSIGN(*(address), NULL);                                                    \
  } while (0)

/* Ends a collective call by giving its caller a reference, once no rank can fail any more. */
#define NDLS_RETURN_OBJECT(output, object)                                                         \
  do {                                                                                             \
    NDLS_CHECKPOINT(ndls_context_of(object));                                                      \
    *(output) = ndls_retain(object);                                                               \
    return NDLS_OK;                                                                                \
  } while (0)

/* Destroys the PETSc object whose handle is at `address` by then, if any, with `pool`. */
ndls_status ndls_hold_petsc(ndls_pool *pool, void *address);

#endif
