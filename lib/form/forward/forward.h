/* The forward equation, as the transpose of Galerkin's form. With K that form's matrix and
 * M u = ∫ γ u v, a step solves
 *
 *     (K + rate M)ᵀ v = ∫ (rate past + f) φ,
 *
 * and p is the polynomial on each cell that has the moments of γ v there. K takes a constant to
 * zero unless mass is lost, so the sum of the rows says that the mass is kept. γ is that of the
 * stationary terms: then p/γ is continuous where the size of A jumps, however short a step is.
 * damping.h and sides.h say how K differs from the matrix for u. All is collective. */
#ifndef NDLS_FORM_FORWARD_FORWARD_H
#define NDLS_FORM_FORWARD_FORWARD_H

#include "form/forward/masses.h"
#include "form/forward/misfits.h"
#include "form/galerkin/galerkin.h"
#include "form/outputs/shards.h"

typedef struct ndls_forward_system {
  ndls_object object;
  ndls_space *space; /* of p */
  ndls_galerkin_system *galerkin;
  ndls_cell_masses masses;
  double *test_masses; /* M, by cell and then by test function */
  /* NULL without ∂p/∂t. Else K + least_rate M by cell, from which any rate's matrix is made. */
  double *stiffness;
  double least_rate, rate;
  int32_t quadrature;
  double anchor_load;        /* to which the v of an invariant density belongs */
  bool loses_mass;           /* by c, or through a side */
  bool gains_mass;           /* by a negative c or α, on this rank */
  bool is_rough;             /* ndls_forward_scan() has found something */
  int64_t scans;             /* the calls of that */
  ndls_cell_misfit *misfits; /* by cell */
  /* NULL, or sides and what they take: their terms at u = 1, by cell and test function. */
  const ndls_side_set *watched;
  double *losses;
  double *source;            /* f, at the nodes of p */
  double source_extremes[2]; /* the largest f and −f at any point, or 0 */
} ndls_forward_system;

/* Held by the scratch. `space` is that of a density, and `options` may be NULL. */
ndls_status ndls_forward_create(ndls_space *space, const char *options,
                                ndls_forward_system **system);

/* K, M and f by the rule of this degree, for the form with or without its ∂p/∂t. */
ndls_status ndls_forward_assemble(ndls_forward_system *system, const ndls_form *form,
                                  int32_t quadrature);

/* For terms that change. Sets `is_rough` if the rule of the second degree sees narrow features that
 * the first misses. It looks only at its 1st, 2nd, 4th... call, and so always in the later half of
 * a run. */
ndls_status ndls_forward_scan(ndls_forward_system *system, const ndls_form *form,
                              const int32_t degrees[2]);

/* f alone. */
ndls_status ndls_forward_load_source(ndls_forward_system *system, const ndls_form *form);

/* The same on subdivided cells, which follows jumps and finds narrow peaks. For a form without
 * inputs. It evaluates the terms at over 100,000 points. */
ndls_status ndls_forward_project_source(ndls_forward_system *system, const ndls_form *form);

/* Local. For a system that was assembled with ∂p/∂t. */
void ndls_forward_set_rate(ndls_forward_system *system, double rate);

/* p from the past, which is NULL without ∂p/∂t, and from f if `has_source`. If nothing fixes the
 * level, p is a multiple of the invariant density. `p` may be `past`. */
ndls_status ndls_forward_solve(const ndls_forward_system *system, ndls_nodal_settings settings,
                               const double *past, bool has_source, double *p, ndls_report *report);

/* The v of the last solve, with its ghosts. */
static inline const double *ndls_forward_tests(const ndls_forward_system *system) {
  return system->galerkin->rhs;
}

/* Without ∂p/∂t: the u, with its ghosts, for which ∫ u f = Σ load[i] p[i] under any source. If
 * nothing fixes the level, the mean of the load is left out, as p is scaled to the mass 1. */
ndls_status ndls_forward_solve_dual(const ndls_forward_system *system, ndls_nodal_settings settings,
                                    const double *load, double *u);

/* The mass that leaves through some sides per unit of time, under a stationary form. It is the
 * scheme's own, and so balances the mass exactly. */
ndls_status ndls_forward_find_outflow(const ndls_form *form, const ndls_solution *density,
                                      const ndls_side_set *sides, double *outflow);

#endif
