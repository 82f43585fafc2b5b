/* Each fast kernel of the solver against its plain reference, on random values in real patterns. */
// ranks: 1 3
#include <string.h>

#include "algebra/dense.h"
#include "algebra/kernels.h"
#include "form/assembly/scatter.h"
#include "solver/multigrid/interpolation.h"
#include "support/cases.h"
#include "support/harness.h"

static double random_value(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return (double)(state >> 11) * 0x1p-52 - 1;
}

/* The padding is random too, since no result may depend on it. */
static double *random_vector(int64_t count) {
  double *const x = ndls_pool_allocate(&world->scratch, count + NDLS_MATRIX_PADDING, sizeof *x);
  assert_non_null(x);
  for (int64_t i = 0; i < count + NDLS_MATRIX_PADDING; i++) x[i] = random_value();
  return x;
}

static double *copy_of(const double *x, int64_t count) {
  return x ? memcpy(random_vector(count), x, (uint32_t)count * sizeof *x) : NULL;
}

#define assert_same(fast, plain, count) check_same(#fast, fast, plain, count, __LINE__)

static void check_same(const char *name, const double *fast, const double *plain, int64_t count,
                       int line) {
  double slack = 0;
  for (int64_t i = 0; i < count; i++) slack = fmax(slack, 1e-13 * fabs(plain[i]));
  for (int64_t i = 0; i < count; i++)
    check_range(name, fast[i], plain[i] - slack, plain[i] + slack, __FILE__, line);
}

static int64_t value_count(const ndls_matrix *a) { return a->value_first[a->blocks.row_count]; }

/* Symmetric, and definite by its diagonal. */
static void fill_definite(int32_t m, double diagonal, double *block) {
  for (int32_t r = 0; r < m; r++) {
    for (int32_t c = 0; c < r; c++) block[r * m + c] = block[c * m + r] = random_value();
    block[r * m + r] = diagonal + random_value();
  }
}

static void fill_matrix(ndls_matrix *a) {
  const double dominant = 100; /* so that a sweep does not amplify rounding errors */
  for (int64_t k = 0; k < value_count(a); k++) a->values[k] = random_value();
  for (int32_t i = 0; i < a->blocks.row_count; i++)
    fill_definite(ndls_block_size(&a->layout, i), dominant, ndls_matrix_diagonal(a, i));
}

/* Returns the inverses of the diagonal blocks, and in `end` where they end. */
static const double *check_inverses(const ndls_matrix *a, const double **end) {
  double *const inverses = random_vector(value_count(a));
  assert_int_equal(ndls_invert_diagonal(a, inverses), -1);
  *end = inverses;
  for (int32_t i = 0; i < a->layout.blocks->owned; i++) {
    const int32_t m = ndls_block_size(&a->layout, i);
    double plain[NDLS_TALLEST_ROW * NDLS_TALLEST_ROW];
    assert_true(ndls_reference_inverse(m, ndls_matrix_diagonal(a, i), plain));
    assert_same(*end, plain, m * m);
    *end += m * m;
  }
  return inverses;
}

static void check_sweep(const ndls_matrix *a, ndls_sweep_kind kind, int32_t first, int32_t end,
                        const double *inverses, bool with_lower) {
  const int32_t n = a->layout.unknowns->count;
  const ndls_operands fast = {random_vector(n), random_vector(n), random_vector(n), inverses,
                              with_lower ? random_vector(n) : NULL};
  const ndls_operands plain = {copy_of(fast.x, n), copy_of(fast.w, n), fast.b, inverses,
                               copy_of(fast.lower, n)};
  ndls_run_sweep(a, kind, first, end, &fast);
  ndls_reference_sweep(a, kind, first, end, &plain);
  assert_same(fast.x, plain.x, n);
  assert_same(fast.w, plain.w, n);
  if (with_lower) assert_same(fast.lower, plain.lower, n);
}

static void check_sweeps(const ndls_matrix *a) {
  const int32_t owned = a->layout.blocks->owned, rows = a->blocks.row_count;
  check_sweep(a, NDLS_SWEEP_PRODUCT, 0, rows, NULL, false);
  check_sweep(a, NDLS_SWEEP_SUBTRACT_PRODUCT, rows / 2, rows, NULL, false);
  const double *end = NULL, *const start = check_inverses(a, &end);
  for (ndls_sweep_kind kind = NDLS_SWEEP_BACKWARD; kind <= NDLS_SWEEP_FORWARD_TO_RESIDUAL; kind++) {
    const bool backward = ndls_is_backward(kind);
    check_sweep(a, kind, 0, owned, backward ? end : start, true);
    check_sweep(a, kind, backward ? owned / 2 : 0, backward ? owned : owned / 2,
                backward ? end : start, false);
  }
}

/* Leaves the pattern of the coarse matrix in `coarse`. */
static void check_interpolation(ndls_pool *pool, const ndls_matrix *fine, ndls_interpolation *p,
                                ndls_matrix *coarse) {
  const int32_t n = p->fine->unknowns->count, m = p->coarse->unknowns->count;
  for (int64_t k = 0; k < p->value_count; k++) p->values[k] = random_value();
  double *const x = random_vector(m), *const fast = random_vector(n),
                *const plain = copy_of(fast, n);
  ndls_prolong(p, x, fast);
  ndls_reference_prolong(p, x, plain);
  assert_same(fast, plain, n);

  double *const restricted = random_vector(m);
  ndls_restrict(p, plain, x);
  ndls_reference_restrict(p, plain, restricted);
  assert_same(x, restricted, m);

  assert_ok(ndls_galerkin_create(pool, fine, p, coarse));
  assert_ok(ndls_galerkin_compute(fine, p, coarse));
  const double *const product = copy_of(coarse->values, value_count(coarse));
  ndls_reference_galerkin(fine, p, coarse);
  assert_same(product, coarse->values, value_count(coarse));
}

/* The system has blocks of several sizes, and the two levels below it uniform ones. */
static void check_levels(int32_t dimension, int32_t degree) {
  ndls_mesh *mesh = create_cube(world, dimension, dimension == 2 ? 5 : 2);
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  const ndls_mark mark = ndls_scratch_mark(world);
  ndls_system *system = NULL;
  ndls_cloud vertices, points;
  ndls_interpolation p;
  ndls_matrix coarse, coarser;
  assert_ok(ndls_system_create(space, &system));
  assert_ok(ndls_system_need_pattern(system));
  ndls_pool *const pool = &system->linear.object.pool;
  fill_matrix(&system->linear.matrix);
  check_sweeps(&system->linear.matrix);
  assert_ok(ndls_embed_vertices(pool, space, &system->linear.layout, &vertices, &p));
  check_interpolation(pool, &system->linear.matrix, &p, &coarse);
  fill_matrix(&coarse);
  check_sweeps(&coarse);
  vertices.edges = coarse.blocks;
  assert_ok(ndls_coarsen(pool, &vertices, &points, &p));
  check_interpolation(pool, &coarse, &p, &coarser);
  ndls_scratch_release(world, mark);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
}

static void kernels_match_their_references_at_every_degree(void **state) {
  (void)state;
  for (int32_t dimension = 1; dimension <= 3; dimension++) {
    for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++) check_levels(dimension, degree);
  }
}

static void check_midpoints(ndls_mesh *mesh) {
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, 2, &space));
  const ndls_mark mark = ndls_scratch_mark(world);
  ndls_system *system = NULL;
  ndls_cloud vertices[2];
  ndls_interpolation fast, plain;
  assert_ok(ndls_system_create(space, &system));
  ndls_pool *const pool = &system->linear.object.pool;
  assert_ok(ndls_embed_vertices(pool, space, &system->linear.layout, &vertices[0], &fast));
  assert_ok(ndls_embed_by_blocks(pool, space, &system->linear.layout, &vertices[1], &plain));
  assert_int_equal(fast.kind, NDLS_INTERPOLATE_MIDPOINTS);
  const int32_t n = space->unknowns.halo.count;
  double *const coarse = random_vector(vertices[0].unknowns.count), *const x = random_vector(n),
                *const expected = copy_of(x, n);
  ndls_prolong(&fast, coarse, x);
  ndls_reference_prolong(&plain, coarse, expected);
  assert_same(x, expected, n);
  ndls_scratch_release(world, mark);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
}

static void the_short_embedding_at_degree_2_is_the_general_one(void **state) {
  (void)state;
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create_box(world, dimension, (const double[]){-1, 2, 0},
                                   (const double[]){30, 3, 0.1}, (const int32_t[]){4, 3, 3},
                                   &mesh));
    check_midpoints(mesh);
  }
}

/* Returns the number of regular cells. */
static int32_t scatter_both_ways(const ndls_system *fast, const ndls_system *plain) {
  const ndls_space *const space = fast->linear.space;
  const int32_t size = space->nodes[NDLS_FIELD_U].basis.size +
                       space->mesh->dimension * space->nodes[NDLS_FIELD_SIGMA].basis.size;
  int32_t regular = 0;
  for (int32_t cell = 0, turn = 0; cell < space->mesh->cell_count; turn++) {
    ndls_pack pack = {0};
    while (pack.count <= turn % NDLS_LANES && cell < space->mesh->cell_count)
      pack.cells[pack.count++] = cell++;
    const ndls_cell_matrix m = {
        .size = size,
        .stride = size + 1,
        .entries = (ndls_lanes *)random_vector(NDLS_LANES * size * (size + 1))};
    const ndls_lanes *const load = (ndls_lanes *)random_vector(NDLS_LANES * size);
    regular += __builtin_popcount(ndls_scatter_regular_cells(fast, &pack, NULL, NULL));
    ndls_scatter_pack(fast, &pack, load, &m);
    ndls_scatter_cells(plain, &pack, 0, load, &m);
  }
  return regular;
}

static void regular_cells_are_scattered_like_the_others(void **state) {
  (void)state;
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    ndls_mesh *mesh = create_cube(world, dimension, dimension == 2 ? 9 : 6);
    for (int32_t degree = 1; degree <= 2; degree++) {
      ndls_space *space = NULL;
      ndls_system *fast = NULL, *plain = NULL;
      assert_ok(ndls_space_create(mesh, degree, &space));
      const ndls_mark mark = ndls_scratch_mark(world);
      assert_ok(ndls_system_create(space, &fast));
      assert_ok(ndls_system_create(space, &plain));
      assert_ok(ndls_system_need_pattern(fast));
      assert_ok(ndls_system_need_pattern(plain));
      assert_in_range(scatter_both_ways(fast, plain), 1, mesh->cell_count - 1);
      assert_same(fast->linear.rhs, plain->linear.rhs, space->unknowns.halo.count);
      assert_same(fast->linear.matrix.values, plain->linear.matrix.values,
                  value_count(&plain->linear.matrix));
      ndls_scratch_release(world, mark);
      ndls_space_destroy(&space);
    }
    ndls_mesh_destroy(&mesh);
  }
}

static void inversion_matches_its_reference_and_refuses_the_same(void **state) {
  (void)state;
  double a[NDLS_TALLEST_ROW * NDLS_TALLEST_ROW], plain[NDLS_TALLEST_ROW * NDLS_TALLEST_ROW];
  const double bad_corners[] = {0, -1, NAN, INFINITY};
  for (int32_t n = 1; n <= NDLS_TALLEST_ROW; n++) {
    fill_definite(n, n + 1, a);
    assert_true(ndls_reference_inverse(n, a, plain));
    assert_true(ndls_invert_definite(n, a));
    assert_same(a, plain, n * n);
    for (size_t i = 0; i < sizeof bad_corners / sizeof *bad_corners; i++) {
      fill_definite(n, n + 1, a);
      a[n * n - 1] = bad_corners[i];
      assert_false(ndls_reference_inverse(n, a, plain));
      assert_false(ndls_invert_definite(n, a));
    }
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(kernels_match_their_references_at_every_degree),
      cmocka_unit_test(the_short_embedding_at_degree_2_is_the_general_one),
      cmocka_unit_test(regular_cells_are_scattered_like_the_others),
      cmocka_unit_test(inversion_matches_its_reference_and_refuses_the_same),
  };
  return RUN_TESTS(tests, argc, argv);
}
