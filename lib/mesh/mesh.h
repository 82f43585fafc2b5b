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
#include "mesh/curved/curves.h"
#include "mesh/labels.h"
#include "mesh/proportions.h"
#include "mesh/refinement/lineage.h"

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
  uint8_t curved;     /* bit v: it stands for a curved part of it */
} ndls_cell_data;

struct ndls_mesh {
  ndls_object object;
  int32_t dimension;
  int32_t cell_count, vertex_count; /* on this rank */
  double *coordinates;              /* `dimension` per vertex, and then per image */
  int32_t *cells;                   /* `dimension + 1` vertices or images each */
  ndls_cell_data *cell_data;
  ndls_labels *labels;
  ndls_entities entities[4]; /* by dimension; for the vertices, of_cell is `cells` without images */
  double lower[3], upper[3], measure;
  int64_t boundary_facet_count;           /* on all ranks */
  int64_t *vertex_origins, *cell_origins; /* in the caller's numbering; NULL if there is none */
  struct ndls_cell_tree *tree;            /* built by the first search */
  bool is_curved;                         /* some facet is, on some rank */
  ndls_curves curves;
  ndls_lineage lineage;
  ndls_proportions proportions;
  bool was_rounded;   /* its vertices seem to have been kept in single precision */
  bool lacks_corners; /* a search for re-entrant ones has found none */
  /* See periodic/periodic.h. */
  uint8_t periodic;    /* bit i: the sides across axis i are */
  ndls_mesh *open;     /* NULL unless this mesh is the joined one */
  int32_t image_count; /* on this rank */
  int32_t *originals;  /* the vertex that each image stands for */
};

/* The mesh whose periodic sides are a boundary like any other. */
static inline ndls_mesh *ndls_open_mesh(const ndls_mesh *mesh) {
  return mesh->open ? mesh->open : (ndls_mesh *)mesh;
}

static inline int32_t ndls_point_count(const ndls_mesh *mesh) {
  return mesh->vertex_count + mesh->image_count;
}

static inline const double *ndls_mesh_vertex(const ndls_mesh *mesh, int32_t vertex) {
  return mesh->coordinates + (int64_t)vertex * mesh->dimension;
}

/* A cell's corners in `coordinates`. */
static inline const int32_t *ndls_mesh_cell(const ndls_mesh *mesh, int32_t cell) {
  return mesh->cells + (int64_t)cell * (mesh->dimension + 1);
}

/* Its corners in an array by vertex, which has no images. */
static inline const int32_t *ndls_cell_vertices(const ndls_mesh *mesh, int32_t cell) {
  return mesh->entities[0].of_cell + (int64_t)cell * (mesh->dimension + 1);
}

/* The vector from one vertex to another, with zeros beyond the dimension. */
static inline void ndls_mesh_edge(const ndls_mesh *mesh, int32_t from, int32_t to, double edge[3]) {
  const double *const a = ndls_mesh_vertex(mesh, from), *const b = ndls_mesh_vertex(mesh, to);
  edge[0] = b[0] - a[0];
  edge[1] = mesh->dimension > 1 ? b[1] - a[1] : 0;
  edge[2] = mesh->dimension == 3 ? b[2] - a[2] : 0;
}

static inline bool ndls_facet_is_on_boundary(const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  return mesh->cell_data[cell].boundary >> facet & 1;
}

/* The facet opposite vertex v of a cell, once the facets are built. */
static inline int32_t ndls_mesh_facet(const ndls_mesh *mesh, int32_t cell, int32_t v) {
  const int32_t d = mesh->dimension;
  return mesh->entities[d - 1].of_cell[(int64_t)cell * (d + 1) + d - v];
}

/* Whether this rank's part is as described above, with the entities that are built so far. */
bool ndls_mesh_is_valid(const ndls_mesh *mesh);

double ndls_mesh_cell_measure(const ndls_mesh *mesh, int32_t cell);

/* Of a cell's vertices and groups, and so the same on any rank. */
uint64_t ndls_hash_cell(const ndls_mesh *mesh, int32_t cell);

/* Collective. The centre of a cell whose value is the largest in magnitude. */
ndls_status ndls_locate_largest(const ndls_mesh *mesh, const double *values, double place[3]);

/* Collective. Fails, and lists the groups, unless `tag` is NDLS_ALL_FACETS or has boundary facets.
 */
ndls_status ndls_require_boundary_group(const ndls_mesh *mesh, int32_t tag);

/* Collective. Warns if the group also has facets inside the domain, which do not take `what`. */
ndls_status ndls_warn_of_inner_facets(const ndls_mesh *mesh, int32_t tag, const char *what);

/* Collective. Adds to the message of a failure that all ranks share, and returns its status: names
 * the flattest cell, if that is flat enough to spoil a linear system. */
ndls_status ndls_blame_flat_cell(const ndls_mesh *mesh, ndls_status status);

/* So that the cells' edges can be counted in 32 bits. */
enum { NDLS_MAX_LOCAL_CELLS = INT32_MAX / 6 };

ndls_status ndls_require_cell_count(ndls_context *context, double count);

/* Collective. Fails unless all ranks give the same, from 1 to 3. */
ndls_status ndls_require_dimension(ndls_context *context, int32_t dimension);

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
  const int64_t *cell_origins; /* if given, the mesh keeps them, and the keys as vertex origins */
  bool may_overlap; /* look for shared vertices inside the piece too, not only around it */
  bool was_rounded; /* as the mesh that it is made from */
  uint8_t periodic; /* likewise; the mesh is then the open one */
} ndls_piece;

/* Lists a cell's corners in lexicographic order, two bits each. */
uint8_t ndls_order_corners(const ndls_piece *piece, const int32_t *vertices);

/* Collective. Joins valid pieces to a mesh held by the scratch; cells stay on their ranks.
 * `bisection` is copied as it is, so it refers to the lexicographic order. Unless NULL,
 * sources[c] receives the piece's index of the mesh's cell c. */
ndls_status ndls_mesh_from_piece(ndls_context *context, const ndls_piece *piece, int32_t *sources,
                                 ndls_mesh **mesh);

/* Collective. Sends cell c of an open mesh to ranks[c], with its data; the scratch holds the new
 * one. Unless `sources` is NULL, it receives a scratch array with the former rank and index of each
 * new cell. A cell's vertices keep their order. */
ndls_status ndls_mesh_migrate(const ndls_mesh *mesh, const int32_t *ranks, ndls_remote **sources,
                              ndls_mesh **moved);

/* Collective. Bisects each cell as often as `counts` says, all of its descendants alike, and others
 * as far as conformity needs. The scratch holds the mesh. */
ndls_status ndls_mesh_bisect(ndls_mesh *mesh, const int32_t *counts, ndls_mesh **refined);

/* Collective. The same for thin cells, whose children would be as thin under bisection. Here d
 * counts halve a cell's long edges alone, and a cell that is still thin is halved once at most. */
ndls_status ndls_mesh_slice(ndls_mesh *mesh, const int32_t *counts, ndls_mesh **refined);

#endif
