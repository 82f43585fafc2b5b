/* The state of a transport equation, which its files share. */
#ifndef NDLS_EQUATIONS_TRANSPORT_TRANSPORT_H
#define NDLS_EQUATIONS_TRANSPORT_TRANSPORT_H

#include "equations/transport/means.h"
#include "loops/adaptive/accuracy.h"
#include "loops/newton/newton.h"

/* The cause of a finding. */
#define NDLS_NONCONVEX_SOURCE "nonconvex_source"

/* A density over its domain, as the host gives it. */
typedef struct ndls_density_summary {
  double measure, mean, least, most;
} ndls_density_summary;

/* The coordinates in which the cells are even and the affine map is diagonal. */
typedef struct ndls_principal_axes {
  bool are_uneven;
  ndls_square forth, back; /* a Hessian H is forth H forthᵀ there */
  ndls_square shares;      /* the share of ∂σ_i/∂x_j in the entry ij of the Hessian */
} ndls_principal_axes;

typedef struct ndls_transport {
  ndls_transport_data data;
  ndls_target target;

  /* Found at each solve. */
  ndls_density_summary f, rho;
  bool is_rough;         /* ρ is */
  double centroid[3];    /* of the source's domain */
  ndls_symmetric affine; /* the Hessian of the start, which takes one domain about to the other */
  ndls_symmetric round_shape; /* the shape in which that Hessian is round */
  ndls_symmetric cells;       /* the shape in which J measures */
  double equation_weight, condition_unit;
  ndls_principal_axes axes;

  /* In a continuation, this share of its mean is added to each density. */
  double regularization;
  /* Stands for a rough ρ while Newton's method runs, and is NULL otherwise. */
  ndls_image_means *means;
} ndls_transport;

/* Collective. Fills all that a solve on the problem's space finds. */
ndls_status ndls_transport_prepare(ndls_transport *transport, const ndls_problem *problem);

/* f as the host gives it. */
ndls_status ndls_source_density(const ndls_transport *transport, const ndls_points *at,
                                double *density);

/* Collective. After a pass over f: how far the detail of its tables that the cells cannot hold may
 * shift the map, as a share of the target's width. */
ndls_status ndls_find_pixel_shift(const ndls_transport *transport, const ndls_mesh *mesh,
                                  double *shift);

/* The degree of a rule that sees more of the data than that of J. */
int32_t ndls_dense_quadrature(const ndls_space *space);

/* Collective. ∫|σ − x|² f / ∫f. */
ndls_status ndls_integrate_cost(const ndls_transport *transport, const ndls_solution *solution,
                                double *cost);

static inline ndls_transport *ndls_transport_of(const ndls_problem *problem) {
  return problem->form.stack[NDLS_BASE].data;
}

/* The boundary condition, for a transport at `user`. */
int ndls_linearize_boundary(const ndls_points *at, ndls_boundary_terms *out, void *user);

/* The equation's `linearize`, `solve`, `distance` and `verify`. */
ndls_status ndls_linearize_transport(const ndls_equation *self, const ndls_linearization *batch);
ndls_status ndls_solve_transport(ndls_problem *problem, const ndls_solution *guess,
                                 ndls_solution **solution);
ndls_status ndls_map_distance(const ndls_equation *self, const ndls_solution *solution,
                              const ndls_solution *reference, double *gaps, double *size);
ndls_status ndls_verify_map(const ndls_problem *problem, int32_t step, double accuracy,
                            ndls_attempt *attempt);

/* Collective. Replaces a first guess for a rough ρ by a better one, which the scratch holds. */
ndls_status ndls_start_on_coarser_meshes(const ndls_problem *problem, ndls_solution **map);

/* The point that is this share of the way from x to y. */
static inline double ndls_between(double share, double x, double y) {
  return (1 - share) * x + share * y;
}

/* Where a cell's node of σ is, and where the map takes it. */
void ndls_node_image(const ndls_solution *map, int32_t cell, int32_t node, double x[3],
                     double y[3]);

/* Collective. The largest difference of two maps at a node of each cell, times its `relevance`, and
 * the size of the reference's displacement. Both are shares of the image's width along each axis.
 */
ndls_status ndls_find_map_gaps(const ndls_solution *solution, const ndls_solution *reference,
                               const double *relevance, double *gaps, double *size);

/* Collective. The width of each cell's image, as such a share. */
ndls_status ndls_find_image_widths(const ndls_solution *map, double *widths);

/* Collective. That size alone. */
ndls_status ndls_find_map_size(const ndls_solution *map, double *size);

/* Collective. Finds the share of the mass that a map misplaces, and that by which whole cells and
 * their images differ. */
ndls_status ndls_find_misplaced_mass(const ndls_transport *transport, const ndls_solution *solution,
                                     double *share, double *by_cells);

/* Collective. Replaces the verdict on u by one on the map. If that is regularized, `previous` is
 * the map of the stage before, or NULL. */
ndls_status ndls_judge_map(const ndls_problem *problem, const ndls_solution *previous,
                           ndls_solution *solution);

/* Collective. Whether the mesh has a marked concavity or a hole, and where. */
ndls_status ndls_find_concavity(const ndls_mesh *mesh, bool *is_found, double place[3]);

#endif
