/** @file
 * For programs that use PETSc themselves.
 *
 * The linear system is symmetric positive definite. Its unknowns are all values of u and σ but
 * those of u that a Dirichlet condition fixes.
 */
#ifndef NONDIVLS_NONDIVLS_PETSC_H
#define NONDIVLS_NONDIVLS_PETSC_H

#include <petscksp.h>

#include "nondivls_mpi.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Copies a DMPlex of intervals, triangles or tetrahedra on the context's ranks. Collective.
 *
 * Cells stay with their owners, and any overlap is dropped; if one rank owns all, they are
 * distributed. The positive values of the labels "Cell Sets" and "Face Sets" become groups, the
 * lowest first. The mesh's origins are the numbers of DMPlexGetVertexNumbering() and
 * DMPlexGetCellNumbering(). Curved cells become straight.
 * @return #NDLS_ERROR_MESH, also for other cells, a periodic mesh or one that is not flat.
 */
NDLS_API ndls_status ndls_mesh_create_from_dmplex(ndls_context *context, DM dm, ndls_mesh **mesh);

/** Assembles the system into a new AIJ matrix and a new vector, which the caller destroys.
 * Collective. Either output may be NULL.
 *
 * It is the system of least squares, with its weights. A matrix is always computed anew.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE, #NDLS_ERROR_LIMIT.
 */
NDLS_API ndls_status ndls_problem_assemble(ndls_problem *problem, Mat *matrix, Vec *rhs);

/** Makes a solution, with its boundary values and indicators, from the unknowns `x`. Collective.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_problem_solution_from_vec(ndls_problem *problem, Vec x,
                                                    ndls_solution **solution);

/** Copies the unknowns of a solution to `x`, which is laid out as the system is. Collective. */
NDLS_API ndls_status ndls_solution_to_vec(const ndls_solution *solution, Vec x);

/** The problem's KSP, with the prefix `ndls_`, to monitor or to adjust. Collective.
 *
 * It is borrowed until the problem's space or PETSc options are set. Each solve sets its
 * operators, its iteration limit, its norm and its convergence test. An rtol set on it overrides
 * ndls_problem_set_tolerances().
 */
NDLS_API ndls_status ndls_problem_ksp(ndls_problem *problem, KSP *ksp);

/** Writes the row of the system for each value of ndls_solution_local_values(). Collective.
 *
 * A fixed value of u gets −1. With boundary conditions, ask the space of ndls_problem_space().
 */
NDLS_API ndls_status ndls_space_local_rows(const ndls_space *space, ndls_field field,
                                           PetscInt *rows);

#ifdef __cplusplus
}
#endif
#endif
