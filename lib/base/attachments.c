#include "base/attachments.h"

#include <nondivls/handle.h>
#include <stdlib.h>
#include <string.h>

#include "base/object.h"

/* These are in no pool, since a list may outlive its handle and belong to a context. */
struct ndls_attachment {
  ndls_attachment *older;
  void *data;
  ndls_release_fn release;
  bool is_pinned;
  char name[];
};

struct ndls_attachments {
  int64_t references;
  ndls_attachment *newest; /* a name may come again, if the older one is pinned */
};

void ndls_free_attachments(ndls_attachment **first) {
  while (*first) {
    ndls_attachment *const freed = *first;
    *first = freed->older;
    if (freed->data && freed->release) freed->release(freed->data);
    free(freed);
  }
}

ndls_attachments *ndls_attachments_retain(ndls_attachments *list) {
  if (list) list->references++;
  return list;
}

void ndls_attachments_release(void *list) {
  ndls_attachments *const dropped = list;
  if (!dropped || --dropped->references > 0) return;
  ndls_free_attachments(&dropped->newest);
  free(dropped);
}

static ndls_status new_list(ndls_context *context, ndls_attachments **list) {
  *list = calloc(1, sizeof **list);
  if (!*list) return NDLS_FAIL(context, NDLS_ERROR_MEMORY, "out of memory for attachments");
  (*list)->references = 1;
  return NDLS_OK;
}

ndls_status ndls_attachments_create(ndls_pool *pool, ndls_attachments **list) {
  NDLS_TRY(new_list(pool->context, list));
  return ndls_pool_defer(pool, ndls_attachments_release, *list);
}

ndls_context *ndls_handle_context(const void *handle) {
  return handle ? *(ndls_context *const *)handle : NULL;
}

static ndls_attachments **list_of(const void *handle) {
  ndls_context *const context = ndls_handle_context(handle);
  return handle == context ? &context->attachments : &((ndls_object *)handle)->attachments;
}

/* The link that points at the attachment of this name, or else at NULL. */
static ndls_attachment **find(ndls_attachment **link, const char *name) {
  while (*link && strcmp((*link)->name, name) != 0) link = &(*link)->older;
  return link;
}

void ndls_pin_attachments(void *handle) {
  const ndls_attachments *const list = *list_of(handle);
  for (ndls_attachment *a = list ? list->newest : NULL; a; a = a->older) a->is_pinned = true;
}

/* A call in progress may have copied its callback, so it goes only with the outermost one. */
static void retire(ndls_context *context, ndls_attachment **link) {
  ndls_attachment *const replaced = *link;
  if (!replaced || replaced->is_pinned) return;
  *link = replaced->older;
  replaced->older = context->retired;
  context->retired = replaced;
}

static ndls_status attach(void *handle, const char *name, void *data, ndls_release_fn release) {
  ndls_context *const context = ndls_handle_context(handle);
  ndls_attachments **const list = list_of(handle);
  NDLS_REQUIRE_POINTER(context, name);
  if (!*list) NDLS_TRY(new_list(context, list));
  ndls_attachment *const added = malloc(sizeof *added + strlen(name) + 1);
  if (!added) return NDLS_FAIL(context, NDLS_ERROR_MEMORY, "out of memory for an attachment");
  retire(context, find(&(*list)->newest, name));
  *added = (ndls_attachment){(*list)->newest, data, release, false};
  memcpy(added->name, name, strlen(name) + 1);
  (*list)->newest = added;
  return NDLS_OK;
}

ndls_status ndls_handle_set_attachment(void *handle, const char *name, void *data,
                                       ndls_release_fn release) {
  NDLS_LOCAL(ndls_handle_context(handle), attach(handle, name, data, release));
}

void *ndls_handle_attachment(const void *handle, const char *name) {
  ndls_attachments *const list = handle && name ? *list_of(handle) : NULL;
  const ndls_attachment *const found = list ? *find(&list->newest, name) : NULL;
  return found ? found->data : NULL;
}
