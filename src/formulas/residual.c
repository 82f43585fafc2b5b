#include "formulas/residual.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "formulas/derivatives.h"
#include "formulas/pullback.h"

const char *const state_names[STATE_VARIABLES] = {"u",   "ux",  "uy",  "uz",  "uxx", "uxy", "uxz",
                                                  "uyx", "uyy", "uyz", "uzx", "uzy", "uzz"};
static const char *const side_names[] = {"u", "ux", "uy", "uz", "nx", "ny", "nz"};

/* Where a slope is not finite, as that of a root at zero, those of a state nearby serve. It is off
 * by this share, whose square still shows in a discriminant, in a generic and convex direction. */
static const double SHIFT = 1e-5;
static const double DIRECTION[STATE_VARIABLES] = {0.61, 0.83, 0.57, 0.37, 1,    0.13, 0.17,
                                                  0.13, 0.71, 0.19, 0.17, 0.19, 0.53};

/* The columns: those of the state, the shifted state, the slopes, and single ones. */
enum { OWN = 0, SHIFTED = STATE_VARIABLES, SLOPES = 2 * STATE_VARIABLES };
enum { VALUE = 3 * STATE_VARIABLES, ZEROS, WEIGHTS, COLUMNS };

static bool is_on_side(const residual *parsed) {
  return parsed->value.names.entity == NDLS_ENTITY_FACET;
}

static int32_t state_count(const residual *parsed) {
  return is_on_side(parsed) ? FIRST_BEND : STATE_VARIABLES;
}

static int32_t order_of(int32_t v) { return (v >= FIRST_SLOPE) + (v >= FIRST_BEND); }

static bool exists(int32_t v, int32_t dimension) {
  return dimension == 3 || !strpbrk(state_names[v], dimension == 2 ? "z" : "yz");
}

static double *column_of(const residual *parsed, int32_t column) {
  return parsed->columns + (size_t)column * (size_t)parsed->capacity;
}

static void differentiate(residual *parsed, int32_t dimension) {
  program *const code = &parsed->slopes;
  *code = copy_steps(&parsed->value.code);
  int32_t inputs[STATE_VARIABLES];
  const int32_t count = state_count(parsed), one = add_constant(code, 1);
  for (int32_t v = 0; v < count; v++) inputs[v] = add_input(code, INPUT_VARIABLES + v);
  const int32_t *const by = add_derivatives(code, 1, parsed->value.code.outputs, &one);
  add_output(code, *parsed->value.code.outputs);
  for (int32_t v = 0; v < count; v++) {
    const bool counts = by[inputs[v]] != NO_STEP && exists(v, dimension);
    add_output(code, counts ? by[inputs[v]] : add_constant(code, 0));
  }
}

outcome parse_residual(const char *flag, const char *text, residual *parsed) {
  vocabulary *const names = &parsed->value.names;
  const int32_t dimension = ndls_mesh_dimension(names->mesh);
  names->variables = is_on_side(parsed) ? side_names : state_names;
  names->variable_count =
      is_on_side(parsed) ? sizeof side_names / sizeof *side_names : STATE_VARIABLES;
  parsed->value.is_residual = true;
  TRY(parse_formula(flag, text, 1, &parsed->value));
  bool has_unknown = false;
  const char *missing = NULL;
  for (int32_t v = 0; v < state_count(parsed); v++) {
    if (!uses_input(&parsed->value, INPUT_VARIABLES + v)) continue;
    has_unknown |= exists(v, dimension);
    if (!exists(v, dimension)) missing = state_names[v];
  }
  if (missing) print_warning("%s uses %s, which is 0 in %dD", flag, missing, dimension);
  REQUIRE(has_unknown, "%s must use u or its derivatives: it is what is to be 0, as in '%s'", flag,
          is_on_side(parsed) ? "1: nx*ux + u^4 - 1" : "-uxx - exp(u)");
  const instruction *const last = &parsed->value.code.steps[*parsed->value.code.outputs];
  REQUIRE(last->what < OP_LESS || last->what > OP_NOT,
          "%s is what is to be 0, and no comparison: write a - b for a == b", flag);
  differentiate(parsed, dimension);
  return SUCCEEDED;
}

bool has_nonlinear_diffusion(const residual *parsed) {
  const formula slopes = {.code = parsed->slopes};
  bool any = false;
  for (int32_t v = 0; v < STATE_VARIABLES; v++)
    any |= reads_input(&slopes, 1 + FIRST_BEND, 1 + STATE_VARIABLES, INPUT_VARIABLES + v);
  return any;
}

static const double *load_bend(const residual *parsed, const ndls_state *state, int32_t v,
                               int32_t count) {
  const int32_t i = (v - FIRST_BEND) / 3, j = (v - FIRST_BEND) % 3;
  if (i == j) return state->grad_sigma[i][i];
  double *const mean = column_of(parsed, OWN + v);
  for (int32_t q = 0; q < count; q++)
    mean[q] = (state->grad_sigma[i][j][q] + state->grad_sigma[j][i][q]) / 2;
  return mean;
}

const double *const *load_state(residual *parsed, const ndls_points *at, const ndls_state *state) {
  if (at->count > parsed->capacity) {
    parsed->capacity = 2 * at->count;
    parsed->columns = allocate((size_t)COLUMNS * (size_t)parsed->capacity, sizeof(double));
  }
  for (int32_t v = 0; v < state_count(parsed); v++) {
    parsed->variables[v] = !exists(v, at->dimension) ? column_of(parsed, ZEROS)
                           : v == 0                  ? state->u
                           : v < FIRST_BEND          ? state->sigma[v - FIRST_SLOPE]
                                                     : load_bend(parsed, state, v, at->count);
  }
  for (int32_t i = 0; is_on_side(parsed) && i < 3; i++)
    parsed->variables[FIRST_BEND + i] = at->normal[i];
  return parsed->variables;
}

/* Gives the slopes, and the value if `value` is not NULL. */
static void find_slopes(residual *parsed, const ndls_points *at, const double *const *variables,
                        double *value) {
  double *outputs[1 + STATE_VARIABLES] = {value};
  for (int32_t v = 0; v < state_count(parsed); v++)
    outputs[1 + v] = exists(v, at->dimension) ? column_of(parsed, SLOPES + v) : NULL;
  run_program(&parsed->slopes, at->count, load_inputs(&parsed->value, at, variables), outputs);
}

/* Such a condition, as u^4 - 1 at zero, would say nothing. */
static bool is_flat_side(const residual *parsed, int32_t dimension, int32_t q) {
  bool is_flat = is_on_side(parsed);
  for (int32_t v = 0; is_flat && v <= dimension; v++)
    is_flat = column_of(parsed, SLOPES + v)[q] == 0;
  return is_flat;
}

/* f is not finite wherever the value or the slopes are of no use. Returns the first such point, or
 * -1. */
static int32_t find_f(const residual *parsed, const ndls_points *at, double *f) {
  const double *const value = column_of(parsed, VALUE);
  for (int32_t q = 0; q < at->count; q++) f[q] = -value[q];
  for (int32_t v = 0; v < state_count(parsed); v++) {
    if (!exists(v, at->dimension)) continue;
    const double *const slopes = column_of(parsed, SLOPES + v), *const own = parsed->variables[v];
    for (int32_t q = 0; q < at->count; q++) f[q] += slopes[q] * own[q];
  }
  int32_t first = -1;
  for (int32_t q = at->count - 1; q >= 0; q--) {
    if (is_flat_side(parsed, at->dimension, q)) f[q] = NAN;
    if (!isfinite(f[q])) first = q;
  }
  return first;
}

/* Each variable moves by a share of the largest of its order. */
static void shift_point(const residual *parsed, int32_t dimension, int32_t q, double share) {
  double sizes[3] = {0};
  for (int32_t v = 0; v < state_count(parsed); v++)
    sizes[order_of(v)] = fmax(sizes[order_of(v)], fabs(parsed->variables[v][q]));
  for (int32_t v = 0; v < state_count(parsed); v++) {
    const double size = sizes[order_of(v)] > 0 ? sizes[order_of(v)] : 1;
    column_of(parsed, SHIFTED + v)[q] =
        exists(v, dimension) ? parsed->variables[v][q] + share * DIRECTION[v] * size : 0;
  }
}

/* Tries to both sides, since the formula may end at the state. Returns as find_f() does. */
static int32_t mend_slopes(residual *parsed, const ndls_points *at, double *f) {
  const double *shifted[STATE_VARIABLES];
  for (int32_t v = 0; v < STATE_VARIABLES; v++)
    shifted[v] = v < state_count(parsed) ? column_of(parsed, SHIFTED + v) : parsed->variables[v];
  for (int32_t q = 0; q < at->count; q++) shift_point(parsed, at->dimension, q, 0);
  int32_t bad = 0;
  for (int32_t sign = 1; bad >= 0 && sign >= -1; sign -= 2) {
    for (int32_t q = 0; q < at->count; q++) {
      if (!isfinite(f[q])) shift_point(parsed, at->dimension, q, sign * SHIFT);
    }
    find_slopes(parsed, at, shifted, NULL);
    bad = find_f(parsed, at, f);
  }
  return bad;
}

static int reject(const residual *parsed, const ndls_points *at, int32_t q) {
  char reason[128];
  (void)snprintf(
      reason, sizeof reason, "%s %s for an iterate with u = %g",
      is_on_side(parsed) ? "--condition" : "--F",
      isfinite(column_of(parsed, VALUE)[q]) ? "is flat, or has no derivative," : "is not defined",
      parsed->variables[0][q]);
  return ndls_points_reject(at, q, reason);
}

int linearize_residual(residual *parsed, const ndls_points *at, const ndls_state *state,
                       const ndls_terms *out) {
  if (at->count <= 0) return 0;
  const double *const *const variables = load_state(parsed, at, state);
  find_slopes(parsed, at, variables, column_of(parsed, VALUE));
  const int32_t bad = find_f(parsed, at, out->f) < 0 ? -1 : mend_slopes(parsed, at, out->f);
  if (bad >= 0) return reject(parsed, at, bad);
  const size_t size = (size_t)at->count * sizeof(double);
  memcpy(out->c, column_of(parsed, SLOPES), size);
  for (int32_t i = 0; i < at->dimension; i++) {
    memcpy(out->b[i], column_of(parsed, SLOPES + FIRST_SLOPE + i), size);
    for (int32_t j = 0; !is_on_side(parsed) && j < at->dimension; j++) {
      const double *const own = column_of(parsed, SLOPES + FIRST_BEND + 3 * i + j);
      const double *const mirrored = column_of(parsed, SLOPES + FIRST_BEND + 3 * j + i);
      for (int32_t q = 0; q < at->count; q++) out->A[i][j][q] = -(own[q] + mirrored[q]) / 2;
    }
  }
  return 0;
}

void pull_back_residual(residual *parsed, const ndls_points *at, const ndls_state *state,
                        const double *weights, double *sums) {
  if (at->count <= 0) return;
  const double *const *const variables = load_state(parsed, at, state);
  double *const opposite = column_of(parsed, WEIGHTS);
  for (int32_t q = 0; q < at->count; q++) opposite[q] = -weights[q];
  pull_back(&parsed->value, at, variables, (const double *[]){opposite}, sums, NULL);
}
