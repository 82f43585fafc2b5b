/* The nondivls command: a thin program on the library's public API. */
#include <nondivls/nondivls_mpi.h>
#include <stdio.h>

#include "command/job.h"
#include "formulas/tables.h"
#include "support/status_line.h"

static outcome timed(job *j, const char *name, double *seconds, outcome (*work)(job *)) {
  const double start = MPI_Wtime();
  set_status(name);
  const outcome result = work(j);
  *seconds = MPI_Wtime() - start;
  return result;
}

static outcome run_phases(job *j) {
  TRY(timed(j, "mesh", &j->results.seconds.mesh, make_mesh));
  TRY(parse_equation(j->chosen, j->given, &j->formulas));
  TRY(timed(j, "refine", &j->results.seconds.refine, refine_mesh));
  TRY(timed(j, "space", &j->results.seconds.space, make_problem));
  TRY(solve(j));
  TRY(timed(j, "output", &j->results.seconds.probes, evaluate_probes));
  if (!j->chosen->sensitivities) return SUCCEEDED;
  return timed(j, "sensitivities", &j->results.seconds.sensitivities, differentiate);
}

/* The library has then said what was reached, and why no more. */
static bool misses_accuracy(const job *j) {
  const ndls_run_summary *const summary = ndls_run_report(j->run);
  const double accuracy = j->chosen->accuracy;
  return accuracy > 0 &&
         (summary->stop != NDLS_ADAPT_ACCURACY || summary->sensitivity_error > accuracy);
}

static outcome run_job(ndls_context *context, const options *chosen) {
  job j = {.context = context, .chosen = chosen};
  if (chosen->json) reserve_output_for_results();
  if (!chosen->petsc) start_status_line(context); /* PETSc's monitors would print over it */
  const outcome result = timed(&j, "", &j.results.seconds.total, run_phases);
  stop_status_line(context);
  if (result == SUCCEEDED) (chosen->json ? print_json : print_summary)(chosen, &j.results);
  const bool fell_short = result == SUCCEEDED && misses_accuracy(&j);
  ndls_solution_destroy(&j.solution);
  ndls_run_destroy(&j.run);
  ndls_adapt_destroy(&j.adapt);
  ndls_nonlinear_destroy(&j.nonlinear);
  ndls_problem_destroy(&j.linear);
  ndls_coefficient_destroy(&j.coefficient);
  ndls_space_destroy(&j.space);
  ndls_mesh_destroy(&j.mesh);
  ndls_mesh_destroy(&j.given);
  drop_tables();
  return fell_short ? RUN_FAILED : result;
}

static outcome obey(ndls_context *context, int argc, char **argv) {
  options chosen;
  TRY(parse_options(argc, argv, &chosen));
  if (chosen.command == HELP) print_help();
  if (chosen.command == VERSION) print_result("nondivls %s\n", ndls_version());
  return chosen.command < HELP ? run_job(context, &chosen) : SUCCEEDED;
}

int main(int argc, char **argv) {
  ndls_context *context = NULL;
  const ndls_status status = ndls_context_create(&context);
  if (status != NDLS_OK) {
    (void)fprintf(stderr, "nondivls: error: cannot start MPI and PETSc: %s\n",
                  ndls_status_string(status));
    return RUN_FAILED;
  }
  open_console(context);
  const outcome result = obey(context, argc, argv), closing = close_console();
  ndls_context_destroy(&context);
  free_all();
  return (int)(result == SUCCEEDED ? closing : result);
}
