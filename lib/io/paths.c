#include "io/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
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

ndls_status ndls_folder_of(ndls_context *context, const char *path, const char **folder) {
  return ndls_join_text(context, path, (size_t)(ndls_base_name(path) - path), ".", folder);
}

static bool has_ending(const char *path, const char *ending, const char *other) {
  const char *const dot = strrchr(path, '.');
  return dot && (strcmp(dot, ending) == 0 || strcmp(dot, other) == 0);
}

size_t ndls_stem_length(const char *path) {
  const bool is_known = has_ending(path, ".h5", ".hdf5") || has_ending(path, ".xdmf", ".xmf");
  return is_known ? (size_t)(strrchr(path, '.') - path) : strlen(path);
}

bool ndls_names_other_format(const char *path) {
  enum { LONGEST_ENDING = 6 }; /* as in .vtkhdf; a longer one is taken for a part of the name */
  const char *const name = ndls_base_name(path), *dot = strrchr(name, '.');
  if (!dot || dot == name || ndls_stem_length(name) < strlen(name)) return false;
  if (!strcasecmp(dot, ".h5") || !strcasecmp(dot, ".hdf5") || !strcasecmp(dot, ".hdf")) {
    return false;
  }
  return strspn(dot + 1, "0123456789") == 0 && dot[1] && strlen(dot + 1) <= LONGEST_ENDING;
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
  NDLS_TRY(ndls_folder_of(context, path, &folder));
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

bool ndls_is_regular_file(const char *path) {
  struct stat facts;
  return stat(path, &facts) == 0 && S_ISREG(facts.st_mode);
}

int ndls_read_start(const char *path, char *text, size_t size) {
  struct stat facts;
  text[0] = '\0';
  if (stat(path, &facts) != 0) return errno;
  if (!S_ISREG(facts.st_mode)) return 0; /* a pipe would block, or lose what is read */
  FILE *const file = fopen(path, "rbe");
  if (!file) return errno;
  text[fread(text, 1, size - 1, file)] = '\0';
  const int code = ferror(file) ? errno : 0;
  (void)fclose(file);
  return code;
}

ndls_status ndls_read_text(ndls_context *context, const char *path, const char **text) {
  struct stat facts;
  const int64_t size = stat(path, &facts) == 0 ? facts.st_size + 1 : 1;
  char *bytes = NULL;
  NDLS_SCRATCH(context, bytes, size);
  *text = bytes;
  const int code = ndls_read_start(path, bytes, (size_t)size);
  if (code == 0) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_FILE, "cannot read %s: %s", path, strerror(code));
}

static ndls_status refuse(const ndls_draft *draft, const char *reason) {
  return NDLS_FAIL(draft->context, NDLS_ERROR_FILE, "cannot write %s: %s", draft->path, reason);
}

static void discard(void *argument) {
  const ndls_draft *const draft = argument;
  if (draft->descriptor >= 0) (void)close(draft->descriptor);
  if (draft->exists) (void)unlink(draft->name);
  if (draft->has_spare) (void)unlink(draft->spare);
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
    (void)snprintf(name, sizeof name, "nondivls-%ld-%d-old.partial", (long)getpid(), attempt);
    NDLS_TRY(ndls_join_text(draft->context, draft->target, folder_length, name, &draft->spare));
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

static ndls_status flush(const ndls_draft *draft) {
  const bool is_flushed = fsync(draft->descriptor) == 0 || errno == EINVAL;
  return is_flushed ? NDLS_OK : refuse(draft, strerror(errno));
}

static ndls_status take_name(ndls_draft *draft) {
  if (rename(draft->name, draft->target) != 0) return refuse(draft, strerror(errno));
  draft->exists = false;
  return NDLS_OK;
}

ndls_status ndls_publish(ndls_draft *draft) {
  NDLS_TRY(flush(draft));
  return take_name(draft);
}

/* Gives the file that a draft is to replace a second name, where the file system has hard links.
 * Returns whether there is such a file. */
static bool link_spare(ndls_draft *draft) {
  (void)unlink(draft->spare); /* from a killed process with the same number */
  draft->has_spare = linkat(AT_FDCWD, draft->target, AT_FDCWD, draft->spare, 0) == 0;
  return draft->has_spare || errno != ENOENT;
}

/* Returns whether the target is now as it was before. */
static bool put_back(const ndls_draft *draft, bool existed) {
  if (!existed) return unlink(draft->target) == 0;
  return draft->has_spare && rename(draft->spare, draft->target) == 0;
}

/* Tells in `has_old_data` whether a failure has left the earlier data in their place. */
static ndls_status take_names(ndls_draft *data, ndls_draft *index, bool *has_old_data) {
  const bool existed = link_spare(data);
  *has_old_data = true;
  NDLS_TRY(take_name(data));
  const ndls_status status = take_name(index);
  if (status != NDLS_OK) *has_old_data = put_back(data, existed);
  return status;
}

ndls_status ndls_publish_pair(ndls_draft *data, ndls_draft *index, ndls_draft *interim) {
  NDLS_TRY(flush(data));
  NDLS_TRY(flush(index));
  bool existed = true, has_old_data = true;
  if (interim) {
    existed = link_spare(index);
    NDLS_TRY(ndls_publish(interim));
  } else {
    existed = index->has_spare = rename(index->target, index->spare) == 0;
    if (!existed && errno != ENOENT) return refuse(index, strerror(errno));
  }
  const ndls_status status = take_names(data, index, &has_old_data);
  if (status != NDLS_OK && has_old_data) (void)put_back(index, existed);
  return status;
}

ndls_status ndls_publish_addition(ndls_draft *data, ndls_draft *index) {
  NDLS_TRY(flush(data));
  NDLS_TRY(flush(index));
  bool has_old_data = true;
  return take_names(data, index, &has_old_data);
}
