/* The quadratic polynomials that have the moments of a source's fields on a cell or a facet.
 *
 * An equation in non-divergence form may be multiplied by any function, and it is the mean of the
 * equation with a smooth A that holds on a large scale: a rough a in −a Δu = f acts by its harmonic
 * mean. So the fields are fitted times a factor that smooths the trace of A, and are then divided
 * by the fit of that factor. */
#ifndef NDLS_FORM_PIXELS_FIT_H
#define NDLS_FORM_PIXELS_FIT_H

#include "form/pixels/walk.h"

enum { NDLS_MOST_MONOMIALS = 10 };

typedef struct ndls_fitted_field {
  double coefficients[NDLS_MOST_MONOMIALS]; /* of the λ_a λ_b with a ≤ b */
  double least, most;                       /* that it may be */
  double misfit;                            /* the mean magnitude of what the polynomial lacks */
  float concentration; /* the part's measure over that of the spot where that misfit is */
  float peaking;       /* how many times more it moves u than a misfit that is spread out */
  float correlations[NDLS_MOST_FIELDS + 1]; /* with the misfits of the fields up to this one */
} ndls_fitted_field;

typedef struct ndls_fit {
  int32_t corner_count, field_count;
  /* Below 1 if the polynomials were moved towards their means, so as to keep the fields' signs. */
  double fidelity;
  ndls_fitted_field fields[]; /* and after them the factor, whose mean is 1 */
} ndls_fit;

static inline size_t ndls_fit_size(int32_t field_count) {
  return sizeof(ndls_fit) + (size_t)(field_count + 1) * sizeof(ndls_fitted_field);
}

typedef enum ndls_care {
  NDLS_FULL_FIT,
  NDLS_MEANS, /* alone, without the factor and the misfits */
  NDLS_GLANCE /* a guess at those, from a few pixels */
} ndls_care;

/* A fit for each part, or NULL on a smooth one, in scratch memory. */
ndls_status ndls_fit_parts(const ndls_source *source, int32_t count, const ndls_part *parts,
                           ndls_care care, ndls_fit ***fits);

/* Writes entry p of each field, from the barycentric coordinates in the part. */
void ndls_fit_evaluate(const ndls_fit *fit, const double *lambda, double *const *fields, int32_t p);

/* The first field at the centre, or if more, the mass that its misfit shows it to have. */
double ndls_fit_level(const ndls_fit *fit);

/* The mean magnitude of the sum of the misfits times `factors`, of which the last is for the fit's
 * own factor. `is_local` counts their peaking. */
double ndls_fit_misfit(const ndls_fit *fit, const double *factors, bool is_local);

/* The length of the waves that a fit lacks, over 2π, as a share of its part. */
double ndls_fit_wavelength(const ndls_fit *fit);

#endif
