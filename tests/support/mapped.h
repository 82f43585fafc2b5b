/* One problem, written in other units and directions. */
#ifndef TESTS_MAPPED_H
#define TESTS_MAPPED_H

#include <nondivls/nondivls.h>

/* −Δu + drift·∇u = 1 for ξ in (−1, 1)^d, with u = 0 on the boundary, in the coordinates x = map ξ.
 */
typedef struct mapped_case {
  int32_t dimension;
  int32_t n;      /* cells a side, an even number */
  bool is_dented; /* lacks the part with ξ₁ > 0 > ξ₂ */
  double drift[3];
  double map[3][3];
} mapped_case;

/* Turns by `angle` about the third axis, and in 3D by half of it about the first. Then multiplies
 * the axes by `units`. */
void set_map(mapped_case *which, double angle, const double units[3]);

void map_point(const mapped_case *which, const double reference[3], double x[3]);

/* The case must outlive the problem. */
ndls_problem *create_mapped_problem(ndls_context *context, const mapped_case *which,
                                    int32_t degree);

#endif
