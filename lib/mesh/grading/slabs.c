#include "mesh/grading/slabs.h"

#include <string.h>

#include "base/parallel.h"
#include "mesh/grading/faces.h"
#include "mesh/periodic/periodic.h"
#include "mesh/refinement/nested.h"

/* In levels: how much too thick the innermost slab may be, and how thin the outermost. */
static const double SLACK = 0.25, ROOM = 0.2;

double ndls_thinnest_share(double ratio) { return pow(ratio, 1 - SLACK); }

/* Level j lies at the distance unit / ratio^j from the set. That is the same for all its vertices,
 * so that slabs are parallel to it, and for all meshes, so that they stay where nothing has
 * changed. */
typedef struct cutter {
  const ndls_mesh *mesh, *open;
  const double *thickness;
  double unit, ratio;
  double *reach;        /* by vertex off the set: its distance from that */
  int32_t *first_point; /* by edge of the open mesh; 0 until it is cut */
  int64_t *edge_numbers, most_levels;
  /* The new mesh's. */
  int32_t point_count, cell_count;
  double *coordinates;
  int64_t *keys;
  int32_t *cells, *roots;
  ndls_cell_data *data;
} cutter;

/* The innermost level of a vertex in the set, and the outermost that leaves room before one off it.
 */
static int32_t level_of(const cutter *c, int32_t vertex) {
  const double step = -log(c->ratio), own = c->thickness[vertex];
  return (int32_t)floor(own > 0 ? log(own / c->unit) / step + SLACK
                                : log(c->reach[vertex] / c->unit) / step - ROOM);
}

static int32_t face_in_set(const cutter *c, int32_t cell) {
  int32_t face = 0;
  for (int32_t v = 0; v <= c->mesh->dimension; v++)
    face |= (c->thickness[ndls_cell_vertices(c->mesh, cell)[v]] > 0) << v;
  return face;
}

static bool is_cut(const cutter *c, int32_t face) {
  return face != 0 && face != ndls_whole_face(c->mesh->dimension);
}

static ndls_status find_reach(cutter *c, const ndls_square *map) {
  const ndls_halo *const halo = &c->mesh->entities[0].halo;
  NDLS_SCRATCH(c->mesh->object.context, c->reach, halo->count);
  for (int32_t v = 0; v < halo->count; v++) c->reach[v] = INFINITY;
  for (int32_t cell = 0; cell < c->mesh->cell_count; cell++) {
    const int32_t face = face_in_set(c, cell);
    if (!is_cut(c, face)) continue;
    const ndls_corners corners = ndls_round_corners(c->mesh, map, cell);
    for (int32_t w = 0; w <= c->mesh->dimension; w++) {
      double *const own = &c->reach[ndls_cell_vertices(c->mesh, cell)[w]];
      if (!(face >> w & 1)) *own = fmin(*own, ndls_distance_from_face(&corners, face, w));
    }
  }
  return ndls_halo_combine(halo, c->reach, MPI_DOUBLE, MPI_MIN);
}

/* A cell that is being cut. Its corners in the set come first in `corners`. */
typedef struct parent {
  int32_t cell, corners[4], inside;
  int32_t levels[4], inner, outer; /* of each corner, and of the cell */
} parent;

static parent describe(const cutter *c, int32_t cell, int32_t face) {
  parent p = {.cell = cell,
              .inside = __builtin_popcount((unsigned)face),
              .inner = INT32_MAX,
              .outer = INT32_MIN};
  for (int32_t v = 0, in = 0, off = p.inside; v <= c->mesh->dimension; v++) {
    const bool is_in = face >> v & 1;
    p.corners[is_in ? in++ : off++] = v;
    p.levels[v] = level_of(c, ndls_cell_vertices(c->mesh, cell)[v]);
    p.inner = PetscMin(p.inner, p.levels[v]);
    if (!is_in) p.outer = PetscMax(p.outer, p.levels[v]);
  }
  return p;
}

/* Every edge gets a point. If one had none, paths along its neighbours would be flat. */
static int32_t first_level(const parent *p, int32_t v, int32_t w) {
  return PetscMin(p->levels[v], p->levels[w]);
}

static void cut_edge(cutter *c, const parent *p, int32_t v, int32_t w, int32_t edge) {
  const int32_t d = c->mesh->dimension, *const vertices = ndls_mesh_cell(c->open, p->cell);
  const double *const from = ndls_mesh_vertex(c->open, vertices[v]);
  const double *const to = ndls_mesh_vertex(c->open, vertices[w]);
  const double reach = c->reach[ndls_cell_vertices(c->mesh, p->cell)[w]];
  c->first_point[edge] = c->point_count;
  const int32_t first = first_level(p, v, w);
  for (int32_t level = first; level <= p->levels[w]; level++, c->point_count++) {
    const double share = c->unit * pow(c->ratio, -level) / reach;
    for (int32_t i = 0; i < d; i++)
      c->coordinates[(int64_t)c->point_count * d + i] = from[i] + share * (to[i] - from[i]);
    c->keys[c->point_count] =
        c->open->entities[0].halo.total + c->edge_numbers[edge] * c->most_levels + level - first;
  }
}

/* A point of a child, and the corners of the parent between which it lies. */
typedef struct point {
  int32_t index, face;
} point;

/* Inside its own levels an edge repeats its first point, until those of the cell end. */
static point point_at(cutter *c, const parent *p, const int32_t place[3]) {
  const int32_t d = c->mesh->dimension, count = ndls_simplex_entity_count(d, 1);
  const int32_t v = p->corners[place[0]], w = p->corners[place[1]], level = place[2];
  const int32_t *const vertices = ndls_mesh_cell(c->open, p->cell), face = 1 << v | 1 << w;
  if (level < p->inner) return (point){vertices[v], 1 << v};
  if (level > p->levels[w]) return (point){vertices[w], 1 << w};
  int32_t e = 0;
  while (ndls_face_of(d, 1, e) != face) e++;
  const int32_t edge = c->open->entities[1].of_cell[(int64_t)p->cell * count + e];
  if (c->first_point[edge] == 0) cut_edge(c, p, v, w, edge);
  return (point){c->first_point[edge] + PetscMax(0, level - first_level(p, v, w)), face};
}

static void add_child(cutter *c, int32_t root, const point *points) {
  const int32_t d = c->mesh->dimension;
  const ndls_cell_data *const old = &c->open->cell_data[root];
  ndls_cell_data *const data = &c->data[c->cell_count];
  data->label = old->label;
  for (int32_t k = 0; k <= d; k++) {
    c->cells[(int64_t)c->cell_count * (d + 1) + k] = points[k].index;
    int32_t absent = ndls_whole_face(d);
    for (int32_t j = 0; j <= d; j++) absent &= j == k ? -1 : ~points[j].face;
    if (absent == 0) continue;
    const int32_t facet = __builtin_ctz((unsigned)absent);
    data->facet_labels[k] = old->facet_labels[facet];
    data->boundary |= (uint8_t)((old->boundary >> facet & 1) << k);
    data->curved |= (uint8_t)((old->curved >> facet & 1) << k);
  }
  c->roots[c->cell_count++] = root;
}

/* Follows all monotone paths from `place` to `end`. One that meets a point twice is flat. */
static void walk(cutter *c, const parent *p, int32_t place[3], const int32_t end[3], int32_t length,
                 point points[4]) {
  points[length] = point_at(c, p, place);
  for (int32_t k = 0; k < length; k++) {
    if (points[k].index == points[length].index) return;
  }
  if (length == c->mesh->dimension) add_child(c, p->cell, points);
  for (int32_t axis = 0; axis < 3 && length < 3; axis++) {
    if (place[axis] == end[axis]) continue;
    place[axis]++;
    walk(c, p, place, end, length + 1, points);
    place[axis]--;
  }
}

static void cut_cell(cutter *c, int32_t cell) {
  const int32_t d = c->mesh->dimension, face = face_in_set(c, cell);
  point points[4] = {{0}};
  if (!is_cut(c, face)) {
    for (int32_t v = 0; v <= d; v++) points[v] = (point){ndls_mesh_cell(c->open, cell)[v], 1 << v};
    add_child(c, cell, points);
    return;
  }
  const parent p = describe(c, cell, face);
  for (int32_t level = p.inner - 1; level <= p.outer; level++)
    walk(c, &p, (int32_t[]){0, p.inside, level}, (int32_t[]){p.inside - 1, d, level + 1}, 0,
         points);
}

static ndls_status make_room(cutter *c) {
  ndls_context *const context = c->mesh->object.context;
  const int32_t d = c->mesh->dimension;
  const ndls_halo *const vertices = &c->open->entities[0].halo;
  int64_t cells = c->mesh->cell_count, points = vertices->count, *numbers = NULL;
  for (int32_t cell = 0; cell < c->mesh->cell_count; cell++) {
    const int32_t face = face_in_set(c, cell);
    if (!is_cut(c, face)) continue;
    const parent p = describe(c, cell, face);
    const int64_t count = p.outer - p.inner + 1;
    c->most_levels = PetscMax(c->most_levels, count);
    cells += (count + 1) * ndls_simplices_per_cube(d);
    points += count * (d + 1);
  }
  NDLS_TRY(ndls_require_cell_count(context, (double)cells));
  NDLS_TRY(ndls_allreduce(context, &c->most_levels, 1, MPI_INT64_T, MPI_MAX));
  NDLS_TRY(ndls_halo_numbers(&c->open->entities[1].halo, &c->edge_numbers));
  NDLS_TRY(ndls_halo_numbers(vertices, &numbers));
  NDLS_SCRATCH(context, c->first_point, c->open->entities[1].halo.count);
  NDLS_SCRATCH(context, c->coordinates, points * d);
  NDLS_SCRATCH(context, c->keys, points);
  NDLS_SCRATCH(context, c->cells, cells * (d + 1));
  NDLS_SCRATCH(context, c->roots, cells);
  NDLS_SCRATCH(context, c->data, cells);
  c->point_count = vertices->count;
  memcpy(c->keys, numbers, (size_t)c->point_count * sizeof *numbers);
  memcpy(c->coordinates, c->open->coordinates, (size_t)c->point_count * d * sizeof(double));
  return NDLS_OK;
}

ndls_status ndls_mesh_cut_slabs(ndls_mesh *mesh, const ndls_square *map, const double *thickness,
                                double ratio, bool remember_parent, ndls_mesh **graded) {
  ndls_mesh *const open = ndls_open_mesh(mesh);
  cutter c = {mesh, open, thickness, .ratio = ratio};
  bool any = false;
  for (int32_t v = 0; v < mesh->vertex_count; v++) any |= thickness[v] > 0;
  NDLS_TRY(ndls_allreduce(mesh->object.context, &any, 1, MPI_C_BOOL, MPI_LOR));
  *graded = mesh;
  if (!any) return NDLS_OK;
  for (int32_t i = 0; i < mesh->dimension; i++)
    c.unit = fmax(c.unit, fabs(map->at[i][i]) * (mesh->upper[i] - mesh->lower[i]));
  NDLS_TRY(ndls_mesh_build_entities(open, 1));
  NDLS_TRY(find_reach(&c, map));
  NDLS_TRY(make_room(&c));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) cut_cell(&c, cell);
  const ndls_piece piece = {.vertex_count = c.point_count,
                            .cell_count = c.cell_count,
                            .coordinates = c.coordinates,
                            .keys = c.keys,
                            .cells = c.cells,
                            .cell_data = c.data};
  NDLS_TRY(ndls_mesh_of_children(open, piece, c.roots, remember_parent, graded));
  return ndls_mesh_join(graded);
}
