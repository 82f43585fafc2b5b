"""Runs the nondivls command as a user does."""

import json
import math
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parents[2]
SQUARE = "--box=0,0:1,1 --cells 4"
# u = x^2 + xy lies in every space of degree 2 and up.
QUADRATIC = ("--A '2, sign(x), sign(x), 2' --b 'y, 1' --c 3 --g 'x^2 + x*y' --exact 'x^2 + x*y' "
             "--f '-4 - 2*sign(x) + y*(2*x + y) + x + 3*(x^2 + x*y)' --exact-gradient '2*x + y, x'")


class Command(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        shutil.copy(SOURCE / "tests/meshes/square_41.msh", self.folder / "domain.msh")

    def call(self, line: str, ranks: int = 1, status: int = 0) -> subprocess.CompletedProcess[str]:
        launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        done = subprocess.run([*launcher, os.environ["NONDIVLS"], *shlex.split(line)], text=True,
                              cwd=self.folder, capture_output=True, timeout=300)
        self.assertEqual(done.returncode, status, f"{line}\n{done.stdout}{done.stderr}")
        return done

    def results(self, line: str, ranks: int = 1) -> Any:
        return json.loads(self.call(f"{line} --json", ranks).stdout)

    def test_json_on_any_ranks(self) -> None:
        for ranks, solver in ((1, "multigrid"), (2, "gamg"), (3, "direct")):
            found = self.results(f"solve --box -1,0:1,3 --cells=4 {QUADRATIC} --solver {solver} "
                                 "--rtol 1e-12 --probe=-0.3,2 --probe 1,3 --probe 5,5", ranks)
            counts = [found[key] for key in ("dimension", "vertices", "cells", "unknowns")]
            self.assertEqual((counts, found["solver"]), ([2, 25, 32, 49 + 50], solver))
            self.assertAlmostEqual(found["measure"], 6)
            self.assertGreater(found["iterations"], 0)
            for key in ("estimator", "error_u", "error_grad_u", "error_sigma"):
                self.assertLess(found[key], 1e-8)
            self.assertAlmostEqual(found["probes"][0], 0.09 - 0.6)
            self.assertAlmostEqual(found["probes"][1], 4)
            self.assertIsNone(found["probes"][2])
            self.assertLess(0, found["seconds"]["assembly"])
            self.assertLess(found["seconds"]["assembly"], found["seconds"]["total"])

    def test_three_dimensions(self) -> None:
        found = self.results("solve --box=0,0,0:1,1,2 --cells 1,1,2 --refine 1 --degree 3 --f=-6*z "
                             "--g z^3 --exact z^3 --probe 0.5,0.5,1.5", 2)
        self.assertEqual((found["dimension"], found["cells"]), (3, 96))
        self.assertAlmostEqual(found["probes"][0], 1.5**3, 6)
        self.assertEqual([key for key in found if "error" in key], ["error_u", "error_max"])

    def test_settings_reach_the_library(self) -> None:
        flags = ("", "--scaling none", "--functional inverse-h", "--functional coefficient",
                 "--quadrature 9", "--degree 1")
        line = f"solve {SQUARE} --A '3,0,0,1' --f 'exp(9*x)'"
        estimators = {self.results(f"{line} {flag}")["estimator"] for flag in flags}
        self.assertEqual(len(estimators), len(flags))

    def test_formulas(self) -> None:
        cases = {
            "-x^2 + 2^3^2 + 2**-y": -4 + 512 + 1 / 8,
            "(pi - 3.14159265358979) * 1e15": (math.pi - 3.14159265358979) * 1e15,
            "log (x) + atan2(y, -x) + min(x,y,1) * max(x,y)": math.log(2) + math.atan2(3, -2) + 3,
            "x > 1 && y != 0 ? sign(\u2212y) \u00d7 abs(1 \u2212 y\u00b2) : z": -8,
        }
        for text, value in cases.items():
            found = self.results(f"solve --box=1.5,2.5:2,3 --cells 1 --g '{text}' --probe 2,3")
            self.assertAlmostEqual(found["probes"][0], value, 10, text)

    def test_tags_of_cells_and_facets(self) -> None:
        found = self.results("solve --mesh domain.msh --g tag --probe 1,0 --probe 1,1.5")
        self.assertEqual([round(value, 9) for value in found["probes"]], [7, 0])
        found = self.results("solve --mesh domain.msh --exact tag")
        self.assertAlmostEqual(found["error_u"] ** 2, 1.5 * (9 + 16))

    def test_adaptivity_and_restart(self) -> None:
        problem = "solve --A '2, sign(x*y), sign(x*y), 2' --f 1"
        start = f"{problem} --box=-1,-1:1,1 --cells 2"
        whole = self.results(f"{start} --adapt-unknowns 900 --adapt-fraction 0.4 --exact 0")
        history = whole["history"]
        self.assertEqual(list(history[0]), ["vertices", "cells", "unknowns", "degree", "iterations",
                                            "estimator", "imbalance", "error_u", "error_max"])
        self.assertEqual({key: whole[key] for key in history[-1]}, history[-1])
        self.assertTrue(450 < whole["unknowns"] <= 900 and whole["stop"] == "unknowns")

        tolerance = 1.001 * history[3]["estimator"]
        text = self.call(f"{start} --adapt-tolerance {tolerance} --adapt-fraction 0.4 "
                         "--output 'a b.h5'", 2).stdout
        self.assertEqual([int(cells) for cells in re.findall(r"^ +\d+ +\d+ +(\d+)", text, re.M)],
                         [step["cells"] for step in history[:4]])
        self.assertTrue((self.folder / "a b.xdmf").exists())
        resumed = self.results(f"{problem} --mesh 'a b.h5' --adapt-unknowns 900 "
                               "--adapt-fraction 0.4", 3)
        self.assertEqual([step["cells"] for step in resumed["history"]],
                         [step["cells"] for step in history[3:]])

    def test_monge_ampere(self) -> None:
        u = "exp((x^2 + y^2)/2)"
        line = (f"monge-ampere {SQUARE} --degree 3 --f '(1 + x^2 + y^2)*exp(x^2 + y^2)' "
                f"--g '{u}' --exact '{u}'")
        found = self.results(line, 2)
        self.assertTrue(1 <= found["steps"] <= 6 and found["error_u"] < found["error_max"] < 1e-3)
        adapted = self.results(f"{line} --adapt-unknowns 1500")
        self.assertLess(adapted["error_max"], found["error_max"] / 2)

    def test_petsc_options_leave_the_json_alone(self) -> None:
        done = self.call(f"solve {SQUARE} --degree 3 --f 1 --json "
                         "-- -ksp_monitor -pc_type jacobi -typo", 2)
        self.assertEqual(json.loads(done.stdout)["solver"], "custom")
        self.assertIn("KSP Residual norm", done.stderr)
        self.assertEqual(done.stderr.count("warning"), 1)

    def test_warns_unless_elliptic(self) -> None:
        cube = "--box=0,0,0:1,1,1 --cells 2"
        for flags, ranks, warning in (
                (f"{SQUARE} --A '1e-20, 3e-20, -3e-20, 1e-26' --g=-5e19*x^2", 1, "^$"),
                (f"{SQUARE} --A '1, 0, 0, x > 0.9 && y > 0.9 ? -1 : 1'", 3, r"negative .* \(0\.9"),
                (f"{SQUARE} --A '1, 1, 1, 1'", 1, "singular"),
                (f"{cube} --A '1,.9,.9, .9,1,-.9, .9,-.9,1'", 1, "negative")):
            self.assertRegex(self.call(f"solve {flags} --f 1", ranks).stderr, warning)

    def test_warns_of_a_limit_that_was_missed(self) -> None:
        done = self.call(f"solve {SQUARE} --f 1 --adapt-tolerance 1e-9 --adapt-unknowns 10")
        self.assertRegex(done.stderr, "more unknowns than .*\n.* still above")

    def test_bad_input(self) -> None:
        for line, words in {
            "": "give a command",
            "resolve": "'resolve'",
            "solve --box=0,0:1,1": "--cells",
            "solve --box=0,0:1,1,1 --cells 2": "--box needs",
            "solve --box=0,0:1,1 --cells 2.5": "--cells needs",
            "solve --mesh absent.msh": "absent.msh",
            f"solve {SQUARE} --deg 2": "'--deg'",
            f"solve {SQUARE} --degree 7": "degree",
            f"solve {SQUARE} --f --g 1": "--f needs a value",
            f"solve {SQUARE} --solver lu": "auto|multigrid|gamg|direct",
            f"solve {SQUARE} --rtol 0": "--rtol",
            f"solve {SQUARE} --adapt-fraction 0.3": "--adapt-tolerance",
            f"solve {SQUARE} --probe 1,1,1": "2 coordinates",
            f"solve {SQUARE} --A '1, 0, 1'": "--A needs 4",
            f"solve {SQUARE} --b '1,'": "entry 2 is empty",
            f"solve {SQUARE} --f 'sin(x'": "--f: cannot read",
            f"solve {SQUARE} --c 'x = 1 ? 1 : 0'": "write ==",
            f"solve {SQUARE} --output absent/u.h5": "absent/u.h5",
            f"solve {SQUARE} --output /proc/u.h5": "/proc/u.h5",
            "solve --mesh domain.msh --output domain.msh": "will not replace",
            "solve --mesh domain.msh --output domain.msh.gz": "will not replace",
            f"solve {SQUARE} -- -pc_type nonsense": "nonsense",
            f"solve {SQUARE} --exact 1/0 --adapt-unknowns 500": "exact solution",
            f"monge-ampere {SQUARE} --c 1": "--c",
            f"monge-ampere {SQUARE} --f -1": "negative",
        }.items():
            done = self.call(line, status=2)
            self.assertIn(words, done.stderr)
            self.assertEqual(done.stdout, "")

    def test_failure_on_one_rank(self) -> None:
        done = self.call(f"solve {SQUARE} --f 'sqrt(1.8 - x - y)' --json", 3, status=2)
        self.assertEqual(len(re.findall(r"error: .*\(0\.[89]", done.stderr)), 1, done.stderr)
        self.assertEqual(done.stdout, "")

    def test_run_that_fails(self) -> None:
        self.call(f"solve {SQUARE} --f 1 --output u.h5 -- -pc_type none -ksp_max_it 2", status=1)
        self.assertFalse((self.folder / "u.h5").exists())

    def test_help_and_its_examples(self) -> None:
        text = self.call("--help", 2).stdout
        flags = set(re.findall(r'"(--[\w-]+)"', (SOURCE / "src/command/options.c").read_text()))
        man_page = (SOURCE / "src/nondivls.1").read_text().replace("\\-", "-")
        for page in (text, man_page, (SOURCE / "docs/command.md").read_text()):
            self.assertEqual(flags - set(re.findall(r"--[\w-]+", page)), set())
        examples = re.findall(r"nondivls (.*)", text.split("Examples:")[1].replace("\\\n", ""))
        self.assertGreaterEqual(len(examples), 8)
        for example in examples:
            self.call(example)


if __name__ == "__main__":
    unittest.main()
