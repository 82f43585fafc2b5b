/* Gmsh files: versions 2.2 and 4.1, as text or binary. */
#ifndef NDLS_IO_GMSH_GMSH_H
#define NDLS_IO_GMSH_GMSH_H

#include <nondivls/base.h>

/* Collective. Rank 0 reads the file. The mesh is distributed, and held by the scratch. If it
 * is to be `curved`, its boundary follows the high-order nodes. */
ndls_status ndls_gmsh_read(ndls_context *context, const char *path, bool curved, ndls_mesh **mesh);

#endif
