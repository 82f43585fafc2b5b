#include "base/pool.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/error.h"
#include "base/spare_pages.h"

/* AddressSanitizer must see every block, and know where it ends. */
#ifndef __has_feature
#define __has_feature(name) 0 /* NOLINT(bugprone-reserved-identifier) */
#endif
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
#define SANITIZED true
#include <sanitizer/asan_interface.h>
#else
#define SANITIZED false
#define ASAN_POISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#endif

enum { ALIGNMENT = 64, PAGE = 4096, HUGE_PAGE = NDLS_HUGE_PAGE };

/* Stands right before the aligned block that it describes. */
struct ndls_pool_entry {
  ndls_pool_entry *older;
  void *allocation;
  size_t mapped_bytes; /* 0 if it came from the heap */
  size_t huge_pages;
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

void ndls_advise_huge_pages(void *block, size_t bytes) {
  if (bytes < 2 * (size_t)HUGE_PAGE) return;
  char *const first = align_up(block, HUGE_PAGE);
  const size_t rest = bytes - (size_t)(first - (char *)block);
  (void)madvise(first, rest - rest % HUGE_PAGE, MADV_HUGEPAGE);
}

/* Large arrays get huge pages, which saves nearly all of their page faults. Room that is never
 * written then costs nothing, and the system has it back at once. Their offsets rotate, or arrays
 * that are streamed together would meet in the same sets of the cache. */
static ndls_pool_entry *map_entry(size_t bytes, bool is_zeroed) {
  enum { OFFSETS = 31, OFFSET = 33 * ALIGNMENT };
  static size_t turn = 0;
  const size_t size = bytes + 2 * (size_t)HUGE_PAGE + (size_t)OFFSETS * OFFSET;
  char *const start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) return NULL;
  char *const first = align_up(start, HUGE_PAGE);
  const size_t offset = (1 + turn++ % OFFSETS) * OFFSET;
  const size_t whole = (offset + bytes + HUGE_PAGE * 2 / 3) / HUGE_PAGE; /* not for a short tail */
  (void)madvise(first, whole * HUGE_PAGE, MADV_HUGEPAGE);
  const size_t reused = ndls_take_spare_pages(first, whole) * HUGE_PAGE;
  void *const block = first + offset;
  if (is_zeroed && reused > 0) memset(block, 0, reused - offset < bytes ? reused - offset : bytes);
  ndls_pool_entry *const entry = (ndls_pool_entry *)block - 1;
  *entry = (ndls_pool_entry){.allocation = start, .mapped_bytes = size, .huge_pages = whole};
  return entry;
}

static ndls_pool_entry *allocate_entry(size_t bytes, bool is_zeroed) {
  if (bytes >= HUGE_PAGE && !SANITIZED) return map_entry(bytes, is_zeroed);
  const size_t size = sizeof(ndls_pool_entry) + ALIGNMENT + bytes;
  /* calloc() can skip fresh pages, but bypasses glibc's cache of small blocks. */
  const bool is_small = size < PAGE;
  char *const start = is_zeroed && !is_small ? calloc(1, size) : malloc(size);
  if (!start) return NULL;
  void *const block = align_up(start + sizeof(ndls_pool_entry), ALIGNMENT);
  if (is_zeroed && is_small) memset(block, 0, bytes);
  char *const end = (char *)block + bytes;
  ASAN_POISON_MEMORY_REGION(end, start + size - end);
  ndls_pool_entry *const entry = (ndls_pool_entry *)block - 1;
  *entry = (ndls_pool_entry){.allocation = start};
  return entry;
}

static void free_entry(const ndls_pool_entry *entry) {
  if (entry->mapped_bytes) {
    const ndls_pool_entry gone = *entry; /* it lies in the first page */
    char *const first = align_up(gone.allocation, HUGE_PAGE);
    char *const rest = first + ndls_keep_spare_pages(first, gone.huge_pages) * HUGE_PAGE;
    char *const start = gone.allocation;
    if (first > start) (void)munmap(start, (size_t)(first - start));
    (void)munmap(rest, (size_t)(start + gone.mapped_bytes - rest));
  } else {
    free(entry->allocation);
  }
}

static void *allocate(ndls_pool *pool, int64_t count, size_t size, bool is_zeroed) {
  const bool fits = count >= 0 && (size == 0 || (uint64_t)count <= (SIZE_MAX / 4) / size);
  ndls_pool_entry *const entry =
      fits && !failure_is_due() ? allocate_entry((size_t)count * size, is_zeroed) : NULL;
  if (!entry) {
    ndls_record_failure(pool->context, NDLS_ERROR_MEMORY, "out of memory: %.3g bytes were needed",
                        (double)count * (double)size);
    return NULL;
  }
  entry->older = pool->newest;
  pool->newest = entry;
  return entry + 1;
}

void *ndls_pool_allocate(ndls_pool *pool, int64_t count, size_t size) {
  return allocate(pool, count, size, true);
}

void *ndls_pool_reserve(ndls_pool *pool, int64_t count, size_t size) {
  return allocate(pool, count, size, false);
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
    free_entry(entry);
    return;
  }
}

void ndls_pool_release(ndls_pool *pool, ndls_mark mark) {
  while (pool->newest != mark) {
    ndls_pool_entry *const entry = pool->newest;
    NDLS_ASSERT(entry); /* or the mark is of another pool, or was released already */
    pool->newest = entry->older;
    if (entry->action) entry->action(entry->argument);
    free_entry(entry);
  }
}
