#include "loops/adaptive/accuracy.h"

#include <math.h>
#include <nondivls/accuracy.h>
#include <string.h>

#include "base/memory_limit.h"
#include "base/parallel.h"
#include "loops/adaptive/adapt.h"
#include "loops/adaptive/best.h"
#include "loops/adaptive/excess.h"
#include "loops/adaptive/plan.h"
#include "loops/adaptive/rate.h"

/* Without a budget, the run has stalled if the steps since the error last halved have had this many
 * times the unknowns of that step, and this many in all. That ends a hopeless run in seconds,
 * rather than when the memory is full; in 2D an order of 1/2 would halve the error. */
static const double STALL_WORK = 24, STALL_UNKNOWNS = 4e5;
/* Above this error nothing is resolved yet, and its ups and downs mean little. The run then gives
 * up before a step that would take it beyond both these unknowns and this multiple of its first. */
static const double UNRESOLVED = 0.25, UNRESOLVED_UNKNOWNS = 2.5e5, UNRESOLVED_GROWTH = 10;
/* Slabs close in on a layer at a known pace, so they may go this many times as far. */
static const double WITH_SLABS = 8;
/* Errors below this may be rounding, and then rise under refinement. */
static const double ROUNDING = 1e-11;

typedef struct accuracy_loop {
  ndls_refinement_goal goal;
  ndls_verification error;  /* on the run's solution */
  double largest, unknowns; /* when the error was last halved */
  double work;              /* the sum of the unknowns of the steps since */
  ndls_rate rate;
  ndls_attempt_fn attempt; /* NULL for a stationary equation */
  void *user;
  const char *why_stalled;
  ndls_planner *planner;
  ndls_best *best;
  bool may_choose; /* Galerkin's method */
  bool is_last;    /* the step is to the reference's space, and needs no check of its own */
} accuracy_loop;

static double patience(const accuracy_loop *p, const ndls_space *space) {
  const ndls_grading *const grading = p->planner->grading;
  return p->error.largest > UNRESOLVED && grading && grading->base != space->mesh ? WITH_SLABS : 1;
}

static bool is_hopeless(const ndls_adapt_run *run, const accuracy_loop *p, const ndls_space *next) {
  const double first = (double)run->adapt->steps[0]->unknowns;
  return p->goal.max_unknowns == 0 && p->error.largest > UNRESOLVED &&
         (double)ndls_space_unknown_count(next) >
             patience(p, next) * fmax(UNRESOLVED_UNKNOWNS, UNRESOLVED_GROWTH * first);
}

static ndls_adapt_stop judge(const ndls_adapt_run *run, accuracy_loop *p) {
  const ndls_verification *const v = &p->error;
  const double unknowns = (double)ndls_space_unknown_count(run->solution->space);
  if (v->largest <= p->goal.accuracy) return NDLS_ADAPT_ACCURACY;
  if (p->why_stalled) return NDLS_ADAPT_STALLED;
  if (v->largest < p->largest / 2) {
    p->largest = v->largest;
    p->unknowns = unknowns;
    p->work = 0;
    return NDLS_ADAPT_UNFINISHED;
  }
  if (p->largest < ROUNDING) return NDLS_ADAPT_PRECISION;
  p->work += unknowns;
  const bool has_stalled =
      p->work / patience(p, run->solution->space) >= fmax(STALL_UNKNOWNS, STALL_WORK * p->unknowns);
  return has_stalled && p->goal.max_unknowns == 0 ? NDLS_ADAPT_STALLED : NDLS_ADAPT_UNFINISHED;
}

static ndls_status verify_attempt(const ndls_problem *problem, int32_t step, double accuracy,
                                  ndls_attempt *attempt) {
  for (int32_t place = 0; place < NDLS_STACK_SIZE; place++) {
    const ndls_equation_ops *const ops = problem->form.stack[place].ops;
    if (ops && ops->verify) return ops->verify(problem, step, accuracy, attempt);
  }
  return ndls_verify(problem, NULL, NULL, attempt->solution, &attempt->error);
}

/* The reference is better by the distance. That counts for no more than it does at a singular
 * point. */
static double error_of_reference(const ndls_verification *error) {
  return error->largest - fmin(error->distance, error->largest / NDLS_MOST_SAFETY);
}

/* A step to the space of the reference need not solve again. */
static ndls_status solve_or_reuse(const ndls_adapt_run *run, const accuracy_loop *p,
                                  const ndls_solution *guess, ndls_adapt_step *step,
                                  ndls_solution **solution) {
  ndls_problem *const problem = run->problem;
  if (guess != run->reference || p->error.solver == NDLS_SOLVER_AUTO || ndls_minimizes_j(problem))
    return ndls_adapt_solve(run, guess, step, solution);
  problem->report = (ndls_report){.solver = p->error.solver, .iterations = p->error.iterations};
  NDLS_ASSIGN(problem->guess, run->reference);
  step->iterations = p->error.iterations;
  *solution = ndls_retain(run->reference);
  return ndls_adopt(*solution);
}

static ndls_status attempt_solve(const ndls_adapt_run *run, const accuracy_loop *p,
                                 const ndls_solution *guess, ndls_adapt_step *step,
                                 ndls_attempt *attempt) {
  if (p->attempt) return p->attempt(run->problem, p->user, step, attempt);
  NDLS_TRY(solve_or_reuse(run, p, guess, step, &attempt->solution));
  if (p->is_last) {
    attempt->error = p->error;
    attempt->error.largest = error_of_reference(&p->error);
    return NDLS_OK;
  }
  const double start = MPI_Wtime();
  ndls_problem_drop_system(run->problem); /* the reference needs the memory */
  NDLS_TRY(verify_attempt(run->problem, step->index, p->goal.accuracy, attempt));
  step->verify_seconds = MPI_Wtime() - start;
  return NDLS_OK;
}

static ndls_status allow_for_rate(const ndls_adapt_run *run, accuracy_loop *p,
                                  ndls_attempt *attempt) {
  if (p->is_last || attempt->has_rate) return NDLS_OK;
  const ndls_last_step last = {run->solution, run->reference, p->error.distance};
  return ndls_allow_for_rate(run->problem, &last, &p->rate, attempt->solution, &attempt->error);
}

/* Galerkin's method takes over where its correction shows that least squares is off. Once it has
 * failed, least squares goes on alone. */
static ndls_status attempt_either(const ndls_adapt_run *run, accuracy_loop *p,
                                  const ndls_solution *guess, ndls_adapt_step *step,
                                  ndls_attempt *attempt) {
  ndls_problem *const problem = run->problem;
  if (ndls_minimizes_j(problem)) {
    NDLS_TRY(attempt_solve(run, p, guess, step, attempt));
    if (!p->may_choose || !attempt->error.is_by_correction ||
        attempt->error.largest <= p->goal.accuracy)
      return NDLS_OK;
    ndls_problem_discretize(problem, &ndls_galerkin);
  }
  const ndls_status status =
      ndls_agree(run->object.context, attempt_solve(run, p, guess, step, attempt));
  if (status == NDLS_OK) return allow_for_rate(run, p, attempt);
  if (!ndls_is_failure_of_method(status) || problem->method != NDLS_METHOD_AUTO) return status;
  p->may_choose = p->is_last = false;
  ndls_problem_discretize(problem, &ndls_least_squares);
  return attempt_solve(run, p, guess, step, attempt);
}

/* NULL if the solution is as accurate as was asked. */
static const ndls_finding *doubt(const ndls_adapt_run *run, const accuracy_loop *p,
                                 ndls_solution *solution, const char *why, const char *failure) {
  const ndls_cause shortfall = {.name = "accuracy", .limit = p->goal.accuracy};
  return ndls_doubt(
      &solution->verdict, &shortfall, p->error.largest, p->error.place,
      "the accuracy %g was not reached: the error is about %.2g of %s near %s, and %.1g "
      "on average, and %s%s%s%s",
      p->goal.accuracy, p->error.largest,
      p->error.unit ? p->error.unit : ndls_error_unit(run->problem),
      ndls_point_text(solution->space->mesh->dimension, p->error.place).text, p->error.typical, why,
      *failure ? " (" : "", failure, *failure ? ")" : "");
}

/* Solves and verifies on the problem's space. */
static ndls_status solve_step(ndls_adapt_run *run, accuracy_loop *p, const ndls_solution *guess,
                              ndls_adapt_step *step, ndls_solution **solution) {
  ndls_attempt attempt = {0};
  NDLS_TRY(attempt_either(run, p, guess, step, &attempt));
  NDLS_CHECKPOINT(run->object.context);
  *solution = attempt.solution;
  ndls_adapt_describe(*solution, step);
  NDLS_ASSIGN(run->reference, attempt.error.reference);
  p->error = attempt.error;
  p->why_stalled = attempt.why_stalled;
  step->relative_error = (*solution)->verdict.relative_error = p->error.largest;
  (*solution)->verdict.goal = ndls_goal_of(run->problem);
  ndls_drop_suspicions(&(*solution)->verdict);
  doubt(run, p, *solution, "the run has not ended yet", "");
  return NDLS_OK;
}

/* Gives the next solution, or a reason to stop. */
static ndls_status go_further(ndls_adapt_run *run, accuracy_loop *p, ndls_adapt_step *step,
                              ndls_solution **solution) {
  const double start = MPI_Wtime();
  ndls_space *space = run->reference->space;
  p->is_last = ndls_error_is_traced(&p->error) && !p->attempt &&
               error_of_reference(&p->error) <= p->goal.accuracy &&
               ndls_goal_allows(&p->goal, space, 1);
  if (!p->is_last) NDLS_TRY(ndls_plan_space(p->planner, run->solution, &p->error, &space));
  if (!space || is_hopeless(run, p, space)) {
    run->stop = space ? NDLS_ADAPT_STALLED : NDLS_ADAPT_UNKNOWNS;
    return NDLS_OK;
  }
  const double planned = MPI_Wtime();
  ndls_solution *guess = NULL;
  NDLS_TRY(ndls_problem_move(run->problem, space));
  /* At the highest degree the reference lies on another mesh. */
  const bool is_nested = run->reference->space->mesh == run->solution->space->mesh;
  NDLS_TRY(ndls_solution_in(space, is_nested ? run->reference : run->solution, &guess));
  step->refine_seconds = planned - start;
  step->transfer_seconds = MPI_Wtime() - planned;
  return solve_step(run, p, guess, step, solution);
}

/* The stop for a failure that leaves the last solution worth having. */
static ndls_adapt_stop stop_for(ndls_status status) {
  switch (status) {
    case NDLS_ERROR_LIMIT:
      return NDLS_ADAPT_PRECISION;
    case NDLS_ERROR_CONVERGENCE:
    case NDLS_ERROR_SINGULAR:
      return NDLS_ADAPT_STALLED;
    default:
      return NDLS_ADAPT_UNFINISHED;
  }
}

static ndls_status take_step(ndls_adapt_run *run, accuracy_loop *p,
                             char failure[NDLS_MESSAGE_SIZE]) {
  ndls_context *const context = run->object.context;
  ndls_adapt_step *step = NULL;
  ndls_solution *solution = NULL;
  ndls_problem_state *before = NULL;
  NDLS_TRY(ndls_adapt_reserve_step(run->adapt, &step));
  NDLS_TRY(ndls_problem_save(run->problem, &before));
  const ndls_status status =
      ndls_agree(context, step->index == 0 ? solve_step(run, p, run->first_guess, step, &solution)
                                           : go_further(run, p, step, &solution));
  if (status != NDLS_OK) {
    run->stop = stop_for(status);
    if (step->index == 0 || !run->stop) return status;
    memcpy(failure, context->message, NDLS_MESSAGE_SIZE);
    ndls_problem_restore(run->problem, before);
    return NDLS_OK;
  }
  if (!solution) return NDLS_OK;
  NDLS_TRY(ndls_adapt_record(run, solution, step));
  if (!p->attempt) ndls_best_consider(p->best, solution, &p->error);
  const ndls_adapt_stop own = judge(run, p);
  if (own == NDLS_ADAPT_ACCURACY || !run->stop) run->stop = own;
  return NDLS_OK;
}

static void warn_of_shortfall(const ndls_adapt_run *run, const accuracy_loop *p,
                              const char *failure) {
  const char *why = "the run was stopped";
  if (p->why_stalled) {
    why = p->why_stalled;
  } else if (run->stop == NDLS_ADAPT_UNKNOWNS) {
    why = p->goal.max_unknowns > 0 ? "more would exceed the budget of unknowns"
                                   : "more unknowns would not fit in memory";
  } else if (run->stop == NDLS_ADAPT_PRECISION) {
    why = "double precision allows no more; g or u may jump there";
  } else if (run->stop == NDLS_ADAPT_STALLED) {
    why = *failure ? "the next step failed"
                   : "refining has not lowered it: a layer there may be too thin, or the problem "
                     "may have no solution. Give a budget of unknowns to go on";
  }
  const ndls_finding *const finding = doubt(run, p, run->solution, why, failure);
  if (finding) ndls_warn(run->object.context, "%s", finding->message);
}

static ndls_status iterate(ndls_adapt_run *run, void *user) {
  ndls_context *const context = run->object.context;
  accuracy_loop p = *(const accuracy_loop *)user;
  p.goal = (ndls_refinement_goal){p.goal.accuracy, run->adapt->max_unknowns,
                                  ndls_available_memory(context), run->adapt->max_imbalance,
                                  &run->problem->form.conditions};
  NDLS_TRY(ndls_allreduce(context, &p.goal.bytes, 1, MPI_DOUBLE, MPI_MIN));
  p.goal.bytes *= context->rank_count;
  NDLS_TRY(ndls_planner_create(context, p.goal, &p.planner));
  NDLS_TRY(ndls_best_create(context, &p.best));
  char failure[NDLS_MESSAGE_SIZE] = "";
  while (!run->stop) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(take_step(run, &p, failure));
    ndls_scratch_release(context, mark);
  }
  NDLS_TRY(ndls_best_restore(p.best, run, &p.error));
  NDLS_CHECKPOINT(context);
  if (run->stop != NDLS_ADAPT_ACCURACY) warn_of_shortfall(run, &p, failure);
  if (ndls_has_lasting_doubt(&run->solution->verdict)) ndls_warn_if_doubtful(run->solution);
  return NDLS_OK;
}

ndls_status ndls_solve_accurately(ndls_problem *problem, ndls_attempt_fn attempt, void *user,
                                  double accuracy, ndls_adapt *adapt, const ndls_solution *guess,
                                  ndls_solution **solution) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE(context, accuracy > 0 && accuracy < 1,
               "`accuracy` is a share of max |u| above 0 and below 1, not %g", accuracy);
  NDLS_TRY(ndls_require_same(context, "accuracy", accuracy));
  NDLS_TRY(ndls_require_same(context, "adapt", adapt != NULL));
  if (!adapt) {
    NDLS_TRY(ndls_adapt_create(context, &adapt));
    NDLS_TRY(ndls_adopt(adapt));
  }
  accuracy_loop p = {
      .goal.accuracy = accuracy, .largest = INFINITY, .attempt = attempt, .user = user};
  NDLS_TRY(ndls_hold(&context->scratch, problem)); /* a monitor may drop it */
  NDLS_TRY(ndls_may_choose_galerkin(problem, &p.may_choose));
  const ndls_discretization *const own = problem->discretization;
  const bool was_seeking = problem->seeks_accuracy;
  problem->seeks_accuracy = true;
  if (p.may_choose) ndls_problem_discretize(problem, &ndls_galerkin);
  const ndls_status status = ndls_adapt_drive(adapt, problem, guess, iterate, &p, solution);
  ndls_problem_discretize(problem, own);
  problem->seeks_accuracy = was_seeking;
  return status;
}

ndls_status ndls_problem_solve_accurately(ndls_problem *problem, double accuracy, ndls_adapt *adapt,
                                          ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(problem),
                  ndls_solve_accurately(problem, NULL, NULL, accuracy, adapt, NULL, solution));
}

ndls_status ndls_nonlinear_solve_accurately(ndls_nonlinear *nonlinear, double accuracy,
                                            ndls_adapt *adapt, const ndls_solution *guess,
                                            ndls_solution **solution) {
  NDLS_COLLECTIVE(
      ndls_context_of(nonlinear),
      ndls_solve_accurately(&nonlinear->problem, NULL, NULL, accuracy, adapt, guess, solution));
}
