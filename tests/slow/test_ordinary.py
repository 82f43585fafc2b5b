"""Every ordinary problem, to an accuracy."""

import unittest

from ordinary import ROWS, OrdinaryCase

# A lower bound on max |u|, where that is far above u at the probe.
LARGEST = {"cone": 1.41, "spike": 0.7}


class Ordinary(OrdinaryCase):
    def test_the_finest_row(self) -> None:
        self.check_plain("lshape-fine")

    def test_accuracy_is_reached(self) -> None:
        for name in ROWS.keys() - {"no-solution"}:
            with self.subTest(name):
                accuracy = 1e-2 if "monge-ampere" in ROWS[name]["words"] else 1e-3
                found = self.run_row(name, f"--accuracy {accuracy}")
                self.check_reached(found, accuracy)
                largest = LARGEST.get(name, abs(float(ROWS[name]["true"])))
                self.assertLessEqual(found["miss"], 2 * accuracy * largest)

    def test_many_small_steps_end(self) -> None:
        """Heston's variance never reaches 0, so the value that g gives there must not count."""
        line = ("solve --box=0,0:400,1 --cells 40 --A .5*y*x^2,-.105*y*x,-.105*y*x,.045*y "
                "--b=-.03*x,-2*(.09-y) --c 1.03 --f max(100-x,0) --g .97*max(100-x,0) "
                "--probe 100,1e-5 --probe 100,.04")
        found = self.results(f"{line} --accuracy 1e-2")
        self.assertIn("takes no condition", found["warnings"][0])
        self.assertLess(sum(step["unknowns"] for step in found["history"]), 1e6)
        free = self.results(f"{line} --free 3 --accuracy 1e-3")
        for value, true in zip(found["probes"], free["probes"]):
            self.assertAlmostEqual(value, true, delta=1e-2 * true)


if __name__ == "__main__":
    unittest.main()
