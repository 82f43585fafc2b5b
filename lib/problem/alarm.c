/* The checks that a problem gives each solution. The first, of form/alarm, guesses at the error
 * from the residual. The second solves for it. */
#include "base/parallel.h"
#include "form/cells/integral.h"
#include "mesh/geometry.h"
#include "problem/linear_solve.h"

static const ndls_cause CORRECTION = {
    "correction", NDLS_ALARM_LIMIT, false, "Galerkin's method would change it",
    "The mesh may be too coarse for a well, a resonance, or a point where jumps of A meet"};

/* So many nodes, in 2D and 3D, take a few hundredths of a second. */
static const double FEW_NODES[2] = {10000, 3000};
/* A node of that solve costs about as much as six unknowns of least squares. */
static const double NODES_PER_UNKNOWN = 1.0 / 60;

/* Of the domain: more than the cells along its outflow sides, on all but the coarsest meshes. It is
 * no simple fraction, so that rounding decides nothing on a box. */
static const double WIDE_SHARE = 0.237;
/* The top of sin πx sin πy, over the level that it passes on that share of the square. */
static const double BUMP_HEIGHT = 1.6;
/* Over ten times that of Poisson's equation. Galerkin's solution is then corrected at any cost. */
static const double LARGE_MAGNIFICATION = 1;
/* While η stays within this share, a problem that is solved over and over keeps its correction. */
static const double STEADY_SHARE = 0.2;

/* The highest degree that is affordable, or 0. Galerkin's own solution has no correction up to its
 * degree. */
static int32_t correction_degree(const ndls_problem *problem, double magnification) {
  const ndls_space *const space = problem->space;
  const int32_t d = space->mesh->dimension, own = space->degree;
  const double vertices = (double)ndls_mesh_vertex_count(space->mesh);
  const double most =
      fmax(FEW_NODES[d - 2], NODES_PER_UNKNOWN * (double)ndls_space_unknown_count(space));
  if (!ndls_minimizes_j(problem)) {
    const bool is_worth_it =
        vertices * pow(own + 1, d) <= most || magnification > LARGE_MAGNIFICATION;
    return own < NDLS_MAX_DEGREE && is_worth_it ? own + 1 : 0;
  }
  int32_t degree = own;
  while (degree > 0 && vertices * pow(degree, d) > most) degree--;
  return degree;
}

/* The size of its mean over the nodes of each cell. */
static ndls_status find_correction(const ndls_form *form, const ndls_solution *solution,
                                   int32_t degree, double *sizes) {
  ndls_mesh *const mesh = solution->space->mesh;
  ndls_space *space = solution->space;
  ndls_galerkin_system *system = NULL;
  double constant = 0;
  if (degree != space->degree) {
    NDLS_TRY(ndls_space_create_fixing(mesh, degree, space->fixed_facets, &space));
    NDLS_TRY(ndls_adopt(space));
  }
  NDLS_TRY(ndls_galerkin_system_create(space, NULL, &system));
  system->matrix->is_for_a_check = true;
  NDLS_TRY(ndls_galerkin_assemble(system, form, solution, true));
  NDLS_TRY(ndls_galerkin_solve(system, form,
                               (ndls_nodal_settings){.rtol = 1e-3, .max_iterations = 1000},
                               &constant, &(ndls_report){0}));
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  ndls_integral mean = {0, 1};
  if (ndls_has_trait(form, NDLS_ADDS_CONSTANT))
    NDLS_TRY(ndls_integrate(space, system->rhs, nodes->of_cell, &mean));
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double sum = 0;
    for (int32_t i = 0; i < nodes->basis.size; i++) sum += system->rhs[*node++];
    sizes[cell] = fabs(sum / nodes->basis.size - mean.value / mean.measure);
  }
  return NDLS_OK;
}

/* Inside a layer that the mesh does not resolve, the two methods differ whatever the error
 * elsewhere. So the sizes are scaled, to the top of a bump that is as high on a wide region. */
static ndls_status keep_what_spreads(const ndls_mesh *mesh, double *sizes) {
  enum { BISECTIONS = 12 };
  double largest = 0, share = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    largest = ndls_larger(largest, sizes[cell]);
  NDLS_TRY(ndls_allreduce(mesh->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  for (int32_t i = 1; i <= BISECTIONS; i++) {
    const double trial = share + ldexp(1, -i);
    double measure = 0;
    for (int32_t cell = 0; cell < mesh->cell_count; cell++)
      measure += sizes[cell] > trial * largest ? ndls_mesh_cell_measure(mesh, cell) : 0;
    NDLS_TRY(ndls_allreduce(mesh->object.context, &measure, 1, MPI_DOUBLE, MPI_SUM));
    if (measure > WIDE_SHARE * mesh->measure) share = trial;
  }
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    sizes[cell] *= fmin(1, BUMP_HEIGHT * share);
  return NDLS_OK;
}

/* Where Galerkin's method fails, it has nothing to say. */
static ndls_status doubt_by_correction(ndls_problem *problem, const ndls_form *form, int32_t degree,
                                       ndls_solution *solution) {
  ndls_context *const context = solution->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  double *sizes = NULL, share = 0;
  bool suits = false;
  NDLS_TRY(ndls_suits_galerkin(problem, &suits));
  if (!suits) return NDLS_OK;
  NDLS_SCRATCH(context, sizes, solution->space->mesh->cell_count);
  NDLS_CHECKPOINT(context);
  const ndls_status status = ndls_agree(context, find_correction(form, solution, degree, sizes));
  if (!ndls_is_failure_of_method(status)) {
    NDLS_TRY(status);
    NDLS_TRY(keep_what_spreads(solution->space->mesh, sizes));
    NDLS_TRY(ndls_doubt_errors(solution, &CORRECTION, sizes, &share));
  }
  problem->correction = share;
  problem->corrected_estimator = solution->estimator;
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* The mean size of the solution for f = 1 with zero data: for c = 0, the time to leave the domain.
 * It is taken over the mean of γ, which is about the time that diffusion takes to cross it. */
static ndls_status find_magnification(const ndls_problem *problem, ndls_solution *solution) {
  const ndls_nodes *const nodes = &problem->space->nodes[NDLS_FIELD_U];
  double *values = NULL, load = 0;
  ndls_integral integral;
  NDLS_SCRATCH(problem->object.context, values, nodes->halo.count);
  for (int32_t node = 0; node < nodes->halo.owned; node++)
    load += values[node] = problem->galerkin->unit_load[node];
  NDLS_TRY(ndls_allreduce(problem->object.context, &load, 1, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_nodal_solve(problem->galerkin->matrix, ndls_nodal_settings_of(problem), values,
                            &(ndls_report){0}));
  for (int32_t node = 0; node < nodes->halo.count; node++) values[node] = fabs(values[node]);
  NDLS_TRY(ndls_integrate(problem->space, values, nodes->of_cell, &integral));
  solution->magnification = integral.value / load;
  return NDLS_OK;
}

static bool keeps_harmless_correction(const ndls_problem *problem, const ndls_solution *solution) {
  const double before = problem->corrected_estimator;
  return fabs(solution->estimator - before) < STEADY_SHARE * before &&
         problem->correction * fmax(solution->estimator, before) <= CORRECTION.limit * before;
}

ndls_status ndls_problem_alarm(ndls_problem *problem, const ndls_form *form,
                               const ndls_cell_weights *weights, ndls_solution *solution) {
  const bool is_repeat = problem->data_were_resolved;
  NDLS_TRY(ndls_assess(form, weights, is_repeat ? NDLS_SCRUTINY_LIGHT : NDLS_SCRUTINY_THOROUGH,
                       solution));
  NDLS_CHECKPOINT(problem->object.context);
  problem->data_were_resolved = solution->verdict.missed <= NDLS_NEGLIGIBLE_MISS;
  NDLS_TRY(ndls_problem_check_sides(problem, form, solution));
  if (form->derivative.past || ndls_has_trait(form, NDLS_SEEKS_SIGMA)) return NDLS_OK;
  if (!ndls_minimizes_j(problem) && problem->galerkin && !ndls_has_trait(form, NDLS_ADDS_CONSTANT))
    NDLS_TRY(find_magnification(problem, solution));
  if (problem->is_clone || problem->seeks_accuracy) return NDLS_OK;
  if (is_repeat && keeps_harmless_correction(problem, solution)) {
    solution->verdict.imbalance = fmax(solution->verdict.imbalance, problem->correction);
    return NDLS_OK;
  }
  const int32_t degree = correction_degree(problem, solution->magnification);
  return degree > 0 ? doubt_by_correction(problem, form, degree, solution) : NDLS_OK;
}
