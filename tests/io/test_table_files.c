/* The readers of tables: whole files, and every way to cut them short or to damage one byte. */
#include <stdio.h>
#include <string.h>

#include "support/harness.h"

/* All three are 0, 0.2, 0.4 over 0.6, 0.8, 1, or 255 times that. */
static const char PNG[] =
    "\x89PNG\r\n\x1A\n"
    "\0\0\0\x0DIHDR\0\0\0\3\0\0\0\2\x08\0\0\0\0\xB8\x1F\x39\xC6"
    "\0\0\0\x10IDAT\x78\x9C\x63\x60\x30\x4E\x63\x98\x79\xE6\x3F\0\7\x9A\2\xFE"
    "\xEF\xB2\xFF\xD8";
static const char NPY[] =
    "\x93NUMPY\1\0\x3A\0"
    "{'descr': '|u1', 'fortran_order': False, 'shape': (3, 2)}\n"
    "\x99\0\xCC\x33\xFF\x66";
static const char CSV[] =
    "Title\r\n\"x\";y;k\r\n0;0;0,6\n1;0;0,8\n2;0;1\n0;1;0\n1;1;0,2\n2;1;0,4\n";

/* With a right checksum, it claims 40,000 x 40,000 pixels. */
static const char HUGE_PNG[] =
    "\x89PNG\r\n\x1A\n"
    "\0\0\0\x0DIHDR\0\0\x9C\x40\0\0\x9C\x40\x08\0\0\0\0\x74\x67\x51\xD9"
    "\0\0\0\x10IDAT";

static ndls_status read_bytes(ndls_context *context, const char *bytes, size_t size,
                              ndls_table **table) {
  char path[32];
  (void)snprintf(path, sizeof path, "table_%d_%d", ndls_context_rank_count(world),
                 context == world ? 0 : ndls_context_rank(world));
  const bool reads = ndls_context_rank(context) == 0;
  if (reads) {
    FILE *const file = fopen(path, "wb");
    assert_non_null(file);
    assert_true(fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
  }
  const ndls_status status =
      ndls_table_read(context, path, 0, NULL, NULL, NDLS_TABLE_LINEAR, table);
  if (reads) assert_int_equal(remove(path), 0);
  return status;
}

static double value_at(const ndls_table *table, double x, double y) {
  ndls_table_evaluate(table, 1, (const double *[]){&x, &y}, &x);
  return x;
}

static void every_rank_gets_the_table(void **state) {
  (void)state;
  ndls_table *tables[3] = {NULL};
  assert_ok(read_bytes(world, PNG, sizeof PNG - 1, &tables[0]));
  assert_ok(read_bytes(world, NPY, sizeof NPY - 1, &tables[1]));
  assert_ok(read_bytes(world, CSV, sizeof CSV - 1, &tables[2]));
  for (int32_t i = 0; i < 3; i++) {
    assert_int_equal(ndls_table_axis_count(tables[i]), 2);
    assert_int_equal(ndls_table_is_placed(tables[i]), i == 2);
    assert_near(value_at(tables[i], i == 2 ? 1 : 0.5, 1), i == 1 ? 51 : 0.2, 1e-14);
    ndls_table_destroy(&tables[i]);
  }
}

static void every_rank_gets_the_error(void **state) {
  (void)state;
  ndls_table *table = NULL;
  assert_fails(ndls_table_read(world, "absent", 0, NULL, NULL, NDLS_TABLE_LINEAR, &table),
               NDLS_ERROR_FILE, "absent");
  assert_fails(read_bytes(world, HUGE_PNG, sizeof HUGE_PNG - 1, &table), NDLS_ERROR_FORMAT,
               "too short for 40000 x 40000");
  assert_fails(read_bytes(world, NPY, sizeof NPY, &table), NDLS_ERROR_FORMAT, "follow the first");
  assert_fails(read_bytes(world, "1,2\n3,nan", 9, &table), NDLS_ERROR_VALUE, "line 2, column 2");
  assert_null(table);
}

/* Only a picture has checksums, and text may end anywhere. */
static void damage(const char *whole, size_t size) {
  static const char OTHERS[] = "\0\xFF\n\"9,";
  for (size_t at = 0; at < size; at++) {
    ndls_table *table = NULL;
    assert_true(read_bytes(alone, whole, at, &table) != NDLS_OK || whole == CSV);
    ndls_table_destroy(&table);
    for (size_t k = 0; k + 1 < sizeof OTHERS; k++) {
      char bytes[128];
      memcpy(bytes, whole, size);
      bytes[at] = OTHERS[k];
      if (read_bytes(alone, bytes, size, &table) != NDLS_OK) continue;
      assert_true(whole != PNG || bytes[at] == whole[at]);
      ndls_table_destroy(&table);
    }
  }
}

static void damaged_files_do_no_harm(void **state) {
  (void)state;
  damage(PNG, sizeof PNG - 1);
  damage(NPY, sizeof NPY - 1);
  damage(CSV, sizeof CSV - 1);
}

static void count_warning(const char *message, void *count) {
  *(int *)count += strstr(message, "margins") != NULL;
}

/* The last column or row of a block may be one of holes. */
static void margins_that_could_be_holes_get_a_warning(void **state) {
  (void)state;
  static const char *const TEXTS[] = {"1,2,3,4,5,\n6,7,8,9,0,\n",
                                      ",1,2,3,4,5\n,6,7,8,9,0\n",
                                      "1,2,3,4,5\n6,7,8,9,0\n,,,,\n",
                                      "1\n2\n\"\"\n",
                                      "Title\n\n1,2,3,4,5\n6,7,8,9,0\n\n",
                                      "1,\n2,\n",
                                      " 1 2 \n"};
  enum { DOUBTFUL = 4 };
  for (size_t i = 0; i < sizeof TEXTS / sizeof *TEXTS; i++) {
    int count = 0;
    ndls_table *table = NULL;
    ndls_context_set_warning_handler(alone, count_warning, &count);
    assert_ok(read_bytes(alone, TEXTS[i], strlen(TEXTS[i]), &table));
    ndls_context_set_warning_handler(alone, NULL, NULL);
    assert_int_equal(count, i < DOUBTFUL);
    ndls_table_destroy(&table);
  }
}

static void the_time_is_not_the_value(void **state) {
  (void)state;
  static const char TEXT[] = "t,y\n0,5\n1,7\n2,11\n";
  ndls_table *table = NULL;
  assert_ok(read_bytes(world, TEXT, sizeof TEXT - 1, &table));
  assert_near(value_at(table, 1.5, 0), 9, 1e-14);
  ndls_table_destroy(&table);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_rank_gets_the_table),
                                     cmocka_unit_test(every_rank_gets_the_error),
                                     cmocka_unit_test(damaged_files_do_no_harm),
                                     cmocka_unit_test(margins_that_could_be_holes_get_a_warning),
                                     cmocka_unit_test(the_time_is_not_the_value)};
  return RUN_TESTS(tests, argc, argv);
}
