#include "solver/direct/cuts.h"

#include "element/lanes.h"

enum { DIRECTIONS = 4, BINS = 64 };

/* Along the axes and the diagonals. Whole numbers keep the vertices of a line in a tie. */
typedef struct ndls_heights {
  int32_t along[DIRECTIONS];
} heights;

typedef struct ndls_extent {
  heights lowest, highest;
} extent;

/* The cells that reach down to it form the first part. */
typedef struct plane {
  int32_t direction, height;
  int32_t below; /* those cells; 0 if there is no plane */
} plane;

/* Scales that give the usual cell the same width along all axes, as in a box of cubes. */
static void find_scales(const ndls_mesh *mesh, double span, double scales[3]) {
  enum { SAMPLES = 256 };
  double widths[3] = {0}, most_cells = 0;
  for (int32_t i = 0; i < mesh->dimension; i++) {
    for (int32_t cell = 0; cell < mesh->cell_count; cell += mesh->cell_count / SAMPLES + 1) {
      double low = INFINITY, high = -INFINITY;
      for (int32_t v = 0; v <= mesh->dimension; v++) {
        const double x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v])[i];
        low = PetscMin(low, x);
        high = PetscMax(high, x);
      }
      widths[i] += high - low;
    }
    most_cells = fmax(most_cells, (mesh->upper[i] - mesh->lower[i]) / widths[i]);
  }
  for (int32_t i = 0; i < mesh->dimension; i++) scales[i] = most_cells * widths[i] / span;
}

static void find_heights(const ndls_mesh *mesh, heights *of_vertices) {
  const double span = 1 << 29, offset = 0.318; /* which no lattice puts on the edge of a step */
  double steps[3] = {0}, x[3] = {0};
  find_scales(mesh, span, steps);
  for (int32_t v = 0; v < ndls_point_count(mesh); v++) {
    for (int32_t i = 0; i < mesh->dimension; i++)
      x[i] = (ndls_mesh_vertex(mesh, v)[i] - mesh->lower[i]) / steps[i];
    const double along[DIRECTIONS] = {x[0], x[1], mesh->dimension == 2 ? x[0] + x[1] : x[2],
                                      span + x[0] - x[1]};
    for (int32_t k = 0; k < DIRECTIONS; k++) of_vertices[v].along[k] = (int32_t)(along[k] + offset);
  }
}

NDLS_INLINE void widen(extent *e, const heights *lowest, const heights *highest) {
  for (int32_t k = 0; k < DIRECTIONS; k++) {
    e->lowest.along[k] = PetscMin(e->lowest.along[k], lowest->along[k]);
    e->highest.along[k] = PetscMax(e->highest.along[k], highest->along[k]);
  }
}

/* The cells that touch another rank are the first marks. Returns their number. */
NDLS_KERNEL static int32_t find_extents(const ndls_space *space, const heights *of_vertices,
                                        const ndls_cutter *c) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_unknowns *const unknowns = &space->unknowns;
  const bool has_neighbours = unknowns->interior_blocks < unknowns->blocks.count;
  int32_t marks = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
    extent e = {of_vertices[vertices[0]], of_vertices[vertices[0]]};
    bool touches = false;
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      widen(&e, &of_vertices[vertices[v]], &of_vertices[vertices[v]]);
      touches |= has_neighbours && unknowns->block_of[0][ndls_cell_vertices(mesh, cell)[v]] >=
                                       unknowns->interior_blocks;
    }
    c->extents[cell] = e;
    if (touches) c->marks[marks++] = e.lowest;
  }
  return marks;
}

ndls_status ndls_cutter_create(const ndls_space *space, double cells_per_unknown, int32_t *cells,
                               ndls_cutter *c, ndls_region *whole) {
  /* With fewer cells or unknowns, a better plane saves less than the search for it costs. */
  const double few_cells = 16, few_unknowns = 500;
  const ndls_mesh *const mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  heights *of_vertices = NULL;
  *c = (ndls_cutter){.dimension = mesh->dimension,
                     .cells = cells,
                     .most_marks = (int32_t)PetscMin(4 * (int64_t)mesh->cell_count, INT32_MAX),
                     .few_cells = (int32_t)fmax(few_cells, few_unknowns * cells_per_unknown)};
  NDLS_SCRATCH(context, c->extents, mesh->cell_count);
  NDLS_SCRATCH(context, c->marks, c->most_marks);
  NDLS_SCRATCH(context, of_vertices, ndls_point_count(mesh));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) cells[cell] = cell;
  if (mesh->cell_count > 0) find_heights(mesh, of_vertices);
  *whole = (ndls_region){0, mesh->cell_count, 0, find_extents(space, of_vertices, c)};
  return NDLS_OK;
}

/* Of the planes at the cells' mean, that which cuts the fewest for the sizes of its sides. */
NDLS_KERNEL static plane find_middle(const extent *cells, int32_t count) {
  int64_t sums[DIRECTIONS] = {0};
  int32_t means[DIRECTIONS], below[DIRECTIONS] = {0}, inside[DIRECTIONS] = {0};
  for (int32_t i = 0; i < count; i++) {
#pragma omp simd
    for (int32_t k = 0; k < DIRECTIONS; k++) sums[k] += cells[i].lowest.along[k];
  }
  for (int32_t k = 0; k < DIRECTIONS; k++) means[k] = (int32_t)(sums[k] / count);
  for (int32_t i = 0; i < count; i++) {
#pragma omp simd
    for (int32_t k = 0; k < DIRECTIONS; k++) {
      below[k] += cells[i].lowest.along[k] <= means[k];
      inside[k] += cells[i].highest.along[k] <= means[k];
    }
  }
  plane best = {0};
  double least = INFINITY;
  for (int32_t k = 0; k < DIRECTIONS; k++) {
    if (below[k] == count) continue;
    const double cost = (below[k] - inside[k]) / ((double)below[k] * (count - below[k]));
    if (cost < least) best = (plane){k, means[k], below[k]};
    least = PetscMin(least, cost);
  }
  return best;
}

/* By direction: how many cells begin and end, and how many marks lie, between two planes. */
typedef struct histogram {
  extent range;
  int32_t shifts[DIRECTIONS]; /* the planes are 2 to this power apart */
  int32_t begin[DIRECTIONS][BINS], end[DIRECTIONS][BINS], marks[DIRECTIONS][BINS];
} histogram;

NDLS_KERNEL static void fill_histogram(const ndls_cutter *c, ndls_region region,
                                       histogram *counts) {
  const extent *const cells = c->extents + region.first;
  extent range = cells[0];
  int32_t shifts[DIRECTIONS] = {0};
  for (int32_t i = 1; i < region.count; i++) widen(&range, &cells[i].lowest, &cells[i].highest);
  const int32_t *const low = range.lowest.along, *const high = range.highest.along;
  const int32_t bins = (int32_t)PetscMin(BINS, 4 * sqrt(region.count));
  for (int32_t k = 0; k < DIRECTIONS; k++) {
    while ((high[k] - low[k]) >> shifts[k] >= bins) shifts[k]++;
  }
  *counts = (histogram){range, .shifts = {shifts[0], shifts[1], shifts[2], shifts[3]}};
  for (int32_t i = 0; i < region.count; i++) {
    for (int32_t k = 0; k < DIRECTIONS; k++) {
      counts->begin[k][(cells[i].lowest.along[k] - low[k]) >> shifts[k]]++;
      counts->end[k][(cells[i].highest.along[k] - low[k]) >> shifts[k]]++;
    }
  }
  for (int32_t i = region.first_mark; i < region.end_mark; i++) {
    for (int32_t k = 0; k < DIRECTIONS; k++) {
      const int32_t height = PetscMin(PetscMax(c->marks[i].along[k], low[k]), high[k]);
      counts->marks[k][(height - low[k]) >> shifts[k]]++;
    }
  }
}

/* The cells that a plane through a square or a cube would cut. */
static double cells_across(int32_t dimension, double cells) {
  return dimension == 1 ? 1 : dimension == 2 ? sqrt(2 * cells) : cbrt(6 * cells * cells);
}

/* Roughly the products of all fronts of a region, as fitted on boxes. Its border counts marks. */
static double work_inside(int32_t dimension, double cells, double border) {
  const double across = cells_across(dimension, cells);
  const double by_size = 23, by_border = 2.3;
  return across * (by_size * across * across + by_border * border * border);
}

/* The plane that promises the least work. It tends to cut off corners and to leave round parts,
 * which saves a quarter of the work of halving. */
static plane find_cheapest(const ndls_cutter *c, ndls_region region) {
  const double least_share = 0.125; /* of a part, which bounds the tree's depth */
  const double q = region.end_mark - region.first_mark, fewest = least_share * region.count;
  /* Where all cut more, they meet in a cluster of fine cells, and the model does not hold. */
  const double longest = 1.2 * cells_across(c->dimension, region.count);
  histogram counts;
  fill_histogram(c, region, &counts);
  plane best = {0};
  double least = INFINITY;
  for (int32_t k = 0; k < DIRECTIONS; k++) {
    for (int32_t b = 0, below = 0, inside = 0, marks = 0; b < BINS; b++) {
      below += counts.begin[k][b];
      inside += counts.end[k][b];
      marks += counts.marks[k][b];
      if (region.count - below < fewest) break;
      if (below < fewest || counts.begin[k][b] + counts.end[k][b] == 0) continue;
      const double p = below - inside;
      if (p > longest) continue;
      const double work = p * (p * p / 3 + p * q + q * q) / 2 +
                          work_inside(c->dimension, below, marks + p) +
                          work_inside(c->dimension, region.count - below, q - marks + p);
      if (work >= least) continue;
      least = work;
      best = (plane){k, counts.range.lowest.along[k] + ((b + 1) << counts.shifts[k]) - 1, below};
    }
  }
  return best;
}

static bool is_below(const heights *point, plane cut) {
  return point->along[cut.direction] <= cut.height;
}

static void split_cells(const ndls_cutter *c, int32_t first, plane cut) {
  extent *const extents = c->extents + first;
  int32_t *const cells = c->cells + first;
  for (int32_t i = 0, j = cut.below; i < cut.below; i++) {
    if (is_below(&extents[i].lowest, cut)) continue;
    while (!is_below(&extents[j].lowest, cut)) j++;
    const extent other = extents[i];
    const int32_t cell = cells[i];
    extents[i] = extents[j];
    extents[j] = other;
    cells[i] = cells[j];
    cells[j] = cell;
  }
}

/* Leaves on the stack: the marks above the plane, the new ones twice, and those below it. New ones
 * that find no room are left out, which can only make the later planes worse. */
static void split_marks(const ndls_cutter *c, ndls_region region, plane cut, ndls_region parts[2]) {
  heights *const marks = c->marks;
  int32_t middle = region.first_mark, end = region.end_mark;
  for (int32_t i = middle; i < end; i++) {
    const heights mark = marks[i];
    if (is_below(&mark, cut)) continue;
    marks[i] = marks[middle];
    marks[middle++] = mark;
  }
  const extent *const cells = c->extents + region.first;
  for (int32_t i = 0; i < cut.below && end < c->most_marks - 1; i++) {
    if (is_below(&cells[i].highest, cut)) continue;
    marks[end] = marks[middle];
    marks[middle++] = marks[end + 1] = cells[i].lowest;
    end += 2;
  }
  parts[0].first_mark = parts[1].end_mark = middle;
  parts[0].end_mark = end;
  parts[1].first_mark = region.first_mark;
}

void ndls_split_region(const ndls_cutter *c, ndls_region region, ndls_region parts[2]) {
  const bool is_small = region.count <= c->few_cells;
  plane cut = is_small ? (plane){0} : find_cheapest(c, region);
  if (cut.below == 0) cut = find_middle(c->extents + region.first, region.count);
  const int32_t below = cut.below > 0 ? cut.below : region.count / 2;
  parts[0] = (ndls_region){.first = region.first, .count = below};
  parts[1] = (ndls_region){.first = region.first + below, .count = region.count - below};
  split_cells(c, region.first, cut);
  if (!is_small) split_marks(c, region, cut, parts);
}
