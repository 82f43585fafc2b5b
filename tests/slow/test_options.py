"""Options at full size, against finite differences and convolutions."""

import unittest

from driver import Driver

RATES = "--b=-0.1x --c 0.1 --free 1 --probe 100"


class Options(Driver):
    def test_events_on_a_strip(self) -> None:
        line = ("solve --box=0,0:400,20 --A '0.02x^2, 0, 0, 0' --b '-0.1x, 0' --c 0.1 --free 1,3,4 "
                "--initial 'max(100 - x, 0)' --time 1 --probe 100,10 --cells 40,1 --degree 3 "
                "--steps 40")
        for flags, ranks, price in (
                ("--event '0.25, 0.5, 0.75: max(u, 100 - x)' --method galerkin", 1, 4.57234),
                ("--event '0.3, 0.8: u(max(x - 2, 0), y)'", 2, 5.05879)):
            found = self.results(f"{line} {flags}", ranks)["probes"][0]
            self.assertAlmostEqual(found, price, delta=3e-3)

    def test_a_butterfly_is_within_its_estimate(self) -> None:
        line = (f"hjb {RATES} --controls s=0.15:0.25:2 --A '(s x)^2/2' --time 0.25 "
                "--initial 'max(10 - abs(x - 100), 0)' --accuracy 1e-4")
        for mesh in "0:300 --cells 10", "0:200 --cells 200":
            for sense, price, top in ("minimize", 2.297684, 2.35), ("maximize", 4.881535, 5):
                found = self.results(f"{line} --box={mesh} --{sense}")
                self.assertAlmostEqual(found["probes"][0], price,
                                       delta=top * found["relative_error"])

    def test_a_barrier_that_is_watched_daily(self) -> None:
        dates = ", ".join(f"{day}/250" for day in range(250))
        found = self.results(f"solve --box=0:400 --cells 20 {RATES} --A 0.02x^2 --time 1 "
                             f"--initial 'max(100 - x, 0)' --event '{dates}: x > 80 ? u : 0' "
                             "--accuracy 1e-2")
        self.assertAlmostEqual(found["probes"][0], 1.3503, delta=5e-3)


if __name__ == "__main__":
    unittest.main()
