/* File names, and files that replace others only once they are complete. */
#ifndef NDLS_IO_PATHS_H
#define NDLS_IO_PATHS_H

#include "base/context.h"

/* Collective. Fails unless all ranks give the same path, and it is not empty. */
ndls_status ndls_require_path(ndls_context *context, const char *path);

/* The first `length` bytes of `start`, followed by `end`, in scratch memory. */
ndls_status ndls_join_text(ndls_context *context, const char *start, size_t length, const char *end,
                           const char **joined);

/* What follows the last slash. */
const char *ndls_base_name(const char *path);

/* The folder that holds a path, in scratch memory. */
ndls_status ndls_folder_of(ndls_context *context, const char *path, const char **folder);

/* The length of a path without its ending .h5, .hdf5, .xdmf or .xmf, if it has one. */
size_t ndls_stem_length(const char *path);

/* Whether a path ends as those of some other format do: with ".vtu", but not with ".5". */
bool ndls_names_other_format(const char *path);

/* The two files that a path stands for, in scratch memory. One of them is the path itself. */
typedef struct ndls_path_pair {
  const char *hdf5, *xdmf;
} ndls_path_pair;

ndls_status ndls_pair_paths(ndls_context *context, const char *path, ndls_path_pair *pair);

/* Local. A name of the same file that MPI-IO can take, valid until the scratch is released. */
ndls_status ndls_path_for_mpi(ndls_context *context, const char *path, const char **safe);

bool ndls_is_regular_file(const char *path);

/* Fills `text` with as much of a regular file as fits before a zero. Returns 0 or an errno. */
int ndls_read_start(const char *path, char *text, size_t size);

/* Local. A whole file, ended by a zero, in scratch memory. */
ndls_status ndls_read_text(ndls_context *context, const char *path, const char **text);

/* A new file in the folder of the one that it is to replace. It is removed with the scratch,
 * unless it was published. All calls on it are local. */
typedef struct ndls_draft {
  ndls_context *context;
  const char *path;   /* as the caller gave it */
  const char *target; /* with symbolic links followed */
  const char *name;   /* of the draft itself */
  const char *spare;  /* for the file that it replaces, until nothing can fail any more */
  int descriptor;
  bool exists, has_spare;
} ndls_draft;

ndls_status ndls_draft_create(ndls_context *context, const char *path, ndls_draft **draft);

ndls_status ndls_draft_append(const ndls_draft *draft, const void *bytes, size_t size);

/* Claims disk space for the whole file, so that writing it cannot run out. */
ndls_status ndls_draft_reserve(const ndls_draft *draft, int64_t size);

/* Brings a draft to the disk, and then gives it its name. */
ndls_status ndls_publish(ndls_draft *draft);

/* Publishes data, and then the index that describes them. A failure puts the earlier files back.
 *
 * Two files cannot be renamed at once, and the earlier index must never meet the new data. So it
 * gives way first: to `interim`, a draft for the same path, or to no file if that is NULL. */
ndls_status ndls_publish_pair(ndls_draft *data, ndls_draft *index, ndls_draft *interim);

/* The same for data of which the earlier index says nothing, so that it can stay meanwhile. */
ndls_status ndls_publish_addition(ndls_draft *data, ndls_draft *index);

#endif
