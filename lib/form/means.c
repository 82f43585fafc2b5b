#include "form/means.h"

#include <float.h>

/* Of the trace: a degenerate A must not flatten a cell altogether. */
static const double LEAST_DIFFUSION = 0.005;

ndls_symmetric ndls_shape_of_diffusion(int32_t dimension, const ndls_mean_terms *terms,
                                       ndls_symmetric near) {
  const double trace = ndls_contract(terms->A, ndls_cofactors(dimension, near));
  if (trace >= DBL_MIN)
    (void)ndls_shape_of(dimension, ndls_mix(1 / trace, terms->A, LEAST_DIFFUSION, near), &near);
  return near;
}

static double mean_of(const ndls_rule *rule, const ndls_group *group, double *values, int32_t lane) {
  double sum = 0;
  for (int32_t q = 0; q < rule->size; q++)
    sum += rule->weights[q] * ndls_group_part(group, values)[q][lane];
  return sum;
}

static ndls_mean_terms mean_terms(const ndls_terms_sweep *sweep, const ndls_group *group,
                                  int32_t lane) {
  const ndls_rule *const rule = &sweep->cells.rule;
  const ndls_terms *const t = &sweep->terms;
  double A[3][3] = {{0}};
  ndls_mean_terms mean = {0};
  for (int32_t i = 0; i < sweep->cells.mesh->dimension; i++) {
    for (int32_t j = 0; j <= i; j++) A[i][j] = mean_of(rule, group, t->A[i][j], lane);
    if (sweep->has_b) mean.b[i] = mean_of(rule, group, t->b[i], lane);
  }
  if (sweep->has_c) mean.c = mean_of(rule, group, t->c, lane) - sweep->form->derivative.rate;
  mean.A = (ndls_symmetric){A[0][0], A[1][1], A[2][2], A[1][0], A[2][0], A[2][1]};
  return mean;
}

ndls_status ndls_find_means(const ndls_form *form, const ndls_space *space, ndls_cell_means *means) {
  ndls_context *const context = space->object.context;
  NDLS_SCRATCH(context, means->terms, means->selection.count);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_terms_sweep sweep;
  NDLS_TRY(ndls_terms_begin(form, space->mesh, ndls_form_quadrature(form, space), &sweep));
  sweep.cells.selection = means->selection;
  for (ndls_mean_terms *next = means->terms; ndls_sweep_next(&sweep.cells);) {
    NDLS_TRY(ndls_terms_load(&sweep));
    for (int32_t g = 0; g < sweep.cells.group_count; g++) {
      const ndls_group *const group = &sweep.cells.groups[g];
      for (int32_t l = 0; l < group->count; l++) *next++ = mean_terms(&sweep, group, l);
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
