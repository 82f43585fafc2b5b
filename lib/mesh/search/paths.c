/* Dijkstra's algorithm on each rank, repeated while the ranks have news for each other. */
#include "mesh/search/paths.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/periodic/periodic.h"

typedef struct search {
  const ndls_mesh *mesh;
  ndls_step_cost_fn cost;
  const void *user;
  double reach, *distances;
  int32_t *first, *cells; /* the cells at vertex v are cells[first[v]] to cells[first[v + 1] - 1] */
  /* A binary heap of the vertices to visit, from index 1, and the place of each in it or 0. */
  int32_t *heap, *places, waiting;
} search;

static ndls_status list_cells_at_vertices(search *s) {
  const ndls_mesh *const mesh = s->mesh;
  const int32_t corners = mesh->dimension + 1, count = mesh->cell_count * corners;
  NDLS_SCRATCH(mesh->object.context, s->first, mesh->vertex_count + 2);
  NDLS_SCRATCH(mesh->object.context, s->cells, count);
  for (int32_t k = 0; k < count; k++) s->first[mesh->entities[0].of_cell[k] + 2]++;
  for (int32_t v = 0; v < mesh->vertex_count; v++) s->first[v + 2] += s->first[v + 1];
  for (int32_t k = 0; k < count; k++)
    s->cells[s->first[mesh->entities[0].of_cell[k] + 1]++] = k / corners;
  return NDLS_OK;
}

static void put(search *s, int32_t place, int32_t vertex) {
  s->heap[place] = vertex;
  s->places[vertex] = place;
}

/* For a vertex whose distance has fallen. */
static void enqueue(search *s, int32_t vertex) {
  if (s->distances[vertex] >= s->reach) return;
  int32_t place = s->places[vertex] ? s->places[vertex] : ++s->waiting;
  for (; place > 1 && s->distances[s->heap[place / 2]] > s->distances[vertex]; place /= 2)
    put(s, place, s->heap[place / 2]);
  put(s, place, vertex);
}

static int32_t take_nearest(search *s) {
  const int32_t nearest = s->heap[1], last = s->heap[s->waiting--];
  int32_t place = 1;
  for (int32_t child = 2; child <= s->waiting; place = child, child *= 2) {
    child += child < s->waiting && s->distances[s->heap[child + 1]] < s->distances[s->heap[child]];
    if (s->distances[s->heap[child]] >= s->distances[last]) break;
    put(s, place, s->heap[child]);
  }
  put(s, place, last);
  s->places[nearest] = 0;
  return nearest;
}

static void visit(search *s, int32_t from) {
  for (int32_t k = s->first[from]; k < s->first[from + 1]; k++) {
    for (int32_t v = 0; v <= s->mesh->dimension; v++) {
      const int32_t to = ndls_cell_vertices(s->mesh, s->cells[k])[v];
      if (s->distances[to] <= s->distances[from]) continue;
      double step[3];
      ndls_mesh_edge(s->mesh, from, to, step);
      ndls_wrap_step(s->mesh, step);
      const double distance = s->distances[from] + s->cost(s->cells[k], step, s->user);
      if (distance >= s->distances[to]) continue;
      s->distances[to] = distance;
      enqueue(s, to);
    }
  }
}

ndls_status ndls_mesh_shorten_paths(const ndls_mesh *mesh, ndls_step_cost_fn cost, const void *user,
                                    double reach, double *distances) {
  ndls_context *const context = mesh->object.context;
  search s = {.mesh = mesh, .cost = cost, .user = user, .reach = reach, .distances = distances};
  double *known = NULL;
  NDLS_TRY(list_cells_at_vertices(&s));
  NDLS_SCRATCH(context, s.heap, mesh->vertex_count + 1);
  NDLS_SCRATCH(context, s.places, mesh->vertex_count);
  NDLS_SCRATCH(context, known, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) known[v] = INFINITY;
  for (;;) {
    NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, distances, MPI_DOUBLE, MPI_MIN));
    for (int32_t v = 0; v < mesh->vertex_count; v++) {
      if (distances[v] < known[v]) enqueue(&s, v);
    }
    bool has_news = s.waiting > 0;
    NDLS_TRY(ndls_allreduce(context, &has_news, 1, MPI_C_BOOL, MPI_LOR));
    if (!has_news) return NDLS_OK;
    while (s.waiting > 0) visit(&s, take_nearest(&s));
    memcpy(known, distances, mesh->vertex_count * sizeof *known);
  }
}
