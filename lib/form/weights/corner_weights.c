/* ω is the least (r / R)^β over the corners, with r the distance from the cell's centre in the
 * metric of A. A tree of boxes finds it, since a curved wall has a corner at every edge. */
#include "form/weights/corners.h"
#include "form/weights/grading.h"
#include "mesh/distribution/morton.h"
#include "mesh/geometry.h"

/* R, as a share of the domain. */
static const double REACH = 0.25;

/* β must exceed 1 − λ, or the singularity pollutes the whole domain; beyond about 1 + λ, J no
 * longer controls u at the corner. Of the rules tried, this was the best at all angles. */
static double power_for(double exponent) { return 2.2 * sqrt(1 - exponent); }

enum { MAX_DEPTH = 34 };

/* A corner, with its metric scaled so that R is 1. */
typedef struct source {
  const ndls_corner *corner;
  ndls_symmetric metric;
  double power; /* β / 2, for r² */
} source;

/* Node 1 is the root, node n has the children 2n and 2n + 1, and the leaves are the sources. */
typedef struct node {
  ndls_box box;
  ndls_symmetric reach; /* on the diagonal, the squared distances along the axes at which r is 1 */
  double power;         /* the largest */
} node;

typedef struct tree {
  int32_t dimension, leaf_count;
  source *sources;
  node *nodes;
} tree;

static void set_leaf(const ndls_mesh *mesh, const ndls_corner *corner, source *s, node *leaf) {
  const int32_t d = mesh->dimension;
  /* The domain's size in this metric, in which its narrow directions count most. */
  const double size = sqrt(d / ndls_contract(mesh->proportions.per_extent, corner->shape));
  const double radius = REACH * size;
  if (corner->exponent >= 1) return;
  *s = (source){corner, ndls_scaled(1 / (radius * radius), ndls_cofactors(d, corner->shape)),
                power_for(corner->exponent) / 2};
  const double end[3] = {corner->start[0] + corner->along[0], corner->start[1] + corner->along[1],
                         corner->start[2] + corner->along[2]};
  ndls_box_include(&leaf->box, d, corner->start);
  ndls_box_include(&leaf->box, d, end);
  leaf->reach = ndls_scaled(radius * radius, corner->shape);
  leaf->power = s->power;
}

static node join(const node *a, const node *b) {
  node both = {.reach = {.xx = fmax(a->reach.xx, b->reach.xx),
                         .yy = fmax(a->reach.yy, b->reach.yy),
                         .zz = fmax(a->reach.zz, b->reach.zz)},
               .power = fmax(a->power, b->power)};
  for (int32_t i = 0; i < 3; i++) {
    both.box.lower[i] = fmin(a->box.lower[i], b->box.lower[i]);
    both.box.upper[i] = fmax(a->box.upper[i], b->box.upper[i]);
  }
  return both;
}

static ndls_status build_tree(const ndls_mesh *mesh, int32_t count, const ndls_corner *corners,
                              tree *t) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension;
  *t = (tree){.dimension = d, .leaf_count = 1};
  while (t->leaf_count < count) t->leaf_count *= 2;
  double *points = NULL;
  int32_t *order = NULL;
  NDLS_SCRATCH(context, t->sources, count);
  NDLS_SCRATCH(context, t->nodes, 2 * (int64_t)t->leaf_count);
  NDLS_SCRATCH(context, points, (int64_t)d * count);
  NDLS_SCRATCH(context, order, count);
  for (int32_t i = 0; i < count; i++) {
    order[i] = i;
    for (int32_t c = 0; c < d; c++) points[(int64_t)i * d + c] = corners[i].start[c];
  }
  NDLS_TRY(ndls_morton_sort(context, d, points, count, order));
  for (int32_t i = 0; i < t->leaf_count; i++) {
    node *const leaf = &t->nodes[t->leaf_count + i];
    leaf->box = ndls_empty_box();
    if (i < count) set_leaf(mesh, &corners[order[i]], &t->sources[i], leaf);
  }
  for (int64_t n = t->leaf_count - 1; n > 0; n--)
    t->nodes[n] = join(&t->nodes[2 * n], &t->nodes[2 * n + 1]);
  return NDLS_OK;
}

/* log ω, or 0 beyond R. */
static double log_weight(const source *s, const double x[3]) {
  const ndls_corner *const c = s->corner;
  double offset[3] = {x[0] - c->start[0], x[1] - c->start[1], x[2] - c->start[2]};
  const double length = ndls_bilinear(s->metric, c->along, c->along);
  const double share = length > 0 ? ndls_bilinear(s->metric, offset, c->along) / length : 0;
  for (int32_t i = 0; i < 3; i++) offset[i] -= fmin(1, fmax(0, share)) * c->along[i];
  const double square = ndls_bilinear(s->metric, offset, offset);
  return square < 1 ? s->power * log(ndls_larger(square, DBL_MIN)) : 0;
}

/* Whether a source under the node might have a lower log ω. */
static bool might_beat(int32_t d, const node *n, const double x[3], double best) {
  if (n->power == 0) return false;
  const double reach[3] = {n->reach.xx, n->reach.yy, n->reach.zz};
  double square = 0;
  for (int32_t i = 0; i < (d == 2 ? 2 : 3); i++) {
    const double gap = ndls_larger(0, ndls_larger(n->box.lower[i] - x[i], x[i] - n->box.upper[i]));
    square = ndls_larger(square, gap * gap / reach[i]);
  }
  return square == 0 || (square < 1 && n->power * log(square) < best);
}

/* The least log ω at x. `*nearest` is the source that gives it, and on entry a guess or NULL. */
static double search(const tree *t, const double x[3], const source **nearest) {
  double best = *nearest ? log_weight(*nearest, x) : 0;
  int32_t pending[MAX_DEPTH] = {1};
  for (int32_t count = 1; count > 0;) {
    const int32_t n = pending[--count];
    if (!might_beat(t->dimension, &t->nodes[n], x, best)) continue;
    if (n < t->leaf_count) {
      pending[count++] = 2 * n;
      pending[count++] = 2 * n + 1;
      continue;
    }
    const double own = log_weight(&t->sources[n - t->leaf_count], x);
    if (own < best) *nearest = &t->sources[n - t->leaf_count];
    best = fmin(best, own);
  }
  return best;
}

ndls_status ndls_weigh_corners(const ndls_mesh *mesh, int32_t count, const ndls_corner *corners,
                               double *omega) {
  tree t;
  double *shares = NULL, *powers = NULL;
  NDLS_SCRATCH(mesh->object.context, shares, mesh->cell_count);
  NDLS_SCRATCH(mesh->object.context, powers, mesh->cell_count);
  NDLS_TRY(build_tree(mesh, count, corners, &t));
  const source *nearest = NULL;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double centre[3] = {0};
    ndls_cell_centre(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), centre);
    const double logarithm = search(&t, centre, &nearest);
    if (nearest) powers[cell] = 2 * nearest->power;
    shares[cell] = logarithm < 0 ? exp(logarithm / powers[cell]) : 1;
  }
  return ndls_lower_omega(mesh, shares, powers, omega);
}
