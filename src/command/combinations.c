/* Flags that need each other, and flags that make no sense together. */
#include "command/options.h"

static outcome check_refinement(const options *chosen) {
  REQUIRE(chosen->adapt_fraction == ABSENT || is_adaptive(chosen),
          "--adapt-fraction needs --adapt-tolerance or --adapt-unknowns");
  REQUIRE(chosen->accuracy < 1, "--accuracy is a share of max |u| below 1, such as 1e-3, not %g",
          chosen->accuracy);
  REQUIRE(
      chosen->accuracy == ABSENT ||
          (chosen->adapt_tolerance == ABSENT && chosen->adapt_fraction == ABSENT),
      "--accuracy chooses how to refine, and takes neither --adapt-tolerance nor --adapt-fraction");
  return SUCCEEDED;
}

static outcome check_time(const options *chosen) {
  if (!is_in_time(chosen)) {
    REQUIRE(chosen->steps == 0 && !chosen->initial && !chosen->resume,
            "--steps, --initial and --resume need --time T");
    return SUCCEEDED;
  }
  REQUIRE(chosen->steps > 0 || chosen->accuracy > 0,
          "--time needs --steps N, or --accuracy to choose them");
  REQUIRE(chosen->steps <= INT32_MAX, "--steps is too large");
  REQUIRE(chosen->accuracy > 0 || !is_adaptive(chosen),
          "with --time, only --accuracy refines the mesh; --adapt-unknowns may be its budget");
  REQUIRE(!chosen->ergodic, "--ergodic is for a stationary problem: in time, --initial fixes u");
  REQUIRE(!chosen->resume || chosen->output, "--resume needs --output, the series to go on with");
  return SUCCEEDED;
}

outcome check_combinations(const options *chosen) {
  REQUIRE(!chosen->curved || chosen->mesh,
          "--curved needs --mesh with a Gmsh file of order 2 or more; or give --shape");
  REQUIRE(chosen->command != HJB || chosen->controls,
          "hjb needs --controls, such as 'a = 0:1:11, s = -1:1:2'");
  REQUIRE(chosen->command != TRANSPORT ||
              (chosen->target_box.lower.dimension > 0) != (chosen->target_shape != NULL),
          "transport needs either --target-box X0,Y0[,Z0]:X1,Y1[,Z1] or --target-shape PHI");
  REQUIRE(!chosen->ergodic || !has_bounds(chosen),
          "--ergodic takes neither --obstacle nor --ceiling, which would fix u");
  TRY(check_refinement(chosen));
  return check_time(chosen);
}
