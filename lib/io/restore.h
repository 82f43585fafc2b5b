/* Reading the library's own files: each rank takes a run of cells, with all that belongs to them.
 */
#ifndef NDLS_IO_RESTORE_H
#define NDLS_IO_RESTORE_H

#include "io/contents.h"
#include "mesh/mesh.h"

typedef struct ndls_restore {
  ndls_context *context;
  ndls_archive *archive;
  int64_t cell_total, first_cell;
  int32_t cell_count;
  int32_t *rows; /* for each cell of the mesh, its row counted from first_cell */
  ndls_mesh *mesh;
} ndls_restore;

/* Collective. Opens a file and reads its mesh. The scratch holds both. */
ndls_status ndls_restore_open(ndls_context *context, const char *path, ndls_restore *restore);

/* Collective. This rank's rows of a dataset with one row per cell, in the file's order. */
ndls_status ndls_restore_cell_rows(const ndls_restore *restore, const char *name,
                                   ndls_number_type type, int32_t columns, void **values);

/* Collective. A short table, which every rank reads whole. */
ndls_status ndls_restore_table(const ndls_restore *restore, const char *name, ndls_number_type type,
                               int32_t columns, ndls_dataset *list);

#endif
