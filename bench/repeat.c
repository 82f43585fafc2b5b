/* The cost of solving again, as late in Newton's method, against that of the first solve.
 *
 * The equation is Monge–Ampère's for u = exp(r²/2), linearized at an iterate whose Hessian is off
 * by 3%, and then at the result: the last Newton step that still matters. The first solve
 * builds the sparsity and the preconditioner; creating the mesh and the space is not counted.
 * Fails if the median ratio of the processor times is above a half.
 */
#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { RUNS = 5 };

static ndls_context *context;

static void check(ndls_status status) {
  if (status == NDLS_OK) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

static double square_radius(const ndls_points *at, int32_t q) {
  return at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q] + at->x[2][q] * at->x[2][q];
}

/* The solution, plus the number at `user` times a bump whose second derivatives reach 1. */
static int perturbed(const ndls_points *at, ndls_values *out, void *user) {
  const double size = *(const double *)user / (M_PI * M_PI);
  for (int32_t q = 0; q < at->count; q++) {
    const double u = exp(square_radius(at, q) / 2);
    double sines[3] = {1, 1, 1};
    for (int32_t i = 0; i < at->dimension; i++) sines[i] = sin(M_PI * at->x[i][q]);
    out->u[q] = u + size * sines[0] * sines[1] * sines[2];
    for (int32_t i = 0; i < at->dimension; i++) {
      const double others = sines[(i + 1) % 3] * sines[(i + 2) % 3];
      out->gradient[i][q] = at->x[i][q] * u + size * M_PI * cos(M_PI * at->x[i][q]) * others;
    }
  }
  return 0;
}

/* cof H : D²u = f + (d − 1) det H, where H is the Hessian of the input. */
static int linearization(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  const int32_t d = at->dimension;
  const ndls_state *const last = at->inputs[0];
  for (int32_t q = 0; q < at->count; q++) {
    double H[3][3], determinant = 0;
    for (int32_t i = 0; i < 3; i++) {
      for (int32_t j = 0; j < 3; j++) {
        H[i][j] = (last->grad_sigma[i][j][q] + last->grad_sigma[j][i][q]) / 2;
      }
    }
    if (d == 2) H[2][2] = 1;
    for (int32_t i = 0; i < 3; i++) {
      for (int32_t j = 0; j < 3; j++) {
        const int32_t i1 = (i + 1) % 3, i2 = (i + 2) % 3, j1 = (j + 1) % 3, j2 = (j + 2) % 3;
        out->A[i][j][q] = H[i1][j1] * H[i2][j2] - H[i1][j2] * H[i2][j1];
      }
      determinant += H[i][0] * out->A[i][0][q];
    }
    const double r2 = square_radius(at, q);
    out->f[q] = -((1 + r2) * exp(d * r2 / 2) + (d - 1) * determinant);
  }
  return 0;
}

/* Replaces `*u` by the next iterate, and returns the processor time that took. */
static double newton_step(ndls_problem *problem, ndls_solution **u) {
  const clock_t start = clock();
  check(ndls_problem_set_inputs(problem, 1, u));
  ndls_solution_destroy(u);
  check(ndls_problem_solve(problem, u));
  return (double)(clock() - start) / CLOCKS_PER_SEC;
}

static double time_ratio(ndls_space *space, int32_t iterations[2]) {
  double perturbation = 0.03, none = 0, seconds[2];
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  ndls_solution *u = NULL;
  check(ndls_coefficient_create(context, linearization, NULL, &coefficient));
  check(ndls_problem_create(space, coefficient, &problem));
  check(ndls_problem_set_dirichlet(problem, perturbed, &none));
  check(ndls_solution_interpolate(space, perturbed, &perturbation, 1, 0, &u));
  for (int32_t i = 0; i < 2; i++) {
    seconds[i] = newton_step(problem, &u);
    iterations[i] = ndls_problem_report(problem)->iterations;
  }
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
  ndls_coefficient_destroy(&coefficient);
  return seconds[1] / seconds[0];
}

static int ascending(const void *a, const void *b) {
  const double x = *(const double *)a, y = *(const double *)b;
  return (x > y) - (x < y);
}

static double measure(int32_t dimension, int32_t n, int32_t degree) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  double ratios[RUNS];
  int32_t iterations[2];
  check(ndls_mesh_create_box(context, dimension, (double[]){0, 0, 0}, (double[]){1, 1, 1},
                             (int32_t[]){n, n, n}, &mesh));
  check(ndls_space_create(mesh, degree, &space));
  for (int32_t run = 0; run < RUNS; run++) ratios[run] = time_ratio(space, iterations);
  qsort(ratios, RUNS, sizeof *ratios, ascending);
  if (ndls_context_rank(context) == 0) {
    printf("%dD, degree %d, %lld unknowns: %d and %d iterations, repeated / first = %.2f\n",
           dimension, degree, (long long)ndls_space_unknown_count(space), iterations[0],
           iterations[1], ratios[RUNS / 2]);
  }
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return ratios[RUNS / 2];
}

int main(void) {
  check(ndls_context_create(&context));
  double worst = measure(2, 200, 2);
  worst = fmax(worst, measure(2, 80, 3));
  worst = fmax(worst, measure(3, 20, 2));
  ndls_context_destroy(&context);
  return worst <= 0.5 ? EXIT_SUCCESS : EXIT_FAILURE;
}
