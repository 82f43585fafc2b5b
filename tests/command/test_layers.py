"""Runs to an accuracy that need thin cells, against closed forms and with bounded unknowns."""

import os
import unittest
from math import cos, exp, expm1, pi, sin
from typing import Any

from driver import Driver

SQUARE = "solve --box=0,0:1,1 --cells 8"
DEPTHS = (0.1, 0.3, 0.7, 1.5, 3, 6, 12, 40)  # in widths of a layer


def rise(depth: float) -> float:
    return -expm1(-depth)


class Layers(Driver):
    def reaches(self, line: str, accuracy: float, true: Any, most_unknowns: int,
                ranks: int = 1) -> Any:
        """`true` has the values by their points."""
        probes = " ".join("--probe=" + ",".join(map(repr, point)) for point in true)
        found = self.results(f"{line} --accuracy {accuracy} {probes}", ranks)
        error = max(abs(value - u) for value, u in zip(found["probes"], true.values()))
        self.assertLessEqual(found["relative_error"], accuracy)
        self.assertLessEqual(error, 2 * found["relative_error"])
        self.assertLessEqual(found["unknowns"], most_unknowns)
        return found

    def test_reaction_in_any_units(self) -> None:
        for unit in (1, 1000):
            true = {(unit * 1e-6 * depth, 0.3): rise(depth) for depth in DEPTHS}
            true |= {(unit * 0.6, 1 - 1e-6 * depth): rise(depth) for depth in DEPTHS}
            self.reaches(f"solve --box=0,0:{unit},1 --cells 8 --A {1e-12 * unit**2},0,0,1e-12"
                         " --c 1 --f 1", 1e-2, true, 120000)

    def test_outflow_and_its_corner_on_any_ranks(self) -> None:
        true = {(1 - 1e-6 * a, 1 - 1e-6 * b): rise(a) * rise(b / 2)
                for a in DEPTHS[::2] for b in (*DEPTHS[::2], 2e5)}
        line = f"{SQUARE} --A 1e-6,0,0,1e-6 --b 1,0.5 --f 1"
        one, three = (self.reaches(line, 1e-2, true, 60000, ranks=ranks) for ranks in (1, 3))
        self.assertEqual(one["unknowns"], three["unknowns"])

    def test_two_widths_between_periodic_sides(self) -> None:
        true = {(x, y): (2 + sin(2 * pi * x)) / 3 * (1 - exp(-y / 1e-3) - exp((y - 1) / 1e-5))
                for x in (0, 0.3) for depth in DEPTHS for y in (1e-3 * depth, 1 - 1e-5 * depth)}
        self.reaches(f"{SQUARE} --periodic x --A '1e-10, 0, 0, y < 0.5 ? 1e-6 : 1e-10' --c 1"
                     " --f '(2 + sin(2pi x))/3'", 1e-3, true, 60000)

    def test_a_curved_side(self) -> None:
        true = {((1 - 1e-3 * depth) * cos(angle), (1 - 1e-3 * depth) * sin(angle)):
                1 - exp(-depth) / (1 - 1e-3 * depth) ** 0.5 for depth in DEPTHS for angle in (1, 4)}
        disc = f"{os.environ['MESH_DIR']}/disk_coarse.msh"
        self.reaches(f"solve --mesh {disc} --shape 'all: x^2 + y^2 - 1'"
                     " --A 1e-6,0,0,1e-6 --c 1 --f 1", 1e-2, true, 100000)

    def test_a_side_in_3d(self) -> None:
        true = {(0.3, 0.4, 1 - 1e-5 * depth): rise(depth) for depth in DEPTHS}
        self.reaches("solve --box=0,0,0:1,1,1 --cells 2 --A 1e-10,0,0,0,1e-10,0,0,0,1e-10 --c 1"
                     " --f 1 --neumann '1,2,3,4,5: 0'", 5e-2, true, 100000)

    def test_a_condition_on_the_slope_leaves_a_layer_too(self) -> None:
        line = "solve --box=0:1 --cells 4 --A 1e-12 --c 1 --f 1"
        for condition, height in ("--robin 'all: 1e5,0'", -1 / 11), ("--neumann all:1e5", 0.1):
            true = {(1e-6 * depth,): 1 + height * exp(-depth) for depth in (0, *DEPTHS)}
            self.reaches(f"{line} {condition}", 1e-3, true, 1000)

    def test_a_low_layer_is_not_overlooked(self) -> None:
        """Higher degrees agree ever better on it, while all of them miss it."""
        true = {(1 - 1e-4 * depth, 0.77): 1 - 0.004 * exp(-depth) for depth in DEPTHS}
        line = (f"{SQUARE} --A 1e-4,0,0,1e-4 --b 1,0 --neumann '3,4: 0' --dirichlet '1: 1'"
                " --dirichlet '2: 0.996'")
        self.reaches(line, 1e-3, true, 30000)
        self.reaches(f"{line} --goal probes", 1e-4,
                     {(1 - 3e-5, 0.77): 1 - 0.004 * exp(-0.3)}, 30000)


if __name__ == "__main__":
    unittest.main()
