#include "solver/cholmod.h"

#include <dlfcn.h>

#include "base/pool.h"
#include "base/threads.h"

typedef void *(*allocator)(size_t bytes);

static allocator host_allocator;

/* On small pages, faults can take as long as the factorization itself. */
static void *allocate_on_huge_pages(size_t bytes) {
  void *const block = host_allocator(bytes);
  if (block) ndls_advise_huge_pages(block, bytes);
  return block;
}

PetscErrorCode ndls_set_up_tuned(PC pc) {
  /* The allocator is the first member of this struct, which SuiteSparse exports up to version 6. */
  allocator *const in_use = dlsym(RTLD_DEFAULT, "SuiteSparse_config");
  const bool wraps = in_use && *in_use != allocate_on_huge_pages;
  if (wraps) {
    host_allocator = *in_use;
    *in_use = allocate_on_huge_pages;
  }
  /* CHOLMOD would start four threads for its short copying loops, and spend its time waiting. */
  ndls_suspend_openmp();
  const PetscErrorCode code = PCSetUp(pc);
  ndls_resume_openmp();
  if (wraps) *in_use = host_allocator;
  return code;
}
