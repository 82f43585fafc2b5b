/* The terms of the inner facets. v on a facet has only that facet's nodes, so once the mean
 * diffusion is known, each cell adds its own outward derivative to its own matrix. */
#include "algebra/lane_products.h"
#include "form/galerkin/assembly.h"
#include "form/galerkin/test_functions.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

/* Each cell's A is read this share of the way to its centre. The jump that it multiplies is zero
 * for the true solution, so the form stays consistent. */
static const double INSET = 1e-5;
/* A jump of the slope is a kink from this share of its change across the cells on. Those of a
 * smooth u change their sign along a facet, and Newton's method would not settle if they counted.
 * A facet that is a point has no such trouble. */
static const double KINK_SHARE = 0.5;

static ndls_status spread_rule(const ndls_galerkin_assembly *a, double inset, ndls_rule *rule) {
  const int32_t d = a->space->mesh->dimension, size = a->facet_rule.size;
  *rule = (ndls_rule){.size = (d + 1) * size};
  NDLS_SCRATCH(a->space->object.context, rule->points, rule->size);
  for (int32_t k = 0; k < rule->size; k++) {
    for (int32_t v = 0; v < d; v++)
      rule->points[k][v + (v >= k / size)] = (1 - inset) * a->facet_rule.points[k % size][v];
    for (int32_t v = 0; v <= d; v++) rule->points[k][v] += inset / (d + 1);
  }
  return NDLS_OK;
}

/* The gradient of the barycentric coordinate that vanishes on a facet. */
NDLS_INLINE void find_inward(int32_t d, const ndls_pack *pack, int32_t facet,
                             ndls_lanes inward[3]) {
  for (int32_t c = 0; c < 3; c++) {
    inward[c] = (ndls_lanes){0};
    for (int32_t r = 0; c < d && r < d; r++)
      inward[c] += (facet == 0 ? -1.0 : facet == r + 1) * pack->inverse[r][c];
  }
}

static double curvature_at(const ndls_test_pass *pass, int32_t p) {
  const int32_t d = pass->equation.cells.mesh->dimension;
  double square = 0;
  for (int32_t k = 0; k < d * d; k++) {
    const double entry = pass->equation.iterate.grad_sigma[k / d][k % d][p];
    square += entry * entry;
  }
  return sqrt(square);
}

/* γ n·An and γ δ (b·n)² where b enters, at one of a pack's points. */
NDLS_INLINE void find_diffusions(int32_t d, const ndls_test_pass *pass, const ndls_pack *pack,
                                 int64_t point, const ndls_lanes n[3], ndls_lanes *own,
                                 ndls_lanes *entering) {
  const ndls_terms *const terms = &pass->equation.terms;
  const ndls_lanes gamma = ndls_pack_part(pack, pass->gamma)[point];
  ndls_lanes sum = {0}, inflow = {0};
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++)
      sum += n[i] * n[j] * ndls_pack_part(pack, terms->A[i][j])[point];
    inflow += n[i] * ndls_pack_part(pack, terms->b[i])[point];
  }
  *own = gamma * sum;
  *entering =
      NDLS_WHERE(inflow > 0, gamma * ndls_pack_part(pack, pass->delta)[point] * inflow * inflow);
}

/* With `contact`, the terms are those without bounds, and go to the tables of releases. */
NDLS_INLINE void add_side(int32_t d, const ndls_galerkin_assembly *a, const ndls_test_pass *pass,
                          const ndls_pack *pack, int32_t facet, const double *contact) {
  const ndls_mesh *const mesh = a->space->mesh;
  const int64_t size = a->facet_rule.size, stride = mesh->entities[d - 1].halo.count;
  ndls_lanes n[3], own, entering;
  find_inward(d, pack, facet, n);
  ndls_lanes length = n[0] * n[0] + n[1] * n[1] + n[2] * n[2];
  ndls_take_roots(&length);
  for (int32_t i = 0; i < d; i++) n[i] /= length;
  double *firsts[NDLS_LANES], shares[NDLS_LANES];
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    firsts[l] = ndls_on_facet(a, NDLS_MEAN, pack->cells[l], facet, 0);
    shares[l] = ndls_facet_is_on_boundary(mesh, pack->cells[l], facet) ? 1 : 0.5;
  }
  for (int64_t q = 0; q < size; q++) {
    find_diffusions(d, pass, pack, facet * size + q, n, &own, &entering);
    for (int32_t l = 0; l < pack->count; l++) {
      double *const at = firsts[l] + q * stride, *const least = at + NDLS_ENTERING * size * stride;
      if (!contact) {
        *least = entering[l] < *least ? entering[l] : *least;
        *at += shares[l] * own[l];
        continue;
      }
      const int32_t p = (int32_t)(pack->offset + facet * size + q) * NDLS_LANES + l;
      at[NDLS_HELD * size * stride] += ((contact[p] > 0) - (contact[p] < 0)) *
                                       (shares[l] * own[l] + (shares[l] == 1 ? entering[l] : 0));
      for (int32_t i = 0; i < d; i++)
        at[NDLS_PUSH * size * stride] -= n[i][l] * pass->equation.iterate.grad_u[i][p];
      at[NDLS_BEND * size * stride] += curvature_at(pass, p) / length[l];
    }
  }
}

NDLS_KERNEL static void add_batch(const ndls_galerkin_assembly *a, const ndls_test_pass *pass,
                                  const double *contact) {
  const ndls_pass *const cells = &pass->equation.cells;
  for (int32_t g = 0; g < cells->pack_count; g++) {
    for (int32_t facet = 0; facet <= cells->mesh->dimension; facet++)
      NDLS_WITH_DIMENSION(cells->mesh->dimension, add_side, a, pass, &cells->packs[g], facet,
                          contact);
  }
}

static ndls_status add_sides(const ndls_galerkin_assembly *a, ndls_test_pass *pass,
                             const double *contact) {
  NDLS_TRY(ndls_test_pass_load(pass));
  add_batch(a, pass, contact);
  return NDLS_OK;
}

static int64_t count_rows(const ndls_galerkin_assembly *a) {
  return (int64_t)(a->has_releases ? NDLS_FACET_TABLES : NDLS_HELD) * a->facet_rule.size;
}

/* Where the flow enters through a side, the upwinding's own diffusion helps to impose a condition.
 * It enters both cells of a facet that traps the process, where u could otherwise have any kink,
 * and with that any value. */
static ndls_status find_means(const ndls_galerkin_assembly *a) {
  const ndls_mesh *const mesh = a->space->mesh;
  const ndls_halo *const facets = &mesh->entities[mesh->dimension - 1].halo;
  const ndls_mark mark = ndls_scratch_mark(mesh->object.context);
  ndls_rule inside;
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  NDLS_TRY(spread_rule(a, INSET, &inside));
  NDLS_TRY(ndls_test_pass_begin(a->form, a->space, inside, &pass));
  double *const contact = pass.equation.contact;
  const int64_t size = (int64_t)a->facet_rule.size * facets->count;
  double *const entering = a->means + NDLS_ENTERING * size;
  for (int64_t i = 0; i < size; i++) entering[i] = INFINITY;
  while (ndls_pass_next(cells)) {
    NDLS_TRY(add_sides(a, &pass, NULL));
    if (!a->has_releases) continue;
    pass.equation.contact = NULL;
    NDLS_TRY(add_sides(a, &pass, contact));
    pass.equation.contact = contact;
  }
  ndls_scratch_release(mesh->object.context, mark);
  for (int64_t q = 0; q < count_rows(a); q++) {
    NDLS_TRY(ndls_halo_combine(facets, a->means + q * facets->count, MPI_DOUBLE,
                               q / a->facet_rule.size == NDLS_ENTERING ? MPI_MIN : MPI_SUM));
  }
  for (int64_t i = 0; i < size; i++) a->means[i] += entering[i];
  return NDLS_OK;
}

ndls_status ndls_galerkin_prepare_facets(ndls_galerkin_assembly *a) {
  ndls_mesh *const mesh = a->space->mesh;
  const int32_t d = mesh->dimension;
  const ndls_basis *const basis = &a->space->nodes[NDLS_FIELD_U].basis;
  NDLS_TRY(ndls_mesh_build_entities(mesh, d - 1));
  NDLS_TRY(ndls_rule_create(mesh->object.context, d - 1, a->quadrature, &a->facet_rule));
  NDLS_TRY(spread_rule(a, 0, &a->cell_facets));
  NDLS_TRY(ndls_tabulate_field(a->space, NDLS_FIELD_U, &a->cell_facets, &a->facet_table));
  a->origin_table = a->facet_table;
  if (a->origin->space->degree != a->space->degree)
    NDLS_TRY(
        ndls_tabulate_field(a->origin->space, NDLS_FIELD_U, &a->cell_facets, &a->origin_table));
  NDLS_SCRATCH(mesh->object.context, a->slopes, (int64_t)a->facet_rule.size * (basis->size + 1));
  for (int32_t facet = 0; facet <= d; facet++) {
    a->facet_node_count = 0;
    for (int32_t i = 0; i < basis->size; i++) {
      if (basis->lattice[i][facet] == 0) a->facet_nodes[facet][a->facet_node_count++] = i;
    }
  }
  /* At degree 1 any curvature is made of jumps, so none stands out as a kink. */
  a->has_releases = a->form->iterate && ndls_has_trait(a->form, NDLS_ACTIVE_SET) &&
                    (d == 1 || ndls_tests_derive_from_u(a->form));
  NDLS_SCRATCH(mesh->object.context, a->means, count_rows(a) * mesh->entities[d - 1].halo.count);
  return find_means(a);
}

/* {γ n·An} times the rule's weight and −d |K|, which turns `inward` into |F| n. Zero on the
 * boundary. */
NDLS_INLINE void find_weights(const ndls_galerkin_assembly *a, const ndls_pack *pack, int32_t facet,
                              ndls_lanes *weights) {
  const ndls_mesh *const mesh = a->space->mesh;
  const int64_t stride = mesh->entities[mesh->dimension - 1].halo.count;
  const double *means[NDLS_LANES];
  double inner[NDLS_LANES];
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    means[l] = ndls_on_facet(a, NDLS_MEAN, pack->cells[l], facet, 0);
    inner[l] = ndls_facet_is_on_boundary(mesh, pack->cells[l], facet) ? 0 : -mesh->dimension;
  }
  for (int64_t q = 0; q < a->facet_rule.size; q++) {
    const int64_t k = q * stride;
    double mean[NDLS_LANES] = {means[0][k], means[1][k], means[2][k], means[3][k]};
    for (int32_t l = 0; a->has_releases && l < NDLS_LANES; l++) {
      const double push = *ndls_on_facet(a, NDLS_PUSH, pack->cells[l], facet, q);
      const double bend = *ndls_on_facet(a, NDLS_BEND, pack->cells[l], facet, q);
      if (mesh->dimension > 1 && fabs(push) < KINK_SHARE * bend) continue;
      mean[l] += ndls_released_mean(a, pack->cells[l], facet, q, push);
    }
    weights[q] = NDLS_LOAD(mean) * a->facet_rule.weights[q] * NDLS_LOAD(inner) * pack->volume;
  }
}

/* `origin` has the differences from the value at the first node. */
NDLS_INLINE void load_facet(int32_t d, const ndls_galerkin_assembly *a, int32_t facet,
                            const ndls_lanes across[3], const ndls_lanes *weights,
                            const ndls_lanes *origin, ndls_lanes (*loads)[2]) {
  const int64_t n = a->facet_table.size, m = a->origin_table.size, size = a->facet_rule.size;
  for (int64_t q = 0, point = facet * size; q < size; q++, point++) {
    ndls_lanes gradient[3] = {{0}}, slope = {0};
    for (int64_t j = 1; j < m; j++) {
      for (int32_t r = 0; r < d; r++)
        gradient[r] += a->origin_table.gradients[point * m + j][r] * origin[j];
    }
    for (int32_t r = 0; r < d; r++) slope += across[r] * gradient[r];
    slope *= weights[q];
    for (int32_t k = 0; k < a->facet_node_count; k++) {
      const int32_t i = a->facet_nodes[facet][k];
      loads[i][0] += a->facet_table.values[point * n + i] * slope;
    }
  }
}

NDLS_INLINE void find_slopes(int32_t d, const ndls_galerkin_assembly *a, int32_t facet,
                             const ndls_lanes across[3], const ndls_lanes *weights) {
  const int64_t n = a->facet_table.size, size = a->facet_rule.size;
  double(*const gradients)[3] = a->facet_table.gradients + facet * size * n;
  ndls_lanes *const slopes = a->slopes;
  for (int64_t q = 0; q < size; q++) {
    ndls_lanes factors[3];
    for (int32_t r = 0; r < d; r++) factors[r] = weights[q] * across[r];
    for (int64_t k = q * n; k < (q + 1) * n; k++) {
      ndls_lanes slope = factors[0] * gradients[k][0];
      for (int32_t r = 1; r < d; r++) slope += factors[r] * gradients[k][r];
      slopes[k] = slope;
    }
  }
}

NDLS_INLINE void add_facet(int32_t d, const ndls_galerkin_assembly *a, const ndls_pack *pack,
                           int32_t facet, const ndls_lanes *origin, bool with_matrix,
                           ndls_lanes (*loads)[2]) {
  ndls_lanes inward[3], across[3] = {{0}};
  ndls_lanes *const weights = a->slopes + (int64_t)a->facet_rule.size * a->facet_table.size;
  find_inward(d, pack, facet, inward);
  for (int32_t r = 0; r < d; r++) {
    for (int32_t c = 0; c < d; c++) across[r] += pack->inverse[r][c] * inward[c];
  }
  find_weights(a, pack, facet, weights);
  if (!ndls_multiplies_origin(a)) load_facet(d, a, facet, across, weights, origin, loads);
  if (with_matrix) find_slopes(d, a, facet, across, weights);
}

NDLS_KERNEL static void add_jumps(const ndls_galerkin_assembly *a, const ndls_pack *pack,
                                  ndls_lanes *entries, ndls_lanes (*loads)[2]) {
  const int32_t d = a->space->mesh->dimension;
  const int64_t n = a->facet_table.size, size = a->facet_rule.size;
  ndls_lanes origin[NDLS_MAX_BASIS_SIZE];
  ndls_gather_nodal(a->origin, NDLS_FIELD_U, 0, pack, origin);
  for (int32_t j = 1; j < a->origin_table.size; j++) origin[j] -= origin[0];
  for (int32_t facet = 0; facet <= d; facet++) {
    NDLS_WITH_DIMENSION(d, add_facet, a, pack, facet, origin, entries, loads);
    const ndls_lane_product product = {
        size,     a->facet_node_count,   n,
        n,        a->facet_nodes[facet], a->facet_table.values + facet * size * n,
        a->slopes};
    if (entries) ndls_multiply_lanes(true, true, product, entries);
  }
  for (int64_t i = 0; entries && ndls_multiplies_origin(a) && i < n; i++) {
    ndls_lanes sum = {0};
    for (int64_t j = 1; j < n; j++) sum += entries[i * n + j] * origin[j];
    loads[i][0] += sum;
  }
}

void ndls_galerkin_add_jumps(const ndls_galerkin_assembly *a, const ndls_pack *pack,
                             ndls_lanes *entries, ndls_lanes (*loads)[2]) {
  add_jumps(a, pack, entries, loads);
}
