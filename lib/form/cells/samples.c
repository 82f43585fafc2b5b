#include "form/cells/samples.h"

ndls_status ndls_tabulate_field(const ndls_space *space, ndls_field field, const ndls_rule *rule,
                                ndls_basis_table *table) {
  const ndls_basis *const basis = &space->nodes[field].basis;
  table->size = basis->size;
  NDLS_SCRATCH(space->object.context, table->values, (int64_t)rule->size * basis->size);
  NDLS_SCRATCH(space->object.context, table->gradients, (int64_t)rule->size * basis->size);
  for (int64_t q = 0; q < rule->size; q++) {
    ndls_basis_evaluate(basis, rule->points[q], table->values + q * basis->size,
                        table->gradients + q * basis->size, NULL);
  }
  return NDLS_OK;
}

ndls_status ndls_tabulate(const ndls_space *space, const ndls_rule *rule,
                          ndls_basis_table tables[2]) {
  NDLS_TRY(ndls_tabulate_field(space, NDLS_FIELD_U, rule, &tables[NDLS_FIELD_U]));
  return ndls_tabulate_field(space, NDLS_FIELD_SIGMA, rule, &tables[NDLS_FIELD_SIGMA]);
}

ndls_status ndls_samples_allocate(const ndls_solution *solution, int64_t capacity,
                                  ndls_samples *samples) {
  *samples = (ndls_samples){.solution = solution};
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

ndls_status ndls_samples_derive_from_u(ndls_samples *samples) {
  const ndls_nodes *const nodes = samples->solution->space->nodes;
  const ndls_basis *const u = &nodes[NDLS_FIELD_U].basis, *const sigma =
                                                              &nodes[NDLS_FIELD_SIGMA].basis;
  NDLS_SCRATCH(samples->solution->object.context, samples->slopes, (int64_t)sigma->size * u->size);
  for (int64_t a = 0; a < sigma->size; a++) {
    double lambda[4];
    for (int32_t v = 0; v < 4; v++) lambda[v] = (double)sigma->lattice[a][v] / sigma->degree;
    ndls_basis_evaluate(u, lambda, NULL, samples->slopes + a * u->size, NULL);
  }
  return NDLS_OK;
}

/* A field on a pack: its values at the first node, the differences from those at the others, and
 * where its samples go. Differences keep the gradient's digits on tiny cells. */
typedef struct pack_field {
  ndls_lanes nodal[3][NDLS_MAX_BASIS_SIZE];
  ndls_lanes *values[3], *gradients[3][3];
} pack_field;

/* ∇u at the nodes of σ, which represent it exactly. */
NDLS_INLINE void differentiate(int32_t d, const ndls_samples *s, const ndls_pack *pack,
                               pack_field *f) {
  const int64_t size = s->tables[NDLS_FIELD_U].size;
  ndls_lanes u[NDLS_MAX_BASIS_SIZE];
  ndls_gather_nodal(s->solution, NDLS_FIELD_U, 0, pack, u);
  for (int64_t a = 0; a < s->tables[NDLS_FIELD_SIGMA].size; a++) {
    ndls_lanes slope[3] = {{0}};
    for (int64_t i = 1; i < size; i++) {
      for (int32_t r = 0; r < d; r++) slope[r] += s->slopes[a * size + i][r] * (u[i] - u[0]);
    }
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes value = {0};
      for (int32_t r = 0; r < d; r++) value += slope[r] * pack->inverse[r][c];
      f->nodal[c][a] = a == 0 ? value : value - f->nodal[c][0];
    }
  }
}

NDLS_INLINE void gather(int32_t d, ndls_field field, int64_t size, const ndls_samples *s,
                        const ndls_pack *pack, pack_field *f) {
  const bool is_u = field == NDLS_FIELD_U;
  const int64_t components = is_u ? 1 : d;
  const int32_t *nodes[NDLS_LANES];
  for (int32_t l = 0; l < NDLS_LANES; l++)
    nodes[l] = s->solution->space->nodes[field].of_cell + pack->cells[l] * size;
  for (int64_t i = 0; i < size; i++) {
    for (int64_t c = 0; c < components; c++) {
      const double *const v = s->solution->values[field] + c;
      const ndls_lanes value = {v[nodes[0][i] * components], v[nodes[1][i] * components],
                                v[nodes[2][i] * components], v[nodes[3][i] * components]};
      f->nodal[c][i] = i == 0 ? value : value - f->nodal[c][0];
    }
  }
  if (!is_u && s->slopes) differentiate(d, s, pack, f);
  for (int32_t c = 0; c < components; c++) {
    f->values[c] = ndls_pack_part(pack, is_u ? s->u : s->sigma[c]);
    for (int32_t j = 0; j < d; j++)
      f->gradients[c][j] = ndls_pack_part(pack, is_u ? s->grad_u[j] : s->grad_sigma[c][j]);
  }
}

/* All components at `points` points from q on, so that several sums are in flight at once. */
NDLS_INLINE void evaluate(int32_t d, int32_t components, int64_t size, int32_t points, int64_t q,
                          const ndls_basis_table *table, const ndls_pack *pack,
                          const pack_field *f) {
  ndls_lanes values[3], slopes[3][3];
  const int32_t sums = points * components;
  NDLS_UNROLL for (int32_t k = 0; k < sums; k++) {
    values[k] = f->nodal[k % components][0];
    for (int32_t r = 0; r < d; r++) slopes[k][r] = (ndls_lanes){0};
  }
  for (int64_t i = 1; i < size; i++) {
    NDLS_UNROLL for (int32_t k = 0; k < sums; k++) {
      const int64_t entry = (q + k / components) * size + i;
      const ndls_lanes nodal = f->nodal[k % components][i];
      values[k] += table->values[entry] * nodal;
      for (int32_t r = 0; r < d; r++) slopes[k][r] += table->gradients[entry][r] * nodal;
    }
  }
  NDLS_UNROLL for (int32_t k = 0; k < sums; k++) {
    f->values[k % components][q + k / components] = values[k];
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes derivative = slopes[k][0] * pack->inverse[0][c];
      for (int32_t r = 1; r < d; r++) derivative += slopes[k][r] * pack->inverse[r][c];
      f->gradients[k % components][c][q + k / components] = derivative;
    }
  }
}

NDLS_INLINE void load_field(int32_t d, ndls_field field, int64_t size, int32_t point_count,
                            const ndls_pack *pack, const ndls_samples *s) {
  const int32_t components = field == NDLS_FIELD_U ? 1 : d;
  const ndls_basis_table table = s->tables[field];
  pack_field f;
  gather(d, field, size, s, pack, &f);
  int64_t q = 0;
  for (; components == 1 && q + 3 <= point_count; q += 3)
    evaluate(d, 1, size, 3, q, &table, pack, &f);
  for (; q < point_count; q++) evaluate(d, components, size, 1, q, &table, pack, &f);
}

/* At degree 2 the loops over the nodes are so short that they must be unrolled. */
NDLS_INLINE void load_pack(int32_t d, ndls_field field, int32_t point_count, const ndls_pack *pack,
                           const ndls_samples *s) {
  const int32_t size = s->tables[field].size, quadratic = (d + 1) * (d + 2) / 2;
  if (field == NDLS_FIELD_U && size == quadratic) {
    load_field(d, NDLS_FIELD_U, quadratic, point_count, pack, s);
  } else if (field == NDLS_FIELD_U) {
    load_field(d, NDLS_FIELD_U, size, point_count, pack, s);
  } else if (size == d + 1) {
    load_field(d, NDLS_FIELD_SIGMA, d + 1, point_count, pack, s);
  } else {
    load_field(d, NDLS_FIELD_SIGMA, size, point_count, pack, s);
  }
}

NDLS_KERNEL static void sample_packs(const ndls_pass *pass, ndls_field field,
                                     const ndls_samples *samples) {
  for (int32_t g = 0; g < pass->pack_count; g++) {
    NDLS_WITH_DIMENSION(pass->mesh->dimension, load_pack, field, pass->rule.size, &pass->packs[g],
                        samples);
  }
}

void ndls_samples_load_field(const ndls_pass *pass, ndls_field field, ndls_samples *samples) {
  sample_packs(pass, field, samples);
}

void ndls_samples_load(const ndls_pass *pass, ndls_samples *samples) {
  sample_packs(pass, NDLS_FIELD_U, samples);
  sample_packs(pass, NDLS_FIELD_SIGMA, samples);
}

ndls_status ndls_rule_at_nodes(const ndls_space *space, double inset, ndls_rule *rule) {
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  *rule = (ndls_rule){.size = basis->size};
  NDLS_SCRATCH(space->object.context, rule->points, basis->size);
  for (int32_t i = 0; i < basis->size; i++) {
    for (int32_t v = 0; v <= basis->dimension; v++) {
      rule->points[i][v] =
          (1 - inset) * basis->lattice[i][v] / basis->degree + inset / (basis->dimension + 1);
    }
  }
  return NDLS_OK;
}
