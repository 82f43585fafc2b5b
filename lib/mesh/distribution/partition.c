#include "mesh/distribution/partition.h"

#include <metis.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/sigterm.h"

static int64_t weight_of(const int64_t *weights, int32_t i) { return weights ? weights[i] : 1; }

static double total_weight(const int64_t *weights, int32_t count) {
  double total = 0;
  for (int32_t i = 0; i < count; i++) total += (double)weight_of(weights, i);
  return total;
}

/* METIS fails on one part, and prints when its recursion runs out of vertices. */
static bool suits_metis(const ndls_weighted_graph *graph, int32_t part_count) {
  enum { LEAST_PER_PART = 8 };
  if (part_count == 1 || graph->count == 0) return false;
  const double share = total_weight(graph->vertex_weights, graph->count) / part_count;
  for (int32_t v = 0; v < graph->count; v++) {
    if ((double)weight_of(graph->vertex_weights, v) * LEAST_PER_PART > share) return false;
  }
  return true;
}

static void split_in_order(const ndls_weighted_graph *graph, int32_t part_count, int32_t *parts) {
  const double total = total_weight(graph->vertex_weights, graph->count);
  double before = 0;
  for (int32_t v = 0; v < graph->count; v++) {
    const double weight = (double)weight_of(graph->vertex_weights, v);
    const int32_t part = (int32_t)((before + weight / 2) / total * part_count);
    parts[v] = part < part_count ? part : part_count - 1;
    before += weight;
  }
}

static ndls_status copy_indices(ndls_context *context, const int32_t *indices, int64_t count,
                                idx_t **copy) {
  NDLS_SCRATCH(context, *copy, count);
  for (int64_t i = 0; i < count; i++) (*copy)[i] = indices[i];
  return NDLS_OK;
}

/* Scales the weights down, if need be, so that METIS can sum them in 32 bits. */
static ndls_status copy_weights(ndls_context *context, const int64_t *weights, int32_t count,
                                idx_t **copy) {
  *copy = NULL;
  if (!weights) return NDLS_OK;
  const int64_t unit = (int64_t)(total_weight(weights, count) / (1 << 29)) + 1;
  NDLS_SCRATCH(context, *copy, count);
  for (int32_t i = 0; i < count; i++) (*copy)[i] = (idx_t)((weights[i] + unit - 1) / unit);
  return NDLS_OK;
}

/* METIS seeds rand(), takes over two signals, and restores their handlers without the flags. */
typedef struct host_state {
  struct sigaction on_abort;
  ndls_sigterm_guard sigterm;
  int attempts;
  char *random;
  int32_t own_random[32];
} host_state;

static void save_host_state(host_state *host) {
  (void)sigaction(SIGABRT, NULL, &host->on_abort);
  ndls_guard_sigterm(&host->sigterm);
  host->random = initstate(1, (char *)host->own_random, sizeof host->own_random);
}

/* METIS_ERROR stands for a SIGTERM that METIS caught, which the host then gets after all. Returns
 * whether the host has survived one, and so METIS should start again. */
static bool restore_host_state(host_state *host, int code) {
  enum { MOST_ATTEMPTS = 4 };
  (void)setstate(host->random);
  (void)sigaction(SIGABRT, &host->on_abort, NULL);
  ndls_end_sigterm_guard(&host->sigterm);
  if (code != METIS_ERROR) return false;
  (void)kill(getpid(), SIGTERM);
  return ++host->attempts < MOST_ATTEMPTS;
}

static ndls_status metis_status(ndls_context *context, int code) {
  if (code == METIS_OK) return NDLS_OK;
  if (code == METIS_ERROR_MEMORY)
    return NDLS_FAIL(context, NDLS_ERROR_MEMORY, "out of memory in METIS");
  return NDLS_FAIL(context, NDLS_ERROR_DEPENDENCY, "METIS failed with code %d", code);
}

ndls_status ndls_dissect_graph(ndls_context *context, const ndls_weighted_graph *graph,
                               int32_t *positions) {
  idx_t *first = NULL, *neighbours = NULL, *order = NULL, *inverse = NULL;
  NDLS_TRY(copy_indices(context, graph->first, (int64_t)graph->count + 1, &first));
  NDLS_TRY(copy_indices(context, graph->neighbours, graph->first[graph->count], &neighbours));
  NDLS_SCRATCH(context, order, graph->count);
  NDLS_SCRATCH(context, inverse, graph->count);
  idx_t count = graph->count, options[METIS_NOPTIONS];
  METIS_SetDefaultOptions(options);
  options[METIS_OPTION_COMPRESS] = 0; /* no two vertices of a mesh have the same neighbours */
  host_state host = {0};
  int code = METIS_OK;
  do {
    save_host_state(&host);
    code = METIS_NodeND(&count, first, neighbours, NULL, options, order, inverse);
  } while (restore_host_state(&host, code));
  for (int32_t v = 0; v < graph->count; v++) positions[v] = (int32_t)inverse[v];
  return metis_status(context, code);
}

static ndls_status split_with_metis(ndls_context *context, const ndls_weighted_graph *graph,
                                    bool bisects, int32_t part_count, int32_t *parts) {
  const int32_t edge_count = graph->first[graph->count];
  idx_t *first = NULL, *neighbours = NULL, *vertex_weights = NULL, *edge_weights = NULL;
  idx_t *result = NULL;
  NDLS_TRY(copy_indices(context, graph->first, (int64_t)graph->count + 1, &first));
  NDLS_TRY(copy_indices(context, graph->neighbours, edge_count, &neighbours));
  NDLS_TRY(copy_weights(context, graph->vertex_weights, graph->count, &vertex_weights));
  NDLS_TRY(copy_weights(context, graph->edge_weights, edge_count, &edge_weights));
  NDLS_SCRATCH(context, result, graph->count);
  idx_t count = graph->count, constraints = 1, wanted = part_count, cut = 0;
  host_state host = {0};
  int code = METIS_OK;
  do {
    save_host_state(&host);
    code = (bisects ? METIS_PartGraphRecursive : METIS_PartGraphKway)(
        &count, &constraints, first, neighbours, vertex_weights, NULL, edge_weights, &wanted, NULL,
        NULL, NULL, &cut, result);
  } while (restore_host_state(&host, code));
  NDLS_TRY(metis_status(context, code));
  for (int32_t v = 0; v < graph->count; v++) parts[v] = (int32_t)result[v];
  return NDLS_OK;
}

ndls_status ndls_bisect_graph(ndls_context *context, const ndls_weighted_graph *graph,
                              int32_t part_count, int32_t *parts) {
  return split_with_metis(context, graph, true, part_count, parts);
}

ndls_status ndls_partition_graph(ndls_context *context, const ndls_weighted_graph *graph,
                                 int32_t part_count, int32_t *parts) {
  if (!suits_metis(graph, part_count)) {
    split_in_order(graph, part_count, parts);
    return NDLS_OK;
  }
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(split_with_metis(context, graph, false, part_count, parts));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_connect_cells(const ndls_mesh *mesh, ndls_weighted_graph *graph) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension;
  int32_t *pairs = NULL; /* per facet, the XOR of its cells' indices plus 1 */
  int32_t *first = NULL, *neighbours = NULL;
  NDLS_SCRATCH(context, pairs, mesh->entities[d - 1].halo.count);
  NDLS_SCRATCH(context, first, (int64_t)mesh->cell_count + 1);
  NDLS_SCRATCH(context, neighbours, (int64_t)mesh->cell_count * (d + 1));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= d; v++) pairs[ndls_mesh_facet(mesh, c, v)] ^= c + 1;
  }
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    first[c + 1] = first[c];
    for (int32_t v = 0; v <= d; v++) {
      const int32_t other = pairs[ndls_mesh_facet(mesh, c, v)] ^ (c + 1);
      if (other) neighbours[first[c + 1]++] = other - 1;
    }
  }
  *graph =
      (ndls_weighted_graph){.count = mesh->cell_count, .first = first, .neighbours = neighbours};
  return NDLS_OK;
}

ndls_status ndls_mesh_distribute(ndls_mesh *mesh, ndls_mesh **distributed) {
  ndls_context *const context = mesh->object.context;
  *distributed = mesh;
  if (context->rank_count == 1) return NDLS_OK;
  NDLS_TRY(ndls_mesh_build_entities(mesh, mesh->dimension - 1));
  int32_t *ranks = NULL;
  NDLS_SCRATCH(context, ranks, mesh->cell_count);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_weighted_graph graph;
  NDLS_TRY(ndls_connect_cells(mesh, &graph));
  NDLS_TRY(ndls_partition_graph(context, &graph, context->rank_count, ranks));
  ndls_scratch_release(context, mark);
  return ndls_mesh_migrate(mesh, ranks, NULL, distributed);
}
