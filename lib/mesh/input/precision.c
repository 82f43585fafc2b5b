/* Whether the vertices of a mesh were kept in single precision before they came here. */
#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/input/check.h"

static bool is_single(int32_t dimension, const double *x) {
  for (int32_t i = 0; i < dimension; i++) {
    if (fabs(x[i]) > FLT_MAX || (double)(float)x[i] != x[i]) return false;
  }
  return true;
}

/* Whether it uses so many digits that it was hardly meant exactly, as whole numbers and the points
 * of a dyadic grid are. */
static bool is_long(int32_t dimension, const double *x) {
  enum { MOST_EXACT_BITS = 16 };
  for (int32_t i = 0; i < dimension; i++) {
    int exponent = 0;
    const double digits = ldexp(frexp(x[i], &exponent), MOST_EXACT_BITS);
    if (digits != floor(digits) && x[i] != floor(x[i])) return true;
  }
  return false;
}

ndls_status ndls_find_precision(ndls_mesh *mesh, bool may_be_refined) {
  enum { ROUNDED, DOUBLE, KIND_COUNT };
  bool has[KIND_COUNT] = {false};
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    const double *const x = ndls_mesh_vertex(mesh, v);
    if (is_single(mesh->dimension, x)) {
      has[ROUNDED] |= is_long(mesh->dimension, x);
    } else {
      has[DOUBLE] = true;
    }
  }
  NDLS_TRY(ndls_allreduce(ndls_context_of(mesh), has, KIND_COUNT, MPI_C_BOOL, MPI_LOR));
  mesh->was_rounded = has[ROUNDED] && (may_be_refined || !has[DOUBLE]);
  return NDLS_OK;
}
