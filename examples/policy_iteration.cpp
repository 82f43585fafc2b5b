// Policy iteration, written by hand: steer a diffusion out of a square as fast as possible. The
// mean exit time solves max over |b| ≤ 1 of (−ε Δu + b·∇u − 1) = 0, with u = 0 on the boundary.
// ndls_hjb_create_with_optimizer() is the ready-made way.
//
//     c++ policy_iteration.cpp $(pkg-config --cflags --libs nondivls) -o policy && ./policy
//
// test:
#include <nondivls/nondivls.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>

namespace {

// Owns one reference. A call that returns a handle writes it to out().
template <typename T, void (*destroy)(T **)>
class Handle {
 public:
  Handle() = default;
  Handle(const Handle &) = delete;
  Handle &operator=(const Handle &) = delete;
  ~Handle() { destroy(&pointer_); }
  operator T *() const { return pointer_; }
  T **out() {
    destroy(&pointer_);
    return &pointer_;
  }

 private:
  T *pointer_ = nullptr;
};

using Solution = Handle<ndls_solution, ndls_solution_destroy>;

// The equation under the policy that is best for the input: b = ∇u / |∇u|.
int best_policy(const ndls_points *at, ndls_terms *out, void * /*user*/) {
  const ndls_state &last = *at->inputs[0];
  for (int32_t q = 0; q < at->count; q++) {
    const double slope = std::hypot(last.sigma[0][q], last.sigma[1][q]);
    for (int i = 0; i < 2; i++) {
      out->A[i][i][q] = 0.1;
      out->b[i][q] = slope > 0 ? last.sigma[i][q] / slope : 0;
    }
    out->f[q] = 1;
  }
  return 0;
}

void iterate(ndls_context *context) {
  const auto check = [context](ndls_status status) {
    if (status != NDLS_OK) throw std::runtime_error(ndls_context_message(context));
  };
  const double lower[] = {-1, -1}, upper[] = {1, 1};
  const int32_t cells[] = {32, 32};
  Handle<ndls_mesh, ndls_mesh_destroy> mesh;
  Handle<ndls_space, ndls_space_destroy> space;
  Handle<ndls_coefficient, ndls_coefficient_destroy> coefficient;
  Handle<ndls_problem, ndls_problem_destroy> problem;
  Solution u, next, update;
  check(ndls_mesh_create_box(context, 2, lower, upper, cells, mesh.out()));
  check(ndls_space_create(mesh, 3, space.out()));
  check(ndls_coefficient_create(context, best_policy, nullptr, coefficient.out()));
  check(ndls_problem_create(space, coefficient, problem.out()));
  check(ndls_solution_create(space, nullptr, nullptr, u.out()));

  for (int step = 1; step <= 30; step++) {
    ndls_solution *const inputs[] = {u};
    double size = 0, longest = 0;
    check(ndls_problem_set_inputs(problem, 1, inputs));
    check(ndls_problem_solve(problem, next.out()));
    check(ndls_solution_combine(1, next, -1, u, update.out()));
    check(ndls_problem_norm(problem, update, &size));
    check(ndls_solution_norm(next, NDLS_NORM_MAX, &longest));
    *u.out() = ndls_solution_retain(next);
    const double eta = ndls_solution_estimator(u);
    if (ndls_context_rank(context) == 0) {
      std::printf("step %d: update %.2e, estimator %.2e, longest time %.5f\n", step, size, eta,
                  longest);
    }
    // The policy may go on flickering at a few points for ever, so a fixed tolerance would not do.
    if (size <= 0.1 * eta) return;
  }
  throw std::runtime_error("the policy did not settle");
}

}  // namespace

int main() {
  Handle<ndls_context, ndls_context_destroy> context;
  if (ndls_context_create(context.out()) != NDLS_OK) return EXIT_FAILURE;
  try {
    iterate(context);
  } catch (const std::exception &error) {
    (void)std::fprintf(stderr, "%s\n", error.what());
    return EXIT_FAILURE;
  }
  return EXIT_SUCCESS;
}
