"""Runs in time to an accuracy: leaps, chosen steps and split bounds, against closed forms."""

import json
import math
import unittest
from typing import Any

from driver import Driver

LINE = "solve --box=0:1 --cells 8"
INSULATED = f"{LINE} --neumann 'all: 0' --initial 0 --time 1"
RING = "solve --box=0:1 --cells 10 --periodic x --A 1e-9 --initial 'exp(3sin(2pi x))'"
PUT = ("solve --box=0:400 --cells 20 --A '0.02x^2' --b=-0.1x --c 0.1 --free 1 --time 1 "
       "--initial 'max(100 - x, 0)' --probe 100")

PULSE = ("solve --box=0:1 --cells 16 --periodic x --A 1e-3 --initial 'exp(-((x - 0.5)/0.05)^2)' "
         "--time 1 --probe 0.5")


class ChosenSteps(Driver):
    def reach(self, line: str, exact: str, size: float, accuracy: float, solves: int,
              ranks: int = 1) -> Any:
        """The estimate is at least half the true error, and the last run has few solves."""
        found = self.results(f"{line} --exact '{exact}' --accuracy {accuracy}", ranks)
        self.assertLessEqual(found["relative_error"], accuracy)
        self.assertLessEqual(found["error_max"] / size, max(2 * found["relative_error"], 1e-9))
        self.assertLessEqual(found["history"][-1]["iterations"], solves)
        return found

    def test_steady_data_take_a_few_solves_for_any_time(self) -> None:
        for c, end in (0, 0.5), (-40, 1):
            size = 4 / math.pi * math.exp(-(c + math.pi**2) * end)
            self.reach(f"{LINE} --c={c} --initial 1 --time {end}", f"{size} sin(pi x)", size, 1e-7,
                       25)
        self.reach(f"{LINE} --f 2 --g 1 --initial 0 --time 1000", "1 + x(1 - x)", 1.25, 1e-9, 25)
        self.reach(f"{LINE} --c=-10 --neumann 'all: 0' --initial 1 --time 1", "exp(10)",
                   math.exp(10), 1e-9, 5)

    def test_a_leap_is_the_same_on_any_ranks_in_any_dimension(self) -> None:
        for d in 2, 3:
            wave = " ".join(f"cos(pi {axis})" for axis in "xyz"[:d])
            line = (f"solve --box={','.join('0' * d)}:{','.join('1' * d)} --cells 2 --degree 4 "
                    f"--neumann 'all: 0' --initial '{wave}' --time 0.05")
            size = math.exp(-d * math.pi**2 * 0.05)
            one, three = (self.reach(line, f"{size} {wave}", size, 3e-2, 15, ranks)
                          for ranks in (1, 3))
            self.assertAlmostEqual(one["error_max"], three["error_max"], delta=1e-9)

    def test_u_keeps_its_digits_as_it_decays(self) -> None:
        size = 4 / math.pi * math.exp(-5 * math.pi**2)
        self.reach(f"{LINE} --initial 1 --time 5", f"{size} sin(pi x)", size, 1e-3, 150)

    def test_a_drift_shortens_the_leaps(self) -> None:
        self.reach(f"{RING} --b 1 --time 5", "exp(3sin(2pi x))", math.exp(3), 1e-4, 400)

    def test_leaps_keep_a_pulse_that_goes_round_many_times(self) -> None:
        found = self.results(f"{PULSE} --b 100 --accuracy 1e-2")
        self.assertAlmostEqual(found["probes"][0] * math.sqrt(2.6), 1,
                               delta=found["relative_error"])

    def doubts_pulse(self, words: str) -> None:
        done = self.call(f"{PULSE} {words} --accuracy 1e-2 --adapt-unknowns 50 --json", status=1)
        self.assertGreater(json.loads(done.stdout)["relative_error"], 0.3)

    def test_a_pulse_that_is_too_fast_for_leaps_is_doubtful(self) -> None:
        self.doubts_pulse("--b 1e4")

    def test_a_pulse_that_is_too_fast_for_steps_is_doubtful(self) -> None:
        self.doubts_pulse("--b 100 --f 1e-30t")

    def test_split_steps_do_not_erase_a_pulse_unseen(self) -> None:
        line = f"{PULSE} --b 20 --obstacle=-1 --accuracy 1e-2 --adapt-unknowns 50"
        self.assertIn("was not reached", self.call(line, status=1).stderr)

    def test_leaps_grow_once_a_drift_has_carried_all_out(self) -> None:
        self.reach(f"{LINE} --A 1e-9 --b 1 --neumann '2: 0' --g 1 --initial 'x < 0.3' --time 1000",
                   "1", 1, 1e-4, 200)

    def test_a_wave_that_two_degrees_damp_is_found(self) -> None:
        line = ("solve --box=0:6 --cells 60 --A 1e-5 --b 1 --neumann 2:0 --g 1 --time 4 --probe 5 "
                "--initial '1 + exp(-((x - 1)/0.3)^2) cos(45(x - 1))' --accuracy 5e-2")
        spread = 1 + 4 * 4e-5 / 0.3**2
        true = 1 + math.exp(-4e-5 * 45**2 / spread) / math.sqrt(spread)
        found = self.results(line)
        self.assertAlmostEqual(found["probes"][0] / true, 1, delta=found["relative_error"])

    def test_smooth_data_get_a_high_order(self) -> None:
        """BDF2 would take over 10,000 steps."""
        line = f"{INSULATED} --f '5cos(5t)'"
        self.reach(line, "sin(5t)", 1, 1e-7, 1000)

    def test_a_high_order_stays_stable_under_a_drift(self) -> None:
        self.reach(f"{RING} --b '1 + cos(t)' --time 1", "exp(3sin(2pi (x - t - sin(t))))",
                   math.exp(3), 3e-4, 4000)

    def test_brief_and_singular_data(self) -> None:
        area = 0.004 * math.sqrt(math.pi)
        self.reach(f"{INSULATED} --f 'exp(-((t - 0.43)/0.004)^2)'", f"{area}", area, 1e-4, 1000)
        self.reach(f"{INSULATED} --f '1/sqrt(t)'", "2", 2, 3e-2, 1000)

    def test_controls(self) -> None:
        line = "hjb --box=0:1 --cells 4 --controls 'a = 1:2:2' --A a --initial 'sin(pi x)'"
        size = math.exp(-0.2 * math.pi**2)
        self.reach(f"{line} --time 0.1", f"{size} sin(pi x)", size, 1e-5, 400, ranks=2)

    def test_bounds_take_one_solve_a_step(self) -> None:
        """An American put, and the same upside down under a ceiling."""
        mirrored = PUT.replace("'max", "'0 - max") + " --ceiling '0 - max(100 - x, 0)'"
        for line, sign, ranks in (f"{PUT} --obstacle 'max(100 - x, 0)'", 1, 1), (mirrored, -1, 3):
            found = self.results(f"{line} --accuracy 3e-5", ranks)
            self.assertAlmostEqual(found["probes"][0], sign * 4.81628,
                                   delta=100 * found["relative_error"])
            self.assertLessEqual(found["history"][-1]["iterations"], 1000)

    def test_the_splitting_lets_go_of_a_kink_on_small_cells(self) -> None:
        """The goal grades the mesh toward the strike."""
        found = self.results(f"{PUT} --obstacle 'max(100 - x, 0)' --goal probes --accuracy 3.2e-5")
        self.assertAlmostEqual(found["probes"][0] / 4.81628, 1, delta=2 * found["relative_error"])

    def test_a_stale_push_at_a_kink_of_the_obstacle_counts(self) -> None:
        tent = "0.5 - 2abs(x - 0.4)"
        found = self.results(f"solve --box=0:1 --cells 7 --obstacle '{tent}' --time 0.1 "
                             f"--initial 'max(0, {tent})' --accuracy 1e-3 --probe 0.4")
        self.assertAlmostEqual(found["probes"][0] / 0.5, 1, delta=found["relative_error"])

    def test_a_series_has_the_frames_that_were_asked_for_and_resumes(self) -> None:
        line = f"{LINE} --initial 1 --accuracy 1e-5 --output u.xdmf --probe 0.5"
        self.results(f"{line} --time 0.3 --steps 3")
        found = self.results(f"{line} --time 0.5 --steps 5 --resume")
        self.assertEqual(len(list(self.folder.glob("u_*.h5"))), 6)
        true = 4 / math.pi * math.exp(-0.5 * math.pi**2)
        self.assertAlmostEqual(found["probes"][0] / true, 1, delta=2 * found["relative_error"])
        self.assertLessEqual(found["relative_error"], 1e-5)


if __name__ == "__main__":
    unittest.main()
