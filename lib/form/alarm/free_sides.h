/* On a free side, the equation itself takes the place of a condition. */
#ifndef NDLS_FORM_ALARM_FREE_SIDES_H
#define NDLS_FORM_ALARM_FREE_SIDES_H

#include "form/terms/terms.h"

/* Local. Stores the error of u that its residual there implies, in the cells whose drift leads
 * toward such a side. */
ndls_status ndls_scan_free_sides(const ndls_form *form, const ndls_solution *solution,
                                 double *errors);

#endif
