/* A part's bounding box is halved along the cuts of its grain, until the tables are smooth on each
 * box. A box inside the part gets a product of Gauss rules, and any other is clipped to simplices.
 */
#include "form/pixels/walk.h"

#include <math.h>

#include "mesh/geometry.h"

enum { BATCH_POINTS = 512, SMALL = 0, LARGE = 1 };

/* On a box below this share of its part's width, a polynomial needs only half the degree. */
static const double SMALL_SHARE = 0.126;
/* Of barycentric coordinates. */
static const double ROUNDING = 1e-12;
static const double INSET = 1e-6;

typedef struct corner {
  double x[3], lambda[4];
} corner;

typedef struct simplex {
  corner corners[4];
  double share; /* of the part */
} simplex;

typedef struct box {
  int32_t first[3], end[3]; /* of its slabs */
} box;

typedef struct walker {
  ndls_sampler sampler;
  ndls_visit_run_fn visit;
  void *user;
  ndls_status status;
  int32_t d, corner_count;
  bool takes_few;
  ndls_rule on_simplex[2], on_box[2]; /* the points of the second are shares of its sides */

  int32_t owner;
  const ndls_grain *grain;
  double weight; /* above 1 while a box stands for others */
  simplex whole;
  double gradients[4][3], origin[3], per_measure;
} walker;

static void flush(walker *w) {
  const int32_t count = w->sampler.batch.points.count;
  if (w->status == NDLS_OK && count > 0) w->status = ndls_sampler_call(&w->sampler);
  for (int32_t first = 0, end = 0; w->status == NDLS_OK && first < count; first = end) {
    end = ndls_end_of_run(&w->sampler, first);
    w->visit(&w->sampler, w->sampler.owners[first], first, end, w->user);
  }
  w->sampler.batch.points.count = 0;
}

static void make_room(walker *w, int32_t points) {
  if (w->sampler.batch.points.count + points > w->sampler.batch.capacity) flush(w);
}

static void add_simplex(walker *w, const ndls_rule *rule, const simplex *s) {
  make_room(w, rule->size);
  for (int32_t q = 0; q < rule->size; q++) {
    double lambda[4] = {0};
    for (int32_t c = 0; c < w->corner_count; c++) {
      for (int32_t v = 0; v < 4; v++) lambda[v] += rule->points[q][c] * s->corners[c].lambda[v];
    }
    ndls_sampler_add(&w->sampler, w->owner, lambda, w->weight * s->share * rule->weights[q]);
  }
}

static corner between(const corner *a, const corner *z, double t) {
  corner middle;
  for (int32_t i = 0; i < 3; i++) middle.x[i] = a->x[i] + t * (z->x[i] - a->x[i]);
  for (int32_t v = 0; v < 4; v++)
    middle.lambda[v] = a->lambda[v] + t * (z->lambda[v] - a->lambda[v]);
  return middle;
}

/* Adds what lies within the sides of the box from number `side` on, by splitting the edges that
 * cross them. It uses up the simplex. */
static void clip(walker *w, const ndls_rule *rule, const box *b, int32_t side, simplex *s) {
  while (side < 2 * w->d) {
    const int32_t i = side / 2, slabs = w->grain->slabs[i],
                  cut = side % 2 ? b->end[i] : b->first[i];
    const double *const cuts = w->grain->cuts[i], touching = ROUNDING * (cuts[slabs] - cuts[0]);
    int32_t in = -1, out = -1, inside = 0;
    for (int32_t c = 0; cut > 0 && cut < slabs && c < w->corner_count; c++) {
      const double depth = (side % 2 ? -1 : 1) * (s->corners[c].x[i] - cuts[cut]);
      if (depth > touching) in = c, inside++;
      if (depth < -touching) out = c;
    }
    side += out < 0;
    if (out < 0) continue;
    if (in < 0) return;
    const double t =
        (cuts[cut] - s->corners[in].x[i]) / (s->corners[out].x[i] - s->corners[in].x[i]);
    corner middle = between(&s->corners[in], &s->corners[out], t);
    middle.x[i] = cuts[cut];
    if (inside > 1) {
      simplex rest = *s;
      rest.corners[in] = middle;
      rest.share *= 1 - t;
      clip(w, rule, b, side, &rest);
    }
    s->corners[out] = middle;
    s->share *= t;
  }
  add_simplex(w, rule, s);
}

/* The barycentric coordinates at a box's lowest corner, and their changes along its sides. */
typedef struct frame {
  double lambda[4], sides[3][4], share;
} frame;

static frame frame_of(const walker *w, const box *b) {
  frame f = {.lambda = {1}, .share = w->per_measure};
  for (int32_t i = 0; i < w->d; i++) {
    const double low = w->grain->cuts[i][b->first[i]], width = w->grain->cuts[i][b->end[i]] - low;
    f.share *= width;
    for (int32_t v = 0; v <= w->d; v++) {
      f.lambda[v] += w->gradients[v][i] * (low - w->origin[i]);
      f.sides[i][v] = w->gradients[v][i] * width;
    }
  }
  return f;
}

static void add_box(walker *w, const ndls_rule *rule, const frame *f) {
  make_room(w, rule->size);
  for (int32_t q = 0; q < rule->size; q++) {
    const double *const t = rule->points[q];
    double lambda[4];
    for (int32_t v = 0; v < 4; v++)
      lambda[v] =
          f->lambda[v] + t[0] * f->sides[0][v] + t[1] * f->sides[1][v] + t[2] * f->sides[2][v];
    ndls_sampler_add(&w->sampler, w->owner, lambda, w->weight * f->share * rule->weights[q]);
  }
}

typedef enum overlap { OUTSIDE, ACROSS, INSIDE } overlap;

static overlap find_overlap(const walker *w, const frame *f) {
  const int32_t facet = w->sampler.parts[w->owner].facet;
  bool is_inside = facet == NDLS_WHOLE_CELL;
  for (int32_t v = 0; v <= w->d; v++) {
    double least = f->lambda[v], most = least;
    for (int32_t i = 0; i < w->d; i++) *(f->sides[i][v] < 0 ? &least : &most) += f->sides[i][v];
    /* A facet lies in the plane of its own coordinate, where rounding must not lose it. */
    if (v == facet ? least > INSET || most < -INSET : most <= 0) return OUTSIDE;
    is_inside &= least >= -ROUNDING;
  }
  return is_inside ? INSIDE : ACROSS;
}

static int32_t size_of(const walker *w, const box *b) {
  for (int32_t i = 0; i < w->d; i++) {
    const double *const cuts = w->grain->cuts[i];
    if (cuts[b->end[i]] - cuts[b->first[i]] > SMALL_SHARE * (cuts[w->grain->slabs[i]] - cuts[0]))
      return LARGE;
  }
  return SMALL;
}

static bool has_detail(const walker *w, const box *b) {
  const frame f = frame_of(w, b);
  return find_overlap(w, &f) != OUTSIDE && !ndls_grain_is_flat(w->grain, b->first, b->end);
}

static void visit_box(walker *w, const box *b) {
  const frame f = frame_of(w, b);
  const overlap found = find_overlap(w, &f);
  if (found == OUTSIDE || w->status != NDLS_OK) return;
  int32_t widest = 0;
  for (int32_t i = 1; i < w->d; i++)
    widest = b->end[i] - b->first[i] > b->end[widest] - b->first[widest] ? i : widest;
  const int32_t slabs = b->end[widest] - b->first[widest];
  if (slabs > 1 && !ndls_grain_is_flat(w->grain, b->first, b->end)) {
    box lower = *b, upper = *b;
    lower.end[widest] = upper.first[widest] = b->first[widest] + slabs / 2;
    const bool skips = w->takes_few && has_detail(w, &lower) && has_detail(w, &upper);
    w->weight *= 1 + skips;
    visit_box(w, &lower);
    w->weight /= 1 + skips;
    if (!skips) visit_box(w, &upper);
  } else if (found == INSIDE) {
    add_box(w, &w->on_box[size_of(w, b)], &f);
  } else {
    simplex piece = w->whole;
    clip(w, &w->on_simplex[size_of(w, b)], b, 0, &piece);
  }
}

static void visit_part(walker *w) {
  const ndls_mesh *const mesh = w->sampler.source->mesh;
  const ndls_part part = w->sampler.parts[w->owner];
  const int32_t *const vertices = ndls_mesh_cell(mesh, part.cell);
  box all = {0};
  w->whole = (simplex){.share = 1};
  for (int32_t i = 0; i < w->d; i++) {
    w->origin[i] = ndls_mesh_vertex(mesh, vertices[0])[i];
    all.end[i] = w->grain->slabs[i];
    for (int32_t c = 0; c < w->corner_count; c++) {
      w->whole.corners[c].x[i] = ndls_mesh_vertex(mesh, vertices[ndls_part_vertex(part, c)])[i];
      w->whole.corners[c].lambda[ndls_part_vertex(part, c)] = 1;
    }
  }
  ndls_cell_gradients(w->d, mesh->coordinates, vertices, w->gradients);
  w->per_measure = 1 / ndls_mesh_cell_measure(mesh, part.cell);
  visit_box(w, &all);
}

static ndls_status create_rule(ndls_context *context, int32_t dimension, int32_t degree,
                               ndls_rule *rule) {
  if (degree != NDLS_AT_CORNERS) return ndls_rule_create(context, dimension, degree, rule);
  rule->size = dimension + 1;
  NDLS_SCRATCH(context, rule->points, rule->size);
  NDLS_SCRATCH(context, rule->weights, rule->size);
  for (int32_t k = 0; k < rule->size * rule->size; k++)
    rule->points[k / rule->size][k % rule->size] =
        (1 - INSET) * (k / rule->size == k % rule->size) + INSET / rule->size;
  return NDLS_OK;
}

static ndls_status create_box_rule(ndls_context *context, int32_t dimension, int32_t degree,
                                   ndls_rule *rule) {
  ndls_rule line;
  NDLS_TRY(create_rule(context, 1, degree, &line));
  rule->size = (int32_t)pow(line.size, dimension);
  NDLS_SCRATCH(context, rule->points, rule->size);
  NDLS_SCRATCH(context, rule->weights, rule->size);
  for (int32_t q = 0; q < rule->size; q++) {
    rule->weights[q] = 1;
    for (int32_t i = 0, rest = q; i < dimension; i++, rest /= line.size) {
      rule->points[q][i] = line.points[rest % line.size][0];
      rule->weights[q] *= line.weights[rest % line.size];
    }
  }
  return NDLS_OK;
}

ndls_status ndls_walk_begin(const ndls_source *source, int32_t count, const ndls_part *parts,
                            ndls_walk *walk) {
  *walk = (ndls_walk){source, count, parts, NULL, false};
  return ndls_find_grains(source, count, parts, &walk->grains, &walk->is_rough);
}

ndls_status ndls_walk_pixels(const ndls_walk *walk, int32_t degree, ndls_visit_run_fn visit,
                             void *user) {
  if (!walk->is_rough) return NDLS_OK;
  const ndls_mesh *const mesh = walk->source->mesh;
  ndls_context *const context = mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  walker w = {.visit = visit,
              .user = user,
              .weight = 1,
              .takes_few = degree == NDLS_AT_FEW,
              .d = mesh->dimension,
              .corner_count = ndls_part_dimension(mesh, walk->parts[0]) + 1};
  for (int32_t size = SMALL; size <= LARGE; size++) {
    const int32_t own = degree == NDLS_AT_CORNERS ? degree : degree <= 0 ? 1 : degree << size;
    NDLS_TRY(create_rule(context, w.corner_count - 1, own, &w.on_simplex[size]));
    NDLS_TRY(create_box_rule(context, w.d, own, &w.on_box[size]));
  }
  const double capacity = fmax(ndls_batch_size(context, BATCH_POINTS),
                               fmax(w.on_simplex[LARGE].size, w.on_box[LARGE].size));
  NDLS_TRY(ndls_sampler_begin(walk->source, walk->parts, (int32_t)capacity, &w.sampler));
  for (w.owner = 0; w.owner < walk->count; w.owner++) {
    w.grain = &walk->grains[w.owner];
    if (w.grain->lookup_count > 0) visit_part(&w);
  }
  flush(&w);
  NDLS_TRY(w.status);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
