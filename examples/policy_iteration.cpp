// Policy iteration, written by hand: steer a diffusion out of a square as fast as possible. The
// mean exit time solves max over |b| ≤ 1 of (−ε Δu + b·∇u − 1) = 0, with u = 0 on the boundary.
// ndls::Hjb is the ready-made way.
//
//     c++ -std=c++17 policy_iteration.cpp $(pkg-config --cflags --libs nondivls) -o policy &&
//     ./policy
//
// test:
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <nondivls/nondivls.hpp>
#include <stdexcept>

namespace {

// The equation under the policy that is best for the input: b = ∇u / |∇u|.
ndls::Terms best_policy(const ndls::Point &p) {
  const ndls::Vector gradient = p.input(0).gradient;
  const double slope = std::hypot(gradient[0], gradient[1]);
  ndls::Terms terms;
  for (int i = 0; i < 2; i++) {
    terms.A[i][i] = 0.1;
    terms.b[i] = slope > 0 ? gradient[i] / slope : 0;
  }
  terms.f = 1;
  return terms;
}

void iterate() {
  const ndls::Context context;
  const ndls::Space space(ndls::Mesh::box(context, {-1, -1}, {1, 1}, {32, 32}), 3);
  ndls::Problem problem(space, best_policy);
  ndls::Solution u(space);

  for (int step = 1; step <= 30; step++) {
    problem.set_inputs({u});
    const ndls::Solution next = problem.solve();
    const double update = problem.norm(next - u), longest = next.norm(NDLS_NORM_MAX);
    u = next;
    if (context.rank() == 0) {
      std::printf("step %d: update %.2e, estimator %.2e, longest time %.5f\n", step, update,
                  u.estimator(), longest);
    }
    // The policy may go on flickering at a few points for ever, so a fixed tolerance would not do.
    if (update <= 0.1 * u.estimator()) return;
  }
  throw std::runtime_error("the policy did not settle");
}

}  // namespace

int main() {
  try {
    iterate();
  } catch (const std::exception &error) {
    (void)std::fprintf(stderr, "%s\n", error.what());
    return EXIT_FAILURE;
  }
  return EXIT_SUCCESS;
}
