/** @file
 * The derivatives of a run's results by the numbers on which its data depend.
 *
 *     ndls_run_solve(run, &u) ||
 *         ndls_run_differentiate(run, u, NDLS_QUANTITY_PROBES, NULL, &parameters, slopes, errors)
 *
 * The library solves the adjoint equation, and shows a *pullback* batches of points, with the
 * derivative of a result by what one of the host's callbacks fills at each. The pullback applies
 * the chain rule. For f = θ₀ + θ₁ x, that is
 *
 *     for (int r = 0; by->datum == NDLS_DATUM_TERMS && r < by->row_count; r++)
 *       for (int q = 0; q < at->count; q++) {
 *         by->rows[r].sums[0] += by->rows[r].f[q];
 *         by->rows[r].sums[1] += by->rows[r].f[q] * at->x[0][q];
 *       }
 *
 * So the library's work does not grow with the number of parameters. The domain, the dates, the
 * inputs and a run's start count as fixed. So does the place of a jump in the data, and of a kink
 * of a bound on which u rests: a parameter that moves one has an effect which no derivative at a
 * point shows, and the library cannot notice that. Other kinks may move.
 *
 * The derivatives are those of the equation, to within their errors. They are found by Galerkin's
 * method, also for a run by least squares, and on finer meshes and steps where they need those.
 */
#ifndef NONDIVLS_SENSITIVITY_H
#define NONDIVLS_SENSITIVITY_H

#include "goal.h"

#ifdef __cplusplus
extern "C" {
#endif

/** The callback of which a batch speaks, and the members of ::ndls_pullback_row that it has.
 *
 * The residuals of residual.h need one member each. For an equation, `f` stands for −F at
 * ndls_pullback::state, whose ∇σ counts by its symmetric part. For a condition, `value` stands for
 * −G at ndls_points::iterate. So subtract `f[q]` ∂F/∂p and `value[q]` ∂G/∂p, and ignore the rest.
 * Some states have a Hessian that is a little off the solution's.
 */
typedef enum ndls_datum {
  NDLS_DATUM_TERMS = 0,     /**< A coefficient, control, optimizer or linearization: A, b, c, f. */
  NDLS_DATUM_DENSITY = 1,   /**< The f of Monge–Ampère's equation: `value`. */
  NDLS_DATUM_DIRICHLET = 2, /**< The g of ndls_problem_set_dirichlet(): `value`. */
  NDLS_DATUM_CONDITION = 3, /**< An ::ndls_boundary_fn: `value` for g, `alpha` and `beta`. */
  NDLS_DATUM_OBSTACLE = 4,  /**< `value`, which is zero where the obstacle is infinite. */
  NDLS_DATUM_CEILING = 5,   /**< Likewise. */
  NDLS_DATUM_INITIAL = 6,   /**< `value`. */
  NDLS_DATUM_EVENT = 7,     /**< `value`, for ndls_event::after. `state->u` is `before`. */
  NDLS_DATUM_INTEGRAND = 8  /**< `value`. */
} ndls_datum;

/** The derivatives of one result by a datum at each point of a batch, with the weights of the
 * quadrature. All arrays exist, and those that the datum lacks are zero. */
typedef struct ndls_pullback_row {
  const double *A[3][3]; /**< `A[i][j][q]`, symmetric. Sum over both triangles. */
  const double *b[3];    /**< `b[i][q]`. */
  const double *c;       /**< `c[q]`. */
  const double *f;       /**< `f[q]`. */
  const double *value;   /**< `value[q]`. */
  const double *alpha;   /**< `alpha[q]`. */
  const double *beta[3]; /**< `beta[i][q]`. */
  /** For each parameter p, add to `sums[p]` the products of all those with the derivatives of the
   * datum by p. */
  double *sums;
} ndls_pullback_row;

/** What a pullback gets besides the points. It is valid during the callback only. */
typedef struct ndls_pullback {
  ndls_datum datum; /**< The kind of callback. Later releases may add kinds for new ones. */
  /** The `user` of a condition, an event or an integrand, which tells them apart; else NULL. */
  void *owner;
  /** The iterate of a nonlinear equation's terms or density, an integrand's solution, or u before
   * an event, as the callback gets them; else NULL. Differentiate with this held fixed. For an
   * optimizer, differentiate the terms that it fills, through its control too. */
  const ndls_state *state;
  /** For the terms of ndls_hjb_create(), `control[q]` is the number of the control whose terms are
   * meant at point q; else NULL. */
  const int32_t *control;
  int32_t row_count;             /**< Some of the results at a time, at least one. */
  const ndls_pullback_row *rows; /**< One for each of those. */
} ndls_pullback;

/** Adds a batch's share to the sums, as callback.h describes. `at` is as the datum's own callback
 * gets it, with the time. Data that depend on no parameter need nothing. A derivative that is not
 * finite should count only where its factor is not zero.
 *
 * A promise of ndls_problem_set_changing_terms() that A, b, c and f stay the same must hold for
 * their derivatives too. One call may then stand for all times.
 */
typedef int (*ndls_pullback_fn)(const ndls_points *at, const ndls_pullback *by, void *user);

/** The numbers on which the data depend. */
typedef struct ndls_parameters {
  int32_t count;             /**< At least 1. */
  const double *values;      /**< Their sizes tell which slopes are negligible; 1 for 0 or NULL. */
  ndls_pullback_fn pullback; /**< Called on each rank for its own points. */
  void *user;                /**< For the pullback. */
  const char *const *names;  /**< For messages. Without them those count from 1. */
} ndls_parameters;

/** Finds the derivatives of the last results of a run. Collective.
 *
 * `solution` is what the last ndls_run_solve() gave, and the run, its problem and the data must be
 * as they were then. The results are those of the ::ndls_quantity bits in `quantities`, kind after
 * kind in the order of the bits; a kind may have none. With n of them, `slopes[p * n + k]` gets the
 * derivative of result k by parameter p on all ranks, which is NaN at a probe outside the mesh.
 * Each result costs one adjoint. With `weights`, which has n entries, there is only the derivative
 * `slopes[p]` of their weighted sum, at the cost of one. That is the gradient of a misfit.
 *
 * `errors`, unless NULL, gets the estimated absolute errors in the same order. They are NaN unless
 * the run has an accuracy or a verification. The slopes are refined until each error is at most the
 * accuracy, or else 5%, of the parameter's largest slope of that kind. That slope counts as at
 * least the one by which doubling the parameter would move the results by 1%. ndls_run_report()
 * tells what was reached. If the aim would cost too much, or a finer mesh fails or finds no memory,
 * there is a warning, and above 0.1% `solution` becomes doubtful. The run's file, which is written
 * by then, does not say so.
 * @return #NDLS_ERROR_ARGUMENT if there is no result; for fluxes, a transport, a density,
 * eigenvalues and a coupled run; for an event that calls ndls_event_read(), and an event or an
 * integrand that jumps with u; for a nonlinear condition whose linearization is not Newton's. That
 * of an equation need not be. #NDLS_ERROR_VALUE if a sum is not finite; what ndls_run_solve()
 * returns.
 */
NDLS_API ndls_status ndls_run_differentiate(ndls_run *run, ndls_solution *solution,
                                            uint32_t quantities, const double *weights,
                                            const ndls_parameters *parameters, double *slopes,
                                            double *errors);

/** The fields by which one number Q depends on the data, to first order:
 *
 *     dQ = ∫ (A:dA + b·db + c dc + f df) + ∫ g dg over the boundary,
 *
 * for changes that are the same at all times and under all controls. Each is the u of a solution,
 * on the run's last mesh or a refinement of it. The caller destroys each entry, and may do so for
 * the NULL ones too: those beyond the dimension, and A, b and c for Monge–Ampère's equation.
 */
typedef struct ndls_derivative_fields {
  ndls_solution *A[3][3]; /**< Symmetric. */
  ndls_solution *b[3];    /**< By the components of b. */
  ndls_solution *c;       /**< By c. */
  ndls_solution *f;       /**< By f. This is the solution of the adjoint equation. */
  ndls_solution *g;       /**< By the g of all sides. Only its values on the boundary count. */
} ndls_derivative_fields;

/** Finds those for the weighted sum of the results. Collective.
 *
 * The other arguments and the failures are as for ndls_run_differentiate(), but `weights` may be
 * NULL only if there is one result. The fields are refined until their errors in L¹ are at most 5%.
 * An accuracy R lowers that to √R, except for g. ndls_solution_relative_error() gives that error. A
 * field that falls short is doubtful, with a warning.
 */
NDLS_API ndls_status ndls_run_derivative_fields(ndls_run *run, ndls_solution *solution,
                                                uint32_t quantities, const double *weights,
                                                ndls_derivative_fields *fields);

#ifdef __cplusplus
}
#endif
#endif
