/* What the library shares with its host: MPI, PETSc and the locale. */
#ifndef NDLS_BASE_RUNTIME_H
#define NDLS_BASE_RUNTIME_H

#include <locale.h>
#include <nondivls/base.h>
#include <petscsys.h>

/* This and the next start what is not yet running, and arrange to end it at exit: MPI cannot start
 * twice, so the last context must leave it running. */
ndls_status ndls_start_mpi(void);

/* Collective on `comm`. PETSc spans the world if `comm` does, and otherwise this rank alone. */
ndls_status ndls_start_petsc(MPI_Comm comm);

/* False once MPI or PETSc has ended, after which handles may only free their own memory. */
bool ndls_runtime_is_running(void);

/* The message of the last error that ndls_catch_petsc_errors() kept from the host. */
const char *ndls_petsc_last_error(void);

/* The "C" locale, for uselocale() around code that reads or writes numbers. */
locale_t ndls_c_locale(void);

#endif
