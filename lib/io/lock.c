/* The name stands for one byte of its folder. A folder takes only shared locks, so a claim takes
 * one and then asks whether it is alone. A second byte tells which context has the claim. */
#include "io/lock.h"

#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#include "mesh/table.h"

/* Two claims at one moment see each other, and try again after pauses that differ. */
enum { ATTEMPTS = 4, LONGEST_PAUSE = 10 * 1000 * 1000 /* in nanoseconds */ };

static void close_folder(void *descriptor) { (void)close(*(int *)descriptor); }

static struct flock byte_of(uint64_t hash, short type) {
  return (struct flock){
      .l_type = type, .l_whence = SEEK_SET, .l_start = (off_t)(hash >> 2), .l_len = 1};
}

static bool set_lock(int folder, uint64_t hash, short type) {
  struct flock range = byte_of(hash, type);
  return fcntl(folder, F_OFD_SETLK, &range) == 0;
}

static bool is_locked_elsewhere(int folder, uint64_t hash) {
  struct flock other = byte_of(hash, F_WRLCK);
  return fcntl(folder, F_OFD_GETLK, &other) == 0 && other.l_type != F_UNLCK;
}

static bool take(int folder, uint64_t name, uint64_t owner) {
  if (!set_lock(folder, name, F_RDLCK)) return true;
  const bool is_free = !is_locked_elsewhere(folder, name) || is_locked_elsewhere(folder, owner);
  (void)(is_free ? set_lock(folder, owner, F_RDLCK) : set_lock(folder, name, F_UNLCK));
  return is_free;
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
  const uint64_t owner = ndls_hash(ndls_hash(hash, (uint64_t)getpid()), (uintptr_t)pool->context);
  int *descriptor = NULL;
  NDLS_TRY(ndls_folder_of(pool->context, path, &folder));
  NDLS_ALLOCATE(pool, descriptor, 1);
  *descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (*descriptor < 0) return NDLS_OK;
  for (uint64_t attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (take(*descriptor, hash, owner)) return ndls_pool_defer(pool, close_folder, descriptor);
    const uint64_t pause = ndls_hash(attempt, (uint64_t)getpid()) % LONGEST_PAUSE;
    (void)nanosleep(&(struct timespec){.tv_nsec = (long)pause}, NULL);
  }
  close_folder(descriptor);
  return ndls_refuse_second_writer(pool->context, path);
}
