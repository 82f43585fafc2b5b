/* The benchmark's problems, which peer.py states too. */
#ifndef BENCH_PROBLEMS_H
#define BENCH_PROBLEMS_H

#include <nondivls/nondivls.h>

typedef struct benchmark_problem {
  const char *name;
  double lower, upper; /* of the box, along every axis */
  ndls_terms_fn terms;
  ndls_function_fn exact;
} benchmark_problem;

/* "sign" or "degenerate"; NULL for any other name. */
const benchmark_problem *find_problem(const char *name);

#endif
