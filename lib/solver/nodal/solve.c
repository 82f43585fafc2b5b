/* The choice of a solver, by the work and the memory that a factorization would take. */
#include <math.h>

#include "base/parallel.h"
#include "solver/nodal/cycle.h"
#include "solver/nodal/lu.h"
#include "solver/petsc/options.h"

/* Multigrid that needs more than this many iterations is slower than most factorizations. */
enum { PATIENT_ITERATIONS = 150 };
/* Two solves by multigrid cost as much as so many of a factorization's products, for each node and
 * for each entry of the cells' matrices. */
static const double PRODUCTS_PER_NODE = 1e5, PRODUCTS_PER_ENTRY = 1500;
/* A factorization is exact and solves again at little cost. So it is preferred unless it takes this
 * many times the products of the patches, which may be large where cells are thin. */
static const double LEAST_GAIN = 3;

ndls_status ndls_nodal_announce(const ndls_nodal_system *system, ndls_stage stage) {
  ndls_context *const context = system->object.context;
  return ndls_agree(context,
                    ndls_report_progress(context, ndls_nodal_stage(system, stage), NAN, 0));
}

/* Every rank factorizes the whole interface, whereas PETSc's factorization shares that work. */
static bool interface_is_small(const ndls_nodal_lu *lu) {
  return ndls_interface_products(lu) < 3 * lu->products + 2 * NDLS_TRIFLING_PRODUCTS;
}

/* In a factorization's products. */
static double cost_of_iterating(const ndls_space *space) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const double entries = pow(nodes->basis.size, 2) * (double)ndls_mesh_cell_count(space->mesh);
  return (PRODUCTS_PER_NODE * (double)nodes->halo.total + PRODUCTS_PER_ENTRY * entries) /
         space->object.context->rank_count;
}

/* Whoever sets an option of PETSc's solvers wants those. */
static bool may_use_own(const ndls_nodal_system *system) {
  return !system->has_options || system->is_for_a_check;
}

static bool may_use_cycle(const ndls_nodal_system *system) {
  return may_use_own(system) && system->space->degree > 1 && !system->resists_cycle;
}

static ndls_status solve_by_petsc(ndls_nodal_system *system, ndls_nodal_settings settings,
                                  double *values, ndls_report *report) {
  NDLS_TRY(ndls_nodal_prepare(system, settings.solver, report));
  return ndls_nodal_run_ksp(system, system->petsc, settings, values, report);
}

static ndls_status factorize(ndls_nodal_system *system, ndls_nodal_settings settings,
                             double *values, ndls_report *report) {
  if (may_use_own(system)) {
    NDLS_TRY(ndls_nodal_plan_lu(system, INFINITY));
    if (interface_is_small(system->lu)) {
      NDLS_TRY(ndls_nodal_solve_by_lu(system, settings.is_transposed, values, report));
      if (!system->lu->is_unstable) return NDLS_OK;
    }
  }
  settings.solver = NDLS_SOLVER_DIRECT;
  return solve_by_petsc(system, settings, values, report);
}

static ndls_status iterate(ndls_nodal_system *system, ndls_nodal_settings settings, double *values,
                           ndls_report *report) {
  ndls_context *const context = system->object.context;
  if (may_use_cycle(system)) NDLS_TRY(ndls_nodal_plan_cycle(system));
  if (may_use_cycle(system) && system->cycle->fits) {
    const ndls_mark mark = ndls_scratch_mark(context);
    const int32_t earlier = report->iterations;
    const ndls_status status =
        ndls_agree(context, ndls_nodal_solve_by_cycle(system, settings, values, report));
    ndls_scratch_release(context, mark);
    if (status != NDLS_ERROR_CONVERGENCE) return status;
    system->resists_cycle = true;
    settings.max_iterations -= report->iterations - earlier;
    if (settings.max_iterations <= 0) return status;
    if (settings.solver == NDLS_SOLVER_AUTO && ndls_lu_is_within(system->lu, INFINITY))
      return status;
  }
  settings.solver = NDLS_SOLVER_MULTIGRID;
  return solve_by_petsc(system, settings, values, report);
}

static ndls_status choose(ndls_nodal_system *system, bool *iterates) {
  /* A matrix that is solved with again and again is factorized once iterating has cost as much. */
  const double cost = cost_of_iterating(system->space) * fmax(1, (double)system->solve_count++ / 2);
  *iterates = false;
  if (system->space->mesh->dimension == 1 || system->resists_iteration) return NDLS_OK;
  NDLS_TRY(ndls_nodal_plan_lu(system, cost));
  if (system->lu->has_room || ndls_lu_is_within(system->lu, cost)) return NDLS_OK;
  if (may_use_cycle(system)) NDLS_TRY(ndls_nodal_plan_cycle(system));
  *iterates =
      !system->cycle || !ndls_lu_is_within(system->lu, LEAST_GAIN * system->cycle->products);
  return NDLS_OK;
}

static ndls_status solve(ndls_nodal_system *system, ndls_nodal_settings settings, double *values,
                         ndls_report *report) {
  ndls_context *const context = system->object.context;
  if (settings.solver == NDLS_SOLVER_DIRECT) return factorize(system, settings, values, report);
  if (settings.solver != NDLS_SOLVER_AUTO) {
    return settings.solver == NDLS_SOLVER_MULTIGRID
               ? iterate(system, settings, values, report)
               : solve_by_petsc(system, settings, values, report);
  }
  const double start = MPI_Wtime();
  bool iterates = false;
  NDLS_TRY(choose(system, &iterates));
  report->setup_seconds += MPI_Wtime() - start;
  if (iterates) {
    ndls_nodal_settings first = settings;
    first.max_iterations = PetscMin(settings.max_iterations, PATIENT_ITERATIONS);
    const ndls_mark mark = ndls_scratch_mark(context);
    const ndls_status status = ndls_agree(context, iterate(system, first, values, report));
    ndls_scratch_release(context, mark);
    if (status != NDLS_ERROR_CONVERGENCE) return status;
    system->resists_iteration = true;
  }
  return factorize(system, settings, values, report);
}

ndls_status ndls_nodal_solve(ndls_nodal_system *system, ndls_nodal_settings settings,
                             double *values, ndls_report *report) {
  ndls_context *const context = system->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  /* The caller may go on after a failure, and must not find this system's options active. */
  const ndls_status status = ndls_agree(context, solve(system, settings, values, report));
  ndls_scratch_release(context, mark);
  NDLS_TRY(status);
  if (system->options_were_checked || system->is_for_a_check) return NDLS_OK;
  system->options_were_checked = true;
  return ndls_options_warn_unused(context, system->options);
}
