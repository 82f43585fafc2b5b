#include "base/parallel.h"
#include "form/assembly/singular.h"

static const char *const CAUSES =
    "A, b and c are all zero or gamma is (the normalized one is zero where A has no trace)";

static bool vanishes(int32_t dimension, const ndls_functional_pass *pass, int32_t p) {
  const ndls_terms *const terms = &pass->equation.terms;
  if (pass->residual_weights[p] == 0) return true;
  for (int32_t i = 0; i < dimension; i++) {
    for (int32_t j = 0; j <= i; j++) {
      if (terms->A[i][j][p] != 0) return false;
    }
    if (terms->b[i][p] != 0) return false;
  }
  return terms->c[p] == 0;
}

void ndls_find_void_cells(const ndls_functional_pass *pass, bool *is_void) {
  const ndls_pass *const cells = &pass->equation.cells;
  for (const ndls_pack *pack = cells->packs; pack < cells->packs + cells->pack_count; pack++) {
    for (int32_t lane = 0; lane < pack->count; lane++) {
      int32_t q = 0;
      while (q < cells->rule.size &&
             vanishes(cells->mesh->dimension, pass, (pack->offset + q) * NDLS_LANES + lane))
        q++;
      if (q == cells->rule.size) is_void[pack->cells[lane]] = true;
    }
  }
}

ndls_status ndls_require_equation(const ndls_space *space, const bool *is_void) {
  const ndls_mesh *const mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  const int64_t d = mesh->dimension;
  int64_t void_count = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) void_count += is_void[cell];
  NDLS_TRY(ndls_allreduce(context, &void_count, 1, MPI_INT64_T, MPI_SUM));
  if (void_count == 0) return NDLS_OK;
  if (void_count == ndls_mesh_cell_count(mesh)) {
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "the system is singular: there is no equation anywhere, as %s", CAUSES);
  }
  int32_t *reached = NULL;
  NDLS_SCRATCH(context, reached, mesh->vertex_count);
  for (int64_t k = 0; k < mesh->cell_count * (d + 1); k++)
    reached[mesh->entities[0].of_cell[k]] |= !is_void[k / (d + 1)];
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, reached, MPI_INT, MPI_MAX));
  for (int32_t v = 0; v < mesh->entities[0].halo.owned; v++) {
    if (reached[v] || space->fixed_tags[v] >= 0) continue;
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "the system is singular: there is no equation around %s, as %s",
                     ndls_point_text(mesh->dimension, mesh->coordinates + v * d).text, CAUSES);
  }
  return NDLS_OK;
}
