/* Flags that need each other, and flags that make no sense together. */
#include "command/options.h"

static outcome check_refinement(const options *chosen) {
  REQUIRE(chosen->adapt_fraction == 0 || is_adaptive(chosen),
          "--adapt-fraction needs --adapt-tolerance or --adapt-unknowns");
  REQUIRE(chosen->accuracy < 1, "--accuracy is a share of max |u| below 1, such as 1e-3, not %g",
          chosen->accuracy);
  REQUIRE(
      chosen->accuracy == 0 || (chosen->adapt_tolerance == 0 && chosen->adapt_fraction == 0),
      "--accuracy chooses how to refine, and takes neither --adapt-tolerance nor --adapt-fraction");
  return SUCCEEDED;
}

static outcome check_time(const options *chosen) {
  if (!is_in_time(chosen)) {
    REQUIRE(chosen->steps == 0 && !chosen->initial && !chosen->resume,
            "--steps, --initial and --resume need --time T");
    REQUIRE(chosen->event_count == 0, "--event needs --time T");
    return SUCCEEDED;
  }
  REQUIRE(chosen->steps > 0 || chosen->accuracy > 0,
          "--time needs --steps N, or --accuracy to choose them");
  REQUIRE(chosen->steps <= INT32_MAX, "--steps is too large");
  REQUIRE(chosen->accuracy > 0 || !is_adaptive(chosen),
          "with --time, only --accuracy refines the mesh; --adapt-unknowns may be its budget");
  REQUIRE(!chosen->resume || chosen->output, "--resume needs --output, the series to go on with");
  return SUCCEEDED;
}

static outcome check_goal(const options *chosen) {
  const struct {
    bool is_given;
    const char *flag;
  } needs[] = {{chosen->probe_count > 0, "--probe"},
               {chosen->probe_count > 0, "--probe"},
               {chosen->integral_count > 0, "--integral"},
               {chosen->flux_count > 0, "--flux"},
               {chosen->ergodic, "--ergodic"},
               {chosen->command == TRANSPORT, "the command transport"}};
  for (size_t k = 0; k < sizeof needs / sizeof *needs; k++)
    REQUIRE(needs[k].is_given || !(chosen->goal >> k & 1), "--goal %s needs %s",
            ndls_quantity_name(1 << k), needs[k].flag);
  REQUIRE(!chosen->goal || chosen->accuracy > 0 || chosen->verify,
          "--goal says what the error is measured in, and needs --accuracy or --verify");
  return SUCCEEDED;
}

static outcome check_sense(const options *chosen) {
  const bool least = chosen->minimize || chosen->sense == NDLS_HJB_MAX;
  const bool greatest = chosen->maximize || chosen->sense == NDLS_HJB_MIN;
  REQUIRE(!least || !greatest,
          "give either --minimize, which is --sense max, or --maximize, which is --sense min");
  return SUCCEEDED;
}

static outcome check_density(const options *chosen) {
  bool is_constrained = false;
  for (int32_t c = 0; c < chosen->clause_count; c++)
    is_constrained |= chosen->clauses[c].condition == NDLS_CONDITION_CONSTRAINED;
  REQUIRE(chosen->controls || !(chosen->minimize || chosen->maximize || chosen->sense != NO_SENSE ||
                                is_constrained),
          "--minimize, --maximize, --sense and --constrained need --controls");
  REQUIRE(chosen->controls || !chosen->ergodic,
          "density takes --ergodic only with --controls: without --time it gives the invariant "
          "density anyway");
  REQUIRE(!(chosen->goal & NDLS_QUANTITY_CONSTANT),
          "a density has no constant for --goal: use hjb");
  const bool has_start = chosen->start.dimension > 0;
  REQUIRE(!has_start || is_in_time(chosen), "--start needs --time T");
  REQUIRE(!has_start || !chosen->initial, "give either --start or --initial");
  REQUIRE(!is_in_time(chosen) || has_start || chosen->initial || chosen->resume ||
              chosen->event_count > 0 || (chosen->f && !chosen->controls),
          "a density in time needs --start X,Y or --initial EXPR, or else it stays zero");
  return SUCCEEDED;
}

static outcome check_sensitivities(const options *chosen) {
  REQUIRE(chosen->parameter_count > 0,
          "--sensitivities needs a --parameter, such as 'sigma = 0.2'");
  REQUIRE(chosen->probe_count + chosen->integral_count > 0 || chosen->ergodic,
          "--sensitivities needs a --probe or an --integral to differentiate");
  REQUIRE(
      !chosen->resume,
      "--sensitivities takes no --resume: the steps in the series depend on the parameters too");
  return SUCCEEDED;
}

outcome check_combinations(const options *chosen) {
  REQUIRE(!chosen->curved || chosen->mesh,
          "--curved needs --mesh with a Gmsh file of order 2 or more; or give --shape");
  REQUIRE(chosen->command != HJB || chosen->controls,
          "hjb needs --controls, such as 'a = 0:1:11, s = -1:1:2'");
  REQUIRE(chosen->command != NONLINEAR || chosen->F,
          "nonlinear needs --F, such as '-uxx - uyy - exp(u)'");
  REQUIRE(!chosen->guess || !is_in_time(chosen), "with --time, give --initial in place of --guess");
  const int targets = (chosen->target_box.lower.dimension > 0) + (chosen->target_shape != NULL);
  REQUIRE(chosen->command != TRANSPORT || targets == 1 ||
              (targets == 0 && (chosen->periodic || chosen->mesh)), /* it may be a torus */
          "transport needs either --target-box X0,Y0[,Z0]:X1,Y1[,Z1] or --target-shape PHI");
  REQUIRE(chosen->between <= 1, "--between is a share of the way up to 1, not %g", chosen->between);
  REQUIRE(chosen->between == 1 || chosen->probe_count + chosen->inverse_count > 0,
          "--between needs --probe or --inverse");
  REQUIRE(!chosen->ergodic || !has_bounds(chosen),
          "--ergodic takes neither --obstacle nor --ceiling, which would fix u");
  if (chosen->command == DENSITY) TRY(check_density(chosen));
  if (chosen->sensitivities) TRY(check_sensitivities(chosen));
  REQUIRE(chosen->command != EIGEN || chosen->accuracy > 0 || !is_adaptive(chosen),
          "with eigen, only --accuracy refines the mesh; --adapt-unknowns may be its budget");
  TRY(check_sense(chosen));
  TRY(check_refinement(chosen));
  TRY(check_goal(chosen));
  TRY(check_time(chosen));
  const bool has_box = chosen->domain.lower.dimension > 0;
  REQUIRE(chosen->mesh ? !has_box && !chosen->cells_text : has_box && chosen->cells_text,
          "give either --mesh FILE, or --box=X0,Y0[,Z0]:X1,Y1[,Z1] with --cells N");
  return SUCCEEDED;
}
