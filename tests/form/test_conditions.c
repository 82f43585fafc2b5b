/* Boundary conditions through the C API. What holds to rounding holds on any number of ranks. */
#include <nondivls/nondivls_petsc.h>
#include <string.h>

#include "support/cases.h"
#include "support/harness.h"

enum { MOST_POINTS = 1024 };

/* A condition that the polynomial of support/cases.h meets. */
typedef struct side {
  ndls_condition kind;
  int32_t degree;
} side;

static int polynomial_condition(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  side *const s = user;
  static double room[13][MOST_POINTS];
  assert_at_most(at->count, MOST_POINTS);
  memset(room, 0, sizeof room);
  ndls_values exact = {.u = room[0]};
  for (int32_t k = 0; k < 9; k++) {
    exact.gradient[k / 3] = room[1 + k / 3];
    exact.hessian[k / 3][k % 3] = room[4 + k];
  }
  ndls_points with_gradient = *at;
  with_gradient.derivatives = 1;
  assert_int_equal(polynomial_exact(&with_gradient, &exact, &s->degree), 0);
  for (int32_t q = 0; q < at->count; q++) {
    const double n[3] = {at->normal[0][q], at->normal[1][q], at->normal[2][q]};
    const double turn = s->kind == NDLS_CONDITION_OBLIQUE ? 0.4 + 0.1 * at->x[0][q] : 0;
    const double beta[3] = {n[0] - turn * n[1], n[1] + turn * n[0], n[2]};
    out->alpha[q] = s->kind == NDLS_CONDITION_NEUMANN ? 0 : 2 + at->x[1][q];
    out->g[q] = s->kind == NDLS_CONDITION_DIRICHLET ? exact.u[q] : out->alpha[q] * exact.u[q];
    for (int32_t i = 0; s->kind != NDLS_CONDITION_DIRICHLET && i < at->dimension; i++) {
      out->beta[i][q] = beta[i];
      out->g[q] += beta[i] * exact.gradient[i][q];
    }
  }
  return 0;
}

static void assert_reproduces(ndls_problem *problem, int32_t *degree) {
  assert_ok(ndls_problem_set_guess(problem, NULL));
  ndls_solution *solution = solution_of(problem);
  double size = 0;
  assert_ok(ndls_solution_norm(solution, NDLS_NORM_MAX, &size));
  assert_at_most(error_of(solution, polynomial_exact, degree, NDLS_NORM_MAX), 1e-10 * size);
  assert_at_most(ndls_solution_estimator(solution), 1e-10 * size);
  assert_false(ndls_solution_is_doubtful(solution));
  ndls_solution_destroy(&solution);
}

static void check_polynomials(int32_t dimension, int32_t cells, int32_t degree, bool each_kind,
                              ndls_method method) {
  ndls_problem *problem =
      create_cube_problem(world, dimension, cells, degree, polynomial_terms, &degree);
  assert_ok(ndls_problem_set_method(problem, method));
  assert_ok(ndls_problem_set_dirichlet(problem, polynomial_exact, &degree));
  side sides[4];
  for (ndls_condition kind = NDLS_CONDITION_DIRICHLET; kind <= NDLS_CONDITION_OBLIQUE; kind++) {
    sides[kind] = (side){kind, degree};
    assert_ok(ndls_problem_set_condition(problem, 1 + (int32_t)kind, kind, polynomial_condition,
                                         &sides[kind]));
  }
  assert_reproduces(problem, &degree);
  for (int32_t k = 0; each_kind && k < 4; k++) {
    assert_ok(ndls_problem_set_condition(problem, NDLS_ALL_FACETS, sides[k].kind,
                                         polynomial_condition, &sides[k]));
    assert_reproduces(problem, &degree);
  }
  ndls_problem_destroy(&problem);
}

static void polynomials_are_reproduced(void **state) {
  (void)state;
  for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++) {
    for (ndls_method method = NDLS_METHOD_LEAST_SQUARES; method <= NDLS_METHOD_GALERKIN; method++) {
      check_polynomials(2, 4, degree, true, method);
      check_polynomials(3, degree <= 3 ? 2 : 1, degree, degree <= 3, method);
    }
  }
}

static int laplace(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = 1;
  }
  return 0;
}

static int constant(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->alpha[q] = out->g[q] = *(const double *)user;
  return 0;
}

static double u_at(const ndls_solution *solution, double x, double y) {
  double u = NAN;
  assert_ok(ndls_solution_evaluate(solution, 1, (const double[]){x, y}, &u, NULL, NULL, NULL));
  return u;
}

static void the_unknowns_follow_the_conditions(void **state) {
  (void)state;
  double one = 1, two = 2;
  ndls_problem *problem = create_cube_problem(world, 2, 4, 2, laplace, NULL);
  ndls_space *plain = ndls_space_retain(ndls_problem_space(problem));
  assert_ok(ndls_problem_set_condition(problem, 3, NDLS_CONDITION_DIRICHLET, constant, &two));
  assert_ok(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_DIRICHLET, constant, &one));
  assert_ptr_equal(ndls_problem_space(problem), plain);
  assert_ok(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_NEUMANN, NULL, NULL));
  const int64_t unknowns = ndls_space_unknown_count(plain) + 7; /* the side's ends stay fixed */
  assert_ok(ndls_problem_set_space(problem, plain));
  assert_int_equal(ndls_space_unknown_count(ndls_problem_space(problem)), unknowns);
  Mat matrix = NULL;
  PetscInt rows = 0;
  assert_ok(ndls_problem_assemble(problem, &matrix, NULL));
  assert_int_equal(MatGetSize(matrix, &rows, NULL) || MatDestroy(&matrix), 0);
  assert_int_equal(rows, unknowns);
  ndls_solution *solution = solution_of(problem);
  assert_near(u_at(solution, -1, -1), 1, 1e-14); /* the later condition */
  assert_near(u_at(solution, 1, -1), 2, 1e-14);
  assert_near(u_at(solution, 1, 1), 0, 1e-14);
  ndls_coefficient *coefficient = NULL;
  ndls_problem *other = NULL;
  assert_ok(ndls_coefficient_create(world, laplace, NULL, &coefficient));
  assert_ok(ndls_problem_create(ndls_solution_space(solution), coefficient, &other));
  assert_int_equal(ndls_space_unknown_count(ndls_problem_space(other)), unknowns - 7);
  ndls_problem_destroy(&other);
  ndls_coefficient_destroy(&coefficient);
  ndls_solution_destroy(&solution);
  ndls_space_destroy(&plain);
  ndls_problem_destroy(&problem);
}

/* n·∇u + u⁴ = 17 at x = 1, which u = 1 + x meets, linearized at the iterate or the input. */
static int radiation(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  const double *const u = (at->iterate ? at->iterate : at->inputs[0])->u;
  for (int32_t q = 0; q < at->count; q++) {
    out->alpha[q] = 4 * pow(u[q], 3);
    out->g[q] = 17 + 3 * pow(u[q], 4);
  }
  return 0;
}

static void set_radiation(ndls_problem *problem) {
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_DIRICHLET, NULL, NULL));
  assert_ok(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_ROBIN, radiation, NULL));
}

static int linearized_laplace(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                              void *user) {
  (void)iterate;
  return laplace(at, out, user);
}

static void loops_linearize_a_nonlinear_condition(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 3, 2, laplace, NULL);
  ndls_solution *solution = NULL;
  assert_ok(ndls_solution_create(ndls_problem_space(problem), NULL, NULL, &solution));
  set_radiation(problem);
  for (int32_t step = 0; step < 20; step++) {
    assert_ok(ndls_problem_set_inputs(problem, 1, &solution));
    ndls_solution_destroy(&solution);
    solution = solution_of(problem);
  }
  assert_near(u_at(solution, 0.5, 0.2), 1.5, 1e-10);
  ndls_solution_destroy(&solution);
  ndls_nonlinear *equation = NULL;
  assert_ok(
      ndls_nonlinear_create(ndls_problem_space(problem), linearized_laplace, NULL, &equation));
  set_radiation(ndls_nonlinear_problem(equation));
  assert_ok(ndls_nonlinear_solve(equation, NULL, &solution));
  assert_near(u_at(solution, 0.5, 0.2), 1.5, 1e-10);
  assert_at_most(ndls_nonlinear_step_count(equation), 12);
  ndls_solution_destroy(&solution);
  ndls_nonlinear_destroy(&equation);
  ndls_problem_destroy(&problem);
}

/* u = x² + 2t solves the heat equation. */
static int warming(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = at->x[0][q] * at->x[0][q] + 2 * at->time;
    out->gradient[0][q] = 2 * at->x[0][q];
  }
  return 0;
}

static int warming_walls(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q];
    out->alpha[q] = 1 + at->time;
    out->g[q] = out->alpha[q] * (x * x + 2 * at->time) + 2 * x * at->normal[0][q];
  }
  return 0;
}

static void conditions_see_the_time(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 3, 2, 2, laplace, NULL);
  ndls_solution *initial = NULL;
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_ROBIN,
                                       warming_walls, NULL));
  assert_ok(ndls_problem_set_changing_terms(problem, NDLS_TERM_G | NDLS_TERM_CONDITIONS));
  assert_ok(ndls_solution_interpolate(ndls_problem_space(problem), warming, NULL, 1, 0, &initial));
  assert_ok(ndls_evolution_create(problem, NDLS_SCHEME_BACKWARD_EULER, initial, &evolution));
  for (int32_t step = 0; step < 3; step++) assert_ok(ndls_evolution_step(evolution, 0.25));
  assert_at_most(error_of(ndls_evolution_solution(evolution), warming, NULL, NDLS_NORM_MAX), 1e-10);
  assert_ok(ndls_problem_set_changing_terms(problem, NDLS_TERM_G));
  assert_fails(ndls_evolution_step(evolution, 0.5) ? NDLS_OK : ndls_evolution_step(evolution, 0.5),
               NDLS_ERROR_VALUE, "alpha");
  assert_ok(ndls_problem_set_ergodic(problem, true));
  assert_fails(ndls_evolution_step(evolution, 0.5), NDLS_ERROR_ARGUMENT, "no time steps");
  ndls_evolution_destroy(&evolution);
  ndls_solution_destroy(&initial);
  ndls_problem_destroy(&problem);
}

static int failing(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)out, (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    if (at->x[1][q] > 0.9) return ndls_points_fail(at, q, "no data");
  }
  return 0;
}

static void bad_conditions_are_refused_on_every_rank(void **state) {
  (void)state;
  double one = 1;
  ndls_problem *problem = create_cube_problem(world, 2, 6, 2, laplace, NULL);
  ndls_solution *solution = NULL;
  assert_fails(ndls_problem_set_condition(problem, 5, NDLS_CONDITION_NEUMANN, NULL, NULL),
               NDLS_ERROR_ARGUMENT, "it has 1, 2, 3, 4");
  assert_fails(ndls_problem_set_condition(problem, 1, (ndls_condition)9, NULL, NULL),
               NDLS_ERROR_ARGUMENT, "no kind");
  assert_fails(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_OBLIQUE, NULL, NULL),
               NDLS_ERROR_ARGUMENT, "callback");
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_fails(ndls_problem_solve(problem, &solution), NDLS_ERROR_SINGULAR, "ergodic");
  assert_ok(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_ROBIN, failing, NULL));
  assert_fails(ndls_problem_solve(problem, &solution), NDLS_ERROR_CALLBACK,
               "Robin condition on the group 2, no data");
  assert_ok(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_ROBIN, constant, &one));
  solution = solution_of(problem);
  assert_near(u_at(solution, 0, 0), 1, 1e-10);
  assert_fails(ndls_solution_evaluate_density(solution, 0, NULL, NULL), NDLS_ERROR_ARGUMENT,
               "no density");
  ndls_solution_destroy(&solution);
  assert_ok(ndls_problem_set_ergodic(problem, true));
  assert_fails(ndls_problem_solve(problem, &solution), NDLS_ERROR_VALUE, "not ergodic");
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(polynomials_are_reproduced),
      cmocka_unit_test(the_unknowns_follow_the_conditions),
      cmocka_unit_test(loops_linearize_a_nonlinear_condition),
      cmocka_unit_test(conditions_see_the_time),
      cmocka_unit_test(bad_conditions_are_refused_on_every_rank),
  };
  return RUN_TESTS(tests, argc, argv);
}
