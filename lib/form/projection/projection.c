/* Conjugate gradients on the mass matrix, cell by cell. The preconditioner inverts each cell's own
 * matrix, and shares a node out by the cells' sizes. The iterations then depend on no mesh. */
#include "form/projection/projection.h"

#include <math.h>

#include "algebra/dense.h"
#include "algebra/rows.h"
#include "base/parallel.h"
#include "form/cells/pass.h"
#include "form/projection/pixels.h"
#include "mesh/geometry.h"
#include "space/tables/lookups.h"

enum { MOST_ITERATIONS = 1000 }; /* far more than any degree takes */
/* Of the change of a nodal value that is still due, in the unit of the moments. */
static const double TOLERANCE = 1e-14;

typedef struct mass {
  const ndls_nodes *nodes;
  int32_t cell_count;
  double *reference; /* the means of the products of two basis functions */
  double *inverse;   /* of that matrix */
  double *around;    /* the sum of the shares at each node */
  double *shares;    /* of the domain that each cell has */
  double *diagonal;
} mass;

/* Adds the values at each cell's nodes, which are `stride` apart, times the cell's share. */
static ndls_status gather(const mass *m, const double *values, int64_t cell_stride, int64_t stride,
                          double *sums) {
  const int32_t *node = m->nodes->of_cell;
  for (int32_t cell = 0; cell < m->cell_count; cell++) {
    for (int32_t i = 0; i < m->nodes->basis.size; i++)
      sums[*node++] += m->shares[cell] * values[cell * cell_stride + i * stride];
  }
  return ndls_halo_combine(&m->nodes->halo, sums, MPI_DOUBLE, MPI_SUM);
}

static ndls_status create_mass(const ndls_space *space, mass *m) {
  ndls_context *const context = space->object.context;
  *m = (mass){.nodes = &space->nodes[NDLS_FIELD_U], .cell_count = space->mesh->cell_count};
  const int64_t n = m->nodes->basis.size;
  ndls_rule rule;
  NDLS_TRY(ndls_rule_create(context, space->mesh->dimension, 2 * space->degree, &rule));
  NDLS_SCRATCH(context, m->reference, n * n);
  NDLS_SCRATCH(context, m->shares, m->cell_count);
  NDLS_SCRATCH(context, m->diagonal, m->nodes->halo.count);
  for (int32_t q = 0; q < rule.size; q++) {
    double values[NDLS_MAX_BASIS_SIZE];
    ndls_basis_evaluate(&m->nodes->basis, rule.points[q], values, NULL, NULL);
    for (int64_t i = 0; i < n * n; i++)
      m->reference[i] += rule.weights[q] * values[i / n] * values[i % n];
  }
  for (int32_t cell = 0; cell < m->cell_count; cell++)
    m->shares[cell] = ndls_mesh_cell_measure(space->mesh, cell) / space->mesh->measure;
  NDLS_SCRATCH(context, m->inverse, n * n);
  NDLS_SCRATCH(context, m->around, m->nodes->halo.count);
  for (int64_t i = 0; i < n * n; i++) m->inverse[i] = m->reference[i];
  ndls_invert_definite((int32_t)n, m->inverse);
  NDLS_TRY(gather(m, &(double){1}, 0, 0, m->around));
  return gather(m, m->reference, 0, n + 1, m->diagonal);
}

/* A symmetric matrix times a cell's nodal values. */
NDLS_KERNEL static void multiply_in_cell(const mass *m, const double *matrix, int32_t cell,
                                         const double *x, double *product) {
  const int64_t n = m->nodes->basis.size;
  double nodal[NDLS_MAX_BASIS_SIZE];
  for (int64_t i = 0; i < n; i++) product[i] = 0, nodal[i] = x[m->nodes->of_cell[cell * n + i]];
  ndls_add_rows(n, n, matrix, nodal, product);
}

static ndls_status multiply(const mass *m, const double *matrix, const double *x, double *product) {
  const int32_t *node = m->nodes->of_cell;
  for (int32_t i = 0; i < m->nodes->halo.count; i++) product[i] = 0;
  for (int32_t cell = 0; cell < m->cell_count; cell++) {
    double local[NDLS_MAX_BASIS_SIZE];
    multiply_in_cell(m, matrix, cell, x, local);
    for (int32_t i = 0; i < m->nodes->basis.size; i++)
      product[*node++] += m->shares[cell] * local[i];
  }
  return ndls_halo_combine(&m->nodes->halo, product, MPI_DOUBLE, MPI_SUM);
}

static ndls_status precondition(const mass *m, const double *residual, double *work,
                                double *change) {
  for (int32_t i = 0; i < m->nodes->halo.count; i++) work[i] = residual[i] / m->around[i];
  NDLS_TRY(multiply(m, m->inverse, work, change));
  for (int32_t i = 0; i < m->nodes->halo.count; i++) change[i] /= m->around[i];
  return NDLS_OK;
}

/* The vectors include the ghosts. x starts at zero, and `residual` at the right-hand side. */
static ndls_status solve(const mass *m, double *residual, double *x) {
  const ndls_halo *const halo = &m->nodes->halo;
  double *direction = NULL, *image = NULL, *change = NULL, before = INFINITY;
  NDLS_SCRATCH(halo->context, direction, halo->count);
  NDLS_SCRATCH(halo->context, image, halo->count);
  NDLS_SCRATCH(halo->context, change, halo->count);
  for (int32_t iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    double sums[2] = {0}, curvature = 0; /* the residual's energy, and its entries that matter */
    NDLS_TRY(precondition(m, residual, image, change));
    for (int32_t i = 0; i < halo->owned; i++) {
      sums[0] += residual[i] * change[i];
      sums[1] += fabs(residual[i]) > TOLERANCE * m->diagonal[i];
    }
    NDLS_TRY(ndls_allreduce(halo->context, sums, 2, MPI_DOUBLE, MPI_SUM));
    if (sums[1] == 0 || sums[0] == 0) return NDLS_OK;
    for (int32_t i = 0; i < halo->count; i++)
      direction[i] = change[i] + sums[0] / before * direction[i];
    before = sums[0];
    NDLS_TRY(multiply(m, m->reference, direction, image));
    for (int32_t i = 0; i < halo->owned; i++) curvature += direction[i] * image[i];
    NDLS_TRY(ndls_allreduce(halo->context, &curvature, 1, MPI_DOUBLE, MPI_SUM));
    for (int32_t i = 0; i < halo->count; i++) {
      x[i] += before / curvature * direction[i];
      residual[i] -= before / curvature * image[i];
    }
  }
  return NDLS_FAIL(halo->context, NDLS_ERROR_CONVERGENCE,
                   "the projection of the initial value did not converge");
}

ndls_status ndls_solve_mass(const ndls_space *space, double *moments, double *values) {
  const ndls_mark mark = ndls_scratch_mark(space->object.context);
  mass m;
  double unit = 0;
  NDLS_TRY(create_mass(space, &m));
  const int32_t count = m.nodes->halo.count;
  for (int32_t i = 0; i < count; i++) unit = ndls_larger(unit, fabs(moments[i]) / m.diagonal[i]);
  NDLS_TRY(ndls_allreduce(space->object.context, &unit, 1, MPI_DOUBLE, MPI_MAX));
  for (int32_t i = 0; unit > 0 && i < count; i++) moments[i] /= unit;
  NDLS_TRY(solve(&m, moments, values));
  for (int32_t i = 0; i < count; i++) values[i] *= unit / space->mesh->measure;
  ndls_scratch_release(space->object.context, mark);
  return NDLS_OK;
}

/* The values are still in the unit of the moments. */
static ndls_status find_misfit(const mass *m, const ndls_moments *moments,
                               ndls_solution *projection) {
  ndls_context *const context = projection->object.context;
  const double *const u = projection->values[NDLS_FIELD_U];
  const int64_t n = m->nodes->basis.size;
  double largest[2] = {0};
  for (int32_t cell = 0; cell < m->cell_count; cell++) {
    double product[NDLS_MAX_BASIS_SIZE];
    multiply_in_cell(m, m->reference, cell, u, product);
    double square = moments->squares[cell];
    for (int64_t i = 0; i < n; i++) {
      const double value = u[m->nodes->of_cell[cell * n + i]];
      square += value * (product[i] - 2 * moments->products[cell * n + i]);
      largest[1] = ndls_larger(largest[1], fabs(value));
    }
    largest[0] = ndls_larger(largest[0], square);
    projection->indicators[cell] = moments->unit * sqrt(fmax(square, 0));
  }
  NDLS_TRY(ndls_allreduce(context, largest, 2, MPI_DOUBLE, MPI_MAX));
  const double misfit = sqrt(largest[0]);
  projection->verdict.missed = misfit > 0 ? misfit / fmax(misfit, largest[1]) : 0;
  return NDLS_OK;
}

ndls_status ndls_project(ndls_space *space, const ndls_function *f, ndls_solution **projection) {
  ndls_context *const context = space->object.context;
  NDLS_TRY(ndls_solution_new(space, projection));
  (*projection)->time = f->time;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_moments moments;
  mass m;
  double *load = NULL, *const u = (*projection)->values[NDLS_FIELD_U];
  const uint64_t lookups = ndls_lookup_count();
  NDLS_TRY(ndls_find_moments(space, f, &moments));
  NDLS_TRY(ndls_mend_moments(space, f, ndls_lookup_count() != lookups, &moments));
  NDLS_TRY(create_mass(space, &m));
  NDLS_SCRATCH(context, load, m.nodes->halo.count);
  NDLS_TRY(gather(&m, moments.products, m.nodes->basis.size, 1, load));
  NDLS_TRY(solve(&m, load, u));
  NDLS_TRY(find_misfit(&m, &moments, *projection));
  for (int32_t i = 0; i < m.nodes->halo.count; i++) u[i] *= moments.unit;
  NDLS_TRY(ndls_average_gradient(*projection));
  ndls_scratch_release(context, mark);
  return ndls_solution_update_ghosts(*projection);
}
