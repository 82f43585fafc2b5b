/* The checks that cells form a mesh. They fail with NDLS_ERROR_MESH, whatever the units. */
#ifndef NDLS_MESH_INPUT_CHECK_H
#define NDLS_MESH_INPUT_CHECK_H

#include "mesh/input/builder.h"

/* How messages name what the caller gave. Where NULL is passed for it, they give positions only. */
typedef struct ndls_naming {
  const ndls_mesh_source *source; /* or NULL for arrays */
  bool by_rank;                   /* several ranks gave arrays */
} ndls_naming;

/* "cell 7", "vertex 7 of rank 1" and the like, for an index into this rank's arrays. */
ndls_text ndls_name_item(const ndls_context *context, const ndls_naming *naming, const char *kind,
                         int64_t index);

/* Local. Indices are in range, the vertices in use are finite, and no cell is flat. */
ndls_status ndls_check_cells(ndls_context *context, const ndls_piece *piece,
                             const ndls_naming *naming);

/* Collective. Vertices with the same key have the same coordinates. */
ndls_status ndls_check_keys(ndls_context *context, const ndls_piece *piece);

/* Collective. Builds the facets, and checks that none has two cells on one side. Gives the number
 * of cells at each, in scratch memory. With a naming, the cells are still on the ranks that gave
 * them, and their origins count on from rank to rank. */
ndls_status ndls_check_facets(ndls_mesh *mesh, const ndls_naming *naming, int **cell_counts);

/* Collective, before the first search. Sets `was_rounded` from the digits of the vertices. All must
 * be of single precision, unless refinement may have added others. */
ndls_status ndls_find_precision(ndls_mesh *mesh, bool may_be_refined);

/* Collective. Warns of cells that overlap, or else of boundary vertices that touch a cell of which
 * they are not a corner, and of boundary facets with a cell right behind them. `path` is the file
 * that the mesh is from, or NULL. The messages give its origins, if it has any. */
ndls_status ndls_warn_of_contacts(const ndls_mesh *mesh, const char *path);

/* Collective. The first half of that. */
ndls_status ndls_warn_of_overlap(const ndls_mesh *mesh, const char *path, bool *exists);

typedef struct ndls_side {
  int32_t cell, facet;
} ndls_side;

/* Collective. Finds which of some boundary facets face another of them, across a narrow void, at
 * each of their corners. */
ndls_status ndls_find_pinches(const ndls_mesh *mesh, int32_t count, const ndls_side *sides,
                              bool *is_pinched);

/* From the origins of a mesh, or -1 if it has none. */
static inline int64_t ndls_origin(const int64_t *origins, int32_t item) {
  return origins ? origins[item] : -1;
}

#endif
