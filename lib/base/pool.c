#include "base/pool.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "base/error.h"

enum { ALIGNMENT = 64, HUGE_PAGE = 2 << 20 };

/* Stands right before the aligned block that it describes. */
struct ndls_pool_entry {
  ndls_pool_entry *older;
  void *allocation;
  void (*action)(void *);
  void *argument;
};

static int64_t allocations_before_failure = -1;

int64_t ndls_pool_inject_failure(int64_t skipped) {
  const int64_t left = allocations_before_failure;
  allocations_before_failure = skipped;
  return left;
}

static bool failure_is_due(void) {
  return allocations_before_failure >= 0 && allocations_before_failure-- == 0;
}

static char *align_up(char *address, size_t alignment) {
  return address + (alignment - (uintptr_t)address % alignment) % alignment;
}

/* Large arrays are touched once and streamed often: huge pages save most of their page faults. */
static void prefer_huge_pages(char *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (bytes < 2 * (size_t)HUGE_PAGE) return;
  char *const first = align_up(block, HUGE_PAGE);
  (void)madvise(first, (size_t)(block + bytes - first) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#else
  (void)block, (void)bytes;
#endif
}

void *ndls_pool_allocate(ndls_pool *pool, int64_t count, size_t size) {
  const bool fits = count >= 0 && (size == 0 || (uint64_t)count <= (SIZE_MAX / 4) / size);
  const size_t bytes = fits ? (size_t)count * size : 0;
  char *const allocation =
      fits && !failure_is_due() ? calloc(1, sizeof(ndls_pool_entry) + ALIGNMENT + bytes) : NULL;
  if (!allocation) {
    ndls_record_failure(pool->context, NDLS_ERROR_MEMORY, "out of memory: %.3g bytes were needed",
                        (double)count * (double)size);
    return NULL;
  }
  void *const block = align_up(allocation + sizeof(ndls_pool_entry), ALIGNMENT);
  ndls_pool_entry *const entry = (ndls_pool_entry *)block - 1;
  *entry = (ndls_pool_entry){.older = pool->newest, .allocation = allocation};
  pool->newest = entry;
  prefer_huge_pages(block, bytes);
  return block;
}

ndls_status ndls_pool_defer(ndls_pool *pool, void (*action)(void *), void *argument) {
  if (!ndls_pool_allocate(pool, 0, 1)) {
    action(argument);
    return NDLS_ERROR_MEMORY;
  }
  pool->newest->action = action;
  pool->newest->argument = argument;
  return NDLS_OK;
}

void ndls_pool_free(ndls_pool *pool, const void *block) {
  for (ndls_pool_entry **link = &pool->newest; *link; link = &(*link)->older) {
    ndls_pool_entry *const entry = *link;
    if (entry + 1 != block) continue;
    *link = entry->older;
    free(entry->allocation);
    return;
  }
}

void ndls_pool_release(ndls_pool *pool, ndls_mark mark) {
  while (pool->newest != mark) {
    ndls_pool_entry *const entry = pool->newest;
    pool->newest = entry->older;
    if (entry->action) entry->action(entry->argument);
    free(entry->allocation);
  }
}
