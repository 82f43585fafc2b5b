/* What a run notes of its steps, for its passage. All is collective. */
#ifndef NDLS_LOOPS_TIME_LOGBOOK_H
#define NDLS_LOOPS_TIME_LOGBOOK_H

#include "loops/time/span.h"
#include "loops/time/stepper.h"

enum { NDLS_KEPT_VALUES = 3, NDLS_INDICATOR_KINDS = 3 };

/* Its arrays are in scratch memory. */
typedef struct ndls_logbook {
  ndls_passage *passage;
  const ndls_stepper *stepper;
  double length;                  /* of the run */
  int64_t entries;                /* after that of the initial value */
  double *past[NDLS_KEPT_VALUES]; /* the latest values of u, */
  double ago[NDLS_KEPT_VALUES];   /* and how long before the last they were */
  bool starts_from_zero;
  double gravity; /* of the worst doubt */
  double *indicators[NDLS_INDICATOR_KINDS];
} ndls_logbook;

/* Starts the passage at the stepper's solution. */
ndls_status ndls_logbook_open(const ndls_span *span, const ndls_stepper *stepper,
                              ndls_passage *passage, ndls_logbook *book);

/* Notes the step that the stepper has just taken, in passage->last too. */
ndls_status ndls_logbook_note(ndls_logbook *book, ndls_task task);

/* Ends the passage at the stepper's solution. */
ndls_status ndls_logbook_close(const ndls_logbook *book);

#endif
