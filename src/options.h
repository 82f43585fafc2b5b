/* The command line. */
#ifndef SRC_OPTIONS_H
#define SRC_OPTIONS_H

#include "console.h"

typedef enum command { SOLVE, MONGE_AMPERE, HELP, VERSION } command;

typedef struct point {
  const char *text;
  int32_t dimension;
  double x[3];
} point;

/* A flag of the form 'TAGS: formulas'. */
typedef struct clause {
  const char *flag, *text;
  bool is_shape;
  ndls_condition condition; /* otherwise */
} clause;

/* What a flag that was not given leaves: NULL for text, and this for a number or a choice. */
enum { ABSENT = -1 };

typedef struct options {
  command command;
  const char *mesh, *output;
  point lower, upper;
  int32_t cells[3], refine, degree, quadrature;
  int32_t scaling, weights, functional, solver;
  const char *A, *b, *c, *f, *g, *exact, *exact_gradient;
  double rtol, accuracy, adapt_tolerance, adapt_fraction;
  int64_t adapt_unknowns;
  int32_t probe_count;
  point *probes;
  int32_t clause_count;
  clause *clauses; /* in the order given */
  char *petsc;
  bool curved, ergodic, verify, json;
} options;

/* `chosen` is to be freed even if this fails. */
outcome parse_options(int argc, char **argv, options *chosen);
void free_options(options *chosen);

static inline bool is_adaptive(const options *chosen) {
  return chosen->accuracy > 0 || chosen->adapt_tolerance > 0 || chosen->adapt_unknowns > 0;
}

void print_help(void);

#endif
