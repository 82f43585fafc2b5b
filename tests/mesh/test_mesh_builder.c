#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/distribution/partition.h"
#include "support/harness.h"

enum { CAPACITY = 4096 };

static char warning[1024];

static void keep_warning(const char *message, void *user) {
  (void)user;
  (void)snprintf(warning, sizeof warning, "%s", message);
}

/* Warnings reach rank 0 only. NULL expects none. */
static void expect_warning(const char *words) {
  if (!words) assert_string_equal(warning, "");
  if (words && world->rank == 0) assert_non_null(strstr(warning, words));
  warning[0] = '\0';
}

static ndls_mesh *unit_box(ndls_context *context, int32_t d, int32_t n) {
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create_box(context, d, (double[]){0, 0, 0}, (double[]){1, 1, 1},
                                 (int32_t[]){n, n, n}, &mesh));
  return mesh;
}

static uint64_t checksum_of(const ndls_mesh *mesh) {
  uint64_t checksum = 0;
  assert_ok(ndls_mesh_check(mesh));
  assert_ok(ndls_mesh_checksum(mesh, &checksum));
  return checksum;
}

static int64_t size_of(const ndls_mesh *mesh, ndls_entity entity, int32_t tag) {
  int64_t size = -1;
  assert_ok(ndls_mesh_group_size(mesh, entity, tag, &size));
  return size;
}

/* Gives the builder each cell c of `whole` with c % stride == offset, rotated, and its facets. */
static void fill_from(ndls_mesh_builder *builder, const ndls_mesh *whole, int32_t offset,
                      int32_t stride, const int64_t *ids) {
  const int32_t d = whole->dimension;
  static int32_t cells[4 * CAPACITY];
  int32_t count = 0;
  for (int32_t c = offset; c < whole->cell_count; c += stride, count++) {
    for (int32_t v = 0; v <= d; v++) {
      cells[count * (d + 1) + v] = ndls_mesh_cell(whole, c)[(v + c) % (d + 1)];
      int32_t facet[3];
      for (int32_t k = 0; k < d; k++) facet[k] = ndls_mesh_cell(whole, c)[(v + 1 + k) % (d + 1)];
      const int32_t tag = ndls_mesh_facet_tag(whole, c, v);
      assert_ok(ndls_mesh_builder_tag_facets(builder, 1, facet, &tag));
    }
  }
  assert_ok(ndls_mesh_builder_set_vertices(builder, whole->vertex_count, whole->coordinates, ids));
  assert_ok(ndls_mesh_builder_set_cells(builder, count, cells));
}

static void a_whole_mesh_is_spread_evenly_and_keeps_its_origins(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *whole = unit_box(alone, d, d == 2 ? 30 : 8), *mesh = NULL;
    ndls_mesh_builder *builder = NULL;
    assert_ok(ndls_mesh_builder_create(world, d, &builder));
    if (world->rank == world->rank_count - 1) fill_from(builder, whole, 0, 1, NULL);
    assert_ok(ndls_mesh_builder_build(builder, &mesh));
    ndls_mesh_builder_destroy(&builder);
    expect_warning(NULL);
    assert_int_equal(checksum_of(mesh), checksum_of(whole));
    assert_true(ndls_mesh_measure(mesh) == ndls_mesh_measure(whole));
    assert_int_equal(ndls_mesh_vertex_count(mesh), whole->vertex_count);
    assert_int_equal(ndls_mesh_boundary_facet_count(mesh), whole->boundary_facet_count);
    assert_at_most(mesh->cell_count, 1.05 * whole->cell_count / world->rank_count);
    assert_at_most(mesh->vertex_count, 1.5 * whole->vertex_count / world->rank_count);
    for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
      const int64_t cell = ndls_mesh_local_cell_origins(mesh)[i / (d + 1)];
      assert_int_equal(ndls_mesh_local_vertex_origins(mesh)[mesh->cells[i]],
                       whole->cells[cell * (d + 1) + i % (d + 1)]);
    }
    ndls_mesh_destroy(&mesh);
    ndls_mesh_destroy(&whole);
  }
}

static void scattered_pieces_join_and_stay_on_their_ranks(void **state) {
  (void)state;
  static int64_t ids[CAPACITY];
  for (int32_t v = 0; v < CAPACITY; v++) ids[v] = (5 - v) * ((int64_t)1 << 40);
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *whole = unit_box(alone, d, 6), *mesh = NULL;
    ndls_mesh_builder *builder = NULL;
    assert_ok(ndls_mesh_builder_create(world, d, &builder));
    fill_from(builder, whole, world->rank, world->rank_count, ids);
    assert_ok(ndls_mesh_builder_build(builder, &mesh));
    expect_warning(NULL);
    assert_int_equal(checksum_of(mesh), checksum_of(whole));
    assert_int_equal(ndls_mesh_vertex_count(mesh), whole->vertex_count);
    assert_int_equal(mesh->cell_count, whole->cell_count / world->rank_count);
    ndls_mesh_destroy(&mesh);
    ndls_mesh_destroy(&whole);
    ndls_mesh_builder_destroy(&builder);
  }
}

static const double square[] = {0, 0, 1, 0, 1, 1, 0, 1, 2, 0.5, 0.5, 0.5, 0.9, 0.1};
static const int64_t square_ids[] = {10, 11, 12, 13, 14, 15, 16};

/* Cell c goes to rank c, as far as there are ranks. */
static ndls_mesh_builder *deal_cells(int32_t count, const int32_t *cells) {
  ndls_mesh_builder *builder = NULL;
  int32_t own[12], own_count = 0;
  for (int32_t c = world->rank; c < count; c += world->rank_count) {
    memcpy(own + 3 * own_count++, cells + 3 * c, 3 * sizeof *cells);
  }
  assert_ok(ndls_mesh_builder_create(world, 2, &builder));
  assert_ok(ndls_mesh_builder_set_vertices(builder, 7, square, square_ids));
  assert_ok(ndls_mesh_builder_set_cells(builder, own_count, own));
  return builder;
}

static void entities_may_be_in_several_named_groups(void **state) {
  (void)state;
  ndls_mesh_builder *builder = deal_cells(2, (int32_t[]){0, 1, 2, 0, 3, 2});
  if (world->rank == 0) {
    assert_ok(ndls_mesh_builder_tag_cells(builder, 3, (int32_t[]){0, 0, 0}, (int32_t[]){9, 4, 9}));
    assert_ok(ndls_mesh_builder_tag_facets(builder, 2, (int32_t[]){2, 0, 0, 1}, (int32_t[]){7, 4}));
  }
  if (world->rank == 1 % world->rank_count) {
    assert_ok(ndls_mesh_builder_tag_facets(builder, 2, (int32_t[]){0, 2, 0, 2}, (int32_t[]){4, 7}));
  }
  if (world->rank == world->rank_count - 1) {
    assert_ok(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_FACET, 7, "draft"));
    assert_ok(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_FACET, 7, "crête"));
    assert_ok(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_CELL, 20, "empty"));
  }
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_builder_build(builder, &mesh));
  assert_ok(ndls_mesh_check(mesh));
  assert_int_equal(ndls_mesh_group_count(mesh, NDLS_ENTITY_CELL), 3);
  assert_memory_equal(ndls_mesh_group_tags(mesh, NDLS_ENTITY_CELL), ((int32_t[]){4, 9, 20}), 12);
  assert_string_equal(ndls_mesh_group_name(mesh, NDLS_ENTITY_FACET, 7), "crête");
  assert_null(ndls_mesh_group_name(mesh, NDLS_ENTITY_CELL, 4));
  assert_int_equal(ndls_mesh_find_group(mesh, NDLS_ENTITY_CELL, "empty"), 20);
  assert_int_equal(ndls_mesh_find_group(mesh, NDLS_ENTITY_FACET, "empty"), 0);
  assert_int_equal(size_of(mesh, NDLS_ENTITY_CELL, 4), 1);
  assert_int_equal(size_of(mesh, NDLS_ENTITY_CELL, 20), 0);
  assert_int_equal(size_of(mesh, NDLS_ENTITY_FACET, 4), 2);
  assert_int_equal(size_of(mesh, NDLS_ENTITY_FACET, 7), 1);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const bool is_first = ndls_mesh_local_cell_origins(mesh)[c] == 0;
    assert_int_equal(ndls_mesh_cell_tag(mesh, c), is_first ? 9 : 0);
    assert_int_equal(ndls_mesh_cell_in_group(mesh, c, 4), is_first);
    assert_int_equal(ndls_mesh_facet_tag(mesh, c, 1), 7);
    assert_true(ndls_mesh_facet_in_group(mesh, c, 1, 4));
    assert_false(ndls_mesh_facet_on_boundary(mesh, c, 1));
  }
  assert_int_equal(ndls_mesh_cell_tag(mesh, mesh->cell_count), 0);
  ndls_mesh_destroy(&mesh);
  ndls_mesh_builder_destroy(&builder);
}

static void expect_refusal(ndls_mesh_builder *builder, const char *words) {
  ndls_mesh *mesh = NULL;
  assert_fails(ndls_mesh_builder_build(builder, &mesh), NDLS_ERROR_MESH, words);
  assert_null(mesh);
  ndls_mesh_builder_destroy(&builder);
}

static void invalid_cells_are_refused_whole_and_in_pieces(void **state) {
  (void)state;
  static const struct {
    int32_t count, cells[12];
    const char *words, *place;
  } cases[] = {
      {0, {0}, "no cells", ""},
      {2, {0, 1, 2, 0, 2, 7}, "index 7, out of range", "cell 1 "},
      {1, {0, -1, 2}, "index -1, out of range", "cell 0 "},
      {2, {0, 1, 2, 0, 2, 2}, "is flat", "cell 1 "},
      {2, {0, 1, 2, 0, 5, 2}, "is flat", "cell 1 at (0.5, 0.5)"},
      {3, {0, 1, 2, 0, 2, 3, 2, 1, 0}, "duplicate", "cell 2 at (0.666666667, 0.333333333)"},
      {3, {0, 1, 2, 0, 2, 3, 0, 2, 4}, "a facet is in three cells", "cell 1 and cell 2"},
      {2, {0, 1, 2, 0, 2, 6}, "overlaps", "cell 0"},
  };
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    ndls_mesh *mesh = NULL;
    assert_fails(ndls_mesh_create(world, 2, 7, square, cases[i].count, cases[i].cells, &mesh),
                 NDLS_ERROR_MESH, cases[i].words);
    assert_non_null(strstr(ndls_context_message(world), cases[i].place));
    expect_refusal(deal_cells(cases[i].count, cases[i].cells), cases[i].words);
  }
}

static void a_duplicate_inside_another_ranks_piece_is_found(void **state) {
  (void)state;
  static int64_t ids[CAPACITY];
  for (int32_t v = 0; v < CAPACITY; v++) ids[v] = v;
  ndls_mesh *whole = unit_box(alone, 3, 4);
  ndls_mesh_builder *builder = NULL;
  assert_ok(ndls_mesh_builder_create(world, 3, &builder));
  if (world->rank == 0) fill_from(builder, whole, 0, 1, ids);
  if (world->rank == 1) fill_from(builder, whole, 7 * 6, CAPACITY, ids);
  if (world->rank_count > 1) expect_refusal(builder, "cell 0 of rank 1");
  if (world->rank_count == 1) ndls_mesh_builder_destroy(&builder);
  ndls_mesh_destroy(&whole);
}

static void invalid_vertices_and_tags_are_refused(void **state) {
  (void)state;
  const int32_t cells[] = {0, 1, 2, 0, 2, 3};
  ndls_mesh *mesh = NULL;
  assert_fails(ndls_mesh_create(world, 2, 3, (double[]){0, 0, 1, NAN, 1, 1}, 1, cells, &mesh),
               NDLS_ERROR_MESH, "vertex 1 has coordinates that are not finite");
  assert_fails(ndls_mesh_create(world, 2, 3, (double[]){0, 0, 1e200, 0, 1, 1e200}, 1, cells, &mesh),
               NDLS_ERROR_LIMIT, "lengths");
  assert_fails(ndls_mesh_create(world, 2, 3, square, 1, NULL, &mesh), NDLS_ERROR_ARGUMENT,
               "`cells`");

  ndls_mesh_builder *builder = deal_cells(2, cells);
  assert_ok(ndls_mesh_builder_set_vertices(builder, 4, square, (int64_t[]){10, 11, 12, 11}));
  expect_refusal(builder, "id 11 lies at (1, 0)");
  builder = deal_cells(2, cells);
  assert_fails(ndls_mesh_builder_tag_cells(builder, 1, NULL, (int32_t[]){-3}), NDLS_ERROR_ARGUMENT,
               "-3");
  assert_ok(ndls_mesh_builder_tag_cells(builder, 1, (int32_t[]){2}, (int32_t[]){5}));
  expect_refusal(builder, "tag 5 is given to cell 2");
  builder = deal_cells(2, cells);
  assert_ok(ndls_mesh_builder_tag_facets(builder, 1, (int32_t[]){1, 3}, (int32_t[]){5}));
  expect_refusal(builder, "not a facet of any cell");
  builder = deal_cells(2, cells);
  assert_ok(ndls_mesh_builder_tag_facets(builder, 1, (int32_t[]){1, 30}, (int32_t[]){5}));
  expect_refusal(builder, "vertex 30");
  builder = deal_cells(2, cells);
  assert_ok(ndls_mesh_builder_set_vertices(builder, 4, square, NULL));
  if (world->rank_count > 1) {
    assert_fails(ndls_mesh_builder_build(builder, &mesh), NDLS_ERROR_ARGUMENT, "need ids");
  }
  ndls_mesh_builder_destroy(&builder);
}

static void flatness_does_not_depend_on_units(void **state) {
  (void)state;
  for (int32_t exponent = -40; exponent <= 40; exponent += 20) {
    double x[12] = {1000, 0, 0, 1000.1, 0.1, 0, 1000, 0, 0.7, 1000.3, 0.3, 0.1};
    for (int32_t i = 0; i < 12; i++) x[i] *= pow(10, exponent);
    const int32_t cell[] = {0, 1, 2, 3};
    ndls_mesh *mesh = NULL;
    assert_fails(ndls_mesh_create(world, 3, 4, x, 1, cell, &mesh), NDLS_ERROR_MESH, "in one plane");
    x[10] *= 1 + 1e-8;
    assert_ok(ndls_mesh_create(world, 3, 4, x, 1, cell, &mesh));
    assert_relative(ndls_mesh_measure(mesh), 3.5e-11 * pow(10, 3 * exponent), 1e-3);
    ndls_mesh_destroy(&mesh);
  }
}

static void parts_that_touch_without_joining_get_a_warning(void **state) {
  (void)state;
  const double x[] = {0, 0, 1, 0, 1, 1, 0, 1, 1 + 1e-15, 1, 0.5, 0.5, 5, 5, 6, 5, 5, 6, NAN, 0};
  static const struct {
    int32_t count, cells[9], boundary;
    const char *words;
  } cases[] = {
      {2, {0, 1, 2, 6, 7, 8}, 6, NULL},
      {2, {0, 1, 2, 0, 4, 3}, 6, "unmerged vertices (2 in all), such as vertex 2 at (1, 1)"},
      {3, {0, 1, 2, 0, 5, 3, 5, 2, 3}, 7, "(1 in all), such as vertex 5 at (0.5, 0.5)"},
  };
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create(world, 2, 10, x, cases[i].count, cases[i].cells, &mesh));
    expect_warning(cases[i].words);
    assert_ok(ndls_mesh_check(mesh));
    assert_int_equal(ndls_mesh_boundary_facet_count(mesh), cases[i].boundary);
    ndls_mesh_destroy(&mesh);
  }
}

/* Two pyramids on one square, which each cuts along a diagonal. */
static void crossed_faces_get_a_warning_in_any_units(void **state) {
  (void)state;
  static const double pyramids[] = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0.3, 0.4, 1, 0.5, 0.5, -1};
  static const int32_t cells[2][16] = {{0, 1, 2, 4, 0, 2, 3, 4, 0, 1, 2, 5, 0, 2, 3, 5},
                                       {0, 1, 2, 4, 0, 2, 3, 4, 0, 1, 3, 5, 1, 2, 3, 5}};
  static const double units[][3] = {{1, 1, 1}, {1e-20, 1e-20, 1e-20}, {1e3, 1, 1e-1}};
  for (int32_t run = 0; run < 6; run++) {
    double x[18];
    for (int32_t i = 0; i < 18; i++) x[i] = units[run / 2][i % 3] * (pyramids[i] + 5);
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create(world, 3, 6, x, 4, cells[run % 2], &mesh));
    expect_warning(run % 2 ? "do not match those of the cells behind them (4 in all)" : NULL);
    ndls_mesh_destroy(&mesh);
  }
}

/* The same pyramids on a warped square, and a hanging vertex that was moved off its side. */
static void cavities_at_a_curved_interface_get_a_warning(void **state) {
  (void)state;
  for (int32_t run = 0; run < 8; run++) {
    const int32_t d = 2 + run % 2;
    const double bulge = (const double[]){1e-7, 1e-4, 1e-2, 0.2}[run / 2];
    const double plane[] = {0, 0, 1, 0, 0.5, -1, 0.5, bulge, 0.5, 1};
    const double solid[] = {0, 0, bulge, 1, 0, 0, 1, 1, bulge, 0, 1, 0, 0.3, 0.4, 1, 0.5, 0.5, -1};
    static const int32_t cells[2][16] = {{0, 1, 2, 0, 3, 4, 3, 1, 4},
                                         {0, 1, 2, 4, 0, 2, 3, 4, 0, 1, 3, 5, 1, 2, 3, 5}};
    ndls_mesh *mesh = NULL;
    assert_ok(
        ndls_mesh_create(world, d, d + 3, d == 2 ? plane : solid, d + 1, cells[d - 2], &mesh));
    expect_warning("do not match those of the cells behind them");
    ndls_mesh_destroy(&mesh);
  }
}

/* A slit with two facets on either side, and a body that is as thin as those cavities. */
static void thin_shapes_that_are_meant_get_no_warning(void **state) {
  (void)state;
  static const double x[] = {0, 0, 1, 0, 0.5, -1, 0.5, 1e-4, 0.5, 1, 0.5, -1e-4};
  static const int32_t cells[] = {0, 3, 4, 3, 1, 4, 0, 5, 2, 5, 1, 2, 0, 1, 3};
  for (int32_t is_body = 0; is_body < 2; is_body++) {
    ndls_mesh *mesh = NULL;
    assert_ok(
        ndls_mesh_create(world, 2, 6, x, is_body ? 1 : 4, is_body ? cells + 12 : cells, &mesh));
    expect_warning(NULL);
    ndls_mesh_destroy(&mesh);
  }
}

static void a_star_overlaps_in_any_units_and_on_any_ranks(void **state) {
  (void)state;
  /* No vertex of either triangle lies in the other. */
  static const double star[] = {0, 1, 6, 1, 3, 7, 0, 5, 6, 5, 3, -1};
  static const int32_t cells[] = {0, 1, 2, 3, 4, 5};
  static const double units[][2] = {{1, 0}, {1e-30, 0}, {1e30, 0}, {1e-3, 1e6}};
  for (size_t u = 0; u < sizeof units / sizeof *units; u++) {
    double x[12];
    for (int i = 0; i < 12; i++) x[i] = units[u][0] * star[i] + units[u][1];
    ndls_mesh_builder *builder = deal_cells(2, cells);
    assert_ok(ndls_mesh_builder_set_vertices(builder, 6, x, square_ids));
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_builder_build(builder, &mesh));
    expect_warning("overlap, such as the cells 0 and 1");
    ndls_mesh_destroy(&mesh);
    ndls_mesh_builder_destroy(&builder);
  }
}

static void check_and_checksum_notice_damage(void **state) {
  (void)state;
  ndls_mesh *mesh = unit_box(world, 2, 6);
  const uint64_t intact = checksum_of(mesh);
  const ndls_cell_data data = mesh->cell_data[0];
  uint64_t damaged = 0;
  if (world->rank == 0) mesh->cell_data[0].boundary = 0;
  assert_fails(ndls_mesh_check(mesh), NDLS_ERROR_MESH, "not conforming");
  if (world->rank == 0) mesh->cell_data[0].boundary = 7;
  assert_fails(ndls_mesh_check(mesh), NDLS_ERROR_MESH, "beyond the boundary");
  mesh->cell_data[0] = data;
  if (world->rank == 0) mesh->cell_data[0].facet_labels[1] = 3;
  assert_fails(ndls_mesh_check(mesh), NDLS_ERROR_MESH, "other groups");
  assert_ok(ndls_mesh_checksum(mesh, &damaged));
  assert_int_not_equal(damaged, intact);
  mesh->cell_data[0] = data;
  if (world->rank == 0) mesh->coordinates[0] = 1e-300;
  assert_int_not_equal(checksum_of(mesh), intact);
  ndls_mesh_destroy(&mesh);
}

static ndls_status scatter_cells(const ndls_mesh *mesh) {
  int32_t *ranks = NULL;
  NDLS_SCRATCH(world, ranks, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) ranks[c] = c / 5 % world->rank_count;
  ndls_remote *sources = NULL;
  ndls_mesh *moved = NULL;
  NDLS_TRY(ndls_mesh_migrate(mesh, ranks, &sources, &moved));
  assert_int_equal(checksum_of(moved), checksum_of(mesh));
  assert_int_equal(ndls_mesh_vertex_count(moved), ndls_mesh_vertex_count(mesh));
  for (int32_t c = 0; c < moved->cell_count; c++) {
    assert_int_equal(sources[c].index / 5 % world->rank_count, world->rank);
    assert_int_equal(moved->cell_data[c].bisection, sources[c].index * 4 + sources[c].rank);
  }
  return NDLS_OK;
}

static ndls_status framed_scatter(const ndls_mesh *mesh) {
  NDLS_COLLECTIVE(world, scatter_cells(mesh));
}

static void migration_reports_where_cells_came_from(void **state) {
  (void)state;
  ndls_mesh *mesh = unit_box(world, 3, 5);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    mesh->cell_data[c].bisection = (uint16_t)(c * 4 + world->rank);
  }
  assert_ok(framed_scatter(mesh));
  ndls_mesh_destroy(&mesh);
}

static ndls_status partition(const ndls_weighted_graph *graph, int32_t count, int32_t *parts) {
  NDLS_LOCAL(alone, ndls_partition_graph(alone, graph, count, parts));
}

/* Pairs of vertices, with no edge between pairs, and weights beyond 32 bits. */
static void any_graph_is_split_evenly_without_disturbing_the_host(void **state) {
  (void)state;
  enum { COUNT = 400 };
  int32_t first[COUNT + 1] = {0}, neighbours[COUNT], parts[COUNT];
  int64_t weights[COUNT];
  for (int32_t v = 0; v < COUNT; v++) {
    first[v + 1] = v + 1;
    neighbours[v] = v ^ 1;
    weights[v] = (int64_t)(v < COUNT / 2 ? 1 : 3) << 35;
  }
  const ndls_weighted_graph graph = {COUNT, first, neighbours, weights, NULL};
  srandom(7);
  const long expected = random();
  srandom(7);
  for (int32_t count = 1; count <= 1024; count *= 4) {
    assert_ok(partition(&graph, count, parts));
    int64_t loads[1024] = {0};
    for (int32_t v = 0; v < COUNT; v++) {
      assert_in_range(parts[v], 0, count - 1);
      loads[parts[v]] += weights[v] >> 35;
    }
    for (int32_t p = 0; p < count; p++) assert_at_most(loads[p], 1.05 * 2 * COUNT / count + 3);
  }
  assert_int_equal(random(), expected);
}

static int listen_for_warnings(void **state) {
  (void)state;
  ndls_context_set_warning_handler(world, keep_warning, NULL);
  warning[0] = '\0';
  return 0;
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test_setup(a_whole_mesh_is_spread_evenly_and_keeps_its_origins,
                             listen_for_warnings),
      cmocka_unit_test_setup(scattered_pieces_join_and_stay_on_their_ranks, listen_for_warnings),
      cmocka_unit_test(entities_may_be_in_several_named_groups),
      cmocka_unit_test(invalid_cells_are_refused_whole_and_in_pieces),
      cmocka_unit_test(a_duplicate_inside_another_ranks_piece_is_found),
      cmocka_unit_test(invalid_vertices_and_tags_are_refused),
      cmocka_unit_test(flatness_does_not_depend_on_units),
      cmocka_unit_test_setup(parts_that_touch_without_joining_get_a_warning, listen_for_warnings),
      cmocka_unit_test_setup(crossed_faces_get_a_warning_in_any_units, listen_for_warnings),
      cmocka_unit_test_setup(cavities_at_a_curved_interface_get_a_warning, listen_for_warnings),
      cmocka_unit_test_setup(thin_shapes_that_are_meant_get_no_warning, listen_for_warnings),
      cmocka_unit_test_setup(a_star_overlaps_in_any_units_and_on_any_ranks, listen_for_warnings),
      cmocka_unit_test(check_and_checksum_notice_damage),
      cmocka_unit_test(migration_reports_where_cells_came_from),
      cmocka_unit_test(any_graph_is_split_evenly_without_disturbing_the_host),
  };
  return RUN_TESTS(tests, argc, argv);
}
