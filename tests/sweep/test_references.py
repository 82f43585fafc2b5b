"""Checks each source of the second sweep's true values against closed forms."""

import math
import unittest
from dataclasses import replace

import numpy as np

import control
import evolution
import media
import wells
from catalogue import SEEDS, TICKS, draw_case
from differences import solve_by_differences
from extrapolation import compute
from model import Model, Robin, isotropic, walls
from references import read_reference
from sampling import nodes, sample
from shapes import Dice


class ClosedForms(unittest.TestCase):
    def check(self, model: Model, exact: str, constant: float = 0, accuracy: float = 1e-4) -> None:
        """Also that the uncertainty covers the error."""
        ticks = TICKS[model.dimension]
        probes = np.array([[3, 7, 5], [6, 6, 6], [10, 2, 9]]) * (ticks // 12)
        found = compute(model, probes.tolist(), accuracy)
        points = model.low + (model.high - model.low) / ticks * probes.T
        error = found.error(constant, list(sample(exact, points, t=model.time)))
        self.assertLess(found.uncertainty, accuracy / 5)
        self.assertLess(error, 2 * found.uncertainty)

    def test_committor_and_exit_time(self) -> None:
        self.check(Model(1, isotropic(1, 0.05), ["-x"], f=0, g="x", low=-1, method="quadrature"),
                   "(1-erfc(x*sqrt(10)))/(1-erfc(sqrt(10)))")
        self.check(Model(1, isotropic(1, 0.1), [1.5], robin={1: Robin()}, method="quadrature"),
                   "(x-1)/1.5+(exp(15)-exp(15*x))/22.5")

    def test_ergodic(self) -> None:
        model = Model(1, isotropic(1), [1], f="0.3+pi**2*cos(pi*x)-pi*sin(pi*x)", robin=walls(1),
                      ergodic=True)
        for method in ("quadrature", "differences"):
            self.check(replace(model, method=method), "cos(pi*x)", 0.3)

    def test_robin_and_neumann(self) -> None:
        self.check(Model(2, isotropic(2), robin=walls(2) | {3: Robin(2, 1), 4: Robin(0, 0.5)}),
                   "1.25+1.5*y-y**2/2")

    def test_crossing_jumps(self) -> None:
        u = "x*y*(exp(1-abs(x))-1)*(exp(1-abs(y))-1)"
        value, slope, curve = ("(@*(exp(1-abs(@))-1))", "((1-abs(@))*exp(1-abs(@))-1)",
                               "((@-2*sign(@))*exp(1-abs(@)))")
        f = "+".join(f"{factor}*{left.replace('@', 'x')}*{right.replace('@', 'y')}"
                     for factor, left, right in ((-2, curve, value), (-2, value, curve),
                                                 ("-2*sign(x*y)", slope, slope)))
        self.check(Model(2, isotropic(2, 2) | {(0, 1): "sign(x*y)"}, f=f, low=-1), u, accuracy=1e-2)

    def test_three_dimensions(self) -> None:
        u = "exp(x+y-z)"
        self.check(Model(3, isotropic(3) | {(0, 1): 0.3, (1, 2): -0.2}, [0, 0, 1], c=2,
                         f=f"-3*{u}", g=u), u, accuracy=1e-3)

    def test_both_senses(self) -> None:
        model = Model(1, isotropic(1, "p"), controls={"p": (1, 4, 2)})
        self.check(model, "x*(1-x)/8")
        self.check(replace(model, sense="min"), "x*(1-x)/2")

    def test_time(self) -> None:
        self.check(Model(1, isotropic(1, 0.01), [0.1], f=0, g="x>0", low=-1, time=1,
                         initial="x>0"), "erfc((0.1*t-x)/sqrt(0.04*t))/2")

    def test_formulas_solve_their_equations(self) -> None:
        for kind in (media.slanted, media.inclusion, wells.ridge, control.escape):
            for dimension, steps in ((2, 96), (3, 24)):
                with self.subTest(kind=kind.__name__, dimension=dimension):
                    model = kind(Dice(5), dimension)
                    exact = sample(model.g, nodes(model, steps))
                    error = abs(solve_by_differences(model, steps)[0] - exact).max()
                    self.assertLess(error, (0.003 if dimension == 2 else 0.01) * np.ptp(exact))

    def test_basket_solves_its_equation(self) -> None:
        """Its g depends on time, so only the middle of a wide box can be compared."""
        model = replace(evolution.basket(Dice(5), 2), low=-1.5, high=2.5)
        u = solve_by_differences(replace(model, g=model.initial), 96)[0]
        exact = sample(model.g, nodes(model, 96), t=model.time)
        self.assertTrue(math.isclose(u[len(u) // 2], exact[len(u) // 2], rel_tol=0.02))

    def test_table_is_current(self) -> None:
        cases = map(draw_case, range(len(SEEDS)))
        self.assertGreaterEqual(sum(read_reference(case).serves(case) for case in cases), 300)


if __name__ == "__main__":
    unittest.main()
