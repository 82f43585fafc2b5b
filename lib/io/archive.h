/* An HDF5 file as the library uses it: numbers at its root, and tables whose rows are spread over
 * the ranks. Nothing else in the library calls HDF5. */
#ifndef NDLS_IO_ARCHIVE_H
#define NDLS_IO_ARCHIVE_H

#include "io/paths.h"

enum { NDLS_FORMAT_VERSION = 1, NDLS_DATASET_NAME_SIZE = 96 };

typedef enum ndls_number_type { NDLS_UINT8, NDLS_INT32, NDLS_INT64, NDLS_DOUBLE } ndls_number_type;

static inline int32_t ndls_number_size(ndls_number_type type) {
  static const int32_t sizes[] = {1, 4, 8, 8};
  return sizes[type];
}

/* A table, of which this rank has the rows `first` to `first + count - 1`. One column is stored as
 * a vector. */
typedef struct ndls_dataset {
  char name[NDLS_DATASET_NAME_SIZE];
  ndls_number_type type;
  int32_t columns;
  int64_t total, first;
  int32_t count;
  void *values;
} ndls_dataset;

typedef struct ndls_attribute {
  const char *name;
  ndls_number_type type;
  const void *value;
} ndls_attribute;

typedef struct ndls_contents {
  int32_t attribute_count, dataset_count;
  ndls_attribute *attributes;
  ndls_dataset *datasets;
  const char *shown; /* the group whose mesh and fields viewers get; "" for the root */
} ndls_contents;

/* Collective. Writes a draft for `path`, which rank 0 receives; the other ranks get NULL. */
ndls_status ndls_archive_write(ndls_context *context, const char *path,
                               const ndls_contents *contents, ndls_draft **draft);

/* A file that stays open, with HDF5 silenced, until the scratch is released. */
typedef struct ndls_archive ndls_archive;

/* Whether a regular file starts as HDF5 files do. */
bool ndls_looks_like_hdf5(const char *path);

/* Local. Opens a file to read, if the library wrote it in a version that it knows. */
ndls_status ndls_archive_open(ndls_context *context, const char *path, ndls_archive **archive);

/* Fails with NDLS_ERROR_FORMAT and "PATH is damaged: NAME FAULT". */
ndls_status ndls_archive_damaged(const ndls_archive *archive, const char *name, const char *fault);

/* Local. */
ndls_status ndls_archive_read_attribute(ndls_archive *archive, const char *name,
                                        ndls_number_type type, void *value);

/* Local. The same for one that may be absent, and then leaves `value` alone. */
ndls_status ndls_archive_read_optional(ndls_archive *archive, const char *name,
                                       ndls_number_type type, void *value);

/* Local. Whether there is anything of this name, in a group that exists. */
bool ndls_archive_has(const ndls_archive *archive, const char *name);

/* Local. Finds the `total` and `columns` of the dataset with this name. */
ndls_status ndls_archive_measure(ndls_archive *archive, ndls_dataset *dataset);

/* Collective. Reads rows into new scratch memory, if the dataset has the shape that is asked for,
 * and verifies its checksum. Either each rank reads all rows, or each row is read by one rank. */
ndls_status ndls_archive_read(ndls_archive *archive, ndls_dataset *dataset);

/* Local. The name of a group's member in alphabetical order, or "" after the last. */
ndls_status ndls_archive_member(ndls_archive *archive, const char *group, int32_t index, char *name,
                                size_t size);

#endif
