/* How far the equation is from holding on the sides where a state constraint binds. */
#ifndef NDLS_FORM_ALARM_CONSTRAINED_SIDES_H
#define NDLS_FORM_ALARM_CONSTRAINED_SIDES_H

#include "form/terms/form.h"

/* Local. Raises each cell's entry to the error of u that this suggests. */
ndls_status ndls_scan_constrained_sides(const ndls_form *form, const ndls_solution *solution,
                                        double *errors);

#endif
