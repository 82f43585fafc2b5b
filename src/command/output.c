/* The probes, and the file that a run leaves. */
#include <errno.h>
#include <math.h>
#include <nondivls/nondivls_mpi.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command/phases.h"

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
outcome check_output_path(const run *r) {
  const char *const path = r->chosen->output;
  if (!path) return SUCCEEDED;
  REQUIRE(!ends_with(path, ".msh") && !ends_with(path, ".msh.gz"),
          "--output needs FILE.h5, and will not replace the mesh %s", path);
  int obstacle = ndls_context_rank(r->context) == 0 ? obstacle_to_writing(path) : 0;
  MPI_Bcast(&obstacle, 1, MPI_INT, 0, ndls_context_comm(r->context));
  REQUIRE(obstacle == 0, "cannot write %s: %s", path, strerror(obstacle));
  return SUCCEEDED;
}

outcome check_probes(const run *r) {
  for (int32_t p = 0; p < r->chosen->probe_count; p++) {
    const point *const probe = &r->chosen->probes[p];
    REQUIRE(probe->dimension == r->results.dimension,
            "--probe %s needs %d coordinates on this mesh", probe->text, r->results.dimension);
  }
  return SUCCEEDED;
}

outcome evaluate_probes(run *r) {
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

outcome write_output(run *r) {
  const char *const path = r->chosen->output;
  if (!path || was_finished(r)) return SUCCEEDED;
  CALL(add_control_fields(&r->formulas.controls, r->solution));
  const ndls_function_fn exact = r->chosen->exact ? exact_solution : NULL;
  const ndls_status status =
      r->series ? ndls_series_append(r->series, r->solution)
                : ndls_solution_write_with_error(r->solution, exact, &r->formulas, path);
  const outcome result = outcome_of(status);
  return status == NDLS_ERROR_FILE ? RUN_FAILED : result; /* the path was good at the start */
}
