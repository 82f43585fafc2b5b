#include "options.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formula_tokens.h"

typedef struct argument {
  const char *flag, *value;
} argument;

/* Reads up to three finite numbers with commas between them. Returns how many, or 0. */
static int32_t read_list(const char *text, double *numbers) {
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

static int32_t read_numbers(const char *text, double numbers[3]) {
  char *const plain = plain_text(text);
  const int32_t count = read_list(plain, numbers);
  free(plain);
  return count;
}

static bool is_whole(double number, double least, double most) {
  return number == floor(number) && number >= least && number <= most;
}

static outcome parse_positive(argument given, double *number) {
  double numbers[3];
  REQUIRE(read_numbers(given.value, numbers) == 1 && numbers[0] > 0,
          "%s needs a number above 0, not '%s'", given.flag, given.value);
  *number = numbers[0];
  return SUCCEEDED;
}

static outcome parse_count(argument given, int32_t *count) {
  double numbers[3];
  REQUIRE(read_numbers(given.value, numbers) == 1 && is_whole(numbers[0], 0, INT32_MAX),
          "%s needs a whole number, not '%s'", given.flag, given.value);
  *count = (int32_t)numbers[0];
  return SUCCEEDED;
}

static outcome parse_budget(argument given, int64_t *budget) {
  double numbers[3];
  REQUIRE(read_numbers(given.value, numbers) == 1 && is_whole(numbers[0], 1, 1e18),
          "%s needs a whole number above 0, not '%s'", given.flag, given.value);
  *budget = (int64_t)numbers[0];
  return SUCCEEDED;
}

/* `names` lists the values of one of the library's enums in order, with '|' between them. */
static outcome parse_choice(argument given, const char *names, int32_t *choice) {
  const char *name = names;
  for (*choice = 0; *name; ++*choice) {
    const size_t length = strcspn(name, "|");
    if (strlen(given.value) == length && strncmp(given.value, name, length) == 0) return SUCCEEDED;
    name += length + (name[length] == '|');
  }
  print_error("%s needs one of %s, not '%s'", given.flag, names, given.value);
  return BAD_INPUT;
}

static outcome parse_probe(argument given, options *chosen) {
  point *const probe = &chosen->probes[chosen->probe_count++];
  probe->text = given.value;
  probe->dimension = read_numbers(given.value, probe->x);
  REQUIRE(probe->dimension >= 2, "--probe needs X,Y or X,Y,Z, not '%s'", given.value);
  return SUCCEEDED;
}

static outcome parse_box(const char *box, options *chosen) {
  char *const plain = plain_text(box);
  char *const colon = strchr(plain, ':');
  if (colon) {
    *colon = '\0';
    chosen->lower.dimension = read_list(plain, chosen->lower.x);
    chosen->upper.dimension = read_list(colon + 1, chosen->upper.x);
  }
  free(plain);
  REQUIRE(chosen->lower.dimension >= 2 && chosen->lower.dimension == chosen->upper.dimension,
          "--box needs X0,Y0:X1,Y1 or X0,Y0,Z0:X1,Y1,Z1, not '%s'", box);
  return SUCCEEDED;
}

static outcome parse_cells(const char *cells, options *chosen) {
  double numbers[3];
  const int32_t count = read_numbers(cells, numbers), dimension = chosen->lower.dimension;
  for (int32_t i = 0; i < dimension; i++) {
    const int32_t k = count == 1 ? 0 : i;
    REQUIRE((count == 1 || count == dimension) && is_whole(numbers[k], 1, INT32_MAX),
            "--cells needs a whole number above 0, or one for each axis, not '%s'", cells);
    chosen->cells[i] = (int32_t)numbers[k];
  }
  return SUCCEEDED;
}

typedef enum flag {
  FLAG_MESH,
  FLAG_BOX,
  FLAG_CELLS,
  FLAG_REFINE,
  FLAG_DEGREE,
  FLAG_SCALING,
  FLAG_WEIGHTS,
  FLAG_FUNCTIONAL,
  FLAG_A,
  FLAG_B,
  FLAG_C,
  FLAG_F,
  FLAG_G,
  FLAG_DIRICHLET, /* these five in the order of ndls_condition */
  FLAG_NEUMANN,
  FLAG_ROBIN,
  FLAG_OBLIQUE,
  FLAG_FREE,
  FLAG_SHAPE,
  FLAG_CURVED,
  FLAG_ERGODIC,
  FLAG_EXACT,
  FLAG_EXACT_GRADIENT,
  FLAG_PROBE,
  FLAG_SOLVER,
  FLAG_RTOL,
  FLAG_QUADRATURE,
  FLAG_ACCURACY,
  FLAG_VERIFY,
  FLAG_ADAPT_TOLERANCE,
  FLAG_ADAPT_UNKNOWNS,
  FLAG_ADAPT_FRACTION,
  FLAG_OUTPUT,
  FLAG_JSON,
  FLAG_COUNT
} flag;

static const char *const flag_names[FLAG_COUNT] = {
    [FLAG_MESH] = "--mesh",
    [FLAG_BOX] = "--box",
    [FLAG_CELLS] = "--cells",
    [FLAG_REFINE] = "--refine",
    [FLAG_DEGREE] = "--degree",
    [FLAG_SCALING] = "--scaling",
    [FLAG_WEIGHTS] = "--weights",
    [FLAG_FUNCTIONAL] = "--functional",
    [FLAG_A] = "--A",
    [FLAG_B] = "--b",
    [FLAG_C] = "--c",
    [FLAG_F] = "--f",
    [FLAG_G] = "--g",
    [FLAG_DIRICHLET] = "--dirichlet",
    [FLAG_NEUMANN] = "--neumann",
    [FLAG_ROBIN] = "--robin",
    [FLAG_OBLIQUE] = "--oblique",
    [FLAG_FREE] = "--free",
    [FLAG_SHAPE] = "--shape",
    [FLAG_CURVED] = "--curved",
    [FLAG_ERGODIC] = "--ergodic",
    [FLAG_EXACT] = "--exact",
    [FLAG_EXACT_GRADIENT] = "--exact-gradient",
    [FLAG_PROBE] = "--probe",
    [FLAG_SOLVER] = "--solver",
    [FLAG_RTOL] = "--rtol",
    [FLAG_QUADRATURE] = "--quadrature",
    [FLAG_ACCURACY] = "--accuracy",
    [FLAG_VERIFY] = "--verify",
    [FLAG_ADAPT_TOLERANCE] = "--adapt-tolerance",
    [FLAG_ADAPT_UNKNOWNS] = "--adapt-unknowns",
    [FLAG_ADAPT_FRACTION] = "--adapt-fraction",
    [FLAG_OUTPUT] = "--output",
    [FLAG_JSON] = "--json",
};

/* The flag that `word` names before any '=', or FLAG_COUNT. */
static flag find_flag(const char *word) {
  const size_t length = strcspn(word, "=");
  flag f = FLAG_MESH;
  while (f < FLAG_COUNT && (strncmp(word, flag_names[f], length) != 0 || flag_names[f][length]))
    f++;
  return f;
}

/* Checks the values that are numbers or choices. */
static outcome parse_value(flag f, const char *value, options *chosen) {
  const argument given = {flag_names[f], value};
  if (f >= FLAG_DIRICHLET && f <= FLAG_SHAPE) {
    chosen->clauses[chosen->clause_count++] =
        (clause){given.flag, value, f == FLAG_SHAPE, (ndls_condition)(f - FLAG_DIRICHLET)};
  }
  switch (f) {
    case FLAG_REFINE:
      return parse_count(given, &chosen->refine);
    case FLAG_DEGREE:
      return parse_count(given, &chosen->degree);
    case FLAG_QUADRATURE:
      return parse_count(given, &chosen->quadrature);
    case FLAG_SCALING:
      return parse_choice(given, "normalized|none", &chosen->scaling);
    case FLAG_WEIGHTS:
      return parse_choice(given, "auto|none", &chosen->weights);
    case FLAG_FUNCTIONAL:
      return parse_choice(given, "standard|inverse-h|coefficient", &chosen->functional);
    case FLAG_SOLVER:
      return parse_choice(given, "auto|multigrid|gamg|direct", &chosen->solver);
    case FLAG_RTOL:
      return parse_positive(given, &chosen->rtol);
    case FLAG_ACCURACY:
      return parse_positive(given, &chosen->accuracy);
    case FLAG_ADAPT_TOLERANCE:
      return parse_positive(given, &chosen->adapt_tolerance);
    case FLAG_ADAPT_FRACTION:
      return parse_positive(given, &chosen->adapt_fraction);
    case FLAG_ADAPT_UNKNOWNS:
      return parse_budget(given, &chosen->adapt_unknowns);
    case FLAG_PROBE:
      return parse_probe(given, chosen);
    default:
      return SUCCEEDED;
  }
}

/* Takes the values that are text, and checks what concerns several flags. */
static outcome combine_flags(const char *const *values, options *chosen) {
  chosen->mesh = values[FLAG_MESH];
  chosen->output = values[FLAG_OUTPUT];
  chosen->A = values[FLAG_A];
  chosen->b = values[FLAG_B];
  chosen->c = values[FLAG_C];
  chosen->f = values[FLAG_F];
  chosen->g = values[FLAG_G];
  chosen->exact = values[FLAG_EXACT];
  chosen->exact_gradient = values[FLAG_EXACT_GRADIENT];
  REQUIRE(
      chosen->command == SOLVE || !(chosen->A || chosen->b || chosen->c || values[FLAG_SCALING]),
      "monge-ampere takes none of --A, --b, --c and --scaling");
  REQUIRE(!values[FLAG_ADAPT_FRACTION] || is_adaptive(chosen),
          "--adapt-fraction needs --adapt-tolerance or --adapt-unknowns");
  REQUIRE(chosen->accuracy < 1, "--accuracy is a share of max |u| below 1, such as 1e-3, not '%s'",
          values[FLAG_ACCURACY]);
  REQUIRE(
      !values[FLAG_ACCURACY] || !(values[FLAG_ADAPT_TOLERANCE] || values[FLAG_ADAPT_FRACTION]),
      "--accuracy chooses how to refine, and takes neither --adapt-tolerance nor --adapt-fraction");
  const char *const box = values[FLAG_BOX], *const cells = values[FLAG_CELLS];
  REQUIRE(chosen->mesh ? !box && !cells : box && cells,
          "give either --mesh FILE, or --box=X0,Y0[,Z0]:X1,Y1[,Z1] with --cells N");
  if (chosen->mesh) return SUCCEEDED;
  REQUIRE(!chosen->curved,
          "--curved needs --mesh with a Gmsh file of order 2 or more; or give --shape");
  TRY(parse_box(box, chosen));
  return parse_cells(cells, chosen);
}

/* PETSc splits the text at spaces outside double quotes. */
static void join_petsc_options(char **words, options *chosen) {
  size_t size = 1;
  for (char **word = words; *word; word++) size += strlen(*word) + 3;
  char *out = chosen->petsc = or_exit(calloc(size, 1));
  for (char **word = words; *word; word++) {
    const char *const quote = strchr(*word, ' ') && **word != '-' ? "\"" : "";
    out = stpcpy(stpcpy(stpcpy(stpcpy(out, quote), *word), quote), " ");
  }
}

/* NULL for a flag that takes a value. */
static bool *switch_of(flag f, options *chosen) {
  bool *const switches[FLAG_COUNT] = {[FLAG_CURVED] = &chosen->curved,
                                      [FLAG_ERGODIC] = &chosen->ergodic,
                                      [FLAG_VERIFY] = &chosen->verify,
                                      [FLAG_JSON] = &chosen->json};
  return switches[f];
}

static outcome parse_flags(char **words, options *chosen) {
  const char *values[FLAG_COUNT] = {NULL};
  for (; *words && strcmp(*words, "--") != 0; words++) {
    const flag f = find_flag(*words);
    REQUIRE(f < FLAG_COUNT, "unknown argument '%s'; see nondivls --help", *words);
    const char *const equals = strchr(*words, '=');
    if (switch_of(f, chosen)) {
      REQUIRE(!equals, "%s takes no value", flag_names[f]);
      *switch_of(f, chosen) = true;
      continue;
    }
    values[f] = equals ? equals + 1 : *++words;
    REQUIRE(values[f] && *values[f] && find_flag(values[f]) == FLAG_COUNT, "%s needs a value",
            flag_names[f]);
    TRY(parse_value(f, values[f], chosen));
  }
  if (*words) join_petsc_options(words + 1, chosen);
  return combine_flags(values, chosen);
}

outcome parse_options(int argc, char **argv, options *chosen) {
  *chosen = (options){.degree = 2,
                      .quadrature = ABSENT,
                      .scaling = ABSENT,
                      .weights = ABSENT,
                      .functional = ABSENT,
                      .solver = ABSENT,
                      .rtol = ABSENT,
                      .accuracy = ABSENT,
                      .adapt_tolerance = ABSENT,
                      .adapt_fraction = ABSENT,
                      .adapt_unknowns = ABSENT};
  for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++) {
    if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) chosen->command = HELP;
    if (strcmp(argv[i], "--version") == 0) chosen->command = VERSION;
  }
  if (chosen->command != SOLVE) return SUCCEEDED;
  REQUIRE(argc > 1, "give a command, solve or monge-ampere; see nondivls --help");
  if (strcmp(argv[1], "monge-ampere") == 0) chosen->command = MONGE_AMPERE;
  REQUIRE(chosen->command == MONGE_AMPERE || strcmp(argv[1], "solve") == 0,
          "the command is solve or monge-ampere, not '%s'; see nondivls --help", argv[1]);
  chosen->probes = or_exit(calloc((size_t)argc, sizeof *chosen->probes));
  chosen->clauses = or_exit(calloc((size_t)argc, sizeof *chosen->clauses));
  return parse_flags(argv + 2, chosen);
}

void free_options(options *chosen) {
  free(chosen->probes);
  free(chosen->clauses);
  free(chosen->petsc);
}
