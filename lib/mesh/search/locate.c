/* Ranks publish the tops of their trees, and a point goes to each rank that may hold it. */
#include "mesh/search/locate.h"

#include <string.h>

#include "base/parallel.h"

enum { PUBLISHED_NODES = 32 };

typedef struct query {
  double x[3];
  int64_t avoided; /* the global number of a vertex whose cells do not count */
} query;

/* The root comes first, and the second half of the nodes covers all cells. */
static bool may_meet(const ndls_inbox *tops, int32_t rank, int32_t dimension, const ndls_box *box) {
  const ndls_box *const boxes = (const ndls_box *)tops->records + tops->first[rank];
  const int32_t count = tops->first[rank + 1] - tops->first[rank];
  if (!ndls_boxes_meet(dimension, &boxes[0], box)) return false;
  for (int32_t i = count / 2; i < count; i++) {
    if (ndls_boxes_meet(dimension, &boxes[i], box)) return true;
  }
  return false;
}

static const double *points_of(const void *queries, size_t size, int32_t index) {
  return (const double *)queries + index * (size / sizeof(double));
}

ndls_status ndls_send_queries(const ndls_mesh *mesh, int32_t count, const void *queries,
                              size_t size, int32_t corners, int32_t **senders, ndls_inbox *inbox) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension, nodes = 2 * mesh->tree->leaf_count;
  ndls_inbox tops;
  NDLS_TRY(ndls_allgather(context, (nodes < PUBLISHED_NODES ? nodes : PUBLISHED_NODES) - 1,
                          &mesh->tree->boxes[1], sizeof(ndls_box), &tops));
  int64_t total = 0;
  for (int32_t q = 0; q < count; q++) {
    const ndls_box box = ndls_box_around(d, corners, points_of(queries, size, q));
    for (int32_t r = 0; r < context->rank_count; r++) total += may_meet(&tops, r, d, &box);
  }
  if (total > INT32_MAX) {
    return NDLS_FAIL(context, NDLS_ERROR_LIMIT, "%d points are too many for one call", count);
  }
  char *copies = NULL;
  int32_t *ranks = NULL;
  NDLS_SCRATCH(context, copies, total * (int64_t)size);
  NDLS_SCRATCH(context, ranks, total);
  NDLS_SCRATCH(context, *senders, total);
  int32_t sent = 0;
  for (int32_t q = 0; q < count; q++) {
    const ndls_box box = ndls_box_around(d, corners, points_of(queries, size, q));
    for (int32_t r = 0; r < context->rank_count; r++) {
      if (!may_meet(&tops, r, d, &box)) continue;
      memcpy(copies + sent * size, points_of(queries, size, q), size);
      ranks[sent] = r;
      (*senders)[sent++] = q;
    }
  }
  return ndls_exchange(context, sent, ranks, copies, size, inbox);
}

static ndls_status search_all_ranks(const ndls_mesh *mesh, int32_t count, const query *queries,
                                    const int64_t *numbers, ndls_hit *hits) {
  ndls_context *const context = mesh->object.context;
  int32_t *senders = NULL;
  ndls_inbox inbox;
  NDLS_TRY(ndls_send_queries(mesh, count, queries, sizeof *queries, 1, &senders, &inbox));
  const query *const asked = inbox.records;
  ndls_hit *replies = NULL, *answers = NULL;
  NDLS_SCRATCH(context, replies, inbox.count);
  NDLS_SCRATCH(context, answers, inbox.sent_count);
  for (int32_t i = 0; i < inbox.count; i++) {
    replies[i] = ndls_tree_search(mesh, asked[i].x, numbers, asked[i].avoided);
  }
  NDLS_TRY(ndls_reply(context, &inbox, replies, sizeof *replies, answers));
  for (int32_t q = 0; q < count; q++) hits[q] = ndls_no_hit();
  for (int32_t i = 0; i < inbox.sent_count; i++) {
    ndls_hit *const best = &hits[senders[i]];
    if (ndls_hit_is_better(mesh->dimension, &answers[i], best)) *best = answers[i];
  }
  return NDLS_OK;
}

static query query_at(int32_t dimension, const double *x, int64_t avoided) {
  return (query){{x[0], dimension > 1 ? x[1] : 0, dimension == 3 ? x[2] : 0}, avoided};
}

ndls_status ndls_mesh_locate(const ndls_mesh *mesh, int32_t count, const double *points,
                             ndls_remote *cells) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension;
  NDLS_TRY(ndls_mesh_build_tree(mesh));
  const ndls_mark mark = ndls_scratch_mark(context);
  int32_t *open = NULL, open_count = 0;
  NDLS_SCRATCH(context, open, count);
  for (int32_t p = 0; p < count; p++) {
    const int32_t last = p > 0 ? cells[p - 1].index : -1;
    const ndls_hit hit = ndls_tree_search_from(mesh, points + (int64_t)p * d, last);
    cells[p] = hit.cell;
    if (!hit.is_interior && context->rank_count > 1) open[open_count++] = p;
  }
  query *queries = NULL;
  ndls_hit *hits = NULL;
  NDLS_SCRATCH(context, queries, open_count);
  NDLS_SCRATCH(context, hits, open_count);
  for (int32_t q = 0; q < open_count; q++)
    queries[q] = query_at(d, points + (int64_t)open[q] * d, 0);
  NDLS_TRY(search_all_ranks(mesh, open_count, queries, NULL, hits));
  for (int32_t q = 0; q < open_count; q++) cells[open[q]] = hits[q].cell;
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_mesh_find_contacts(const ndls_mesh *mesh, int32_t count,
                                    const ndls_contact *contacts, ndls_hit *hits) {
  ndls_context *const context = mesh->object.context;
  NDLS_TRY(ndls_mesh_build_tree(mesh));
  const ndls_mark mark = ndls_scratch_mark(context);
  int64_t *numbers = NULL;
  query *queries = NULL;
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, &numbers));
  NDLS_SCRATCH(context, queries, count);
  for (int32_t q = 0; q < count; q++)
    queries[q] = query_at(mesh->dimension, contacts[q].x, numbers[contacts[q].vertex]);
  NDLS_TRY(search_all_ranks(mesh, count, queries, numbers, hits));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
