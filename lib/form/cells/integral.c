#include "form/cells/integral.h"

#include "base/parallel.h"
#include "form/boundary/facets.h"

ndls_status ndls_find_basis_means(ndls_context *context, const ndls_basis *basis, double *means) {
  ndls_rule rule;
  NDLS_TRY(ndls_rule_create(context, basis->dimension, basis->degree, &rule));
  for (int32_t i = 0; i < basis->size; i++) means[i] = 0;
  for (int32_t q = 0; q < rule.size; q++) {
    double shapes[NDLS_MAX_BASIS_SIZE];
    ndls_basis_evaluate(basis, rule.points[q], shapes, NULL, NULL);
    for (int32_t i = 0; i < basis->size; i++) means[i] += rule.weights[q] * shapes[i];
  }
  return NDLS_OK;
}

typedef struct integrand {
  const ndls_basis *basis;
  const double *values;
  const int32_t *indices;
  double sums[2]; /* as in ndls_integral */
} integrand;

static void add(void *user, int32_t cell, double measure, const double *shapes) {
  integrand *const f = user;
  double value = 0;
  for (int64_t i = 0, k = (int64_t)cell * f->basis->size; i < f->basis->size; i++, k++)
    value += shapes[i] * f->values[f->indices ? f->indices[k] : k];
  f->sums[0] += measure * value;
  f->sums[1] += measure;
}

/* Along the line from a straight facet to point p of the batch. */
static void visit_line(const ndls_facet_pass *pass, int32_t p, const ndls_rule *line,
                       const ndls_basis *basis, ndls_point_visitor visit, void *user) {
  const int32_t d = pass->mesh->dimension, cell = pass->batch.cell[p], facet = pass->indices[p];
  const int32_t q = p % pass->rule.size;
  double start[4] = {0};
  for (int32_t v = 0; v < d; v++) start[v + (v >= facet)] = pass->rule.points[q][v];
  /* The facet's measure times the distance from it. */
  const double gap = -pass->lambda[p][facet] * d * ndls_mesh_cell_measure(pass->mesh, cell);
  for (int32_t k = 0; k < line->size; k++) {
    double lambda[4], shapes[NDLS_MAX_BASIS_SIZE];
    for (int32_t v = 0; v < 4; v++)
      lambda[v] = line->points[k][0] * start[v] + line->points[k][1] * pass->lambda[p][v];
    ndls_basis_evaluate(basis, lambda, shapes, NULL, NULL);
    visit(user, cell, pass->rule.weights[q] * line->weights[k] * gap, shapes);
  }
}

ndls_status ndls_visit_gaps(const ndls_mesh *mesh, const ndls_basis *basis,
                            ndls_point_visitor visit, void *user) {
  if (!mesh->is_curved) return NDLS_OK;
  const ndls_form none = {0};
  ndls_rule rule, line;
  ndls_facet_pass pass;
  NDLS_TRY(
      ndls_rule_create(mesh->object.context, mesh->dimension - 1, 2 * basis->degree + 2, &rule));
  NDLS_TRY(ndls_rule_create(mesh->object.context, 1, 2 * basis->degree, &line));
  NDLS_TRY(ndls_facets_begin(&none, mesh, rule, NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_place(&pass));
    for (int32_t p = 0; p < pass.batch.points.count; p++)
      visit_line(&pass, p, &line, basis, visit, user);
  }
  return NDLS_OK;
}

ndls_status ndls_integrate(const ndls_space *space, const double *values, const int32_t *indices,
                           ndls_integral *integral) {
  const ndls_mesh *const mesh = space->mesh;
  integrand f = {.basis = &space->nodes[NDLS_FIELD_U].basis, .values = values, .indices = indices};
  double means[NDLS_MAX_BASIS_SIZE];
  NDLS_TRY(ndls_find_basis_means(mesh->object.context, f.basis, means));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    add(&f, cell, ndls_mesh_cell_measure(mesh, cell), means);
  NDLS_TRY(ndls_visit_gaps(mesh, f.basis, add, &f));
  NDLS_TRY(ndls_allreduce(mesh->object.context, f.sums, 2, MPI_DOUBLE, MPI_SUM));
  *integral = (ndls_integral){f.sums[0], f.sums[1]};
  return NDLS_OK;
}
