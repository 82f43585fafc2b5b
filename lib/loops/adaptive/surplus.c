#include "loops/adaptive/surplus.h"

static ndls_status tabulate(ndls_context *context, const ndls_basis *from, const ndls_basis *to,
                            double **matrix) {
  NDLS_SCRATCH(context, *matrix, (int64_t)from->size * to->size);
  for (int64_t i = 0; i < to->size; i++) {
    double lambda[4];
    for (int32_t v = 0; v < 4; v++) lambda[v] = (double)to->lattice[i][v] / to->degree;
    ndls_basis_evaluate(from, lambda, *matrix + i * from->size, NULL, NULL);
  }
  return NDLS_OK;
}

ndls_status ndls_two_degrees_begin(const ndls_space *low, const ndls_space *high,
                                   ndls_two_degrees *degrees) {
  ndls_context *const context = low->object.context;
  degrees->low = &low->nodes[NDLS_FIELD_U];
  degrees->high = &high->nodes[NDLS_FIELD_U];
  NDLS_TRY(tabulate(context, &degrees->high->basis, &degrees->low->basis, &degrees->down));
  return tabulate(context, &degrees->low->basis, &degrees->high->basis, &degrees->up);
}

static double dot(int32_t count, const double *a, const double *b) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int32_t i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

void ndls_find_surplus(const ndls_two_degrees *degrees, int32_t cell, const double *values,
                       double *interpolant, double *surplus) {
  const int32_t low = degrees->low->basis.size, high = degrees->high->basis.size;
  const int32_t *const nodes = degrees->high->of_cell + (int64_t)cell * high;
  for (int32_t i = 0; i < high; i++) surplus[i] = values[nodes[i]];
  for (int64_t j = 0; j < low; j++) interpolant[j] = dot(high, degrees->down + j * high, surplus);
  for (int64_t i = 0; i < high; i++) surplus[i] -= dot(low, degrees->up + i * low, interpolant);
}
