/* A new file for each step would cost the square of their number. So a long file has blanks before
 * its closing tags, which later grids overwrite. A kill cannot cut a write within one page short.
 */
#include "io/listing.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "io/lock.h"
#include "io/xdmf.h"

/* In bytes. */
enum {
  PAGE = 4096,
  SHORT_FILE = 1 << 16, /* costs no more to write anew than a step's data do */
  MOST_BLANKS = 1 << 23 /* libxml2 refuses 10 MB of text in one piece */
};

void ndls_listing_note_file(ndls_listing *listing) {
  if (stat(listing->path, &listing->file) != 0) listing->file = (struct stat){0};
}

ndls_status ndls_listing_begin(ndls_pool *pool, const char *path, ndls_listing *listing) {
  *listing = (ndls_listing){.pool = pool, .path = path, .capacity = 1};
  ndls_listing_note_file(listing);
  NDLS_ALLOCATE(pool, listing->grids, listing->capacity);
  return NDLS_OK;
}

ndls_status ndls_listing_extend(ndls_listing *listing, const char *grid, int64_t length) {
  if (listing->length + length >= listing->capacity) {
    const int64_t capacity = 2 * (listing->length + length);
    char *longer = NULL;
    NDLS_ALLOCATE(listing->pool, longer, capacity);
    memcpy(longer, listing->grids, (size_t)listing->length);
    ndls_pool_free(listing->pool, listing->grids);
    listing->grids = longer;
    listing->capacity = capacity;
  }
  memcpy(listing->grids + listing->length, grid, (size_t)length);
  ndls_listing_shorten(listing, listing->length + length);
  return NDLS_OK;
}

void ndls_listing_shorten(ndls_listing *listing, int64_t length) {
  listing->length = length;
  listing->grids[length] = '\0';
}

/* A writer's first step makes a new file. */
ndls_status ndls_listing_require_unchanged(const ndls_listing *listing) {
  struct stat now;
  if (stat(listing->path, &now) != 0 ||
      (now.st_ino == listing->file.st_ino && now.st_size == listing->file.st_size))
    return NDLS_OK;
  return ndls_refuse_second_writer(listing->pool->context, listing->path);
}

static ndls_status publish_anew(ndls_listing *listing, bool is_last, ndls_draft *data) {
  const int64_t length = listing->length;
  const int64_t room = is_last || length < SHORT_FILE ? 0
                       : length < MOST_BLANKS         ? length
                                                      : MOST_BLANKS;
  ndls_draft *draft = NULL;
  NDLS_TRY(
      ndls_xdmf_write_series(listing->pool->context, listing->path, listing->grids, room, &draft));
  NDLS_TRY(ndls_publish_addition(data, draft));
  ndls_listing_note_file(listing);
  listing->next_blank = ndls_xdmf_series_start() + length;
  listing->blanks = room;
  return NDLS_OK;
}

static bool overwrite(const char *path, const char *text, int64_t size, int64_t offset) {
  const int file = open(path, O_WRONLY | O_CLOEXEC);
  if (file < 0) return false;
  const bool is_written = pwrite(file, text, (size_t)size, offset) == size;
  if (is_written) (void)fdatasync(file);
  (void)close(file);
  return is_written;
}

/* Where the grid fits into the blanks without crossing a page, or -1. Another name of the file, as
 * in a backup, must keep what it has. */
static int64_t find_room(const ndls_listing *listing, int64_t size) {
  struct stat now;
  if (size > PAGE || stat(listing->path, &now) != 0 || now.st_nlink > 1) return -1;
  const int64_t left = PAGE - listing->next_blank % PAGE, skipped = size <= left ? 0 : left;
  return skipped + size <= listing->blanks ? listing->next_blank + skipped : -1;
}

ndls_status ndls_listing_publish(ndls_listing *listing, const char *grid, bool is_last,
                                 ndls_draft *data) {
  const int64_t size = (int64_t)strlen(grid), offset = is_last ? -1 : find_room(listing, size);
  NDLS_TRY(ndls_listing_extend(listing, grid, size));
  if (offset < 0) return publish_anew(listing, is_last, data);
  NDLS_TRY(ndls_publish(data));
  if (!overwrite(listing->path, grid, size, offset)) {
    const int code = errno;
    (void)unlink(data->target);
    listing->blanks = 0;
    return NDLS_FAIL(listing->pool->context, NDLS_ERROR_FILE, "cannot write %s: %s", listing->path,
                     strerror(code));
  }
  listing->blanks -= offset + size - listing->next_blank;
  listing->next_blank = offset + size;
  return NDLS_OK;
}
