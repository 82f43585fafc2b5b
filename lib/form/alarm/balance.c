#include "form/alarm/balance.h"

#include <float.h>

#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

/* A wrong value at the boundary acts as the flux of a gradient over this share of the domain. */
static const double VALUE_REACH = 0.3;

typedef union absolute {
  ndls_lanes values;
  int64_t __attribute__((vector_size(sizeof(ndls_lanes)))) bits;
} absolute;

#define ABS(x) ((absolute){.bits = (absolute){x}.bits & INT64_MAX}.values)

/* μ and two of its parts, from the means of a cell's terms. */
typedef struct operator_size {
  ndls_lanes mu, diffusion, drift;
} operator_size;

NDLS_INLINE void find_operator_size(int32_t d, const ndls_terms_pass *equation,
                                    const ndls_pack *pack, operator_size *size) {
  const ndls_square metric = ndls_entries(equation->cells.mesh->proportions.per_extent);
  const ndls_time_derivative *const derivative = &equation->form->derivative;
  const ndls_terms *const t = &equation->terms;
  ndls_lanes diffusion = {0}, b[3] = {{0}}, c = {0};
  for (int32_t q = 0; q < equation->cells.rule.size; q++) {
    const double weight = equation->cells.rule.weights[q];
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j <= i; j++)
        diffusion +=
            weight * (i == j ? 1 : 2) * metric.at[i][j] * ndls_pack_part(pack, t->A[i][j])[q];
    }
    for (int32_t i = 0; equation->has_b && i < d; i++)
      b[i] += weight * ndls_pack_part(pack, t->b[i])[q];
    if (equation->has_c) c += weight * (ndls_pack_part(pack, t->c)[q] - derivative->rate);
  }
  *size = (operator_size){NDLS_PER_DIFFUSION * ABS(diffusion) + ABS(c), ABS(diffusion), {0}};
  if (!equation->has_b) return;
  const ndls_lanes unit = ABS(b[0]) + ABS(b[1]) + ABS(b[2]) + DBL_MIN;
  ndls_lanes square = {0};
  for (int32_t i = 0; i < d; i++) b[i] /= unit;
  for (int32_t k = 0; k < d * d; k++) square += metric.at[k / d][k % d] * b[k / d] * b[k % d];
  for (int32_t l = 0; l < NDLS_LANES; l++) size->drift[l] = unit[l] * sqrt(fabs(square[l]));
  size->mu += size->drift;
}

static ndls_symmetric mean_diffusion(const ndls_terms_pass *equation, const ndls_pack *pack,
                                     int32_t lane) {
  const ndls_pass *const cells = &equation->cells;
  ndls_symmetric mean = {0};
  for (int32_t q = 0; q < cells->rule.size; q++) {
    const int32_t p = (pack->offset + q) * NDLS_LANES + lane;
    mean = ndls_mix(1, mean, cells->rule.weights[q],
                    NDLS_SYMMETRIC_AT(cells->mesh->dimension, equation->terms.A, p));
  }
  return mean;
}

NDLS_INLINE void balance_pack(int32_t d, const ndls_functional_pass *pass, const ndls_pack *pack,
                              double *influence, ndls_cell_balance *balances,
                              ndls_symmetric *diffusions) {
  const ndls_terms_pass *const equation = &pass->equation;
  const ndls_lanes share = pack->volume / equation->cells.mesh->measure;
  ndls_lanes residual = {0}, size = {0}, source = {0}, whole = {0}, peak = {0};
  for (int32_t q = 0; q < equation->cells.rule.size; q++) {
    ndls_lanes weight = equation->cells.rule.weights[q] * share;
    if (influence) weight *= ndls_pack_part(pack, influence)[q];
    whole += weight;
    const ndls_lanes r = ndls_pack_part(pack, pass->residuals)[q];
    residual += weight * r;
    const ndls_lanes height = ABS(r);
    size += weight * height;
    for (int32_t l = 0; l < NDLS_LANES; l++) peak[l] = height[l] > peak[l] ? height[l] : peak[l];
    source += weight * ABS(ndls_pack_part(pack, equation->terms.f)[q]);
  }
  operator_size of;
  find_operator_size(d, equation, pack, &of);
  /* In time, a residual has been at work for no longer than the whole run. */
  const ndls_time_derivative *const derivative = &equation->form->derivative;
  const double per_time = derivative->rate > 0 ? 1 / derivative->elapsed : 0;
  const ndls_lanes per_mu = 1 / (of.mu + per_time);
  for (int32_t l = 0; l < pack->count; l++) {
    if (isinf(per_mu[l])) continue; /* there is no equation */
    const double factor = per_mu[l] / pass->per_unit;
    if (diffusions)
      diffusions[pack->cells[l]] =
          ndls_scaled(per_mu[l] * (whole[l] / share[l]), mean_diffusion(equation, pack, l));
    balances[pack->cells[l]] = (ndls_cell_balance){factor * residual[l],
                                                   factor * size[l],
                                                   per_mu[l] * source[l],
                                                   whole[l],
                                                   influence ? 0 : factor * peak[l],
                                                   per_mu[l] * of.diffusion[l],
                                                   per_mu[l] * of.drift[l]};
  }
}

NDLS_KERNEL static void balance_packs(const ndls_functional_pass *pass, double *influence,
                                      ndls_cell_balance *balances, ndls_symmetric *diffusions) {
  const ndls_pass *const cells = &pass->equation.cells;
  for (int32_t g = 0; g < cells->pack_count; g++)
    NDLS_WITH_DIMENSION(cells->mesh->dimension, balance_pack, pass, &cells->packs[g], influence,
                        balances, diffusions);
}

ndls_status ndls_balance_batch(const ndls_functional_pass *pass, const double *decay,
                               ndls_cell_balance *balances, ndls_symmetric *diffusions) {
  const ndls_equation *const base = &pass->equation.form->stack[NDLS_BASE];
  const ndls_points *const at = &pass->equation.cells.batch.points;
  double *const influence = decay ? pass->residual_weights : NULL;
  if (decay) NDLS_TRY(base->ops->influence(base, at, &pass->equation.iterate.state, influence));
  for (int32_t p = 0; decay && p < at->count; p++) influence[p] *= decay[at->cell[p]];
  balance_packs(pass, influence, balances, diffusions);
  return NDLS_OK;
}

double ndls_local_effect(int32_t dimension, const ndls_cell_balance *balance, double integral) {
  const double width = fmin(1, ndls_side_of_cube(dimension, fabs(integral) / balance->peak));
  if (!(width * width > 0)) return 0;
  const double decay = fmax(0, 1 - NDLS_PER_DIFFUSION * balance->diffusion - balance->drift);
  return balance->peak / (decay + balance->drift / width + balance->diffusion / (width * width));
}

void ndls_balance_facets(const ndls_boundary_pass *pass, ndls_cell_balance *balances,
                         const ndls_symmetric *diffusions) {
  const ndls_facet_pass *const facets = &pass->facets;
  const ndls_mesh *const mesh = facets->mesh;
  if (ndls_is_constrained(facets)) return; /* no diffusion carries a flux across it */
  for (int32_t p = 0; p < facets->batch.points.count; p++) {
    const ndls_batch_facet *const facet = &facets->facets[p / facets->rule.size];
    double n[3], beta[3];
    ndls_vector_at(facets->batch.normal, p, n);
    ndls_vector_at(facets->terms.beta, p, beta);
    const double alpha = facets->terms.alpha[p], crossing = ndls_dot(beta, n);
    const double reach = VALUE_REACH * sqrt(ndls_bilinear(mesh->proportions.extent, n, n));
    const double share = facets->rule.weights[p % facets->rule.size] *
                         ndls_facet_measure(mesh, facet, ndls_identity(mesh->dimension)) /
                         mesh->measure;
    const double weight =
        share * ndls_bilinear(diffusions[facet->cell], n, n) /
        copysign(fabs(crossing) + reach * fabs(alpha), crossing != 0 ? crossing : alpha);
    const double flux = weight * pass->residuals[p] / pass->per_unit;
    balances[facet->cell].residual += flux;
    balances[facet->cell].size += fabs(flux);
    balances[facet->cell].source += fabs(weight * facets->terms.g[p]);
  }
}
