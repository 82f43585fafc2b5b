#include "io/old_steps.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define STEP_ENDING "_%06d.h5"

enum { COPY_CHUNK = 1 << 20 }; /* in bytes */

ndls_status ndls_step_path(ndls_context *context, const char *series, int32_t step,
                           const char **path) {
  char ending[32];
  (void)snprintf(ending, sizeof ending, STEP_ENDING, step);
  return ndls_join_text(context, series, ndls_stem_length(series), ending, path);
}

/* The step of the series whose file has this name, or -1. */
static int32_t step_named(const char *series, const char *name) {
  const char *const stem = ndls_base_name(series);
  const size_t length = ndls_stem_length(stem);
  if (strncmp(name, stem, length) != 0 || name[length] != '_') return -1;
  const long step = strtol(name + length + 1, NULL, 10);
  if (step < 0 || step > INT32_MAX) return -1;
  char ending[32];
  (void)snprintf(ending, sizeof ending, STEP_ENDING, (int)step);
  return strcmp(name + length, ending) == 0 ? (int32_t)step : -1;
}

static void close_listing(void *listing) { (void)closedir(listing); }

/* Puts a step at the head of the list, if it has a file. */
static ndls_status add_step(ndls_context *context, const char *series, int32_t index,
                            ndls_old_step **steps) {
  ndls_old_step *step = NULL;
  NDLS_SCRATCH(context, step, 1);
  *step = (ndls_old_step){.next = *steps, .index = index};
  NDLS_TRY(ndls_step_path(context, series, index, &step->path));
  if (ndls_is_regular_file(step->path)) *steps = step;
  return NDLS_OK;
}

ndls_status ndls_find_old_steps(ndls_context *context, const char *series, ndls_old_step **steps) {
  /* Counting finds a whole series even in a folder that may not be listed. */
  int32_t counted = 0;
  for (*steps = NULL;; counted++) {
    NDLS_TRY(add_step(context, series, counted, steps));
    if (!*steps || (*steps)->index != counted) break;
  }
  const char *folder = NULL;
  NDLS_TRY(ndls_folder_of(context, series, &folder));
  DIR *const listing = opendir(folder);
  if (!listing) return NDLS_OK;
  NDLS_TRY(ndls_pool_defer(&context->scratch, close_listing, listing));
  for (const struct dirent *entry = NULL; (entry = readdir(listing));) {
    const int32_t index = step_named(series, entry->d_name);
    if (index > counted) NDLS_TRY(add_step(context, series, index, steps));
  }
  return NDLS_OK;
}

bool ndls_has_step_from(const ndls_old_step *steps, int32_t index) {
  while (steps && steps->index < index) steps = steps->next;
  return steps != NULL;
}

static ndls_status refuse(ndls_context *context, const char *path, const char *place) {
  return NDLS_FAIL(context, NDLS_ERROR_FILE, "cannot keep the earlier %s as %s: %s", path, place,
                   strerror(errno));
}

static void close_stream(void *stream) { (void)fclose(stream); }

static ndls_status copy_file(ndls_context *context, const char *path, const char *copy) {
  ndls_draft *draft = NULL;
  char *chunk = NULL;
  NDLS_SCRATCH(context, chunk, COPY_CHUNK);
  FILE *const source = fopen(path, "rbe");
  if (!source) return refuse(context, path, copy);
  NDLS_TRY(ndls_pool_defer(&context->scratch, close_stream, source));
  NDLS_TRY(ndls_draft_create(context, copy, &draft));
  while (!feof(source)) {
    const size_t size = fread(chunk, 1, COPY_CHUNK, source);
    if (ferror(source)) return refuse(context, path, copy);
    NDLS_TRY(ndls_draft_append(draft, chunk, size));
  }
  return ndls_publish(draft);
}

/* A hard link takes neither time nor room, but not every file system has them. */
static ndls_status keep_file(ndls_context *context, const char *path, const char *folder) {
  const ndls_mark mark = ndls_scratch_mark(context);
  const char *kept = NULL;
  ndls_status status = ndls_join_text(context, folder, strlen(folder), ndls_base_name(path), &kept);
  if (status == NDLS_OK && linkat(AT_FDCWD, path, AT_FDCWD, kept, AT_SYMLINK_FOLLOW) != 0) {
    status = copy_file(context, path, kept);
  }
  ndls_scratch_release(context, mark);
  return status;
}

/* `folder` ends with a slash. */
static ndls_status make_unused_folder(ndls_context *context, const char *series,
                                      const char **folder) {
  for (int32_t number = 1;; number++) {
    char name[PATH_MAX + 32];
    (void)snprintf(name, sizeof name, "%.*s.old-%d", (int)ndls_stem_length(series), series, number);
    struct stat facts;
    if (lstat(name, &facts) == 0) continue;
    NDLS_TRY(ndls_join_text(context, name, strlen(name), "/", folder));
    return mkdir(name, 0777) == 0 ? NDLS_OK : refuse(context, series, name);
  }
}

static void remove_folder(const char *folder) {
  DIR *const listing = opendir(folder);
  if (listing) {
    for (const struct dirent *entry = NULL; (entry = readdir(listing));) {
      (void)unlinkat(dirfd(listing), entry->d_name, 0);
    }
    (void)closedir(listing);
  }
  (void)rmdir(folder);
}

ndls_status ndls_keep_old_steps(ndls_context *context, const char *series,
                                const ndls_old_step *steps) {
  const char *folder = NULL;
  NDLS_TRY(make_unused_folder(context, series, &folder));
  ndls_status status = NDLS_OK;
  for (; steps && status == NDLS_OK; steps = steps->next) {
    status = keep_file(context, steps->path, folder);
  }
  if (status == NDLS_OK && ndls_is_regular_file(series)) {
    status = keep_file(context, series, folder);
  }
  if (status != NDLS_OK) {
    remove_folder(folder);
    return status;
  }
  ndls_warn(context,
            "%s replaces steps of an earlier run, which are kept in %s: delete that folder once "
            "you do not need them. ndls_series_resume() adds to a series",
            series, folder);
  return NDLS_OK;
}
