/* A problem's boundary conditions: setting them, and checking that they suit the equation. */
#include "base/parallel.h"
#include "form/boundary/sides.h"
#include "problem/inner.h"

static const ndls_cause FREE_SIDE = {
    "free_side", 0, true, "the free side needs a condition",
    "The diffusion or the drift leads out of the domain there, so without one the equation has "
    "many solutions"};

/* The old clauses that the new one leaves in force, and then the new one, of the inner ones or of
 * the others. */
static void append(const ndls_conditions *old, ndls_clause clause, bool is_inner,
                   ndls_conditions *longer) {
  for (int32_t i = 0; i < old->count && (is_inner || clause.tag != NDLS_ALL_FACETS); i++) {
    if (old->clauses[i].is_inner == is_inner && old->clauses[i].tag != clause.tag)
      longer->clauses[longer->count++] = old->clauses[i];
  }
  if (clause.is_inner == is_inner) longer->clauses[longer->count++] = clause;
}

static ndls_status check_kind(const ndls_problem *problem, ndls_clause clause) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE(context, (uint32_t)clause.kind <= NDLS_CONDITION_CONSTRAINED,
               "%d is no kind of condition", (int)clause.kind);
  NDLS_REQUIRE(context, clause.terms || clause.kind != NDLS_CONDITION_OBLIQUE,
               "an oblique condition needs a callback for its beta");
  NDLS_REQUIRE(context,
               clause.kind != NDLS_CONDITION_CONSTRAINED ||
                   problem->form.stack[NDLS_BASE].ops->traits & NDLS_PIECEWISE_LINEAR,
               "only an HJB equation has controls for a state constraint to restrict. A side that "
               "the process never crosses is free (--free, or NDLS_CONDITION_FREE)");
  return NDLS_OK;
}

static ndls_status set_condition(ndls_problem *problem, ndls_clause clause) {
  ndls_context *const context = problem->object.context;
  ndls_conditions *const old = &problem->form.conditions;
  NDLS_TRY(check_kind(problem, clause));
  NDLS_TRY(ndls_require_same(context, "tag", clause.tag));
  NDLS_TRY(ndls_require_same(context, "condition", clause.kind));
  NDLS_TRY(ndls_place_clause(problem, &clause));
  ndls_conditions longer = {.are_forward = old->are_forward};
  ndls_solution *inputs[NDLS_MAX_INPUTS];
  ndls_clause *kept = NULL;
  ndls_space *space = NULL;
  NDLS_SCRATCH(context, longer.clauses, old->count + 1);
  append(old, clause, false, &longer);
  append(old, clause, true, &longer);
  NDLS_TRY(ndls_fit_space(&longer, problem->space, &space));
  NDLS_TRY(ndls_follow_cut(&longer, space->mesh, problem->form.input_count, problem->form.inputs,
                           inputs));
  if (clause.kind != NDLS_CONDITION_FREE)
    NDLS_TRY(ndls_warn_of_inner_facets(space->mesh, clause.tag,
                                       "conditions, unless all of a group lies inside"));
  NDLS_ALLOCATE(&problem->object.pool, kept, longer.count);
  NDLS_CHECKPOINT(context);
  for (int32_t i = 0; i < longer.count; i++) kept[i] = longer.clauses[i];
  ndls_pool_free(&problem->object.pool, old->clauses);
  *old = (ndls_conditions){longer.count, kept, longer.are_forward};
  ndls_problem_assign_space(problem, space);
  ndls_problem_assign_inputs(problem, problem->form.input_count, inputs);
  problem->has_matrix = problem->data_were_resolved = problem->sides_were_checked = false;
  return NDLS_OK;
}

ndls_status ndls_problem_set_condition(ndls_problem *problem, int32_t tag, ndls_condition condition,
                                       ndls_boundary_fn terms, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(problem),
                  set_condition(problem, (ndls_clause){tag, condition, terms, .user = user}));
}

ndls_status ndls_problem_check_sides(ndls_problem *problem, const ndls_form *form,
                                     ndls_solution *solution) {
  const ndls_mesh *const mesh = problem->space->mesh;
  const bool looks_for_excess =
      !problem->sides_were_checked && !ndls_has_trait(form, NDLS_ALL_SIDES_TAKE_VALUES);
  if (!looks_for_excess && !ndls_has_free_side(&form->conditions)) return NDLS_OK;
  ndls_misfit lack, excess;
  NDLS_TRY(ndls_examine_sides(form, mesh, &lack, &excess));
  NDLS_CHECKPOINT(problem->object.context);
  problem->sides_were_checked = true;
  if (lack.is_found) ndls_doubt_at(solution, &FREE_SIDE, NAN, lack.place);
  if (!looks_for_excess || !excess.is_found) return NDLS_OK;
  ndls_warn(
      problem->object.context,
      "the side with the tag %d takes no condition near %s: the diffusion across it vanishes, "
      "and the drift does not lead out. Its Dirichlet value is wrong unless the equation "
      "gives it anyway. Leave the side free (--free, or NDLS_CONDITION_FREE)",
      excess.tag, ndls_point_text(mesh->dimension, excess.place).text);
  return NDLS_OK;
}
