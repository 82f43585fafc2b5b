"""The command in time: its formulas, its errors, its series, and two options."""

import math
import re
import unittest

from driver import Driver

SQUARE = "solve --box=0,0:1,1 --cells 4"
WAVE = "sin(pi x) sin(pi y) exp(-2pi^2 t)"
COOLING = f"{SQUARE} --initial '{WAVE}' --exact '{WAVE}'"
HESTON = ("solve --box=0,0:800,2 --A 'y x^2/2, -x y/4, -x y/4, y/2' --b '0.01x, 4(y - 0.25)' "
          "--c 0.01 --free 1,3 --neumann '2, 4: 0' --time 1 --probe 100,0.04")


class Time(Driver):
    def times(self, name: str) -> list[float]:
        text = (self.folder / name).read_text()
        return [round(float(time), 12) for time in re.findall(r'<Time Value="([^"]*)"', text)]

    def test_every_formula_knows_the_time(self) -> None:
        u = "(1 + t)(x^2 + y)"  # the steps are exact on it
        line = (f"{SQUARE} --time 2 --steps 3 --A '1 + t, 0, 0, 1' --b '0, t' --c t --g '{u}' "
                f"--f 'x^2 + y - 2(1 + t)^2 + t(1 + t) + t {u}' --initial '{u}' --exact '{u}' "
                f"--robin '2: t, t {u} + 2(1 + t)' --neumann '4: 1 + t' "
                "--exact-gradient '2x + 2xt, 1 + t' --probe 0.5,1")
        for ranks in (1, 3):
            found = self.results(line, ranks)
            self.assertEqual((found["time"], found["time_steps"]), (2, 3))
            self.assertLess(max(found["error_max"], found["error_sigma"]), 1e-7)
            self.assertAlmostEqual(found["probes"][0], 3.75, 6)

    def test_a_condition_alone_may_change_the_matrix(self) -> None:
        found = self.results("solve --box=0,0,0:1,1,1 --cells 2 --time 1 --steps 4 --initial x "
                             "--g x --robin '2: t, t + 1' --exact x", 2)
        self.assertLess(found["error_max"], 1e-7)

    def test_a_step_ends_where_the_data_jump(self) -> None:
        line = f"{SQUARE} --neumann 'all: 0' --time 1 --steps 5 --probe 0.5,0.5"
        for source, heat, ranks in (("0.31 < t < 0.345", 0.035, 2), ("t >= 0.4", 0.6, 1),
                                    ("t < 0.4", 0.4, 1), ("t < 0.5 ? 1 : 3", 2, 3)):
            found = self.results(f"{line} --f '{source}'", ranks)
            self.assertAlmostEqual(found["probes"][0] / heat, 1, delta=1e-5)
        self.results(f"{line} --f 'exp(-((t - 0.33)/0.01)^2)'", 1, "too few")

    def test_heston(self) -> None:
        method = "--cells 32,8 --degree 4 --steps 80"
        call = self.results(f"{HESTON} {method} --initial 'max(x - 100, 0)' "
                            "--neumann '2: exp(-0.02t)'")
        put = self.results(f"{HESTON} {method} --initial 'max(100 - x, 0)'", 2)
        self.assertAlmostEqual(call["probes"][0], 16.0701549170, delta=1e-3)
        self.assertEqual((call["solver"], call["iterations"]), ("direct", 80))  # one factor for all
        self.assertAlmostEqual(put["probes"][0], 17.0552709613, delta=1e-3)

    def test_accuracy_and_its_series(self) -> None:
        found = self.results(f"{COOLING} --time 0.1 --steps 4 --accuracy 2e-3 --output u.xdmf", 2)
        error = found["error_max"] / math.exp(-0.2 * math.pi**2)
        self.assertTrue(error <= found["relative_error"] <= 2e-3 and found["stop"] == "accuracy")
        self.assertEqual(self.times("u.xdmf"), [0, 0.025, 0.05, 0.075, 0.1])

    def test_the_alarm(self) -> None:
        self.results(f"{COOLING} --degree 3 --time 0.3 --steps 4", 2, "4 time steps are too few")
        self.results(f"{SQUARE} --c=-3 --neumann 'all: 0' --initial 1 --time 1 --steps 12", 1,
                     "12 time steps are too few")  # growth keeps the error of the first
        pulse = "exp(-((x - 0.25 - t)^2 + (y - 0.5)^2)/(0.004 + 0.004t))/(1 + t)"
        found = self.results("solve --box=0,0:1,1 --cells 8 --degree 3 --A '1e-3, 0, 0, 1e-3' "
                             f"--b 1,0 --time 0.5 --steps 120 --initial '{pulse}' "
                             f"--exact '{pulse}'", 1, "the errors of the mesh add up")
        self.assertTrue(found["doubtful"] and found["error_max"] > 0.1)
        # A hot plate with a cold edge is wrong at first, and right in the end.
        found = self.results(f"{SQUARE} --degree 3 --initial 1 --time 0.1 --steps 20 "
                             "--probe 0.5,0.5 --verify")
        self.assertAlmostEqual(found["probes"][0] / 0.225138, 1, delta=found["relative_error"])

    def test_resuming(self) -> None:
        line = f"{COOLING} --degree 5 --output u.h5 --resume"
        self.results(f"{line} --time 0.02 --steps 4", 1, "no step to go on from")
        found = self.results(f"{line} --time 0.04 --steps 8 --verify", 3)
        whole = self.results(f"{COOLING} --degree 5 --time 0.04 --steps 8")
        self.assertEqual(found["time_steps"], 4)
        self.assertLess(found["error_max"], 1.2 * whole["error_max"])
        self.assertEqual(self.times("u.xdmf"), [round(0.005 * step, 12) for step in range(9)])
        again = self.results(f"{line} --time 0.04 --steps 8", 1, "already")
        self.assertAlmostEqual(again["error_max"], found["error_max"], 12)
        self.refuses({f"{line} --time 0.03 --steps 6": "beyond --time"})
        self.assertEqual(len(self.times("u.xdmf")), 9)

    def test_resuming_on_a_curved_box_finds_its_own_mesh(self) -> None:
        line = (f"{SQUARE} --shape '2: x - 1 - sin(pi y)/40' --degree 3 --f 1 --output u.xdmf "
                "--probe 0.5,0.5")
        self.results(f"{line} --time 0.1 --steps 8")
        found = self.results(f"{line} --time 0.2 --steps 16 --resume", 2)
        whole = self.results(f"{line} --time 0.2 --steps 16 --output whole.xdmf")
        self.assertAlmostEqual(found["probes"][0] / whole["probes"][0], 1, 2)

    def test_the_flags_of_a_resumed_run_name_the_groups_of_its_series(self) -> None:
        nodes = "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n"
        cells = "$Elements\n3\n1 1 2 7 1 1 2\n2 2 2 1 1 1 2 3\n3 2 2 1 1 1 3 4\n$EndElements\n"
        (self.folder / "m.msh").write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + nodes + cells)
        line = "--refine 2 --degree 3 --initial 1 --g 1 --neumann 7:0 --output u.xdmf"
        first = self.results(f"solve --mesh m.msh {line} --time 1 --steps 2")
        found = self.results(f"{SQUARE} {line} --time 2 --steps 4 --resume", 2, "other groups")
        self.assertEqual((found["time_steps"], found["cells"]), (2, first["cells"]))

    def test_a_series_that_cannot_be_resumed_is_bad_input(self) -> None:
        line = f"{SQUARE} --time 1 --steps 2 --output u.xdmf"
        self.results(line)
        (self.folder / "u.xdmf").unlink()
        self.refuses({f"{line} --resume": "it is missing"})

    def test_bad_input(self) -> None:
        run = f"{SQUARE} --time 1 --steps 2"
        self.refuses({
            f"{SQUARE} --f t": "needs --time",
            f"{SQUARE} --initial x": "need --time",
            f"{SQUARE} --time 1": "--steps",
            f"{SQUARE} --time -1 --steps 2": "--time needs a number above 0",
            f"{run} --steps 0": "--steps needs a whole number above 0",
            f"{run} --f 'T - t'": "'T' is not",
            f"{run} --adapt-unknowns 1000": "only --accuracy",
            f"{run} --ergodic": "stationary",
            f"{run} --resume": "--output",
            f"{run} --shape '1: x - t'": "cannot use t",
            f"{run} --initial 'log(x - 0.5)'": "the initial value",
            f"{run} --f '1/(1 - t)'": "at the time 1",
            "monge-ampere --box=0,0:1,1 --cells 2 --time 1": "takes no --time"})


if __name__ == "__main__":
    unittest.main()
