// run.h, goal.h, eigen.h and coupled.h.
#ifndef NONDIVLS_CXX_RUN_HPP
#define NONDIVLS_CXX_RUN_HPP

#include <complex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "nonlinear.hpp"

namespace ndls {

/// Numbers, and their estimated absolute errors.
struct Results {
  std::vector<double> values, errors;
};

/// As ndls_eigenpair. What a real one lacks is empty.
struct Eigenpair {
  std::complex<double> value;
  double error;
  Solution real_part, imaginary_part;
  std::string real_path, imaginary_path;
};

class Run : public Handle<ndls_run, ndls_run_retain, ndls_run_destroy> {
 public:
  using Handle::Handle;
  explicit Run(const Problem &problem) { detail::call(ndls_run_create, problem.get(), out()); }
  explicit Run(const Nonlinear &nonlinear) {
    detail::call(ndls_run_create_nonlinear, nonlinear.get(), out());
  }

  // Refinement.

  void set_accuracy(double accuracy) { detail::call(ndls_run_set_accuracy, get(), accuracy); }
  double accuracy() const noexcept { return ndls_run_accuracy(get()); }

  void set_verify(bool verify) { detail::call(ndls_run_set_verify, get(), verify); }
  bool verify() const noexcept { return ndls_run_verify(get()); }

  void set_adapt(const Adapt &adapt) { detail::call(ndls_run_set_adapt, get(), adapt.get()); }
  Adapt adapt() const noexcept { return Adapt(ndls_run_adapt(get())); }

  // Time.

  void set_time(double end, int32_t steps = 0) {
    detail::call(ndls_run_set_time, get(), end, steps);
  }
  /// The end and the steps, unless the run is stationary.
  std::optional<std::pair<double, int32_t>> time() const noexcept {
    std::pair<double, int32_t> both;
    if (!ndls_run_time(get(), &both.first, &both.second)) return std::nullopt;
    return both;
  }

  void set_initial(const Function &initial) {
    detail::set_callback("initial", initial, ndls_run_set_initial, get());
  }
  Function initial() const {
    return detail::get_callback<Function>("initial", ndls_run_initial, get());
  }

  void set_start(const Solution &start) { detail::call(ndls_run_set_start, get(), start.get()); }
  Solution start() const noexcept { return Solution(ndls_run_start(get())); }

  void set_time_monitor(const Monitor<ndls_time_step> &monitor) {
    detail::set_callback("time_monitor", monitor, ndls_run_set_time_monitor, get());
  }
  Monitor<ndls_time_step> time_monitor() const {
    return detail::get_callback<Monitor<ndls_time_step>>("time_monitor", ndls_run_time_monitor,
                                                         get());
  }

  void add_event(Numbers dates, const Event &event) {
    detail::set_callback("", event, ndls_run_add_event, get(), detail::count_of(dates.size()),
                         dates.data());
  }

  // Files.

  void set_output(const std::string &path, bool resume = false) {
    detail::call(ndls_run_set_output, get(), detail::null_if_empty(path), resume);
  }
  /// The path, which is empty for none, and whether the run resumes.
  std::pair<std::string, bool> output() const {
    bool resume = false;
    const char *const path = ndls_run_output(get(), &resume);
    return {detail::text(path), resume};
  }

  void set_exact(const Function &exact) {
    detail::set_callback("exact", exact, ndls_run_set_exact, get());
  }
  Function exact() const { return detail::get_callback<Function>("exact", ndls_run_exact, get()); }

  // Numbers.

  void add_probes(Numbers points) {
    const int32_t d = Problem(ndls_run_problem(get())).space().mesh().dimension();
    detail::call(ndls_run_add_probes, get(), detail::count_of(points.size(), d, "points"),
                 points.data());
  }
  void add_integral(const Integrand &integrand) {
    detail::set_callback("", integrand, ndls_run_add_integral, get());
  }
  void add_flux(Integers tags) {
    detail::call(ndls_run_add_flux, get(), detail::count_of(tags.size()), tags.data());
  }

  void set_goal(uint32_t quantities) { detail::call(ndls_run_set_goal, get(), quantities); }
  uint32_t goal() const noexcept { return ndls_run_goal(get()); }

  void set_eigenvalues(int32_t count) { detail::call(ndls_run_set_eigenvalues, get(), count); }
  int32_t eigenvalues() const noexcept { return ndls_run_eigenvalues(get()); }

  // The solve, and what it has found.

  Solution solve() { return detail::make<Solution>(ndls_run_solve, get()); }
  ndls_run_summary report() const noexcept {
    return get() ? *ndls_run_report(get()) : ndls_run_summary{};
  }

  Results results(ndls_quantity quantity) const {
    const ndls_results *const found = ndls_run_results(get(), quantity);
    detail::require(found != nullptr, "results are those of a run, and of a single kind");
    return {{found->values, found->values + found->count},
            {found->errors, found->errors + found->count}};
  }

  std::vector<Eigenpair> eigenpairs() const {
    std::vector<Eigenpair> pairs;
    for (const ndls_eigenpair &pair : detail::records(ndls_run_eigenpair, get())) {
      pairs.push_back({{pair.real, pair.imaginary},
                       pair.error,
                       Solution(pair.real_part),
                       Solution(pair.imaginary_part),
                       detail::text(pair.real_path),
                       detail::text(pair.imaginary_path)});
    }
    return pairs;
  }
};

/// `backward` has an entry for each run, or none.
inline std::vector<Solution> solve_coupled(Span<const Run> runs,
                                           const std::vector<bool> &backward = {}) {
  detail::require(!runs.empty(), "there are no runs to solve");
  const int32_t count = detail::count_of(runs.size());
  const auto directions =
      backward.empty() ? detail::Flags(count) : detail::Flags(backward, count, "backward");
  std::vector<ndls_solution *> found(runs.size());
  std::vector<Solution> solutions(runs.size());
  const detail::Call frame(runs[0].get());
  const ndls_status status =
      ndls_run_solve_coupled(count, detail::pointers(runs).data(), directions.data(), found.data());
  for (std::size_t i = 0; i < runs.size(); i++) *solutions[i].out() = found[i];
  frame.finish(status);
  return solutions;
}

}  // namespace ndls

#endif
