/* A damped Newton method for the Monge–Ampère equation det D²u = f, written by hand.
 * ndls_monge_ampere_create() is the ready-made and more robust way.
 *
 *     cc newton.c $(pkg-config --cflags --libs nondivls) -lm -o newton && ./newton
 */
// test:
#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>

static ndls_context *context;

static void check(ndls_status status) {
  if (status == NDLS_OK) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

static int exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = exp((at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q]) / 2);
  }
  return 0;
}

/* The linearization at the input, with Hessian H, is cof H : D²u = f + det H. Without an input this
 * gives the first guess, Δu = 2√f. γ does not depend on H, so that J is the same at all steps. */
static int linearization(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double r2 = at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q];
    const double f = (1 + r2) * exp(r2);
    double xx = sqrt(f), yy = sqrt(f), xy = 0;
    if (at->input_count > 0) {
      const ndls_state *const last = at->inputs[0];
      xx = last->grad_sigma[0][0][q];
      yy = last->grad_sigma[1][1][q];
      xy = (last->grad_sigma[0][1][q] + last->grad_sigma[1][0][q]) / 2;
    }
    out->A[0][0][q] = yy;
    out->A[1][1][q] = xx;
    out->A[0][1][q] = out->A[1][0][q] = -xy;
    out->f[q] = -(f + xx * yy - xy * xy);
    out->gamma[q] = 1 / sqrt(f);
  }
  return 0;
}

/* Linearizes at u. The residual there is that of the nonlinear equation, and so is η. */
static double linearize_at(ndls_problem *problem, ndls_solution *u) {
  double eta = 0;
  check(ndls_problem_set_inputs(problem, 1, &u));
  check(ndls_problem_estimate(problem, u, &eta));
  return eta;
}

/* Moves u by the longest of 1, 1/2, 1/4, ... of the update that lowers η. Returns the new η. */
static double search_line(ndls_problem *problem, ndls_solution **u, const ndls_solution *update,
                          double eta) {
  for (int halvings = 0; halvings < 10; halvings++) {
    ndls_solution *trial = NULL;
    check(ndls_solution_combine(1, *u, ldexp(1, -halvings), update, &trial));
    const double lower = linearize_at(problem, trial);
    if (lower < eta) {
      ndls_solution_destroy(u);
      *u = trial;
      return lower;
    }
    ndls_solution_destroy(&trial);
  }
  return eta;
}

int main(void) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  ndls_solution *u = NULL, *next = NULL, *update = NULL;
  check(ndls_context_create(&context));
  check(ndls_mesh_create_box(context, 2, (double[]){0, 0}, (double[]){1, 1}, (int32_t[]){32, 32},
                             &mesh));
  check(ndls_space_create(mesh, 3, &space));
  check(ndls_coefficient_create(context, linearization, NULL, &coefficient));
  check(ndls_problem_create(space, coefficient, &problem));
  check(ndls_problem_set_dirichlet(problem, exact, NULL));
  check(ndls_problem_set_scaling(problem, NDLS_SCALING_CUSTOM));
  check(ndls_problem_solve(problem, &u));

  double eta = linearize_at(problem, u), size = INFINITY, error = 0;
  for (int step = 1; step <= 20 && size > 0.02 * eta; step++) {
    check(ndls_problem_solve(problem, &next));
    check(ndls_solution_combine(1, next, -1, u, &update));
    check(ndls_problem_norm(problem, update, &size));
    eta = search_line(problem, &u, update, eta);
    check(ndls_solution_error(u, exact, NULL, NDLS_NORM_MAX, &error));
    if (ndls_context_rank(context) == 0) {
      printf("step %d: update %.2e, estimator %.2e, error %.2e\n", step, size, eta, error);
    }
    ndls_solution_destroy(&next);
    ndls_solution_destroy(&update);
  }

  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_context_destroy(&context);
  return size <= 0.02 * eta && error < 1.5e-7 ? EXIT_SUCCESS : EXIT_FAILURE;
}
