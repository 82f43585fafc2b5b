/* The benchmark's problems, of which the peers state the linear ones too. */
#ifndef BENCH_PROBLEMS_H
#define BENCH_PROBLEMS_H

#include <nondivls/nondivls.h>

typedef struct benchmark_problem {
  const char *name;
  double lower, upper; /* of the box, along every axis */
  ndls_function_fn exact;
  ndls_terms_fn terms; /* one of these three is set */
  ndls_density_fn density;
  ndls_control_fn controls;
} benchmark_problem;

/* NULL for an unknown name. */
const benchmark_problem *find_problem(const char *name);

#endif
