/* Writes single solutions and series. Files get their names only when all of them are complete. */
#include <nondivls/io.h>
#include <stdio.h>
#include <string.h>

#include "base/parallel.h"
#include "io/contents.h"
#include "io/xdmf.h"
#include "space/solution.h"

enum { HDF5, XDMF, FILE_COUNT };

static ndls_status write_solution(const ndls_solution *solution, ndls_function_fn exact, void *user,
                                  const char *path) {
  ndls_context *const context = solution->object.context;
  NDLS_TRY(ndls_require_path(context, path));
  NDLS_TRY(ndls_require_same(context, "exact", exact != NULL));
  ndls_path_pair paths;
  ndls_contents contents;
  ndls_draft *drafts[FILE_COUNT];
  NDLS_TRY(ndls_pair_paths(context, path, &paths));
  NDLS_TRY(ndls_contents_of(solution, exact, user, &contents));
  NDLS_TRY(ndls_archive_write(context, paths.hdf5, &contents, &drafts[HDF5]));
  if (context->rank != 0) return NDLS_OK;
  const char *grid = NULL;
  NDLS_TRY(ndls_xdmf_grid(context, &contents, paths.hdf5, NULL, &grid));
  NDLS_TRY(ndls_xdmf_write(context, paths.xdmf, false, grid, &drafts[XDMF]));
  NDLS_TRY(ndls_publish_drafts(FILE_COUNT, drafts));
  ndls_xdmf_check_name(context, paths.hdf5);
  return NDLS_OK;
}

ndls_status ndls_solution_write(const ndls_solution *solution, const char *path) {
  NDLS_COLLECTIVE(ndls_context_of(solution), write_solution(solution, NULL, NULL, path));
}

ndls_status ndls_solution_write_with_error(const ndls_solution *solution, ndls_function_fn exact,
                                           void *user, const char *path) {
  NDLS_COLLECTIVE(ndls_context_of(solution), write_solution(solution, exact, user, path));
}

struct ndls_series {
  ndls_object object;
  char *path; /* of the XDMF file */
  int32_t count;
  double time; /* of the last solution */
  char *grids; /* of all solutions so far; on rank 0 only */
};

static ndls_status create_series(ndls_context *context, const char *path, ndls_series **series) {
  NDLS_REQUIRE_POINTER(context, series);
  NDLS_TRY(ndls_require_path(context, path));
  ndls_path_pair paths;
  NDLS_TRY(ndls_pair_paths(context, path, &paths));
  if (context->rank == 0) {
    /* A long computation should learn now that it cannot write. */
    ndls_draft *trial = NULL;
    NDLS_REQUIRE(context, *ndls_base_name(path), "the path %s names a folder, not a file", path);
    NDLS_TRY(ndls_draft_create(context, paths.xdmf, &trial));
    ndls_xdmf_check_name(context, paths.xdmf);
  }
  ndls_series *created = NULL;
  NDLS_CREATE(context, created);
  const size_t size = strlen(paths.xdmf) + 1;
  NDLS_ALLOCATE(&created->object.pool, created->path, (int64_t)size);
  NDLS_ALLOCATE(&created->object.pool, created->grids, 1);
  memcpy(created->path, paths.xdmf, size);
  NDLS_RETURN_OBJECT(series, created);
}

ndls_status ndls_series_create(ndls_context *context, const char *path, ndls_series **series) {
  NDLS_COLLECTIVE(context, create_series(context, path, series));
}

/* On rank 0. */
static ndls_status publish_step(ndls_series *series, const char *grid, ndls_draft **drafts) {
  ndls_pool *const pool = &series->object.pool;
  char *grids = NULL;
  NDLS_ALLOCATE(pool, grids, (int64_t)(strlen(series->grids) + strlen(grid) + 1));
  (void)stpcpy(stpcpy(grids, series->grids), grid);
  ndls_status status = ndls_xdmf_write(pool->context, series->path, true, grids, &drafts[XDMF]);
  if (status == NDLS_OK) status = ndls_publish_drafts(FILE_COUNT, drafts);
  ndls_pool_free(pool, status == NDLS_OK ? series->grids : grids);
  if (status == NDLS_OK) series->grids = grids;
  return status;
}

static ndls_status append(ndls_series *series, const ndls_solution *solution) {
  ndls_context *const context = series->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, solution->object.context == context,
               "the solution and the series belong to different contexts");
  NDLS_REQUIRE(context, series->count == 0 || solution->time > series->time,
               "the solution's time %.15g is not later than the last in %s, which is %.15g",
               solution->time, series->path, series->time);
  char ending[32];
  (void)snprintf(ending, sizeof ending, "_%06d.h5", series->count);
  const char *path = NULL, *grid = NULL;
  ndls_contents contents;
  ndls_draft *drafts[FILE_COUNT];
  NDLS_TRY(ndls_join_text(context, series->path, ndls_stem_length(series->path), ending, &path));
  NDLS_TRY(ndls_contents_of(solution, NULL, NULL, &contents));
  NDLS_TRY(ndls_archive_write(context, path, &contents, &drafts[HDF5]));
  if (context->rank == 0) {
    NDLS_TRY(ndls_xdmf_grid(context, &contents, path, &solution->time, &grid));
    NDLS_TRY(publish_step(series, grid, drafts));
  }
  NDLS_CHECKPOINT(context);
  series->count++;
  series->time = solution->time;
  return NDLS_OK;
}

ndls_status ndls_series_append(ndls_series *series, const ndls_solution *solution) {
  NDLS_COLLECTIVE(ndls_context_of(series), append(series, solution));
}

void ndls_series_destroy(ndls_series **series) { NDLS_DESTROY(series); }
