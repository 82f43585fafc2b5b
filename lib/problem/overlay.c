#include "problem/overlay.h"

#include <string.h>

enum { TERM_ARRAYS = 9 + 3 + 3 };

typedef struct overlay {
  ndls_problem *problem;
  ndls_coefficient coefficient; /* never retained, so it needs no reference count */
  /* What the problem gets back. */
  ndls_form form;
  ndls_solution *guess;
  uint32_t changing_terms;
} overlay;

static void restore(void *argument) {
  const overlay *const saved = argument;
  ndls_problem *const problem = saved->problem;
  ndls_release(problem->guess);
  problem->guess = saved->guess;
  problem->form = saved->form;
  problem->changing_terms = saved->changing_terms;
  problem->rate = 0;
}

ndls_status ndls_overlay_begin(ndls_problem *problem, ndls_terms_fn terms, void *user,
                               ndls_solution *guess) {
  ndls_context *const context = problem->object.context;
  overlay *saved = NULL;
  NDLS_SCRATCH(context, saved, 1);
  *saved = (overlay){.problem = problem,
                     .coefficient = {.object.context = context, .terms = terms, .user = user},
                     .form = problem->form,
                     .guess = problem->guess,
                     .changing_terms = problem->changing_terms};
  problem->guess = ndls_retain(guess);
  problem->form.coefficient = &saved->coefficient;
  return ndls_pool_defer(&context->scratch, restore, saved);
}

int32_t ndls_overlay_add_input(ndls_problem *problem, ndls_solution *input) {
  problem->form.inputs[problem->form.input_count] = input;
  return problem->form.input_count++;
}

static void release_slot(void *slot) { ndls_release(*(ndls_solution **)slot); }

ndls_status ndls_scratch_slot(ndls_context *context, ndls_solution ***slot) {
  NDLS_SCRATCH(context, *slot, 1);
  return ndls_pool_defer(&context->scratch, release_slot, *slot);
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
  find_batch_residual(at, terms, state, residual);
}
