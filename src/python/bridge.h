/* What Python cannot do through nondivls.h: the types of MPI and PETSc differ between their builds.
 *
 * Functions that return an int give 0, or the error code of MPI or PETSc. */
#ifndef NONDIVLS_PYTHON_BRIDGE_H
#define NONDIVLS_PYTHON_BRIDGE_H

#include <nondivls/nondivls.h>

/* A context on the communicator whose Fortran handle is `comm`. Collective on that. */
ndls_status bridge_create_context(int64_t comm, ndls_context **context);

/* Whether MPI has been started in this process. */
bool bridge_mpi_has_started(void);

/* A context on this process alone. MPI must have been started. Local. */
ndls_status bridge_create_own_context(ndls_context **context);

/* The number of all ranks, or 0 unless MPI is running. Local. */
int32_t bridge_world_size(void);

/* A call that does nothing, or that `fails`: then so does the next collective call of every other
 * rank, with the same status. Collective. */
ndls_status bridge_checkpoint(ndls_context *context, bool fails);

/* Gives each rank the `size` of all. Collective. */
int bridge_share_sizes(const ndls_context *context, int32_t size, int32_t *sizes);

/* Joins the ranks' bytes in `all`, on rank 0 or else on every rank. Collective. */
int bridge_join_bytes(const ndls_context *context, const char *own, const int32_t *sizes,
                      const int32_t *offsets, bool everywhere, char *all);

/* Whether the cell of each point is in the group `tag`. Local. */
void bridge_find_members(const ndls_points *at, int32_t tag, bool *members);

/* The tag of each local cell. Local. */
void bridge_find_tags(const ndls_mesh *mesh, int32_t *tags);

/* An assembled system, with the sizes of this rank's part. */
typedef struct bridge_system {
  void *matrix, *rhs;
  int64_t rows, entries;
} bridge_system;

/* Fills a zeroed system, which must then be destroyed whatever the status. Collective. */
ndls_status bridge_assemble(ndls_problem *problem, bridge_system *system);

/* Copies this rank's rows in compressed form, and its part of the right-hand side. Local. */
int bridge_copy_system(const bridge_system *system, int64_t *starts, int64_t *columns,
                       double *values, double *rhs);

/* Collective. */
void bridge_destroy_system(bridge_system *system);

/* ndls_problem_solution_from_vec(), from this rank's `count` unknowns. Collective. */
ndls_status bridge_solution_from_array(const ndls_context *context, ndls_problem *problem,
                                       int64_t count, const double *unknowns,
                                       ndls_solution **solution);

#endif
