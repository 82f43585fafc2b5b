#include "command/boundary.h"

#include <stdlib.h>
#include <string.h>

#include "formulas/pullback.h"
#include "formulas/residual.h"

static const char *const normal_names[] = {"nx", "ny", "nz"};
enum { NORMAL_NAMES = sizeof normal_names / sizeof *normal_names, MOST_VALUES = 5 };

static const char SPACES[] = " \t\n";

/* One flag as it was parsed, and the `user` of its callback. */
typedef struct side {
  formula values; /* first, for sensitivities.c */
  ndls_condition condition;
  tag_list groups;
} side;

static char *trimmed(char *word) {
  word += strspn(word, SPACES);
  size_t length = strlen(word);
  while (length > 0 && strchr(SPACES, word[length - 1])) word[--length] = '\0';
  return word;
}

/* A group's name goes before the word `all`, and a number before a name. */
static outcome parse_tag(const char *flag, const ndls_mesh *mesh, const char *word, int32_t *tag) {
  char *after = NULL;
  const long number = strtol(word, &after, 10);
  const int32_t *const tags = ndls_mesh_group_tags(mesh, NDLS_ENTITY_FACET);
  *tag = ndls_mesh_find_group(mesh, NDLS_ENTITY_FACET, word);
  for (int32_t i = 0; *word && !*after && i < ndls_mesh_group_count(mesh, NDLS_ENTITY_FACET); i++) {
    if (tags[i] == number) *tag = tags[i];
  }
  if (*tag == 0 && strcmp(word, "all") == 0) *tag = NDLS_ALL_FACETS;
  REQUIRE(*tag != 0,
          "%s: the mesh has no group of facets '%s'; %s, and `all` is the whole boundary", flag,
          word, list_groups(mesh, NDLS_ENTITY_FACET).text);
  return SUCCEEDED;
}

outcome parse_tags(const char *flag, const char *text, size_t length, const ndls_mesh *mesh,
                   tag_list *parsed) {
  parsed->count = 0;
  parsed->tags = allocate(length + 1, sizeof *parsed->tags);
  for (char *word = copy_text(text, length), *comma = NULL; word; word = comma) {
    comma = strchr(word, ',');
    if (comma) *comma++ = '\0';
    TRY(parse_tag(flag, mesh, trimmed(word), &parsed->tags[parsed->count++]));
  }
  return SUCCEEDED;
}

static const char *usage_of(const clause *given, int32_t dimension) {
  if (given->is_shape) return "phi";
  if (given->is_residual) return "G";
  if (given->condition == NDLS_CONDITION_ROBIN) return "alpha, g";
  if (given->condition != NDLS_CONDITION_OBLIQUE) return "g";
  static const char *const oblique[3] = {"alpha, b1, g", "alpha, b1, b2, g",
                                         "alpha, b1, b2, b3, g"};
  return oblique[dimension - 1];
}

static side *new_side(const options *chosen, const ndls_mesh *mesh) {
  side *const added = allocate(1, sizeof *added);
  added->values.names = (vocabulary){mesh, NDLS_ENTITY_FACET, NORMAL_NAMES, normal_names,
                                     .has_time = is_in_time(chosen)};
  return added;
}

/* Reads the groups before the colon, and gives what follows it. */
static outcome split_clause(const clause *given, const ndls_mesh *mesh, tag_list *groups,
                            const char **rest) {
  const char *const colon = strchr(given->text, ':'), *const question = strchr(given->text, '?');
  REQUIRE(colon && (!question || question > colon),
          "%s needs 'TAGS: %s', where TAGS are numbers or names of groups, or `all`; not '%s'",
          given->flag, usage_of(given, ndls_mesh_dimension(mesh)), given->text);
  *rest = colon + 1;
  return parse_tags(given->flag, given->text, (size_t)(colon - given->text), mesh, groups);
}

static outcome parse_clause(const clause *given, side *parsed) {
  const ndls_mesh *const mesh = parsed->values.names.mesh;
  parsed->condition = given->condition;
  if (!given->is_shape &&
      (given->condition == NDLS_CONDITION_FREE || given->condition == NDLS_CONDITION_CONSTRAINED))
    return parse_tags(given->flag, given->text, strlen(given->text), mesh, &parsed->groups);
  const char *const usage = usage_of(given, ndls_mesh_dimension(mesh));
  const char *entries = NULL;
  TRY(split_clause(given, mesh, &parsed->groups, &entries));
  int32_t count = 1;
  for (const char *letter = usage; *letter; letter++) count += *letter == ',';
  if (given->is_shape) parsed->values.names.variable_count = 0;
  return parse_formula(given->flag, entries, count, &parsed->values);
}

static int condition_terms(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  side *const parsed = user;
  double *values[MOST_VALUES], **next = values;
  const bool is_oblique = parsed->condition == NDLS_CONDITION_OBLIQUE;
  if (is_oblique || parsed->condition == NDLS_CONDITION_ROBIN) *next++ = out->alpha;
  for (int32_t i = 0; is_oblique && i < at->dimension; i++) *next++ = out->beta[i];
  *next = out->g;
  evaluate_formula(&parsed->values, at, at->normal, values);
  return 0;
}

outcome apply_shapes(const options *chosen, ndls_mesh **mesh) {
  for (int32_t c = 0; c < chosen->clause_count; c++) {
    if (!chosen->clauses[c].is_shape) continue;
    side *const parsed = new_side(chosen, *mesh);
    TRY(parse_clause(&chosen->clauses[c], parsed));
    REQUIRE(parsed->values.membership_count == 0,
            "--shape cannot use in(): give one flag per group");
    REQUIRE(!uses_input(&parsed->values, INPUT_TIME),
            "--shape cannot use t: the domain stays as it is");
    if (chosen->sensitivities) TRY(refuse_parameters("--shape", &parsed->values, "the domain"));
    for (int32_t i = 0; i < parsed->groups.count; i++) {
      ndls_mesh *curved = NULL;
      CALL(ndls_mesh_curve(*mesh, parsed->groups.tags[i], formula_value, &parsed->values, &curved));
      ndls_mesh_destroy(mesh);
      *mesh = curved;
    }
  }
  return SUCCEEDED;
}

/* The last entry is g, and any others enter the matrix. */
static uint32_t changing_parts(const formula *values) {
  if (reads_input(values, 0, values->code.output_count - 1, INPUT_TIME))
    return NDLS_TERM_G | NDLS_TERM_CONDITIONS;
  return uses_input(values, INPUT_TIME) ? NDLS_TERM_G : 0;
}

static bool uses_normal(const formula *parsed) {
  bool any = false;
  for (int32_t i = 0; i < NORMAL_NAMES; i++) any |= uses_input(parsed, INPUT_VARIABLES + i);
  return any;
}

static outcome check_data(const options *chosen, const char *flag, const formula *values) {
  const program *const code = &values->code;
  if (code->output_count == 0) return SUCCEEDED;
  REQUIRE(chosen->command != DENSITY || !chosen->controls || !uses_input(values, INPUT_TIME),
          "density finds a stationary control, so %s cannot use t", flag);
  const instruction *const g = &code->steps[code->outputs[code->output_count - 1]];
  const bool has_value = !g->is_uniform || g->constant != 0;
  if (has_value && chosen->command == DENSITY && !chosen->controls)
    print_warning("%s: the value g plays no part in a density, whose sides only absorb or reflect",
                  flag);
  if (has_value && chosen->command == EIGEN)
    print_warning("%s: the value g plays no part in eigenvalues, and is taken for 0", flag);
  return chosen->sensitivities ? refuse_moving_jumps(flag, values, 0) : SUCCEEDED;
}

static outcome apply_g(const options *chosen, side *parsed, ndls_problem *problem,
                       uint32_t *changing) {
  TRY(parse_formula("--g", chosen->g, 1, &parsed->values));
  TRY(check_data(chosen, "--g", &parsed->values));
  *changing |= changing_parts(&parsed->values);
  /* Only the callback of a condition gets the normal. */
  return outcome_of(uses_normal(&parsed->values)
                        ? ndls_problem_set_condition(problem, NDLS_ALL_FACETS,
                                                     NDLS_CONDITION_DIRICHLET, condition_terms,
                                                     parsed)
                        : ndls_problem_set_dirichlet(problem, formula_value, &parsed->values));
}

static int residual_condition(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  const ndls_terms terms = {
      .b = {out->beta[0], out->beta[1], out->beta[2]}, .c = out->alpha, .f = out->g};
  return linearize_residual(user, at, at->iterate, &terms);
}

static outcome apply_residual(const options *chosen, const clause *given, const ndls_mesh *mesh,
                              ndls_problem *problem, uint32_t *changing) {
  residual *const G = allocate(1, sizeof *G);
  G->value.names = (vocabulary){mesh, NDLS_ENTITY_FACET, .has_time = is_in_time(chosen)};
  tag_list groups;
  const char *text = NULL;
  TRY(split_clause(given, mesh, &groups, &text));
  TRY(parse_residual(given->flag, text, G));
  if (chosen->sensitivities)
    TRY(refuse_moving_jumps(given->flag, &G->value, (1U << FIRST_BEND) - 1));
  if (uses_input(&G->value, INPUT_TIME)) *changing |= NDLS_TERM_G | NDLS_TERM_CONDITIONS;
  for (int32_t i = 0; i < groups.count; i++)
    CALL(ndls_problem_set_condition(problem, groups.tags[i], given->condition, residual_condition,
                                    G));
  return SUCCEEDED;
}

static outcome apply_clause(const options *chosen, const clause *given, const ndls_mesh *mesh,
                            ndls_problem *problem, uint32_t *changing) {
  side *const parsed = new_side(chosen, mesh);
  TRY(parse_clause(given, parsed));
  TRY(check_data(chosen, given->flag, &parsed->values));
  *changing |= changing_parts(&parsed->values);
  for (int32_t i = 0; i < parsed->groups.count; i++)
    CALL(ndls_problem_set_condition(problem, parsed->groups.tags[i], parsed->condition,
                                    condition_terms, parsed));
  return SUCCEEDED;
}

outcome apply_conditions(const options *chosen, const ndls_mesh *mesh, ndls_problem *problem,
                         uint32_t *changing, formula **g) {
  if (chosen->g) {
    side *const rest = new_side(chosen, mesh);
    *g = &rest->values;
    TRY(apply_g(chosen, rest, problem, changing));
  }
  for (int32_t c = 0; c < chosen->clause_count; c++) {
    const clause *const given = &chosen->clauses[c];
    if (given->is_shape) continue;
    TRY((given->is_residual ? apply_residual : apply_clause)(chosen, given, mesh, problem,
                                                             changing));
  }
  return chosen->ergodic ? outcome_of(ndls_problem_set_ergodic(problem, true)) : SUCCEEDED;
}
