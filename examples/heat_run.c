/* Heat spreads in a square for a time that the first argument gives, or 0.1. The run writes the
 * series heat_run.xdmf, and a later call with a later time goes on from there. */
// test: 0.05
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>

static int equation(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->A[0][0][q] = out->A[1][1][q] = out->f[q] = 1;
  return 0;
}

static void print_warning(const char *message, void *user) {
  (void)user;
  (void)fprintf(stderr, "warning: %s\n", message);
}

int main(int argc, char **argv) {
  const double lower[] = {0, 0}, upper[] = {1, 1}, end = argc > 1 ? strtod(argv[1], NULL) : 0.1;
  const int32_t cells[] = {8, 8}, degree = 2;
  ndls_context *context = NULL;
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  ndls_run *run = NULL;
  ndls_solution *solution = NULL;

  bool failed = ndls_context_create(&context);
  ndls_context_set_warning_handler(context, print_warning, NULL);
  failed = failed || ndls_mesh_create_box(context, 2, lower, upper, cells, &mesh) ||
           ndls_space_create(mesh, degree, &space) ||
           ndls_coefficient_create(context, equation, NULL, &coefficient) ||
           ndls_problem_create(space, coefficient, &problem) || ndls_run_create(problem, &run) ||
           ndls_run_set_time(run, end, 0) || ndls_run_set_accuracy(run, 1e-2) ||
           ndls_run_set_output(run, "heat_run.xdmf", true) || ndls_run_solve(run, &solution);
  if (failed) {
    (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  } else if (ndls_context_rank(context) == 0) {
    const ndls_run_summary *const summary = ndls_run_report(run);
    printf("%d steps from the time %g, with an error of about %.1e\n", summary->time_steps,
           summary->start_time, ndls_solution_relative_error(solution));
  }

  ndls_solution_destroy(&solution);
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_context_destroy(&context);
  return failed;
}
