#include "form/alarm/trace.h"

#include <string.h>

ndls_status ndls_tabulate_trace(const ndls_space *space, const ndls_rule *rule,
                                ndls_trace_table *table) {
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  const int32_t d = basis->dimension;
  *table = (ndls_trace_table){.point_count = rule->size};
  table->size = ndls_basis_facet_nodes(basis, table->nodes);
  NDLS_SCRATCH(space->object.context, table->values, (int64_t)table->size * rule->size);
  for (int64_t q = 0; q < rule->size; q++) {
    double lambda[4] = {0}, shapes[NDLS_MAX_BASIS_SIZE];
    memcpy(lambda, rule->points[q], d * sizeof *lambda);
    ndls_basis_evaluate(basis, lambda, shapes, NULL, NULL);
    for (int64_t i = 0; i < table->size; i++)
      table->values[i * rule->size + q] = shapes[table->nodes[d][i]];
  }
  return NDLS_OK;
}

void ndls_trace_of_u(const ndls_trace_table *table, const ndls_solution *solution, int32_t cell,
                     int32_t facet, double *u) {
  const ndls_nodes *const nodes = &solution->space->nodes[NDLS_FIELD_U];
  const int32_t *const own = nodes->of_cell + (int64_t)cell * nodes->basis.size;
  const int64_t count = table->point_count;
  memset(u, 0, count * sizeof *u);
  for (int64_t i = 0; i < table->size; i++) {
    const double nodal = solution->values[NDLS_FIELD_U][own[table->nodes[facet][i]]];
    for (int64_t q = 0; q < count; q++) u[q] += nodal * table->values[i * count + q];
  }
}
