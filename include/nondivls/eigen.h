/** @file
 * The eigenvalues of least real part, and their functions:
 *
 *     −A:D²u + b·∇u + c u = λ u ,
 *
 * under the problem's conditions with g = 0. The data f and g play no part. The first eigenvalue is
 * real, and is the rate at which the process escapes or is killed in the long run.
 *
 *     ndls_run_create(problem, &run) || ndls_run_set_eigenvalues(run, 3) ||
 *         ndls_run_set_accuracy(run, 1e-6) || ndls_run_solve(run, &first);
 *     const double rate = ndls_run_eigenpair(run, 0)->real;
 */
#ifndef NONDIVLS_EIGEN_H
#define NONDIVLS_EIGEN_H

#include "run.h"

#ifdef __cplusplus
extern "C" {
#endif

/** An eigenvalue λ and its function u, which is 1 at the node where |u| is largest. */
typedef struct ndls_eigenpair {
  double real;                   /**< Re λ. */
  double imaginary;              /**< Im λ. */
  double error;                  /**< Of λ, estimated and absolute. */
  ndls_solution *real_part;      /**< Re u. */
  ndls_solution *imaginary_part; /**< Im u; NULL if λ is real. */
  const char *real_path;         /**< The file that has Re u; NULL without an output. */
  const char *imaginary_path;    /**< Likewise for Im u; also NULL if λ is real. */
} ndls_eigenpair;

/** Makes a run find `count` eigenvalues instead of a solution; 0 undoes that. Collective.
 *
 * They are ordered by their real parts, and each comes as often as its multiplicity. One with a
 * positive imaginary part is followed by its conjugate, unless it is the last. The method is
 * Galerkin's. The rest of the run then means this:
 *
 * - ndls_run_solve() gives the first function. Probes, integrals and fluxes speak of that, and have
 *   no errors.
 * - The relative error is the largest of an eigenvalue, as a share of its own modulus, and an
 *   accuracy bounds that. The functions are less accurate. All of them carry that error and the
 *   same findings. Their ndls_solution_goal() is #NDLS_QUANTITY_CONSTANT, and their
 *   ndls_solution_constant() is Re λ or Im λ, which files keep.
 * - Without an accuracy, the problem's space is used, and the result is always verified. It is
 *   doubtful if an eigenvalue may be several percent off.
 * - An ::ndls_adapt gives an accuracy its limits and its monitor, which sees the first function.
 * - For the output `u.h5`, the first function goes to that file, the second to `u_2.h5`, and so on.
 *   An imaginary part goes to `u_2_imag.h5`. Each has its XDMF file.
 *
 * ndls_run_solve() returns #NDLS_ERROR_ARGUMENT if the problem is nonlinear or ergodic, or has a
 * bound or the method of least squares; if the run has a time, a start, an exact solution, a goal,
 * or an ::ndls_adapt without an accuracy; or if there is no accuracy and the space is too small.
 * @return #NDLS_ERROR_ARGUMENT if `count` is negative or above 1000, or above 1 in a library that
 *         was built without SLEPc.
 */
NDLS_API ndls_status ndls_run_set_eigenvalues(ndls_run *run, int32_t count);

/** The pair of this index, from 0, of the last ndls_run_solve(). Local.
 *
 * NULL beyond the last, or if that failed. It is borrowed, with all that it points to, until the
 * run is solved again or destroyed: ndls_solution_retain() keeps a function.
 */
NDLS_API const ndls_eigenpair *ndls_run_eigenpair(const ndls_run *run, int32_t index);

#ifdef __cplusplus
}
#endif
#endif
