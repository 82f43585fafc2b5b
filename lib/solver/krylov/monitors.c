/* PETSc has no public way to run code before and after all monitors. So for a solve, one of the
 * library's stands in for the whole list. */
#include "solver/krylov/monitors.h"

#include <petsc/private/kspimpl.h>

/* The head of a KSP's list of monitors. */
typedef struct monitor_list {
  KSP ksp;
  PetscInt count;
  PetscErrorCode (*first)(KSP, PetscInt, PetscReal, void *);
  void *first_user;
} monitor_list;

static void swap_lists(void *list) {
  monitor_list *const other = list;
  KSP ksp = other->ksp;
  const monitor_list own = {ksp, ksp->numbermonitors, ksp->monitor[0], ksp->monitorcontext[0]};
  ksp->numbermonitors = other->count;
  ksp->monitor[0] = other->first;
  ksp->monitorcontext[0] = other->first_user;
  *other = own;
}

static PetscErrorCode call_monitors(KSP ksp, PetscInt iteration, PetscReal norm, void *list) {
  swap_lists(list);
  (void)ndls_restore_petsc_errors(0);
  const PetscErrorCode code = KSPMonitor(ksp, iteration, norm);
  ndls_catch_petsc_errors();
  swap_lists(list);
  PetscCheck(!code, PETSC_COMM_SELF, code, "a monitor of the KSP failed");
  return 0;
}

ndls_status ndls_wrap_monitors(ndls_context *context, KSP ksp) {
  if (ksp->numbermonitors == 0) return NDLS_OK;
  monitor_list *list = NULL;
  NDLS_SCRATCH(context, list, 1);
  *list = (monitor_list){ksp, 1, call_monitors, list};
  swap_lists(list);
  return ndls_pool_defer(&context->scratch, swap_lists, list);
}
