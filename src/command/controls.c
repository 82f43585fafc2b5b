#include "command/controls.h"

#include <math.h>
#include <string.h>

#include "formulas/parameters.h"
#include "formulas/pullback.h"

enum { MOST_COMBINATIONS = 1000000 }; /* each is tried at each point */

static const char FLAG[] = "--controls";

/* How far value k of so many is on the way from LOW to HIGH. */
static double share_of(int32_t k, int32_t size) { return k / fmax(1, size - 1); }

static outcome parse_range(char *text, const ndls_mesh *mesh, control_set *set, int32_t i) {
  const char *const name = set->names[i];
  char *const second = cut_at(text, TOKEN_COLON);
  const char *const third = second ? cut_at(second, TOKEN_COLON) : NULL;
  REQUIRE(third, "%s: %s needs LOW:HIGH:COUNT, as in '%s = 0:1:11'", FLAG, name, name);
  double low = 0, high = 0, count = 0;
  set->ends[i].names = set->counts[i].names =
      (vocabulary){.mesh = mesh, .entity = NDLS_ENTITY_CELL};
  TRY(parse_constant(FLAG, text, &set->ends[i], &low));
  TRY(parse_constant(FLAG, second, &set->ends[i], &high));
  TRY(parse_constant(FLAG, third, &set->counts[i], &count));
  const int least = low == high ? 1 : 2;
  REQUIRE(count == floor(count) && count >= least && count <= MOST_COMBINATIONS,
          "%s: in LOW:HIGH:COUNT, %s needs a whole number of values from %d to %d, not %g", FLAG,
          name, least, MOST_COMBINATIONS, count);
  set->sizes[i] = (int32_t)count;
  set->values[i] = allocate((size_t)count, sizeof(double));
  for (int32_t k = 0; k < set->sizes[i]; k++) {
    const double share = share_of(k, set->sizes[i]);
    set->values[i][k] = (1 - share) * low + share * high;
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
  REQUIRE(find_parameter(&word) < 0, "%s is both a control and a parameter", word.name);
  REQUIRE(set->count < MOST_CONTROLS, "%s takes at most %d controls", FLAG, MOST_CONTROLS);
  const int32_t added = set->count++;
  set->names[added] = word.name;
  TRY(parse_range(equals + 1, names->mesh, set, added));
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

static void make_columns(control_set *set, int32_t points) {
  if (points <= set->capacity) return;
  set->capacity = 2 * points;
  for (int32_t i = 0; i < set->count; i++) {
    set->columns[i] = allocate((size_t)set->capacity, sizeof(double));
    set->slopes[i] = allocate((size_t)set->capacity, sizeof(double));
  }
}

void choose_control(control_set *set, int32_t combination, int32_t points) {
  make_columns(set, points);
  for (int32_t i = 0; i < set->count; combination /= set->sizes[i++]) {
    const double value = set->values[i][combination % set->sizes[i]];
    for (int32_t q = 0; q < points; q++) set->columns[i][q] = value;
  }
}

outcome check_control_derivatives(const control_set *set, uint32_t *moving) {
  for (int32_t i = 0; i < set->count; i++) {
    TRY(refuse_parameters(FLAG, &set->counts[i], "the number of values"));
    TRY(refuse_moving_jumps(FLAG, &set->ends[i], 0));
    if (parameter_in(&set->ends[i], 0, 2)) *moving |= 1U << i;
  }
  return SUCCEEDED;
}

void pull_back_controlled(control_set *set, formula *terms, const ndls_points *at,
                          const int32_t *combinations, const double *const *weights, double *sums) {
  if (at->count <= 0) return;
  make_columns(set, at->count);
  for (int32_t i = 0, stride = 1; i < set->count; stride *= set->sizes[i++]) {
    for (int32_t q = 0; q < at->count; q++)
      set->columns[i][q] = set->values[i][combinations[q] / stride % set->sizes[i]];
  }
  pull_back(terms, at, (const double *const *)set->columns, weights, sums, set->slopes);
  ndls_points any = *at; /* the ends are the same at all points */
  any.count = 1;
  for (int32_t i = 0, stride = 1; i < set->count; stride *= set->sizes[i++]) {
    double by_low = 0, by_high = 0;
    for (int32_t q = 0; q < at->count; q++) {
      const double share = share_of(combinations[q] / stride % set->sizes[i], set->sizes[i]);
      if (share < 1) by_low += (1 - share) * set->slopes[i][q];
      if (share > 0) by_high += share * set->slopes[i][q];
    }
    pull_back(&set->ends[i], &any, NULL, (const double *[]){&by_low, &by_high}, sums, NULL);
  }
}
