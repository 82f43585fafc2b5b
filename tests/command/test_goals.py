"""Integrals, fluxes and goals for each kind of equation, against closed forms."""

import math
import os
import unittest
from typing import Any

from driver import Driver

SQUARE = "--box=0,0:1,1 --cells 4"
LSHAPE = os.path.join(os.environ["MESH_DIR"], "lshape_sides.msh")
DISK = os.path.join(os.environ["MESH_DIR"], "curved_disk_5.msh")
CORNER = "hypot(x, y)^(2/3) sin(2/3*(pi - atan2(y, -x)))"
WAVE = "sin(pi x) sin(pi y)"
FADE = math.exp(-0.2 * math.pi**2)
BESSEL_RATIO = 0.4463899658965345  # I₁(1) / I₀(1)
PULSE = sum((math.cos(0.303 * k) - math.cos(0.306 * k)) * math.sin(k / 2) / k / math.cosh(k / 2)
            for k in (n * math.pi for n in range(1, 30)))
OUTFLOW = "solve --box=0:1 --cells 4 --A 1e-6 --b 1 --f 1 --integral '1e-6ux^2' --integral u"
ROBIN = "solve --box=0:1 --cells 4 --A 1e-12 --c 1 --f 1 --robin 'all: 1e5,0' --flux 1 --probe 0"
CHECKS = "0.98sign(sin(4pi x) sin(4pi y))"
CHECKERS = f"solve --box=0,0:1,1 --cells 8 --A '1, {CHECKS}, {CHECKS}, 1' --f 1 --probe .5,.5"
MEMBERS = {"probes": ("probes", "probe_errors"), "integrals": ("integrals", "integral_errors"),
           "gradients": ("probe_gradients", "gradient_errors"), "fluxes": ("fluxes", "flux_errors"),
           "constant": ("constant", "constant_error"), "cost": ("cost", "cost_error")}

# The words, the accuracy, and the true values of the goal.
CASES: dict[str, tuple[str, float, dict[str, list[float]]]] = {
    "corner": (f"solve --mesh {LSHAPE} --g '{CORNER}' --flux ledge", 1e-3, {"fluxes": [-1]}),
    "level set": (f"solve --mesh {DISK} --curved --c 1 --f '5-x^2-y^2' "
                  "--integral 'u > 0.3' --integral 'u*(x^2+y^2 < 0.25)'", 1e-5,
                  {"integrals": [0.7 * math.pi, 7 / 32 * math.pi]}),
    "varying A": (f"solve {SQUARE} --A '1+y, x, x, 2' --b 1,0 --g 'exp(x)' --f '-y exp(x)' "
                  "--flux 2 --flux 4 --probe .3,.4", 1e-6,
                  {"fluxes": [1.5 * math.e, 1], "gradients": [math.exp(0.3), 0]}),
    "many probes": (f"solve {SQUARE} --f '2pi^2 {WAVE}' "
                    + " ".join(f"--probe {k / 11},.5" for k in range(1, 11)), 1e-6,
                    {"probes": [math.sin(math.pi * k / 11) for k in range(1, 11)]}),
    "hot lid": (f"solve {SQUARE} --dirichlet '4: 1' --probe .5,.5 --flux 3", 1e-6,
                {"probes": [0.25], "fluxes": [-math.log(2) / math.pi]}),
    "hidden pulse": (f"solve {SQUARE} --dirichlet '4: .303 < x < .306' --probe .5,.5", 1e-2,
                     {"probes": [PULSE]}),
    "gradient in a layer": (OUTFLOW, 1e-2, {"integrals": [0.5 - 1e-6, 0.5 - 1e-6]}),
    "probe in a Robin layer": (ROBIN, 1e-3, {"probes": [1 / 1.1]}),
    "gradient in a Robin layer": (ROBIN, 1e-3, {"gradients": [1e5 / 1.1]}),
    "flux of a Robin layer": (ROBIN, 1e-3, {"fluxes": [-1e-7 / 1.1]}),
    "drifting pulse": ("solve --box=0:10 --cells 10 --A 1e-4 --b 1 --neumann 2:0 --time 7 "
                       "--initial 'exp(-((x-1)/0.1)^2)' --probe 8", 1e-2, {"probes": [1.28**-0.5]}),
    "checkers": (CHECKERS, 6e-2, {"probes": [0.08107]}),
    "least squares": (f"solve {SQUARE} --f '2pi^2 {WAVE}' --method least-squares --probe .25,.5",
                      1e-5, {"probes": [math.sqrt(0.5)]}),
    "time": (f"solve {SQUARE} --initial '{WAVE}' --time 0.1 --integral 'u t' --flux 1 "
             "--probe .5,.5", 1e-3,
             {"probes": [FADE], "integrals": [0.4 * FADE / math.pi**2], "fluxes": [-2 * FADE]}),
    "ergodic": (f"solve --box=0:{2 * math.pi} --cells 6 --periodic x --b 'sin(x)' --f 'cos(x)' "
                "--ergodic", 1e-7, {"constant": [BESSEL_RATIO]}),
    "hjb": ("hjb --box=-1:1 --cells 5 --controls a=-1:1:2 --b a --f 1 --flux all --probe .1", 1e-5,
            {"fluxes": [2 / math.e - 2], "probes": [0.9 + 1 / math.e - math.exp(-0.1)]}),
    "obstacle": ("solve --box=-1:1 --cells 5 --f=-2 --obstacle=-.25 --flux 2 --integral u", 1e-3,
                 {"fluxes": [1], "integrals": [-5 / 12]}),
    "monge-ampere": (f"monge-ampere {SQUARE} --g 'exp((x^2+y^2)/2)' --integral u "
                     "--f '(1+x^2+y^2) exp(x^2+y^2)'", 1e-6,
                     {"integrals": [1.1949576619102276**2]}),
    "transport": (f"transport {SQUARE} --source '1+x' --target-box 0,0:1,1", 1e-4,
                  {"cost": [1 / 270]}),
}


def flat(given: Any) -> list[float]:
    return [x for part in given for x in flat(part)] if isinstance(given, list) else [given]


class Goals(Driver):
    def reaches(self, name: str, ranks: int = 1) -> None:
        words, accuracy, truth = CASES[name]
        found = self.results(f"{words} --accuracy {accuracy} --goal {','.join(truth)}", ranks)
        self.assertCountEqual(found["goal"], truth)
        self.assertLessEqual(found["relative_error"], accuracy)
        for kind, exact in truth.items():
            values, errors = (flat(found[member]) for member in MEMBERS[kind])
            for value, error, true in zip(values, errors, exact, strict=True):
                self.assertLessEqual(abs(value - true), 2 * error, (kind, value, true))
                largest = max(abs(each) for each in values)
                self.assertLessEqual(error, 1.01 * accuracy * largest, kind)

    def test_each_equation_reaches_its_goal(self) -> None:
        for name in CASES:
            with self.subTest(name):
                self.reaches(name)

    def test_two_ranks_do_too(self) -> None:
        for name in "corner", "time", "ergodic", "gradient in a layer", "flux of a Robin layer":
            with self.subTest(name):
                self.reaches(name, 2)

    def test_a_layer_counts_in_an_integral_beside_the_goal(self) -> None:
        found = self.results(f"{OUTFLOW} --probe .5 --goal probes --accuracy 1e-2")
        self.assertLessEqual(abs(found["integrals"][0] - 0.5), 2 * found["integral_errors"][0])

    def test_crossing_jumps_need_no_goal(self) -> None:
        found = self.results(f"{CHECKERS} --accuracy 6e-2")
        self.assertLessEqual(abs(found["probes"][0] - 0.08107), 2 * found["probe_errors"][0])

    def test_a_finished_series_claims_nothing_of_another_probe(self) -> None:
        words = ("solve --box=0:10 --cells 10 --A 0.1 --neumann all:0 --initial '1+(x<5)' "
                 "--time 0.1 --steps 4 --accuracy 1e-3 --goal probes --output s.xdmf")
        self.results(f"{words} --probe 8")
        done = self.call(f"{words} --probe 5.1 --resume", status=1)
        self.assertIn("made for a goal", done.stderr)
        self.assertNotRegex(done.stdout, r"reached the accuracy|error +about|\+-")

    def test_results_say_what_is_known(self) -> None:
        words = f"solve {SQUARE} --degree 3 --f 1 --probe .5,.5 --probe 2,2 --integral u --flux 1,2"
        plain = self.results(words, warning="outside")
        self.assertAlmostEqual(plain["fluxes"][0], -0.5, 2)
        self.assertAlmostEqual(plain["integrals"][0], 0.035144, 4)
        self.assertFalse({"goal", "probe_errors"} & plain.keys())
        verified = self.results(f"{words} --verify", warning="outside")
        self.assertEqual((verified["goal"], verified["probe_errors"][1]), ([], None))
        self.assertRegex(self.call(f"{words} --verify --goal 'fluxes, probes'").stdout,
                         r"(?s)of the probes, fluxes; the rest of u is not held.*"
                         r"integral +u = 0.035\d+ \+- \d.*flux through +1,2 = -0.\d+ \+- \d")

    def test_bad_flags_are_named(self) -> None:
        self.refuses({f"solve {SQUARE} {flags}": words for flags, words in {
            "--verify --goal probe": "or a list of those",
            "--verify --goal probes,": "or a list of those",
            "--verify --goal gradients": "--goal gradients needs --probe",
            "--verify --goal constant": "needs --ergodic",
            "--flux 1 --goal fluxes": "needs --accuracy or --verify",
            "--flux 9": "--flux: the mesh has no group of facets '9'",
            "--integral 'u(0.5)'": "cannot read u at another place",
            "--integral 'ux (0.5)'": "cannot read ux at another place",
            "--integral v": "--integral",
            "--integral 'log(u-1)'": "integral 1 is not finite"}.items()})


if __name__ == "__main__":
    unittest.main()
