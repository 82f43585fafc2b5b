"""Problems on which least squares alone is far off: they are right, or say that they are not.

The true values come from quadrature of the one-dimensional formulas and from closed forms. Those
of the checkerboards are limits of monotone differences.
"""

import json
import math
import os
import unittest
from typing import Any

from driver import Driver

STRIP = "--box=-1,0:1,1 --neumann '3,4: 0' --dirichlet '2: 1' --probe 0,.5"
BARRIER = "--A .05,0,0,.05 --b 'pi sin(2pi x)+.2, 0'"
SQUARE = "--box=0,0:1,1 --f 1 --probe .5,.5"
FELLER = ("solve --box=0,0:1,.1 --cells 10,1 --A .08x,0,0,0 --c .05 --robin '2: .05, 0' "
          "--probe .04,.05")
DISK = os.path.join(os.environ["MESH_DIR"], "curved_disk_5.msh")
ENVELOPE = "monge-ampere --box=-1,-1:1,1 --f 0 --g=-x*y --probe 0,0"


def checkerboard(coupling: float) -> str:
    entry = f"{coupling}sign(sin(4pi x) sin(4pi y))"
    return f"solve {SQUARE} --A '1, {entry}, {entry}, 1'"


# The words, the accuracy, the true value, and max |u|.
REACHED = {
    "barrier": (f"solve {STRIP} --cells 8 {BARRIER}", 1e-4, 0.0179862, 1),
    "barrier along z": ("solve --box=0,0,-1:.25,.25,1 --cells 1,1,8 --A .05,0,0,0,.05,0,0,0,.05 "
                        "--b '0, 0, pi sin(2pi z)+.2' --neumann '1,2,3,4: 0' --dirichlet '6: 1' "
                        "--probe .1,.1,0", 1e-2, 0.0179862, 1),
    "passage": ("solve --box=-2,0:1,1 --cells 12,4 --A .1,0,0,.1 --b '4x(x^2-1), 0' --f 1 "
                "--neumann '1,3,4: 0' --probe=-1,.5", 1e-3, 25527.09, 25527.3),
    "tilted": ("solve --box=-2,0:2,1 --cells 16,4 --A .1,0,0,.1 --b '4x(x^2-1)+.1, 0' --f x "
               "--neumann 'all: 0' --ergodic", 1e-3, -0.750609, 1),
    "dividends": ("hjb --sense min --box=0,0:5,.5 --cells 10,1 --controls l=0:30:2 --A .5,0,0,0 "
                  "--b l-.5,0 --c .1 --f l --free 3,4 --neumann '2: 1' --probe 1,.2",
                  1e-3, 2.741689, 7.1228),
    "checkerboard": (f"{checkerboard(0.98)} --cells 8", 1e-2, 0.08107, 0.08107),
    "envelope": (f"{ENVELOPE} --cells 8", 1e-2, -1, 1),
}

# Plain solves that are over 5% off.
FAR_OFF = {
    "checkerboard": (f"{checkerboard(0.95)} --cells 32 --degree 4", 0.07992, 0.07992),
    "mild checkerboard": (f"{checkerboard(0.8)} --cells 64", 0.077293, 0.077293),
    "barrier": (f"solve {STRIP} --cells 32,16 --degree 3 {BARRIER}", 0.0179862, 1),
    "envelope": (f"{ENVELOPE} --cells 32", -1, 1),
    "large checkerboard": (f"{checkerboard(0.8)} --cells 128", 0.077293, 0.077293),
    "large barrier": (f"solve {STRIP} --cells 200,60 {BARRIER}", 0.0179862, 1),
    "barrier in time": (f"solve {STRIP} --cells 32,4 --degree 3 {BARRIER} --time 1e10 --steps 8",
                        0.0179862, 1),
}


def household(consumption: str) -> str:
    """Wealth x and income y. The value at no wealth and the least income is -22.14."""
    return ("hjb --sense min --box=0,.5:10,1.5 --cells 32,8 --controls k=.3:2.3:21 --A 0,0,0,.02 "
            f"--b '({consumption})-y-.03x, .3(y-1)' --c .05 --f=-1/'({consumption})' --free 1,2 "
            "--neumann '3,4: 0' --probe 0,.5")


def value_of(found: Any) -> float:
    return float(found["constant"] if "constant" in found else found["probes"][0])


class Galerkin(Driver):
    def check_reached(self, name: str, ranks: int) -> None:
        words, accuracy, true, size = REACHED[name]
        found = self.results(f"{words} --accuracy {accuracy}", ranks)
        self.assertEqual((found["method"], found["doubtful"]), ("galerkin", False), name)
        self.assertLess(abs(value_of(found) - true), 2 * accuracy * size, name)

    def test_accuracies_are_reached(self) -> None:
        for name in REACHED:
            with self.subTest(name):
                self.check_reached(name, 1)

    def test_also_on_several_ranks(self) -> None:
        for name, ranks in (("barrier", 2), ("tilted", 2), ("dividends", 3)):
            self.check_reached(name, ranks)

    def test_the_alarm_measures(self) -> None:
        for name, (words, true, size) in FAR_OFF.items():
            found = self.results(words, warning="doubtful")
            self.assertEqual(found["method"], "least-squares")
            self.assertGreater(abs(value_of(found) - true), 0.05 * size, name)
            self.assertIn("correction", [each["cause"] for each in found["findings"]], name)

    def test_verification_sees_a_barrier(self) -> None:
        found = self.results(f"{FAR_OFF['barrier'][0]} --verify", warning="doubtful")
        self.assertGreater(found["relative_error"], abs(value_of(found) - 0.0179862))

    def test_least_squares_is_checked_when_it_is_named(self) -> None:
        done = self.call(f"{REACHED['barrier'][0]} --method least-squares --accuracy 1e-3 --json "
                         "--adapt-unknowns 30000", status=1)
        found = json.loads(done.stdout)
        self.assertEqual((found["method"], found["doubtful"]), ("least-squares", True))

    def test_a_run_in_time_turns_to_galerkin(self) -> None:
        found = self.results(f"{checkerboard(0.95)} --cells 8 --time 1 --accuracy 2e-2")
        self.assertEqual((found["method"], found["doubtful"]), ("galerkin", False))
        self.assertAlmostEqual(value_of(found), 0.07992, delta=4e-2 * 0.07992)

    def test_a_constraint_that_the_cells_miss(self) -> None:
        for slope, ranks in ((1000, 1), (3, 2)):
            found = self.results(household(f"min(k, y+.03x+{slope}x)"), ranks, warning="doubtful")
            self.assertGreater(abs(value_of(found) + 22.14), 0.05 * 22.14)
            self.assertIn("side", [each["cause"] for each in found["findings"]])
        whole_cells = "x<.3125 ? min(k, y+.03x) : x>9.6875 ? max(k, y+.03x) : k"
        found = self.results(household(whole_cells))
        self.assertAlmostEqual(value_of(found), -22.14, delta=0.01 * 22.14)

    def test_a_run_that_gets_worse_returns_its_best(self) -> None:
        """Rounding grows with the mesh."""
        line = ("solve --box=0,0:1,1 --cells 4 --degree 5 --g 'x^2-y^2+x y' --probe .3,.6 "
                "--accuracy 1e-17 --json")
        found = json.loads(self.call(line, status=1).stdout)
        errors = [step["relative_error"] for step in found["history"]]
        best = found["history"][errors.index(min(errors))]
        self.assertIsNot(best, found["history"][-1])
        self.assertEqual((found["relative_error"], found["unknowns"]),
                         (best["relative_error"], best["unknowns"]))
        self.assertEqual(found["estimator"], best["estimator"])
        self.assertAlmostEqual(value_of(found), -0.09, delta=1e-13)

    def test_smooth_boundary_values_do_not_hold_the_degree_down(self) -> None:
        wave = "cos(2pi x + 1) cosh(2pi y)"
        found = self.results(f"solve --box=0,0:1,1 --cells 4 --g '{wave}' --exact '{wave}' "
                             "--accuracy 1e-5")
        self.assertLess(found["error_max"], 1e-5 * 268)
        self.assertLess(found["unknowns"], 4000)

    def test_a_process_that_is_trapped_on_a_facet(self) -> None:
        """It stays at x = 0 for ever, so that u = f / c there."""
        for rest, ranks in (("--box=-1:1 --A 0 --b 'sign(x)' --free all --probe 0", 2),
                            ("--box=-1,-1:1,1 --A 0,0,0,.01 --b 'sign(x), 0' --free 1,2 "
                             "--neumann '3,4: 0' --probe 0,0", 1)):
            found = self.results(f"solve {rest} --cells 8 --c 1 --f '1 + x^2' --accuracy 1e-3",
                                 ranks)
            self.assertAlmostEqual(found["probes"][0], 1, delta=1e-3)

    def test_a_slow_rate_is_allowed_for(self) -> None:
        entries = "1+10x^2/(x^2+y^2), 10x y/(x^2+y^2), 10x y/(x^2+y^2), 1+10y^2/(x^2+y^2)"
        found = self.results(f"solve --box=-1,-1:1,1 --cells 8 --A '{entries}' --probe 0,0 "
                             "--g '(x^2+y^2)^0.6' --f '-3.84*(x^2+y^2)^(-0.4)' --accuracy 1e-2")
        self.assertLess(abs(value_of(found)), 2e-2 * 2 ** 0.6)

    def test_fellers_condition(self) -> None:
        """The side x = 0 is reached if the drift there is below 0.08."""
        fixed = f"{FELLER} --free 3,4 --dirichlet '1: 1'"
        self.assertIn("takes no condition", self.call(f"{fixed} --b x-.16,0").stderr)
        found = self.results(f"{fixed} --b x-.04,0 --accuracy 1e-2")
        self.assertAlmostEqual(value_of(found), 0.917396, delta=2e-2)

    def test_a_curved_side(self) -> None:
        disk = f"solve --mesh {DISK} --method galerkin --degree 4 --f 1"
        for flags, true in (("", 0.25), ("--robin 'all: 2, 0'", 0.5)):
            found = self.results(f"{disk} --curved {flags} --probe 0,0", 2)
            self.assertAlmostEqual(value_of(found), true, delta=1e-5)

    def test_in_time(self) -> None:
        found = self.results("solve --box=0,0:1,1 --cells 8 --degree 3 --method galerkin --f 0 "
                             "--time .05 --steps 40 --initial 'sin(pi x) sin(pi y)' --probe .5,.5")
        self.assertEqual(found["method"], "galerkin")
        self.assertAlmostEqual(value_of(found), math.exp(-0.1 * math.pi ** 2), delta=3e-4)

    def test_its_own_solutions_are_checked(self) -> None:
        for flags in ("--A .004,0,0,.004 --b=x-.5,y-.5", "--c=-19.7392"):
            self.results(f"solve {SQUARE} --cells 40 --method galerkin {flags}", warning="doubtful")
        slow = self.results(f"{checkerboard(0.95)} --cells 16 --degree 4 --method galerkin",
                            warning="doubtful")
        self.assertGreater(value_of(slow), 1.05 * 0.07992)

    def test_a_kink_lifts_off_its_obstacle(self) -> None:
        """Clear of the obstacle, u is a multiple of cosh(x √c) that touches it smoothly."""
        line = ("solve --box=-1,0:1,.5 --obstacle 'abs(x) + 1' --g 2 --neumann '3,4: 0' "
                "--probe 0,.1")
        found = self.results(f"{line} --c 100 --cells 20,5 --degree 3 --method galerkin")
        self.assertAlmostEqual(value_of(found), 1.004971, delta=2e-3)
        found = self.results(f"{line} --c 10 --cells 3,1 --accuracy 3e-3 --adapt-unknowns 5000")
        self.assertAlmostEqual(value_of(found), 1.047385, delta=2 * 3e-3)
        found = self.results(
            "solve --box=0,0:200,8 --cells 50,1 --degree 3 --method galerkin --A .02x^2,0,0,0 "
            "--b=-.1x,0 --c .1 --free 1,3,4 --initial 'max(100 - x, 0)' "
            "--obstacle 'max(100 - x, 0)' --time .25 --steps 20 --probe 100,4")
        self.assertAlmostEqual(value_of(found), 3.0701, delta=5e-3)

    def test_gmres_is_held_to_the_true_residual(self) -> None:
        vortex = (f"solve {SQUARE} --cells 40 --degree 4 --method galerkin "
                  "--A 1e-5,0,0,1e-5 --b=.5-y,x-.5 --c .01 --g 100 --solver")
        self.assertIn("try the direct solver", self.call(f"{vortex} gamg", status=1).stderr)
        by_patches = json.loads(self.call(f"{vortex} multigrid --json").stdout)
        self.assertAlmostEqual(by_patches["probes"][0], 100, delta=1e-4)

    def test_its_options_count(self) -> None:
        line = f"solve {SQUARE} --cells 32 --method galerkin --solver multigrid --json"
        counts = [json.loads(self.call(f"{line} {flags}").stdout)["iterations"]
                  for flags in ("", "-- -galerkin_ksp_rtol 1e-3")]
        self.assertLess(counts[1], counts[0])

    def test_bad_input(self) -> None:
        self.refuses({
            f"solve {SQUARE} --cells 4 --method ritz": "least-squares",
            "transport --box=0,0:1,1 --cells 4 --target-box=0,0:1,1 --method galerkin":
            "only least squares"})


if __name__ == "__main__":
    unittest.main()
