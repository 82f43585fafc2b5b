#include "formulas/tables.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static named_table *tables;
static int32_t table_count;

named_table *find_table(const token *word) {
  for (int32_t t = 0; t < table_count; t++) {
    if (is_spelled(word, tables[t].name)) return &tables[t];
  }
  return NULL;
}

static void trim_end(char *text) {
  for (size_t length = strlen(text); length > 0 && text[length - 1] == ' ';) text[--length] = '\0';
}

/* Cuts off this last word, if the text has it. */
static bool cut_word(char *text, const char *word) {
  trim_end(text);
  char *const blank = strrchr(text, ' ');
  if (!blank || strcmp(blank + 1, word) != 0) return false;
  *blank = '\0';
  return true;
}

/* Numbers with commas between them, up to `end`. Returns how many, or 0. */
static int32_t read_corner(const char *text, char end, double x[3]) {
  for (int32_t count = 1; count <= 3; count++) {
    char *after = NULL;
    x[count - 1] = strtod(text, &after);
    if (after == text) return 0;
    after += strspn(after, " ");
    if (*after != ',') return *after == end ? count : 0;
    text = after + 1;
  }
  return 0;
}

/* A file's name may have an @ too, as in face@2x.png. */
static outcome cut_box(char *file, extent *box) {
  char *const at = strrchr(file, '@');
  if (!at || (!strchr(at, ':') && at[1] != ' ')) return SUCCEEDED;
  const char *const corners = plain_text(at + 1), *const colon = strchr(corners, ':');
  box->dimension = read_corner(corners, ':', box->lower);
  REQUIRE(box->dimension > 0 && colon && box->dimension == read_corner(colon + 1, '\0', box->upper),
          "--table needs a box such as @ X0:X1 or @ X0,Y0:X1,Y1, not '%s'", at);
  *at = '\0';
  return SUCCEEDED;
}

outcome define_table(ndls_context *context, const char *text, const ndls_mesh *mesh) {
  const token word = read_token(text);
  const char *const equals = strchr(text, '=');
  REQUIRE(word.kind == TOKEN_NAME && equals && equals == word.end + strspn(word.end, " "),
          "--table needs 'NAME = FILE [@ X0,Y0:X1,Y1] [constant]', not '%s'", text);
  named_table added = {.name = copy_text(word.name, (size_t)word.length),
                       .of_mesh.dimension = ndls_mesh_dimension(mesh)};
  REQUIRE(!is_reserved(&word) && strcmp(added.name, "t") != 0 && !find_table(&word),
          "--table: formulas have a meaning for '%s' already; choose another name", added.name);
  for (int32_t i = 0; i < added.of_mesh.dimension; i++) {
    added.of_mesh.lower[i] = ndls_mesh_lower_corner(mesh)[i];
    added.of_mesh.upper[i] = ndls_mesh_upper_corner(mesh)[i];
  }
  const char *const rest = equals + 1 + strspn(equals + 1, " ");
  char *const file = copy_text(rest, strlen(rest));
  added.is_constant = cut_word(file, "constant");
  extent box = {0};
  TRY(cut_box(file, &box));
  added.is_constant |= cut_word(file, "constant");
  trim_end(file);
  CALL(ndls_table_read(context, file, box.dimension, box.dimension ? box.lower : NULL,
                       box.dimension ? box.upper : NULL,
                       added.is_constant ? NDLS_TABLE_CONSTANT : NDLS_TABLE_LINEAR, &added.table));
  APPEND(tables, table_count, added);
  return SUCCEEDED;
}

/* As in vol(x, t) or k(y), whose axes would silently get the range of another coordinate. */
static bool is_foreign(formula *parsed, int32_t argument, int32_t axis) {
  formula alone = {.code = parsed->code};
  alone.code.outputs = &argument;
  alone.code.output_count = 1;
  return !parsed->code.steps[argument].is_uniform && !uses_input(&alone, INPUT_X + axis);
}

const char *call_table(formula *parsed, named_table *called, int32_t count, int32_t arguments[3],
                       int32_t *value) {
  static char reason[256];
  program *const code = &parsed->code;
  const int32_t axes = ndls_table_axis_count(called->table);
  const extent *const box = parsed->names.covered ? parsed->names.covered : &called->of_mesh;
  (void)snprintf(reason, sizeof reason, "%s takes %d argument%s, one for each axis, not %d",
                 called->name, axes, axes == 1 ? "" : "s", count);
  if (count != axes) return reason;
  for (int32_t a = 0; a < axes && !ndls_table_is_placed(called->table); a++) {
    (void)snprintf(reason, sizeof reason,
                   "the range of argument %d of %s is not known: give the table a box, as in "
                   "--table '%s = FILE @ %s'",
                   a + 1, called->name, called->name,
                   (const char *[]){"X0:X1", "X0,Y0:X1,Y1", "X0,Y0,Z0:X1,Y1,Z1"}[axes - 1]);
    if (a >= box->dimension || is_foreign(parsed, arguments[a], a)) return reason;
    const int32_t offset =
        add_binary(code, OP_SUBTRACT, arguments[a], add_constant(code, box->lower[a]));
    arguments[a] =
        add_binary(code, OP_DIVIDE, offset, add_constant(code, box->upper[a] - box->lower[a]));
  }
  called->is_used = true;
  *value = add_lookup(code, called->table, called->is_constant, arguments);
  return NULL;
}

void warn_of_unused_tables(void) {
  for (int32_t t = 0; t < table_count; t++) {
    if (!tables[t].is_used) print_warning("the table %s is in no formula", tables[t].name);
  }
}

void drop_tables(void) {
  while (table_count > 0) ndls_table_destroy(&tables[--table_count].table);
}
