/* The discretizations on which derivatives are found, and what they may cost. */
#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "loops/sensitivity/sensitivity.h"

const ndls_cause ndls_rough_slopes = {.name = "sensitivities", .is_lasting = true};

/* Work is counted in nodes times steps. So much takes about a hundredth of a second. */
static const double TRIFLE = 2000;
/* For an accuracy, a level may take this many times the work of the first, or in any case so many
 * nodes and so much work, which is a few seconds. Otherwise it gets the last share of each. */
static const double MOST_GROWTH = 32, AFFORDABLE_NODES = 3e5, AFFORDABLE_WORK = 3e6,
                    WITHOUT_ACCURACY = 1.0 / 8;
/* Of the function that marks an edge: just over half, so that rounding decides no tie. A field that
 * changes at more than the second share of the vertices has no edges, but varies everywhere. */
static const double NEAR = 0.501, MOST_ON_EDGES = 0.3;
enum { MOST_HALVINGS = 12, CALM_DEGREE = 3 };

static double nodes_of(const ndls_level *level) {
  return (double)level->space->nodes[NDLS_FIELD_U].halo.total;
}

bool ndls_is_trifling(const ndls_level *level) { return level->solves * nodes_of(level) < TRIFLE; }

bool ndls_affords_level(const ndls_inquiry *inquiry, const ndls_level *first,
                        const ndls_level *last, const ndls_level *next) {
  const double share = inquiry->accuracy > 0 ? 1 : WITHOUT_ACCURACY;
  const double growth =
      ldexp(1, last->space->mesh->dimension * (next->refinements - last->refinements));
  const double nodes = growth * nodes_of(last);
  const double work = nodes * ldexp(last->solves, next->step_halvings - last->step_halvings);
  const double unknowns = growth * (double)ndls_space_unknown_count(last->space);
  return nodes <= share * fmax(MOST_GROWTH * nodes_of(first), AFFORDABLE_NODES) &&
         work <= share * fmax(MOST_GROWTH * nodes_of(first) * first->solves, AFFORDABLE_WORK) &&
         next->refinements <= MOST_HALVINGS && next->step_halvings <= MOST_HALVINGS &&
         (growth == 1 || inquiry->max_unknowns == 0 || unknowns <= (double)inquiry->max_unknowns);
}

/* Halving is taken to have only the order 1, and a higher degree to gain less than that. */
double ndls_error_per_change(const ndls_level *last, const ndls_level *next) {
  return next->space->mesh == last->space->mesh && next->space->degree > last->space->degree ? 2
                                                                                             : 1;
}

static ndls_status create_space(ndls_mesh *mesh, int32_t degree, ndls_space **space) {
  NDLS_TRY(ndls_space_create(mesh, degree, space));
  return ndls_adopt(*space);
}

/* At degree 1, Newton's method linearizes at a σ that the adjoint does not know of. */
static int32_t least_degree(const ndls_inquiry *inquiry) {
  return ndls_has_trait(&inquiry->problem->form, NDLS_NONLINEAR) ? 2 : 1;
}

ndls_status ndls_neighbouring_space(const ndls_inquiry *inquiry, const ndls_space *space,
                                    ndls_space **other) {
  return create_space(space->mesh, space->degree + (space->degree > least_degree(inquiry) ? -1 : 1),
                      other);
}

/* Where a free boundary moves, the ripples of a high degree touch the bound. That barely changes u,
 * but biases its slopes in a way that halving hardly shows. */
static int32_t first_degree(const ndls_inquiry *inquiry) {
  const int32_t own = inquiry->solution->space->degree;
  const bool moves = inquiry->span && ndls_has_trait(&inquiry->problem->form, NDLS_ACTIVE_SET);
  return (int32_t)fmax(least_degree(inquiry), moves ? fmin(own, CALM_DEGREE) : own);
}

ndls_status ndls_first_level(const ndls_inquiry *inquiry, ndls_level *level) {
  *level = (ndls_level){.space = inquiry->solution->space};
  if (level->space->degree == first_degree(inquiry)) return NDLS_OK;
  return create_space(level->space->mesh, first_degree(inquiry), &level->space);
}

ndls_status ndls_solve_first_level(const ndls_inquiry *inquiry, ndls_level *level, double *slopes) {
  ndls_context *const context = inquiry->problem->object.context;
  const ndls_status status = ndls_differentiate_on(inquiry, level, slopes);
  if (status != NDLS_ERROR_CONVERGENCE && status != NDLS_ERROR_SINGULAR) return status;
  return NDLS_FAIL(context, status, "sensitivities need Galerkin's method, which fails here: %s",
                   context->message);
}

/* Makes `near`, of degree 1, be 1 at the vertices between cells with different values of a field,
 * unless those are many. */
static ndls_status mark_edges(const ndls_solution *solution, const char *name,
                              ndls_solution *near) {
  const ndls_nodes *const nodes = &near->space->nodes[NDLS_FIELD_U];
  int32_t components = 0;
  const double *const field = ndls_solution_cell_field(solution, name, &components);
  double *least = NULL, *most = NULL, count = 0;
  if (components != 1) return NDLS_OK;
  NDLS_SCRATCH(near->object.context, least, nodes->halo.count);
  NDLS_SCRATCH(near->object.context, most, nodes->halo.count);
  for (int32_t i = 0; i < nodes->halo.count; i++) least[i] = INFINITY, most[i] = -INFINITY;
  for (int64_t k = 0; k < (int64_t)near->space->mesh->cell_count * nodes->basis.size; k++) {
    const int32_t i = nodes->of_cell[k];
    least[i] = fmin(least[i], field[k / nodes->basis.size]);
    most[i] = fmax(most[i], field[k / nodes->basis.size]);
  }
  NDLS_TRY(ndls_halo_combine(&nodes->halo, least, MPI_DOUBLE, MPI_MIN));
  NDLS_TRY(ndls_halo_combine(&nodes->halo, most, MPI_DOUBLE, MPI_MAX));
  for (int32_t i = 0; i < nodes->halo.owned; i++) count += most[i] > least[i];
  NDLS_TRY(ndls_allreduce(near->object.context, &count, 1, MPI_DOUBLE, MPI_SUM));
  for (int32_t i = 0; count <= MOST_ON_EDGES * (double)nodes->halo.total && i < nodes->halo.count;
       i++) {
    if (most[i] > least[i]) near->values[NDLS_FIELD_U][i] = 1;
  }
  return NDLS_OK;
}

static ndls_status bisect_near(ndls_solution **near, ndls_mesh **mesh) {
  ndls_space *space = NULL;
  bool *marked = NULL;
  NDLS_TRY(create_space(*mesh, 1, &space));
  NDLS_TRY(ndls_solution_in(space, *near, near));
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  NDLS_SCRATCH(space->object.context, marked, space->mesh->cell_count);
  for (int64_t k = 0; k < (int64_t)space->mesh->cell_count * nodes->basis.size; k++)
    marked[k / nodes->basis.size] |= (*near)->values[NDLS_FIELD_U][nodes->of_cell[k]] > NEAR;
  NDLS_TRY(ndls_mesh_refine(space->mesh, marked, mesh));
  return ndls_adopt(*mesh);
}

/* A slope's error is in proportion to the cells at the edge of a contact set, or at a switch of
 * controls, which is placed only to the nearest point of the rule. So where that edge stands still,
 * they are halved once more. */
static ndls_status halve_cells(const ndls_level *last, ndls_mesh **mesh) {
  ndls_space *space = NULL;
  ndls_solution *near = NULL;
  NDLS_TRY(ndls_mesh_refine_uniform(last->space->mesh, 1, mesh));
  NDLS_TRY(ndls_adopt(*mesh));
  if (!last->solution || !last->solution->cell_fields) return NDLS_OK;
  NDLS_TRY(create_space(last->space->mesh, 1, &space));
  NDLS_TRY(ndls_solution_new(space, &near));
  NDLS_TRY(mark_edges(last->solution, "contact", near));
  NDLS_TRY(mark_edges(last->solution, "control", near));
  for (int32_t i = 0; i < (*mesh)->dimension; i++) NDLS_TRY(bisect_near(&near, mesh));
  return NDLS_OK;
}

/* A higher degree is the cheapest check. After that the cells are halved, which also helps where
 * the data or u are not smooth. On a line that costs no more. */
ndls_status ndls_refine_space(const ndls_level *last, ndls_space **space) {
  ndls_mesh *mesh = last->space->mesh;
  const bool raises = last->refinements == 0 && last->space->degree < NDLS_MAX_DEGREE;
  if (!raises || mesh->dimension == 1) NDLS_TRY(halve_cells(last, &mesh));
  return create_space(mesh, last->space->degree + raises, space);
}

ndls_status ndls_try_level(const ndls_inquiry *inquiry, const ndls_level *last, ndls_level *next,
                           double *slopes, bool *has_failed) {
  ndls_context *const context = inquiry->problem->object.context;
  ndls_status status = NDLS_OK;
  if (next->refinements > last->refinements)
    status = ndls_agree(context, ndls_refine_space(last, &next->space));
  if (status == NDLS_OK) status = ndls_differentiate_on(inquiry, next, slopes);
  *has_failed = status == NDLS_ERROR_MEMORY || status == NDLS_ERROR_LIMIT ||
                ndls_is_failure_of_method(status);
  return *has_failed ? NDLS_OK : status;
}
