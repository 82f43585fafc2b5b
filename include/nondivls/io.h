/** @file
 * Files: Gmsh meshes in; HDF5 with XDMF out and in.
 */
#ifndef NONDIVLS_IO_H
#define NONDIVLS_IO_H

#include "callback.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Reads a Gmsh file, or the mesh of a file that the library wrote. Collective.
 * @return #NDLS_ERROR_FILE, #NDLS_ERROR_FORMAT, #NDLS_ERROR_MESH.
 */
NDLS_API ndls_status ndls_mesh_read(ndls_context *context, const char *path, ndls_mesh **mesh);

/** Writes a solution to one HDF5 file, with an XDMF file beside it for viewers. Collective.
 * @return #NDLS_ERROR_FILE; the earlier files are then intact.
 */
NDLS_API ndls_status ndls_solution_write(const ndls_solution *solution, const char *path);

/** As ndls_solution_write(), with the point field `error` = `exact` − u_h. Collective. */
NDLS_API ndls_status ndls_solution_write_with_error(const ndls_solution *solution,
                                                    ndls_function_fn exact, void *user,
                                                    const char *path);

/** Reads a solution back, with its space and mesh, on any number of ranks. Collective.
 * @return #NDLS_ERROR_FILE, #NDLS_ERROR_FORMAT, #NDLS_ERROR_MESH.
 */
NDLS_API ndls_status ndls_solution_read(ndls_context *context, const char *path,
                                        ndls_solution **solution);

#ifdef __cplusplus
}
#endif
#endif
