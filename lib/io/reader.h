/* Reading the library's own files: each rank takes a run of cells, with all that belongs to them.
 */
#ifndef NDLS_IO_READER_H
#define NDLS_IO_READER_H

#include "io/contents.h"
#include "mesh/mesh.h"

typedef struct ndls_reader {
  ndls_context *context;
  ndls_archive *archive;
  int64_t cell_total, first_cell;
  int32_t cell_count;
  int32_t *rows; /* for each cell of the mesh, its row counted from first_cell */
  ndls_mesh *mesh;
} ndls_reader;

/* Collective. Opens a file and reads its mesh. The scratch holds both. */
ndls_status ndls_reader_open(ndls_context *context, const char *path, ndls_reader *reader);

/* Collective. This rank's rows of a dataset with one row per cell, in the file's order. */
ndls_status ndls_reader_cell_rows(const ndls_reader *reader, const char *name,
                                  ndls_number_type type, int32_t columns, void **values);

#endif
