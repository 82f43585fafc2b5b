/* The mesh builder, and what a file reader adds to it. */
#ifndef NDLS_MESH_BUILDER_H
#define NDLS_MESH_BUILDER_H

#include <nondivls/mesh_builder.h>

#include "mesh/mesh.h"

/* Where rank 0 read a whole mesh. Messages then speak of "PATH: element 7 (line 30)" and "node 4",
 * the numbers become the mesh's origins, and a tagged facet of no cell gets only a warning. */
typedef struct ndls_mesh_source {
  const char *path;
  const int64_t *node_numbers;    /* per vertex */
  const int64_t *element_numbers; /* per cell */
  const int64_t *element_lines;   /* per cell; NULL in a binary file */
} ndls_mesh_source;

/* Collective. As ndls_mesh_builder_build(), with the mesh held by the scratch. `source` is NULL on
 * all ranks or on none; its arrays are read on rank 0 alone. */
ndls_status ndls_mesh_build(const ndls_mesh_builder *builder, const ndls_mesh_source *source,
                            ndls_mesh **mesh);

#endif
