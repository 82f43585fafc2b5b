/* The coarse solve starts in the same way. So the edge of an active set, which a step moves by
 * about one cell, has only a cell or two to go on each mesh. */
#include "loops/newton/start.h"

#include "loops/newton/proxy.h"
#include "mesh/coarsening/collapse.h"

enum {
  LARGE_UNKNOWNS = 12000, /* below this a step takes some ten milliseconds */
  LARGE_CELLS = 1500,     /* a coarser mesh than this resolves little */
  MOST_STEPS = 60
};
/* A mesh must shrink to this share of its cells, or it is not worth a solve. */
static const double MOST_SHARE = 0.6;
/* The next mesh has errors of a good part of η to mend anyway. */
static const double TOLERANCE = 0.2;

static int64_t cell_total(const ndls_mesh *mesh) {
  return mesh->entities[mesh->dimension].halo.total;
}

bool ndls_is_large(const ndls_space *space) {
  return space->unknowns.halo.total >= LARGE_UNKNOWNS && cell_total(space->mesh) >= LARGE_CELLS;
}

static ndls_status create_coarse_space(const ndls_problem *problem, ndls_space **space) {
  if (!ndls_is_large(problem->space)) return NDLS_OK;
  const ndls_mesh *const mesh = problem->space->mesh;
  ndls_mesh *coarse = NULL;
  NDLS_TRY(ndls_mesh_coarsen(mesh, &coarse));
  if ((double)cell_total(coarse) > MOST_SHARE * (double)cell_total(mesh)) return NDLS_OK;
  /* Newton's method squares the error of its start, unless it has an active set to move. */
  const bool is_quadratic = !ndls_has_trait(&problem->form, NDLS_ACTIVE_SET);
  if (is_quadratic && cell_total(coarse) > LARGE_CELLS)
    NDLS_TRY(ndls_mesh_coarsen(coarse, &coarse));
  /* On a quarter of the cells, degree 3 has a better Hessian than degree 2, and fewer unknowns. */
  const bool is_raised =
      is_quadratic && problem->space->degree == 2 && cell_total(coarse) > LARGE_CELLS;
  if (is_raised) NDLS_TRY(ndls_mesh_coarsen(coarse, &coarse));
  NDLS_TRY(ndls_space_create(coarse, problem->space->degree + is_raised, space));
  return ndls_adopt(*space);
}

static ndls_status solve_coarsely(const ndls_problem *problem, ndls_solution **guess) {
  const ndls_equation_ops *const base = problem->form.stack[NDLS_BASE].ops;
  ndls_space *space = NULL;
  NDLS_TRY(create_coarse_space(problem, &space));
  if (!space) return base->start ? base->start(problem, guess) : NDLS_OK;
  const ndls_continuation_stage stage = {MOST_STEPS, TOLERANCE, .is_rough = true};
  ndls_problem *proxy = NULL;
  ndls_solution *found = NULL;
  NDLS_TRY(ndls_create_proxy(problem, space, &proxy));
  NDLS_TRY(ndls_newton_stage(proxy, stage, NULL, &found));
  /* Policy iteration gains with each step, but Newton's method may have gone astray. */
  if (proxy->newton.stop == NDLS_NONLINEAR_UNFINISHED &&
      !ndls_has_trait(&problem->form, NDLS_PIECEWISE_LINEAR))
    return NDLS_OK;
  NDLS_TRY(ndls_solution_in(problem->space, found, &found));
  return ndls_problem_lift(problem, &problem->form, found, guess);
}

/* The problem itself will show whether it shares such a fault. */
static bool is_of_coarse_mesh(ndls_status status) {
  return status == NDLS_ERROR_VALUE || status == NDLS_ERROR_CONVERGENCE ||
         status == NDLS_ERROR_SINGULAR || status == NDLS_ERROR_ARGUMENT ||
         status == NDLS_ERROR_MESH;
}

ndls_status ndls_find_cheap_start(const ndls_problem *problem, ndls_solution **guess) {
  ndls_context *const context = problem->object.context;
  NDLS_CHECKPOINT(context); /* an earlier failure must not pass for one of the easier problem */
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_solution *found = NULL;
  const ndls_status status = ndls_agree(context, solve_coarsely(problem, &found));
  if (status != NDLS_OK && !is_of_coarse_mesh(status)) return status;
  *guess = status == NDLS_OK ? ndls_retain(found) : NULL;
  ndls_scratch_release(context, mark);
  return *guess ? ndls_adopt(*guess) : NDLS_OK;
}
