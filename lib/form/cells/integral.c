#include "form/cells/integral.h"

#include "base/parallel.h"
#include "form/outputs/gaps.h"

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

ndls_status ndls_visit_gaps(ndls_mesh *mesh, const ndls_basis *basis, ndls_point_visitor visit,
                            void *user) {
  if (!mesh->is_curved) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(mesh->object.context);
  ndls_gap_pass pass;
  NDLS_TRY(ndls_gaps_begin(mesh, NDLS_IN_GAP, basis->degree, 0, &pass));
  while (ndls_gaps_next(&pass)) {
    for (int32_t p = 0; p < pass.placed.batch.points.count; p++) {
      double shapes[NDLS_MAX_BASIS_SIZE];
      ndls_basis_evaluate(basis, pass.placed.lambda[p], shapes, NULL, NULL);
      visit(user, pass.placed.batch.cell[p], pass.placed.measures[p], shapes);
    }
  }
  ndls_scratch_release(mesh->object.context, mark);
  return NDLS_OK;
}

ndls_status ndls_integrate(const ndls_space *space, const double *values, const int32_t *indices,
                           ndls_integral *integral) {
  ndls_mesh *const mesh = space->mesh;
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
