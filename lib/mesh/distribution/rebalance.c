/* Rebalancing. Each rank groups its cells into clusters, which are runs of their Morton order.
 * Rank 0 partitions the graph of the clusters, whose size depends on the number of ranks alone. */
#include <math.h>
#include <nondivls/refine.h>
#include <stdlib.h>

#include "base/parallel.h"
#include "mesh/distribution/partition.h"
#include "mesh/periodic/periodic.h"

enum { LEAST_CLUSTERS = 4096, CLUSTERS_PER_RANK = 128 };

/* What METIS can be expected to reach. */
static const double GOOD_IMBALANCE = 1.05;

typedef struct clusters {
  int32_t size, count; /* of this rank's clusters; the last may be smaller */
  int64_t first, total;
} clusters;

/* An edge of the graph. One from a cluster to itself carries the cluster's number of cells. */
typedef struct arc {
  int32_t from, to;
  int64_t weight;
} arc;

static int compare_arcs(const void *left, const void *right) {
  const arc *a = left, *b = right;
  return a->from != b->from ? a->from - b->from : a->to - b->to;
}

/* Sorts arcs and adds up those with the same ends. Returns how many are left. */
static int32_t merge_arcs(arc *arcs, int32_t count) {
  qsort(arcs, (size_t)count, sizeof *arcs, compare_arcs);
  int32_t merged = 0;
  for (int32_t i = 0; i < count; i++) {
    if (merged > 0 && compare_arcs(&arcs[merged - 1], &arcs[i]) == 0) {
      arcs[merged - 1].weight += arcs[i].weight;
    } else {
      arcs[merged++] = arcs[i];
    }
  }
  return merged;
}

static int32_t cluster_of(const clusters *all, int32_t cell) {
  return (int32_t)all->first + cell / all->size;
}

/* Each vertex joins one of its clusters, and links it to the others. That needs no facets. */
static ndls_status find_arcs(const ndls_mesh *mesh, const clusters *all, arc **arcs,
                             int32_t *count) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t corners = mesh->dimension + 1;
  int *joined = NULL;
  NDLS_SCRATCH(context, joined, mesh->vertex_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v < corners; v++) joined[ndls_mesh_cell(mesh, c)[v]] = cluster_of(all, c);
  }
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, joined, MPI_INT, MPI_MAX));
  /* Only the part that is written takes up memory. */
  NDLS_SCRATCH(context, *arcs, ((int64_t)all->size * corners + 1) * all->count);
  *count = 0;
  for (int32_t begin = 0; begin < mesh->cell_count; begin += all->size) {
    const int32_t cluster = cluster_of(all, begin);
    const int32_t end = mesh->cell_count - begin > all->size ? begin + all->size : mesh->cell_count;
    arc *const own = *arcs + *count;
    int32_t found = 0;
    own[found++] = (arc){cluster, cluster, end - begin};
    for (int32_t i = begin * corners; i < end * corners; i++) {
      const int32_t other = joined[mesh->cells[i]];
      if (other == cluster) continue;
      int32_t j = 1;
      while (j < found && own[j].to != other) j++;
      if (j == found) own[found++] = (arc){cluster, other, 0};
      own[j].weight++;
    }
    *count += found;
  }
  return NDLS_OK;
}

static ndls_status build_graph(ndls_context *context, int32_t cluster_count,
                               const ndls_inbox *inbox, ndls_weighted_graph *graph) {
  const arc *received = inbox->records;
  arc *arcs = NULL;
  int32_t *first = NULL, *neighbours = NULL, count = 0;
  int64_t *sizes = NULL, *weights = NULL;
  NDLS_SCRATCH(context, arcs, 2 * (int64_t)inbox->count);
  NDLS_SCRATCH(context, sizes, cluster_count);
  for (int32_t i = 0; i < inbox->count; i++) {
    if (received[i].from == received[i].to) {
      sizes[received[i].from] = received[i].weight;
    } else {
      arcs[count++] = received[i];
      arcs[count++] = (arc){received[i].to, received[i].from, received[i].weight};
    }
  }
  count = merge_arcs(arcs, count);
  NDLS_SCRATCH(context, first, cluster_count + 1);
  NDLS_SCRATCH(context, neighbours, count);
  NDLS_SCRATCH(context, weights, count);
  for (int32_t i = 0; i < count; i++) {
    first[arcs[i].from + 1]++;
    neighbours[i] = arcs[i].to;
    weights[i] = arcs[i].weight;
  }
  for (int32_t v = 0; v < cluster_count; v++) first[v + 1] += first[v];
  *graph = (ndls_weighted_graph){cluster_count, first, neighbours, sizes, weights};
  return NDLS_OK;
}

/* The most cells that a rank may have. */
static double allowance(const ndls_mesh *mesh, double max_imbalance) {
  return ceil(max_imbalance * (double)ndls_mesh_cell_count(mesh) /
              ndls_context_of(mesh)->rank_count);
}

/* On rank 0. Where METIS misses the balance, as it may with few cells a rank, cuts the sequence of
 * the clusters into equal parts. */
static ndls_status partition(const ndls_mesh *mesh, const ndls_weighted_graph *graph,
                             double max_imbalance, int32_t *parts) {
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_TRY(ndls_partition_graph(context, graph, context->rank_count, parts));
  const double allowed = allowance(mesh, fmax(max_imbalance, GOOD_IMBALANCE));
  int64_t *loads = NULL, before = 0;
  NDLS_SCRATCH(context, loads, context->rank_count);
  bool overloaded = false;
  for (int32_t v = 0; v < graph->count; v++) {
    loads[parts[v]] += graph->vertex_weights[v];
    overloaded |= (double)loads[parts[v]] > allowed;
  }
  for (int32_t v = 0; overloaded && v < graph->count; before += graph->vertex_weights[v++]) {
    parts[v] = (int32_t)(before * context->rank_count / ndls_mesh_cell_count(mesh));
  }
  return NDLS_OK;
}

static ndls_status choose_ranks(const ndls_mesh *mesh, double max_imbalance, int32_t *ranks) {
  ndls_context *const context = ndls_context_of(mesh);
  const int64_t wanted = LEAST_CLUSTERS + (int64_t)CLUSTERS_PER_RANK * context->rank_count;
  clusters all = {.size = (int32_t)((ndls_mesh_cell_count(mesh) + wanted - 1) / wanted)};
  all.count = (mesh->cell_count + all.size - 1) / all.size;
  NDLS_TRY(ndls_prefix_sum(context, all.count, &all.first, &all.total));
  arc *arcs = NULL;
  int32_t arc_count = 0, *zeros = NULL, *parts = NULL;
  NDLS_TRY(find_arcs(mesh, &all, &arcs, &arc_count));
  NDLS_SCRATCH(context, zeros, arc_count);
  NDLS_SCRATCH(context, parts, all.total);
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, arc_count, zeros, arcs, sizeof *arcs, &inbox));
  if (context->rank == 0) {
    ndls_weighted_graph graph;
    NDLS_TRY(build_graph(context, (int32_t)all.total, &inbox, &graph));
    NDLS_TRY(partition(mesh, &graph, max_imbalance, parts));
  }
  NDLS_TRY(ndls_broadcast(context, parts, (size_t)all.total * sizeof *parts));
  for (int32_t c = 0; c < mesh->cell_count; c++) ranks[c] = parts[cluster_of(&all, c)];
  return NDLS_OK;
}

static ndls_status rebalance(ndls_mesh *mesh, double max_imbalance, ndls_mesh **balanced) {
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_REQUIRE_POINTER(context, balanced);
  NDLS_TRY(ndls_require_same(context, "max_imbalance", max_imbalance));
  NDLS_REQUIRE(context, max_imbalance >= 1, "the imbalance allowed must be at least 1, not %g",
               max_imbalance);
  int32_t most = mesh->cell_count;
  NDLS_TRY(ndls_allreduce(context, &most, 1, MPI_INT32_T, MPI_MAX));
  if (most <= allowance(mesh, max_imbalance)) NDLS_RETURN_OBJECT(balanced, mesh);

  mesh = ndls_open_mesh(mesh);
  int32_t *ranks = NULL;
  NDLS_SCRATCH(context, ranks, mesh->cell_count);
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(choose_ranks(mesh, max_imbalance, ranks));
  ndls_scratch_release(context, mark);
  ndls_remote *sources = NULL;
  ndls_mesh *moved = NULL;
  NDLS_TRY(ndls_mesh_migrate(mesh, ranks, &sources, &moved));
  NDLS_TRY(ndls_lineage_record(moved, mesh, sources, true));
  NDLS_TRY(ndls_mesh_join(&moved));
  NDLS_RETURN_OBJECT(balanced, moved);
}

ndls_status ndls_mesh_rebalance(ndls_mesh *mesh, double max_imbalance, ndls_mesh **balanced) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), rebalance(mesh, max_imbalance, balanced));
}
