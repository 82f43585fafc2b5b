#include "base/sigterm.h"

#include <time.h>

#include "base/host_state.h"

enum {
  SECOND = 1000000000,
  NAP = SECOND / 1000, /* short beside a partition, and long beside a look */
  STACK = 1 << 20      /* the default would take much of a limited address space */
};

static void *keep_handler(void *argument) {
  ndls_sigterm_guard *const guard = argument;
  for (;;) {
    struct timespec until;
    (void)clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + NAP) / SECOND;
    until.tv_nsec = (until.tv_nsec + NAP) % SECOND;
    if (sem_timedwait(&guard->done, &until) == 0) return NULL;
    ndls_restore_signal(SIGTERM, &guard->action);
  }
}

void ndls_guard_sigterm(ndls_sigterm_guard *guard) {
  (void)sigaction(SIGTERM, NULL, &guard->action);
  (void)sem_init(&guard->done, 0, 0);
  pthread_attr_t attributes;
  (void)pthread_attr_init(&attributes);
  (void)pthread_attr_setstacksize(&attributes, STACK);
  /* The thread inherits this mask, and so runs none of the host's handlers. */
  sigset_t all;
  (void)sigfillset(&all);
  (void)pthread_sigmask(SIG_SETMASK, &all, &guard->mask);
  guard->has_thread = pthread_create(&guard->thread, &attributes, keep_handler, guard) == 0;
  (void)pthread_sigmask(SIG_SETMASK, &guard->mask, NULL);
  (void)pthread_attr_destroy(&attributes);
}

void ndls_end_sigterm_guard(ndls_sigterm_guard *guard) {
  (void)sem_post(&guard->done);
  if (guard->has_thread) (void)pthread_join(guard->thread, NULL);
  (void)sem_destroy(&guard->done);
  (void)sigaction(SIGTERM, &guard->action, NULL);
  (void)pthread_sigmask(SIG_SETMASK, &guard->mask, NULL);
}
