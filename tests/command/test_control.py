"""The command's controls, obstacles and transport."""

import unittest
from pathlib import Path

from driver import Driver

SQUARE = "--box=0,0:1,1 --cells 4"


class Control(Driver):
    def test_both_senses(self) -> None:
        # On u = x^2 + y^2 the residual is -4a - f, whose extremes lie at the ends.
        line = (f"hjb {SQUARE} --controls 'a = 1:2:3, s = -1:max(1, 0):2' --A 'a, 0, 0, a' "
                "--g 'x^2 + y^2' --exact 'x^2 + y^2'")
        for flags, ranks in (("--f '-4 + x - s x'", 1), ("--f '-8 - x - s x' --sense min", 3)):
            found = self.results(f"{line} {flags} --output u.h5", ranks)
            self.assertLess(found["error_max"], 1e-7)
            self.assertGreater(found["steps"], 0)
        self.assertIn('Name="control_s"', (self.folder / "u.xdmf").read_text())

    def test_a_warning_about_A_names_the_control(self) -> None:
        line = f"hjb {SQUARE} --controls 'a = 1:0:2' --A '1, 0, 0, a' --g x"
        self.results(f"{line} --neumann '3, 4: 0'", 2, "), a = 0\n")
        self.assertNotIn("singular", self.call(f"{line} --free 3,4").stderr)

    def test_ergodic_control(self) -> None:
        found = self.results(f"hjb {SQUARE} --controls 'a = 0:1:5' --f '1 + (a - 0.25)^2' "
                             "--neumann 'all: 2x nx' --ergodic", 2)
        self.assertAlmostEqual(found["constant"], 3, 7)

    def test_controls_and_a_moving_obstacle(self) -> None:
        line = (f"hjb {SQUARE} --controls 'a = 1:2:2' --f a --neumann 'all: 0' --time 1 --steps 4 "
                "--probe 0.3,0.6")
        for flags, value in (("", 1), ("--sense min", 2), ("--maximize", 2), ("--minimize", 1),
                             ("--obstacle 3t", 3),
                             ("--ceiling t/2 --output u.xdmf", 0.5)):
            self.assertAlmostEqual(self.results(f"{line} {flags}")["probes"][0], value, 5)
        self.assertIn('Name="contact"', (self.folder / "u.xdmf").read_text())

    def test_an_obstacle_is_verified_with_it(self) -> None:
        u = "max(x - 0.4, 0)^2"
        found = self.results(f"solve --box=0,0:1,1 --cells 8 --f=-2 --obstacle 0 --g '{u}' "
                             f"--exact '{u}' --verify", 2)
        self.assertLess(found["error_max"] / 0.36, found["relative_error"])
        self.assertLess(found["relative_error"], 0.02)

    def test_groups_on_the_finer_mesh_of_a_verification(self) -> None:
        mesh = Path(__file__).resolve().parents[1] / "meshes/square_41.msh"
        u = "--g 'x^2' --exact 'x^2' --degree 6 --verify"
        found = self.results(f"solve --mesh '{mesh}' --A '1 + in(3), 0, 0, 1' {u} "
                             "--f 'tag == 3 ? -4 : -2'")
        self.assertLess(found["relative_error"], 1e-7)

    def test_transport(self) -> None:
        for ranks in (1, 2):
            found = self.results(f"transport {SQUARE} --source '1 + x' --target x "
                                 "--target-box 2,1:4,2 --exact-gradient '2 + 2x, 1 + y' "
                                 "--probe 0.25,0.5", ranks)
            self.assertLess(found["error_map_max"], 1e-5)
            self.assertAlmostEqual(found["probe_gradients"][0][0], 2.5, 5)
            self.assertAlmostEqual(found["cost"], 1 + (65 / 4 - 19 / 3) / 1.5, 5)

    def test_bad_input(self) -> None:
        hjb, transport = f"hjb {SQUARE} --f a --controls", f"transport {SQUARE}"
        self.refuses({
            f"hjb {SQUARE}": "needs --controls",
            f"solve {SQUARE} --sense min": "is for: hjb",
            f"{hjb} 'a = 0:1:2' --minimize --maximize": "give either",
            f"{hjb} 'a = 0:1:2' --maximize --sense max": "give either",
            f"{hjb} 'a = 0:1'": "LOW:HIGH:COUNT",
            f"{hjb} 'a = 0:1:0.1'": "a whole number",
            f"{hjb} 'a = 0:x:2'": "the same everywhere",
            f"{hjb} 'a = 0:1:2,'": "NAME = LOW",
            f"{hjb} 'a = 0:1:2, a = 0:1:2'": "twice",
            f"{hjb} 'a = 0:1:2, sin = 0:1:2'": "another name",
            f"{hjb} 'a = 0:1:2000, b = 0:1:2000'": "combinations",
            f"{hjb} 'a = 0:1:2' --g a": "--g: cannot read",
            f"solve {SQUARE} --obstacle 0 --ergodic": "neither --obstacle",
            transport: "--target-box",
            f"{transport} --target-box 0,0,0:1,1,1": "2 coordinates",
            f"{transport} --target-box 0,0:1,1 --g 1": "takes no --g",
            f"{transport} --target-box 0,0:1,1 --target tag": "no mesh",
            f"{transport} --target-box 0,0:1,1 --source 'x - 0.5'": "negative",
            f"{transport} --target-shape 'x^2 + y^2 + 1'": "empty"})


if __name__ == "__main__":
    unittest.main()
