/* The readers of tables. Each is local, and gives a grid in scratch memory. Their messages do not
 * name the file. */
#ifndef NDLS_IO_TABLES_FORMATS_H
#define NDLS_IO_TABLES_FORMATS_H

#include "space/tables/table.h"

typedef struct ndls_table_file {
  ndls_context *context;
  const char *path;
  const char *bytes; /* followed by a zero */
  int64_t size;
} ndls_table_file;

ndls_status ndls_read_npy(const ndls_table_file *file, ndls_grid *grid);
ndls_status ndls_read_png(const ndls_table_file *file, ndls_grid *grid);
ndls_status ndls_read_csv(const ndls_table_file *file, ndls_grid *grid);

/* Returns NDLS_ERROR_FORMAT from the calling function unless `condition` holds. */
#define NDLS_EXPECT(context, condition, ...)                                                       \
  do {                                                                                             \
    if (!(condition)) return NDLS_FAIL(context, NDLS_ERROR_FORMAT, __VA_ARGS__);                   \
  } while (0)

#endif
