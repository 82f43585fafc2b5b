/* The mesh and the problem that the flags describe. */
#include <math.h>

#include "command/phases.h"

/* The series may have been refined to an accuracy, so its mesh takes the place of that of the
 * flags. */
static outcome take_resumed_mesh(run *r) {
  ndls_mesh *const own = ndls_space_mesh(ndls_solution_space(r->resumed));
  const int32_t dimension = ndls_mesh_dimension(r->given);
  static const double SAME_MEASURE = 1e-9;
  REQUIRE(ndls_mesh_dimension(own) == dimension, "cannot resume %s: its mesh is not in %dD",
          r->chosen->output, dimension);
  const double cells =
      (double)ndls_mesh_cell_count(r->given) * pow(2, (double)dimension * r->chosen->refine);
  if ((double)ndls_mesh_cell_count(own) < cells ||
      (!r->chosen->mesh &&
       fabs(ndls_mesh_measure(own) / ndls_mesh_measure(r->given) - 1) > SAME_MEASURE))
    print_warning("--resume goes on with the mesh of the series, which is not that of the flags");
  ndls_mesh_destroy(&r->given);
  r->given = ndls_mesh_retain(own);
  return SUCCEEDED;
}

outcome make_mesh(run *r) {
  const options *const chosen = r->chosen;
  const box *const domain = &chosen->domain;
  if (chosen->mesh) {
    CALL((chosen->curved ? ndls_mesh_read_curved : ndls_mesh_read)(r->context, chosen->mesh,
                                                                   &r->given));
  } else {
    CALL(ndls_mesh_create_box(r->context, domain->lower.dimension, domain->lower.x, domain->upper.x,
                              chosen->cells, &r->given));
  }
  if (r->resumed) TRY(take_resumed_mesh(r));
  return apply_shapes(chosen, &r->sides, &r->given);
}

outcome refine_mesh(run *r) {
  if (r->chosen->refine == 0 || r->resumed) {
    r->mesh = ndls_mesh_retain(r->given);
    return SUCCEEDED;
  }
  ndls_mesh *refined = NULL;
  CALL(ndls_mesh_refine_uniform(r->given, r->chosen->refine, &refined));
  const ndls_status status = ndls_mesh_rebalance(refined, 1.15, &r->mesh);
  ndls_mesh_destroy(&refined);
  return outcome_of(status);
}

static int after_newton_step(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                             void *user) {
  (void)step, (void)iterate;
  *stop = false;
  add_solver_times(user);
  return 0;
}

static outcome configure(const options *chosen, ndls_problem *problem) {
  if (chosen->scaling != ABSENT)
    CALL(ndls_problem_set_scaling(problem, (ndls_scaling)chosen->scaling));
  if (chosen->weights != ABSENT)
    CALL(ndls_problem_set_weights(problem, (ndls_weights)chosen->weights));
  if (chosen->functional != ABSENT)
    CALL(ndls_problem_set_functional(problem, (ndls_functional)chosen->functional));
  if (chosen->solver != ABSENT) CALL(ndls_problem_set_solver(problem, (ndls_solver)chosen->solver));
  if (chosen->quadrature != ABSENT) CALL(ndls_problem_set_quadrature(problem, chosen->quadrature));
  if (chosen->rtol > 0) CALL(ndls_problem_set_tolerances(problem, chosen->rtol, 0));
  if (chosen->petsc) CALL(ndls_problem_set_petsc_options(problem, chosen->petsc));
  return SUCCEEDED;
}

static outcome create_transport(run *r) {
  const options *const chosen = r->chosen;
  formula *const fields = r->formulas.fields;
  const box *const target = &chosen->target_box;
  if (chosen->target_shape) {
    CALL(ndls_transport_create_to_shape(r->space, formula_value, &fields[TARGET_SHAPE],
                                        &r->nonlinear));
  } else {
    REQUIRE(target->lower.dimension == r->results.dimension,
            "--target-box needs %d coordinates per corner on this mesh", r->results.dimension);
    CALL(ndls_transport_create_to_box(r->space, target->lower.x, target->upper.x, &r->nonlinear));
  }
  if (chosen->source) CALL(ndls_transport_set_source(r->nonlinear, formula_value, &fields[SOURCE]));
  if (chosen->target) CALL(ndls_transport_set_target(r->nonlinear, formula_value, &fields[TARGET]));
  return SUCCEEDED;
}

static outcome create_equation(run *r) {
  const options *const chosen = r->chosen;
  if (chosen->command == TRANSPORT) return create_transport(r);
  if (chosen->command == MONGE_AMPERE)
    return outcome_of(ndls_monge_ampere_create(r->space, density, &r->formulas, &r->nonlinear));
  if (chosen->command == HJB) {
    const ndls_hjb_sense sense =
        chosen->sense == ABSENT ? NDLS_HJB_MAX : (ndls_hjb_sense)chosen->sense;
    return outcome_of(ndls_hjb_create(r->space, sense, r->formulas.controls.combinations,
                                      controlled_terms, &r->formulas, &r->nonlinear));
  }
  CALL(ndls_coefficient_create(r->context, linear_terms, &r->formulas, &r->coefficient));
  return outcome_of(has_bounds(chosen)
                        ? ndls_nonlinear_create_linear(r->space, r->coefficient, &r->nonlinear)
                        : ndls_problem_create(r->space, r->coefficient, &r->linear));
}

outcome make_problem(run *r) {
  const options *const chosen = r->chosen;
  const int32_t least = r->resumed ? ndls_space_degree(ndls_solution_space(r->resumed)) : 0;
  CALL(ndls_space_create(r->mesh, chosen->degree > least ? chosen->degree : least, &r->space));
  TRY(create_equation(r));
  formula *const fields = r->formulas.fields;
  if (r->nonlinear) CALL(ndls_nonlinear_set_monitor(r->nonlinear, after_newton_step, r));
  if (chosen->obstacle)
    CALL(ndls_nonlinear_set_obstacle(r->nonlinear, formula_value, &fields[OBSTACLE]));
  if (chosen->ceiling)
    CALL(ndls_nonlinear_set_ceiling(r->nonlinear, formula_value, &fields[CEILING]));
  ndls_space_destroy(&r->space); /* the conditions may replace it */
  if (chosen->command != TRANSPORT)
    TRY(apply_conditions(chosen, r->given, &r->sides, problem_of(r)));
  ndls_mesh_destroy(&r->given);
  TRY(configure(chosen, problem_of(r)));
  return is_in_time(chosen) ? make_evolution(r) : SUCCEEDED;
}
