/* The command line. */
#ifndef SRC_COMMAND_OPTIONS_H
#define SRC_COMMAND_OPTIONS_H

#include "command/values.h"

typedef enum command {
  SOLVE,
  NONLINEAR,
  HJB,
  MONGE_AMPERE,
  TRANSPORT,
  DENSITY,
  EIGEN,
  HELP,
  VERSION
} command;

/* A flag of the form 'TAGS: formulas'. */
typedef struct clause {
  const char *flag, *text;
  bool is_shape, is_residual;
  ndls_condition condition; /* otherwise */
} clause;

enum { NO_SENSE = -1 };

/* A flag that was not given leaves zero, which for a choice is the default; or NO_SENSE. */
typedef struct options {
  command command;
  const char *mesh, *output, *cells_text, *periodic;
  box domain, target_box;
  int32_t cells[3], method, scaling, weights, functional, solver, sense;
  const char *A, *b, *c, *f, *g, *F, *guess, *exact, *exact_gradient;
  const char *controls, *obstacle, *ceiling, *initial, *source, *target, *target_shape;
  double time, rtol, accuracy, adapt_tolerance, adapt_fraction;
  int64_t refine, degree, quadrature, steps, adapt_unknowns;
  int32_t probe_count;
  point *probes;
  int32_t integral_count, flux_count;
  const char **integrals, **fluxes;
  uint32_t goal; /* ndls_quantity bits */
  int32_t table_count;
  const char **tables;
  int32_t parameter_count;
  const char **parameters;
  point start;
  int64_t count;
  int32_t inverse_count;
  point *inverses;
  double between;
  int32_t clause_count;
  clause *clauses; /* in the order given */
  int32_t event_count;
  const char **events; /* likewise */
  char *petsc;
  bool minimize, maximize; /* the value u, whereas `sense` speaks of the residual */
  bool curved, ergodic, resume, verify, sensitivities, json;
} options;

outcome parse_options(int argc, char **argv, options *chosen);

/* The last part of parsing. */
outcome check_combinations(const options *chosen);

static inline bool is_in_time(const options *chosen) { return chosen->time > 0; }

/* The least value makes the largest residual zero. */
static inline ndls_hjb_sense sense_of(const options *chosen) {
  return chosen->maximize || chosen->sense == NDLS_HJB_MIN ? NDLS_HJB_MIN : NDLS_HJB_MAX;
}

static inline bool has_bounds(const options *chosen) { return chosen->obstacle || chosen->ceiling; }

/* With density, --ergodic speaks of the control, and not of the result. */
static inline bool has_constant(const options *chosen) {
  return chosen->ergodic && chosen->command != DENSITY;
}

static inline bool is_nonlinear(const options *chosen) {
  return chosen->command == NONLINEAR || chosen->command == HJB ||
         chosen->command == MONGE_AMPERE || chosen->command == TRANSPORT || has_bounds(chosen);
}

static inline bool is_adaptive(const options *chosen) {
  return chosen->accuracy > 0 || chosen->adapt_tolerance > 0 || chosen->adapt_unknowns > 0;
}

void print_help(void);

#endif
