#include "solver/direct/merges.h"

#include <math.h>

/* The facets that a cluster shares with another, which may have been merged since. */
typedef struct contact {
  int32_t other, facets;
  int32_t next; /* in the cluster's list; −1 at its end */
} contact;

typedef struct state {
  int32_t heir; /* itself, or a cluster that has it */
  int32_t part;
  int32_t border;      /* facets to other clusters, and to other ranks */
  int32_t first, last; /* of its contacts */
  int32_t met;         /* while another's list is tidied, that one's contact with it; else −1 */
} state;

/* A cluster, and what its best merge cost when it was last looked at. */
typedef struct candidate {
  double cost;
  int32_t cluster;
} candidate;

typedef struct merging {
  ndls_cluster *clusters;
  state *states;
  contact *contacts;
  candidate *heap;
  int32_t count, heap_size;
  int32_t finished; /* −1, or the cluster of those without neighbours */
} merging;

static void push(merging *m, candidate c) {
  int32_t i = m->heap_size++;
  for (; i > 0 && m->heap[(i - 1) / 2].cost > c.cost; i = (i - 1) / 2)
    m->heap[i] = m->heap[(i - 1) / 2];
  m->heap[i] = c;
}

static candidate pop(merging *m) {
  const candidate top = m->heap[0], last = m->heap[--m->heap_size];
  int32_t i = 0;
  for (int32_t child = 1; child < m->heap_size; i = child, child = 2 * i + 1) {
    child += child + 1 < m->heap_size && m->heap[child + 1].cost < m->heap[child].cost;
    if (m->heap[child].cost >= last.cost) break;
    m->heap[i] = m->heap[child];
  }
  m->heap[i] = last;
  return top;
}

static int32_t find_heir(state *states, int32_t c) {
  while (states[c].heir != c) c = states[c].heir = states[states[c].heir].heir;
  return c;
}

/* Leaves one contact for each present neighbour. */
static void tidy(const merging *m, int32_t c) {
  state *const own = &m->states[c];
  own->last = -1;
  for (int32_t *link = &own->first; *link >= 0;) {
    contact *const k = &m->contacts[*link];
    k->other = find_heir(m->states, k->other);
    int32_t *const met = &m->states[k->other].met;
    if (k->other != c && *met < 0) {
      own->last = *met = *link;
      link = &k->next;
      continue;
    }
    if (k->other != c) m->contacts[*met].facets += k->facets;
    *link = k->next;
  }
}

/* The fill for each facet that is eliminated. Ties go to small clusters, which keeps the tree low.
 * Parts are joined only once they are whole, in the order of their bisections. */
static double cost_of(const merging *m, int32_t c, const contact *k) {
  const double per_cell = 1e-6, per_level = 1e10, shared = k->facets;
  const state *const own = &m->states[c], *const other = &m->states[k->other];
  const double cells = m->clusters[c].cells + m->clusters[k->other].cells;
  const int32_t level = own->part == other->part ? 0 : 32 - __builtin_clz(own->part ^ other->part);
  return ((own->border - shared) * (other->border - shared) + per_cell * cells) / shared +
         per_level * level;
}

/* NULL for a cluster without neighbours. */
static const contact *find_best(const merging *m, int32_t c, double *least) {
  const contact *best = NULL;
  *least = INFINITY;
  tidy(m, c);
  for (int32_t i = m->states[c].first; i >= 0; i = m->contacts[i].next) {
    const contact *const k = &m->contacts[i];
    const double cost = cost_of(m, c, k);
    m->states[k->other].met = -1;
    if (cost >= *least) continue;
    *least = cost;
    best = k;
  }
  return best;
}

static void offer(merging *m, int32_t c) {
  double cost = 0;
  (void)find_best(m, c, &cost);
  push(m, (candidate){cost, c});
}

static void merge(merging *m, int32_t a, int32_t b, int32_t shared) {
  const int32_t c = m->count++;
  state *const left = &m->states[a], *const right = &m->states[b];
  m->clusters[c] = (ndls_cluster){{a, b}, m->clusters[a].cells + m->clusters[b].cells};
  if (left->first >= 0) m->contacts[left->last].next = right->first;
  m->states[c] = (state){c,
                         left->part,
                         left->border + right->border - 2 * shared,
                         left->first >= 0 ? left->first : right->first,
                         -1,
                         -1};
  left->heir = right->heir = c;
}

static void drain(merging *m) {
  while (m->heap_size > 0) {
    const candidate top = pop(m);
    if (m->states[top.cluster].heir != top.cluster) continue;
    double cost = 0;
    const contact *const best = find_best(m, top.cluster, &cost);
    if (!best) {
      if (m->finished >= 0) merge(m, top.cluster, m->finished, 0);
      m->finished = m->finished >= 0 ? m->count - 1 : top.cluster;
    } else if (cost > top.cost) {
      push(m, (candidate){cost, top.cluster});
    } else {
      merge(m, top.cluster, best->other, best->facets);
      offer(m, m->count - 1);
    }
  }
}

static void list_contacts(const ndls_cell_graph *graph, merging *m) {
  for (int32_t c = 0; c < graph->cells.count; c++) {
    const int32_t first = graph->cells.first[c], end = graph->cells.first[c + 1];
    for (int32_t k = first; k < end; k++)
      m->contacts[k] = (contact){graph->cells.neighbours[k], 1, k + 1 < end ? k + 1 : -1};
    m->states[c] = (state){c,
                           graph->parts ? graph->parts[c] : 0,
                           graph->borders ? graph->borders[c] : end - first,
                           first < end ? first : -1,
                           -1,
                           -1};
    m->clusters[c] = (ndls_cluster){{-1, -1}, 1};
  }
}

ndls_status ndls_graph_for_merges(const ndls_mesh *mesh, bool bisects, ndls_cell_graph *graph) {
  /* Merging alone does as well on so many cells as METIS, at a fraction of its cost. */
  const int64_t most_part_cells = 500;
  ndls_context *const context = mesh->object.context;
  *graph = (ndls_cell_graph){0};
  NDLS_TRY(ndls_connect_cells(mesh, &graph->cells));
  NDLS_SCRATCH(context, graph->borders, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++)
    graph->borders[c] = mesh->dimension + 1 - __builtin_popcount(mesh->cell_data[c].boundary);
  int32_t part_count = 1;
  while (bisects && part_count * most_part_cells < mesh->cell_count) part_count *= 2;
  if (part_count == 1) return NDLS_OK;
  NDLS_SCRATCH(context, graph->parts, mesh->cell_count);
  return ndls_bisect_graph(context, &graph->cells, part_count, graph->parts);
}

ndls_status ndls_merge_cells(ndls_context *context, const ndls_cell_graph *graph,
                             ndls_cluster **clusters) {
  ndls_pool *const scratch = &context->scratch;
  const int64_t cells = graph->cells.count;
  merging m = {.count = graph->cells.count, .finished = -1};
  NDLS_RESERVE(scratch, m.clusters, 2 * cells);
  NDLS_RESERVE(scratch, m.states, 2 * cells);
  NDLS_RESERVE(scratch, m.contacts, graph->cells.first[cells]);
  NDLS_RESERVE(scratch, m.heap, cells);
  list_contacts(graph, &m);
  /* Pieces that follow one another are done in turn, which keeps the heap small. */
  for (int32_t c = 0, reach = 0; c < cells; c++) {
    for (int32_t k = graph->cells.first[c]; k < graph->cells.first[c + 1]; k++)
      reach = PetscMax(reach, graph->cells.neighbours[k]);
    offer(&m, c);
    if (reach <= c) drain(&m);
  }
  *clusters = m.clusters;
  return NDLS_OK;
}
