#include "support/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support/console.h"
#include "support/status_line.h"

static struct block {
  struct block *older;
  max_align_t items[];
} * newest;

void *allocate(size_t count, size_t size) {
  struct block *const added = calloc(1, sizeof *added + count * size);
  if (!added) {
    hide_status_line();
    (void)fputs("nondivls: error: out of memory\n", stderr);
    exit(RUN_FAILED);
  }
  added->older = newest;
  newest = added;
  return added->items;
}

void *make_room(void *array, size_t count, size_t size) {
  if (count == 0) return allocate(1, size);
  const bool is_full = (count & (count - 1)) == 0; /* the capacity doubles */
  return is_full ? memcpy(allocate(2 * count, size), array, count * size) : array;
}

char *copy_text(const char *text, size_t length) {
  return memcpy(allocate(length + 1, 1), text, length);
}

void free_all(void) {
  while (newest) {
    struct block *const older = newest->older;
    free(newest);
    newest = older;
  }
}
