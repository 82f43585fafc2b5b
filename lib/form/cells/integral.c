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

static void add(integrand *f, int32_t cell, double measure, const double *shapes) {
  double value = 0;
  for (int64_t i = 0, k = (int64_t)cell * f->basis->size; i < f->basis->size; i++, k++)
    value += shapes[i] * f->values[f->indices ? f->indices[k] : k];
  f->sums[0] += measure * value;
  f->sums[1] += measure;
}

/* The thin gaps between curved facets and the true boundary, which count negative at a hole. */
static ndls_status add_gaps(const ndls_mesh *mesh, integrand *f) {
  const ndls_form none = {0};
  ndls_rule rule;
  ndls_facet_pass pass;
  NDLS_TRY(
      ndls_rule_create(mesh->object.context, mesh->dimension - 1, 2 * f->basis->degree, &rule));
  NDLS_TRY(ndls_facets_begin(&none, mesh, rule, NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_place(&pass));
    for (int32_t p = 0; p < pass.batch.points.count; p++) {
      const int32_t cell = pass.batch.cell[p];
      /* The facet's measure times the distance from it. */
      const double gap =
          -pass.lambda[p][pass.indices[p]] * mesh->dimension * ndls_mesh_cell_measure(mesh, cell);
      double shapes[NDLS_MAX_BASIS_SIZE];
      ndls_basis_evaluate(f->basis, pass.lambda[p], shapes, NULL, NULL);
      add(f, cell, rule.weights[p % rule.size] * gap, shapes);
    }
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
  if (mesh->is_curved) NDLS_TRY(add_gaps(mesh, &f));
  NDLS_TRY(ndls_allreduce(mesh->object.context, f.sums, 2, MPI_DOUBLE, MPI_SUM));
  *integral = (ndls_integral){f.sums[0], f.sums[1]};
  return NDLS_OK;
}
