#include "base/runtime.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/departure.h"
#include "base/error.h"
#include "base/host_state.h"

static pid_t mpi_owner; /* the process in which the library started MPI */
static bool owns_petsc;
static char last_petsc_error[512];
static locale_t c_locale;

static bool mpi_has_ended(void) {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended;
}

bool ndls_runtime_is_running(void) { return !mpi_has_ended() && !PetscFinalizeCalled; }

static void end_petsc(void) {
  if (owns_petsc) (void)PetscFinalize();
}

static void end_mpi(int exit_status, void *unused) {
  (void)unused;
  if (getpid() != mpi_owner || mpi_has_ended()) return; /* a forked child exits through here too */
  (void)fflush(NULL);
  if (!ndls_depart(exit_status != 0)) return;
  end_petsc();
  MPI_Finalize();
}

/* Open MPI's lone processes all have one folder, which each removes as it ends. That would make
 * another fail as it starts. */
static void choose_session_folder(void) {
  const char *base = getenv("OMPI_MCA_orte_tmpdir_base");
  char folder[PATH_MAX];
  if (!base || !*base) base = getenv("TMPDIR");
  const int length = snprintf(folder, sizeof folder, "%s/ompi.alone.%ld.%ld",
                              base && *base ? base : "/tmp", (long)getuid(), (long)getpid());
  if (length < (int)sizeof folder) (void)setenv("OMPI_MCA_orte_top_session_dir", folder, 0);
}

/* Without a launcher, Open MPI would fork a daemon, which needs ssh, and probe for networks and
 * other devices. */
static int initialize_mpi(void) {
  if (!getenv("PMIX_RANK") && !getenv("PMI_RANK") && !getenv("SLURM_PROCID")) {
    (void)setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    choose_session_folder();
    (void)setenv("OMPI_MCA_pml", "ob1", 0);
    (void)setenv("HWLOC_COMPONENTS", "-pci,-linuxio,-gl,-opencl", 0);
  }
  int provided = 0;
  return MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided);
}

ndls_status ndls_start_mpi(void) {
  int started = 0;
  MPI_Initialized(&started);
  if (started) return mpi_has_ended() ? NDLS_ERROR_DEPENDENCY : NDLS_OK;

  /* MPI takes over signals, and leaves variables that would mislead an mpirun of the host's. */
  ndls_host_state host;
  if (!ndls_save_host_state(&host)) return NDLS_ERROR_MEMORY;
  const int code = initialize_mpi();
  ndls_restore_host_state(&host);
  if (code != MPI_SUCCESS) return NDLS_ERROR_DEPENDENCY;

  mpi_owner = getpid();
  ndls_watch_departures();
  return on_exit(end_mpi, NULL) == 0 ? NDLS_OK : NDLS_ERROR_MEMORY;
}

static int end_petsc_with_mpi(MPI_Comm comm, int key, void *value, void *state) {
  (void)comm, (void)key, (void)value, (void)state;
  end_petsc();
  return MPI_SUCCESS;
}

/* MPI_Finalize starts by deleting the attributes of MPI_COMM_SELF, newest first. Ours must be older
 * than PETSc's: PetscFinalize would otherwise delete one that is still on MPI's list. */
static void end_petsc_in_mpi_finalize(void) {
  static int key = MPI_KEYVAL_INVALID;
  if (key != MPI_KEYVAL_INVALID) return;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, end_petsc_with_mpi, &key, NULL);
  MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
}

/* A host may end PETSc itself, and may then start one of its own. */
static PetscErrorCode disown_petsc(void) {
  owns_petsc = false;
  return 0;
}

static PetscErrorCode initialize_petsc(MPI_Comm world) {
  static char name[] = "nondivls", no_signals[] = "-no_signal_handler", no_rc[] = "-skip_petscrc";
  static char *arguments[] = {name, no_signals, no_rc, NULL};
  int count = 3;
  char **pointer = arguments;
  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  MPI_Comm_get_errhandler(world, &handler);
  const locale_t host = uselocale(ndls_c_locale());
  PETSC_COMM_WORLD = world;
  const PetscErrorCode code = PetscInitialize(&count, &pointer, NULL, NULL);
  uselocale(host);
  MPI_Comm_set_errhandler(world, handler);
  MPI_Errhandler_free(&handler);
  owns_petsc = code == 0;
  return owns_petsc ? PetscRegisterFinalize(disown_petsc) : code;
}

ndls_status ndls_start_petsc(MPI_Comm comm) {
  /* Starting is collective on PETSc's world, which therefore holds only ranks that start it now. */
  int starting = !PetscInitializeCalled, world_size = 0;
  if (MPI_Allreduce(MPI_IN_PLACE, &starting, 1, MPI_INT, MPI_SUM, comm) != MPI_SUCCESS)
    return NDLS_ERROR_DEPENDENCY;
  if (PetscInitializeCalled) return NDLS_OK;
  MPI_Comm_size(MPI_COMM_WORLD, &world_size);
  end_petsc_in_mpi_finalize();
  MPI_Comm world = starting == world_size ? MPI_COMM_WORLD : MPI_COMM_SELF;
  ndls_host_state host;
  if (!ndls_save_host_state(&host)) return NDLS_ERROR_MEMORY;
  const PetscErrorCode code = initialize_petsc(world);
  ndls_restore_host_state(&host);
  return code == 0 ? NDLS_OK : NDLS_ERROR_DEPENDENCY;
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

/* Pushing needs memory. After a push that failed, a pop would remove the host's handler. */
static int failed_pushes;

void ndls_catch_petsc_errors(void) {
  if (PetscPushErrorHandler(remember_error, NULL) != 0) failed_pushes++;
}

int ndls_restore_petsc_errors(int code) {
  if (failed_pushes > 0) {
    failed_pushes--;
  } else {
    (void)PetscPopErrorHandler();
  }
  return code;
}

const char *ndls_petsc_last_error(void) { return last_petsc_error; }

locale_t ndls_c_locale(void) {
  if (!c_locale) c_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  return c_locale;
}
