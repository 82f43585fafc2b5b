#include "form/hessian/reference.h"

#include <math.h>
#include <string.h>

static ndls_status copy_table(ndls_pool *pool, int32_t points, const ndls_basis_table *from,
                              ndls_basis_table *to, ndls_map_pair *values) {
  const int64_t count = (int64_t)points * from->size;
  to->size = from->size;
  NDLS_ALLOCATE(pool, to->values, count);
  NDLS_ALLOCATE(pool, to->gradients, count);
  memcpy(to->values, from->values, count * sizeof *to->values);
  memcpy(to->gradients, from->gradients, count * sizeof *to->gradients);
  NDLS_TRY(ndls_map_create(pool, points, from->size, &values->map));
  for (int64_t k = 0; k < count; k++)
    *ndls_map_entry(&values->map, k / from->size, k % from->size) = from->values[k];
  return ndls_map_transpose(pool, values);
}

static double mean_product(const ndls_rule *rule, const double *x, const double *y) {
  double sum = 0;
  for (int32_t q = 0; q < rule->size; q++) sum += rule->weights[q] * x[q] * y[q];
  return sum;
}

static ndls_status find_mass(ndls_pool *pool, const ndls_rule *rule, ndls_reference_cell *cell) {
  const ndls_lane_map *const psi = &cell->values[NDLS_FIELD_SIGMA].map;
  NDLS_TRY(ndls_map_create(pool, cell->sigma_size, cell->sigma_size, &cell->mass));
  for (int32_t a = 0; a < cell->sigma_size; a++) {
    for (int32_t b = 0; b <= a; b++) {
      *ndls_map_entry(&cell->mass, a, b) = *ndls_map_entry(&cell->mass, b, a) =
          mean_product(rule, ndls_map_entry(psi, 0, a), ndls_map_entry(psi, 0, b));
    }
  }
  return NDLS_OK;
}

static ndls_status find_u_slopes(ndls_pool *pool, const ndls_space *space,
                                 ndls_reference_cell *cell) {
  const ndls_basis *const sigma = &space->nodes[NDLS_FIELD_SIGMA].basis;
  const int32_t d = cell->dimension;
  NDLS_TRY(ndls_map_create(pool, d * cell->sigma_size, cell->u_size, &cell->u_slopes.map));
  for (int32_t a = 0; a < cell->sigma_size; a++) {
    double lambda[4] = {0}, gradients[NDLS_MAX_BASIS_SIZE][3];
    for (int32_t v = 0; v <= d; v++) lambda[v] = (double)sigma->lattice[a][v] / sigma->degree;
    ndls_basis_evaluate(&space->nodes[NDLS_FIELD_U].basis, lambda, NULL, gradients, NULL);
    for (int32_t i = 0; i < cell->u_size; i++) {
      for (int32_t r = 0; r < d; r++)
        *ndls_map_entry(&cell->u_slopes.map, a * d + r, i) = gradients[i][r];
    }
  }
  return ndls_map_transpose(pool, &cell->u_slopes);
}

/* ∇φ lies in the space of σ, so the mass matrix gives its integrals. */
static void integrate_pair(const ndls_reference_cell *cell, int64_t i, int64_t j) {
  const int32_t d = cell->dimension;
  const double *const slopes = ndls_map_entry(&cell->u_slopes.map, 0, j);
  double sums[3][3] = {{0}}, *entry = cell->stiffness[i * cell->u_size + j];
  for (int64_t a = 0; a < cell->sigma_size; a++) {
    for (int32_t r = 0; r < d; r++) {
      for (int32_t s = 0; s < d; s++)
        sums[r][s] += cell->mixed[a * cell->u_size + i][r] * slopes[a * d + s];
    }
  }
  for (int32_t r = 0; r < d; r++) {
    for (int32_t s = 0; s <= r; s++) *entry++ = s < r ? sums[r][s] + sums[s][r] : sums[r][r];
  }
}

static ndls_status integrate_u_slopes(ndls_pool *pool, ndls_reference_cell *cell) {
  const int64_t d = cell->dimension, nu = cell->u_size, ns = cell->sigma_size;
  NDLS_ALLOCATE(pool, cell->mixed, ns * nu);
  NDLS_ALLOCATE(pool, cell->stiffness, nu * nu);
  for (int64_t i = 0; i < nu; i++) {
    const double *const slopes = ndls_map_entry(&cell->u_slopes.map, 0, i);
    for (int64_t a = 0; a < ns; a++) {
      const double *const mass = ndls_map_entry(&cell->mass, 0, a);
      for (int64_t r = 0; r < d; r++) {
        double sum = 0;
        for (int64_t b = 0; b < ns; b++) sum += mass[b] * slopes[b * d + r];
        cell->mixed[a * nu + i][r] = sum;
      }
    }
    for (int64_t j = 0; j <= i; j++) integrate_pair(cell, i, j);
  }
  return NDLS_OK;
}

/* Gram–Schmidt on a Lagrange basis, which is nearly orthogonal already. */
static ndls_status find_modes(ndls_pool *pool, const ndls_rule *rule, int32_t degree,
                              ndls_reference_cell *cell) {
  ndls_lane_map *const modes = &cell->mode_values.map;
  ndls_basis basis = {.size = 1};
  if (degree > 0) ndls_basis_init(&basis, cell->dimension, degree);
  cell->modes = basis.size;
  NDLS_TRY(ndls_map_create(pool, rule->size, basis.size, modes));
  for (int32_t q = 0; q < rule->size; q++) {
    double values[NDLS_MAX_BASIS_SIZE] = {1};
    if (degree > 0) ndls_basis_evaluate(&basis, rule->points[q], values, NULL, NULL);
    for (int32_t m = 0; m < basis.size; m++) *ndls_map_entry(modes, q, m) = values[m];
  }
  for (int32_t m = 0; m < basis.size; m++) {
    double *const mode = ndls_map_entry(modes, 0, m);
    for (const double *other = modes->values; other < mode; other += modes->stride) {
      const double share = mean_product(rule, mode, other);
      for (int32_t q = 0; q < rule->size; q++) mode[q] -= share * other[q];
    }
    const double norm = sqrt(mean_product(rule, mode, mode));
    for (int32_t q = 0; q < rule->size; q++) mode[q] /= norm;
  }
  return ndls_map_transpose(pool, &cell->mode_values);
}

static ndls_status find_sigma_slopes(ndls_pool *pool, const ndls_rule *rule,
                                     ndls_reference_cell *cell) {
  const int32_t d = cell->dimension, ns = cell->sigma_size;
  double(*const gradients)[3] = cell->tables[NDLS_FIELD_SIGMA].gradients;
  NDLS_TRY(ndls_map_create(pool, d * cell->modes, ns, &cell->sigma_slopes.map));
  NDLS_TRY(ndls_map_create(pool, cell->modes, d * ns, &cell->divergence.map));
  for (int32_t m = 0; m < cell->modes; m++) {
    const double *const mode = ndls_map_entry(&cell->mode_values.map, 0, m);
    for (int32_t k = 0; k < d * ns; k++) {
      const int32_t a = k / d, r = k % d;
      double sum = 0;
      for (int64_t q = 0; q < rule->size; q++)
        sum += rule->weights[q] * mode[q] * gradients[q * ns + a][r];
      *ndls_map_entry(&cell->sigma_slopes.map, m * d + r, a) = sum;
      *ndls_map_entry(&cell->divergence.map, m, k) = sum;
    }
  }
  NDLS_TRY(ndls_map_transpose(pool, &cell->sigma_slopes));
  return ndls_map_transpose(pool, &cell->divergence);
}

ndls_status ndls_reference_cell_create(ndls_pool *pool, const ndls_space *space,
                                       const ndls_rule *rule, const ndls_basis_table tables[2],
                                       ndls_reference_cell *cell) {
  *cell = (ndls_reference_cell){.dimension = space->mesh->dimension,
                                .u_size = tables[NDLS_FIELD_U].size,
                                .sigma_size = tables[NDLS_FIELD_SIGMA].size,
                                .points = rule->size};
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    NDLS_TRY(
        copy_table(pool, rule->size, &tables[field], &cell->tables[field], &cell->values[field]));
  }
  NDLS_TRY(find_mass(pool, rule, cell));
  NDLS_TRY(find_u_slopes(pool, space, cell));
  NDLS_TRY(integrate_u_slopes(pool, cell));
  NDLS_TRY(find_modes(pool, rule, space->nodes[NDLS_FIELD_SIGMA].basis.degree - 1, cell));
  return find_sigma_slopes(pool, rule, cell);
}
