#include "mesh/search/tree.h"

enum { MAX_DEPTH = 32 };

/* Widens a cell's box by the distance that is tolerated, and returns that distance. */
static double pad(int32_t dimension, ndls_box *box) {
  const double tolerance = NDLS_MARGIN * ndls_box_longest_side(box, dimension) +
                           NDLS_ROUNDING * ndls_box_reach(box, dimension);
  for (int32_t i = 0; i < dimension; i++) {
    box->lower[i] -= tolerance;
    box->upper[i] += tolerance;
  }
  return tolerance;
}

/* Widens it by the rounding of single precision along each axis, which goes to `errors`. */
static void pad_for_rounding(int32_t dimension, ndls_box *box, double errors[3]) {
  for (int32_t i = 0; i < dimension; i++) {
    errors[i] = FLT_EPSILON * ndls_larger(-box->lower[i], box->upper[i]);
    box->lower[i] -= errors[i];
    box->upper[i] += errors[i];
  }
}

/* How far those errors move a barycentric coordinate. A cell that they dwarf is not extrapolated.
 */
static double slack_of(const double gradient[3], const double errors[3]) {
  static const double MOST = 0.5;
  const double slack =
      fabs(gradient[0]) * errors[0] + fabs(gradient[1]) * errors[1] + fabs(gradient[2]) * errors[2];
  return slack < MOST ? slack : MOST;
}

static int32_t leaf_end(const ndls_mesh *mesh, int32_t leaf) {
  return (leaf + 1) * NDLS_LEAF_SIZE < mesh->cell_count ? (leaf + 1) * NDLS_LEAF_SIZE
                                                        : mesh->cell_count;
}

static void include_gap(const ndls_mesh *mesh, int32_t cell, ndls_box *box) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  const double reach = NDLS_GAP_REACH * ndls_cell_diameter(d, mesh->coordinates, vertices);
  const ndls_box own = ndls_cell_box(d, mesh->coordinates, vertices);
  for (int32_t i = 0; i < d; i++) {
    box->lower[i] = fmin(box->lower[i], own.lower[i] - reach);
    box->upper[i] = fmax(box->upper[i], own.upper[i] + reach);
  }
}

static ndls_box leaf_box(const ndls_mesh *mesh, int32_t leaf) {
  const int32_t d = mesh->dimension;
  ndls_box box = ndls_empty_box();
  if (leaf * NDLS_LEAF_SIZE >= mesh->cell_count) return box;
  for (int32_t i = leaf * NDLS_LEAF_SIZE * (d + 1); i < leaf_end(mesh, leaf) * (d + 1); i++) {
    ndls_box_include(&box, d, ndls_mesh_vertex(mesh, mesh->cells[i]));
  }
  for (int32_t c = leaf * NDLS_LEAF_SIZE; mesh->is_curved && c < leaf_end(mesh, leaf); c++) {
    if (mesh->cell_data[c].boundary) include_gap(mesh, c, &box);
  }
  (void)pad(d, &box);
  if (mesh->was_rounded) pad_for_rounding(d, &box, (double[3]){0});
  return box;
}

ndls_status ndls_mesh_build_tree(const ndls_mesh *mesh) {
  if (mesh->tree) return NDLS_OK;
  ndls_mesh *const cache = (ndls_mesh *)mesh;
  int32_t leaves = 1;
  while (leaves * NDLS_LEAF_SIZE < mesh->cell_count) leaves *= 2;
  ndls_cell_tree *const tree = ndls_pool_allocate(
      &cache->object.pool, 1, sizeof *tree + 2 * (size_t)leaves * sizeof *tree->boxes);
  if (!tree) return NDLS_ERROR_MEMORY;
  tree->leaf_count = leaves;
  for (int32_t leaf = 0; leaf < leaves; leaf++) tree->boxes[leaves + leaf] = leaf_box(mesh, leaf);
  for (int32_t node = leaves - 1; node > 0; node--) {
    const ndls_box *const left = &tree->boxes[2 * node], *const right = left + 1;
    for (int32_t i = 0; i < 3; i++) {
      tree->boxes[node].lower[i] = fmin(left->lower[i], right->lower[i]);
      tree->boxes[node].upper[i] = fmax(left->upper[i], right->upper[i]);
    }
  }
  cache->tree = tree;
  return NDLS_OK;
}

void ndls_mesh_barycentric(const ndls_mesh *mesh, int32_t cell, const double *x, double lambda[4],
                           double gradients[4][3]) {
  const int32_t d = mesh->dimension;
  const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
  ndls_cell_gradients(d, mesh->coordinates, vertices, gradients);
  double offset[3] = {0};
  for (int32_t i = 0; i < d; i++) offset[i] = x[i] - ndls_mesh_vertex(mesh, vertices[0])[i];
  lambda[0] = 1;
  lambda[3] = 0;
  for (int32_t v = 1; v <= d; v++) {
    lambda[v] = ndls_dot(gradients[v], offset);
    lambda[0] -= lambda[v];
  }
}

static bool try_cell(const ndls_mesh *mesh, int32_t cell, const double *x, bool was_rounded,
                     ndls_hit *hit) {
  const int32_t d = mesh->dimension;
  ndls_box box = ndls_cell_box(d, mesh->coordinates, ndls_mesh_cell(mesh, cell));
  const double tolerance = pad(d, &box);
  double errors[3] = {0};
  if (was_rounded) pad_for_rounding(d, &box, errors);
  if (!ndls_box_holds(&box, d, x)) return false;
  double lambda[4], gradients[4][3];
  ndls_mesh_barycentric(mesh, cell, x, lambda, gradients);
  *hit = (ndls_hit){.cell = {mesh->object.context->rank, cell}, .depth = INFINITY};
  int32_t facets_touched = 0;
  for (int32_t v = 0; v <= d; v++) {
    const double distance = lambda[v] / sqrt(ndls_dot(gradients[v], gradients[v]));
    if (distance < -tolerance && lambda[v] < -slack_of(gradients[v], errors)) return false;
    if (distance < hit->depth) hit->depth = distance;
    facets_touched += distance <= tolerance;
  }
  hit->is_interior = facets_touched == 0;
  hit->is_at_vertex = facets_touched >= d;
  ndls_cell_centre(d, mesh->coordinates, ndls_mesh_cell(mesh, cell), hit->centre);
  return true;
}

static bool has_vertex(const ndls_mesh *mesh, int32_t cell, const int64_t *numbers,
                       int64_t number) {
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    if (numbers[ndls_mesh_cell(mesh, cell)[v]] == number) return true;
  }
  return false;
}

ndls_hit ndls_tree_search(const ndls_mesh *mesh, const double *x, const int64_t *numbers,
                          int64_t avoided) {
  const ndls_cell_tree *const tree = mesh->tree;
  ndls_hit best = ndls_no_hit();
  int32_t pending[MAX_DEPTH] = {1};
  for (int32_t count = 1; count > 0 && !best.is_interior;) {
    const int32_t node = pending[--count], leaf = node - tree->leaf_count;
    if (!ndls_box_holds(&tree->boxes[node], mesh->dimension, x)) continue;
    if (leaf < 0) {
      pending[count++] = 2 * node;
      pending[count++] = 2 * node + 1;
      continue;
    }
    for (int32_t c = leaf * NDLS_LEAF_SIZE; c < leaf_end(mesh, leaf) && !best.is_interior; c++) {
      if (numbers && has_vertex(mesh, c, numbers, avoided)) continue;
      ndls_hit hit;
      if (try_cell(mesh, c, x, mesh->was_rounded && !numbers, &hit) &&
          ndls_hit_is_better(mesh->dimension, &hit, &best))
        best = hit;
    }
  }
  return best;
}

ndls_hit ndls_tree_search_from(const ndls_mesh *mesh, const double *x, int32_t likely) {
  ndls_hit hit;
  if (likely >= 0 && try_cell(mesh, likely, x, false, &hit) && hit.is_interior) return hit;
  return ndls_tree_search(mesh, x, NULL, 0);
}

static ndls_status visit_node(const ndls_mesh *mesh, int32_t node, const ndls_box *box,
                              ndls_visit_fn visit, void *user) {
  if (!ndls_boxes_meet(mesh->dimension, &mesh->tree->boxes[node], box)) return NDLS_OK;
  const int32_t leaf = node - mesh->tree->leaf_count;
  if (leaf < 0) {
    NDLS_TRY(visit_node(mesh, 2 * node, box, visit, user));
    return visit_node(mesh, 2 * node + 1, box, visit, user);
  }
  for (int32_t c = leaf * NDLS_LEAF_SIZE; c < leaf_end(mesh, leaf); c++) NDLS_TRY(visit(c, user));
  return NDLS_OK;
}

ndls_status ndls_tree_visit(const ndls_mesh *mesh, ndls_box box, ndls_visit_fn visit, void *user) {
  return visit_node(mesh, 1, &box, visit, user);
}
