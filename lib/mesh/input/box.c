/* The box generator. Each rank makes its own block of the grid. */
#include "base/memory_limit.h"
#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/mesh.h"

/* A rank's block of small boxes. An axis beyond the dimension has one layer of them, and one of
 * vertices.
 */
typedef struct block {
  int32_t dimension;
  const double *lower, *upper;
  int32_t totals[3], first[3], sizes[3];
  int32_t lines[3]; /* of vertices */
} block;

static double grid_line(const block *grid, int32_t axis, int64_t index) {
  const int64_t n = grid->totals[axis];
  if (index == 0) return grid->lower[axis];
  if (index == n) return grid->upper[axis];
  /* This form puts the middle line of a symmetric box at 0 exactly. */
  return (grid->lower[axis] * (double)(n - index) + grid->upper[axis] * (double)index) / (double)n;
}

/* Halves the ranks, and cuts the block across its longest axis in proportion, until one is left. */
static void choose_block(const ndls_context *context, block *grid) {
  int32_t rank = context->rank;
  for (int32_t ranks = context->rank_count; ranks > 1;) {
    int32_t axis = 0;
    for (int32_t i = 1; i < grid->dimension; i++) {
      if (grid->sizes[i] >= grid->sizes[axis]) axis = i;
    }
    const int32_t half = ranks / 2;
    const int32_t cut = (int32_t)(((int64_t)grid->sizes[axis] * half + ranks / 2) / ranks);
    if (rank < half) {
      grid->sizes[axis] = cut;
      ranks = half;
    } else {
      grid->first[axis] += cut;
      grid->sizes[axis] -= cut;
      rank -= half;
      ranks -= half;
    }
  }
}

static void fill_vertices(const block *grid, double *coordinates, int64_t *keys) {
  const int32_t count = grid->lines[0] * grid->lines[1] * grid->lines[2];
  for (int32_t v = 0; v < count; v++) {
    int32_t rest = v;
    int64_t stride = 1;
    for (int32_t axis = 0; axis < grid->dimension; axis++) {
      const int64_t index = grid->first[axis] + rest % grid->lines[axis];
      coordinates[(int64_t)v * grid->dimension + axis] = grid_line(grid, axis, index);
      keys[v] += index * stride;
      rest /= grid->lines[axis];
      stride *= (int64_t)grid->totals[axis] + 1;
    }
  }
}

/* The simplex that climbs the small box at `index` along the axes in the order of `path`. Only the
 * facets opposite its two ends lie in sides of that box. Label t is the list of the one tag t. */
static void fill_cell(const block *grid, const int32_t *index, const int32_t *path,
                      int32_t *vertices, ndls_cell_data *data) {
  const int32_t d = grid->dimension;
  const int32_t strides[3] = {1, grid->lines[0], grid->lines[0] * grid->lines[1]};
  vertices[0] = index[0] + index[1] * strides[1] + index[2] * strides[2];
  for (int32_t v = 0; v < d; v++) vertices[v + 1] = vertices[v] + strides[path[v]];
  const int32_t first_axis = path[0], last_axis = path[d - 1];
  if (grid->first[first_axis] + index[first_axis] == grid->totals[first_axis] - 1) {
    data->facet_labels[0] = 2 * first_axis + 2;
    data->boundary |= 1;
  }
  if (grid->first[last_axis] + index[last_axis] == 0) {
    data->facet_labels[d] = 2 * last_axis + 1;
    data->boundary |= (uint8_t)(1 << d);
  }
}

static void fill_cells(const block *grid, int32_t *cells, ndls_cell_data *data) {
  static const int32_t paths[6][3] = {{0, 1, 2}, {1, 0, 2}, {1, 2, 0},
                                      {2, 1, 0}, {2, 0, 1}, {0, 2, 1}};
  const int32_t *const sizes = grid->sizes;
  int64_t c = 0;
  for (int32_t box = 0; box < sizes[0] * sizes[1] * sizes[2]; box++) {
    const int32_t index[3] = {box % sizes[0], box / sizes[0] % sizes[1], box / sizes[0] / sizes[1]};
    for (int32_t p = 0; p < ndls_simplices_per_cube(grid->dimension); p++, c++) {
      fill_cell(grid, index, paths[p], cells + c * (grid->dimension + 1), &data[c]);
    }
  }
}

static ndls_status label_sides(ndls_context *context, int32_t dimension, ndls_labels **labels) {
  const int32_t sides = 2 * dimension;
  NDLS_TRY(ndls_labels_create(context, sides + 1, sides, labels));
  for (int32_t tag = 1; tag <= sides; tag++) {
    (*labels)->tags[tag - 1] = tag;
    (*labels)->first[tag + 1] = tag;
  }
  return ndls_labels_set_groups(*labels, NDLS_ENTITY_FACET, sides, (*labels)->tags);
}

static ndls_status check_axis(ndls_context *context, int32_t axis, double lower, double upper,
                              int32_t cells) {
  NDLS_REQUIRE(context, isfinite(lower) && isfinite(upper) && lower < upper,
               "the box reaches from %g to %g along %c, but its bounds must be finite and ascend",
               lower, upper, "xyz"[axis]);
  NDLS_REQUIRE(context, cells > 0, "the box has %d cells along %c, but needs at least 1", cells,
               "xyz"[axis]);
  NDLS_TRY(ndls_require_same(context, "lower", lower));
  NDLS_TRY(ndls_require_same(context, "upper", upper));
  return ndls_require_same(context, "cells", cells);
}

/* Leaves a margin, so that no rounded cell counts as flat. */
static ndls_status check_resolution(ndls_context *context, const block *grid) {
  double reach = 0;
  for (int32_t i = 0; i < grid->dimension; i++) {
    reach = fmax(reach, fmax(fabs(grid->lower[i]), fabs(grid->upper[i])));
  }
  for (int32_t i = 0; i < grid->dimension; i++) {
    const double step = (grid->upper[i] - grid->lower[i]) / grid->totals[i];
    if (reach > NDLS_MAX_LENGTH || step < fmax(NDLS_MIN_LENGTH, 4 * NDLS_ROUNDING * reach)) {
      return NDLS_FAIL(context, NDLS_ERROR_LIMIT,
                       "cells of width %g along %c, at coordinates up to %g, are beyond double "
                       "precision",
                       step, "xyz"[i], reach);
    }
  }
  return NDLS_OK;
}

static ndls_status mesh_block(ndls_context *context, block *grid, ndls_mesh **mesh) {
  const int32_t d = grid->dimension;
  const double cell_count =
      (double)ndls_simplices_per_cube(d) * grid->sizes[0] * grid->sizes[1] * grid->sizes[2];
  NDLS_TRY(ndls_require_cell_count(context, cell_count));
  static const double BYTES_PER_CELL = 90; /* a little below the peak that was measured */
  const double total =
      (double)ndls_simplices_per_cube(d) * grid->totals[0] * grid->totals[1] * grid->totals[2];
  NDLS_TRY(ndls_require_memory(context, "a mesh of", total, BYTES_PER_CELL * cell_count));
  NDLS_CHECKPOINT(context);
  for (int32_t i = 0; i < 3; i++) grid->lines[i] = cell_count > 0 ? grid->sizes[i] + (i < d) : 0;
  ndls_piece piece = {.dimension = d,
                      .vertex_count = grid->lines[0] * grid->lines[1] * grid->lines[2],
                      .cell_count = (int32_t)cell_count};
  double *coordinates = NULL;
  int64_t *keys = NULL;
  int32_t *cells = NULL;
  ndls_cell_data *data = NULL;
  NDLS_SCRATCH(context, coordinates, (int64_t)piece.vertex_count * d);
  NDLS_SCRATCH(context, keys, piece.vertex_count);
  NDLS_SCRATCH(context, cells, (int64_t)piece.cell_count * (d + 1));
  NDLS_SCRATCH(context, data, piece.cell_count);
  NDLS_TRY(label_sides(context, d, &piece.labels));
  fill_vertices(grid, coordinates, keys);
  fill_cells(grid, cells, data);
  piece.coordinates = coordinates;
  piece.keys = keys;
  piece.cells = cells;
  piece.cell_data = data;
  return ndls_mesh_from_piece(context, &piece, NULL, mesh);
}

static ndls_status create_box(ndls_context *context, int32_t dimension, const double *lower,
                              const double *upper, const int32_t *cells, ndls_mesh **mesh) {
  NDLS_REQUIRE_POINTER(context, lower);
  NDLS_REQUIRE_POINTER(context, upper);
  NDLS_REQUIRE_POINTER(context, cells);
  NDLS_REQUIRE_POINTER(context, mesh);
  NDLS_TRY(ndls_require_dimension(context, dimension));
  block grid = {.dimension = dimension,
                .lower = lower,
                .upper = upper,
                .totals = {1, 1, 1},
                .sizes = {1, 1, 1}};
  for (int32_t i = 0; i < dimension; i++) {
    NDLS_TRY(check_axis(context, i, lower[i], upper[i], cells[i]));
    grid.totals[i] = grid.sizes[i] = cells[i];
  }
  NDLS_TRY(check_resolution(context, &grid));
  choose_block(context, &grid);
  ndls_mesh *created = NULL;
  NDLS_TRY(mesh_block(context, &grid, &created));
  NDLS_RETURN_OBJECT(mesh, created);
}

ndls_status ndls_mesh_create_box(ndls_context *context, int32_t dimension, const double *lower,
                                 const double *upper, const int32_t *cells, ndls_mesh **mesh) {
  NDLS_COLLECTIVE(context, create_box(context, dimension, lower, upper, cells, mesh));
}
