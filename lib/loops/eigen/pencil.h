/* Galerkin's K u = λ M u on one space, where M u = ∫ γ u (v + δ b·∇v). A vector has a value at each
 * node of u, ghosts included, and is zero where u is given. All is collective unless it says so. */
#ifndef NDLS_LOOPS_EIGEN_PENCIL_H
#define NDLS_LOOPS_EIGEN_PENCIL_H

#include "loops/solve.h"

/* Of the right functions u, or of the left ones v, for which Kᵀv = λ Mᵀv. */
typedef enum ndls_hand { NDLS_RIGHT, NDLS_LEFT } ndls_hand;

typedef struct ndls_pencil {
  ndls_context *context;
  ndls_space *space;
  const ndls_halo *halo;
  ndls_nodal_system *shifted, *mass; /* K − shift M, and M */
  double *stiffness;                 /* the cells' K, which a far shift would round away */
  ndls_nodal_settings settings;
  ndls_report *report;
  double shift;
  double *row_sums; /* K 1, from c and α alone, and so free of the rounding of the entries */
  double *keys;     /* see ndls_find_node_keys() */
  double *work;
  double rate;      /* at which the diffusion crosses the domain */
  double floor;     /* no eigenvalue has a lower real part */
  double drift;     /* the largest b·A⁻¹b */
  double frequency; /* the highest of a wave that the drift carries on this space */
} ndls_pencil;

/* A clone of the problem on a space, whose f and g are zero. The scratch holds it. */
ndls_status ndls_clone_without_data(const ndls_problem *problem, ndls_space *space,
                                    ndls_problem **clone);

/* Likewise on the problem's space, with c − λ for c: the equation that an eigenfunction solves. */
ndls_status ndls_clone_for_eigenvalue(const ndls_problem *problem, double value,
                                      ndls_problem **clone);

/* That of a clone without data, in scratch memory, with a shift below the floor. */
ndls_status ndls_pencil_begin(const ndls_problem *clone, const ndls_problem *problem,
                              ndls_report *report, ndls_pencil *pencil);

/* Local. The next solve factorizes again. */
void ndls_pencil_move(ndls_pencil *pencil, double shift);

/* y = M x, or Mᵀx. */
ndls_status ndls_pencil_mass(const ndls_pencil *pencil, ndls_hand hand, const double *x, double *y);

/* y = K x, from differences of x. Where x is flat, as in a well, that leaves no rounding. */
ndls_status ndls_pencil_stiffness(const ndls_pencil *pencil, const double *x, double *y);

/* Local. By cell, about what the rounding of x adds to its part of vᵀK x. */
void ndls_pencil_roundings(const ndls_pencil *pencil, const double *v, const double *x,
                           double *roundings);

/* Replaces x by (K − shift M)⁻¹x, or by the same with the transposes. */
ndls_status ndls_pencil_solve(const ndls_pencil *pencil, ndls_hand hand, double *x);

/* Likewise by (K − shift M)⁻¹M x, whose eigenvalues are 1 / (λ − shift). */
ndls_status ndls_pencil_invert(const ndls_pencil *pencil, ndls_hand hand, double *x);

/* products[i] = Σ x_i y over the nodes, for `count` vectors x_i that lie one after another. */
ndls_status ndls_pencil_dots(const ndls_pencil *pencil, int32_t count, const double *x,
                             const double *y, double *products);

/* vᵀK u / vᵀM u, whose error is the product of those of u and v. */
ndls_status ndls_pencil_quotient(const ndls_pencil *pencil, const double *v, const double *u,
                                 double *quotient);

/* Local. Values without a pattern, which are the same on any number of ranks. */
void ndls_pencil_noise(const ndls_pencil *pencil, int32_t seed, double *x);

/* A number for each node that depends on its place alone, in scratch memory. */
ndls_status ndls_find_node_keys(const ndls_space *space, double **keys);

/* The nodes of a space at which u is not given. */
ndls_status ndls_count_free_nodes(const ndls_space *space, int64_t *count);

/* Local. Vector k of several. */
static inline double *ndls_column(const ndls_halo *halo, const double *vectors, int64_t k) {
  return (double *)vectors + k * halo->count;
}

#endif
