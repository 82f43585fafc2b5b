// The settings of problem.h and boundary.h, which linear and nonlinear equations share.
#ifndef NONDIVLS_CXX_EQUATION_HPP
#define NONDIVLS_CXX_EQUATION_HPP

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "solution.hpp"

namespace ndls {

/// What was set for a group of facets.
struct Condition {
  ndls_condition kind;
  BoundaryFunction terms;
};

namespace detail {

inline ndls_problem *problem_of(ndls_problem *problem) noexcept { return problem; }
inline ndls_problem *problem_of(ndls_nonlinear *nonlinear) noexcept {
  return ndls_nonlinear_problem(nonlinear);
}

inline std::string condition_name(int32_t tag) { return "condition " + std::to_string(tag); }

template <class Wrapper>
auto pointers(Span<const Wrapper> wrappers) {
  std::vector<decltype(wrappers[0].get())> all;
  all.reserve(wrappers.size());
  for (const Wrapper &wrapper : wrappers) all.push_back(wrapper.get());
  return all;
}

}  // namespace detail

/// The base of Problem and of Nonlinear.
template <class T, T *(*retain)(T *), void (*destroy)(T **)>
class Equation : public Handle<T, retain, destroy> {
 public:
  using Handle<T, retain, destroy>::Handle;

  /// For a call of C. It is borrowed.
  ndls_problem *problem() const noexcept { return detail::problem_of(this->get()); }

  // The data.

  void set_space(const Space &space) {
    detail::call(ndls_problem_set_space, problem(), space.get());
  }
  Space space() const noexcept { return Space(ndls_problem_space(problem())); }

  void set_dirichlet(const Function &g) {
    detail::set_callback("dirichlet", g, ndls_problem_set_dirichlet, problem());
  }
  Function dirichlet() const {
    return detail::get_callback<Function>("dirichlet", ndls_problem_dirichlet, problem());
  }

  void set_condition(int32_t tag, ndls_condition kind, const BoundaryFunction &terms = {}) {
    detail::set_callback(detail::condition_name(tag), terms, ndls_problem_set_condition, problem(),
                         tag, kind);
  }
  std::optional<Condition> condition(int32_t tag) const {
    ndls_condition kind = NDLS_CONDITION_DIRICHLET;
    ndls_boundary_fn terms = nullptr;
    void *user = nullptr;
    if (!ndls_problem_condition(problem(), tag, &kind, &terms, &user)) return std::nullopt;
    return Condition{
        kind, {terms, user, detail::Attachment::find(problem(), detail::condition_name(tag))}};
  }

  void set_inputs(Span<const Solution> inputs) {
    detail::call(ndls_problem_set_inputs, problem(), detail::count_of(inputs.size()),
                 detail::pointers(inputs).data());
  }
  std::vector<Solution> inputs() const {
    int32_t count = 0;
    ndls_solution *const *const first = ndls_problem_inputs(problem(), &count);
    return std::vector<Solution>(first, first + count);
  }

  void set_time(double time) { detail::call(ndls_problem_set_time, problem(), time); }
  double time() const noexcept { return ndls_problem_time(problem()); }

  void set_ergodic(bool ergodic) { detail::call(ndls_problem_set_ergodic, problem(), ergodic); }
  bool ergodic() const noexcept { return ndls_problem_ergodic(problem()); }

  // The discretization.

  void set_method(ndls_method method) { detail::call(ndls_problem_set_method, problem(), method); }
  ndls_method method() const noexcept { return ndls_problem_method(problem()); }

  void set_scaling(ndls_scaling scaling) {
    detail::call(ndls_problem_set_scaling, problem(), scaling);
  }
  ndls_scaling scaling() const noexcept { return ndls_problem_scaling(problem()); }

  void set_weights(ndls_weights weights) {
    detail::call(ndls_problem_set_weights, problem(), weights);
  }
  ndls_weights weights() const noexcept { return ndls_problem_weights(problem()); }

  void set_functional(ndls_functional functional) {
    detail::call(ndls_problem_set_functional, problem(), functional);
  }
  ndls_functional functional() const noexcept { return ndls_problem_functional(problem()); }

  void set_quadrature(int32_t degree) {
    detail::call(ndls_problem_set_quadrature, problem(), degree);
  }
  int32_t quadrature() const noexcept { return ndls_problem_quadrature(problem()); }

  // The linear solver.

  void set_solver(ndls_solver solver) { detail::call(ndls_problem_set_solver, problem(), solver); }
  ndls_solver solver() const noexcept { return ndls_problem_solver(problem()); }

  void set_tolerances(double rtol, double estimator_fraction) {
    detail::call(ndls_problem_set_tolerances, problem(), rtol, estimator_fraction);
  }
  std::pair<double, double> tolerances() const noexcept {
    std::pair<double, double> both;
    ndls_problem_tolerances(problem(), &both.first, &both.second);
    return both;
  }

  void set_max_iterations(int32_t iterations) {
    detail::call(ndls_problem_set_max_iterations, problem(), iterations);
  }
  int32_t max_iterations() const noexcept { return ndls_problem_max_iterations(problem()); }

  void set_petsc_options(const std::string &options) {
    detail::call(ndls_problem_set_petsc_options, problem(), options.c_str());
  }
  std::string petsc_options() const { return detail::text(ndls_problem_petsc_options(problem())); }

  void set_changing_terms(uint32_t terms) {
    detail::call(ndls_problem_set_changing_terms, problem(), terms);
  }
  uint32_t changing_terms() const noexcept { return ndls_problem_changing_terms(problem()); }

  void set_preconditioner_reuse(bool reuse) {
    detail::call(ndls_problem_set_preconditioner_reuse, problem(), reuse);
  }
  bool preconditioner_reuse() const noexcept {
    return ndls_problem_preconditioner_reuse(problem());
  }

  ndls_report report() const noexcept {
    return problem() ? *ndls_problem_report(problem()) : ndls_report{};
  }
};

}  // namespace ndls

#endif
