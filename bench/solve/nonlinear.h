/* The nonlinear problems, all on the unit square. */
#ifndef BENCH_NONLINEAR_H
#define BENCH_NONLINEAR_H

#include <nondivls/nondivls.h>

/* det D²u = f for u = exp(r²/2). */
int smooth_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user);
int smooth_exact(const ndls_points *at, ndls_values *out, void *user);

/* The same for u = ½ max(ρ − 0.2, 0)², where ρ is the distance from the centre. It is only C¹. */
int flat_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user);
int flat_exact(const ndls_points *at, ndls_values *out, void *user);

/* The least over 5 shears and 16 rotations of A, for u = exp(xy) sin πx sin πy. */
enum { HJB_SHEARS = 5, HJB_ROTATIONS = 16, HJB_CONTROLS = HJB_SHEARS * HJB_ROTATIONS };
int hjb_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user);
int hjb_exact(const ndls_points *at, ndls_values *out, void *user);

#endif
