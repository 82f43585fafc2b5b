#include "form/samples.h"

ndls_status ndls_tabulate(const ndls_space *space, const ndls_rule *rule, ndls_table tables[2]) {
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const ndls_basis *const basis = &space->nodes[field].basis;
    ndls_table *const table = &tables[field];
    table->size = basis->size;
    NDLS_SCRATCH(space->object.context, table->values, (int64_t)rule->size * basis->size);
    NDLS_SCRATCH(space->object.context, table->gradients, (int64_t)rule->size * basis->size);
    for (int64_t q = 0; q < rule->size; q++) {
      ndls_basis_evaluate(basis, rule->points[q], table->values + q * basis->size,
                          table->gradients + q * basis->size, NULL);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_samples_allocate(const ndls_solution *solution, int64_t capacity,
                                  ndls_samples *samples) {
  samples->solution = solution;
  NDLS_SCRATCH(solution->object.context, samples->u, (1 + 3 + 3 + 9) * capacity);
  samples->state.u = samples->u;
  for (int64_t i = 0; i < 3; i++) {
    samples->grad_u[i] = samples->u + (1 + i) * capacity;
    samples->state.sigma[i] = samples->sigma[i] = samples->u + (4 + i) * capacity;
    for (int64_t j = 0; j < 3; j++) {
      samples->grad_sigma[i][j] = samples->u + (7 + 3 * i + j) * capacity;
      samples->state.grad_sigma[i][j] = samples->grad_sigma[i][j];
    }
  }
  return NDLS_OK;
}

ndls_status ndls_samples_begin(const ndls_pass *pass, const ndls_solution *solution,
                               ndls_samples *samples) {
  NDLS_TRY(ndls_samples_allocate(solution, pass->batch.capacity, samples));
  return ndls_tabulate(solution->space, &pass->rule, samples->tables);
}

/* One scalar component and its gradient at a pack's points. */
NDLS_INLINE void evaluate(int32_t d, const ndls_table *table, int32_t point_count,
                          const ndls_pack *pack, ndls_lanes *nodal, double *values,
                          double *const gradients[3]) {
  /* Differences from one node keep the gradient's digits on tiny cells. */
  const int64_t size = table->size;
  for (int64_t i = 1; i < size; i++) nodal[i] -= nodal[0];
  for (int64_t q = 0; q < point_count; q++) {
    ndls_lanes value = nodal[0], slopes[3] = {{0}};
    for (int64_t i = 1; i < size; i++) {
      value += table->values[q * size + i] * nodal[i];
      for (int32_t r = 0; r < d; r++) slopes[r] += table->gradients[q * size + i][r] * nodal[i];
    }
    ndls_pack_part(pack, values)[q] = value;
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes derivative = slopes[0] * pack->inverse[0][c];
      for (int32_t r = 1; r < d; r++) derivative += slopes[r] * pack->inverse[r][c];
      ndls_pack_part(pack, gradients[c])[q] = derivative;
    }
  }
}

NDLS_INLINE void load_pack(int32_t d, int32_t point_count, const ndls_pack *pack,
                           const ndls_samples *s) {
  ndls_lanes nodal[NDLS_MAX_BASIS_SIZE];
  ndls_gather_nodal(s->solution, NDLS_FIELD_U, 0, pack, nodal);
  evaluate(d, &s->tables[NDLS_FIELD_U], point_count, pack, nodal, s->u, s->grad_u);
  for (int32_t c = 0; c < d; c++) {
    ndls_gather_nodal(s->solution, NDLS_FIELD_SIGMA, c, pack, nodal);
    evaluate(d, &s->tables[NDLS_FIELD_SIGMA], point_count, pack, nodal, s->sigma[c],
             s->grad_sigma[c]);
  }
}

NDLS_KERNEL static void load_packs(const ndls_pass *pass, const ndls_samples *samples) {
  for (int32_t g = 0; g < pass->pack_count; g++) {
    NDLS_WITH_DIMENSION(pass->mesh->dimension, load_pack, pass->rule.size, &pass->packs[g],
                        samples);
  }
}

void ndls_samples_load(const ndls_pass *pass, ndls_samples *samples) { load_packs(pass, samples); }
