/* The signal handlers and the environment, which MPI and PETSc change when they start. */
#ifndef NDLS_BASE_HOST_STATE_H
#define NDLS_BASE_HOST_STATE_H

#include <signal.h>
#include <stdbool.h>

typedef struct ndls_host_state {
  struct sigaction actions[NSIG];
  char **environment;
} ndls_host_state;

/* Returns false if memory ran out. Otherwise the next function must follow, once. */
bool ndls_save_host_state(ndls_host_state *state);
void ndls_restore_host_state(ndls_host_state *state);

/* Makes `action` that of the signal again, and leaves it untouched if it still is. */
void ndls_restore_signal(int number, const struct sigaction *action);

#endif
