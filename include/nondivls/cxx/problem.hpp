// The linear problems of problem.h, accuracy.h and density.h.
#ifndef NONDIVLS_CXX_PROBLEM_HPP
#define NONDIVLS_CXX_PROBLEM_HPP

#include "adapt.hpp"
#include "equation.hpp"

namespace ndls {

/// Terms for several problems. Each of those also takes a lambda directly.
class Coefficient
    : public Handle<ndls_coefficient, ndls_coefficient_retain, ndls_coefficient_destroy> {
 public:
  using Handle::Handle;
  Coefficient(const Context &context, const TermsFunction &terms) {
    detail::create_with(terms, out(), ndls_coefficient_create, context.get());
  }
};

class Problem : public Equation<ndls_problem, ndls_problem_retain, ndls_problem_destroy> {
 public:
  using Equation::Equation;
  Problem(const Space &space, const Coefficient &coefficient) {
    detail::call(ndls_problem_create, space.get(), coefficient.get(), out());
  }
  Problem(const Space &space, const TermsFunction &terms)
      : Problem(space, Coefficient(Context::of(space), terms)) {}

  static void check_size(const Context &context, int32_t dimension, int64_t cell_count,
                         int32_t degree) {
    detail::call(ndls_problem_check_size, context.get(), dimension, cell_count, degree);
  }

  void set_guess(const Solution &guess) {
    detail::call(ndls_problem_set_guess, get(), guess.get());
  }
  Solution guess() const noexcept { return Solution(ndls_problem_guess(get())); }

  Solution solve() { return detail::make<Solution>(ndls_problem_solve, get()); }
  Solution solve_adaptive(const Adapt &adapt) {
    return detail::make<Solution>(ndls_problem_solve_adaptive, get(), adapt.get());
  }
  Solution solve_accurately(double accuracy, const Adapt &adapt = {}) {
    return detail::make<Solution>(ndls_problem_solve_accurately, get(), accuracy, adapt.get());
  }

  /// These two also store what they return in the solution.
  double verify(const Solution &u) {
    return detail::ask<double>(ndls_problem_verify, get(), u.get());
  }
  double estimate(const Solution &u) {
    return detail::ask<double>(ndls_problem_estimate, get(), u.get());
  }

  double norm(const Solution &u) { return detail::ask<double>(ndls_problem_norm, get(), u.get()); }
  double hessian_error(const Solution &u, const Function &exact) {
    return detail::ask<double>(ndls_problem_hessian_error, get(), u.get(), exact.function(),
                               exact.user());
  }
  ndls_ellipticity ellipticity() {
    return *detail::ask<const ndls_ellipticity *>(ndls_problem_ellipticity, get());
  }
};

/// The forward equation for the density of a diffusion.
class Density : public Problem {
 public:
  Density() = default;
  Density(const Space &space, const Coefficient &coefficient) {
    detail::call(ndls_density_create, space.get(), coefficient.get(), out());
  }
  Density(const Space &space, const TermsFunction &terms)
      : Density(space, Coefficient(Context::of(space), terms)) {}

  /// That of the process behind a Problem or a Nonlinear.
  template <class Process>
  static Density controlled(const Process &process, const Solution &value = {},
                            const Coefficient &turnover = {}) {
    return detail::make<Density>(ndls_density_create_controlled, process.problem(), value.get(),
                                 turnover.get());
  }

  void set_start(Numbers point) {
    detail::call(ndls_density_set_start, get(),
                 detail::optionally(point, space().mesh().dimension(), "point"));
  }
  Numbers start() const noexcept {
    return detail::view(ndls_density_start(get()), space().mesh().dimension());
  }
};

}  // namespace ndls

#endif
