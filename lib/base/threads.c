/* Symbols are looked up at run time, since the BLAS can be swapped under an installed library. */
#include "base/threads.h"

#include <dlfcn.h>
#include <mpi.h>
#include <stdbool.h>
#include <stdlib.h>

/* A number that another library keeps. */
typedef struct setting {
  int (*get)(void); /* both are NULL where there is no such number */
  void (*set)(int);
  int depth, hosts; /* how often it is held, and its value before */
} setting;

static struct {
  bool searched, wants_one_thread, blas_is_on_openmp;
  setting blas_threads, openmp_threads, openmp_levels;
} process;

static setting find_setting(const char *getter, const char *setter) {
  const setting found = {.get = __extension__(int (*)(void)) dlsym(RTLD_DEFAULT, getter),
                         .set = __extension__(void (*)(int)) dlsym(RTLD_DEFAULT, setter)};
  return found.get && found.set ? found : (setting){0};
}

/* 0 for a variable that is unset, empty or no number: the BLAS ignores those too. */
static long count_in(const char *variable) {
  const char *const value = getenv(variable);
  return value ? strtol(value, NULL, 10) : 0;
}

static void find_settings(void) {
  enum { ON_OPENMP = 2 };
  const setting openblas = find_setting("openblas_get_parallel", "openblas_set_num_threads");
  if (openblas.get) {
    process.blas_threads = find_setting("openblas_get_num_threads", "openblas_set_num_threads");
    process.openmp_levels = find_setting("omp_get_max_active_levels", "omp_set_max_active_levels");
    process.blas_is_on_openmp = openblas.get() == ON_OPENMP;
  } else {
    process.blas_threads = find_setting("MKL_Get_Max_Threads", "MKL_Set_Num_Threads");
  }
  if (process.blas_is_on_openmp)
    process.openmp_threads = find_setting("omp_get_max_threads", "omp_set_num_threads");
  int world_size = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &world_size);
  /* On OpenMP, OpenBLAS ignores its own variable, and would take all cores if left alone. */
  const long asked = count_in(openblas.get ? "OPENBLAS_NUM_THREADS" : "MKL_NUM_THREADS");
  const bool is_chosen =
      count_in("OMP_NUM_THREADS") > 0 || (asked > 0 && !process.blas_is_on_openmp);
  process.wants_one_thread =
      (world_size > 1 && !is_chosen) || (process.blas_is_on_openmp && asked == 1);
  process.searched = true;
}

static void hold(setting *held, int value) {
  if (!held->get || held->depth++ > 0) return;
  held->hosts = held->get();
  held->set(value);
}

static void release(setting *held) {
  if (held->get && --held->depth == 0) held->set(held->hosts);
}

/* On OpenMP, OpenBLAS follows either count, and setting its own overwrites the other. */
static void hold_blas_to_one_thread(void) {
  hold(&process.openmp_threads, 1);
  hold(&process.blas_threads, 1);
}

static void release_blas(void) {
  release(&process.blas_threads);
  release(&process.openmp_threads);
}

void ndls_limit_blas_threads(void) {
  if (!process.searched) find_settings();
  if (process.wants_one_thread) hold_blas_to_one_thread();
}

void ndls_restore_blas_threads(void) {
  if (process.wants_one_thread) release_blas();
}

void ndls_suspend_openmp(void) {
  if (!process.searched) find_settings();
  if (process.blas_is_on_openmp) hold_blas_to_one_thread();
  hold(&process.openmp_levels, 0);
}

void ndls_resume_openmp(void) {
  release(&process.openmp_levels);
  if (process.blas_is_on_openmp) release_blas();
}
