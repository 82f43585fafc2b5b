#include "form/terms/terms.h"

#include <math.h>
#include <string.h>

#include "form/terms/record.h"

enum { TERM_ARRAYS = 9 + 3 + 3 };

int32_t ndls_form_quadrature(const ndls_form *form, const ndls_space *space) {
  const int32_t least = 2 * space->degree;
  if (form->quadrature == 0 && ndls_has_trait(form, NDLS_NONLINEAR)) return least + 2;
  return form->quadrature > least ? form->quadrature : least;
}

ndls_status ndls_terms_allocate(ndls_context *context, int32_t count, ndls_terms *terms) {
  NDLS_SCRATCH(context, terms->f, (int64_t)TERM_ARRAYS * count);
  terms->c = terms->f + count;
  terms->gamma = terms->c + count;
  for (int64_t i = 0; i < 3; i++) {
    terms->b[i] = terms->f + (3 + i) * count;
    for (int64_t j = 0; j < 3; j++) terms->A[i][j] = terms->f + (6 + 3 * i + j) * count;
  }
  return NDLS_OK;
}

void ndls_terms_clear(const ndls_terms *terms, int32_t count) {
  memset(terms->f, 0, (size_t)TERM_ARRAYS * count * sizeof(double));
}

NDLS_INLINE void find_residual(int32_t d, int32_t count, const ndls_terms *terms,
                               const ndls_state *state, double *residual) {
  const ndls_terms t = *terms;
  const ndls_state s = *state;
#pragma omp simd
  for (int32_t q = 0; q < count; q++) {
    double sum = t.c[q] * s.u[q] - t.f[q];
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
      sum += t.b[i][q] * s.sigma[i][q] - t.A[i][i][q] * s.grad_sigma[i][i][q];
      NDLS_UNROLL for (int32_t j = 0; j < i; j++) {
        sum -= (t.A[i][j][q] + t.A[j][i][q]) * (s.grad_sigma[i][j][q] + s.grad_sigma[j][i][q]) / 2;
      }
    }
    residual[q] = sum;
  }
}

NDLS_KERNEL static void find_batch_residual(const ndls_points *at, const ndls_terms *terms,
                                            const ndls_state *state, double *residual) {
  NDLS_WITH_DIMENSION(at->dimension, find_residual, at->count, terms, state, residual);
}

void ndls_terms_residual(const ndls_points *at, const ndls_terms *terms, const ndls_state *state,
                         double *residual) {
  if (state) {
    find_batch_residual(at, terms, state, residual);
  } else {
    for (int32_t q = 0; q < at->count; q++) residual[q] = -terms->f[q];
  }
}

ndls_status ndls_offer_inputs(const ndls_form *form, const ndls_mesh *mesh, ndls_batch *batch,
                              ndls_samples **inputs) {
  ndls_context *const context = mesh->object.context;
  const ndls_state **states = NULL;
  NDLS_SCRATCH(context, states, form->input_count);
  NDLS_SCRATCH(context, *inputs, form->input_count);
  for (int32_t i = 0; i < form->input_count; i++) {
    NDLS_REQUIRE(context, form->inputs[i]->space->mesh == mesh,
                 "input %d is not on the problem's mesh: transfer it", i);
    NDLS_TRY(ndls_samples_allocate(form->inputs[i], batch->capacity, &(*inputs)[i]));
    states[i] = &(*inputs)[i].state;
  }
  batch->points.input_count = form->input_count;
  batch->points.inputs = states;
  return NDLS_OK;
}

static ndls_status begin_inputs(ndls_terms_pass *pass) {
  const ndls_form *const form = pass->form;
  NDLS_TRY(ndls_offer_inputs(form, pass->cells.mesh, &pass->cells.batch, &pass->inputs));
  for (int32_t i = 0; i < form->input_count; i++)
    NDLS_TRY(ndls_tabulate(form->inputs[i]->space, &pass->cells.rule, pass->inputs[i].tables));
  const ndls_solution *const added[] = {form->iterate, form->trial, form->derivative.past};
  ndls_samples *const samples[] = {&pass->iterate, &pass->trial, &pass->past};
  for (size_t i = 0; i < sizeof added / sizeof *added; i++) {
    NDLS_REQUIRE(pass->cells.mesh->object.context,
                 !added[i] || added[i] != form->value || added[i]->space->mesh == pass->cells.mesh,
                 "a density under a control has its terms only during a solve");
    if (added[i]) NDLS_TRY(ndls_samples_begin(&pass->cells, added[i], samples[i]));
  }
  return form->derives_from_u ? ndls_samples_derive_from_u(&pass->iterate) : NDLS_OK;
}

ndls_status ndls_terms_begin(const ndls_form *form, const ndls_mesh *mesh,
                             int32_t quadrature_degree, ndls_terms_pass *pass) {
  ndls_rule rule;
  NDLS_TRY(ndls_rule_create(mesh->object.context, mesh->dimension, quadrature_degree, &rule));
  NDLS_TRY(ndls_terms_begin_at(form, mesh, rule, pass));
  pass->degree = quadrature_degree;
  return NDLS_OK;
}

ndls_status ndls_terms_begin_at(const ndls_form *form, const ndls_mesh *mesh, ndls_rule rule,
                                ndls_terms_pass *pass) {
  *pass = (ndls_terms_pass){.form = form};
  NDLS_TRY(ndls_pass_begin_at(mesh, rule, form->time, &pass->cells));
  NDLS_TRY(ndls_terms_allocate(mesh->object.context, pass->cells.batch.capacity, &pass->terms));
  return begin_inputs(pass);
}

ndls_status ndls_terms_constrain(ndls_terms_pass *pass) {
  if (!pass->form->iterate) return NDLS_OK;
  NDLS_FOR_STACK(pass->form, constrain, pass);
  return NDLS_OK;
}

void ndls_terms_sample(ndls_terms_pass *pass) {
  const ndls_form *const form = pass->form;
  for (int32_t i = 0; i < form->input_count; i++) ndls_samples_load(&pass->cells, &pass->inputs[i]);
  if (form->derivative.past) ndls_samples_load_field(&pass->cells, NDLS_FIELD_U, &pass->past);
  if (form->iterate) ndls_samples_load(&pass->cells, &pass->iterate);
}

/* Symmetrizes A, notes whether b and c occur, and returns whether all terms are finite. */
NDLS_INLINE bool inspect(int32_t d, ndls_terms_pass *pass) {
  const ndls_terms t = pass->terms;
  const int32_t count = pass->cells.batch.points.count;
  double poison = 0, b_size = 0, c_size = 0; /* 0 · x is NaN unless x is finite */
#pragma omp simd reduction(+ : poison, b_size, c_size)
  for (int32_t p = 0; p < count; p++) {
    double sum = t.f[p] + t.c[p];
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
      NDLS_UNROLL for (int32_t j = 0; j < i; j++) {
        sum += t.A[i][j][p] = t.A[j][i][p] = 0.5 * (t.A[i][j][p] + t.A[j][i][p]);
      }
      sum += t.A[i][i][p] + t.b[i][p];
      b_size += fabs(t.b[i][p]);
    }
    c_size += fabs(t.c[p]);
    poison += 0 * sum;
  }
  pass->has_b = b_size > 0;
  pass->has_c = c_size > 0;
  return poison == 0;
}

NDLS_KERNEL static bool inspect_batch(ndls_terms_pass *pass) {
  return NDLS_WITH_DIMENSION(pass->cells.mesh->dimension, inspect, pass);
}

static ndls_status name_the_term(const ndls_points *at, const ndls_terms *terms) {
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j <= i; j++) NDLS_TRY(ndls_require_finite(at, "A", terms->A[i][j]));
    NDLS_TRY(ndls_require_finite(at, "b", terms->b[i]));
  }
  NDLS_TRY(ndls_require_finite(at, "c", terms->c));
  NDLS_TRY(ndls_require_finite(at, "f", terms->f));
  return NDLS_FAIL(at->context, NDLS_ERROR_VALUE, "the equation's terms overflow near %s",
                   ndls_points_text(at, 0).text);
}

static ndls_status linearize(const ndls_linearization *batch) {
  const ndls_equation *const stack = batch->pass->form->stack;
  for (const ndls_equation *part = stack; part < stack + NDLS_STACK_SIZE; part++) {
    if (part->ops && part->ops->linearize) NDLS_TRY(part->ops->linearize(part, batch));
    if (part == stack && batch->iterate) ndls_show_terms(batch->at, batch->terms, NDLS_LINEARIZED);
  }
  return NDLS_OK;
}

static ndls_status match_trial(ndls_terms_pass *pass) {
  const ndls_points *const at = &pass->cells.batch.points;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_terms own;
  double *linear = NULL, *exact = NULL;
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &own));
  NDLS_SCRATCH(at->context, linear, at->count);
  NDLS_SCRATCH(at->context, exact, at->count);
  ndls_samples_load(&pass->cells, &pass->trial);
  NDLS_TRY(linearize(&(ndls_linearization){at, &pass->trial.state, &own, pass,
                                           pass->contact ? exact : NULL, NULL}));
  ndls_terms_residual(at, &pass->terms, &pass->trial.state, linear);
  ndls_terms_residual(at, &own, &pass->trial.state, exact);
  for (int32_t q = 0; q < at->count; q++) pass->terms.f[q] += linear[q] - exact[q];
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

ndls_status ndls_terms_evaluate(ndls_terms_pass *pass) {
  const ndls_form *const form = pass->form;
  const ndls_points *const at = &pass->cells.batch.points;
  NDLS_REQUIRE(at->context, form->iterate || !ndls_has_trait(form, NDLS_NONLINEAR),
               "this problem belongs to a nonlinear equation, and has terms only during "
               "ndls_nonlinear_solve, ndls_nonlinear_estimate and ndls_nonlinear_ellipticity");
  ndls_terms_sample(pass);
  ndls_terms_clear(&pass->terms, pass->cells.batch.capacity);
  const ndls_state *const iterate = form->iterate ? &pass->iterate.state : NULL;
  NDLS_TRY(linearize(&(ndls_linearization){at, iterate, &pass->terms, pass, pass->contact, NULL}));
  if (form->trial) NDLS_TRY(match_trial(pass));
  if (form->is_homogeneous) memset(pass->terms.f, 0, at->count * sizeof(double));
  return inspect_batch(pass) ? NDLS_OK : name_the_term(at, &pass->terms);
}

ndls_status ndls_terms_load(ndls_terms_pass *pass) {
  const ndls_form *const form = pass->form;
  NDLS_TRY(ndls_pass_report(&pass->cells));
  if (!ndls_record_replay(form->record, pass)) {
    NDLS_TRY(ndls_terms_evaluate(pass));
    if (!form->is_homogeneous) ndls_record_add(form->record, pass);
  } else if (form->is_homogeneous) {
    memset(pass->terms.f, 0, pass->cells.batch.points.count * sizeof(double));
  }
  return NDLS_OK;
}
