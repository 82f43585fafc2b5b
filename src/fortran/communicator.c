/* nondivls_mpi.h for the module, since only C can convert a communicator. */
#include <nondivls/nondivls_mpi.h>

ndls_status ndls_fortran_context_create(int comm, ndls_context **context);
int ndls_fortran_context_comm(const ndls_context *context);

ndls_status ndls_fortran_context_create(int comm, ndls_context **context) {
  int started = 0, ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (!started || ended) return NDLS_ERROR_ARGUMENT; /* converting would abort */
  return ndls_context_create_mpi(MPI_Comm_f2c(comm), context);
}

int ndls_fortran_context_comm(const ndls_context *context) {
  return MPI_Comm_c2f(ndls_context_comm(context));
}
