/* The damped Gauss–Newton loop and its stopping rule.
 *
 * Where F has kinks the whole update need not tend to zero, and the weights of J move with the
 * iterate. So once the update is below η, the loop goes on only while it finds lower values of η,
 * which a cycle cannot. */
#include <float.h>
#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "form/functional/estimate.h"
#include "loops/newton/relaxation.h"
#include "loops/newton/start.h"
#include "loops/newton/update.h"

enum { MOST_HALVINGS = 20 };
/* Where controls tie, as at a zero guess, the chosen one may point uphill. Policy iteration takes
 * the whole step all the same, this many times. */
enum { MOST_UPHILL_STEPS = 4 };

/* The loop has settled after so many steps without a lower η, or a smaller relaxed update. The last
 * relaxed step must also change u by less than this share of the tolerance. */
enum { MOST_IDLE_STEPS = 5 };
static const double CHANGE_PER_TOLERANCE = 0.01;

static const double SUFFICIENT_DECREASE = 1e-4;
/* Relative changes of the nodal values that may be rounding errors. */
static const double PERHAPS_ROUNDING = 1e-8;
/* J is as predicted if it is off by less than this share of the predicted fall. */
static const double PREDICTION_SHARE = 0.25;
/* If the next update seems below the first share of a step, it is sought with that step's matrix.
 * It is accepted up to the second: the matrix is then off by about twice that. */
static const double LINEAR_SHARE = 0.02, CHORD_SHARE = 0.05;

static const ndls_cause UNSETTLED = {"unsettled", NDLS_ALARM_LIMIT, false,
                                     "Newton's steps go to and fro",
                                     "The mesh may be too coarse for a kink of u"};

/* The iterate, and the weights that it gives once it is assessed. Both are counted references, and
 * outlive the marks of the steps. */
typedef struct position {
  ndls_solution *iterate;
  ndls_cell_weights *weights;
  bool is_assessed, is_judged;
} position;

typedef struct loop {
  ndls_problem *problem;
  ndls_continuation_stage stage; /* all zero for a whole solve */
  ndls_context *context;
  position *at;
  double guess_size;          /* the scale of rounding errors if the solution is zero */
  double lowest;              /* of √J after the steps whose update was below η */
  int32_t idle_steps;         /* such steps since J was last lower than ever */
  int32_t uphill_steps;       /* that are left */
  double chord;               /* see ndls_update */
  ndls_relaxation relaxation; /* in place of the line search, unless J is minimized */
  bool is_stuck;
} loop;

/* An update, and what the line search made of it. */
typedef struct move {
  ndls_form form;
  const ndls_cell_weights *weights;
  ndls_solution *target, *update;
  double unit;      /* √J is counted in this, so that J cannot overflow */
  double size;      /* of the update, in the norm of J */
  double estimator; /* the √J that the linearization predicts */
  double change;    /* of the nodal values, relative */
  bool comparable;  /* the iterate has the boundary values, so its J may be compared */
  double length;
  double before, after; /* J, with the same weights */
} move;

static double square(double x) { return x * x; }

static double tolerance_of(const loop *l) {
  return l->stage.steps > 0 ? l->stage.tolerance : l->problem->newton.tolerance;
}

/* The linear problem that stands for the equation near `iterate`. */
static ndls_status linearize(const loop *l, const ndls_solution *iterate, ndls_form *form) {
  NDLS_REQUIRE(l->context, ndls_spaces_match(iterate->space, l->problem->space),
               "the problem's space was changed during the nonlinear loop");
  *form = ndls_form_at(&l->problem->form, iterate);
  return NDLS_OK;
}

/* Evaluates the nonlinear J at a position, with the weights that its iterate gives. */
static ndls_status assess(const loop *l, bool with_alarm, position *p) {
  ndls_form form;
  NDLS_TRY(linearize(l, p->iterate, &form));
  p->iterate->method = l->problem->discretization->method;
  if (!p->is_assessed) NDLS_TRY(ndls_find_weights(&form, p->iterate->space, &p->weights));
  p->is_assessed = true;
  p->is_judged = with_alarm;
  return with_alarm ? ndls_problem_alarm(l->problem, &form, p->weights, p->iterate)
                    : ndls_assess(&form, p->weights, NDLS_SCRUTINY_NONE, p->iterate);
}

static ndls_status propose(const loop *l, move *m) {
  NDLS_TRY(ndls_problem_note_range(l->problem, l->at->iterate));
  NDLS_TRY(linearize(l, l->at->iterate, &m->form));
  ndls_update u = {
      .solve = {&m->form, .knows_weights = l->at->is_assessed, .weights = l->at->weights},
      .tolerance = tolerance_of(l),
      .is_rough = l->stage.is_rough,
      .scale = l->guess_size,
      .chord = l->chord};
  NDLS_TRY(ndls_find_update(l->problem, &u));
  const double larger = fmax(u.solve.size, u.solve.predicted);
  m->weights = u.solve.weights;
  m->target = u.solve.solution;
  m->update = u.step;
  m->unit = larger >= DBL_MIN ? ldexp(1, ilogb(larger)) : 1;
  m->size = u.solve.size / m->unit;
  m->estimator = u.solve.predicted / m->unit;
  m->change = u.change;
  m->comparable = u.keeps_boundary;
  m->before = m->after = square(u.solve.before / m->unit);
  return NDLS_OK;
}

static bool is_near(const move *m) { return m->size <= m->estimator; }

static bool meets_tolerance(const loop *l, const move *m) {
  return m->size <= tolerance_of(l) * m->estimator;
}

/* A fall of J that counts as nothing: that which an update at the tolerance brings. */
static double negligible_fall(const loop *l, const move *m) {
  return square(tolerance_of(l) * m->estimator);
}

static void move_to(const loop *l, const position *p) {
  NDLS_ASSIGN(l->at->iterate, p->iterate);
  NDLS_ASSIGN(l->at->weights, p->weights);
  l->at->is_assessed = p->is_assessed;
  l->at->is_judged = p->is_judged;
}

static double miss_of(const move *m, const position *p) {
  return fabs(square(p->iterate->minimum / m->unit) - square(m->estimator));
}

/* Whether J is what the linearization predicted. It then need not be found with the old weights.
 */
static bool is_as_predicted(const move *m, const position *p) {
  return miss_of(m, p) <= fmin(PREDICTION_SHARE * square(m->size), square(m->estimator));
}

/* J at a trial, with the weights and the γ of the iterate. */
static ndls_status find_frozen(const move *m, const ndls_solution *trial, double *value) {
  ndls_form form = m->form;
  form.trial = trial;
  ndls_estimate frozen = {.weights = m->weights};
  NDLS_TRY(ndls_evaluate_j(&form, trial, &frozen));
  *value = square(frozen.weighted / m->unit);
  return NDLS_OK;
}

/* Moves the iterate by m->length of the update, if that is good enough. */
static ndls_status try_length(loop *l, move *m, bool *accepted) {
  position trial = {.iterate = m->target};
  if (m->length < 1) {
    NDLS_TRY(ndls_solution_combine(1, l->at->iterate, m->length, m->update, &trial.iterate));
    NDLS_TRY(ndls_adopt(trial.iterate));
  } else {
    const bool is_last = meets_tolerance(l, m) && l->stage.steps == 0;
    NDLS_TRY(assess(l, is_last, &trial));
  }
  double after = m->before;
  if (m->comparable && !meets_tolerance(l, m) && m->change > NDLS_SURELY_ROUNDING) {
    after = square(trial.iterate->minimum / m->unit);
    if (m->length < 1 || !is_as_predicted(m, &trial))
      NDLS_TRY(find_frozen(m, trial.iterate, &after));
    if (after > m->before - SUFFICIENT_DECREASE * m->length * square(m->size)) return NDLS_OK;
  }
  if (!trial.is_assessed) NDLS_TRY(assess(l, false, &trial));
  move_to(l, &trial);
  m->after = after;
  *accepted = true;
  return NDLS_OK;
}

/* Halves the step until it is accepted. Leaves the length 0 if none is, and then returns the
 * failure of the shortest, if it had one. */
static ndls_status search_line(loop *l, move *m) {
  ndls_status status = NDLS_OK;
  bool accepted = false;
  for (int32_t halvings = 0; halvings <= MOST_HALVINGS && !accepted; halvings++) {
    m->length = ldexp(1, -halvings);
    const bool is_futile = 2 * m->length * square(m->size) < negligible_fall(l, m) ||
                           m->length * m->change < NDLS_SURELY_ROUNDING;
    if (halvings > 0 && is_futile && status == NDLS_OK) break;
    const ndls_mark mark = ndls_scratch_mark(l->context);
    status = ndls_agree(l->context, try_length(l, m, &accepted));
    ndls_scratch_release(l->context, mark);
    if (status != NDLS_OK && status != NDLS_ERROR_VALUE) return status;
  }
  if (!accepted) m->length = 0;
  return status;
}

/* On a line the edge of an active set is a cell or two, which hold most of η. So the update that
 * takes one of them in or out, as a cycle does, may be a few times η. */
static bool may_cycle(const move *m) {
  static const double PER_ESTIMATOR = 4;
  const bool has_short_edge =
      m->target->space->mesh->dimension == 1 && ndls_has_trait(&m->form, NDLS_ACTIVE_SET);
  return m->size <= (has_short_edge ? PER_ESTIMATOR : 1) * m->estimator;
}

static bool has_settled(loop *l, const move *m) {
  if (!m->comparable || !may_cycle(m)) return false;
  const double reached = l->at->iterate->minimum;
  const bool is_lower =
      square(reached / m->unit) < square(l->lowest / m->unit) - negligible_fall(l, m);
  l->idle_steps = is_lower ? 0 : l->idle_steps + 1;
  l->lowest = fmin(l->lowest, reached);
  return (is_near(m) && m->before - m->after <= negligible_fall(l, m)) ||
         l->idle_steps >= MOST_IDLE_STEPS;
}

static ndls_nonlinear_stop judge(loop *l, const move *m) {
  if (!m->comparable && m->length < 1) return NDLS_NONLINEAR_UNFINISHED;
  if (meets_tolerance(l, m)) return NDLS_NONLINEAR_TOLERANCE;
  if (m->change <= NDLS_SURELY_ROUNDING) return NDLS_NONLINEAR_PRECISION;
  if (has_settled(l, m)) return NDLS_NONLINEAR_SETTLED;
  const bool is_stuck = m->comparable && !is_near(m) && m->after >= 0.9 * m->before;
  return is_stuck && m->change <= PERHAPS_ROUNDING ? NDLS_NONLINEAR_PRECISION
                                                   : NDLS_NONLINEAR_UNFINISHED;
}

static ndls_status record(ndls_problem *problem, const ndls_nonlinear_step *step) {
  ndls_newton_record *const newton = &problem->newton;
  if (newton->step_count == newton->step_capacity) {
    const int64_t capacity = 2 * (int64_t)newton->step_capacity + 16;
    NDLS_EXTEND(&problem->object.pool, newton->history, newton->step_count, capacity);
    newton->step_capacity = (int32_t)capacity;
  }
  NDLS_CHECKPOINT(problem->object.context);
  newton->history[newton->step_count++] = *step;
  return NDLS_OK;
}

static ndls_status call_monitor(const loop *l, const ndls_nonlinear_step *step,
                                ndls_nonlinear_stop *stop) {
  const ndls_newton_record *const newton = &l->problem->newton;
  if (!newton->monitor) return NDLS_OK;
  NDLS_CHECKPOINT(l->context);
  bool asked = false;
  const int64_t failures = l->context->failure_count;
  const int result = newton->monitor(step, l->at->iterate, &asked, newton->monitor_user);
  NDLS_TRY(ndls_monitor_status(l->context, "monitor", "nonlinear", step->index, result, failures,
                               &asked));
  if (asked && *stop == NDLS_NONLINEAR_UNFINISHED) *stop = NDLS_NONLINEAR_MONITOR;
  return NDLS_OK;
}

/* For a guess that no step has improved. */
static ndls_status assess_in_place(const loop *l) {
  position same = {.iterate = l->at->iterate};
  NDLS_TRY(assess(l, false, &same));
  move_to(l, &same);
  return NDLS_OK;
}

/* Decides whether the next step may keep this matrix. The root of what J has missed its prediction
 * by is about the size of the next update. */
static void plan_chord(loop *l, const move *m) {
  const double next = m->length == 1 ? sqrt(miss_of(m, l->at)) : NAN;
  const bool is_linear = next <= LINEAR_SHARE * m->size &&
                         !ndls_has_trait(&m->form, NDLS_ACTIVE_SET) && !m->weights &&
                         !l->at->weights;
  const bool may_end = next <= 2 * tolerance_of(l) * m->estimator;
  l->chord = is_linear && may_end ? CHORD_SHARE * m->unit * m->size : 0;
}

static ndls_status descend(loop *l, move *m, ndls_nonlinear_stop *stop) {
  NDLS_TRY(search_line(l, m));
  *stop = judge(l, m);
  if (*stop == NDLS_NONLINEAR_UNFINISHED && m->length == 0 && l->uphill_steps > 0) {
    l->uphill_steps--;
    m->length = 1;
    position whole = {.iterate = m->target};
    NDLS_TRY(assess(l, false, &whole));
    move_to(l, &whole);
  }
  if (!l->at->is_assessed) NDLS_TRY(assess_in_place(l));
  plan_chord(l, m);
  return NDLS_OK;
}

/* An update that is small in J may still move u far, as it does in a well. */
static ndls_nonlinear_stop judge_relaxed(const loop *l, const move *m) {
  const ndls_relaxation *const r = &l->relaxation;
  if (meets_tolerance(l, m) && r->change <= CHANGE_PER_TOLERANCE * tolerance_of(l))
    return NDLS_NONLINEAR_TOLERANCE;
  if (m->change <= (r->idle_steps > 0 ? PERHAPS_ROUNDING : NDLS_SURELY_ROUNDING))
    return NDLS_NONLINEAR_PRECISION;
  return is_near(m) && r->idle_steps >= MOST_IDLE_STEPS ? NDLS_NONLINEAR_SETTLED
                                                        : NDLS_NONLINEAR_UNFINISHED;
}

static ndls_status move_by(const loop *l, const move *m) {
  position next = {0};
  NDLS_TRY(ndls_solution_combine(1, m->target, m->length - 1, m->update, &next.iterate));
  NDLS_TRY(ndls_adopt(next.iterate));
  NDLS_TRY(assess(l, false, &next));
  move_to(l, &next);
  return NDLS_OK;
}

/* A step is shortened further where F is not defined. */
static ndls_status relax(loop *l, move *m, ndls_nonlinear_stop *stop) {
  NDLS_TRY(ndls_relax(&l->relaxation, m->update, m->target));
  *stop = judge_relaxed(l, m);
  m->length = *stop == NDLS_NONLINEAR_TOLERANCE ? 1 : l->relaxation.length;
  ndls_status status = ndls_agree(l->context, move_by(l, m));
  for (int32_t halvings = 0; status == NDLS_ERROR_VALUE && halvings < MOST_HALVINGS; halvings++) {
    l->relaxation.length = m->length /= 2;
    *stop = NDLS_NONLINEAR_UNFINISHED;
    status = ndls_agree(l->context, move_by(l, m));
  }
  return status;
}

/* In a flat valley of J, as under a small discount rate, the line search creeps. */
static const char *advice_for(const ndls_problem *problem) {
  const bool has_choice = ndls_minimizes_j(problem) && !problem->seeks_accuracy &&
                          !ndls_has_trait(&problem->form, NDLS_SEEKS_SIGMA);
  return has_choice ? ". Galerkin's method may converge (--method galerkin, or --accuracy)" : "";
}

static ndls_status take_step(loop *l, int32_t index, ndls_nonlinear_stop *stop) {
  move m = {0};
  NDLS_TRY(propose(l, &m));
  NDLS_TRY((ndls_minimizes_j(l->problem) ? descend : relax)(l, &m, stop));
  const ndls_nonlinear_step step = {.index = index,
                                    .iterations = l->problem->report.iterations,
                                    .update = m.unit * m.size,
                                    .length = m.length,
                                    .estimator = l->at->iterate->estimator};
  NDLS_TRY(record(l->problem, &step));
  NDLS_TRY(call_monitor(l, &step, stop));
  if (*stop != NDLS_NONLINEAR_UNFINISHED) return NDLS_OK;
  l->is_stuck = m.length == 0;
  if (l->is_stuck && l->stage.steps == 0) {
    return NDLS_FAIL(l->context, NDLS_ERROR_CONVERGENCE,
                     "no part of nonlinear step %d lowers the estimator from %g: the equation may "
                     "have no solution near the guess, or its linearization may be wrong",
                     index, step.estimator);
  }
  if (index + 1 < l->problem->newton.max_steps) return NDLS_OK;
  return NDLS_FAIL(l->context, NDLS_ERROR_CONVERGENCE,
                   "the nonlinear loop did not end in %d steps: the last update was %g, and the "
                   "estimator %g%s",
                   index + 1, step.update, step.estimator, advice_for(l->problem));
}

static void release_position(void *slot) {
  const position *const p = slot;
  ndls_release(p->iterate);
  ndls_release(p->weights);
}

/* The first iterate: the guess's values in the problem's space, and nothing else of it. */
static ndls_status start(loop *l, const ndls_solution *guess) {
  const ndls_problem *const problem = l->problem;
  const ndls_mark mark = ndls_scratch_mark(l->context);
  if (guess && !ndls_spaces_match(guess->space, problem->space)) {
    ndls_solution *moved = NULL;
    NDLS_TRY(ndls_solution_transfer(guess, problem->space, &moved));
    NDLS_TRY(ndls_adopt(moved));
    guess = moved;
  }
  ndls_solution *first = NULL;
  NDLS_TRY(ndls_solution_new(problem->space, &first));
  if (guess) ndls_solution_copy_values(guess, first);
  first->time = problem->form.time;
  l->guess_size = ndls_local_size(first);
  NDLS_ASSIGN(l->at->iterate, first);
  ndls_scratch_release(l->context, mark);
  return NDLS_OK;
}

static ndls_status finish(const loop *l, ndls_nonlinear_stop stop) {
  ndls_form form;
  if (!l->at->is_judged) NDLS_TRY(assess(l, true, l->at));
  NDLS_TRY(linearize(l, l->at->iterate, &form));
  NDLS_FOR_STACK(&form, judge, l->problem, &form, l->at->iterate);
  if (stop != NDLS_NONLINEAR_SETTLED || ndls_minimizes_j(l->problem)) return NDLS_OK;
  ndls_solution *const solution = l->at->iterate;
  solution->verdict.imbalance = fmax(solution->verdict.imbalance, l->relaxation.change);
  solution->verdict.spread = fmax(solution->verdict.spread, l->relaxation.change);
  return ndls_doubt_cells(solution, &UNSETTLED, l->relaxation.change, solution->indicators);
}

static ndls_status run(ndls_problem *problem, ndls_continuation_stage stage,
                       const ndls_solution *guess, ndls_solution **solution) {
  loop l = {
      .problem = problem, .stage = stage, .context = problem->object.context, .lowest = INFINITY};
  if (ndls_has_trait(&problem->form, NDLS_PIECEWISE_LINEAR)) l.uphill_steps = MOST_UPHILL_STEPS;
  NDLS_SCRATCH(l.context, l.at, 1);
  NDLS_TRY(ndls_pool_defer(&l.context->scratch, release_position, l.at));
  NDLS_SCRATCH(l.context, l.relaxation.last,
               ndls_minimizes_j(problem) ? 0 : problem->space->nodes[NDLS_FIELD_U].halo.owned);
  NDLS_TRY(start(&l, guess));
  ndls_nonlinear_stop stop = NDLS_NONLINEAR_UNFINISHED;
  for (int32_t index = 0; stop == NDLS_NONLINEAR_UNFINISHED; index++) {
    const ndls_mark mark = ndls_scratch_mark(l.context);
    NDLS_TRY(take_step(&l, problem->newton.step_count, &stop));
    ndls_scratch_release(l.context, mark);
    if (l.is_stuck || index + 1 == stage.steps) break;
  }
  *solution = l.at->iterate;
  if (stage.steps == 0) NDLS_TRY(finish(&l, stop));
  NDLS_CHECKPOINT(l.context);
  problem->newton.stop = stop;
  return NDLS_OK;
}

ndls_status ndls_newton_stage(ndls_problem *problem, ndls_continuation_stage stage,
                              const ndls_solution *guess, ndls_solution **solution) {
  ndls_context *const context = problem->object.context;
  NDLS_CHECKPOINT(context);
  problem->newton.stop = NDLS_NONLINEAR_UNFINISHED;
  if (guess) return run(problem, stage, guess, solution);
  ndls_solution *cheap = NULL, *other = NULL;
  NDLS_TRY(ndls_find_cheap_start(problem, &cheap));
  const ndls_status status = ndls_agree(context, run(problem, stage, cheap, solution));
  if (status == NDLS_OK || problem->newton.step_count > 0) return status;
  /* F may be undefined at the coarse solution, where the fine mesh has other points. */
  if (cheap && status == NDLS_ERROR_VALUE) return run(problem, stage, NULL, solution);
  if (status != NDLS_ERROR_SINGULAR) return status;
  NDLS_FOR_STACK(&problem->form, restart, problem, &other);
  return other ? run(problem, stage, other, solution) : status;
}

ndls_status ndls_newton(ndls_problem *problem, const ndls_solution *guess,
                        ndls_solution **solution) {
  return ndls_newton_stage(problem, (ndls_continuation_stage){0}, guess, solution);
}
