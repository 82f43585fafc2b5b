/* A coarse mesh raises the eigenvalues of a well that it does not resolve. Both spaces may then
 * miss a low one there, and nothing refines it, since the functions that were found lie elsewhere.
 *
 * The solution w of (L − σ) w = f, for a positive f and a σ just below the last eigenvalue, is high
 * in every well, as 1 / (λ − σ) for its λ. So the two spaces' w differ by much in just those wells
 * whose λ is uncertain by its distance from σ. */
#include <math.h>

#include "base/parallel.h"
#include "loops/eigen/eigen.h"
#include "mesh/geometry.h"

/* A cell is empty where the functions have less than this share of their mean density. */
static const double EMPTY = 1e-3;
/* σ stays this many times their errors from the values that were found. */
static const double CLEARANCE = 20;
/* The share by which w may differ. In one cell, the reference may gain little more than that. */
static const double DIFFERENT = 0.1;
/* The limit of f, over the last value. At a pole of c, w would otherwise jump. */
static const double MOST_SOURCE = 100;
/* The points may see only the flank of a well. It may reach σ if they see c fall by more than its
 * distance from σ, over the first. Unlike a slope, it lowers their mean by less than the second
 * share of that fall. */
static const double FLANK = 4, DIP = 0.25;

/* The extremes of c − σ in a cell, and that of the trace of A. */
typedef struct survey {
  double lowest, highest, diffusion;
  double sum, count; /* of c − σ over its points */
} survey;

typedef struct probe {
  double shift, rate, most_source;
  survey *cells; /* NULL, or to be filled */
} probe;

/* With this f, w is above 1 in a well that nearly holds a function, and far below where none can
 * live. */
static ndls_status shift_terms(const ndls_equation *self, const ndls_linearization *batch) {
  const probe *const own = self->data;
  const ndls_terms *const terms = batch->terms;
  for (int32_t p = 0; p < batch->at->count; p++) {
    terms->c[p] -= own->shift;
    terms->f[p] = own->rate + fmin(own->most_source, fmax(0, -terms->c[p]));
    if (!own->cells) continue;
    survey *const cell = &own->cells[batch->at->cell[p]];
    double trace = 0;
    for (int32_t i = 0; i < batch->at->dimension; i++) trace += terms->A[i][i][p];
    *cell = (survey){fmin(cell->lowest, terms->c[p]), fmax(cell->highest, terms->c[p]),
                     fmax(cell->diffusion, trace), cell->sum + terms->c[p], cell->count + 1};
  }
  return NDLS_OK;
}

/* A function's error is about the root of its value's. Nearer than that, σ would magnify it. */
static double choose_shift(const ndls_eigensystem *s, const ndls_eigensystem *better,
                           double accuracy) {
  const double size = ndls_size_of(s, s->count - 1);
  double error = fmax(accuracy * size, better->modes.rounding);
  for (int32_t k = 0; k < s->count; k++) error = fmax(error, s->errors[k]);
  const double distance = fmax(sqrt(error * size), CLEARANCE * error);
  double shift = better->modes.values[s->count - 1].real - distance;
  for (int32_t k = s->count - 2; k >= 0; k--) {
    const ndls_eigenvalue value = better->modes.values[k];
    if (hypot(value.real - shift, value.imaginary) < distance) shift = value.real - distance;
  }
  return shift;
}

static ndls_status solve_on(const ndls_problem *problem, ndls_space *space, probe *own,
                            ndls_solution **w) {
  static const ndls_equation_ops shifted = {.linearize = shift_terms};
  ndls_context *const context = problem->object.context;
  ndls_problem *clone = NULL;
  ndls_galerkin_system *system = NULL;
  ndls_nodal_settings settings = ndls_nodal_settings_of(problem);
  NDLS_TRY(ndls_solution_new(space, w));
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(ndls_clone_without_data(problem, space, &clone));
  clone->form.stack[NDLS_VISCOSITY] = (ndls_equation){&shifted, own};
  NDLS_TRY(ndls_galerkin_system_create(space, NULL, &system));
  system->may_be_singular = system->matrix->is_for_a_check = true;
  settings.solver = NDLS_SOLVER_AUTO; /* the matrix may be indefinite */
  NDLS_TRY(ndls_galerkin_assemble(system, &clone->form, *w, true));
  NDLS_TRY(ndls_nodal_solve(system->matrix, settings, system->rhs, &(ndls_report){0}));
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.count; node++)
    (*w)->values[NDLS_FIELD_U][node] = system->rhs[node];
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static bool differs_in(const ndls_solution *w, const ndls_solution *better, int64_t cell) {
  const ndls_nodes *const nodes = &better->space->nodes[NDLS_FIELD_U];
  double size = 1, gap = 0;
  for (int32_t i = 0; i < nodes->basis.size; i++) {
    const int32_t node = nodes->of_cell[cell * nodes->basis.size + i];
    const double value = better->values[NDLS_FIELD_U][node];
    size = fmax(size, fabs(value));
    gap = fmax(gap, fabs(value - w->values[NDLS_FIELD_U][node]));
  }
  return gap > DIFFERENT * size;
}

static bool is_empty(const ndls_eigensystem *s, int32_t cell) {
  const ndls_mesh *const mesh = s->space->mesh;
  return s->occupancy[cell] < EMPTY * ndls_mesh_cell_measure(mesh, cell) / mesh->measure;
}

/* A well that is far narrower than the nodes are apart hardly shows in either w. */
static bool has_narrow_well(const probe *own, const ndls_space *space, int32_t cell) {
  const survey s = own->cells[cell];
  const double depth = fmin(own->most_source, s.highest - s.lowest);
  const double h =
      ndls_side_of_cube(space->mesh->dimension, ndls_mesh_cell_measure(space->mesh, cell)) /
      space->degree;
  const bool is_flank = s.lowest < FLANK * depth && s.highest - s.sum / s.count < DIP * depth;
  return (s.lowest < 0 || is_flank) && depth * h * h > s.diffusion;
}

/* The error may come from a neighbour of the cells in which it shows. */
static ndls_status find_places(const probe *own, const ndls_eigensystem *better,
                               const ndls_solution *w, const ndls_solution *reference,
                               double **places) {
  ndls_context *const context = better->object.context;
  const ndls_mesh *const mesh = better->space->mesh;
  const ndls_nodes *const nodes = &better->space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  int *marks = NULL;
  double *shares = NULL, total = 0;
  NDLS_SCRATCH(context, marks, nodes->halo.count);
  NDLS_SCRATCH(context, shares, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const bool is_suspect = is_empty(better, cell) && (differs_in(w, reference, cell) ||
                                                       has_narrow_well(own, better->space, cell));
    for (int64_t i = 0; is_suspect && i < n; i++) marks[nodes->of_cell[cell * n + i]] = 1;
  }
  NDLS_TRY(ndls_halo_combine(&nodes->halo, marks, MPI_INT, MPI_MAX));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    int32_t count = 0;
    for (int64_t i = 0; i < n; i++) count += marks[nodes->of_cell[cell * n + i]];
    total += shares[cell] = count * ndls_mesh_cell_measure(mesh, cell);
  }
  NDLS_TRY(ndls_allreduce(context, &total, 1, MPI_DOUBLE, MPI_SUM));
  for (int32_t cell = 0; total > 0 && cell < mesh->cell_count; cell++) shares[cell] /= total;
  *places = total > 0 ? shares : NULL;
  return NDLS_OK;
}

ndls_status ndls_find_hiding_places(const ndls_problem *problem, const ndls_eigensystem *s,
                                    const ndls_eigensystem *better, double accuracy,
                                    double **places) {
  ndls_context *const context = problem->object.context;
  const int32_t cells = better->space->mesh->cell_count;
  int64_t count = 0;
  *places = NULL;
  for (int32_t cell = 0; cell < cells; cell++) count += is_empty(better, cell);
  NDLS_TRY(ndls_allreduce(context, &count, 1, MPI_INT64_T, MPI_SUM));
  if (count == 0) return NDLS_OK;
  probe own = {choose_shift(s, better, accuracy), s->rate,
               MOST_SOURCE * (ndls_size_of(s, s->count - 1) + s->rate), NULL};
  ndls_solution *w = NULL, *raised = NULL, *reference = NULL;
  NDLS_TRY(solve_on(problem, s->space, &own, &w));
  NDLS_SCRATCH(context, own.cells, cells);
  for (int32_t cell = 0; cell < cells; cell++)
    own.cells[cell] = (survey){INFINITY, -INFINITY, .count = 0};
  NDLS_TRY(solve_on(problem, better->space, &own, &reference));
  NDLS_TRY(ndls_solution_in(better->space, w, &raised));
  return find_places(&own, better, raised, reference, places);
}
