/* The multigrid preconditioners. Both go from the system down to its vertex space. There GAMG
 * takes over, or a W-cycle on ever fewer points. */
#include <math.h>

#include "solver/petsc/delegate.h"
#include "solver/preconditioner.h"

_Static_assert((int)NDLS_MAX_BLOCK_SIZE <= NDLS_TALLEST_ROW, "the kernels must hold every block");

typedef struct level {
  ndls_cloud cloud;
  ndls_interpolation up;
  ndls_matrix matrix;
  ndls_operator op;
  ndls_smoother *smoother;
  double *b;
  int32_t visits;
  struct level *coarser; /* NULL at the bottom */
} level;

typedef struct hierarchy {
  const ndls_smoother *top; /* always has the system's present values */
  level vertices;
  ndls_delegate bottom;
} hierarchy;

/* The unknowns at which a level is factorized. Interpolation across a spacing H misses σ = ∇u by
 * H², against a thin-plate energy of h: levels with H² > h are too stiff to be of use. And with
 * only a few points on each rank, sweeps within ranks no longer smooth. But every rank holds
 * the factor, which is free at the LEAST size and must stay small beside the rest. */
static int64_t bottom_size(const ndls_cloud *vertices) {
  enum { LEAST = 1500, PER_ROOT_OF_VERTICES = 12, PER_RANK = 100, MOST = 20000 };
  const int64_t by_spacing =
      vertices->dimension == 2
          ? (int64_t)(PER_ROOT_OF_VERTICES * sqrt((double)vertices->blocks.total))
          : 0;
  const int64_t by_ranks = (int64_t)PER_RANK * vertices->blocks.context->rank_count;
  return PetscMin(PetscMax(LEAST, PetscMax(by_spacing, by_ranks)), MOST);
}

static ndls_status finish_level(ndls_pool *pool, const ndls_matrix *finer, level *l) {
  NDLS_TRY(ndls_galerkin_create(pool, finer, &l->up, &l->matrix));
  NDLS_ALLOCATE(pool, l->b, l->cloud.unknowns.count + NDLS_MATRIX_PADDING);
  /* In 2D, more than one sweep on the vertices saves no iteration. */
  const int32_t steps = l->cloud.dimension == 3 || finer->layout.uniform;
  NDLS_TRY(ndls_operator_create(pool, &l->matrix, &l->op));
  return ndls_gauss_seidel_create(pool, &l->op, steps, &l->smoother);
}

static ndls_status add_coarser(ndls_pool *pool, level *fine) {
  level *coarse = NULL;
  NDLS_ALLOCATE(pool, coarse, 1);
  NDLS_TRY(ndls_coarsen(pool, &fine->cloud, &coarse->cloud, &coarse->up));
  /* Shares of the points that remain: above the first, coarsening has stalled, as on a mesh in very
   * many pieces. From the second on, two visits would cost more than the finer level. */
  const double stalled = 0.75, too_dear = 0.5, points = (double)fine->cloud.blocks.total;
  if ((double)coarse->cloud.blocks.total > stalled * points) return NDLS_OK;
  coarse->visits = (double)coarse->cloud.blocks.total < too_dear * points ? 2 : 1;
  fine->coarser = coarse;
  return finish_level(pool, &fine->matrix, coarse);
}

static ndls_status create(ndls_preconditioner *p) {
  ndls_pool *const pool = &p->object.pool;
  const ndls_matrix *const matrix = p->top->op->matrix;
  const bool with_gamg = p->kind == NDLS_SOLVER_GAMG;
  hierarchy *h = NULL;
  NDLS_ALLOCATE(pool, h, 1);
  p->state = h;
  h->top = p->top;
  level *l = &h->vertices;
  l->visits = 1;
  NDLS_TRY(ndls_embed_vertices(pool, p->space, &matrix->layout, &l->cloud, &l->up));
  NDLS_TRY(finish_level(pool, matrix, l));
  l->cloud.edges = l->matrix.blocks;
  for (; !with_gamg && l->cloud.unknowns.total > bottom_size(&h->vertices.cloud); l = l->coarser) {
    NDLS_TRY(add_coarser(pool, l));
    if (!l->coarser) break;
  }
  h->bottom = (ndls_delegate){with_gamg ? NDLS_DELEGATE_GAMG : NDLS_DELEGATE_COARSE,
                              .matrix = &l->matrix, .cloud = &l->cloud};
  return ndls_delegate_init(pool, &h->bottom);
}

static ndls_status update(void *state) {
  hierarchy *const h = state;
  const ndls_matrix *finer = h->top->op->matrix;
  for (level *l = &h->vertices; l; finer = &l->matrix, l = l->coarser) {
    NDLS_TRY(ndls_report_progress(l->cloud.blocks.context, NDLS_STAGE_SETUP, NAN, 0));
    NDLS_TRY(ndls_galerkin_compute(finer, &l->up, &l->matrix));
    NDLS_TRY(ndls_matrix_finish(&l->matrix));
    for (int32_t i = 0; i < l->cloud.blocks.owned; i++) {
      if (l->cloud.fixed[i])
        *ndls_matrix_diagonal(&l->matrix, i) = h->vertices.cloud.fixed_diagonal;
    }
    if (!l->coarser) break;
    NDLS_TRY(ndls_operator_update(&l->op, h->top->op->diagonal.caution));
    NDLS_TRY(l->smoother->operations->update(l->smoother));
  }
  return ndls_delegate_update(&h->bottom);
}

static PetscErrorCode cycle(const hierarchy *h, const ndls_smoother *smoother, const double *b,
                            bool from_zero, const level *below) {
  double *const correction = below->op.work.x;
  PetscCall(smoother->operations->before(smoother, b, from_zero));
  ndls_restrict(&below->up, smoother->op->work.residual, below->b);
  PetscCall(ndls_collect(&below->cloud.unknowns, below->b));
  if (!below->coarser) PetscCall(ndls_delegate_apply(&h->bottom, below->b, correction));
  for (int32_t visit = 0; below->coarser && visit < below->visits; visit++)
    PetscCall(cycle(h, below->smoother, below->b, visit == 0, below->coarser));
  PetscCall(ndls_spread(&below->cloud.unknowns, correction));
  ndls_prolong(&below->up, correction, smoother->op->work.x);
  return smoother->operations->after(smoother, b);
}

static PetscErrorCode apply(const void *state, const double *b, double *x) {
  const hierarchy *const h = state;
  PetscCall(cycle(h, h->top, b, true, &h->vertices));
  return PetscArraycpy(x, h->top->op->work.x, h->top->op->matrix->layout.unknowns->owned);
}

const ndls_preconditioner_operations ndls_multigrid_operations = {create, update, apply,
                                                                  .update_cost = {3, 3}};
const ndls_preconditioner_operations ndls_gamg_operations = {create, update, apply,
                                                             .update_cost = {6, 6}};
