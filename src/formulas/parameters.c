#include "formulas/parameters.h"

#include <string.h>

#include "formulas/residual.h"
#include "formulas/tables.h"

static const char FLAG[] = "--parameter";

static parameter *parameters;
static int32_t count;

int32_t parameter_count(void) { return count; }

parameter *parameter_at(int32_t index) { return &parameters[index]; }

int32_t find_parameter(const token *word) {
  for (int32_t p = 0; p < count; p++) {
    if (is_spelled(word, parameters[p].name)) return p;
  }
  return -1;
}

/* A parameter is in every formula, so it must differ from the variables of each. */
static bool is_variable_somewhere(const token *word) {
  static const char *const names[] = {"nx", "ny", "nz"};
  const vocabulary all = {
      .variable_count = sizeof names / sizeof *names, .variables = names, .has_time = true};
  const vocabulary state = {.variable_count = STATE_VARIABLES, .variables = state_names};
  return find_variable(&all, word) >= 0 || find_variable(&state, word) >= 0 ||
         joins_coordinates(&all, word);
}

static outcome define_parameter(const char *entry, const ndls_mesh *mesh) {
  const token word = read_token(entry);
  const char *const equals = strchr(entry, '=');
  REQUIRE(word.kind == TOKEN_NAME && equals && equals == word.end + strspn(word.end, " "),
          "%s needs 'NAME = NUMBER', as in 'sigma = 0.2', with a name of Latin letters, digits "
          "and _, not '%s'",
          FLAG, entry);
  parameter added = {.name = copy_text(word.name, (size_t)word.length)};
  REQUIRE(find_parameter(&word) < 0, "%s: %s is given twice", FLAG, added.name);
  REQUIRE(!is_reserved(&word) && !is_variable_somewhere(&word) && !find_table(&word),
          "%s: formulas have a meaning for '%s' already; choose another name", FLAG, added.name);
  formula value = {.names = {.mesh = mesh, .entity = NDLS_ENTITY_CELL}};
  TRY(parse_constant(FLAG, equals + 1 + strspn(equals + 1, " "), &value, &added.value));
  REQUIRE(value.code.steps[*value.code.outputs].what == OP_CONSTANT,
          "%s: %s cannot depend on another parameter: write that into the formulas", FLAG,
          added.name);
  APPEND(parameters, count, added);
  return SUCCEEDED;
}

outcome define_parameters(const char *text, const ndls_mesh *mesh) {
  for (char *entry = plain_text(text), *rest = NULL; entry; entry = rest) {
    rest = cut_at(entry, TOKEN_COMMA);
    TRY(define_parameter(entry, mesh));
  }
  return SUCCEEDED;
}

outcome refuse_unused_parameters(void) {
  for (int32_t p = 0; p < count; p++)
    REQUIRE(parameters[p].is_used, "%s: %s is in no formula", FLAG, parameters[p].name);
  return SUCCEEDED;
}
