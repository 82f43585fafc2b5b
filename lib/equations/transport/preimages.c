/* A point goes to each cell whose image may hold it, and Newton's method inverts that cell's
 * polynomials. No step leaves a cell, so neither a steep map nor a dent can mislead the search. */
#include "equations/transport/preimages.h"

#include "base/parallel.h"
#include "equations/transport/transport.h"
#include "mesh/periodic/periodic.h"
#include "mesh/search/locate.h"

/* The boundary of a map's image misses that of the target by about as much as σ misses ∇u there.
 * Within this multiple of that, a point may belong to the target. */
static const double BLUR_PER_GAP = 4;
/* A cell's polynomials are followed down to this barycentric coordinate. */
static const double FARTHEST = -1;

static ndls_status find_blur(ndls_image *image) {
  const ndls_mesh *const mesh = image->map->space->mesh;
  ndls_pass pass;
  ndls_samples map;
  NDLS_TRY(ndls_pass_begin(mesh, 2 * image->map->space->degree, 0, &pass));
  NDLS_TRY(ndls_select_boundary_cells(mesh, &pass.selection));
  NDLS_TRY(ndls_samples_begin(&pass, image->map, &map));
  while (ndls_pass_next(&pass)) {
    ndls_samples_load(&pass, &map);
    for (int32_t i = 0; i < mesh->dimension; i++) {
      for (int32_t p = 0; p < pass.batch.points.count; p++) {
        const double gap = fabs(map.sigma[i][p] - map.grad_u[i][p]);
        image->blur[i] = ndls_larger(image->blur[i], BLUR_PER_GAP * image->between * gap);
      }
    }
  }
  return ndls_allreduce(mesh->object.context, image->blur, 3, MPI_DOUBLE, MPI_MAX);
}

/* The image strays from the simplex of its corners by at most the Lebesgue constant times as far as
 * a node does. Twice the degree bounds that constant. */
static ndls_box box_of(const ndls_image *image, int32_t cell) {
  const ndls_mesh *const mesh = &image->mesh;
  const ndls_basis *const basis = &image->map->space->nodes[NDLS_FIELD_SIGMA].basis;
  const int32_t d = mesh->dimension;
  double y[NDLS_MAX_BASIS_SIZE][3], strays[3] = {0};
  ndls_box box = ndls_empty_box();
  for (int32_t n = 0; n < basis->size; n++) {
    double x[3];
    ndls_node_image(image->map, cell, n, x, y[n]);
    for (int32_t i = 0; i < d; i++) y[n][i] = ndls_between(image->between, x[i], y[n][i]);
    if (n <= d) ndls_box_include(&box, d, y[n]);
    for (int32_t i = 0; n > d && i < d; i++) {
      double affine = 0;
      for (int32_t v = 0; v <= d; v++) affine += basis->lattice[n][v] * y[v][i] / basis->degree;
      strays[i] = ndls_larger(strays[i], fabs(y[n][i] - affine));
    }
  }
  const bool is_outer = mesh->cell_data[cell].boundary != 0;
  const double share = is_outer && mesh->is_curved ? NDLS_GAP_REACH : NDLS_MARGIN;
  for (int32_t i = 0; i < d; i++) {
    const double pad = 2 * basis->degree * strays[i] + share * (box.upper[i] - box.lower[i]) +
                       NDLS_ROUNDING * fmax(-box.lower[i], box.upper[i]) +
                       is_outer * image->blur[i];
    box.lower[i] -= pad;
    box.upper[i] += pad;
  }
  return box;
}

static void include_box(int32_t d, const ndls_box *part, ndls_box *whole) {
  for (int32_t i = 0; i < d; i++) {
    whole->lower[i] = fmin(whole->lower[i], part->lower[i]);
    whole->upper[i] = fmax(whole->upper[i], part->upper[i]);
  }
}

ndls_status ndls_image_begin(const ndls_solution *map, double between, ndls_image *image) {
  const ndls_mesh *const mesh = map->space->mesh;
  ndls_context *const context = mesh->object.context;
  *image = (ndls_image){.map = map, .between = between, .mesh = *mesh};
  NDLS_TRY(find_blur(image));
  int32_t leaves = 1;
  while (leaves * NDLS_LEAF_SIZE < mesh->cell_count) leaves *= 2;
  NDLS_SCRATCH(context, image->boxes, mesh->cell_count);
  ndls_cell_tree *const tree = ndls_pool_allocate(
      &context->scratch, 1, sizeof *tree + 2 * (size_t)leaves * sizeof *tree->boxes);
  if (!tree) return NDLS_ERROR_MEMORY;
  tree->leaf_count = leaves;
  for (int32_t node = 1; node < 2 * leaves; node++) tree->boxes[node] = ndls_empty_box();
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    image->boxes[cell] = box_of(image, cell);
    include_box(mesh->dimension, &image->boxes[cell], &tree->boxes[leaves + cell / NDLS_LEAF_SIZE]);
  }
  for (int32_t node = 2 * leaves - 1; node > 1; node--)
    include_box(mesh->dimension, &tree->boxes[node], &tree->boxes[node / 2]);
  image->mesh.tree = tree;
  return NDLS_OK;
}

/* A point of a cell, where it goes, and the derivatives of that by λ_1 ... λ_d. */
typedef struct trial {
  double lambda[4], x[3], y[3], slopes[3][3];
} trial;

static void evaluate(const ndls_image *image, int32_t cell, trial *t) {
  const int32_t d = image->mesh.dimension, *const vertices = ndls_mesh_cell(&image->mesh, cell);
  double own[4][3] = {{0}, {1}, {0, 1}, {0, 0, 1}}; /* so that derivatives are those by λ */
  ndls_point_values values = {0};
  ndls_sigma_in_cell(image->map, cell, t->lambda, own, &values);
  for (int32_t i = 0; i < d; i++) {
    const double origin = ndls_mesh_vertex(&image->mesh, vertices[0])[i];
    const double lacking = ndls_axis_is_periodic(&image->mesh, i); /* times x, in σ */
    t->x[i] = origin;
    for (int32_t k = 0; k < d; k++) {
      const double edge = ndls_mesh_vertex(&image->mesh, vertices[k + 1])[i] - origin;
      t->x[i] += t->lambda[k + 1] * edge;
      t->slopes[i][k] =
          ndls_between(image->between, edge, values.grad_sigma[i * d + k] + lacking * edge);
    }
    t->y[i] = ndls_between(image->between, t->x[i], values.sigma[i] + lacking * t->x[i]);
  }
}

/* Newton's step in λ, by Cramer's rule. False if it is not finite. */
static bool find_step(int32_t d, const trial *t, const double y[3], double step[4]) {
  double cofactors[3][3];
  for (int32_t i = 0; i < 3; i++)
    ndls_cross(t->slopes[(i + 1) % 3], t->slopes[(i + 2) % 3], cofactors[i]);
  const double determinant = ndls_dot(t->slopes[0], cofactors[0]);
  for (int32_t k = 0; k < d; k++) {
    for (int32_t i = 0; i < d; i++) step[k + 1] += cofactors[i][k] * (y[i] - t->y[i]) / determinant;
    step[0] -= step[k + 1];
  }
  return isfinite(step[0]);
}

static bool has_arrived(int32_t d, const ndls_box *box, const trial *t, const double y[3]) {
  for (int32_t i = 0; i < d; i++) {
    if (fabs(y[i] - t->y[i]) > NDLS_ROUNDING * fmax(-box->lower[i], box->upper[i])) return false;
  }
  return true;
}

static bool invert_cell(const ndls_image *image, int32_t cell, const double y[3], trial *t) {
  enum { MOST_STEPS = 20 };
  const int32_t d = image->mesh.dimension;
  *t = (trial){.slopes = {{1}, {0, 1}, {0, 0, 1}}};
  for (int32_t v = 0; v <= d; v++) t->lambda[v] = 1.0 / (d + 1);
  double last = INFINITY; /* the size of the step before, whose square is the error */
  for (int32_t k = 0; k < MOST_STEPS; k++) {
    evaluate(image, cell, t);
    if (last * last < DBL_EPSILON || has_arrived(d, &image->boxes[cell], t, y)) return true;
    double step[4] = {0}, length = 1;
    if (!find_step(d, t, y, step)) return false;
    for (int32_t v = 0; v <= d; v++) {
      if (t->lambda[v] + length * step[v] < FARTHEST) length = (FARTHEST - t->lambda[v]) / step[v];
    }
    if (length < NDLS_MARGIN) return false;
    last = fabs(step[1]) + fabs(step[2]) + fabs(step[3]);
    for (int32_t v = 0; v <= d; v++) t->lambda[v] += length * step[v];
  }
  return false;
}

static void move_inward(const ndls_image *image, int32_t cell, const trial *t, double inward[3]) {
  const int32_t d = image->mesh.dimension;
  trial within = *t;
  double sum = 0, share = 1;
  for (int32_t v = 0; v <= d; v++) sum += fmax(t->lambda[v], 0);
  for (int32_t v = 0; v <= d; v++) within.lambda[v] = fmax(t->lambda[v], 0) / sum;
  evaluate(image, cell, &within);
  for (int32_t i = 0; i < d; i++) {
    const double way = fabs(within.y[i] - t->y[i]);
    const double allowed = image->blur[i] + NDLS_ROUNDING * fabs(t->y[i]);
    if (share * way > allowed) share = allowed / way;
  }
  for (int32_t i = 0; i < d; i++) inward[i] = ndls_between(share, t->x[i], within.x[i]);
}

/* Only geometry counts, so that all numbers of ranks agree. */
static bool is_better(int32_t d, double depth, const double x[3], const ndls_preimage *other) {
  return depth > other->depth ||
         (depth == other->depth && isfinite(depth) && ndls_point_precedes(d, x, other->x));
}

typedef struct search {
  const ndls_image *image;
  const double *y;
  ndls_preimage *best;
} search;

static ndls_status try_cell(int32_t cell, void *user) {
  const search *const s = user;
  const int32_t d = s->image->mesh.dimension;
  trial t;
  if (!ndls_box_holds(&s->image->boxes[cell], d, s->y) || !invert_cell(s->image, cell, s->y, &t))
    return NDLS_OK;
  double depth = 1;
  for (int32_t v = 0; v <= d; v++) depth = fmin(depth, t.lambda[v]);
  if (!is_better(d, depth, t.x, s->best)) return NDLS_OK;
  s->best->depth = depth;
  for (int32_t i = 0; i < d; i++) s->best->x[i] = s->best->inward[i] = t.x[i];
  if (depth < 0) move_inward(s->image, cell, &t, s->best->inward);
  return NDLS_OK;
}

/* Each point is sought at its copy, and improves on what `best` has. */
static ndls_status seek_copies(const ndls_image *image, int32_t count, const double *points,
                               ndls_vector *copies, ndls_preimage *best) {
  ndls_context *const context = image->map->object.context;
  const int32_t d = image->mesh.dimension;
  const ndls_mark mark = ndls_scratch_mark(context);
  int32_t *senders = NULL;
  ndls_inbox inbox;
  NDLS_TRY(ndls_send_queries(&image->mesh, count, copies, sizeof *copies, 1, &senders, &inbox));
  ndls_preimage *replies = NULL, *answers = NULL;
  NDLS_SCRATCH(context, replies, inbox.count);
  NDLS_SCRATCH(context, answers, inbox.sent_count);
  for (int32_t k = 0; k < inbox.count; k++) {
    search s = {image, ((ndls_vector *)inbox.records)[k], &replies[k]};
    replies[k].depth = -INFINITY;
    NDLS_TRY(ndls_tree_visit(&image->mesh, ndls_box_around(d, 1, s.y), try_cell, &s));
  }
  NDLS_TRY(ndls_reply(context, &inbox, replies, sizeof *replies, answers));
  for (int32_t k = 0; k < inbox.sent_count; k++) {
    for (int32_t i = 0; i < d; i++) {
      const double periods = points[(int64_t)senders[k] * d + i] - copies[senders[k]][i];
      answers[k].x[i] += periods;
      answers[k].inward[i] += periods;
    }
    if (is_better(d, answers[k].depth, answers[k].x, &best[senders[k]]))
      best[senders[k]] = answers[k];
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* No point moves by a whole period, so the image lies in the mesh's box and its neighbours. */
ndls_status ndls_find_preimages(const ndls_image *image, int32_t count, const double *points,
                                ndls_preimage *best) {
  const ndls_mesh *const mesh = image->map->space->mesh;
  const int64_t d = mesh->dimension;
  int32_t boxes = 1;
  ndls_vector *copies = NULL;
  NDLS_SCRATCH(mesh->object.context, copies, count);
  for (int32_t i = 0; i < d; i++) boxes *= ndls_axis_is_periodic(mesh, i) ? 3 : 1;
  for (int32_t p = 0; p < count; p++) best[p].depth = -INFINITY;
  for (int32_t box = 0; box < boxes; box++) {
    for (int32_t p = 0; p < count; p++) {
      for (int32_t i = 0; i < d; i++) copies[p][i] = points[p * d + i];
      ndls_wrap_point(mesh, copies[p]);
      for (int32_t i = 0, rest = box; i < d; i++) {
        if (!ndls_axis_is_periodic(mesh, i)) continue;
        copies[p][i] += (rest % 3 - 1) * ndls_mesh_period(mesh, i);
        rest /= 3;
      }
    }
    NDLS_TRY(seek_copies(image, count, points, copies, best));
  }
  return NDLS_OK;
}
