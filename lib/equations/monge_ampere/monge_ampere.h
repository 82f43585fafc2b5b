/* The parts of the Monge–Ampère equation, on which transport is built too. */
#ifndef NDLS_EQUATIONS_MONGE_AMPERE_MONGE_AMPERE_H
#define NDLS_EQUATIONS_MONGE_AMPERE_MONGE_AMPERE_H

#include <nondivls/monge_ampere.h>

#include "element/symmetric.h"
#include "form/terms/terms.h"

/* A degenerates at a flat side, along which u need not curve. */
enum {
  NDLS_DETERMINANT_TRAITS = NDLS_NONLINEAR | NDLS_SIZED_BY_TRACE | NDLS_ALL_SIDES_TAKE_VALUES
};

/* The data of the equation's table. */
typedef struct ndls_monge_ampere {
  ndls_density_fn density;
  void *user;
  const ndls_problem *problem;
} ndls_monge_ampere;

/* The host's f and its derivatives, which are finite, in scratch memory. */
ndls_status ndls_call_density(const ndls_monge_ampere *equation, const ndls_points *at,
                              const ndls_state *iterate, ndls_density *density);

/* NULL if the mesh's own coordinates will do. */
const ndls_symmetric *ndls_stretch_of(const ndls_monge_ampere *equation);

/* Zeroed arrays for a batch, in scratch memory. */
ndls_status ndls_density_allocate(const ndls_points *at, ndls_density *density);

/* Fills the terms of det D²u = f, and a factor for γ. The Hessian is taken in the coordinates in
 * which the shape `stretch` is round, or as it is for NULL. Gives ∂F/∂f in `*slopes`, unless that
 * is NULL. Leaves scratch memory to the caller. */
ndls_status ndls_linearize_determinant(const ndls_points *at, const ndls_state *iterate,
                                       const ndls_density *density, const ndls_symmetric *stretch,
                                       const ndls_terms *out, double **slopes);

/* Fails with NDLS_ERROR_VALUE, naming the point, unless all values are finite and not negative.
 * `consequence` ends the message for a negative one. */
ndls_status ndls_require_density(const ndls_points *at, const char *name, const double *values,
                                 const char *consequence);

/* Collective. Fails with NDLS_ERROR_VALUE, naming the point, if g is concave along a flat part of
 * the boundary. `solution` gives the size below which that is rounding. */
ndls_status ndls_require_convex_data(const ndls_form *form, const ndls_solution *solution);

/* The table's entries for an ergodic problem, det D²u + λ = f. The last two are collective. */
ndls_status ndls_linearize_with_constant(const ndls_equation *self,
                                         const ndls_linearization *batch);
double ndls_size_of_determinant(const ndls_mesh *mesh, double size);
ndls_status ndls_start_with_constant(const ndls_problem *problem, ndls_solution **guess);
ndls_status ndls_judge_with_constant(const ndls_form *form, ndls_solution *solution);

/* As ndls_average(), for the values of the density on a batch. */
ndls_status ndls_average_determinant(const ndls_monge_ampere *equation,
                                     const ndls_linearization *batch, double *f);

#endif
