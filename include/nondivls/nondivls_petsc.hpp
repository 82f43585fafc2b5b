// nondivls_petsc.h for C++. PETSc's own objects stay as they are in C.
#ifndef NONDIVLS_NONDIVLS_PETSC_HPP
#define NONDIVLS_NONDIVLS_PETSC_HPP

#include <vector>

#include "nondivls_mpi.hpp"
#include "nondivls_petsc.h"

namespace ndls {

inline Mesh mesh_from_dmplex(const Context &context, DM dm) {
  return detail::make<Mesh>(ndls_mesh_create_from_dmplex, context.get(), dm);
}

/// The caller destroys the matrix and the vector. Either may be null.
inline void assemble(const Problem &problem, Mat *matrix, Vec *rhs) {
  detail::call(ndls_problem_assemble, problem.get(), matrix, rhs);
}

inline Solution solution_from_vec(const Problem &problem, Vec x) {
  return detail::make<Solution>(ndls_problem_solution_from_vec, problem.get(), x);
}

inline void to_vec(const Solution &solution, Vec x) {
  detail::call(ndls_solution_to_vec, solution.get(), x);
}

/// That of a Problem or a Nonlinear, borrowed.
template <class AnyEquation>
KSP ksp(const AnyEquation &equation) {
  return detail::ask<KSP>(ndls_problem_ksp, equation.problem());
}

inline std::vector<PetscInt> local_rows(const Space &space, ndls_field field) {
  auto rows = detail::zeros<PetscInt>(space.local_value_count(field));
  detail::call(ndls_space_local_rows, space.get(), field, rows.data());
  return rows;
}

}  // namespace ndls

#endif
