/** @file
 * The callbacks that describe −A:D²u + b·∇u + c u = f, its boundary data and known functions.
 *
 * A callback works on a batch of points, with one array per component, so that its loop
 * vectorizes. Outputs arrive zeroed. All three components always exist: those beyond the dimension
 * are zero on input and ignored on output. Each rank is called for its own points, any number of
 * times, so a callback makes no collective call. It returns 0, or anything else to fail the call
 * that it serves with #NDLS_ERROR_CALLBACK. An output that is not finite gives #NDLS_ERROR_VALUE.
 */
#ifndef NONDIVLS_CALLBACK_H
#define NONDIVLS_CALLBACK_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

/** A solution at the points of a batch. */
typedef struct ndls_state {
  const double *u;                /**< `u[q]`. */
  const double *sigma[3];         /**< `sigma[i][q]`, the approximation of ∂u/∂x_i. */
  const double *grad_sigma[3][3]; /**< `grad_sigma[i][j][q]` = ∂σ_i/∂x_j; not symmetric. */
} ndls_state;

/** A batch of points. Everything in it is valid during the callback only. */
typedef struct ndls_points {
  int32_t count;       /**< The number of points. */
  int32_t dimension;   /**< 1, 2 or 3. */
  const double *x[3];  /**< `x[i][q]` is coordinate i of point q. */
  const int32_t *tag;  /**< The tag of each point's cell; for boundary data, of its facet. */
  const int32_t *cell; /**< The local index of a cell that holds each point. */
  const double *h;     /**< The diameter of that cell. */
  double time;         /**< The time of the problem or solution. */
  int32_t derivatives; /**< The highest derivative that an ::ndls_function_fn must give. */
  int32_t input_count; /**< The number of `inputs`. */
  const ndls_state *const *inputs; /**< The solutions given to ndls_problem_set_inputs(). */
  ndls_context *context;           /**< The context of the call, borrowed. */
  /** `normal[i][q]`, the outward unit normal for an ::ndls_boundary_fn, and otherwise zero. */
  const double *normal[3];
  /** For an ::ndls_boundary_fn of a nonlinear equation, the iterate at which it may linearize its
   * condition. Otherwise NULL. */
  const ndls_state *iterate;
  /** The mesh that `cell` refers to, borrowed; a loop may be on another than the problem's. NULL
   * for a level set and for the target of a transport. */
  const ndls_mesh *mesh;
} ndls_points;

/** The equation's terms at the points of a batch. */
typedef struct ndls_terms {
  double *A[3][3]; /**< `A[i][j][q]`. Only the symmetric part counts, so fill both triangles. */
  double *b[3];    /**< `b[i][q]`. */
  double *c;       /**< `c[q]`. */
  double *f;       /**< `f[q]`. */
  double *gamma; /**< The weight γ ≥ 0 of the equation, read under #NDLS_SCALING_CUSTOM only. */
} ndls_terms;

/** A scalar function at the points of a batch, up to the order in ndls_points::derivatives. */
typedef struct ndls_values {
  double *u;             /**< `u[q]`. */
  double *gradient[3];   /**< `gradient[i][q]`. */
  double *hessian[3][3]; /**< `hessian[i][j][q]`, both triangles. */
} ndls_values;

/** Fills the equation's terms. The points lie strictly inside cells. */
typedef int (*ndls_terms_fn)(const ndls_points *at, ndls_terms *out, void *user);

/** Fills the values of a function: boundary data, an exact solution, a first guess. */
typedef int (*ndls_function_fn)(const ndls_points *at, ndls_values *out, void *user);

/** Explains why a callback fails at point `q`: `return ndls_points_fail(at, q, "why");`. Local.
 *
 * The context's message then gives the reason and the point. Returns a value other than 0.
 */
NDLS_API int ndls_points_fail(const ndls_points *at, int32_t q, const char *reason);

/** As ndls_points_fail(), for values that are not admissible: gives #NDLS_ERROR_VALUE. Local.
 *
 * A nonlinear loop recovers from that by a shorter step.
 */
NDLS_API int ndls_points_reject(const ndls_points *at, int32_t q, const char *reason);

/** Wraps `terms` for use in any number of problems. `user` must outlive them. Collective. */
NDLS_API ndls_status ndls_coefficient_create(ndls_context *context, ndls_terms_fn terms, void *user,
                                             ndls_coefficient **coefficient);

/** Takes one more reference, and returns `coefficient`. Collective. */
NDLS_API ndls_coefficient *ndls_coefficient_retain(ndls_coefficient *coefficient);

/** Drops a reference and sets `*coefficient` to NULL, which it may already be. Collective. */
NDLS_API void ndls_coefficient_destroy(ndls_coefficient **coefficient);

#ifdef __cplusplus
}
#endif
#endif
