#include "loops/time/course.h"

#include <math.h>

/* On another space a jump of the data may be found elsewhere by this share of a step. */
static const double SLACK = 0.01;

ndls_status ndls_course_add(ndls_course *course, ndls_course_step step) {
  if (course->count == course->capacity) {
    const int64_t capacity = 2 * (int64_t)course->capacity + 64;
    NDLS_EXTEND(&course->object.pool, course->steps, course->count, capacity);
    course->capacity = (int32_t)capacity;
  }
  course->steps[course->count++] = step;
  return NDLS_OK;
}

ndls_course_step ndls_course_next(const ndls_course *course, int32_t parts, double now,
                                  int32_t *index) {
  for (;; ++*index) {
    ndls_course_step step = course->steps[*index];
    step.length /= parts;
    const double left = ceil((step.end - now) / step.length - SLACK);
    if (left < 1 && *index + 1 < course->count) continue;
    step.end -= (left - 1) * step.length;
    return step;
  }
}
