"""Boundary conditions and curved boundaries on the command line, against the mathematics."""

import json
import math
import subprocess
import unittest
from typing import Any

from driver import Driver

U, S = "exp(x*y)*cos(2x + y)", "exp(x*y)*sin(2x + y)"
UX, UY = f"(y*{U} - 2*{S})", f"(x*{U} - {S})"
UXX, UYY = f"((y^2 - 4)*{U} - 4y*{S})", f"((x^2 - 1)*{U} - 2x*{S})"
UXY = f"((x*y - 1)*{U} - (y + 2x)*{S})"
EXACT = f"--exact '{U}' --exact-gradient '{UX}, {UY}'"
FLUX = f"(nx*{UX} + ny*{UY})"
JUMP = f"solve --box=-1,-1:1,1 --A '2, sign(x*y), sign(x*y), 2' {EXACT}"
JUMP_F = f"-2*{UXX} - 2*{UYY} - 2*sign(x*y)*{UXY}"
SQUARE = "solve --box=0,0:1,1 --cells 8 --f 1"

ROUND = {2: "Disk(1) = {0, 0, 0, 1};", 3: "Sphere(1) = {0, 0, 0, 1};"}
SPHERE = "--shape 'all: x^2 + y^2 + z^2 - 1'"
WAVE = "--A 2,0.5,0.5,1 --exact 'sin(pi*(x^2 + y^2))/4'"
WAVE_F = "--f 'pi^2*sin(pi*(x^2 + y^2))*(2x^2 + x*y + y^2) - 1.5pi*cos(pi*(x^2 + y^2))'"


class Boundaries(Driver):
    def json_of(self, line: str, ranks: int = 1) -> Any:
        """With any warnings, since some of these runs are meant to be doubtful."""
        return json.loads(self.call(f"{line} --json", ranks).stdout)

    def mesh(self, geometry: str, size: float, order: int = 1) -> str:
        (self.folder / "shape.geo").write_text(f'SetFactory("OpenCASCADE");\n{geometry}\n')
        name = f"mesh{len(list(self.folder.iterdir()))}.msh"
        subprocess.run(["gmsh", "-3", "shape.geo", "-clmin", str(size), "-clmax", str(size),
                        "-order", str(order), "-v", "1", "-o", name], cwd=self.folder, check=True)
        return f"--mesh {name}"

    def polygon(self, corners: list[tuple[float, float]], size: float) -> str:
        """Side i, from 1, starts at corner i and is the group i, named `side` and its number."""
        n = len(corners)
        lines = [f"Point({i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners, 1)]
        lines += [f'Line({i}) = {{{i}, {i % n + 1}}}; Physical Curve("side {i}", {i}) = {{{i}}};'
                  for i in range(1, n + 1)]
        lines += [f"Curve Loop(1) = {{1:{n}}}; Plane Surface(1) = {{1}};",
                  "Physical Surface(1) = {1};"]
        return self.mesh("\n".join(lines), size)

    def test_errors_orders_and_iterations(self) -> None:
        conditions = {
            f"--neumann 'all: {FLUX}'": [(8.6e-3, 7.9e-3), (8.7e-5, 1.1e-4), (2.9e-6, 1.8e-6)],
            f"--robin 'all: 1, {U} + {FLUX}'":
                [(9.9e-4, 5.1e-3), (2.1e-5, 9.8e-5), (5.4e-7, 1.4e-6)],
            f"--oblique 'all: 0, nx - ny/2, ny + nx/2, {FLUX} + (nx*{UY} - ny*{UX})/2'":
                [(8.6e-3, 7.9e-3), (8.7e-5, 1.1e-4), (2.9e-6, 1.8e-6)]}
        for degree in (2, 3, 4):
            line = f"{JUMP} --degree {degree} --c 1 --f '{JUMP_F} + {U}' --solver multigrid"
            dirichlet = self.json_of(f"{line} --cells 32 --g '{U}'")["iterations"]
            for ranks, (flags, errors) in enumerate(conditions.items(), 1):
                coarse = self.json_of(f"{line} --cells 16 {flags}")
                fine = self.json_of(f"{line} --cells 32 {flags}", 1 + (ranks + degree) % 3)
                self.assertLess(fine["error_u"], 1.5 * errors[degree - 2][0])
                self.assertLess(fine["error_grad_u"], 1.5 * errors[degree - 2][1])
                order = math.log2(coarse["error_grad_u"] / fine["error_grad_u"])
                self.assertAlmostEqual(order, degree, delta=0.25)
                self.assertLessEqual(fine["iterations"], 1.5 * dirichlet)
                self.assertFalse(fine["doubtful"])

    def test_a_free_side(self) -> None:
        line = (f"solve --box=0,0:1,1 --cells 32 --degree 3 --A x,0,0,1 --b=-0.5,0 --c 1 {EXACT} "
                f"--f '-x*{UXX} - {UYY} - {UX}/2 + {U}' --g '{U}' --free 1 --json")
        done = self.call(line, 2)
        self.assertLess(json.loads(done.stdout)["error_grad_u"], 1.5 * 7.4e-6)
        self.assertEqual(done.stderr, "")

    def test_the_ergodic_constant(self) -> None:
        for degree, error in ((2, 4.6e-3), (3, 4.2e-5)):
            found = self.json_of(f"{JUMP} --cells 32 --degree {degree} --ergodic "
                                 f"--f '{JUMP_F} + 3' --neumann 'all: {FLUX}'", degree)
            self.assertAlmostEqual(found["constant"], 3, delta=1.5 * error)

    def test_the_constant_is_added_to_a_determinant(self) -> None:
        square, cube = "--box=-1,-1:1,1 --cells 8", "--box=-1,-1,-1:1,1,1 --cells 2"
        bell = "exp((x^2+y^2)/2)"
        for method in ("least-squares", "galerkin"):
            line = f"monge-ampere --ergodic --method {method}"
            for flags, constant, error in (
                    (f"{square} --f 4 --neumann all:1", 3, 1e-9),
                    (f"{square} --f 4 --neumann all:0", 4, 1e-9),
                    (f"{square} --neumann 'all: nx^2 + 100ny^2'", -100, 1e-6),
                    (f"{cube} --f=-1 --neumann 'all: nx^2 + 2ny^2 + 3nz^2'", -7, 1e-6),
                    (f"--box=-1,-1:1,1 --cells 12 --degree 4 --f '2 + (1+x^2+y^2) {bell}^2' "
                     f"--neumann all:{bell}", 2, 1e-4)):
                found = self.json_of(f"{line} {flags}", 2 if constant == 2 else 1)
                self.assertAlmostEqual(found["constant"], constant, delta=error, msg=flags)
                self.assertFalse(found["doubtful"], flags)
            found = self.json_of(f"{line} {square} --f 4 --neumann all:-1")
            self.assertIn("not_convex", [finding["cause"] for finding in found["findings"]])

    def test_a_constant_may_take_up_all_of_f(self) -> None:
        line = "--box=0,0:1,1 --cells 4 --neumann all:0 --ergodic --probe 0.2,0.3"
        for flags, constant in (("solve --f 3", 3), ("solve --f 0.7 --b y,1 --accuracy 1e-3", 0.7),
                                ("solve --f '1e9 + x - 0.5' --degree 3", 1e9),
                                ("hjb --controls 'a = 1:2:2' --f a --sense max", 1)):
            found = self.json_of(f"{flags} {line}")
            self.assertAlmostEqual(found["constant"] / constant, 1, delta=1e-12)
            self.assertFalse(found["doubtful"], flags)

    def test_a_singular_system_names_its_free_side(self) -> None:
        for line, ranks in (
                ("hjb --box=0,0:1,1 --cells 8 --controls a=1:2:2 --A a,0,0,1 --b a-1.5,0 "
                 "--f 1+x*y --free 1,2,3", 1),
                ("hjb --box=0,0:1,1 --cells 4 --controls a=-1:1:3 --A a^2,0,0,a^2 --f 'sin(5x)' "
                 "--g x --free 1 --method galerkin", 2)):
            self.assertIn("the free side with the tag 1 needs a condition near (0, ",
                          self.call(line, ranks, 2).stderr)

    def test_a_density_is_right_or_doubtful(self) -> None:
        for a, is_resolved in ((0.05, True), (0.001, False)):
            found = self.json_of(f"solve --box=-1,-1:1,1 --cells 32 --degree 3 --ergodic --b x,y "
                                 f"--A {a},0,0,{a} --neumann all:0 --f x^2 --probe 0,0")
            self.assertAlmostEqual(found["constant"] / a, 1, delta=1e-3)
            peak = found["probe_densities"][0] * 2 * math.pi * a
            self.assertEqual((abs(peak - 1) < 0.02, found["doubtful"]),
                             (is_resolved, not is_resolved))

    def test_a_density_out_of_reach_leaves_u_its_accuracy(self) -> None:
        # It is exp(-2x) / sqrt(x), whose mean of x is the constant.
        found = self.json_of("solve --box=0,0:1,1 --cells 8 --A x,0,0,1 --b=2x-.5,0 --f x "
                             "--neumann all:0 --free 1 --ergodic --accuracy 1e-3")
        mean = 0.25 - math.exp(-2) / (math.sqrt(2 * math.pi) * math.erf(math.sqrt(2)))
        self.assertAlmostEqual(found["constant"], mean, delta=1e-6)
        self.assertEqual([finding["cause"] for finding in found["findings"]], ["density"])

    def test_dirichlet_meets_neumann(self) -> None:
        u = "sqrt(hypot(x, y))*sin(abs(atan2(y, x))/2)"
        points = [(-0.5, 0), (-0.2, 0.2), (0.3, 0.3), (0, 0.6)]
        exact = [math.sqrt(math.hypot(*p)) * math.sin(math.atan2(p[1], p[0]) / 2) for p in points]
        probes = " ".join(f"--probe={x},{y}" for x, y in points)
        errors = []
        for ranks, size in enumerate((0.1, 0.05, 0.025), 1):
            mesh = self.polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, 0)], size)
            found = self.json_of(f"solve {mesh} --g '{u}' --neumann 'side 5: 0' {probes}", ranks)
            errors.append(max(abs(a - b) for a, b in zip(found["probes"], exact)))
        self.assertEqual(errors, sorted(errors, reverse=True))
        self.assertLess(errors[-1], 0.005)

    def test_units_do_not_matter(self) -> None:
        values = [self.json_of(f"solve --box=0,0:{s},1 --cells 8 --A {s * s},0,0,1 --f 1 "
                               f"--neumann '1, 3: 0' --robin '2: 1/{s}, 0' --probe {s / 2},0.5",
                               ranks)["probes"][0] for s, ranks in ((1, 1), (1e3, 2), (1e-4, 3))]
        for value in values[1:]:
            self.assertAlmostEqual(value / values[0], 1, delta=1e-6)

    def test_an_outflow_needs_no_resolved_layer(self) -> None:
        for flags in ("--neumann 2,3,4:0", "--neumann 3,4:0 --robin 2:5,0"):
            found = self.json_of("solve --box=0,0:1,1 --cells 32 --A 1e-4,0,0,1e-4 --b 1,0 --f 1 "
                                 f"{flags} --probe 0.9,0.5")
            self.assertAlmostEqual(found["probes"][0], 0.9, delta=1e-3)

    def test_a_loosely_held_level_is_right_or_doubtful(self) -> None:
        line = f"--cells 32 --c 0.01 --neumann 'all: {FLUX}'"
        found = self.json_of(f"{JUMP} {line} --f '{JUMP_F} + 0.01*{U}'", 2)
        self.assertEqual((found["error_u"] > 0.2, found["doubtful"]), (True, True))
        found = self.json_of(f"solve --box=-1,-1:1,1 {EXACT} {line} --f '0.01*{U} - {UXX} - {UYY}'")
        self.assertEqual((found["error_u"] > 0.01, found["doubtful"]), (False, False))

    def test_the_disc_at_each_degree(self) -> None:
        mesh = self.mesh(ROUND[2], 0.05)
        for degree, error in ((2, 9.5e-4), (3, 2.1e-6), (4, 1.8e-8)):
            found = self.json_of(f"solve {mesh} {SPHERE} {WAVE} {WAVE_F} --degree {degree}",
                                 degree - 1)
            self.assertLess(found["error_u"], 1.5 * error)
        found = self.json_of(f"monge-ampere {mesh} {SPHERE} --degree 3 --f '2/(2 - x^2 - y^2)^2' "
                             "--exact '1 - sqrt(2 - x^2 - y^2)'", 2)
        self.assertLess(found["error_max"], 2e-5)

    def check_curved_orders(self, dimension: int, degree: int, sizes: tuple[float, float]) -> None:
        """u = (1 - r²) exp(x). The data hold on the true boundary alone."""
        u, r2 = "(1 - x^2 - y^2 - z^2)*exp(x)", "(x^2 + y^2 + z^2)"
        gradient = ", ".join([f"{u} - 2x*exp(x)", "-2y*exp(x)", "-2z*exp(x)"][:dimension])
        line = (f"solve --degree {degree} --c 1 --f '({2 * dimension} + 4x)*exp(x)' "
                f"--exact-gradient '{gradient}'")
        meshes = [self.mesh(ROUND[dimension], size, degree) for size in sizes]
        for ranks, flags in ((1, SPHERE), (2, f"--curved --neumann 'all: -2exp(x)*{r2}^3'"),
                             (3, "--curved"), (1, f"{SPHERE} --neumann 'all: -2exp(x)'")):
            coarse = self.json_of(f"{line} {meshes[0]} {flags}", ranks if degree == 3 else 1)
            fine = self.json_of(f"{line} {meshes[1]} {flags}")
            order = (dimension * math.log(coarse["error_grad_u"] / fine["error_grad_u"])
                     / math.log(fine["cells"] / coarse["cells"]))
            self.assertGreater(order, degree - 0.3, f"degree {degree}, {flags}")

    def test_orders_on_the_disc(self) -> None:
        for degree in (2, 3, 4):
            self.check_curved_orders(2, degree, (0.2, 0.1))

    def test_orders_in_the_ball(self) -> None:
        for degree in (2, 3, 4):
            self.check_curved_orders(3, degree, (0.5, 0.25))

    def test_accuracy_from_a_coarse_disc_and_a_restart(self) -> None:
        mesh = self.mesh(ROUND[2], 0.7)
        line = f"solve {WAVE} {WAVE_F} --probe 0.3,0.4 --probe 0.7071,0.7071 --probe 0.71,0.71"
        found = self.json_of(f"{line} {mesh} {SPHERE} --accuracy 1e-6 --output u.h5", 2)
        self.assertLessEqual(found["history"][0]["cells"], 25)
        again = self.json_of(f"{line} --mesh u.h5 --degree {found['degree']}", 3)
        for probes in (found["probes"], again["probes"]):
            self.assertAlmostEqual(probes[0], math.sin(math.pi / 4) / 4, delta=0.25e-6)
            self.assertAlmostEqual(probes[1], math.sin(2 * math.pi * 0.7071**2) / 4, delta=0.25e-6)
            self.assertIsNone(probes[2])

    def test_later_flags_override_and_g_fills_in(self) -> None:
        found = self.json_of("solve --box=0,0:1,1 --cells 4 --g '7 + ny' --dirichlet 1,2:1 "
                             "--dirichlet '2: 3nx' --probe 0,0.5 --probe 1,0.5 --probe 0.5,0")
        for value, expected in zip(found["probes"], (1, 3, 6)):
            self.assertAlmostEqual(value, expected)

    def test_warnings(self) -> None:
        for flags, words in (("--free 1", "free side needs a condition"),
                             ("--A x,0,0,1 --b 1,0 --free 1", "free side needs a condition"),
                             ("--A 'sqrt(x),0,0,1' --free 1", "free side needs a condition"),
                             ("--free 1 --accuracy 0.5", "free side needs a condition"),
                             ("--A x,0,0,1 --b=-1,0", "tag 1 takes no condition"),
                             ("--A y^2,0,0,y^2 --c 1", "tag 3 takes no condition")):
            done = self.call(f"{SQUARE} {flags}", 2 if "--b" in flags else 1)
            self.assertEqual(done.stderr.count(words), 1, flags)
        for flags in ("--A x^2,0,0,1 --b=-x,0 --free 1", "--A 'sqrt(x),0,0,1'",
                      "--A x,0,0,1 --b 1,0"):
            self.assertNotIn("condition", self.call(f"{SQUARE} {flags}").stderr, flags)
        units = "--box=0,0,0:1e3,1,1e-3 --cells 4 --A 1e6,0,0,0,1,0,0,0,1e-6"
        self.assertEqual(self.call(f"solve {units} --g 1").stderr, "")
        self.assertIn("--curved", self.call(f"solve {self.mesh(ROUND[2], 0.5, 2)}").stderr)

    def test_errors(self) -> None:
        for flags, words in (("--neumann all:0", "--ergodic"),
                             ("--ergodic", "not ergodic"),
                             ("--neumann left:0", "are 1, 2, 3, 4"),
                             ("--free 1,7", "no group of facets '7'"),
                             ("--neumann 'x > 0 ? 1 : 0'", "needs 'TAGS: g'"),
                             ("--robin 1:1", "2 entries"),
                             ("--oblique 1:0,0,0,1", "both zero"),
                             ("--oblique 1:1,0,1,1", "tangential"),
                             ("--oblique 1:0,y-0.41,1,1", "tangential in between"),
                             ("--neumann '1: log(y - 2)'", "not finite"),
                             ("--shape '1: x - 5'", "far from"),
                             ("--curved", "--mesh")):
            done = self.call(f"{SQUARE} {flags}", 2 if "oblique" in flags else 1, 2)
            self.assertIn(words, done.stderr)

    def test_each_part_of_a_domain_needs_an_anchor(self) -> None:
        mesh = self.mesh("Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {2, 0, 0, 1, 1};", 0.2)
        line = f"solve {mesh} --neumann all:0 --f 1"
        self.assertIn("part of the domain around (2.", self.call(f"{line} --c x<1", 3, 2).stderr)
        self.assertIn("connected", self.call(f"{line} --ergodic", 2, 2).stderr)
        self.assertAlmostEqual(self.json_of(f"{line} --c 2 --probe 2.5,0.5", 3)["probes"][0], 0.5)


if __name__ == "__main__":
    unittest.main()
