/* An American put in Heston's model, with x the price S, y the variance v, and t the time to
 * expiry.
 *
 *     cc american_put.c $(pkg-config --cflags --libs nondivls) -lm -o american_put &&
 * ./american_put
 *
 * The put may be exercised at any time, so its value stays above the payoff, which is thus both the
 * initial value and an obstacle. The program fails unless it finds five known prices within 5e-4.
 */
#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>

static const double STRIKE = 10, EXPIRY = 0.25, RATE = 0.1;
static const double KAPPA = 5, THETA = 0.16, SIGMA = 0.9, RHO = 0.1;
enum { DEGREE = 3, STEPS = 20, PRICES = 5 };
enum { LOW_S = 1, HIGH_S, LOW_V, HIGH_V }; /* the tags of a box */

static ndls_context *context;

static void check(ndls_status status) {
  if (status == NDLS_OK) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

static int heston(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double s = at->x[0][q], v = at->x[1][q];
    out->A[0][0][q] = v * s * s / 2;
    out->A[0][1][q] = out->A[1][0][q] = RHO * SIGMA * s * v / 2;
    out->A[1][1][q] = SIGMA * SIGMA * v / 2;
    out->b[0][q] = -RATE * s;
    out->b[1][q] = -KAPPA * (THETA - v);
    out->c[q] = RATE;
  }
  return 0;
}

static int payoff(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = fmax(STRIKE - at->x[0][q], 0);
  return 0;
}

static ndls_nonlinear *create_put(void) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *put = NULL;
  check(ndls_mesh_create_box(context, 2, (double[]){0, 0}, (double[]){20, 1}, (int32_t[]){80, 16},
                             &mesh));
  check(ndls_space_create(mesh, DEGREE, &space));
  check(ndls_coefficient_create(context, heston, NULL, &coefficient));
  check(ndls_nonlinear_create_linear(space, coefficient, &put));
  check(ndls_nonlinear_set_obstacle(put, payoff, NULL));
  /* The diffusion dies at S = 0 and at v = 0, which therefore take no condition. */
  ndls_problem *const problem = ndls_nonlinear_problem(put);
  check(ndls_problem_set_condition(problem, LOW_S, NDLS_CONDITION_FREE, NULL, NULL));
  check(ndls_problem_set_condition(problem, LOW_V, NDLS_CONDITION_FREE, NULL, NULL));
  check(ndls_problem_set_condition(problem, HIGH_S, NDLS_CONDITION_NEUMANN, NULL, NULL));
  check(ndls_problem_set_condition(problem, HIGH_V, NDLS_CONDITION_NEUMANN, NULL, NULL));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return put;
}

int main(void) {
  static const double known[PRICES] = {2.00000, 1.10763, 0.520038, 0.213681, 0.082046};
  check(ndls_context_create(&context));
  ndls_nonlinear *put = create_put();
  ndls_evolution *evolution = NULL;
  check(ndls_evolution_start_nonlinear(put, payoff, NULL, &evolution));
  check(ndls_evolution_run(evolution, EXPIRY, STEPS));

  bool is_right = true;
  for (int i = 0; i < PRICES; i++) {
    const double point[] = {8 + i, 0.0625};
    double price = 0;
    check(ndls_solution_evaluate(ndls_evolution_solution(evolution), 1, point, &price, NULL, NULL,
                                 NULL));
    if (ndls_context_rank(context) == 0)
      printf("S = %2g: %.5f, known %.5f\n", point[0], price, known[i]);
    is_right &= fabs(price - known[i]) <= 5e-4;
  }
  ndls_evolution_destroy(&evolution);
  ndls_nonlinear_destroy(&put);
  ndls_context_destroy(&context);
  return is_right ? EXIT_SUCCESS : EXIT_FAILURE;
}
