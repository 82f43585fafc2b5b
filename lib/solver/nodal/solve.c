/* The choice of a solver, by the work and the memory that a factorization would take. */
#include <math.h>

#include "base/parallel.h"
#include "solver/nodal/lu.h"
#include "solver/nodal/petsc.h"
#include "solver/petsc/options.h"

/* Multigrid that needs more than this many iterations is slower than most factorizations. */
enum { PATIENT_ITERATIONS = 150 };
/* An iterative solve costs as much as so many of a factorization's products, for each entry of the
 * cells' matrices. */
static const double PRODUCTS_PER_ENTRY = 1500;
/* Of the available memory, that a factor may fill where multigrid would do too. */
static const double SHARE_BY_CHOICE = 0.5;

ndls_status ndls_nodal_announce(const ndls_nodal_system *system, ndls_stage stage) {
  ndls_context *const context = system->object.context;
  return ndls_agree(context,
                    ndls_report_progress(context, ndls_nodal_stage(system, stage), NAN, 0));
}

static double interface_products(const ndls_nodal_lu *lu) {
  return pow((double)lu->fronts.interface.pivots, 3) / 3;
}

/* Every rank factorizes the whole interface, whereas PETSc's factorization shares that work. */
static bool interface_is_small(const ndls_nodal_lu *lu) {
  const double trifle = 2e9;
  return interface_products(lu) < fmax(3 * lu->products, trifle);
}

static bool factor_pays(const ndls_nodal_system *system) {
  const ndls_nodal_lu *const lu = system->lu;
  const double n = system->space->nodes[NDLS_FIELD_U].basis.size;
  const double cells = (double)ndls_mesh_cell_count(system->space->mesh);
  const double entries = n * n * cells / system->object.context->rank_count;
  if (lu->has_room || system->space->mesh->dimension == 1) return true;
  return lu->products + interface_products(lu) < PRODUCTS_PER_ENTRY * entries &&
         lu->memory.needed < SHARE_BY_CHOICE * lu->memory.available;
}

static ndls_status factorize(ndls_nodal_system *system, ndls_nodal_settings settings,
                             double *values, ndls_report *report) {
  if (!system->has_options || system->is_for_a_check) {
    NDLS_TRY(ndls_nodal_plan_lu(system));
    if (interface_is_small(system->lu)) {
      NDLS_TRY(ndls_nodal_solve_by_lu(system, settings.is_transposed, values, report));
      if (!system->lu->is_unstable) return NDLS_OK;
    }
  }
  settings.solver = NDLS_SOLVER_DIRECT;
  return ndls_nodal_solve_by_petsc(system, settings, values, report);
}

static ndls_status solve(ndls_nodal_system *system, ndls_nodal_settings settings, double *values,
                         ndls_report *report) {
  if (settings.solver == NDLS_SOLVER_DIRECT) return factorize(system, settings, values, report);
  if (settings.solver != NDLS_SOLVER_AUTO)
    return ndls_nodal_solve_by_petsc(system, settings, values, report);
  const double start = MPI_Wtime();
  NDLS_TRY(ndls_nodal_plan_lu(system));
  report->setup_seconds += MPI_Wtime() - start;
  if (!system->resists_iteration && !factor_pays(system)) {
    ndls_context *const context = system->object.context;
    ndls_nodal_settings first = settings;
    first.solver = NDLS_SOLVER_MULTIGRID;
    first.max_iterations = PetscMin(settings.max_iterations, PATIENT_ITERATIONS);
    const ndls_mark mark = ndls_scratch_mark(context);
    const ndls_status status =
        ndls_agree(context, ndls_nodal_solve_by_petsc(system, first, values, report));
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
  NDLS_TRY(solve(system, settings, values, report));
  ndls_scratch_release(context, mark);
  if (system->options_were_checked || system->is_for_a_check) return NDLS_OK;
  system->options_were_checked = true;
  return ndls_options_warn_unused(context, system->options);
}
