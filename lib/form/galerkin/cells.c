/* The terms of the cells, and the order of an assembly. */
#include <string.h>

#include "form/assembly/singular.h"
#include "form/galerkin/assembly.h"
#include "form/galerkin/test_functions.h"
#include "mesh/geometry.h"

typedef struct cell_work {
  const ndls_galerkin_assembly *assembly;
  ndls_test_pass pass;
  ndls_basis_table table;
  double (*hessians)[3][3]; /* of the basis, laid out as the table */
  ndls_samples origin;
  double *residuals;
  /* For one pack: function i at point q is entry q n + i. */
  ndls_lanes *tests, *images;
  ndls_lanes *entries;
} cell_work;

static ndls_status begin_work(const ndls_galerkin_assembly *a, cell_work *w) {
  ndls_context *const context = a->space->object.context;
  const ndls_basis *const basis = &a->space->nodes[NDLS_FIELD_U].basis;
  const int64_t n = basis->size;
  ndls_rule rule;
  ndls_basis_table tables[2];
  w->assembly = a;
  NDLS_TRY(ndls_rule_create(context, basis->dimension, a->quadrature, &rule));
  NDLS_TRY(ndls_test_pass_begin(a->form, a->space, rule, &w->pass));
  ndls_pass *const cells = &w->pass.equation.cells;
  cells->stage = ndls_nodal_stage(a->system->matrix, NDLS_STAGE_ASSEMBLY);
  NDLS_TRY(ndls_tabulate(a->space, &rule, tables));
  w->table = tables[NDLS_FIELD_U];
  NDLS_SCRATCH(context, w->hessians, rule.size * n);
  for (int64_t q = 0; q < rule.size; q++)
    ndls_basis_evaluate(basis, rule.points[q], NULL, NULL, w->hessians + q * n);
  NDLS_SCRATCH(context, w->residuals, cells->batch.capacity);
  NDLS_SCRATCH(context, w->tests, rule.size * n);
  NDLS_SCRATCH(context, w->images, rule.size * n);
  NDLS_SCRATCH(context, w->entries, n * n);
  NDLS_TRY(ndls_samples_begin(cells, a->origin, &w->origin));
  return ndls_samples_derive_from_u(&w->origin);
}

NDLS_INLINE void load_pack(int32_t d, const cell_work *w, const ndls_pack *pack) {
  const ndls_galerkin_assembly *const a = w->assembly;
  const int64_t n = w->table.size, size = w->pass.equation.cells.rule.size;
  const double constant = ndls_constant_factor(a->form) * a->origin->constant;
  for (int64_t q = 0; q < size; q++)
    ndls_test_functions(d, &w->pass, &w->table, pack, q, w->tests + q * n);
  for (int64_t i = 0; i < n; i++) {
    ndls_lanes residual = {0}, unit = {0};
    for (int64_t q = 0; q < size; q++) {
      residual += w->tests[q * n + i] * (ndls_pack_part(pack, w->residuals)[q] + constant);
      unit += w->tests[q * n + i];
    }
    for (int32_t l = 0; l < pack->count; l++) {
      const int32_t node = a->space->nodes[NDLS_FIELD_U].of_cell[pack->cells[l] * n + i];
      a->system->rhs[node] -= residual[l];
      a->system->unit_load[node] += unit[l];
    }
  }
}

/* −A:D²φ + b·∇φ + c φ at point q, with A and b pulled back to the reference cell. */
NDLS_INLINE void find_images(int32_t d, const cell_work *w, const ndls_pack *pack, int64_t q) {
  const ndls_terms *const terms = &w->pass.equation.terms;
  ndls_lanes A[3][3] = {{{0}}}, b[3] = {{0}};
  for (int32_t r = 0; r < d; r++) {
    for (int32_t i = 0; i < d; i++) {
      ndls_lanes row = {0};
      for (int32_t j = 0; j < d; j++)
        row += pack->inverse[r][j] * ndls_pack_part(pack, terms->A[i][j])[q];
      for (int32_t s = 0; s <= r; s++) A[r][s] += (s == r ? 1.0 : 2.0) * row * pack->inverse[s][i];
      b[r] += pack->inverse[r][i] * ndls_pack_part(pack, terms->b[i])[q];
    }
  }
  const ndls_lanes c = ndls_pack_part(pack, terms->c)[q];
  for (int64_t entry = q * w->table.size; entry < (q + 1) * w->table.size; entry++) {
    ndls_lanes image = c * w->table.values[entry];
    for (int32_t r = 0; r < d; r++) {
      image += b[r] * w->table.gradients[entry][r];
      for (int32_t s = 0; s <= r; s++) image -= A[r][s] * w->hessians[entry][r][s];
    }
    w->images[entry] = image;
  }
}

NDLS_INLINE void find_entries(int32_t d, const cell_work *w, const ndls_pack *pack) {
  const int64_t n = w->table.size, size = w->pass.equation.cells.rule.size;
  memset(w->entries, 0, n * n * sizeof *w->entries);
  for (int64_t q = 0; q < size; q++) find_images(d, w, pack, q);
  for (int64_t i = 0; i < n; i++) {
    ndls_lanes *const row = w->entries + i * n;
    for (int64_t q = 0; q < size; q++) {
      const ndls_lanes test = w->tests[q * n + i], *const images = w->images + q * n;
      for (int64_t j = 0; j < n; j++) row[j] += test * images[j];
    }
  }
}

NDLS_KERNEL static void integrate_pack(const cell_work *w, const ndls_pack *pack) {
  const int32_t d = w->assembly->space->mesh->dimension;
  NDLS_WITH_DIMENSION(d, load_pack, w, pack);
  if (w->assembly->with_matrix) NDLS_WITH_DIMENSION(d, find_entries, w, pack);
}

static void add_entries(const cell_work *w, const ndls_pack *pack) {
  const ndls_galerkin_system *const system = w->assembly->system;
  ndls_galerkin_add_jumps(w->assembly, pack, w->entries);
  for (int32_t l = 0; l < pack->count; l++) {
    double largest = 0, *const matrix = ndls_nodal_cell(system->matrix, pack->cells[l]);
    for (int32_t k = 0; k < w->table.size * w->table.size; k++) {
      matrix[k] = w->entries[k][l];
      largest = ndls_larger(largest, fabs(matrix[k]));
    }
    system->cell_sizes[pack->cells[l]] = largest;
  }
}

static ndls_status add_cells(const ndls_galerkin_assembly *a) {
  cell_work w;
  ndls_terms_pass *const equation = &w.pass.equation;
  NDLS_TRY(begin_work(a, &w));
  while (ndls_pass_next(&equation->cells)) {
    NDLS_TRY(ndls_test_pass_load(&w.pass));
    ndls_samples_load(&equation->cells, &w.origin);
    ndls_terms_residual(&equation->cells.batch.points, &equation->terms, &w.origin.state,
                        w.residuals);
    if (a->is_anchored) ndls_find_anchored_cells(equation, a->is_anchored);
    for (int32_t g = 0; g < equation->cells.pack_count; g++) {
      integrate_pack(&w, &equation->cells.packs[g]);
      if (a->with_matrix) add_entries(&w, &equation->cells.packs[g]);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_galerkin_assemble(ndls_galerkin_system *system, const ndls_form *form,
                                   const ndls_solution *origin, bool with_matrix) {
  ndls_context *const context = system->object.context;
  const ndls_space *const space = system->matrix->space;
  const ndls_halo *const halo = &space->nodes[NDLS_FIELD_U].halo;
  const bool has_constant = ndls_has_trait(form, NDLS_ADDS_CONSTANT);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_galerkin_assembly a = {
      system,
      space,
      form,
      origin,
      with_matrix,
      .quadrature = ndls_form_quadrature(
          form, origin->space->degree > space->degree ? origin->space : space)};
  if (with_matrix && (!ndls_is_enclosed(&form->conditions, space->mesh) || has_constant))
    NDLS_SCRATCH(context, a.is_anchored, space->mesh->cell_count);
  memset(system->rhs, 0, halo->count * sizeof(double));
  memset(system->unit_load, 0, halo->count * sizeof(double));
  NDLS_TRY(ndls_galerkin_prepare_facets(&a));
  if (with_matrix) ndls_nodal_begin(system->matrix);
  NDLS_TRY(add_cells(&a));
  NDLS_TRY(ndls_galerkin_load_jumps(&a));
  NDLS_TRY(ndls_galerkin_add_constraints(&a));
  NDLS_TRY(ndls_galerkin_add_conditions(&a));
  if (a.is_anchored) NDLS_TRY(ndls_check_anchors(form, space, a.is_anchored));
  if (with_matrix && has_constant) NDLS_TRY(ndls_nodal_anchor(system->matrix, &system->anchor));
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_halo_combine(halo, system->rhs, MPI_DOUBLE, MPI_SUM));
  return ndls_halo_combine(halo, system->unit_load, MPI_DOUBLE, MPI_SUM);
}
