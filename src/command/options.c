#include "command/options.h"

#include <stdlib.h>
#include <string.h>

static const char *const command_names[HELP] = {"solve", "hjb", "monge-ampere", "transport"};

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
  FLAG_CONTROLS,
  FLAG_SENSE,
  FLAG_OBSTACLE,
  FLAG_CEILING,
  FLAG_TIME,
  FLAG_STEPS,
  FLAG_INITIAL,
  FLAG_RESUME,
  FLAG_SOURCE,
  FLAG_TARGET,
  FLAG_TARGET_BOX,
  FLAG_TARGET_SHAPE,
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

/* Sets of commands. */
enum {
  WITH_TERMS = 1 << SOLVE | 1 << HJB,
  WITH_DATA = WITH_TERMS | 1 << MONGE_AMPERE,
  ANY = WITH_DATA | 1 << TRANSPORT
};

static const struct {
  const char *name;
  unsigned commands; /* that take it */
} flags[FLAG_COUNT] = {
    [FLAG_MESH] = {"--mesh", ANY},
    [FLAG_BOX] = {"--box", ANY},
    [FLAG_CELLS] = {"--cells", ANY},
    [FLAG_REFINE] = {"--refine", ANY},
    [FLAG_DEGREE] = {"--degree", ANY},
    [FLAG_SCALING] = {"--scaling", WITH_TERMS},
    [FLAG_WEIGHTS] = {"--weights", ANY},
    [FLAG_FUNCTIONAL] = {"--functional", ANY},
    [FLAG_A] = {"--A", WITH_TERMS},
    [FLAG_B] = {"--b", WITH_TERMS},
    [FLAG_C] = {"--c", WITH_TERMS},
    [FLAG_F] = {"--f", WITH_DATA},
    [FLAG_G] = {"--g", WITH_DATA},
    [FLAG_DIRICHLET] = {"--dirichlet", WITH_DATA},
    [FLAG_NEUMANN] = {"--neumann", WITH_DATA},
    [FLAG_ROBIN] = {"--robin", WITH_DATA},
    [FLAG_OBLIQUE] = {"--oblique", WITH_DATA},
    [FLAG_FREE] = {"--free", WITH_DATA},
    [FLAG_SHAPE] = {"--shape", ANY},
    [FLAG_CURVED] = {"--curved", ANY},
    [FLAG_ERGODIC] = {"--ergodic", WITH_DATA},
    [FLAG_CONTROLS] = {"--controls", 1 << HJB},
    [FLAG_SENSE] = {"--sense", 1 << HJB},
    [FLAG_OBSTACLE] = {"--obstacle", WITH_TERMS},
    [FLAG_CEILING] = {"--ceiling", WITH_TERMS},
    [FLAG_TIME] = {"--time", WITH_TERMS},
    [FLAG_STEPS] = {"--steps", WITH_TERMS},
    [FLAG_INITIAL] = {"--initial", WITH_TERMS},
    [FLAG_RESUME] = {"--resume", WITH_TERMS},
    [FLAG_SOURCE] = {"--source", 1 << TRANSPORT},
    [FLAG_TARGET] = {"--target", 1 << TRANSPORT},
    [FLAG_TARGET_BOX] = {"--target-box", 1 << TRANSPORT},
    [FLAG_TARGET_SHAPE] = {"--target-shape", 1 << TRANSPORT},
    [FLAG_EXACT] = {"--exact", ANY},
    [FLAG_EXACT_GRADIENT] = {"--exact-gradient", ANY},
    [FLAG_PROBE] = {"--probe", ANY},
    [FLAG_SOLVER] = {"--solver", ANY},
    [FLAG_RTOL] = {"--rtol", ANY},
    [FLAG_QUADRATURE] = {"--quadrature", ANY},
    [FLAG_ACCURACY] = {"--accuracy", ANY},
    [FLAG_VERIFY] = {"--verify", ANY},
    [FLAG_ADAPT_TOLERANCE] = {"--adapt-tolerance", ANY},
    [FLAG_ADAPT_UNKNOWNS] = {"--adapt-unknowns", ANY},
    [FLAG_ADAPT_FRACTION] = {"--adapt-fraction", ANY},
    [FLAG_OUTPUT] = {"--output", ANY},
    [FLAG_JSON] = {"--json", ANY},
};

/* The flag that `word` names before any '=', or FLAG_COUNT. */
static flag find_flag(const char *word) {
  const size_t length = strcspn(word, "=");
  flag f = FLAG_MESH;
  while (f < FLAG_COUNT && (strncmp(word, flags[f].name, length) != 0 || flags[f].name[length]))
    f++;
  return f;
}

static outcome check_command(flag f, command chosen) {
  if (flags[f].commands & 1U << chosen) return SUCCEEDED;
  char takers[64] = "", *end = takers;
  for (command c = SOLVE; c < HELP; c++) {
    if (flags[f].commands & 1U << c)
      end = stpcpy(stpcpy(end, *takers ? ", " : ""), command_names[c]);
  }
  print_error("%s takes no %s, which is for: %s", command_names[chosen], flags[f].name, takers);
  return BAD_INPUT;
}

/* Checks the values that are numbers or choices. */
static outcome parse_value(flag f, const char *value, options *chosen) {
  const argument given = {flags[f].name, value};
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
      return parse_point(given, &chosen->probes[chosen->probe_count++]);
    case FLAG_BOX:
      return parse_box(given, &chosen->domain);
    case FLAG_TARGET_BOX:
      return parse_box(given, &chosen->target_box);
    case FLAG_SENSE:
      return parse_choice(given, "max|min", &chosen->sense);
    case FLAG_TIME:
      return parse_positive(given, &chosen->time);
    case FLAG_STEPS:
      return parse_budget(given, &chosen->steps);
    default:
      return SUCCEEDED;
  }
}

static void take_texts(const char *const *values, options *chosen) {
  chosen->mesh = values[FLAG_MESH];
  chosen->output = values[FLAG_OUTPUT];
  chosen->A = values[FLAG_A];
  chosen->b = values[FLAG_B];
  chosen->c = values[FLAG_C];
  chosen->f = values[FLAG_F];
  chosen->g = values[FLAG_G];
  chosen->controls = values[FLAG_CONTROLS];
  chosen->obstacle = values[FLAG_OBSTACLE];
  chosen->ceiling = values[FLAG_CEILING];
  chosen->initial = values[FLAG_INITIAL];
  chosen->source = values[FLAG_SOURCE];
  chosen->target = values[FLAG_TARGET];
  chosen->target_shape = values[FLAG_TARGET_SHAPE];
  chosen->exact = values[FLAG_EXACT];
  chosen->exact_gradient = values[FLAG_EXACT_GRADIENT];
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
                                      [FLAG_RESUME] = &chosen->resume,
                                      [FLAG_VERIFY] = &chosen->verify,
                                      [FLAG_JSON] = &chosen->json};
  return switches[f];
}

static outcome parse_flags(char **words, options *chosen) {
  const char *values[FLAG_COUNT] = {NULL};
  for (; *words && strcmp(*words, "--") != 0; words++) {
    const flag f = find_flag(*words);
    REQUIRE(f < FLAG_COUNT, "unknown argument '%s'; see nondivls --help", *words);
    TRY(check_command(f, chosen->command));
    const char *const equals = strchr(*words, '=');
    if (switch_of(f, chosen)) {
      REQUIRE(!equals, "%s takes no value", flags[f].name);
      *switch_of(f, chosen) = true;
      continue;
    }
    values[f] = equals ? equals + 1 : *++words;
    REQUIRE(values[f] && *values[f] && find_flag(values[f]) == FLAG_COUNT, "%s needs a value",
            flags[f].name);
    TRY(parse_value(f, values[f], chosen));
  }
  if (*words) join_petsc_options(words + 1, chosen);
  take_texts(values, chosen);
  TRY(check_combinations(chosen));
  const char *const cells = values[FLAG_CELLS];
  REQUIRE(chosen->mesh ? !values[FLAG_BOX] && !cells : values[FLAG_BOX] && cells,
          "give either --mesh FILE, or --box=X0,Y0[,Z0]:X1,Y1[,Z1] with --cells N");
  if (chosen->mesh) return SUCCEEDED;
  return parse_cells((argument){flags[FLAG_CELLS].name, cells}, chosen->domain.lower.dimension,
                     chosen->cells);
}

outcome parse_options(int argc, char **argv, options *chosen) {
  *chosen = (options){.degree = 2,
                      .quadrature = ABSENT,
                      .scaling = ABSENT,
                      .weights = ABSENT,
                      .functional = ABSENT,
                      .solver = ABSENT,
                      .sense = ABSENT,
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
  REQUIRE(argc > 1, "give a command: solve, hjb, monge-ampere or transport; see nondivls --help");
  while (chosen->command < HELP && strcmp(argv[1], command_names[chosen->command]) != 0)
    chosen->command++;
  REQUIRE(chosen->command < HELP,
          "the command is solve, hjb, monge-ampere or transport, not '%s'; see nondivls --help",
          argv[1]);
  chosen->probes = or_exit(calloc((size_t)argc, sizeof *chosen->probes));
  chosen->clauses = or_exit(calloc((size_t)argc, sizeof *chosen->clauses));
  return parse_flags(argv + 2, chosen);
}

void free_options(options *chosen) {
  free(chosen->probes);
  free(chosen->clauses);
  free(chosen->petsc);
}
