/* The slopes of one discretization: forward, and then back for some results at a time. */
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/pullback/integrands.h"
#include "form/pullback/lags.h"
#include "form/pullback/ledger.h"
#include "form/pullback/pullback.h"
#include "loops/sensitivity/sensitivity.h"

/* Once the steps are chosen, their tolerance is that of Newton's method alone. It must then be far
 * lower, since the terms of the adjoint come from the derivatives of u. */
static const double SETTLED = 1e-4;

typedef struct sweep {
  const ndls_inquiry *inquiry;
  ndls_context *context;
  ndls_problem *clone;
  ndls_solution *solution;
  ndls_tape *tape;     /* NULL unless in time */
  ndls_ledger *ledger; /* NULL if the terms depend on u */
  ndls_subject subject;
  ndls_sink sink;
  int64_t node_count;
  double rate; /* of the matrix; NaN while there is none */
} sweep;

/* The solution of a clone lacks the field of a list of controls, whose switches the next level
 * refines. */
static ndls_status add_controls(const sweep *s) {
  const ndls_form form = ndls_form_at(&s->clone->form, s->solution);
  const ndls_equation *const base = &form.stack[NDLS_BASE];
  const ndls_mesh *const mesh = s->clone->space->mesh;
  ndls_terms_pass pass;
  double *field = NULL;
  NDLS_SCRATCH(s->context, field, mesh->cell_count);
  NDLS_TRY(ndls_terms_begin(&form, mesh, NDLS_CENTROID_RULE, &pass));
  const ndls_points *const at = &pass.cells.batch.points;
  while (ndls_pass_next(&pass.cells)) {
    const ndls_mark mark = ndls_scratch_mark(s->context);
    ndls_provenance provenance = {0};
    ndls_terms_sample(&pass);
    ndls_terms_clear(&pass.terms, pass.cells.batch.capacity);
    NDLS_TRY(base->ops->trace(
        base, &(ndls_linearization){at, &pass.iterate.state, &pass.terms, .pass = &pass},
        &provenance));
    for (int32_t p = 0; provenance.control && p < at->count; p++)
      field[at->cell[p]] = provenance.control[p];
    ndls_scratch_release(s->context, mark);
  }
  return ndls_solution_set_cell_field(s->solution, "control", 1, field);
}

/* A linear solve needs no alarm here, and leaves its matrix. */
static ndls_status solve_stationary(sweep *s, ndls_solution *guess) {
  ndls_problem *const clone = s->clone;
  if (!ndls_has_trait(&clone->form, NDLS_NONLINEAR)) {
    ndls_linear_solve solve = {.form = &clone->form};
    NDLS_TRY(ndls_linear_solve_from(clone, &solve, NULL));
    s->solution = solve.solution;
    s->rate = 0;
    return NDLS_OK;
  }
  NDLS_TRY(ndls_solution_in(clone->space, guess ? guess : s->inquiry->solution, &guess));
  NDLS_TRY(ndls_solve(clone, guess, false, &s->solution));
  return clone->form.stack[NDLS_BASE].ops->trace ? add_controls(s) : NDLS_OK;
}

static ndls_status solve_in_time(sweep *s, int32_t halvings) {
  ndls_problem *const clone = s->clone;
  ndls_span span = *s->inquiry->span;
  ndls_span_summary summary;
  NDLS_TRY(span.initial.values
               ? ndls_project_confined(&clone->form, clone->space, &span.initial, &span.start)
               : ndls_solution_in(clone->space, span.start, &span.start));
  if (span.tolerance > 0 && span.course->count == 0 && !s->ledger)
    NDLS_TRY(ndls_span_run(&span, clone, &summary)); /* only to choose the steps */
  NDLS_CREATE(s->context, s->tape);
  clone->tape = s->tape;
  NDLS_TRY(
      ndls_tape_add_change(s->tape, NULL, ndls_just_after(span.start->time), NULL, 0, span.start));
  if (span.tolerance > 0) {
    span.parts = span.course->count > 0 ? 1 << halvings : 0;
    if (span.parts > 0) span.tolerance *= SETTLED;
  } else if (halvings != 0) {
    span.checked_steps = span.steps;
    span.steps = (int32_t)fmin(ceil(ldexp(span.steps, halvings)), NDLS_MOST_STEPS);
  }
  NDLS_TRY(ndls_span_run(&span, clone, &summary));
  s->solution = summary.solution;
  return NDLS_OK;
}

static ndls_status pull_system(sweep *s, const ndls_form *form, const ndls_solution *u,
                               const double *loads, const double *constant_weights,
                               double *moments) {
  ndls_problem *const clone = s->clone;
  const bool stays = !form->iterate && (!s->tape || ndls_matrix_terms_stay(clone));
  if (!stays || s->rate != form->derivative.rate)
    NDLS_TRY(ndls_linear_assemble(clone, &(ndls_linear_solve){.form = form}, u));
  s->rate = form->derivative.rate;
  return ndls_pull_system(clone->galerkin, form, u, ndls_nodal_settings_of(clone), &s->sink, loads,
                          constant_weights, moments);
}

/* The solution of an entry, or with `is_past` the past of its step. */
static ndls_status restore(const sweep *s, const ndls_tape_entry *entry, bool is_past,
                           ndls_solution **solution) {
  NDLS_TRY(ndls_solution_new(s->clone->space, solution));
  double *const u = (*solution)->values[NDLS_FIELD_U];
  (*solution)->time = entry->time;
  for (int32_t j = 0; is_past && j < entry->source_count; j++) {
    for (int64_t i = 0; i < s->node_count; i++) u[i] += entry->weights[j] * entry->sources[j]->u[i];
  }
  if (is_past) return NDLS_OK;
  memcpy(u, entry->u, (size_t)s->node_count * sizeof *u);
  if (!ndls_has_trait(&s->clone->form, NDLS_NONLINEAR)) return NDLS_OK;
  NDLS_TRY(ndls_average_gradient(*solution));
  return ndls_solution_update_ghosts(*solution);
}

static ndls_status pull_step(sweep *s, const ndls_tape_entry *entry, double *moments) {
  ndls_solution *u = NULL, *past = NULL;
  NDLS_TRY(restore(s, entry, false, &u));
  NDLS_TRY(restore(s, entry, true, &past));
  ndls_form form = ndls_form_at(&s->clone->form, u);
  form.time = entry->time;
  ndls_wrap_in_time(&form, (ndls_time_derivative){entry->rate, past, entry->elapsed});
  return pull_system(s, &form, u, entry->loads, NULL, moments);
}

static ndls_status pull_entry(sweep *s, const ndls_tape_entry *entry) {
  const ndls_function *const initial = &s->inquiry->span->initial;
  const int64_t size = s->sink.rows * s->node_count;
  ndls_solution *source = NULL;
  double *moments = NULL;
  NDLS_SCRATCH(s->context, moments, size);
  if (entry->rate > 0) {
    NDLS_TRY(pull_step(s, entry, moments));
  } else if (entry->source_count > 0 || initial->values) {
    if (entry->source_count > 0) NDLS_TRY(restore(s, entry->sources[0], false, &source));
    NDLS_TRY(ndls_pull_change(s->clone, entry, initial, source, &s->sink, entry->loads, moments));
  }
  for (int32_t j = 0; j < entry->source_count; j++) {
    ndls_tape_entry *const earlier = entry->sources[j];
    if (!earlier->loads) NDLS_ALLOCATE(&s->tape->object.pool, earlier->loads, size);
    for (int64_t i = 0; i < size; i++) earlier->loads[i] += entry->weights[j] * moments[i];
  }
  return NDLS_OK;
}

static ndls_status pull_tape(sweep *s, const double *loads) {
  ndls_pool *const pool = &s->tape->object.pool;
  const int64_t size = s->sink.rows * s->node_count;
  NDLS_ALLOCATE(pool, s->tape->last->loads, size);
  memcpy(s->tape->last->loads, loads, (size_t)size * sizeof *loads);
  for (ndls_tape_entry *entry = s->tape->last; entry; entry = entry->previous) {
    if (!entry->loads) continue;
    const ndls_mark mark = ndls_scratch_mark(s->context);
    NDLS_TRY(ndls_name_time(s->context, entry->time, ndls_agree(s->context, pull_entry(s, entry))));
    ndls_scratch_release(s->context, mark);
    ndls_pool_free(pool, entry->loads);
    entry->loads = NULL;
  }
  return s->ledger ? ndls_ledger_settle(&s->sink) : NDLS_OK;
}

/* Adds a result to one row. */
static ndls_status load_result(const sweep *s, int32_t result, int32_t row, double *loads,
                               double *constant_weights) {
  const ndls_inquiry *const inquiry = s->inquiry;
  const int32_t number = inquiry->results[result];
  const ndls_output_kind kind = ndls_kind_of_output(inquiry->outputs, number);
  const int32_t index = number - ndls_first_output(inquiry->outputs, (int32_t)kind);
  const double weight = inquiry->weights ? inquiry->weights[result] : 1;
  if (weight == 0) return NDLS_OK;
  if (kind == NDLS_ERGODIC_CONSTANT) constant_weights[row] += weight;
  double *const load = loads + row * s->node_count;
  return kind == NDLS_INTEGRALS
             ? ndls_pull_integrand(&s->subject, index, weight, &s->sink, row, load)
             : ndls_load_output(&s->subject, kind, index, weight, load);
}

static ndls_status pull_rows(sweep *s, int32_t first) {
  const bool is_sum = s->inquiry->weights;
  double *loads = NULL, constant_weights[NDLS_MOST_ROWS] = {0};
  NDLS_SCRATCH(s->context, loads, s->sink.rows * s->node_count);
  for (int32_t k = 0; k < (is_sum ? s->inquiry->result_count : s->sink.rows); k++)
    NDLS_TRY(load_result(s, first + k, is_sum ? 0 : k, loads, constant_weights));
  for (int32_t r = 0; r < s->sink.rows; r++)
    NDLS_TRY(ndls_halo_combine(&s->clone->space->nodes[NDLS_FIELD_U].halo,
                               loads + r * s->node_count, MPI_DOUBLE, MPI_SUM));
  if (s->tape) return pull_tape(s, loads);
  const ndls_form form = ndls_form_at(&s->clone->form, s->solution);
  return pull_system(s, &form, s->solution, loads, constant_weights, NULL);
}

static ndls_status differentiate(sweep *s, ndls_level *level, double *slopes) {
  const ndls_inquiry *const inquiry = s->inquiry;
  const int64_t rows = ndls_inquiry_rows(inquiry), count = inquiry->parameters->count;
  NDLS_TRY(ndls_problem_clone(inquiry->problem, level->space, &s->clone));
  ndls_problem_discretize(s->clone, &ndls_galerkin);
  s->clone->is_reference = true;
  if (s->clone->form.stack[NDLS_BASE].ops->linearize == ndls_call_coefficient)
    NDLS_TRY(ndls_ledger_open(s->clone->space->mesh, &s->clone->form, &s->ledger));
  s->node_count = s->clone->space->nodes[NDLS_FIELD_U].halo.count;
  NDLS_TRY(inquiry->span ? solve_in_time(s, level->step_halvings)
                         : solve_stationary(s, level->solution));
  level->solves = s->tape ? (double)s->tape->count : 1;
  NDLS_TRY(ndls_subject_of(inquiry->outputs, &s->clone->form, !s->tape, s->solution, &s->subject));
  if (!s->ledger)
    NDLS_TRY(ndls_complete_linearization(level->space->mesh, s->subject.height, &s->clone->form));
  memset(slopes, 0, (size_t)(rows * count) * sizeof *slopes);
  for (int32_t first = 0; first < rows; first += NDLS_MOST_ROWS) {
    const ndls_mark mark = ndls_scratch_mark(s->context);
    s->sink = (ndls_sink){
        inquiry->parameters,        (int32_t)fmin(NDLS_MOST_ROWS, (double)(rows - first)),
        slopes + first * count,     inquiry->wants_zeros,
        s->tape ? s->ledger : NULL, s->subject.height};
    NDLS_TRY(pull_rows(s, first));
    ndls_scratch_release(s->context, mark);
  }
  NDLS_TRY(ndls_allreduce(s->context, slopes, (int)(rows * count), MPI_DOUBLE, MPI_SUM));
  for (int64_t i = 0; i < rows * count; i++) {
    if (isfinite(slopes[i])) continue;
    return NDLS_FAIL(s->context, NDLS_ERROR_VALUE,
                     "the derivative by parameter %s is not finite: the data have none somewhere",
                     ndls_name_parameter(inquiry->parameters, i % count).text);
  }
  return NDLS_OK;
}

ndls_status ndls_differentiate_on(const ndls_inquiry *inquiry, ndls_level *level, double *slopes) {
  sweep s = {inquiry, level->space->object.context, .rate = NAN};
  const ndls_mark mark = ndls_scratch_mark(s.context);
  const ndls_status status = ndls_agree(s.context, differentiate(&s, level, slopes));
  const bool keeps = status == NDLS_OK && !s.tape;
  if (keeps) level->solution = ndls_retain(s.solution);
  ndls_scratch_release(s.context, mark);
  return keeps ? ndls_agree(s.context, ndls_adopt(level->solution)) : status;
}
