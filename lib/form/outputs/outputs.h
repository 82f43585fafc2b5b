/* The numbers that a run gives of a solution. All is collective unless it says so. */
#ifndef NDLS_FORM_OUTPUTS_OUTPUTS_H
#define NDLS_FORM_OUTPUTS_OUTPUTS_H

#include <nondivls/goal.h>

#include "form/outputs/cubature.h"
#include "form/terms/form.h"

/* Kind k is the ndls_quantity 1 << k. */
typedef enum ndls_output_kind {
  NDLS_PROBES,
  NDLS_GRADIENTS,
  NDLS_INTEGRALS,
  NDLS_FLUXES,
  NDLS_ERGODIC_CONSTANT,
  NDLS_COST,
  NDLS_OUTPUT_KINDS
} ndls_output_kind;

enum { NDLS_ALL_QUANTITIES = (1 << NDLS_OUTPUT_KINDS) - 1 };

typedef struct ndls_integrand {
  ndls_integrand_fn function;
  void *user;
} ndls_integrand;

/* The same on all ranks. The values of all kinds are numbered in a row. */
typedef struct ndls_outputs {
  int32_t counts[NDLS_OUTPUT_KINDS];
  double *points; /* of the probes */
  ndls_integrand *integrands;
  ndls_side_set *sides;            /* of the fluxes */
  const ndls_nonlinear *transport; /* whose cost is the next */
  ndls_status (*cost)(const ndls_nonlinear *transport, const ndls_solution *map, double *cost);
  double tolerance; /* of the quadrature */
} ndls_outputs;

/* Local. The number of a kind's first value; for NDLS_OUTPUT_KINDS, their count. */
static inline int32_t ndls_first_output(const ndls_outputs *outputs, int32_t kind) {
  int32_t first = 0;
  for (int32_t k = 0; k < kind; k++) first += outputs->counts[k];
  return first;
}

/* Where a probe is. */
typedef struct ndls_spot {
  bool is_inside;
  int32_t cell; /* -1 on all ranks but one */
  double lambda[4], gradients[4][3];
} ndls_spot;

/* For points that are the same on all ranks, in scratch memory. */
ndls_status ndls_find_spots(const ndls_mesh *mesh, int64_t count, const double *points,
                            ndls_spot **spots);

/* One solution, with what all its outputs need. It lives in scratch memory. */
typedef struct ndls_subject {
  const ndls_outputs *outputs;
  const ndls_solution *solution;
  ndls_form form;   /* stationary, at the solution and its time */
  bool is_steady;   /* the solution is one of that form, and no step in time */
  ndls_spot *spots; /* by probe */
  double height;    /* max |u| */
  double slope;     /* that over the domain's diameter */
} ndls_subject;

/* Local. That of the box around the mesh. */
double ndls_box_diameter(const ndls_mesh *mesh);

/* Local. The form at a solution and its time, without a time derivative or bounds. */
ndls_form ndls_stationary_form(const ndls_form *form, const ndls_solution *solution);

/* The form's inputs are on the solution's mesh. */
ndls_status ndls_subject_of(const ndls_outputs *outputs, const ndls_form *form, bool is_steady,
                            const ndls_solution *solution, ndls_subject *subject);

/* The values of one kind, the errors of their quadrature, and the sizes that they would have if
 * nothing cancelled. */
ndls_status ndls_read_outputs(const ndls_subject *subject, ndls_output_kind kind, ndls_sum *sums);

/* Adds `weight` times the derivative of a value by u to a load on the nodes, whose ghosts are still
 * to be added to their owners. The constant and the cost add nothing. */
ndls_status ndls_load_output(const ndls_subject *subject, ndls_output_kind kind, int32_t index,
                             double weight, double *load);

/* The same two for one integral, and for one flux. */
ndls_status ndls_read_integral(const ndls_subject *subject, int32_t index, ndls_sum *sum);
ndls_status ndls_load_integral(const ndls_subject *subject, int32_t index, double weight,
                               double *load);
ndls_status ndls_read_flux(const ndls_subject *subject, int32_t index, ndls_sum *sum);
ndls_status ndls_load_flux(const ndls_subject *subject, int32_t index, double weight, double *load);

/* What the residuals near some sides add to the flux through them. That is affine in u: adds its
 * linear part to `load`, and this rank's share of the rest to `offset`. */
ndls_status ndls_correct_flux(const ndls_subject *subject, const ndls_side_set *sides, double *load,
                              double *offset);

#endif
