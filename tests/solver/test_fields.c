/* The parts of multigrid without a matrix against what they stand for: a field's condensed matrix
 * against the Hessian's product, and the vertex space against the stored interpolation. */
// ranks: 1 3
#include <nondivls/nondivls_petsc.h>

#include "problem/problem.h"
#include "solver/fields/condensed.h"
#include "solver/fields/vertices.h"
#include "support/cases.h"
#include "support/harness.h"

static void *zeros(int32_t count, size_t size) {
  void *const x = ndls_pool_allocate(&world->scratch, count + NDLS_MATRIX_PADDING, size);
  assert_non_null(x);
  return x;
}

static float *copy_of(const float *x, int32_t count) {
  return memcpy(zeros(count, sizeof *x), x, count * sizeof *x);
}

static double *wiggles(int32_t count) {
  double *const x = zeros(count, sizeof *x);
  for (int32_t i = 0; i < count; i++) x[i] = sin((double)i * i);
  return x;
}

static void assert_close(const double *x, const double *y, int64_t count, double tolerance) {
  double largest = 0;
  for (int64_t i = 0; i < count; i++) largest = fmax(largest, fabs(y[i]));
  for (int64_t i = 0; i < count; i++) assert_at_most(fabs(x[i] - y[i]), tolerance * largest);
}

static double *widened(const float *x, int32_t count) {
  double *const wide = zeros(count, sizeof *wide);
  for (int32_t i = 0; i < count; i++) wide[i] = x[i];
  return wide;
}

static void exchange(const ndls_field_blocks *b,
                     PetscErrorCode (*move)(const ndls_halo *, double *), float *x) {
  float *const border = x + b->slots[b->interior];
  double *const wide = widened(border, b->border_slots.count);
  assert_int_equal(move(&b->border_slots, wide), 0);
  for (int32_t i = 0; i < b->border_slots.count; i++) border[i] = (float)wide[i];
}

static void check_kernels(const ndls_compact *part, bool in_place, const float *x, int32_t count) {
  for (int32_t transposed = 0; transposed < 2; transposed++) {
    float *const fast = copy_of(x, count), *const plain = copy_of(x, count);
    (transposed ? ndls_compact_scatter : ndls_compact_gather)(part, in_place ? fast : x, fast);
    (transposed ? ndls_reference_scatter : ndls_reference_gather)(part, in_place ? plain : x,
                                                                  plain);
    assert_close(widened(fast, count), widened(plain, count), count, 1e-5);
  }
}

/* Fᵀ A F x from the Hessian. */
static float *true_product(const ndls_condensed *c, const float *x) {
  const ndls_field_blocks *const b = &c->blocks;
  const int32_t count = b->system->space->unknowns.halo.count;
  double *const in = zeros(count, sizeof *in), *const out = zeros(count, sizeof *out);
  float *const y = zeros(b->slots[b->count], sizeof *y);
  ndls_scale_from_slots(b, c->factors, 4, x, in);
  assert_int_equal(b->system->operations->multiply(b->system, in, out), 0);
  ndls_scale_to_slots(b, c->factors, 0.25, out, y);
  return y;
}

/* The same from the three factors that condensed.h draws. */
static float *condensed_product(const ndls_condensed *c, const float *x) {
  const ndls_field_blocks *const b = &c->blocks;
  const int32_t count = b->slots[b->count];
  float *const minus = zeros(count, sizeof *minus), *const y = copy_of(x, count);
  for (int32_t i = 0; i < b->slots[b->owned]; i++) minus[i] = -x[i];
  exchange(b, ndls_spread, minus);
  for (int32_t k = 0; k < NDLS_PART_COUNT; k++) {
    ndls_compact_gather(&c->parts[k], minus, y);
    if (k != NDLS_PART_CELLS) ndls_compact_scatter(&c->parts[k], minus, y);
  }
  for (int32_t i = 0; i < b->slots[b->cells]; i++) minus[i] = -y[i];
  ndls_compact_scatter(&c->parts[NDLS_PART_CELLS], minus, y);
  exchange(b, ndls_collect, y);
  for (int32_t j = b->interior; j < b->owned; j++) {
    const float missing = (float)(1 - 1 / (1 + c->damping[j - b->interior]));
    for (int32_t i = b->slots[j]; i < b->slots[j + 1]; i++) y[i] -= missing * x[i];
  }
  return y;
}

static void check_field(ndls_linear_system *system, ndls_field field) {
  ndls_condensed *const c = zeros(0, sizeof *c);
  const ndls_field_blocks *const b = &c->blocks;
  assert_ok(ndls_condensed_create(&system->object.pool, system, field, c));
  for (int32_t update = 0; update < 2; update++) assert_ok(ndls_condensed_update(c, 1));
  const int32_t count = b->slots[b->count], owned = b->slots[b->owned];
  float *const x = zeros(count, sizeof *x);
  for (int32_t j = 0; j < b->owned; j++) {
    for (int32_t i = b->slots[j]; i < b->slots[j] + b->sizes[j]; i++)
      x[i] = (float)sin((double)i * i);
  }
  for (int32_t k = 0; k < NDLS_PART_COUNT; k++)
    check_kernels(&c->parts[k], k != NDLS_PART_OFF_RANK, x, count);
  /* Each of a row's entries is off by up to half a unit, either way. */
  assert_close(widened(condensed_product(c, x), owned), widened(true_product(c, x), owned), owned,
               sqrt(ndls_cell_size(system->space)) / NDLS_LARGEST_ENTRY);
}

static void check_transfers(const ndls_embedding *fast, const ndls_interpolation *plain) {
  const int32_t n = plain->fine->unknowns->count, m = plain->coarse->unknowns->count;
  double *const fine = wiggles(n), *const stored_fine = wiggles(n);
  double *const coarse = wiggles(m), *const stored_coarse = wiggles(m);
  ndls_embedding_prolong(fast, coarse, fine);
  ndls_reference_prolong(plain, coarse, stored_fine);
  assert_close(fine, stored_fine, n, 1e-13);
  ndls_embedding_restrict(fast, fine, coarse);
  ndls_reference_restrict(plain, fine, stored_coarse);
  assert_close(coarse, stored_coarse, m, 1e-13);
}

static double *product_with(ndls_matrix *matrix) {
  const int32_t count = matrix->layout.unknowns->count;
  ndls_workspace work;
  assert_ok(ndls_workspace_create(&world->scratch, &matrix->layout, &work));
  assert_int_equal(ndls_matrix_multiply(matrix, &work, wiggles(count), work.residual), 0);
  return work.residual;
}

static void check_vertices(ndls_linear_system *system) {
  ndls_pool *const pool = &system->object.pool;
  ndls_cloud *const cloud = zeros(0, sizeof *cloud);
  ndls_interpolation stored;
  ndls_embedding embedding;
  ndls_matrix fast, plain;
  assert_ok(system->operations->need_matrix(system));
  assert_ok(ndls_embed_vertices(pool, system->space, &system->matrix.layout, cloud, &stored));
  assert_ok(ndls_embedding_create(pool, system->space, &embedding));
  check_transfers(&embedding, &stored);
  assert_ok(ndls_galerkin_create(pool, &system->matrix, &stored, &plain));
  assert_ok(ndls_galerkin_compute(&system->matrix, &stored, &plain));
  assert_ok(ndls_vertex_matrix_create(pool, system->space->mesh, &cloud->layout, &fast));
  assert_ok(ndls_vertex_matrix_compute(system, &fast));
  assert_close(product_with(&fast), product_with(&plain), cloud->unknowns.owned, 1e-10);
}

/* On a stretched box with a Neumann side, and in 2D with enough blocks to be taken in streams. */
static void check_space(int32_t d, int32_t degree) {
  const int32_t n = d == 2 ? 13 : 2;
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create_box(world, d, (const double[]){-1, -1, -1}, (const double[]){9, 1, 2},
                                 (const int32_t[]){n, n, n}, &mesh));
  ndls_problem *problem = create_problem(world, mesh, degree, polynomial_terms, &degree);
  assert_ok(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_problem_assemble(problem, NULL, NULL));
  const ndls_mark mark = ndls_scratch_mark(world);
  check_field(&problem->system->linear, NDLS_FIELD_U);
  check_field(&problem->system->linear, NDLS_FIELD_SIGMA);
  check_vertices(&problem->system->linear);
  ndls_problem_destroy(&problem);
  ndls_scratch_release(world, mark);
  ndls_mesh_destroy(&mesh);
}

static void each_part_is_what_it_stands_for_at_every_degree(void **state) {
  (void)state;
  for (int32_t dimension = 1; dimension <= 3; dimension++) {
    for (int32_t degree = 3; degree <= NDLS_MAX_DEGREE; degree++) check_space(dimension, degree);
  }
}

static double dot(const double *x, const double *y, int32_t count) {
  double sum = 0;
  for (int32_t i = 0; i < count; i++) sum += x[i] * y[i];
  MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, world->comm);
  return sum;
}

static void check_cycle(int32_t d, int32_t degree) {
  ndls_problem *problem = create_cube_problem(world, d, d == 2 ? 4 : 2, degree, sign_terms, NULL);
  iterations_of(problem, NDLS_SOLVER_MULTIGRID);
  const ndls_preconditioner *const p = problem->krylov->preconditioner;
  assert_ptr_equal(p->operations, &ndls_field_cycle_operations);
  const ndls_mark mark = ndls_scratch_mark(world);
  const int32_t count = problem->space->unknowns.halo.owned;
  double *const a = wiggles(count + 1), *const b = a + 1, *results[3];
  for (int32_t k = 0; k < 3; k++) {
    results[k] = zeros(count, sizeof(double));
    assert_int_equal(p->operations->apply(p->state, k == 1 ? b : a, results[k]), 0);
  }
  assert_close(results[2], results[0], count, world->rank_count == 1 ? 0 : 1e-5);
  assert_at_most(fabs(dot(b, results[0], count) - dot(a, results[1], count)),
                 1e-5 * sqrt(dot(a, results[0], count) * dot(b, results[1], count)));
  ndls_scratch_release(world, mark);
  ndls_problem_destroy(&problem);
}

static void the_cycle_is_symmetric_and_has_no_memory(void **state) {
  (void)state;
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    for (int32_t degree = 3; degree <= NDLS_MAX_DEGREE; degree++) check_cycle(dimension, degree);
  }
}

static int scaled_laplacian(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = *(const double *)user;
    out->f[q] = 1;
  }
  return 0;
}

/* The Rayleigh quotient of the preconditioned matrix, in the norm of J. */
static double quotient(const ndls_problem *problem, const double *x) {
  const ndls_preconditioner *const p = problem->krylov->preconditioner;
  const int32_t count = problem->space->unknowns.halo.owned;
  double *const b = zeros(count, sizeof *b), *const y = zeros(count, sizeof *y);
  assert_int_equal(p->system->operations->multiply(p->system, x, b), 0);
  assert_int_equal(p->operations->apply(p->state, b, y), 0);
  return dot(b, y, count) / dot(b, x, count);
}

/* The vertex level of a softer matrix overshoots on smooth errors, such as the solution. A second
 * cycle would turn that round, and CG would take such an error for small. */
static void an_old_vertex_level_hides_no_error(void **state) {
  (void)state;
  double scale = 1;
  ndls_problem *problem = create_cube_problem(world, 3, 6, 4, scaled_laplacian, &scale);
  assert_ok(ndls_problem_set_scaling(problem, NDLS_SCALING_NONE));
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID));
  ndls_solution *u = solution_of(problem);
  const ndls_mark mark = ndls_scratch_mark(world);
  double *const x = zeros(problem->space->unknowns.halo.count, sizeof *x);
  ndls_solution_get_unknowns(u, x);
  const double fresh = quotient(problem, x);
  assert_true(fresh > 0 && fresh <= 1);
  scale *= 1.9;
  assert_ok(ndls_problem_set_tolerances(problem, 0.9, 0));
  ndls_solution *v = solution_of(problem);
  assert_true(ndls_problem_report(problem)->reused_preconditioner);
  assert_at_least(quotient(problem, x), fresh);
  ndls_scratch_release(world, mark);
  ndls_solution_destroy(&u);
  ndls_solution_destroy(&v);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(each_part_is_what_it_stands_for_at_every_degree),
      cmocka_unit_test(the_cycle_is_symmetric_and_has_no_memory),
      cmocka_unit_test(an_old_vertex_level_hides_no_error),
  };
  return RUN_TESTS(tests, argc, argv);
}
