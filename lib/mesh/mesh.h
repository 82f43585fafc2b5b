/* The distributed simplex mesh.
 *
 * A cell lists its vertices in the lexicographic order of their coordinates. So neighbours agree
 * on the orientation of what they share, whatever the numbering and the number of ranks. Cells and
 * owned vertices follow a Morton curve, which keeps neighbours close in memory. */
#ifndef NDLS_MESH_MESH_H
#define NDLS_MESH_MESH_H

#include <nondivls/mesh.h>

#include "base/halo.h"
#include "base/object.h"

/* The vertices, edges, faces or cells of a rank's cells. The lowest rank that has one owns it. */
typedef struct ndls_entities {
  ndls_halo halo;
  int32_t *of_cell; /* ndls_simplex_entity_count() per cell; NULL until they are built */
} ndls_entities;

/* What travels with a cell. A label stands for a list of groups, the same on all ranks; 0 is the
 * empty list. Facet v is opposite vertex v. */
typedef struct ndls_cell_data {
  int32_t label;
  int32_t facet_labels[4];
  uint16_t bisection; /* the state of refinement; 0 before the first */
  uint8_t boundary;   /* bit v: facet v lies on the boundary of the domain */
} ndls_cell_data;

/* The lists of groups and their names. Immutable, and shared by the meshes made from one. */
typedef struct ndls_labels {
  ndls_object object;
  int32_t count;
  int32_t *first; /* label l has tags[first[l]] to tags[first[l + 1] - 1] */
  int32_t *tags;
} ndls_labels;

static inline int32_t ndls_label_tag(const ndls_labels *labels, int32_t label) {
  return label ? labels->tags[labels->first[label]] : 0;
}

struct ndls_mesh {
  ndls_object object;
  int32_t dimension;
  int32_t cell_count, vertex_count; /* on this rank */
  double *coordinates;              /* `dimension` per vertex */
  int32_t *cells;                   /* `dimension + 1` vertices each */
  ndls_cell_data *cell_data;
  ndls_labels *labels;
  ndls_entities entities[4]; /* by dimension; of_cell is `cells` for the vertices */
  double lower[3], upper[3], measure;
};

/* Collective. Builds entities[entity_dimension] unless it exists. The vertices always do, and so
 * does the halo of the cells. Owned entities are numbered in the order of their first vertices or
 * cells. */
ndls_status ndls_mesh_build_entities(ndls_mesh *mesh, int32_t entity_dimension);

/* One rank's cells, in any order and with their vertices in any order. Vertices with the same key
 * are one vertex, and have the same coordinates bit for bit. Unused vertices are dropped. */
typedef struct ndls_piece {
  int32_t dimension, vertex_count, cell_count;
  const double *coordinates;
  const int64_t *keys;
  const int32_t *cells;
  const ndls_cell_data *cell_data; /* complete, with facets as `cells` orders them */
  ndls_labels *labels;
} ndls_piece;

/* Collective. Joins valid pieces to a mesh held by the scratch; cells stay on their ranks.
 * `bisection` is copied as it is, so it refers to the lexicographic order. Unless NULL,
 * sources[c] receives the piece's index of the mesh's cell c. */
ndls_status ndls_mesh_from_piece(ndls_context *context, const ndls_piece *piece, int32_t *sources,
                                 ndls_mesh **mesh);

#endif
