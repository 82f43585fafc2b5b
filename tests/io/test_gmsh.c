// ranks: 1 3
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#define ZLIB_CONST
#include <zlib.h>

#include "support/harness.h"

#define SQUARE_22 SOURCE_DIR "/tests/meshes/square_22.msh"
#define SQUARE_41 SOURCE_DIR "/tests/meshes/square_41.msh"
#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef struct content {
  size_t size;
  char bytes[1 << 16];
} content;

static content file;
static char warnings[4096];

static void load(const char *path) {
  FILE *const stream = fopen(path, "rb");
  assert_non_null(stream);
  file.size = fread(file.bytes, 1, sizeof file.bytes - 1, stream);
  assert_true(feof(stream));
  file.bytes[file.size] = '\0';
  assert_int_equal(fclose(stream), 0);
}

/* Replaces every occurrence in the loaded text. */
static void replace(const char *old, const char *new) {
  const size_t old_size = strlen(old), new_size = strlen(new);
  assert_non_null(strstr(file.bytes, old));
  for (char *at = strstr(file.bytes, old); at; at = strstr(at + new_size, old)) {
    memmove(at + new_size, at + old_size, strlen(at + old_size) + 1);
    memcpy(at, new, new_size);  // NOLINT(bugprone-not-null-terminated-result)
  }
  file.size = strlen(file.bytes);
}

static void append(const void *bytes, size_t size) {
  memcpy(file.bytes + file.size, bytes, size);
  file.size += size;
}

static void note_warning(const char *message, void *user) {
  (void)user;
  strncat(warnings, message, sizeof warnings - strlen(warnings) - 1);
}

static ndls_status read_path(const char *path, ndls_mesh **mesh) {
  warnings[0] = '\0';
  ndls_context_set_warning_handler(world, note_warning, NULL);
  const ndls_status status = ndls_mesh_read(world, path, mesh);
  MPI_Bcast(warnings, sizeof warnings, MPI_CHAR, 0, MPI_COMM_WORLD);
  return status;
}

static ndls_status read_loaded(ndls_mesh **mesh) {
  char path[sizeof MESH_DIR + 32];
  (void)snprintf(path, sizeof path, MESH_DIR "/%d_edited.msh", ndls_context_rank_count(world));
  if (ndls_context_rank(world) == 0) {
    (void)remove(path);
    FILE *const stream = fopen(path, "wb");
    assert_non_null(stream);
    assert_int_equal(fwrite(file.bytes, 1, file.size, stream), file.size);
    assert_int_equal(fclose(stream), 0);
  }
  MPI_Barrier(MPI_COMM_WORLD);
  return read_path(path, mesh);
}

static int64_t group_size(const ndls_mesh *mesh, ndls_entity entity, int32_t tag) {
  int64_t size = 0;
  assert_ok(ndls_mesh_group_size(mesh, entity, tag, &size));
  return size;
}

static void assert_loaded_is_the_square(const char *name) {
  ndls_mesh *mesh = NULL;
  assert_ok(read_loaded(&mesh));
  assert_int_equal(ndls_mesh_dimension(mesh), 2);
  assert_int_equal(ndls_mesh_vertex_count(mesh), 4);
  assert_int_equal(ndls_mesh_cell_count(mesh), 2);
  assert_near(ndls_mesh_measure(mesh), 3, 1e-15);
  assert_int_equal(group_size(mesh, NDLS_ENTITY_CELL, 3), 1);
  assert_int_equal(group_size(mesh, NDLS_ENTITY_CELL, 4), 1);
  assert_int_equal(group_size(mesh, NDLS_ENTITY_FACET, 7), 1);
  assert_int_equal(ndls_mesh_find_group(mesh, NDLS_ENTITY_CELL, name), 3);
  assert_string_equal(ndls_mesh_group_name(mesh, NDLS_ENTITY_FACET, 7), "lower side");
  assert_string_equal(warnings, "");
  ndls_mesh_destroy(&mesh);
}

static void text_loads_as_editors_leave_it(void **state) {
  (void)state;
  static const char *const edits[][2] = {
      {"\n", "\n"},
      {"\n", "\r\n"},
      {"\n", "\r"},
      {"\n", " \t\n\n  "},
      {" 0", "\t 0"},
      {"1.5", "+15.0E-1"},
      {"$EndElements\n", "$EndElements"},
      {"$MeshFormat", "\xEF\xBB\xBF$MeshFormat"},
      {"$MeshFormat", "$Comments\nin $US\n$EndComments\n$MeshFormat"},
      {"$Nodes", "a remark\n$Unknown\n$Nodes 3\n$EndUnknown\n$Nodes"}};
  for (size_t e = 0; e < 2 * COUNT(edits); e++) {
    load(e % 2 ? SQUARE_22 : SQUARE_41);
    replace(edits[e / 2][0], edits[e / 2][1]);
    assert_loaded_is_the_square("steel");
  }
}

static void utf16_loads_with_its_names(void **state) {
  (void)state;
  static content narrow;
  load(SQUARE_41);
  replace("steel", "\1\2\3");
  narrow = file;
  static const uint16_t wide[] = {0xFEFF, 0xE9, 0xD835, 0xDF0E};
  for (int swap = 0; swap < 2; swap++) {
    file.size = 0;
    for (size_t i = 0; i <= narrow.size; i++) {
      const uint8_t c = i > 0 ? (uint8_t)narrow.bytes[i - 1] : 0;
      const uint16_t unit = c < COUNT(wide) ? wide[c] : c;
      const uint16_t stored = swap ? __builtin_bswap16(unit) : unit;
      append(&stored, sizeof stored);
    }
    assert_loaded_is_the_square("\u00E9\U0001D70E");
  }
}

static void broken_utf16_is_refused(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  file.size = 0;
  append("\xFF\xFE", 2);
  for (int i = 0; i < 10000; i++) append("\xDC\xDC", 2); /* second halves of pairs */
  assert_fails(read_loaded(&mesh), NDLS_ERROR_FORMAT, "not a Gmsh mesh");
}

static void append_gzip(const char *bytes, size_t size) {
  z_stream stream = {.next_in = (const unsigned char *)bytes,
                     .avail_in = (unsigned)size,
                     .next_out = (unsigned char *)file.bytes + file.size,
                     .avail_out = (unsigned)(sizeof file.bytes - file.size)};
  assert_int_equal(deflateInit2(&stream, 9, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY),
                   Z_OK);
  assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
  file.size += stream.total_out;
  assert_int_equal(deflateEnd(&stream), Z_OK);
}

static void gzip_loads_only_if_it_is_whole(void **state) {
  (void)state;
  enum { FIRST_MEMBER = 100, PADDING = 50000 }; /* which shrinks more than a mesh does */
  static content plain;
  load(SQUARE_41);
  plain = file;
  memset(plain.bytes + plain.size, '\n', PADDING);
  file.size = 0;
  append_gzip(plain.bytes, FIRST_MEMBER);
  append_gzip(plain.bytes + FIRST_MEMBER, plain.size + PADDING - FIRST_MEMBER);
  assert_loaded_is_the_square("steel");
  ndls_mesh *mesh = NULL;
  file.bytes[file.size - 8] ^= 1; /* in the checksum */
  assert_fails(read_loaded(&mesh), NDLS_ERROR_FORMAT, "gzip file that is damaged");
  file.bytes[file.size - 8] ^= 1;
  file.size--;
  assert_fails(read_loaded(&mesh), NDLS_ERROR_FORMAT, "gzip file that is truncated");
  while (file.size-- > 0) assert_fails(read_loaded(&mesh), NDLS_ERROR_FORMAT, "_edited.msh");
}

static void append_swapped(const uint32_t *words, size_t count) {
  for (size_t i = 0; i < count; i++) append(&(uint32_t){__builtin_bswap32(words[i])}, 4);
}

static void the_other_byte_order_loads(void **state) {
  (void)state;
  enum { TWO = 0x40000000 }; /* the high word of 2.0 */
  static const uint32_t one = 1, elements[] = {2, 1, 1, 1, 6, 1, 2, 3},
                        nodes[] = {1, 0, 0, 0, 0, 0, 0,   2, TWO, 0, 0,
                                   0, 0, 0, 3, 0, 0, TWO, 0, 0,   0};
  static const char *const texts[] = {"$MeshFormat\n2.2 1 8\n", "\n$EndMeshFormat\n$Nodes\n3\n",
                                      "\n$EndNodes\n$Elements\n1\n", "\n$EndElements\n"};
  const uint32_t *const words[] = {&one, nodes, elements, NULL};
  const size_t counts[] = {1, COUNT(nodes), COUNT(elements), 0};
  file.size = 0;
  for (int i = 0; i < 4; i++) {
    append(texts[i], strlen(texts[i]));
    append_swapped(words[i], counts[i]);
  }
  ndls_mesh *mesh = NULL;
  assert_ok(read_loaded(&mesh));
  assert_near(ndls_mesh_measure(mesh), 2, 1e-15);
  assert_int_equal(group_size(mesh, NDLS_ENTITY_CELL, 6), 1);
  ndls_mesh_destroy(&mesh);
}

static void a_raised_plane_is_two_dimensional(void **state) {
  (void)state;
  load(SQUARE_22);
  replace(" 0\n", " -7.25\n");
  replace("2 1.5 -7.25", "2 1.5 -7.250000000001");
  assert_loaded_is_the_square("steel");
}

static void a_cell_repeated_far_from_itself_is_one(void **state) {
  (void)state;
  load(SQUARE_22);
  replace("4\n1 15", "5\n1 15");
  replace("$EndElements", "5 2 2 8 1 20 30 10\n$EndElements");
  assert_loaded_is_the_square("steel");
  ndls_mesh *mesh = NULL;
  assert_ok(read_loaded(&mesh));
  for (int32_t c = 0; c < ndls_mesh_local_cell_count(mesh); c++) {
    assert_int_equal(ndls_mesh_cell_in_group(mesh, c, 8), ndls_mesh_cell_tag(mesh, c) == 3);
  }
  assert_int_equal(group_size(mesh, NDLS_ENTITY_CELL, 8), 1);
  ndls_mesh_destroy(&mesh);
}

static void every_format_of_gmsh_gives_one_mesh(void **state) {
  (void)state;
  static const struct {
    const char *path;
    bool high_order;
  } formats[] = {{MESH_DIR "/bricks_22.msh", true},
                 {MESH_DIR "/bricks_22_binary.msh", false},
                 {MESH_DIR "/bricks_41.msh", false},
                 {MESH_DIR "/bricks_41_binary.msh", true},
                 {MESH_DIR "/bricks_partitioned.msh", false}};
  for (size_t f = 0; f < COUNT(formats); f++) {
    ndls_mesh *mesh = NULL;
    assert_ok(read_path(formats[f].path, &mesh));
    assert_int_equal(strstr(warnings, "only their corners") != NULL, formats[f].high_order);
    assert_ok(ndls_mesh_check(mesh));
    assert_near(ndls_mesh_measure(mesh), 2, 1e-13);
    assert_int_equal(ndls_mesh_boundary_facet_count(mesh), 40);
    assert_int_equal(group_size(mesh, NDLS_ENTITY_CELL, 2), ndls_mesh_cell_count(mesh));
    assert_int_equal(2 * group_size(mesh, NDLS_ENTITY_CELL, 1), ndls_mesh_cell_count(mesh));
    assert_int_equal(ndls_mesh_group_count(mesh, NDLS_ENTITY_FACET), 2);
    assert_int_equal(group_size(mesh, NDLS_ENTITY_FACET, 3), 4);
    assert_int_equal(group_size(mesh, NDLS_ENTITY_FACET, 4), 8);
    assert_int_equal(ndls_mesh_find_group(mesh, NDLS_ENTITY_FACET, "across x"), 4);
    for (int32_t c = 0; c < ndls_mesh_local_cell_count(mesh); c++) {
      assert_int_equal(ndls_mesh_cell_tag(mesh, c), ndls_mesh_cell_in_group(mesh, c, 1) ? 1 : 2);
    }
    ndls_mesh_destroy(&mesh);
  }
}

static void damage_is_named_with_its_place(void **state) {
  (void)state;
  const ndls_status format = NDLS_ERROR_FORMAT, invalid = NDLS_ERROR_MESH;
  const struct {
    const char *path, *old, *new;
    ndls_status status;
    const char *words;
  } cases[] = {
      {SQUARE_22, "$", "#", format, "not a Gmsh mesh"},
      {SQUARE_22, "2.2 0", "4 0", format, ".msh:2: version 4 "},
      {SQUARE_22, "2.2 0", "2.2 1", format, "byte order"},
      {SQUARE_22, "\"steel\"", "\"steel", format, ".msh:7: the name has no closing quote"},
      {SQUARE_22, "s\n5\n", "s\n99999999999\n", format,
       ".msh:10: the number of nodes is 99999999999"},
      {SQUARE_22, "s\n5\n", "s\n4\n", format, ".msh:15: expected $EndNodes"},
      {SQUARE_22, "s\n5\n", "s\n6\n", format, ".msh:16: expected the number of a node"},
      {SQUARE_22, "1.5", "1,5", format, ".msh:14: expected a coordinate, but found \"1,5\""},
      {SQUARE_22, "30 2 0 0", "30 2 0", format, ".msh:12: expected a coordinate, but the line"},
      {SQUARE_22, "30 2 0 0", "30 2 0 nan", invalid, ".msh:12: node 30 has a coordinate that"},
      {SQUARE_22, "30 2 0 0", "30 2e999 0 0", invalid, "not finite"},
      {SQUARE_22, "99 5", "10 5", format, ".msh:13: node 10 is defined twice"},
      {SQUARE_22, "10 30 20", "10 30 21", invalid, ".msh:21: element 3 has node 21"},
      {SQUARE_22, "10 30 20", "10 30 20 99", format, ".msh:21: expected the end of the line"},
      {SQUARE_22, "10 30 20", "10 30 30", invalid, "element 3 (line 21)"},
      {SQUARE_22, "30 2 0 0", "30 4 3 0", invalid, "element 3 (line 21)"},
      {SQUARE_22, "15 2 9 1 99", "2 2 3 1 30 20 10", invalid, "element 3 (line 21)"},
      {SQUARE_22, "15 2 9 1 99", "2 2 3 1 10 20 99", invalid, "element 4 (line 22)"},
      {SQUARE_22, "15 2 9 1 99", "3 0 10 30 99 20", format, ".msh:19: the mesh has mixed cells"},
      {SQUARE_22, "15 2 9 1 99", "-1 0", format, ".msh:19: elements of type -1"},
      {SQUARE_22, "2 2 3 1 10 30 20\n4 2", "8 2 3 1 10 30 20\n4 8", format, "only lines"},
      {SQUARE_22, "30 2 0 0", "30 2 0 0.01", format, "node 30 has z = 0.01"},
      {SQUARE_22, "Elements", "Other", format, "without $Elements"},
      {SQUARE_22, "Nodes", "Other", format, ".msh:17: the nodes must come before"},
      {SQUARE_41, "3 5 10", "3 4 10", format, ".msh:22: there are more nodes than the 4"},
      {SQUARE_41, "3 5 10", "3 6 10", format, "5 nodes, not the 6"},
      {SQUARE_41, "4 4 1 4", "4 3 1 4", format, ".msh:40: there are more elements"},
      {SQUARE_41, "4 4 1 4", "4 5 1 4", format, "4 elements, not the 5"},
      {SQUARE_41, "1 1 2 0", "1 1 2000 0", format, ".msh:10: the number of entities is 2000"},
      {SQUARE_41, "$EndElements", "$EndElements\n$Nodes", format, "second section of nodes"},
      {SQUARE_41, "$EndElements", "$EndElements\n$Entities", format, "before $Elements"},
      {SQUARE_41, "$EndElements", "$EndElements\n$NodeData\n1", format, "no $EndNodeData"}};
  for (size_t c = 0; c < COUNT(cases); c++) {
    ndls_mesh *mesh = NULL;
    load(cases[c].path);
    replace(cases[c].old, cases[c].new);
    assert_fails(read_loaded(&mesh), cases[c].status, cases[c].words);
    assert_null(mesh);
  }
}

static void no_part_of_a_file_passes_for_the_whole(void **state) {
  (void)state;
  static const char *const paths[] = {SQUARE_22, SQUARE_41, MESH_DIR "/bricks_22_binary.msh",
                                      MESH_DIR "/bricks_41_binary.msh"};
  for (size_t p = 0; p < COUNT(paths); p++) {
    load(paths[p]);
    const size_t size = file.size, step = 1 + size / 400;
    for (file.size = 0; file.size < size - 1; file.size += step) {
      ndls_mesh *mesh = NULL;
      assert_fails(read_loaded(&mesh), NDLS_ERROR_FORMAT, "_edited.msh");
    }
  }
}

static void what_is_no_file_is_refused(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  assert_fails(read_path(MESH_DIR "/absent.msh", &mesh), NDLS_ERROR_FILE, "absent.msh");
  assert_fails(read_path(MESH_DIR, &mesh), NDLS_ERROR_FILE, MESH_DIR);
}

/* `listed` is "none", or has the form "TAG:SIZE,TAG:SIZE". */
static void assert_groups(const ndls_mesh *mesh, ndls_entity entity, const char *listed) {
  char found[512] = "none";
  int length = 0;
  for (int32_t g = 0; g < ndls_mesh_group_count(mesh, entity); g++) {
    const int32_t tag = ndls_mesh_group_tags(mesh, entity)[g];
    const int size = (int)group_size(mesh, entity, tag);
    if (size > 0) length += sprintf(found + length, "%s%d:%d", length ? "," : "", tag, size);
  }
  assert_string_equal(found, listed);
}

#define FOREIGN SOURCE_DIR "/../shared/meshes/"

static void check_foreign_mesh(char *row) {
  enum {
    NAME,
    DIMENSION = 7,
    ORDER,
    VERTICES,
    CELLS,
    BOUNDARY,
    MEASURE,
    CELL_TAGS,
    FACET_TAGS,
    OUTCOME
  };
  const char *column[OUTCOME + 1];
  for (int c = 0; c <= OUTCOME; c++) column[c] = strsep(&row, "\t");
  char path[sizeof FOREIGN + 100];
  (void)snprintf(path, sizeof path, FOREIGN "%s", column[NAME]);
  ndls_mesh *mesh = NULL;
  if (strcmp(column[OUTCOME], "read") != 0) {
    const char *cause = "curved";
    if (strstr(column[OUTCOME], "quadrilaterals")) cause = "quadrilaterals";
    if (strstr(column[OUTCOME], "hexahedra")) cause = "hexahedra";
    assert_fails(read_path(path, &mesh), NDLS_ERROR_FORMAT, cause);
    return;
  }
  assert_ok(read_path(path, &mesh));
  assert_int_equal(warnings[0] != '\0', strtol(column[ORDER], NULL, 10) > 1);
  assert_int_equal(ndls_mesh_dimension(mesh), strtol(column[DIMENSION], NULL, 10));
  assert_int_equal(ndls_mesh_vertex_count(mesh), strtol(column[VERTICES], NULL, 10));
  assert_int_equal(ndls_mesh_cell_count(mesh), strtol(column[CELLS], NULL, 10));
  assert_int_equal(ndls_mesh_boundary_facet_count(mesh), strtol(column[BOUNDARY], NULL, 10));
  assert_relative(ndls_mesh_measure(mesh), strtod(column[MEASURE], NULL), 1e-11);
  assert_groups(mesh, NDLS_ENTITY_CELL, column[CELL_TAGS]);
  assert_groups(mesh, NDLS_ENTITY_FACET, column[FACET_TAGS]);
  ndls_mesh_destroy(&mesh);
}

static void meshes_of_other_projects_are_as_listed(void **state) {
  (void)state;
  if (access(FOREIGN "SOURCES.tsv", R_OK) != 0) {
    unsetenv("CMOCKA_TEST_ABORT"); /* which would take a skip for a failure */
    skip();
  }
  load(FOREIGN "SOURCES.tsv");
  int rows = 0;
  for (char *rest = strchr(file.bytes, '\n') + 1; rest && *rest; rows++) {
    check_foreign_mesh(strsep(&rest, "\n"));
  }
  assert_at_least(rows, 18);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(text_loads_as_editors_leave_it),
      cmocka_unit_test(utf16_loads_with_its_names),
      cmocka_unit_test(broken_utf16_is_refused),
      cmocka_unit_test(gzip_loads_only_if_it_is_whole),
      cmocka_unit_test(the_other_byte_order_loads),
      cmocka_unit_test(a_raised_plane_is_two_dimensional),
      cmocka_unit_test(a_cell_repeated_far_from_itself_is_one),
      cmocka_unit_test(every_format_of_gmsh_gives_one_mesh),
      cmocka_unit_test(damage_is_named_with_its_place),
      cmocka_unit_test(no_part_of_a_file_passes_for_the_whole),
      cmocka_unit_test(what_is_no_file_is_refused),
      cmocka_unit_test(meshes_of_other_projects_are_as_listed),
  };
  return RUN_TESTS(tests, argc, argv);
}
