"""The command eigen. Only the first eigenvalue needs no SLEPc."""

import json
import math
import os
import subprocess
import unittest

from driver import Driver

RING = "eigen --box=0:1 --cells 8 --periodic x --b 3 --c 1 --accuracy 1e-6"


def has_slepc() -> bool:
    line = [os.environ["NONDIVLS"], *"eigen --box=0:1 --cells 8 --count 2".split()]
    return "SLEPc" not in subprocess.run(line, text=True, capture_output=True).stderr


class Eigen(Driver):
    def test_a_rate_of_escape(self) -> None:
        for eps, true, ranks in (0.5, 0.1045386, 1), (0.2, 0.00551675, 2):
            found = self.results(f"eigen --box=-2:1 --cells 16 --parameter eps={eps} --A eps "
                                 "--b '4x(x^2 - 1)' --neumann '1: 0' --accuracy 1e-7", ranks)
            (real, imaginary), = found["eigenvalues"]
            self.assertAlmostEqual(real / true, 1, delta=1e-6)
            self.assertEqual(imaginary, 0)
            self.assertLessEqual(found["eigenvalue_errors"][0], 1e-7 * real)

    def test_complex_pairs_and_their_files(self) -> None:
        if not has_slepc():
            self.skipTest("built without SLEPc")
        found = json.loads(self.call(f"{RING} --count 3 --json").stdout)
        second = complex(1 + 4 * math.pi**2, 6 * math.pi)
        for pair, true in zip(found["eigenvalues"], (1, second, second.conjugate()), strict=True):
            self.assertLess(abs(complex(*pair) / true - 1), 1e-6)
        self.assertRegex(self.call(f"{RING} --count 2 --output u.h5").stdout,
                         r"eigenvalue +40\.478\d* \+ 18\.849\d*i .*, in u_2.h5 and u_2_imag.h5")
        self.assertTrue((self.folder / "u_2_imag.h5").exists())

    def test_outputs_speak_of_the_first_function(self) -> None:
        found = self.results("eigen --box=0:1 --cells 8 --degree 4 --probe .25 --integral u --g 1",
                             warning="plays no part")
        self.assertAlmostEqual(found["probes"][0], math.sqrt(0.5), 5)
        self.assertAlmostEqual(found["integrals"][0], 2 / math.pi, 5)

    def test_a_search_that_is_given_up_says_so(self) -> None:
        if not has_slepc():
            self.skipTest("built without SLEPc")
        found = self.results("eigen --box=-1,-1:1,1 --cells 6 --degree 3 --b '-2000y, 2000x' "
                             "--count 3", warning="the search for eigenvalues was given up")
        self.assertTrue(found["doubtful"])

    def test_bad_input(self) -> None:
        line = "eigen --box=0:1 --cells 8"
        self.refuses({f"{line} --count 0": "above 0", f"{line} --count 1e12": "1000",
                      f"{line} --f 1": "eigen takes no --f", f"{line} --time 1": "takes no --time",
                      f"{line} --method least-squares": "not by least squares",
                      f"{line} --adapt-unknowns 100": "only --accuracy refines"})


if __name__ == "__main__":
    unittest.main()
