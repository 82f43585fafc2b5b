#include "solver/nodal/groups.h"

#include <math.h>

#include "solver/direct/merges.h"

/* An edge is strong if its square is below this share of that of its cell's longest. Each class of
 * strength is that share of the next, and the strongest are joined first. */
static const double STRONG = 1.0 / 12;
enum { CLASSES = 6, MOST_EDGES = 6 };

/* Sets that are joined. */
typedef struct forest {
  int32_t *parents, *sizes;
} forest;

static int32_t root_of(const forest *f, int32_t v) {
  while (f->parents[v] != v) v = f->parents[v] = f->parents[f->parents[v]];
  return v;
}

/* Gives each edge of a cell its class, which is 0 unless it is strong. Lengths are measured in the
 * metric in which the diffusion is isotropic. */
static void classify_edges(const ndls_mesh *mesh, int32_t cell, ndls_symmetric A,
                           uint8_t classes[MOST_EDGES]) {
  const double least_diffusion = 1e-8; /* of its trace, so that it has an inverse */
  const int32_t d = mesh->dimension, edges = ndls_simplex_entity_count(d, 1);
  const double trace = ndls_contract(A, mesh->proportions.per_extent);
  if (!isnormal(trace)) return;
  const ndls_symmetric metric =
      ndls_cofactors(d, ndls_mix(1 / trace, A, least_diffusion, mesh->proportions.extent));
  double squares[MOST_EDGES] = {0}, longest = 0;
  for (int32_t e = 0; e < edges; e++) {
    const int32_t *const ends = ndls_simplex_entity(d, 1, e), *const own =
                                                                  ndls_mesh_cell(mesh, cell);
    double edge[3] = {0};
    for (int32_t i = 0; i < d; i++)
      edge[i] = ndls_mesh_vertex(mesh, own[ends[1]])[i] - ndls_mesh_vertex(mesh, own[ends[0]])[i];
    squares[e] = ndls_bilinear(metric, edge, edge);
    longest = PetscMax(longest, squares[e]);
  }
  for (int32_t e = 0; e < edges; e++) {
    double limit = STRONG * longest;
    while (squares[e] < limit && classes[e] < CLASSES) {
      classes[e]++;
      limit *= STRONG;
    }
  }
}

static ndls_status join_strong_edges(const ndls_space *space, const ndls_symmetric *diffusions,
                                     int32_t most, const forest *f) {
  const ndls_mesh *const mesh = space->mesh;
  const int32_t d = mesh->dimension, *const nodes = space->nodes[NDLS_FIELD_U].of_cell;
  uint8_t(*classes)[MOST_EDGES] = NULL;
  NDLS_SCRATCH(mesh->object.context, classes, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    classify_edges(mesh, cell, diffusions[cell], classes[cell]);
  for (int32_t strength = CLASSES; strength > 0; strength--) {
    for (int64_t k = 0; k < (int64_t)mesh->cell_count * MOST_EDGES; k++) {
      if (classes[k / MOST_EDGES][k % MOST_EDGES] != strength) continue;
      const int32_t *const ends = ndls_simplex_entity(d, 1, (int32_t)(k % MOST_EDGES));
      const int32_t *const own = nodes + k / MOST_EDGES * (d + 1);
      const int32_t a = root_of(f, own[ends[0]]), b = root_of(f, own[ends[1]]);
      if (a == b || f->sizes[a] + f->sizes[b] > most) continue;
      f->parents[b] = a;
      f->sizes[a] += f->sizes[b];
    }
  }
  return NDLS_OK;
}

/* The graph of the sets, with an edge for each that a cell has between them. */
static ndls_status connect_sets(const ndls_space *space, const int32_t *sets, int32_t count,
                                ndls_cell_graph *graph) {
  ndls_context *const context = space->object.context;
  const int64_t n = space->mesh->dimension + 1, bound = space->mesh->cell_count * n * (n - 1);
  ndls_pair *pairs = NULL;
  ndls_graph lists;
  int32_t used = 0;
  NDLS_TRY(ndls_require_indexable(context, bound));
  NDLS_RESERVE(&context->scratch, pairs, bound);
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    const int32_t *const own = space->nodes[NDLS_FIELD_U].of_cell + cell * n;
    for (int32_t i = 0; i < n; i++) {
      for (int32_t j = 0; j < n; j++) {
        if (sets[own[i]] != sets[own[j]]) pairs[used++] = (ndls_pair){sets[own[i]], sets[own[j]]};
      }
    }
  }
  NDLS_TRY(ndls_graph_from_pairs(&context->scratch, count, count, used, pairs, &lists));
  *graph = (ndls_cell_graph){.cells = {count, lists.first, lists.targets, NULL, NULL}};
  return NDLS_OK;
}

/* Turns the sizes of the sets into their groups: the largest clusters of up to `usual` vertices. */
static ndls_status gather_sets(ndls_context *context, const ndls_cell_graph *graph, int32_t usual,
                               int32_t *values, int32_t *group_count) {
  const int32_t count = graph->cells.count, root = 2 * count - 2;
  ndls_cluster *clusters = NULL;
  int32_t *sizes = NULL, *groups = NULL; /* the latter plus 1 */
  NDLS_TRY(ndls_merge_cells(context, graph, &clusters));
  NDLS_SCRATCH(context, sizes, root + 1);
  NDLS_SCRATCH(context, groups, root + 1);
  for (int32_t c = 0; c <= root; c++)
    sizes[c] = c < count ? values[c] : sizes[clusters[c].parts[0]] + sizes[clusters[c].parts[1]];
  *group_count = 0;
  for (int32_t c = root; c >= 0; c--) {
    if (groups[c] == 0 && (sizes[c] <= usual || c < count)) groups[c] = ++*group_count;
    if (c < count) values[c] = groups[c] - 1;
    if (c >= count) groups[clusters[c].parts[0]] = groups[clusters[c].parts[1]] = groups[c];
  }
  return NDLS_OK;
}

ndls_status ndls_group_vertices(const ndls_space *space, const ndls_symmetric *diffusions,
                                int32_t usual, int32_t most, ndls_graph *groups) {
  ndls_context *const context = space->object.context;
  const int32_t count = space->nodes[NDLS_FIELD_U].halo.count;
  forest f;
  int32_t *sets = NULL, set_count = 0, group_count = 0;
  ndls_pair *pairs = NULL;
  ndls_cell_graph graph;
  NDLS_SCRATCH(context, f.parents, count);
  NDLS_SCRATCH(context, f.sizes, count);
  NDLS_SCRATCH(context, sets, count);
  NDLS_SCRATCH(context, pairs, count);
  for (int32_t v = 0; v < count; v++) {
    f.parents[v] = v;
    f.sizes[v] = 1;
  }
  NDLS_TRY(join_strong_edges(space, diffusions, most, &f));
  for (int32_t v = 0; v < count; v++) {
    if (f.parents[v] == v) f.sizes[sets[v] = set_count++] = f.sizes[v];
  }
  for (int32_t v = 0; v < count; v++) sets[v] = sets[root_of(&f, v)];
  NDLS_TRY(connect_sets(space, sets, set_count, &graph));
  if (count > 0) NDLS_TRY(gather_sets(context, &graph, usual, f.sizes, &group_count));
  for (int32_t v = 0; v < count; v++) pairs[v] = (ndls_pair){f.sizes[sets[v]], v};
  return ndls_graph_from_pairs(&context->scratch, group_count, count, count, pairs, groups);
}
