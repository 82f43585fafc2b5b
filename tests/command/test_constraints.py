"""State constraints, and Dirichlet values inside the domain."""

import math
import os
import unittest

from driver import Driver

HOUSEHOLD = ("hjb --maximize --box=0,.5:10,1.5 --cells 16,4 --controls k=.3:2.3:41 --A 0,0,0,.02 "
             "--b 'k-y-.03x, .3(y-1)' --c .05 --f=-1/k --constrained 1,2 --neumann '3,4: 0' "
             "--probe 0,.5 --probe 0,1")
# Going left is free, and staying costs 1.
RUNNER = ("hjb --box=0,0:1,.25 --cells 8,2 --degree 3 --controls a=0:1:2 --A 0,0,0,0 --b a,0 "
          "--constrained 1,2 --free 3,4 --probe 0,.1 --probe 1,.1")
BARRIERS = (f"--mesh {os.environ['MESH_DIR']}/barriers.msh --f 1 --dirichlet 'target, barrier: 0' "
            "--probe=-.25,0 --probe .7,0")
IN_TARGET = 0.0736713533 / 4  # the torsion function at the centre of a square


class Constraints(Driver):
    def check(self, line: str, true: list[float], tolerance: float, ranks: int = 1) -> None:
        for value, expected in zip(self.results(line, ranks)["probes"], true):
            self.assertAlmostEqual(value, expected, delta=tolerance, msg=line)

    def test_households(self) -> None:
        self.check(f"{HOUSEHOLD} --accuracy 2e-3", [-22.14, -20.73], 2e-3 * 22.14, 2)

    def test_a_diffusion_that_must_stop(self) -> None:
        for method, ranks in ("least-squares", 3), ("galerkin", 1):
            self.check("hjb --minimize --box=0,0:1,1 --cells 8 --degree 4 --controls s=0:1:2 "
                       "--A s,0,0,1 --c 1 --f 'x + .3(1-s)' --constrained 1,2 --neumann '3,4: 0' "
                       f"--probe 0,.5 --probe .5,.5 --method {method}",
                       [0.3, 0.5 + 0.3 / math.cosh(0.5)], 1e-5, ranks)

    def test_a_corner_on_several_ranks(self) -> None:
        """The process runs to the origin at the speed 1 along each axis."""
        for ranks in 1, 3:
            self.check("hjb --minimize --box=0,0:1,1 --cells 4 --degree 4 --A 0,0,0,0 --b p,q "
                       "--c 1 --controls 'p = 1:0:2, q = 1:0:2' --f '2 - p - q + x + y' "
                       "--constrained all --method galerkin --probe 0,0 --probe 1,1",
                       [2, 4 / math.e], 1e-5, ranks)

    def test_bounds(self) -> None:
        for method in "least-squares", "galerkin":
            for flags, value in (("--minimize --f 1-a --ceiling .5+x", 0.5),
                                 ("--maximize --f a-1 --obstacle=-.5-x", -0.5),
                                 ("--minimize --f 1-a --ceiling 2", 1),
                                 ("--minimize --f 1-a --obstacle .5-2x", 1)):
                self.check(f"{RUNNER} --c 1 {flags} --method {method}", [value, value / math.e],
                           1e-3)

    def test_in_time_and_resumed(self) -> None:
        for method in "least-squares", "galerkin":
            line = (f"{RUNNER} --minimize --f '1-a' --c 1 --initial 'exp(-x) + 1' "
                    f"--method {method} --output {method}.xdmf")
            self.results(f"{line} --time .25 --steps 8")
            self.check(f"{line} --time .5 --steps 16 --resume",
                       [1 + math.exp(-0.5), 1 / math.e + math.exp(-0.5)], 1e-3, 2)

    def test_ergodic(self) -> None:
        """The process runs left and stays. Its law has an atom, which no density can show."""
        def error(flags: str) -> float:
            return abs(float(self.results(
                "hjb --minimize --box=0,0:1,1 --degree 4 --controls a=1:0:2 --A 0,0,0,1 --b a,0 "
                f"--f '1 - a + x + y^2' --constrained 1,2 --neumann '3,4: 0' --ergodic {flags}",
                warning="density")["constant"]) - 4 / 3)

        self.assertLess(error("--cells 4 --method least-squares"), 1e-9)
        # The controls tie on the side, so Galerkin's process may stop at the last quadrature point.
        for cells in 4, 8:
            self.assertLess(error(f"--cells {cells} --method galerkin"), 0.03 / cells)

    def test_refusals(self) -> None:
        self.refuses({f"{RUNNER} --c 1 --b 1+a,0": "no control keeps the process inside at (0, ",
                      f"{RUNNER} --c 1 --A 1,0,0,1": "the diffusion crosses the side",
                      "solve --box=0,0:1,1 --cells 2 --constrained 1": "--constrained",
                      f"solve {BARRIERS} --neumann 'barrier: 0'": "only a Dirichlet"})


class Barriers(Driver):
    def test_multigrid_stays_level(self) -> None:
        runs = [self.results(f"solve {BARRIERS} --refine {levels} --solver multigrid", ranks)
                for levels, ranks in ((3, 1), (3, 3), (4, 1))]
        self.assertLessEqual(max(found["iterations"] for found in runs), 30)
        self.assertAlmostEqual(runs[2]["probes"][0], IN_TARGET, delta=2e-6)
        self.assertAlmostEqual(runs[0]["probes"][1], runs[1]["probes"][1], delta=1e-6)

    def test_a_nonlinear_equation_from_a_coarse_start(self) -> None:
        found = self.results(f"hjb {BARRIERS} --refine 3 --minimize --controls a=1:2:2 --A a,0,0,a")
        self.assertAlmostEqual(found["probes"][0], IN_TARGET / 2, delta=1e-5)

    def test_resuming_keeps_the_cut(self) -> None:
        line = f"solve {BARRIERS} --degree 3 --neumann 'all: 0' --shape 'all: x^2+y^2-1'"
        whole = self.results(f"{line} --time .2 --steps 8")
        self.results(f"{line} --time .1 --steps 4 --output u.xdmf", 3)
        pieced = self.results(f"{line} --time .2 --steps 8 --output u.xdmf --resume", 2)
        self.assertAlmostEqual(pieced["probes"][1], whole["probes"][1], delta=5e-4)
        self.assertAlmostEqual(pieced["probes"][0], IN_TARGET, delta=2e-4)


if __name__ == "__main__":
    unittest.main()
