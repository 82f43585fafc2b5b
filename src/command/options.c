#include "command/options.h"

#include <string.h>

static const char *const command_names[HELP] = {"solve",     "nonlinear", "hjb",  "monge-ampere",
                                                "transport", "density",   "eigen"};
static const char COMMANDS[] = "solve, nonlinear, hjb, monge-ampere, transport, density or eigen";

/* What a flag's value is, and so the type of its member in `options`. */
typedef enum kind {
  SWITCH,
  TEXT,
  COUNT,
  BUDGET,
  POSITIVE,
  CHOICE,
  BOX,
  PROBE,
  INTEGRAL,
  FLUX,
  GOAL,
  EVENT,
  TABLE,
  PARAMETER,
  POINT,
  INVERSE,
  SHAPE,
  RESIDUAL,
  CONDITION
} kind;

enum { NO_DEGREE = -1 };

/* Sets of commands. */
enum {
  WITH_BOUNDS = 1 << SOLVE | 1 << NONLINEAR | 1 << HJB,
  WITH_CONTROLS = 1 << HJB | 1 << DENSITY,
  WITH_TIME = WITH_BOUNDS | 1 << DENSITY,
  WITH_SCALING = WITH_TIME | 1 << EIGEN,
  WITH_TERMS = WITH_SCALING & ~(1 << NONLINEAR),
  WITH_CONSTANT = WITH_TIME | 1 << MONGE_AMPERE,
  WITH_F = WITH_CONSTANT & ~(1 << NONLINEAR),
  WITH_DATA = WITH_CONSTANT | 1 << EIGEN,
  WITH_SOLUTION = WITH_CONSTANT | 1 << TRANSPORT,
  ANY = WITH_SOLUTION | 1 << EIGEN
};

typedef struct flag {
  const char *name;
  unsigned commands; /* that take it */
  kind value;
  size_t offset;
  const char *choices;
  ndls_condition condition;
} flag;

#define MEMBER(name) .offset = offsetof(options, name)

static const flag flags[] = {
    {"--mesh", ANY, TEXT, MEMBER(mesh)},
    {"--box", ANY, BOX, MEMBER(domain)},
    {"--cells", ANY, TEXT, MEMBER(cells_text)},
    {"--refine", ANY, COUNT, MEMBER(refine)},
    {"--periodic", ANY, TEXT, MEMBER(periodic)},
    {"--curved", ANY, SWITCH, MEMBER(curved)},
    {"--shape", ANY, SHAPE, MEMBER(clauses)},
    {"--table", ANY, TABLE, MEMBER(tables)},
    {"--parameter", ANY, PARAMETER, MEMBER(parameters)},
    {"--A", WITH_TERMS, TEXT, MEMBER(A)},
    {"--b", WITH_TERMS, TEXT, MEMBER(b)},
    {"--c", WITH_TERMS, TEXT, MEMBER(c)},
    {"--f", WITH_F, TEXT, MEMBER(f)},
    {"--F", 1 << NONLINEAR, TEXT, MEMBER(F)},
    {"--guess", 1 << NONLINEAR, TEXT, MEMBER(guess)},
    {"--ergodic", WITH_CONSTANT, SWITCH, MEMBER(ergodic)},
    {"--obstacle", WITH_BOUNDS, TEXT, MEMBER(obstacle)},
    {"--ceiling", WITH_BOUNDS, TEXT, MEMBER(ceiling)},
    {"--controls", WITH_CONTROLS, TEXT, MEMBER(controls)},
    {"--minimize", WITH_CONTROLS, SWITCH, MEMBER(minimize)},
    {"--maximize", WITH_CONTROLS, SWITCH, MEMBER(maximize)},
    {"--sense", WITH_CONTROLS, CHOICE, MEMBER(sense), .choices = "max|min"},
    {"--g", WITH_DATA, TEXT, MEMBER(g)},
    {"--dirichlet", WITH_DATA, CONDITION, .condition = NDLS_CONDITION_DIRICHLET},
    {"--neumann", WITH_DATA, CONDITION, .condition = NDLS_CONDITION_NEUMANN},
    {"--robin", WITH_DATA, CONDITION, .condition = NDLS_CONDITION_ROBIN},
    {"--oblique", WITH_DATA, CONDITION, .condition = NDLS_CONDITION_OBLIQUE},
    {"--condition", 1 << NONLINEAR, RESIDUAL, .condition = NDLS_CONDITION_OBLIQUE},
    {"--free", WITH_DATA, CONDITION, .condition = NDLS_CONDITION_FREE},
    {"--constrained", WITH_CONTROLS, CONDITION, .condition = NDLS_CONDITION_CONSTRAINED},
    {"--time", WITH_TIME, POSITIVE, MEMBER(time)},
    {"--steps", WITH_TIME, BUDGET, MEMBER(steps)},
    {"--initial", WITH_TIME, TEXT, MEMBER(initial)},
    {"--start", 1 << DENSITY, POINT, MEMBER(start)},
    {"--event", WITH_TIME, EVENT, MEMBER(events)},
    {"--resume", WITH_TIME, SWITCH, MEMBER(resume)},
    {"--source", 1 << TRANSPORT, TEXT, MEMBER(source)},
    {"--target", 1 << TRANSPORT, TEXT, MEMBER(target)},
    {"--target-box", 1 << TRANSPORT, BOX, MEMBER(target_box)},
    {"--target-shape", 1 << TRANSPORT, TEXT, MEMBER(target_shape)},
    {"--inverse", 1 << TRANSPORT, INVERSE, MEMBER(inverses)},
    {"--between", 1 << TRANSPORT, POSITIVE, MEMBER(between)},
    {"--count", 1 << EIGEN, BUDGET, MEMBER(count)},
    {"--accuracy", ANY, POSITIVE, MEMBER(accuracy)},
    {"--goal", WITH_SOLUTION, GOAL, MEMBER(goal)},
    {"--verify", ANY, SWITCH, MEMBER(verify)},
    {"--degree", ANY, COUNT, MEMBER(degree)},
    {"--scaling", WITH_SCALING, CHOICE, MEMBER(scaling), .choices = "normalized|none"},
    {"--method", ANY, CHOICE, MEMBER(method), .choices = "auto|least-squares|galerkin"},
    {"--weights", ANY, CHOICE, MEMBER(weights), .choices = "auto|none"},
    {"--functional", ANY, CHOICE, MEMBER(functional), .choices = "standard|inverse-h|coefficient"},
    {"--quadrature", ANY, COUNT, MEMBER(quadrature)},
    {"--solver", ANY, CHOICE, MEMBER(solver), .choices = "auto|multigrid|gamg|direct"},
    {"--rtol", ANY, POSITIVE, MEMBER(rtol)},
    {"--adapt-tolerance", WITH_SOLUTION, POSITIVE, MEMBER(adapt_tolerance)},
    {"--adapt-unknowns", ANY, BUDGET, MEMBER(adapt_unknowns)},
    {"--adapt-fraction", WITH_SOLUTION, POSITIVE, MEMBER(adapt_fraction)},
    {"--exact", WITH_SOLUTION, TEXT, MEMBER(exact)},
    {"--exact-gradient", WITH_SOLUTION, TEXT, MEMBER(exact_gradient)},
    {"--probe", ANY, PROBE, MEMBER(probes)},
    {"--integral", ANY, INTEGRAL, MEMBER(integrals)},
    {"--flux", ANY, FLUX, MEMBER(fluxes)},
    {"--sensitivities", WITH_BOUNDS | 1 << MONGE_AMPERE, SWITCH, MEMBER(sensitivities)},
    {"--output", ANY, TEXT, MEMBER(output)},
    {"--json", ANY, SWITCH, MEMBER(json)},
};

/* The flag that `word` names before any '=', or NULL. */
static const flag *find_flag(const char *word) {
  const size_t length = strcspn(word, "=");
  for (const flag *f = flags; f < flags + sizeof flags / sizeof *flags; f++) {
    if (strncmp(word, f->name, length) == 0 && !f->name[length]) return f;
  }
  return NULL;
}

static outcome check_command(const flag *f, command chosen) {
  if (f->commands & 1U << chosen) return SUCCEEDED;
  char takers[sizeof COMMANDS] = "", *end = takers;
  for (command c = SOLVE; c < HELP; c++) {
    if (f->commands & 1U << c) end = stpcpy(stpcpy(end, *takers ? ", " : ""), command_names[c]);
  }
  print_error("%s takes no %s, which is for: %s", command_names[chosen], f->name, takers);
  return BAD_INPUT;
}

static outcome parse_value(const flag *f, const char *value, options *chosen) {
  const argument given = {f->name, value};
  void *const member = (char *)chosen + f->offset;
  if (f->value == COUNT) return parse_whole(given, 0, INT32_MAX, member);
  if (f->value == BUDGET) return parse_whole(given, 1, 1e18, member);
  if (f->value == POSITIVE) return parse_positive(given, member);
  if (f->value == CHOICE) return parse_choice(given, f->choices, member);
  if (f->value == GOAL) return parse_goal(given, member);
  if (f->value == BOX) return parse_box(given, member);
  if (f->value == POINT) return parse_point(given, member);
  if (f->value == PROBE) return parse_point(given, &chosen->probes[chosen->probe_count++]);
  if (f->value == INVERSE) return parse_point(given, &chosen->inverses[chosen->inverse_count++]);
  if (f->value == TEXT) {
    *(const char **)member = value;
  } else if (f->value == INTEGRAL) {
    APPEND(chosen->integrals, chosen->integral_count, value);
  } else if (f->value == FLUX) {
    APPEND(chosen->fluxes, chosen->flux_count, value);
  } else if (f->value == EVENT) {
    APPEND(chosen->events, chosen->event_count, value);
  } else if (f->value == TABLE) {
    APPEND(chosen->tables, chosen->table_count, value);
  } else if (f->value == PARAMETER) {
    APPEND(chosen->parameters, chosen->parameter_count, value);
  } else {
    chosen->clauses[chosen->clause_count++] =
        (clause){f->name, value, f->value == SHAPE, f->value == RESIDUAL, f->condition};
  }
  return SUCCEEDED;
}

/* PETSc splits the text at spaces outside double quotes. */
static void join_petsc_options(char **words, options *chosen) {
  size_t size = 1;
  for (char **word = words; *word; word++) size += strlen(*word) + 3;
  char *out = chosen->petsc = allocate(size, 1);
  for (char **word = words; *word; word++) {
    const char *const quote = strchr(*word, ' ') && **word != '-' ? "\"" : "";
    out = stpcpy(stpcpy(stpcpy(stpcpy(out, quote), *word), quote), " ");
  }
}

static outcome parse_flags(char **words, options *chosen) {
  for (; *words && strcmp(*words, "--") != 0; words++) {
    const flag *const f = find_flag(*words);
    REQUIRE(f, "unknown argument '%s'; see nondivls --help", *words);
    TRY(check_command(f, chosen->command));
    const char *const equals = strchr(*words, '=');
    if (f->value == SWITCH) {
      REQUIRE(!equals, "%s takes no value", f->name);
      *(bool *)((char *)chosen + f->offset) = true;
      continue;
    }
    const char *const value = equals ? equals + 1 : *++words;
    REQUIRE(value && *value && !find_flag(value), "%s needs a value", f->name);
    TRY(parse_value(f, value, chosen));
  }
  if (*words) join_petsc_options(words + 1, chosen);
  /* At degree 2 a map cannot bend inside a cell, as it must at the edges of a picture. */
  if (chosen->degree == NO_DEGREE)
    chosen->degree = chosen->command == TRANSPORT && chosen->table_count > 0 ? 3 : 2;
  TRY(check_combinations(chosen));
  if (chosen->mesh) return SUCCEEDED;
  return parse_cells((argument){"--cells", chosen->cells_text}, chosen->domain.lower.dimension,
                     chosen->cells);
}

outcome parse_options(int argc, char **argv, options *chosen) {
  *chosen = (options){.degree = NO_DEGREE, .sense = NO_SENSE, .between = 1, .count = 1};
  for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++) {
    if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) chosen->command = HELP;
    if (strcmp(argv[i], "--version") == 0) chosen->command = VERSION;
  }
  if (chosen->command != SOLVE) return SUCCEEDED;
  REQUIRE(argc > 1, "give a command: %s; see nondivls --help", COMMANDS);
  while (chosen->command < HELP && strcmp(argv[1], command_names[chosen->command]) != 0)
    chosen->command++;
  REQUIRE(chosen->command < HELP, "the command is %s, not '%s'; see nondivls --help", COMMANDS,
          argv[1]);
  chosen->probes = allocate((size_t)argc, sizeof *chosen->probes);
  chosen->inverses = allocate((size_t)argc, sizeof *chosen->inverses);
  chosen->clauses = allocate((size_t)argc, sizeof *chosen->clauses);
  return parse_flags(argv + 2, chosen);
}
