#include "form/forward/masses.h"

#include <string.h>

#include "algebra/dense.h"
#include "algebra/rows.h"
#include "form/cells/integral.h"
#include "mesh/geometry.h"

static double *matrix_of(const ndls_cell_masses *masses, int32_t index) {
  return masses->matrices + 2 * masses->size * masses->size * index;
}

static void add_products(int64_t n, double weight, const double *shapes, double *matrix) {
  for (int64_t i = 0; i < n; i++) {
    for (int64_t j = 0; j < n; j++) matrix[i * n + j] += weight * shapes[i] * shapes[j];
  }
}

static void add_gap(void *user, int32_t cell, double measure, const double *shapes) {
  const ndls_cell_masses *const masses = user;
  add_products(masses->size, measure / ndls_mesh_cell_measure(masses->mesh, cell), shapes,
               matrix_of(masses, masses->index[cell]));
}

/* A hole may take so much of a coarse cell that nothing is left, which then counts as straight. */
static void invert(const ndls_cell_masses *masses, int32_t index) {
  const int64_t entries = masses->size * masses->size;
  double *const matrix = matrix_of(masses, index);
  memcpy(matrix + entries, matrix, entries * sizeof *matrix);
  if (!ndls_invert_definite((int32_t)masses->size, matrix + entries) && index > 0)
    memcpy(matrix, masses->matrices, 2 * entries * sizeof *matrix);
}

ndls_status ndls_cell_masses_create(ndls_pool *pool, const ndls_space *space,
                                    ndls_cell_masses *masses) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  const int64_t n = basis->size;
  int32_t count = 1;
  ndls_rule rule;
  ndls_basis_table table;
  *masses = (ndls_cell_masses){mesh, .size = n};
  NDLS_ALLOCATE(pool, masses->index, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    masses->index[cell] = mesh->cell_data[cell].curved ? count++ : 0;
  NDLS_ALLOCATE(pool, masses->matrices, 2 * n * n * count);
  NDLS_TRY(ndls_rule_create(pool->context, mesh->dimension, 2 * space->degree, &rule));
  NDLS_TRY(ndls_tabulate_field(space, NDLS_FIELD_U, &rule, &table));
  for (int64_t q = 0; q < rule.size; q++)
    add_products(n, rule.weights[q], table.values + q * n, masses->matrices);
  for (int32_t index = 1; index < count; index++)
    memcpy(matrix_of(masses, index), masses->matrices, n * n * sizeof(double));
  NDLS_TRY(ndls_visit_gaps(space->mesh, basis, add_gap, masses));
  NDLS_ALLOCATE(pool, masses->means, n * count);
  for (int32_t index = 0; index < count; index++) {
    invert(masses, index);
    for (int64_t k = 0; k < n * n; k++)
      masses->means[index * n + k / n] += matrix_of(masses, index)[k];
  }
  return NDLS_OK;
}

NDLS_KERNEL static void multiply(int64_t n, double factor, const double *matrix, const double *x,
                                 double *product) {
  for (int64_t i = 0; i < n; i++) product[i] = 0;
  ndls_add_rows(n, n, matrix, x, product);
  for (int64_t i = 0; i < n; i++) product[i] *= factor;
}

void ndls_to_moments(const ndls_cell_masses *masses, int32_t cell, const double *values,
                     double *moments) {
  multiply(masses->size, ndls_mesh_cell_measure(masses->mesh, cell),
           matrix_of(masses, masses->index[cell]), values, moments);
}

double ndls_cell_mass(const ndls_cell_masses *masses, int32_t cell, const double *values) {
  const double *const means = masses->means + masses->size * masses->index[cell];
  double sum = 0;
  for (int64_t i = 0; i < masses->size; i++) sum += means[i] * values[i];
  return sum * ndls_mesh_cell_measure(masses->mesh, cell);
}

void ndls_from_moments(const ndls_cell_masses *masses, int32_t cell, const double *moments,
                       double *values) {
  const int64_t n = masses->size;
  multiply(n, 1 / ndls_mesh_cell_measure(masses->mesh, cell),
           matrix_of(masses, masses->index[cell]) + n * n, moments, values);
}

void ndls_from_means(const ndls_cell_masses *masses, const double *means, double *values) {
  multiply(masses->size, 1, masses->matrices + masses->size * masses->size, means, values);
}
