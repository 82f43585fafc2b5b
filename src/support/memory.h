/* All that the command allocates lasts until it ends, so that code can return at any error. */
#ifndef SRC_SUPPORT_MEMORY_H
#define SRC_SUPPORT_MEMORY_H

#include <stddef.h>

/* Zeroed items. The program ends if there is no room. */
void *allocate(size_t count, size_t size);

/* An array that only this function has made, or NULL, with room for one item after its `count`. */
void *make_room(void *array, size_t count, size_t size);

#define APPEND(array, count, item)                                                                 \
  ((array) = make_room(array, (size_t)(count), sizeof *(array)), (array)[(count)++] = (item))

char *copy_text(const char *text, size_t length);

void free_all(void);

#endif
