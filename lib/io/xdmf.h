/* The XML that tells viewers what an HDF5 file holds. All calls are local. */
#ifndef NDLS_IO_XDMF_H
#define NDLS_IO_XDMF_H

#include "io/archive.h"

/* The text, in scratch memory, of the grid in the file at `hdf5_path`. It has a time unless `time`
 * is NULL, which only the grids of a series should. */
ndls_status ndls_xdmf_grid(ndls_context *context, const ndls_contents *contents,
                           const char *hdf5_path, const double *time, const char **grid);

/* Writes the draft of a document with one grid, or with a series of them. */
ndls_status ndls_xdmf_write(ndls_context *context, const char *path, bool is_series,
                            const char *grids, ndls_draft **draft);

/* Warns if XDMF has no way to refer to a file of this name. */
void ndls_xdmf_check_name(const ndls_context *context, const char *hdf5_path);

#endif
