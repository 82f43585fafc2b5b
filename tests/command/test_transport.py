"""Transport to an accuracy, against maps that are known."""

import json
import math
import unittest

from driver import Driver

UNIT = "--box=0,0:1,1 --target-box=0,0:1,1"


class Transport(Driver):
    def test_a_source_may_have_a_gap(self) -> None:
        # Two half discs move by 0.2 and by -0.1 to make a whole one.
        source = "(x<-.2 and hypot(x+.2,y)<.85) or (x>.1 and hypot(x-.1,y)<.85)"
        points = [(-0.21, 0), (-0.21, 0.8), (-1, 0.1), (0.11, -0.5), (0.6, 0.6)]
        probes = " ".join(f"--probe={x},{y}" for x, y in points)
        found = self.results(f"transport --box=-1.1,-1.1:1.1,1.1 --cells 16 --source '{source}' "
                             f"--target-shape 'hypot(x,y)-.85' --accuracy 1e-2 {probes}")
        self.assertAlmostEqual(found["cost"], 0.025, delta=2.5e-4)
        self.assertLess(found["unknowns"], 40000)
        for (x, y), image in zip(points, found["probe_gradients"]):
            self.assertLess(math.dist(image, (x + (0.2 if x < 0 else -0.1), y)), 3e-3)

    def test_the_error_of_a_doubtful_map_is_measured(self) -> None:
        # The target x^p has the map x^(1 / (p + 1)), whose displacement has this range.
        points = [0.8 ** i for i in range(40)]
        probes = " ".join(f"--probe={x},0.4" for x in points)
        for p, cells in ((0.5, 16), (1, 8), (3, 4)):
            size = p * (p + 1) ** (-1 - 1 / p)
            done = self.call(f"transport {UNIT} --cells {cells} --target x^{p} --accuracy 1e-3 "
                             f"--adapt-unknowns 1 {probes} --json", status=1)
            found = json.loads(done.stdout)
            self.assertGreater(len(found["findings"]), 1)
            error = max(math.dist(image, (x ** (1 / (p + 1)), 0.4))
                        for x, image in zip(points, found["probe_gradients"]))
            ratio = found["relative_error"] / (error / size)
            self.assertTrue(0.8 < ratio < 2.5, (p, ratio))

    def test_points_go_forth_and_back(self) -> None:
        found = self.results("transport --box=0,0:1,1 --cells 2 --target-box=2,0:5,1 --between 0.5 "
                             "--probe 0.5,0.25 --inverse 2.5,1 --inverse 0.5,0.5",
                             warning="takes no point to 0.5,0.5")
        self.assertLess(math.dist(found["probe_gradients"][0], (3.5, 0.25)), 1e-9)
        self.assertLess(math.dist(found["probe_maps"][0], (2, 0.25)), 1e-9)
        self.assertLess(math.dist(found["inverses"][0], (0.75, 1)), 1e-9)
        self.assertEqual(found["inverses"][1], [None, None])

    def test_a_torus_needs_no_box(self) -> None:
        mesh = "transport --box=0,0:1,1 --cells 8 --target '1 + sin(2*pi*(x + y))/2'"
        found = self.results(f"{mesh} --periodic x,y --accuracy 1e-3 --inverse 0.5,0.5")
        self.assertAlmostEqual(found["cost"] * 64 * math.pi ** 2, 1, delta=1e-4)
        self.assertLess(math.dist(found["inverses"][0], [0.5 - 1 / (8 * math.pi)] * 2), 1e-4)
        self.assertIn("--target-box", self.call(f"{mesh} --periodic x", status=2).stderr)


if __name__ == "__main__":
    unittest.main()
