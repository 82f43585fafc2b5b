/* The XML that tells viewers what an HDF5 file holds. All calls are local. */
#ifndef NDLS_IO_XDMF_H
#define NDLS_IO_XDMF_H

#include "io/archive.h"

/* The text, in scratch memory, of the grid in the file at `hdf5_path`. It has a time unless `time`
 * is NULL, which only the grids of a series should. */
ndls_status ndls_xdmf_grid(ndls_context *context, const ndls_contents *contents,
                           const char *hdf5_path, const double *time, const char **grid);

/* Writes the draft of a document with one grid. */
ndls_status ndls_xdmf_write(ndls_context *context, const char *path, const char *grid,
                            ndls_draft **draft);

/* The same for a series, with so many blanks after its grids. */
ndls_status ndls_xdmf_write_series(ndls_context *context, const char *path, const char *grids,
                                   int64_t blanks, ndls_draft **draft);

/* The bytes before those grids. */
int64_t ndls_xdmf_series_start(void);

/* These read what those above wrote, in any release. They parse no other XML. */

/* Whether the file at `path` is a series. */
bool ndls_xdmf_is_series(const char *path);

/* Whether the first grid of the file at `path` is in the file at `hdf5_path`. */
bool ndls_xdmf_shows(const char *path, const char *hdf5_path);

/* Where the grids start in the text of a series; NULL for any other text. */
const char *ndls_xdmf_series_grids(const char *document);

/* Passes over the room that may follow a grid. */
const char *ndls_xdmf_skip_blanks(const char *rest);

/* Whether `rest` is what follows the last grid of a series. */
bool ndls_xdmf_ends_series(const char *rest);

/* Reads the time of the grid with which `rest` starts, and returns what follows that grid. NULL
 * unless it is a step, and in the file at `hdf5_path`. */
const char *ndls_xdmf_skip_step(const char *rest, const char *hdf5_path, double *time);

/* Warns if XDMF has no way to refer to a file of this name. */
void ndls_xdmf_check_name(const ndls_context *context, const char *hdf5_path);

#endif
