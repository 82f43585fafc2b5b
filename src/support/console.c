#include "support/console.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "support/status_line.h"

static const ndls_context *source;
static FILE *results;

void pass_on_warning(const char *message, void *user) {
  (void)user;
  print_warning("%s", message);
}

void open_console(ndls_context *context) {
  source = context;
  results = stdout;
  ndls_context_set_warning_handler(context, pass_on_warning, NULL);
}

const ndls_context *console_context(void) { return source; }

void reserve_output_for_results(void) {
  FILE *const copy = fdopen(dup(STDOUT_FILENO), "w");
  if (!copy) return;
  results = copy;
  dup2(STDERR_FILENO, STDOUT_FILENO);
}

outcome close_console(void) {
  if (fflush(results) == 0 && !ferror(results)) return SUCCEEDED;
  print_error("cannot write to standard output: %s", strerror(errno));
  return RUN_FAILED;
}

#define PRINT(stream, before, format, after)                                                       \
  do {                                                                                             \
    if (ndls_context_rank(source) != 0) return;                                                    \
    hide_status_line();                                                                            \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    (void)fputs(before, stream);                                                                   \
    (void)vfprintf(stream, format, arguments);                                                     \
    (void)fputs(after, stream);                                                                    \
    va_end(arguments);                                                                             \
  } while (0)

void print_result(const char *format, ...) { PRINT(results, "", format, ""); }

void print_progress(const char *format, ...) {
  PRINT(stdout, "", format, "");
  (void)fflush(stdout);
}

void print_warning(const char *format, ...) { PRINT(stderr, "nondivls: warning: ", format, "\n"); }

void print_error(const char *format, ...) { PRINT(stderr, "nondivls: error: ", format, "\n"); }

outcome outcome_of(ndls_status status) {
  if (status == NDLS_OK) return SUCCEEDED;
  print_error("%s", ndls_context_message(source));
  const bool run_failed = status == NDLS_ERROR_CONVERGENCE || status == NDLS_ERROR_MEMORY ||
                          status == NDLS_ERROR_DEPENDENCY;
  return run_failed ? RUN_FAILED : BAD_INPUT;
}
