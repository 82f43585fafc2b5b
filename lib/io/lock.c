/* The name stands for one byte of its folder. A folder takes only shared locks, so a claim takes
 * one and then asks whether it is alone. */
#include "io/lock.h"

#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#include "mesh/table.h"

/* Two claims at one moment see each other, and try again after pauses that differ. */
enum { ATTEMPTS = 4, LONGEST_PAUSE = 10 * 1000 * 1000 /* in nanoseconds */ };

static void close_folder(void *descriptor) { (void)close(*(int *)descriptor); }

static bool is_taken(int folder, off_t byte) {
  struct flock range = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
  struct flock other = range;
  other.l_type = F_WRLCK;
  if (fcntl(folder, F_OFD_SETLK, &range) != 0 || fcntl(folder, F_OFD_GETLK, &other) != 0 ||
      other.l_type == F_UNLCK)
    return false;
  range.l_type = F_UNLCK;
  (void)fcntl(folder, F_OFD_SETLK, &range);
  return true;
}

ndls_status ndls_refuse_second_writer(ndls_context *context, const char *path) {
  return NDLS_FAIL(context, NDLS_ERROR_FILE,
                   "cannot write %s: another run is writing that series, or has changed it "
                   "meanwhile. Let that one end first, or choose another name",
                   path);
}

ndls_status ndls_claim_name(ndls_pool *pool, const char *path) {
  const char *const name = ndls_base_name(path), *folder = NULL;
  uint64_t hash = 0;
  for (size_t i = 0; i < ndls_stem_length(name); i++) hash = ndls_hash(hash, (uint8_t)name[i]);
  int *descriptor = NULL;
  NDLS_TRY(ndls_folder_of(pool->context, path, &folder));
  NDLS_ALLOCATE(pool, descriptor, 1);
  *descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (*descriptor < 0) return NDLS_OK;
  for (uint64_t attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (!is_taken(*descriptor, (off_t)(hash >> 2)))
      return ndls_pool_defer(pool, close_folder, descriptor);
    const uint64_t pause = ndls_hash(attempt, (uint64_t)getpid()) % LONGEST_PAUSE;
    (void)nanosleep(&(struct timespec){.tv_nsec = (long)pause}, NULL);
  }
  close_folder(descriptor);
  return ndls_refuse_second_writer(pool->context, path);
}
