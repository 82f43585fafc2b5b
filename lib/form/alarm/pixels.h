/* The error of u from what the cells cannot hold of the tables. */
#ifndef NDLS_FORM_ALARM_PIXELS_H
#define NDLS_FORM_ALARM_PIXELS_H

#include "form/terms/form.h"
#include "space/solution.h"

/* Collective. Adds that error to a solution's verdict, and to its indicators. An indicator is about
 * `per_error` times the error that it stands for. */
ndls_status ndls_judge_pixels(const ndls_form *form, double per_error, ndls_solution *solution);

#endif
