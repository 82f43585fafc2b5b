// nondivls_mpi.h for C++.
#ifndef NONDIVLS_NONDIVLS_MPI_HPP
#define NONDIVLS_NONDIVLS_MPI_HPP

#include "nondivls.hpp"
#include "nondivls_mpi.h"

namespace ndls {

/// A context on a duplicate of `comm`, which prints warnings as any other does.
inline Context context_on(MPI_Comm comm) {
  Context context(nullptr);
  ndls_context **const created = context.out();
  detail::start_context(ndls_context_create_mpi(comm, created), created);
  return context;
}

inline MPI_Comm comm(const Context &context) noexcept { return ndls_context_comm(context.get()); }

}  // namespace ndls

#endif
