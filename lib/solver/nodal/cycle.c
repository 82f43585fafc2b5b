#include "solver/nodal/cycle.h"

#include <string.h>

#include "algebra/operator.h"
#include "base/parallel.h"
#include "base/runtime.h"
#include "base/spare_pages.h"
#include "solver/nodal/lu.h"
#include "solver/petsc/options.h"

/* Degree 1 is factorized unless that takes more than so many times the patches' products. It is
 * then exact however thin the cells are. */
static const double COARSE_ALLOWANCE = 8;

/* Pᵀ K P for each cell, where P interpolates from its vertices. */
NDLS_KERNEL static void restrict_matrices(const ndls_nodal_system *system,
                                          const ndls_nodal_system *coarse) {
  const ndls_basis *const basis = &ndls_nodes_of(system)->basis;
  const int64_t n = basis->size, corners = basis->dimension + 1;
  ndls_lanes hats[NDLS_MAX_BASIS_SIZE], tested[NDLS_MAX_BASIS_SIZE];
  for (int64_t i = 0; i < n; i++) {
    const int32_t *const steps = basis->lattice[i];
    hats[i] = (ndls_lanes){steps[0], steps[1], steps[2], steps[3]} / (double)basis->degree;
  }
  for (int32_t cell = 0; cell < system->space->mesh->cell_count; cell++) {
    const double *const matrix = ndls_nodal_cell(system, cell);
    for (int64_t j = 0; j < n; j++) tested[j] = (ndls_lanes){0};
    for (int64_t k = 0, i = 0; i < n; i++) {
      for (int64_t j = 0; j < n; j++) tested[j] += hats[i] * matrix[k++];
    }
    for (int64_t v = 0; v < corners; v++) {
      ndls_lanes row = {0};
      for (int64_t j = 0; j < n; j++) row += tested[j][v] * hats[j];
      memcpy(ndls_nodal_cell(coarse, cell) + v * corners, &row, corners * sizeof(double));
    }
  }
}

/* Adds the interpolant of the vertices' values to all nodes, or else the owned nodes' values to the
 * vertices. */
static void interpolate(const ndls_nodal_cycle *c, bool is_up, double *fine) {
  const ndls_nodes *const nodes = ndls_nodes_of(c->system);
  const int32_t n = nodes->basis.size, corners = nodes->basis.dimension + 1;
  const double spacing = 1.0 / nodes->basis.degree;
  for (int32_t node = 0; node < (is_up ? nodes->halo.count : nodes->halo.owned); node++) {
    if (c->system->space->fixed_tags[node] >= 0) continue;
    const int32_t *const steps = nodes->basis.lattice[c->sources[node] % n];
    const int32_t *const vertices =
        ndls_nodes_of(c->coarse)->of_cell + (int64_t)(c->sources[node] / n) * corners;
    for (int32_t v = 0; v < corners; v++) {
      if (is_up) fine[node] += steps[v] * spacing * c->values[vertices[v]];
      if (!is_up) c->values[vertices[v]] += steps[v] * spacing * fine[node];
    }
  }
}

static PetscErrorCode correct_at_vertices(const ndls_nodal_cycle *c, double *residual, double *x) {
  const ndls_halo *const vertices = &ndls_nodes_of(c->coarse)->halo;
  ndls_clear(c->values, vertices->count);
  interpolate(c, false, residual);
  PetscCall(ndls_collect(vertices, c->values));
  PetscCall(c->coarse_is_factorized
                ? ndls_fronts_solve_lu(&c->coarse->lu->fronts, c->is_transposed, c->values)
                : ndls_nodal_precondition(c->coarse, c->is_transposed, c->values));
  ndls_clear(x, ndls_nodes_of(c->system)->halo.count);
  interpolate(c, true, x);
  return 0;
}

static PetscErrorCode read_vector(Vec vector, int32_t count, double *values) {
  const double *entries = NULL;
  PetscCall(VecGetArrayRead(vector, &entries));
  for (int32_t i = 0; i < count; i++) values[i] = entries[i];
  return VecRestoreArrayRead(vector, &entries);
}

static PetscErrorCode write_vector(const double *values, int32_t count, Vec vector) {
  double *entries = NULL;
  PetscCall(VecGetArrayWrite(vector, &entries));
  for (int32_t i = 0; i < count; i++) entries[i] = values[i];
  return VecRestoreArrayWrite(vector, &entries);
}

static PetscErrorCode apply_cycle(PC pc, Vec b, Vec result) {
  const ndls_nodal_cycle *c = NULL;
  const double *given = NULL;
  PetscCall(PCShellGetContext(pc, (void *)&c));
  const int32_t owned = ndls_nodes_of(c->system)->halo.owned;
  double *const x = c->fine[0], *const residual = c->fine[1];
  PetscCall(read_vector(b, owned, residual));
  PetscCall(correct_at_vertices(c, residual, x));
  PetscCall(ndls_nodal_multiply(c->system, c->is_transposed, x, residual, NULL));
  PetscCall(VecGetArrayRead(b, &given));
  for (int32_t node = 0; node < owned; node++) residual[node] = given[node] - residual[node];
  PetscCall(VecRestoreArrayRead(b, &given));
  PetscCall(ndls_patches_solve(&c->patches, c->is_transposed, residual));
  for (int32_t node = 0; node < owned; node++) x[node] += residual[node];
  return write_vector(x, owned, result);
}

static PetscErrorCode multiply(Mat matrix, Vec x, Vec y) {
  const ndls_nodal_cycle *c = NULL;
  PetscCall(MatShellGetContext(matrix, (void *)&c));
  const ndls_halo *const halo = &ndls_nodes_of(c->system)->halo;
  PetscCall(read_vector(x, halo->owned, c->fine[0]));
  PetscCall(ndls_spread(halo, c->fine[0]));
  PetscCall(ndls_nodal_multiply(c->system, c->is_transposed, c->fine[0], c->fine[1], NULL));
  return write_vector(c->fine[1], halo->owned, y);
}

static PetscErrorCode create_shell(ndls_nodal_cycle *c) {
  enum { RESTART = 50 };
  const ndls_halo *const halo = &ndls_nodes_of(c->system)->halo;
  ndls_nodal_petsc *const p = &c->shell;
  PC pc = NULL;
  if (!p->matrix) {
    PetscCall(MatCreateShell(halo->context->comm, halo->owned, halo->owned, (PetscInt)halo->total,
                             (PetscInt)halo->total, c, &p->matrix));
    PetscCall(MatShellSetOperation(p->matrix, MATOP_MULT, (void (*)(void))multiply));
    PetscCall(MatCreateVecs(p->matrix, &p->x, &p->b));
  }
  PetscCall(KSPCreate(halo->context->comm, &p->ksp));
  PetscCall(KSPSetOperators(p->ksp, p->matrix, p->matrix));
  PetscCall(KSPSetType(p->ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(p->ksp, RESTART));
  PetscCall(KSPGetPC(p->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, c));
  return PCShellSetApply(pc, apply_cycle);
}

static ndls_status create_coarse(ndls_pool *pool, ndls_nodal_cycle *c) {
  const ndls_space *const fine = c->system->space;
  const ndls_nodes *const nodes = ndls_nodes_of(c->system);
  const int64_t count = (int64_t)fine->mesh->cell_count * nodes->basis.size;
  ndls_space *space = NULL;
  NDLS_TRY(ndls_require_indexable(pool->context, count));
  NDLS_CHECKPOINT(pool->context);
  NDLS_TRY(ndls_space_create_fixing(fine->mesh, 1, fine->fixed_facets, &space));
  NDLS_TRY(ndls_adopt(space));
  NDLS_TRY(ndls_nodal_create(space, NULL, &c->coarse));
  NDLS_TRY(ndls_hold(pool, c->coarse));
  c->coarse->is_for_a_check = c->system->is_for_a_check;
  NDLS_ALLOCATE(pool, c->values, ndls_nodes_of(c->coarse)->halo.count);
  NDLS_ALLOCATE(pool, c->sources, nodes->halo.count);
  for (int32_t k = 0; k < count; k++) c->sources[nodes->of_cell[k]] = k;
  return NDLS_OK;
}

static ndls_status plan(ndls_nodal_system *system) {
  ndls_pool *const pool = &system->object.pool;
  const int32_t count = ndls_nodes_of(system)->halo.count;
  const double vectors = 60 * sizeof(double) * (double)count; /* of GMRES */
  ndls_nodal_cycle *c = NULL;
  ndls_factor_memory memory;
  NDLS_ALLOCATE(pool, c, 1);
  c->system = system;
  c->shell.solver = NDLS_SOLVER_MULTIGRID;
  NDLS_TRY(ndls_nodal_hold_handles(pool, &c->shell));
  for (int32_t k = 0; k < 2; k++) NDLS_ALLOCATE(pool, c->fine[k], count);
  NDLS_TRY(create_coarse(pool, c));
  NDLS_TRY(ndls_patches_plan(pool, system, c->coarse->space, &c->patches));
  c->products = 2 * c->patches.fronts.products;
  NDLS_TRY(ndls_allreduce(pool->context, &c->products, 1, MPI_DOUBLE, MPI_MAX));
  NDLS_TRY(
      ndls_compare_memory(pool->context, ndls_fronts_bytes(&c->patches.fronts) + vectors, &memory));
  c->fits = memory.needed < memory.available;
  system->cycle = c;
  return NDLS_OK;
}

ndls_status ndls_nodal_plan_cycle(ndls_nodal_system *system) {
  if (system->cycle) return NDLS_OK;
  const ndls_mark mark = system->object.pool.newest;
  const ndls_status status = ndls_agree(system->object.context, plan(system));
  if (status != NDLS_OK) ndls_pool_release(&system->object.pool, mark);
  return status;
}

static ndls_status update_coarse(ndls_nodal_cycle *c) {
  ndls_nodal_system *const coarse = c->coarse;
  ndls_report unused = {0};
  restrict_matrices(c->system, coarse);
  coarse->version = c->system->version;
  const double allowance = COARSE_ALLOWANCE * c->products + NDLS_TRIFLING_PRODUCTS;
  NDLS_TRY(ndls_nodal_plan_lu(coarse, allowance));
  c->coarse_is_factorized = ndls_lu_is_within(coarse->lu, allowance);
  if (c->coarse_is_factorized) NDLS_TRY(ndls_nodal_factorize(coarse, &unused));
  c->coarse_is_factorized &= !coarse->lu->is_unstable;
  return c->coarse_is_factorized ? NDLS_OK
                                 : ndls_nodal_prepare(coarse, NDLS_SOLVER_MULTIGRID, &unused);
}

static ndls_status update(ndls_nodal_system *system, ndls_report *report) {
  ndls_context *const context = system->object.context;
  ndls_nodal_cycle *const c = system->cycle;
  const double start = MPI_Wtime();
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(ndls_nodal_announce(system, NDLS_STAGE_SETUP));
  if (!c->has_room) NDLS_TRY(ndls_make_room_for(&system->object.pool, &c->patches.fronts));
  c->has_room = true;
  const ndls_status status = ndls_agree(context, ndls_patches_factorize(&c->patches));
  if (status == NDLS_ERROR_SINGULAR)
    return NDLS_FAIL(context, NDLS_ERROR_CONVERGENCE, "a patch of Galerkin's matrix is singular");
  NDLS_TRY(status);
  NDLS_TRY(update_coarse(c));
  ndls_scratch_release(context, mark);
  NDLS_CHECKPOINT(context);
  c->shell.version = system->version;
  report->reused_preconditioner = false;
  report->setup_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

ndls_status ndls_nodal_solve_by_cycle(ndls_nodal_system *system, ndls_nodal_settings settings,
                                      double *values, ndls_report *report) {
  ndls_context *const context = system->object.context;
  ndls_nodal_cycle *const c = system->cycle;
  if (c->shell.version != system->version) NDLS_TRY(update(system, report));
  NDLS_TRY(ndls_options_activate(context, c->coarse->options));
  if (!c->shell.ksp) {
    ndls_drop_spare_pages();
    NDLS_PETSC_COLLECTIVE(context, create_shell(c));
  }
  c->is_transposed = settings.is_transposed;
  settings.is_transposed = false;
  return ndls_nodal_run_ksp(system, &c->shell, settings, values, report);
}
