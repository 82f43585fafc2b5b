/* The multigrid preconditioners of an assembled system. Both go down to its vertex space. */
#include <math.h>

#include "solver/multigrid/hierarchy.h"
#include "solver/preconditioner.h"

_Static_assert((int)NDLS_MAX_BLOCK_SIZE <= NDLS_TALLEST_ROW, "the kernels must hold every block");

typedef struct multigrid {
  const ndls_smoother *top; /* always has the system's present values */
  ndls_hierarchy below;
} multigrid;

static ndls_status create(ndls_preconditioner *p) {
  ndls_pool *const pool = &p->object.pool;
  const ndls_matrix *const matrix = p->top->op->matrix;
  multigrid *m = NULL;
  NDLS_ALLOCATE(pool, m, 1);
  p->state = m;
  m->top = p->top;
  ndls_level *const l = &m->below.vertices;
  NDLS_TRY(ndls_embed_vertices(pool, p->space, &matrix->layout, &l->cloud, &l->up));
  NDLS_TRY(ndls_galerkin_create(pool, matrix, &l->up, &l->matrix));
  return ndls_hierarchy_create(pool, p->kind == NDLS_SOLVER_GAMG, &m->below);
}

static ndls_status update(void *state) {
  multigrid *const m = state;
  ndls_level *const l = &m->below.vertices;
  NDLS_TRY(ndls_report_progress(l->cloud.blocks.context, NDLS_STAGE_SETUP, NAN, 0));
  NDLS_TRY(ndls_galerkin_compute(m->top->op->matrix, &l->up, &l->matrix));
  return ndls_hierarchy_update(&m->below, m->top->op->diagonal.caution);
}

static PetscErrorCode apply(const void *state, const double *b, double *x) {
  const multigrid *const m = state;
  PetscCall(ndls_cycle(&m->below, m->top, b, true, &m->below.vertices));
  return PetscArraycpy(x, m->top->op->work.x, m->top->op->matrix->layout.unknowns->owned);
}

const ndls_preconditioner_operations ndls_multigrid_operations = {create, update, apply,
                                                                  .update_cost = {3, 3}};
const ndls_preconditioner_operations ndls_gamg_operations = {create, update, apply,
                                                             .update_cost = {6, 6}};
