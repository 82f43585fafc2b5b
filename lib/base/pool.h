/* Memory with one owner. A pool frees its blocks and runs its deferred actions, newest first, so
 * that code can return at the first failure without cleaning up. */
#ifndef NDLS_BASE_POOL_H
#define NDLS_BASE_POOL_H

#include <nondivls/base.h>
#include <stddef.h>
#include <string.h>

typedef struct ndls_pool_entry ndls_pool_entry;

typedef struct ndls_pool {
  ndls_context *context;
  ndls_pool_entry *newest;
} ndls_pool;

/* Zeroed memory, aligned for any vector, and valid also for a count of 0. NULL once the failure
 * is recorded in the context. */
void *ndls_pool_allocate(ndls_pool *pool, int64_t count, size_t size);

/* Points `pointer` at `count` zeroed items, or returns the failure from the calling function. */
#define NDLS_ALLOCATE(pool, pointer, count)                                                        \
  do {                                                                                             \
    (pointer) = ndls_pool_allocate(pool, count, sizeof *(pointer));                                \
    if (!(pointer)) return NDLS_ERROR_MEMORY;                                                      \
  } while (0)

/* Replaces an array of the pool's, which may be NULL, by one of `capacity` items that begins with
 * its first `count`. A failure returns from the calling function, and leaves the array as it was.
 */
#define NDLS_EXTEND(pool, array, count, capacity)                                                  \
  do {                                                                                             \
    void *const new_ = ndls_pool_allocate(pool, capacity, sizeof *(array));                        \
    if (!new_) return NDLS_ERROR_MEMORY;                                                           \
    if (array) memcpy(new_, array, (size_t)(count) * sizeof *(array));                             \
    ndls_pool_free(pool, array);                                                                   \
    (array) = new_;                                                                                \
  } while (0)

/* ndls_pool_allocate() without the zeros, for large arrays that are written before they are read.
 */
void *ndls_pool_reserve(ndls_pool *pool, int64_t count, size_t size);

#define NDLS_RESERVE(pool, pointer, count)                                                         \
  do {                                                                                             \
    (pointer) = ndls_pool_reserve(pool, count, sizeof *(pointer));                                 \
    if (!(pointer)) return NDLS_ERROR_MEMORY;                                                      \
  } while (0)

/* Calls `action(argument)` when the pool is released, or at once if this call fails. */
ndls_status ndls_pool_defer(ndls_pool *pool, void (*action)(void *), void *argument);

/* Frees one block ahead of the others. A mark that points at it becomes invalid. */
void ndls_pool_free(ndls_pool *pool, const void *block);

/* A position in a pool: releasing to it undoes all that came later. NULL is the empty pool. */
typedef const ndls_pool_entry *ndls_mark;

void ndls_pool_release(ndls_pool *pool, ndls_mark mark);

/* Asks for huge pages inside a block that a dependency has allocated, and not yet written. */
void ndls_advise_huge_pages(void *block, size_t bytes);

/* For tests: makes the allocation that follows `skipped` others fail, or none if negative.
 * Returns what was left of the previous count, which is negative if that failure happened. */
int64_t ndls_pool_inject_failure(int64_t skipped);

#endif
