#include "form/forward/damping.h"

#include <string.h>

#include "form/forward/variations.h"

ndls_status ndls_tabulate_top_slopes(const ndls_space *space, const ndls_rule *rule,
                                     const ndls_basis_table *table, ndls_basis_table *top) {
  ndls_context *const context = space->object.context;
  const int64_t n = table->size, count = 3 * n, size = rule->size;
  double *rows = NULL;
  *top = *table;
  NDLS_SCRATCH(context, top->gradients, n * size);
  NDLS_SCRATCH(context, rows, count * size);
  for (int64_t k = 0; k < count * size; k++)
    rows[k] = rule->weights[k % size] * table->gradients[k % size * n + k / size / 3][k / size % 3];
  NDLS_TRY(ndls_remove_polynomials(space->mesh, space->degree - 2, rule, count, rows));
  for (int64_t k = 0; k < count * size; k++)
    top->gradients[k % size * n + k / size / 3][k / size % 3] = rows[k] / rule->weights[k % size];
  return NDLS_OK;
}

/* The factor k / (2k − 1) makes the scheme in 1D that of exact upwinding as A vanishes. */
NDLS_KERNEL static void add_point(const ndls_test_pass *pass, const ndls_basis_table *top,
                                  const ndls_pack *pack, int64_t q, ndls_lanes *entries) {
  const ndls_terms_pass *const equation = &pass->equation;
  const int32_t d = equation->cells.mesh->dimension;
  const int64_t n = top->size;
  const ndls_lanes weight =
      equation->cells.rule.weights[q] * pass->degree / (2 * pass->degree - 1) * pack->volume *
      ndls_pack_part(pack, pass->gamma)[q] * ndls_pack_part(pack, pass->delta)[q];
  ndls_lanes drift[3] = {{0}}, slopes[NDLS_MAX_BASIS_SIZE];
  for (int32_t k = 0; k < d * d; k++)
    drift[k / d] += pack->inverse[k / d][k % d] * ndls_pack_part(pack, equation->terms.b[k % d])[q];
  for (int64_t i = 0; i < n; i++) {
    const double *const gradient = top->gradients[q * n + i];
    slopes[i] = drift[0] * gradient[0] + drift[1] * gradient[1] + drift[2] * gradient[2];
  }
  for (int64_t i = 0; i < n; i++) {
    const ndls_lanes factor = weight * slopes[i];
    for (int64_t j = 0; j < n; j++) entries[i * n + j] += factor * slopes[j];
  }
}

bool ndls_find_damping(const ndls_test_pass *pass, const ndls_basis_table *top,
                       const ndls_pack *pack, ndls_lanes *entries) {
  bool has_any = false;
  for (int64_t q = 0; q < pass->equation.cells.rule.size; q++) {
    bool is_damped = false;
    for (int32_t l = 0; l < pack->count; l++)
      is_damped |= ndls_pack_part(pack, pass->delta)[q][l] > 0;
    if (!is_damped) continue;
    if (!has_any) memset(entries, 0, (size_t)top->size * top->size * sizeof *entries);
    has_any = true;
    add_point(pass, top, pack, q, entries);
  }
  return has_any;
}
