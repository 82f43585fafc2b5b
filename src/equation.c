#include "equation.h"

#include <math.h>
#include <nondivls/nondivls_mpi.h>
#include <stdio.h>

outcome parse_equation(const options *chosen, int32_t dimension, equation *parsed) {
  const char *const identity = dimension == 2 ? "1,0, 0,1" : "1,0,0, 0,1,0, 0,0,1";
  TRY(parse_formula("--A", chosen->A ? chosen->A : identity, dimension * dimension, &parsed->A));
  TRY(parse_formula("--b", chosen->b, dimension, &parsed->b));
  TRY(parse_formula("--c", chosen->c, 1, &parsed->c));
  TRY(parse_formula("--f", chosen->f, 1, &parsed->f));
  TRY(parse_formula("--g", chosen->g, 1, &parsed->g));
  TRY(parse_formula("--exact", chosen->exact, 1, &parsed->exact));
  return parse_formula("--exact-gradient", chosen->exact_gradient, dimension,
                       &parsed->exact_gradient);
}

void free_equation(equation *parsed) {
  formula *const all[] = {&parsed->A,
                          &parsed->b,
                          &parsed->c,
                          &parsed->f,
                          &parsed->g,
                          &parsed->exact,
                          &parsed->exact_gradient};
  for (size_t i = 0; i < sizeof all / sizeof *all; i++) free_formula(all[i]);
}

/* No eigenvalue is negative if no sum of principal minors is. The sums are compared with the powers
 * of the matrix's size, so that neither units nor rounding matter. */
static definiteness classify(const ndls_terms *terms, int32_t dimension, int32_t q) {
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
  for (int32_t k = 0; k < dimension; k++) {
    rounding *= size;
    if (minors[k] < -rounding) return INDEFINITE;
  }
  return isfinite(size) && minors[dimension - 1] <= rounding ? SINGULAR : DEFINITE;
}

static void watch_ellipticity(const ndls_points *at, const ndls_terms *terms, equation *parsed) {
  const int32_t dimension = at->dimension == 2 ? 2 : 3;
  for (int32_t q = 0; q < at->count && parsed->worst != INDEFINITE; q++) {
    const definiteness here = classify(terms, dimension, q);
    if (here <= parsed->worst) continue;
    parsed->worst = here;
    for (int i = 0; i < 3; i++) parsed->worst_point[i] = at->x[i][q];
  }
}

void warn_unless_elliptic(const ndls_context *context, int32_t dimension, equation *parsed) {
  MPI_Comm comm = ndls_context_comm(context);
  int worst[2] = {(int)parsed->worst, ndls_context_rank(context)};
  MPI_Allreduce(MPI_IN_PLACE, worst, 1, MPI_2INT, MPI_MAXLOC, comm);
  if (worst[0] == DEFINITE) return;
  double *const x = parsed->worst_point;
  MPI_Bcast(x, 3, MPI_DOUBLE, worst[1], comm);
  char z[32] = "";
  if (dimension == 3) (void)snprintf(z, sizeof z, ", %g", x[2]);
  if (worst[0] == INDEFINITE) {
    print_warning("A is not elliptic: it has a negative eigenvalue at (%g, %g%s)", x[0], x[1], z);
  } else {
    print_warning("A is not strictly elliptic: it is singular at (%g, %g%s)", x[0], x[1], z);
  }
}

int linear_terms(const ndls_points *at, ndls_terms *out, void *user) {
  equation *const parsed = user;
  double *A[MAX_ENTRIES];
  for (int32_t e = 0; e < parsed->A.count; e++) A[e] = out->A[e / at->dimension][e % at->dimension];
  evaluate_formula(&parsed->A, at, A);
  evaluate_formula(&parsed->b, at, out->b);
  evaluate_formula(&parsed->c, at, &out->c);
  evaluate_formula(&parsed->f, at, &out->f);
  watch_ellipticity(at, out, parsed);
  return 0;
}

int density(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user) {
  (void)iterate;
  evaluate_formula(&((equation *)user)->f, at, &out->f);
  return 0;
}

int boundary_values(const ndls_points *at, ndls_values *out, void *user) {
  evaluate_formula(&((equation *)user)->g, at, &out->u);
  return 0;
}

int exact_solution(const ndls_points *at, ndls_values *out, void *user) {
  equation *const parsed = user;
  evaluate_formula(&parsed->exact, at, &out->u);
  if (at->derivatives > 0) evaluate_formula(&parsed->exact_gradient, at, out->gradient);
  return 0;
}
