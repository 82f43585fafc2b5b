// What the tests of nondivls.hpp share.
#ifndef TESTS_BINDINGS_CHECKS_HPP
#define TESTS_BINDINGS_CHECKS_HPP

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <nondivls/nondivls.hpp>

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define CHECK_NEAR(actual, expected, tolerance) CHECK(is_near(actual, expected, tolerance))

// The statement throws an ndls::Error with this status, whose message has these words.
#define CHECK_FAILS(statement, status, words)                                                      \
  CHECK(fails([&] { (void)(statement); }, status, words))

// Ends all ranks, so that none waits for ever.
inline void check(bool holds, const char *text, const char *file, int line) {
  if (holds) return;
  (void)std::fprintf(stderr, "%s:%d: not %s\n", file, line, text);
  std::abort();
}

inline bool is_near(double actual, double expected, double tolerance) {
  if (std::abs(actual - expected) <= tolerance) return true;
  (void)std::fprintf(stderr, "%.12g is not %.12g\n", actual, expected);
  return false;
}

template <class Action>
bool fails(Action action, ndls_status status, const char *words) {
  try {
    action();
  } catch (const ndls::Error &error) {
    if (error.status() == status && std::strstr(error.what(), words)) return true;
    (void)std::fprintf(stderr, "%s: %s\n", ndls::name(error.status()).c_str(), error.what());
  }
  return false;
}

// −Δu = 2 in any dimension.
inline const ndls::Terms poisson = {{{1}, {0, 1}, {0, 0, 1}}, {}, 0, 2};

inline ndls::Mesh square(const ndls::Context &context, int32_t n) {
  return ndls::Mesh::box(context, {0, 0}, {1, 1}, {n, n});
}

inline ndls::Space interval(const ndls::Context &context, int32_t degree = 2) {
  return {ndls::Mesh::box(context, {0}, {1}, {8}), degree};
}

#endif
