/* The top of multigrid from degree 3 on, where no matrix is assembled. It corrects u, σ, the vertex
 * space, σ and u in turn. The slow errors are σ with next to no A:∇σ, so σ takes most of the steps,
 * and its matrix has less than half the entries of the whole. */
#include <float.h>
#include <math.h>

#include "solver/fields/chebyshev.h"
#include "solver/fields/vertices.h"
#include "solver/multigrid/hierarchy.h"
#include "solver/preconditioner.h"

/* Where A jumps across facets, a kink of u there costs less the higher the degree. Neither the
 * vertex space nor one field alone can make it, so more steps do nothing for it, and a second cycle
 * does. That starts from θ times the first one's result, and so turns an eigenvalue λ of one cycle
 * into λ (1 + θ − θ λ): but for a factor, the best for [1/θ, 1]. */
typedef struct schedule {
  int32_t steps[2]; /* on u and on σ, on either side of the vertices' correction */
  double theta;     /* θ, or 0 for one cycle */
} schedule;
/* Up to 2D and in 3D, by degree. */
static const schedule SCHEDULES[2][NDLS_MAX_DEGREE + 1] = {
    {[3] = {{1, 3}, 0}, {{1, 4}, 0}, {{1, 5}, 0}, {{1, 4}, 8}},
    {[3] = {{1, 5}, 0}, {{1, 6}, 4}, {{2, 6}, 5}, {{2, 7}, 8}}};

/* What the largest entry of a residual is scaled to: far from overflow, further from underflow. */
enum { LARGEST_EXPONENT = 40 };

typedef struct cycle {
  const ndls_linear_system *system;
  const ndls_smoothing *smoothing;
  schedule schedule;
  ndls_chebyshev smoothers[2]; /* by field */
  ndls_embedding embedding;
  ndls_hierarchy below;
  bool below_is_old; /* then λ may exceed 1, and a second cycle would make that negative */
} cycle;

static ndls_status create(ndls_preconditioner *p) {
  ndls_pool *const pool = &p->object.pool;
  cycle *c = NULL;
  NDLS_ALLOCATE(pool, c, 1);
  p->state = c;
  c->system = p->system;
  c->smoothing = p->smoothing;
  ndls_level *const l = &c->below.vertices;
  c->schedule = SCHEDULES[p->space->mesh->dimension == 3][p->space->degree];
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    NDLS_TRY(ndls_chebyshev_create(pool, p->system, field, c->schedule.steps[field],
                                   &c->smoothers[field]));
  }
  NDLS_TRY(ndls_embedding_create(pool, p->space, &c->embedding));
  NDLS_TRY(ndls_cloud_of_vertices(pool, p->space, &l->cloud));
  NDLS_TRY(ndls_vertex_matrix_create(pool, p->space->mesh, &l->cloud.layout, &l->matrix));
  return ndls_hierarchy_create(pool, p->kind == NDLS_SOLVER_GAMG, &c->below);
}

static ndls_status refresh(void *state) {
  cycle *const c = state;
  c->below_is_old = true;
  NDLS_TRY(ndls_chebyshev_update(&c->smoothers[NDLS_FIELD_U], c->smoothing->damping_scale));
  NDLS_TRY(ndls_report_progress(c->system->object.context, NDLS_STAGE_SETUP, NAN, 0));
  return ndls_chebyshev_update(&c->smoothers[NDLS_FIELD_SIGMA], c->smoothing->damping_scale);
}

static ndls_status update(void *state) {
  cycle *const c = state;
  c->below_is_old = false;
  NDLS_TRY(ndls_report_progress(c->system->object.context, NDLS_STAGE_SETUP, NAN, 0));
  NDLS_TRY(ndls_vertex_matrix_compute(c->system, &c->below.vertices.matrix));
  return ndls_hierarchy_update(&c->below, c->smoothing->damping_scale);
}

NDLS_KERNEL static double weighted_square(int32_t count, const double *diagonal, const double *b) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int32_t i = 0; i < count; i++) sum += b[i] / diagonal[i] * b[i];
  return sum;
}

/* A power of 2, so that the cycle stays linear to the last bit. */
static PetscErrorCode find_scale(const ndls_linear_system *system, const double *b, double *scale) {
  const ndls_halo *const halo = system->layout.unknowns;
  double square = weighted_square(halo->owned, system->diagonal, b);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, halo->context->comm));
  *scale = ldexp(1, LARGEST_EXPONENT - ilogb(fmin(fmax(square, DBL_MIN), DBL_MAX)) / 2);
  return 0;
}

/* This rank's share of b − A x in the fields `to`, where x is zero but in the fields `from`. */
static PetscErrorCode find_residual(const ndls_linear_system *system, ndls_fields from,
                                    ndls_fields to, const double *b) {
  const ndls_halo *const halo = system->layout.unknowns;
  const ndls_workspace *const work = &system->work;
  ndls_copy(work->residual, b, halo->owned);
  ndls_clear(work->residual + halo->owned, halo->count - halo->owned);
  PetscCall(ndls_spread(halo, work->x));
  system->operations->add_product(system, from, to, -1, work->x, work->residual);
  return 0;
}

static PetscErrorCode correct_field(const cycle *c, ndls_fields from, ndls_field field,
                                    double scale, const double *b) {
  const ndls_workspace *const work = &c->system->work;
  PetscCall(
      find_residual(c->system, from, field == NDLS_FIELD_U ? NDLS_U_ALONE : NDLS_SIGMA_ALONE, b));
  PetscCall(ndls_collect(c->system->layout.unknowns, work->residual));
  return ndls_chebyshev_correct(&c->smoothers[field], scale, work->residual, work->x);
}

static PetscErrorCode correct_vertices(const cycle *c, const double *b) {
  const ndls_level *const l = &c->below.vertices;
  PetscCall(find_residual(c->system, NDLS_BOTH_FIELDS, NDLS_BOTH_FIELDS, b));
  ndls_embedding_restrict(&c->embedding, c->system->work.residual, l->b);
  PetscCall(ndls_solve_level(&c->below, l));
  ndls_embedding_prolong(&c->embedding, l->op.work.x, c->system->work.x);
  return 0;
}

/* All of a cycle but its first correction of u. `from` are the fields in which x is not zero. */
static PetscErrorCode finish_cycle(const cycle *c, ndls_fields from, double scale,
                                   const double *b) {
  PetscCall(correct_field(c, from, NDLS_FIELD_SIGMA, scale, b));
  PetscCall(correct_vertices(c, b));
  PetscCall(correct_field(c, NDLS_BOTH_FIELDS, NDLS_FIELD_SIGMA, scale, b));
  return correct_field(c, NDLS_BOTH_FIELDS, NDLS_FIELD_U, scale, b);
}

static PetscErrorCode add_second_cycle(const cycle *c, double scale, const double *b) {
  const int32_t count = c->system->layout.unknowns->owned;
  const double theta = c->schedule.theta, peak = (1 + theta) * (1 + theta) / (4 * theta);
  double *const x = c->system->work.x;
  for (int32_t i = 0; i < count; i++) x[i] *= theta;
  PetscCall(correct_field(c, NDLS_BOTH_FIELDS, NDLS_FIELD_U, scale, b));
  PetscCall(finish_cycle(c, NDLS_BOTH_FIELDS, scale, b));
  for (int32_t i = 0; i < count; i++) x[i] /= peak; /* CG measures its error through this */
  return 0;
}

static PetscErrorCode apply(const void *state, const double *b, double *x) {
  const cycle *const c = state;
  const int32_t count = c->system->layout.unknowns->owned;
  double scale = 1;
  PetscCall(find_scale(c->system, b, &scale));
  ndls_clear(c->system->work.x, count);
  PetscCall(ndls_chebyshev_correct(&c->smoothers[NDLS_FIELD_U], scale, b, c->system->work.x));
  PetscCall(finish_cycle(c, NDLS_U_ALONE, scale, b));
  if (c->schedule.theta > 0 && !c->below_is_old) PetscCall(add_second_cycle(c, scale, b));
  ndls_copy(x, c->system->work.x, count);
  return 0;
}

const ndls_preconditioner_operations ndls_field_cycle_operations = {
    create, update, apply, {2, 2}, refresh};
