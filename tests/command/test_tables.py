"""Tables in formulas: what coarse meshes make of their pixels."""

import json
import unittest
from typing import Any

import numpy as np
from driver import Driver

SQUARE = "--box 0,0:1,1"
SIDE, PIXEL = 512, (170, 301)
CENTRE = tuple((index + 0.5) / SIDE for index in PIXEL)
FAR = (0.8, 0.2)
PROBES = f"--probe {FAR[0]},{FAR[1]} --probe {CENTRE[0]},{CENTRE[1]}"
METHODS = ("least-squares", "galerkin")


def poisson(pixels: Any, *points: tuple[float, ...], modes: int = 400) -> list[float]:
    """−Δu = pixels on the unit square, by a sine series."""
    k = np.pi * np.arange(1, modes + 1)
    means = -np.diff(np.cos(np.outer(k, np.linspace(0, 1, len(pixels) + 1)))) / k[:, None]
    weights = 4 * means @ pixels @ means.T / np.add.outer(k**2, k**2)
    return [np.sin(k * x) @ weights @ np.sin(k * y) for x, y in points]


def peak_of_pixel(x: float, y: float) -> float:
    """Of a unit source, where the series is slow: by images of a strip's Green function."""
    def strip(gap: float) -> float:
        height = np.cosh(np.pi * gap)
        return np.log((height - np.cos(2 * np.pi * x)) / (height - 1)) / (4 * np.pi)
    near, mean_log = 1e-4, (np.pi / 2 - 3 - np.log(2)) / 2 - np.log(SIDE)
    green = sum(strip(near - 2 * n) - strip(near + 2 * (y - n)) for n in range(-8, 9))
    return green + (np.log(near) - mean_log) / (2 * np.pi)


class Pixels(Driver):
    def setUp(self) -> None:
        super().setUp()
        self.dot = np.zeros((SIDE, SIDE))
        self.dot[PIXEL] = SIDE**2
        np.save(self.folder / "dot.npy", self.dot)
        self.line = f"{SQUARE} --table 'r = dot.npy constant' {PROBES}"

    def table(self, values: Any, suffix: str = "constant") -> str:
        np.save(self.folder / "k.npy", values)
        return f"--table 'k = k.npy {suffix}'"

    def test_one_pixel_of_f(self) -> None:
        true = poisson(self.dot, FAR, modes=1500) + [peak_of_pixel(*CENTRE)]
        plain = [self.results(f"solve {self.line} --cells 4 --f 'r(x, y)' --method galerkin", ranks,
                              "doubtful")["probes"] for ranks in (1, 3)]
        self.assertAlmostEqual(plain[0][0] / true[0], 1, delta=0.01)
        np.testing.assert_allclose(plain[1], plain[0], rtol=1e-8)
        for method in METHODS:
            found = self.results(f"solve {self.line} --cells 4 --f 'r(x, y)' --method {method} "
                                 "--accuracy 2e-3")
            np.testing.assert_allclose(found["probes"], true, atol=2e-3 * true[1])

    def test_one_pixel_of_c(self) -> None:
        """It takes out c u, and u is about even on it. Its mean there is 1.02 for a unit source."""
        free, dip = poisson(np.ones((1, 1)), FAR, CENTRE), poisson(self.dot, FAR)[0]
        for method in METHODS:
            found = self.results(f"solve {self.line} --cells 4 --f 1 --c 'r(x, y)' "
                                 f"--method {method} --accuracy 3e-3")
            self.assertAlmostEqual(found["probes"][0], free[0] - dip * free[1] / 2.02, delta=5e-5)

    def test_the_mass_is_exact(self) -> None:
        """With closed sides, all of it stays, and spreads evenly."""
        closed = f"solve {self.line} --cells 4 --neumann 'all: 0' --method galerkin --json"
        for data in ("--initial '1e-30*r(x, y)' --time 20 --steps 40",
                     "--f '1e-30*r(x, y)' --A 1e7,0,0,1e7 --c 1"):
            found = json.loads(self.call(f"{closed} {data}").stdout)
            np.testing.assert_allclose(found["probes"], 1e-30, rtol=1e-5)

    def test_one_voxel(self) -> None:
        voxel = np.zeros((40, 40, 40))
        voxel[7, 20, 31] = 40**3
        found = self.results(f"solve --box 0,0,0:1,1,1 --cells 2 {self.table(voxel)} --c 1 "
                             "--f 'k(x, y, z)' --A 1e7,0,0,0,1e7,0,0,0,1e7 --neumann 'all: 0' "
                             "--method galerkin --probe .5,.5,.5")
        self.assertAlmostEqual(found["probes"][0], 1, delta=1e-5)

    def test_one_pixel_of_the_initial_value(self) -> None:
        k = np.pi * np.arange(1, 50)
        true = 4 * np.prod([np.sin(k * x)**2 @ np.exp(-0.02 * k**2) for x in CENTRE])
        found = self.results(f"solve {self.line} --cells 4 --initial 'r(x, y)' --time .02 "
                             "--accuracy 1e-2")
        self.assertAlmostEqual(found["probes"][1] / true, 1, delta=1e-2)

    def test_one_entry_on_a_side(self) -> None:
        spike = np.zeros(100001)
        spike[12345] = 1
        line = f"solve {SQUARE} --cells 12 {self.table(spike, '')}"
        self.results(f"{line} --g '1 + k(x)'", warning="doubtful")
        found = self.results(f"{line} --g '1 + k(x)*(y < .5)' --accuracy 3e-2 --probe .12345,0")
        self.assertAlmostEqual(found["probes"][0], 2, delta=0.06)
        found = self.results(f"{line} --neumann 'all: 0' --neumann '3: 1e5*k(x)' --c 1e-7 "
                             "--method galerkin --probe .5,.5")
        self.assertAlmostEqual(found["probes"][0] / 1e7, 1, delta=1e-4)

    def test_one_pixel_is_doubtful_for_other_equations(self) -> None:
        for line in (f"solve {self.line} --cells 16 --f 1 --obstacle '1e-6*r(x, y)'",
                     f"monge-ampere {self.line} --cells 4 --f '1 + .1*r(x, y)' --g '(x^2 + y^2)/2'",
                     f"hjb {self.line} --cells 8 --controls 'a = 0:1:2' --maximize "
                     "--f '1 + a*r(x, y)'",
                     f"transport {self.line} --cells 4 --source '1 + .1*r(x, y)' "
                     "--target-box 0,0:1,1"):
            self.results(line, warning="doubtful")

    def test_a_rough_diffusion_acts_by_its_harmonic_mean(self) -> None:
        a = np.where(np.random.default_rng(1).random((64, 64)) < 0.5, 1.0, 10.0)
        found = self.results(f"solve {SQUARE} --cells 16 {self.table(a)} --f 1 --method galerkin "
                             f"--A 'k(x, y), 0, 0, k(x, y)' {PROBES}")
        np.testing.assert_allclose(found["probes"], poisson(1 / a, FAR, CENTRE), rtol=3e-3)

    def test_a_laminate_that_no_mean_describes_is_doubtful(self) -> None:
        self.results(f"solve {SQUARE} --cells 16 {self.table(np.tile([.5, 1.5], 64))} --f 1 "
                     "--A 'k(x), 0, 0, 1'", warning="detail of a table")

    def test_a_linear_table_keeps_a_polynomial(self) -> None:
        x, y = np.meshgrid(np.linspace(0, 1, 12), np.linspace(0, 1, 9), indexing="ij")
        found = self.results(f"solve {SQUARE} --cells 3 {self.table(1 + x + 2 * y, '')} "
                             f"--A 'k(x, y), 0, 0, 1' --f '-2*(1 + x + 2y)' --g x^2 {PROBES}")
        np.testing.assert_allclose(found["probes"], [FAR[0]**2, CENTRE[0]**2], atol=1e-9)

    def test_arguments_that_are_not_coordinates(self) -> None:
        ring = np.zeros(400)
        ring[200] = 1
        found = self.results(f"solve --box=-1,-1:1,1 --cells 4 {self.table(ring, '@ 0:1')} --c 1 "
                             "--f 'k(hypot(x, y))' --A 1e7,0,0,1e7 --neumann 'all: 0' "
                             "--method galerkin --probe 0,0")
        self.assertAlmostEqual(found["probes"][0] / (2 * np.pi * 200 / 399**2 / 4), 1, delta=0.01)

    def test_one_entry_in_time(self) -> None:
        pulse = np.zeros(3000)
        pulse[1777] = 3000
        found = self.results(f"solve {SQUARE} --cells 1 {self.table(pulse, '@ 0:1 constant')} "
                             "--f 'k(t)' --neumann 'all: 0' --time 1 --steps 10 --probe .5,.5")
        self.assertAlmostEqual(found["probes"][0], 1, delta=1e-3)

    def test_a_pulse_in_every_period(self) -> None:
        pulse = np.zeros(300)
        pulse[177] = 300
        found = self.results(f"solve --box 0:1 --cells 2 {self.table(pulse, '@ 0:1 constant')} "
                             "--f 'k(t - floor(t))' --neumann 'all: 0' --time 2 --steps 2 "
                             "--probe .5")
        self.assertAlmostEqual(found["probes"][0], 2, delta=1e-3)

    def test_one_pixel_of_an_event(self) -> None:
        found = self.results(f"solve --box 0:1 --cells 5 {self.table(self.dot.ravel() / SIDE**2)} "
                             "--neumann 'all: 0' --method galerkin --time 20 --steps 8 "
                             "--event '1: u + k(x)' --probe .9")
        self.assertAlmostEqual(found["probes"][0] * SIDE**2, 1, delta=1e-5)

    def test_a_resumed_series_notices_one_pixel(self) -> None:
        line = (f"solve {SQUARE} --cells 12 --table 'r = dot.npy' --f '1 + 1e-3*r(x, y)' "
                "--initial '1e-9*r(x, y)' --output u.xdmf --resume")
        self.call(f"{line} --time .1 --steps 4")
        self.assertNotIn("another", self.call(f"{line} --time .2 --steps 8").stderr)
        self.dot[400, 77] = SIDE**2
        np.save(self.folder / "dot.npy", self.dot)
        messages = self.call(f"{line} --time .3 --steps 12").stderr
        self.assertIn("differs in f", messages)
        self.assertIn("another initial value", messages)


if __name__ == "__main__":
    unittest.main()
