/* The derivatives by the data as functions. A pullback of the library's own takes their moments,
 * and the mass matrix of the domain or of its boundary does the rest. */
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/boundary/facets.h"
#include "form/projection/projection.h"
#include "loops/sensitivity/sensitivity.h"
#include "mesh/search/tree.h"

enum { OF_A = 0, OF_B = 9, OF_C = 12, OF_F, OF_G, FIELDS };
enum { MOST_ITERATIONS = 2000 }; /* far more than any degree takes on the boundary */
static const double TOLERANCE = 1e-12;

typedef struct collector {
  const ndls_space *space;
  double *moments[FIELDS]; /* NULL for one that is not kept */
  bool is_determinant;
} collector;

static void name_factors(const ndls_pullback *by, const double *factors[FIELDS]) {
  const ndls_pullback_row *const row = by->rows;
  if (by->datum == NDLS_DATUM_DENSITY) factors[OF_F] = row->value;
  if (by->datum == NDLS_DATUM_DIRICHLET || by->datum == NDLS_DATUM_CONDITION)
    factors[OF_G] = row->value;
  if (by->datum != NDLS_DATUM_TERMS) return;
  for (int32_t k = 0; k < 9; k++) factors[OF_A + k] = row->A[k / 3][k % 3];
  for (int32_t i = 0; i < 3; i++) factors[OF_B + i] = row->b[i];
  factors[OF_C] = row->c;
  factors[OF_F] = row->f;
}

static int collect(const ndls_points *at, const ndls_pullback *by, void *user) {
  collector *const c = user;
  const ndls_nodes *const nodes = &c->space->nodes[NDLS_FIELD_U];
  const double *factors[FIELDS] = {NULL};
  c->is_determinant |= by->datum == NDLS_DATUM_DENSITY;
  name_factors(by, factors);
  for (int32_t p = 0; (factors[OF_F] || factors[OF_G]) && p < at->count; p++) {
    const int32_t *const own = nodes->of_cell + (int64_t)at->cell[p] * nodes->basis.size;
    double lambda[4], gradients[4][3], basis[NDLS_MAX_BASIS_SIZE];
    ndls_mesh_barycentric(at->mesh, at->cell[p], (double[]){at->x[0][p], at->x[1][p], at->x[2][p]},
                          lambda, gradients);
    ndls_basis_evaluate(&nodes->basis, lambda, basis, NULL, NULL);
    for (int32_t k = 0; k < FIELDS; k++) {
      for (int32_t i = 0; factors[k] && c->moments[k] && i < nodes->basis.size; i++)
        c->moments[k][own[i]] += factors[k][p] * basis[i];
    }
  }
  return 0;
}

/* The mass matrix of the boundary. On a curved side its functions are those of the cells, on the
 * true boundary, but only the nodes of the facets count. */
typedef struct rim {
  const ndls_space *space;
  int32_t of_facet[4][NDLS_MAX_BASIS_SIZE], size;
  double *matrix; /* the means of the products on a facet */
} rim;

static ndls_status begin_rim(const ndls_space *space, rim *m) {
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  const int32_t d = basis->dimension;
  ndls_rule rule;
  m->space = space;
  m->size = ndls_basis_facet_nodes(basis, m->of_facet);
  NDLS_TRY(ndls_rule_create(space->object.context, d - 1, 2 * space->degree, &rule));
  NDLS_SCRATCH(space->object.context, m->matrix, (int64_t)m->size * m->size);
  for (int32_t q = 0; q < rule.size; q++) {
    double values[NDLS_MAX_BASIS_SIZE], lambda[4] = {0};
    memcpy(lambda, rule.points[q], (size_t)d * sizeof *lambda);
    ndls_basis_evaluate(basis, lambda, values, NULL, NULL);
    for (int32_t k = 0; k < m->size * m->size; k++)
      m->matrix[k] += rule.weights[q] * values[m->of_facet[d][k / m->size]] *
                      values[m->of_facet[d][k % m->size]];
  }
  return NDLS_OK;
}

/* The product with x, or the diagonal for NULL. */
static ndls_status multiply_rim(const rim *m, const double *x, double *product) {
  const ndls_mesh *const mesh = m->space->mesh;
  const ndls_nodes *const nodes = &m->space->nodes[NDLS_FIELD_U];
  memset(product, 0, (size_t)nodes->halo.count * sizeof *product);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t *const own = nodes->of_cell + (int64_t)cell * nodes->basis.size;
    for (int32_t index = 0; index <= mesh->dimension; index++) {
      if (!ndls_facet_is_on_boundary(mesh, cell, index)) continue;
      ndls_batch_facet facet = {.cell = cell, .index = index};
      double lambda[4];
      ndls_mesh_barycentric(mesh, cell, (const double[3]){0}, lambda, facet.gradients);
      const double measure = ndls_facet_measure(mesh, &facet, ndls_identity(mesh->dimension));
      for (int32_t k = 0; k < m->size * m->size; k++) {
        const int32_t i = own[m->of_facet[index][k / m->size]];
        const int32_t j = own[m->of_facet[index][k % m->size]];
        product[i] += measure * m->matrix[k] * (x ? x[j] : k / m->size == k % m->size);
      }
    }
  }
  return ndls_halo_combine(&nodes->halo, product, MPI_DOUBLE, MPI_SUM);
}

/* Conjugate gradients with the diagonal, which is zero at the inner nodes. */
static ndls_status solve_rim(const ndls_space *space, double *residual, double *x) {
  const ndls_halo *const halo = &space->nodes[NDLS_FIELD_U].halo;
  double *inverse = NULL, *direction = NULL, *image = NULL, before = INFINITY, first = 0;
  rim m;
  NDLS_TRY(begin_rim(space, &m));
  NDLS_SCRATCH(halo->context, inverse, halo->count);
  NDLS_SCRATCH(halo->context, direction, halo->count);
  NDLS_SCRATCH(halo->context, image, halo->count);
  NDLS_TRY(multiply_rim(&m, NULL, inverse));
  for (int32_t i = 0; i < halo->count; i++) inverse[i] = inverse[i] > 0 ? 1 / inverse[i] : 0;
  for (int32_t iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    double energy = 0, curvature = 0;
    for (int32_t i = 0; i < halo->owned; i++) energy += residual[i] * inverse[i] * residual[i];
    NDLS_TRY(ndls_allreduce(halo->context, &energy, 1, MPI_DOUBLE, MPI_SUM));
    first = fmax(first, energy);
    if (energy <= TOLERANCE * TOLERANCE * first) return NDLS_OK;
    for (int32_t i = 0; i < halo->count; i++)
      direction[i] = inverse[i] * residual[i] + energy / before * direction[i];
    before = energy;
    NDLS_TRY(multiply_rim(&m, direction, image));
    for (int32_t i = 0; i < halo->owned; i++) curvature += direction[i] * image[i];
    NDLS_TRY(ndls_allreduce(halo->context, &curvature, 1, MPI_DOUBLE, MPI_SUM));
    for (int32_t i = 0; i < halo->count; i++) {
      x[i] += energy / curvature * direction[i];
      residual[i] -= energy / curvature * image[i];
    }
  }
  return NDLS_FAIL(halo->context, NDLS_ERROR_CONVERGENCE,
                   "the projection of the derivative by g did not converge");
}

static ndls_status project(ndls_space *space, bool is_on_rim, double *moments,
                           ndls_solution **field) {
  NDLS_TRY(ndls_solution_new(space, field));
  double *const u = (*field)->values[NDLS_FIELD_U];
  NDLS_TRY(ndls_halo_combine(&space->nodes[NDLS_FIELD_U].halo, moments, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(is_on_rim ? solve_rim(space, moments, u) : ndls_solve_mass(space, moments, u));
  NDLS_TRY(ndls_average_gradient(*field));
  return ndls_solution_update_ghosts(*field);
}

static bool is_kept(int32_t d, int32_t k) {
  return k < OF_B ? k / 3 < d && k % 3 <= k / 3 : k >= OF_C || k - OF_B < d;
}

ndls_status ndls_find_derivative_fields(const ndls_inquiry *inquiry,
                                        ndls_derivative_fields *fields) {
  ndls_space *const space = inquiry->solution->space;
  ndls_context *const context = space->object.context;
  collector c = {.space = space};
  ndls_inquiry own = *inquiry;
  ndls_level level = {0};
  ndls_solution *found[FIELDS] = {NULL};
  own.parameters = &(ndls_parameters){1, NULL, collect, &c};
  own.wants_zeros = true;
  for (int32_t k = 0; k < FIELDS; k++) {
    if (is_kept(space->mesh->dimension, k))
      NDLS_SCRATCH(context, c.moments[k], space->nodes[NDLS_FIELD_U].halo.count);
  }
  NDLS_TRY(ndls_first_level(&own, &level.space));
  NDLS_TRY(ndls_differentiate_on(&own, &level, &(double){0}));
  NDLS_TRY(ndls_allreduce(context, &c.is_determinant, 1, MPI_C_BOOL, MPI_LOR));
  for (int32_t k = c.is_determinant ? OF_F : 0; k < FIELDS; k++) {
    if (c.moments[k]) NDLS_TRY(project(space, k == OF_G, c.moments[k], &found[k]));
  }
  *fields = (ndls_derivative_fields){.c = found[OF_C], .f = found[OF_F], .g = found[OF_G]};
  for (int32_t i = 0; i < 3; i++) {
    fields->b[i] = found[OF_B + i];
    for (int32_t j = 0; j <= i; j++) fields->A[i][j] = fields->A[j][i] = found[OF_A + 3 * i + j];
  }
  return NDLS_OK;
}
