/* What the checks have found of a solution. It is doubtful if, and only if, it has a finding. */
#ifndef NDLS_SPACE_VERDICT_H
#define NDLS_SPACE_VERDICT_H

#include <nondivls/solution.h>

#include "base/context.h"

/* More than there are causes for one equation. */
enum { NDLS_MOST_FINDINGS = 16, NDLS_CAUSE_SIZE = 32 };

/* A kind of finding. Each check defines its own, and docs/trust.md lists them. */
typedef struct ndls_cause {
  const char *name;
  double limit; /* up to this size it is no reason for doubt */
  bool is_lasting;
  const char *symptom, *advice; /* for ndls_doubt_at() */
} ndls_cause;

/* Never assigned as a whole, since its findings point into it. */
typedef struct ndls_verdict {
  /* Shares of u, and NaN while unknown. */
  double imbalance, relative_error;
  double missed, spread; /* the imbalance from data that J has not seen, and from large regions */
  double missed_inside;  /* the first, but for g */
  uint32_t goal;         /* the ndls_quantity bits of which the relative error speaks instead */
  int32_t count;
  struct {
    ndls_finding finding;
    char cause[NDLS_CAUSE_SIZE], message[NDLS_MESSAGE_SIZE];
  } entries[NDLS_MOST_FINDINGS];
} ndls_verdict;

/* Makes it that of a solution which nothing has checked. */
void ndls_verdict_reset(ndls_verdict *verdict);

/* The one way to add a finding, which replaces any of the same cause. Does nothing, and returns
 * NULL, if the size is within the cause's limit. `place` may be NULL. */
NDLS_PRINTF(5, 6)
const ndls_finding *ndls_doubt(ndls_verdict *verdict, const ndls_cause *cause, double size,
                               const double place[3], const char *format, ...);

/* The same for one that was found before. */
void ndls_keep_finding(ndls_verdict *verdict, const ndls_finding *finding);

/* The same for all of another verdict, or for its lasting ones. */
void ndls_keep_findings(ndls_verdict *verdict, const ndls_verdict *other, bool only_lasting);

/* Forgets the findings that do not last, for a caller that has measured the error. */
void ndls_drop_suspicions(ndls_verdict *verdict);

/* The first that lasts, or else the first. NULL if there is none. */
const ndls_finding *ndls_gravest_finding(const ndls_verdict *verdict);

static inline bool ndls_has_lasting_doubt(const ndls_verdict *verdict) {
  return verdict->count > 0 && ndls_gravest_finding(verdict)->is_lasting;
}

/* Raises the warning of the gravest finding, if there is one. */
void ndls_warn_if_doubtful(const ndls_solution *solution);

#endif
