#include "command/values.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formulas/tokens.h"

/* Reads up to three finite numbers with commas between them. Returns how many, or 0. */
static int32_t read_numbers(const char *text, double numbers[3]) {
  text = plain_text(text);
  for (int32_t count = 0; count < 3; count++) {
    char *after = NULL;
    numbers[count] = strtod(text, &after);
    if (after == text || !isfinite(numbers[count])) return 0;
    after += strspn(after, " ");
    if (*after != ',') return *after ? 0 : count + 1;
    text = after + 1;
  }
  return 0;
}

static bool is_whole(double number, double least, double most) {
  return number == floor(number) && number >= least && number <= most;
}

outcome parse_positive(argument given, double *number) {
  double numbers[3];
  REQUIRE(read_numbers(given.value, numbers) == 1 && numbers[0] > 0,
          "%s needs a number above 0, not '%s'", given.flag, given.value);
  *number = numbers[0];
  return SUCCEEDED;
}

outcome parse_whole(argument given, double least, double most, int64_t *number) {
  double numbers[3];
  REQUIRE(read_numbers(given.value, numbers) == 1 && is_whole(numbers[0], least, most),
          "%s needs a whole number%s, not '%s'", given.flag, least > 0 ? " above 0" : "",
          given.value);
  *number = (int64_t)numbers[0];
  return SUCCEEDED;
}

outcome parse_choice(argument given, const char *names, int32_t *choice) {
  const char *name = names;
  for (*choice = 0; *name; ++*choice) {
    const size_t length = strcspn(name, "|");
    if (strlen(given.value) == length && strncmp(given.value, name, length) == 0) return SUCCEEDED;
    name += length + (name[length] == '|');
  }
  print_error("%s needs one of %s, not '%s'", given.flag, names, given.value);
  return BAD_INPUT;
}

outcome parse_point(argument given, point *parsed) {
  parsed->text = given.value;
  parsed->dimension = read_numbers(given.value, parsed->x);
  REQUIRE(parsed->dimension > 0, "%s needs X, X,Y or X,Y,Z, not '%s'", given.flag, given.value);
  return SUCCEEDED;
}

outcome parse_box(argument given, box *parsed) {
  char *const corners = copy_text(given.value, strlen(given.value));
  char *const colon = strchr(corners, ':');
  *parsed = (box){0};
  if (colon) {
    *colon = '\0';
    parsed->lower.dimension = read_numbers(corners, parsed->lower.x);
    parsed->upper.dimension = read_numbers(colon + 1, parsed->upper.x);
  }
  REQUIRE(parsed->lower.dimension > 0 && parsed->lower.dimension == parsed->upper.dimension,
          "%s needs X0:X1, X0,Y0:X1,Y1 or X0,Y0,Z0:X1,Y1,Z1, not '%s'", given.flag, given.value);
  return SUCCEEDED;
}

outcome parse_cells(argument given, int32_t dimension, int32_t cells[3]) {
  double numbers[3];
  const int32_t count = read_numbers(given.value, numbers);
  for (int32_t i = 0; i < dimension; i++) {
    const int32_t k = count == 1 ? 0 : i;
    REQUIRE((count == 1 || count == dimension) && is_whole(numbers[k], 1, INT32_MAX),
            "%s needs a whole number above 0, or one for each axis, not '%s'", given.flag,
            given.value);
    cells[i] = (int32_t)numbers[k];
  }
  return SUCCEEDED;
}

outcome parse_goal(argument given, uint32_t *goal) {
  for (const char *next = given.value;; next++) {
    next += strspn(next, " ");
    const size_t length = strcspn(next, ", ");
    const char *name = NULL;
    uint32_t bit = 1;
    while ((name = ndls_quantity_name(bit)) && (strncmp(name, next, length) != 0 || name[length]))
      bit *= 2;
    next += length + strspn(next + length, " ");
    REQUIRE(name && (!*next || *next == ','),
            "%s needs probes, gradients, integrals, fluxes, constant or cost, or a list of those "
            "with commas, not '%s'",
            given.flag, given.value);
    *goal |= bit;
    if (!*next) return SUCCEEDED;
  }
}
