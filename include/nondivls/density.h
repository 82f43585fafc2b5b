/** @file
 * The forward, or Fokker–Planck, equation for the density p of a diffusion:
 *
 *     ∂p/∂t = D²:(A p) + div(b p) − c p + f .
 *
 * It is the adjoint of the equation in problem.h. The process has the generator A:D² − b·∇, is
 * killed at the rate c, and is born at the rate f. A Dirichlet side absorbs it, a Neumann or
 * oblique side reflects it, and a Robin side does a part of each. The data g play no part.
 *
 * The constructors give an ::ndls_problem, which all loops and runs serve, always by Galerkin's
 * method. Its solutions are *densities*: their u is p, which may jump between cells, wherever a
 * solution is read, be it by a probe, an integrand or a coefficient that has it for an input.
 * Their relative error is in L¹, as a share of the mass.
 *
 * Without ∂p/∂t, a problem that loses no mass gives its invariant density, of mass 1, and takes no
 * f. One that does lose mass needs an f to make up for that.
 */
#ifndef NONDIVLS_DENSITY_H
#define NONDIVLS_DENSITY_H

#include "nonlinear.h"
#include "solution.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Creates the forward equation of a coefficient. All sides absorb at first. Collective. */
NDLS_API ndls_status ndls_density_create(ndls_space *space, ndls_coefficient *coefficient,
                                         ndls_problem **problem);

/** Creates the forward equation of the process behind another problem. Collective.
 *
 * It takes the space, the sides, the inputs, A and b from `process`, as that is now, and keeps a
 * reference to it. For ndls_nonlinear_problem() of an HJB equation, these are the A and b of the
 * optimal control for `value`, which may lie on any mesh of the domain and counts as exact. With a
 * NULL `value`, each solve finds it on its own mesh, and the error allows for that.
 *
 * The c and f of `process` are a discount and a cost, and play no part. Those of the density are
 * zero, or come from `turnover` unless that is NULL. Its A and b are ignored.
 * @return #NDLS_ERROR_ARGUMENT if `process` is a transport or itself a forward equation.
 */
NDLS_API ndls_status ndls_density_create_controlled(ndls_problem *process, ndls_solution *value,
                                                    ndls_coefficient *turnover,
                                                    ndls_problem **problem);

/** Makes runs in time that get no initial value start with the mass 1 at a point. Collective.
 *
 * `point` has d coordinates, which are copied. NULL takes it away.
 * @return #NDLS_ERROR_ARGUMENT if it is outside the mesh, or if `problem` is no forward equation.
 */
NDLS_API ndls_status ndls_density_set_start(ndls_problem *problem, const double *point);

/** The invariant density of an ergodic solution, as a new density. Collective.
 * @return #NDLS_ERROR_ARGUMENT if the solution has none.
 */
NDLS_API ndls_status ndls_solution_density(const ndls_solution *solution, ndls_solution **density);

/** Whether a solution is a density. Copies, sums, transfers and files stay so. Local.
 *
 * In its space, which is also that of its problem, each cell has nodes of its own, and σ is the
 * gradient of p in each cell.
 */
NDLS_API bool ndls_solution_is_density(const ndls_solution *solution);

/** The integral of a density, or of any other u, up to the true boundary. Collective. */
NDLS_API ndls_status ndls_solution_mass(const ndls_solution *solution, double *mass);

#ifdef __cplusplus
}
#endif
#endif
