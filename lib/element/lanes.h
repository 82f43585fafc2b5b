/* Kernels work on groups of cells, one cell in each lane of a vector. */
#ifndef NDLS_ELEMENT_LANES_H
#define NDLS_ELEMENT_LANES_H

#include <stdint.h>

enum { NDLS_LANES = 4 };

/* Arrays of doubles from a pool may be read as arrays of these. They are never passed by value,
 * because that ABI differs between the instruction sets below. */
typedef double ndls_lanes __attribute__((vector_size(NDLS_LANES * sizeof(double))));

/* Picks lanes of two vectors; those of `b` are numbered after those of `a`. */
#if defined(__clang__) || __GNUC__ >= 12
#define NDLS_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define NDLS_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (__typeof__((a) < (b))){__VA_ARGS__})
#endif

/* A kernel is compiled for AVX2 with FMA as well, and the loader picks what the processor runs.
 * AVX-512 gains nothing here, since memory and the host's callbacks set the pace. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define NDLS_KERNEL __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define NDLS_KERNEL
#endif

/* For a kernel's body, so that its constant arguments unroll its loops. */
#ifdef NDLS_COMPACT_KERNELS
#define NDLS_INLINE static inline
#else
#define NDLS_INLINE static inline __attribute__((always_inline))
#endif

/* Before a short loop inside one that must vectorize. */
#define NDLS_UNROLL _Pragma("GCC unroll 8")

/* Before a loop over points that holds structs, which `omp simd` would keep in memory. */
#ifdef __clang__
#define NDLS_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define NDLS_INDEPENDENT _Pragma("GCC ivdep")
#endif

/* Calls `body(d, ...)` with the dimension as a constant. */
#define NDLS_WITH_DIMENSION(dimension, body, ...)                                                  \
  ((dimension) == 2   ? body(2, __VA_ARGS__)                                                       \
   : (dimension) == 3 ? body(3, __VA_ARGS__)                                                       \
                      : body(1, __VA_ARGS__))

#endif
