/* Curved boundaries from level sets, and their refinement. */
#include <stdlib.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/smoothing.h"
#include "support/harness.h"
#include "support/refinement.h"
#include "support/shapes.h"

static void *const PLANE = (void *)&DOMAINS[DISK].axes, *const SPACE = (void *)&DOMAINS[BALL].axes;

static double least_quality(const ndls_mesh *mesh) {
  double least = 1;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const ndls_corners corners = ndls_corners_of(mesh, mesh->coordinates, c);
    least = fmin(least, fabs(ndls_cell_quality(mesh->dimension, &corners)));
  }
  MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, ndls_context_of(mesh)->comm);
  return least;
}

static void assert_fits(const ndls_mesh *mesh, const round_domain *domain) {
  const misfit worst = misfit_of(mesh, domain);
  assert_at_most(worst.vertex, 5e-15);
  assert_at_most(worst.point, 5e-15);
  assert_at_most(worst.normal, 1e-12);
  assert_ok(ndls_mesh_check(mesh)); /* which finds inverted cells */
}

static void curve(ndls_mesh **mesh, int32_t tag, ndls_function_fn level_set, void *user) {
  ndls_mesh *curved = NULL;
  assert_ok(ndls_mesh_curve(*mesh, tag, level_set, user, &curved));
  ndls_mesh_destroy(mesh);
  *mesh = curved;
}

/* Marks the cells within their diameter of a point, which may be in none. */
static void refine_near(ndls_mesh **mesh, const double point[3]) {
  bool *const marked = calloc((size_t)(*mesh)->cell_count + 1, sizeof *marked);
  for (int32_t c = 0; c < (*mesh)->cell_count; c++) {
    const int32_t d = (*mesh)->dimension, *const vertices = ndls_mesh_cell(*mesh, c);
    double centre[3] = {0};
    ndls_cell_centre(d, (*mesh)->coordinates, vertices, centre);
    marked[c] =
        ndls_distance(centre, point) < ndls_cell_diameter(d, (*mesh)->coordinates, vertices);
  }
  assert_ok(refine_marked(mesh, marked));
  free(marked);
}

static void test_measure_converges(void **state) {
  (void)state;
  for (int32_t i = 0; i < DOMAIN_COUNT; i++) {
    ndls_mesh *mesh = read_round(world, &DOMAINS[i], true);
    assert_fits(mesh, &DOMAINS[i]);
    refine_uniformly(&mesh, mesh->dimension == 2 ? 3 : 1);
    const double error = mesh->measure - DOMAINS[i].measure;
    refine_uniformly(&mesh, 1);
    assert_near(error / (mesh->measure - DOMAINS[i].measure), 4, 0.4);
    assert_fits(mesh, &DOMAINS[i]);
    ndls_mesh_destroy(&mesh);
  }
}

static ndls_mesh *adapt_round(ndls_context *context, const round_domain *domain,
                              bool by_level_set) {
  ndls_mesh *mesh = read_round(context, domain, by_level_set);
  const bool is_round_in_z = domain->axes == 3;
  const double point[3] = {0.6, is_round_in_z ? 0.48 : 0.8, is_round_in_z ? 0.64 : 0};
  for (int32_t step = 0; step < (mesh->dimension == 2 ? 50 : 20); step++) {
    refine_near(&mesh, point);
    if (step % 8 == 1) refine_randomly(&mesh, (uint64_t)step, 0.02);
    if (step % 4 == 2) rebalance(&mesh, 1);
  }
  return mesh;
}

/* Bisection alone takes these meshes down to a quality of 0.6 in 2D, and 0.08 in 3D. */
static void test_adapts_alike_on_any_ranks(void **state) {
  (void)state;
  for (int32_t i = 0; i < DOMAIN_COUNT; i++) {
    const bool by_level_set = i != PLATE && i != CAVITY;
    ndls_mesh *mesh = adapt_round(world, &DOMAINS[i], by_level_set);
    assert_at_least(least_quality(mesh), mesh->dimension == 2 ? 0.2 : 0.05);
    if (by_level_set) assert_fits(mesh, &DOMAINS[i]);
    assert_ok(ndls_mesh_check(mesh));
    if (ndls_context_rank_count(world) > 1) {
      ndls_mesh *serial = adapt_round(alone, &DOMAINS[i], by_level_set);
      assert_int_equal(mesh_checksum(mesh), mesh_checksum(serial));
      ndls_mesh_destroy(&serial);
    }
    ndls_mesh_destroy(&mesh);
  }
}

/* Without care, the cells at the simplex's corners would flatten in proportion to their size. */
static void test_one_cell_becomes_a_ball(void **state) {
  (void)state;
  const double s = sqrt(1.0 / 3), t = sqrt(0.75);
  const double corners[2][12] = {{1, 0, -0.5, t, -0.5, -t},
                                 {s, s, s, s, -s, -s, -s, s, -s, -s, -s, s}};
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create(world, d, d + 1, corners[d - 2], 1, (int32_t[]){0, 1, 2, 3}, &mesh));
    curve(&mesh, NDLS_ALL_FACETS, unit_sphere, d == 2 ? PLANE : SPACE);
    const double corner[3] = {corners[d - 2][0], corners[d - 2][1], d == 2 ? 0 : s};
    for (int32_t step = 0; step < 12 * d; step++) refine_near(&mesh, corner);
    assert_fits(mesh, &DOMAINS[d == 2 ? DISK : BALL]);
    assert_at_least(least_quality(mesh), d == 2 ? 0.2 : 0.05);
    ndls_mesh_destroy(&mesh);
  }
}

static ndls_status slice_all(ndls_mesh *mesh, ndls_mesh **sliced) {
  int32_t *counts = NULL;
  ndls_mesh *made = NULL;
  NDLS_SCRATCH(ndls_context_of(mesh), counts, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) counts[c] = 4;
  NDLS_TRY(ndls_mesh_slice(mesh, counts, &made));
  NDLS_RETURN_OBJECT(sliced, made);
}

static ndls_status slice(ndls_mesh *mesh, ndls_mesh **sliced) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), slice_all(mesh, sliced));
}

/* The hole reaches through the first three layers. */
static void test_thin_layers_give_way(void **state) {
  (void)state;
  uint64_t checksums[2][2];
  for (int32_t run = 0; run < 2; run++) {
    ndls_mesh *mesh = create_layered_ring(run ? alone : world, 8, 0.015), *sliced = NULL;
    const double first_quality = least_quality(mesh);
    assert_ok(slice(mesh, &sliced));
    for (uint64_t seed = 0; seed < 4; seed++) refine_randomly(&mesh, seed, 0.1);
    ndls_mesh *results[2] = {mesh, sliced};
    for (int32_t i = 0; i < 2; i++) {
      assert_fits(results[i], &DOMAINS[PLATE]);
      assert_at_least(least_quality(results[i]), first_quality / 8);
      checksums[run][i] = mesh_checksum(results[i]);
      ndls_mesh_destroy(&results[i]);
    }
  }
  assert_memory_equal(checksums[0], checksums[1], sizeof checksums[0]);
}

typedef struct ball {
  double centre[3], radius;
} ball;

/* Positive inside, and no polynomial. */
static int depth_in_ball(const ndls_points *at, ndls_values *out, void *user) {
  const ball *const shape = user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x[3] = {at->x[0][q], at->x[1][q], at->x[2][q]};
    out->u[q] = 7 * sin(1 - ndls_distance(x, shape->centre) / shape->radius);
  }
  return 0;
}

/* The vertices of the facets in a group lie on a ball, or in the plane z = 0.5. */
static void assert_group_on(const ndls_mesh *mesh, int32_t tag, const ball *shape) {
  for (int32_t i = 0; i < 4 * mesh->cell_count; i++) {
    if (!ndls_mesh_facet_in_group(mesh, i / 4, i % 4, tag)) continue;
    const ndls_facet facet = ndls_facet_of(mesh, i / 4, i % 4);
    for (int32_t k = 0; k < 3; k++) {
      const double *const x = facet.corners[k];
      assert_near(shape ? ndls_distance(x, shape->centre) - shape->radius : x[2] - 0.5, 0, 1e-14);
    }
  }
}

static void test_edges_lie_on_both_sides(void **state) {
  (void)state;
  ball roof = {{0}, 1}, wider = {{0}, 1.01}, base = {{0, 0, 8.5}, sqrt(64.75)};
  ndls_mesh *mesh = read_round(world, &DOMAINS[DOME], true), *lens = ndls_mesh_retain(mesh);
  curve(&mesh, 1, depth_in_ball, &wider); /* which moves the vertices, and overrides */
  assert_non_null(ndls_mesh_local_vertex_origins(mesh));
  curve(&lens, 2, depth_in_ball, &(ball){{0, 0, 20.5}, sqrt(400.75)});
  curve(&lens, 2, depth_in_ball, &base);
  refine_uniformly(&mesh, 2);
  refine_uniformly(&lens, 2);
  assert_group_on(mesh, 1, &wider);
  assert_group_on(mesh, 2, NULL);
  assert_group_on(lens, 1, &roof);
  assert_group_on(lens, 2, &base);
  ndls_mesh_destroy(&mesh);
  ndls_mesh_destroy(&lens);
}

static void test_units_play_no_part(void **state) {
  (void)state;
  const double radii[] = {1, 3e-9, 7e11};
  int64_t counts[3];
  for (int32_t r = 0; r < 3; r++) {
    ball shape = {{2 * radii[r], 0, 0}, radii[r]};
    const double side = radii[r] * sqrt(0.5), lower[2] = {shape.centre[0] - side, -side};
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create_box(alone, 2, lower, (double[]){shape.centre[0] + side, side},
                                   (int32_t[]){1, 1}, &mesh));
    curve(&mesh, NDLS_ALL_FACETS, depth_in_ball, &shape);
    refine_uniformly(&mesh, 3);
    counts[r] = ndls_mesh_cell_count(mesh);
    assert_int_equal(counts[r], counts[0]);
    for (int32_t i = 0; i < 3 * mesh->cell_count; i++) {
      const int32_t cell = i / 3, v = i % 3;
      if (!ndls_facet_is_curved(mesh, cell, v)) continue;
      const ndls_facet facet = ndls_facet_of(mesh, cell, v);
      double x[3], n[3];
      ndls_facet_point(&facet, (double[]){0.3, 0.7, 0}, x);
      assert_ok(ndls_mesh_true_boundary(mesh, 1, &cell, &v, (double *[]){x, x + 1, x + 2},
                                        (double *[]){n, n + 1, n + 2}));
      for (int32_t k = 0; k < 3; k++) assert_near(n[k], (x[k] - shape.centre[k]) / radii[r], 1e-12);
    }
    ndls_mesh_destroy(&mesh);
  }
}

static int constant(const ndls_points *at, ndls_values *out, void *user) {
  if (!user) return ndls_points_fail(at, 0, "no shape today");
  for (int32_t q = 0; q < at->count; q++) out->u[q] = *(const double *)user;
  return 0;
}

static void test_bad_input(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL, *out = NULL;
  assert_ok(ndls_mesh_read(world, MESH_DIR "/curved_dome.msh", &mesh));
  const ndls_status refused = NDLS_ERROR_ARGUMENT;
  assert_fails(ndls_mesh_curve(mesh, 3, unit_sphere, SPACE, &out), refused,
               "the tag 3; it has 1 (roof), 2 (base)");
  assert_fails(ndls_mesh_curve(mesh, 1, NULL, NULL, &out), refused, "`level_set` is NULL");
  assert_fails(ndls_mesh_curve(mesh, NDLS_ALL_FACETS, unit_sphere, SPACE, &out), refused,
               "the shape of the boundary is far from its facets");
  assert_fails(ndls_mesh_curve(mesh, 1, depth_in_ball, &(ball){{0}, 1.5}, &out), refused,
               "the shape of the group 1 is far from its facets");
  assert_fails(ndls_mesh_curve(mesh, 1, constant, &(double){1}, &out), refused, "no simple zero");
  assert_fails(ndls_mesh_curve(mesh, 1, constant, &(double){0}, &out), refused, "no simple zero");
  assert_fails(ndls_mesh_curve(mesh, 1, constant, &(double){NAN}, &out), NDLS_ERROR_VALUE,
               "is not finite");
  assert_fails(ndls_mesh_curve(mesh, 1, constant, NULL, &out), NDLS_ERROR_CALLBACK, "no shape");
  assert_null(out);
  ndls_mesh_destroy(&mesh);

  /* The lower side of a strip would bulge through the upper. */
  ball bulge = {{0, -1, 0}, sqrt(1.25)};
  assert_ok(ndls_mesh_create_box(world, 2, (double[]){-0.5, 0}, (double[]){0.5, 0.05},
                                 (int32_t[]){1, 1}, &mesh));
  curve(&mesh, 3, depth_in_ball, &bulge);
  assert_fails(ndls_mesh_refine_uniform(mesh, 2, &out), NDLS_ERROR_MESH, "leaves no room");
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_measure_converges),
                                     cmocka_unit_test(test_adapts_alike_on_any_ranks),
                                     cmocka_unit_test(test_one_cell_becomes_a_ball),
                                     cmocka_unit_test(test_thin_layers_give_way),
                                     cmocka_unit_test(test_edges_lie_on_both_sides),
                                     cmocka_unit_test(test_units_play_no_part),
                                     cmocka_unit_test(test_bad_input)};
  return RUN_TESTS(tests, argc, argv);
}
