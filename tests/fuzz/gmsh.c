/* A libFuzzer harness: any bytes give either a valid mesh, or an error that names the file. */
#include "io/gmsh/gmsh.h"

#include <fcntl.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/context.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static ndls_context *context;
static int descriptor;
static char path[64];

static void require(bool condition) {
  if (condition) return;
  (void)fprintf(stderr, "last message: %s\n", ndls_context_message(context));
  abort();
}

static void start(void) {
  require(ndls_context_create(&context) == NDLS_OK);
  (void)snprintf(path, sizeof path, "/nondivls-fuzz-%d", (int)getpid());
  descriptor = shm_open(path, O_RDWR | O_CREAT | O_EXCL, 0600);
  require(descriptor >= 0 && shm_unlink(path) == 0);
  (void)snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
}

static ndls_status read_and_check(bool curved) {
  ndls_mesh *mesh = NULL;
  NDLS_TRY(ndls_gmsh_read(context, path, curved, &mesh));
  require(ndls_mesh_check(mesh) == NDLS_OK && ndls_mesh_cell_count(mesh) > 0);
  return NDLS_OK;
}

static ndls_status read_in_frame(bool curved) { NDLS_COLLECTIVE(context, read_and_check(curved)); }

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  if (!context) start();
  require(ftruncate(descriptor, (off_t)size) == 0);
  require(pwrite(descriptor, data, size, 0) == (ssize_t)size);
  const ndls_status status = read_in_frame(size % 2 == 0); /* a mutation may try either */
  require(status != NDLS_ERROR_ARGUMENT && status != NDLS_ERROR_MEMORY);
  require(status == NDLS_OK || strstr(ndls_context_message(context), path));
  require(context->references == 1 && !context->scratch.newest);
  return 0;
}
