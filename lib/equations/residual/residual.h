/* An equation that is known by its residual F. All is collective. */
#ifndef NDLS_EQUATIONS_RESIDUAL_RESIDUAL_H
#define NDLS_EQUATIONS_RESIDUAL_RESIDUAL_H

#include "problem/problem.h"

/* A point is typically this share of the domain's box away from a paraboloid's vertex. */
#define NDLS_REACH 0.25

/* F at the centres of the cells, at a solution with a paraboloid added. */
typedef struct ndls_sounding {
  ndls_terms_pass pass;
  ndls_samples moved;
  double *values;
} ndls_sounding;

/* In scratch memory. The batches come from ndls_sounding_next(). */
ndls_status ndls_sounding_begin(const ndls_form *form, ndls_sounding *sounding);
bool ndls_sounding_next(ndls_sounding *sounding);

/* Local. Fills sounding->values, with NaN where F is not defined. Over the domain's box, the
 * paraboloid has the second derivatives `bends` and the slopes `tilts`, each an array by point or
 * NULL. */
ndls_status ndls_sounding_evaluate(ndls_sounding *sounding, const double *bends,
                                   const double *tilts);

/* Fails if F rises with D²u, and nowhere falls. Warns if it falls for a concave u only. */
ndls_status ndls_check_sign(const ndls_problem *problem, const ndls_solution *guess);

/* Fails if F is not elliptic at most of a guess, which may be NULL. */
ndls_status ndls_check_branch(const ndls_problem *problem, const ndls_solution *guess);

/* Doubts the solution at which `form` is linearized, if A is not positive there. */
ndls_status ndls_judge_ellipticity(const ndls_form *form, ndls_solution *solution);

/* Whether F is undefined at zero, or has next to no diffusion there. */
ndls_status ndls_find_degeneracy(const ndls_problem *problem, bool *is_degenerate);

/* Warns if A depends on ∇u or D²u near the solution, so that n·A∇u is no physical flux. */
ndls_status ndls_warn_of_linearized_flux(const ndls_problem *problem,
                                         const ndls_solution *solution);

/* The harmonic function under the problem's conditions. */
ndls_status ndls_find_harmonic(const ndls_problem *problem, ndls_solution **harmonic);

/* A first iterate for such an F. */
ndls_status ndls_start_from_poisson(const ndls_problem *problem, ndls_solution **guess);

/* Local. Then −F for f will do, with no other term. That holds for a sounding, whose terms have no
 * A, and for the trial of a line search. */
static inline bool ndls_wants_only_residual(const ndls_linearization *batch) {
  return !batch->terms->A[0][0] || (batch->iterate == &batch->pass->trial.state && !batch->contact);
}

/* The wrapper that keeps a step within reason where A degenerates. */
extern const ndls_equation_ops ndls_restraint;

#endif
