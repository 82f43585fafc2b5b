/* The seller's worst-case price of an option on two assets whose volatilities and correlation are
 * only known to lie in intervals. It writes option.xdmf, which ParaView plays.
 *
 *     cc option.c $(pkg-config --cflags --libs nondivls) -lm -o option && ./option
 *
 * The option is a butterfly spread on the geometric mean √(S₁S₂). Its payoff is neither convex nor
 * concave, so the worst market differs from place to place. With x_i = ln (S_i / 100) and t the
 * time to expiry, the price is the largest that any market α gives:
 *
 *     ∂u/∂t + min over α of (−½ Σ ρ_ij s_i s_j ∂_ij u − Σ (r − ½ s_i²) ∂_i u + r u) = 0.
 *
 * As the intervals shrink, the price must tend to Black and Scholes' formula for the mean, which
 * is itself log-normal. The program fails unless it does.
 */
// test:
#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>

static const double RATE = 0.05, EXPIRY = 0.5, STRIKES[3] = {80, 100, 120};
enum { CELLS = 14, DEGREE = 3, STEPS = 20, LEVELS = 3, CONTROLS = LEVELS * LEVELS * 2 };

typedef struct market {
  double s[2], rho;
} market;

static const market MIDDLE = {{0.3, 0.4}, 0.4}, HALF_WIDTH = {{0.05, 0.05}, 0.2};

static ndls_context *context;

static void check(ndls_status status) {
  if (status == NDLS_OK) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

static double normal_distribution(double z) { return erfc(-z / sqrt(2)) / 2; }

/* The price in the middle market; at t = 0, the payoff. */
static double closed_form(double x, double y, double t) {
  const double *const s = MIDDLE.s, squares = s[0] * s[0] + s[1] * s[1];
  const double variance = t * (squares + 2 * MIDDLE.rho * s[0] * s[1]) / 4, width = sqrt(variance);
  const double forward = 100 * exp((x + y) / 2 + (RATE - squares / 4) * t + variance / 2);
  double price = 0;
  for (int i = 0; i < 3; i++) {
    double call = fmax(forward - STRIKES[i], 0);
    if (t > 0) {
      const double z = log(forward / STRIKES[i]) / width + width / 2;
      call = forward * normal_distribution(z) - STRIKES[i] * normal_distribution(z - width);
    }
    price += i == 1 ? -2 * call : call;
  }
  return exp(-RATE * t) * price;
}

static int payoff(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = closed_form(at->x[0][q], at->x[1][q], 0);
  return 0;
}

/* In any market the price depends on x₁ + x₂ alone: (1, −1)·∇u = 0, with β pointing outwards. */
static int level_lines(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->beta[0][q] = at->normal[0][q] - at->normal[1][q];
    out->beta[1][q] = -out->beta[0][q];
  }
  return 0;
}

static int write_step(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                      void *series) {
  (void)step;
  *stop = false;
  return ndls_series_append(series, solution) != NDLS_OK;
}

/* The terms are linear in ρ, so its two ends suffice. Each volatility takes LEVELS values. */
static int terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const double uncertainty = *(const double *)user;
  const int32_t levels[2] = {control / 2 % LEVELS, control / 2 / LEVELS};
  const double rho = MIDDLE.rho + uncertainty * HALF_WIDTH.rho * (control % 2 ? 1 : -1);
  double s[2];
  for (int i = 0; i < 2; i++) {
    s[i] = MIDDLE.s[i] + uncertainty * HALF_WIDTH.s[i] * (2.0 * levels[i] / (LEVELS - 1) - 1);
  }
  for (int32_t q = 0; q < at->count; q++) {
    for (int i = 0; i < 2; i++) {
      out->A[i][i][q] = s[i] * s[i] / 2;
      out->A[i][1 - i][q] = rho * s[0] * s[1] / 2;
      out->b[i][q] = s[i] * s[i] / 2 - RATE;
    }
    out->c[q] = RATE;
  }
  return 0;
}

/* The price at S₁ = S₂ = 100, with the intervals scaled by `uncertainty`. `series` may be NULL. */
static double worst_price(ndls_space *space, double uncertainty, ndls_series *series) {
  ndls_nonlinear *hjb = NULL;
  ndls_evolution *evolution = NULL;
  check(ndls_hjb_create(space, NDLS_HJB_MIN, CONTROLS, terms, &uncertainty, &hjb));
  check(ndls_problem_set_condition(ndls_nonlinear_problem(hjb), NDLS_ALL_FACETS,
                                   NDLS_CONDITION_OBLIQUE, level_lines, NULL));
  check(ndls_evolution_start_nonlinear(hjb, payoff, NULL, &evolution));
  if (series) check(ndls_evolution_set_monitor(evolution, write_step, series));
  check(ndls_evolution_run(evolution, EXPIRY, STEPS));
  double price = 0;
  check(ndls_solution_evaluate(ndls_evolution_solution(evolution), 1, (double[]){0, 0}, &price,
                               NULL, NULL, NULL));
  ndls_evolution_destroy(&evolution);
  ndls_nonlinear_destroy(&hjb);
  return price;
}

int main(void) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_series *series = NULL;
  check(ndls_context_create(&context));
  check(ndls_mesh_create_box(context, 2, (double[]){-1, -1}, (double[]){1, 1},
                             (int32_t[]){CELLS, CELLS}, &mesh));
  check(ndls_space_create(mesh, DEGREE, &space));
  check(ndls_series_create(context, "option.xdmf", &series));

  const double wide = worst_price(space, 1, series), narrow = worst_price(space, 0.1, NULL);
  const double certain = worst_price(space, 0, NULL), formula = closed_form(0, 0, EXPIRY);
  if (ndls_context_rank(context) == 0) {
    printf("worst case              %.4f\n", wide);
    printf("a tenth as uncertain    %.4f\n", narrow);
    printf("certain                 %.4f\n", certain);
    printf("closed form             %.4f\n", formula);
  }

  ndls_series_destroy(&series);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_context_destroy(&context);
  const bool shrinks = narrow > certain && narrow - certain < 0.15 * (wide - certain);
  return shrinks && fabs(certain - formula) < 2e-3 * formula ? EXIT_SUCCESS : EXIT_FAILURE;
}
