/* What one core can do: the rate at which it reads memory, and its peak arithmetic with vectors of
 * four doubles. Prints one line of JSON. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef double vector __attribute__((vector_size(32)));

#if defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12
#define WIDE                                                                                       \
  __attribute__((target_clones("arch=x86-64-v3", "default"), optimize("fp-contract=fast")))
#else
#define WIDE
#endif

enum { CHAINS = 12, VECTORS = CHAINS << 20, STEPS = 20 << 20, TRIES = 40 };

static volatile double sink = 1;

static double now(void) {
  struct timespec time;
  (void)timespec_get(&time, TIME_UTC);
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

WIDE static void read_all(const vector *data) {
  vector sums[CHAINS] = {{0}};
  for (int64_t i = 0; i < VECTORS; i += CHAINS) {
    for (int32_t c = 0; c < CHAINS; c++) sums[c] += data[i + c];
  }
  for (int32_t c = 0; c < CHAINS; c++) sink = sums[c][0] + sums[c][1] + sums[c][2] + sums[c][3];
}

WIDE static void multiply_and_add(const vector *data) {
  vector chains[CHAINS];
  for (int32_t c = 0; c < CHAINS; c++) chains[c] = data[c];
  for (int64_t i = 0; i < STEPS; i++) {
    for (int32_t c = 0; c < CHAINS; c++) chains[c] = chains[c] * 0.5 + 1;
  }
  for (int32_t c = 0; c < CHAINS; c++)
    sink = chains[c][0] + chains[c][1] + chains[c][2] + chains[c][3];
}

static double best_seconds(void (*work)(const vector *), const vector *data) {
  double best = 0;
  for (int32_t i = 0; i < TRIES; i++) {
    const double start = now();
    work(data);
    const double seconds = now() - start;
    if (i == 0 || seconds < best) best = seconds;
  }
  return best;
}

int main(void) {
  vector *const data = aligned_alloc(sizeof(vector), VECTORS * sizeof(vector));
  if (!data) return 1;
  for (int64_t i = 0; i < VECTORS; i++) data[i] = (vector){(double)i, 1, 2, 3};
  printf("{\"bytes_per_s\": %g, \"flops_per_s\": %g}\n",
         (double)VECTORS * sizeof(vector) / best_seconds(read_all, data),
         8.0 * CHAINS * STEPS / best_seconds(multiply_and_add, data));
  free(data);
  return 0;
}
