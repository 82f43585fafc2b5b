#include "loops/eigen/ritz.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"

/* Values that differ by less than this share are one: only rounding tells them apart. */
static const double SAME = 1e-9;

static bool precedes(ndls_eigenvalue a, ndls_eigenvalue b) {
  if (fabs(a.real - b.real) > SAME * fmax(fabs(a.real), fabs(b.real))) return a.real < b.real;
  return a.imaginary < b.imaginary;
}

static void add_multiple(const ndls_halo *halo, double factor, const double *x, double *y) {
  for (int32_t node = 0; node < halo->count; node++) y[node] += factor * x[node];
}

/* Vector j becomes Σ_i matrix[j count + i] vector i. */
static ndls_status combine(const ndls_pencil *p, int32_t count, const double *matrix,
                           double *vectors) {
  double *sums = NULL;
  NDLS_SCRATCH(p->context, sums, (int64_t)count * p->halo->count);
  for (int64_t k = 0; k < (int64_t)count * count; k++)
    add_multiple(p->halo, matrix[k], ndls_column(p->halo, vectors, k % count),
                 ndls_column(p->halo, sums, k / count));
  memcpy(vectors, sums, (size_t)count * p->halo->count * sizeof *sums);
  ndls_pool_free(&p->context->scratch, sums);
  return NDLS_OK;
}

/* Combines the vectors by the matrix's columns, in the order of their values. Pairs stay whole. */
static ndls_status combine_in_order(const ndls_pencil *p, int32_t count, const double *matrix,
                                    ndls_eigenvalue *values, double *vectors) {
  double *columns = NULL;
  ndls_eigenvalue *sorted = NULL;
  bool *is_taken = NULL;
  NDLS_SCRATCH(p->context, columns, (int64_t)count * count);
  NDLS_SCRATCH(p->context, sorted, count);
  NDLS_SCRATCH(p->context, is_taken, count);
  for (int64_t done = 0; done < count;) {
    int64_t least = -1;
    for (int32_t k = 0; k < count; k += ndls_width_of(values[k]))
      if (!is_taken[k] && (least < 0 || precedes(values[k], values[least]))) least = k;
    const size_t width = ndls_width_of(values[least]);
    memcpy(columns + done * count, matrix + least * count, width * count * sizeof *matrix);
    memcpy(sorted + done, values + least, width * sizeof *values);
    is_taken[least] = true;
    done += (int64_t)width;
  }
  memcpy(values, sorted, count * sizeof *values);
  return combine(p, count, columns, vectors);
}

ndls_status ndls_resolve_subspace(const ndls_pencil *p, ndls_subspace *s) {
  double *matrix = NULL, *image = NULL;
  NDLS_SCRATCH(p->context, matrix, (int64_t)s->count * s->count);
  NDLS_SCRATCH(p->context, image, p->halo->count);
  for (int64_t j = 0; j < s->count; j++) {
    memcpy(image, ndls_column(p->halo, s->vectors, j), p->halo->count * sizeof *image);
    NDLS_TRY(ndls_pencil_invert(p, s->hand, image));
    for (int32_t node = 0; node < p->halo->count; node++)
      image[node] = image[node] / s->scales[node] / s->scales[node];
    NDLS_TRY(ndls_pencil_dots(p, s->count, s->vectors, image, matrix + j * s->count));
  }
  NDLS_TRY(ndls_find_dense_spectrum(p->context, s->count, matrix, s->values));
  for (int64_t k = 0; k < s->count; k++) {
    const ndls_eigenvalue inverse = s->values[k];
    const double size = ndls_modulus(inverse);
    s->values[k] = (ndls_eigenvalue){size > 0 ? p->shift + inverse.real / size / size : INFINITY,
                                     size > 0 ? inverse.imaginary / size / size : 0};
    /* Inverting has turned the value to its conjugate. */
    for (int32_t i = 0; inverse.imaginary < 0 && i < s->count; i++) matrix[k * s->count + i] *= -1;
  }
  return combine_in_order(p, s->count, matrix, s->values, s->vectors);
}

static void swap(int64_t count, double *x, double *y) {
  for (int64_t i = 0; i < count; i++) {
    const double held = x[i];
    x[i] = y[i];
    y[i] = held;
  }
}

/* Combines the left vectors so that vᵢᵀM uⱼ = δᵢⱼ, by Gauss and Jordan's elimination. */
static ndls_status make_dual(const ndls_pencil *p, int64_t count, const double *u, double *v) {
  double *rows = NULL, *inverse = NULL;
  NDLS_SCRATCH(p->context, rows, count * count);
  NDLS_SCRATCH(p->context, inverse, count * count);
  for (int64_t i = 0; i < count; i++) {
    NDLS_TRY(ndls_pencil_mass(p, NDLS_LEFT, ndls_column(p->halo, v, i), p->work));
    NDLS_TRY(ndls_pencil_dots(p, (int32_t)count, u, p->work, rows + i * count));
    inverse[i * count + i] = 1;
  }
  for (int64_t j = 0; j < count; j++) {
    int64_t best = j;
    for (int64_t i = j; i < count; i++)
      if (fabs(rows[i * count + j]) > fabs(rows[best * count + j])) best = i;
    swap(count, rows + j * count, rows + best * count);
    swap(count, inverse + j * count, inverse + best * count);
    const double pivot = rows[j * count + j];
    for (int64_t k = j * count; k < (j + 1) * count; k++) rows[k] /= pivot, inverse[k] /= pivot;
    for (int64_t i = 0; i < count; i++) {
      const double factor = i == j ? 0 : rows[i * count + j];
      for (int64_t k = 0; k < count; k++) {
        rows[i * count + k] -= factor * rows[j * count + k];
        inverse[i * count + k] -= factor * inverse[j * count + k];
      }
    }
  }
  return combine(p, (int32_t)count, inverse, v);
}

ndls_status ndls_resolve_modes(const ndls_pencil *p, int32_t first, int32_t count,
                               const ndls_modes *modes) {
  if (count == 0) return NDLS_OK;
  double *const u = ndls_column(p->halo, modes->vectors[NDLS_RIGHT], first);
  double *const v = ndls_column(p->halo, modes->vectors[NDLS_LEFT], first);
  ndls_eigenvalue *const values = modes->values + first;
  double *matrix = NULL;
  NDLS_SCRATCH(p->context, matrix, (int64_t)count * count);
  NDLS_TRY(make_dual(p, count, u, v));
  for (int64_t j = 0; j < count; j++) {
    NDLS_TRY(ndls_pencil_stiffness(p, ndls_column(p->halo, u, j), p->work));
    NDLS_TRY(ndls_pencil_dots(p, count, v, p->work, matrix + j * count));
  }
  NDLS_TRY(ndls_find_dense_spectrum(p->context, count, matrix, values));
  for (int32_t k = 0; k < count; k++)
    if (fabs(values[k].imaginary) < SAME * fabs(values[k].real)) values[k].imaginary = 0;
  NDLS_TRY(combine_in_order(p, count, matrix, values, u));
  NDLS_TRY(make_dual(p, count, u, v));
  /* The dense problem has left each value with the rounding of the largest. */
  for (int32_t k = 0; k < count; k++) {
    if (values[k].imaginary == 0)
      NDLS_TRY(ndls_pencil_quotient(p, ndls_column(p->halo, v, k), ndls_column(p->halo, u, k),
                                    &values[k].real));
  }
  return NDLS_OK;
}

/* Takes from x its part along a function of this width, and along i times that. `x` is as wide. */
static ndls_status remove_part(const ndls_pencil *p, int32_t width, const double *along,
                               double *x) {
  double products[2][2] = {{0}}, square = 0;
  for (int32_t i = 0; i < width; i++) {
    double own = 0;
    NDLS_TRY(ndls_pencil_mass(p, NDLS_LEFT, ndls_column(p->halo, along, i), p->work));
    NDLS_TRY(ndls_pencil_dots(p, width, x, p->work, products[i]));
    NDLS_TRY(ndls_pencil_dots(p, 1, ndls_column(p->halo, along, i), p->work, &own));
    square += own;
  }
  const double real = (products[0][0] + products[1][1]) / square;
  const double imaginary = (products[0][1] - products[1][0]) / square;
  for (int32_t i = 0; i < width; i++) {
    double *const part = ndls_column(p->halo, x, i);
    add_multiple(p->halo, -real, ndls_column(p->halo, along, i), part);
    if (width == 2)
      add_multiple(p->halo, i ? -imaginary : imaginary, ndls_column(p->halo, along, 1 - i), part);
  }
  return NDLS_OK;
}

/* The new functions are the projections of fixed ones onto the eigenspace. */
static ndls_status settle(const ndls_pencil *p, int32_t count, int32_t width, double *u,
                          const double *v) {
  double *matrix = NULL, *fixed = NULL;
  NDLS_SCRATCH(p->context, matrix, (int64_t)count * count);
  NDLS_SCRATCH(p->context, fixed, p->halo->count);
  for (int32_t j = 0; j < count; j += width) {
    double *const column = matrix + (int64_t)j * count;
    ndls_pencil_noise(p, j, fixed);
    NDLS_TRY(ndls_pencil_mass(p, NDLS_RIGHT, fixed, p->work));
    NDLS_TRY(ndls_pencil_dots(p, count, v, p->work, column));
    for (int32_t i = 0; width == 2 && i < count; i += 2) {
      column[count + i] = -column[i + 1];
      column[count + i + 1] = column[i];
    }
  }
  NDLS_TRY(combine(p, count, matrix, u));
  for (int32_t j = 0; j < count; j += width) {
    for (int32_t i = 0; i < j; i += width)
      NDLS_TRY(remove_part(p, width, ndls_column(p->halo, u, i), ndls_column(p->halo, u, j)));
  }
  return NDLS_OK;
}

ndls_status ndls_settle_multiples(const ndls_pencil *p, const ndls_modes *modes) {
  for (int32_t first = 0, end = 0; first < modes->count; first = end) {
    const ndls_eigenvalue own = modes->values[first];
    const int32_t width = ndls_width_of(own);
    end = first + width;
    while (end < modes->count && ndls_width_of(modes->values[end]) == width &&
           hypot(modes->values[end].real - own.real,
                 modes->values[end].imaginary - own.imaginary) <= SAME * ndls_modulus(own))
      end += width;
    for (int32_t k = first + width; k < end; k++) modes->values[k] = modes->values[k - width];
    if (end - first > width)
      NDLS_TRY(settle(p, end - first, width,
                      ndls_column(p->halo, modes->vectors[NDLS_RIGHT], first),
                      ndls_column(p->halo, modes->vectors[NDLS_LEFT], first)));
  }
  return NDLS_OK;
}
