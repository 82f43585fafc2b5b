#include "form/assembly/storage.h"

#include "form/assembly/scatter.h"
#include "solver/petsc/export.h"
#include "solver/petsc/options.h"

/* A new matrix is zero already, and clearing it would be one more pass over its memory. */
static void clear_matrix(ndls_system *system) {
  if (!system->matrix_is_zero) ndls_matrix_clear(&system->linear.matrix);
  system->matrix_is_zero = false;
}

static const ndls_hessian *hessian_of(const ndls_linear_system *system) {
  return ((const ndls_system *)system)->hessian;
}

static void compute_cell_matrix(const ndls_linear_system *s, int32_t g, const ndls_cell_matrix *m) {
  ndls_cell_matrix_compute(&hessian_of(s)->cell, &hessian_of(s)->packs[g], false, m);
}

static ndls_status need_matrix(ndls_linear_system *linear) {
  ndls_system *const system = (ndls_system *)linear;
  if (system->matrix_is_current) return NDLS_OK;
  ndls_context *const context = linear->object.context;
  NDLS_TRY(ndls_system_need_pattern(system));
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_cell_matrix m;
  NDLS_TRY(ndls_cell_matrix_begin(linear->space, NDLS_BOTH_FIELDS, &m));
  clear_matrix(system);
  for (int32_t g = 0; g < system->hessian->pack_count; g++) {
    ndls_pack pack = {.count = ndls_cells_in_pack(linear->space->mesh, g)};
    for (int32_t lane = 0; lane < pack.count; lane++) pack.cells[lane] = g * NDLS_LANES + lane;
    compute_cell_matrix(linear, g, &m);
    ndls_scatter_pack(system, &pack, NULL, &m);
  }
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_agree(context, ndls_matrix_finish(&linear->matrix)));
  system->matrix_is_current = true;
  return NDLS_OK;
}

static ndls_status export_matrix(ndls_linear_system *system, Mat *mat) {
  NDLS_TRY(need_matrix(system));
  return ndls_matrix_export(&system->matrix, false, NDLS_PREFIX, mat);
}

static PetscErrorCode multiply_entries(const ndls_linear_system *s, const double *x, double *y) {
  return ndls_matrix_multiply(&s->matrix, &s->work, x, y);
}

static ndls_status begin_entries(ndls_assembly *a, const ndls_functional_pass *pass,
                                 const ndls_basis_table *tables) {
  ndls_pool *const scratch = &pass->space->object.context->scratch;
  clear_matrix(a->system);
  NDLS_ALLOCATE(scratch, a->factors, ndls_most_factors(pass));
  return ndls_reference_cell_create(scratch, pass->space, &pass->equation.cells.rule, tables,
                                    &a->cell);
}

static ndls_status add_entries(const ndls_assembly *a, const ndls_functional_pass *pass,
                               int32_t g) {
  if (a->with_matrix) {
    ndls_pack_factors factors;
    ndls_take_factors(pass, g, a->factors, &factors);
    ndls_cell_matrix_compute(&a->cell, &factors, false, &a->matrix);
  }
  ndls_scatter_pack(a->system, &pass->equation.cells.packs[g], a->load,
                    a->with_matrix ? &a->matrix : NULL);
  return NDLS_OK;
}

static ndls_status add_rows_to_entries(const ndls_assembly *a, int32_t cell, int32_t count,
                                       const double *rows) {
  const ndls_cell_matrix *const m = &a->matrix;
  memset(m->entries, 0, (size_t)m->size * m->stride * sizeof *m->entries);
  for (int32_t k = 0; k < count; k++, rows += m->size) ndls_cell_matrix_add_row(m, 0, rows);
  ndls_scatter_pack(a->system, &(ndls_pack){.count = 1, .cells = {cell}}, NULL, m);
  return NDLS_OK;
}

static ndls_status finish_entries(ndls_system *system) {
  NDLS_TRY(ndls_matrix_finish(&system->linear.matrix));
  ndls_matrix_take_diagonal(&system->linear.matrix, system->linear.diagonal);
  system->matrix_is_current = true;
  return NDLS_OK;
}

static ndls_status add_to_entry(ndls_system *system, int32_t vertex, double entry) {
  const int32_t block = system->linear.space->unknowns.block_of[0][vertex];
  *ndls_matrix_diagonal(&system->linear.matrix, block) += entry;
  system->linear.diagonal[system->linear.layout.start[block]] += entry;
  return NDLS_OK;
}

const ndls_storage ndls_stored_entries = {
    {multiply_entries, export_matrix, .need_matrix = need_matrix},
    .begin = begin_entries,
    add_entries,
    add_rows_to_entries,
    finish_entries,
    add_to_entry};

static void add_product(const ndls_linear_system *s, ndls_fields from, ndls_fields to,
                        double factor, double *x, double *y) {
  ndls_hessian_add_product(hessian_of(s), from, to, factor, x, y);
}

static void multiply_pack(const ndls_linear_system *s, int32_t g, const ndls_cell_vector *x,
                          ndls_cell_vector *y) {
  ndls_pack_multiply(hessian_of(s), g, x, y);
}

static PetscErrorCode multiply_factors(const ndls_linear_system *s, const double *x, double *y) {
  const ndls_halo *const halo = s->layout.unknowns;
  ndls_copy(s->work.x, x, halo->owned);
  ndls_clear(s->work.residual, halo->count);
  PetscCall(ndls_spread(halo, s->work.x));
  add_product(s, NDLS_BOTH_FIELDS, NDLS_BOTH_FIELDS, 1, s->work.x, s->work.residual);
  PetscCall(ndls_collect(halo, s->work.residual));
  ndls_copy(y, s->work.residual, halo->owned);
  return 0;
}

static ndls_status begin_factors(ndls_assembly *a, const ndls_functional_pass *pass,
                                 const ndls_basis_table *tables) {
  ndls_clear(a->system->linear.diagonal, a->system->linear.layout.unknowns->count + 1);
  return ndls_hessian_begin(pass, tables, &a->system->hessian);
}

static ndls_status add_factors(const ndls_assembly *a, const ndls_functional_pass *pass,
                               int32_t g) {
  ndls_hessian *const h = a->system->hessian;
  const int32_t pack = pass->equation.cells.packs[g].cells[0] / NDLS_LANES;
  ndls_hessian_add_to(h, pack, a->load, 1, a->system->linear.rhs);
  if (!a->with_matrix) return NDLS_OK;
  NDLS_TRY(ndls_hessian_store(h, pass, g));
  ndls_cell_matrix_compute(&h->cell, &h->packs[pack], true, &a->matrix);
  ndls_hessian_add_to(h, pack, a->matrix.entries, a->matrix.stride + 1, a->system->linear.diagonal);
  return NDLS_OK;
}

static ndls_status add_row(ndls_system *system, int32_t cell, const double *row) {
  double squares[4 * NDLS_MAX_BASIS_SIZE];
  for (int32_t i = 0; i < ndls_cell_size(system->linear.space); i++) squares[i] = row[i] * row[i];
  ndls_scatter_vector(&system->linear, cell, squares, 1, system->linear.diagonal);
  return ndls_hessian_add_row(system->hessian, cell, row);
}

static ndls_status add_rows_to_factors(const ndls_assembly *a, int32_t cell, int32_t count,
                                       const double *rows) {
  for (int32_t k = 0; k < count; k++, rows += a->matrix.size)
    NDLS_TRY(add_row(a->system, cell, rows));
  return NDLS_OK;
}

static ndls_status finish_factors(ndls_system *system) {
  return ndls_halo_combine(system->linear.layout.unknowns, system->linear.diagonal, MPI_DOUBLE,
                           MPI_SUM);
}

static ndls_status add_vertex_row(ndls_system *system, int32_t vertex, double entry) {
  const ndls_mesh *const mesh = system->linear.space->mesh;
  int64_t k = 0;
  while (mesh->entities[0].of_cell[k] != vertex) k++;
  double row[4 * NDLS_MAX_BASIS_SIZE] = {0};
  row[k % (mesh->dimension + 1)] = sqrt(entry);
  return add_row(system, (int32_t)(k / (mesh->dimension + 1)), row);
}

const ndls_storage ndls_stored_factors = {
    {multiply_factors, export_matrix, need_matrix, add_product, multiply_pack,
     ndls_cell_matrix_begin, compute_cell_matrix},
    .begin = begin_factors,
    add_factors,
    add_rows_to_factors,
    finish_factors,
    add_vertex_row};
