/* Huge pages that pools have freed during a public call, for its later blocks. A fresh page costs
 * the system several times as much as writing it, and a loop frees and allocates in every step.
 * All go back to the system when the outermost call ends. */
#ifndef NDLS_BASE_SPARE_PAGES_H
#define NDLS_BASE_SPARE_PAGES_H

#include <stddef.h>

enum { NDLS_HUGE_PAGE = 2 << 20 };

/* At the start and the end of each public call. */
void ndls_open_spare_pages(void);
void ndls_close_spare_pages(void);

/* Before a dependency takes much memory. */
void ndls_drop_spare_pages(void);

/* Takes over some of the first of `count` mapped pages, and returns their number. */
size_t ndls_keep_spare_pages(char *first, size_t count);

/* Moves spare pages, with whatever they hold, over the first of `count` mapped ones. Returns their
 * number. */
size_t ndls_take_spare_pages(char *first, size_t count);

double ndls_spare_bytes(void);

#endif
