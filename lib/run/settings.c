/* The run's handle and its settings. */
#include <math.h>
#include <string.h>

#include "io/paths.h"
#include "run/run.h"

static void drop_references(void *object) {
  ndls_run *const run = object;
  ndls_release(run->eigenpairs);
  ndls_release(run->adapt);
  ndls_release(run->start);
}

static ndls_status create(ndls_problem *problem, ndls_run **run) {
  ndls_context *const context = ndls_context_of(problem);
  NDLS_REQUIRE_POINTER(context, run);
  ndls_run *created = NULL;
  NDLS_CREATE(context, created);
  NDLS_TRY(ndls_hold(&created->object.pool, problem));
  NDLS_TRY(ndls_pool_defer(&created->object.pool, drop_references, created));
  created->problem = problem;
  NDLS_RETURN_OBJECT(run, created);
}

ndls_status ndls_run_create(ndls_problem *problem, ndls_run **run) {
  NDLS_COLLECTIVE(ndls_context_of(problem), create(problem, run));
}

ndls_status ndls_run_create_nonlinear(ndls_nonlinear *nonlinear, ndls_run **run) {
  return ndls_run_create(ndls_nonlinear_problem(nonlinear), run);
}

ndls_run *ndls_run_retain(ndls_run *run) { return ndls_retain(run); }

void ndls_run_destroy(ndls_run **run) { NDLS_DESTROY(run); }

const ndls_run_summary *ndls_run_report(const ndls_run *run) { return run ? &run->summary : NULL; }

static ndls_status check_setting(const ndls_run *run, const char *name, double value,
                                 const void *handle) {
  ndls_context *const context = run->object.context;
  NDLS_REQUIRE(context, !run->is_running, "`%s` cannot change during the run", name);
  NDLS_REQUIRE(context, !handle || ndls_context_of(handle) == context,
               "`%s` belongs to another context", name);
  return ndls_require_same(context, name, value);
}

ndls_status ndls_run_may_set(const ndls_run *run, const char *name, double value,
                             const void *handle) {
  NDLS_COLLECTIVE(ndls_context_of(run), check_setting(run, name, value, handle));
}

ndls_status ndls_run_set_accuracy(ndls_run *run, double accuracy) {
  NDLS_TRY(ndls_run_may_set(run, "accuracy", accuracy, NULL));
  NDLS_REQUIRE(run->object.context, accuracy >= 0 && accuracy < 1,
               "the accuracy is a share of max |u| below 1, such as 1e-3, not %g", accuracy);
  run->accuracy = accuracy;
  return NDLS_OK;
}

ndls_status ndls_run_set_verify(ndls_run *run, bool verify) {
  NDLS_TRY(ndls_run_may_set(run, "verify", verify, NULL));
  run->verifies = verify;
  return NDLS_OK;
}

ndls_status ndls_run_set_adapt(ndls_run *run, ndls_adapt *adapt) {
  NDLS_TRY(ndls_run_may_set(run, "adapt", adapt != NULL, adapt));
  NDLS_ASSIGN(run->adapt, adapt);
  return NDLS_OK;
}

ndls_status ndls_run_set_time(ndls_run *run, double end, int32_t steps) {
  NDLS_TRY(ndls_run_may_set(run, "end", end, NULL));
  NDLS_TRY(ndls_run_may_set(run, "steps", steps, NULL));
  NDLS_REQUIRE(run->object.context, isfinite(end), "`end` must be finite, not %g", end);
  NDLS_REQUIRE(run->object.context, steps >= 0, "`steps` must not be negative, but is %d", steps);
  run->is_in_time = true;
  run->end = end;
  run->steps = steps;
  return NDLS_OK;
}

ndls_status ndls_run_set_initial(ndls_run *run, ndls_function_fn initial, void *user) {
  NDLS_TRY(ndls_run_may_set(run, "initial", initial != NULL, NULL));
  run->initial = initial;
  run->initial_user = user;
  return NDLS_OK;
}

static ndls_status add_event(ndls_run *run, int32_t count, const double *dates, ndls_event_fn event,
                             void *user) {
  NDLS_TRY(check_setting(run, "event", event != NULL, NULL));
  return ndls_calendar_add(&run->calendar, &run->object.pool, count, dates, event, user);
}

ndls_status ndls_run_add_event(ndls_run *run, int32_t count, const double *dates,
                               ndls_event_fn event, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(run), add_event(run, count, dates, event, user));
}

ndls_status ndls_run_set_start(ndls_run *run, ndls_solution *start) {
  NDLS_TRY(ndls_run_may_set(run, "start", start != NULL, start));
  NDLS_ASSIGN(run->start, start);
  return NDLS_OK;
}

ndls_status ndls_run_set_time_monitor(ndls_run *run, ndls_time_monitor_fn monitor, void *user) {
  NDLS_TRY(ndls_run_may_set(run, "monitor", monitor != NULL, NULL));
  run->monitor = monitor;
  run->monitor_user = user;
  return NDLS_OK;
}

static ndls_status set_output(ndls_run *run, const char *path, bool resume) {
  ndls_context *const context = run->object.context;
  NDLS_REQUIRE(context, path || !resume, "resuming needs an output, the series to go on with");
  NDLS_TRY(ndls_run_may_set(run, "path", path != NULL, NULL));
  char *copy = NULL;
  if (path) {
    NDLS_TRY(ndls_require_path(context, path));
    NDLS_ALLOCATE(&run->object.pool, copy, (int64_t)strlen(path) + 1);
    (void)stpcpy(copy, path);
  }
  NDLS_TRY(ndls_run_may_set(run, "resume", resume, NULL));
  ndls_pool_free(&run->object.pool, run->path);
  run->path = copy;
  run->resumes = resume;
  return NDLS_OK;
}

ndls_status ndls_run_set_output(ndls_run *run, const char *path, bool resume) {
  NDLS_COLLECTIVE(ndls_context_of(run), set_output(run, path, resume));
}

ndls_status ndls_run_set_exact(ndls_run *run, ndls_function_fn exact, void *user) {
  NDLS_TRY(ndls_run_may_set(run, "exact", exact != NULL, NULL));
  run->exact = exact;
  run->exact_user = user;
  return NDLS_OK;
}
