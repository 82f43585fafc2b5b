#include "support/shapes.h"

#include <stdio.h>
#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/patch.h"
#include "support/harness.h"

#define PI 3.14159265358979323846

const round_domain DOMAINS[DOMAIN_COUNT] = {
    [DISK] = {"disk_3", NDLS_ALL_FACETS, 2, PI, false},
    [PLATE] = {"plate", 1, 2, 9 - PI, true},
    [BALL] = {"ball_7", NDLS_ALL_FACETS, 3, 4 * PI / 3, false},
    [ROUGH_BALL] = {"ball_rough", NDLS_ALL_FACETS, 3, 4 * PI / 3, false},
    [CAVITY] = {"cavity", 1, 3, 27 - 4 * PI / 3, true},
    [BORE] = {"bore", 1, 2, 9 - PI, true},
    [DOME] = {"dome", 1, 3, 5 * PI / 24, false}};

int unit_sphere(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = -1;
    for (int32_t i = 0; i < *(const int32_t *)user; i++) out->u[q] += at->x[i][q] * at->x[i][q];
  }
  return at->derivatives;
}

ndls_mesh *read_round(ndls_context *context, const round_domain *domain, bool by_level_set) {
  char path[sizeof MESH_DIR + 32];
  (void)snprintf(path, sizeof path, MESH_DIR "/curved_%s.msh", domain->name);
  ndls_mesh *mesh = NULL, *curved = NULL;
  assert_ok((by_level_set ? ndls_mesh_read : ndls_mesh_read_curved)(context, path, &mesh));
  if (!by_level_set) return mesh;
  assert_false(mesh->is_curved);
  assert_ok(ndls_mesh_curve(mesh, domain->tag, unit_sphere, (void *)&domain->axes, &curved));
  ndls_mesh_destroy(&mesh);
  return curved;
}

static double radius(const round_domain *domain, const double *x) {
  return hypot(hypot(x[0], x[1]), domain->axes == 3 ? x[2] : 0);
}

static void add_facet(const ndls_mesh *mesh, const round_domain *domain, int32_t cell, int32_t v,
                      misfit *worst) {
  static const double SAMPLES[][3] = {{1, 0, 0}, {0.31, 0.69, 0}, {0.42, 0.23, 0.35}};
  const ndls_facet facet = ndls_facet_of(mesh, cell, v);
  worst->size = fmax(worst->size, facet.size);
  for (int32_t k = 0; k < mesh->dimension; k++) {
    worst->vertex = fmax(worst->vertex, fabs(radius(domain, facet.corners[k]) - 1));
    double x[3], n[3], exact[3] = {0};
    ndls_facet_point(&facet, SAMPLES[k], x);
    assert_ok(ndls_mesh_true_boundary(mesh, 1, &cell, &v, (double *[]){x, x + 1, x + 2},
                                      (double *[]){n, n + 1, n + 2}));
    assert_near(ndls_length(n), 1, 1e-14);
    for (int32_t i = 0; i < domain->axes; i++)
      exact[i] = (domain->is_hole ? -x[i] : x[i]) / radius(domain, x);
    worst->point = fmax(worst->point, fabs(radius(domain, x) - 1));
    worst->normal = fmax(worst->normal, ndls_distance(n, exact));
  }
}

misfit misfit_of(const ndls_mesh *mesh, const round_domain *domain) {
  misfit worst = {0};
  assert_true(mesh->is_curved);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      const bool is_round =
          ndls_facet_is_on_boundary(mesh, c, v) &&
          (domain->tag == NDLS_ALL_FACETS || ndls_mesh_facet_in_group(mesh, c, v, domain->tag));
      assert_int_equal(ndls_facet_is_curved(mesh, c, v), is_round);
      if (is_round) add_facet(mesh, domain, c, v, &worst);
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, &worst, 4, MPI_DOUBLE, MPI_MAX, ndls_context_of(mesh)->comm);
  return worst;
}

uint64_t mesh_checksum(const ndls_mesh *mesh) {
  uint64_t checksum = 0;
  assert_ok(ndls_mesh_checksum(mesh, &checksum));
  return checksum;
}

ndls_mesh *create_layered_ring(ndls_context *context, int32_t sectors, double first_layer) {
  enum { MAX_VERTICES = 2048 };
  static const double GROWTH = 1.5;
  double x[MAX_VERTICES][2], r = 1, layer = first_layer;
  int32_t cells[2 * MAX_VERTICES][3], vertex_count = 0, cell_count = 0;
  for (; r < 2; r += layer, layer *= GROWTH) {
    for (int32_t s = 0; s < sectors; s++, vertex_count++) {
      const int32_t v = vertex_count, next = v - s + (s + 1) % sectors;
      x[v][0] = r * cos(2 * PI * s / sectors);
      x[v][1] = r * sin(2 * PI * s / sectors);
      if (v < sectors) continue;
      memcpy(cells[cell_count++], (int32_t[]){v, next, v - sectors}, sizeof *cells);
      memcpy(cells[cell_count++], (int32_t[]){next, next - sectors, v - sectors}, sizeof *cells);
    }
  }
  ndls_mesh_builder *builder = NULL;
  ndls_mesh *mesh = NULL, *curved = NULL;
  assert_ok(ndls_mesh_builder_create(context, 2, &builder));
  if (ndls_context_rank(context) == 0) {
    assert_ok(ndls_mesh_builder_set_vertices(builder, vertex_count, *x, NULL));
    assert_ok(ndls_mesh_builder_set_cells(builder, cell_count, *cells));
    for (int32_t s = 0; s < sectors; s++)
      assert_ok(ndls_mesh_builder_tag_facets(builder, 1, (int32_t[]){s, (s + 1) % sectors},
                                             (int32_t[]){1}));
  }
  assert_ok(ndls_mesh_builder_build(builder, &mesh));
  assert_ok(ndls_mesh_curve(mesh, 1, unit_sphere, (void *)&DOMAINS[PLATE].axes, &curved));
  ndls_mesh_builder_destroy(&builder);
  ndls_mesh_destroy(&mesh);
  return curved;
}
