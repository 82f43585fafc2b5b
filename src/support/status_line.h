/* A line on the terminal that tells what a long run is doing. It appears once nothing else has been
 * printed for a second, and leaves no trace. */
#ifndef SRC_SUPPORT_STATUS_LINE_H
#define SRC_SUPPORT_STATUS_LINE_H

#include <nondivls/context.h>

/* Does nothing unless this is rank 0 and standard error is a terminal. */
void start_status_line(ndls_context *context);
void stop_status_line(ndls_context *context);

/* Names work of which the library reports no progress. `name` must stay valid. */
void set_status(const char *name);

/* Names the time step that is being taken, or none for 0. */
void set_status_step(int32_t step, int32_t steps);

/* Makes room for other output. */
void hide_status_line(void);

#endif
