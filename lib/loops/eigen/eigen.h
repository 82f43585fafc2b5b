/* Eigenvalues with their errors and their functions, on one space or to an accuracy. All is
 * collective. */
#ifndef NDLS_LOOPS_EIGEN_EIGEN_H
#define NDLS_LOOPS_EIGEN_EIGEN_H

#include <math.h>
#include <nondivls/eigen.h>

#include "loops/adaptive/accuracy.h"
#include "loops/eigen/spectrum.h"

/* How a value converges from step to step. */
typedef struct ndls_pace {
  double lead;     /* its real part less the reference's */
  double slowness; /* its error over that, by the last refinement; 0 if there was none */
} ndls_pace;

/* The modes of one space. Its pool holds all that it points to. */
typedef struct ndls_eigensystem {
  ndls_object object;
  ndls_space *space;
  int32_t count; /* of those asked for */
  ndls_modes modes;
  double rate, floor; /* the pencil's */
  double *occupancy;  /* by cell, its share of the products of the left and right functions */
  ndls_report report;
  /* For each vector of those asked for: the scaled function, which has had the alarm. The errors
   * are absolute. */
  ndls_solution **functions;
  double *errors;
  ndls_pace *paces;
} ndls_eigensystem;

/* Finds the modes on a space for a problem's equation, but not yet the functions. The scratch holds
 * the spectrum and the pencil. */
ndls_status ndls_eigensystem_find(const ndls_problem *problem, ndls_space *space, int32_t count,
                                  double accuracy, ndls_pencil *pencil,
                                  ndls_eigensystem **spectrum);

/* Scales the right vectors and makes the functions. */
ndls_status ndls_eigensystem_make_functions(const ndls_problem *problem,
                                            ndls_eigensystem *spectrum);

/* Local. The vectors of the values that were asked for: one more if the last begins a pair. */
static inline int32_t ndls_vector_count(const ndls_eigensystem *s) {
  return s->count - 1 + ndls_width_of(s->modes.values[s->count - 1]);
}

/* Local. What the error of a value is a share of. Where c or α is negative, a value may be 0 by
 * chance. */
static inline double ndls_size_of(const ndls_eigensystem *s, int32_t k) {
  return fmax(ndls_modulus(s->modes.values[k]), fmin(s->rate, -s->floor));
}

/* For a spectrum with its errors: the cells of the `better` one in which a lower value may have
 * been missed. They get shares of 1, in scratch memory. NULL if there is none. */
ndls_status ndls_find_hiding_places(const ndls_problem *problem, const ndls_eigensystem *s,
                                    const ndls_eigensystem *better, double accuracy,
                                    double **places);

/* Gives the spectrum its errors and its functions, from a reference that the scratch then holds.
 * The attempt gets the first function. `earlier` is that of the step before, or NULL. */
ndls_status ndls_eigensystem_verify(const ndls_problem *problem, double accuracy,
                                    const ndls_eigensystem *earlier, ndls_eigensystem *spectrum,
                                    ndls_eigensystem **reference, ndls_attempt *attempt);

/* To the accuracy, or for 0 on the problem's space. Warns if they are doubtful. The first function
 * has the verdict, and the scratch holds the spectrum. */
ndls_status ndls_find_eigenvalues(ndls_problem *problem, int32_t count, double accuracy,
                                  ndls_adapt *adapt, ndls_eigensystem **spectrum);

#endif
