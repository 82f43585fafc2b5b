#include "command/controls.h"

#include <math.h>
#include <string.h>

enum { MOST_COMBINATIONS = 1000000 }; /* each is tried at each point */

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
  TRY(parse_formula(FLAG, text, 1, &parsed));
  const instruction *const last = &parsed.code.steps[*parsed.code.outputs];
  *number = last->what == OP_CONSTANT ? last->constant : NAN;
  REQUIRE(isfinite(*number), "%s: '%s' must be a finite number, the same everywhere", FLAG, text);
  return SUCCEEDED;
}

static outcome parse_range(const char *name, char *text, const ndls_mesh *mesh, int32_t *size,
                           double **values) {
  char *const second = cut_at(text, TOKEN_COLON);
  const char *const third = second ? cut_at(second, TOKEN_COLON) : NULL;
  REQUIRE(third, "%s: %s needs LOW:HIGH:COUNT, as in '%s = 0:1:11'", FLAG, name, name);
  double low = 0, high = 0, count = 0;
  TRY(parse_constant(text, mesh, &low));
  TRY(parse_constant(second, mesh, &high));
  TRY(parse_constant(third, mesh, &count));
  const int least = low == high ? 1 : 2;
  REQUIRE(count == floor(count) && count >= least && count <= MOST_COMBINATIONS,
          "%s: in LOW:HIGH:COUNT, %s needs a whole number of values from %d to %d, not %g", FLAG,
          name, least, MOST_COMBINATIONS, count);
  *size = (int32_t)count;
  *values = allocate((size_t)count, sizeof **values);
  for (int32_t k = 0; k < *size; k++) {
    const double share = k / fmax(1, count - 1);
    (*values)[k] = (1 - share) * low + share * high;
  }
  return SUCCEEDED;
}

static outcome parse_control(char *entry, const vocabulary *names, control_set *set) {
  const token word = read_token(entry);
  char *const equals = strchr(entry, '=');
  REQUIRE(word.kind == TOKEN_NAME && word.name == word.start &&
              equals == word.end + strspn(word.end, " "),
          "%s needs 'NAME = LOW:HIGH:COUNT', with commas between controls, not '%s'", FLAG, entry);
  entry[word.end - entry] = '\0';
  REQUIRE(!is_reserved(&word) && !(names->has_time && strcmp(word.name, "t") == 0),
          "%s: formulas have a meaning for '%s' already; choose another name", FLAG, word.name);
  REQUIRE(set->count < MOST_CONTROLS, "%s takes at most %d controls", FLAG, MOST_CONTROLS);
  const int32_t added = set->count++;
  set->names[added] = word.name;
  TRY(parse_range(word.name, equals + 1, names->mesh, &set->sizes[added], &set->values[added]));
  REQUIRE(set->sizes[added] <= MOST_COMBINATIONS / set->combinations,
          "%s has more than %d combinations of values", FLAG, MOST_COMBINATIONS);
  set->combinations *= set->sizes[added];
  return SUCCEEDED;
}

outcome parse_controls(const char *text, vocabulary *names, control_set *parsed) {
  parsed->combinations = 1;
  for (char *entry = plain_text(text), *rest = NULL; entry; entry = rest) {
    rest = cut_at(entry, TOKEN_COMMA);
    TRY(parse_control(entry, names, parsed));
  }
  names->variable_count = parsed->count;
  names->variables = parsed->names;
  return SUCCEEDED;
}

void choose_control(control_set *set, int32_t combination, int32_t points) {
  const bool is_short = points > set->capacity;
  if (is_short) set->capacity = 2 * points;
  for (int32_t i = 0; i < set->count; combination /= set->sizes[i++]) {
    if (is_short) set->columns[i] = allocate((size_t)set->capacity, sizeof(double));
    const double value = set->values[i][combination % set->sizes[i]];
    for (int32_t q = 0; q < points; q++) set->columns[i][q] = value;
  }
}
