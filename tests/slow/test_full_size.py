"""Events and problems on a line at full size, against finite differences and closed forms."""

import json
import math
import os
import shlex
import subprocess
import unittest

from test_intervals import METHODS, OPTION, PUT, OnLine

RATES = "--b=-0.1x --c 0.1 --free 1 --probe 100"


class FullSize(OnLine):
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

    def test_a_contact_set_crosses_many_cells(self) -> None:
        for method in METHODS:
            self.expect(f"solve --box=-1:1 --cells 1000 --obstacle '0.5 - x^2' --method {method} "
                        "--probe 0.5", 1 - math.sqrt(0.5), 1e-6)

    def test_prices(self) -> None:
        self.expect(f"{PUT} --cells 50 --accuracy 1e-5", 3.0701, 4e-4)
        self.expect("hjb --box=-4:4 --cells 16 --controls q=-1:1:2 --A '0.045(x - q)^2' --maximize "
                    "--initial 'max(x, 0)' --g 'max(x, 0)' --time 1 --probe 0 --accuracy 1e-5",
                    0.13138, 5e-5)
        self.expect(f"hjb {OPTION} --cells 50 --controls s=0.15:0.25:2 --A '(s x)^2/2' "
                    "--initial 'max(10 - abs(x - 100), 0)' --accuracy 2e-4", 2.2977, 5e-4)

    def test_a_mesh_that_is_too_fine_is_blamed(self) -> None:
        """Rounding decides whether the factorization breaks down."""
        line = "solve --box=0:1 --cells 40000 --f '2 + x' --A '2 + x' --probe 0.5"
        done = subprocess.run([os.environ["NONDIVLS"], *shlex.split(line), "--json"], text=True,
                              capture_output=True)
        if done.returncode == 0:
            self.assertAlmostEqual(json.loads(done.stdout)["probes"][0], 0.125, 6)
        else:
            self.assertIn("too short for least squares", done.stderr)
        self.expect(f"{line} --method galerkin", 0.125, 1e-6)


if __name__ == "__main__":
    unittest.main()
