#include "mesh/proportions.h"

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/mesh.h"

/* Each correction sets in gradually, between two values of a measure of distortion. The first lies
 * above what meshers and bisection produce when they aim at even cells. */
typedef struct ramp {
  double from, to;
} ramp;

/* The ratio of the cells' mean sizes along two axes. */
static const ramp AXIS_RATIO = {2, 3};
/* The distortion of the cells' mean shape once the axes are even; 1.26 on a box in 3D. */
static const ramp SKEW = {1.6, 2.5};
/* The distortion of one triangle, which is 2 at an aspect ratio of 3.7, and of one tetrahedron. */
static const ramp CELL_DISTORTION[2] = {{2, 4}, {4, 8}};

static double share_on(ramp r, double value) {
  return fmin(1, fmax(0, (value - r.from) / (r.to - r.from)));
}

/* 1 if two shapes are equal, and more otherwise. */
static double distortion(int32_t d, ndls_symmetric shape, ndls_symmetric other) {
  return ndls_contract(shape, ndls_cofactors(d, other)) / d;
}

static ndls_symmetric blend(int32_t d, ndls_symmetric from, ndls_symmetric to, double share) {
  if (share > 0) (void)ndls_shape_of(d, ndls_mix(1 - share, from, share, to), &from);
  return from;
}

/* Σ (x − centre)(x − centre)ᵀ over a cell's vertices: half the squared side, if it is regular. */
NDLS_INLINE ndls_symmetric scatter_of(int32_t d, const ndls_mesh *mesh, int32_t cell,
                                      double centre[3]) {
  const int32_t *const vertices = mesh->cells + (int64_t)cell * (d + 1);
  ndls_cell_centre(d, mesh->coordinates, vertices, centre);
  ndls_symmetric sum = {0};
  for (int32_t v = 0; v <= d; v++) {
    double offset[3] = {0};
    for (int32_t i = 0; i < d; i++)
      offset[i] = mesh->coordinates[(int64_t)vertices[v] * d + i] - centre[i];
    sum = ndls_mix(1, sum, 1, ndls_outer(offset));
  }
  return sum;
}

/* Means over the domain, with x counted from the lower corner of its box. */
typedef struct moments {
  double x[3];
  ndls_symmetric centres, scatter;
} moments;

/* Returns whether any cell is too distorted to be measured in the Euclidean metric. */
NDLS_INLINE bool sum_moments(int32_t d, const ndls_mesh *mesh, moments *result) {
  const double per_measure = 1 / (mesh->measure * ndls_simplices_per_cube(d));
  const double limit = d * CELL_DISTORTION[d == 3].from;
  moments sum = {0};
  bool any = false;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double x[3] = {0};
    const ndls_symmetric scatter = scatter_of(d, mesh, cell, x);
    const double size =
        fabs(ndls_cell_determinant(d, mesh->coordinates, mesh->cells + (int64_t)cell * (d + 1)));
    const double share = size * per_measure, radius = ndls_trace(scatter) / limit;
    for (int32_t i = 0; i < d; i++) {
      x[i] -= mesh->lower[i];
      sum.x[i] += share * x[i];
    }
    sum.centres = ndls_mix(1, sum.centres, share, ndls_outer(x));
    sum.scatter = ndls_mix(1, sum.scatter, share, scatter);
    /* The scatter's determinant is size² / (d + 1). */
    any |= (d + 1) * (radius / size) * ((d > 1 ? radius : 1) / size) * (d == 3 ? radius : 1) > 1;
  }
  *result = sum;
  return any;
}

static void find_stretch(int32_t d, ndls_symmetric mean, ndls_proportions *p) {
  const double second = d > 1 ? mean.yy : mean.xx, last = d == 3 ? mean.zz : second;
  const double ratio = sqrt(fmax(fmax(mean.xx, second), last) / fmin(fmin(mean.xx, second), last));
  ndls_symmetric axes = ndls_identity(d), whole = axes;
  (void)ndls_shape_of(d, (ndls_symmetric){.xx = mean.xx, .yy = mean.yy, .zz = mean.zz}, &axes);
  (void)ndls_shape_of(d, mean, &whole);
  const double by_axes = share_on(AXIS_RATIO, ratio);
  const double by_skew = share_on(SKEW, distortion(d, whole, axes));
  p->stretch = blend(d, blend(d, ndls_identity(d), axes, by_axes), whole, by_skew);
  p->is_stretched = by_axes > 0 || by_skew > 0;
}

ndls_status ndls_mesh_find_proportions(ndls_mesh *mesh) {
  const int32_t d = mesh->dimension;
  ndls_proportions *const p = &mesh->proportions;
  moments m;
  const bool any = NDLS_WITH_DIMENSION(d, sum_moments, mesh, &m);
  NDLS_TRY(
      ndls_allreduce(mesh->object.context, &m, sizeof m / sizeof(double), MPI_DOUBLE, MPI_SUM));
  const ndls_symmetric between_cells = ndls_mix(1, m.centres, -1, ndls_outer(m.x));
  p->extent = ndls_mix(12, between_cells, 12.0 / ((d + 1) * (d + 2)), m.scatter);
  ndls_symmetric shape = ndls_identity(d);
  (void)ndls_shape_of(d, p->extent, &shape);
  p->per_extent = ndls_scaled(ndls_trace(shape) / ndls_trace(p->extent), ndls_cofactors(d, shape));
  find_stretch(d, m.scatter, p);
  p->has_stretched_cells = any || p->is_stretched;
  return NDLS_OK;
}

ndls_symmetric ndls_cell_shape(const ndls_mesh *mesh, int32_t cell) {
  const int32_t d = mesh->dimension;
  const ndls_symmetric stretch = mesh->proportions.stretch;
  ndls_symmetric own = stretch;
  double centre[3];
  (void)ndls_shape_of(d, NDLS_WITH_DIMENSION(d, scatter_of, mesh, cell, centre), &own);
  return blend(d, stretch, own, share_on(CELL_DISTORTION[d == 3], distortion(d, own, stretch)));
}

double ndls_cell_diameter_in(const ndls_mesh *mesh, int32_t cell, ndls_symmetric metric) {
  const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
  double longest = 0;
  for (int32_t b = 1; b <= mesh->dimension; b++) {
    for (int32_t a = 0; a < b; a++) {
      double edge[3];
      ndls_mesh_edge(mesh, vertices[a], vertices[b], edge);
      longest = ndls_larger(longest, ndls_bilinear(metric, edge, edge));
    }
  }
  return sqrt(longest);
}

double ndls_mesh_longest_side(const ndls_mesh *mesh, ndls_symmetric metric) {
  const ndls_square entries = ndls_entries(metric);
  double longest = 0;
  for (int32_t i = 0; i < mesh->dimension; i++)
    longest = ndls_larger(longest, sqrt(entries.at[i][i]) * (mesh->upper[i] - mesh->lower[i]));
  return longest;
}
