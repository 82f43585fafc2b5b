#include "problem/adapt.h"

#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "problem/problem.h"

/* The share of the solution's values below which differences between nodes are noise. */
static const double NOISE = 1e-13;

typedef struct loop {
  ndls_object object;
  ndls_adapt *adapt;
  ndls_problem *problem;
  ndls_step_solver_fn solver;
  void *user;
  ndls_solution *solution; /* the last one, counted */
  ndls_adapt_stop stop;
} loop;

/* A failure of the library inside the callback keeps its status and its message. */
static ndls_status callback_status(const loop *run, const char *name, int result,
                                   int64_t failures_before) {
  ndls_context *const context = run->object.context;
  if (result == 0) return NDLS_OK;
  const int32_t step = run->adapt->step_count - 1;
  if (context->failure_count == failures_before) {
    return NDLS_FAIL(context, NDLS_ERROR_CALLBACK, "the %s returned %d at adaptive step %d", name,
                     result, step);
  }
  return NDLS_FAIL(context, context->failure, "in the %s at adaptive step %d: %s", name, step,
                   context->message);
}

static ndls_status call_monitor(loop *run, const ndls_adapt_step *step) {
  ndls_context *const context = run->object.context;
  if (!run->adapt->monitor) return NDLS_OK;
  NDLS_CHECKPOINT(context);
  bool stop = false;
  const int64_t failures = context->failure_count;
  const int result = run->adapt->monitor(step, run->solution, &stop, run->adapt->monitor_user);
  NDLS_TRY(callback_status(run, "monitor", result, failures));
  NDLS_TRY(ndls_allreduce(context, &stop, 1, MPI_C_BOOL, MPI_LOR));
  if (stop) run->stop = NDLS_ADAPT_MONITOR;
  return NDLS_OK;
}

/* Once η is the noise of the nodal values, refining only makes it grow, and without end. */
static ndls_status stop_at_noise(loop *run, const ndls_adapt_step *step) {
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

static ndls_status solve_step(loop *run, ndls_solution *guess, ndls_adapt_step *step) {
  ndls_adapt *const adapt = run->adapt;
  ndls_solution *solution = NULL;
  const double start = MPI_Wtime();
  NDLS_TRY(run->solver(run->problem, guess, step, &solution, run->user));
  NDLS_CHECKPOINT(run->object.context);
  NDLS_ASSIGN(run->solution, solution);
  step->solve_seconds += MPI_Wtime() - start;
  step->vertices = ndls_mesh_vertex_count(solution->space->mesh);
  step->cells = ndls_mesh_cell_count(solution->space->mesh);
  step->unknowns = ndls_space_unknown_count(solution->space);
  step->estimator = solution->estimator;
  adapt->step_count++;

  NDLS_TRY(call_monitor(run, step));
  if (step->estimator <= adapt->tolerance) run->stop = NDLS_ADAPT_TOLERANCE;
  if (!run->stop && adapt->max_steps > 0 && adapt->step_count >= adapt->max_steps)
    run->stop = NDLS_ADAPT_STEPS;
  return run->stop ? NDLS_OK : stop_at_noise(run, step);
}

static ndls_status mark_cells(loop *run, bool *marked) {
  ndls_context *const context = run->object.context;
  const ndls_mesh *mesh = run->solution->space->mesh;
  NDLS_TRY(ndls_mesh_mark_bulk(mesh, run->solution->indicators, run->adapt->fraction, marked));
  if (!run->adapt->marker) return NDLS_OK;
  const int64_t failures = context->failure_count;
  const int result = run->adapt->marker(run->solution, marked, run->adapt->marker_user);
  NDLS_TRY(callback_status(run, "marker", result, failures));
  bool any = false;
  for (int32_t c = 0; c < mesh->cell_count; c++) any |= marked[c];
  NDLS_TRY(ndls_allreduce(context, &any, 1, MPI_C_BOOL, MPI_LOR));
  if (!any) run->stop = NDLS_ADAPT_UNMARKED;
  return NDLS_OK;
}

/* Gives the next mesh, held by the scratch, or a reason to stop. */
static ndls_status next_mesh(loop *run, ndls_mesh **next) {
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
    run->stop = NDLS_ADAPT_PRECISION;
    return NDLS_OK;
  }
  if (status == NDLS_OK) status = ndls_mesh_rebalance(refined, run->adapt->max_imbalance, next);
  ndls_mesh_destroy(&refined);
  return status == NDLS_OK ? ndls_adopt(*next) : status;
}

/* Carries a solution to the mesh of `space`, at its own degree. The scratch holds the result. */
static ndls_status carry(const ndls_solution *solution, ndls_space *space,
                         ndls_solution **carried) {
  ndls_space *target = space;
  if (solution->space->degree != space->degree) {
    NDLS_TRY(ndls_space_create(space->mesh, solution->space->degree, &target));
    NDLS_TRY(ndls_adopt(target));
  }
  NDLS_TRY(ndls_solution_transfer(solution, target, carried));
  return ndls_adopt(*carried);
}

static ndls_status move_problem(ndls_problem *problem, ndls_space *space) {
  ndls_solution *inputs[NDLS_MAX_INPUTS] = {NULL};
  for (int32_t i = 0; i < problem->form.input_count; i++)
    NDLS_TRY(carry(problem->form.inputs[i], space, &inputs[i]));
  NDLS_CHECKPOINT(problem->object.context);
  ndls_problem_assign_space(problem, space);
  ndls_problem_assign_inputs(problem, problem->form.input_count, inputs);
  return NDLS_OK;
}

/* Moves the problem to the next space and gives the guess there, or finds a reason to stop. */
static ndls_status advance(loop *run, ndls_adapt_step *step, ndls_solution **guess) {
  const double start = MPI_Wtime();
  ndls_mesh *mesh = NULL;
  NDLS_TRY(next_mesh(run, &mesh));
  if (run->stop) return NDLS_OK;
  const double refined = MPI_Wtime();
  ndls_space *space = NULL;
  NDLS_TRY(ndls_space_create(mesh, run->solution->space->degree, &space));
  NDLS_TRY(ndls_adopt(space));
  if (run->adapt->max_unknowns > 0 && ndls_space_unknown_count(space) > run->adapt->max_unknowns) {
    run->stop = NDLS_ADAPT_UNKNOWNS;
    return NDLS_OK;
  }
  const double numbered = MPI_Wtime();
  NDLS_TRY(move_problem(run->problem, space));
  NDLS_TRY(carry(run->solution, space, guess));
  NDLS_ASSIGN(run->solution, NULL); /* frees the old mesh before the solve needs the memory */
  step->refine_seconds = refined - start;
  step->solve_seconds = numbered - refined;
  step->transfer_seconds = MPI_Wtime() - numbered;
  return NDLS_OK;
}

static ndls_status iterate(loop *run) {
  ndls_context *const context = run->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  while (!run->stop) {
    ndls_adapt_step *step = NULL;
    ndls_solution *guess = NULL;
    NDLS_TRY(ndls_adapt_reserve_step(run->adapt, &step));
    if (step->index > 0) NDLS_TRY(advance(run, step, &guess));
    if (!run->stop) NDLS_TRY(solve_step(run, guess, step));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}

static void drop_solution(void *object) { NDLS_ASSIGN(((loop *)object)->solution, NULL); }

/* Keeps alive what callbacks might destroy, and what a failure must put back. */
static ndls_status hold_everything(loop *run) {
  ndls_pool *const pool = &run->object.pool;
  const ndls_problem *problem = run->problem;
  NDLS_TRY(ndls_pool_defer(pool, drop_solution, run));
  NDLS_TRY(ndls_hold(pool, run->adapt));
  NDLS_TRY(ndls_hold(pool, run->problem));
  NDLS_TRY(ndls_hold(pool, problem->space));
  NDLS_TRY(ndls_hold(pool, problem->guess));
  for (int32_t i = 0; i < problem->form.input_count; i++)
    NDLS_TRY(ndls_hold(pool, problem->form.inputs[i]));
  return NDLS_OK;
}

static void restore(ndls_problem *problem, const ndls_problem *before) {
  ndls_problem_assign_space(problem, before->space);
  ndls_problem_assign_inputs(problem, before->form.input_count, before->form.inputs);
  NDLS_ASSIGN(problem->guess, before->guess);
  problem->report = before->report;
}

ndls_status ndls_adapt_run(ndls_adapt *adapt, ndls_problem *problem, ndls_step_solver_fn solver,
                           void *user, ndls_solution **solution) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE_POINTER(context, adapt);
  NDLS_REQUIRE(context, adapt->object.context == context,
               "the adaptive loop and the problem belong to different contexts");
  NDLS_REQUIRE(context, !adapt->running, "the adaptive loop is already running");
  NDLS_REQUIRE(
      context,
      adapt->tolerance > 0 || adapt->max_unknowns > 0 || adapt->max_steps > 0 || adapt->monitor,
      "the adaptive loop would never end: set a tolerance, a limit or a monitor");
  loop *run = NULL;
  NDLS_CREATE(context, run);
  *run = (loop){
      .object = run->object, .adapt = adapt, .problem = problem, .solver = solver, .user = user};
  NDLS_TRY(hold_everything(run));
  NDLS_CHECKPOINT(context);

  const ndls_problem before = *problem;
  adapt->step_count = 0;
  adapt->stop = NDLS_ADAPT_UNFINISHED;
  adapt->running = true;
  const ndls_status status = ndls_agree(context, iterate(run));
  adapt->running = false;
  if (status != NDLS_OK) {
    restore(problem, &before);
    return status;
  }
  adapt->stop = run->stop;
  *solution = run->solution;
  return NDLS_OK;
}

static ndls_status solve_linear(ndls_problem *problem, ndls_solution *guess, ndls_adapt_step *step,
                                ndls_solution **solution, void *user) {
  (void)user;
  if (guess) NDLS_ASSIGN(problem->guess, guess);
  NDLS_TRY(ndls_problem_solve(problem, solution));
  step->iterations = problem->report.iterations;
  return ndls_adopt(*solution);
}

static ndls_status solve_adaptive(ndls_problem *problem, ndls_adapt *adapt,
                                  ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(problem->object.context, solution);
  ndls_solution *last = NULL;
  NDLS_TRY(ndls_adapt_run(adapt, problem, solve_linear, NULL, &last));
  NDLS_RETURN_OBJECT(solution, last);
}

ndls_status ndls_problem_solve_adaptive(ndls_problem *problem, ndls_adapt *adapt,
                                        ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), solve_adaptive(problem, adapt, solution));
}
