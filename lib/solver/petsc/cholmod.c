#include "solver/petsc/cholmod.h"

#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/error.h"
#include "base/memory_limit.h"
#include "base/pool.h"
#include "base/threads.h"

static ndls_allocator host_allocator;
static bool ran_out;

ndls_allocator ndls_swap_cholmod_allocator(ndls_allocator allocator) {
  /* Up to version 6 it is the first member of an exported struct. */
  ndls_allocator *const in_use = dlsym(RTLD_DEFAULT, "SuiteSparse_config");
  ndls_allocator (*const get)(void) = __extension__(ndls_allocator(*)(void))
      dlsym(RTLD_DEFAULT, "SuiteSparse_config_malloc_func_get");
  void (*const set)(ndls_allocator) = __extension__(void (*)(ndls_allocator))
      dlsym(RTLD_DEFAULT, "SuiteSparse_config_malloc_func_set");
  ndls_allocator before = NULL;
  if (get && set) {
    before = get();
    set(allocator);
  } else if (in_use) {
    before = *in_use;
    *in_use = allocator;
  }
  return before;
}

/* A cgroup grants any block, and kills the process that fills it. And on small pages,
 * faults can take as long as the factorization itself. */
static void *allocate_for_factor(size_t bytes) {
  enum { WORTH_A_LOOK = 4 << 20 }; /* reading the limits costs less than filling such a block */
  if (bytes >= WORTH_A_LOOK && (double)bytes > ndls_available_in_cgroup()) return NULL;
  void *const block = host_allocator(bytes);
  if (block) ndls_advise_huge_pages(block, bytes);
  return block;
}

/* PETSc prints CHOLMOD's errors past any error handler, and gives them all one code. */
NDLS_PRINTF(1, 2) static PetscErrorCode note_error(const char *format, ...) {
  char text[512];
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  if (strstr(text, "out of memory")) ran_out = true;
  return 0;
}

PetscErrorCode ndls_set_up_tuned(PC pc) {
  PetscErrorCode (*const host_printer)(const char *, ...) = PetscErrorPrintf;
  PetscErrorPrintf = note_error;
  ran_out = false;
  host_allocator = ndls_swap_cholmod_allocator(allocate_for_factor);
  /* CHOLMOD would start four threads for its short copying loops, and spend its time waiting. */
  ndls_suspend_openmp();
  const PetscErrorCode code = PCSetUp(pc);
  ndls_resume_openmp();
  (void)ndls_swap_cholmod_allocator(host_allocator);
  PetscErrorPrintf = host_printer;
  return code && ran_out ? PETSC_ERR_MEM : code;
}
