/* A source that is not convex may have no map that takes its boundary to the target's. It shows in
 * a facet that has some of the mesh's outermost vertices in front of it. */
#include <math.h>

#include "base/parallel.h"
#include "equations/transport/transport.h"
#include "mesh/geometry.h"

enum { DIRECTIONS = 27 }; /* {−1, 0, 1}³, in the unit box around the mesh */
/* A concavity is marked if it is deeper than this share of the mesh's width. */
static const double MARKED = 0.05;

typedef struct extreme_point {
  double reach, x[3];
} extreme_point;

static void keep_farther(int32_t d, const extreme_point *candidate, extreme_point *kept) {
  if (candidate->reach > kept->reach ||
      (candidate->reach == kept->reach && ndls_point_precedes(d, candidate->x, kept->x)))
    *kept = *candidate;
}

static ndls_status find_extremes(const ndls_mesh *mesh, extreme_point extremes[DIRECTIONS]) {
  const int32_t d = mesh->dimension;
  for (int32_t k = 0; k < DIRECTIONS; k++) {
    extremes[k] = (extreme_point){.reach = -INFINITY};
    for (int32_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
      extreme_point here = {0};
      for (int32_t i = 0, rest = k; i < d; i++, rest /= 3) {
        here.x[i] = ndls_mesh_vertex(mesh, vertex)[i];
        here.reach += (rest % 3 - 1) * here.x[i] / (mesh->upper[i] - mesh->lower[i]);
      }
      keep_farther(d, &here, &extremes[k]);
    }
  }
  ndls_inbox all;
  NDLS_TRY(ndls_allgather(mesh->object.context, DIRECTIONS, extremes, sizeof *extremes, &all));
  for (int32_t k = 0; k < all.count; k++)
    keep_farther(d, (const extreme_point *)all.records + k, &extremes[k % DIRECTIONS]);
  return NDLS_OK;
}

static double depth_of(const ndls_mesh *mesh, int32_t cell, int32_t facet,
                       const extreme_point *extremes) {
  const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
  const double *const origin = ndls_mesh_vertex(mesh, vertices[facet == 0]);
  double gradients[4][3], depth = 0;
  ndls_cell_gradients(mesh->dimension, mesh->coordinates, vertices, gradients);
  const double *const inward = gradients[facet];
  for (int32_t k = 0; k < DIRECTIONS; k++) {
    double ahead = 0;
    for (int32_t i = 0; i < mesh->dimension; i++)
      ahead += inward[i] * (origin[i] - extremes[k].x[i]);
    depth = ndls_larger(depth, ahead);
  }
  return depth / sqrt(ndls_bilinear(mesh->proportions.extent, inward, inward));
}

ndls_status ndls_find_concavity(const ndls_mesh *mesh, bool *is_found, double place[3]) {
  extreme_point extremes[DIRECTIONS];
  double *depths = NULL;
  NDLS_TRY(find_extremes(mesh, extremes));
  NDLS_SCRATCH(mesh->object.context, depths, mesh->cell_count);
  *is_found = false;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      if (ndls_facet_is_on_boundary(mesh, cell, facet))
        depths[cell] = ndls_larger(depths[cell], depth_of(mesh, cell, facet, extremes));
    }
    *is_found |= depths[cell] > MARKED;
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, is_found, 1, MPI_C_BOOL, MPI_LOR));
  return ndls_locate_largest(mesh, depths, place);
}
