"""Bounds and other data that jump, bend, or last only for a moment."""

import math
import unittest

from driver import Driver

# u stays constant in space, and so solves an ordinary equation.
UNIFORM = "solve --box=0,0:1,1 --cells 2 --neumann 'all: 0' --probe .5,.5 --time 1"
PUT = ("solve --box=0,0:400,10 --cells 40,1 --A '0.02x^2, 0, 0, 0' --b='-0.1x, 0' --c 0.1 "
       "--free 1,3,4 --initial 'max(100-x, 0)' --probe 100,5 --time 1")


class BoundsInTime(Driver):
    def expect(self, line: str, value: float, within: float, ranks: int = 1) -> None:
        found = self.results(line, ranks)
        self.assertAlmostEqual(found["probes"][0], value, delta=within, msg=line)

    def test_u_goes_no_further_than_it_is_pushed(self) -> None:
        for bound in ("t > 0.5", "t > 0.43", "t >= 1", "min(2t, 1)", "tanh(1000(t - 0.43))", "1"):
            self.expect(f"{UNIFORM} --obstacle '{bound}' --steps 6", 1, 1e-6)
        self.expect(f"{UNIFORM} --obstacle 't > 0.5' --accuracy 1e-3", 1, 1e-6, 2)
        self.expect("solve --box=0,0,0:1,1,1 --cells 1 --neumann 'all: 0' --probe .5,.5,.5 "
                    "--time 1 --steps 4 --initial 3 --ceiling 't > 0.3 ? -1 : 2'", -1, 1e-6, 3)

    def test_a_lift_keeps_the_order(self) -> None:
        for bound, start in (("t < 1e-9", 0), ("0.612 < t < 0.6135", 0.6135)):
            errors = [self.results(f"{UNIFORM} --c 1 --obstacle '{bound}' --steps {steps}")
                      ["probes"][0] - math.exp(start - 1) for steps in (10, 40)]
            self.assertLess(abs(errors[1]), min(3e-4, abs(errors[0]) / 8))

    def test_a_peak_between_the_steps_counts(self) -> None:
        self.expect(f"{UNIFORM} --obstacle 'exp(-((t - 0.4321)/0.002)^2)' --steps 7", 1, 0.02)
        self.expect(f"{UNIFORM} --obstacle 'sin(3.3t)' --accuracy 3e-4", 1, 3e-4)

    def test_an_unresolved_bound_is_doubted_if_it_holds_for_an_instant(self) -> None:
        peak = "exp(-200((x - .43)^2 + (y - .44)^2))"
        for instant in ("t >= 1", "t == 0.5"):
            self.results(f"{UNIFORM} --A 1e-6,0,0,1e-6 --cells 4 --steps 4 "
                         f"--obstacle '{instant} ? {peak} : -1'", 1, "doubtful")

    def test_a_restart_beyond_its_bound_is_lifted(self) -> None:
        self.results(f"{UNIFORM} --steps 4 --output u.xdmf")
        found = self.results(f"{UNIFORM} --time 2 --steps 8 --obstacle 1 --output u.xdmf --resume",
                             2, "differs in the obstacle")
        self.assertAlmostEqual(found["probes"][0], 1, 6)

    def test_a_short_window_of_exercise(self) -> None:
        """The prices are those of monotone differences with extrapolation."""
        self.expect(f"{PUT} --obstacle '0.3<t<0.32 ? max(100-x, 0) : 0' --degree 4 --steps 20",
                    4.2255, 0.02)
        self.expect(f"{PUT} --obstacle '0.49<t<0.51 ? max(100-x, 0) : 0' --accuracy 1e-3",
                    4.3448, 0.095, 2)

    def test_a_brief_source_is_caught_or_doubted(self) -> None:
        self.expect(f"{UNIFORM} --f '1000(0.612 < t < 0.6135)' --steps 7", 1.5, 1e-5)
        self.results(f"{UNIFORM} --f '1000exp(-((t - 0.4321)/0.001)^2)' --steps 7", 1, "too few")

    def test_a_brief_pulse_in_a_part_of_a_fine_mesh(self) -> None:
        """With next to no diffusion, u is at each point what the pulse has made it there."""
        line = f"{UNIFORM} --cells 17 --steps 4"
        pulse = "(0.612 < t < 0.6135) max(0, 1 - 20(x - .5)^2 - 20(y - .5)^2)^2"
        for ranks, flags in ((1, f"--f 't^2/1e3 + {pulse}/0.0015'"),
                             (2, f"--obstacle '{pulse}'")):
            self.expect(f"{line} --A 1e-5,0,0,1e-5 {flags}", 1, 0.01, ranks)


if __name__ == "__main__":
    unittest.main()
