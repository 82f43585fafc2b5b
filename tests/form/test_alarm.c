/* Data that fall between the points at which J samples them raise the alarm, and get refined. */
// ranks: 1 3
#include <string.h>

#include "form/alarm/alarm.h"
#include "support/cases.h"
#include "support/folder.h"
#include "support/harness.h"

/* Neither is a node or a quadrature point of the meshes here. */
static const double SOURCE[3] = {0.31, 0.27, -0.42}, PEAK[3] = {0.13, -1, 0.12};

static double distance_to(const double *place, const ndls_points *at, int32_t q) {
  double square = 0;
  for (int32_t i = 0; i < at->dimension; i++) square += pow(at->x[i][q] - place[i], 2);
  return sqrt(square);
}

/* −Δu = 1, and a narrow source of mass 1 if `user` points at its width. */
static int poisson(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = out->A[2][2][q] = out->f[q] = 1;
    if (!user) continue;
    const double width = *(const double *)user, r = distance_to(SOURCE, at, q) / width;
    out->f[q] += exp(-r * r) / pow(sqrt(M_PI) * width, at->dimension);
  }
  return 0;
}

static int tent(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = fmax(0, 1 - distance_to(PEAK, at, q) / 0.05);
  return 0;
}

static void remember(const char *message, void *user) { strncat(user, message, 400); }

typedef struct watch {
  const double *place;
  double farthest; /* of the centres of the marked cells from the place */
} watch;

static int watch_marks(ndls_solution *solution, bool *marked, void *user) {
  watch *const w = user;
  const ndls_mesh *const mesh = ndls_space_mesh(ndls_solution_space(solution));
  const int64_t d = ndls_mesh_dimension(mesh);
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    if (!marked[cell]) continue;
    const int32_t *const vertices = ndls_mesh_local_cells(mesh) + cell * (d + 1);
    double square = 0;
    for (int32_t i = 0; i < d; i++) {
      double sum = 0;
      for (int32_t v = 0; v <= d; v++)
        sum += ndls_mesh_local_coordinates(mesh)[vertices[v] * d + i];
      square += pow(sum / (double)(d + 1) - w->place[i], 2);
    }
    w->farthest = fmax(w->farthest, sqrt(square));
    marked[cell] = false;
  }
  return 0;
}

/* There is one warning, with these words, and the marks lie within a cell's side of the place. */
static void assert_noticed(ndls_problem *problem, int32_t n, const double *place,
                           const char *words) {
  char warnings[1024] = "";
  watch w = {.place = place};
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_max_steps(adapt, 2));
  assert_ok(ndls_adapt_set_marker(adapt, watch_marks, &w));
  ndls_context_set_warning_handler(world, remember, warnings);
  assert_ok(ndls_problem_solve_adaptive(problem, adapt, &solution));
  ndls_context_set_warning_handler(world, NULL, NULL);
  assert_true(ndls_solution_is_doubtful(solution));
  if (ndls_context_rank(world) == 0) {
    assert_non_null(strstr(warnings, words));
    assert_null(strstr(strstr(warnings, words), "doubtful"));
  }
  MPI_Allreduce(MPI_IN_PLACE, &w.farthest, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  assert_in_range(w.farthest, 1e-3, 2.0 / n);
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
}

static void a_narrow_source_is_noticed(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    const int32_t n = d == 2 ? 16 : 6;
    double width = d == 2 ? 0.005 : 0.025;
    assert_noticed(create_cube_problem(world, d, n, 2, poisson, &width), n, SOURCE, "a part of f");
  }
}

static void a_kink_of_g_is_noticed(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_problem *problem = create_cube_problem(world, d, 4, 2, poisson, NULL);
    assert_ok(ndls_problem_set_dirichlet(problem, tent, NULL));
    assert_noticed(problem, 4, PEAK, "a part of g");
  }
}

static void resolved_data_are_not(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    double width = 0.5;
    ndls_problem *problem = create_cube_problem(world, d, d == 2 ? 16 : 5, 3, poisson, &width);
    ndls_solution *solution = solution_of(problem);
    assert_false(ndls_solution_is_doubtful(solution));
    assert_at_most(ndls_solution_imbalance(solution), 0.01);
    ndls_solution_destroy(&solution);
    ndls_problem_destroy(&problem);
  }
}

static ndls_status doubt_cells(ndls_solution *solution, double error) {
  const ndls_mesh *const mesh = solution->space->mesh;
  double *errors = NULL, share = 0;
  NDLS_SCRATCH(world, errors, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) errors[cell] = error;
  return ndls_doubt_errors(solution, &ndls_coarse_cells, errors, &share);
}

static void a_smaller_error_does_not_replace_a_larger_one(void **state) {
  (void)state;
  ndls_solution *solution = constant_solution(2, 1, 0);
  const ndls_mark mark = ndls_scratch_mark(world);
  assert_ok(doubt_cells(solution, 0.5));
  assert_ok(doubt_cells(solution, 0.1));
  ndls_scratch_release(world, mark);
  assert_near(ndls_solution_finding(solution, 0)->size, 0.5, 1e-12);
  ndls_solution_destroy(&solution);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_narrow_source_is_noticed), cmocka_unit_test(a_kink_of_g_is_noticed),
      cmocka_unit_test(resolved_data_are_not),
      cmocka_unit_test(a_smaller_error_does_not_replace_a_larger_one)};
  return RUN_TESTS(tests, argc, argv);
}
