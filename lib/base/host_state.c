#include "base/host_state.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool ndls_save_host_state(ndls_host_state *state) {
  size_t count = 0;
  while (environ && environ[count]) count++;
  /* The pointers are enough, since glibc never frees an entry. */
  *state = (ndls_host_state){.environment = calloc(count + 1, sizeof(char *))};
  if (!state->environment) return false;
  for (size_t i = 0; i < count; i++) state->environment[i] = environ[i];
  for (int number = 1; number < NSIG; number++)
    (void)sigaction(number, NULL, &state->actions[number]);
  return true;
}

void ndls_restore_signal(int number, const struct sigaction *action) {
  const unsigned chosen = SA_SIGINFO | SA_RESTART | SA_ONSTACK | SA_NODEFER | SA_RESETHAND;
  struct sigaction now;
  if (sigaction(number, NULL, &now) != 0) return;
  if (now.sa_handler != action->sa_handler || ((now.sa_flags ^ action->sa_flags) & chosen))
    (void)sigaction(number, action, NULL);
}

static bool holds(char *const *entries, const char *entry) {
  for (; entries && *entries; entries++) {
    if (*entries == entry) return true;
  }
  return false;
}

static void restore_environment(char *const *saved) {
  for (size_t i = 0; environ && environ[i];) {
    const char *const entry = environ[i];
    char *const name = holds(saved, entry) ? NULL : strndup(entry, strcspn(entry, "="));
    if (name) (void)unsetenv(name);
    free(name);
    if (environ[i] == entry) i++;
  }
  for (; *saved; saved++) {
    if (!holds(environ, *saved)) (void)putenv(*saved);
  }
}

void ndls_restore_host_state(ndls_host_state *state) {
  for (int number = 1; number < NSIG; number++)
    ndls_restore_signal(number, &state->actions[number]);
  restore_environment(state->environment);
  free(state->environment);
}
