/* Coefficients are defined inside cells only. So they are sampled on a line from the facet's centre
 * into its cell, which shows how n·An vanishes, and where the drift points. */
#include "form/boundary/sides.h"

#include <string.h>

#include "base/parallel.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

enum { NEAR = NDLS_NEAR, MIDDLE, FAR = NDLS_FAR, DEPTHS };

/* As shares of the cell's height. */
static const double DEPTH[DEPTHS] = {1e-5, 1e-3, 0.3};
/* Of the value at FAR: a polygon that stands for a curve leaves this much of what vanishes on it.
 */
static const double VANISHING = 0.25;
/* Of |A| or |b|: a normal part below this is rounding. */
static const double ROUNDING = 1e-14;
/* If n·An goes as the distance to a power below the first, the side is crossed. Above the second
 * it is not even reached. */
static const double CROSSED_POWER = 0.9, UNREACHED_POWER = 1.9;
/* Just below 1, so that rounding does not decide the limiting case, which is not reached. */
static const double FELLER_SHARE = 0.99;
/* An inward drift keeps a side out of reach while its layer is below this share of the cell. */
static const double THIN_LAYER = 0.1;

/* n·An and the inward drift b·n, with the cell's height as the unit of length. */
typedef struct profile {
  double diffusion[DEPTHS], drift[DEPTHS];
} profile;

static double power_of(const profile *p) {
  if (p->diffusion[NEAR] <= 0) return INFINITY;
  return log(p->diffusion[MIDDLE] / p->diffusion[NEAR]) / log(DEPTH[MIDDLE] / DEPTH[NEAR]);
}

static bool drifts(const profile *p, double direction) {
  return direction * p->drift[NEAR] > VANISHING * fabs(p->drift[FAR]);
}

static bool needs_condition(const profile *p) {
  if (drifts(p, -1)) return true;
  if (p->diffusion[NEAR] > VANISHING * p->diffusion[FAR])
    return p->diffusion[NEAR] > THIN_LAYER * p->drift[NEAR];
  const double power = power_of(p);
  return power > 1 - CROSSED_POWER && power < CROSSED_POWER &&
         p->diffusion[FAR] > THIN_LAYER * p->drift[NEAR];
}

/* Feller's condition: where n·An = a d at the distance d, a drift below a does not keep the process
 * from the side. That may then take a value, or be left free. */
static bool is_reached_against_drift(const profile *p) {
  return power_of(p) < 2 - CROSSED_POWER &&
         p->drift[NEAR] < FELLER_SHARE * p->diffusion[MIDDLE] / DEPTH[MIDDLE];
}

static bool takes_none(const profile *p) {
  const double power = power_of(p);
  if (is_reached_against_drift(p)) return false;
  return drifts(p, 1) ? power > CROSSED_POWER : power > UNREACHED_POWER && !drifts(p, -1);
}

static double beyond_rounding(double sum, double size) {
  return fabs(sum) > ROUNDING * size ? sum : 0;
}

static profile profile_of(const ndls_terms_pass *pass, const ndls_pack *pack, int32_t lane,
                          int32_t facet) {
  const ndls_mesh *const mesh = pass->cells.mesh;
  double gradients[4][3];
  ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, pack->cells[lane]),
                      gradients);
  const double *const inward = gradients[facet];
  const double across = ndls_bilinear(mesh->proportions.extent, inward, inward);
  profile found;
  for (int32_t q = 0; q < DEPTHS; q++) {
    const int32_t p = (pack->offset + q) * NDLS_LANES + lane;
    const ndls_symmetric A = NDLS_SYMMETRIC_AT(mesh->dimension, pass->terms.A, p);
    double b[3] = {0};
    for (int32_t i = 0; i < mesh->dimension; i++) b[i] = pass->terms.b[i][p];
    const double speed = ndls_scale_down(b, b);
    found.diffusion[q] = beyond_rounding(ndls_bilinear(A, inward, inward),
                                         across * ndls_contract(A, mesh->proportions.per_extent));
    found.drift[q] =
        -speed * beyond_rounding(ndls_dot(b, inward),
                                 sqrt(across * ndls_bilinear(mesh->proportions.per_extent, b, b)));
  }
  return found;
}

/* The first in the order of the coordinates, whatever the ranks. */
static void keep_first(int32_t dimension, const ndls_misfit *candidate, ndls_misfit *kept) {
  if (candidate->is_found &&
      (!kept->is_found || ndls_point_precedes(dimension, candidate->place, kept->place)))
    *kept = *candidate;
}

static void judge_facet(const ndls_terms_pass *pass, const ndls_pack *pack, int32_t lane,
                        int32_t facet, ndls_misfit misfits[2]) {
  const ndls_mesh *const mesh = pass->cells.mesh;
  const ndls_conditions *const conditions = &pass->form->conditions;
  const int32_t cell = pack->cells[lane], d = mesh->dimension;
  const ndls_condition kind =
      ndls_clause_kind(conditions, ndls_facet_clause(conditions, mesh, cell, facet));
  const profile p = profile_of(pass, pack, lane, facet);
  const bool is_free = kind == NDLS_CONDITION_FREE;
  ndls_misfit misfit = {
      .is_found =
          is_free ? needs_condition(&p) : kind == NDLS_CONDITION_DIRICHLET && takes_none(&p),
      .tag = ndls_label_tag(mesh->labels, mesh->cell_data[cell].facet_labels[facet])};
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t i = 0; v != facet && i < d; i++)
      misfit.place[i] += ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v])[i] / d;
  }
  keep_first(d, &misfit, &misfits[!is_free]);
}

ndls_status ndls_begin_depths(const ndls_form *form, const ndls_mesh *mesh,
                              const ndls_selection *boundary, int32_t facet,
                              ndls_terms_pass *pass) {
  ndls_rule rule = {.size = DEPTHS};
  NDLS_SCRATCH(mesh->object.context, rule.points, DEPTHS);
  for (int32_t q = 0; q < DEPTHS; q++) {
    for (int32_t v = 0; v <= mesh->dimension; v++)
      rule.points[q][v] = v == facet ? DEPTH[q] : (1 - DEPTH[q]) / mesh->dimension;
  }
  ndls_selection *const chosen = &pass->cells.selection;
  NDLS_TRY(ndls_terms_begin_at(form, mesh, rule, pass));
  NDLS_SCRATCH(mesh->object.context, chosen->cells, boundary->count);
  chosen->count = 0;
  for (int32_t i = 0; i < boundary->count; i++) {
    if (ndls_facet_is_on_boundary(mesh, boundary->cells[i], facet))
      chosen->cells[chosen->count++] = boundary->cells[i];
  }
  return NDLS_OK;
}

static ndls_status examine_facets(const ndls_form *form, const ndls_mesh *mesh,
                                  const ndls_selection *boundary, int32_t facet,
                                  ndls_misfit misfits[2]) {
  ndls_terms_pass pass;
  NDLS_TRY(ndls_begin_depths(form, mesh, boundary, facet, &pass));
  while (ndls_pass_next(&pass.cells)) {
    const ndls_status status = ndls_terms_load(&pass);
    if (status == NDLS_ERROR_VALUE) continue; /* J needs no values so near the boundary */
    NDLS_TRY(status);
    for (const ndls_pack *pack = pass.cells.packs; pack < pass.cells.packs + pass.cells.pack_count;
         pack++) {
      for (int32_t lane = 0; lane < pack->count; lane++)
        judge_facet(&pass, pack, lane, facet, misfits);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_examine_sides(const ndls_form *form, const ndls_mesh *mesh, ndls_misfit *lack,
                               ndls_misfit *excess) {
  ndls_context *const context = mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_selection boundary;
  ndls_misfit own[2] = {{0}};
  ndls_inbox all;
  NDLS_TRY(ndls_select_boundary_cells(mesh, &boundary));
  for (int32_t facet = 0; facet <= mesh->dimension; facet++)
    NDLS_TRY(examine_facets(form, mesh, &boundary, facet, own));
  NDLS_TRY(ndls_allgather(context, 2, own, sizeof *own, &all));
  *lack = *excess = (ndls_misfit){0};
  for (int32_t i = 0; i < all.count; i++)
    keep_first(mesh->dimension, (const ndls_misfit *)all.records + i, i % 2 ? excess : lack);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_blame_free_side(const ndls_form *form, const ndls_mesh *mesh, ndls_status status) {
  ndls_context *const context = mesh->object.context;
  if (!ndls_has_free_side(&form->conditions)) return status;
  status = ndls_agree(context, status);
  if (status != NDLS_ERROR_SINGULAR && status != NDLS_ERROR_CONVERGENCE) return status;
  char symptom[NDLS_MESSAGE_SIZE];
  ndls_misfit lack, excess;
  memcpy(symptom, context->message, sizeof symptom);
  NDLS_TRY(ndls_examine_sides(form, mesh, &lack, &excess));
  if (!lack.is_found) return NDLS_FAIL(context, status, "%s", symptom);
  return NDLS_FAIL(context, status,
                   "the free side with the tag %d needs a condition near %s: the diffusion or the "
                   "drift leads out of the domain there. Without one, %s",
                   lack.tag, ndls_point_text(mesh->dimension, lack.place).text, symptom);
}

enum { OUTWARD = 1, INWARD = 2 };

void ndls_note_crossings(const ndls_facet_pass *pass, int32_t *crossings) {
  if (ndls_clause_kind(&pass->form->conditions, pass->clause) != NDLS_CONDITION_OBLIQUE) return;
  for (int32_t p = 0; p < pass->batch.points.count; p++) {
    double crossing = 0;
    for (int32_t i = 0; i < 3; i++) crossing += pass->terms.beta[i][p] * pass->batch.normal[i][p];
    if (crossing != 0) crossings[pass->clause] |= crossing > 0 ? OUTWARD : INWARD;
  }
}

ndls_status ndls_check_crossings(ndls_context *context, const ndls_conditions *conditions,
                                 int32_t *crossings) {
  NDLS_TRY(ndls_allreduce(context, crossings, conditions->count, MPI_INT, MPI_BOR));
  for (int32_t i = 0; i < conditions->count; i++) {
    if (crossings[i] != (OUTWARD | INWARD)) continue;
    return NDLS_FAIL(context, NDLS_ERROR_VALUE,
                     "in %s, beta points out of the domain in some places and into it in others, "
                     "and so is tangential in between. Let it point outward everywhere",
                     ndls_clause_text(conditions, i).text);
  }
  return NDLS_OK;
}
