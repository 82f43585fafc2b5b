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
 * An ending such as `.vtu` chooses no other format, and gets a warning.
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
 * Every value returns bit for bit, as do the groups, the time, the indicators, the cell fields,
 * the imbalance, the relative error and the findings. The mesh refines as the one that
 * was written would have, but that a level set returns as an approximation by polynomials.
 * @return #NDLS_ERROR_FILE, #NDLS_ERROR_FORMAT, #NDLS_ERROR_MESH.
 */
NDLS_API ndls_status ndls_solution_read(ndls_context *context, const char *path,
                                        ndls_solution **solution);

/** Starts a time series, whose XDMF file is `path`. Collective.
 *
 * For `heat.xdmf`, the solutions go to `heat_000000.h5`, `heat_000001.h5` and so on, each of which
 * ndls_solution_read() reads. Nothing is written before the first ndls_series_append(). That
 * call keeps an earlier series of this name in a new folder, `heat.old-1`, and warns of it.
 * @return #NDLS_ERROR_FILE if the folder cannot be written to.
 */
NDLS_API ndls_status ndls_series_create(ndls_context *context, const char *path,
                                        ndls_series **series);

/** Continues the series at `path` after its steps up to the time `until`. Collective.
 *
 * `until` is INFINITY for all of them, and need be right only to rounding. If there is no series
 * yet, one is started, so a program's first run and its restarts make the same call. Unless `last`
 * is NULL, it receives the last of those steps, for the caller to destroy, or NULL if there is
 * none.
 *
 * Nothing is written before the first ndls_series_append(). If there are later steps, that call
 * removes them, after it has kept the series as ndls_series_create() describes.
 * @return #NDLS_ERROR_FILE, also if steps are there without their XDMF file; #NDLS_ERROR_FORMAT if
 *         that file is not such a series; the errors of ndls_solution_read().
 */
NDLS_API ndls_status ndls_series_resume(ndls_context *context, const char *path, double until,
                                        ndls_solution **last, ndls_series **series);

/** Adds a solution, on any mesh, at its time, which is later than the last one's. Collective.
 *
 * The files are complete after each call. From the first call on, and until the handle is
 * destroyed, no other context or process may write the series. A handle of the same context may
 * take over.
 * @return #NDLS_ERROR_FILE, also if another context is writing the series, or if another handle has
 *         changed it since this one resumed or wrote it; the series then stays as it was.
 */
NDLS_API ndls_status ndls_series_append(ndls_series *series, const ndls_solution *solution);

/** Takes one more reference, and returns `series`. Collective. */
NDLS_API ndls_series *ndls_series_retain(ndls_series *series);

/** Drops a reference and sets `*series` to NULL, which it may already be. Collective. */
NDLS_API void ndls_series_destroy(ndls_series **series);

#ifdef __cplusplus
}
#endif
#endif
