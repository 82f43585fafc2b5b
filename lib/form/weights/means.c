#include "form/weights/means.h"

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

static double mean_of(const ndls_rule *rule, const ndls_pack *pack, double *values, int32_t lane) {
  double sum = 0;
  for (int32_t q = 0; q < rule->size; q++)
    sum += rule->weights[q] * ndls_pack_part(pack, values)[q][lane];
  return sum;
}

static ndls_mean_terms mean_terms(const ndls_terms_pass *pass, const ndls_pack *pack,
                                  int32_t lane) {
  const ndls_rule *const rule = &pass->cells.rule;
  const ndls_terms *const t = &pass->terms;
  double A[3][3] = {{0}};
  ndls_mean_terms mean = {0};
  for (int32_t i = 0; i < pass->cells.mesh->dimension; i++) {
    for (int32_t j = 0; j <= i; j++) A[i][j] = mean_of(rule, pack, t->A[i][j], lane);
    if (pass->has_b) mean.b[i] = mean_of(rule, pack, t->b[i], lane);
  }
  if (pass->has_c) mean.c = mean_of(rule, pack, t->c, lane) - pass->form->derivative.rate;
  mean.A = (ndls_symmetric){A[0][0], A[1][1], A[2][2], A[1][0], A[2][0], A[2][1]};
  return mean;
}

ndls_status ndls_find_means(const ndls_form *form, const ndls_space *space,
                            ndls_cell_means *means) {
  ndls_context *const context = space->object.context;
  NDLS_SCRATCH(context, means->terms, means->selection.count);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(form, space->mesh, ndls_form_quadrature(form, space), &pass));
  pass.cells.selection = means->selection;
  for (ndls_mean_terms *next = means->terms; ndls_pass_next(&pass.cells);) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t g = 0; g < pass.cells.pack_count; g++) {
      const ndls_pack *const pack = &pass.cells.packs[g];
      for (int32_t l = 0; l < pack->count; l++) *next++ = mean_terms(&pass, pack, l);
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
