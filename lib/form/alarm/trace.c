#include "form/alarm/trace.h"

#include <string.h>

/* The node on `facet` that lies where node n does on the last facet. */
static int32_t counterpart(const ndls_basis *basis, int32_t n, int32_t facet) {
  int32_t lattice[4] = {0}, m = 0;
  for (int32_t v = 0; v < basis->dimension; v++) lattice[v + (v >= facet)] = basis->lattice[n][v];
  while (memcmp(basis->lattice[m], lattice, sizeof lattice) != 0) m++;
  return m;
}

ndls_status ndls_tabulate_trace(const ndls_space *space, const ndls_rule *rule,
                                ndls_trace_table *table) {
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  const int32_t d = basis->dimension;
  *table = (ndls_trace_table){.point_count = rule->size};
  for (int32_t n = 0; n < basis->size; n++) {
    if (basis->lattice[n][d] != 0) continue;
    for (int32_t facet = 0; facet <= d; facet++)
      table->nodes[facet][table->size] = counterpart(basis, n, facet);
    table->size++;
  }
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
