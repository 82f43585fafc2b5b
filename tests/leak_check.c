/* Linked into every program of a sanitized build. Open MPI loses memory as it starts and ends, in
 * modules that are unloaded before a suppression could name them. So look for leaks in between. */
#include <mpi.h>
#include <sanitizer/lsan_interface.h>

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
  __lsan_disable();
  const int code = PMPI_Init_thread(argc, argv, required, provided);
  __lsan_enable();
  return code;
}

int MPI_Init(int *argc, char ***argv) {
  int provided = 0;
  return MPI_Init_thread(argc, argv, MPI_THREAD_SINGLE, &provided);
}

int MPI_Finalize(void) {
  __lsan_do_leak_check(); /* instead of the one at exit */
  return PMPI_Finalize();
}

/* PMIx loses some on a thread of its own. */
const char *__lsan_default_suppressions(void) { return "leak:libpmix.so"; }
