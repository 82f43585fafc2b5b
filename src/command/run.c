#include "command/run.h"

#include <nondivls/nondivls_mpi.h>
#include <stdlib.h>

#include "command/phases.h"
#include "console/status_line.h"

static outcome timed(run *r, phase which, outcome (*work)(run *)) {
  const double start = MPI_Wtime();
  set_status(phase_name(which));
  const outcome result = work(r);
  r->results.seconds[which] += MPI_Wtime() - start;
  return result;
}

static outcome run_phases(run *r) {
  TRY(check_output_path(r));
  TRY(timed(r, PHASE_MESH, open_series));
  TRY(timed(r, PHASE_MESH, make_mesh));
  r->results.dimension = ndls_mesh_dimension(r->given);
  r->results.measure = ndls_mesh_measure(r->given);
  TRY(parse_equation(r->chosen, r->given, &r->formulas));
  TRY(check_probes(r));
  TRY(timed(r, PHASE_REFINE, refine_mesh));
  TRY(timed(r, PHASE_SPACE, make_problem));
  TRY(solve(r));
  TRY(timed(r, PHASE_VERIFY, verify));
  r->results.doubtful = ndls_solution_is_doubtful(r->solution);
  TRY(timed(r, PHASE_OUTPUT, evaluate_probes));
  return timed(r, PHASE_OUTPUT, write_output);
}

outcome run_command(ndls_context *context, const options *chosen) {
  run r = {.context = context, .chosen = chosen};
  if (!chosen->petsc) start_status_line(context); /* PETSc's monitors would print over it */
  const outcome result = timed(&r, PHASE_TOTAL, run_phases);
  stop_status_line(context);
  if (result == SUCCEEDED) (chosen->json ? print_json : print_summary)(chosen, &r.results);
  ndls_solution_destroy(&r.solution);
  ndls_solution_destroy(&r.resumed);
  ndls_series_destroy(&r.series);
  ndls_evolution_destroy(&r.evolution);
  ndls_adapt_destroy(&r.adapt);
  ndls_nonlinear_destroy(&r.nonlinear);
  ndls_problem_destroy(&r.linear);
  ndls_coefficient_destroy(&r.coefficient);
  ndls_space_destroy(&r.space);
  ndls_mesh_destroy(&r.mesh);
  ndls_mesh_destroy(&r.given);
  free_equation(&r.formulas);
  free_boundary(&r.sides);
  free(r.results.levels);
  free(r.results.probes);
  /* The library has said what was reached, and why no more. */
  const bool fell_short = chosen->accuracy > 0 && r.results.stop != NDLS_ADAPT_ACCURACY;
  return result == SUCCEEDED && fell_short ? RUN_FAILED : result;
}
