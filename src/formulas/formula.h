/* Formulas, as docs/formulas.md describes them, evaluated on batches of points. */
#ifndef SRC_FORMULAS_FORMULA_H
#define SRC_FORMULAS_FORMULA_H

#include "formulas/groups.h"
#include "formulas/program.h"
#include "formulas/tokens.h"
#include "support/console.h"

typedef struct extent {
  int32_t dimension; /* 0 if it is not known */
  double lower[3], upper[3];
} extent;

/* What a formula's names refer to. */
typedef struct vocabulary {
  const ndls_mesh *mesh; /* read while parsing only */
  ndls_entity entity;    /* `tag` and in() are of cells, or of facets on the boundary */
  int32_t variable_count;
  const char *const *variables; /* besides x, y, z and tag; they hide any other meaning */
  bool has_time;                /* t is a name too */
  const extent *covered;        /* by a table without a box; NULL for the mesh's */
} vocabulary;

/* A program's inputs are these, then the vocabulary's variables, then the memberships. */
enum { INPUT_X, INPUT_Y, INPUT_Z, INPUT_TAG, INPUT_TIME, INPUT_VARIABLES };

/* A list of entries that are evaluated together, so that what they share is computed once. It
 * starts zeroed but for `names`. */
typedef struct formula {
  vocabulary names;
  program code;
  int32_t membership_count;
  membership *memberships;
  /* If there is room for reads, the first variable is also a function of the place. Its r-th call
   * stands for variable 1 + r, and adds the coordinates as outputs, before those of the entries. */
  int32_t read_count, most_reads;
  bool is_integrand; /* its variables are u and its gradient, at the point alone */
  bool is_residual;  /* u is at the point alone, but its derivatives may be factors */
  const double **inputs;
  int32_t capacity;           /* the points that `columns` has room for */
  double *columns;            /* the tags, the time, then the memberships */
  struct pullback *pullbacks; /* made by pull_back(), by the last entry that has a weight */
} formula;

static inline int32_t input_count(const formula *parsed) {
  return INPUT_VARIABLES + parsed->names.variable_count + parsed->membership_count;
}

/* Appends the `count` entries of `text`, or zeros if it is NULL. `flag` names it in messages.
 * Collective. */
outcome parse_formula(const char *flag, const char *text, int32_t count, formula *parsed);

/* The same for one entry that must be a finite number, which it gives. */
outcome parse_constant(const char *flag, const char *text, formula *parsed, double *number);

/* Fills values[e][q] for each entry e and point q, unless values[e] is NULL. The points' cells are
 * those of a mesh that descends from the vocabulary's. variables[v][q] is variable v. */
void evaluate_formula(formula *parsed, const ndls_points *at, const double *const *variables,
                      double *const *values);

/* The inputs of its program for that, at one point or more. They last until the next call. */
const double *const *load_inputs(formula *parsed, const ndls_points *at,
                                 const double *const *variables);

/* The callback for a formula of one entry, which is its `user`. Its variables, if any, are the
 * normal. */
int formula_value(const ndls_points *at, ndls_values *out, void *user);

/* Whether any of the entries from `first` to `end` - 1 reads this input. */
bool reads_input(const formula *parsed, int32_t first, int32_t end, int32_t input);

static inline bool uses_input(const formula *parsed, int32_t input) {
  return reads_input(parsed, 0, parsed->code.output_count, input);
}

typedef struct function {
  const char *name;
  operation what;
  int32_t arguments; /* 0 for any number */
} function;

/* NULL if there is none of that name. */
const function *find_function(const token *word);

/* The input that a name stands for, or -1. */
int32_t find_variable(const vocabulary *names, const token *word);

/* Whether a name is a product of different coordinates, as xy is. The time counts as one. */
bool joins_coordinates(const vocabulary *names, const token *word);

/* Whether formulas give this name a meaning of their own. */
bool is_reserved(const token *word);

#endif
