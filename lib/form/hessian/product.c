/* The Hessian's product with a vector, which a test holds to the assembled matrix. Each term goes
 * from the nodes to its residuals by maps of the reference cell, is weighed there, and goes back by
 * their transposes. */
#include "form/hessian/hessian.h"

typedef double pair __attribute__((vector_size(2 * sizeof(double)), aligned(sizeof(double))));

enum { AHEAD = 4 }; /* packs: the processor cannot foresee which values they need */
enum { MOST_VALUES = 3 * NDLS_MAX_BASIS_SIZE, MOST_SLOPES = 6 * NDLS_MAX_BASIS_SIZE };

/* Those of the reference cell, for a compiler that may know them. */
typedef struct sizes {
  int32_t d, u, sigma, modes;
  bool are_constant;
} sizes;

/* At degree 3 in 2D the maps are so small that their calls and loops would take most of the time.
 */
static const sizes CUBIC_TRIANGLE = {2, 10, 6, 3, true};

NDLS_INLINE sizes sizes_of(int32_t d, const ndls_reference_cell *cell) {
  return (sizes){d, cell->u_size, cell->sigma_size, cell->modes, false};
}

NDLS_INLINE void apply(sizes n, const ndls_lane_map *map, int32_t rows, int32_t columns,
                       int32_t width, const ndls_lanes *in, ndls_lanes *out) {
  const ndls_lane_map known = {rows, columns, rows + NDLS_MAP_OVERHANG, map->values};
  n.are_constant ? ndls_map_apply_tile(rows, width, width, false, known, 0, in, out)
                 : ndls_map_apply(map, width, in, out);
}

/* out_i = Σ_j matrix(i, j) in_j for d numbers, or the same with its transpose. */
NDLS_INLINE void transform(int32_t d, bool transposed, const ndls_lanes *matrix,
                           const ndls_lanes *in, ndls_lanes *out) {
  ndls_lanes sums[3];
  for (int32_t i = 0; i < d; i++) {
    sums[i] = matrix[transposed ? i : i * d] * in[0];
    for (int32_t j = 1; j < d; j++) sums[i] += matrix[transposed ? j * d + i : i * d + j] * in[j];
  }
  NDLS_UNROLL
  for (int32_t i = 0; i < d; i++) out[i] = sums[i];
}

/* Sets y. ∇u lies in the space of σ, so σ − ∇u is known by its values at the nodes of σ. */
NDLS_INLINE void set_gap_term(sizes n, const ndls_hessian *h, const ndls_pack_factors *f,
                              ndls_fields to, const ndls_cell_vector *x, ndls_cell_vector *y) {
  const ndls_reference_cell *const cell = &h->cell;
  const int32_t d = n.d, count = d * n.sigma;
  const ndls_lanes *const inverse = f->inverse, *const weight = f->gap;
  const bool varies = f->gap_varies;
  ndls_lanes nodal[MOST_VALUES], gap[3];
  apply(n, &cell->u_slopes.map, count, n.u, 1, x->u, nodal);
  for (int64_t k = 0; k < count; k += d) {
    transform(d, true, inverse, nodal + k, gap);
    for (int32_t c = 0; c < d; c++) gap[c] = x->sigma[k + c] - gap[c];
    if (!varies) transform(d, false, weight, gap, gap);
    NDLS_UNROLL
    for (int32_t c = 0; c < d; c++) nodal[k + c] = gap[c];
  }
  if (varies) {
    ndls_map_apply(&cell->values[NDLS_FIELD_SIGMA].map, d, nodal, h->work);
    for (int64_t k = 0; k < (int64_t)d * cell->points; k += d)
      transform(d, false, weight + k * d, h->work + k, h->work + k);
    ndls_map_apply(&cell->values[NDLS_FIELD_SIGMA].transpose, d, h->work, y->sigma);
  } else {
    apply(n, &cell->mass, n.sigma, n.sigma, d, nodal, y->sigma);
  }
  if (!(to & NDLS_U_ALONE)) return;
  for (int64_t k = 0; k < count; k += d) {
    for (int32_t c = 0; c < d; c++) gap[c] = -y->sigma[k + c];
    transform(d, false, inverse, gap, nodal + k);
  }
  apply(n, &cell->u_slopes.transpose, n.u, count, 1, nodal, y->u);
}

/* Where A is constant, A:∇σ is a polynomial, and its square the sum of those of its modes. */
NDLS_INLINE void add_uniform_equation(sizes n, const ndls_reference_cell *cell,
                                      const ndls_lanes *terms, const ndls_cell_vector *x,
                                      ndls_cell_vector *y) {
  const int32_t d = n.d, count = d * n.sigma;
  ndls_lanes flux[MOST_VALUES], modes[NDLS_MAX_BASIS_SIZE], load[3];
  for (int64_t k = 0; k < count; k += d) transform(d, true, terms, x->sigma + k, flux + k);
  apply(n, &cell->divergence.map, n.modes, count, 1, flux, modes);
  apply(n, &cell->divergence.transpose, count, n.modes, 1, modes, flux);
  for (int64_t k = 0; k < count; k += d) {
    transform(d, false, terms, flux + k, load);
    for (int32_t c = 0; c < d; c++) y->sigma[k + c] += load[c];
  }
}

/* From ∂_r σ_c at r d + c to the factors of A's lower triangle in A:∇σ. */
NDLS_INLINE void symmetrize(int32_t d, const ndls_lanes *inverse, const ndls_lanes *slopes,
                            ndls_lanes *strain) {
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j <= i; j++) {
      ndls_lanes sum = {0};
      for (int32_t r = 0; r < d; r++) {
        sum += inverse[r * d + j] * slopes[r * d + i];
        if (j < i) sum += inverse[r * d + i] * slopes[r * d + j];
      }
      strain[ndls_triangle_index(i, j)] = sum;
    }
  }
}

NDLS_INLINE void symmetrize_back(int32_t d, const ndls_lanes *inverse, const ndls_lanes *strain,
                                 ndls_lanes *slopes) {
  for (int32_t r = 0; r < d; r++) {
    for (int32_t i = 0; i < d; i++) {
      ndls_lanes sum = {0};
      for (int32_t j = 0; j < d; j++) sum += inverse[r * d + j] * strain[ndls_triangle_index(i, j)];
      slopes[r * d + i] = sum;
    }
  }
}

/* Replaces ∇σ, σ and u at the points by the derivatives of ½ (W r)² with respect to them. */
NDLS_INLINE void weigh_points(int32_t d, int32_t points, const ndls_pack_factors *f,
                              ndls_lanes *strain, ndls_lanes *sigma, ndls_lanes *u) {
  const int32_t n = ndls_triangle_index(d, 0);
  const int64_t count = ndls_terms_per_point(d, f);
  const bool has_b = f->has_b, has_c = f->has_c;
  const ndls_lanes *t = f->terms;
  for (int32_t q = 0; q < points; q++, t += count, strain += n, sigma += d) {
    ndls_lanes residual = t[0] * strain[0];
    for (int32_t k = 1; k < n; k++) residual += t[k] * strain[k];
    for (int32_t c = 0; has_b && c < d; c++) residual -= t[n + c] * sigma[c];
    if (has_c) residual -= t[count - 1] * u[q];
    for (int32_t k = 0; k < n; k++) strain[k] = t[k] * residual;
    for (int32_t c = 0; has_b && c < d; c++) sigma[c] = -t[n + c] * residual;
    if (has_c) u[q] = -t[count - 1] * residual;
  }
}

/* ∇σ goes to the points by way of its modes, which are far fewer. */
NDLS_INLINE void add_equation(sizes n, const ndls_hessian *h, const ndls_pack_factors *f,
                              ndls_fields to, const ndls_cell_vector *x, ndls_cell_vector *y) {
  const ndls_reference_cell *const cell = &h->cell;
  const int32_t d = n.d, parts = ndls_triangle_index(d, 0);
  const int64_t room = cell->points + NDLS_MAP_OVERHANG;
  ndls_lanes *const u = h->work, *const sigma = u + room, *const strain = sigma + d * room;
  ndls_lanes slopes[MOST_SLOPES], modes[MOST_VALUES];
  apply(n, &cell->sigma_slopes.map, n.modes * d, n.sigma, d, x->sigma, slopes);
  for (int64_t m = 0; m < n.modes; m++)
    symmetrize(d, f->inverse, slopes + m * d * d, modes + m * parts);
  ndls_map_apply(&cell->mode_values.map, parts, modes, strain);
  if (f->has_b) ndls_map_apply(&cell->values[NDLS_FIELD_SIGMA].map, d, x->sigma, sigma);
  if (f->has_c) ndls_map_apply(&cell->values[NDLS_FIELD_U].map, 1, x->u, u);
  weigh_points(d, cell->points, f, strain, sigma, u);
  if (f->has_c && to & NDLS_U_ALONE)
    ndls_map_add(&cell->values[NDLS_FIELD_U].transpose, 1, u, y->u);
  if (!(to & NDLS_SIGMA_ALONE)) return;
  if (f->has_b) ndls_map_add(&cell->values[NDLS_FIELD_SIGMA].transpose, d, sigma, y->sigma);
  apply(n, &cell->mode_values.transpose, n.modes, cell->points, parts, strain, modes);
  for (int64_t m = 0; m < n.modes; m++)
    symmetrize_back(d, f->inverse, modes + m * parts, slopes + m * d * d);
  ndls_map_add(&cell->sigma_slopes.transpose, d, slopes, y->sigma);
}

NDLS_INLINE void add_row(int32_t nu, int32_t count, const ndls_cell_row *row, ndls_fields to,
                         const ndls_cell_vector *x, ndls_cell_vector *y) {
  const double *const of_u = row->values, *const of_sigma = of_u + nu;
  const int32_t lane = row->lane;
  double residual = 0;
#pragma omp simd reduction(+ : residual)
  for (int32_t i = 0; i < nu; i++) residual += of_u[i] * x->u[i][lane];
#pragma omp simd reduction(+ : residual)
  for (int32_t i = 0; i < count; i++) residual += of_sigma[i] * x->sigma[i][lane];
  ndls_lanes spread = {0};
  spread[lane] = residual;
  for (int32_t i = 0; to & NDLS_U_ALONE && i < nu; i++) y->u[i] += of_u[i] * spread;
  for (int32_t i = 0; i < count; i++) y->sigma[i] += of_sigma[i] * spread;
}

NDLS_INLINE void multiply(sizes n, const ndls_hessian *h, int32_t g, ndls_fields from,
                          ndls_fields to, const ndls_cell_vector *x, ndls_cell_vector *y) {
  const ndls_pack_factors *const f = &h->packs[g];
  set_gap_term(n, h, f, to, x, y);
  if (f->has_c || from & to & NDLS_SIGMA_ALONE)
    f->is_uniform ? add_uniform_equation(n, &h->cell, f->terms, x, y)
                  : add_equation(n, h, f, to, x, y);
  for (const ndls_cell_row *row = f->rows; row; row = row->next)
    add_row(n.u, n.d * n.sigma, row, to, x, y);
}

/* Calls `body(sizes, ...)` with as many of them constant as pays. */
#define WITH_SIZES(cell, body, ...)                                                                \
  ((cell)->dimension == 3               ? body(sizes_of(3, cell), __VA_ARGS__)                     \
   : (cell)->dimension == 1             ? body(sizes_of(1, cell), __VA_ARGS__)                     \
   : (cell)->u_size == CUBIC_TRIANGLE.u ? body(CUBIC_TRIANGLE, __VA_ARGS__)                        \
                                        : body(sizes_of(2, cell), __VA_ARGS__))

NDLS_KERNEL static void multiply_pack(const ndls_hessian *h, int32_t g, const ndls_cell_vector *x,
                                      ndls_cell_vector *y) {
  WITH_SIZES(&h->cell, multiply, h, g, NDLS_BOTH_FIELDS, NDLS_BOTH_FIELDS, x, y);
}

void ndls_pack_multiply(const ndls_hessian *h, int32_t g, const ndls_cell_vector *x,
                        ndls_cell_vector *y) {
  multiply_pack(h, g, x, y);
}

/* These move `count` adjacent values of each lane, two at a time where they can. */
NDLS_INLINE void gather_node(int32_t count, const double *x, const int32_t *at, ndls_lanes *to) {
  if (count != 2) {
    x += count - 1;
    to[count - 1] = (ndls_lanes){x[at[0]], x[at[1]], x[at[2]], x[at[3]]};
    x -= count - 1;
  }
  if (count == 1) return;
  pair p[NDLS_LANES];
  for (int32_t l = 0; l < NDLS_LANES; l++) p[l] = *(const pair *)(x + at[l]);
  const ndls_lanes even = {p[0][0], p[0][1], p[2][0], p[2][1]};
  const ndls_lanes odd = {p[1][0], p[1][1], p[3][0], p[3][1]};
  to[0] = NDLS_SHUFFLE(even, odd, 0, 4, 2, 6);
  to[1] = NDLS_SHUFFLE(even, odd, 1, 5, 3, 7);
}

NDLS_INLINE void scatter_node(int32_t count, double factor, const ndls_lanes *from,
                              const int32_t *at, double *y) {
  double *const places[NDLS_LANES] = {y + at[0], y + at[1], y + at[2], y + at[3]};
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    double *const to = places[l];
    if (count > 1) *(pair *)to += factor * (pair){from[0][l], from[1][l]};
    if (count != 2) to[count - 1] += factor * from[count - 1][l];
  }
}

/* The start of a pack's factors, which is all of them if it is uniform. */
NDLS_INLINE void prefetch_factors(int32_t d, const ndls_pack_factors *f) {
  for (int32_t k = 0; k < 3 * d * d; k += 2) __builtin_prefetch(f->inverse + k);
}

/* Each entity has several nodes of u, which share the lanes out. Its σ lies just behind them. */
NDLS_INLINE void prefetch_node(const int32_t *at, int64_t turn, const double *x, const double *y) {
  const int64_t near = at[turn % NDLS_LANES],
                behind = at[(turn + 2) % NDLS_LANES] + NDLS_CACHE_LINE;
  __builtin_prefetch(x + near);
  __builtin_prefetch(y + near, 1);
  __builtin_prefetch(x + behind);
  __builtin_prefetch(y + behind, 1);
}

NDLS_INLINE void add_product(sizes n, const ndls_hessian *h, ndls_fields from, ndls_fields to,
                             double factor, const double *x, double *y) {
  const int32_t d = n.d;
  const int64_t nu = n.u, ns = n.sigma;
  ndls_cell_vector in, out;
  memset(&in, 0, sizeof in);
  memset(&out, 0, sizeof out);
  for (int32_t g = 0; g < h->pack_count; g++) {
    ndls_lane_indices *const at = ndls_pack_unknowns(h, g);
    const int32_t ahead = PetscMin(g + AHEAD, h->pack_count - 1);
    ndls_lane_indices *const later = ndls_pack_unknowns(h, ahead);
    prefetch_factors(d, &h->packs[ahead]);
    for (int64_t i = 0; i < nu + ns; i += 4) __builtin_prefetch(later + 2 * AHEAD * (nu + ns) + i);
    for (int64_t i = 0; i < nu; i++) {
      prefetch_node(later[i], i, x, y);
      gather_node(1, x, at[i], in.u + i);
    }
    for (int64_t a = 0; from & NDLS_SIGMA_ALONE && a < ns; a++)
      gather_node(d, x, at[nu + a], in.sigma + a * d);
    multiply(n, h, g, from, to, &in, &out);
    for (int64_t i = 0; to & NDLS_U_ALONE && i < nu; i++)
      scatter_node(1, factor, out.u + i, at[i], y);
    for (int64_t a = 0; to & NDLS_SIGMA_ALONE && a < ns; a++)
      scatter_node(d, factor, out.sigma + a * d, at[nu + a], y);
  }
}

NDLS_KERNEL static void add_products(const ndls_hessian *h, ndls_fields from, ndls_fields to,
                                     double factor, const double *x, double *y) {
  WITH_SIZES(&h->cell, add_product, h, from, to, factor, x, y);
}

void ndls_hessian_add_product(const ndls_hessian *h, ndls_fields from, ndls_fields to,
                              double factor, double *x, double *y) {
  const int32_t spare = h->space->unknowns.halo.count;
  x[spare] = 0;
  add_products(h, from, to, factor, x, y);
  y[spare] = 0;
}
