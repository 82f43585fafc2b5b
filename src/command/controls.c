#include "command/controls.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Each combination is tried at each point. A name must fit into that of a cell field. */
enum { MOST_COMBINATIONS = 1000000, LONGEST_NAME = 48 };

static const char FLAG[] = "--controls";

/* Ends `text` at its first token of this kind outside brackets. Gives the rest, or NULL. */
static char *cut_at(char *text, token_kind kind) {
  int depth = 0;
  for (token t = read_token(text); t.kind != TOKEN_END; t = read_token(t.end)) {
    depth += (t.kind == TOKEN_OPEN) - (t.kind == TOKEN_CLOSE);
    if (t.kind != kind || depth != 0) continue;
    text[t.start - text] = '\0';
    return text + (t.end - text);
  }
  return NULL;
}

static outcome parse_constant(const char *text, const ndls_mesh *mesh, double *number) {
  formula parsed = {.names.mesh = mesh, .names.entity = NDLS_ENTITY_CELL};
  const outcome result = parse_formula(FLAG, text, 1, &parsed);
  const instruction *const last =
      result == SUCCEEDED ? &parsed.code.steps[*parsed.code.outputs] : NULL;
  *number = last && last->what == OP_CONSTANT ? last->constant : NAN;
  free_formula(&parsed);
  TRY(result);
  REQUIRE(isfinite(*number), "%s: '%s' must be a finite number, the same everywhere", FLAG, text);
  return SUCCEEDED;
}

static outcome parse_range(const char *name, char *low, const ndls_mesh *mesh, range *parsed) {
  char *const high = cut_at(low, TOKEN_COLON), *const last =
                                                   high ? cut_at(high, TOKEN_COLON) : NULL;
  REQUIRE(last, "%s: %s needs LOW:HIGH:COUNT, as in '%s = 0:1:11'", FLAG, name, name);
  double count = 0;
  TRY(parse_constant(low, mesh, &parsed->low));
  TRY(parse_constant(high, mesh, &parsed->high));
  TRY(parse_constant(last, mesh, &count));
  const int least = parsed->low == parsed->high ? 1 : 2;
  REQUIRE(count == floor(count) && count >= least && count <= MOST_COMBINATIONS,
          "%s: in LOW:HIGH:COUNT, %s needs a whole number of values from %d to %d, not %g", FLAG,
          name, least, MOST_COMBINATIONS, count);
  parsed->count = (int32_t)count;
  return SUCCEEDED;
}

static outcome parse_control(char *entry, const vocabulary *names, control_set *set) {
  const token word = read_token(entry);
  char *const equals = strchr(entry, '=');
  REQUIRE(word.kind == TOKEN_NAME && word.name == word.start && word.length <= LONGEST_NAME &&
              equals == word.end + strspn(word.end, " "),
          "%s needs 'NAME = LOW:HIGH:COUNT', with commas between controls, not '%s'", FLAG, entry);
  entry[word.end - entry] = '\0';
  REQUIRE(!is_reserved(&word) && !(names->has_time && strcmp(word.name, "t") == 0),
          "%s: formulas have a meaning for '%s' already; choose another name", FLAG, word.name);
  for (int32_t i = 0; i < set->count; i++)
    REQUIRE(strcmp(set->names[i], word.name) != 0, "%s names %s twice", FLAG, word.name);
  REQUIRE(set->count < MOST_CONTROLS, "%s takes at most %d controls", FLAG, MOST_CONTROLS);
  range *const added = &set->ranges[set->count];
  set->names[set->count++] = word.name;
  TRY(parse_range(word.name, equals + 1, names->mesh, added));
  REQUIRE(added->count <= MOST_COMBINATIONS / set->combinations,
          "%s has more than %d combinations of values", FLAG, MOST_COMBINATIONS);
  set->combinations *= added->count;
  return SUCCEEDED;
}

outcome parse_controls(const char *text, vocabulary *names, control_set *parsed) {
  parsed->text = plain_text(text);
  parsed->combinations = 1;
  for (char *entry = parsed->text, *rest = NULL; entry; entry = rest) {
    rest = cut_at(entry, TOKEN_COMMA);
    TRY(parse_control(entry, names, parsed));
  }
  names->variable_count = parsed->count;
  names->variables = parsed->names;
  return SUCCEEDED;
}

void free_controls(control_set *parsed) {
  free(parsed->text);
  free(parsed->values);
}

static double value_of(const control_set *set, int32_t control, int32_t combination) {
  for (int32_t i = 0; i < control; i++) combination /= set->ranges[i].count;
  const range *const r = &set->ranges[control];
  const double share = r->count > 1 ? (double)(combination % r->count) / (r->count - 1) : 0;
  return (1 - share) * r->low + share * r->high;
}

void choose_control(control_set *set, int32_t combination, int32_t points) {
  if (points > set->capacity) {
    set->values = or_exit(realloc(set->values, (size_t)set->count * points * sizeof(double)));
    set->capacity = points;
  }
  for (int32_t i = 0; i < set->count; i++) {
    double *const column = set->values + (size_t)i * points;
    const double value = value_of(set, i, combination);
    for (int32_t q = 0; q < points; q++) column[q] = value;
    set->columns[i] = column;
  }
}

ndls_status add_control_fields(const control_set *set, ndls_solution *solution) {
  int32_t components = 0;
  const double *const chosen = ndls_solution_cell_field(solution, "control", &components);
  if (components != 1) return NDLS_OK;
  const int32_t cells = ndls_mesh_local_cell_count(ndls_space_mesh(ndls_solution_space(solution)));
  double *const values = or_exit(calloc((size_t)cells + 1, sizeof *values));
  ndls_status status = NDLS_OK;
  for (int32_t i = 0; i < set->count && status == NDLS_OK; i++) {
    char name[sizeof "control_" + LONGEST_NAME];
    (void)snprintf(name, sizeof name, "control_%s", set->names[i]);
    for (int32_t cell = 0; cell < cells; cell++)
      values[cell] = value_of(set, i, (int32_t)chosen[cell]);
    status = ndls_solution_set_cell_field(solution, name, 1, values);
  }
  free(values);
  return status;
}
