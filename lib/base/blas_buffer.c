#include "base/blas_buffer.h"

#include <dlfcn.h>
#include <math.h>
#include <petscsys.h>

#include "base/memory_limit.h"
#include "base/spare_pages.h"

static const double buffer_bytes = 130 << 20; /* 128 MiB on x86-64, and its margins */

static bool is_mapped;

typedef void triangular_solve(const char *side, const char *half, const char *transposed,
                              const char *unit, const PetscBLASInt *rows,
                              const PetscBLASInt *columns, const double *factor, const double *a,
                              const PetscBLASInt *a_stride, double *b,
                              const PetscBLASInt *b_stride);

double ndls_blas_buffer_to_come(void) {
  return !is_mapped && dlsym(RTLD_DEFAULT, "openblas_get_parallel") ? buffer_bytes : 0;
}

bool ndls_blas_buffer_fits_easily(void) {
  return ndls_available_address_space() >= 2 * ndls_blas_buffer_to_come();
}

ndls_status ndls_map_blas_buffer(ndls_context *context) {
  ndls_drop_spare_pages();
  const double room = ndls_available_address_space();
  if (isinf(room) || ndls_blas_buffer_to_come() == 0) return NDLS_OK;
  if (room < buffer_bytes) {
    return NDLS_FAIL(
        context, NDLS_ERROR_MEMORY,
        "out of memory: OpenBLAS needs %.0f MB for this solver, and ulimit leaves %.0f MB",
        buffer_bytes / 1e6, room / 1e6);
  }
  triangular_solve *const solve = __extension__(triangular_solve *) dlsym(RTLD_DEFAULT, "dtrsm_");
  if (!solve) return NDLS_OK;
  const PetscBLASInt size = 1;
  const double one = 1;
  double x = 1;
  solve("L", "L", "N", "N", &size, &size, &one, &one, &size, &x, &size);
  is_mapped = true;
  return NDLS_OK;
}
