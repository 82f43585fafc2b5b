/* The derivatives by the data as functions. A pullback of the library's own takes their moments,
 * and the mass matrix of the domain or of its boundary does the rest. */
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/boundary/facets.h"
#include "form/projection/projection.h"
#include "loops/sensitivity/sensitivity.h"
#include "mesh/search/tree.h"
#include "space/size.h"

enum { OF_A = 0, OF_B = 9, OF_C = 12, OF_F, OF_G, FIELDS };
enum { MOST_ITERATIONS = 2000 }; /* far more than any degree takes on the boundary */
static const double TOLERANCE = 1e-12;
/* A field counts as at least this share of the size that u and the field of f suggest for it. */
static const double NEGLIGIBLE = 0.01;

typedef struct collector {
  ndls_space *space;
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

static ndls_status begin_collector(ndls_space *space, collector *c) {
  *c = (collector){.space = space};
  for (int32_t k = 0; k < FIELDS; k++) {
    if (is_kept(space->mesh->dimension, k))
      NDLS_SCRATCH(space->object.context, c->moments[k], space->nodes[NDLS_FIELD_U].halo.count);
  }
  return NDLS_OK;
}

static ndls_status project_all(collector *c, ndls_solution *fields[FIELDS]) {
  NDLS_TRY(ndls_allreduce(c->space->object.context, &c->is_determinant, 1, MPI_C_BOOL, MPI_LOR));
  for (int32_t k = c->is_determinant ? OF_F : 0; k < FIELDS; k++) {
    if (c->moments[k]) NDLS_TRY(project(c->space, k == OF_G, c->moments[k], &fields[k]));
  }
  return NDLS_OK;
}

/* The entries of A share their error, and so do those of b. */
static int32_t datum_of(int32_t k) { return k < OF_B ? OF_A : k < OF_C ? OF_B : k; }

/* Each node's share of the domain, or about that of the boundary. */
static ndls_status find_shares(const ndls_space *space, bool is_on_rim, double **shares) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  NDLS_SCRATCH(space->object.context, *shares, nodes->halo.count);
  if (is_on_rim) {
    rim m;
    NDLS_TRY(begin_rim(space, &m));
    return multiply_rim(&m, NULL, *shares);
  }
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    const double share = ndls_mesh_cell_measure(space->mesh, cell) / (double)n;
    for (int64_t i = 0; i < n; i++) (*shares)[nodes->of_cell[cell * n + i]] += share;
  }
  return ndls_halo_combine(&nodes->halo, *shares, MPI_DOUBLE, MPI_SUM);
}

/* Adds this rank's parts of the norms in L¹ of a field, and of its change since a coarser one. */
static ndls_status add_norms(const ndls_solution *field, ndls_solution *coarser, bool is_on_rim,
                             double *norm, double *change) {
  ndls_context *const context = field->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  double *shares = NULL;
  NDLS_TRY(find_shares(field->space, is_on_rim, &shares));
  NDLS_TRY(ndls_solution_in(field->space, coarser, &coarser));
  for (int32_t i = 0; i < field->space->nodes[NDLS_FIELD_U].halo.owned; i++) {
    const double own = field->values[NDLS_FIELD_U][i];
    *norm += shares[i] * fabs(own);
    *change += shares[i] * fabs(own - coarser->values[NDLS_FIELD_U][i]);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* Raises the norms that are negligible, as that of A is where u is linear. */
static ndls_status raise_norms(const ndls_inquiry *inquiry, double norms[FIELDS]) {
  const ndls_space *const space = inquiry->solution->space;
  const double length = ndls_box_diameter(space->mesh);
  double height = ndls_local_distance(space, inquiry->solution->values[NDLS_FIELD_U], NULL),
         size = 0;
  NDLS_TRY(ndls_allreduce(space->object.context, &height, 1, MPI_DOUBLE, MPI_MAX));
  for (int32_t k = 0; k < inquiry->result_count; k++)
    size += fmax(0, fabs((inquiry->weights ? inquiry->weights[k] : 1) *
                         inquiry->values[inquiry->results[k]]));
  const double least = NEGLIGIBLE * norms[OF_F] * height;
  norms[OF_A] = fmax(norms[OF_A], least / length / length);
  norms[OF_B] = fmax(norms[OF_B], least / length);
  norms[OF_C] = fmax(norms[OF_C], least);
  norms[OF_G] = fmax(norms[OF_G], NEGLIGIBLE * size / height);
  return NDLS_OK;
}

typedef struct refinement {
  ndls_inquiry inquiry;
  collector collector;
  ndls_level first, level;
  ndls_solution *fields[FIELDS];
  int32_t worst; /* the field that is furthest from its aim */
  bool has_ended;
} refinement;

/* The integral of a field against a smooth change has about the square of its error. That of g
 * jumps where two kinds of side meet, and so converges too slowly for an accuracy. */
static double aim_of(const refinement *r, int32_t k) {
  const double accuracy = r->inquiry.accuracy;
  return fmin(NDLS_TOLERABLE_SLOPE_ERROR, accuracy > 0 && k != OF_G ? sqrt(accuracy) : 1);
}

/* An error is NaN until a second level has been solved. */
static bool is_good(const refinement *r, int32_t k) {
  return !r->fields[k] || r->fields[k]->verdict.relative_error <= aim_of(r, k);
}

static ndls_status take_finer(refinement *r, ndls_solution *finer[FIELDS]) {
  double norms[2][FIELDS] = {{0}}, *const changes = norms[1], largest = -1;
  for (int32_t k = 0; k < FIELDS; k++) {
    if (finer[k])
      NDLS_TRY(add_norms(finer[k], r->fields[k], k == OF_G, &norms[0][datum_of(k)],
                         &changes[datum_of(k)]));
  }
  NDLS_TRY(ndls_allreduce(r->level.space->object.context, norms, 2 * FIELDS, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(raise_norms(&r->inquiry, norms[0]));
  for (int32_t k = 0; k < FIELDS; k++) {
    if (!finer[k]) continue;
    const double change = changes[datum_of(k)];
    const double error = change == 0 ? 0 : change / fmax(change, norms[0][datum_of(k)]);
    r->fields[k] = finer[k];
    finer[k]->verdict.relative_error = error;
    if (error / aim_of(r, k) > largest) largest = error / aim_of(r, k), r->worst = k;
  }
  return NDLS_OK;
}

static ndls_level finer_level(const refinement *r) {
  return (ndls_level){r->level.space, r->level.refinements + 1,
                      r->level.step_halvings + (r->inquiry.span != NULL), r->level.solves,
                      r->level.solution};
}

static ndls_status climb(refinement *r) {
  ndls_level next = finer_level(r);
  ndls_solution *finer[FIELDS] = {NULL};
  NDLS_TRY(ndls_refine_space(&r->level, &next.space));
  NDLS_TRY(begin_collector(next.space, &r->collector));
  NDLS_TRY(ndls_try_level(&r->inquiry, &next, &next, &(double){0}, &r->has_ended));
  if (r->has_ended) return NDLS_OK;
  NDLS_TRY(project_all(&r->collector, finer));
  NDLS_TRY(take_finer(r, finer));
  r->level = next;
  next = finer_level(r);
  r->has_ended = !ndls_affords_level(&r->inquiry, &r->first, &r->level, &next);
  return NDLS_OK;
}

static void judge(const refinement *r) {
  static const char *const names[FIELDS] = {
      [OF_A] = "A", [OF_B] = "b", [OF_C] = "c", [OF_F] = "f", [OF_G] = "g"};
  for (int32_t k = 0; k < FIELDS; k++) {
    if (is_good(r, k)) continue;
    ndls_verdict *const verdict = &r->fields[k]->verdict;
    const double error = fmin(1, verdict->relative_error);
    ndls_doubt(verdict, &ndls_rough_slopes, error, NULL,
               "the solution is doubtful as the field of the derivative by %s: its error in L1 is "
               "about %.1e of its size, and above %.1e. It may be too concentrated for the cells, "
               "as at a probe near "
               "a side. Slopes by parameters converge faster",
               names[datum_of(k)], error, aim_of(r, k));
  }
  ndls_warn_if_doubtful(r->fields[r->worst]);
}

ndls_status ndls_find_derivative_fields(const ndls_inquiry *inquiry,
                                        ndls_derivative_fields *fields) {
  refinement r = {*inquiry, .worst = OF_F};
  r.inquiry.parameters = &(ndls_parameters){.count = 1, .pullback = collect, .user = &r.collector};
  r.inquiry.wants_zeros = true;
  NDLS_TRY(ndls_first_level(inquiry, &r.first));
  NDLS_TRY(begin_collector(r.first.space, &r.collector));
  NDLS_TRY(ndls_solve_first_level(&r.inquiry, &r.first, &(double){0}));
  NDLS_TRY(project_all(&r.collector, r.fields));
  r.level = r.first;
  while (!r.has_ended && !is_good(&r, r.worst)) NDLS_TRY(climb(&r));
  judge(&r);
  *fields = (ndls_derivative_fields){.c = r.fields[OF_C], .f = r.fields[OF_F], .g = r.fields[OF_G]};
  for (int32_t i = 0; i < 3; i++) {
    fields->b[i] = r.fields[OF_B + i];
    for (int32_t j = 0; j <= i; j++) fields->A[i][j] = fields->A[j][i] = r.fields[OF_A + 3 * i + j];
  }
  return NDLS_OK;
}
