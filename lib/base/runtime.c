#include "base/runtime.h"

#include <stdio.h>
#include <stdlib.h>

static char last_petsc_error[512];
static locale_t c_locale;

static bool mpi_has_ended(void) {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended;
}

bool ndls_runtime_is_running(void) { return !mpi_has_ended() && !PetscFinalizeCalled; }

static void end_mpi(void) {
  if (!mpi_has_ended()) MPI_Finalize();
}

ndls_status ndls_start_mpi(void) {
  int started = 0;
  MPI_Initialized(&started);
  if (started) return mpi_has_ended() ? NDLS_ERROR_DEPENDENCY : NDLS_OK;
  int provided = 0;
  if (MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided) != MPI_SUCCESS) {
    return NDLS_ERROR_DEPENDENCY;
  }
  return atexit(end_mpi) == 0 ? NDLS_OK : NDLS_ERROR_MEMORY;
}

static int end_petsc(MPI_Comm comm, int key, void *value, void *state) {
  (void)comm, (void)key, (void)value, (void)state;
  if (PetscInitializeCalled && !PetscFinalizeCalled) (void)PetscFinalize();
  return MPI_SUCCESS;
}

ndls_status ndls_start_petsc(void) {
  if (PetscInitializeCalled) return NDLS_OK;
  static char name[] = "nondivls", no_signals[] = "-no_signal_handler", no_rc[] = "-skip_petscrc";
  static char *arguments[] = {name, no_signals, no_rc, NULL};
  int count = 3;
  char **pointer = arguments;
  /* Only some of the host's ranks may get here, so PETSc must not span more than this one. */
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  if (PetscInitialize(&count, &pointer, NULL, NULL) != 0) return NDLS_ERROR_DEPENDENCY;
  /* MPI_Finalize deletes this attribute first, whoever calls it. */
  int key = MPI_KEYVAL_INVALID;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, end_petsc, &key, NULL);
  MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
  return NDLS_OK;
}

static PetscErrorCode remember_error(MPI_Comm comm, int line, const char *function,
                                     const char *file, PetscErrorCode code, PetscErrorType type,
                                     const char *message, void *user) {
  (void)comm, (void)line, (void)file, (void)user;
  if (type == PETSC_ERROR_INITIAL) {
    (void)snprintf(last_petsc_error, sizeof last_petsc_error, "%s (in %s)", message ? message : "",
                   function ? function : "PETSc");
  }
  return code;
}

void ndls_catch_petsc_errors(void) { (void)PetscPushErrorHandler(remember_error, NULL); }

void ndls_restore_petsc_errors(void) { (void)PetscPopErrorHandler(); }

const char *ndls_petsc_last_error(void) { return last_petsc_error; }

locale_t ndls_c_locale(void) {
  if (!c_locale) c_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  return c_locale;
}
