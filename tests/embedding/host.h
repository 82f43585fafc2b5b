/* What the host programs share. They are valid C and C++, and print nothing unless they fail. */
#ifndef TESTS_EMBEDDING_HOST_H
#define TESTS_EMBEDDING_HOST_H

#include <math.h>
#include <nondivls/nondivls.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition) expect(condition, #condition, __FILE__, __LINE__)
#define EXPECT_OK(call) EXPECT((call) == NDLS_OK)

static inline void expect(bool holds, const char *text, const char *file, int line) {
  if (holds) return;
  (void)fprintf(stderr, "%s:%d: expected %s\n", file, line, text);
  _Exit(EXIT_FAILURE);
}

/* u = x² + xy lies in the space, and solves an equation whose A jumps. */
static inline int terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double jump = at->x[0][q] > 0.5 ? 1 : -1;
    out->A[0][0][q] = out->A[1][1][q] = 2;
    out->A[0][1][q] = out->A[1][0][q] = jump;
    out->f[q] = -4 - 2 * jump;
  }
  return 0;
}

static inline int exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = at->x[0][q] * (at->x[0][q] + at->x[1][q]);
  return 0;
}

static inline ndls_problem *problem_on(ndls_context *context, ndls_mesh *mesh) {
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  EXPECT_OK(ndls_space_create(mesh, 2, &space));
  EXPECT_OK(ndls_coefficient_create(context, terms, NULL, &coefficient));
  EXPECT_OK(ndls_problem_create(space, coefficient, &problem));
  EXPECT_OK(ndls_problem_set_dirichlet(problem, exact, NULL));
  ndls_space_destroy(&space);
  ndls_coefficient_destroy(&coefficient);
  return problem;
}

static inline ndls_problem *square_problem(ndls_context *context) {
  const double lower[] = {0, 0}, upper[] = {1, 1};
  const int32_t cells[] = {24, 24};
  ndls_mesh *mesh = NULL;
  EXPECT_OK(ndls_mesh_create_box(context, 2, lower, upper, cells, &mesh));
  ndls_problem *const problem = problem_on(context, mesh);
  ndls_mesh_destroy(&mesh);
  return problem;
}

/* Destroys the solution. */
static inline void expect_exact(ndls_solution *solution) {
  double error = 1;
  EXPECT_OK(ndls_solution_error(solution, exact, NULL, NDLS_NORM_MAX, &error));
  EXPECT(error < 1e-6);
  ndls_solution_destroy(&solution);
}

/* The second eigenvalue starts SLEPc, if the library has it. */
static inline void expect_eigenvalues(ndls_context *context) {
  const double lower[] = {0, 0}, upper[] = {1, 1};
  const int32_t cells[] = {6, 6};
  ndls_mesh *mesh = NULL;
  ndls_run *run = NULL;
  ndls_solution *first = NULL;
  EXPECT_OK(ndls_mesh_create_box(context, 2, lower, upper, cells, &mesh));
  ndls_problem *problem = problem_on(context, mesh);
  EXPECT_OK(ndls_run_create(problem, &run));
  EXPECT(ndls_run_set_eigenvalues(run, 2) == NDLS_OK ||
         ndls_run_set_eigenvalues(run, 1) == NDLS_OK);
  EXPECT_OK(ndls_run_solve(run, &first));
  EXPECT(ndls_run_eigenpair(run, 0)->real > 20 && ndls_run_eigenpair(run, 0)->real < 60);
  ndls_solution_destroy(&first);
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
}

/* Solves with each solver, and so leaves the problem with all kinds of PETSc objects. */
static inline ndls_problem *solved_problem(ndls_context *context) {
  const ndls_solver solvers[] = {NDLS_SOLVER_DIRECT, NDLS_SOLVER_MULTIGRID, NDLS_SOLVER_GAMG};
  ndls_problem *const problem = square_problem(context);
  for (int s = 0; s < 3; s++) {
    ndls_solution *solution = NULL;
    EXPECT_OK(ndls_problem_set_solver(problem, solvers[s]));
    EXPECT_OK(ndls_problem_set_guess(problem, NULL));
    EXPECT_OK(ndls_problem_solve(problem, &solution));
    expect_exact(solution);
  }
  return problem;
}

static inline void solve_and_clean_up(ndls_context *context) {
  ndls_problem *problem = solved_problem(context);
  expect_eigenvalues(context);
  ndls_context_destroy(&context);
  ndls_problem_destroy(&problem);
}

typedef struct signal_handlers {
  void (*of[32])(int);
} signal_handlers;

static inline signal_handlers present_handlers(void) {
  signal_handlers handlers = {{NULL}};
  for (int number = 1; number < 32; number++) {
    struct sigaction action;
    if (sigaction(number, NULL, &action) == 0) handlers.of[number] = action.sa_handler;
  }
  return handlers;
}

static inline void expect_handlers(const signal_handlers *before) {
  const signal_handlers now = present_handlers();
  for (int number = 1; number < 32; number++) EXPECT(now.of[number] == before->of[number]);
}

#endif
