#include "form/outputs/states.h"

#include "mesh/geometry.h"

ndls_status ndls_states_begin(const ndls_form *form, const ndls_solution *solution,
                              ndls_placement *placed, ndls_states *states) {
  *states = (ndls_states){form, .placed = placed};
  NDLS_TRY(ndls_offer_inputs(form, solution->space->mesh, &placed->batch, &states->inputs));
  return ndls_samples_allocate(solution, placed->batch.capacity, &states->own);
}

/* Points that follow each other in one cell. */
typedef struct stretch {
  const double (*lambda)[4];
  int32_t cell, first, count;
  double gradients[4][3];
} stretch;

static void load_with_sigma(stretch *s, const ndls_samples *samples) {
  const int32_t d = samples->solution->space->mesh->dimension;
  for (int32_t p = s->first; p < s->first + s->count; p++) {
    ndls_point_values values = {0};
    samples->u[p] = ndls_u_in_cell(samples->solution, s->cell, s->lambda[p]);
    ndls_sigma_in_cell(samples->solution, s->cell, s->lambda[p], s->gradients, &values);
    for (int32_t i = 0; i < d; i++) {
      samples->sigma[i][p] = values.sigma[i];
      for (int32_t j = 0; j < d; j++) samples->grad_sigma[i][j][p] = values.grad_sigma[i * d + j];
    }
  }
}

/* As in element/lagrange.c, a basis function has one factor for each barycentric coordinate. These
 * are by coordinate, by degree, and by the order of the derivative. */
typedef ndls_lanes factors[4][NDLS_MAX_DEGREE + 1][3];

NDLS_INLINE void find_factors(int32_t d, int32_t degree, const stretch *s, factors f) {
  for (int32_t v = 0; v <= d; v++) {
    ndls_lanes scaled = {0};
    for (int32_t l = 0; l < NDLS_LANES; l++)
      scaled[l] = degree * s->lambda[s->first + (l < s->count ? l : 0)][v];
    f[v][0][1] = f[v][0][2] = (ndls_lanes){0};
    f[v][0][0] = f[v][0][1] + 1;
    for (int32_t a = 1; a <= degree; a++) {
      const double slope = (double)degree / a;
      const ndls_lanes next = (scaled - (double)(a - 1)) * (1.0 / a), *const last = f[v][a - 1];
      f[v][a][0] = last[0] * next;
      f[v][a][1] = last[1] * next + last[0] * slope;
      f[v][a][2] = last[2] * next + last[1] * (2 * slope);
    }
  }
}

/* sums[i][j], for j ≤ i, is the derivative by the coordinates i and j, of which d + 1 is none. */
NDLS_INLINE void sum_terms(int32_t d, const ndls_basis *basis, const int32_t *nodes,
                           const double *u, factors f, ndls_lanes sums[5][5]) {
  for (int32_t n = 1; n < basis->size; n++) {
    const double difference = u[nodes[n]] - u[nodes[0]];
    NDLS_UNROLL for (int32_t i = 0; i <= d + 1; i++) {
      NDLS_UNROLL for (int32_t j = 0; j <= i; j++) {
        ndls_lanes term = (ndls_lanes){0} + difference;
        NDLS_UNROLL for (int32_t v = 0; v <= d; v++) {
          term *= f[v][basis->lattice[n][v]][(v == i) + (v == j)];
        }
        sums[i][j] += term;
      }
    }
  }
}

NDLS_INLINE void derive(int32_t d, const stretch *s, const ndls_samples *samples) {
  const ndls_nodes *const nodes = &samples->solution->space->nodes[NDLS_FIELD_U];
  const int32_t *const own = nodes->of_cell + (int64_t)s->cell * nodes->basis.size;
  const double *const u = samples->solution->values[NDLS_FIELD_U];
  factors f;
  ndls_lanes sums[5][5] = {{{0}}};
  find_factors(d, nodes->basis.degree, s, f);
  sum_terms(d, &nodes->basis, own, u, f, sums);
  for (int32_t l = 0; l < s->count; l++)
    samples->u[s->first + l] = u[own[0]] + sums[d + 1][d + 1][l];
  for (int32_t i = 0; i < d; i++) {
    ndls_lanes along[5] = {{0}};
    for (int32_t w = 0; w <= d + 1; w++) {
      for (int32_t v = 0; v <= d; v++)
        along[w] += s->gradients[v][i] * (v < w ? sums[w][v] : sums[v][w]);
    }
    for (int32_t l = 0; l < s->count; l++) samples->sigma[i][s->first + l] = along[d + 1][l];
    for (int32_t j = 0; j < d; j++) {
      ndls_lanes entry = {0};
      for (int32_t w = 0; w <= d; w++) entry += s->gradients[w][j] * along[w];
      for (int32_t l = 0; l < s->count; l++) samples->grad_sigma[i][j][s->first + l] = entry[l];
    }
  }
}

NDLS_KERNEL static void load_from_u(const stretch *s, const ndls_samples *samples) {
  NDLS_WITH_DIMENSION(samples->solution->space->mesh->dimension, derive, s, samples);
}

void ndls_states_load(const ndls_states *states) {
  const ndls_points *const at = &states->placed->batch.points;
  const ndls_mesh *const mesh = at->mesh;
  const bool seeks_sigma = ndls_has_trait(states->form, NDLS_SEEKS_SIGMA);
  stretch s = {(const double(*)[4])states->placed->lambda, .cell = -1};
  for (; s.first < at->count; s.first += s.count) {
    if (at->cell[s.first] != s.cell) {
      s.cell = at->cell[s.first];
      ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, s.cell),
                          s.gradients);
    }
    s.count = 1;
    while (s.count < NDLS_LANES && s.first + s.count < at->count &&
           at->cell[s.first + s.count] == s.cell)
      s.count++;
    if (seeks_sigma) load_with_sigma(&s, &states->own);
    if (!seeks_sigma) load_from_u(&s, &states->own);
    for (int32_t i = 0; i < states->form->input_count; i++) load_with_sigma(&s, &states->inputs[i]);
  }
}

/* The run's check of A must not see them, since A may well be singular on the boundary. */
ndls_status ndls_states_load_terms(const ndls_states *states, ndls_terms *terms) {
  const ndls_form *const form = states->form;
  const ndls_batch *const batch = &states->placed->batch;
  ndls_context *const context = batch->points.context;
  const ndls_equation *const base = &form->stack[NDLS_BASE], *const turnover =
                                                                 &form->stack[NDLS_TURNOVER];
  ndls_terms_pass pass = {.cells = {.mesh = batch->points.mesh, .batch = *batch},
                          .form = form,
                          .inputs = states->inputs,
                          .iterate = states->own};
  const ndls_linearization at = {
      &batch->points, form->iterate ? &states->own.state : NULL, terms, &pass, NULL, NULL};
  ndls_states_load(states);
  ndls_terms_clear(terms, batch->capacity);
  void (*const watcher)(const ndls_points *, const ndls_terms *, int32_t, void *) =
      context->watch_terms;
  context->watch_terms = NULL;
  const ndls_status status = base->ops->linearize(base, &at);
  context->watch_terms = watcher;
  return status == NDLS_OK && turnover->ops ? turnover->ops->linearize(turnover, &at) : status;
}

void ndls_add_point_load(const ndls_space *space, int32_t cell, const double lambda[4],
                         double value, const double slope[3], double *load) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const bool has_slope = slope[0] != 0 || slope[1] != 0 || slope[2] != 0;
  if (value == 0 && !has_slope) return;
  double shapes[NDLS_MAX_BASIS_SIZE], slopes[NDLS_MAX_BASIS_SIZE][3], along[3] = {0};
  ndls_basis_evaluate(&nodes->basis, lambda, shapes, has_slope ? slopes : NULL, NULL);
  if (has_slope) {
    double gradients[4][3];
    ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), gradients);
    for (int32_t r = 0; r < mesh->dimension; r++) along[r] = ndls_dot(slope, gradients[r + 1]);
  }
  for (int32_t n = 0; n < nodes->basis.size; n++) {
    double sum = value * shapes[n];
    for (int32_t r = 0; has_slope && r < mesh->dimension; r++) sum += along[r] * slopes[n][r];
    load[nodes->of_cell[(int64_t)cell * nodes->basis.size + n]] += sum;
  }
}
