#include "solver/nodal/patches.h"

#include <math.h>

#include "algebra/operator.h"
#include "solver/nodal/groups.h"

/* Nodes of a group. Smaller patches overlap more, and larger ones fill in more. */
static const double USUAL_NODES = 1500, MOST_NODES = 40000;
/* Times the degree, since the diagonal grows with that. Less lets the patches at a rank's border
 * overshoot, and more holds them back. */
static const double ROBIN_SHARE = 0.5;

/* The patches' copies of the cells, and of the blocks that are free in them. */
typedef struct copies {
  const ndls_space *space;
  ndls_cell_blocks mesh_blocks, blocks;
  int32_t *group_of;  /* by vertex */
  ndls_graph members; /* the cells of each patch */
  int32_t *of_cell, *start;
  int32_t part_of[NDLS_MAX_BASIS_SIZE], rank_in_part[NDLS_MAX_BASIS_SIZE];
  uint8_t corners[NDLS_MAX_CELL_ENTITIES]; /* of each part, as bits */
} copies;

static void describe_parts(copies *c) {
  const ndls_basis *const basis = &c->space->nodes[NDLS_FIELD_U].basis;
  for (int32_t i = 0, part = -1; i < basis->size; i++) {
    uint8_t corners = 0;
    for (int32_t v = 0; v <= basis->dimension; v++)
      corners |= (uint8_t)((basis->lattice[i][v] > 0) << v);
    const bool is_new = part < 0 || corners != c->corners[part];
    if (is_new) c->corners[++part] = corners;
    c->part_of[i] = part;
    c->rank_in_part[i] = is_new ? 0 : c->rank_in_part[i - 1] + 1;
  }
}

/* A bit for each of a cell's vertices that is in the group. */
static uint32_t corners_in(const copies *c, const ndls_space *coarse, int32_t cell, int32_t group) {
  const int64_t n = coarse->mesh->dimension + 1;
  uint32_t bits = 0;
  for (int32_t v = 0; v < n; v++)
    bits |= (uint32_t)(c->group_of[coarse->nodes[NDLS_FIELD_U].of_cell[cell * n + v]] == group)
            << v;
  return bits;
}

static ndls_status list_members(const ndls_space *coarse, const ndls_symmetric *diffusions,
                                copies *c) {
  ndls_context *const context = coarse->object.context;
  const ndls_nodes *const vertices = &coarse->nodes[NDLS_FIELD_U];
  const int32_t n = vertices->basis.size, cells = c->space->mesh->cell_count;
  /* A patch of all vertices would have no rim, and might be singular. */
  const double per_vertex = pow(c->space->degree, n - 1), half = vertices->halo.count / 2.0;
  ndls_graph groups;
  ndls_pair *pairs = NULL;
  int32_t count = 0;
  NDLS_TRY(ndls_group_vertices(coarse, diffusions, (int32_t)fmin(half, USUAL_NODES / per_vertex),
                               (int32_t)fmin(half, MOST_NODES / per_vertex), &groups));
  NDLS_SCRATCH(context, c->group_of, vertices->halo.count);
  NDLS_SCRATCH(context, pairs, (int64_t)cells * n);
  for (int32_t g = 0; g < groups.row_count; g++) {
    for (int32_t k = groups.first[g]; k < groups.first[g + 1]; k++)
      c->group_of[groups.targets[k]] = g;
  }
  for (int32_t cell = 0; cell < cells; cell++) {
    for (int32_t v = 0; v < n; v++) {
      const int32_t group = c->group_of[vertices->of_cell[(int64_t)cell * n + v]];
      if (__builtin_ctz(corners_in(c, coarse, cell, group)) == v)
        pairs[count++] = (ndls_pair){group, cell};
    }
  }
  return ndls_graph_from_pairs(&context->scratch, groups.row_count, cells, count, pairs,
                               &c->members);
}

static ndls_status copy_blocks(const ndls_space *coarse, copies *c) {
  ndls_context *const context = coarse->object.context;
  const ndls_cell_blocks *const own = &c->mesh_blocks;
  const int64_t width = own->width, cells = ndls_graph_size(&c->members);
  int32_t *latest = NULL, count = 0; /* each block's last copy, plus 1 */
  NDLS_TRY(ndls_require_indexable(context, cells * c->space->nodes[NDLS_FIELD_U].basis.size));
  NDLS_SCRATCH(context, latest, own->count);
  NDLS_RESERVE(&context->scratch, c->of_cell, cells * width);
  NDLS_SCRATCH(context, c->start, (int64_t)own->count * (coarse->mesh->dimension + 1) + 1);
  for (int32_t g = 0; g < c->members.row_count; g++) {
    const int32_t earlier = count;
    for (int32_t k = c->members.first[g]; k < c->members.first[g + 1]; k++) {
      const uint32_t inside = corners_in(c, coarse, c->members.targets[k], g);
      for (int32_t p = 0; p < width; p++) {
        const int32_t b = own->of_cell[c->members.targets[k] * width + p];
        const int32_t size =
            b >= 0 && c->corners[p] & inside ? own->start[b + 1] - own->start[b] : 0;
        if (size > 0 && latest[b] <= earlier) {
          latest[b] = ++count;
          c->start[count] = c->start[count - 1] + size;
        }
        c->of_cell[k * width + p] = size > 0 ? latest[b] - 1 : -1;
      }
    }
  }
  c->blocks =
      (ndls_cell_blocks){c->space, (int32_t)cells, own->width, c->of_cell, count, count, c->start};
  return NDLS_OK;
}

/* Copies in one patch are neighbours if their cells are. */
static ndls_status connect_copies(const ndls_space *coarse, const copies *c,
                                  ndls_cell_graph *graph) {
  const ndls_mesh *const mesh = coarse->mesh;
  ndls_context *const context = mesh->object.context;
  const int32_t cells = c->blocks.cell_count;
  ndls_weighted_graph whole;
  int32_t *latest = NULL, *first = NULL, *neighbours = NULL;
  NDLS_TRY(ndls_connect_cells(mesh, &whole));
  NDLS_SCRATCH(context, latest, mesh->cell_count);
  NDLS_SCRATCH(context, first, cells + 1);
  NDLS_RESERVE(&context->scratch, neighbours, (int64_t)cells * (mesh->dimension + 1));
  for (int32_t g = 0; g < c->members.row_count; g++) {
    const int32_t begin = c->members.first[g], end = c->members.first[g + 1];
    for (int32_t k = begin; k < end; k++) latest[c->members.targets[k]] = k + 1;
    for (int32_t k = begin; k < end; k++) {
      const int32_t cell = c->members.targets[k];
      first[k + 1] = first[k];
      for (int32_t i = whole.first[cell]; i < whole.first[cell + 1]; i++) {
        if (latest[whole.neighbours[i]] > begin)
          neighbours[first[k + 1]++] = latest[whole.neighbours[i]] - 1;
      }
    }
  }
  *graph = (ndls_cell_graph){.cells = {cells, first, neighbours, NULL, NULL}};
  return NDLS_OK;
}

/* Tells the leaves the true cells and their places, and each place its node. */
static void place_copy(const copies *c, uint32_t inside, int64_t position, ndls_patches *p) {
  const ndls_nodes *const nodes = &c->space->nodes[NDLS_FIELD_U];
  const ndls_dissection *const order = &p->fronts.order;
  const int64_t n = nodes->basis.size, copy = order->cells[position];
  const int32_t cell = order->cells[position] = c->members.targets[copy];
  for (int32_t i = 0; i < n; i++) {
    const int32_t block = c->of_cell[copy * c->blocks.width + c->part_of[i]];
    const int32_t place =
        block < 0 ? p->fronts.unknowns : order->places[block] + c->rank_in_part[i];
    int32_t steps = 0;
    for (int32_t v = 0; v < 4; v++) steps += inside >> v & 1 ? nodes->basis.lattice[i][v] : 0;
    p->fronts.cell_places[position * n + i] = place;
    p->nodes[place] = nodes->of_cell[cell * n + i];
    p->weights[place] = (float)steps / (float)nodes->basis.degree;
  }
}

static ndls_status place_copies(ndls_pool *pool, const ndls_space *coarse, const copies *c,
                                ndls_patches *p) {
  uint8_t *inside = NULL;
  NDLS_SCRATCH(pool->context, inside, c->blocks.cell_count);
  NDLS_ALLOCATE(pool, p->nodes, p->fronts.unknowns + 1);
  NDLS_ALLOCATE(pool, p->weights, p->fronts.unknowns + 1);
  for (int32_t g = 0; g < c->members.row_count; g++) {
    for (int32_t k = c->members.first[g]; k < c->members.first[g + 1]; k++)
      inside[k] = (uint8_t)corners_in(c, coarse, c->members.targets[k], g);
  }
  for (int32_t i = 0; i < c->blocks.cell_count; i++)
    place_copy(c, inside[p->fronts.order.cells[i]], i, p);
  return NDLS_OK;
}

ndls_status ndls_patches_plan(ndls_pool *pool, const ndls_nodal_system *system,
                              const ndls_space *coarse, ndls_patches *p) {
  const ndls_mark mark = ndls_scratch_mark(pool->context);
  copies c = {.space = system->space};
  ndls_cell_graph graph;
  *p = (ndls_patches){.system = system};
  describe_parts(&c);
  NDLS_TRY(ndls_mesh_build_entities(c.space->mesh, c.space->mesh->dimension - 1));
  NDLS_TRY(ndls_list_blocks_of_u(c.space, &c.mesh_blocks));
  NDLS_TRY(list_members(coarse, system->diffusions, &c));
  NDLS_TRY(copy_blocks(coarse, &c));
  NDLS_TRY(connect_copies(coarse, &c, &graph));
  NDLS_TRY(ndls_fronts_plan_copies(pool, &c.blocks, &graph, system->cell_matrices, &p->fronts));
  NDLS_TRY(place_copies(pool, coarse, &c, p));
  ndls_scratch_release(pool->context, mark);
  NDLS_ALLOCATE(pool, p->shares, ndls_nodes_of(system)->halo.count);
  return NDLS_OK;
}

/* An entry of a cell's matrix that is changed while the patches are factorized. */
typedef struct amendment {
  double *entry, value;
  double inflow;
} amendment;

static void swap_entries(amendment *amendments, int32_t count) {
  for (amendment *a = amendments; a < amendments + count; a++) {
    if (!a->entry) continue;
    const double old = *a->entry;
    *a->entry = a->value;
    a->value = old;
  }
}

/* Patches have Robin's condition where they end at another rank. Its term is a share of the
 * diagonal, less on thin cells, whose diagonal is that of their strong direction. Where a drift
 * enters, the inflow is added, to minus which the columns of this rank's cells sum. At a fixed side
 * they also hold the diffusion's flux, and so tell nothing. */
static void find_robin_terms(const ndls_patches *p, amendment *amendments) {
  const ndls_space *const space = p->system->space;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    double *const matrix = ndls_nodal_cell(p->system, cell);
    const double share = ROBIN_SHARE / space->degree *
                         ndls_roundness(space->mesh, cell, p->system->diffusions[cell]);
    for (int64_t j = 0; j < n; j++) {
      amendment *const a = &amendments[nodes->of_cell[cell * n + j]];
      if (p->shares[a - amendments] == 1) continue;
      a->entry = matrix + j * n + j;
      a->value += share * *a->entry;
      for (int64_t i = 0; i < n; i++) a->inflow -= matrix[i * n + j];
      if (ndls_fixed_facets(space, cell)) a->inflow = -INFINITY;
    }
  }
  for (amendment *a = amendments; a < amendments + nodes->halo.count; a++) {
    if (a->entry) a->value += *a->entry + fmax(0, a->inflow);
  }
}

ndls_status ndls_patches_factorize(ndls_patches *p) {
  const ndls_halo *const halo = &ndls_nodes_of(p->system)->halo;
  double *totals = NULL;
  NDLS_SCRATCH(halo->context, totals, halo->count);
  ndls_nodal_own_diagonal(p->system, p->shares);
  for (int32_t node = 0; node < halo->count; node++) totals[node] = fabs(p->shares[node]);
  NDLS_TRY(ndls_halo_combine(halo, totals, MPI_DOUBLE, MPI_SUM));
  for (int32_t node = 0; node < halo->count; node++)
    p->shares[node] = totals[node] > 0 ? fabs(p->shares[node]) / totals[node] : 1;
  if (!halo->forest) return ndls_fronts_factorize(&p->fronts);
  amendment *amendments = NULL;
  NDLS_SCRATCH(halo->context, amendments, halo->count);
  find_robin_terms(p, amendments);
  swap_entries(amendments, halo->count);
  const ndls_status status = ndls_fronts_factorize(&p->fronts);
  swap_entries(amendments, halo->count);
  return status;
}

PetscErrorCode ndls_patches_solve(const ndls_patches *p, bool is_transposed, double *values) {
  const ndls_halo *const halo = &ndls_nodes_of(p->system)->halo;
  double *const x = p->fronts.x;
  PetscCall(ndls_spread(halo, values));
  for (int32_t node = 0; node < halo->count; node++) values[node] *= p->shares[node];
  for (int32_t i = 0; i < p->fronts.unknowns; i++)
    x[i] = values[p->nodes[i]] * (is_transposed ? p->weights[i] : 1);
  PetscCall(ndls_fronts_substitute(&p->fronts, is_transposed));
  ndls_clear(values, halo->count);
  for (int32_t i = 0; i < p->fronts.unknowns; i++)
    values[p->nodes[i]] += x[i] * (is_transposed ? 1 : p->weights[i]);
  for (int32_t node = 0; node < halo->count; node++) values[node] *= p->shares[node];
  return ndls_collect(halo, values);
}
