/* What the library shares with its host: MPI, PETSc, the BLAS and the locale. */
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

/* Between these, PETSc returns its errors silently instead of printing or exiting. They nest. */
void ndls_catch_petsc_errors(void);
void ndls_restore_petsc_errors(void);
const char *ndls_petsc_last_error(void);

/* Between these, the BLAS of a job with several ranks has one thread, unless the environment asks
 * for more. They nest. */
void ndls_limit_blas_threads(void);
void ndls_restore_blas_threads(void);

/* Sets how deeply OpenMP regions may nest and still get threads, if OpenMP is loaded at all.
 * Returns the value before. */
int ndls_set_openmp_levels(int levels);

/* The "C" locale, for uselocale() around code that reads or writes numbers. */
locale_t ndls_c_locale(void);

#endif
