/* What the command prints. Only rank 0 prints anything. */
#ifndef SRC_SUPPORT_CONSOLE_H
#define SRC_SUPPORT_CONSOLE_H

#include <nondivls/nondivls.h>

#include "support/memory.h"

#define PRINTF_LIKE __attribute__((format(printf, 1, 2)))

/* The exit status. */
typedef enum outcome { SUCCEEDED = 0, RUN_FAILED = 1, BAD_INPUT = 2 } outcome;

#define TRY(call)                                                                                  \
  do {                                                                                             \
    const outcome tried_ = (call);                                                                 \
    if (tried_ != SUCCEEDED) return tried_;                                                        \
  } while (0)

/* The same for a call of the library. */
#define CALL(call) TRY(outcome_of(call))

/* Reports bad input and returns from the calling function, unless `condition` holds. */
#define REQUIRE(condition, ...)                                                                    \
  do {                                                                                             \
    if (!(condition)) return print_error(__VA_ARGS__), BAD_INPUT;                                  \
  } while (0)

/* Also makes the second the handler of the library's warnings. */
void open_console(ndls_context *context);
void pass_on_warning(const char *message, void *user);

/* The context that the console was opened on. */
const ndls_context *console_context(void);

/* Leaves standard output to print_result(): all else, PETSc's too, goes to standard error. */
void reserve_output_for_results(void);

/* Fails if the results could not be written. */
outcome close_console(void);

PRINTF_LIKE void print_result(const char *format, ...);
PRINTF_LIKE void print_progress(const char *format, ...);
PRINTF_LIKE void print_warning(const char *format, ...);
PRINTF_LIKE void print_error(const char *format, ...);

/* Prints the message of a failed call of the library, and says whose fault it was. */
outcome outcome_of(ndls_status status);

#endif
