/* The cells around a vertex fall into the sets that can reach each other without crossing the cut,
 * and each set gets a copy of the vertex. One on the rim has a single set, and stays whole. */
#include "mesh/cut.h"

#include <string.h>

#include "base/parallel.h"
#include "element/simplex.h"
#include "mesh/curved/curved.h"
#include "mesh/periodic/periodic.h"

typedef struct cutter {
  ndls_mesh *mesh;
  int32_t tag_count;
  const int32_t *tags;
  /* The corners whose vertices lie on the cut. Corner i is entry i of the mesh's `cells`. */
  int32_t count, *corners;
  double *sets; /* of each: in the end the least global number of a corner in its set */
} cutter;

static bool is_cut(const cutter *c, const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  const int32_t label = mesh->cell_data[cell].facet_labels[facet];
  bool any = false;
  for (int32_t i = 0; label != 0 && i < c->tag_count; i++)
    any |= ndls_label_has(mesh->labels, label, c->tags[i]);
  return any;
}

static uint8_t facets_to_cut(const cutter *c, int32_t cell) {
  int32_t facets = 0;
  for (int32_t v = 0; v <= c->mesh->dimension; v++) facets |= is_cut(c, c->mesh, cell, v) << v;
  return (uint8_t)(facets & ~c->mesh->cell_data[cell].boundary);
}

static ndls_status list_corners(cutter *c) {
  const ndls_mesh *const mesh = c->mesh;
  ndls_context *const context = mesh->object.context;
  const int32_t size = mesh->dimension + 1, total = mesh->cell_count * size;
  int *is_touched = NULL;
  NDLS_SCRATCH(context, is_touched, mesh->vertex_count);
  for (int32_t i = 0; i < total; i++)
    is_touched[mesh->cells[i]] |= (facets_to_cut(c, i / size) & ~(1 << i % size)) != 0;
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, is_touched, MPI_INT, MPI_MAX));
  c->count = 0;
  for (int32_t i = 0; i < total; i++) c->count += is_touched[mesh->cells[i]];
  NDLS_SCRATCH(context, c->corners, c->count);
  NDLS_SCRATCH(context, c->sets, c->count);
  for (int32_t i = 0, k = 0; i < total; i++) {
    if (!is_touched[mesh->cells[i]]) continue;
    c->corners[k] = i;
    c->sets[k++] = (double)(mesh->entities[mesh->dimension].halo.first * size + i);
  }
  return NDLS_OK;
}

/* Lowers each corner's set, and that of its place on each uncut facet, to the least of the two.
 * Place v of facet f is places[v × their count + f]. Returns whether a corner has changed. */
static bool join_across_facets(const cutter *c, double *places) {
  const ndls_mesh *const mesh = c->mesh;
  const int32_t size = mesh->dimension + 1;
  const int64_t facet_count = mesh->entities[mesh->dimension - 1].halo.count;
  bool has_changed = false;
  for (int32_t k = 0; k < c->count; k++) {
    const int32_t cell = c->corners[k] / size, v = c->corners[k] % size;
    for (int32_t facet = 0; facet < size; facet++) {
      if (facet == v || is_cut(c, mesh, cell, facet)) continue;
      double *const place =
          &places[(v - (v > facet)) * facet_count + ndls_mesh_facet(mesh, cell, facet)];
      has_changed |= *place != c->sets[k];
      *place = c->sets[k] = fmin(*place, c->sets[k]);
    }
  }
  return has_changed;
}

static ndls_status find_sets(const cutter *c) {
  ndls_context *const context = c->mesh->object.context;
  const int64_t d = c->mesh->dimension;
  NDLS_TRY(ndls_mesh_build_entities(c->mesh, c->mesh->dimension - 1));
  const ndls_halo *const facets = &c->mesh->entities[d - 1].halo;
  double *places = NULL;
  NDLS_SCRATCH(context, places, d * facets->count);
  for (int64_t i = 0; i < d * facets->count; i++) places[i] = INFINITY;
  for (bool has_changed = true; has_changed;) {
    has_changed = join_across_facets(c, places);
    for (int64_t v = 0; v < d; v++)
      NDLS_TRY(ndls_halo_combine(facets, places + v * facets->count, MPI_DOUBLE, MPI_MIN));
    NDLS_TRY(ndls_allreduce(context, &has_changed, 1, MPI_C_BOOL, MPI_LOR));
  }
  return NDLS_OK;
}

/* Each corner on the cut gets a vertex of its own, with its set for a key. */
static ndls_status make_piece(const cutter *c, ndls_piece *piece) {
  const ndls_mesh *const mesh = c->mesh;
  ndls_context *const context = mesh->object.context;
  const int64_t d = mesh->dimension, old = mesh->vertex_count;
  double *coordinates = NULL;
  int64_t *numbers = NULL, *keys = NULL;
  int32_t *cells = NULL;
  ndls_cell_data *data = NULL;
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, &numbers));
  NDLS_SCRATCH(context, coordinates, (old + c->count) * d);
  NDLS_SCRATCH(context, keys, old + c->count);
  NDLS_SCRATCH(context, cells, mesh->cell_count * (d + 1));
  NDLS_SCRATCH(context, data, mesh->cell_count);
  memcpy(coordinates, mesh->coordinates, old * d * sizeof *coordinates);
  memcpy(keys, numbers, old * sizeof *keys);
  memcpy(cells, mesh->cells, mesh->cell_count * (d + 1) * sizeof *cells);
  for (int32_t k = 0; k < c->count; k++) {
    memcpy(coordinates + (old + k) * d, ndls_mesh_vertex(mesh, cells[c->corners[k]]),
           d * sizeof *coordinates);
    keys[old + k] = mesh->entities[0].halo.total + (int64_t)c->sets[k];
    cells[c->corners[k]] = mesh->vertex_count + k;
  }
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    data[cell] = mesh->cell_data[cell];
    data[cell].boundary |= facets_to_cut(c, cell);
  }
  *piece = (ndls_piece){.dimension = mesh->dimension,
                        .vertex_count = mesh->vertex_count + c->count,
                        .cell_count = mesh->cell_count,
                        .coordinates = coordinates,
                        .keys = keys,
                        .cells = cells,
                        .cell_data = data,
                        .labels = mesh->labels,
                        .was_rounded = mesh->was_rounded,
                        .periodic = mesh->periodic};
  return NDLS_OK;
}

/* Undoes the sorting of a new mesh's cells, so that the host's data by cell still fit. */
static ndls_status restore_order(const ndls_piece *piece, const int32_t *order, ndls_mesh *mesh) {
  const int64_t size = mesh->dimension + 1;
  int32_t *sorted = NULL;
  NDLS_SCRATCH(mesh->object.context, sorted, mesh->cell_count * size);
  memcpy(sorted, mesh->cells, mesh->cell_count * size * sizeof *sorted);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    memcpy(mesh->cells + order[cell] * size, sorted + cell * size, size * sizeof *sorted);
    mesh->cell_data[cell] = piece->cell_data[cell];
  }
  return NDLS_OK;
}

static ndls_status double_vertices(cutter *c, ndls_mesh **cut) {
  ndls_context *const context = c->mesh->object.context;
  ndls_piece piece;
  int32_t *order = NULL;
  ndls_remote *sources = NULL;
  NDLS_TRY(list_corners(c));
  NDLS_TRY(find_sets(c));
  NDLS_TRY(make_piece(c, &piece));
  NDLS_SCRATCH(context, order, piece.cell_count);
  NDLS_SCRATCH(context, sources, piece.cell_count);
  NDLS_TRY(ndls_mesh_from_piece(context, &piece, order, cut));
  NDLS_TRY(restore_order(&piece, order, *cut));
  for (int32_t cell = 0; cell < piece.cell_count; cell++)
    sources[cell] = (ndls_remote){context->rank, cell};
  if (c->mesh->is_curved) NDLS_TRY(ndls_curves_migrate(*cut, c->mesh, sources));
  return ndls_lineage_record(*cut, c->mesh, sources, true);
}

/* The number of a cell's entity if it lies in that facet, and the facet on the boundary; else −1.
 */
static int32_t entity_in(const ndls_mesh *mesh, int32_t e, int32_t cell, int32_t facet,
                         int32_t index) {
  const int32_t *const corners = ndls_simplex_entity(mesh->dimension, e, index);
  bool is_in = ndls_facet_is_on_boundary(mesh, cell, facet);
  for (int32_t k = 0; k <= e; k++) is_in &= corners[k] != facet;
  const int64_t each = ndls_simplex_entity_count(mesh->dimension, e);
  return is_in ? mesh->entities[e].of_cell[cell * each + index] : -1;
}

/* An entity of the dimension e on the boundary lies in d − e facets of it. One of the cut that lies
 * in more has failed to part, and its cells are to be bisected. */
static ndls_status mark_unparted(const cutter *c, ndls_mesh *cut, int32_t e, int32_t *counts,
                                 bool *any) {
  const int32_t d = cut->dimension, each = ndls_simplex_entity_count(d, e);
  int *facets = NULL;
  NDLS_TRY(ndls_mesh_build_entities(cut, e));
  NDLS_SCRATCH(cut->object.context, facets, cut->entities[e].halo.count);
  for (int32_t cell = 0; cell < cut->cell_count; cell++) {
    for (int32_t k = 0; cut->cell_data[cell].boundary && k < (d + 1) * each; k++) {
      const int32_t entity = entity_in(cut, e, cell, k / each, k % each);
      if (entity >= 0) facets[entity]++;
    }
  }
  NDLS_TRY(ndls_halo_combine(&cut->entities[e].halo, facets, MPI_INT, MPI_SUM));
  for (int32_t cell = 0; cell < cut->cell_count; cell++) {
    for (int32_t k = 0; cut->cell_data[cell].boundary && k < (d + 1) * each; k++) {
      const int32_t entity = entity_in(cut, e, cell, k / each, k % each);
      if (entity < 0 || facets[entity] <= d - e || !is_cut(c, cut, cell, k / each)) continue;
      counts[cell] = 1;
      *any = true;
    }
  }
  return ndls_allreduce(cut->object.context, any, 1, MPI_C_BOOL, MPI_LOR);
}

ndls_status ndls_mesh_cut(ndls_mesh *mesh, int32_t count, const int32_t *tags, ndls_mesh **cut) {
  ndls_context *const context = mesh->object.context;
  cutter c = {.mesh = ndls_open_mesh(mesh), .tag_count = count, .tags = tags};
  bool is_due = false;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) is_due |= facets_to_cut(&c, cell) != 0;
  NDLS_TRY(ndls_allreduce(context, &is_due, 1, MPI_C_BOOL, MPI_LOR));
  *cut = mesh;
  while (is_due) {
    int32_t *counts = NULL;
    NDLS_TRY(double_vertices(&c, cut));
    NDLS_SCRATCH(context, counts, c.mesh->cell_count);
    is_due = false;
    for (int32_t e = 1; e < mesh->dimension; e++)
      NDLS_TRY(mark_unparted(&c, *cut, e, counts, &is_due));
    if (is_due) NDLS_TRY(ndls_mesh_bisect(c.mesh, counts, &c.mesh));
    c.mesh = ndls_open_mesh(c.mesh);
  }
  return ndls_mesh_join(cut);
}
