#include "base/object.h"

#include <stdatomic.h>

#include "base/runtime.h"

static atomic_int_least64_t last_serial;

int64_t ndls_last_serial(void) { return last_serial; }

void *ndls_object_create(ndls_context *context, size_t size) {
  /* The object is the oldest block of its own pool, and so the last to go. */
  ndls_pool pool = {.context = context};
  ndls_object *const object = ndls_pool_allocate(&pool, 1, size);
  if (!object) return NULL;
  *object = (ndls_object){.context = context, .references = 1, .pool = pool};
  object->serial = ++last_serial;
  context->references++;
  return ndls_adopt(object) == NDLS_OK ? object : NULL;
}

void *ndls_retain(void *object) {
  if (object) ((ndls_object *)object)->references++;
  return object;
}

void ndls_release(void *object) {
  ndls_object *const dropped = object;
  NDLS_ASSERT(!dropped || dropped->references > 0);
  if (!dropped || --dropped->references > 0) return;
  ndls_pool pool = dropped->pool;
  ndls_attachments *const attachments = dropped->attachments;
  ndls_pool_release(&pool, NULL);
  ndls_attachments_release(attachments);
  ndls_context_destroy(&pool.context);
}

static void destroy_petsc(void *address) {
  if (ndls_runtime_is_running()) (void)NDLS_CATCH_PETSC(PetscObjectDestroy(address));
}

ndls_status ndls_hold_petsc(ndls_pool *pool, void *address) {
  return ndls_pool_defer(pool, destroy_petsc, address);
}
