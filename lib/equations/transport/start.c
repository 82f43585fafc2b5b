/* The means of a rough ρ tell a step of Newton's method about one cell's width around each image,
 * while the map moves points by many. So it is found on ever finer meshes, each of which sees the
 * picture at its own resolution. */
#include "equations/transport/transport.h"
#include "loops/newton/proxy.h"
#include "mesh/coarsening/collapse.h"

/* A mesh with fewer cells starts from the affine map. */
enum { FEW_CELLS = 100 };
/* A mesh must shrink to this share of its cells, or it is not worth a solve. */
static const double MOST_SHARE = 0.6;
/* A linear σ cannot bend inside a cell, and so clings to a place where edges of ρ lie between
 * cells. Finer meshes would not free it. */
enum { DEGREE = 3 };
/* A start only has to come near. */
enum { SAMPLES = NDLS_SAMPLES / 8 };
static const ndls_continuation_stage STAGE = {.steps = 8, .tolerance = 0.5, .is_rough = true};

/* Improves `map` on the meshes that are coarser than `fine`. */
static ndls_status solve_below(const ndls_problem *problem, const ndls_mesh *fine,
                               ndls_solution **map) {
  if (ndls_mesh_cell_count(fine) < FEW_CELLS) return NDLS_OK;
  ndls_mesh *mesh = NULL;
  NDLS_TRY(ndls_mesh_coarsen(fine, &mesh));
  if ((double)ndls_mesh_cell_count(mesh) > MOST_SHARE * (double)ndls_mesh_cell_count(fine))
    return NDLS_OK;
  NDLS_TRY(solve_below(problem, mesh, map));
  const ndls_mark mark = ndls_scratch_mark(problem->object.context);
  ndls_space *space = NULL;
  ndls_problem *proxy = NULL;
  NDLS_TRY(ndls_space_create(mesh, DEGREE, &space));
  NDLS_TRY(ndls_adopt(space));
  NDLS_TRY(ndls_create_proxy(problem, space, &proxy));
  NDLS_TRY(ndls_means_create(space, SAMPLES, &ndls_transport_of(problem)->means));
  NDLS_TRY(ndls_newton_stage(proxy, STAGE, *map, map));
  ndls_retain(*map);
  ndls_scratch_release(problem->object.context, mark);
  return ndls_adopt(*map);
}

ndls_status ndls_start_on_coarser_meshes(const ndls_problem *problem, ndls_solution **map) {
  ndls_context *const context = problem->object.context;
  ndls_transport *const transport = ndls_transport_of(problem);
  ndls_image_means *const own = transport->means;
  ndls_solution *found = *map;
  NDLS_CHECKPOINT(context); /* an earlier failure must not pass for one of a coarse mesh */
  const ndls_status status =
      ndls_agree(context, solve_below(problem, problem->space->mesh, &found));
  transport->means = own;
  if (status == NDLS_OK) *map = found;
  /* Coarse cells may be too wide for a period. */
  return ndls_is_failure_of_method(status) || status == NDLS_ERROR_MESH ? NDLS_OK : status;
}
