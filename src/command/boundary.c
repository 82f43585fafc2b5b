#include "command/boundary.h"

#include <stdlib.h>
#include <string.h>

static const char *const normal_names[] = {"nx", "ny", "nz"};
enum { NORMAL_NAMES = sizeof normal_names / sizeof *normal_names, MOST_VALUES = 5 };

static const char SPACES[] = " \t\n";

typedef struct tag_list {
  int32_t count;
  int32_t *tags;
} tag_list;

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

/* `list` is to be freed even if this fails. */
static outcome parse_tags(const clause *given, size_t length, const ndls_mesh *mesh,
                          tag_list *list) {
  char *const words = or_exit(strndup(given->text, length));
  list->tags = or_exit(calloc(length + 1, sizeof *list->tags));
  outcome result = SUCCEEDED;
  for (char *word = words, *comma = NULL; word && result == SUCCEEDED; word = comma) {
    comma = strchr(word, ',');
    if (comma) *comma++ = '\0';
    result = parse_tag(given->flag, mesh, trimmed(word), &list->tags[list->count++]);
  }
  free(words);
  return result;
}

static const char *usage_of(const clause *given, int32_t dimension) {
  if (given->is_shape) return "phi";
  if (given->condition == NDLS_CONDITION_ROBIN) return "alpha, g";
  if (given->condition != NDLS_CONDITION_OBLIQUE) return "g";
  return dimension == 2 ? "alpha, b1, b2, g" : "alpha, b1, b2, b3, g";
}

static vocabulary boundary_names(const options *chosen, const ndls_mesh *mesh) {
  return (vocabulary){mesh, NDLS_ENTITY_FACET, NORMAL_NAMES, normal_names, is_in_time(chosen)};
}

static outcome parse_clause(const clause *given, const ndls_mesh *mesh, tag_list *list,
                            side *parsed) {
  parsed->condition = given->condition;
  if (!given->is_shape && given->condition == NDLS_CONDITION_FREE)
    return parse_tags(given, strlen(given->text), mesh, list);
  const char *const usage = usage_of(given, ndls_mesh_dimension(mesh));
  const char *const colon = strchr(given->text, ':'), *const question = strchr(given->text, '?');
  REQUIRE(colon && (!question || question > colon),
          "%s needs 'TAGS: %s', where TAGS are numbers or names of groups, or `all`; not '%s'",
          given->flag, usage, given->text);
  TRY(parse_tags(given, (size_t)(colon - given->text), mesh, list));
  int32_t count = 1;
  for (const char *letter = usage; *letter; letter++) count += *letter == ',';
  parsed->values.names.mesh = mesh;
  if (given->is_shape) parsed->values.names.variable_count = 0;
  return parse_formula(given->flag, colon + 1, count, &parsed->values);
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

static void make_room(const options *chosen, const ndls_mesh *mesh, boundary *parsed) {
  if (parsed->sides) return;
  parsed->count = 1 + chosen->clause_count;
  parsed->sides = or_exit(calloc((size_t)parsed->count, sizeof *parsed->sides));
  for (int32_t i = 0; i < parsed->count; i++)
    parsed->sides[i].values.names = boundary_names(chosen, mesh);
}

static outcome apply_shape(const clause *given, tag_list *list, side *parsed, ndls_mesh **mesh) {
  TRY(parse_clause(given, *mesh, list, parsed));
  REQUIRE(parsed->values.membership_count == 0, "--shape cannot use in(): give one flag per group");
  REQUIRE(!uses_input(&parsed->values, INPUT_TIME),
          "--shape cannot use t: the domain stays as it is");
  for (int32_t i = 0; i < list->count; i++) {
    ndls_mesh *curved = NULL;
    CALL(ndls_mesh_curve(*mesh, list->tags[i], formula_value, &parsed->values, &curved));
    ndls_mesh_destroy(mesh);
    *mesh = curved;
  }
  return SUCCEEDED;
}

outcome apply_shapes(const options *chosen, boundary *parsed, ndls_mesh **mesh) {
  make_room(chosen, *mesh, parsed);
  for (int32_t i = 0; i < chosen->clause_count; i++) {
    if (!chosen->clauses[i].is_shape) continue;
    tag_list list = {0};
    const outcome result = apply_shape(&chosen->clauses[i], &list, &parsed->sides[1 + i], mesh);
    free(list.tags);
    TRY(result);
  }
  return SUCCEEDED;
}

static bool uses_normal(const formula *parsed) {
  bool any = false;
  for (int32_t i = 0; i < NORMAL_NAMES; i++) any |= uses_input(parsed, INPUT_VARIABLES + i);
  return any;
}

static outcome apply_g(const char *text, const ndls_mesh *mesh, side *parsed,
                       ndls_problem *problem) {
  parsed->values.names.mesh = mesh;
  TRY(parse_formula("--g", text, 1, &parsed->values));
  /* Only the callback of a condition gets the normal. */
  return outcome_of(uses_normal(&parsed->values)
                        ? ndls_problem_set_condition(problem, NDLS_ALL_FACETS,
                                                     NDLS_CONDITION_DIRICHLET, condition_terms,
                                                     parsed)
                        : ndls_problem_set_dirichlet(problem, formula_value, &parsed->values));
}

static outcome apply_condition(const clause *given, const ndls_mesh *mesh, tag_list *list,
                               side *parsed, ndls_problem *problem) {
  TRY(parse_clause(given, mesh, list, parsed));
  for (int32_t i = 0; i < list->count; i++)
    CALL(ndls_problem_set_condition(problem, list->tags[i], given->condition, condition_terms,
                                    parsed));
  return SUCCEEDED;
}

outcome apply_conditions(const options *chosen, const ndls_mesh *mesh, boundary *parsed,
                         ndls_problem *problem) {
  make_room(chosen, mesh, parsed);
  if (chosen->g) TRY(apply_g(chosen->g, mesh, parsed->sides, problem));
  for (int32_t i = 0; i < chosen->clause_count; i++) {
    if (chosen->clauses[i].is_shape) continue;
    tag_list list = {0};
    const outcome result =
        apply_condition(&chosen->clauses[i], mesh, &list, &parsed->sides[1 + i], problem);
    free(list.tags);
    TRY(result);
  }
  return outcome_of(ndls_problem_set_ergodic(problem, chosen->ergodic));
}

uint32_t changing_conditions(const boundary *parsed) {
  uint32_t terms = 0;
  for (int32_t i = 0; i < parsed->count; i++) {
    const formula *const values = &parsed->sides[i].values;
    if (uses_input(values, INPUT_TIME)) terms |= NDLS_TERM_G;
    if (reads_input(values, 0, values->code.output_count - 1, INPUT_TIME))
      terms |= NDLS_TERM_CONDITIONS;
  }
  return terms;
}

void free_boundary(boundary *parsed) {
  for (int32_t i = 0; i < parsed->count; i++) free_formula(&parsed->sides[i].values);
  free(parsed->sides);
}
