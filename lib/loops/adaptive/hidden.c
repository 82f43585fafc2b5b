#include "loops/adaptive/hidden.h"

#include <math.h>

#include "base/parallel.h"
#include "loops/adaptive/roughness.h"
#include "loops/adaptive/surplus.h"
#include "mesh/geometry.h"

/* Below this decay the usual factor of safety will do. */
static const double ROUGH = 0.3;
/* A gap of more than this many times the surplus has come from elsewhere. */
static const double PER_SURPLUS = 5;

/* The largest error over the gap at the nodes, if u goes as r^λ and the error as k^(−2λ). The line
 * for λ fits a re-entrant corner and a crack, and its floor an outflow layer that is not resolved.
 */
static double factor_for(double decay, int32_t degree) {
  static const double SLOPE = 2.2, AT_ZERO = 0.77, LEAST = 0.2;
  return (degree + 0.5) / (2 * fmax(LEAST, SLOPE * (AT_ZERO - decay)));
}

static bool touches_side(const ndls_space *space, int64_t cell) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  bool touches = false;
  for (int32_t v = 0; v <= space->mesh->dimension; v++) {
    const int32_t node = nodes->of_cell[cell * nodes->basis.size + v];
    touches |= space->boundary_tags[node] >= 0 || space->fixed_tags[node] >= 0;
  }
  return touches;
}

static double own_gap(const ndls_two_degrees *degrees, int32_t cell, const double *u,
                      const double *better) {
  const int32_t size = degrees->high->basis.size, *const nodes =
                                                      degrees->high->of_cell + (int64_t)cell * size;
  double interpolant[NDLS_MAX_BASIS_SIZE], surplus[NDLS_MAX_BASIS_SIZE], gap = 0, local = 0;
  ndls_find_surplus(degrees, cell, better, interpolant, surplus);
  for (int32_t i = 0; i < size; i++) {
    gap = ndls_larger(gap, fabs(better[nodes[i]] - u[nodes[i]]));
    local = ndls_larger(local, fabs(surplus[i]));
  }
  return fmin(gap, PER_SURPLUS * local);
}

static ndls_status add_thin_layers(const ndls_problem *problem, ndls_verification *error) {
  const ndls_thin_layers *const layers = &error->layers;
  NDLS_TRY(ndls_find_thin_layers(&problem->form, problem->goal ? problem->goal->rate : 0,
                                 error->hidden, error->reference, &error->layers));
  for (int32_t i = 0; i < layers->cells.count; i++) {
    double *const own = &error->hidden[layers->cells.cells[i]];
    for (int32_t facet = 0; facet <= problem->space->mesh->dimension; facet++)
      *own = fmax(*own, layers->at_facets[i][facet].height);
  }
  return NDLS_OK;
}

ndls_status ndls_count_hidden_errors(const ndls_problem *problem, const ndls_solution *solution,
                                     const ndls_solution *raised, ndls_verification *error) {
  ndls_solution *const reference = error->reference;
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_two_degrees degrees;
  ndls_roughness *roughness = NULL;
  double largest = 0, size = 0;
  /* A degenerate equation has a cusp at a peak of u, which symmetry often puts in the middle of a
   * cell. */
  const bool has_cusps = ndls_has_trait(&problem->form, NDLS_SIZED_BY_ITERATE);
  NDLS_TRY(ndls_two_degrees_begin(solution->space, reference->space, &degrees));
  NDLS_TRY(ndls_find_roughness(reference, &roughness));
  NDLS_ALLOCATE(&reference->object.pool, error->hidden, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (has_cusps)
      error->hidden[cell] = factor_for(1, solution->space->degree) * roughness[cell].lone;
    if (roughness[cell].decay <= ROUGH || !touches_side(reference->space, cell)) continue;
    error->hidden[cell] =
        factor_for(roughness[cell].decay, solution->space->degree) *
        own_gap(&degrees, cell, raised->values[NDLS_FIELD_U], reference->values[NDLS_FIELD_U]);
  }
  NDLS_TRY(add_thin_layers(problem, error));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    largest = ndls_larger(largest, error->hidden[cell]);
  NDLS_TRY(ndls_allreduce(mesh->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  NDLS_TRY(ndls_solution_norm(reference, NDLS_NORM_MAX, &size));
  const double share = ndls_share_of(largest, size);
  if (share <= error->largest) return NDLS_OK;
  error->largest = share;
  return ndls_locate_largest(mesh, error->hidden, error->place);
}

/* Whether a point of a cell lies before the first nodes off a side where u may be given. */
static bool is_hidden(const ndls_space *space, int32_t cell, const double *lambda) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  double depth = 1;
  for (int32_t v = 0; v <= space->mesh->dimension; v++) {
    const int32_t node = nodes->of_cell[(int64_t)cell * nodes->basis.size + v];
    if (space->fixed_tags[node] >= 0 || (space->mesh->is_curved && space->boundary_tags[node] >= 0))
      depth -= lambda[v];
  }
  return depth * space->degree < 1;
}

/* The largest value at its cell's vertices, if a probe lies before the first nodes off those that
 * have one. */
static double layer_at_probe(const ndls_space *space, const ndls_spot *spot,
                             const double *by_vertex) {
  double depth = 1, largest = 0;
  for (int32_t v = 0; v <= space->mesh->dimension; v++) {
    const double own = by_vertex[ndls_cell_vertices(space->mesh, spot->cell)[v]];
    if (own > 0) depth -= spot->lambda[v];
    largest = fmax(largest, own);
  }
  return depth * space->degree < 1 ? largest : 0;
}

typedef struct tally {
  const ndls_goal_state *goal;
  const ndls_subject *subject;
  /* In the units of their kinds: the largest error so far, what all have gained, and that by cell.
   */
  double seen, gained, *gains;
} tally;

/* Gives the gain. */
static double raise_error(tally *t, ndls_output_kind kind, int32_t index, double hidden) {
  double *const error = &t->goal->errors[ndls_first_output(t->goal->outputs, kind) + index].error;
  const double gain = fmax(0, hidden - *error);
  const double unit = t->goal->units[kind] > 0 ? t->goal->units[kind] : 1;
  t->seen = fmax(t->seen, *error / unit);
  t->gained += gain / unit;
  *error += gain;
  return gain / unit;
}

static ndls_status count_at_probes(tally *t, ndls_output_kind kind) {
  const ndls_comparison *const pair = &t->goal->verified;
  const ndls_space *const space = pair->reference->space;
  const int32_t count = t->goal->outputs->counts[kind];
  const int32_t each = kind == NDLS_GRADIENTS ? space->mesh->dimension : 1;
  double *hidden = NULL, *by_vertex = NULL;
  NDLS_SCRATCH(space->object.context, hidden, count);
  if (pair->layers.at_facets)
    NDLS_TRY(
        ndls_layers_at_vertices(space->mesh, &pair->layers, kind == NDLS_GRADIENTS, &by_vertex));
  for (int32_t i = 0; i < count; i++) {
    const ndls_spot *const spot = &t->subject->spots[i / each];
    if (spot->cell < 0) continue;
    if (kind == NDLS_PROBES && is_hidden(space, spot->cell, spot->lambda))
      hidden[i] = pair->hidden[spot->cell];
    if (by_vertex) hidden[i] = fmax(hidden[i], layer_at_probe(space, spot, by_vertex));
  }
  NDLS_TRY(ndls_allreduce(space->object.context, hidden, count, MPI_DOUBLE, MPI_MAX));
  for (int32_t i = 0; i < count; i++) {
    const double gain = raise_error(t, kind, i, hidden[i]);
    if (t->subject->spots[i / each].cell >= 0) t->gains[t->subject->spots[i / each].cell] += gain;
  }
  return NDLS_OK;
}

static ndls_status count_in_sum(tally *t, ndls_output_kind kind, int32_t index) {
  const ndls_thin_layers *const layers = &t->goal->verified.layers;
  const ndls_mesh *const mesh = t->subject->solution->space->mesh;
  const ndls_mark mark = ndls_scratch_mark(mesh->object.context);
  double *effects = NULL, sum = 0;
  NDLS_SCRATCH(mesh->object.context, effects, mesh->cell_count);
  if (layers->at_facets && kind == NDLS_FLUXES)
    ndls_add_layers_to_flux(t->subject, index, layers, effects);
  if (layers->at_facets && kind == NDLS_INTEGRALS)
    NDLS_TRY(ndls_add_layers_to_integral(t->subject, index, layers, effects));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) sum += effects[cell];
  NDLS_TRY(ndls_allreduce(mesh->object.context, &sum, 1, MPI_DOUBLE, MPI_SUM));
  const double gain = raise_error(t, kind, index, sum);
  for (int32_t cell = 0; gain > 0 && cell < mesh->cell_count; cell++)
    t->gains[cell] += gain * effects[cell] / sum;
  ndls_scratch_release(mesh->object.context, mark);
  return NDLS_OK;
}

ndls_status ndls_count_hidden_in_goal(const ndls_goal_state *goal, const ndls_subject *subject,
                                      uint32_t quantities, double *contributions) {
  const ndls_mesh *const mesh = subject->solution->space->mesh;
  tally t = {goal, .subject = subject};
  if (!goal->verified.hidden) return NDLS_OK;
  NDLS_SCRATCH(mesh->object.context, t.gains, mesh->cell_count);
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    const int32_t count = quantities >> kind & 1 ? goal->outputs->counts[kind] : 0;
    if (kind <= NDLS_GRADIENTS && count > 0) NDLS_TRY(count_at_probes(&t, kind));
    for (int32_t i = 0; kind > NDLS_GRADIENTS && i < count; i++)
      NDLS_TRY(count_in_sum(&t, kind, i));
  }
  for (int32_t cell = 0; contributions && t.gained > 0 && cell < mesh->cell_count; cell++)
    contributions[cell] = (t.seen * contributions[cell] + t.gains[cell]) / (t.seen + t.gained);
  return NDLS_OK;
}
