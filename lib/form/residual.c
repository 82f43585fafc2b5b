#include "form/residual.h"

#include <string.h>

#include "base/parallel.h"

/* The two residuals at one point: that of the equation, and M (σ − ∇u). */
typedef struct residuals {
  ndls_lanes equation, gradient[3];
} residuals;

NDLS_INLINE void evaluate_point(int32_t d, const ndls_functional_sweep *sweep, int32_t g, int32_t q,
                                const ndls_samples *s, residuals *r, ndls_lanes *energy) {
  const ndls_group *const group = &sweep->equation.cells.groups[g];
  const ndls_terms *const t = &sweep->equation.terms;
  *r = (residuals){.equation = ndls_group_part(group, t->f)[q]};
  if (s) {
    ndls_lanes gap[3];
    r->equation -= ndls_group_part(group, t->c)[q] * ndls_group_part(group, s->u)[q];
    for (int32_t i = 0; i < d; i++) {
      const ndls_lanes sigma = ndls_group_part(group, s->sigma[i])[q];
      r->equation -= ndls_group_part(group, t->b[i])[q] * sigma;
      for (int32_t j = 0; j < d; j++) {
        r->equation +=
            ndls_group_part(group, t->A[i][j])[q] * ndls_group_part(group, s->grad_sigma[i][j])[q];
      }
      gap[i] = sigma - ndls_group_part(group, s->grad_u[i])[q];
    }
    ndls_apply_metric(d, sweep, g, q, gap, r->gradient);
    for (int32_t i = 0; i < d; i++) *energy += gap[i] * r->gradient[i];
  }
  *energy += r->equation * r->equation;
}

/* load[i * stride] += value φ_i + Σ_r slopes[r] ∂φ_i/∂λ_(r+1), at point q. */
NDLS_INLINE void test(int32_t d, const ndls_table *table, int64_t q, const ndls_lanes *value,
                      const ndls_lanes slopes[3], int64_t stride, ndls_lanes *load) {
  const int64_t size = table->size;
  const double *const values = table->values + q * size;
  double(*const gradients)[3] = table->gradients + q * size;
  for (int64_t i = 0; i < size; i++) {
    ndls_lanes sum = load[i * stride] + values[i] * *value;
    for (int32_t r = 0; r < d; r++) sum += gradients[i][r] * slopes[r];
    load[i * stride] = sum;
  }
}

NDLS_INLINE void test_point(int32_t d, const ndls_terms *terms, const ndls_group *group, int32_t q,
                            const ndls_table tables[2], const residuals *r, ndls_lanes *load) {
  ndls_point_terms t;
  ndls_pull_back(d, terms, group, q, &t);
  ndls_lanes value = r->equation * t.c, slopes[3] = {{0}};
  for (int32_t k = 0; k < d; k++) {
    for (int32_t c = 0; c < d; c++) slopes[k] += group->inverse[k][c] * r->gradient[c];
  }
  test(d, &tables[NDLS_FIELD_U], q, &value, slopes, 1, load);
  for (int32_t c = 0; c < d; c++) {
    value = r->equation * t.b[c] - r->gradient[c];
    for (int32_t k = 0; k < d; k++) slopes[k] = -r->equation * t.A[c][k];
    test(d, &tables[NDLS_FIELD_SIGMA], q, &value, slopes, d, load + tables[NDLS_FIELD_U].size + c);
  }
}

NDLS_INLINE void integrate(int32_t d, const ndls_functional_sweep *sweep, int32_t g,
                           const ndls_table tables[2], const ndls_samples *samples,
                           ndls_lanes *energy, ndls_lanes *load) {
  const ndls_sweep *const cells = &sweep->equation.cells;
  ndls_lanes sum = {0};
  if (load)
    memset(load, 0, (tables[NDLS_FIELD_U].size + d * tables[NDLS_FIELD_SIGMA].size) * sizeof *load);
  for (int32_t q = 0; q < cells->rule.size; q++) {
    residuals r;
    evaluate_point(d, sweep, g, q, samples, &r, &sum);
    if (load) test_point(d, &sweep->equation.terms, &cells->groups[g], q, tables, &r, load);
  }
  *energy = sum;
}

NDLS_KERNEL static void integrate_group(const ndls_functional_sweep *sweep, int32_t g,
                                        const ndls_table tables[2], const ndls_samples *samples,
                                        ndls_lanes *energy, ndls_lanes *load) {
  NDLS_WITH_DIMENSION(sweep->space->mesh->dimension, integrate, sweep, g, tables, samples, energy,
                      load);
}

void ndls_group_residual(const ndls_functional_sweep *sweep, int32_t g, const ndls_table tables[2],
                         const ndls_samples *samples, ndls_lanes *energy, ndls_lanes *load) {
  integrate_group(sweep, g, tables, samples, energy, load);
}

ndls_status ndls_sum_functional(ndls_context *context, double *value) {
  NDLS_TRY(ndls_allreduce(context, value, 1, MPI_DOUBLE, MPI_SUM));
  if (isfinite(*value)) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_VALUE,
                   "J overflows double precision: rescale the equation or the solution");
}

ndls_status ndls_evaluate_functional(const ndls_form *form, const ndls_solution *solution,
                                     bool homogeneous, double *indicators, double *value) {
  ndls_functional_sweep sweep;
  ndls_sweep *const cells = &sweep.equation.cells;
  ndls_samples samples;
  NDLS_TRY(ndls_functional_begin(form, solution->space, &sweep));
  NDLS_TRY(ndls_samples_begin(cells, solution, &samples));
  *value = 0;
  while (ndls_sweep_next(cells)) {
    NDLS_TRY(ndls_functional_load(&sweep));
    if (homogeneous) memset(sweep.equation.terms.f, 0, cells->batch.points.count * sizeof(double));
    ndls_samples_load(cells, &samples);
    for (int32_t g = 0; g < cells->group_count; g++) {
      ndls_lanes energy;
      integrate_group(&sweep, g, samples.tables, &samples, &energy, NULL);
      for (int32_t l = 0; l < cells->groups[g].count; l++) {
        const double term = energy[l] < 0 ? 0 : energy[l]; /* a singular M may round below zero */
        *value += term;
        if (indicators) indicators[cells->groups[g].cells[l]] = sqrt(term);
      }
    }
  }
  return ndls_sum_functional(solution->object.context, value);
}
