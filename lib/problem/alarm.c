/* The checks that a problem gives each solution. The first, of form/alarm, guesses at the error
 * from the residual. The second solves for it. */
#include "base/parallel.h"
#include "form/cells/integral.h"
#include "form/measures/measures.h"
#include "mesh/geometry.h"
#include "problem/linear_solve.h"

static const ndls_cause CORRECTION = {
    "correction", NDLS_ALARM_LIMIT, false, "Galerkin's method would change it",
    "The mesh may be too coarse for a well, a resonance, or a point where jumps of A meet"};

/* So many nodes, up to 2D and in 3D, take a few hundredths of a second. */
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
/* The guess times its bound. On the sweeps, no correction above 1% is much over twice that. */
static const double HARMLESS = 0.02;
/* Where a residual may be magnified more, a low degree may not resolve the well. */
static const double DEEP_WELL = 100;
/* While the guess times its bound stays within this share, a problem that is solved over and over
 * keeps a harmless correction. */
static const double STEADY_SHARE = 0.2;
/* In time, a correction stands until the run has lasted this many times as long. */
static const double RENEWAL = 2;

/* Of the checks' solves, whose results need two digits. */
static const double ROUGH_RTOL = 1e-3;

static double affordable_nodes(const ndls_space *space) {
  return fmax(FEW_NODES[space->mesh->dimension == 3],
              NODES_PER_UNKNOWN * (double)ndls_space_unknown_count(space));
}

static double nodes_at(const ndls_mesh *mesh, int32_t degree) {
  return (double)ndls_mesh_vertex_count(mesh) * pow(degree, mesh->dimension);
}

/* Galerkin's own solution has no correction up to its degree. Its magnification is known, but not
 * how slowly it converges where an anisotropic A jumps. */
static int32_t degree_for_galerkin(const ndls_solution *solution, double anisotropy) {
  const ndls_space *const space = solution->space;
  const bool is_worth_it = nodes_at(space->mesh, space->degree + 1) <= affordable_nodes(space) ||
                           solution->magnification > LARGE_MAGNIFICATION ||
                           anisotropy * solution->verdict.imbalance > HARMLESS;
  return space->degree < NDLS_MAX_DEGREE && is_worth_it ? space->degree + 1 : 0;
}

/* The degree of the correction, or 0 where it could not matter. */
static int32_t choose_degree(const ndls_problem *problem, const ndls_solution *solution,
                             double bound, double anisotropy) {
  const ndls_space *const space = solution->space;
  int32_t degree = space->degree;
  if (!ndls_minimizes_j(problem)) return degree_for_galerkin(solution, anisotropy);
  if (problem->is_reference && bound > DEEP_WELL) return degree;
  if (!problem->is_reference && bound * solution->verdict.imbalance <= HARMLESS) return 0;
  while (degree > 1 && nodes_at(space->mesh, degree) > affordable_nodes(space)) degree--;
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
                               (ndls_nodal_settings){.rtol = ROUGH_RTOL, .max_iterations = 1000},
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

/* The residual of a time step has been at work since the start. So it is corrected as in one step
 * of that length, which has the same ∂u/∂t. */
static ndls_status stretch_step(const ndls_solution *solution, ndls_time_derivative *derivative) {
  const double steps = derivative->rate * derivative->elapsed;
  ndls_solution *past = NULL;
  NDLS_TRY(ndls_solution_combine(1 - steps, solution, steps, derivative->past, &past));
  derivative->rate = 1 / derivative->elapsed;
  derivative->past = past;
  return ndls_adopt(past);
}

/* Where Galerkin's method fails, it has nothing to say. */
static ndls_status measure_correction(ndls_problem *problem, const ndls_form *form,
                                      const ndls_solution *solution, int32_t degree) {
  ndls_context *const context = solution->object.context;
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_correction *const found = &problem->correction;
  double *sizes = NULL;
  bool suits = false;
  NDLS_TRY(ndls_suits_galerkin(problem, &suits));
  if (!suits) return NDLS_OK;
  NDLS_SCRATCH(context, sizes, mesh->cell_count);
  NDLS_CHECKPOINT(context);
  const ndls_status status = ndls_agree(context, find_correction(form, solution, degree, sizes));
  if (ndls_is_failure_of_method(status)) return NDLS_OK;
  NDLS_TRY(status);
  NDLS_TRY(keep_what_spreads(mesh, sizes));
  NDLS_TRY(ndls_share_of_errors(solution, sizes, &found->share));
  if (!ndls_minimizes_j(problem)) found->share = fmin(1, NDLS_SLOW_FACTOR * found->share);
  return ndls_locate_largest(mesh, sizes, found->place);
}

static ndls_status renew_correction(ndls_problem *problem, ndls_form form,
                                    const ndls_solution *solution) {
  ndls_correction *const last = &problem->correction;
  double bound = 0, anisotropy = 0;
  if (form.derivative.past) {
    form.record = NULL; /* its terms are those of the short step */
    NDLS_TRY(stretch_step(solution, &form.derivative));
  }
  NDLS_TRY(ndls_bound_magnification(&form, solution->space, &bound, &anisotropy));
  const double feared = bound * solution->verdict.imbalance;
  last->elapsed = form.derivative.elapsed;
  if (bound <= DEEP_WELL && fabs(feared - last->feared) < STEADY_SHARE * last->feared &&
      last->share <= HARMLESS)
    return NDLS_OK;
  const int32_t degree = choose_degree(problem, solution, bound, anisotropy);
  *last = (ndls_correction){.elapsed = last->elapsed};
  if (degree == 0) return NDLS_OK;
  NDLS_TRY(measure_correction(problem, &form, solution, degree));
  last->feared = feared;
  return NDLS_OK;
}

static ndls_status doubt_by_correction(ndls_problem *problem, const ndls_form *form,
                                       ndls_solution *solution) {
  const ndls_correction *const found = &problem->correction;
  const double elapsed = form->derivative.elapsed;
  if (elapsed <= found->elapsed || elapsed >= RENEWAL * found->elapsed) {
    const ndls_mark mark = ndls_scratch_mark(problem->object.context);
    NDLS_TRY(renew_correction(problem, *form, solution));
    ndls_scratch_release(problem->object.context, mark);
  }
  if (found->share <= solution->verdict.imbalance) return NDLS_OK;
  solution->verdict.imbalance = found->share;
  ndls_doubt_at(solution, &CORRECTION, found->share, found->place);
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
  ndls_nodal_settings settings = ndls_nodal_settings_of(problem);
  settings.rtol = fmax(settings.rtol, ROUGH_RTOL);
  NDLS_TRY(ndls_nodal_solve(problem->galerkin->matrix, settings, values, &(ndls_report){0}));
  for (int32_t node = 0; node < nodes->halo.count; node++) values[node] = fabs(values[node]);
  NDLS_TRY(ndls_integrate(problem->space, values, nodes->of_cell, &integral));
  solution->magnification = integral.value / load;
  return NDLS_OK;
}

ndls_status ndls_problem_alarm(ndls_problem *problem, const ndls_form *form,
                               const ndls_cell_weights *weights, ndls_solution *solution) {
  const bool is_repeat = problem->data_were_resolved;
  NDLS_TRY(ndls_assess(form, weights, is_repeat ? NDLS_SCRUTINY_LIGHT : NDLS_SCRUTINY_THOROUGH,
                       solution));
  NDLS_CHECKPOINT(problem->object.context);
  problem->data_were_resolved = solution->verdict.missed <= NDLS_NEGLIGIBLE_MISS;
  NDLS_TRY(ndls_problem_check_sides(problem, form, solution));
  if (ndls_has_trait(form, NDLS_SEEKS_SIGMA)) return NDLS_OK;
  const bool is_galerkin = !ndls_minimizes_j(problem);
  if (is_galerkin && problem->galerkin && !form->derivative.past &&
      !ndls_has_trait(form, NDLS_ADDS_CONSTANT))
    NDLS_TRY(find_magnification(problem, solution));
  const bool is_hosts = !problem->is_clone && !problem->seeks_accuracy;
  if (!is_hosts && (is_galerkin || !problem->is_reference)) return NDLS_OK;
  return doubt_by_correction(problem, form, solution);
}
