#include "loops/eigen/pencil.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/galerkin/test_functions.h"
#include "mesh/geometry.h"

/* About so many solves follow each shift, which makes a factorization worth more. */
enum { EXPECTED_SOLVES = 60 };

static ndls_status drop_f(const ndls_equation *self, const ndls_linearization *batch) {
  const double *const shift = self->data;
  memset(batch->terms->f, 0, batch->at->count * sizeof(double));
  for (int32_t p = 0; shift && p < batch->at->count; p++) batch->terms->c[p] -= *shift;
  return NDLS_OK;
}

static int drop_g(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  const ndls_clause *const clause = user;
  double *const g = out->g;
  const int result = clause->terms(at, out, clause->user);
  memset(g, 0, at->count * sizeof *g);
  return result;
}

/* Unlike a form that is homogeneous, this one may still take a time step. */
ndls_status ndls_clone_without_data(const ndls_problem *problem, ndls_space *space,
                                    ndls_problem **clone) {
  static const ndls_equation_ops without_f = {.linearize = drop_f};
  const ndls_conditions *const own = &problem->form.conditions;
  ndls_clause *clauses = NULL;
  NDLS_TRY(ndls_problem_clone(problem, space, clone));
  NDLS_ALLOCATE(&(*clone)->object.pool, clauses, own->count);
  for (int32_t i = 0; i < own->count; i++) {
    clauses[i] = own->clauses[i];
    if (!clauses[i].terms) continue;
    clauses[i].terms = drop_g;
    clauses[i].user = &own->clauses[i];
  }
  (*clone)->form.conditions.clauses = clauses;
  (*clone)->form.g = NULL;
  /* A linear equation leaves that place free. */
  (*clone)->form.stack[NDLS_VISCOSITY] = (ndls_equation){&without_f, NULL};
  return NDLS_OK;
}

ndls_status ndls_clone_for_eigenvalue(const ndls_problem *problem, double value,
                                      ndls_problem **clone) {
  double *shift = NULL;
  NDLS_TRY(ndls_clone_without_data(problem, problem->space, clone));
  NDLS_ALLOCATE(&(*clone)->object.pool, shift, 1);
  *shift = value;
  (*clone)->form.stack[NDLS_VISCOSITY].data = shift;
  return NDLS_OK;
}

/* b·A⁻¹b by elimination. It is huge where b has a part across a singular A. */
static double drift_at(int32_t d, const ndls_terms *terms, int32_t p) {
  double A[3][3], b[3], sum = 0;
  for (int32_t i = 0; i < d; i++) {
    b[i] = terms->b[i][p];
    for (int32_t j = 0; j < d; j++) A[i][j] = terms->A[i][j][p];
  }
  for (int32_t i = 0; i < d; i++) {
    if (A[i][i] <= 0) {
      sum += b[i] != 0 ? INFINITY : 0;
      continue;
    }
    sum += b[i] / A[i][i] * b[i];
    for (int32_t k = i + 1; k < d; k++) {
      b[k] -= A[k][i] / A[i][i] * b[i];
      for (int32_t j = i + 1; j < d; j++) A[k][j] -= A[k][i] / A[i][i] * A[i][j];
    }
  }
  return sum;
}

/* The rate is a geometric mean, which neither a jump of A nor a zero dominates. `logarithms` gains
 * its integral and its measure. */
static void survey_pack(ndls_pencil *p, const ndls_test_pass *pass, const ndls_pack *pack,
                        double logarithms[2]) {
  const ndls_terms *const terms = &pass->equation.terms;
  const int32_t d = p->space->mesh->dimension;
  for (int32_t q = 0; q < pass->equation.cells.rule.size; q++) {
    for (int32_t l = 0; l < pack->count; l++) {
      const int32_t at = (pack->offset + q) * NDLS_LANES + l;
      const double weight = pass->gamma[at] > 0 ? ndls_point_weight(&pass->equation.cells, at) : 0;
      logarithms[0] -= weight > 0 ? weight * log(pass->gamma[at]) : 0;
      logarithms[1] += weight;
      p->floor = fmin(p->floor, terms->c[at]);
      if (!pass->equation.has_b) continue;
      double crossings = 0, last = 0;
      for (int32_t r = 0; r < d; r++) {
        double rate = 0;
        for (int32_t i = 0; i < d; i++) rate += pack->inverse[r][i][l] * terms->b[i][at];
        crossings += fabs(rate);
        last += rate;
      }
      p->frequency = fmax(p->frequency, p->space->degree * (crossings + fabs(last)));
      p->drift = fmax(p->drift, drift_at(d, terms, at));
    }
  }
}

NDLS_KERNEL static void integrate_mass(const ndls_pencil *p, const ndls_test_pass *pass,
                                       const ndls_basis_table *table, const ndls_pack *pack,
                                       ndls_lanes *entries) {
  const int64_t n = table->size;
  memset(entries, 0, n * n * sizeof *entries);
  for (int64_t q = 0; q < pass->equation.cells.rule.size; q++) {
    ndls_lanes tests[NDLS_MAX_BASIS_SIZE];
    ndls_test_functions(p->space->mesh->dimension, pass, table, pack, q, tests);
    for (int64_t i = 0; i < n; i++) {
      for (int64_t j = 0; j < n; j++) entries[i * n + j] += tests[i] * table->values[q * n + j];
    }
  }
  for (int32_t l = 0; l < pack->count; l++) {
    double *const matrix = ndls_nodal_cell(p->mass, pack->cells[l]);
    for (int64_t k = 0; k < n * n; k++) matrix[k] = entries[k][l];
  }
}

static ndls_status assemble_mass(const ndls_form *form, ndls_pencil *p) {
  const ndls_mark mark = ndls_scratch_mark(p->context);
  ndls_rule rule;
  ndls_basis_table tables[2];
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_lanes *entries = NULL;
  double logarithms[2] = {0};
  NDLS_TRY(ndls_rule_create(p->context, p->space->mesh->dimension,
                            ndls_form_quadrature(form, p->space), &rule));
  NDLS_TRY(ndls_tabulate(p->space, &rule, tables));
  NDLS_SCRATCH(p->context, entries, (int64_t)tables[NDLS_FIELD_U].size * tables[NDLS_FIELD_U].size);
  NDLS_TRY(ndls_test_pass_begin(form, p->space, rule, &pass));
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_test_pass_load(&pass));
    for (int32_t g = 0; g < cells->pack_count; g++) {
      integrate_mass(p, &pass, &tables[NDLS_FIELD_U], &cells->packs[g], entries);
      survey_pack(p, &pass, &cells->packs[g], logarithms);
    }
  }
  ndls_scratch_release(p->context, mark);
  NDLS_TRY(ndls_allreduce(p->context, logarithms, 2, MPI_DOUBLE, MPI_SUM));
  p->rate = exp(logarithms[0] / logarithms[1]);
  NDLS_TRY(ndls_allreduce(p->context, &p->drift, 1, MPI_DOUBLE, MPI_MAX));
  return ndls_allreduce(p->context, &p->frequency, 1, MPI_DOUBLE, MPI_MAX);
}

static ndls_status assemble_stiffness(const ndls_form *form, const char *options, ndls_pencil *p) {
  ndls_galerkin_system *system = NULL;
  ndls_solution *one = NULL;
  NDLS_TRY(ndls_galerkin_system_create(p->space, options, &system));
  NDLS_TRY(ndls_solution_new(p->space, &one));
  for (int32_t node = 0; node < p->halo->count; node++) one->values[NDLS_FIELD_U][node] = 1;
  system->may_be_singular = true;
  NDLS_TRY(ndls_galerkin_assemble(system, form, one, true));
  p->shifted = system->matrix;
  const int64_t size =
      ndls_nodal_cell(p->shifted, p->space->mesh->cell_count) - p->shifted->cell_matrices;
  NDLS_RESERVE(&p->context->scratch, p->stiffness, size);
  memcpy(p->stiffness, p->shifted->cell_matrices, size * sizeof(double));
  p->row_sums = system->rhs;
  for (int32_t node = 0; node < p->halo->count; node++) p->row_sums[node] *= -1;
  return NDLS_OK;
}

/* A side whose α has the wrong sign creates mass, as a negative c in its cells would. */
static ndls_status find_floor(const ndls_conditions *conditions, ndls_pencil *p) {
  if (ndls_has_side(conditions, NDLS_CONDITION_ROBIN) ||
      ndls_has_side(conditions, NDLS_CONDITION_OBLIQUE)) {
    ndls_nodal_own_diagonal(p->mass, p->work);
    NDLS_TRY(ndls_halo_combine(p->halo, p->work, MPI_DOUBLE, MPI_SUM));
    double least = 0;
    for (int32_t node = 0; node < p->halo->owned; node++) {
      if (p->space->boundary_tags[node] >= 0 && p->space->fixed_tags[node] < 0 && p->work[node] > 0)
        least = fmin(least, p->row_sums[node] / p->work[node]);
    }
    NDLS_TRY(ndls_allreduce(p->context, &least, 1, MPI_DOUBLE, MPI_MIN));
    /* The diagonal of M overrates the mass of a function that falls off within a cell. */
    if (least < 0) p->floor = fmin(p->floor, 0) + 4 * least;
  }
  return ndls_allreduce(p->context, &p->floor, 1, MPI_DOUBLE, MPI_MIN);
}

/* The height along a direction in which no two nodes of a regular mesh are level. */
ndls_status ndls_find_node_keys(const ndls_space *space, double **keys) {
  static const double DIRECTION[3] = {-1, -0.36787944117144233, -0.10132118364233778};
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const ndls_mesh *const mesh = space->mesh;
  const int32_t *node = nodes->of_cell;
  NDLS_SCRATCH(space->object.context, *keys, nodes->halo.count);
  for (int32_t i = 0; i < nodes->halo.count; i++) (*keys)[i] = -DBL_MAX;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size; i++, node++) {
      double x[3] = {0};
      ndls_node_position(nodes, mesh, cell, i, x);
      (*keys)[*node] = fmax((*keys)[*node], ndls_dot(DIRECTION, x) + 0.0);
    }
  }
  return ndls_halo_combine(&nodes->halo, *keys, MPI_DOUBLE, MPI_MAX);
}

ndls_status ndls_pencil_begin(const ndls_problem *clone, const ndls_problem *problem,
                              ndls_report *report, ndls_pencil *p) {
  const double start = MPI_Wtime();
  ndls_space *const space = clone->space;
  *p = (ndls_pencil){space->object.context,
                     space,
                     &space->nodes[NDLS_FIELD_U].halo,
                     .settings = ndls_nodal_settings_of(problem),
                     .report = report,
                     .floor = INFINITY};
  NDLS_SCRATCH(p->context, p->work, p->halo->count);
  NDLS_TRY(ndls_find_node_keys(space, &p->keys));
  NDLS_TRY(assemble_stiffness(&clone->form, problem->petsc_options, p));
  NDLS_TRY(ndls_nodal_create(space, NULL, &p->mass));
  NDLS_TRY(assemble_mass(&clone->form, p));
  NDLS_TRY(find_floor(&clone->form.conditions, p));
  if (!(p->rate > 0))
    return NDLS_FAIL(p->context, NDLS_ERROR_SINGULAR, "A, b and c are zero everywhere");
  ndls_pencil_move(p, p->floor - p->rate);
  report->assembly_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

void ndls_pencil_move(ndls_pencil *p, double shift) {
  const int64_t n = ndls_nodes_of(p->mass)->basis.size;
  ndls_nodal_begin(p->shifted);
  p->shifted->solve_count = EXPECTED_SOLVES;
  for (int64_t k = 0; k < p->space->mesh->cell_count * n * n; k++)
    p->shifted->cell_matrices[k] = p->stiffness[k] - shift * p->mass->cell_matrices[k];
  p->shift = shift;
}

ndls_status ndls_pencil_mass(const ndls_pencil *p, ndls_hand hand, const double *x, double *y) {
  NDLS_PETSC_COLLECTIVE(p->context, ndls_nodal_multiply(p->mass, hand == NDLS_LEFT, x, y, NULL));
  return ndls_halo_update(p->halo, y, sizeof *y);
}

ndls_status ndls_pencil_stiffness(const ndls_pencil *p, const double *x, double *y) {
  const ndls_nodes *const nodes = ndls_nodes_of(p->mass);
  const int64_t n = nodes->basis.size;
  for (int32_t node = 0; node < p->halo->count; node++)
    y[node] = node < p->halo->owned ? p->row_sums[node] * x[node] : 0;
  for (int32_t cell = 0; cell < p->space->mesh->cell_count; cell++) {
    const double *row = p->stiffness + cell * n * n;
    const int32_t *const own = nodes->of_cell + cell * n;
    double values[NDLS_MAX_BASIS_SIZE];
    for (int64_t j = 0; j < n; j++) values[j] = x[own[j]];
    for (int64_t i = 0; i < n; i++, row += n) {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int64_t j = 0; j < n; j++) sum += row[j] * (values[j] - values[i]);
      y[own[i]] += sum;
    }
  }
  for (int32_t node = 0; node < p->halo->count; node++)
    y[node] = p->space->fixed_tags[node] < 0 ? y[node] : 0;
  return ndls_halo_combine(p->halo, y, MPI_DOUBLE, MPI_SUM);
}

void ndls_pencil_roundings(const ndls_pencil *p, const double *v, const double *x,
                           double *roundings) {
  const ndls_nodes *const nodes = ndls_nodes_of(p->mass);
  const int64_t n = nodes->basis.size;
  for (int32_t cell = 0; cell < p->space->mesh->cell_count; cell++) {
    const double *entry = p->stiffness + cell * n * n;
    const int32_t *const own = nodes->of_cell + cell * n;
    double sum = 0;
    for (int64_t i = 0; i < n; i++) {
      for (int64_t j = 0; j < n; j++) sum += fabs(v[own[i]] * *entry++ * x[own[j]]);
    }
    roundings[cell] = DBL_EPSILON * sum;
  }
}

ndls_status ndls_pencil_solve(const ndls_pencil *p, ndls_hand hand, double *x) {
  ndls_nodal_settings settings = p->settings;
  settings.is_transposed = hand == NDLS_LEFT;
  return ndls_nodal_solve(p->shifted, settings, x, p->report);
}

ndls_status ndls_pencil_invert(const ndls_pencil *p, ndls_hand hand, double *x) {
  NDLS_TRY(ndls_pencil_mass(p, hand, x, p->work));
  memcpy(x, p->work, p->halo->count * sizeof *x);
  return ndls_pencil_solve(p, hand, x);
}

ndls_status ndls_pencil_dots(const ndls_pencil *p, int32_t count, const double *x, const double *y,
                             double *products) {
  for (int32_t i = 0; i < count; i++, x += p->halo->count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int32_t node = 0; node < p->halo->owned; node++) sum += x[node] * y[node];
    products[i] = sum;
  }
  return ndls_allreduce(p->context, products, count, MPI_DOUBLE, MPI_SUM);
}

ndls_status ndls_pencil_quotient(const ndls_pencil *p, const double *v, const double *u,
                                 double *quotient) {
  double stiffness = 0, mass = 0;
  NDLS_TRY(ndls_pencil_stiffness(p, u, p->work));
  NDLS_TRY(ndls_pencil_dots(p, 1, v, p->work, &stiffness));
  NDLS_TRY(ndls_pencil_mass(p, NDLS_RIGHT, u, p->work));
  NDLS_TRY(ndls_pencil_dots(p, 1, v, p->work, &mass));
  *quotient = stiffness / mass + 0.0; /* never −0 */
  return NDLS_OK;
}

void ndls_pencil_noise(const ndls_pencil *p, int32_t seed, double *x) {
  for (int32_t node = 0; node < p->halo->count; node++) {
    uint64_t bits = 0;
    memcpy(&bits, &p->keys[node], sizeof bits);
    for (int32_t round = 0; round < 3; round++)
      bits = ((bits ^ bits >> 32) + (uint64_t)seed) * UINT64_C(0x9e3779b97f4a7c15);
    x[node] = p->space->fixed_tags[node] < 0 ? ldexp((double)(bits >> 11), -52) - 1 : 0;
  }
}

ndls_status ndls_count_free_nodes(const ndls_space *space, int64_t *count) {
  *count = 0;
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.owned; node++)
    *count += space->fixed_tags[node] < 0;
  return ndls_allreduce(space->object.context, count, 1, MPI_INT64_T, MPI_SUM);
}
