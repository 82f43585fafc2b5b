#include "solver/multigrid.h"

#include <math.h>

#include "solver/delegate.h"

typedef struct level {
  ndls_cloud cloud;
  ndls_interpolation up;
  ndls_matrix matrix;
  ndls_smoother smoother;
  double *b;
  int32_t visits;
  struct level *coarser; /* NULL at the bottom */
} level;

struct ndls_multigrid {
  const ndls_smoother *top;
  level vertices;
  ndls_delegate bottom;
};

/* The unknowns at which a level is factorized. Interpolation across a spacing H misses σ = ∇u by
 * H², against a thin-plate energy of h: levels with H² > h are too stiff to be of use. And with
 * only a few points on each rank, sweeps within ranks no longer smooth. */
static int64_t bottom_size(const ndls_cloud *vertices) {
  enum { LEAST = 1500, PER_RANK = 100, MOST = 20000 };
  const int64_t by_spacing =
      vertices->dimension == 2 ? (int64_t)(12 * sqrt((double)vertices->blocks.total)) : 0;
  const int64_t by_ranks = (int64_t)PER_RANK * vertices->blocks.context->rank_count;
  return PetscMin(PetscMax(LEAST, PetscMax(by_spacing, by_ranks)), MOST);
}

static ndls_status finish_level(ndls_pool *pool, const ndls_matrix *finer, level *l) {
  NDLS_TRY(ndls_galerkin_create(pool, finer, &l->up, &l->matrix));
  NDLS_ALLOCATE(pool, l->b, l->cloud.unknowns.count + NDLS_MATRIX_PADDING);
  /* In 2D, more than one sweep on the vertices saves no iteration. */
  const int32_t steps = l->cloud.dimension == 3 || finer->layout.uniform;
  return ndls_smoother_create(pool, &l->matrix, steps, &l->smoother);
}

static ndls_status add_coarser(ndls_pool *pool, level *fine) {
  level *coarse = NULL;
  NDLS_ALLOCATE(pool, coarse, 1);
  NDLS_TRY(ndls_coarsen(pool, &fine->cloud, &coarse->cloud, &coarse->up));
  /* Coarsening stalls on a mesh in very many pieces. */
  if (2 * coarse->cloud.blocks.total > fine->cloud.blocks.total + fine->cloud.blocks.total / 2)
    return NDLS_OK;
  /* A second visit would not pay on a level that is barely smaller. */
  coarse->visits = 2 * coarse->cloud.blocks.total < fine->cloud.blocks.total ? 2 : 1;
  fine->coarser = coarse;
  return finish_level(pool, &fine->matrix, coarse);
}

ndls_status ndls_multigrid_create(ndls_pool *pool, const ndls_space *space,
                                  const ndls_smoother *top, bool with_gamg,
                                  ndls_multigrid **multigrid) {
  NDLS_ALLOCATE(pool, *multigrid, 1);
  (*multigrid)->top = top;
  level *l = &(*multigrid)->vertices;
  l->visits = 1;
  NDLS_TRY(ndls_embed_vertices(pool, space, &top->matrix->layout, &l->cloud, &l->up));
  NDLS_TRY(finish_level(pool, top->matrix, l));
  l->cloud.edges = l->matrix.blocks;
  for (; !with_gamg && l->cloud.unknowns.total > bottom_size(&(*multigrid)->vertices.cloud);
       l = l->coarser) {
    NDLS_TRY(add_coarser(pool, l));
    if (!l->coarser) break;
  }
  (*multigrid)->bottom =
      (ndls_delegate){.kind = with_gamg ? NDLS_DELEGATE_GAMG : NDLS_DELEGATE_COARSE,
                      .matrix = &l->matrix,
                      .cloud = &l->cloud};
  return ndls_delegate_init(pool, &(*multigrid)->bottom);
}

ndls_status ndls_multigrid_update(ndls_multigrid *multigrid) {
  const ndls_matrix *finer = multigrid->top->matrix;
  for (level *l = &multigrid->vertices; l; finer = &l->matrix, l = l->coarser) {
    NDLS_TRY(ndls_galerkin_compute(finer, &l->up, &l->matrix));
    NDLS_TRY(ndls_matrix_finish(&l->matrix));
    for (int32_t i = 0; i < l->cloud.blocks.owned; i++) {
      if (l->cloud.fixed[i])
        *ndls_matrix_diagonal(&l->matrix, i) = multigrid->vertices.cloud.fixed_diagonal;
    }
    if (l->coarser) NDLS_TRY(ndls_smoother_update(&l->smoother, multigrid->top->caution));
  }
  return ndls_delegate_update(&multigrid->bottom);
}

static PetscErrorCode cycle(const ndls_multigrid *multigrid, const ndls_smoother *smoother,
                            const double *b, bool from_zero, const level *below) {
  PetscCall(ndls_smooth_before(smoother, b, from_zero));
  ndls_restrict(&below->up, smoother->residual, below->b);
  PetscCall(ndls_collect(&below->cloud.unknowns, below->b));
  if (!below->coarser)
    PetscCall(ndls_delegate_apply(&multigrid->bottom, below->b, below->smoother.x));
  for (int32_t visit = 0; below->coarser && visit < below->visits; visit++) {
    PetscCall(cycle(multigrid, &below->smoother, below->b, visit == 0, below->coarser));
  }
  PetscCall(ndls_spread(&below->cloud.unknowns, below->smoother.x));
  ndls_prolong(&below->up, below->smoother.x, smoother->x);
  return ndls_smooth_after(smoother, b);
}

PetscErrorCode ndls_multigrid_apply(const ndls_multigrid *multigrid, const double *b) {
  return cycle(multigrid, multigrid->top, b, true, &multigrid->vertices);
}
