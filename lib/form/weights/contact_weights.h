/* The weights of cells in contact with a bound. */
#ifndef NDLS_FORM_WEIGHTS_CONTACT_WEIGHTS_H
#define NDLS_FORM_WEIGHTS_CONTACT_WEIGHTS_H

#include "form/contact.h"

/* Lowers `omega` where the form's iterate is in contact. */
ndls_status ndls_weigh_contact(const ndls_form *form, const ndls_space *space, double *omega);

#endif
