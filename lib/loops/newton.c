/* The damped Gauss–Newton loop and its stopping rule.
 *
 * Where F has kinks the whole update need not tend to zero, and the weights of J move with the
 * iterate. So once the update is below η, the loop goes on only while it finds lower values of η,
 * which a cycle cannot. */
#include <float.h>
#include <math.h>
#include <nondivls/refine.h>
#include <string.h>

#include "base/parallel.h"
#include "form/estimate.h"
#include "loops/bounds.h"
#include "loops/nonlinear.h"

enum { MOST_HALVINGS = 20 };

static const double SUFFICIENT_DECREASE = 1e-4;
/* Relative changes of the nodal values that are rounding errors, and that may be. */
static const double SURELY_ROUNDING = 1e-14, PERHAPS_ROUNDING = 1e-8;

typedef struct loop {
  const ndls_equation *equation;
  ndls_nonlinear *nonlinear;
  ndls_context *context;
  ndls_solution **iterate;
  double guess_size;    /* the scale of rounding errors if the solution is zero */
  double lowest;        /* of √J after the steps whose update was below η */
  int32_t idle_steps;   /* such steps since J was last lower than ever */
  int32_t uphill_steps; /* that are left */
  bool is_stuck;
} loop;

/* The linearization's advice, and what the line search made of it. */
typedef struct move {
  ndls_form form;
  const ndls_cell_weights *weights;
  ndls_solution *target, *update;
  double unit;      /* √J is counted in this, so that J cannot overflow */
  double size;      /* of the update, in the norm of J */
  double estimator; /* the √J that the linearization promises */
  double change;    /* of the nodal values, relative */
  bool comparable;  /* the iterate has the boundary values, so its J may be compared */
  double length;
  double before, after; /* J, with the same weights */
} move;

static double square(double x) { return x * x; }

/* The largest owned nodal value, with σ in the units of u. */
static double local_size(const ndls_solution *solution) {
  const ndls_space *const space = solution->space;
  const double length =
      ndls_mesh_longest_side(space->mesh, ndls_identity(space->mesh->dimension)) / 2;
  double size = 0;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const int64_t count =
        (int64_t)space->nodes[field].halo.owned * ndls_field_components(space, field);
    const double unit = field == NDLS_FIELD_U ? 1 : length;
    for (int64_t i = 0; i < count; i++) size = fmax(size, unit * fabs(solution->values[field][i]));
  }
  return size;
}

static double local_boundary_size(const ndls_solution *solution) {
  const ndls_space *const space = solution->space;
  double size = 0;
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    if (space->fixed_tags[node] < 0) continue;
    size = fmax(size, fabs(solution->values[NDLS_FIELD_U][node]));
  }
  return size;
}

/* The linear problem that stands for the equation near `iterate`. */
static ndls_status linearize(const loop *l, const ndls_solution *iterate, ndls_form *form) {
  const ndls_problem *const problem = l->nonlinear->problem;
  NDLS_REQUIRE(l->context, ndls_spaces_match(iterate->space, problem->space),
               "the problem's space was changed during the nonlinear loop");
  *form = problem->form;
  form->linearization = l->nonlinear->linearization;
  form->linearization.iterate = iterate;
  form->derivative = l->equation->derivative;
  return NDLS_OK;
}

/* Evaluates the nonlinear J at a solution, with the weights that the solution itself gives. */
static ndls_status assess(const loop *l, ndls_solution *solution, bool with_alarm) {
  ndls_form form;
  ndls_cell_weights *weights = NULL;
  NDLS_TRY(linearize(l, solution, &form));
  NDLS_TRY(ndls_find_weights(&form, solution->space, &weights));
  return with_alarm ? ndls_problem_judge(l->nonlinear->problem, &form, weights, solution)
                    : ndls_assess(&form, weights, NDLS_SCRUTINY_NONE, solution);
}

static ndls_status solve_linearization(const loop *l, move *m) {
  ndls_problem *const problem = l->nonlinear->problem;
  NDLS_TRY(linearize(l, *l->iterate, &m->form));
  NDLS_TRY(ndls_problem_minimize(problem, &m->form, *l->iterate, &m->target));
  m->weights = problem->system->weights;
  NDLS_TRY(ndls_solution_combine(1, m->target, -1, *l->iterate, &m->update));
  NDLS_TRY(ndls_adopt(m->update));
  ndls_form homogeneous = m->form;
  homogeneous.is_homogeneous = true;
  ndls_estimate norm = {.weights = m->weights};
  NDLS_TRY(ndls_run_estimate(&homogeneous, m->update, &norm));
  const double larger = fmax(norm.weighted, m->target->minimum);
  m->unit = larger >= DBL_MIN ? ldexp(1, ilogb(larger)) : 1;
  m->size = norm.weighted / m->unit;
  m->estimator = m->target->minimum / m->unit;
  return NDLS_OK;
}

static ndls_status propose(const loop *l, move *m) {
  ndls_solution *const iterate = *l->iterate;
  NDLS_TRY(solve_linearization(l, m));
  double sizes[3] = {fmax(local_size(m->target), l->guess_size), local_size(m->update),
                     local_boundary_size(m->update)};
  NDLS_TRY(ndls_allreduce(l->context, sizes, 3, MPI_DOUBLE, MPI_MAX));
  m->change = sizes[1] > 0 ? sizes[1] / sizes[0] : 0;
  m->comparable = sizes[2] <= SURELY_ROUNDING * sizes[0];
  if (m->comparable && isnan(iterate->minimum))
    NDLS_TRY(ndls_assess(&m->form, m->weights, NDLS_SCRUTINY_NONE, iterate));
  m->before = m->after = square(iterate->minimum / m->unit);
  return NDLS_OK;
}

static bool is_near(const move *m) { return m->size <= m->estimator; }

static bool meets_tolerance(const loop *l, const move *m) {
  return m->size <= l->nonlinear->tolerance * m->estimator;
}

/* A fall of J that counts as nothing: that which an update at the tolerance brings. */
static double negligible_fall(const loop *l, const move *m) {
  return square(l->nonlinear->tolerance * m->estimator);
}

static ndls_status accept(loop *l, ndls_solution *trial) {
  NDLS_TRY(assess(l, trial, false));
  NDLS_ASSIGN(*l->iterate, trial);
  return NDLS_OK;
}

/* Moves the iterate by m->length of the update, if that is good enough. */
static ndls_status try_length(loop *l, move *m, bool *accepted) {
  ndls_solution *trial = m->target;
  if (m->length < 1) {
    NDLS_TRY(ndls_solution_combine(1, *l->iterate, m->length, m->update, &trial));
    NDLS_TRY(ndls_adopt(trial));
  }
  double after = m->before;
  if (m->comparable && !meets_tolerance(l, m) && m->change > SURELY_ROUNDING) {
    ndls_form form = m->form;
    form.linearization.trial = trial;
    ndls_estimate frozen = {.weights = m->weights};
    NDLS_TRY(ndls_run_estimate(&form, trial, &frozen));
    after = square(frozen.weighted / m->unit);
    if (after > m->before - SUFFICIENT_DECREASE * m->length * square(m->size)) return NDLS_OK;
  }
  NDLS_TRY(accept(l, trial));
  m->after = after;
  *accepted = true;
  return NDLS_OK;
}

/* Halves the step until it is accepted. Leaves the length 0 if none is, and then returns the
 * failure of the shortest, if it had one. */
static ndls_status search_line(loop *l, move *m) {
  char message[NDLS_MESSAGE_SIZE];
  memcpy(message, l->context->message, sizeof message);
  ndls_status status = NDLS_OK;
  bool accepted = false;
  for (int32_t halvings = 0; halvings <= MOST_HALVINGS && !accepted; halvings++) {
    m->length = ldexp(1, -halvings);
    const bool is_futile = 2 * m->length * square(m->size) < negligible_fall(l, m) ||
                           m->length * m->change < SURELY_ROUNDING;
    if (halvings > 0 && is_futile && status == NDLS_OK) break;
    const ndls_mark mark = ndls_scratch_mark(l->context);
    status = try_length(l, m, &accepted);
    ndls_scratch_release(l->context, mark);
    if (status != NDLS_OK && status != NDLS_ERROR_VALUE) return status;
  }
  if (!accepted) m->length = 0;
  /* A failure that a shorter step cured is none of the host's concern. */
  if (status == NDLS_OK) memcpy(l->context->message, message, sizeof message);
  return status;
}

static bool has_settled(loop *l, const move *m) {
  if (!m->comparable || !is_near(m)) return false;
  const double reached = (*l->iterate)->minimum;
  const bool is_lower =
      square(reached / m->unit) < square(l->lowest / m->unit) - negligible_fall(l, m);
  l->idle_steps = is_lower ? 0 : l->idle_steps + 1;
  l->lowest = fmin(l->lowest, reached);
  /* While the updates are sizable, a rising η may only mean that its weights are rising. */
  const int32_t patience = m->size > 0.1 * m->estimator ? 10 : 3;
  return m->before - m->after <= negligible_fall(l, m) || l->idle_steps >= patience;
}

static ndls_nonlinear_stop judge(loop *l, const move *m) {
  if (!m->comparable && m->length < 1) return NDLS_NONLINEAR_UNFINISHED;
  if (meets_tolerance(l, m)) return NDLS_NONLINEAR_TOLERANCE;
  if (m->change <= SURELY_ROUNDING) return NDLS_NONLINEAR_PRECISION;
  if (has_settled(l, m)) return NDLS_NONLINEAR_SETTLED;
  const bool is_stuck = m->comparable && !is_near(m) && m->after >= 0.9 * m->before;
  return is_stuck && m->change <= PERHAPS_ROUNDING ? NDLS_NONLINEAR_PRECISION
                                                   : NDLS_NONLINEAR_UNFINISHED;
}

static ndls_status record(ndls_nonlinear *nonlinear, const ndls_nonlinear_step *step) {
  if (nonlinear->step_count == nonlinear->step_capacity) {
    const int64_t capacity = 2 * (int64_t)nonlinear->step_capacity + 16;
    ndls_nonlinear_step *longer = NULL;
    NDLS_ALLOCATE(&nonlinear->object.pool, longer, capacity);
    for (int32_t i = 0; i < nonlinear->step_count; i++) longer[i] = nonlinear->history[i];
    ndls_pool_free(&nonlinear->object.pool, nonlinear->history);
    nonlinear->history = longer;
    nonlinear->step_capacity = (int32_t)capacity;
  }
  NDLS_CHECKPOINT(nonlinear->object.context);
  nonlinear->history[nonlinear->step_count++] = *step;
  return NDLS_OK;
}

static ndls_status call_monitor(const loop *l, const ndls_nonlinear_step *step,
                                ndls_nonlinear_stop *stop) {
  const ndls_nonlinear *const nonlinear = l->nonlinear;
  if (!nonlinear->monitor) return NDLS_OK;
  bool asked = false;
  const int64_t failures = l->context->failure_count;
  const int result = nonlinear->monitor(step, *l->iterate, &asked, nonlinear->monitor_user);
  NDLS_TRY(ndls_monitor_status(l->context, "monitor", "nonlinear", step->index, result, failures));
  int any = asked;
  NDLS_TRY(ndls_allreduce(l->context, &any, 1, MPI_INT, MPI_MAX));
  if (any && *stop == NDLS_NONLINEAR_UNFINISHED) *stop = NDLS_NONLINEAR_MONITOR;
  return NDLS_OK;
}

static ndls_status take_step(loop *l, int32_t index, ndls_nonlinear_stop *stop) {
  move m = {0};
  NDLS_TRY(propose(l, &m));
  NDLS_TRY(search_line(l, &m));
  *stop = judge(l, &m);
  if (*stop == NDLS_NONLINEAR_UNFINISHED && m.length == 0 && l->uphill_steps > 0) {
    l->uphill_steps--;
    m.length = 1;
    NDLS_TRY(accept(l, m.target));
  }
  const ndls_nonlinear_step step = {.index = index,
                                    .iterations = l->nonlinear->problem->report.iterations,
                                    .update = m.unit * m.size,
                                    .length = m.length,
                                    .estimator = (*l->iterate)->estimator};
  NDLS_TRY(record(l->nonlinear, &step));
  NDLS_TRY(call_monitor(l, &step, stop));
  if (*stop != NDLS_NONLINEAR_UNFINISHED) return NDLS_OK;
  l->is_stuck = m.length == 0;
  if (l->is_stuck && !l->equation->stage_steps) {
    return NDLS_FAIL(l->context, NDLS_ERROR_CONVERGENCE,
                     "no part of nonlinear step %d lowers the estimator from %g: the equation may "
                     "have no solution near the guess, or its linearization may be wrong",
                     index, step.estimator);
  }
  if (index + 1 < l->nonlinear->max_steps) return NDLS_OK;
  return NDLS_FAIL(l->context, NDLS_ERROR_CONVERGENCE,
                   "the nonlinear loop did not end in %d steps: the last update was %g, and the "
                   "estimator %g",
                   index + 1, step.update, step.estimator);
}

static void release_slot(void *slot) { ndls_release(*(ndls_solution **)slot); }

/* The first iterate: the guess's values in the problem's space, and nothing else of it. */
static ndls_status start(loop *l, const ndls_solution *guess) {
  const ndls_problem *const problem = l->nonlinear->problem;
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
  l->guess_size = local_size(first);
  NDLS_ASSIGN(*l->iterate, first);
  ndls_scratch_release(l->context, mark);
  return NDLS_OK;
}

/* That of the linearization at the solution itself. */
static ndls_status add_density(const loop *l, ndls_solution *solution) {
  ndls_form form;
  NDLS_TRY(linearize(l, solution, &form));
  return ndls_problem_renew_density(l->nonlinear->problem, &form, solution);
}

static ndls_status add_contact(const loop *l, ndls_solution *solution) {
  ndls_form form;
  NDLS_TRY(linearize(l, solution, &form));
  return ndls_add_contact_field(&form, solution);
}

ndls_status ndls_newton(const ndls_equation *equation, const ndls_solution *guess,
                        ndls_solution **solution) {
  ndls_nonlinear *const nonlinear = equation->nonlinear;
  loop l = {.equation = equation,
            .nonlinear = nonlinear,
            .context = nonlinear->object.context,
            .lowest = INFINITY,
            .uphill_steps = nonlinear->uphill_steps};
  NDLS_CHECKPOINT(l.context);
  if (!equation->stage_steps) nonlinear->step_count = 0;
  nonlinear->stop = NDLS_NONLINEAR_UNFINISHED;
  NDLS_TRY(ndls_hold(&l.context->scratch, nonlinear)); /* the monitor may drop it */
  if (nonlinear->driver && !equation->stage_steps)
    return nonlinear->driver(equation, guess, solution);
  NDLS_SCRATCH(l.context, l.iterate, 1); /* a reference that outlives the marks of the steps */
  NDLS_TRY(ndls_pool_defer(&l.context->scratch, release_slot, l.iterate));
  const ndls_problem *const problem = nonlinear->problem;
  if (ndls_has_bounds(&problem->form))
    NDLS_TRY(ndls_check_bounds(&problem->form, problem->space->mesh));
  NDLS_TRY(start(&l, guess));
  ndls_nonlinear_stop stop = NDLS_NONLINEAR_UNFINISHED;
  for (int32_t index = 0; stop == NDLS_NONLINEAR_UNFINISHED; index++) {
    const ndls_mark mark = ndls_scratch_mark(l.context);
    NDLS_TRY(take_step(&l, nonlinear->step_count, &stop));
    ndls_scratch_release(l.context, mark);
    if (l.is_stuck || index + 1 == equation->stage_steps) break;
  }
  *solution = *l.iterate;
  if (equation->stage_steps) {
    nonlinear->stop = stop;
    return NDLS_OK;
  }
  if (nonlinear->check_data && !equation->data_is_checked) {
    NDLS_TRY(nonlinear->check_data(nonlinear, *solution));
  }
  NDLS_TRY(assess(&l, *solution, true));
  if (nonlinear->problem->form.is_ergodic) NDLS_TRY(add_density(&l, *solution));
  if (ndls_has_bounds(&problem->form)) NDLS_TRY(add_contact(&l, *solution));
  if (nonlinear->add_fields) NDLS_TRY(nonlinear->add_fields(nonlinear, *solution));
  NDLS_CHECKPOINT(l.context);
  nonlinear->stop = stop;
  return NDLS_OK;
}
