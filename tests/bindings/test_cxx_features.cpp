// Each feature through nondivls.hpp, against a closed form.
// ranks: 2
#include <nondivls/nondivls_petsc.hpp>
#include <numeric>

#include "checks.hpp"

// So that every method is compiled.
template class ndls::Equation<ndls_nonlinear, ndls_nonlinear_retain, ndls_nonlinear_destroy>;

namespace {

using ndls::Point;
using ndls::State;
using ndls::Terms;

const double pi = std::acos(-1.0);
const Terms heat = {{{1}}};

double sine(const Point &p) { return std::sin(pi * p.x); }

void test_meshes(const ndls::Context &context) {
  const std::vector<double> corners = {0, 0, 2, 0, 0, 1, 2, 1};
  const int32_t cells[] = {0, 1, 2, 1, 3, 2};
  ndls::MeshBuilder builder(context, 2);
  if (context.rank() == 0) {
    builder.set_vertices(corners);
    builder.set_cells(cells);
    builder.tag_cells({}, {5, 6});
    builder.tag_facets({0, 1}, {7});
    builder.name_group(NDLS_ENTITY_FACET, 7, "floor");
  }
  const ndls::Mesh mesh = builder.build().refine_uniform().rebalance(1);
  CHECK(mesh.group_size(NDLS_ENTITY_FACET, mesh.find_group(NDLS_ENTITY_FACET, "floor")) == 2);
  CHECK(mesh.group_tags(NDLS_ENTITY_CELL).size() == 2 && mesh.upper_corner()[0] == 2);
  CHECK(ndls::Mesh(context, 2, corners, cells).measure() == 2);
  const std::vector<double> even(mesh.local_cells().size() / 3, 1);
  CHECK(mesh.refine(mesh.mark_bulk(even, 1)).cell_count() >= 16);
}

// −u'' = 2 with u(0) = 0 and u + u' = 2 at 1 gives u = 2.5 x − x².
void test_linear_problem(const ndls::Context &context) {
  ndls::Problem problem(interval(context), poisson);
  problem.set_condition(2, NDLS_CONDITION_ROBIN, ndls::BoundaryTerms{2, 1});
  CHECK(problem.condition(2)->kind == NDLS_CONDITION_ROBIN && !problem.condition(1));
  ndls::Solution u = problem.solve();
  const auto exact = [](const Point &p) {
    return State{2.5 * p.x - p.x * p.x, {2.5 - 2 * p.x}, {{{-2}}}};
  };
  CHECK_NEAR(u.error(exact, NDLS_NORM_H_HESSIAN) + u.error(exact, NDLS_NORM_GRAD_U), 0, 1e-8);
  CHECK_NEAR((2 * u - ndls::Solution::interpolate(u.space(), 1)).gradient({0.25})[0], 4, 1e-7);
  const ndls::Samples samples = u.evaluate({0.5, 3});
  CHECK(samples.inside[0] && !samples.inside[1] && is_near(samples.grad_sigma[0], -2, 1e-7));
  CHECK(u.findings().empty() && problem.ellipticity().min_eigenvalue == 1);

  u.set_cell_field("eta", 1, u.indicators());
  ndls::Series(context, "cxx.xdmf").append(u);
  const ndls::Solution last = ndls::Series::resume(context, "cxx.xdmf").second;
  CHECK(last({1}) == u({1}) && last.cell_field("eta").size() == u.indicators().size());

  Vec x = nullptr;
  ndls::assemble(problem, nullptr, &x);
  ndls::to_vec(u, x);
  CHECK_NEAR(ndls::solution_from_vec(problem, x)({1}), 1.5, 1e-8);
  CHECK(VecDestroy(&x) == 0);
}

// −u'' is 0 up to ½ and then 8, so that u(½) = ½.
void test_table(const ndls::Context &context) {
  const ndls::Table steps(context, {2}, {0, 8}, {}, {}, NDLS_TABLE_CONSTANT);
  const ndls::Space space(ndls::Mesh::box(context, {0}, {1}, {7}), 2);
  ndls::Problem problem(space, [steps](const Point &p) {
    return Terms{{{1}}, {}, 0, steps({p.x})};
  });
  CHECK_NEAR(problem.solve_accurately(1e-4)({0.5}), 0.5, 1e-4);
  CHECK(ndls::Table::uneven(context, {{0, 1, 3}}, {0, 2, 6})({2}) == 4);
}

// −u'' + u'² = 0 with u(0) = 0 and u'(1) = exp u(1) / 2 gives u = −log(1 − x / 2).
void test_residuals(const ndls::Context &context) {
  const auto residual = [](const Point &, const State &s) {
    return s.gradient[0] * s.gradient[0] - s.hessian[0][0];
  };
  const auto slopes = [](const Point &, const State &s) {
    return Terms{{{1}}, {2 * s.gradient[0]}, 0, s.gradient[0] * s.gradient[0]};
  };
  const ndls::Space space = interval(context, 4);
  for (ndls::Nonlinear equation :
       {ndls::Nonlinear(space, residual), ndls::Nonlinear(space, residual, slopes),
        ndls::Nonlinear::from_linearization(space, slopes)}) {
    equation.set_residual_condition(2, [](const Point &p, const State &s) {
      return p.normal()[0] * s.gradient[0] - std::exp(s.u) / 2;
    });
    const ndls::Solution u = equation.solve();
    CHECK_NEAR(u({1}), std::log(2), 1e-4);
    CHECK_NEAR(equation.ellipticity(u).min_eigenvalue, 1, 1e-5);
    CHECK(!equation.history().empty() && equation.residual_condition(2) &&
          !equation.residual_condition(1));
  }
}

void test_named_equations(const ndls::Context &context) {
  const ndls::Space space = interval(context);
  CHECK_NEAR(ndls::MongeAmpere(space, 2).solve()({0.5}), -0.25, 1e-6);

  ndls::Hjb finite(space, NDLS_HJB_MAX, 2, [](const Point &, int control) {
    return Terms{{{1.0 + control}}, {}, 0, 2};
  });
  finite.name_control("a", {1, 2});
  CHECK_NEAR(finite.solve()({0.5}), 0.125, 1e-6);
  ndls::Hjb given(
      space, 1,
      [](const ndls_points &at, const ndls_state &, ndls_terms &out, double *const *control) {
        for (int32_t q = 0; q < at.count; q++) out.A[0][0][q] = out.f[q] = control[0][q] = 3;
      });
  CHECK(given.solve().cell_field("control")[0] == 3);

  auto capped = ndls::Nonlinear::linear(space, poisson);
  capped.set_ceiling(1.0 / 16);  // which u meets at ¼
  CHECK_NEAR(capped.solve_accurately(1e-3)({0.125}), 3.0 / 64, 1e-4);

  auto transport = ndls::Transport::to_box(interval(context, 4), {1}, {2});
  transport.set_target([](const Point &p) { return p.x; });
  const ndls::Solution potential = transport.solve();
  CHECK_NEAR(potential.map({0.5})[0], std::sqrt(2.5), 1e-3);
  CHECK_NEAR(potential.inverse({std::sqrt(2.5)})[0], 0.5, 1e-3);
}

void test_time(const ndls::Context &context) {
  const ndls::Problem problem(interval(context, 3), heat);
  ndls::Evolution evolution(problem, sine);
  evolution.add_event({0.02}, [](const Point &, double before) { return 3 * before; });
  evolution.add_event({0.04}, [](const ndls_points &at, ndls_event &event) {
    ndls::read(event, at.count, at.x, event.after);
  });
  evolution.set_monitor([](const ndls_time_step &step, const ndls::Solution &, bool &stop) {
    stop = step.index == 10;
  });
  CHECK_NEAR(evolution.run(0.1, 20)({0.5}), 3 * std::exp(-pi * pi * 0.05), 2e-3);

  ndls::Density density(problem.space(), heat);
  density.set_start({0.5});
  ndls::Run run(density);
  run.set_time(0.2);
  run.set_accuracy(1e-2);
  CHECK_NEAR(run.solve().mass(), 4 / pi * std::exp(-pi * pi * 0.2), 2e-3);
}

void test_runs(const ndls::Context &context) {
  const ndls::Space space = interval(context, 4);
  ndls::Run run(ndls::Problem(space, poisson));
  run.add_probes({0.5, 0.25});
  const ndls::Solution u = run.solve();
  const auto by_f = [](const ndls_points &at, const ndls_pullback &by) {
    for (int32_t r = 0; r < by.row_count; r++)
      by.rows[r].sums[0] += std::accumulate(by.rows[r].f, by.rows[r].f + at.count, 0.0);
  };
  CHECK_NEAR(ndls::differentiate(run, u, NDLS_QUANTITY_PROBES, {2}, by_f).values[1], 3.0 / 32,
             1e-6);
  CHECK_NEAR(ndls::derivative_fields(run, u, NDLS_QUANTITY_PROBES, {1, 0}).f({0.25}), 0.125, 1e-3);
  run.set_eigenvalues(1);
  run.solve();
  CHECK_NEAR(run.eigenpairs().at(0).value.real(), pi * pi, 1e-5);

  // −u'' = v and −v'' = sin πx.
  const ndls::Run first(ndls::Problem(space, [](const Point &p) {
    return Terms{{{1}}, {}, 0, p.input(1).u};
  }));
  const ndls::Run second(ndls::Problem(space, [](const Point &p) {
    return Terms{{{1}}, {}, 0, sine(p)};
  }));
  CHECK_NEAR(ndls::solve_coupled({first, second})[0]({0.5}), std::pow(pi, -4), 1e-5);
}

void test_marker(const ndls::Context &context) {
  ndls::Adapt adapt(context);
  adapt.set_max_steps(3);
  adapt.set_marker([](const ndls::Solution &, ndls::Span<bool> marked) {
    std::fill(marked.begin(), marked.end(), true);
  });
  ndls::Problem(interval(context, 1), poisson).solve_adaptive(adapt);
  CHECK(adapt.history().back().cells == 32 && ndls::name(adapt.stop_reason()) == "steps");
}

}  // namespace

int main() try {
  const ndls::Context world;
  ndls::Context context = ndls::context_on(ndls::comm(world));
  context.set_warning_handler(nullptr);
  test_meshes(context);
  test_linear_problem(context);
  test_table(context);
  test_residuals(context);
  test_named_equations(context);
  test_time(context);
  test_runs(context);
  test_marker(context);
} catch (const std::exception &error) {
  check(false, error.what(), __FILE__, __LINE__);
}
