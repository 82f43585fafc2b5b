/* An independent set of the vertices stays. Each of the others slides along an edge into the
 * neighbour that leaves the best cells, unless that would spoil a cell or change what a group
 * covers. Vertices that ranks share do not move, so no rank needs another. */
#include "mesh/coarsening/collapse.h"

#include <string.h>

#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"

enum { END = -1, MOST_CELLS = 192, SWEEPS = 3 };

/* A new cell needs this quality, by dimension, or this share of the worst that was at its vertex.
 */
static const double GOOD_ENOUGH[4] = {0, 0.5, 0.4, 0.2}, OF_WORST = 0.8;
/* Of a sum of measures, which counts as unchanged. */
static const double ROUNDING = 1e-11;

typedef enum fate { UNDECIDED, STAYS, MAY_GO, GONE } fate;

typedef struct collapser {
  const ndls_mesh *mesh;
  ndls_symmetric metric;
  int32_t *cells; /* a cell that is gone has END for its first vertex */
  /* The corners at each vertex form a list. Corner i is entry i of `cells`. */
  int32_t *first, *next;
  int32_t *sharers; /* the number of ranks that have each vertex */
  fate *fates;
  double *least_quality;
} collapser;

/* The cells at a vertex, and its place in each. */
typedef struct star {
  int32_t count, cells[MOST_CELLS], places[MOST_CELLS];
  bool is_plain; /* inside one group, and off the boundary */
} star;

static int32_t *vertices_of(const collapser *c, int32_t cell) {
  return c->cells + (int64_t)cell * (c->mesh->dimension + 1);
}

static int32_t place_in(const collapser *c, int32_t cell, int32_t vertex) {
  for (int32_t v = 0; v <= c->mesh->dimension; v++) {
    if (vertices_of(c, cell)[v] == vertex) return v;
  }
  return END;
}

/* False if the star is too large. */
static bool find_star(const collapser *c, int32_t vertex, star *s) {
  const ndls_cell_data *const data = c->mesh->cell_data;
  const int32_t size = c->mesh->dimension + 1;
  s->count = 0;
  s->is_plain = true;
  for (int32_t corner = c->first[vertex]; corner != END; corner = c->next[corner]) {
    const int32_t cell = corner / size, place = corner % size;
    if (vertices_of(c, cell)[0] == END) continue;
    if (s->count == MOST_CELLS) return false;
    s->cells[s->count] = cell;
    s->places[s->count++] = place;
    s->is_plain &=
        data[cell].label == data[s->cells[0]].label && !(data[cell].boundary & ~(1 << place));
  }
  return true;
}

/* 1 for a regular simplex and 0 for a flat one, with the sign of its orientation. */
static double quality_of(const collapser *c, const int32_t *vertices) {
  const int32_t d = c->mesh->dimension;
  double sum = 0;
  for (int32_t b = 1; b <= d; b++) {
    for (int32_t a = 0; a < b; a++) {
      double edge[3];
      ndls_mesh_edge(c->mesh, vertices[a], vertices[b], edge);
      sum += ndls_bilinear(c->metric, edge, edge);
    }
  }
  const double determinant = ndls_cell_determinant(d, c->mesh->coordinates, vertices);
  if (d == 1) return determinant / sqrt(sum);
  return d == 2 ? sqrt(12) * determinant / sum : sqrt(432) * determinant / (sum * sqrt(sum));
}

/* A number that tells the labels apart in a sum. */
static double weight_of(int32_t label) { return 1 + fmod(label * M_SQRT2, 1); }

/* Adds the measures of a cell and of its boundary facets, weighted by their labels. */
static void add_measures(const collapser *c, int32_t cell, const int32_t *vertices,
                         double sums[2]) {
  const ndls_mesh *const mesh = c->mesh;
  const ndls_cell_data *const data = &mesh->cell_data[cell];
  const double size = fabs(ndls_cell_determinant(mesh->dimension, mesh->coordinates, vertices));
  double gradients[4][3];
  sums[0] += weight_of(data->label) * size;
  if (data->boundary) ndls_cell_gradients(mesh->dimension, mesh->coordinates, vertices, gradients);
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    if (!ndls_facet_is_on_boundary(mesh, cell, v)) continue;
    const double square = ndls_bilinear(mesh->proportions.stretch, gradients[v], gradients[v]);
    sums[1] += weight_of(data->facet_labels[v]) * size * sqrt(square);
  }
}

/* The worst quality after the star's vertex has moved to `target`. It is 0 if that is forbidden, or
 * no better than `least`. */
static double try_target(const collapser *c, const star *s, int32_t target, double least) {
  const ndls_mesh *const mesh = c->mesh;
  double worst = INFINITY, before[2] = {0}, after[2] = {0};
  for (int32_t i = 0; i < s->count; i++) {
    const int32_t cell = s->cells[i], *const old = vertices_of(c, cell);
    if (!s->is_plain) add_measures(c, cell, old, before);
    if (place_in(c, cell, target) != END) {
      if (ndls_facet_is_on_boundary(mesh, cell, s->places[i])) return 0;
      continue;
    }
    int32_t moved[4] = {0};
    memcpy(moved, old, (mesh->dimension + 1) * sizeof *old);
    moved[s->places[i]] = target;
    const double sign = copysign(1, ndls_cell_determinant(mesh->dimension, mesh->coordinates, old));
    const double quality = sign * quality_of(c, moved);
    if (quality <= least) return 0;
    worst = quality < worst ? quality : worst;
    if (!s->is_plain) add_measures(c, cell, moved, after);
  }
  const bool covers_the_same = fabs(after[0] - before[0]) <= ROUNDING * before[0] &&
                               fabs(after[1] - before[1]) <= ROUNDING * before[1];
  return covers_the_same && worst < INFINITY ? worst : 0;
}

static int32_t choose_target(const collapser *c, const star *s, int32_t vertex, bool any_will_do) {
  int32_t tried[3 * MOST_CELLS], count = 0, best = END;
  double least = c->least_quality[vertex];
  for (int32_t i = 0; i < s->count; i++) {
    for (int32_t v = 0; v <= c->mesh->dimension; v++) {
      const int32_t target = vertices_of(c, s->cells[i])[v];
      bool is_new = target != vertex && (any_will_do || c->fates[target] == STAYS);
      for (int32_t j = 0; is_new && j < count; j++) is_new = tried[j] != target;
      if (!is_new) continue;
      tried[count++] = target;
      const double quality = try_target(c, s, target, least);
      if (quality == 0) continue;
      least = quality;
      best = target;
    }
  }
  return best;
}

static void link_corner(const collapser *c, int32_t corner) {
  c->next[corner] = c->first[c->cells[corner]];
  c->first[c->cells[corner]] = corner;
}

static void collapse(const collapser *c, int32_t vertex, bool any_will_do) {
  star s;
  if (!find_star(c, vertex, &s)) return;
  const int32_t target = choose_target(c, &s, vertex, any_will_do);
  if (target == END) return;
  for (int32_t i = 0; i < s.count; i++) {
    if (place_in(c, s.cells[i], target) != END) {
      vertices_of(c, s.cells[i])[0] = END;
    } else {
      vertices_of(c, s.cells[i])[s.places[i]] = target;
      link_corner(c, s.cells[i] * (c->mesh->dimension + 1) + s.places[i]);
    }
  }
  c->fates[vertex] = GONE;
}

/* Lets the vertex stay and its neighbours go, if it is as plain as asked. */
static void keep(const collapser *c, int32_t vertex, bool is_plain) {
  star s;
  if (c->fates[vertex] != UNDECIDED || !find_star(c, vertex, &s) || s.is_plain != is_plain) return;
  c->fates[vertex] = STAYS;
  for (int32_t i = 0; i < s.count; i++) {
    for (int32_t v = 0; v <= c->mesh->dimension; v++) {
      fate *const other = &c->fates[vertices_of(c, s.cells[i])[v]];
      if (*other == UNDECIDED) *other = MAY_GO;
    }
  }
}

static ndls_status begin(collapser *c) {
  const ndls_mesh *const mesh = c->mesh;
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension, corners = mesh->cell_count * (d + 1);
  NDLS_SCRATCH(context, c->cells, corners);
  NDLS_SCRATCH(context, c->next, corners);
  NDLS_SCRATCH(context, c->first, mesh->vertex_count);
  NDLS_SCRATCH(context, c->sharers, mesh->vertex_count);
  NDLS_SCRATCH(context, c->fates, mesh->vertex_count);
  NDLS_SCRATCH(context, c->least_quality, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    c->first[v] = END;
    c->sharers[v] =
        1 + ndls_is_on_any_side(mesh, ndls_mesh_vertex(mesh, v)); /* with its opposite */
    c->least_quality[v] = GOOD_ENOUGH[d];
  }
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double least = OF_WORST * fabs(quality_of(c, ndls_mesh_cell(mesh, cell)));
    for (int32_t corner = cell * (d + 1); corner < (cell + 1) * (d + 1); corner++) {
      const int32_t vertex = c->cells[corner] = mesh->cells[corner];
      link_corner(c, corner);
      if (least < c->least_quality[vertex]) c->least_quality[vertex] = least;
    }
  }
  return ndls_halo_combine(&mesh->entities[0].halo, c->sharers, MPI_INT, MPI_SUM);
}

static ndls_status build_mesh(const collapser *c, ndls_mesh **coarse) {
  const ndls_mesh *const mesh = c->mesh;
  const int32_t d = mesh->dimension;
  ndls_cell_data *data = NULL;
  int64_t *keys = NULL;
  int32_t count = 0;
  NDLS_SCRATCH(mesh->object.context, data, mesh->cell_count);
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, &keys));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (vertices_of(c, cell)[0] == END) continue;
    const ndls_cell_data *const old = &mesh->cell_data[cell];
    memmove(vertices_of(c, count), vertices_of(c, cell), (d + 1) * sizeof *c->cells);
    data[count] = (ndls_cell_data){.label = old->label, .boundary = old->boundary};
    for (int32_t v = 0; v <= d; v++)
      data[count].facet_labels[v] = old->boundary >> v & 1 ? old->facet_labels[v] : 0;
    count++;
  }
  const ndls_piece piece = {.dimension = d,
                            .vertex_count = mesh->vertex_count,
                            .cell_count = count,
                            .coordinates = mesh->coordinates,
                            .keys = keys,
                            .cells = c->cells,
                            .cell_data = data,
                            .labels = mesh->labels,
                            .was_rounded = mesh->was_rounded,
                            .periodic = mesh->periodic};
  return ndls_mesh_from_piece(mesh->object.context, &piece, NULL, coarse);
}

ndls_status ndls_mesh_coarsen(const ndls_mesh *mesh, ndls_mesh **coarse) {
  mesh = ndls_open_mesh(mesh);
  collapser c = {.mesh = mesh,
                 .metric = ndls_cofactors(mesh->dimension, mesh->proportions.stretch)};
  NDLS_TRY(begin(&c));
  /* A vertex on a border can only slide along it, so the borders choose first. */
  for (int32_t v = 0; v < mesh->vertex_count; v++) keep(&c, v, false);
  for (int32_t v = 0; v < mesh->vertex_count; v++) keep(&c, v, true);
  for (int32_t sweep = 1; sweep <= SWEEPS; sweep++) {
    for (int32_t v = 0; v < mesh->vertex_count; v++) {
      if (c.fates[v] == MAY_GO && c.sharers[v] == 1) collapse(&c, v, sweep == SWEEPS);
    }
  }
  NDLS_TRY(build_mesh(&c, coarse));
  return ndls_mesh_join(coarse);
}
