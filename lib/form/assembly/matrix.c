/* The system's matrix at work, whether it has entries or factors. */
#include "form/assembly/scatter.h"
#include "form/hessian/product.h"

ndls_status ndls_system_need_matrix(ndls_system *system) {
  if (system->matrix_is_current) return NDLS_OK;
  ndls_context *const context = system->object.context;
  const ndls_hessian *const h = system->hessian;
  NDLS_TRY(ndls_system_need_pattern(system));
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_cell_matrix m;
  NDLS_TRY(ndls_cell_matrix_begin(context, &h->cell, NDLS_BOTH_FIELDS, &m));
  if (!system->matrix_is_zero) ndls_matrix_clear(&system->matrix);
  system->matrix_is_zero = false;
  for (int32_t g = 0; g < h->pack_count; g++) {
    ndls_pack pack = {.count = ndls_cells_in_pack(h, g)};
    for (int32_t lane = 0; lane < pack.count; lane++) pack.cells[lane] = g * NDLS_LANES + lane;
    ndls_cell_matrix_compute(&h->packs[g], &m);
    ndls_scatter_pack(system, &pack, NULL, &m);
  }
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_agree(context, ndls_matrix_finish(&system->matrix)));
  system->matrix_is_current = true;
  return NDLS_OK;
}

PetscErrorCode ndls_system_multiply(const ndls_system *system, const double *x, double *y) {
  const ndls_workspace *const work = &system->work;
  const ndls_halo *const halo = system->matrix.layout.unknowns;
  if (!system->hessian) return ndls_matrix_multiply(&system->matrix, work, x, y);
  ndls_copy(work->x, x, halo->owned);
  ndls_clear(work->residual, halo->count);
  PetscCall(ndls_spread(halo, work->x));
  ndls_hessian_add_product(system->hessian, NDLS_BOTH_FIELDS, NDLS_BOTH_FIELDS, 1, work->x,
                           work->residual);
  PetscCall(ndls_collect(halo, work->residual));
  ndls_copy(y, work->residual, halo->owned);
  return 0;
}
