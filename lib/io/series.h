/* What a run needs of a series beyond the public calls. */
#ifndef NDLS_IO_SERIES_H
#define NDLS_IO_SERIES_H

#include <nondivls/io.h>

#include "space/trail.h"

/* Collective. As ndls_series_resume() with all steps, or else ndls_series_create(), but it shuts
 * out other writers at once. The scratch holds nothing of it. */
ndls_status ndls_series_open(ndls_context *context, const char *path, bool resumes,
                             ndls_solution **last, ndls_series **series);

/* Local. The next step is the last, so the XDMF file needs no room for more. */
void ndls_series_expect_end(ndls_series *series);

#endif
