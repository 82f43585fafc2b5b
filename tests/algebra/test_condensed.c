/* The condensed matrix against the product that it stands for, and its kernels against their plain
 * references. */
// ranks: 1 3
#include <nondivls/nondivls_petsc.h>
#include <string.h>

#include "algebra/condensed.h"
#include "problem/problem.h"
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

static void exchange(const ndls_halo *halo, PetscErrorCode (*move)(const ndls_halo *, double *),
                     float *x) {
  double *const wide = zeros(halo->count, sizeof *wide);
  for (int32_t i = 0; i < halo->count; i++) wide[i] = x[i];
  assert_int_equal(move(halo, wide), 0);
  for (int32_t i = 0; i < halo->count; i++) x[i] = (float)wide[i];
}

static void check_kernels(const ndls_compact *part, bool in_place, const float *x, int32_t count) {
  for (int32_t transposed = 0; transposed < 2; transposed++) {
    float *const fast = copy_of(x, count), *const plain = copy_of(x, count);
    (transposed ? ndls_compact_scatter : ndls_compact_gather)(part, in_place ? fast : x, fast);
    (transposed ? ndls_reference_scatter : ndls_reference_gather)(part, in_place ? plain : x,
                                                                  plain);
    double largest = 1;
    for (int32_t i = 0; i < count; i++) largest = fmax(largest, fabsf(plain[i]));
    for (int32_t i = 0; i < count; i++) assert_at_most(fabsf(fast[i] - plain[i]), 1e-5 * largest);
  }
}

/* F x, or Fᵀ x, in plain loops. */
static double *scaled(const ndls_condensed *c, bool transposed, const double *x) {
  const ndls_layout *const layout = &c->op->matrix->layout;
  double *const y = zeros(layout->unknowns->count, sizeof *y);
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const int32_t m = ndls_block_size(layout, i), start = layout->start[i];
    const double *const factor = c->factors + c->factor_first[i];
    for (int32_t r = 0; r < m; r++) {
      for (int32_t k = 0; k < m; k++)
        y[start + r] += factor[transposed ? r * m + k : k * m + r] * x[start + k];
    }
  }
  return y;
}

static void assert_close(const double *x, const double *y, int32_t count, double tolerance) {
  double largest = 0;
  for (int32_t i = 0; i < count; i++) largest = fmax(largest, fabs(y[i]));
  for (int32_t i = 0; i < count; i++) assert_at_most(fabs(x[i] - y[i]), tolerance * largest);
}

/* F A Fᵀ x from the matrix. Checks the kernels for F on the way. */
static double *true_product(const ndls_condensed *c, const float *x) {
  const int32_t count = c->op->matrix->layout.unknowns->owned;
  double *const wide = zeros(count, sizeof *wide), *const fast = zeros(count, sizeof *fast);
  for (int32_t i = 0; i < count; i++) wide[i] = x[i];
  ndls_condensed_add_scaled(c, 1, x, fast);
  assert_close(fast, scaled(c, true, wide), count, 1e-13);
  assert_int_equal(ndls_matrix_multiply(c->op->matrix, &c->op->work, fast, wide), 0);
  const double largest = ndls_condensed_scale(c, wide, fast);
  assert_close(fast, scaled(c, false, wide), count, 1e-12);
  for (int32_t i = 0; i < count; i++) assert_at_most(fabs(fast[i]), largest);
  return fast;
}

/* The same from the three factors that condensed.h draws. */
static double *condensed_product(const ndls_condensed *c, const float *x) {
  const ndls_layout *const layout = &c->op->matrix->layout;
  const ndls_halo *const halo = layout->unknowns;
  const ndls_diagonal *const d = &c->op->diagonal;
  float *const minus = zeros(halo->count, sizeof *minus), *const y = copy_of(x, halo->count);
  for (int32_t i = 0; i < halo->owned; i++) minus[i] = -x[i];
  exchange(halo, ndls_spread, minus);
  for (int32_t k = 0; k < NDLS_PART_COUNT; k++) {
    ndls_compact_scatter(&c->parts[k], minus, y);
    if (k != NDLS_PART_CELLS) ndls_compact_gather(&c->parts[k], minus, y);
  }
  for (int32_t i = 0; i < layout->start[c->cells]; i++) minus[i] = -y[i];
  ndls_compact_gather(&c->parts[NDLS_PART_CELLS], minus, y);
  exchange(halo, ndls_collect, y);
  double *const product = zeros(halo->count, sizeof *product);
  for (int32_t i = 0; i < halo->owned; i++) product[i] = y[i];
  for (const ndls_border_block *b = d->border; b < d->border + d->border_count; b++) {
    for (int32_t i = layout->start[b->block]; i < layout->start[b->block + 1]; i++)
      product[i] -= x[i] * (1 - 1 / (1 + b->damping));
  }
  return product;
}

static void check_space(int32_t d, int32_t degree) {
  ndls_problem *problem = create_cube_problem(world, d, d == 2 ? 5 : 2, degree, sign_terms, NULL);
  assert_ok(ndls_problem_assemble(problem, NULL, NULL));
  const ndls_mark mark = ndls_scratch_mark(world);
  const ndls_space *const space = problem->space;
  const ndls_halo *const halo = &space->unknowns.halo;
  ndls_pool *const pool = &problem->object.pool;
  ndls_operator op;
  ndls_condensed c;
  assert_ok(ndls_system_need_matrix(problem->system));
  assert_ok(ndls_operator_create(pool, &problem->system->matrix, &op));
  assert_ok(ndls_operator_update(&op, 1));
  assert_ok(ndls_condensed_create(pool, &op,
                                  space->unknowns.block_of[d] ? space->mesh->cell_count : 0, &c));
  for (int32_t update = 0; update < 2; update++) assert_ok(ndls_condensed_update(&c));
  float *const x = zeros(halo->count, sizeof *x);
  for (int32_t i = 0; i < halo->owned; i++) x[i] = (float)sin((double)i * i);
  for (int32_t k = 0; k < NDLS_PART_COUNT; k++)
    check_kernels(&c.parts[k], k != NDLS_PART_RIVALS, x, halo->count);
  assert_close(condensed_product(&c, x), true_product(&c, x), halo->owned, 1e-4);
  ndls_scratch_release(world, mark);
  ndls_problem_destroy(&problem);
}

static void the_condensed_matrix_is_the_scaled_one_at_every_degree(void **state) {
  (void)state;
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    for (int32_t degree = 2; degree <= NDLS_MAX_DEGREE; degree++) check_space(dimension, degree);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_condensed_matrix_is_the_scaled_one_at_every_degree),
  };
  return RUN_TESTS(tests, argc, argv);
}
