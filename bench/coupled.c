/* Coupled problems whose values are known: `coupled [NAME]...` solves those named, or all. It
 * prints the values, and fails if one is doubtful or wrong. */
// test: regimes two-state crowd
#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static ndls_context *context;

static void check(ndls_status status) {
  if (status == NDLS_OK) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

static ndls_space *space_on_box(int32_t dimension, double from, double to, int32_t cells,
                                int32_t degree) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  check(ndls_mesh_create_box(context, dimension, (double[]){from, from}, (double[]){to, to},
                             (int32_t[]){cells, cells}, &mesh));
  check(ndls_space_create(mesh, degree, &space));
  ndls_mesh_destroy(&mesh);
  return space;
}

/* Takes the equation over. */
static ndls_run *run_of(ndls_nonlinear *equation, int32_t tag, ndls_condition condition) {
  ndls_run *run = NULL;
  check(ndls_problem_set_condition(ndls_nonlinear_problem(equation), tag, condition, NULL, NULL));
  check(ndls_run_create_nonlinear(equation, &run));
  ndls_nonlinear_destroy(&equation);
  return run;
}

static int32_t INDICES[2] = {0, 1};

static int payoff(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = fmax(9 - at->x[0][q], 0);
  return 0;
}

static int regime(const ndls_points *at, ndls_terms *out, void *index) {
  const int32_t i = *(const int32_t *)index;
  const double rate = i ? 0.05 : 0.1, volatility = i ? 0.3 : 0.8, leaving = i ? 9 : 6;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q];
    out->A[0][0][q] = volatility * volatility * x * x / 2;
    out->b[0][q] = -rate * x;
    out->c[q] = rate + leaving;
    out->f[q] = leaving * at->inputs[1 - i]->u[q];
  }
  return 0;
}

/* An American put in a market that switches between two regimes. */
static void pose_regimes(ndls_run *runs[2]) {
  ndls_space *space = space_on_box(1, 0, 60, 20, 2);
  for (int32_t i = 0; i < 2; i++) {
    ndls_coefficient *terms = NULL;
    ndls_nonlinear *put = NULL;
    check(ndls_coefficient_create(context, regime, &INDICES[i], &terms));
    check(ndls_nonlinear_create_linear(space, terms, &put));
    check(ndls_nonlinear_set_obstacle(put, payoff, NULL));
    check(ndls_problem_set_changing_terms(ndls_nonlinear_problem(put), NDLS_TERM_F));
    runs[i] = run_of(put, 1, NDLS_CONDITION_FREE);
    check(ndls_run_set_initial(runs[i], payoff, NULL) || ndls_run_set_time(runs[i], 1, 0) ||
          ndls_run_add_probes(runs[i], 1, (double[]){9}) ||
          ndls_run_set_goal(runs[i], NDLS_QUANTITY_PROBES));
    ndls_coefficient_destroy(&terms);
  }
  ndls_space_destroy(&space);
}

static int household(const ndls_points *at, const ndls_state *value, ndls_terms *out,
                     double *const *control, void *index) {
  const int32_t i = *(const int32_t *)index;
  for (int32_t q = 0; q < at->count; q++) {
    const double consumption = control[0][q] = 1 / sqrt(fmax(value->sigma[0][q], 1e-2));
    out->b[0][q] = consumption - (i ? 0.2 : 0.1) - 0.035 * at->x[0][q];
    out->c[q] = 0.05 + 1.2;
    out->f[q] = 1.2 * at->inputs[1 - i]->u[q] - 1 / consumption;
  }
  return 0;
}

/* Huggett's households, with two states of income and a borrowing limit. */
static void pose_two_states(ndls_run *runs[2]) {
  ndls_space *space = space_on_box(1, -0.15, 5, 20, 2);
  for (int32_t i = 0; i < 2; i++) {
    ndls_nonlinear *value = NULL;
    check(ndls_hjb_create_with_optimizer(space, 1, household, &INDICES[i], &value));
    runs[i] = run_of(value, NDLS_ALL_FACETS, NDLS_CONDITION_CONSTRAINED);
    check(ndls_run_add_probes(runs[i], 1, (double[]){-0.15}));
  }
  ndls_space_destroy(&space);
}

static int walker(const ndls_points *at, const ndls_state *value, ndls_terms *out,
                  double *const *control, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->f[q] = -log(fmax(at->inputs[1]->u[q], 1e-12)) / 2;
    for (int32_t i = 0; i < 2; i++) {
      const double slope = out->b[i][q] = control[i][q] = value->sigma[i][q];
      out->A[i][i][q] = 0.5;
      out->f[q] += slope * slope / 2 + at->x[i][q] * at->x[i][q];
    }
  }
  return 0;
}

/* A stationary mean-field game in the plane, whose players like company. */
static void pose_game(double wall, int32_t degree, ndls_run *runs[2]) {
  ndls_space *space = space_on_box(2, -wall, wall, 8, degree);
  ndls_nonlinear *value = NULL;
  ndls_problem *density = NULL;
  check(ndls_hjb_create_with_optimizer(space, 2, walker, NULL, &value));
  ndls_problem *const process = ndls_nonlinear_problem(value);
  runs[0] = run_of(value, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN);
  check(ndls_problem_set_ergodic(process, true) ||
        ndls_density_create_controlled(process, NULL, NULL, &density) ||
        ndls_run_create(density, &runs[1]) || ndls_run_add_probes(runs[1], 1, (double[]){0, 0}));
  ndls_problem_destroy(&density);
  ndls_space_destroy(&space);
}

static void pose_crowd(ndls_run *runs[2]) { pose_game(2, 2, runs); }

static void pose_wide_crowd(ndls_run *runs[2]) { pose_game(3, 5, runs); }

typedef struct question {
  const char *name;
  void (*pose)(ndls_run *runs[2]);
  double accuracy;
  double values[2], slacks[2]; /* of each member: its probe, or else its ergodic constant */
} question;

/* The households' values are extrapolated from upwind differences. Those of the crowd hold in the
 * whole plane, and the nearer walls move them by 0.007. */
static const question QUESTIONS[] = {
    {"regimes", pose_regimes, 2.5e-5, {1.9720, 1.8825}, {5e-5, 5e-5}},
    {"two-state", pose_two_states, 2e-5, {-143.6251, -140.8144}, {3e-3, 3e-3}},
    {"crowd", pose_crowd, 1e-3, {2.2257914, 2 / M_PI}, {1e-2, 1e-2}},
    {"wide-crowd", pose_wide_crowd, 1e-2, {2.2257914, 2 / M_PI}, {5e-6, 1e-3}}};

static bool answer(const question *asked) {
  ndls_run *runs[2] = {0};
  ndls_solution *solutions[2] = {0};
  bool holds = true;
  asked->pose(runs);
  check(ndls_run_set_accuracy(runs[0], asked->accuracy) ||
        ndls_run_solve_coupled(2, runs, NULL, solutions));
  for (int32_t i = 0; i < 2; i++) {
    const ndls_results *const probes = ndls_run_results(runs[i], NDLS_QUANTITY_PROBES);
    const double value = probes->count ? probes->values[0] : ndls_solution_constant(solutions[i]);
    holds &= fabs(value - asked->values[i]) <= asked->slacks[i] &&
             !ndls_solution_is_doubtful(solutions[i]);
    if (ndls_context_rank(context) == 0) printf("%.7g%c", value, i ? '\n' : ' ');
    ndls_solution_destroy(&solutions[i]);
    ndls_run_destroy(&runs[i]);
  }
  return holds;
}

int main(int argc, char **argv) {
  bool holds = true;
  check(ndls_context_create(&context));
  for (size_t k = 0; k < sizeof QUESTIONS / sizeof *QUESTIONS; k++) {
    bool is_named = argc == 1;
    for (int32_t i = 1; i < argc; i++) is_named |= strcmp(argv[i], QUESTIONS[k].name) == 0;
    if (is_named) holds &= answer(&QUESTIONS[k]);
  }
  ndls_context_destroy(&context);
  return holds ? EXIT_SUCCESS : EXIT_FAILURE;
}
