/* The steps that one run has chosen, for others to follow. Local. */
#ifndef NDLS_LOOPS_TIME_COURSE_H
#define NDLS_LOOPS_TIME_COURSE_H

#include "base/object.h"

typedef struct ndls_course_step {
  double end, length;
  int32_t order;
} ndls_course_step;

typedef struct ndls_course {
  ndls_object object;
  int32_t count, capacity;
  ndls_course_step *steps;
} ndls_course;

ndls_status ndls_course_add(ndls_course *course, ndls_course_step step);

/* The next step from the time `now`, if each is cut into equal parts. `*index` starts at 0. */
ndls_course_step ndls_course_next(const ndls_course *course, int32_t parts, double now,
                                  int32_t *index);

#endif
