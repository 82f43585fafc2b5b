#include "command/ellipticity.h"

#include <math.h>
#include <nondivls/nondivls_mpi.h>
#include <stdio.h>

/* No eigenvalue is negative if no sum of principal minors is. The sums are compared with the powers
 * of the matrix's size, so that neither units nor rounding matter. */
static definiteness classify(const ndls_terms *terms, int32_t dimension, int32_t q,
                             bool *has_positive) {
  double *const(*A)[3] = terms->A;
  const double xx = A[0][0][q], yy = A[1][1][q], xy = (A[0][1][q] + A[1][0][q]) / 2;
  double zz = 0, xz = 0, yz = 0;
  if (dimension == 3) {
    zz = A[2][2][q];
    xz = (A[0][2][q] + A[2][0][q]) / 2;
    yz = (A[1][2][q] + A[2][1][q]) / 2;
  }
  const double size = fabs(xx) + fabs(yy) + fabs(zz) + fabs(xy) + fabs(xz) + fabs(yz);
  const double minors[3] = {
      xx + yy + zz, xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz,
      xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)};
  double rounding = 1e-14;
  bool positive = true, negative = true;
  for (int32_t k = 0; k < dimension; k++) {
    rounding *= size;
    if (minors[k] < -rounding) positive = false;
    if ((k == 1 ? minors[k] : -minors[k]) < -rounding) negative = false;
  }
  if (!positive) return negative ? NEGATIVE : INDEFINITE;
  *has_positive = *has_positive || minors[0] > 0;
  const double diagonal = xx * yy * (dimension == 3 ? zz : 1); /* in the units of each axis */
  return isfinite(size) && minors[dimension - 1] <= 1e-14 * fabs(diagonal) ? SINGULAR : DEFINITE;
}

void watch_ellipticity(const ndls_points *at, const ndls_terms *terms, ellipticity *seen) {
  const int32_t dimension = at->dimension == 2 ? 2 : 3;
  for (int32_t q = 0; q < at->count && seen->worst != INDEFINITE; q++) {
    const definiteness here = classify(terms, dimension, q, &seen->has_positive);
    if (here <= seen->worst) continue;
    seen->worst = here;
    for (int i = 0; i < 3; i++) seen->worst_point[i] = at->x[i][q];
  }
}

static const char *explain_negative(definiteness worst, bool has_positive) {
  if (worst == INDEFINITE)
    return "and a positive one, as in a wave equation, which this method does not solve";
  if (has_positive) return "but positive ones elsewhere";
  return "and no positive one anywhere. The equation is -A:D^2u + b.grad u + c u = f, with the "
         "minus sign built in: for -Laplace u = f, A is the identity";
}

outcome judge_ellipticity(const ndls_context *context, int32_t dimension, ndls_status status,
                          ellipticity *seen) {
  MPI_Comm comm = ndls_context_comm(context);
  int worst[2] = {(int)seen->worst, ndls_context_rank(context)};
  MPI_Allreduce(MPI_IN_PLACE, worst, 1, MPI_2INT, MPI_MAXLOC, comm);
  if (worst[0] == DEFINITE) return SUCCEEDED;
  MPI_Allreduce(MPI_IN_PLACE, &seen->has_positive, 1, MPI_C_BOOL, MPI_LOR, comm);
  double *const x = seen->worst_point;
  MPI_Bcast(x, 3, MPI_DOUBLE, worst[1], comm);
  char z[32] = "";
  if (dimension == 3) (void)snprintf(z, sizeof z, ", %g", x[2]);
  if (worst[0] == SINGULAR) {
    print_warning("A is not strictly elliptic: it is singular at (%g, %g%s)", x[0], x[1], z);
    return SUCCEEDED;
  }
  /* The library sees only the consequence: without a trace, A leaves its equation no weight. */
  const bool is_cause = worst[0] == INDEFINITE && status == NDLS_ERROR_SINGULAR;
  (is_cause ? print_error : print_warning)(
      "A is not elliptic: it has a negative eigenvalue at (%g, %g%s), %s", x[0], x[1], z,
      explain_negative((definiteness)worst[0], seen->has_positive));
  return is_cause ? BAD_INPUT : SUCCEEDED;
}
