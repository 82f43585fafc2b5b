#include "bridge.h"

#include <nondivls/nondivls_petsc.h>

ndls_status bridge_create_context(int64_t comm, ndls_context **context) {
  return ndls_context_create_mpi(MPI_Comm_f2c((MPI_Fint)comm), context);
}

bool bridge_mpi_has_started(void) {
  int started = 0;
  MPI_Initialized(&started);
  return started;
}

ndls_status bridge_create_own_context(ndls_context **context) {
  return ndls_context_create_mpi(MPI_COMM_SELF, context);
}

int32_t bridge_world_size(void) {
  int ended = 0, size = 0;
  MPI_Finalized(&ended);
  if (bridge_mpi_has_started() && !ended) MPI_Comm_size(MPI_COMM_WORLD, &size);
  return size;
}

ndls_status bridge_checkpoint(ndls_context *context, bool fails) {
  ndls_adapt *adapt = NULL; /* the cheapest object */
  const ndls_status status = ndls_adapt_create(context, fails ? NULL : &adapt);
  ndls_adapt_destroy(&adapt);
  return status;
}

int bridge_share_sizes(const ndls_context *context, int32_t size, int32_t *sizes) {
  return MPI_Allgather(&size, 1, MPI_INT32_T, sizes, 1, MPI_INT32_T, ndls_context_comm(context));
}

int bridge_join_bytes(const ndls_context *context, const char *own, const int32_t *sizes,
                      const int32_t *offsets, bool everywhere, char *all) {
  MPI_Comm comm = ndls_context_comm(context);
  const int size = sizes[ndls_context_rank(context)];
  return everywhere ? MPI_Allgatherv(own, size, MPI_BYTE, all, sizes, offsets, MPI_BYTE, comm)
                    : MPI_Gatherv(own, size, MPI_BYTE, all, sizes, offsets, MPI_BYTE, 0, comm);
}

void bridge_find_members(const ndls_points *at, int32_t tag, bool *members) {
  for (int32_t q = 0; q < at->count; q++)
    members[q] = ndls_mesh_cell_in_group(at->mesh, at->cell[q], tag);
}

void bridge_find_tags(const ndls_mesh *mesh, int32_t *tags) {
  const int32_t count = ndls_mesh_local_cell_count(mesh);
  for (int32_t cell = 0; cell < count; cell++) tags[cell] = ndls_mesh_cell_tag(mesh, cell);
}

ndls_status bridge_assemble(ndls_problem *problem, bridge_system *system) {
  Mat matrix = NULL;
  Vec rhs = NULL;
  const ndls_status status = ndls_problem_assemble(problem, &matrix, &rhs);
  if (status != NDLS_OK) return status;
  *system = (bridge_system){.matrix = matrix, .rhs = rhs};
  MatInfo info;
  PetscInt rows = 0;
  if (MatGetInfo(matrix, MAT_LOCAL, &info) || MatGetLocalSize(matrix, &rows, NULL))
    return NDLS_ERROR_DEPENDENCY;
  system->rows = rows;
  system->entries = (int64_t)info.nz_used;
  return NDLS_OK;
}

static int copy_row(Mat matrix, PetscInt row, int64_t *start, int64_t *columns, double *values) {
  PetscInt count = 0;
  const PetscInt *indices = NULL;
  const PetscScalar *entries = NULL;
  const int code = (int)MatGetRow(matrix, row, &count, &indices, &entries);
  if (code != 0) return code;
  for (PetscInt i = 0; i < count; i++) {
    columns[start[0] + i] = indices[i];
    values[start[0] + i] = entries[i];
  }
  start[1] = start[0] + count;
  return (int)MatRestoreRow(matrix, row, &count, &indices, &entries);
}

int bridge_copy_system(const bridge_system *system, int64_t *starts, int64_t *columns,
                       double *values, double *rhs) {
  PetscInt first = 0;
  const PetscScalar *loads = NULL;
  int code = (int)MatGetOwnershipRange(system->matrix, &first, NULL);
  starts[0] = 0;
  for (PetscInt row = 0; code == 0 && row < system->rows; row++)
    code = copy_row(system->matrix, first + row, starts + row, columns, values);
  if (code == 0) code = (int)VecGetArrayRead(system->rhs, &loads);
  if (code != 0) return code;
  for (int64_t row = 0; row < system->rows; row++) rhs[row] = loads[row];
  return (int)VecRestoreArrayRead(system->rhs, &loads);
}

void bridge_destroy_system(bridge_system *system) {
  Mat matrix = system->matrix;
  Vec rhs = system->rhs;
  (void)MatDestroy(&matrix);
  (void)VecDestroy(&rhs);
  *system = (bridge_system){0};
}

ndls_status bridge_solution_from_array(const ndls_context *context, ndls_problem *problem,
                                       int64_t count, const double *unknowns,
                                       ndls_solution **solution) {
  Vec x = NULL;
  if (VecCreateMPIWithArray(ndls_context_comm(context), 1, (PetscInt)count, PETSC_DECIDE, unknowns,
                            &x))
    return NDLS_ERROR_DEPENDENCY;
  const ndls_status status = ndls_problem_solution_from_vec(problem, x, solution);
  (void)VecDestroy(&x);
  return status;
}
