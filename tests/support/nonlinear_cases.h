/* Monge–Ampère and HJB problems on (0, 1)^d with known solutions. */
#ifndef TESTS_NONLINEAR_CASES_H
#define TESTS_NONLINEAR_CASES_H

#include <nondivls/nondivls.h>

/* A space on (0, 1)^d with n cells a side, which holds the only reference to its mesh. */
ndls_space *create_unit_space(ndls_context *context, int32_t dimension, int32_t n, int32_t degree);

typedef struct monge_ampere_case {
  ndls_density_fn density;
  ndls_function_fn exact;
} monge_ampere_case;

extern const monge_ampere_case smooth_case; /* exp(r²/2), with its gradient, in 2D and 3D */
extern const monge_ampere_case c1_case; /* ½ max(ρ − 0.2, 0)², ρ measured from the centre */
extern const monge_ampere_case blow_up_case; /* −√(2 − r²) */

/* The equation with the exact solution for g. */
ndls_nonlinear *create_monge_ampere(ndls_context *context, const monge_ampere_case *which,
                                    int32_t dimension, int32_t n, int32_t degree);

/* max (A:D²u − √3 sin²θ / π²) = F over 80 rotated and sheared diffusions, with g = 0 and
 * u = exp(xy) sin πx sin πy. */
ndls_nonlinear *create_rotations(ndls_context *context, int32_t n, int32_t degree);
int rotations_exact(const ndls_points *at, ndls_values *out, void *user);

/* Solves from zero, and returns the error. A solution within 1% must not be doubtful. */
double nonlinear_error(ndls_nonlinear *nonlinear, ndls_function_fn exact, ndls_norm norm);

#endif
