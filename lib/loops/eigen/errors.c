/* The errors of eigenvalues, from those of a better space, and the cells in which they arise. A
 * value differs from the reference's by vᵀ(K − λ M) u / vᵀM u, with that one's K, M and v. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "loops/adaptive/adjoint.h"
#include "loops/eigen/eigen.h"
#include "mesh/geometry.h"

/* The reference keeps about the share of a value's error that it keeps of its function's η. That
 * gives the factor from the distance to the error, within these limits. */
static const double LEAST_FACTOR = 2, MOST_FACTOR = 10;
/* The most that two steps can show. */
static const double SLOWEST = 100;
/* If it keeps less than this share, the functions are smooth. Its degree is then the next step,
 * which saves one of the two searches. */
static const double SMOOTH_SHARE = 0.35;
/* Beyond this relative error, the left functions are no guide to where it arises. */
static const double UNRESOLVED = 0.5;
/* The reference's functions of values within this share may mix with the one that is checked. */
static const double NEIGHBOURING = 0.1;
/* Where one space's functions have less than this share of the other's, that has a function which
 * is spurious or too high in the first. The residuals do not show that. */
static const double DESERTED = 1e-2;
/* The relative error that is taken where a lower value may have been missed. */
static const double HIDDEN_ERROR = 0.1;

static const ndls_cause SEARCH = {.name = "search", .is_lasting = true};

typedef struct comparison {
  const ndls_pencil *pencil; /* the reference's */
  const ndls_eigensystem *earlier;
  ndls_eigensystem *own, *better;
  double *distances; /* by vector */
  double *shares;    /* by cell, the most that it adds to a value, as a share of that; or NULL */
} comparison;

static double gap(ndls_eigenvalue a, ndls_eigenvalue b) {
  return hypot(a.real - b.real, a.imaginary - b.imaginary);
}

/* Each value takes the nearest that is left. A real part must also keep its place in the order, or
 * else one of the spaces has missed a value. */
static ndls_status find_distances(const comparison *c) {
  const ndls_modes *const own = &c->own->modes, *const better = &c->better->modes;
  bool *is_taken = NULL;
  NDLS_SCRATCH(c->pencil->context, is_taken, better->count);
  for (int32_t k = 0; k < c->own->count; k++) {
    const ndls_eigenvalue value = own->values[k];
    int32_t best = -1;
    for (int32_t j = 0; j < better->count; j++) {
      if (!is_taken[j] &&
          (best < 0 || gap(value, better->values[j]) < gap(value, better->values[best])))
        best = j;
    }
    is_taken[best] = true;
    c->distances[k] =
        fmax(gap(value, better->values[best]), fabs(value.real - better->values[k].real));
  }
  c->distances[c->own->count] = c->distances[c->own->count - 1];
  return NDLS_OK;
}

/* A space may turn a double value into a pair, whose two real functions serve as well. */
static void split_false_pairs(const comparison *c) {
  for (int32_t k = 0; k < c->own->count; k++) {
    ndls_eigenvalue *const value = &c->own->modes.values[k];
    if (value->imaginary <= 0 || value->imaginary > LEAST_FACTOR * c->distances[k]) continue;
    value[0].imaginary = value[1].imaginary = 0;
  }
}

/* The combination of the reference's left vectors that is dual to a function, given as M u. */
static ndls_status find_weight(const comparison *c, int32_t k, const double *mass, double *weight) {
  const ndls_pencil *const p = c->pencil;
  const ndls_modes *const better = &c->better->modes;
  const ndls_eigenvalue own = c->own->modes.values[k];
  double *overlaps = NULL, square = 0;
  NDLS_SCRATCH(p->context, overlaps, better->count);
  NDLS_TRY(ndls_pencil_dots(p, better->count, better->vectors[NDLS_LEFT], mass, overlaps));
  for (int32_t j = 0; j < better->count; j++) {
    const ndls_eigenvalue other = better->values[j];
    if (hypot(other.real - own.real, fabs(other.imaginary) - fabs(own.imaginary)) >
        NEIGHBOURING * ndls_modulus(own) + 2 * c->distances[k])
      overlaps[j] = 0;
    square += overlaps[j] * overlaps[j];
  }
  memset(weight, 0, p->halo->count * sizeof *weight);
  for (int32_t j = 0; isnormal(square) && j < better->count; j++) {
    const double *const v = ndls_column(p->halo, better->vectors[NDLS_LEFT], j);
    for (int32_t node = 0; overlaps[j] != 0 && node < p->halo->count; node++)
      weight[node] += overlaps[j] / square * v[node];
  }
  return NDLS_OK;
}

/* The cells' terms may cancel by chance, so the distance is at least the root of their squares.
 * In a deep well they are lost in the rounding of u. Such cells share what is left unexplained. */
static ndls_status add_parts(const comparison *c, int32_t k, double *parts,
                             const double *roundings) {
  const ndls_mesh *const mesh = c->own->space->mesh;
  const double size = fmax(ndls_size_of(c->own, k), c->distances[k]);
  double sums[2] = {0};
  for (int32_t cell = 0; size > 0 && cell < mesh->cell_count; cell++) {
    parts[cell] = fmax(0, parts[cell] - roundings[cell]) / size;
    sums[0] += parts[cell];
    sums[1] += parts[cell] * parts[cell];
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  for (int32_t cell = 0; size > 0 && cell < mesh->cell_count; cell++) {
    const double unexplained = fmax(0, c->distances[k] / size - sums[0]) *
                               ndls_mesh_cell_measure(mesh, cell) / mesh->measure;
    c->shares[cell] =
        fmax(c->shares[cell], parts[cell] + fmin(unexplained, roundings[cell] / size));
  }
  for (int32_t i = 0; i < ndls_width_of(c->own->modes.values[k]); i++)
    c->distances[k + i] = fmax(c->distances[k + i], fmin(1, sqrt(sums[1])) * size);
  return NDLS_OK;
}

static ndls_status trace_value(const comparison *c, int32_t k) {
  const ndls_pencil *const p = c->pencil;
  const ndls_eigenvalue value = c->own->modes.values[k];
  const int32_t width = ndls_width_of(value), cells = p->space->mesh->cell_count;
  ndls_solution *raised[2] = {NULL};
  double *mass = NULL, *weight = NULL, *residual = NULL, *parts = NULL;
  NDLS_SCRATCH(p->context, mass, 2 * (int64_t)p->halo->count);
  NDLS_SCRATCH(p->context, weight, p->halo->count);
  NDLS_SCRATCH(p->context, residual, p->halo->count);
  NDLS_SCRATCH(p->context, parts, 2 * (int64_t)cells);
  for (int32_t i = 0; i < width; i++) {
    NDLS_TRY(ndls_solution_in(p->space, c->own->functions[k + i], &raised[i]));
    NDLS_TRY(ndls_pencil_mass(p, NDLS_RIGHT, raised[i]->values[NDLS_FIELD_U],
                              ndls_column(p->halo, mass, i)));
  }
  NDLS_TRY(find_weight(c, k, mass, weight));
  for (int32_t i = 0; i < width; i++) {
    const double *const same = ndls_column(p->halo, mass, i);
    const double *const other = ndls_column(p->halo, mass, 1 - i);
    ndls_adjoint adjoint;
    NDLS_TRY(ndls_pencil_stiffness(p, raised[i]->values[NDLS_FIELD_U], residual));
    for (int32_t node = 0; node < p->halo->count; node++)
      residual[node] -= value.real * same[node] + (i ? 1 : -1) * value.imaginary * other[node];
    NDLS_TRY(ndls_adjoint_of_residual(c->own->space, p->space, residual, &adjoint));
    ndls_weigh_residual(&adjoint, cells, weight, parts + (int64_t)i * cells);
  }
  for (int32_t cell = 0; cell < cells; cell++)
    parts[cell] = hypot(parts[cell], parts[cells + cell]);
  ndls_pencil_roundings(p, weight, raised[0]->values[NDLS_FIELD_U], parts + cells);
  return add_parts(c, k, parts, parts + cells);
}

static ndls_status trace(comparison *c) {
  ndls_context *const context = c->pencil->context;
  if (c->own->space->mesh != c->better->space->mesh) return NDLS_OK;
  NDLS_SCRATCH(context, c->shares, c->own->space->mesh->cell_count);
  for (int32_t k = 0; k < c->own->count; k += ndls_width_of(c->own->modes.values[k])) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(trace_value(c, k));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}

/* What the iterations leave of a value's error. */
static double unresolved_part(const comparison *c, int32_t k) {
  if (c->own->modes.is_out_of_range) return ndls_size_of(c->own, k);
  return k == 0 ? c->own->modes.residual + c->better->modes.residual : DBL_EPSILON * c->own->rate;
}

/* Where refining gains little, as at the edge of a continuous spectrum, a value moves by far more
 * than its lead over the reference does. Their ratio is about that of the error to the lead. */
static ndls_pace find_pace(const comparison *c, int32_t k) {
  const ndls_eigensystem *const now = c->own, *const before = c->earlier;
  ndls_pace pace = {now->modes.values[k].real - c->better->modes.values[k].real, 0};
  if (!before) return pace;
  const double moved = before->modes.values[k].real - now->modes.values[k].real;
  const double ratio = moved / (before->paces[k].lead - pace.lead);
  const bool is_refined = before->space->degree == now->space->degree;
  pace.slowness = !is_refined ? before->paces[k].slowness : ratio > 0 ? fmin(ratio, SLOWEST) : 0;
  return pace;
}

/* Gives the index of the value with the largest relative error. */
static int32_t find_errors(const comparison *c, ndls_verification *error) {
  int32_t worst = 0;
  for (int32_t k = 0; k < c->own->count; k++) {
    const ndls_solution *const own = c->own->functions[k], *const better = c->better->functions[k];
    const double size = ndls_size_of(c->own, k);
    const double kept = ndls_share_of(better->estimator, own->estimator);
    const double factor = fmax(LEAST_FACTOR, 1 / fmax(1 - kept, 1 / MOST_FACTOR));
    const ndls_pace pace = c->own->paces[k] = find_pace(c, k);
    c->own->errors[k] =
        fmax(factor * c->distances[k], LEAST_FACTOR * pace.slowness * fabs(pace.lead)) +
        unresolved_part(c, k) + better->verdict.missed * size;
    const double share = ndls_share_of(c->own->errors[k], size);
    if (share <= error->largest) continue;
    worst = k;
    error->largest = error->typical = share;
    error->distance = ndls_share_of(c->distances[k], size);
    error->kept = kept;
  }
  return worst;
}

static ndls_status locate(const comparison *c, int32_t worst, ndls_verification *error) {
  const ndls_mesh *const mesh = c->own->space->mesh;
  double total = 0;
  for (int32_t cell = 0; c->shares && cell < mesh->cell_count; cell++) {
    const double own = c->own->occupancy[cell], better = c->better->occupancy[cell];
    if (fmin(own, better) < DESERTED * fmax(own, better))
      c->shares[cell] += fmax(own, better) * error->distance;
    total += c->shares[cell];
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &total, 1, MPI_DOUBLE, MPI_SUM));
  if (!isnormal(total))
    return ndls_locate_largest(mesh, ndls_local_indicators(c->own->functions[worst]), error->place);
  NDLS_ALLOCATE(&error->reference->object.pool, error->contributions, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    error->contributions[cell] = c->shares[cell] / total;
  return ndls_locate_largest(mesh, error->contributions, error->place);
}

/* Why no finer space would help, or NULL. */
static const char *find_obstacle(const comparison *c, int32_t worst, double accuracy) {
  const ndls_modes *const own = &c->own->modes, *const better = &c->better->modes;
  const double left = unresolved_part(c, worst);
  if (own->is_out_of_range && better->is_out_of_range)
    return "the drift is so strong that the first function exceeds the range of double precision";
  const bool is_at_rounding = (own->is_at_rounding && better->is_at_rounding) ||
                              (c->own->count > 1 && c->distances[worst] <= LEAST_FACTOR * left);
  if (is_at_rounding && left > accuracy * ndls_size_of(c->own, worst) / MOST_FACTOR)
    return "double precision cannot tell an eigenvalue from 0, or from the next";
  return NULL;
}

static bool seems_good(const ndls_verification *error, double accuracy) {
  return error->largest <= (accuracy > 0 ? accuracy : NDLS_ALARM_LIMIT) && error->largest > 0;
}

/* A function that is even or odd on an interval gains nothing from every other degree, and then
 * has no residual that the reference sees. So in 1D, its cells are halved for a second check. */
static ndls_status check_by_halving(const ndls_problem *problem, const comparison *c,
                                    double accuracy, ndls_verification *error) {
  ndls_eigensystem *const s = c->own;
  ndls_pencil pencil;
  ndls_space *halved = NULL;
  comparison other = {&pencil, .own = s, .distances = c->distances};
  NDLS_TRY(ndls_halve_space(c->better->space, &halved));
  NDLS_TRY(ndls_eigensystem_find(problem, halved, s->count, accuracy, &pencil, &other.better));
  NDLS_TRY(find_distances(&other));
  for (int32_t k = 0; k < s->count; k++) {
    s->errors[k] = fmax(s->errors[k], LEAST_FACTOR * other.distances[k]);
    const double share = ndls_share_of(s->errors[k], ndls_size_of(s, k));
    if (share <= error->largest) continue;
    error->is_unresolved |= share > LEAST_FACTOR * error->largest;
    error->largest = error->typical = share;
  }
  return NDLS_OK;
}

/* A mesh that seems good enough may still hide a value. It is then refined there. */
static ndls_status look_for_hidden(const ndls_problem *problem, const comparison *c,
                                   double accuracy, ndls_attempt *attempt) {
  ndls_verification *const error = &attempt->error;
  const ndls_mesh *const mesh = c->better->space->mesh;
  const int32_t last = c->own->count - 1;
  double *places = NULL;
  NDLS_TRY(ndls_find_hiding_places(problem, c->own, c->better, accuracy, &places));
  if (!places) return NDLS_OK;
  error->largest = error->typical = error->distance = fmax(HIDDEN_ERROR, 2 * accuracy);
  c->own->errors[last] = error->largest * ndls_size_of(c->own, last);
  error->is_unresolved = !error->contributions;
  if (error->contributions) memcpy(error->contributions, places, mesh->cell_count * sizeof *places);
  NDLS_TRY(ndls_locate_largest(mesh, places, error->place));
  ndls_doubt(
      &attempt->solution->verdict, &SEARCH, NAN, error->place,
      "the solution is doubtful: a lower eigenvalue may be missing, whose function lies near "
      "%s, where the mesh is too coarse to tell. Refine it, or ask for an accuracy",
      ndls_point_text(mesh->dimension, error->place).text);
  return NDLS_OK;
}

static ndls_status compare(const ndls_problem *problem, comparison *c) {
  NDLS_SCRATCH(c->pencil->context, c->distances, c->own->count + 1);
  NDLS_TRY(find_distances(c));
  split_false_pairs(c);
  NDLS_TRY(find_distances(c));
  NDLS_TRY(ndls_eigensystem_make_functions(problem, c->own));
  NDLS_TRY(ndls_eigensystem_make_functions(problem, c->better));
  return trace(c);
}

ndls_status ndls_eigensystem_verify(const ndls_problem *problem, double accuracy,
                                    const ndls_eigensystem *earlier, ndls_eigensystem *s,
                                    ndls_eigensystem **reference, ndls_attempt *attempt) {
  ndls_verification *const error = &attempt->error;
  ndls_space *finer = NULL;
  ndls_pencil pencil;
  NDLS_TRY(ndls_create_reference_space(s->space, &finer));
  NDLS_TRY(ndls_eigensystem_find(problem, finer, s->count, accuracy, &pencil, reference));
  comparison c = {&pencil, earlier, s, *reference, NULL, NULL};
  NDLS_TRY(compare(problem, &c));
  *attempt = (ndls_attempt){s->functions[0], .error.unit = "an eigenvalue", .has_rate = true};
  const int32_t worst = find_errors(&c, error);
  error->reference = c.better->functions[worst];
  error->is_unresolved = error->largest > UNRESOLVED;
  error->raises_degree = error->kept < SMOOTH_SHARE;
  attempt->why_stalled = error->largest > accuracy ? find_obstacle(&c, worst, accuracy) : NULL;
  if (s->modes.is_incomplete || c.better->modes.is_incomplete)
    ndls_doubt(&attempt->solution->verdict, &SEARCH, NAN, NULL,
               "the solution is doubtful: the search for eigenvalues was given up, and one of "
               "lower real part "
               "may be missing. The drift may be too strong for the diffusion, or the mesh too "
               "coarse");
  NDLS_TRY(locate(&c, worst, error));
  if (s->space->mesh->dimension == 1 && seems_good(error, accuracy))
    NDLS_TRY(check_by_halving(problem, &c, accuracy, error));
  return seems_good(error, accuracy) ? look_for_hidden(problem, &c, accuracy, attempt) : NDLS_OK;
}
