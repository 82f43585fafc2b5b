/* The mesh and the problem that the flags describe. */
#include <math.h>
#include <string.h>

#include "command/job.h"
#include "formulas/parameters.h"
#include "formulas/tables.h"

/* The most cells on one rank, over the mean, as in the adaptive loop. */
static const double MAX_IMBALANCE = 1.15;

static bool same_name(const char *a, const char *b) { return strcmp(a ? a : "", b ? b : "") == 0; }

static bool same_groups(const ndls_mesh *a, const ndls_mesh *b, ndls_entity entity) {
  const int32_t count = ndls_mesh_group_count(a, entity);
  bool same = count == ndls_mesh_group_count(b, entity);
  for (int32_t i = 0; same && i < count; i++) {
    const int32_t tag = ndls_mesh_group_tags(a, entity)[i];
    same = tag == ndls_mesh_group_tags(b, entity)[i] &&
           same_name(ndls_mesh_group_name(a, entity, tag), ndls_mesh_group_name(b, entity, tag));
  }
  return same;
}

/* A resumed run moves to the mesh of its series, so it is that mesh whose groups the flags name.
 * Any trouble with the series is for the run to report. */
static void take_groups_of_series(job *j) {
  ndls_series *series = NULL;
  ndls_solution *last = NULL;
  ndls_context_set_warning_handler(j->context, NULL, NULL);
  (void)ndls_series_resume(j->context, j->chosen->output, INFINITY, &last, &series);
  ndls_context_set_warning_handler(j->context, pass_on_warning, NULL);
  ndls_mesh *const own = ndls_space_mesh(ndls_solution_space(last));
  if (ndls_mesh_dimension(own) == ndls_mesh_dimension(j->given) &&
      !(same_groups(own, j->given, NDLS_ENTITY_CELL) &&
        same_groups(own, j->given, NDLS_ENTITY_FACET))) {
    print_warning("the run goes on with the mesh of the series, which has other groups");
    ndls_mesh_destroy(&j->given);
    j->given = ndls_mesh_retain(own);
    j->has_mesh_of_series = true;
  }
  ndls_solution_destroy(&last);
  ndls_series_destroy(&series);
}

/* Making a mesh that is too large for its solve would only delay the refusal. */
static outcome check_size(const job *j, int32_t dimension, double cells) {
  const double refined = cells * exp2((double)j->chosen->refine * dimension);
  return outcome_of(ndls_problem_check_size(j->context, dimension, (int64_t)fmin(refined, 0x1p62),
                                            (int32_t)j->chosen->degree));
}

static double cells_of_box(int32_t dimension, const int32_t layers[3]) {
  double cells = 1;
  for (int32_t i = 0; i < dimension && i < 3; i++) cells *= (i + 1.0) * layers[i];
  return cells;
}

static outcome parse_axes(const char *names, bool axes[3]) {
  if (strcmp(names, "none") == 0) return SUCCEEDED;
  for (const char *next = names;; next++) {
    next += strspn(next, " ");
    const char *const after = *next ? next + 1 + strspn(next + 1, " ") : next;
    REQUIRE(*next >= 'x' && *next <= 'z' && (!*after || *after == ','),
            "--periodic needs axes such as x or x,y, or none, not '%s'", names);
    axes[*next - 'x'] = true;
    next = after;
    if (!*next) return SUCCEEDED;
  }
}

/* With fewer layers to a period the library would bisect the cells, which makes far more. */
static outcome make_box(job *j, const bool periodic[3]) {
  enum { LEAST_LAYERS = 3 };
  const box *const domain = &j->chosen->domain;
  const int32_t dimension = domain->lower.dimension;
  int32_t layers[3];
  for (int32_t i = 0; i < 3; i++) {
    layers[i] = j->chosen->cells[i];
    if (periodic[i] && layers[i] < LEAST_LAYERS) layers[i] = LEAST_LAYERS;
  }
  TRY(check_size(j, dimension, cells_of_box(dimension, layers)));
  return outcome_of(ndls_mesh_create_box(j->context, dimension, domain->lower.x, domain->upper.x,
                                         layers, &j->given));
}

static outcome join_sides(const bool axes[3], ndls_mesh **mesh) {
  const int32_t dimension = ndls_mesh_dimension(*mesh);
  for (int32_t i = dimension; i < 3; i++)
    REQUIRE(!axes[i], "--periodic names the axis %c, but the mesh is in %dD", "xyz"[i], dimension);
  ndls_mesh *open = *mesh;
  CALL(ndls_mesh_make_periodic(open, axes, mesh));
  ndls_mesh_destroy(&open);
  return SUCCEEDED;
}

static outcome check_point(const char *flag, const point *given, int32_t dimension) {
  REQUIRE(given->dimension == dimension, "%s %s needs %d coordinate%s on this mesh", flag,
          given->text, dimension, dimension > 1 ? "s" : "");
  return SUCCEEDED;
}

outcome make_mesh(job *j) {
  const options *const chosen = j->chosen;
  bool periodic[3] = {false};
  if (chosen->periodic) TRY(parse_axes(chosen->periodic, periodic));
  if (chosen->mesh) {
    CALL((chosen->curved ? ndls_mesh_read_curved : ndls_mesh_read)(j->context, chosen->mesh,
                                                                   &j->given));
    TRY(check_size(j, ndls_mesh_dimension(j->given), (double)ndls_mesh_cell_count(j->given)));
  } else {
    TRY(make_box(j, periodic));
  }
  if (chosen->periodic) TRY(join_sides(periodic, &j->given));
  for (int32_t t = 0; t < chosen->table_count; t++)
    TRY(define_table(j->context, chosen->tables[t], j->given));
  for (int32_t p = 0; p < chosen->parameter_count; p++)
    TRY(define_parameters(chosen->parameters[p], j->given));
  if (chosen->resume) take_groups_of_series(j);
  TRY(apply_shapes(chosen, &j->given));
  const int32_t dimension = j->results.dimension = ndls_mesh_dimension(j->given);
  j->results.measure = ndls_mesh_measure(j->given);
  for (const point *probe = chosen->probes; probe < chosen->probes + chosen->probe_count; probe++)
    TRY(check_point("--probe", probe, dimension));
  for (const point *y = chosen->inverses; y < chosen->inverses + chosen->inverse_count; y++)
    TRY(check_point("--inverse", y, dimension));
  return chosen->start.text ? check_point("--start", &chosen->start, dimension) : SUCCEEDED;
}

outcome refine_mesh(job *j) {
  if (j->chosen->refine == 0 || j->has_mesh_of_series) {
    j->mesh = ndls_mesh_retain(j->given);
    return SUCCEEDED;
  }
  ndls_mesh *refined = NULL;
  CALL(ndls_mesh_refine_uniform(j->given, (int32_t)j->chosen->refine, &refined));
  const ndls_status status = ndls_mesh_rebalance(refined, MAX_IMBALANCE, &j->mesh);
  ndls_mesh_destroy(&refined);
  return outcome_of(status);
}

static outcome choose_method(const options *chosen, ndls_problem *problem) {
  if (chosen->scaling) CALL(ndls_problem_set_scaling(problem, (ndls_scaling)chosen->scaling));
  if (chosen->method) CALL(ndls_problem_set_method(problem, (ndls_method)chosen->method));
  if (chosen->weights) CALL(ndls_problem_set_weights(problem, (ndls_weights)chosen->weights));
  if (chosen->functional)
    CALL(ndls_problem_set_functional(problem, (ndls_functional)chosen->functional));
  return SUCCEEDED;
}

static outcome configure(const options *chosen, ndls_problem *problem) {
  if (chosen->solver) CALL(ndls_problem_set_solver(problem, (ndls_solver)chosen->solver));
  if (chosen->quadrature) CALL(ndls_problem_set_quadrature(problem, (int32_t)chosen->quadrature));
  if (chosen->rtol > 0) CALL(ndls_problem_set_tolerances(problem, chosen->rtol, 0));
  if (chosen->petsc) CALL(ndls_problem_set_petsc_options(problem, chosen->petsc));
  return SUCCEEDED;
}

static outcome create_hjb(job *j) {
  const control_set *const set = &j->formulas.controls;
  CALL(ndls_hjb_create(j->space, sense_of(j->chosen), set->combinations, controlled_terms,
                       &j->formulas, &j->nonlinear));
  for (int32_t i = 0; i < set->count; i++)
    CALL(ndls_hjb_name_control(j->nonlinear, set->names[i], set->sizes[i], set->values[i]));
  return SUCCEEDED;
}

static outcome create_transport(job *j) {
  const options *const chosen = j->chosen;
  formula *const fields = j->formulas.fields;
  const box *const target = &chosen->target_box;
  if (chosen->target_shape) {
    CALL(ndls_transport_create_to_shape(j->space, formula_value, &fields[TARGET_SHAPE],
                                        &j->nonlinear));
  } else if (target->lower.dimension == 0) {
    for (int32_t i = 0; i < j->results.dimension; i++)
      REQUIRE(
          ndls_mesh_period(j->given, i) > 0,
          "transport needs either --target-box or --target-shape, unless all axes are periodic");
    CALL(ndls_transport_create_to_box(j->space, NULL, NULL, &j->nonlinear));
  } else {
    REQUIRE(target->lower.dimension == j->results.dimension,
            "--target-box needs %d coordinate%s per corner on this mesh", j->results.dimension,
            j->results.dimension > 1 ? "s" : "");
    CALL(ndls_transport_create_to_box(j->space, target->lower.x, target->upper.x, &j->nonlinear));
  }
  if (chosen->source) CALL(ndls_transport_set_source(j->nonlinear, formula_value, &fields[SOURCE]));
  if (chosen->target) CALL(ndls_transport_set_target(j->nonlinear, formula_value, &fields[TARGET]));
  return SUCCEEDED;
}

static outcome create_equation(job *j) {
  const options *const chosen = j->chosen;
  if (chosen->command == TRANSPORT) return create_transport(j);
  if (chosen->command == MONGE_AMPERE)
    return outcome_of(ndls_monge_ampere_create(j->space, determinant, &j->formulas, &j->nonlinear));
  if (chosen->command == NONLINEAR)
    return outcome_of(ndls_residual_create(j->space, residual_value, residual_terms, &j->formulas,
                                           &j->nonlinear));
  if (chosen->controls) return create_hjb(j);
  CALL(ndls_coefficient_create(j->context, linear_terms, &j->formulas, &j->coefficient));
  if (chosen->command == DENSITY)
    return outcome_of(ndls_density_create(j->space, j->coefficient, &j->linear));
  return outcome_of(has_bounds(chosen)
                        ? ndls_nonlinear_create_linear(j->space, j->coefficient, &j->nonlinear)
                        : ndls_problem_create(j->space, j->coefficient, &j->linear));
}

/* The HJB equation, if there is one, is complete by now. */
static outcome finish_density(job *j) {
  const options *const chosen = j->chosen;
  if (j->nonlinear) {
    CALL(ndls_density_create_controlled(ndls_nonlinear_problem(j->nonlinear), NULL, NULL,
                                        &j->linear));
    TRY(configure(chosen, j->linear));
  }
  return chosen->start.text ? outcome_of(ndls_density_set_start(j->linear, chosen->start.x))
                            : SUCCEEDED;
}

outcome make_problem(job *j) {
  const options *const chosen = j->chosen;
  CALL(ndls_space_create(j->mesh, (int32_t)chosen->degree, &j->space));
  TRY(create_equation(j));
  formula *const fields = j->formulas.fields;
  if (chosen->obstacle)
    CALL(ndls_nonlinear_set_obstacle(j->nonlinear, formula_value, &fields[OBSTACLE]));
  if (chosen->ceiling)
    CALL(ndls_nonlinear_set_ceiling(j->nonlinear, formula_value, &fields[CEILING]));
  ndls_space_destroy(&j->space); /* the conditions may replace it */
  ndls_problem *const problem = j->nonlinear ? ndls_nonlinear_problem(j->nonlinear) : j->linear;
  uint32_t changing = changing_terms(&j->formulas);
  if (chosen->command != TRANSPORT)
    TRY(apply_conditions(chosen, j->given, problem, &changing, &j->formulas.g));
  ndls_mesh_destroy(&j->given);
  TRY(choose_method(chosen, problem));
  TRY(configure(chosen, problem));
  if (chosen->command == DENSITY) TRY(finish_density(j));
  if (!is_in_time(chosen)) return SUCCEEDED;
  return outcome_of(ndls_problem_set_changing_terms(j->linear ? j->linear : problem, changing));
}
