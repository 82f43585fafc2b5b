/* The adaptive loop that goes by η: solve, mark the bulk, and bisect. */
#include "loops/adaptive/adapt.h"

#include <math.h>
#include <nondivls/refine.h>

#include "form/functional/unit.h"

/* The share of the solution's values below which differences between nodes are noise. */
static const double NOISE = 1e-13;

/* Once η is the noise of the nodal values, refining only makes it grow, and without end. */
static ndls_status stop_at_noise(ndls_adapt_run *run, const ndls_adapt_step *step) {
  if (step->index == 0 || step->estimator < run->adapt->steps[step->index - 1]->estimator)
    return NDLS_OK;
  const ndls_mesh *mesh = run->solution->space->mesh;
  const double spacing = pow(mesh->measure / (double)step->unknowns, 1.0 / mesh->dimension);
  double largest = 0;
  NDLS_TRY(ndls_solution_norm(run->solution, NDLS_NORM_MAX, &largest));
  if (step->estimator > NOISE * largest / spacing * sqrt(mesh->measure)) return NDLS_OK;
  ndls_warn(run->object.context,
            "refinement stops: the estimator, %.1e, is down to rounding errors", step->estimator);
  run->stop = NDLS_ADAPT_PRECISION;
  return NDLS_OK;
}

static ndls_status solve_step(ndls_adapt_run *run, const ndls_solution *guess,
                              ndls_adapt_step *step) {
  ndls_solution *solution = NULL;
  NDLS_TRY(ndls_adapt_solve(run, guess, step, &solution));
  NDLS_TRY(ndls_adapt_record(run, solution, step));
  if (step->estimator <= run->adapt->tolerance) run->stop = NDLS_ADAPT_TOLERANCE;
  return run->stop ? NDLS_OK : stop_at_noise(run, step);
}

/* Under weights, a cell with a small ω takes on the errors of the others. Marks by η alone would
 * spend steps on it, so each cell counts with its shares of both functionals. */
static ndls_status mark_bulk(const ndls_solution *solution, double fraction, bool *marked) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const double *const even = solution->even_indicators;
  if (!even || solution->minimum == 0)
    return ndls_mesh_mark_bulk(mesh, solution->indicators, fraction, marked);
  double *shares = NULL, total = 0;
  NDLS_SCRATCH(mesh->object.context, shares, mesh->cell_count);
  NDLS_TRY(ndls_root_sum_square(mesh->object.context, mesh->cell_count, even, &total));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    shares[cell] =
        hypot(even[cell] / total, solution->weighted_indicators[cell] / solution->minimum);
  return ndls_mesh_mark_bulk(mesh, shares, fraction, marked);
}

static ndls_status mark_cells(ndls_adapt_run *run, bool *marked) {
  ndls_context *const context = run->object.context;
  const ndls_adapt *const adapt = run->adapt;
  NDLS_TRY(mark_bulk(run->solution, adapt->fraction, marked));
  if (!adapt->marker) return NDLS_OK;
  NDLS_CHECKPOINT(context);
  const int64_t failures = context->failure_count;
  const int result = adapt->marker(run->solution, marked, adapt->marker_user);
  bool any = false;
  for (int32_t c = 0; c < run->solution->space->mesh->cell_count; c++) any |= marked[c];
  NDLS_TRY(ndls_monitor_status(context, "marker", "adaptive", adapt->step_count - 1, result,
                               failures, &any));
  if (!any) run->stop = NDLS_ADAPT_UNMARKED;
  return NDLS_OK;
}

/* Gives the next mesh, held by the scratch, or a reason to stop. */
static ndls_status next_mesh(ndls_adapt_run *run, ndls_mesh **next) {
  ndls_context *const context = run->object.context;
  ndls_mesh *const mesh = run->solution->space->mesh;
  bool *marked = NULL;
  NDLS_SCRATCH(context, marked, mesh->cell_count);
  NDLS_TRY(mark_cells(run, marked));
  if (run->stop) return NDLS_OK;
  ndls_mesh *refined = NULL;
  ndls_status status = ndls_mesh_refine(mesh, marked, &refined);
  /* The solver's indices give out long before the mesh's, so this limit is that of precision. */
  if (status == NDLS_ERROR_LIMIT) {
    ndls_warn(context, "refinement stops: %s", context->message);
    context->kept_failure = context->failure_count;
    run->stop = NDLS_ADAPT_PRECISION;
    return NDLS_OK;
  }
  if (status == NDLS_OK) status = ndls_mesh_rebalance(refined, run->adapt->max_imbalance, next);
  ndls_mesh_destroy(&refined);
  return status == NDLS_OK ? ndls_adopt(*next) : status;
}

/* Moves the problem to the next space and gives the guess there, or finds a reason to stop. */
static ndls_status advance(ndls_adapt_run *run, ndls_adapt_step *step, ndls_solution **guess) {
  const double start = MPI_Wtime();
  ndls_mesh *mesh = NULL;
  NDLS_TRY(next_mesh(run, &mesh));
  if (run->stop) return NDLS_OK;
  const double refined = MPI_Wtime();
  ndls_space *space = NULL;
  NDLS_TRY(ndls_space_create(mesh, run->solution->space->degree, &space));
  NDLS_TRY(ndls_adopt(space));
  NDLS_TRY(ndls_fit_space(&run->problem->form.conditions, space, &space));
  if (run->adapt->max_unknowns > 0 && ndls_space_unknown_count(space) > run->adapt->max_unknowns) {
    run->stop = NDLS_ADAPT_UNKNOWNS;
    return NDLS_OK;
  }
  const double numbered = MPI_Wtime();
  NDLS_TRY(ndls_problem_move(run->problem, space));
  NDLS_TRY(ndls_solution_transfer(run->solution, space, guess));
  NDLS_TRY(ndls_adopt(*guess));
  NDLS_ASSIGN(run->solution, NULL); /* frees the old mesh before the solve needs the memory */
  step->refine_seconds = refined - start;
  step->solve_seconds = numbered - refined;
  step->transfer_seconds = MPI_Wtime() - numbered;
  return NDLS_OK;
}

static ndls_status iterate(ndls_adapt_run *run, void *user) {
  (void)user;
  ndls_context *const context = run->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  while (!run->stop) {
    ndls_adapt_step *step = NULL;
    ndls_solution *guess = NULL;
    NDLS_TRY(ndls_adapt_reserve_step(run->adapt, &step));
    if (step->index > 0) NDLS_TRY(advance(run, step, &guess));
    if (!run->stop) NDLS_TRY(solve_step(run, guess ? guess : run->first_guess, step));
    ndls_scratch_release(context, mark);
  }
  NDLS_CHECKPOINT(context);
  ndls_warn_if_doubtful(run->solution);
  return NDLS_OK;
}

ndls_status ndls_adapt_require_end(ndls_context *context, const ndls_adapt *adapt) {
  NDLS_REQUIRE(
      context,
      adapt->tolerance > 0 || adapt->max_unknowns > 0 || adapt->max_steps > 0 || adapt->monitor,
      "the adaptive loop would never end: set a tolerance, a limit or a monitor");
  return NDLS_OK;
}

ndls_status ndls_solve_adaptively(ndls_problem *problem, ndls_adapt *adapt,
                                  const ndls_solution *guess, ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(problem->object.context, adapt);
  NDLS_TRY(ndls_adapt_require_end(problem->object.context, adapt));
  return ndls_adapt_drive(adapt, problem, guess, iterate, NULL, solution);
}

ndls_status ndls_problem_solve_adaptive(ndls_problem *problem, ndls_adapt *adapt,
                                        ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), ndls_solve_adaptively(problem, adapt, NULL, solution));
}

ndls_status ndls_nonlinear_solve_adaptive(ndls_nonlinear *nonlinear, ndls_adapt *adapt,
                                          const ndls_solution *guess, ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  ndls_solve_adaptively(&nonlinear->problem, adapt, guess, solution));
}
