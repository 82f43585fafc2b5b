/* Keeps SIGTERM the host's while a dependency runs that takes it over.
 *
 * METIS reports errors by raising SIGTERM and jumping out of a handler of its own, which cannot be
 * turned off. Blocking the signal would only hand it to another thread, where that jump crashes.
 * So a thread puts the host's handler back whenever it finds it replaced. */
#ifndef NDLS_BASE_SIGTERM_H
#define NDLS_BASE_SIGTERM_H

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>

typedef struct ndls_sigterm_guard {
  struct sigaction action; /* the host's */
  sigset_t mask;
  sem_t done;
  pthread_t thread;
  bool has_thread;
} ndls_sigterm_guard;

/* The dependency can still catch a signal in the moment before the thread looks. The caller must
 * pass that one on, after the guard has ended. */
void ndls_guard_sigterm(ndls_sigterm_guard *guard);

/* Also restores the mask of signals, in which a jump out of a handler leaves its own blocked. */
void ndls_end_sigterm_guard(ndls_sigterm_guard *guard);

#endif
