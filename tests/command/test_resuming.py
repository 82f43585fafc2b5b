"""A run in pieces has the verdict of the whole, and says what differs between its pieces."""

import json
import math
import os
import shlex
import subprocess
import time
import unittest
from xml.etree import ElementTree

from driver import Driver

SQUARE = "solve --box=0,0:1,1 --cells 4"
WAVE = "sin(pi x) sin(pi y) exp(-2pi^2 t)"
COOLING = f"{SQUARE} --initial '{WAVE}' --exact '{WAVE}' --output u.xdmf"


class Resuming(Driver):
    def cut(self, steps: int) -> None:
        """Leaves what a kill after so many steps would."""
        listing = self.folder / "u.xdmf"
        *grids, end = listing.read_text().split("    </Grid>\n")
        listing.write_text("    </Grid>\n".join([*grids[:steps + 1], end]))
        for step in range(steps + 1, len(grids)):
            (self.folder / f"u_{step:06}.h5").unlink()

    def test_a_run_that_is_killed_late_keeps_its_doubt(self) -> None:
        pulse = "exp(-((x - 0.25 - t)^2 + (y - 0.5)^2)/(0.004 + 0.004t))/(1 + t)"
        for line, steps, warning in (
                (f"{SQUARE} --c=-3 --neumann 'all: 0' --initial 1 --time 1", 10, "10 time steps"),
                (f"{SQUARE} --cells 8 --degree 3 --A '1e-3, 0, 0, 1e-3' --b 1,0 --time 0.5 "
                 f"--initial '{pulse}'", 60, "doubtful")):
            line += f" --steps {steps} --output u.xdmf"
            self.results(line, 1, warning)
            self.cut(steps - 1)
            self.assertTrue(self.results(f"{line} --resume", 2, warning)["doubtful"])
            self.assertIn(warning, self.call(f"{line} --resume").stderr)
            for file in self.folder.iterdir():
                file.unlink()

    def test_a_run_that_is_cut_early_gains_none(self) -> None:
        line = f"{SQUARE} --degree 3 --initial 1 --probe 0.5,0.5 --output u.xdmf"
        self.results(f"{line} --time 0.005 --steps 1", 1, "doubtful")
        for kept in (1, 0, 19):
            found = self.results(f"{line} --time 0.1 --steps 20 --resume")
            self.assertAlmostEqual(found["probes"][0] / 0.225138, 1, delta=0.02)
            self.cut(kept)

    def test_the_error_counts_the_first_half(self) -> None:
        self.results(f"{COOLING} --degree 4 --time 0.025 --steps 4")
        size = math.exp(-0.1 * math.pi**2)
        for flags, status in (("--accuracy 1e-4", 1), ("--steps 80 --verify", 0)):
            done = self.call(f"{COOLING} --time 0.05 {flags} --resume --json", status=status)
            found = json.loads(done.stdout)
            self.assertTrue(1 <= found["relative_error"] / (found["error_max"] / size) <= 3, found)
            self.assertEqual("the steps of the series" in done.stderr, bool(status))
            self.cut(4)
        done = self.call(f"{COOLING} --c 1e-3 --time 0.05 --accuracy 1e-3 --resume")
        self.assertIn("does not count the steps up to the time 0.025", done.stderr)
        self.results(f"{COOLING} --c 1e-3 --time 0.06 --steps 60 --verify --resume", 1,
                     "does not count the steps up to the time 0.025")

    def test_a_run_to_an_accuracy_still_reaches_it(self) -> None:
        line = f"{COOLING} --time 0.05 --steps 4 --accuracy 1e-3"
        self.results(line)
        self.cut(3)
        found = self.results(f"{line} --resume", 2)
        self.assertTrue(found["error_max"] / math.exp(-0.1 * math.pi**2)
                        <= found["relative_error"] <= 1e-3)

    def test_each_difference_is_named(self) -> None:
        line = f"{SQUARE} --degree 3 --initial x --g x --time 0.01 --output u.xdmf --steps"
        self.results(f"{line} 2")
        for flags, words in {
                "--box=1,0:2,1": "reaches from (0, 0) to (1, 1), and not from (1, 0)",
                "--box=0,0:2,0.5": "to (2, 0.5)", "--cells 2,8": "other cells",
                "--cells 5": "32 cells, and not 50",
                "--shape '2: x - 1 - sin(pi y)/40'": "straight, and not curved",
                "--A 1,0,0,2": "differs in A\n", "--b 0,1 --c x": "differs in b, c\n",
                "--f '(t < 0.003)(x - y)'": "differs in f\n", "--ceiling 5": "in the ceiling\n",
                "--g 'x + t'": "in the boundary data\n", "--neumann '3: 0'": "boundary conditions",
                "--initial y": "another initial value"}.items():
            self.assertIn(words, self.call(f"{line} 2 --resume {flags}").stderr)
        self.results(f"{line} 4 --time 0.02 --resume --degree 4 --f 't > 0.01 ? 1e-3 : 0'", 3)

    def test_the_controls_of_a_series_are_its_own(self) -> None:
        line = ("hjb --box=0,0,0:1,1,1 --cells 2 --f 'a - 5' --initial 'x^2' --g 'x^2 - 3t' "
                "--output u.xdmf --controls")
        self.results(f"{line} 'a = 0:1:2' --time 0.1 --steps 2", 2)
        self.results(f"{line} 'a = 0:1:2' --time 0.2 --steps 4 --resume", 3)
        self.assertIn("differs in f", self.call(
            f"{line} 'a = 2:3:2' --time 0.2 --steps 4 --resume").stderr)

    def test_rounding_does_not_move_the_end(self) -> None:
        for first, second in ((0.1 * 3, 0.3), (0.3, 0.1 * 3)):
            line = f"{SQUARE} --steps 3 --output {first}.xdmf"
            self.results(f"{line} --time {first}")
            self.results(f"{line} --time {second} --resume", 1, "already")

    def test_a_second_run_is_refused_until_the_first_is_killed(self) -> None:
        line = f"{SQUARE} --time 1 --steps 100000 --output u.xdmf"
        with subprocess.Popen([os.environ["NONDIVLS"], *shlex.split(line)], cwd=self.folder,
                              stdout=subprocess.DEVNULL) as first:
            try:
                while first.poll() is None and not (self.folder / "u_000060.h5").exists():
                    time.sleep(0.01)
                self.refuses({line: "another run", f"{line} --resume": "another run"})
            finally:
                first.kill()
        steps = len(ElementTree.parse(self.folder / "u.xdmf").findall(".//Time")) - 1
        self.call(f"{line} --time {(steps + 2) / 1e5} --steps {steps + 2} --resume")
        self.assertEqual(len(ElementTree.parse(self.folder / "u.xdmf").findall(".//Time")),
                         steps + 3)


if __name__ == "__main__":
    unittest.main()
