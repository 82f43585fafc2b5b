/* Linked into every program of a sanitized build. Open MPI loses memory as it starts and ends, in
 * modules that are unloaded before a suppression could name them. So look for leaks in between. */
#include <dlfcn.h>
#include <petscsys.h>
#include <sanitizer/lsan_interface.h>
#include <string.h>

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

/* When PETSc refuses an option, it loses the title and the prefix that it copied here. */
PetscErrorCode PetscOptionsBegin_Private(PetscOptionItems *items, MPI_Comm comm, const char *prefix,
                                         const char *title, const char *section) {
  void *const address = dlsym(RTLD_NEXT, "PetscOptionsBegin_Private");
  __typeof__(PetscOptionsBegin_Private) *original = NULL;
  memcpy(&original, &address, sizeof address);
  __lsan_disable();
  const PetscErrorCode code = original(items, comm, prefix, title, section);
  __lsan_enable();
  return code;
}
