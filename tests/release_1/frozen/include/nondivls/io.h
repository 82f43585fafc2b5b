/** @file
 * Files: Gmsh meshes in; HDF5 with XDMF out and in.
 *
 * All ranks give the same path. All of them must be able to reach an HDF5 file, but only rank 0 a
 * Gmsh file. The path of an XDMF file, `u.xdmf`, stands for the HDF5 file beside it, `u.h5`.
 */
#ifndef NONDIVLS_IO_H
#define NONDIVLS_IO_H

#include "callback.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_series ndls_series; /**< Solutions over time, in files that ParaView plays. */

/** Reads a Gmsh file, or the mesh of a file that the library wrote. Collective.
 *
 * The content tells which it is.
 * @return #NDLS_ERROR_FILE, #NDLS_ERROR_FORMAT, #NDLS_ERROR_MESH.
 */
NDLS_API ndls_status ndls_mesh_read(ndls_context *context, const char *path, ndls_mesh **mesh);

/** Writes a solution to one HDF5 file, with an XDMF file beside it for viewers. Collective.
 *
 * `u.h5` gets `u.xdmf`. Earlier files of these names are replaced only once both are complete.
 * @return #NDLS_ERROR_FILE; the earlier files are then intact.
 */
NDLS_API ndls_status ndls_solution_write(const ndls_solution *solution, const char *path);

/** As ndls_solution_write(), with the point field `error` = `exact` − u_h. Collective.
 *
 * `exact` is called at the solution's time. If it is NULL, the field is left out.
 * @return #NDLS_ERROR_FILE, #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_solution_write_with_error(const ndls_solution *solution,
                                                    ndls_function_fn exact, void *user,
                                                    const char *path);

/** Reads a solution back, with its space and mesh, on any number of ranks. Collective.
 *
 * Every value returns bit for bit, as do the groups, the time, the indicators and the cell fields.
 * The mesh refines as the one that was written would have.
 * @return #NDLS_ERROR_FILE, #NDLS_ERROR_FORMAT, #NDLS_ERROR_MESH.
 */
NDLS_API ndls_status ndls_solution_read(ndls_context *context, const char *path,
                                        ndls_solution **solution);

/** Starts a time series, whose XDMF file is `path`. Collective.
 *
 * For `heat.xdmf`, the solutions go to `heat_000000.h5`, `heat_000001.h5` and so on, each of which
 * ndls_solution_read() reads. Nothing is written before the first ndls_series_append().
 * @return #NDLS_ERROR_FILE if the folder cannot be written to.
 */
NDLS_API ndls_status ndls_series_create(ndls_context *context, const char *path,
                                        ndls_series **series);

/** Adds a solution, on any mesh, at its time, which is later than the last one's. Collective.
 *
 * The files are complete after each call.
 * @return #NDLS_ERROR_FILE; the series then stays as it was.
 */
NDLS_API ndls_status ndls_series_append(ndls_series *series, const ndls_solution *solution);

/** Drops the handle and sets `*series` to NULL, which it may already be. Collective. */
NDLS_API void ndls_series_destroy(ndls_series **series);

#ifdef __cplusplus
}
#endif
#endif
