/* The terms of the inner facets. v on a facet has only that facet's nodes, so once the mean
 * diffusion is known, each cell adds its own outward derivative to its own matrix. */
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
static void find_inward(int32_t d, const ndls_pack *pack, int32_t facet, ndls_lanes inward[3]) {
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

/* With `contact`, the terms are those without bounds, and go to the tables of releases. */
static void add_side(const ndls_galerkin_assembly *a, const ndls_test_pass *pass,
                     const ndls_pack *pack, int32_t facet, const double *contact) {
  const ndls_mesh *const mesh = a->space->mesh;
  const ndls_terms *const terms = &pass->equation.terms;
  ndls_lanes inward[3];
  find_inward(mesh->dimension, pack, facet, inward);
  for (int32_t l = 0; l < pack->count; l++) {
    double n[3] = {inward[0][l], inward[1][l], inward[2][l]};
    const double length = sqrt(ndls_dot(n, n));
    for (int32_t i = 0; i < 3; i++) n[i] /= length;
    const int32_t cell = pack->cells[l];
    const bool is_outer = ndls_facet_is_on_boundary(mesh, cell, facet);
    for (int32_t q = 0; q < a->facet_rule.size; q++) {
      const int32_t p = (pack->offset + facet * a->facet_rule.size + q) * NDLS_LANES + l;
      const double mean = pass->gamma[p] / (is_outer ? 1 : 2) *
                          ndls_bilinear(NDLS_SYMMETRIC_AT(mesh->dimension, terms->A, p), n, n);
      double inflow = 0;
      for (int32_t i = 0; i < mesh->dimension; i++) inflow += terms->b[i][p] * n[i];
      const double entering = inflow > 0 ? pass->gamma[p] * pass->delta[p] * inflow * inflow : 0;
      if (!contact) {
        double *const least = ndls_on_facet(a, NDLS_ENTERING, cell, facet, q);
        *least = entering < *least ? entering : *least;
        *ndls_on_facet(a, NDLS_MEAN, cell, facet, q) += mean;
        continue;
      }
      *ndls_on_facet(a, NDLS_HELD, cell, facet, q) +=
          ((contact[p] > 0) - (contact[p] < 0)) * (mean + (is_outer ? entering : 0));
      for (int32_t i = 0; i < mesh->dimension; i++)
        *ndls_on_facet(a, NDLS_PUSH, cell, facet, q) -= n[i] * pass->equation.iterate.grad_u[i][p];
      *ndls_on_facet(a, NDLS_BEND, cell, facet, q) += curvature_at(pass, p) / length;
    }
  }
}

static ndls_status add_sides(const ndls_galerkin_assembly *a, ndls_test_pass *pass,
                             const double *contact) {
  const ndls_pass *const cells = &pass->equation.cells;
  NDLS_TRY(ndls_test_pass_load(pass));
  for (int32_t g = 0; g < cells->pack_count; g++) {
    for (int32_t facet = 0; facet <= cells->mesh->dimension; facet++)
      add_side(a, pass, &cells->packs[g], facet, contact);
  }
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
  ndls_basis_table tables[2];
  NDLS_TRY(ndls_mesh_build_entities(mesh, d - 1));
  NDLS_TRY(ndls_rule_create(mesh->object.context, d - 1, a->quadrature, &a->facet_rule));
  NDLS_TRY(spread_rule(a, 0, &a->cell_facets));
  NDLS_TRY(ndls_tabulate(a->space, &a->cell_facets, tables));
  a->facet_table = tables[NDLS_FIELD_U];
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
 * boundary.
 */
static void find_weight(const ndls_galerkin_assembly *a, const ndls_pack *pack, int32_t facet,
                        int32_t q, ndls_lanes *weight) {
  const ndls_mesh *const mesh = a->space->mesh;
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    const bool is_outer = ndls_facet_is_on_boundary(mesh, pack->cells[l], facet);
    (*weight)[l] = is_outer ? 0 : *ndls_on_facet(a, NDLS_MEAN, pack->cells[l], facet, q);
    if (is_outer || !a->has_releases) continue;
    const double push = *ndls_on_facet(a, NDLS_PUSH, pack->cells[l], facet, q);
    const double bend = *ndls_on_facet(a, NDLS_BEND, pack->cells[l], facet, q);
    if (mesh->dimension > 1 && fabs(push) < KINK_SHARE * bend) continue;
    (*weight)[l] += ndls_released_mean(a, pack->cells[l], facet, q, push);
  }
  *weight *= -a->facet_rule.weights[q] * mesh->dimension * pack->volume;
}

NDLS_KERNEL static void add_facet(const ndls_galerkin_assembly *a, const ndls_pack *pack,
                                  int32_t facet, ndls_lanes *entries) {
  const int32_t d = a->space->mesh->dimension;
  const int64_t n = a->facet_table.size;
  ndls_lanes inward[3], across[3] = {{0}}, slopes[NDLS_MAX_BASIS_SIZE], weight = {0};
  find_inward(d, pack, facet, inward);
  for (int32_t k = 0; k < d * d; k++) across[k / d] += pack->inverse[k / d][k % d] * inward[k % d];
  for (int32_t q = 0; q < a->facet_rule.size; q++) {
    const int64_t first = ((int64_t)facet * a->facet_rule.size + q) * n;
    find_weight(a, pack, facet, q, &weight);
    for (int64_t j = 0; j < n; j++) {
      const double *const gradient = a->facet_table.gradients[first + j];
      slopes[j] =
          weight * (across[0] * gradient[0] + across[1] * gradient[1] + across[2] * gradient[2]);
    }
    for (int32_t k = 0; k < a->facet_node_count; k++) {
      const int64_t i = a->facet_nodes[facet][k];
      for (int64_t j = 0; j < n; j++)
        entries[i * n + j] += a->facet_table.values[first + i] * slopes[j];
    }
  }
}

void ndls_galerkin_add_jumps(const ndls_galerkin_assembly *a, const ndls_pack *pack,
                             ndls_lanes *entries) {
  for (int32_t facet = 0; facet <= a->space->mesh->dimension; facet++)
    add_facet(a, pack, facet, entries);
}

static void load_facet(const ndls_galerkin_assembly *a, const ndls_samples *origin,
                       const ndls_pack *pack, int32_t facet) {
  const int32_t d = a->space->mesh->dimension, *const nodes = a->space->nodes[NDLS_FIELD_U].of_cell;
  const int64_t n = a->facet_table.size;
  ndls_lanes inward[3], weight = {0};
  find_inward(d, pack, facet, inward);
  for (int32_t q = 0, point = facet * a->facet_rule.size; q < a->facet_rule.size; q++, point++) {
    ndls_lanes slope = {0};
    for (int32_t c = 0; c < d; c++)
      slope += inward[c] * ndls_pack_part(pack, origin->grad_u[c])[point];
    find_weight(a, pack, facet, q, &weight);
    for (int32_t k = 0; k < a->facet_node_count; k++) {
      const int32_t i = a->facet_nodes[facet][k];
      const ndls_lanes term = a->facet_table.values[point * n + i] * weight * slope;
      for (int32_t l = 0; l < pack->count; l++)
        a->system->rhs[nodes[pack->cells[l] * n + i]] -= term[l];
    }
  }
}

ndls_status ndls_galerkin_load_jumps(const ndls_galerkin_assembly *a) {
  const ndls_mesh *const mesh = a->space->mesh;
  ndls_pass pass;
  ndls_samples origin;
  NDLS_TRY(ndls_pass_begin_at(mesh, a->cell_facets, 0, &pass));
  NDLS_TRY(ndls_samples_begin(&pass, a->origin, &origin));
  while (ndls_pass_next(&pass)) {
    ndls_samples_load_field(&pass, NDLS_FIELD_U, &origin);
    for (int32_t g = 0; g < pass.pack_count; g++) {
      for (int32_t facet = 0; facet <= mesh->dimension; facet++)
        load_facet(a, &origin, &pass.packs[g], facet);
    }
  }
  return NDLS_OK;
}
