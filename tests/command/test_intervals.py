"""Every kind of problem and of file in one dimension."""

import math
import subprocess
import unittest

from driver import Driver

UNIT = "--box=0:1 --cells 8"
OPTION = "--box=0:200 --b=-0.1x --c 0.1 --free 1 --time 0.25 --probe 100"
PUT = f"solve {OPTION} --A 0.02x^2 --initial 'max(100 - x, 0)' --obstacle 'max(100 - x, 0)'"
METHODS = ("least-squares", "galerkin")
ROD = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
    Line(1) = {1, 2}; Line(2) = {3, 2};
    Physical Point("cold") = {1}; Physical Point("hot") = {3};
    Physical Curve("left") = {1}; Physical Curve("right") = {2};"""
PLATE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};'


class OnLine(Driver):
    def expect(self, line: str, value: float, within: float, ranks: int = 1) -> None:
        found = self.results(line, ranks)["probes"][0]
        self.assertAlmostEqual(found, value, delta=within, msg=line)


class Intervals(OnLine):
    def gmsh(self, geometry: str, flags: str = "") -> None:
        (self.folder / "a.geo").write_text(geometry + "\n")
        subprocess.run(["gmsh", "-1", "-v", "1", "a.geo", "-o", "a.msh", *flags.split()],
                       cwd=self.folder, check=True)

    def test_conditions(self) -> None:
        """u = x³ + x + 1."""
        cubic = f"solve {UNIT} --degree 3 --A '1 + x' --f='-6x(1 + x)' --probe 0.3"
        for method in METHODS:
            for sides in ("--neumann '1: -1' --robin '2: 2, 10'",
                          "--oblique '1: 1, -3, -2' --dirichlet '2: in(2) ? 3nx : 0'"):
                self.expect(f"{cubic} {sides} --method {method}", 1.327, 1e-10)

    def test_accuracy_in_a_layer(self) -> None:
        self.expect(f"solve {UNIT} --A 1e-4 --b 1 --f 1 --accuracy 1e-5 --probe 0.9999",
                    0.9999 - math.exp(-1), 1e-5, 3)

    def test_the_alarm_and_verification(self) -> None:
        self.results(f"solve {UNIT} --f 'exp(-((x - 0.4321)/0.002)^2)'", 1, "doubtful")
        found = self.results(f"solve {UNIT} --f 'pi^2 sin(pi x)' --exact 'sin(pi x)' --verify")
        self.assertTrue(1 <= found["relative_error"] / found["error_max"] <= 3, found)

    def test_ergodic(self) -> None:
        found = self.results("solve --box=-6:6 --cells 12 --b x --f x^2 --neumann 'all: 0' "
                             "--ergodic --accuracy 1e-4 --probe 0")
        self.assertAlmostEqual(found["constant"], 1, 4)
        self.assertAlmostEqual(found["probe_densities"][0], (2 * math.pi)**-0.5, delta=1e-4)

    def test_monge_ampere_and_transport(self) -> None:
        self.expect(f"monge-ampere {UNIT} --f 'exp(x)' --g 'exp(x)' --accuracy 1e-8 --probe 0.3",
                    math.exp(0.3), 3e-8)
        for ranks, target in (1, "--target-box 0:2"), (2, "--target-shape 'x(x - 2)'"):
            found = self.results(f"transport {UNIT} --target '1 + x' {target} --accuracy 1e-5 "
                                 "--probe 0.5", ranks)
            self.assertAlmostEqual(found["probe_gradients"][0][0], math.sqrt(5) - 1, delta=1e-5)

    def test_a_kink_lifts_off_its_obstacle(self) -> None:
        """At a vertex, and at an end whose condition the obstacle does not meet."""
        edge = 0.68371  # of the contact set: (1 + x) tanh x = 1
        for method in METHODS:
            self.expect(f"{PUT} --cells 200 --steps 10 --degree 3 --method {method}", 3.0701, 0.01)
            self.expect(f"solve --box=0:1 --cells 40 --c 1 --obstacle '1 + x' --neumann '1: 0' "
                        f"--g 2 --method {method} --probe 0", 1 / math.sinh(edge), 1e-3)

    def test_the_estimate_counts_early_errors_that_a_control_keeps(self) -> None:
        found = self.results(f"hjb {OPTION} --box=0:300 --cells 37 --controls s=0.15:0.25:2 "
                             "--A '(s x)^2/2' --initial 'max(10 - abs(x - 100), 0)' --maximize "
                             "--accuracy 1e-4")
        self.assertAlmostEqual(found["probes"][0], 4.881535, delta=5 * found["relative_error"])

    def test_a_zero_of_the_diffusion_warns_only_if_it_is_a_stretch(self) -> None:
        line = "solve --box=-1:1 --cells 5 --c 1 --g 1 --f 1"
        self.results(f"{line} --A x^2")
        self.results(f"{line} --A 'abs(x) > 0.2'", 1, "not strictly elliptic")

    def test_files_and_resuming(self) -> None:
        heat = "solve --box=0:1 --cells 2 --degree 5 --initial 'sin(pi x)' --probe 0.4"
        whole = self.results(f"{heat} --time 0.1 --steps 20")["probes"][0]
        self.results(f"{heat} --time 0.05 --steps 10 --output u.xdmf", 3)
        self.expect(f"{heat} --time 0.1 --steps 20 --output u.xdmf --resume", whole, 1e-3, 2)
        self.assertAlmostEqual(whole, math.exp(-math.pi**2 / 10) * math.sin(0.4 * math.pi), 2)
        self.expect("solve --mesh u_000020.h5 --refine 1 --dirichlet '2: 1' --probe 0.4", 0.4, 1e-9)

    def test_gmsh(self) -> None:
        rod = "solve --mesh a.msh --f 'in(right)' --neumann 'hot: 1' --degree 3 --probe 1"
        for ranks, flags in (1, "-format msh22"), (2, "-bin -order 2"), (1, "-part 2"):
            self.gmsh(ROD, flags)
            self.expect(rod, 2, 1e-9, ranks)
        self.gmsh(ROD + "Rotate{{0, 0, 1}, {0, 0, 0}, Pi/2}{Curve{1, 2};}")
        self.assertAlmostEqual(self.results(rod, 1, "lies along y")["probes"][0], 2)

    def test_the_outline_of_a_surface_is_no_mesh(self) -> None:
        for geometry, flags in ((PLATE + "Physical Curve(1) = {1};", ""), (PLATE, "-format msh22")):
            self.gmsh(geometry, flags)
            self.refuses({"solve --mesh a.msh": "has only lines, and no triangles"})

    def test_mistakes(self) -> None:
        self.results(f"transport {UNIT} --target '1 + y' --target-box 0:1", 1, "uses y or z")
        self.refuses({f"solve {UNIT} --probe 0,0": "needs 1 coordinate on",
                      f"solve {UNIT} --shape '1: x'": "takes no shape",
                      "solve --box=0,0:1,1 --cells 2 --probe 0": "needs 2 coordinates"})


if __name__ == "__main__":
    unittest.main()
