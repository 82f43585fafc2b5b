#include "form/outputs/shards.h"

#include <nondivls/boundary.h>
#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/patch.h"

enum { BATCH_POINTS = 512, MOST_PER_CURVED_FACET = 6 };

/* Points of a straight side move this share into their cell, where callbacks expect them. */
static const double INSET = 1e-12;

bool ndls_side_set_has(const ndls_side_set *sides, const ndls_mesh *mesh, int32_t cell,
                       int32_t facet) {
  if (!ndls_facet_is_on_boundary(mesh, cell, facet)) return false;
  for (int32_t i = 0; i < sides->count; i++) {
    if (sides->tags[i] == NDLS_ALL_FACETS ||
        ndls_label_has(mesh->labels, mesh->cell_data[cell].facet_labels[facet], sides->tags[i]))
      return true;
  }
  return false;
}

/* Patches meet each other and the straight sides exactly, as projections on level sets do not. */
static ndls_status find_bulges(ndls_mesh *mesh, int64_t count, ndls_tiling *tiling) {
  ndls_basis *const basis = &tiling->basis;
  ndls_curves curves;
  ndls_basis_init(basis, mesh->dimension - 1, NDLS_MAX_DEGREE);
  NDLS_TRY(ndls_curves_as_patches(mesh, &curves));
  NDLS_SCRATCH(mesh->object.context, tiling->bulges, count * basis->size);
  for (int64_t k = 0; k < count * basis->size; k++) {
    double lambda[3];
    for (int32_t v = 0; v < 3; v++)
      lambda[v] = (double)basis->lattice[k % basis->size][v] / basis->degree;
    ndls_patch_offset(
        mesh->dimension, curves.degree,
        curves.patches + k / basis->size * ndls_patch_size(mesh->dimension, curves.degree), lambda,
        tiling->bulges[k]);
  }
  return NDLS_OK;
}

/* The prism over `count` vertices of a facet, as that many simplices. */
static void add_prism(ndls_tiling *tiling, ndls_shard like, int32_t count,
                      const int32_t *vertices) {
  for (int32_t step = 0; step < count; step++) {
    ndls_shard *const shard = &tiling->shards[tiling->count++];
    *shard = like;
    for (int32_t k = 0; k <= count; k++) {
      shard->corners[k][vertices[k - (k > step)]] = 1;
      shard->corners[k][like.facet] = (float)(k > step);
    }
  }
}

static void add_gap(ndls_tiling *tiling, ndls_shard like) {
  int32_t vertices[3];
  for (int32_t k = 0; k < 3; k++) vertices[k] = ndls_facet_corner(like.facet, k);
  like.kind = NDLS_IN_GAP;
  add_prism(tiling, like, tiling->mesh->dimension, vertices);
}

ndls_shard ndls_side_shard(const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  ndls_shard side = {.cell = cell, .bulge = -1, .kind = NDLS_ON_SIDE, .facet = (uint8_t)facet};
  if (ndls_facet_is_curved(mesh, cell, facet))
    side.bulge = mesh->curves.first[cell] +
                 __builtin_popcount(mesh->cell_data[cell].curved & ((1U << facet) - 1));
  for (int32_t k = 0; k < mesh->dimension; k++)
    side.corners[k][ndls_facet_corner(facet, k)] = side.corners[k][facet] = 1;
  return side;
}

static bool edge_is_on(int32_t edge, int32_t facet) {
  const int32_t *const ends = ndls_simplex_entity(3, 1, edge);
  return ends[0] != facet && ends[1] != facet;
}

/* Marks the edges of the straight facets among the sides. */
static ndls_status find_rims(ndls_mesh *mesh, const ndls_side_set *sides, int **rims) {
  NDLS_TRY(ndls_mesh_build_entities(mesh, 1));
  const ndls_entities *const edges = &mesh->entities[1];
  NDLS_SCRATCH(mesh->object.context, *rims, edges->halo.count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; facet < 4; facet++) {
      if (!ndls_side_set_has(sides, mesh, cell, facet) || ndls_facet_is_curved(mesh, cell, facet))
        continue;
      for (int32_t e = 0; e < 6; e++)
        (*rims)[edges->of_cell[6 * (int64_t)cell + e]] |= edge_is_on(e, facet);
    }
  }
  return ndls_halo_combine(&edges->halo, *rims, MPI_INT, MPI_MAX);
}

static void tile_facet(ndls_tiling *tiling, const ndls_side_set *sides, const int *rims,
                       ndls_shard like) {
  const ndls_mesh *const mesh = tiling->mesh;
  if (!sides && like.bulge >= 0) add_gap(tiling, like);
  like.kind = NDLS_ON_WALL;
  for (int32_t e = 0; rims && like.bulge >= 0 && e < 6; e++) {
    if (edge_is_on(e, like.facet) && rims[mesh->entities[1].of_cell[6 * (int64_t)like.cell + e]])
      add_prism(tiling, like, 2, ndls_simplex_entity(3, 1, e));
  }
  if (sides && ndls_side_set_has(sides, mesh, like.cell, like.facet))
    tiling->shards[tiling->count++] = ndls_side_shard(mesh, like.cell, like.facet);
}

ndls_status ndls_tile(ndls_mesh *mesh, const ndls_side_set *sides, ndls_tiling *tiling) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension;
  int *rims = NULL;
  int64_t outer = 0, curved = 0;
  *tiling = (ndls_tiling){.mesh = mesh, .dimension = d - (sides != NULL)};
  if (mesh->is_curved && sides && d == 3) NDLS_TRY(find_rims(mesh, sides, &rims));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    outer += __builtin_popcount(mesh->cell_data[cell].boundary);
    curved += __builtin_popcount(mesh->cell_data[cell].curved);
  }
  if (mesh->is_curved) NDLS_TRY(find_bulges(mesh, curved, tiling));
  NDLS_SCRATCH(context, tiling->shards,
               (sides ? outer : mesh->cell_count) + MOST_PER_CURVED_FACET * curved);
  for (int32_t cell = 0, bulges = 0; cell < mesh->cell_count; cell++) {
    if (!sides)
      tiling->shards[tiling->count++] = (ndls_shard){
          {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}, .cell = cell, .bulge = -1};
    for (int32_t facet = 0; facet <= d; facet++) {
      if (!ndls_facet_is_on_boundary(mesh, cell, facet)) continue;
      const int32_t bulge = ndls_facet_is_curved(mesh, cell, facet) ? bulges++ : -1;
      tile_facet(tiling, sides, rims,
                 (ndls_shard){.cell = cell, .bulge = bulge, .facet = (uint8_t)facet});
    }
  }
  return NDLS_OK;
}

static void tile_gap(ndls_tiling *tiling, ndls_shard like) {
  if (like.kind == NDLS_IN_GAP) add_gap(tiling, like);
  for (int32_t e = 0; like.kind == NDLS_ON_WALL && tiling->mesh->dimension == 3 && e < 6; e++) {
    if (edge_is_on(e, like.facet)) add_prism(tiling, like, 2, ndls_simplex_entity(3, 1, e));
  }
}

ndls_status ndls_tile_gaps(ndls_mesh *mesh, ndls_shard_kind kind, ndls_tiling *tiling) {
  *tiling = (ndls_tiling){.mesh = mesh, .dimension = mesh->dimension - (kind != NDLS_IN_GAP)};
  if (!mesh->is_curved) return NDLS_OK;
  const int64_t curved = mesh->curves.first[mesh->cell_count];
  NDLS_TRY(find_bulges(mesh, curved, tiling));
  NDLS_SCRATCH(mesh->object.context, tiling->shards, MOST_PER_CURVED_FACET * curved);
  for (int32_t cell = 0, bulges = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      if (ndls_facet_is_curved(mesh, cell, facet))
        tile_gap(
            tiling,
            (ndls_shard){
                .cell = cell, .bulge = bulges++, .kind = (uint8_t)kind, .facet = (uint8_t)facet});
    }
  }
  return NDLS_OK;
}

/* Halves the longest edge whose ends are on one side of the jump. */
static void bisect_beside_jump(int32_t dimension, ndls_shard *kept, ndls_shard *other) {
  int32_t ends[2] = {0};
  float longest = 0;
  for (int32_t k = 0; k < (dimension + 1) * (dimension + 1); k++) {
    const int32_t a = k / (dimension + 1), b = k % (dimension + 1);
    float square = 0;
    for (int32_t v = 0; v < 4; v++)
      square +=
          (kept->corners[a][v] - kept->corners[b][v]) * (kept->corners[a][v] - kept->corners[b][v]);
    if (square > longest && (kept->beyond >> a & 1) == (kept->beyond >> b & 1))
      longest = square, ends[0] = a, ends[1] = b;
  }
  kept->depth++;
  *other = *kept;
  for (int32_t v = 0; v < 4; v++)
    kept->corners[ends[0]][v] = other->corners[ends[1]][v] =
        (kept->corners[ends[0]][v] + kept->corners[ends[1]][v]) / 2;
}

/* Each corner of a part is the middle of two of the shard's. This order keeps their shapes few. */
static void split_evenly(int32_t dimension, const ndls_shard *shard, ndls_shard *parts) {
  static const char *const middles[4][8] = {{"00"},
                                            {"0001", "0111"},
                                            {"000102", "011112", "021222", "010212"},
                                            {"00010203", "01111213", "02122223", "03132333",
                                             "01020313", "01021213", "02031323", "02121323"}};
  for (int32_t p = 0; p < 1 << dimension; p++) {
    parts[p] = *shard;
    parts[p].depth++;
    const char *ends = middles[dimension][p];
    for (int32_t k = 0; k <= dimension; k++, ends += 2) {
      for (int32_t v = 0; v < 4; v++)
        parts[p].corners[k][v] =
            (shard->corners[ends[0] - '0'][v] + shard->corners[ends[1] - '0'][v]) / 2;
    }
  }
}

void ndls_split_shard(int32_t dimension, const ndls_shard *shard, ndls_shard *parts) {
  parts[0] = *shard;
  for (int32_t count = 1; shard->beyond && count < 1 << dimension; count *= 2) {
    for (int32_t p = 0; p < count; p++) bisect_beside_jump(dimension, &parts[p], &parts[count + p]);
  }
  if (!shard->beyond) split_evenly(dimension, shard, parts);
  for (int32_t p = 0; p < 1 << dimension; p++) parts[p].beyond = 0;
}

ndls_status ndls_placement_create(const ndls_mesh *mesh, double time, ndls_placement *placement) {
  ndls_context *const context = mesh->object.context;
  const int32_t capacity = ndls_batch_size(context, BATCH_POINTS);
  NDLS_SCRATCH(context, placement->lambda, capacity);
  NDLS_SCRATCH(context, placement->measures, capacity);
  return ndls_batch_init_on(mesh, capacity, time, &placement->batch);
}

/* What the sites of one shard have in common. Its extent is a signed volume, in the first entry, or
 * an area times a normal. */
typedef struct chart {
  const ndls_shard *shard;
  double origin[3], edges[4][3], gradients[4][3], h; /* of the cell; the edges begin at a vertex */
  int32_t first_vertex;
  double steps[3][4], tangents[3][3]; /* along the shard's edges, the second without D */
  double orientation, extent[3];      /* the second without D too */
} chart;

static void find_extent(const ndls_tiling *tiling, double tangents[3][3], double extent[3]) {
  const int32_t m = tiling->dimension, d = tiling->mesh->dimension;
  double frame[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  memcpy(frame + (d - m), tangents, (size_t)m * sizeof *frame);
  ndls_cross(frame[1], frame[2], extent);
  if (m == d) extent[0] = ndls_dot(frame[0], extent), extent[1] = extent[2] = 0;
  for (int32_t i = 0; m > 1 && i < 3; i++) extent[i] /= ndls_simplices_per_cube(m);
}

/* The sign that would make the extent positive, or outward, if D were the outward normal. */
static double find_orientation(const ndls_tiling *tiling, const chart *c) {
  const ndls_shard *const shard = c->shard;
  const double *const inward = c->gradients[shard->facet];
  double tangents[3][3], extent[3], away[3] = {0};
  memcpy(tangents, c->tangents, sizeof tangents);
  for (int32_t k = 0; shard->kind != NDLS_IN_CELL && k < tiling->dimension; k++)
    ndls_add_multiple(-c->steps[k][shard->facet], inward, tangents[k]);
  find_extent(tiling, tangents, extent);
  if (shard->kind == NDLS_ON_SIDE) return copysign(1, -ndls_dot(extent, inward));
  if (shard->kind != NDLS_ON_WALL) return copysign(1, extent[0]);
  for (int32_t v = 0; v < 4; v++) { /* from the facet's centre */
    if (v != shard->facet) ndls_add_multiple(shard->corners[0][v] - 1.0 / 3, c->edges[v], away);
  }
  return copysign(1, ndls_dot(extent, away));
}

static void enter(const ndls_tiling *tiling, const ndls_shard *shard, chart *c) {
  const ndls_mesh *const mesh = tiling->mesh;
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, shard->cell);
  const int32_t skipped = shard->kind == NDLS_IN_CELL ? -1 : shard->facet;
  *c = (chart){shard, .h = ndls_cell_diameter(d, mesh->coordinates, vertices),
               .first_vertex = skipped == 0};
  memcpy(c->origin, ndls_mesh_vertex(mesh, vertices[c->first_vertex]), d * sizeof(double));
  ndls_cell_gradients(d, mesh->coordinates, vertices, c->gradients);
  for (int32_t v = 0; v <= d; v++) {
    ndls_mesh_edge(mesh, vertices[c->first_vertex], vertices[v], c->edges[v]);
    for (int32_t k = 0; k < tiling->dimension; k++) {
      c->steps[k][v] = (double)shard->corners[k + 1][v] - shard->corners[0][v];
      if (v != skipped) ndls_add_multiple(c->steps[k][v], c->edges[v], c->tangents[k]);
    }
  }
  c->orientation = find_orientation(tiling, c);
  find_extent(tiling, c->tangents, c->extent);
}

/* Finds t D at a point of the facet, and the extent there. */
static void bend(const ndls_tiling *tiling, const chart *c, const double lambda[4], double t,
                 double shift[3], double extent[3]) {
  const int32_t facet = c->shard->facet, d = tiling->mesh->dimension;
  double(*const nodal)[3] = tiling->bulges + (int64_t)c->shard->bulge * tiling->basis.size;
  double on_facet[4] = {0}, shapes[NDLS_MAX_BASIS_SIZE], slopes[NDLS_MAX_BASIS_SIZE][3];
  double bulge[3] = {0}, along[2][3] = {{0}}, tangents[3][3];
  for (int32_t k = 0; k < d; k++) on_facet[k] = lambda[ndls_facet_corner(facet, k)];
  ndls_basis_evaluate(&tiling->basis, on_facet, shapes, slopes, NULL);
  for (int32_t n = 0; n < tiling->basis.size; n++) {
    ndls_add_multiple(shapes[n], nodal[n], bulge);
    for (int32_t r = 0; r + 1 < d; r++) ndls_add_multiple(slopes[n][r], nodal[n], along[r]);
  }
  memcpy(tangents, c->tangents, sizeof tangents);
  for (int32_t k = 0; k < tiling->dimension; k++) {
    ndls_add_multiple(c->steps[k][facet], bulge, tangents[k]);
    for (int32_t r = 0; r + 1 < d; r++)
      ndls_add_multiple(t * c->steps[k][ndls_facet_corner(facet, r + 1)], along[r], tangents[k]);
  }
  find_extent(tiling, tangents, extent);
  ndls_add_multiple(t, bulge, shift);
}

static void place(const ndls_tiling *tiling, const chart *c, const double at[4], int32_t p,
                  ndls_placement *placement) {
  const ndls_shard *const shard = c->shard;
  const int32_t d = tiling->mesh->dimension;
  ndls_batch *const batch = &placement->batch;
  double lambda[4] = {0}, offset[3] = {0}, shift[3] = {0}, extent[3], t = 0;
  for (int32_t k = 0; k <= tiling->dimension; k++) {
    for (int32_t v = 0; v < 4; v++) lambda[v] += at[k] * shard->corners[k][v];
  }
  memcpy(extent, c->extent, sizeof extent);
  if (shard->kind != NDLS_IN_CELL) t = lambda[shard->facet], lambda[shard->facet] = 0;
  if (shard->bulge >= 0) {
    bend(tiling, c, lambda, t, shift, extent);
  } else if (shard->kind == NDLS_ON_SIDE) {
    for (int32_t v = 0; v <= d; v++) lambda[v] += INSET * (1.0 / (d + 1) - lambda[v]);
  }
  for (int32_t v = 0; v <= d; v++) {
    ndls_add_multiple(lambda[v], c->edges[v], offset);
    lambda[v] += ndls_dot(c->gradients[v], shift);
  }
  memcpy(placement->lambda[p], lambda, sizeof lambda);
  const bool is_volume = tiling->dimension == d;
  const double measure = is_volume ? c->orientation * extent[0] : ndls_length(extent);
  for (int32_t i = 0; i < 3; i++) {
    batch->x[i][p] = c->origin[i] + (offset[i] + shift[i]);
    batch->normal[i][p] = is_volume || measure == 0 ? 0 : c->orientation * extent[i] / measure;
  }
  placement->measures[p] = measure;
  batch->cell[p] = shard->cell;
  batch->tag[p] = ndls_label_tag(tiling->mesh->labels, tiling->mesh->cell_data[shard->cell].label);
  batch->h[p] = c->h;
}

void ndls_place_sites(const ndls_tiling *tiling, int32_t count, const ndls_site *sites,
                      ndls_placement *placement) {
  chart c = {0};
  for (int32_t p = 0; p < count; p++) {
    if (p == 0 || sites[p].shard != c.shard) enter(tiling, sites[p].shard, &c);
    place(tiling, &c, sites[p].at, p, placement);
  }
  placement->batch.points.count = count;
}
