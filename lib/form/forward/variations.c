#include "form/forward/variations.h"

#include "algebra/dense.h"
#include "algebra/rows.h"
#include "form/cells/samples.h"
#include "mesh/geometry.h"

/* A linear map from a cell's nodal values to values at the points of a rule, times its weights. */
typedef struct sampling {
  ndls_rule rule;
  int64_t size;
  double *rows; /* by node, then by point */
  double *values;
} sampling;

static ndls_status begin(const ndls_space *space, sampling *s) {
  ndls_context *const context = space->object.context;
  ndls_basis_table table;
  NDLS_TRY(ndls_rule_create(context, space->mesh->dimension, 2 * space->degree + 2, &s->rule));
  NDLS_TRY(ndls_tabulate_field(space, NDLS_FIELD_U, &s->rule, &table));
  const int64_t n = s->size = table.size, count = s->rule.size;
  NDLS_SCRATCH(context, s->rows, n * count);
  NDLS_SCRATCH(context, s->values, count);
  for (int64_t k = 0; k < n * count; k++)
    s->rows[k] = s->rule.weights[k % count] * table.values[k % count * n + k / count];
  return NDLS_OK;
}

NDLS_KERNEL static void measure(const ndls_mesh *mesh, const sampling *s, const double *p,
                                const double *q, double *norms) {
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double nodal[NDLS_MAX_BASIS_SIZE], sum = 0;
    for (int64_t i = 0, k = cell * s->size; i < s->size; i++, k++) nodal[i] = p[k] - (q ? q[k] : 0);
    for (int32_t point = 0; point < s->rule.size; point++) s->values[point] = 0;
    ndls_add_rows(s->size, s->rule.size, s->rows, nodal, s->values);
    for (int32_t point = 0; point < s->rule.size; point++) sum += fabs(s->values[point]);
    norms[cell] = sum * ndls_mesh_cell_measure(mesh, cell);
  }
}

ndls_status ndls_find_cell_distances(const ndls_space *space, const double *p, const double *q,
                                     double *distances) {
  const ndls_mark mark = ndls_scratch_mark(space->object.context);
  sampling s;
  NDLS_TRY(begin(space, &s));
  measure(space->mesh, &s, p, q, distances);
  ndls_scratch_release(space->object.context, mark);
  return NDLS_OK;
}

/* Takes a multiple of a unit vector in L² off values that carry the rule's weights. */
static void remove_part(const ndls_rule *rule, const double *direction, double *weighted) {
  double product = 0;
  for (int32_t q = 0; q < rule->size; q++) product += weighted[q] * direction[q] / rule->weights[q];
  for (int32_t q = 0; q < rule->size; q++) weighted[q] -= product * direction[q];
}

/* By Gram and Schmidt's method. */
ndls_status ndls_remove_polynomials(const ndls_mesh *mesh, int32_t degree, const ndls_rule *rule,
                                    int64_t count, double *rows) {
  if (degree < 0) return NDLS_OK;
  ndls_basis basis = {.size = 1};
  double *directions = NULL;
  if (degree > 0) ndls_basis_init(&basis, mesh->dimension, degree);
  NDLS_SCRATCH(mesh->object.context, directions, (int64_t)basis.size * rule->size);
  for (int64_t q = 0; q < rule->size; q++) {
    double shapes[NDLS_MAX_BASIS_SIZE] = {1};
    if (degree > 0) ndls_basis_evaluate(&basis, rule->points[q], shapes, NULL, NULL);
    for (int64_t a = 0; a < basis.size; a++)
      directions[a * rule->size + q] = rule->weights[q] * shapes[a];
  }
  for (int64_t a = 0; a < basis.size; a++) {
    double *const own = directions + a * rule->size, square = 0;
    for (int64_t b = 0; b < a; b++) remove_part(rule, directions + b * rule->size, own);
    for (int32_t q = 0; q < rule->size; q++) square += own[q] * own[q] / rule->weights[q];
    for (int32_t q = 0; q < rule->size; q++) own[q] /= sqrt(square);
    for (int64_t i = 0; i < count; i++) remove_part(rule, own, rows + i * rule->size);
  }
  return NDLS_OK;
}

ndls_status ndls_find_top_parts(const ndls_space *space, const double *p, double *parts) {
  const ndls_mark mark = ndls_scratch_mark(space->object.context);
  sampling s;
  NDLS_TRY(begin(space, &s));
  NDLS_TRY(ndls_remove_polynomials(space->mesh, space->degree - 1, &s.rule, s.size, s.rows));
  measure(space->mesh, &s, p, NULL, parts);
  ndls_scratch_release(space->object.context, mark);
  return NDLS_OK;
}
