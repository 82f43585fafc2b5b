#include "command/equation.h"

#include "formulas/pullback.h"

static outcome parse_term(const options *chosen, argument given, int32_t count, equation *parsed) {
  TRY(parse_formula(given.flag, given.value, count, &parsed->terms));
  REQUIRE(
      chosen->command != DENSITY || !chosen->controls || !uses_input(&parsed->terms, INPUT_TIME),
      "density finds a stationary control, so %s cannot use t", given.flag);
  if (!chosen->sensitivities) return SUCCEEDED;
  uint32_t moving = 0;
  TRY(check_control_derivatives(&parsed->controls, &moving));
  return refuse_moving_jumps(given.flag, &parsed->terms, moving);
}

static outcome parse_terms(const options *chosen, vocabulary names, equation *parsed) {
  const int32_t dimension = ndls_mesh_dimension(names.mesh);
  if (chosen->controls) TRY(parse_controls(chosen->controls, &names, &parsed->controls));
  parsed->terms.names = names;
  static const char *const identities[3] = {"1", "1,0, 0,1", "1,0,0, 0,1,0, 0,0,1"};
  const char *const identity = identities[dimension - 1];
  TRY(parse_term(chosen, (argument){"--A", chosen->A ? chosen->A : identity}, dimension * dimension,
                 parsed));
  TRY(parse_term(chosen, (argument){"--b", chosen->b}, dimension, parsed));
  TRY(parse_term(chosen, (argument){"--c", chosen->c}, 1, parsed));
  TRY(parse_term(chosen, (argument){"--f", chosen->f}, 1, parsed));
  for (int32_t i = 0; i < names.variable_count; i++) {
    if (!uses_input(&parsed->terms, INPUT_VARIABLES + i))
      print_warning("the control %s is in none of --A, --b, --c and --f", names.variables[i]);
  }
  return SUCCEEDED;
}

static outcome parse_F(const options *chosen, vocabulary names, residual *F) {
  F->value.names = names;
  TRY(parse_residual("--F", chosen->F, F));
  REQUIRE(chosen->flux_count == 0 || !has_nonlinear_diffusion(F),
          "--flux integrates n.A grad u, but --F has no A that is independent of u");
  return chosen->sensitivities ? refuse_moving_jumps("--F", &F->value, UINT32_MAX) : SUCCEEDED;
}

/* A picture of the target covers the target. */
static const extent *extent_of_target(const options *chosen) {
  extent *const covered = allocate(1, sizeof *covered);
  covered->dimension = chosen->target_box.lower.dimension;
  for (int32_t i = 0; i < covered->dimension; i++) {
    covered->lower[i] = chosen->target_box.lower.x[i];
    covered->upper[i] = chosen->target_box.upper.x[i];
  }
  return covered;
}

static outcome parse_fields(const options *chosen, vocabulary names, equation *parsed) {
  const argument given[ROLES] = {
      {"--obstacle", chosen->obstacle}, {"--ceiling", chosen->ceiling},
      {"--initial", chosen->initial},   {"--guess", chosen->guess},
      {"--exact", chosen->exact},       {"--source", chosen->source},
      {"--target", chosen->target},     {"--target-shape", chosen->target_shape}};
  for (role r = OBSTACLE; r < ROLES; r++) {
    formula *const value = &parsed->fields[r];
    value->names = names;
    if (r >= TARGET) value->names.covered = extent_of_target(chosen);
    TRY(parse_formula(given[r].flag, given[r].value, 1, value));
    if (chosen->sensitivities && r != GUESS && r != EXACT)
      TRY(refuse_moving_jumps(given[r].flag, value, 0));
    if (chosen->sensitivities && (r == OBSTACLE || r == CEILING))
      TRY(refuse_moving_kinks(given[r].flag, value, r == OBSTACLE));
    REQUIRE(r < TARGET || (value->membership_count == 0 && !uses_input(value, INPUT_TAG)),
            "%s cannot use in() or tag: the target has no mesh", given[r].flag);
  }
  return SUCCEEDED;
}

outcome parse_equation(const options *chosen, const ndls_mesh *mesh, equation *parsed) {
  const vocabulary names = {
      .mesh = mesh, .entity = NDLS_ENTITY_CELL, .has_time = is_in_time(chosen)};
  TRY(chosen->F ? parse_F(chosen, names, &parsed->F) : parse_terms(chosen, names, parsed));
  TRY(parse_fields(chosen, names, parsed));
  parsed->exact_gradient.names = names;
  return parse_formula("--exact-gradient", chosen->exact_gradient, ndls_mesh_dimension(mesh),
                       &parsed->exact_gradient);
}

uint32_t changing_terms(const equation *parsed) {
  const int32_t f = parsed->terms.code.output_count - 1;
  const bool has_changing_data = uses_input(&parsed->terms, INPUT_TIME) ||
                                 uses_input(&parsed->fields[OBSTACLE], INPUT_TIME) ||
                                 uses_input(&parsed->fields[CEILING], INPUT_TIME);
  if (reads_input(&parsed->terms, 0, f, INPUT_TIME) || uses_input(&parsed->F.value, INPUT_TIME))
    return NDLS_TERM_ALL;
  return has_changing_data ? NDLS_TERM_F : 0;
}

int linear_terms(const ndls_points *at, ndls_terms *out, void *user) {
  equation *const parsed = user;
  double *values[MOST_TERMS], **next = values;
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < at->dimension; j++) *next++ = out->A[i][j];
  }
  for (int32_t i = 0; i < at->dimension; i++) *next++ = out->b[i];
  *next++ = out->c;
  *next = out->f;
  evaluate_formula(&parsed->terms, at, (const double *const *)parsed->controls.columns, values);
  return 0;
}

int controlled_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  equation *const parsed = user;
  choose_control(&parsed->controls, control, at->count);
  return linear_terms(at, out, user);
}

int determinant(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user) {
  (void)iterate;
  equation *const parsed = user;
  double *values[MOST_TERMS] = {NULL};
  values[parsed->terms.code.output_count - 1] = out->f;
  evaluate_formula(&parsed->terms, at, NULL, values);
  return 0;
}

int residual_value(const ndls_points *at, const ndls_state *state, double *values, void *user) {
  residual *const F = &((equation *)user)->F;
  if (at->count > 0) evaluate_formula(&F->value, at, load_state(F, at, state), &values);
  return 0;
}

int residual_terms(const ndls_points *at, const ndls_state *iterate, ndls_terms *out, void *user) {
  return linearize_residual(&((equation *)user)->F, at, iterate, out);
}

int exact_solution(const ndls_points *at, ndls_values *out, void *user) {
  equation *const parsed = user;
  evaluate_formula(&parsed->fields[EXACT], at, NULL, &out->u);
  if (at->derivatives > 0) evaluate_formula(&parsed->exact_gradient, at, NULL, out->gradient);
  return 0;
}
