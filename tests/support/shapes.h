/* Meshes with a curved boundary of radius 1, and how well they follow it. */
#ifndef TESTS_SHAPES_H
#define TESTS_SHAPES_H

#include <nondivls/nondivls.h>

/* The level set |x|² - 1, of the first `*(int32_t *)user` coordinates. */
int unit_sphere(const ndls_points *at, ndls_values *out, void *user);

typedef struct round_domain {
  const char *name; /* of the mesh, after "curved_" */
  int32_t tag;      /* of its curved facets */
  int32_t axes;     /* for unit_sphere() */
  double measure;
  bool is_hole;
} round_domain;

enum { DISK, PLATE, BALL, ROUGH_BALL, CAVITY, BORE, DOME, DOMAIN_COUNT };
extern const round_domain DOMAINS[DOMAIN_COUNT];

/* The boundary comes from the level set, or else from the high-order nodes. */
ndls_mesh *read_round(ndls_context *context, const round_domain *domain, bool by_level_set);

/* Layers around the hole of PLATE, which grow outwards. */
ndls_mesh *create_layered_ring(ndls_context *context, int32_t sectors, double first_layer);

/* The largest distances from the exact values, over all curved facets. */
typedef struct misfit {
  double vertex, point, normal;
  double size; /* of the largest facet */
} misfit;

misfit misfit_of(const ndls_mesh *mesh, const round_domain *domain);

uint64_t mesh_checksum(const ndls_mesh *mesh);

#endif
