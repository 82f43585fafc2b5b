/* PETSc's copy of the matrix, and the interpolation from the vertices. */
#include "base/parallel.h"
#include "base/runtime.h"
#include "base/spare_pages.h"
#include "solver/nodal/petsc.h"
#include "solver/petsc/options.h"

/* The cells around each node: those of node i are cells[first[i]] to cells[first[i + 1] − 1]. */
static ndls_status list_cells(const ndls_nodal_system *system, int64_t **first, int32_t **cells) {
  const ndls_nodes *const nodes = ndls_nodes_of(system);
  const int64_t count = (int64_t)system->space->mesh->cell_count * nodes->basis.size;
  NDLS_SCRATCH(system->object.context, *first, nodes->halo.count + 2);
  NDLS_SCRATCH(system->object.context, *cells, count);
  int64_t *const next = *first + 1;
  for (int64_t k = 0; k < count; k++) next[nodes->of_cell[k] + 1]++;
  for (int32_t node = 0; node < nodes->halo.count; node++) next[node + 1] += next[node];
  for (int64_t k = 0; k < count; k++)
    (*cells)[next[nodes->of_cell[k]]++] = (int32_t)(k / nodes->basis.size);
  return NDLS_OK;
}

/* Bounds on each row's entries in the columns of its own rank, and in the others. */
static ndls_status count_entries(const ndls_nodal_system *system, int32_t *counts[2]) {
  ndls_context *const context = system->object.context;
  const ndls_nodes *const nodes = ndls_nodes_of(system);
  const ndls_halo *const halo = &nodes->halo;
  int64_t *first = NULL;
  int32_t *cells = NULL, *seen_by = NULL;
  NDLS_TRY(list_cells(system, &first, &cells));
  NDLS_SCRATCH(context, seen_by, halo->count);
  for (int32_t k = 0; k < 2; k++) NDLS_SCRATCH(context, counts[k], halo->count);
  for (int32_t node = 0; node < halo->count; node++) {
    const int32_t owner = ndls_halo_owner(halo, node).rank;
    for (int64_t k = first[node]; k < first[node + 1]; k++) {
      const int32_t *const others = nodes->of_cell + (int64_t)cells[k] * nodes->basis.size;
      for (int32_t j = 0; j < nodes->basis.size; j++) {
        if (seen_by[others[j]] == node + 1) continue;
        seen_by[others[j]] = node + 1;
        counts[ndls_halo_owner(halo, others[j]).rank != owner][node]++;
      }
    }
  }
  for (int32_t k = 0; k < 2; k++) NDLS_TRY(ndls_halo_combine(halo, counts[k], MPI_INT, MPI_SUM));
  return NDLS_OK;
}

static PetscErrorCode create_aij(const ndls_halo *rows, const ndls_halo *columns,
                                 const PetscInt *own, const PetscInt *other, Mat *matrix) {
  PetscCall(MatCreate(rows->context->comm, matrix));
  PetscCall(MatSetOptionsPrefix(*matrix, NDLS_GALERKIN_PREFIX));
  PetscCall(MatSetSizes(*matrix, rows->owned, columns->owned, (PetscInt)rows->total,
                        (PetscInt)columns->total));
  PetscCall(MatSetType(*matrix, MATAIJ));
  return MatXAIJSetPreallocation(*matrix, 1, own, other, NULL, NULL);
}

/* `counts` is NULL for `most` entries in each row. */
static ndls_status create_matrix(const ndls_nodal_system *system, const ndls_halo *columns,
                                 int32_t *const *counts, int32_t most, Mat *matrix) {
  ndls_context *const context = system->object.context;
  const ndls_halo *const rows = &ndls_nodes_of(system)->halo;
  const int64_t limits[2] = {columns->owned, columns->total - columns->owned};
  const ndls_mark mark = ndls_scratch_mark(context);
  PetscInt *room[2];
  for (int32_t k = 0; k < 2; k++) {
    NDLS_SCRATCH(context, room[k], rows->owned);
    for (int32_t i = 0; i < rows->owned; i++)
      room[k][i] = (PetscInt)PetscMin(limits[k], counts ? counts[k][i] : most);
  }
  NDLS_TRY(ndls_options_activate(context, system->options));
  NDLS_PETSC_COLLECTIVE(context, create_aij(rows, columns, room[0], room[1], matrix));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static PetscErrorCode assemble(Mat matrix) {
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode fill(const ndls_nodal_system *system) {
  const ndls_nodal_petsc *const p = system->petsc;
  const ndls_nodes *const nodes = ndls_nodes_of(system);
  const int64_t n = nodes->basis.size;
  for (int32_t cell = 0; cell < system->space->mesh->cell_count; cell++) {
    PetscInt rows[NDLS_MAX_BASIS_SIZE];
    for (int32_t i = 0; i < n; i++) rows[i] = p->rows[nodes->of_cell[cell * n + i]];
    PetscCall(MatSetValues(p->matrix, (PetscInt)n, rows, (PetscInt)n, rows,
                           ndls_nodal_cell(system, cell), ADD_VALUES));
  }
  for (int32_t node = 0; node < nodes->halo.owned; node++) {
    const PetscInt row = (PetscInt)(nodes->halo.first + node);
    if (p->rows[node] < 0) PetscCall(MatSetValue(p->matrix, row, row, 1, ADD_VALUES));
  }
  return 0;
}

/* A matrix that was left half filled can only be destroyed. */
static PetscErrorCode clear(ndls_nodal_petsc *p) {
  if (!p->is_being_filled) return p->matrix ? MatZeroEntries(p->matrix) : 0;
  PetscCall(KSPDestroy(&p->ksp));
  return MatDestroy(&p->matrix);
}

ndls_status ndls_nodal_hold_handles(ndls_pool *pool, ndls_nodal_petsc *p) {
  void *const handles[] = {&p->matrix, &p->interpolation, &p->b, &p->x, &p->ksp};
  for (size_t i = 0; i < sizeof handles / sizeof *handles; i++)
    NDLS_TRY(ndls_hold_petsc(pool, handles[i]));
  return NDLS_OK;
}

static ndls_status create(ndls_nodal_system *system) {
  const ndls_halo *const halo = &ndls_nodes_of(system)->halo;
  ndls_pool *const pool = &system->object.pool;
  ndls_nodal_petsc *p = NULL;
  int64_t *numbers = NULL;
  NDLS_ALLOCATE(pool, p, 1);
  NDLS_TRY(ndls_nodal_hold_handles(pool, p));
  NDLS_TRY(ndls_halo_numbers(halo, &numbers));
  NDLS_ALLOCATE(pool, p->rows, halo->count);
  for (int32_t node = 0; node < halo->count; node++)
    p->rows[node] = system->space->fixed_tags[node] < 0 ? (PetscInt)numbers[node] : -1;
  NDLS_CHECKPOINT(pool->context);
  system->petsc = p;
  return NDLS_OK;
}

ndls_status ndls_nodal_need_aij(ndls_nodal_system *system) {
  ndls_context *const context = system->object.context;
  if (!system->petsc) NDLS_TRY(create(system));
  ndls_nodal_petsc *const p = system->petsc;
  if (p->version == system->version) return NDLS_OK;
  NDLS_PETSC_COLLECTIVE(context, clear(p));
  p->is_being_filled = true;
  p->is_set_up = false;
  if (!p->matrix) {
    const ndls_mark mark = ndls_scratch_mark(context);
    int32_t *counts[2];
    NDLS_TRY(count_entries(system, counts));
    ndls_drop_spare_pages();
    NDLS_TRY(create_matrix(system, &ndls_nodes_of(system)->halo, counts, 0, &p->matrix));
    ndls_scratch_release(context, mark);
  }
  NDLS_PETSC(context, fill(system));
  NDLS_PETSC_COLLECTIVE(context, assemble(p->matrix));
  if (!p->b) NDLS_PETSC_COLLECTIVE(context, MatCreateVecs(p->matrix, &p->x, &p->b));
  NDLS_CHECKPOINT(context);
  p->is_being_filled = false;
  p->version = system->version;
  return NDLS_OK;
}

/* A fixed vertex keeps its own row of the identity, and gives nothing to other nodes. */
static PetscErrorCode fill_interpolation(const ndls_nodal_system *system,
                                         const int64_t *vertex_numbers) {
  const ndls_mesh *const mesh = system->space->mesh;
  const ndls_nodes *const nodes = ndls_nodes_of(system);
  const int64_t n = nodes->basis.size;
  for (int64_t k = 0; k < mesh->cell_count * n; k++) {
    const int32_t node = nodes->of_cell[k], *const own = nodes->of_cell + k / n * n;
    for (int32_t v = 0; v <= mesh->dimension && node < nodes->halo.owned; v++) {
      const double share = (double)nodes->basis.lattice[k % n][v] / nodes->basis.degree;
      if (share == 0 ||
          (share < 1 && (system->petsc->rows[node] < 0 || system->petsc->rows[own[v]] < 0)))
        continue;
      const int32_t vertex = ndls_cell_vertices(mesh, (int32_t)(k / n))[v];
      PetscCall(MatSetValue(system->petsc->interpolation, (PetscInt)(nodes->halo.first + node),
                            (PetscInt)vertex_numbers[vertex], share, INSERT_VALUES));
    }
  }
  return assemble(system->petsc->interpolation);
}

ndls_status ndls_nodal_need_interpolation(ndls_nodal_system *system) {
  if (system->petsc->interpolation) return NDLS_OK;
  const ndls_mesh *const mesh = system->space->mesh;
  int64_t *numbers = NULL;
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, &numbers));
  NDLS_TRY(create_matrix(system, &mesh->entities[0].halo, NULL, mesh->dimension + 1,
                         &system->petsc->interpolation));
  NDLS_PETSC(system->object.context, fill_interpolation(system, numbers));
  return NDLS_OK;
}
