#include "solver/direct/blas.h"

#include <dlfcn.h>
#include <petscsys.h>
#include <string.h>

typedef const PetscBLASInt *number;

/* Fortran takes the length of each string after all other arguments. */
static void (*potrf)(const char *half, number n, double *a, number a_stride, PetscBLASInt *failure,
                     size_t);
static void (*trsm)(const char *side, const char *half, const char *transposed, const char *unit,
                    number rows, number columns, const double *factor, const double *a,
                    number a_stride, double *b, number b_stride, size_t, size_t, size_t, size_t);
static void (*syrk)(const char *half, const char *transposed, number n, number k,
                    const double *factor, const double *a, number a_stride, const double *kept,
                    double *c, number c_stride, size_t, size_t);

static bool find(const char *name, void *function) {
  void *const symbol = dlsym(RTLD_DEFAULT, name);
  memcpy(function, &symbol, sizeof symbol); /* ISO C has no such cast */
  return symbol != NULL;
}

bool ndls_find_blas(void) {
  return find("dpotrf_", &potrf) && find("dtrsm_", &trsm) && find("dsyrk_", &syrk);
}

bool ndls_eliminate_columns(int32_t p, int32_t q, double *columns, double *update) {
  const PetscBLASInt width = p, rest = q, stride = p + q;
  const double one = 1, minus_one = -1, zero = 0;
  PetscBLASInt failure = 0;
  if (p == 0 && q > 0) memset(update, 0, (size_t)q * q * sizeof *update);
  if (p == 0) return true;
  potrf("L", &width, columns, &stride, &failure, 1);
  if (failure || q == 0) return !failure;
  trsm("R", "L", "T", "N", &rest, &width, &one, columns, &stride, columns + p, &stride, 1, 1, 1, 1);
  syrk("L", "N", &rest, &width, &minus_one, columns + p, &stride, &zero, update, &rest, 1, 1);
  return true;
}
