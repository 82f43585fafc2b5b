#include "form/assembly/cell_matrix.h"

#include <string.h>

enum {
  TILE = 3, /* a tile of sums and one row of factors fill the 16 vector registers */
  ROWS = 24 /* of residuals between two products; a multiple of the dimension */
};

static void integrate_stiffness(int32_t d, double weight, int64_t size, double (*gradients)[3],
                                double (*stiffness)[6]) {
  for (int64_t i = 0; i < size; i++) {
    for (int64_t j = 0; j <= i; j++) {
      double *entry = stiffness[i * size + j];
      for (int32_t r = 0; r < d; r++) {
        for (int32_t s = 0; s < r; s++) {
          *entry++ +=
              weight * (gradients[i][r] * gradients[j][s] + gradients[i][s] * gradients[j][r]);
        }
        *entry++ += weight * gradients[i][r] * gradients[j][r];
      }
    }
  }
}

static void integrate_reference(int32_t d, const ndls_rule *rule, const ndls_cell_matrix *m) {
  const int64_t nu = m->tables[NDLS_FIELD_U].size, ns = m->tables[NDLS_FIELD_SIGMA].size;
  for (int64_t q = 0; q < rule->size; q++) {
    double(*const gradients)[3] = m->tables[NDLS_FIELD_U].gradients + q * nu;
    const double *const psi = m->tables[NDLS_FIELD_SIGMA].values + q * ns;
    integrate_stiffness(d, rule->weights[q], nu, gradients, m->stiffness);
    for (int64_t a = 0; a < ns; a++) {
      const double weighted = rule->weights[q] * psi[a];
      for (int64_t b = 0; b <= a; b++) m->mass[a * ns + b] += weighted * psi[b];
      for (int64_t i = 0; i < nu; i++) {
        for (int32_t r = 0; r < d; r++) m->mixed[a * nu + i][r] += weighted * gradients[i][r];
      }
    }
  }
}

ndls_status ndls_cell_matrix_begin(const ndls_functional_pass *pass, const ndls_table tables[2],
                                   ndls_cell_matrix *matrix) {
  ndls_context *const context = pass->space->object.context;
  const int32_t d = pass->space->mesh->dimension;
  const int64_t nu = tables[NDLS_FIELD_U].size, ns = tables[NDLS_FIELD_SIGMA].size;
  *matrix = (ndls_cell_matrix){.tables = tables, .size = (int32_t)(nu + d * ns)};
  matrix->stride = matrix->size + TILE - 1; /* tiles may overhang */
  NDLS_SCRATCH(context, matrix->entries, (int64_t)matrix->stride * matrix->stride);
  NDLS_SCRATCH(context, matrix->left, (int64_t)ROWS * matrix->stride);
  NDLS_SCRATCH(context, matrix->right, (int64_t)ROWS * matrix->stride);
  NDLS_SCRATCH(context, matrix->mass, ns * ns);
  NDLS_SCRATCH(context, matrix->mixed, ns * nu);
  NDLS_SCRATCH(context, matrix->stiffness, nu * nu);
  integrate_reference(d, &pass->equation.cells.rule, matrix);
  return NDLS_OK;
}

NDLS_INLINE void add_tile(int64_t stride, int64_t rows, const ndls_lanes *left,
                          const ndls_lanes *right, ndls_lanes *entries) {
  ndls_lanes sums[TILE][TILE];
  for (int64_t i = 0; i < TILE; i++) {
    for (int64_t j = 0; j < TILE; j++) sums[i][j] = entries[i * stride + j];
  }
  for (int64_t k = 0; k < rows; k++) {
    for (int64_t i = 0; i < TILE; i++) {
      for (int64_t j = 0; j < TILE; j++) sums[i][j] += left[k * stride + i] * right[k * stride + j];
    }
  }
  for (int64_t i = 0; i < TILE; i++) {
    for (int64_t j = 0; j < TILE; j++) entries[i * stride + j] = sums[i][j];
  }
}

/* Adds leftᵀ right to the lower triangle, from unknown `first` on. */
NDLS_INLINE void add_products(const ndls_cell_matrix *m, int64_t first, int64_t rows,
                              const ndls_lanes *left, const ndls_lanes *right) {
  for (int64_t i = first; i < m->size; i += TILE) {
    for (int64_t j = first; j <= i; j += TILE) {
      add_tile(m->stride, rows, left + i, right + j, m->entries + i * m->stride + j);
    }
  }
}

/* The equation's residual of each basis function at point q. */
NDLS_INLINE void equation_row(int32_t d, const ndls_functional_pass *pass, const ndls_pack *pack,
                              const ndls_table tables[2], int64_t q, ndls_lanes *row) {
  const int64_t nu = tables[NDLS_FIELD_U].size, ns = tables[NDLS_FIELD_SIGMA].size;
  ndls_point_terms t;
  ndls_pull_back(d, pass, pack, (int32_t)q, &t);
  for (int64_t i = 0; pass->equation.has_c && i < nu; i++)
    row[i] = -t.c * tables[NDLS_FIELD_U].values[q * nu + i];
  for (int64_t a = 0; a < ns; a++) {
    const double psi = tables[NDLS_FIELD_SIGMA].values[q * ns + a];
    const double *const slopes = tables[NDLS_FIELD_SIGMA].gradients[q * ns + a];
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes sum = -psi * t.b[c];
      for (int32_t r = 0; r < d; r++) sum += slopes[r] * t.A[c][r];
      row[nu + a * d + c] = sum;
    }
  }
}

NDLS_INLINE void add_equation_term(int32_t d, const ndls_functional_pass *pass, int32_t g,
                                   const ndls_cell_matrix *m) {
  const ndls_terms_pass *const equation = &pass->equation;
  const int64_t count = equation->cells.rule.size;
  const int64_t first = equation->has_c ? 0 : m->tables[NDLS_FIELD_U].size;
  for (int64_t done = 0; done < count; done += ROWS) {
    const int64_t rows = count - done < ROWS ? count - done : ROWS;
    for (int64_t k = 0; k < rows; k++) {
      equation_row(d, pass, &equation->cells.packs[g], m->tables, done + k,
                   m->left + k * m->stride);
    }
    add_products(m, first, rows, m->left, m->left);
  }
}

/* slopes[c][r] is component c of M ∇λ_(r+1). */
NDLS_INLINE void set_stiffness(int32_t d, const ndls_pack *pack, ndls_lanes slopes[3][3],
                               const ndls_cell_matrix *m) {
  const int64_t nu = m->tables[NDLS_FIELD_U].size;
  ndls_lanes metric[6] = {{0}};
  for (int32_t r = 0, k = 0; r < d; r++) {
    for (int32_t s = 0; s <= r; s++, k++) {
      for (int32_t c = 0; c < d; c++) metric[k] += pack->inverse[r][c] * slopes[c][s];
    }
  }
  for (int64_t i = 0; i < nu; i++) {
    for (int64_t j = 0; j <= i; j++) {
      ndls_lanes sum = {0};
      for (int32_t k = 0; k < d * (d + 1) / 2; k++) sum += m->stiffness[i * nu + j][k] * metric[k];
      m->entries[i * m->stride + j] = sum;
    }
  }
}

NDLS_INLINE void set_constant_gap_term(int32_t d, const ndls_pack *pack,
                                       const ndls_pack_matrix *gap, const ndls_cell_matrix *m) {
  const int64_t nu = m->tables[NDLS_FIELD_U].size, ns = m->tables[NDLS_FIELD_SIGMA].size;
  const ndls_pack_matrix weight = *gap;
  ndls_lanes slopes[3][3] = {{{0}}};
  for (int32_t c = 0; c < d; c++) {
    for (int32_t r = 0; r < d; r++) {
      for (int32_t k = 0; k < d; k++) slopes[c][r] += weight.at[c][k] * pack->inverse[r][k];
    }
  }
  set_stiffness(d, pack, slopes, m);
  for (int32_t c = 0; c < d; c++) {
    for (int64_t a = 0; a < ns; a++) {
      ndls_lanes *const row = m->entries + (nu + a * d + c) * m->stride;
      for (int64_t i = 0; i < nu; i++) {
        ndls_lanes sum = {0};
        for (int32_t r = 0; r < d; r++) sum -= m->mixed[a * nu + i][r] * slopes[c][r];
        row[i] = sum;
      }
      for (int64_t b = 0; b <= a; b++) {
        for (int32_t k = 0; k < d; k++) row[nu + b * d + k] = m->mass[a * ns + b] * weight.at[c][k];
      }
    }
  }
}

/* τ − ∇v of each basis function at point q, as d rows in m->left, and M times that in m->right. */
NDLS_INLINE void gap_rows(int32_t d, const ndls_functional_pass *pass, int32_t g, int64_t q,
                          int64_t first_row, const ndls_cell_matrix *m) {
  const ndls_pack *const pack = &pass->equation.cells.packs[g];
  const int64_t nu = m->tables[NDLS_FIELD_U].size, ns = m->tables[NDLS_FIELD_SIGMA].size;
  for (int64_t i = 0; i < m->size; i++) {
    ndls_lanes gap[3] = {{0}}, weighted[3];
    if (i >= nu) gap[(i - nu) % d] += m->tables[NDLS_FIELD_SIGMA].values[q * ns + (i - nu) / d];
    for (int32_t r = 0; i < nu && r < d; r++) {
      for (int32_t c = 0; c < d; c++)
        gap[c] -= m->tables[NDLS_FIELD_U].gradients[q * nu + i][r] * pack->inverse[r][c];
    }
    ndls_weigh_gap(d, pass, g, (int32_t)q, gap, weighted);
    for (int32_t c = 0; c < d; c++) {
      m->left[(first_row + c) * m->stride + i] = gap[c];
      m->right[(first_row + c) * m->stride + i] = weighted[c];
    }
  }
}

NDLS_INLINE void set_varying_gap_term(int32_t d, const ndls_functional_pass *pass, int32_t g,
                                      const ndls_cell_matrix *m) {
  const int64_t count = pass->equation.cells.rule.size, most = ROWS / d;
  memset(m->entries, 0, (size_t)m->size * m->stride * sizeof *m->entries);
  for (int64_t done = 0; done < count; done += most) {
    const int64_t points = count - done < most ? count - done : most;
    for (int64_t k = 0; k < points; k++) gap_rows(d, pass, g, done + k, k * d, m);
    add_products(m, 0, points * d, m->left, m->right);
  }
}

NDLS_INLINE void compute(int32_t d, const ndls_functional_pass *pass, int32_t g,
                         const ndls_cell_matrix *m) {
  if (pass->gap_is_constant) {
    set_constant_gap_term(d, &pass->equation.cells.packs[g], &pass->cell_gaps[g], m);
  } else {
    set_varying_gap_term(d, pass, g, m);
  }
  add_equation_term(d, pass, g, m);
}

NDLS_KERNEL static void compute_pack(const ndls_functional_pass *pass, int32_t g,
                                     const ndls_cell_matrix *matrix) {
  const ndls_cell_matrix copy = *matrix; /* which no store to the entries can alias */
  NDLS_WITH_DIMENSION(pass->space->mesh->dimension, compute, pass, g, &copy);
}

void ndls_cell_matrix_compute(const ndls_functional_pass *pass, int32_t g,
                              const ndls_cell_matrix *matrix) {
  compute_pack(pass, g, matrix);
}
