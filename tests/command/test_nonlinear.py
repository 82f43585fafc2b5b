"""The command nonlinear: an equation and its conditions from their formulas alone."""

import math
import unittest
from typing import Any

import numpy as np

from driver import Driver

LINE = "nonlinear --box=0:1 --cells 8"
SQUARE = "--box=0,0:1,1 --cells 4"
MINIMAL = "-(1 + uy^2) uxx + ux uy (uxy + uyx) - (1 + ux^2) uyy"
SPREAD = "sqrt((uxx - uyy)^2 + 4uxy^2)"


def pucci(spread: str) -> str:
    """Minus the sum of the eigenvalues, of which the positive ones count thrice."""
    return "".join(f"-max(1.5*(uxx + uyy {sign} {spread}), (uxx + uyy {sign} {spread})/2)"
                   for sign in "+-")


def isaacs(ux: str, uy: str, uxx: str, uxy: str, uyy: str) -> str:
    def game(a: float, b: float) -> str:
        tilt = f"cos({a}) cos({b})"
        return (f"-(2 + {tilt})*{uxx} - 1.2 sin({a + b})*{uxy} - (2 - {tilt})*{uyy} "
                f"+ cos({a})*{ux} + sin({b})*{uy} - sin({a - b})/2")
    return "max(" + ", ".join("min(" + ", ".join(game(a, b) for b in (0, 2, 4)) + ")"
                              for a in (0.5, 2.5, 4.5)) + ")"


class Nonlinear(Driver):
    def reaches(self, flags: str, exact: str, point: tuple[float, ...], true: float,
                most_steps: int, ranks: int = 1) -> Any:
        found = self.results(f"nonlinear {flags} --g '{exact}' --accuracy 1e-3 "
                             f"--probe={','.join(map(str, point))}", ranks)
        self.assertLessEqual(found["relative_error"], 1e-3)
        self.assertAlmostEqual(found["probes"][0] / true, 1, delta=1e-3)
        self.assertLessEqual(found["steps"], most_steps)
        return found

    def test_scherks_surface(self) -> None:
        for ranks in 1, 2:
            self.reaches(f"--box=-1.3,-1.3:1.3,1.3 --cells 4 --F '{MINIMAL}'", "log(cos(y)/cos(x))",
                         (1.1, 0.2), math.log(math.cos(0.2) / math.cos(1.1)), 8, ranks)

    def test_the_6_laplacian(self) -> None:
        self.reaches("--box=-1,-1:1,1 --cells 4 --F '-(ux^2 + uy^2)*((ux^2 + uy^2)*(uxx + uyy) "
                     "+ 4*(ux^2 uxx + 2 ux uy uxy + uy^2 uyy)) - 1'",
                     "0.5^0.2*5/6*(2 - (x^2 + y^2)^0.6)", (0, 0), 0.5**0.2 * 5 / 3, 20)

    def test_puccis_equation_however_its_root_is_written(self) -> None:
        for spread in SPREAD, "hypot(uxx - uyy, 2uxy)", "sqrt((uxx + uyy)^2 - 4*(uxx uyy - uxy^2))":
            self.reaches(f"--box=.5,.5:1.5,1.5 --cells 4 --F '{pucci(spread)}'", "-1/(x^2 + y^2)",
                         (0.7, 0.6), -1 / 0.85, 8)

    def test_isaacs_equation(self) -> None:
        wave, swell = "sin(2x)*cos(y)", "cos(2x)*sin(y)"
        f = isaacs("2cos(2x)*cos(y)", "(-sin(2x)*sin(y))", f"(-4{wave})", f"(-2{swell})",
                   f"(-{wave})")
        self.reaches(f"--box=-1,-1:1,1 --cells 4 --F '{isaacs('ux', 'uy', 'uxx', 'uxy', 'uyy')} "
                     f"- {f}'", wave, (0.7, 0.1), math.sin(1.4) * math.cos(0.1), 8)

    def test_prescribed_gauss_curvature(self) -> None:
        self.reaches("--box=-.6,-.6:.6,.6 --cells 4 --F '(1 + ux^2 + uy^2)^2 - uxx uyy + uxy^2'",
                     "-sqrt(1 - x^2 - y^2)", (0, 0), -1, 10)

    def test_a_linear_formula_is_the_linear_problem(self) -> None:
        rest = "--box=0,0,0:1,1,1 --cells 2 --quadrature 6 --method least-squares --probe .4,.5,.3"
        found = self.results(f"nonlinear {rest} --g x --F '-3uxx - 2uyy - 4uzz - uxy - 2uzx "
                             "- .5uyz + ux - 2uy + 3uz + y u - 1'")
        linear = self.results(f"solve {rest} --g x --A '3,.5,1, .5,2,.25, 1,.25,4' --b 1,-2,3 "
                              "--c y --f 1")
        self.assertAlmostEqual(found["probes"][0], linear["probes"][0], 5)

    def test_slopes_that_are_infinite_at_the_start(self) -> None:
        found = self.results(f"{LINE} --F '-uxx + sqrt(u) - 2 - sqrt(x - x^2)' --probe .5")
        self.assertAlmostEqual(found["probes"][0], 0.25, 6)

    def test_a_guess_chooses_the_branch(self) -> None:
        for guess, theta in ("0", 1.517164599), ("16x*(1 - x)", 10.93870277):
            found = self.results(f"{LINE} --F '-uxx - exp(u)' --guess '{guess}' --accuracy 1e-5 "
                                 "--probe .5")
            self.assertAlmostEqual(found["probes"][0] / math.log(math.cosh(theta / 4)), 2, 4)

    def test_conditions_and_which_one_counts(self) -> None:
        """u = 2 - x."""
        radiates, held = "--condition 'all: nx ux + ny uy + nx u^4'", "--dirichlet '1: 2'"
        line = f"nonlinear {SQUARE} --F '{MINIMAL}' --probe 1,.3"
        self.assertAlmostEqual(self.results(f"{line} {radiates} {held}", 3)["probes"][0], 1, 6)
        self.assertAlmostEqual(
            self.results(f"{line} {radiates} --dirichlet '1, 2: 2'")["probes"][0], 2, 6)

    def test_time_with_a_condition_and_an_event(self) -> None:
        """The grim reaper, which jumps by 1."""
        found = self.results(f"{LINE} --F '-uxx/(1 + ux^2)' --initial '-log(cos(x))' --time .5 "
                             "--neumann '1: 0' --condition '2: atan(ux) - 1' --event '.2: u + 1' "
                             "--accuracy 1e-4 --probe 0")
        self.assertAlmostEqual(found["probes"][0], 1.5, delta=2e-4)

    def test_data_that_change_in_time(self) -> None:
        """u = 1 + t x."""
        found = self.results(f"{LINE} --F '-uxx + ux^2 - t^2 - x' --initial 1 --g 1 --time 1 "
                             "--condition '2: ux + u^2 - t - (1 + t)^2' --steps 4 --probe 1")
        self.assertAlmostEqual(found["probes"][0], 2, 5)

    def test_an_obstacle_and_a_constant(self) -> None:
        found = self.results(f"{LINE} --F '-uxx/(1 + ux^2)^1.5' --obstacle '.5 - 4*(x - .5)^2' "
                             "--accuracy 1e-3 --probe .25")
        self.assertAlmostEqual(found["probes"][0], 1 - math.sqrt(0.5), delta=5e-4)
        found = self.results("nonlinear --box=-3:3 --cells 8 --F '(ux^2 - uxx)/2 - 2x^2' --ergodic "
                             "--condition 'all: nx ux - 6' --accuracy 1e-4 --goal constant")
        self.assertAlmostEqual(found["constant"], 1, 4)

    def test_a_table_of_u(self) -> None:
        np.save(self.folder / "k.npy", [0.0, 2.0, 4.0])
        found = self.results(f"{LINE} --table 'k = k.npy @ -1:3' --F '-k(u) uxx - ux^2' --g 2x "
                             "--accuracy 1e-5 --probe .5")
        self.assertAlmostEqual(found["probes"][0], math.sqrt(5) - 1, 4)

    def test_sensitivities(self) -> None:
        """u^2 = g^2 + 2 (q - u(1)^3) x for s = 0. The condition is flat at the start."""
        line = (f"{LINE} --F '-k*(u uxx + ux^2) - s' --g g --condition '2: u ux + u^3 - q' "
                "--parameter 'k = 2, s = 0, g = 1, q = 9.5' --accuracy 1e-4 --probe 1 "
                "--sensitivities")
        for ranks in 1, 2:
            slopes = self.results(line, ranks)["sensitivities"]
            for name, true in {"k": 0, "s": 1 / 56, "g": 1 / 14, "q": 1 / 14}.items():
                self.assertAlmostEqual(slopes[name][0], true, delta=1e-5)

    def test_slopes_by_a_diffusion_are_those_of_the_linear_problem(self) -> None:
        """Which needs the terms of the facets, where the residual's weight is zero."""
        rest = ("--box=0:1 --cells 4 --method galerkin --quadrature 6 --parameter k=1 --probe .3 "
                "--sensitivities")
        found, linear = (self.results(f"{command} {rest}")["sensitivities"]["k"][0] for command in (
            "nonlinear --F '-k*(1 + x) uxx - exp(x)'", "solve --A 'k*(1 + x)' --f 'exp(x)'"))
        self.assertAlmostEqual(found / linear, 1, 7)

    def test_a_false_kink_of_a_nonconvex_hamiltonian(self) -> None:
        """-2|x| solves the equation, but the viscosity solution has u(0) = -t."""
        line = ("nonlinear --box=-2:2 --cells 16 --F '(ux^2 - 1)*(ux^2 - 4)/4' --probe 0 --time .5 "
                "--accuracy 1e-2 --adapt-unknowns 100")
        for ranks in 1, 2:
            self.assertIn("neither convex nor concave",
                          self.call(f"{line} --initial '-2abs(x)' --g -4", ranks, status=1).stderr)
        found = self.results(f"{line} --initial '-3abs(x)' --g '-6 - 10t'")
        self.assertAlmostEqual(found["probes"][0], -5, 6)

    def test_a_failed_solve_leaves_no_options_behind(self) -> None:
        done = self.call("nonlinear --box=-1:1 --cells 8 --F '-uxx/(1 + ux^2)^1.5 - 1.1' "
                         "--accuracy 1e-3", status=1)
        self.assertNotIn("PETSc option", done.stderr)

    def test_bad_input(self) -> None:
        self.refuses({f"{LINE} {flags}": words for flags, words in {
            "": "nonlinear needs --F",
            "--F 'x - 1'": "--F must use u or its derivatives",
            "--F '-uxx == 1'": "write a - b for a == b",
            "--F 'ut - uxx' --time 1 --steps 1": "--time adds it",
            "--F '-uxx - u(1 - u)'": "write a product as u*(...)",
            "--F 'uxx + 1'": "F has the wrong sign",
            "--F -uxx --f 1": "nonlinear takes no --f",
            "--F -uxx --condition 'u - 1'": "--condition needs 'TAGS: G'",
            "--F -uxx --condition '1: uxx'": "'uxx' is not x, y, z, u, ux",
            "--F -uxx --condition '1: nx'": "--condition must use u",
            "--F -uxx --guess 1 --time 1 --steps 1": "give --initial in place of --guess",
            "--F -uxx --parameter uxx=1": "formulas have a meaning for 'uxx'",
            "--F '-(1 + u) uxx' --flux 1": "no A that is independent of u",
            "--F '-uxx - (u < 1) k' --parameter k=1 --probe .5 --sensitivities":
                "u may move a jump in --F"}.items()})
        self.refuses({"solve --box=0:1 --cells 4 --condition '1: u'": "which is for: nonlinear"})

    def test_a_missing_axis_and_a_flux(self) -> None:
        found = self.results(f"{LINE} --F '-2uxx - uyy - 1' --flux 2", warning="is 0 in 1D")
        self.assertAlmostEqual(found["fluxes"][0], -0.5, 6)


if __name__ == "__main__":
    unittest.main()
