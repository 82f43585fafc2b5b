/* The nondivls command: a thin program on the library's public API. */
#include <stdio.h>

#include "command/options.h"
#include "command/run.h"

static outcome obey(ndls_context *context, const options *chosen) {
  outcome result = SUCCEEDED;
  if (chosen->command == HELP) {
    print_help();
  } else if (chosen->command == VERSION) {
    print_result("nondivls %s\n", ndls_version());
  } else {
    if (chosen->json) reserve_output_for_results();
    result = run_command(context, chosen);
  }
  const outcome closing = close_console();
  return result == SUCCEEDED ? closing : result;
}

int main(int argc, char **argv) {
  ndls_context *context = NULL;
  const ndls_status status = ndls_context_create(&context);
  if (status != NDLS_OK) {
    (void)fprintf(stderr, "nondivls: error: cannot start MPI and PETSc: %s\n",
                  ndls_status_string(status));
    return RUN_FAILED;
  }
  open_console(context);
  options chosen;
  outcome result = parse_options(argc, argv, &chosen);
  if (result == SUCCEEDED) result = obey(context, &chosen);
  free_options(&chosen);
  ndls_context_destroy(&context);
  return (int)result;
}
