/* The multigrid preconditioners of an assembled system. Both go down to its vertex space. */
#include <math.h>

#include "solver/multigrid/hierarchy.h"
#include "solver/preconditioner.h"

_Static_assert((int)NDLS_MAX_BLOCK_SIZE <= NDLS_TALLEST_ROW, "the kernels must hold every block");

typedef struct multigrid {
  ndls_linear_system *system;
  const ndls_smoothing *smoothing;
  ndls_operator op;
  ndls_smoother *top;
  ndls_hierarchy below;
} multigrid;

/* Up to 2D and in 3D, by degree. The higher that is, the more the vertex space leaves to the
 * smoother. */
static const int32_t STEPS[2][NDLS_MAX_DEGREE] = {{1, 0, 2, 3, 3, 4}, {1, 0, 3, 4, 5, 5}};

static ndls_status create(ndls_preconditioner *p) {
  ndls_pool *const pool = &p->object.pool;
  const ndls_matrix *const matrix = &p->system->matrix;
  const int32_t steps = STEPS[p->space->mesh->dimension == 3][p->space->degree - 1];
  multigrid *m = NULL;
  NDLS_ALLOCATE(pool, m, 1);
  p->state = m;
  *m = (multigrid){.system = p->system, .smoothing = p->smoothing};
  NDLS_TRY(m->system->operations->need_matrix(m->system));
  NDLS_TRY(ndls_operator_create(pool, matrix, m->system->work, &m->op));
  NDLS_TRY(ndls_gauss_seidel_create(pool, &m->op, steps, &m->top));
  ndls_level *const l = &m->below.vertices;
  NDLS_TRY(ndls_embed_vertices(pool, p->space, &matrix->layout, &l->cloud, &l->up));
  NDLS_TRY(ndls_galerkin_create(pool, matrix, &l->up, &l->matrix));
  return ndls_hierarchy_create(pool, p->kind == NDLS_SOLVER_GAMG, &m->below);
}

static ndls_status refresh(void *state) {
  multigrid *const m = state;
  NDLS_TRY(m->system->operations->need_matrix(m->system));
  NDLS_TRY(ndls_operator_update(&m->op, m->smoothing->damping_scale));
  return m->top->operations->update(m->top);
}

static ndls_status update(void *state) {
  multigrid *const m = state;
  ndls_level *const l = &m->below.vertices;
  NDLS_TRY(ndls_report_progress(l->cloud.blocks.context, NDLS_STAGE_SETUP, NAN, 0));
  NDLS_TRY(ndls_galerkin_compute(m->op.matrix, &l->up, &l->matrix));
  return ndls_hierarchy_update(&m->below, m->op.diagonal.damping_scale);
}

static PetscErrorCode apply(const void *state, const double *b, double *x) {
  const multigrid *const m = state;
  PetscCall(ndls_cycle(&m->below, m->top, b, true, &m->below.vertices));
  return PetscArraycpy(x, m->op.work.x, m->op.matrix->layout.unknowns->owned);
}

const ndls_preconditioner_operations ndls_multigrid_operations = {
    create, update, apply, {3, 3}, refresh};
const ndls_preconditioner_operations ndls_gamg_operations = {
    create, update, apply, {6, 6}, refresh};
