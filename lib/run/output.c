/* The file or the series of a run. */
#include <math.h>
#include <string.h>

#include "io/paths.h"
#include "io/series.h"
#include "run/run.h"

static bool ends_with(const char *text, const char *end) {
  return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

/* A mistyped path should not cost a whole solve. A series tries its own files. */
static ndls_status try_path(const ndls_run *run) {
  ndls_context *const context = run->object.context;
  NDLS_REQUIRE(context, !ends_with(run->path, ".msh") && !ends_with(run->path, ".msh.gz"),
               "a solution goes to FILE.h5, and will not replace the mesh %s", run->path);
  if (context->rank != 0 || run->is_in_time) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_path_pair paths;
  ndls_draft *trial = NULL;
  NDLS_TRY(ndls_pair_paths(context, run->path, &paths));
  NDLS_TRY(ndls_draft_create(context, paths.hdf5, &trial));
  NDLS_TRY(ndls_draft_create(context, paths.xdmf, &trial));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_run_open_output(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  if (!run->path) return NDLS_OK;
  NDLS_TRY(ndls_agree(state->context, try_path(run)));
  if (!run->is_in_time) return NDLS_OK;
  const double start = MPI_Wtime();
  NDLS_TRY(
      ndls_series_open(state->context, run->path, run->resumes, &state->resumed, &state->series));
  state->summary->read_seconds = MPI_Wtime() - start;
  if (run->resumes && !state->resumed)
    ndls_warn(state->context, "%s has no step to go on from, so the run starts afresh", run->path);
  return NDLS_OK;
}

ndls_status ndls_run_write(ndls_run_state *state, ndls_solution *solution) {
  const ndls_run *const run = state->run;
  if (!run->path) return NDLS_OK;
  const double start = MPI_Wtime();
  NDLS_TRY(
      ndls_agree(state->context, ndls_report_progress(state->context, NDLS_STAGE_OUTPUT, NAN, 0)));
  if (state->series) NDLS_TRY(ndls_agree(state->context, ndls_run_stamp(state, solution)));
  if (state->series && solution == state->solution) ndls_series_expect_end(state->series);
  NDLS_TRY(run->eigenpairs ? ndls_run_write_eigenpairs(run)
           : state->series
               ? ndls_series_append(state->series, solution)
               : ndls_solution_write_with_error(solution, run->exact, run->exact_user, run->path));
  state->summary->output_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}
