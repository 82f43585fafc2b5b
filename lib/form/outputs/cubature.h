/* Adaptive integration over a tiling, for densities that may jump, kink or be singular. */
#ifndef NDLS_FORM_OUTPUTS_CUBATURE_H
#define NDLS_FORM_OUTPUTS_CUBATURE_H

#include "form/cells/pass.h"
#include "form/outputs/shards.h"

/* Works on the points that the cubature has just placed. */
typedef ndls_status (*ndls_density_call)(void *user, double *values);

typedef struct ndls_cubature {
  ndls_tiling tiling;
  ndls_placement placed;
  int32_t degree;   /* of the rule on each shard */
  const char *name; /* for messages */
  ndls_density_call density;
  void *user;
  int64_t work; /* the points so far */
} ndls_cubature;

typedef struct ndls_sum {
  double value, error;
  double size; /* the integral of the density's magnitude */
} ndls_sum;

/* Collective. Prepares all but the name and the density, for those sides or else the domain. A
 * small mesh starts from parts of its cells, so that narrow features are seen. */
ndls_status ndls_cubature_begin(ndls_mesh *mesh, const ndls_side_set *sides, int32_t degree,
                                double time, ndls_cubature *cubature);

/* Collective. Aims at an error of this share of the value, with bounded work. */
ndls_status ndls_cubature_sum(ndls_cubature *cubature, double tolerance, ndls_sum *sum);

/* Local. Shows `visit` the points of the rule on the first shards, with their weights. */
typedef ndls_status (*ndls_visit_call)(void *user, const double *weights);
ndls_status ndls_cubature_sweep(ndls_cubature *cubature, ndls_visit_call visit, void *user);

/* The rest is local, and for the parts of the cubature. */

/* A rule that gives an integral, or one that checks it. The second has points all but on the
 * corners, which any straight jump separates. */
enum { NDLS_GIVING, NDLS_CHECKING };
ndls_status ndls_rule_pair(ndls_context *context, int32_t dimension, int32_t degree,
                           ndls_rule rules[2]);

/* The density times the shard's measure. A value that is not finite is a failure for
 * NDLS_GIVING, and else counts as 0. */
ndls_status ndls_cubature_sample(ndls_cubature *cubature, int32_t purpose, int64_t count,
                                 const ndls_site *sites, double *values);

/* A shard on which the density may jump. */
typedef struct ndls_rough_shard {
  ndls_shard *shard;
  double corners[4]; /* what was sampled there */
  ndls_sum *sum;
} ndls_rough_shard;

/* Improves their sums where one surface of jumps cuts them, which it finds to that tolerance.
 * Marks those that should then be split along it. */
ndls_status ndls_integrate_across_jumps(ndls_cubature *cubature, double tolerance, int32_t count,
                                        const ndls_rough_shard *shards);

#endif
