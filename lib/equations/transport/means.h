/* A rough ρ, such as a picture, as the mesh can follow it: on the image of each cell, the linear
 * function with its mass and its mean slope. Point values would miss that mass, and their slopes
 * tell Newton's method nothing of what a step will bring. */
#ifndef NDLS_EQUATIONS_TRANSPORT_MEANS_H
#define NDLS_EQUATIONS_TRANSPORT_MEANS_H

#include "equations/transport/target.h"
#include "form/cells/samples.h"

typedef struct ndls_image_mean {
  double key; /* of the cell's values of σ */
  double rho, least, most;
  double centre[3], slope[3]; /* of the linear function */
  /* `rho` changes by gradient·δσ + moment:∇δσ, with δσ at the cell's centre. */
  double gradient[3], moment[3][3];
} ndls_image_mean;

typedef struct ndls_image_means {
  ndls_rule rule; /* the points inside, and then those of each facet */
  int32_t inner_size, facet_size;
  /* By cell, for the last two maps, since a line search needs an iterate and a trial at once. */
  ndls_image_mean *recent[2];
  ndls_image_mean *of_source; /* NULL, or those of f on the cells themselves */
} ndls_image_means;

/* Collective. Whether ρ has jumps or kinks. */
ndls_status ndls_target_is_rough(const ndls_target *target, double time, bool *is_rough);

/* The samples of ρ in all cells together: some dozens for each pixel of a small picture. */
enum { NDLS_SAMPLES = 1 << 20 };

/* A rule for data that jump, with about so many points in all cells, in scratch memory. */
ndls_status ndls_sampling_rule(const ndls_mesh *mesh, int32_t samples, ndls_rule *rule);

/* For the maps of one space, in scratch memory. */
ndls_status ndls_means_create(const ndls_space *space, int32_t samples, ndls_image_means **means);

typedef ndls_status (*ndls_source_fn)(const void *user, const ndls_points *at, double *density);

/* Treats f alike, so that edges which the two densities share cancel. */
ndls_status ndls_means_add_source(ndls_image_means *means, const ndls_space *space, double time,
                                  ndls_source_fn source, const void *user);

/* Gives those of a map by cell, which are valid for the cells of the pass's batch. */
ndls_status ndls_means_find(ndls_image_means *means, const ndls_target *target,
                            const ndls_pass *pass, const ndls_solution *map,
                            const ndls_image_mean **found);

/* The linear function at point q of these coordinates. */
double ndls_mean_at(const ndls_image_mean *mean, int32_t dimension, const double *const *points,
                    int32_t q);

#endif
