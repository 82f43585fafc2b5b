/* The run over --time, and its series. */
#include <math.h>
#include <nondivls/nondivls_mpi.h>

#include "command/phases.h"
#include "console/status_line.h"

/* Without --steps, a series gets at most about so many of the steps that --accuracy chooses. */
enum { MOST_FRAMES = 100 };

/* The share of a step by which rounding may make the rest of the time too long. */
static const double ROUNDING = 1e-6;

outcome open_series(run *r) {
  const options *const chosen = r->chosen;
  if (!is_in_time(chosen) || !chosen->output) return SUCCEEDED;
  if (!chosen->resume)
    return outcome_of(ndls_series_create(r->context, chosen->output, &r->series));
  CALL(ndls_series_resume(r->context, chosen->output, INFINITY, &r->resumed, &r->series));
  if (!r->resumed) {
    print_warning("%s has no step to go on from, so the run starts at the time 0", chosen->output);
    return SUCCEEDED;
  }
  r->results.start_time = ndls_solution_time(r->resumed);
  REQUIRE(r->results.start_time <= chosen->time,
          "the series has reached the time %.15g, which is beyond --time %.15g",
          r->results.start_time, chosen->time);
  return SUCCEEDED;
}

/* --steps counts from the time 0, so that a run which was cut off goes on with the same steps. */
static int32_t steps_left(const run *r) {
  const double share = 1 - r->results.start_time / r->chosen->time;
  return r->chosen->steps > 0 ? (int32_t)fmax(1, ceil((double)r->chosen->steps * share - ROUNDING))
                              : 0;
}

/* The last step is written once it has been verified. */
static bool is_frame(const run *r, const ndls_time_step *step) {
  const int32_t frames = r->chosen->steps > 0 ? steps_left(r) : MOST_FRAMES;
  if (!r->series || step->index == step->count || (step->index == 0 && r->resumed)) return false;
  return step->index % (1 + (step->count - 1) / frames) == 0;
}

static int after_time_step(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                           void *user) {
  run *const r = user;
  double *const seconds = r->results.seconds;
  *stop = false;
  set_status_step(step->index < step->count ? step->index + 1 : 0, step->count);
  r->spent.iterations = (int32_t)fmin((double)r->spent.iterations + step->iterations, INT32_MAX);
  r->spent.steps += step->nonlinear_steps;
  r->spent.time_steps = step->count;
  seconds[PHASE_ASSEMBLY] += step->assembly_seconds;
  seconds[PHASE_SETUP] += step->setup_seconds;
  seconds[PHASE_SOLVE] += step->solve_seconds;
  seconds[PHASE_ESTIMATE] += step->estimate_seconds;
  if (!is_frame(r, step)) return 0;
  const double start = MPI_Wtime();
  const bool failed = add_control_fields(&r->formulas.controls, solution) ||
                      ndls_series_append(r->series, solution);
  seconds[PHASE_OUTPUT] += MPI_Wtime() - start;
  return failed;
}

static ndls_status start_evolution(run *r) {
  if (r->resumed) {
    return r->linear ? ndls_evolution_create(r->linear, NDLS_SCHEME_BDF2, r->resumed, &r->evolution)
                     : ndls_evolution_create_nonlinear(r->nonlinear, NDLS_SCHEME_BDF2, r->resumed,
                                                       &r->evolution);
  }
  const ndls_function_fn initial = r->chosen->initial ? formula_value : NULL;
  formula *const user = &r->formulas.fields[INITIAL];
  return r->linear ? ndls_evolution_start(r->linear, initial, user, &r->evolution)
                   : ndls_evolution_start_nonlinear(r->nonlinear, initial, user, &r->evolution);
}

outcome make_evolution(run *r) {
  const uint32_t changing =
      changing_terms(&r->formulas, r->results.dimension) | changing_conditions(&r->sides);
  CALL(ndls_problem_set_changing_terms(problem_of(r), changing));
  CALL(start_evolution(r));
  /* A monitor costs a run to an accuracy one more run. */
  if (r->chosen->accuracy > 0 && !r->series) return SUCCEEDED;
  return outcome_of(ndls_evolution_set_monitor(r->evolution, after_time_step, r));
}

ndls_status evolve(run *r) {
  const options *const chosen = r->chosen;
  const ndls_status status =
      chosen->accuracy > 0
          ? ndls_evolution_run_accurately(r->evolution, chosen->time, steps_left(r),
                                          chosen->accuracy, r->adapt)
          : ndls_evolution_run(r->evolution, chosen->time, steps_left(r));
  if (status == NDLS_OK) r->solution = ndls_solution_retain(ndls_evolution_solution(r->evolution));
  return status;
}
