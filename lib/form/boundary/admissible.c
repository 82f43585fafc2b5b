/* A control stays inside if its leak n·An / ℓ − b·n is not positive, for a length ℓ far below the
 * cell's. That is one linear constraint, so its Lagrange multiplier t does all the work: adding t n
 * to ∇u and t n⊗n / ℓ to D²u takes t times the leak from each control's residual. The equation is
 * only asked for its best control at such states, and so needs to know nothing of the side.
 *
 * Probes of both signs first find some control that stays inside. Then t moves to where that one
 * ties with one that leaves, and the best control there replaces either. In the end the process
 * switches between the two so as to slide along the side. */
#include "form/boundary/admissible.h"

#include "form/boundary/side_equation.h"
#include "form/terms/eigenvalues.h"
#include "mesh/curved/curved.h"
#include "mesh/curved/facet.h"
#include "mesh/geometry.h"

/* ℓ, as a share of the cell's height: midway between that and the inset. */
static const double LAYER = 1e-5;
/* What vanishes on the side leaks less than this share of its size in the cell, even if it goes as
 * the root of the distance. The second is the same for rounding, of the terms along the side. */
static const double VANISHING = 1e-4, ROUNDING = 1e-12;
/* The first probe as a share of |∇u|, and the growth from one to the next. So many of them reach
 * any multiplier, also from a gradient that is only rounding. */
static const double FIRST_PROBE = 1.0 / 16, GROWTH = 4;
enum { MOST_PROBES = 80, MOST_CUTS = 40 };
/* The search ends when a cut gains less than this share of what the constraint costs. */
static const double LEAST_GAIN = 1e-7;

typedef struct candidate {
  ndls_side_terms terms;
  double leak, residual;
  double t; /* at which it is the best */
} candidate;

typedef enum phase { PROBING, CUTTING, FOUND } phase;

/* Of the probes with one sign. */
typedef struct ray {
  double reached, limit; /* the farthest with finite terms, and the nearest without */
  bool is_wrong;         /* it has raised the leak */
} ray;

typedef struct search {
  phase phase;
  double n[3], layer, slack, first_probe;
  candidate best, leaving, staying;
  double least_diffusion; /* the least n·An / ℓ of the controls seen */
  ray rays[2];
  int32_t steps; /* in this phase */
  double t;
} search;

typedef struct batch_search {
  const ndls_facet_pass *pass;
  const ndls_points *at;
  const ndls_state *state;
  ndls_samples shifted;
  ndls_terms terms;
  search *searches;
  void **kept; /* by the equation, of its terms at `at` */
} batch_search;

ndls_status ndls_points_inside(const ndls_facet_pass *pass, double share, ndls_points *at) {
  const ndls_mesh *const mesh = pass->mesh;
  const int64_t count = pass->batch.points.count;
  double *x = NULL;
  int32_t *tags = NULL;
  NDLS_SCRATCH(mesh->object.context, x, 4 * count);
  NDLS_SCRATCH(mesh->object.context, tags, count);
  *at = pass->batch.points;
  at->tag = tags;
  at->iterate = NULL;
  for (int32_t i = 0; i < 3; i++) {
    at->x[i] = x + i * count;
    at->normal[i] = x + 3 * count;
  }
  for (int32_t p = 0; p < count; p++) {
    double centre[3] = {0};
    ndls_cell_centre(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, at->cell[p]), centre);
    tags[p] = ndls_label_tag(mesh->labels, mesh->cell_data[at->cell[p]].label);
    for (int32_t i = 0; i < mesh->dimension; i++)
      x[i * count + p] = pass->batch.x[i][p] + share * (centre[i] - pass->batch.x[i][p]);
  }
  return NDLS_OK;
}

static ndls_status optimize(const batch_search *b, const ndls_points *at, const ndls_state *state) {
  const ndls_equation *const base = &b->pass->form->stack[NDLS_BASE];
  ndls_terms_clear(&b->terms, at->count);
  return base->ops->linearize(
      base, &(ndls_linearization){at, state, &b->terms, NULL, NULL, at == b->at ? b->kept : NULL});
}

/* The residual is not finite unless all terms are. */
static candidate candidate_at(const batch_search *b, int32_t p) {
  const int32_t d = b->at->dimension;
  const search *const s = &b->searches[p];
  candidate c = {
      {NDLS_SYMMETRIC_AT(d, b->terms.A, p), .c = b->terms.c[p], .f = b->terms.f[p]}, 0, 0, s->t};
  for (int32_t i = 0; i < d; i++) c.terms.b[i] = b->terms.b[i][p];
  c.leak = ndls_bilinear(c.terms.A, s->n, s->n) / s->layer - ndls_dot(c.terms.b, s->n);
  c.residual = ndls_point_residual(d, &c.terms, b->state, p);
  return c;
}

/* Raises the slack to what is negligible beside these terms. */
static void allow_for(search *s, const ndls_side_terms *terms) {
  const double across =
      fabs(ndls_bilinear(terms->A, s->n, s->n)) * LAYER / s->layer + fabs(ndls_dot(terms->b, s->n));
  const double whole = fabs(ndls_trace(terms->A)) / s->layer + ndls_length(terms->b);
  s->slack = fmax(s->slack, VANISHING * across + ROUNDING * whole);
}

static ndls_status measure_cells(const batch_search *b) {
  const ndls_facet_pass *const pass = b->pass;
  ndls_points centres;
  NDLS_TRY(ndls_points_inside(pass, 1, &centres));
  NDLS_TRY(optimize(b, &centres, b->state));
  for (int32_t p = 0; p < centres.count; p++) {
    const ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
    search *const s = &b->searches[p];
    ndls_vector_at(pass->batch.normal, p, s->n);
    s->layer = LAYER / ndls_length(facet->gradients[facet->index]);
    const candidate c = candidate_at(b, p);
    if (isfinite(c.residual)) allow_for(s, &c.terms);
  }
  return NDLS_OK;
}

static ndls_status begin_searches(const batch_search *b) {
  NDLS_TRY(measure_cells(b));
  NDLS_TRY(optimize(b, b->at, b->state));
  for (int32_t p = 0; p < b->at->count; p++) {
    search *const s = &b->searches[p];
    s->best = s->leaving = s->staying = candidate_at(b, p);
    if (!isfinite(s->best.residual)) {
      return NDLS_FAIL(b->at->context, NDLS_ERROR_VALUE, "a term is not finite at %s",
                       ndls_points_text(&b->pass->batch.points, p).text);
    }
    allow_for(s, &s->best.terms);
    s->phase = s->best.leak > s->slack ? PROBING : FOUND;
    s->least_diffusion = s->best.leak + ndls_dot(s->best.terms.b, s->n);
    s->rays[0].limit = s->rays[1].limit = INFINITY;
    double slope = 0;
    for (int32_t i = 0; i < b->at->dimension; i++) slope = hypot(slope, b->state->sigma[i][p]);
    if (slope == 0) slope = fabs(s->best.residual / s->best.leak);
    s->first_probe = FIRST_PROBE * (isnormal(slope) ? slope : 1);
  }
  return NDLS_OK;
}

/* The multiplier at which the two controls have the same residual. */
static double tie_of(const search *s) {
  return (s->leaving.residual - s->staying.residual) / (s->leaving.leak - s->staying.leak);
}

static double next_multiplier(const search *s) {
  if (s->phase != PROBING) return s->phase == CUTTING ? tie_of(s) : 0;
  const int32_t turn = s->steps % 2, side = s->rays[turn].is_wrong ? 1 - turn : turn;
  const ray *const r = &s->rays[side];
  const double size =
      isinf(r->limit) ? fmax(s->first_probe, GROWTH * r->reached) : (r->reached + r->limit) / 2;
  return side ? -size : size;
}

static void shift_state(const batch_search *b, int32_t p) {
  search *const s = &b->searches[p];
  s->t = next_multiplier(s);
  b->shifted.u[p] = b->state->u[p];
  for (int32_t i = 0; i < b->at->dimension; i++) {
    b->shifted.sigma[i][p] = b->state->sigma[i][p] + s->t * s->n[i];
    for (int32_t j = 0; j < b->at->dimension; j++) {
      b->shifted.grad_sigma[i][j][p] =
          b->state->grad_sigma[i][j][p] + s->t / s->layer * s->n[i] * s->n[j];
    }
  }
}

static void take_probe(search *s, const candidate *c) {
  ray *const r = &s->rays[s->t < 0];
  s->steps++;
  if (!isfinite(c->residual)) {
    r->limit = fabs(s->t);
    return;
  }
  r->reached = fabs(s->t);
  r->is_wrong = c->leak > s->best.leak + s->slack;
  s->least_diffusion = fmin(s->least_diffusion, c->leak + ndls_dot(c->terms.b, s->n));
  if (c->leak > s->slack) return;
  s->staying = *c;
  s->phase = CUTTING;
  s->steps = 0;
}

static void take_cut(search *s, const candidate *c) {
  const double tied = s->staying.residual - s->t * s->staying.leak;
  const double gain = copysign(1, s->t) * (c->residual - s->t * c->leak - tied);
  const bool gains = gain > LEAST_GAIN * fabs(tied - s->best.residual);
  if (gains) *(c->leak > s->slack ? &s->leaving : &s->staying) = *c;
  if (!gains || ++s->steps == MOST_CUTS) s->phase = FOUND;
}

static ndls_status refuse(const batch_search *b, int32_t p) {
  const search *const s = &b->searches[p];
  return NDLS_FAIL(b->at->context, NDLS_ERROR_VALUE,
                   "no control keeps the process inside at %s: %s",
                   ndls_points_text(&b->pass->batch.points, p).text,
                   s->least_diffusion > s->slack
                       ? "the diffusion crosses the side under every control. A side that reflects "
                         "it takes a Neumann or an oblique condition"
                       : "the drift, which is -b, leads out under every control whose diffusion "
                         "does not");
}

/* One more call of the equation, for all points that have not ended. */
static ndls_status take_round(const batch_search *b) {
  for (int32_t p = 0; p < b->at->count; p++) shift_state(b, p);
  const ndls_status status = optimize(b, b->at, &b->shifted.state);
  if (status != NDLS_ERROR_VALUE) NDLS_TRY(status); /* a probe may go too far */
  for (int32_t p = 0; p < b->at->count; p++) {
    search *const s = &b->searches[p];
    const candidate c = status == NDLS_OK ? candidate_at(b, p) : (candidate){.residual = NAN};
    if (s->phase == CUTTING) {
      take_cut(s, &c);
    } else if (s->phase == PROBING) {
      take_probe(s, &c);
      if (s->steps == MOST_PROBES) return refuse(b, p);
    }
  }
  return NDLS_OK;
}

static bool has_ended(const batch_search *b) {
  bool all = true;
  for (int32_t p = 0; p < b->at->count; p++) all &= b->searches[p].phase == FOUND;
  return all;
}

/* Each control is taken from the best before they are mixed, so that shared terms cancel exactly.
 */
static ndls_constraint constraint_of(const search *s) {
  const ndls_side_terms out = ndls_mix_terms(1, &s->leaving.terms, -1, &s->best.terms);
  const ndls_side_terms in = ndls_mix_terms(1, &s->staying.terms, -1, &s->best.terms);
  const bool slides = s->leaving.leak > s->slack && s->staying.leak < 0;
  const double share = slides ? s->staying.leak / (s->staying.leak - s->leaving.leak) : 0;
  const ndls_constraint_origin origin = {{s->n[0], s->n[1], s->n[2]},
                                         s->layer,
                                         s->leaving.t,
                                         s->staying.t,
                                         s->leaving.leak > s->slack ? tie_of(s) : 0,
                                         .share = share};
  return (ndls_constraint){s->best.terms, ndls_mix_terms(share, &out, 1 - share, &in), origin};
}

/* The leak knows nothing of curvature, by which a diffusion along the side drifts across it. */
static ndls_status check_curve(const batch_search *b, int32_t p) {
  const ndls_facet_pass *const pass = b->pass;
  const search *const s = &b->searches[p];
  if (!ndls_facet_is_curved(pass->mesh, pass->batch.cell[p], pass->indices[p]) ||
      ndls_trace(s->staying.terms.A) * LAYER / s->layer <= s->slack)
    return NDLS_OK;
  return NDLS_FAIL(b->at->context, NDLS_ERROR_VALUE,
                   "the diffusion must vanish on a curved side, but runs along it at %s",
                   ndls_points_text(&pass->batch.points, p).text);
}

ndls_status ndls_find_admissible(const ndls_facet_pass *pass, const ndls_points *at,
                                 const ndls_state *state, ndls_constraint *constraints) {
  batch_search b = {.pass = pass, .at = at, .state = state, .kept = &(void *){NULL}};
  NDLS_TRY(ndls_samples_allocate(pass->form->iterate, pass->batch.capacity, &b.shifted));
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &b.terms));
  NDLS_SCRATCH(at->context, b.searches, at->count);
  NDLS_TRY(begin_searches(&b));
  while (!has_ended(&b)) NDLS_TRY(take_round(&b));
  for (int32_t p = 0; p < at->count; p++) {
    NDLS_TRY(check_curve(&b, p));
    constraints[p] = constraint_of(&b.searches[p]);
  }
  return NDLS_OK;
}
