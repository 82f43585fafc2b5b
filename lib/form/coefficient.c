#include "form/coefficient.h"

#include <math.h>
#include <string.h>

enum { TERM_ARRAYS = 9 + 3 + 3 };

static ndls_status create(ndls_context *context, ndls_terms_fn terms, void *user,
                          ndls_coefficient **coefficient) {
  NDLS_REQUIRE_POINTER(context, terms);
  NDLS_REQUIRE_POINTER(context, coefficient);
  ndls_coefficient *created = NULL;
  NDLS_CREATE(context, created);
  created->terms = terms;
  created->user = user;
  NDLS_RETURN_OBJECT(coefficient, created);
}

ndls_status ndls_coefficient_create(ndls_context *context, ndls_terms_fn terms, void *user,
                                    ndls_coefficient **coefficient) {
  NDLS_COLLECTIVE(context, create(context, terms, user, coefficient));
}

void ndls_coefficient_destroy(ndls_coefficient **coefficient) { NDLS_DESTROY(coefficient); }

int32_t ndls_form_quadrature(const ndls_form *form, const ndls_space *space) {
  const int32_t least = 2 * space->degree;
  return form->quadrature > least ? form->quadrature : least;
}

static ndls_status begin_inputs(ndls_terms_sweep *sweep) {
  const ndls_form *const form = sweep->form;
  ndls_context *const context = sweep->cells.mesh->object.context;
  const ndls_state **states = NULL;
  NDLS_SCRATCH(context, states, form->input_count);
  NDLS_SCRATCH(context, sweep->inputs, form->input_count);
  for (int32_t i = 0; i < form->input_count; i++) {
    NDLS_REQUIRE(context, form->inputs[i]->space->mesh == sweep->cells.mesh,
                 "input %d is not on the problem's mesh: transfer it", i);
    NDLS_TRY(ndls_samples_begin(&sweep->cells, form->inputs[i], &sweep->inputs[i]));
    states[i] = &sweep->inputs[i].state;
  }
  sweep->cells.batch.points.input_count = form->input_count;
  sweep->cells.batch.points.inputs = states;
  return NDLS_OK;
}

ndls_status ndls_terms_begin(const ndls_form *form, const ndls_mesh *mesh,
                             int32_t quadrature_degree, ndls_terms_sweep *sweep) {
  *sweep = (ndls_terms_sweep){.form = form};
  NDLS_TRY(ndls_sweep_begin(mesh, quadrature_degree, form->time, &sweep->cells));
  const int64_t capacity = sweep->cells.batch.capacity;
  ndls_terms *const terms = &sweep->terms;
  NDLS_SCRATCH(mesh->object.context, terms->f, TERM_ARRAYS * capacity);
  terms->c = terms->f + capacity;
  terms->gamma = terms->f + 2 * capacity;
  for (int64_t i = 0; i < 3; i++) {
    terms->b[i] = terms->f + (3 + i) * capacity;
    for (int64_t j = 0; j < 3; j++) terms->A[i][j] = terms->f + (6 + 3 * i + j) * capacity;
  }
  return begin_inputs(sweep);
}

/* Symmetrizes A, notes whether b and c occur, and returns whether all terms are finite. */
NDLS_INLINE bool inspect(int32_t d, ndls_terms_sweep *sweep) {
  const ndls_terms t = sweep->terms;
  const int32_t count = sweep->cells.batch.points.count;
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
  sweep->has_b = b_size > 0;
  sweep->has_c = c_size > 0;
  return poison == 0;
}

NDLS_KERNEL static bool inspect_batch(ndls_terms_sweep *sweep) {
  return NDLS_WITH_DIMENSION(sweep->cells.mesh->dimension, inspect, sweep);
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

ndls_status ndls_terms_load(ndls_terms_sweep *sweep) {
  const ndls_form *const form = sweep->form;
  const ndls_points *const at = &sweep->cells.batch.points;
  for (int32_t i = 0; i < form->input_count; i++)
    ndls_samples_load(&sweep->cells, &sweep->inputs[i]);
  memset(sweep->terms.f, 0, (size_t)TERM_ARRAYS * sweep->cells.batch.capacity * sizeof(double));
  ndls_terms out = sweep->terms; /* a copy, whose pointers the callback may advance */
  const int64_t failures = at->context->failure_count;
  const int result = form->coefficient->terms(at, &out, form->coefficient->user);
  NDLS_TRY(ndls_callback_status(at, "the equation's terms", result, failures));
  return inspect_batch(sweep) ? NDLS_OK : name_the_term(at, &sweep->terms);
}
