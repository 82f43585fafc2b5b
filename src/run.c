#include "run.h"

#include <errno.h>
#include <math.h>
#include <nondivls/nondivls_mpi.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "boundary.h"
#include "equation.h"
#include "report.h"
#include "status_line.h"

typedef struct run {
  ndls_context *context;
  const options *chosen;
  equation formulas;
  boundary sides;
  report results;
  ndls_mesh *given, *mesh; /* before and after --refine; the first goes once all is parsed */
  ndls_space *space;
  ndls_coefficient *coefficient;
  ndls_problem *linear;      /* for `solve` */
  ndls_nonlinear *nonlinear; /* for `monge-ampere` */
  ndls_adapt *adapt;
  ndls_solution *solution;
  outcome recording; /* of the last adaptive step */
} run;

static ndls_problem *problem_of(const run *r) {
  return r->nonlinear ? ndls_nonlinear_problem(r->nonlinear) : r->linear;
}

static outcome timed(run *r, phase which, outcome (*work)(run *)) {
  const double start = MPI_Wtime();
  set_status(phase_name(which));
  const outcome result = work(r);
  r->results.seconds[which] += MPI_Wtime() - start;
  return result;
}

/* Zero, or the errno that writing to `path` would give. */
static int obstacle_to_writing(const char *path) {
  struct stat facts;
  const bool exists = stat(path, &facts) == 0;
  if (!exists && errno != ENOENT) return errno;
  if (exists && S_ISDIR(facts.st_mode)) return EISDIR;
  static const char suffix[] = ".XXXXXX";
  char *const trial = or_exit(malloc(strlen(path) + sizeof suffix));
  stpcpy(stpcpy(trial, path), suffix);
  const int descriptor = mkstemp(trial);
  const int obstacle = descriptor < 0 ? errno : 0;
  if (descriptor >= 0) close(descriptor), unlink(trial);
  free(trial);
  return obstacle;
}

static bool ends_with(const char *text, const char *end) {
  return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

/* A mistyped path should not cost the user a whole solve. */
static outcome check_output_path(const run *r) {
  const char *const path = r->chosen->output;
  if (!path) return SUCCEEDED;
  REQUIRE(!ends_with(path, ".msh") && !ends_with(path, ".msh.gz"),
          "--output needs FILE.h5, and will not replace the mesh %s", path);
  int obstacle = ndls_context_rank(r->context) == 0 ? obstacle_to_writing(path) : 0;
  MPI_Bcast(&obstacle, 1, MPI_INT, 0, ndls_context_comm(r->context));
  REQUIRE(obstacle == 0, "cannot write %s: %s", path, strerror(obstacle));
  return SUCCEEDED;
}

static outcome make_mesh(run *r) {
  const options *const chosen = r->chosen;
  if (chosen->mesh) {
    CALL(ndls_mesh_read(r->context, chosen->mesh, &r->given));
  } else {
    CALL(ndls_mesh_create_box(r->context, chosen->lower.dimension, chosen->lower.x, chosen->upper.x,
                              chosen->cells, &r->given));
  }
  return apply_shapes(chosen, &r->sides, &r->given);
}

static outcome refine_mesh(run *r) {
  if (r->chosen->refine == 0) {
    r->mesh = ndls_mesh_retain(r->given);
    return SUCCEEDED;
  }
  ndls_mesh *refined = NULL;
  CALL(ndls_mesh_refine_uniform(r->given, r->chosen->refine, &refined));
  const ndls_status status = ndls_mesh_rebalance(refined, 1.15, &r->mesh);
  ndls_mesh_destroy(&refined);
  return outcome_of(status);
}

static outcome check_probes(const run *r) {
  for (int32_t p = 0; p < r->chosen->probe_count; p++) {
    const point *const probe = &r->chosen->probes[p];
    REQUIRE(probe->dimension == r->results.dimension,
            "--probe %s needs %d coordinates on this mesh", probe->text, r->results.dimension);
  }
  return SUCCEEDED;
}

static void add_solver_times(run *r) {
  const ndls_report *const last = ndls_problem_report(problem_of(r));
  r->results.solver = last->solver;
  r->results.seconds[PHASE_ASSEMBLY] += last->assembly_seconds;
  r->results.seconds[PHASE_SETUP] += last->setup_seconds;
  r->results.seconds[PHASE_SOLVE] += last->solve_seconds;
  r->results.seconds[PHASE_ESTIMATE] += last->estimate_seconds;
}

static int after_newton_step(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                             void *user) {
  (void)step, (void)iterate;
  *stop = false;
  add_solver_times(user);
  return 0;
}

static outcome configure(const options *chosen, ndls_problem *problem) {
  if (chosen->scaling != ABSENT)
    CALL(ndls_problem_set_scaling(problem, (ndls_scaling)chosen->scaling));
  if (chosen->weights != ABSENT)
    CALL(ndls_problem_set_weights(problem, (ndls_weights)chosen->weights));
  if (chosen->functional != ABSENT)
    CALL(ndls_problem_set_functional(problem, (ndls_functional)chosen->functional));
  if (chosen->solver != ABSENT) CALL(ndls_problem_set_solver(problem, (ndls_solver)chosen->solver));
  if (chosen->quadrature != ABSENT) CALL(ndls_problem_set_quadrature(problem, chosen->quadrature));
  if (chosen->rtol > 0) CALL(ndls_problem_set_tolerances(problem, chosen->rtol, 0));
  if (chosen->petsc) CALL(ndls_problem_set_petsc_options(problem, chosen->petsc));
  return SUCCEEDED;
}

static outcome make_problem(run *r) {
  CALL(ndls_space_create(r->mesh, r->chosen->degree, &r->space));
  if (r->chosen->command == MONGE_AMPERE) {
    CALL(ndls_monge_ampere_create(r->space, density, &r->formulas, &r->nonlinear));
    CALL(ndls_nonlinear_set_monitor(r->nonlinear, after_newton_step, r));
  } else {
    CALL(ndls_coefficient_create(r->context, linear_terms, &r->formulas, &r->coefficient));
    CALL(ndls_problem_create(r->space, r->coefficient, &r->linear));
  }
  r->formulas.problem = problem_of(r);
  ndls_space_destroy(&r->space); /* the conditions may replace it */
  TRY(apply_conditions(r->chosen, r->given, &r->sides, problem_of(r)));
  ndls_mesh_destroy(&r->given);
  return configure(r->chosen, problem_of(r));
}

/* Adds the solution on one mesh to the results. */
static outcome record_level(run *r, const ndls_solution *solution) {
  report *const results = &r->results;
  results->levels = or_exit(realloc(results->levels, (results->level_count + 1U) * sizeof(level)));
  level *const added = &results->levels[results->level_count++];
  const ndls_space *const space = ndls_solution_space(solution);
  *added = (level){.vertices = ndls_mesh_vertex_count(ndls_space_mesh(space)),
                   .cells = ndls_mesh_cell_count(ndls_space_mesh(space)),
                   .unknowns = ndls_space_unknown_count(space),
                   .steps = ndls_nonlinear_step_count(r->nonlinear),
                   .degree = ndls_space_degree(space),
                   .estimator = ndls_solution_estimator(solution),
                   .imbalance = ndls_solution_imbalance(solution),
                   .constant = ndls_solution_constant(solution),
                   .relative_error = ndls_solution_relative_error(solution)};
  for (int32_t s = 0; s < added->steps; s++) {
    added->iterations += ndls_nonlinear_history(r->nonlinear, s)->iterations;
  }
  if (r->linear) {
    added->iterations = ndls_problem_report(r->linear)->iterations;
    add_solver_times(r);
  }
  const double start = MPI_Wtime();
  for (ndls_norm norm = NDLS_NORM_U; norm <= NDLS_NORM_SIGMA; norm++) {
    if (!measures_error(r->chosen, norm)) continue;
    CALL(ndls_solution_error(solution, exact_solution, &r->formulas, norm, &added->errors[norm]));
  }
  results->seconds[PHASE_ERRORS] += MPI_Wtime() - start;
  return SUCCEEDED;
}

static int after_adaptive_step(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                               void *user) {
  run *const r = user;
  r->results.seconds[PHASE_REFINE] += step->refine_seconds;
  r->results.seconds[PHASE_TRANSFER] += step->transfer_seconds;
  r->results.seconds[PHASE_VERIFY] += step->verify_seconds;
  r->recording = record_level(r, solution);
  *stop = r->recording != SUCCEEDED;
  if (!*stop) print_row(r->chosen, &r->results);
  set_status(phase_name(PHASE_REFINE));
  return 0;
}

static outcome make_adaptive_loop(run *r) {
  const options *const chosen = r->chosen;
  CALL(ndls_adapt_create(r->context, &r->adapt));
  if (chosen->adapt_tolerance > 0)
    CALL(ndls_adapt_set_tolerance(r->adapt, chosen->adapt_tolerance));
  if (chosen->adapt_unknowns > 0)
    CALL(ndls_adapt_set_max_unknowns(r->adapt, chosen->adapt_unknowns));
  if (chosen->adapt_fraction > 0) CALL(ndls_adapt_set_fraction(r->adapt, chosen->adapt_fraction));
  return outcome_of(ndls_adapt_set_monitor(r->adapt, after_adaptive_step, r));
}

static ndls_status call_solver(run *r) {
  const double accuracy = r->chosen->accuracy;
  if (accuracy > 0) {
    return r->linear ? ndls_problem_solve_accurately(r->linear, accuracy, r->adapt, &r->solution)
                     : ndls_nonlinear_solve_accurately(r->nonlinear, accuracy, r->adapt, NULL,
                                                       &r->solution);
  }
  if (r->linear) {
    return r->adapt ? ndls_problem_solve_adaptive(r->linear, r->adapt, &r->solution)
                    : ndls_problem_solve(r->linear, &r->solution);
  }
  return r->adapt ? ndls_nonlinear_solve_adaptive(r->nonlinear, r->adapt, NULL, &r->solution)
                  : ndls_nonlinear_solve(r->nonlinear, NULL, &r->solution);
}

static outcome solve(run *r) {
  if (is_adaptive(r->chosen)) TRY(make_adaptive_loop(r));
  const ndls_status status = call_solver(r);
  TRY(judge_ellipticity(r->context, r->results.dimension, status, &r->formulas));
  const outcome result = outcome_of(status);
  /* PETSc judges its options only now. */
  TRY(status == NDLS_ERROR_DEPENDENCY && r->chosen->petsc ? BAD_INPUT : result);
  if (!r->adapt) return record_level(r, r->solution);
  TRY(r->recording);
  r->results.stop = ndls_adapt_stop_reason(r->adapt);
  if (r->chosen->adapt_unknowns > 0 && r->results.levels[0].unknowns > r->chosen->adapt_unknowns) {
    print_warning("the first mesh has more unknowns than --adapt-unknowns, and was not refined");
  }
  if (r->chosen->adapt_tolerance > 0 && r->results.stop != NDLS_ADAPT_TOLERANCE) {
    print_warning("the estimator is still above --adapt-tolerance: %s",
                  describe_stop(r->results.stop));
  }
  return SUCCEEDED;
}

static outcome verify(run *r) {
  if (!r->chosen->verify || r->chosen->accuracy > 0) return SUCCEEDED;
  double *const error = &r->results.levels[r->results.level_count - 1].relative_error;
  return outcome_of(r->linear ? ndls_problem_verify(r->linear, r->solution, error)
                              : ndls_nonlinear_verify(r->nonlinear, r->solution, error));
}

static outcome evaluate_probes(run *r) {
  reading *const values = or_exit(calloc((size_t)r->chosen->probe_count + 1, sizeof *values));
  r->results.probes = values;
  const int32_t count = ndls_context_rank(r->context) == 0 ? 1 : 0;
  for (int32_t p = 0; p < r->chosen->probe_count; p++) {
    const point *const probe = &r->chosen->probes[p];
    CALL(ndls_solution_evaluate(r->solution, count, probe->x, &values[p].u, values[p].gradient,
                                NULL, NULL));
    if (r->chosen->ergodic)
      CALL(ndls_solution_evaluate_density(r->solution, count, probe->x, &values[p].density));
    if (isnan(values[p].u)) print_warning("the probe %s is outside the mesh", probe->text);
  }
  return SUCCEEDED;
}

static outcome write_output(run *r) {
  const char *const path = r->chosen->output;
  if (!path) return SUCCEEDED;
  const ndls_status status = r->chosen->exact ? ndls_solution_write_with_error(
                                                    r->solution, exact_solution, &r->formulas, path)
                                              : ndls_solution_write(r->solution, path);
  const outcome result = outcome_of(status);
  return status == NDLS_ERROR_FILE ? RUN_FAILED : result; /* the path was good at the start */
}

static outcome run_phases(run *r) {
  TRY(check_output_path(r));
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
