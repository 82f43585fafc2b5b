#ifndef NDLS_SPACE_SOLUTION_H
#define NDLS_SPACE_SOLUTION_H

#include <nondivls/solution.h>
#include <petscvec.h>

#include "space/space.h"

enum { NDLS_NAME_SIZE = 64 };

/* The cell field with the invariant density at each cell's nodes of u. */
#define NDLS_DENSITY_NODES "density_nodes"

typedef struct ndls_cell_field {
  struct ndls_cell_field *next;
  char name[NDLS_NAME_SIZE];
  int32_t components;
  double values[];
} ndls_cell_field;

/* Each of these tends to bring on the later ones. */
typedef enum ndls_doubt {
  NDLS_DOUBT_TERMS,    /* the equation's terms vary between the quadrature points */
  NDLS_DOUBT_G,        /* g varies between the nodes */
  NDLS_DOUBT_RESIDUAL, /* the equation is out of balance over large regions */
  NDLS_DOUBT_COARSE,   /* u varies too fast for some cell */
  NDLS_DOUBT_LEVEL,    /* so little fixes u that a small residual shifts all of it */
  /* No accuracy of u removes these. */
  NDLS_DOUBT_DENSITY,    /* the invariant density varies too fast for the cells */
  NDLS_DOUBT_FREE,       /* a side without a condition needs one */
  NDLS_DOUBT_MASS,       /* a map does not keep the mass */
  NDLS_DOUBT_FOLD,       /* it is not monotone */
  NDLS_DOUBT_RIM,        /* it does not take the boundary to the target's */
  NDLS_DOUBT_FLOOD,      /* it is that of densities which were raised */
  NDLS_DOUBT_HOLLOW,     /* it is wrong, and its source is not convex */
  NDLS_DOUBT_UNFINISHED, /* its nonlinear loop did not converge */
  NDLS_DOUBT_BOUND,      /* u passes the obstacle or the ceiling */
  NDLS_DOUBT_KINK,       /* it has a kink that the viscosity solution cannot have */
  NDLS_DOUBT_KINDS
} ndls_doubt;

/* How far a solution can be trusted. The numbers are shares of u, and NaN while unknown. */
typedef struct ndls_trust {
  double imbalance;
  double missed, spread; /* its parts from data that J has not seen, and from large regions */
  double relative_error;
  bool is_doubtful;
  ndls_doubt cause;
  double place[3];
} ndls_trust;

struct ndls_solution {
  ndls_object object;
  ndls_space *space;
  double *values[2]; /* by field, at owned and ghost nodes */
  double constant;   /* λ, which is one more unknown of an ergodic problem */
  bool is_map;       /* σ is a transport map, and is what counts */
  double
      continuation;  /* of a map: the share of their means that its solve added to the densities */
  double *relevance; /* of a map that was solved for: how much an error in each cell counts */
  double time;
  double estimator;   /* NaN while unknown */
  double *indicators; /* per cell; meaningful once the estimator is known */
  double minimum;     /* the root of the J that its solve minimized, which may have weights */
  /* NULL unless it had weights: the indicators of that J, and those with the cells' metrics but
   * without ω. Unlike the plain ones, neither depends on the units of the axes. */
  double *weighted_indicators, *even_indicators;
  bool has_thin_cells; /* as its weights found */
  bool is_time_step;   /* and so no solution of the stationary equation */
  ndls_trust trust;
  ndls_cell_field *cell_fields;
};

static inline bool ndls_has_lasting_doubt(const ndls_solution *solution) {
  return solution->trust.is_doubtful && solution->trust.cause >= NDLS_DOUBT_DENSITY;
}

/* The indicators that tell best where the largest errors are. */
static inline const double *ndls_local_indicators(const ndls_solution *solution) {
  return solution->even_indicators ? solution->even_indicators : solution->indicators;
}

/* What its relative error is a share of, for messages. */
static inline const char *ndls_error_unit(const ndls_solution *solution) {
  return solution->is_map ? "the displacement" : "max |u|";
}

/* A zero solution held by the scratch, for its creator to fill. */
ndls_status ndls_solution_new(ndls_space *space, ndls_solution **solution);

/* The spaces must match. */
void ndls_solution_copy_values(const ndls_solution *from, ndls_solution *to);

/* Collective. Copies the owners' values to the ghost nodes. */
ndls_status ndls_solution_update_ghosts(ndls_solution *solution);

/* Collective. Sets σ at the owned nodes to the mean of ∇u over the cells there. */
ndls_status ndls_average_gradient(ndls_solution *solution);

/* Collective. Writes a function's values at the owned nodes of u to `values`. */
ndls_status ndls_sample_function(const ndls_space *space, const char *name,
                                 ndls_function_fn function, void *user, double time,
                                 double *values);

/* Collective. The same for its gradient, at the owned nodes of σ. */
ndls_status ndls_sample_gradient(const ndls_space *space, const char *name,
                                 ndls_function_fn function, void *user, double time,
                                 double *values);

/* Writes boundary data, or zeros for NULL, to the owned boundary nodes of u in `values`. */
ndls_status ndls_sample_boundary(const ndls_space *space, ndls_function_fn g, void *user,
                                 double time, double *values);

/* d and d² of the entries are in use. */
typedef struct ndls_point_values {
  double u, sigma[3], grad_sigma[9];
} ndls_point_values;

/* A cell's polynomials at any barycentric coordinates, whose gradients are given. The second adds
 * σ and its gradient to `values`. */
double ndls_u_in_cell(const ndls_solution *solution, int32_t cell, const double *lambda);
void ndls_sigma_in_cell(const ndls_solution *solution, int32_t cell, const double *lambda,
                        double gradients[4][3], ndls_point_values *values);

/* Read, and add to, the values that are the owned unknowns of the linear system. */
void ndls_solution_get_unknowns(const ndls_solution *solution, double *unknowns);
void ndls_solution_add_unknowns(ndls_solution *solution, const double *unknowns);

/* Collective. Fails unless the caller's vector is laid out as those unknowns are. */
ndls_status ndls_require_system_vec(const ndls_space *space, Vec x);

#endif
