"""Ordinary problems are right, or say that they are doubtful; and an accuracy is reached."""

import tempfile
import unittest
from pathlib import Path

from ordinary import ROWS, OrdinaryCase

# r^(2/3) sin(2θ/3) (1 + z), with the cut of θ in the part that the step lacks.
AT_EDGE = "hypot(x,y)^(2/3)*sin(2/3*(3*pi/4+atan2(-x-y,y-x)))*(1+z)"
# At the centre, for -Δu = 1 on the unit square.
SQUARE_VALUE = 0.0736713533


class Trust(OrdinaryCase):
    def test_rows(self) -> None:
        for name in ROWS.keys() - {"lshape-fine"}:
            with self.subTest(name):
                self.check_plain(name)

    def test_without_weights_the_alarm_rings(self) -> None:
        for name, flags in (("lshape", "--weights none"), ("flow", "--weights none"),
                            ("units", "--weights none"), ("units", "--scaling none")):
            found = self.run_row(name, flags)
            self.assertTrue(found["share"] > 0.2 and found["doubtful"], name)

    def test_the_json_lists_the_findings(self) -> None:
        square = "solve --box=0,0:1,1 --cells 8 --f 1"
        sound = self.results(square)
        self.assertEqual((sound["checked"], sound["findings"]), (True, []))
        flawed = self.results(f"{square} --free 1")
        free = next(each for each in flawed["findings"] if each["cause"] == "free_side")
        self.assertEqual((free["lasting"], free["size"], free["place"][0]), (True, None, 0))
        self.assertIn(free["message"], "".join(flawed["warnings"]))

    def test_multigrid_under_weights(self) -> None:
        for name, ranks in (("lshape", 1), ("lshape-cubic", 1), ("flow", 1), ("flow", 2)):
            found = self.run_row(name, "--solver multigrid", ranks)
            self.assertLessEqual(found["iterations"], 25, name)

    def test_the_error_falls_at_an_edge(self) -> None:
        runs = [self.results(f"solve --mesh step_{size}.msh --g {AT_EDGE} --exact {AT_EDGE}")
                for size in (1, 2, 3)]
        for coarse, fine in zip(runs, runs[1:]):
            # On so coarse a mesh, half the size is not half the h, and Gmsh's versions differ.
            shrinking = (coarse["cells"] / fine["cells"]) ** (1 / 3)
            self.assertLess(fine["error_u"] / coarse["error_u"], shrinking ** (1 / 3))

    def test_refinement_keeps_looking_for_a_narrow_source(self) -> None:
        """Without it, u is 0.0585 at its centre."""
        found = self.results("solve --box=0,0:1,1 --cells 4 --adapt-unknowns 8000 "
                             "--probe .6846,.3285 "
                             "--f 1+80000exp(-((x-.6846)^2+(y-.3285)^2)/2.5e-7)")
        self.assertGreater(found["probes"][0], 0.115)

    def test_any_scale(self) -> None:
        for line, power in (("solve --mesh notch.msh --b 30,10 --probe=-0.1,0", 1),
                            ("solve --box=0,0,0:1,1,1 --cells 3 --probe 0.5,0.5,0.5 --verify", 1),
                            ("monge-ampere --box=0,0:1,1 --cells 6 --probe 0.5,0.5", 0.5)):
            usual = self.results(f"{line} --f 1")
            for f in (1e-170, 1e170):
                found = self.results(f"{line} --f {f}")
                self.assertAlmostEqual(found["probes"][0] / usual["probes"][0] / f**power, 1, 5)
                self.assertAlmostEqual(found["estimator"] / usual["estimator"] / f**power, 1, 4)
                for key in {"imbalance", "relative_error"} & usual.keys():
                    self.assertAlmostEqual(found[key], usual[key], 4)

    def test_verify_sees_the_error_at_the_peak(self) -> None:
        for name in ("resonance", "vortex", "flat-sides"):
            found = self.run_row(name, "--verify")
            self.assertTrue(0.5 < found["relative_error"] / found["share"] < 5, name)

    def test_accuracy_on_several_ranks(self) -> None:
        for name, ranks in (("spike", 3), ("units", 2), ("vortex", 1)):
            found = self.run_row(name, "--accuracy 1e-3", ranks)
            self.check_reached(found, 1e-3)
            self.assertLess(found["share"], 2e-3)

    def test_accuracy_with_thin_cells(self) -> None:
        u = "(exp(-pi*x)+exp(pi*(x-60)))*sin(pi*y)"
        found = self.results(f"solve --box=0,0:60,1 --cells 3 --g {u} --exact {u} "
                             "--accuracy 1e-3 --probe 0.3,0.5", 2)
        self.check_reached(found, 1e-3)
        self.assertAlmostEqual(found["probes"][0], 0.389661, delta=1e-3)
        self.assertLess(found["unknowns"], 20000)

    def test_accuracy_in_3d(self) -> None:
        found = self.results("solve --box=0,0,0:100,1,0.1 --cells 2 --A 1e4,0,0,0,1,0,0,0,1e-2 "
                             "--f 1 --accuracy 1e-2 --probe 50,0.5,0.05", 2)
        self.check_reached(found, 1e-2)
        self.assertAlmostEqual(found["probes"][0] / 0.0562128, 1, delta=1e-2)

    def test_accuracy_beside_a_resonance(self) -> None:
        found = self.results("solve --box=0,0:1,1 --cells 8 --c=-19.735 --f 1 --accuracy 1e-3 "
                             "--probe 0.5,0.5")
        self.check_reached(found, 1e-3)
        self.assertAlmostEqual(found["probes"][0] / 385.123, 1, delta=1e-3)

    def test_a_missed_accuracy_fails_but_writes(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            found = self.results("solve --box=0,0:1,1 --cells 2 --f 1 --probe 0.5,0.5 --accuracy "
                                 f"1e-9 --adapt-unknowns 500 --output {folder}/u.h5", status=1)
            self.assertTrue(Path(folder, "u.h5").exists())
        self.assertEqual((found["stop"], found["doubtful"]), ("unknowns", True))
        self.assertLess(abs(found["probes"][0] / SQUARE_VALUE - 1), found["relative_error"])
        self.assertRegex("".join(found["warnings"]), "not reached: the error is about .* budget")
        hopeless = self.run_row("no-solution", "--accuracy 1e-3", status=1)
        self.assertEqual((hopeless["stop"], hopeless["doubtful"]), ("stalled", True))


if __name__ == "__main__":
    unittest.main()
