/* Time series. The XDMF file says which steps belong to one, and at no moment lists a file that is
 * absent or from another run. */
#include "io/series.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/parallel.h"
#include "io/contents.h"
#include "io/listing.h"
#include "io/lock.h"
#include "io/old_steps.h"
#include "io/xdmf.h"
#include "space/solution.h"

typedef struct progress {
  int32_t count;
  double time; /* of the last step */
} progress;

struct ndls_series {
  ndls_object object;
  char *path; /* of the XDMF file */
  progress steps;
  ndls_listing listing; /* on rank 0 only */
  bool is_resumed, is_claimed, has_written, expects_end;
};

/* On rank 0. A handle that only reads claims nothing. */
static ndls_status claim(ndls_series *series) {
  if (!series->is_claimed) NDLS_TRY(ndls_claim_name(&series->object.pool, series->path));
  series->is_claimed = true;
  return NDLS_OK;
}

/* An empty series, held by the scratch. */
static ndls_status new_series(ndls_context *context, const char *path, bool claims,
                              ndls_series **series) {
  NDLS_TRY(ndls_require_path(context, path));
  ndls_path_pair paths;
  NDLS_TRY(ndls_pair_paths(context, path, &paths));
  if (context->rank == 0) {
    /* A long computation should learn now that it cannot write. */
    ndls_draft *trial = NULL;
    NDLS_REQUIRE(context, *ndls_base_name(path), "the path %s names a folder, not a file", path);
    NDLS_TRY(ndls_draft_create(context, paths.xdmf, &trial));
    ndls_xdmf_check_name(context, paths.xdmf);
    if (ndls_names_other_format(path)) {
      ndls_warn(context, "nothing is written to %s: a series is XDMF, and viewers open %s", path,
                paths.xdmf);
    }
  }
  NDLS_CREATE(context, *series);
  const size_t size = strlen(paths.xdmf) + 1;
  NDLS_ALLOCATE(&(*series)->object.pool, (*series)->path, (int64_t)size);
  memcpy((*series)->path, paths.xdmf, size);
  if (context->rank != 0) return NDLS_OK;
  if (claims) NDLS_TRY(claim(*series));
  return ndls_listing_begin(&(*series)->object.pool, (*series)->path, &(*series)->listing);
}

static ndls_status create_series(ndls_context *context, const char *path, bool claims,
                                 ndls_series **series) {
  NDLS_REQUIRE_POINTER(context, series);
  ndls_series *created = NULL;
  NDLS_TRY(new_series(context, path, claims, &created));
  NDLS_RETURN_OBJECT(series, created);
}

ndls_status ndls_series_create(ndls_context *context, const char *path, ndls_series **series) {
  NDLS_COLLECTIVE(context, create_series(context, path, false, series));
}

/* Step 0 alone is what a kill in the first append leaves. Of more, nothing tells whether they are
 * all from one run. */
static ndls_status require_no_steps(const ndls_series *series) {
  ndls_context *const context = series->object.context;
  ndls_old_step *steps = NULL;
  NDLS_TRY(ndls_find_old_steps(context, series->path, &steps));
  if (!ndls_has_step_from(steps, 1)) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_FILE,
                   "cannot resume %s: it is missing, though steps such as %s are there",
                   series->path, steps->path);
}

static ndls_status refuse_listing(const ndls_series *series) {
  return NDLS_FAIL(series->object.context, NDLS_ERROR_FORMAT,
                   "cannot resume %s: it is not a series as nondivls wrote it under that name",
                   series->path);
}

/* On rank 0. Takes over the steps that the XDMF file lists, up to a time. */
static ndls_status read_listing(ndls_series *series, double until) {
  ndls_context *const context = series->object.context;
  if (access(series->path, F_OK) != 0 && errno == ENOENT) return require_no_steps(series);
  const char *document = NULL, *absent = NULL;
  NDLS_TRY(ndls_read_text(context, series->path, &document));
  const char *end = ndls_xdmf_series_grids(document);
  if (!end) return refuse_listing(series);
  while (!ndls_xdmf_ends_series(end)) {
    const char *path = NULL;
    double time = NAN;
    NDLS_TRY(ndls_step_path(context, series->path, series->steps.count, &path));
    const char *const next = ndls_xdmf_skip_step(end, path, &time);
    if (!next) return refuse_listing(series);
    if (time > until && !ndls_is_same_time(time, until)) break;
    if (!absent && !ndls_is_regular_file(path)) absent = path;
    series->steps = (progress){series->steps.count + 1, time};
    NDLS_TRY(ndls_listing_extend(&series->listing, end, next - end));
    end = ndls_xdmf_skip_blanks(next);
  }
  if (absent) ndls_warn(context, "%s lists %s, which is missing", series->path, absent);
  return NDLS_OK;
}

/* The scratch holds the solution. */
static ndls_status read_last_step(const ndls_series *series, ndls_solution **last) {
  ndls_context *const context = series->object.context;
  const char *path = NULL;
  NDLS_TRY(ndls_step_path(context, series->path, series->steps.count - 1, &path));
  NDLS_TRY(ndls_solution_read(context, path, last));
  NDLS_TRY(ndls_adopt(*last));
  if ((*last)->time == series->steps.time) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_FORMAT,
                   "cannot resume %s: it lists the time %.15g for %s, which has the time %.15g",
                   series->path, series->steps.time, path, (*last)->time);
}

/* On rank 0. The step with this time, or -1. */
static ndls_status find_step(const ndls_series *series, double time, int32_t *step) {
  const char *rest = series->listing.grids, *path = NULL;
  double own = NAN;
  for (*step = 0; *step < series->steps.count; ++*step) {
    NDLS_TRY(ndls_step_path(series->object.context, series->path, *step, &path));
    rest = ndls_xdmf_skip_step(rest, path, &own);
    if (own == time) return NDLS_OK;
  }
  *step = -1;
  return NDLS_OK;
}

/* Gives the last step the one at which its run began, if that can still be read. */
static ndls_status read_origin(const ndls_series *series, ndls_solution *last) {
  ndls_context *const context = series->object.context;
  int32_t step = -1;
  if (context->rank == 0) NDLS_TRY(find_step(series, last->trail.origin, &step));
  NDLS_TRY(ndls_broadcast(context, &step, sizeof step));
  if (step < 0) return NDLS_OK;
  const char *path = NULL;
  ndls_solution *origin = NULL;
  NDLS_TRY(ndls_step_path(context, series->path, step, &path));
  NDLS_CHECKPOINT(context);
  const ndls_status status = ndls_solution_read(context, path, &origin);
  if (status == NDLS_ERROR_FILE || status == NDLS_ERROR_FORMAT) return NDLS_OK;
  NDLS_TRY(status);
  NDLS_TRY(ndls_pool_defer(&last->object.pool, ndls_release, origin));
  if (origin->time == last->trail.origin) last->origin = origin;
  return NDLS_OK;
}

static ndls_status resume_series(ndls_context *context, const char *path, double until, bool claims,
                                 ndls_solution **last, ndls_series **series) {
  NDLS_REQUIRE_POINTER(context, series);
  NDLS_TRY(ndls_require_same(context, "until", until));
  NDLS_TRY(ndls_require_same(context, "last", last != NULL));
  ndls_series *resumed = NULL;
  ndls_solution *solution = NULL;
  NDLS_TRY(new_series(context, path, claims, &resumed));
  resumed->is_resumed = true;
  if (context->rank == 0) NDLS_TRY(read_listing(resumed, until));
  NDLS_TRY(ndls_broadcast(context, &resumed->steps, sizeof resumed->steps));
  if (last && resumed->steps.count > 0) NDLS_TRY(read_last_step(resumed, &solution));
  if (solution && solution->trail.steps > 0) NDLS_TRY(read_origin(resumed, solution));
  NDLS_CHECKPOINT(context);
  if (last) *last = ndls_retain(solution);
  *series = ndls_retain(resumed);
  return NDLS_OK;
}

ndls_status ndls_series_resume(ndls_context *context, const char *path, double until,
                               ndls_solution **last, ndls_series **series) {
  NDLS_COLLECTIVE(context, resume_series(context, path, until, false, last, series));
}

ndls_status ndls_series_open(ndls_context *context, const char *path, bool resumes,
                             ndls_solution **last, ndls_series **series) {
  NDLS_COLLECTIVE(context, resumes ? resume_series(context, path, INFINITY, true, last, series)
                                   : create_series(context, path, true, series));
}

void ndls_series_expect_end(ndls_series *series) { series->expects_end = true; }

/* The first step that a handle writes may find others in its way. Once they are kept elsewhere, the
 * XDMF file ceases to list them, and only then is one of them replaced. */
static ndls_status publish_first_step(ndls_series *series, const char *grid, ndls_draft *hdf5) {
  ndls_context *const context = series->object.context;
  ndls_listing *const listing = &series->listing;
  ndls_old_step *old = NULL;
  ndls_draft *interim = NULL, *xdmf = NULL;
  NDLS_TRY(ndls_find_old_steps(context, series->path, &old));
  NDLS_TRY(ndls_xdmf_write_series(context, series->path, listing->grids, 0, &interim));
  NDLS_TRY(ndls_listing_extend(listing, grid, (int64_t)strlen(grid)));
  NDLS_TRY(ndls_xdmf_write_series(context, series->path, listing->grids, 0, &xdmf));
  if (ndls_has_step_from(old, series->steps.count)) {
    NDLS_TRY(ndls_keep_old_steps(context, series->path, old));
  }
  const ndls_status status = ndls_publish_pair(hdf5, xdmf, interim);
  ndls_listing_note_file(listing);
  NDLS_TRY(status);
  /* A program that starts afresh may still read the later steps, so those stay. */
  for (; old && series->is_resumed; old = old->next) {
    if (old->index > series->steps.count) (void)unlink(old->path);
  }
  return NDLS_OK;
}

/* On rank 0. */
static ndls_status publish_step(ndls_series *series, const char *grid, ndls_draft *hdf5) {
  ndls_listing *const listing = &series->listing;
  NDLS_TRY(claim(series));
  if (series->is_resumed || series->has_written) NDLS_TRY(ndls_listing_require_unchanged(listing));
  const int64_t length = listing->length;
  const ndls_status status = series->has_written
                                 ? ndls_listing_publish(listing, grid, series->expects_end, hdf5)
                                 : publish_first_step(series, grid, hdf5);
  if (status != NDLS_OK) ndls_listing_shorten(listing, length);
  return status;
}

static ndls_status append(ndls_series *series, const ndls_solution *solution) {
  ndls_context *const context = series->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, solution->object.context == context,
               "the solution and the series belong to different contexts");
  NDLS_REQUIRE(context, series->steps.count == 0 || solution->time > series->steps.time,
               "the solution's time %.15g is not later than the last in %s, which is %.15g",
               solution->time, series->path, series->steps.time);
  const char *path = NULL, *grid = NULL;
  ndls_contents contents;
  ndls_draft *hdf5 = NULL;
  NDLS_TRY(ndls_step_path(context, series->path, series->steps.count, &path));
  NDLS_TRY(ndls_contents_of(solution, NULL, NULL, &contents));
  NDLS_TRY(ndls_archive_write(context, path, &contents, &hdf5));
  if (context->rank == 0) {
    NDLS_TRY(ndls_xdmf_grid(context, &contents, path, &solution->time, &grid));
    NDLS_TRY(publish_step(series, grid, hdf5));
  }
  NDLS_CHECKPOINT(context);
  series->steps = (progress){series->steps.count + 1, solution->time};
  series->has_written = true;
  return NDLS_OK;
}

ndls_status ndls_series_append(ndls_series *series, const ndls_solution *solution) {
  NDLS_COLLECTIVE(ndls_context_of(series), append(series, solution));
}

ndls_series *ndls_series_retain(ndls_series *series) { return ndls_retain(series); }

void ndls_series_destroy(ndls_series **series) { NDLS_DESTROY(series); }
