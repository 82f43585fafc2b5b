#ifndef NDLS_SPACE_SOLUTION_H
#define NDLS_SPACE_SOLUTION_H

#include <nondivls/problem.h>
#include <nondivls/solution.h>
#include <petscvec.h>

#include "space/space.h"
#include "space/trail.h"
#include "space/verdict.h"

enum { NDLS_NAME_SIZE = 64 };

/* The cell field with the invariant density at each cell's nodes of u. */
#define NDLS_DENSITY_NODES "density_nodes"

typedef struct ndls_cell_field {
  struct ndls_cell_field *next;
  char name[NDLS_NAME_SIZE];
  int32_t components;
  double values[];
} ndls_cell_field;

struct ndls_solution {
  ndls_object object;
  ndls_space *space;
  double *values[2]; /* by field, at owned and ghost nodes */
  /* What the values stand for. These and the findings follow them everywhere: see
   * ndls_solution_inherit(). */
  double time;
  double constant; /* λ, which is one more unknown of an ergodic problem */
  double
      continuation; /* the parameter at which a continuation stopped short of its equation, or 0 */
  bool is_map;      /* σ moves the points of the domain, and viewers get its displacement */
  ndls_trail trail;
  /* For the step of a series: its problem, and NULL or the step at the trail's origin, which the
   * pool holds. */
  ndls_stamp stamp;
  ndls_solution *origin;
  /* What the solve on this space has found. */
  ndls_method method;
  double estimator;   /* NaN while unknown */
  double *indicators; /* per cell; meaningful once the estimator is known */
  double minimum;     /* the root of the J that its solve minimized, which may have weights */
  /* NULL unless it had weights: the indicators of that J, and those with the cells' metrics but
   * without ω. Unlike the plain ones, neither depends on the units of the axes. */
  double *weighted_indicators, *even_indicators;
  double *g_errors; /* by cell, the largest |g − u|; NULL unless that is the most that J missed */
  double magnification; /* of a residual, as far as its solve has measured that; else 0 */
  int32_t quadrature;   /* the degree of the rule with which a density was found, or 0 */
  bool has_thin_cells;  /* as its weights found */
  bool is_time_step;    /* and so no solution of the stationary equation */
  ndls_verdict verdict;
  ndls_cell_field *cell_fields;
};

/* The indicators that tell best where the largest errors are. */
static inline const double *ndls_local_indicators(const ndls_solution *solution) {
  return solution->even_indicators ? solution->even_indicators : solution->indicators;
}

/* A zero solution held by the scratch, for its creator to fill. */
ndls_status ndls_solution_new(ndls_space *space, ndls_solution **solution);

/* Gives a new solution, which stands for the same function as `from`, all that holds in any space.
 */
void ndls_solution_inherit(const ndls_solution *from, ndls_solution *to);

/* Copies u, σ and λ. The spaces must match. */
void ndls_solution_copy_values(const ndls_solution *from, ndls_solution *to);

/* Collective. Copies the owners' values to the ghost nodes. */
ndls_status ndls_solution_update_ghosts(ndls_solution *solution);

/* Collective. Sets σ at the owned nodes to the mean of ∇u over the cells there. */
ndls_status ndls_average_gradient(ndls_solution *solution);

/* Collective. Writes a function, or its gradient for σ, at the field's owned nodes to `values`. */
ndls_status ndls_sample_function(const ndls_space *space, ndls_field field, const char *name,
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

/* Collective. As ndls_solution_evaluate(), but also a little beyond a curved boundary, where the
 * cells of another mesh of the domain may reach. */
ndls_status ndls_solution_extend(const ndls_solution *solution, int32_t count, const double *points,
                                 double *u, double *sigma, bool *inside);

/* Collective. As ndls_solution_transfer(), but into just this space, even for a density. */
ndls_status ndls_transfer_into(const ndls_solution *solution, ndls_space *space,
                               ndls_solution **transferred);

/* Read, and add to, the values that are the owned unknowns of the linear system. */
void ndls_solution_get_unknowns(const ndls_solution *solution, double *unknowns);
void ndls_solution_add_unknowns(ndls_solution *solution, const double *unknowns);

/* Collective. Fails unless the caller's vector is laid out as those unknowns are. */
ndls_status ndls_require_system_vec(const ndls_space *space, Vec x);

#endif
