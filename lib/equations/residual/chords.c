/* Between the gradients on both sides of a kink of the viscosity solution, F stays on one side of
 * its chord. The characteristics tell which side, but may well end at a kink where F crosses it.
 * The gradients are those that the cells around a vertex have there, and each is followed to their
 * mean. */
#include "equations/residual/chords.h"

#include <string.h>

#include "base/parallel.h"
#include "equations/hjb/drift.h"
#include "equations/residual/residual.h"
#include "form/alarm/balance.h"

/* Such a kink may solve the equation exactly, so that no other check would see a smaller error. */
static const ndls_cause CROSSING = {
    "kink", NDLS_ALARM_LIMIT / 3, true, "u has a kink that the viscosity solution cannot have",
    "F is neither convex nor concave between the gradients there. Add a little diffusion to F"};

/* F crosses if it departs to each side by this share of the other, at some of so many places. */
static const double LEAST_SHARE = 0.05;
enum { PLACES = 6 };

/* By vertex: sums over its cells, and the largest departures of F from the chord. */
enum { COUNT, MEAN, GAP = MEAN + 3, ABOVE, BELOW, ARRAYS };
typedef struct chords {
  const ndls_form *form;
  const ndls_mesh *mesh;
  double *at_vertex[ARRAYS];
  ndls_sounding sounding;
  double *own[3], *first, *last; /* at the points: ∇u, and F with that and with the mean */
} chords;

static int32_t count_of(const chords *c) { return c->sounding.pass.cells.batch.points.count; }

/* -1 for a point that only fills a pack. */
static int32_t vertex_of(const chords *c, int32_t q, int32_t corner) {
  const ndls_pass *const cells = &c->sounding.pass.cells;
  return ndls_point_weight(cells, q) > 0 ? ndls_cell_vertices(c->mesh, cells->batch.cell[q])[corner]
                                         : -1;
}

static double mean_of(const chords *c, int32_t array, int32_t vertex) {
  return c->at_vertex[array][vertex] / c->at_vertex[COUNT][vertex];
}

/* From the centroids to a corner, where the cells of a smooth u agree. */
static void extrapolate(const chords *c, int32_t corner) {
  const ndls_points *const at = &c->sounding.pass.cells.batch.points;
  const ndls_state *const u = &c->sounding.pass.iterate.state;
  for (int32_t q = 0; q < at->count; q++) {
    const double *const x = ndls_mesh_vertex(c->mesh, ndls_mesh_cell(c->mesh, at->cell[q])[corner]);
    for (int32_t i = 0; i < at->dimension; i++) {
      c->own[i][q] = u->sigma[i][q];
      for (int32_t j = 0; j < at->dimension; j++)
        c->own[i][q] += u->grad_sigma[i][j][q] * (x[j] - at->x[j][q]);
    }
  }
}

static ndls_status add_gradients(chords *c, int32_t corner) {
  for (int32_t q = 0; q < count_of(c); q++) {
    const int32_t vertex = vertex_of(c, q, corner);
    if (vertex < 0) continue;
    c->at_vertex[COUNT][vertex]++;
    for (int32_t i = 0; i < c->mesh->dimension; i++) c->at_vertex[MEAN + i][vertex] += c->own[i][q];
  }
  return NDLS_OK;
}

/* F at this share of the way to the mean gradient. `copy` may be NULL. */
static ndls_status evaluate(chords *c, int32_t corner, double share, double *copy) {
  for (int32_t q = 0; q < count_of(c); q++) {
    const int32_t vertex = vertex_of(c, q, corner);
    for (int32_t i = 0; vertex >= 0 && i < c->mesh->dimension; i++)
      c->sounding.pass.iterate.sigma[i][q] =
          (1 - share) * c->own[i][q] + share * mean_of(c, MEAN + i, vertex);
  }
  NDLS_TRY(ndls_sounding_evaluate(&c->sounding, NULL, NULL));
  if (copy) memcpy(copy, c->sounding.values, count_of(c) * sizeof *copy);
  return NDLS_OK;
}

static ndls_status find_ends(chords *c, int32_t corner) {
  NDLS_TRY(evaluate(c, corner, 0, c->first));
  return evaluate(c, corner, 1, c->last);
}

/* The mean of these is the departure at the mean gradient. */
static ndls_status add_gaps(chords *c, int32_t corner) {
  NDLS_TRY(find_ends(c, corner));
  for (int32_t q = 0; q < count_of(c); q++) {
    const int32_t vertex = vertex_of(c, q, corner);
    if (vertex >= 0) c->at_vertex[GAP][vertex] += c->last[q] - c->first[q];
  }
  return NDLS_OK;
}

static ndls_status add_departures(chords *c, int32_t corner) {
  NDLS_TRY(find_ends(c, corner));
  for (int32_t k = 1; k <= PLACES; k++) {
    const double share = (double)k / PLACES;
    NDLS_TRY(evaluate(c, corner, share, NULL));
    for (int32_t q = 0; q < count_of(c); q++) {
      const int32_t vertex = vertex_of(c, q, corner);
      if (vertex < 0) continue;
      const double departure = c->sounding.values[q] - (1 - share) * c->first[q] -
                               share * (c->last[q] - mean_of(c, GAP, vertex));
      c->at_vertex[ABOVE][vertex] = fmax(c->at_vertex[ABOVE][vertex], departure);
      c->at_vertex[BELOW][vertex] = fmax(c->at_vertex[BELOW][vertex], -departure);
    }
  }
  return NDLS_OK;
}

/* Visits each corner of each cell, which fills the arrays from `first` to `end` - 1. */
static ndls_status sweep(chords *c, ndls_status (*visit)(chords *, int32_t), int32_t first,
                         int32_t end) {
  const ndls_mesh *const mesh = c->mesh;
  NDLS_TRY(ndls_sounding_begin(c->form, &c->sounding));
  NDLS_TRY(ndls_samples_derive_from_u(&c->sounding.pass.iterate)); /* σ rounds a kink off */
  double **const arrays[] = {&c->own[0], &c->own[1], &c->own[2], &c->first, &c->last};
  for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
    NDLS_SCRATCH(mesh->object.context, *arrays[k], c->sounding.pass.cells.batch.capacity);
  while (ndls_sounding_next(&c->sounding)) {
    for (int32_t corner = 0; corner <= mesh->dimension; corner++) {
      ndls_terms_sample(&c->sounding.pass); /* a visit overwrites σ */
      extrapolate(c, corner);
      NDLS_TRY(visit(c, corner));
    }
  }
  for (int32_t k = first; k < end; k++)
    NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, c->at_vertex[k], MPI_DOUBLE,
                               k < ABOVE ? MPI_SUM : MPI_MAX));
  return NDLS_OK;
}

/* The departure acts as a source, for as long as the drift takes to leave or the run has lasted. */
static void find_errors(const chords *c, ndls_drift drift, double *errors) {
  const double per_time = c->form->derivative.rate > 0 ? 1 / c->form->derivative.elapsed : 0;
  const double size = drift.speed + NDLS_PER_DIFFUSION * drift.diffusion + per_time;
  for (int32_t cell = 0; cell < c->mesh->cell_count; cell++) {
    for (int32_t corner = 0; corner <= c->mesh->dimension; corner++) {
      const int32_t vertex = ndls_cell_vertices(c->mesh, cell)[corner];
      const double above = c->at_vertex[ABOVE][vertex], below = c->at_vertex[BELOW][vertex];
      if (fmin(above, below) > LEAST_SHARE * fmax(above, below))
        errors[cell] = fmax(errors[cell], fmax(above, below) / size);
    }
  }
}

ndls_status ndls_judge_chords(const ndls_form *form, ndls_solution *solution) {
  chords c = {form, .mesh = solution->space->mesh};
  ndls_drift drift;
  double *errors = NULL, share = 0;
  NDLS_TRY(ndls_measure_drift(form, solution, &drift));
  if (!ndls_drift_dominates(drift)) return NDLS_OK;
  for (int32_t k = 0; k < ARRAYS; k++)
    NDLS_SCRATCH(c.mesh->object.context, c.at_vertex[k], c.mesh->vertex_count);
  NDLS_SCRATCH(c.mesh->object.context, errors, c.mesh->cell_count);
  NDLS_TRY(sweep(&c, add_gradients, COUNT, GAP));
  NDLS_TRY(sweep(&c, add_gaps, GAP, ABOVE));
  NDLS_TRY(sweep(&c, add_departures, ABOVE, ARRAYS));
  find_errors(&c, drift, errors);
  NDLS_TRY(ndls_doubt_errors(solution, &CROSSING, errors, &share));
  /* A verification starts from this solution, and so shares its kinks. */
  if (share > CROSSING.limit) solution->verdict.spread = fmax(solution->verdict.spread, share);
  return NDLS_OK;
}
