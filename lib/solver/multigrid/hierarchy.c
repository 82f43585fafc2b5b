#include "solver/multigrid/hierarchy.h"

#include <math.h>

/* The unknowns at which a level is factorized. Interpolation across a spacing H misses σ = ∇u by
 * H², against a thin-plate energy of h: levels with H² > h are too stiff to be of use. And with
 * only a few points on each rank, sweeps within ranks no longer smooth. But every rank holds
 * the factor, which is free at the LEAST size and must stay small beside the rest. */
static int64_t bottom_size(const ndls_cloud *vertices) {
  enum { LEAST = 1500, PER_ROOT_OF_VERTICES = 12, PER_RANK = 100, MOST = 20000 };
  const int64_t by_spacing =
      vertices->dimension < 3
          ? (int64_t)(PER_ROOT_OF_VERTICES * sqrt((double)vertices->blocks.total))
          : 0;
  const int64_t by_ranks = (int64_t)PER_RANK * vertices->blocks.context->rank_count;
  return PetscMin(PetscMax(LEAST, PetscMax(by_spacing, by_ranks)), MOST);
}

/* The symmetric steps on a level, or 0 for a single sweep. In 3D the vertices set the rate of the
 * whole cycle. From the third level on, steps cost next to nothing. */
static int32_t steps_at(int32_t dimension, int32_t depth) {
  return depth > 1 ? 1 : depth == 0 && dimension == 3 ? 2 : 0;
}

static ndls_status finish_level(ndls_pool *pool, int32_t depth, ndls_level *l) {
  const int32_t steps = steps_at(l->cloud.dimension, depth);
  NDLS_ALLOCATE(pool, l->b, l->cloud.unknowns.count + NDLS_MATRIX_PADDING);
  NDLS_TRY(ndls_workspace_create(pool, &l->matrix.layout, &l->op.work));
  NDLS_TRY(ndls_operator_create(pool, &l->matrix, l->op.work, &l->op));
  return ndls_gauss_seidel_create(pool, &l->op, steps, &l->smoother);
}

static ndls_status add_coarser(ndls_pool *pool, int32_t depth, ndls_level *fine) {
  ndls_level *coarse = NULL;
  NDLS_ALLOCATE(pool, coarse, 1);
  NDLS_TRY(ndls_coarsen(pool, &fine->cloud, &coarse->cloud, &coarse->up));
  /* Shares of the points that remain: above the first, coarsening has stalled, as on a mesh in very
   * many pieces. From the second on, two visits would cost more than the finer level. */
  const double stalled = 0.75, too_dear = 0.5, points = (double)fine->cloud.blocks.total;
  if ((double)coarse->cloud.blocks.total > stalled * points) return NDLS_OK;
  coarse->visits = (double)coarse->cloud.blocks.total < too_dear * points ? 2 : 1;
  fine->coarser = coarse;
  NDLS_TRY(ndls_galerkin_create(pool, &fine->matrix, &coarse->up, &coarse->matrix));
  return finish_level(pool, depth, coarse);
}

ndls_status ndls_hierarchy_create(ndls_pool *pool, bool with_gamg, ndls_hierarchy *h) {
  ndls_level *l = &h->vertices;
  l->visits = 1;
  NDLS_TRY(finish_level(pool, 0, l));
  l->cloud.edges = l->matrix.blocks;
  const int64_t bottom = with_gamg ? INT64_MAX : bottom_size(&l->cloud);
  for (int32_t depth = 1; l->cloud.unknowns.total > bottom; depth++, l = l->coarser) {
    NDLS_TRY(add_coarser(pool, depth, l));
    if (!l->coarser) break;
  }
  h->bottom = (ndls_delegate){with_gamg ? NDLS_DELEGATE_GAMG : NDLS_DELEGATE_COARSE,
                              .matrix = &l->matrix, .cloud = &l->cloud};
  return ndls_delegate_init(pool, &h->bottom);
}

ndls_status ndls_hierarchy_update(ndls_hierarchy *h, double damping_scale) {
  for (ndls_level *l = &h->vertices;; l = l->coarser) {
    NDLS_TRY(ndls_matrix_finish(&l->matrix));
    for (int32_t i = 0; i < l->cloud.blocks.owned; i++) {
      if (l->cloud.fixed[i])
        *ndls_matrix_diagonal(&l->matrix, i) = h->vertices.cloud.fixed_diagonal;
    }
    if (!l->coarser) return ndls_delegate_update(&h->bottom);
    NDLS_TRY(ndls_operator_update(&l->op, damping_scale));
    NDLS_TRY(l->smoother->operations->update(l->smoother));
    NDLS_TRY(ndls_report_progress(l->cloud.blocks.context, NDLS_STAGE_SETUP, NAN, 0));
    NDLS_TRY(ndls_galerkin_compute(&l->matrix, &l->coarser->up, &l->coarser->matrix));
  }
}

PetscErrorCode ndls_solve_level(const ndls_hierarchy *h, const ndls_level *l) {
  double *const correction = l->op.work.x;
  PetscCall(ndls_collect(&l->cloud.unknowns, l->b));
  if (!l->coarser) PetscCall(ndls_delegate_apply(&h->bottom, l->b, correction));
  for (int32_t visit = 0; l->coarser && visit < l->visits; visit++)
    PetscCall(ndls_cycle(h, l->smoother, l->b, visit == 0, l->coarser));
  return ndls_spread(&l->cloud.unknowns, correction);
}

PetscErrorCode ndls_cycle(const ndls_hierarchy *h, const ndls_smoother *smoother, const double *b,
                          bool from_zero, const ndls_level *below) {
  PetscCall(smoother->operations->before(smoother, b, from_zero));
  ndls_restrict(&below->up, smoother->op->work.residual, below->b);
  PetscCall(ndls_solve_level(h, below));
  ndls_prolong(&below->up, below->op.work.x, smoother->op->work.x);
  return smoother->operations->after(smoother, b);
}
