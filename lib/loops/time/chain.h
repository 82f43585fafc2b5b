/* The value that some events, one after the other, give u at any point. Nothing is projected
 * between them, since max(u, ...) and the like would turn a projection's ripples into a bias. */
#ifndef NDLS_LOOPS_TIME_CHAIN_H
#define NDLS_LOOPS_TIME_CHAIN_H

#include "form/projection/moments.h"
#include "loops/time/calendar.h"

typedef struct ndls_chain {
  const ndls_mesh *mesh;
  const ndls_solution *before;  /* u before the first event, on that mesh, */
  const ndls_function *initial; /* or NULL, and then this */
  const ndls_date *dates;
  int32_t count;
  /* Is set if an event reads, at another place, a value that came from a table. The pixels of that
   * table are then only sampled. */
  bool *moves_pixels;
} ndls_chain;

/* The `values` of a collective ndls_function, whose `user` is a chain. */
int ndls_chain_values(const ndls_points *at, ndls_values *out, void *chain);

/* Local. Calls an event once, with a known function in place of u, and checks nothing. */
typedef double (*ndls_stand_in_fn)(const double x[3], const void *user);
ndls_status ndls_try_event(const ndls_date *date, const ndls_points *at, ndls_stand_in_fn stand_in,
                           const void *user, double *after);

/* Local. Calls an event once with these values of u. Tells whether it has read any others, and then
 * `after` means nothing. */
ndls_status ndls_apply_event(const ndls_date *date, const ndls_points *at, double *before,
                             double *after, bool *reads);

#endif
