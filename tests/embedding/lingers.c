/* A correct host, whose first rank goes on alone for longer than the others wait in silence. */
#include <unistd.h>

#include "host.h"

int main(void) {
  ndls_context *context = NULL;
  EXPECT_OK(ndls_context_create(&context));
  const bool lingers = ndls_context_rank(context) == 0;
  ndls_context_destroy(&context);
  if (lingers) sleep(3);
  return 0;
}
