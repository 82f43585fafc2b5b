/* Usage: boundaries STORED_FOLDER
 * Boundary conditions, ergodic problems and curved meshes. */
#include "cases.h"

static int given_value(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->g[q] = quadratic_in(at, q).u;
  return 0;
}

static int robin(const ndls_points *at, ndls_boundary_terms *out, void *alpha) {
  CHECK(at->iterate == NULL && ndls_mesh_dimension(at->mesh) == at->dimension);
  (void)normal_slope(at, out, NULL);
  for (int32_t q = 0; q < at->count; q++) {
    CHECK(at->tag[q] == 2);
    CHECK_NEAR(at->normal[0][q], 1, ROUNDING);
    out->alpha[q] = *(const double *)alpha;
    out->g[q] += out->alpha[q] * quadratic_in(at, q).u;
  }
  return 0;
}

/* For the upper side across y. */
static int oblique(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const jet value = quadratic_in(at, q);
    out->alpha[q] = 1;
    out->beta[0][q] = 0.5;
    out->beta[1][q] = 2;
    out->g[q] = value.u + 0.5 * value.gradient[0] + 2 * value.gradient[1];
  }
  return 0;
}

/* The later calls override the first, and none leaves a side to g = 0. */
static void one_of_each(int32_t dimension) {
  double alpha = 3;
  ndls_problem *problem = problem_on(space_on(unit_box(dimension, 2), 2), full_terms, NULL, NULL);
  CHECK_OK(ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN,
                                      normal_slope, NULL));
  CHECK_OK(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_DIRICHLET, given_value, NULL));
  CHECK_OK(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_ROBIN, robin, &alpha));
  CHECK_OK(ndls_problem_set_condition(problem, 4, NDLS_CONDITION_OBLIQUE, oblique, NULL));
  CHECK(ndls_problem_set_condition(problem, 99, NDLS_CONDITION_NEUMANN, NULL, NULL) ==
        NDLS_ERROR_ARGUMENT);
  CHECK_OK(ndls_problem_set_changing_terms(problem, NDLS_TERM_G | NDLS_TERM_CONDITIONS));
  expect_quadratic(solved(problem));
  alpha = 7;
  expect_quadratic(solved(problem));
  ndls_problem_destroy(&problem);
}

/* The diffusion dies at x = 0, and the drift leads inwards. */
static int dying_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = at->x[0][q];
    out->A[1][1][q] = 1;
    out->b[0][q] = -1;
    out->f[q] = apply_terms(at, q, out, quadratic_in(at, q));
  }
  return 0;
}

static void free_side(void) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 3), 2), dying_terms, NULL, NULL);
  CHECK_OK(ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_DIRICHLET,
                                      given_value, NULL));
  const int64_t unknowns = ndls_space_unknown_count(ndls_problem_space(problem));
  CHECK_OK(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_FREE, NULL, NULL));
  expect_quadratic(solved(problem));
  CHECK(ndls_space_unknown_count(ndls_problem_space(problem)) == unknowns + 5);
  ndls_problem_destroy(&problem);
}

/* The linearization of a condition on the normal derivative plus the cube of u. */
static int cubic(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  CHECK(at->iterate != NULL);
  (void)normal_slope(at, out, user);
  for (int32_t q = 0; q < at->count; q++) {
    const double v = at->iterate->u[q];
    out->alpha[q] = 3 * v * v;
    out->g[q] += pow(quadratic_in(at, q).u, 3) + 2 * v * v * v;
  }
  return 0;
}

static void nonlinear_condition(void) {
  ndls_nonlinear *const nonlinear = nonlinear_on(space_on(unit_box(2, 2), 2), full_terms, NULL);
  ndls_problem *const problem = ndls_nonlinear_problem(nonlinear);
  CHECK_OK(ndls_problem_set_dirichlet(problem, quadratic, NULL));
  CHECK_OK(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_ROBIN, cubic, NULL));
  ndls_solution *solution = solved_once(nonlinear);
  CHECK_NEAR(error_of(solution, quadratic, NDLS_NORM_MAX), 0, SETTLED);
  ndls_solution_destroy(&solution);
}

static void ergodic(void) {
  const double points[] = {0.3, 0.6, 2, 2};
  double density[2] = {0, 0};
  ndls_solution *solution = solved_ergodic(4);
  CHECK_NEAR(ndls_solution_constant(solution), ERGODIC_CONSTANT, 10 * SOLVED);
  CHECK_NEAR(value_at_centre(solution), quadratic_at(0.5, 0.5, 0).u - MEAN_OF_QUADRATIC, SOLVED);
  CHECK_OK(ndls_solution_evaluate_density(solution, 2, points, density));
  CHECK_NEAR(density[0], exp(-0.3) / (1 - exp(-1)), 0.02);
  CHECK(isnan(density[1]));
  int32_t components = 0;
  CHECK(ndls_solution_cell_field(solution, "density", &components) && components == 1);
  ndls_solution_destroy(&solution);

  solution = solved_on_cap(unit_box(2, 2));
  CHECK(ndls_solution_constant(solution) == 0);
  CHECK(ndls_solution_evaluate_density(solution, 1, points, density) == NDLS_ERROR_ARGUMENT);
  ndls_solution_destroy(&solution);
}

/* Takes over the reference to the mesh. */
static void expect_cap(ndls_mesh *mesh) {
  ndls_mesh *refined = NULL;
  CHECK_OK(ndls_mesh_refine_uniform(mesh, 2, &refined));
  ndls_mesh_destroy(&mesh);
  CHECK_NEAR(ndls_mesh_measure(refined), 4.0 / 3, 0.04); /* The straight one has 1. */
  ndls_solution *solution = solved_on_cap(refined);
  CHECK_NEAR(error_of(solution, cap, NDLS_NORM_MAX), 0, SOLVED);
  CHECK_NEAR(value_at(solution, 0.4, 0.839, 0), 0.001, SOLVED);
  CHECK(isnan(value_at(solution, 0.4, 0.85, 0)));
  ndls_solution_destroy(&solution);
}

static void curved(const char *folder) {
  const path file = path_of(folder, "/cap", ".msh");
  ndls_mesh *straight = NULL, *mesh = NULL;
  CHECK_OK(ndls_mesh_read_curved(context, file.text, &mesh));
  expect_cap(mesh);
  CHECK_OK(ndls_mesh_read(context, file.text, &straight));
  CHECK(ndls_mesh_curve(straight, 99, cap, NULL, &mesh) == NDLS_ERROR_ARGUMENT);
  CHECK_OK(ndls_mesh_curve(straight, 2, cap, NULL, &mesh));
  expect_cap(mesh);
  ndls_mesh_destroy(&straight);
}

int main(int argc, char **argv) {
  CHECK(argc >= 2);
  CHECK_OK(ndls_context_create(&context));
  one_of_each(2);
  one_of_each(3);
  free_side();
  nonlinear_condition();
  ergodic();
  curved(argv[1]);
  ndls_context_destroy(&context);
  return 0;
}
