/* What a Gmsh file says about its mesh. */
#ifndef NDLS_IO_GMSH_FILE_H
#define NDLS_IO_GMSH_FILE_H

#include "io/gmsh/words.h"

typedef struct ndls_gmsh_nodes {
  int32_t count;
  double (*x)[3];
  int64_t *numbers;
  int32_t *table; /* a hash table of indices plus 1, by number */
  int table_bits;
} ndls_gmsh_nodes;

/* The points, lines, triangles or tetrahedra. */
typedef struct ndls_gmsh_simplices {
  int32_t count, high_order_count;
  int32_t *corners; /* indices of nodes */
  int32_t *owners;  /* in version 2 the physical tag; in version 4 an index of an entity, or -1 */
  int64_t *numbers, *offsets;
  /* Only if the file keeps all nodes: the order and the count of nodes that its elements share. */
  int32_t order, node_count, *nodes;
} ndls_gmsh_simplices;

/* A point, curve, surface or volume of the geometry, with its physical groups. */
typedef struct ndls_gmsh_entity {
  int32_t dimension, number, tag_count;
  const int32_t *tags;
  int32_t whole; /* the index in the geometry of itself, or of what it is a partition of; or -1 */
  int32_t partition; /* one that it is in, or 0 */
  bool has_extent, has_elements;
} ndls_gmsh_entity;

/* Sorted by dimension and number. */
typedef struct ndls_gmsh_entities {
  int32_t count;
  ndls_gmsh_entity *items;
} ndls_gmsh_entities;

/* The partitions that things of one dimension belong to. */
typedef struct ndls_gmsh_partitions {
  int32_t first; /* 0 if there is none */
  bool several;
} ndls_gmsh_partitions;

typedef struct ndls_gmsh_name {
  int32_t dimension, tag;
  char *text;
} ndls_gmsh_name;

typedef struct ndls_gmsh_file {
  ndls_gmsh_input in;
  int32_t version; /* 2 or 4 */
  ndls_gmsh_nodes nodes;
  bool has_elements, keeps_all_nodes;
  int32_t element_count;
  ndls_gmsh_simplices simplices[4]; /* by dimension */
  ndls_gmsh_entities geometry;
  ndls_gmsh_entities entities; /* those that elements belong to: the geometry, or its partitions */
  int64_t partition_count;     /* 0 if the file does not say */
  ndls_gmsh_partitions partitions[4]; /* of elements by dimension; [0] has all other traces */
  int32_t name_count;
  ndls_gmsh_name *names;
  /* The first of the elements of the highest dimension that are no simplices. */
  struct {
    const char *shape, *place;
    int32_t dimension;
  } refused;
} ndls_gmsh_file;

/* Local. Reads the file into scratch memory, and leaves its input open. */
ndls_status ndls_gmsh_parse(ndls_context *context, const char *path, bool keep_all_nodes,
                            ndls_gmsh_file *file);

/* These read the content of the sections of their names. */
ndls_status ndls_gmsh_parse_nodes(ndls_gmsh_file *file, bool parametric);
ndls_status ndls_gmsh_parse_elements(ndls_gmsh_file *file);

/* The index of a node or an entity, or -1. */
int32_t ndls_gmsh_find_node(const ndls_gmsh_nodes *nodes, int64_t number);
int32_t ndls_gmsh_find_entity(const ndls_gmsh_entities *entities, int32_t dimension,
                              int32_t number);

/* Reads a physical tag, without the sign that Gmsh uses for an orientation. */
ndls_status ndls_gmsh_parse_tag(ndls_gmsh_input *in, int32_t *tag);

/* Fails, and says what the file is instead. */
ndls_status ndls_gmsh_refuse_foreign(const ndls_gmsh_input *in);

/* Records that an entity or element is in a partition, or is a ghost there if that is negative. */
void ndls_gmsh_note_partition(ndls_gmsh_file *file, int32_t dimension, int32_t partition);

/* Fails for one piece of a mesh that was saved in several files, or warns if that is not sure. */
ndls_status ndls_gmsh_require_whole(const ndls_gmsh_file *file);

/* Whether the file tells of surfaces (2) or of volumes (3), but has no cells of that dimension. */
bool ndls_gmsh_omits(const ndls_gmsh_file *file, int32_t dimension);

/* Warns of parts of the geometry that have no cells, and of groups that lost theirs. */
void ndls_gmsh_warn_of_omissions(const ndls_gmsh_file *file, int32_t dimension);

#endif
