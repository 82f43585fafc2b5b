/* The flux of a density. n·A∇p is only a part of it, and the rest needs derivatives of A. */
#include "algebra/dense.h"
#include "base/parallel.h"
#include "form/forward/forward.h"

/* v is the function whose product with γ has the moments of p. It uses up the cell's M. */
static double outflow_of(const ndls_forward_system *s, int32_t cell, const double *p) {
  const int64_t n = s->masses.size;
  double *const masses = s->test_masses + cell * n * n, moments[NDLS_MAX_BASIS_SIZE], sum = 0;
  if (!ndls_invert_definite((int32_t)n, masses)) return 0;
  ndls_to_moments(&s->masses, cell, p + cell * n, moments);
  for (int64_t k = 0; k < n * n; k++)
    sum += s->losses[cell * n + k / n] * masses[k] * moments[k % n];
  return sum;
}

ndls_status ndls_forward_find_outflow(const ndls_form *form, const ndls_solution *density,
                                      const ndls_side_set *sides, double *outflow) {
  ndls_context *const context = density->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_space *const space = density->space;
  ndls_forward_system *s = NULL;
  NDLS_TRY(ndls_forward_create(space, NULL, &s));
  NDLS_SCRATCH(context, s->losses, space->mesh->cell_count * s->masses.size);
  s->watched = sides;
  s->galerkin->may_be_singular = true;
  NDLS_TRY(ndls_forward_assemble(
      s, form, density->quadrature > 0 ? density->quadrature : 2 * space->degree + 2));
  *outflow = 0;
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    if (space->mesh->cell_data[cell].boundary)
      *outflow += outflow_of(s, cell, density->values[NDLS_FIELD_U]);
  }
  ndls_scratch_release(context, mark);
  return ndls_allreduce(context, outflow, 1, MPI_DOUBLE, MPI_SUM);
}
