/* The cells say whether a point is inside. The true boundary of the nearest curved facet overrules
 * them, unless another side close by cuts the gap off, as a cap does that of a cylinder. */
#include "mesh/search/gap.h"

#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/level_set.h"

typedef struct query {
  double at[3]; /* where to look: the point, and later its nearest on the facets */
  double x[3];
  double centre[3]; /* of the nearest facet, once that is known */
  int64_t is_in_cell;
} query;

typedef struct facet_hit {
  ndls_hit hit; /* its depth is minus the distance */
  double nearest[3], centre[3];
} facet_hit;

typedef struct facet_search {
  const ndls_mesh *mesh;
  const query *asked;
  struct backlog *waiting;
  facet_hit best;
  bool cells_are_wrong;
} facet_search;

enum { BACKLOG_SIZE = 384 };

/* The tests against level sets, which are put off so that their callbacks get whole batches. */
typedef struct backlog {
  int32_t count;
  ndls_sounding soundings[BACKLOG_SIZE];
  struct {
    facet_search *work;
    int32_t facet;
    double tolerance;
  } tests[BACKLOG_SIZE];
} backlog;

static double tolerance_of(const ndls_facet *facet) {
  return NDLS_MARGIN * facet->size + NDLS_ROUNDING * ndls_length(facet->corners[0]);
}

/* A quick test by the facet's box: whether x is surely farther from it than `radius`, or than
 * `share` of its size. */
static bool is_far(const ndls_mesh *mesh, int32_t cell, int32_t v, const double *x, double radius,
                   double share) {
  static const double SLACK =
      1e-6; /* of the size, so that ties and tolerances are not decided here */
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  ndls_box box = ndls_empty_box();
  for (int32_t k = 0; k < d; k++)
    ndls_box_include(&box, d, ndls_mesh_vertex(mesh, vertices[ndls_facet_corner(v, k)]));
  double away[3] = {0}, diagonal[3] = {0};
  for (int32_t i = 0; i < d; i++) {
    away[i] = ndls_larger(0, ndls_larger(box.lower[i] - x[i], x[i] - box.upper[i]));
    diagonal[i] = box.upper[i] - box.lower[i];
  }
  const double size = ndls_length(diagonal);
  const double distance =
      ndls_length(away) - SLACK * size - 2 * NDLS_ROUNDING * ndls_box_reach(&box, d);
  return distance > radius || distance > share * size;
}

static ndls_status find_nearest(int32_t cell, void *user) {
  facet_search *const work = user;
  const ndls_mesh *const mesh = work->mesh;
  const double *const x = work->asked->x;
  for (int32_t v = 0; mesh->cell_data[cell].curved && v <= mesh->dimension; v++) {
    if (!ndls_facet_is_curved(mesh, cell, v) ||
        is_far(mesh, cell, v, x, -work->best.hit.depth, NDLS_GAP_REACH))
      continue;
    const ndls_facet facet = ndls_facet_of(mesh, cell, v);
    facet_hit found = {.hit.cell = {ndls_context_of(mesh)->rank, cell}};
    ndls_facet_nearest(&facet, x, found.nearest);
    ndls_facet_centre(&facet, found.centre);
    found.hit.depth = -ndls_distance(x, found.nearest);
    ndls_cell_centre(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell),
                     found.hit.centre);
    if (-found.hit.depth <= NDLS_GAP_REACH * facet.size &&
        ndls_hit_is_better(mesh->dimension, &found.hit, &work->best.hit))
      work->best = found;
  }
  return NDLS_OK;
}

/* Whether x is on the inner side of a facet's true boundary. The search moves from `start` along
 * the facet until the tangent plane leaves no doubt. */
static ndls_status is_within(const ndls_mesh *mesh, int32_t cell, int32_t v, const double *start,
                             const double *x, bool *within) {
  enum { MAX_STEPS = 30 };
  /* A patch only approximates its shape, whose own points must count as inside. */
  static const double SHARE_OF_GAP = 0.01;
  const ndls_facet facet = ndls_facet_of(mesh, cell, v);
  const bool is_exact = ndls_level_set_of(mesh, mesh->cell_data[cell].facet_labels[v]) >= 0;
  double foot[3] = {start[0], start[1], start[2]};
  for (int32_t step = 0; step < MAX_STEPS; step++) {
    double y[3] = {foot[0], foot[1], foot[2]}, n[3], tangent[3];
    NDLS_TRY(ndls_mesh_true_boundary(mesh, 1, &cell, &v, (double *[]){y, y + 1, y + 2},
                                     (double *[]){n, n + 1, n + 2}));
    const double height = ndls_height(x, y, n), tolerance = tolerance_of(&facet);
    *within = height <= tolerance + (is_exact ? 0 : SHARE_OF_GAP * ndls_distance(y, foot));
    ndls_subtract(x, y, tangent);
    ndls_add_multiple(-height, n, tangent);
    if (ndls_length(tangent) <= fmax(fabs(height), tolerance)) break;
    ndls_add_multiple(-ndls_dot(tangent, facet.normal), facet.normal, tangent);
    ndls_add_multiple(1, tangent, foot);
    if (ndls_distance(foot, start) > NDLS_GAP_REACH * facet.size) break;
  }
  return NDLS_OK;
}

static void note_side(facet_search *work, bool within) {
  work->cells_are_wrong &= within != (work->asked->is_in_cell != 0);
}

static ndls_status clear_backlog(const ndls_mesh *mesh, backlog *waiting) {
  NDLS_TRY(ndls_level_set_heights(mesh, waiting->count, waiting->soundings));
  for (int32_t i = 0; i < waiting->count; i++) {
    const ndls_sounding *const point = &waiting->soundings[i];
    if (!waiting->tests[i].work->cells_are_wrong) continue;
    bool within = point->height <= waiting->tests[i].tolerance;
    if (isnan(point->height))
      NDLS_TRY(
          is_within(mesh, point->cell, waiting->tests[i].facet, point->foot, point->x, &within));
    note_side(waiting->tests[i].work, within);
  }
  waiting->count = 0;
  return NDLS_OK;
}

static ndls_status test_facet(facet_search *work, int32_t cell, int32_t v, const ndls_facet *facet,
                              const double foot[3]) {
  const ndls_mesh *const mesh = work->mesh;
  const int32_t label = mesh->cell_data[cell].facet_labels[v];
  const int32_t level_set =
      ndls_facet_is_curved(mesh, cell, v) ? ndls_level_set_of(mesh, label) : -1;
  if (level_set < 0) {
    bool within = false;
    NDLS_TRY(is_within(mesh, cell, v, foot, work->asked->x, &within));
    note_side(work, within);
    return NDLS_OK;
  }
  backlog *const waiting = work->waiting;
  const int32_t i = waiting->count++;
  ndls_sounding *const point = &waiting->soundings[i];
  *point = (ndls_sounding){.size = facet->size,
                           .cell = cell,
                           .tag = ndls_label_tag(mesh->labels, label),
                           .level_set = level_set};
  memcpy(point->x, work->asked->x, sizeof point->x);
  memcpy(point->foot, foot, sizeof point->foot);
  memcpy(point->normal, facet->normal, sizeof point->normal);
  waiting->tests[i].work = work;
  waiting->tests[i].facet = v;
  waiting->tests[i].tolerance = tolerance_of(facet);
  return waiting->count == BACKLOG_SIZE ? clear_backlog(mesh, waiting) : NDLS_OK;
}

static ndls_status test_facets(int32_t cell, void *user) {
  facet_search *const work = user;
  const query *const asked = work->asked;
  if (!work->mesh->cell_data[cell].boundary) return NDLS_OK;
  const double radius = ndls_distance(asked->x, asked->at);
  for (int32_t v = 0; v <= work->mesh->dimension && work->cells_are_wrong; v++) {
    if (!ndls_facet_is_on_boundary(work->mesh, cell, v) ||
        is_far(work->mesh, cell, v, asked->at, radius, INFINITY))
      continue;
    const ndls_facet facet = ndls_facet_of(work->mesh, cell, v);
    double nearest[3];
    ndls_facet_nearest(&facet, asked->at, nearest);
    const double tolerance = tolerance_of(&facet);
    if (ndls_distance(nearest, asked->at) > radius + tolerance) continue;
    /* A gap outside the cells ends at convex edges, and one inside them at re-entrant ones. */
    const double height = ndls_height(asked->centre, facet.corners[0], facet.normal);
    if ((asked->is_in_cell ? -height : height) > tolerance) continue;
    NDLS_TRY(test_facet(work, cell, v, &facet, nearest));
  }
  return NDLS_OK;
}

/* The answers of all ranks to each query, merged: the nearest facet, and whether all agree. */
static ndls_status search_all_ranks(const ndls_mesh *mesh, ndls_visit_fn visit, int32_t count,
                                    const query *queries, facet_search *results) {
  ndls_context *const context = ndls_context_of(mesh);
  backlog *waiting = NULL;
  NDLS_SCRATCH(context, waiting, 1);
  const facet_search fresh = {
      .mesh = mesh, .waiting = waiting, .best.hit = ndls_no_hit(), .cells_are_wrong = true};
  int32_t *senders = NULL;
  ndls_inbox inbox;
  facet_search *replies = NULL, *answers = NULL;
  NDLS_TRY(ndls_send_queries(mesh, count, queries, sizeof *queries, 1, &senders, &inbox));
  NDLS_SCRATCH(context, replies, inbox.count);
  NDLS_SCRATCH(context, answers, inbox.sent_count);
  for (int32_t i = 0; i < inbox.count; i++) {
    replies[i] = fresh;
    replies[i].asked = (const query *)inbox.records + i;
    NDLS_TRY(ndls_tree_visit(mesh, ndls_box_around(mesh->dimension, 1, replies[i].asked->at), visit,
                             &replies[i]));
  }
  NDLS_TRY(clear_backlog(mesh, waiting));
  NDLS_TRY(ndls_reply(context, &inbox, replies, sizeof *replies, answers));
  for (int32_t q = 0; q < count; q++) results[q] = fresh;
  for (int32_t i = 0; i < inbox.sent_count; i++) {
    facet_search *const result = &results[senders[i]];
    if (ndls_hit_is_better(mesh->dimension, &answers[i].best.hit, &result->best.hit))
      result->best = answers[i].best;
    result->cells_are_wrong &= answers[i].cells_are_wrong;
  }
  return NDLS_OK;
}

static ndls_status search_gaps(const ndls_mesh *mesh, ndls_region region, int32_t count,
                               const double *points, ndls_remote *cells) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension;
  query *queries = NULL;
  facet_search *results = NULL, *tests = NULL;
  int32_t *open = NULL, open_count = 0, near_count = 0;
  NDLS_SCRATCH(context, queries, count);
  NDLS_SCRATCH(context, open, count);
  for (int32_t p = 0; p < count; p++) {
    if (region == NDLS_NEAR_CELLS && cells[p].rank >= 0) continue;
    query *const next = &queries[open_count];
    for (int32_t i = 0; i < d; i++) next->at[i] = next->x[i] = points[(int64_t)p * d + i];
    next->is_in_cell = cells[p].rank >= 0;
    open[open_count++] = p;
  }
  NDLS_SCRATCH(context, results, open_count);
  NDLS_TRY(search_all_ranks(mesh, find_nearest, open_count, queries, results));
  for (int32_t q = 0; q < open_count; q++) {
    if (results[q].best.hit.cell.rank < 0) continue;
    queries[near_count] = queries[q];
    memcpy(queries[near_count].at, results[q].best.nearest, sizeof queries->at);
    memcpy(queries[near_count].centre, results[q].best.centre, sizeof queries->centre);
    results[near_count] = results[q];
    open[near_count++] = open[q];
  }
  NDLS_SCRATCH(context, tests, near_count);
  if (region == NDLS_TRUE_DOMAIN)
    NDLS_TRY(search_all_ranks(mesh, test_facets, near_count, queries, tests));
  for (int32_t q = 0; q < near_count; q++) {
    if (region == NDLS_TRUE_DOMAIN && !tests[q].cells_are_wrong) continue;
    cells[open[q]] = queries[q].is_in_cell ? ndls_no_hit().cell : results[q].best.hit.cell;
  }
  return NDLS_OK;
}

ndls_status ndls_mesh_locate_in(const ndls_mesh *mesh, ndls_region region, int32_t count,
                                const double *points, ndls_remote *cells) {
  NDLS_TRY(ndls_mesh_locate(mesh, count, points, cells));
  if (!mesh->is_curved) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(ndls_context_of(mesh));
  NDLS_TRY(search_gaps(mesh, region, count, points, cells));
  ndls_scratch_release(ndls_context_of(mesh), mark);
  return NDLS_OK;
}
