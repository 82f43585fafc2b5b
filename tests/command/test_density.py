"""The command density."""

import math
import unittest

from driver import Driver

LINE = "--box=0:1 --cells 8"
WALLS = "--neumann 'all: 0'"
# The control is the sign of x, and the density under it is proportional to exp(-2|x|).
STEERING = f"density --box=-2:2 --cells 8 --controls a=-1:1:2 --A .5 --b a --f x^2 {WALLS}"
STEERED = 1 / (1 - math.exp(-4))


class Density(Driver):
    def test_it_jumps_with_A_on_any_number_of_ranks(self) -> None:
        for ranks in 1, 3:
            found = self.results(f"density --box=0,0:1,1 --cells 4 {WALLS} --parameter a=3 "
                                 "--A 'x < .5 ? 1 : a, 0, 0, x < .5 ? 1 : a' --accuracy 1e-4 "
                                 "--probe .4,.3 --probe .6,.3 --integral 'x*u'", ranks)
            self.assertAlmostEqual(found["mass"], 1, 10)
            for value, true in zip(found["probes"] + found["integrals"], (1.5, 0.5, 0.375)):
                self.assertAlmostEqual(value, true, 4)

    def test_a_source_between_absorbing_sides(self) -> None:
        line = f"density {LINE} --f 1 --probe .5 --accuracy 1e-5"
        self.assertAlmostEqual(self.results(line)["mass"], 1 / 12, 6)
        self.assertRegex(self.call(line).stdout, r"mass +0\.0833.*\nprobe +p\(\.5\) = 0\.12[45]")

    def test_a_start_at_a_point(self) -> None:
        """An Ornstein-Uhlenbeck process."""
        found = self.results(f"density --box=-4:4 --cells 16 --A .5 --b x {WALLS} --start 1 "
                             "--time 1 --accuracy 1e-3 --integral 'x*u' --integral 'x^2*u'", 2)
        self.assertAlmostEqual(found["mass"], 1, 10)
        self.assertAlmostEqual(found["integrals"][0], 1 / math.e, delta=1e-3)
        self.assertAlmostEqual(found["integrals"][1], (1 + math.exp(-2)) / 2, delta=2e-3)

    def test_an_initial_value_that_is_killed(self) -> None:
        found = self.results(f"density {LINE} {WALLS} --c 2t --initial 2x --time 1 --accuracy 1e-3")
        self.assertAlmostEqual(found["mass"] * math.e, 1, delta=1e-3)

    def test_under_a_control(self) -> None:
        for flags in "--c 1", "--ergodic", "--c 1 --time 20 --start .5":
            found = self.results(f"{STEERING} {flags} --accuracy 1e-3 --probe .7")
            self.assertAlmostEqual(found["mass"], 1, 10)
            self.assertAlmostEqual(found["probes"][0], STEERED * math.exp(-1.4), delta=1e-3)
            self.assertNotIn("constant", found)

    def test_boundary_values_are_said_to_play_no_part(self) -> None:
        line = f"density {LINE} --f 1 --degree 3"
        for plain, given in ("", "--g x"), ("--robin '1: 2, 0'", "--robin '1: 2, 1'"):
            self.assertEqual(self.results(f"{line} {plain}")["mass"],
                             self.results(f"{line} {given}", warning="plays no part")["mass"])

    def test_bad_input(self) -> None:
        still, in_time = f"density {LINE} {WALLS}", f"density {LINE} {WALLS} --time 1 --steps 4"
        self.refuses({
            f"{still} --start .5": "--start needs --time",
            in_time: "needs --start X,Y or --initial",
            f"{in_time} --start .5 --initial 1": "either --start or --initial",
            f"{in_time} --start .5,.5": "needs 1 coordinate",
            f"{in_time} --start 2": "outside",
            f"{in_time} --initial x-.5": "negative",
            f"{still} --ergodic": "only with --controls",
            f"{still} --maximize": "need --controls",
            f"{still} --obstacle 0": "density takes no --obstacle",
            f"{STEERING} --c 1+t --time 1 --steps 4 --start 0": "--c cannot use t",
            f"solve {LINE} --start .5": "which is for: density"})


if __name__ == "__main__":
    unittest.main()
