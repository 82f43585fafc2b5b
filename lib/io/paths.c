#include "io/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/parallel.h"

ndls_status ndls_require_path(ndls_context *context, const char *path) {
  NDLS_REQUIRE_POINTER(context, path);
  const size_t length = strlen(path);
  if (length == 0 || length >= PATH_MAX) {
    return NDLS_FAIL(context, NDLS_ERROR_FILE, "the path \"%.200s\" is %s", path,
                     length ? "too long" : "empty");
  }
  char first[PATH_MAX] = "";
  memcpy(first, path, length + 1);
  NDLS_TRY(ndls_broadcast(context, first, sizeof first));
  NDLS_REQUIRE(context, strcmp(first, path) == 0, "the path differs between ranks: %s and %s",
               first, path);
  return NDLS_OK;
}

ndls_status ndls_join_text(ndls_context *context, const char *start, size_t length, const char *end,
                           const char **joined) {
  const size_t end_size = strlen(end) + 1;
  char *text = NULL;
  NDLS_SCRATCH(context, text, (int64_t)(length + end_size));
  memcpy(text, start, length);
  memcpy(text + length, end, end_size);
  *joined = text;
  return NDLS_OK;
}

const char *ndls_base_name(const char *path) {
  const char *const slash = strrchr(path, '/');
  return slash ? slash + 1 : path;
}

static bool has_ending(const char *path, const char *ending, const char *other) {
  const char *const dot = strrchr(path, '.');
  return dot && (strcmp(dot, ending) == 0 || strcmp(dot, other) == 0);
}

size_t ndls_stem_length(const char *path) {
  const bool is_known = has_ending(path, ".h5", ".hdf5") || has_ending(path, ".xdmf", ".xmf");
  return is_known ? (size_t)(strrchr(path, '.') - path) : strlen(path);
}

ndls_status ndls_pair_paths(ndls_context *context, const char *path, ndls_path_pair *pair) {
  *pair = (ndls_path_pair){path, path};
  if (has_ending(path, ".xdmf", ".xmf")) {
    return ndls_join_text(context, path, ndls_stem_length(path), ".h5", &pair->hdf5);
  }
  return ndls_join_text(context, path, ndls_stem_length(path), ".xdmf", &pair->xdmf);
}

static void close_folder(void *descriptor) { (void)close(*(int *)descriptor); }

/* Open MPI 4.1 overruns a buffer on long paths, and ROMIO takes what precedes a colon for the kind
 * of file system. Such a folder is reached through a descriptor instead. */
ndls_status ndls_path_for_mpi(ndls_context *context, const char *path, const char **safe) {
  enum { LONGEST_SAFE_PATH = 200 };
  *safe = path;
  if (strlen(path) <= LONGEST_SAFE_PATH && !strchr(path, ':')) return NDLS_OK;
  const char *const name = ndls_base_name(path), *folder = NULL;
  int *descriptor = NULL;
  NDLS_TRY(ndls_join_text(context, path, (size_t)(name - path), ".", &folder));
  NDLS_SCRATCH(context, descriptor, 1);
  *descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (*descriptor < 0) {
    return NDLS_FAIL(context, NDLS_ERROR_FILE, "cannot open %s on rank %d: %s", folder,
                     context->rank, strerror(errno));
  }
  NDLS_TRY(ndls_pool_defer(&context->scratch, close_folder, descriptor));
  char alias[32];
  (void)snprintf(alias, sizeof alias, "/proc/self/fd/%d/", *descriptor);
  return ndls_join_text(context, alias, strlen(alias), name, safe);
}

static ndls_status refuse(const ndls_draft *draft, const char *reason) {
  return NDLS_FAIL(draft->context, NDLS_ERROR_FILE, "cannot write %s: %s", draft->path, reason);
}

static void discard(void *argument) {
  const ndls_draft *const draft = argument;
  if (draft->descriptor >= 0) (void)close(draft->descriptor);
  if (draft->exists) (void)unlink(draft->name);
}

/* Renaming would replace anything, so this refuses what writing in place would not change. `old`
 * keeps a mode of 0 if there is no file yet. */
static ndls_status find_target(ndls_draft *draft, struct stat *old) {
  draft->target = draft->path;
  if (stat(draft->path, old) != 0) {
    old->st_mode = 0;
    return errno == ENOENT ? NDLS_OK : refuse(draft, strerror(errno));
  }
  if (S_ISDIR(old->st_mode)) return refuse(draft, "it is a folder");
  if (!S_ISREG(old->st_mode)) return refuse(draft, "it is not a regular file");
  char resolved[PATH_MAX];
  if (access(draft->path, W_OK) != 0 || !realpath(draft->path, resolved)) {
    return refuse(draft, strerror(errno));
  }
  return ndls_join_text(draft->context, "", 0, resolved, &draft->target);
}

static ndls_status open_unused_name(ndls_draft *draft) {
  const size_t folder_length = (size_t)(ndls_base_name(draft->target) - draft->target);
  for (int32_t attempt = 0; !draft->exists; attempt++) {
    char name[64];
    (void)snprintf(name, sizeof name, "nondivls-%ld-%d.partial", (long)getpid(), attempt);
    NDLS_TRY(ndls_join_text(draft->context, draft->target, folder_length, name, &draft->name));
    draft->descriptor = open(draft->name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    draft->exists = draft->descriptor >= 0;
    if (!draft->exists && errno != EEXIST) return refuse(draft, strerror(errno));
  }
  return NDLS_OK;
}

ndls_status ndls_draft_create(ndls_context *context, const char *path, ndls_draft **draft) {
  NDLS_SCRATCH(context, *draft, 1);
  **draft = (ndls_draft){.context = context, .path = path, .descriptor = -1};
  struct stat old;
  NDLS_TRY(find_target(*draft, &old));
  NDLS_TRY(open_unused_name(*draft));
  if (old.st_mode) (void)fchmod((*draft)->descriptor, (old.st_mode & 0777) | S_IRUSR | S_IWUSR);
  return ndls_pool_defer(&context->scratch, discard, *draft);
}

/* Going beyond the limit on file sizes would raise a signal that ends the host. */
static ndls_status require_size_allowed(const ndls_draft *draft, int64_t size) {
  struct rlimit limit;
  const bool is_allowed = getrlimit(RLIMIT_FSIZE, &limit) != 0 || (rlim_t)size <= limit.rlim_cur;
  return is_allowed ? NDLS_OK : refuse(draft, strerror(EFBIG));
}

ndls_status ndls_draft_append(const ndls_draft *draft, const void *bytes, size_t size) {
  NDLS_TRY(require_size_allowed(draft, lseek(draft->descriptor, 0, SEEK_CUR) + (int64_t)size));
  for (size_t done = 0; done < size;) {
    const ssize_t written = write(draft->descriptor, (const char *)bytes + done, size - done);
    if (written < 0 && errno != EINTR) return refuse(draft, strerror(errno));
    if (written > 0) done += (size_t)written;
  }
  return NDLS_OK;
}

ndls_status ndls_draft_reserve(const ndls_draft *draft, int64_t size) {
  NDLS_TRY(require_size_allowed(draft, size));
  int code = EINTR;
  while (code == EINTR) code = posix_fallocate(draft->descriptor, 0, size);
  const bool is_unsupported = code == EINVAL || code == EOPNOTSUPP;
  return code == 0 || is_unsupported ? NDLS_OK : refuse(draft, strerror(code));
}

ndls_status ndls_publish_drafts(int32_t count, ndls_draft *const *drafts) {
  for (int32_t i = 0; i < count; i++) {
    if (fsync(drafts[i]->descriptor) != 0 && errno != EINVAL) {
      return refuse(drafts[i], strerror(errno));
    }
  }
  for (int32_t i = 0; i < count; i++) {
    if (rename(drafts[i]->name, drafts[i]->target) != 0) return refuse(drafts[i], strerror(errno));
    drafts[i]->exists = false;
  }
  return NDLS_OK;
}
