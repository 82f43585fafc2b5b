/* What adaptivity costs beside solving: estimating, marking, refining, rebalancing, transferring.
 *
 *     mpirun -n RANKS adapt [UNKNOWNS]
 *
 * Runs the loop at degree 2 with default settings, in 2D and 3D, up to UNKNOWNS (a million unless
 * given). The coefficient costs next to nothing, so all the time is the library's. */
#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>

enum { ESTIMATE, REFINE, TRANSFER, SOLVE, PHASE_COUNT, MAX_STEPS = 200 };

static const double MAX_SHARE = 0.25;
static const double MAX_GROWTH = 1.4;

typedef struct timings {
  ndls_problem *problem;
  int32_t count;
  double unknowns[MAX_STEPS], seconds[MAX_STEPS][PHASE_COUNT];
} timings;

static int jumping(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t q = 0; q < at->count; q++) out->A[i][i][q] = 2;
  }
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][1][q] = out->A[1][0][q] = at->x[0][q] * at->x[1][q] > 0 ? 1 : -1;
    out->f[q] = 1;
  }
  return 0;
}

/* Makes u as singular along x = 0 as at the corner of an L-shape. */
static int cusp(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = cbrt(at->x[0][q] * at->x[0][q]);
  return 0;
}

// NOLINTNEXTLINE(readability-non-const-parameter): the signature is the library's
static int record(const ndls_adapt_step *step, ndls_solution *solution, bool *stop, void *user) {
  (void)solution, (void)stop;
  timings *run = user;
  double *seconds = run->seconds[run->count];
  seconds[ESTIMATE] = ndls_problem_report(run->problem)->estimate_seconds;
  seconds[REFINE] = step->refine_seconds;
  seconds[TRANSFER] = step->transfer_seconds;
  seconds[SOLVE] = step->solve_seconds - seconds[ESTIMATE];
  run->unknowns[run->count++] = (double)step->unknowns;
  return 0;
}

static ndls_status measure(ndls_context *context, int32_t dimension, int64_t unknowns,
                           timings *run) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;
  ndls_status status = ndls_mesh_create_box(context, dimension, (double[]){-1, -1, -1},
                                            (double[]){1, 1, 1}, (int32_t[]){4, 4, 4}, &mesh);
  if (!status) status = ndls_space_create(mesh, 2, &space);
  if (!status) status = ndls_coefficient_create(context, jumping, NULL, &coefficient);
  if (!status) status = ndls_problem_create(space, coefficient, &run->problem);
  if (!status) status = ndls_problem_set_dirichlet(run->problem, cusp, NULL);
  if (!status) status = ndls_adapt_create(context, &adapt);
  if (!status) status = ndls_adapt_set_max_unknowns(adapt, unknowns);
  if (!status) status = ndls_adapt_set_max_steps(adapt, MAX_STEPS);
  if (!status) status = ndls_adapt_set_monitor(adapt, record, run);
  if (!status) status = ndls_problem_solve_adaptive(run->problem, adapt, &solution);
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&run->problem);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return status;
}

/* Prints the microseconds per unknown of the run up to step `last`. Returns those of adapting. */
static double print_row(int32_t dimension, const timings *run, int32_t last, double *share) {
  double unknowns = 0, cost[PHASE_COUNT] = {0};
  for (int32_t s = 0; s <= last; s++) {
    unknowns += run->unknowns[s];
    for (int32_t p = 0; p < PHASE_COUNT; p++) cost[p] += 1e6 * run->seconds[s][p];
  }
  const double adapting = cost[ESTIMATE] + cost[REFINE] + cost[TRANSFER];
  *share = adapting / (adapting + cost[SOLVE]);
  printf("%dD %6d %9.0f", dimension, last + 1, run->unknowns[last]);
  for (int32_t p = 0; p < PHASE_COUNT; p++) printf(" %9.3f", cost[p] / unknowns);
  printf("\n");
  return adapting / unknowns;
}

static bool report(int32_t dimension, const timings *run) {
  const int32_t last = run->count - 1;
  int32_t tenth = last;
  while (tenth > 0 && 10 * run->unknowns[tenth] > run->unknowns[last]) tenth--;
  double share = 0;
  const double small = print_row(dimension, run, tenth, &share);
  const double growth = print_row(dimension, run, last, &share) / small;
  printf("   adapting takes %.3f of the run (target: under %.2f)\n", share, MAX_SHARE);
  printf("   its time per unknown grows %.2f times over a %.0f-fold size (target: at most %.1f)\n",
         growth, run->unknowns[last] / run->unknowns[tenth], MAX_GROWTH);
  return share < MAX_SHARE && growth <= MAX_GROWTH;
}

int main(int argc, char **argv) {
  const int64_t unknowns = argc > 1 ? strtoll(argv[1], NULL, 10) : 1000000;
  if (argc > 2 || unknowns < 10000) {
    (void)fputs("usage: adapt [UNKNOWNS], with at least 10000\n", stderr);
    return 2;
  }
  ndls_context *context = NULL;
  if (ndls_context_create(&context)) return 1;
  const bool prints = ndls_context_rank(context) == 0;
  if (prints) puts("    steps  unknowns  estimate    refine  transfer     solve  (µs per unknown)");
  bool passed = true;
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    timings run = {0};
    if (measure(context, dimension, unknowns, &run) != NDLS_OK) {
      if (prints) (void)fprintf(stderr, "adapt: %s\n", ndls_context_message(context));
      passed = false;
    } else if (prints) {
      passed &= report(dimension, &run);
    }
  }
  ndls_context_destroy(&context);
  return !passed;
}
