/* The mesh builder, and what a file reader adds to it. */
#ifndef NDLS_MESH_INPUT_BUILDER_H
#define NDLS_MESH_INPUT_BUILDER_H

#include <nondivls/mesh_builder.h>

#include "mesh/mesh.h"

/* A request to put a cell, given by indices[0], or a facet, given by its vertices, in a group. */
typedef struct ndls_tagging {
  int32_t indices[3], tag;
} ndls_tagging;

/* A group's name is stored as this, followed by its text and a zero. */
typedef struct ndls_name_header {
  int32_t entity, tag;
} ndls_name_header;

typedef struct ndls_buffer {
  int64_t size, capacity; /* in bytes */
  void *bytes;
} ndls_buffer;

struct ndls_mesh_builder {
  ndls_object object;
  int32_t dimension, vertex_count, cell_count;
  double *coordinates;
  int64_t *ids; /* NULL for a whole mesh */
  int32_t *cells;
  ndls_buffer taggings[2]; /* by ndls_entity */
  ndls_buffer names;
};

/* Where rank 0 read a whole mesh. Messages then speak of "PATH: element 7 (line 30)" and "node 4",
 * the numbers become the mesh's origins, and a tagged facet of no cell gets only a warning. */
typedef struct ndls_mesh_source {
  const char *path;
  const int64_t *node_numbers;    /* per vertex */
  const int64_t *element_numbers; /* per cell */
  const int64_t *element_lines;   /* per cell; NULL in a binary file */
  /* Collective, or NULL. Sees the mesh before it is distributed, while its origins are indices. */
  ndls_status (*finish)(const ndls_mesh_builder *builder, const void *user, ndls_mesh *mesh);
  const void *user;
} ndls_mesh_source;

/* Collective. As ndls_mesh_builder_build(), with the mesh held by the scratch. `source` is NULL on
 * all ranks or on none; its arrays are read on rank 0 alone. */
ndls_status ndls_mesh_build(const ndls_mesh_builder *builder, const ndls_mesh_source *source,
                            ndls_mesh **mesh);

#endif
