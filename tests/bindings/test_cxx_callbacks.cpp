// How long the lambdas of nondivls.hpp live, and where their exceptions go.
// ranks: 1 2
#include <memory>
#include <string>

#include "checks.hpp"

namespace {

using ndls::Point;

// Each lambda captures one, so that its count tells how many are alive.
const auto token = std::make_shared<int>();
long alive() { return token.use_count() - 1; }

ndls::Function parabola() {
  return [kept = token](const Point &p) { return p.x * (1 - p.x); };
}

ndls::TermsFunction counted_poisson() {
  return [kept = token](const Point &) { return poisson; };
}

void test_run_keeps_its_problem(const ndls::Context &context) {
  ndls_run *in_c = nullptr;
  {
    ndls::Problem problem({square(context, 2), 2}, counted_poisson());
    problem.set_dirichlet(parabola());
    ndls::Run run(problem);
    run.add_integral([kept = token](const Point &, const ndls::State &s) { return s.u; });
    in_c = ndls_run_retain(run.get());
  }
  CHECK(alive() == 3);
  const ndls::Solution u = ndls::Run(in_c).solve();
  CHECK_NEAR(ndls::Run(in_c).results(NDLS_QUANTITY_INTEGRALS).values[0], 1.0 / 6, 1e-8);
  ndls_run_destroy(&in_c);
  CHECK(alive() == 0);
}

void test_mesh_keeps_its_level_set(const ndls::Context &context) {
  const auto top = [](const Point &p) { return p.y - 1 - 0.1 * p.x * (1 - p.x); };
  ndls::Mesh mesh =
      square(context, 4).curve(4, [top, kept = token](const Point &p) { return top(p); });
  ndls::Solution u(ndls::Space(mesh.refine_uniform(), 1));
  mesh = {};
  CHECK_NEAR(u.mesh().refine_uniform(2).measure(), 1 + 0.1 / 6, 1e-4);
  CHECK(alive() == 1);
  u = {};
  CHECK(alive() == 0);
}

void test_replacing_frees(const ndls::Context &context) {
  ndls::Problem first(interval(context), poisson), second(first.space(), poisson);
  for (int i = 0; i < 3; i++) first.set_dirichlet(parabola());
  CHECK(alive() == 1);
  second.set_dirichlet(first.dirichlet());
  first.set_dirichlet(nullptr);
  CHECK(alive() == 1 && !first.dirichlet());
  CHECK_FAILS(
      first.set_condition(9, NDLS_CONDITION_ROBIN, [kept = token](const Point &) { return 0; }),
      NDLS_ERROR_ARGUMENT, "9");
  CHECK(alive() == 1);
  second = first;
  CHECK(alive() == 0);
}

void test_monitor_replaces_itself(const ndls::Context &context) {
  ndls::Adapt adapt(context);
  adapt.set_max_steps(1);
  adapt.set_monitor([&adapt, kept = token](const ndls_adapt_step &, const ndls::Solution &) {
    adapt.set_monitor(nullptr);
    CHECK(kept.use_count() == 2);
  });
  ndls::Problem(interval(context), poisson).solve_adaptive(adapt);
  CHECK(alive() == 0 && !adapt.monitor());
}

struct Mine : std::runtime_error {
  Mine() : std::runtime_error("mine") {}
  std::shared_ptr<int> kept = token;
};

// Throws on the last rank alone, after so many calls there.
struct Fuse {
  void operator()() {
    if (is_armed && calls++ == limit) throw Mine();
  }
  bool is_armed;
  int limit, calls = 0;
};

// Gives whether the fuse went, and checks that all ranks then learn of it.
template <class Action>
bool blows(const Fuse &fuse, ndls_status status, Action action) {
  try {
    action();
  } catch (const Mine &) {
    CHECK(fuse.is_armed);
    return true;
  } catch (const ndls::Error &error) {
    CHECK(!fuse.is_armed && error.status() == status);
    return true;
  }
  CHECK(fuse.calls <= fuse.limit);
  return false;
}

// Callbacks throw at calls all through a run, also in the solves that the library could do without.
void test_throwing_at_any_time(const ndls::Context &context) {
  int failures = 0;
  for (int limit = 0;; limit += 1 + limit / 4, failures++) {
    Fuse fuse{context.rank() == context.rank_count() - 1, limit};
    const auto residual = [&fuse, kept = token](const ndls_points &at, const ndls_state &s,
                                                double *values) {
      fuse();
      for (int32_t q = 0; q < at.count; q++) values[q] = -s.grad_sigma[0][0][q] - std::exp(s.u[q]);
    };
    ndls::Nonlinear bratu(interval(context), residual);
    bratu.set_monitor([&fuse](const ndls_nonlinear_step &, const ndls::Solution &u) {
      fuse();
      CHECK(u.norm(NDLS_NORM_MAX) < 1);  // a collective call, which the other rank may miss
    });
    ndls::Run run(bratu);
    run.set_accuracy(1e-4);
    const bool has_blown = blows(fuse, NDLS_ERROR_CALLBACK, [&] { run.solve(); });
    fuse.is_armed = false;
    if (limit < 3 || !has_blown) CHECK_NEAR(run.solve()({0.5}), 0.1405392144, 2e-5);
    if (!has_blown) break;
  }
  CHECK(failures >= 10 && alive() == 0);
}

void test_what_the_ranks_get(ndls::Context context) {
  const bool is_last = context.rank() == context.rank_count() - 1;
  ndls::Problem problem(interval(context), poisson);
  problem.set_dirichlet([is_last](const Point &) { return is_last ? throw Mine() : 0; });
  try {
    problem.solve();
    CHECK(false);
  } catch (const std::runtime_error &error) {
    CHECK((dynamic_cast<const Mine *>(&error) != nullptr) == is_last &&
          std::strstr(error.what(), "mine"));
  }

  // A caller in C gets a status, and the exception does not come back later.
  ndls::Solution u;
  CHECK(ndls_problem_solve(problem.get(), u.out()) == NDLS_ERROR_CALLBACK && alive() == 0);
  problem.set_dirichlet([](const Point &) -> double { throw 7; });
  try {
    problem.solve();
    CHECK(false);
  } catch (const int &thrown) {
    CHECK(thrown == 7);
  }
  problem.set_dirichlet([](const Point &p) -> double { p.reject("too hot"); });
  CHECK_FAILS(problem.solve(), NDLS_ERROR_VALUE, "too hot at x = ");
  problem.set_dirichlet(1);

  Fuse fuse{is_last, 2};
  context.set_progress_handler([&fuse](const ndls_progress &) { fuse(); });
  CHECK(blows(fuse, NDLS_ERROR_CANCELLED, [&] { problem.solve(); }));
  context.set_progress_handler(nullptr);
  CHECK_NEAR(problem.solve()({0.5}), 1.25, 1e-8);
}

// The setter succeeds, so the problem must keep the lambda although the call throws.
void test_throwing_warning_handler() {
  ndls::Context context;
  context.set_warning_handler([kept = token](const char *) { throw Mine(); });
  ndls::Problem problem({square(context, 4).make_periodic({true, true}), 2}, poisson);
  const Fuse fuse{context.rank() == 0, 0};
  CHECK(blows(fuse, NDLS_OK, [&] { problem.set_dirichlet(parabola()); }) == fuse.is_armed);
  CHECK(alive() == 2);
}

void test_bad_arguments(const ndls::Context &context) {
  const ndls::Solution u(ndls::Space(square(context, 2), 2));
  CHECK_FAILS(ndls::Mesh::box(context, {0, 0}, {1}, {2, 2}), NDLS_ERROR_ARGUMENT,
              "`upper` must be 2, not 1");
  CHECK_FAILS(ndls::Space(u.mesh(), 9), NDLS_ERROR_ARGUMENT, "degree");
  CHECK_FAILS(ndls::Mesh::read(context, "absent.msh"), NDLS_ERROR_FILE, "absent.msh");
  CHECK_FAILS(ndls::Problem().solve(), NDLS_ERROR_ARGUMENT, "empty");
  CHECK_FAILS(ndls::Problem(u.space(), ndls::TermsFunction()), NDLS_ERROR_ARGUMENT, "NULL");
  CHECK_FAILS(u({0.5}), NDLS_ERROR_ARGUMENT, "multiple of 2");
  CHECK_FAILS(u.mesh().refine(std::vector<bool>(99)), NDLS_ERROR_ARGUMENT, "marked");
  CHECK_FAILS(u.error(parabola(), NDLS_NORM_GRAD_U), NDLS_ERROR_ARGUMENT, "ndls::State");
  ndls::Problem reader(u.space(), [](const Point &p) {
    return ndls::Terms{{{1}, {0, 1}}, {}, 0, p.input(0).u};
  });
  CHECK_FAILS(reader.solve(), NDLS_ERROR_ARGUMENT, "no such input");
}

}  // namespace

int main() try {
  const ndls::Context context;
  test_run_keeps_its_problem(context);
  test_mesh_keeps_its_level_set(context);
  test_replacing_frees(context);
  test_monitor_replaces_itself(context);
  test_throwing_at_any_time(context);
  test_what_the_ranks_get(context);
  test_throwing_warning_handler();
  test_bad_arguments(context);
  CHECK(alive() == 0);
} catch (const std::exception &error) {
  check(false, error.what(), __FILE__, __LINE__);
}
