#include "form/hessian/cell_matrix.h"

enum {
  TILE = 3, /* a tile of sums and one row of factors fill the 16 vector registers */
  ROWS = 24 /* of residuals between two products; a multiple of the dimension */
};

/* The matrix's fields by value, which no store to the entries can alias. */
typedef struct job {
  const ndls_reference_cell *cell;
  ndls_cell_matrix m;
  ndls_pack_factors f;
  int64_t nu, ns;
  bool diagonal_alone;
} job;

ndls_status ndls_cell_matrix_begin(const ndls_space *space, ndls_fields fields,
                                   ndls_cell_matrix *matrix) {
  ndls_context *const context = space->object.context;
  const int32_t size = ndls_cell_size(space), u_size = space->nodes[NDLS_FIELD_U].basis.size;
  *matrix = (ndls_cell_matrix){.size = size,
                               .stride = size + TILE - 1, /* tiles may overhang */
                               .first = fields & NDLS_U_ALONE ? 0 : u_size,
                               .end = fields & NDLS_SIGMA_ALONE ? size : u_size};
  NDLS_SCRATCH(context, matrix->entries, (int64_t)matrix->stride * matrix->stride);
  NDLS_SCRATCH(context, matrix->left, (int64_t)ROWS * matrix->stride);
  NDLS_SCRATCH(context, matrix->right, (int64_t)ROWS * matrix->stride);
  return NDLS_OK;
}

NDLS_INLINE void add_tile(int64_t size, int64_t stride, int64_t rows, const ndls_lanes *left,
                          const ndls_lanes *right, ndls_lanes *entries) {
  ndls_lanes sums[TILE][TILE];
  for (int64_t i = 0; i < size; i++) {
    for (int64_t j = 0; j < size; j++) sums[i][j] = entries[i * stride + j];
  }
  for (int64_t k = 0; k < rows; k++) {
    for (int64_t i = 0; i < size; i++) {
      for (int64_t j = 0; j < size; j++) sums[i][j] += left[k * stride + i] * right[k * stride + j];
    }
  }
  for (int64_t i = 0; i < size; i++) {
    for (int64_t j = 0; j < size; j++) entries[i * stride + j] = sums[i][j];
  }
}

/* Adds leftᵀ right to the lower triangle, from unknown `first` on. */
NDLS_INLINE void add_products(const job *w, int64_t first, int64_t rows, const ndls_lanes *right) {
  const ndls_cell_matrix *const m = &w->m;
  for (int64_t i = first; w->diagonal_alone && i < m->end; i++)
    add_tile(1, m->stride, rows, m->left + i, right + i, m->entries + i * m->stride + i);
  for (int64_t i = first; !w->diagonal_alone && i < m->end; i += TILE) {
    for (int64_t j = first; j <= i; j += TILE)
      add_tile(TILE, m->stride, rows, m->left + i, right + j, m->entries + i * m->stride + j);
  }
}

/* Mode k of the equation's residual of each basis function of σ. */
NDLS_INLINE void uniform_row(int32_t d, const job *w, int64_t k, ndls_lanes *row) {
  const double *const slopes = ndls_map_entry(&w->cell->divergence.transpose, 0, k);
  for (int64_t a = 0; a < w->ns; a++) {
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes sum = {0};
      for (int32_t r = 0; r < d; r++) sum += slopes[a * d + r] * w->f.terms[c * d + r];
      row[w->nu + a * d + c] = sum;
    }
  }
}

/* The equation's residual of each basis function at point q. */
NDLS_INLINE void point_row(int32_t d, const job *w, int64_t q, ndls_lanes *row) {
  const ndls_basis_table *const tables = w->cell->tables;
  const int64_t count = ndls_terms_per_point(d, &w->f);
  const ndls_lanes *const terms = w->f.terms + q * count;
  for (int64_t i = w->m.first; w->f.has_c && i < w->nu; i++)
    row[i] = -terms[count - 1] * tables[NDLS_FIELD_U].values[q * w->nu + i];
  for (int32_t c = 0; w->m.end > w->nu && c < d; c++) {
    const ndls_lanes b = w->f.has_b ? terms[ndls_triangle_index(d, c)] : (ndls_lanes){0};
    ndls_lanes pulled[3] = {{0}};
    for (int32_t k = 0; k < d * d; k++)
      pulled[k / d] += terms[ndls_triangle_index(c, k % d)] * w->f.inverse[k];
    for (int64_t a = 0; a < w->ns; a++) {
      const double *const slopes = tables[NDLS_FIELD_SIGMA].gradients[q * w->ns + a];
      ndls_lanes sum = -tables[NDLS_FIELD_SIGMA].values[q * w->ns + a] * b;
      for (int32_t r = 0; r < d; r++) sum += slopes[r] * pulled[r];
      row[w->nu + a * d + c] = sum;
    }
  }
}

NDLS_INLINE void add_equation_term(int32_t d, const job *w) {
  const int64_t count = w->f.is_uniform ? w->cell->modes : w->cell->points;
  const int64_t first = w->f.has_c ? w->m.first : w->nu;
  for (int64_t done = 0; first < w->m.end && done < count; done += ROWS) {
    const int64_t rows = count - done < ROWS ? count - done : ROWS;
    for (int64_t k = 0; k < rows; k++) {
      ndls_lanes *const row = w->m.left + k * w->m.stride;
      w->f.is_uniform ? uniform_row(d, w, done + k, row) : point_row(d, w, done + k, row);
    }
    add_products(w, first, rows, w->m.left);
  }
}

/* slopes[c][r] is component c of M ∇λ_(r+1). */
NDLS_INLINE void set_stiffness(int32_t d, const job *w, ndls_lanes slopes[3][3]) {
  double(*const stiffness)[6] = w->cell->stiffness;
  ndls_lanes metric[6] = {{0}};
  for (int32_t r = 0, k = 0; r < d; r++) {
    for (int32_t s = 0; s <= r; s++, k++) {
      for (int32_t c = 0; c < d; c++) metric[k] += w->f.inverse[r * d + c] * slopes[c][s];
    }
  }
  for (int64_t i = w->m.first; i < w->nu; i++) {
    for (int64_t j = w->diagonal_alone ? i : 0; j <= i; j++) {
      ndls_lanes sum = {0};
      for (int32_t k = 0; k < d * (d + 1) / 2; k++) sum += stiffness[i * w->nu + j][k] * metric[k];
      w->m.entries[i * w->m.stride + j] = sum;
    }
  }
}

NDLS_INLINE void set_constant_gap_term(int32_t d, const job *w) {
  double(*const mixed)[3] = w->cell->mixed;
  ndls_lanes weight[3][3], slopes[3][3] = {{{0}}};
  for (int32_t c = 0; c < d; c++) {
    for (int32_t k = 0; k < d; k++) weight[c][k] = w->f.gap[c * d + k];
    for (int32_t k = 0; k < d * d; k++) slopes[c][k / d] += weight[c][k % d] * w->f.inverse[k];
  }
  set_stiffness(d, w, slopes);
  for (int32_t c = 0; w->m.end > w->nu && c < d; c++) {
    for (int64_t a = 0; a < w->ns; a++) {
      ndls_lanes *const row = w->m.entries + (w->nu + a * d + c) * w->m.stride;
      const double *const mass = ndls_map_entry(&w->cell->mass, 0, a);
      for (int64_t i = w->m.first; !w->diagonal_alone && i < w->nu; i++) {
        ndls_lanes sum = {0};
        for (int32_t r = 0; r < d; r++) sum -= mixed[a * w->nu + i][r] * slopes[c][r];
        row[i] = sum;
      }
      for (int64_t b = w->diagonal_alone ? a : 0; b <= a; b++) {
        for (int32_t k = 0; k < d; k++) row[w->nu + b * d + k] = mass[b] * weight[c][k];
      }
    }
  }
}

/* τ − ∇v of each basis function at point q, as d rows in `left`, and M times that in `right`. */
NDLS_INLINE void gap_rows(int32_t d, const job *w, int64_t q, int64_t first_row) {
  const ndls_basis_table *const tables = w->cell->tables;
  const int64_t nu = w->nu, ns = w->ns;
  for (int64_t i = w->m.first; i < w->m.end; i++) {
    ndls_lanes gap[3] = {{0}};
    if (i >= nu) gap[(i - nu) % d] += tables[NDLS_FIELD_SIGMA].values[q * ns + (i - nu) / d];
    for (int32_t k = 0; i < nu && k < d * d; k++)
      gap[k % d] -= tables[NDLS_FIELD_U].gradients[q * nu + i][k / d] * w->f.inverse[k];
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes weighted = {0};
      for (int32_t k = 0; k < d; k++) weighted += w->f.gap[(q * d + c) * d + k] * gap[k];
      w->m.left[(first_row + c) * w->m.stride + i] = gap[c];
      w->m.right[(first_row + c) * w->m.stride + i] = weighted;
    }
  }
}

NDLS_INLINE void set_varying_gap_term(int32_t d, const job *w) {
  const int64_t count = w->cell->points, most = ROWS / d;
  for (int64_t i = w->m.first; i < w->m.end; i++) {
    for (int64_t j = w->diagonal_alone ? i : w->m.first; j <= i; j++)
      w->m.entries[i * w->m.stride + j] = (ndls_lanes){0};
  }
  for (int64_t done = 0; done < count; done += most) {
    const int64_t points = count - done < most ? count - done : most;
    for (int64_t k = 0; k < points; k++) gap_rows(d, w, done + k, k * d);
    add_products(w, w->m.first, points * d, w->m.right);
  }
}

NDLS_INLINE void compute(int32_t d, const job *w) {
  w->f.gap_varies ? set_varying_gap_term(d, w) : set_constant_gap_term(d, w);
  add_equation_term(d, w);
}

NDLS_KERNEL static void compute_pack(const job w) {
  NDLS_WITH_DIMENSION(w.cell->dimension, compute, &w);
}

void ndls_cell_matrix_compute(const ndls_reference_cell *cell, const ndls_pack_factors *factors,
                              bool diagonal_alone, const ndls_cell_matrix *matrix) {
  compute_pack((job){cell, *matrix, *factors, cell->u_size, cell->sigma_size, diagonal_alone});
  for (const ndls_cell_row *row = factors->rows; !diagonal_alone && row; row = row->next)
    ndls_cell_matrix_add_row(matrix, row->lane, row->values);
}

void ndls_cell_matrix_add_row(const ndls_cell_matrix *matrix, int32_t lane, const double *row) {
  for (int64_t i = matrix->first; i < matrix->end; i++) {
    ndls_lanes *const entries = matrix->entries + i * matrix->stride;
    for (int64_t j = matrix->first; row[i] != 0 && j <= i; j++) entries[j][lane] += row[i] * row[j];
  }
}
