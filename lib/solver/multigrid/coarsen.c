/* Interpolates each fine point from the nearest coarse points that the graph leads to, so never
 * across a slit:
 *
 *     u(x) = Σ w_j (u_j + ½ σ_j·(x − x_j + r)),   σ(x) = Σ w_j σ_j,   r = Σ w_j (x − x_j).
 *
 * The weights sum to 1 and nearly reproduce linear functions; r makes up for the rest, so that
 * (p, ∇p) is exact for affine p. */
#include <stdlib.h>
#include <string.h>

#include "algebra/dense.h"
#include "mesh/geometry.h"
#include "solver/multigrid/independent_set.h"
#include "solver/multigrid/interpolation.h"

/* A point takes d + 2 parents: one more than linear functions need. */
enum { MOST_PARENTS = 5 };

typedef struct parent {
  ndls_remote point; /* on the coarse level */
  int32_t fixed;
  double offset[3]; /* x − x_j */
  double weight;
} parent;

/* The coarse points of one fine point, nearest first. */
typedef struct stencil {
  int32_t count, fixed, is_coarse;
  int32_t is_final; /* it takes no more parents, and has their weights */
  double x[3];
  parent parents[MOST_PARENTS];
} stencil;

static double square_distance(const parent *a) {
  return a->offset[0] * a->offset[0] + a->offset[1] * a->offset[1] + a->offset[2] * a->offset[2];
}

/* The shortest of the steps from one point to another. */
static parent step_between(const ndls_periods *periods, const stencil *from, const stencil *to) {
  parent step = {.offset = {to->x[0] - from->x[0], to->x[1] - from->x[1], to->x[2] - from->x[2]}};
  for (int32_t k = 0; k < periods->count; k++) {
    const double turns = round(ndls_dot(periods->turns[k], step.offset));
    for (int32_t c = 0; c < 3; c++) step.offset[c] -= turns * periods->along[k][c];
  }
  return step;
}

/* Considers one of the parents of a neighbour, from which it is `step` to the point. */
static void offer(stencil *s, int32_t most, const double step[3], const parent *offered) {
  for (int32_t k = 0; k < s->count; k++) {
    const ndls_remote *const known = &s->parents[k].point;
    if (known->index == offered->point.index && known->rank == offered->point.rank) return;
  }
  parent candidate = *offered;
  for (int32_t c = 0; c < 3; c++) candidate.offset[c] += step[c];
  const double distance = square_distance(&candidate);
  int32_t k = s->count;
  for (; k > 0 && square_distance(&s->parents[k - 1]) > distance; k--) {
    if (k < most) s->parents[k] = s->parents[k - 1];
  }
  if (k < most) s->parents[k] = candidate;
  if (s->count < most) s->count++;
}

/* The square of the distance to the nearest neighbour. */
static double spacing_at(const ndls_periods *periods, const ndls_graph *graph,
                         const stencil *stencils, int32_t i) {
  double least = INFINITY;
  for (int32_t k = graph->first[i]; k < graph->first[i + 1]; k++) {
    const parent step = step_between(periods, &stencils[graph->targets[k]], &stencils[i]);
    const double square = square_distance(&step);
    least = square < least ? square : least;
  }
  return least;
}

/* A point right between two parents needs no others, as on any mesh that comes from halving. But
 * along a long diagonal, two alone cost iterations. */
static void use_two_if_between(const ndls_periods *periods, const ndls_graph *graph,
                               stencil *stencils, int32_t i) {
  const double straight = 1 - 1e-6, reach = 1.9; /* squares: of a cosine, and of the spacings */
  stencil *const s = &stencils[i];
  parent *const a = &s->parents[0], *const b = &s->parents[1];
  if (s->count != 2) return;
  double opposed = 0;
  for (int32_t c = 0; c < 3; c++) opposed -= a->offset[c] * b->offset[c];
  const double near = square_distance(a), far = square_distance(b);
  if (!(opposed > 0 && (opposed / near) * (opposed / far) > straight)) return;
  if (far > reach * spacing_at(periods, graph, stencils, i)) return;
  b->weight = near / (near + opposed);
  a->weight = 1 - b->weight;
  s->is_final = true;
}

/* The first round brings the coarse neighbours, and the second those of all neighbours. */
static ndls_status spread_parents(const ndls_cloud *fine, const ndls_neighbourhood *neighbours,
                                  stencil *stencils) {
  const ndls_graph *const graph = &neighbours->graph;
  for (int32_t round = 0; round < 2; round++) {
    NDLS_TRY(ndls_halo_update(&neighbours->ring, stencils, sizeof *stencils));
    for (int32_t i = 0; i < graph->row_count; i++) {
      if (stencils[i].is_final) continue;
      for (int32_t k = graph->first[i]; k < graph->first[i + 1]; k++) {
        const stencil *const neighbour = &stencils[graph->targets[k]];
        if (neighbour->is_coarse == round) continue;
        const parent step = step_between(&fine->periods, neighbour, &stencils[i]);
        for (int32_t a = 0; a < neighbour->count; a++)
          offer(&stencils[i], fine->dimension + 2, step.offset, &neighbour->parents[a]);
      }
      if (round == 0) use_two_if_between(&fine->periods, graph, stencils, i);
    }
  }
  return NDLS_OK;
}

/* The weights of least norm Σ w_j² |x − x_j|⁴. The regularization covers parents in a line or a
 * plane that misses x, and is too small to matter elsewhere. */
static void find_weights(stencil *s) {
  const double regularization = 1e-3, nearest = square_distance(&s->parents[0]);
  double gram[4 * 4] = {0}, moments[MOST_PARENTS][4];
  for (int32_t j = 0; j < s->count; j++) s->parents[j].weight = j == 0;
  if (s->count == 1 || nearest == 0) return;
  const double unit = 1 / sqrt(nearest);
  for (int32_t c = 1; c < 4; c++) gram[c * 4 + c] = regularization;
  for (int32_t j = 0; j < s->count; j++) {
    const double closeness = nearest / square_distance(&s->parents[j]);
    const double *const offset = s->parents[j].offset;
    const double monomials[4] = {1, unit * offset[0], unit * offset[1], unit * offset[2]};
    for (int32_t r = 0; r < 4; r++) {
      moments[j][r] = closeness * closeness * monomials[r];
      for (int32_t c = 0; c < 4; c++) gram[r * 4 + c] += moments[j][r] * monomials[c];
    }
  }
  if (!ndls_invert_definite(4, gram)) return;
  for (int32_t j = 0; j < s->count; j++) {
    s->parents[j].weight = 0;
    for (int32_t r = 0; r < 4; r++) s->parents[j].weight += gram[r] * moments[j][r];
  }
}

/* Doing without the parents of little weight halves the coarse matrices. */
static void weigh_parents(stencil *s) {
  const double least_weight = 0.05;
  if (s->is_final) return;
  find_weights(s);
  int32_t kept = 1;
  for (int32_t j = 1; j < s->count; j++) {
    if (fabs(s->parents[j].weight) >= least_weight) s->parents[kept++] = s->parents[j];
  }
  if (kept == s->count) return;
  s->count = kept;
  find_weights(s);
}

static void fill_row(int32_t d, const stencil *s, double *values) {
  double rest[3] = {0};
  for (const parent *a = s->parents; a < s->parents + s->count; a++) {
    for (int32_t c = 0; c < d; c++) rest[c] += a->weight * a->offset[c];
  }
  for (const parent *a = s->parents; a < s->parents + s->count; a++, values += d + 2) {
    values[0] = s->fixed || a->fixed ? 0 : a->weight;
    for (int32_t c = 0; c < d; c++)
      values[1 + c] = s->fixed ? 0 : 0.5 * a->weight * (a->offset[c] + rest[c]);
    values[d + 1] = a->weight;
  }
}

/* The parents that other ranks own, each once and in order. */
static ndls_status list_ghosts(const ndls_halo *fine, const stencil *stencils, ndls_remote **ghosts,
                               int32_t *ghost_count) {
  int32_t count = 0;
  NDLS_SCRATCH(fine->context, *ghosts, (int64_t)fine->count * MOST_PARENTS);
  ndls_remote *const list = *ghosts;
  for (int32_t i = 0; fine->context->rank_count > 1 && i < fine->count; i++) {
    for (int32_t j = 0; j < stencils[i].count; j++) {
      if (stencils[i].parents[j].point.rank != fine->context->rank)
        list[count++] = stencils[i].parents[j].point;
    }
  }
  qsort(list, count, sizeof *list, ndls_compare_remotes);
  *ghost_count = 0;
  for (int32_t k = 0; k < count; k++) {
    if (k == 0 || ndls_compare_remotes(&list[*ghost_count - 1], &list[k]) != 0)
      list[(*ghost_count)++] = list[k];
  }
  return NDLS_OK;
}

static int32_t local_index(const ndls_halo *halo, const ndls_remote *point) {
  if (point->rank == halo->context->rank) return point->index;
  const ndls_remote *const ghost =
      bsearch(point, halo->owners, halo->count - halo->owned, sizeof *point, ndls_compare_remotes);
  NDLS_ASSERT(ghost);
  return halo->owned + (int32_t)(ghost - halo->owners);
}

static ndls_status build_interpolation(ndls_pool *pool, const ndls_cloud *fine,
                                       const stencil *stencils, const ndls_cloud *coarse,
                                       ndls_interpolation *p) {
  const int32_t rows = fine->blocks.count;
  *p = (ndls_interpolation){NDLS_INTERPOLATE_POINTS, .fine = &fine->layout,
                            .coarse = &coarse->layout};
  NDLS_TRY(ndls_graph_create(pool, rows, coarse->blocks.count, (int64_t)rows * MOST_PARENTS,
                             &p->parents));
  for (int32_t i = 0, size = 0; i < rows; i++) {
    NDLS_ASSERT(stencils[i].count > 0); /* since the coarse points are a maximal set */
    for (int32_t j = 0; j < stencils[i].count; j++) {
      p->parents.targets[size++] = local_index(&coarse->blocks, &stencils[i].parents[j].point);
    }
    p->parents.first[i + 1] = size;
  }
  NDLS_TRY(ndls_interpolation_allocate(pool, p));
  for (int32_t i = 0; i < rows; i++)
    fill_row(fine->dimension, &stencils[i],
             p->values + (int64_t)p->parents.first[i] * (fine->dimension + 2));
  return NDLS_OK;
}

static ndls_status find_stencils(const ndls_cloud *fine, stencil **stencils,
                                 int32_t *coarse_count) {
  ndls_context *const context = fine->blocks.context;
  ndls_neighbourhood *neighbours = NULL;
  int32_t *numbers = NULL;
  NDLS_TRY(ndls_find_neighbours(&fine->layout, &fine->edges, &neighbours));
  NDLS_SCRATCH(context, numbers, fine->blocks.owned);
  NDLS_TRY(ndls_choose_independent(neighbours, fine->fixed, numbers, coarse_count));
  /* The ghosts of the ring, and later those of the matrix, follow the owned points. */
  NDLS_SCRATCH(context, *stencils,
               neighbours->ring.count + fine->blocks.count - fine->blocks.owned);
  for (int32_t i = 0; i < fine->blocks.owned; i++) {
    stencil *const s = &(*stencils)[i];
    s->fixed = fine->fixed[i];
    s->count = s->is_coarse = s->is_final = numbers[i] >= 0;
    s->parents[0] = (parent){.point = {context->rank, numbers[i]}, .fixed = s->fixed, .weight = 1};
    memcpy(s->x, fine->x[i], sizeof s->x);
  }
  NDLS_TRY(spread_parents(fine, neighbours, *stencils));
  for (int32_t i = 0; i < fine->blocks.owned; i++) weigh_parents(&(*stencils)[i]);
  return ndls_halo_update(&fine->blocks, *stencils, sizeof **stencils);
}

/* Coarse points are neighbours if they are the nearest to the two ends of a fine edge. The coarse
 * matrix's own pattern reaches further, and would make the next level too sparse. */
static ndls_status connect(ndls_pool *pool, const ndls_graph *edges, const ndls_graph *parents,
                           ndls_graph *coarse) {
  ndls_pair *pairs = NULL;
  int32_t count = 0;
  NDLS_SCRATCH(pool->context, pairs, ndls_graph_size(edges));
  for (int32_t i = 0; i < edges->row_count; i++) {
    const int32_t a = parents->targets[parents->first[i]];
    for (int32_t k = edges->first[i]; k < edges->first[i + 1]; k++) {
      const int32_t b = parents->targets[parents->first[edges->targets[k]]];
      if (a != b) pairs[count++] = a > b ? (ndls_pair){a, b} : (ndls_pair){b, a};
    }
  }
  ndls_graph repeated;
  NDLS_TRY(ndls_graph_from_pairs(&pool->context->scratch, parents->column_count,
                                 parents->column_count, count, pairs, &repeated));
  return ndls_graph_union(pool, &repeated, &repeated, coarse);
}

ndls_status ndls_coarsen(ndls_pool *pool, const ndls_cloud *fine, ndls_cloud *coarse,
                         ndls_interpolation *p) {
  const ndls_mark mark = ndls_scratch_mark(pool->context);
  stencil *stencils = NULL;
  ndls_remote *ghosts = NULL;
  int32_t owned = 0, ghost_count = 0;
  NDLS_TRY(find_stencils(fine, &stencils, &owned));
  NDLS_TRY(list_ghosts(&fine->blocks, stencils, &ghosts, &ghost_count));
  NDLS_TRY(ndls_cloud_create(pool, fine->dimension, owned, ghost_count, ghosts, coarse));
  coarse->periods = fine->periods;
  for (int32_t i = 0; i < fine->blocks.owned; i++) {
    if (!stencils[i].is_coarse) continue;
    memcpy(coarse->x[stencils[i].parents[0].point.index], fine->x[i], sizeof fine->x[i]);
    coarse->fixed[stencils[i].parents[0].point.index] = fine->fixed[i];
  }
  NDLS_TRY(build_interpolation(pool, fine, stencils, coarse, p));
  NDLS_TRY(connect(pool, &fine->edges, &p->parents, &coarse->edges));
  ndls_scratch_release(pool->context, mark);
  return NDLS_OK;
}
