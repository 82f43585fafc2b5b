/* The residual is max(min(F, κ (u − obstacle)), κ (u − ceiling)). Any κ > 0 gives the same
 * equation. Here it is the size of the operator on functions that vary over one cell, so that the
 * branches compare in any units. */
#include "equations/bounds/contact.h"

#include <string.h>

/* Bounds that cross by less than this share of their size touch. */
static const double ROUNDING = 1e-12;
/* κ is measured on functions with this multiple of the slopes of the barycentric coordinates. A
 * larger κ lets the error of u decide the contact, and a smaller one that of ∇σ. */
static const double SLOPE_PER_DEGREE = 0.25;
/* ω is 1 on a mesh with so many cells a side. Fewer would slow multigrid and Newton's method. */
static const double CELLS_A_SIDE = 12;
/* ω sets in gradually up to this, so that the loop has one end whatever its start. */
static const double FULL_STRENGTH = 0.1;
/* Just over half, so that rounding decides no tie. */
static const double MOST = 0.501;

const char *ndls_bound_name(ndls_bound_kind kind) {
  return kind == NDLS_OBSTACLE ? "the obstacle" : "the ceiling";
}

ndls_status ndls_bound_load(const ndls_form *form, ndls_bound_kind kind, const ndls_points *at,
                            ndls_values out) {
  const ndls_bound *const bound = &form->bounds[kind];
  const double none = -ndls_bound_sign(kind) * INFINITY;
  double *const values = out.u; /* the callback may advance those pointers */
  for (int32_t p = 0; p < at->count; p++) values[p] = bound->function ? 0 : none;
  if (!bound->function) return NDLS_OK;
  NDLS_TRY_CALLBACK(at, ndls_bound_name(kind), bound->function(at, &out, bound->user));
  for (int32_t p = 0; p < at->count; p++) {
    if (isfinite(values[p]) || values[p] == none) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE, "%s is %g at %s", ndls_bound_name(kind),
                     values[p], ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

ndls_status ndls_contact_begin(ndls_terms_pass *pass) {
  const int64_t capacity = pass->cells.batch.capacity;
  NDLS_SCRATCH(pass->cells.mesh->object.context, pass->contact, (2 + NDLS_BOUND_KINDS) * capacity);
  return NDLS_OK;
}

/* κ at the points of the batch. */
static double *stiffness_of(const ndls_terms_pass *pass) {
  return pass->contact + pass->cells.batch.capacity;
}

ndls_status ndls_contact_load(ndls_terms_pass *pass) {
  ndls_batch *const batch = &pass->cells.batch;
  const ndls_points *const at = &batch->points;
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
    NDLS_TRY(ndls_bound_load(pass->form, kind, &batch->points, batch->values));
    memcpy(ndls_bound_values(pass, kind), batch->values.u, at->count * sizeof(double));
  }
  for (int32_t p = 0; p < at->count; p++) {
    const double lower = ndls_bound_values(pass, NDLS_OBSTACLE)[p],
                 upper = ndls_bound_values(pass, NDLS_CEILING)[p];
    if (lower <= upper + ROUNDING * fabs(upper)) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                     "the obstacle (%g) lies above the ceiling (%g) at %s", lower, upper,
                     ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

/* Σ ∇λ·A∇λ and Σ |b·∇λ| over the barycentric coordinates λ do not change with the axes. */
NDLS_INLINE void find_stiffness(int32_t d, const ndls_terms_pass *pass, const ndls_terms *t,
                                const ndls_pack *pack) {
  const double factor = SLOPE_PER_DEGREE * pass->form->iterate->space->degree;
  const double rate = pass->form->derivative.rate;
  ndls_lanes slopes[4][3] = {{{0}}}, metric[3][3] = {{{0}}};
  for (int32_t k = 0; k < d * d; k++) {
    slopes[k / d][k % d] = factor * pack->inverse[k / d][k % d];
    slopes[d][k % d] -= slopes[k / d][k % d];
  }
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t k = 0; k < d * d; k++) metric[k / d][k % d] += slopes[v][k / d] * slopes[v][k % d];
  }
  for (int32_t q = 0; q < pass->cells.rule.size; q++) {
    ndls_lanes diffusion = {0}, drifts[4] = {{0}}, sum = ndls_pack_part(pack, t->c)[q] - rate;
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j < d; j++)
        diffusion += metric[i][j] * ndls_pack_part(pack, t->A[i][j])[q];
      for (int32_t v = 0; v <= d; v++) drifts[v] += slopes[v][i] * ndls_pack_part(pack, t->b[i])[q];
    }
    for (int32_t l = 0; l < NDLS_LANES; l++) {
      sum[l] = fabs(sum[l]) + rate + fabs(diffusion[l]) + fabs(drifts[0][l]) + fabs(drifts[1][l]) +
               fabs(drifts[2][l]) + fabs(drifts[3][l]);
    }
    ndls_pack_part(pack, stiffness_of(pass))[q] = sum;
  }
}

NDLS_KERNEL static void find_batch_stiffness(const ndls_terms_pass *pass, const ndls_terms *terms) {
  for (int32_t g = 0; g < pass->cells.pack_count; g++)
    NDLS_WITH_DIMENSION(pass->cells.mesh->dimension, find_stiffness, pass, terms,
                        &pass->cells.packs[g]);
}

ndls_status ndls_contact_impose(const ndls_equation *self, const ndls_linearization *batch) {
  (void)self;
  ndls_terms_pass *const pass = batch->pass;
  const ndls_points *const at = batch->at;
  const ndls_state *const state = batch->iterate;
  const ndls_terms *const terms = batch->terms;
  double *const contact = batch->contact;
  if (!contact) return NDLS_OK;
  if (contact == pass->contact) NDLS_TRY(ndls_contact_load(pass)); /* a trial has the same bounds */
  find_batch_stiffness(pass, terms);
  ndls_terms_residual(at, terms, state, contact);
  for (int32_t p = 0; p < at->count; p++) {
    const double residual = contact[p], kappa = stiffness_of(pass)[p];
    const double lower = ndls_bound_values(pass, NDLS_OBSTACLE)[p],
                 upper = ndls_bound_values(pass, NDLS_CEILING)[p];
    const double above = kappa * (state->u[p] - lower), below = kappa * (state->u[p] - upper);
    const double own = above < residual ? above : below > residual ? below : residual;
    contact[p] = own == residual ? 0 : (residual - own) / (fabs(residual) + fabs(own));
    if (contact[p] == 0) continue;
    for (int32_t i = 0; i < at->dimension; i++) {
      for (int32_t j = 0; j < at->dimension; j++) terms->A[i][j][p] = 0;
      terms->b[i][p] = 0;
    }
    terms->c[p] = kappa;
    terms->f[p] = kappa * (contact[p] > 0 ? lower : upper);
  }
  return NDLS_OK;
}

typedef struct cell_contact {
  double strength; /* the mean magnitude of pass->contact */
  int8_t sign;     /* its sign in most of the cell */
} cell_contact;

static void summarize_pack(const ndls_terms_pass *pass, const ndls_pack *pack,
                           cell_contact *cells) {
  const ndls_rule *const rule = &pass->cells.rule;
  ndls_lanes share = {0}, strength = {0};
  for (int32_t q = 0; q < rule->size; q++) {
    const ndls_lanes contact = ndls_pack_part(pack, pass->contact)[q];
    for (int32_t l = 0; l < NDLS_LANES; l++) {
      share[l] += rule->weights[q] * ((contact[l] > 0) - (contact[l] < 0));
      strength[l] += rule->weights[q] * fabs(contact[l]);
    }
  }
  for (int32_t l = 0; l < pack->count; l++) {
    cells[pack->cells[l]] =
        (cell_contact){strength[l], (int8_t)((share[l] > MOST) - (share[l] < -MOST))};
  }
}

/* In scratch memory. */
static ndls_status find_contact(const ndls_form *form, const ndls_space *space,
                                cell_contact **cells) {
  ndls_terms_pass pass;
  NDLS_SCRATCH(space->object.context, *cells, space->mesh->cell_count);
  NDLS_TRY(ndls_terms_begin(form, space->mesh, ndls_form_quadrature(form, space), &pass));
  NDLS_TRY(ndls_terms_constrain(&pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t g = 0; g < pass.cells.pack_count; g++)
      summarize_pack(&pass, &pass.cells.packs[g], *cells);
  }
  return NDLS_OK;
}

/* D²u jumps at the edge of the contact set, and ∇u does where the obstacle has a kink or a step. At
 * full weight J would bend all of u to ease those cells, by O(h) and by O(1). With ω in proportion
 * to h, the contact set fixes u as a Dirichlet side does, and leaves its slope free. */
ndls_status ndls_contact_weigh(const ndls_form *form, const ndls_space *space, double *omega) {
  const ndls_mesh *const mesh = space->mesh;
  cell_contact *cells = NULL;
  NDLS_TRY(find_contact(form, space, &cells));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (cells[cell].strength == 0) continue;
    const double share = ndls_mesh_cell_measure(mesh, cell) / mesh->measure;
    const double side =
        ndls_side_of_cube(mesh->dimension, ndls_simplices_per_cube(mesh->dimension) * share);
    omega[cell] =
        fmin(omega[cell], pow(CELLS_A_SIDE * side, fmin(1, cells[cell].strength / FULL_STRENGTH)));
  }
  return NDLS_OK;
}

ndls_status ndls_add_contact_field(const ndls_form *form, ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  cell_contact *cells = NULL;
  double *field = NULL;
  NDLS_SCRATCH(mesh->object.context, field, mesh->cell_count);
  NDLS_TRY(find_contact(form, solution->space, &cells));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) field[cell] = cells[cell].sign;
  return ndls_solution_set_cell_field(solution, "contact", 1, field);
}
