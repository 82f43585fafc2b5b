/* A thread draws the line, so that its clock also runs during a factorization. */
#include "support/status_line.h"

#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static const double QUIET_SECONDS = 1, REDRAW_SECONDS = 0.2;
/* The longest line, and a stack that a tight limit on memory does not feel. */
enum { WIDTH = 64, STACK_BYTES = 1 << 19 };

static pthread_t painter;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t stopping = PTHREAD_COND_INITIALIZER;

/* All of it is under the lock. */
static struct {
  bool is_running, is_drawn;
  double started, last_output;
  ndls_progress progress;
  int32_t step, steps;
} line;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Blanks stand in for escape codes, which not every terminal knows. */
static void overwrite(const char *text) {
  (void)fprintf(stderr, "\r%-*s\r", WIDTH, text);
  line.is_drawn = *text != '\0';
}

static void draw(void) {
  const ndls_progress *const p = &line.progress;
  char step[32] = "", share[16] = "", iteration[24] = "", text[WIDTH + 1];
  if (line.step > 0) (void)snprintf(step, sizeof step, "step %d of %d, ", line.step, line.steps);
  if (!isnan(p->fraction)) (void)snprintf(share, sizeof share, " %d%%", (int)(100 * p->fraction));
  if (p->iteration > 0) (void)snprintf(iteration, sizeof iteration, ", iteration %d", p->iteration);
  if (snprintf(text, sizeof text, "  %.0f s: %s%s%s%s", now() - line.started, step, p->name, share,
               iteration) > 0)
    overwrite(text);
}

static bool is_in_background(void) {
  const pid_t foreground = tcgetpgrp(STDERR_FILENO);
  return foreground > 0 && foreground != getpgrp();
}

static void *paint(void *unused) {
  pthread_mutex_lock(&lock);
  while (line.is_running) {
    if (now() - line.last_output >= QUIET_SECONDS && !is_in_background()) draw();
    const double next = now() + REDRAW_SECONDS;
    const struct timespec until = {(time_t)next, (long)(1e9 * (next - floor(next)))};
    pthread_cond_clockwait(&stopping, &lock, CLOCK_MONOTONIC, &until);
  }
  pthread_mutex_unlock(&lock);
  return unused;
}

/* The thread takes no signal: those are for the handlers that the main thread has arranged. */
static bool start_painter(void) {
  pthread_attr_t attributes;
  sigset_t all, before;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const bool has_started = pthread_create(&painter, &attributes, paint, NULL) == 0;
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  pthread_attr_destroy(&attributes);
  return has_started;
}

static int note_progress(const ndls_progress *progress, void *user) {
  (void)user;
  pthread_mutex_lock(&lock);
  line.progress = *progress;
  pthread_mutex_unlock(&lock);
  return 0;
}

void set_status(const char *name) {
  note_progress(&(ndls_progress){.name = name, .fraction = NAN}, NULL);
}

void set_status_step(int32_t step, int32_t steps) {
  pthread_mutex_lock(&lock);
  line.step = step;
  line.steps = steps;
  pthread_mutex_unlock(&lock);
}

void start_status_line(ndls_context *context) {
  if (ndls_context_rank(context) != 0 || !isatty(STDERR_FILENO)) return;
  set_status("");
  pthread_mutex_lock(&lock);
  line.started = line.last_output = now();
  line.is_running = start_painter();
  pthread_mutex_unlock(&lock);
  ndls_context_set_progress_handler(context, note_progress, NULL);
}

void hide_status_line(void) {
  pthread_mutex_lock(&lock);
  if (line.is_drawn) overwrite("");
  line.last_output = now();
  pthread_mutex_unlock(&lock);
}

void stop_status_line(ndls_context *context) {
  ndls_context_set_progress_handler(context, NULL, NULL);
  pthread_mutex_lock(&lock);
  const bool was_running = line.is_running;
  line.is_running = false;
  pthread_mutex_unlock(&lock);
  if (!was_running) return;
  pthread_cond_signal(&stopping);
  pthread_join(painter, NULL);
  hide_status_line();
}
