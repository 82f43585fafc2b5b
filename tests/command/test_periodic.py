"""Periodic sides, together with the other flags."""

import math
import os
import unittest

from driver import Driver

MESHES = os.environ["MESH_DIR"]
HOLE = f"--mesh {MESHES}/perforated_cell.msh --curved"
TORUS = "--box=0,0:1,1 --cells 4 --periodic x,y"


class Periodic(Driver):
    def test_the_conductivity_of_a_plate_with_holes_is_that_of_rayleighs_series(self) -> None:
        """The corrector of the gradient (1, 0), on the rim, in terms of the hole's share."""
        share, count = math.pi / 16, 16
        series = 1 - 2 * share / (1 + share - 0.305827 * share**4 - 0.013362 * share**8)
        angles = [2 * math.pi * k / count for k in range(count)]
        probes = " ".join(f"--probe {0.4 + 0.25001 * math.cos(a)},{0.55 + 0.25001 * math.sin(a)}"
                          for a in angles)
        for shape, ranks in ("", 1), ("--shape 'rim: (x - 0.4)^2 + (y - 0.55)^2 - 1/16'", 2):
            found = self.results(f"solve {HOLE} --periodic x,y {shape} --neumann 'rim: -nx' "
                                 f"--ergodic --accuracy 1e-2 {probes}", ranks)
            moment = sum(u * math.cos(a) for u, a in zip(found["probes"], angles)) / count
            self.assertAlmostEqual(1 - share - 2 * math.pi * 0.25 * moment, series, delta=5e-5)

    def test_without_the_flag_the_sides_of_a_periodic_file_are_a_boundary(self) -> None:
        found = self.results(f"solve {HOLE} --g 'x + 2y' --probe 1,0.5 --probe 0,0.5")
        self.assertAlmostEqual(found["probes"][0] - found["probes"][1], 1, delta=1e-9)

    def test_a_source_at_a_corner_is_resolved_on_all_four_sides(self) -> None:
        """Its solution is that of the same source in the middle, shifted."""
        found = [self.results(f"solve {TORUS} --c 4 --b '3, 1' --accuracy 1e-3 "
                              f"--f 'exp(-100 (sin(pi (x - {s}))^2 + sin(pi (y - {s}))^2))' "
                              f"--probe {s},{s} --probe={s - 0.1},{s + 7.05}", ranks)["probes"]
                 for s, ranks in ((0, 2), (0.5, 1))]
        for own, other in zip(*found):
            self.assertAlmostEqual(own, other, delta=1e-3 * found[1][0])

    def test_a_wave_goes_round_and_its_run_resumes(self) -> None:
        wave = "exp(-0.2 pi^2 t) sin(2pi (x - t) + 1) + 2"
        line = (f"solve --box=0:1 --cells 8 --degree 5 --periodic x --A 0.05 --b 1 "
                f"--initial '{wave}' --exact '{wave}' --output u.xdmf")
        whole = self.results(f"{line.replace('u.xdmf', 'whole.xdmf')} --time 1 --steps 200")
        self.assertLess(whole["error_max"], 1e-3)
        self.results(f"{line} --time 0.5 --steps 100")
        resumed = self.results(f"{line} --time 1 --steps 200 --resume", ranks=2)
        self.assertAlmostEqual(resumed["error_max"], whole["error_max"], delta=1e-4)
        self.results(f"{line.replace('--periodic x', '')} --time 1.1 --steps 220 --resume",
                     warning="periodic sides")

    def test_the_mesh_of_a_file_stays_periodic(self) -> None:
        line = "--c 1 --f 'cos(2pi (x + y))' --degree 4 --probe 0,0"
        first = self.results(f"solve {TORUS} {line} --output u.h5")
        again = self.results(f"solve --mesh u.h5 {line}", ranks=2)
        self.assertAlmostEqual(first["probes"][0], 1 / (1 + 8 * math.pi**2), delta=5e-5)
        self.assertAlmostEqual(again["probes"][0], first["probes"][0], delta=1e-9)

    def test_a_control_problem_has_its_ergodic_constant(self) -> None:
        """With u = cos 2πx / (2π), the least of a u′ over a = ±1 is −|sin 2πx|."""
        found = self.results(f"hjb {TORUS} --controls 'a = -1:1:2' --b 'a, 0' --ergodic "
                             "--f '2pi cos(2pi x) + abs(sin(2pi x)) + 3' --accuracy 1e-3 "
                             "--probe 0,0.3")
        self.assertAlmostEqual(found["constant"], 3, delta=1e-3)
        self.assertAlmostEqual(found["probes"][0], 1 / (2 * math.pi), delta=2e-4)

    def test_a_first_order_equation_keeps_its_viscosity_solution(self) -> None:
        """From x the best way leads straight to the nearest zero of f."""
        found = self.results("hjb --box=0:1 --cells 16 --periodic x --controls 'a = -1:1:2' --A 0 "
                             "--b a --c 1 --f '1 - cos(2pi x)' --accuracy 1e-3 --probe 0 "
                             "--probe .5", warning="not strictly elliptic")
        fall = math.exp(-0.5)
        self.assertAlmostEqual(found["probes"][0], 0, delta=5e-4)
        self.assertAlmostEqual(found["probes"][1], 1 - fall + (1 + fall) / (1 + 4 * math.pi**2),
                               delta=5e-4)

    def test_a_node_is_sampled_on_the_side_that_its_tag_comes_from(self) -> None:
        found = self.results(f"solve --mesh {MESHES}/periodic_layers.msh --periodic x --c 1 "
                             "--f 'tag == 1 ? x (0.5 - x) + 2 : (x - 0.5)(x - 1) - 2' "
                             "--g 'tag == 1 ? x (0.5 - x) : (x - 0.5)(x - 1)' "
                             "--exact 'tag == 1 ? x (0.5 - x) : (x - 0.5)(x - 1)'", ranks=3)
        self.assertLess(found["error_max"], 1e-10)

    def test_data_without_a_boundary_get_a_warning(self) -> None:
        for data in "--g 5", "--neumann 'all: 1'":
            self.results(f"solve {TORUS} --c 1 {data}", warning="no boundary takes")

    def test_a_thin_box_gets_three_layers(self) -> None:
        found = self.results("solve --box=0,0:1,0.1 --cells 8,1 --periodic y --f 1 --probe .5,1")
        self.assertEqual(found["cells"], 48)
        self.assertAlmostEqual(found["probes"][0], 0.125, delta=1e-9)

    def test_bad_input(self) -> None:
        self.refuses({
            "solve --box=0,0:1,1 --cells 4 --periodic x,z": "the axis z, but the mesh is in 2D",
            "solve --box=0,0:1,1 --cells 4 --periodic xy": "such as x or x,y",
            f"solve {TORUS} --c 1 --dirichlet '1: 0'": "periodic sides",
            f"monge-ampere {TORUS} --f 1": "no periodic u is strictly convex",
            f"solve --mesh {MESHES}/lshape.msh --periodic x": "do not match at the vertex",
            f"solve --mesh {MESHES}/disk_coarse.msh --periodic y": "no flat side"})


if __name__ == "__main__":
    unittest.main()
