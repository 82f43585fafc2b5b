/* The XDMF file of a series, which is whole at every moment. All calls are local. */
#ifndef NDLS_IO_LISTING_H
#define NDLS_IO_LISTING_H

#include <sys/stat.h>

#include "io/paths.h"

typedef struct ndls_listing {
  ndls_pool *pool;
  const char *path;
  char *grids; /* of all steps so far, ended by a zero */
  int64_t length, capacity;
  struct stat file;           /* as it was last seen or left; zero if there was none */
  int64_t next_blank, blanks; /* the room in it for more grids */
} ndls_listing;

/* An empty one, which notes the file that is there. It borrows `path`. */
ndls_status ndls_listing_begin(ndls_pool *pool, const char *path, ndls_listing *listing);

/* Adds `length` bytes to the grids, but not to the file. */
ndls_status ndls_listing_extend(ndls_listing *listing, const char *grid, int64_t length);

/* Forgets all but the first `length` bytes of the grids. */
void ndls_listing_shorten(ndls_listing *listing, int64_t length);

/* Fails if another writer has changed the file. */
ndls_status ndls_listing_require_unchanged(const ndls_listing *listing);

/* Takes the file as it is now for this listing's own. */
void ndls_listing_note_file(ndls_listing *listing);

/* Extends the grids, and publishes `data` and then the file that lists them. The earlier file must
 * be this listing's. After a failure, it is left to the caller to shorten the grids. */
ndls_status ndls_listing_publish(ndls_listing *listing, const char *grid, bool is_last,
                                 ndls_draft *data);

#endif
