#include "form/pixels/density.h"

#include <math.h>

#include "mesh/geometry.h"

static ndls_status sample_density(const ndls_source *self, const ndls_points *at,
                                  double *const *fields) {
  const ndls_named_function *const density = self->data;
  NDLS_TRY(ndls_source_of_function(density, self->mesh, self->time).call(self, at, fields));
  for (int32_t p = 0; p < at->count; p++) {
    if (fields[0][p] < 0)
      return NDLS_FAIL(at->context, NDLS_ERROR_VALUE, "%s is negative (%g) at %s", density->name,
                       fields[0][p], ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

ndls_status ndls_average_density(const ndls_named_function *density, const ndls_points *at,
                                 double *values) {
  ndls_source source = ndls_source_of_function(density, at->mesh, at->time);
  source.call = sample_density;
  source.one_signed = 1;
  return ndls_average(&source, (ndls_averaging){.key = density->name}, at, &values);
}

/* A wave of density shifts the map by its length, and more where its mass is on a small spot. But
 * no mass shifts it by more than the radius of its own image. */
static double shift_of(const ndls_fit *fit, double share_per_density) {
  const double d = fit->corner_count - 1, mean = ndls_fit_level(fit);
  const ndls_fitted_field *const field = fit->fields;
  if (field->misfit == 0) return 0;
  const double wave = field->misfit / mean * ndls_fit_wavelength(fit) *
                      pow(mean * share_per_density, 1 / d) * pow(field->concentration, 1 - 1 / d);
  return fmin(wave, pow(field->misfit * share_per_density / 2, 1 / d) / 2);
}

double ndls_density_shift(const char *name, const ndls_mesh *mesh, double mass) {
  double largest = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const ndls_fit *const fit = ndls_kept_fit(mesh, name, cell);
    if (fit) largest = fmax(largest, shift_of(fit, ndls_mesh_cell_measure(mesh, cell) / mass));
  }
  return largest;
}
