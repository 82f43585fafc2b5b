"""The formulas of the command: their values, their groups, and what is said of mistakes."""

import json
import math
import os
import re
import shlex
import subprocess
import unittest
from typing import Any

SQUARE = "--box=0,0:1,1 --cells 4"
X, Y = 2.0, 3.0


class Formulas(unittest.TestCase):
    def call(self, line: str, ranks: int = 1, status: int = 0) -> subprocess.CompletedProcess[str]:
        launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        done = subprocess.run([*launcher, os.environ["NONDIVLS"], "solve", *shlex.split(line)],
                              text=True, cwd=os.environ["MESH_DIR"], capture_output=True,
                              timeout=300)
        self.assertEqual(done.returncode, status, f"{line}\n{done.stdout}{done.stderr}")
        return done

    def results(self, line: str, ranks: int = 1, warning: str = "^$") -> Any:
        """Many of these formulas jump, so doubts about the solution are left to test_trust.py."""
        done = self.call(f"{line} --json", ranks)
        self.assertRegex(re.sub(".*the solution is doubtful.*\n", "", done.stderr), warning)
        return json.loads(done.stdout)

    def assert_values(self, cases: dict[str, float], warning: str = "^$") -> None:
        """One run serves all: case k is the boundary value at (X, Y, k)."""
        g = "".join(f"z == {k} ? ({text}) : " for k, text in enumerate(cases)) + "0"
        layers = 2 ** len(cases).bit_length()
        probes = " ".join(f"--probe {X},{Y},{k}" for k in range(len(cases)))
        found = self.results(f"--box=1.75,2.5,0:{X},{Y},{layers} --cells 1,1,{layers} --degree 1 "
                             f"--g {shlex.quote(g)} {probes}", warning=warning)
        for (text, value), computed in zip(cases.items(), found["probes"], strict=True):
            self.assertAlmostEqual(computed, value, delta=1e-8 + 1e-13 * abs(value), msg=text)

    def test_arithmetic(self) -> None:
        self.assert_values({
            "1 + x*y - 8/x/x": 5, "x - y - 1": -2, "-x^2": -4, "x^y^2": 512, "x**-y*4": 0.5,
            "2^-x^2": 1 / 16, "1 - -x + +y": 6, "(-y)^3": -27, "(-y)^-2": 1 / 9, "y^7": 2187,
            "x^0": 1, "x^0.5": math.sqrt(2), "x^17": 2**17, "1.e1 + .5 + 25E-2 + 1e+1": 20.75,
            "x*y - y*x + x/y - y/x": 2 / 3 - 1.5, "[x + 1]*y^{2}": 27, "x\n+\ty\r\n": 5})

    def test_functions(self) -> None:
        same = "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp log log2 log10 sqrt erf"
        self.assert_values({f"{name}(x/y)": getattr(math, name)(X / Y) for name in same.split()} | {
            "acosh(x)": math.acosh(X), "erfc(x)": math.erfc(X), "ln (y)": math.log(Y),
            "cbrt(-4*x)": -2, "pow(y, x)": 9, "hypot(y, 2*x)": 5, "abs(x - y)": 1,
            "atan2(y, -x)": math.atan2(Y, -X), "arctan(x)": math.atan(X),
            "sign(-x) + 2*sign(y) + 4*sign(x - 2)": 1, "floor(-y/x)": -2, "ceil(y/x)": 2,
            "rint(x + 0.5)": 3, "min(y, x, 7)": 2, "max(x, y, 1)": 3, "max(x)": 2,
            "sum(x, y, 4)": 9, "avg(x, y, 4)": 3})

    def test_conditions(self) -> None:
        self.assert_values({
            "0.25 < x < 1.5": 0, "1.5 < x < y <= 3": 1, "x < 1 < y": 0, "4 > y >= x": 1,
            "x == 2 == y - 1": 1, "x == y == 0": 0, "(x < 1) < y": 1, "(x < y) == (y < 4)": 1,
            "0.5 && 1": 1, "0.5 || 0": 1, "x/4 && 1": 1, "x - 2 || 0": 0, "1 || x && 0": 1,
            "x < y and y < 4": 1, "x > y OR y != 3": 0, "not x > y": 1, "not x or y": 1,
            "!(x < y)": 0, "!x + 1": 1, "x > y ? 1 : x > 1 ? 2 : 3": 2, "x ? y < 0 ? 1 : 2 : 3": 2,
            "x > 1 ? 5 : sqrt(-x)": 5, "0 ? 1/0 : 2": 2})

    def test_an_undefined_value_is_not_hidden(self) -> None:
        for form in ("min(1, sqrt(-1))", "sqrt(-1) ? 1 : 2", "max(1, @)", "sign(@)", "@ < 1",
                     "1 != @", "not @", "@ and 1", "0 or @", "@ ? 1 : 2", "@^0",
                     "1/hypot(1/0, @)"):
            done = self.call(f"{SQUARE} --f '{form.replace('@', 'log(x - 2)')}'", status=2)
            self.assertIn("f is not finite", done.stderr)

    def test_an_undefined_value_may_be_passed_over(self) -> None:
        self.assert_values({"x < 0 and log(-x) < 1": 0, "log(-x) < 1 and x < 0": 0,
                            "x > 0 or sqrt(-x)": 1, "x < 0 ? sign(log(-x)) : 3": 3,
                            "min(1/0, x)": 2})

    def test_many_terms(self) -> None:
        terms = "+".join(f"{k}x" for k in [*range(5000)] * 2)
        self.assert_values({f"({terms})/5000": 4999 * X})

    def test_mixed_comparisons_are_read_as_in_c(self) -> None:
        self.assert_values({"x < y == 1": 1, "x > 0 != y > 0": 0, "x != y != 1": 0},
                           "(?s)(compares the result of a comparison.*){3}")

    def test_as_people_type(self) -> None:
        self.assert_values({
            "e": math.e, "E^x": math.exp(X), "Pi + PI": 2 * math.pi, "Max(X, Y) + Abs(-1)": 4,
            "2x": 4, "0x": 0, "2x^2 y": 24, "-2xy^2": -36, "2(x + 1)(y + 1)": 24, "x(1 - x)": -2,
            "3x/4": 1.5, "2e": 2 * math.e, "2e^x": 2 * math.exp(X), "2e-x": 2 * math.e - X,
            "2exp(x)sin(y)": 2 * math.exp(X) * math.sin(Y), "x^(1/2)y": math.sqrt(X) * Y})

    def test_as_people_paste(self) -> None:
        self.assert_values({"2²³": 2**23})
        self.assert_values({
            "x¹⁰": 1024, "10⁻²": 0.01, "x²y³": 108, "−x²": -4, "2^y²": 512, "x²^3": 64,
            "1e−2": 0.01, "cos(2πx)": 1, "√(8x)": 4, "x × y · 2 ÷ 4": 3, "1 ≤ x ≤ 2": 1,
            "x ≠ y": 1, "y\u00a0–\u2009x": 1})

    def test_a_chain_of_comparisons_is_a_strip(self) -> None:
        found = self.results("--box=0,0:1,1 --cells 16 --f '0.25<x<0.5 ? 1 : 0' --probe 0.5,0.5")
        self.assertAlmostEqual(found["probes"][0], 0.0286, delta=2e-4)

    def test_entries_that_share_parts(self) -> None:
        s = "sin(x*y)"
        found = self.results(f"--box=0,0:1,1 --cells 9 --A '2 + {s}, {s}; {s}, 2 + {s}^2' "
                             f"--b '{s}, x' --c '{s}^2' --g 'x^2 + xy' --exact 'x^2 + xy' --f "
                             f"'-4 - 4{s} + {s}(2x + y) + x^2 + {s}^2 (x^2 + xy)' --rtol 1e-12")
        self.assertLess(found["error_u"], 1e-10)

    def test_mistakes_are_pointed_at(self) -> None:
        for text, words in {
            "@1e999": "too large", "x + @foo": "'foo' is not x, y, z", "sin@(x": "never closed",
            "x@)": "never opened", "(x@]": "expected ')'", "x *@": "missing at the end",
            "x @2": "expected an operator", "x²@3": "expected an operator", "sin @x": "parentheses",
            "sin@²(x)": "sin(x)^2", "@pow(x)": "2 arguments, not 1", "1/2@x": "denominator",
            "e^2@x": "exponent", "1@e -3": "without spaces", "@!x < 1": "!(a < b)",
            "1 @e-3": "without spaces",
            "x @= 1": "==", "@|x|": "abs(x)", "x ? 1@": "':'", "1 @if x else 2": "condition ?",
            "0@,5": "point for decimals", "(0@,5)": "decimals", "π·x × @α": "'α'",
            "in(@1)": "no groups of cells", "in(@)": "name of a group",
            "x + " * 300 + "@* y" + " + 1" * 300: "expected a value",
            "(" * 1001 + "@1" + ")" * 1001: "nested",
        }.items():
            before, after = text.split("@")
            stderr = self.call(f"{SQUARE} --f {shlex.quote(before + after)}", status=2).stderr
            message, shown, mark = stderr.splitlines()
            self.assertIn(words, message)
            self.assertLessEqual(len(shown), 80)
            self.assertTrue(shown[:mark.index("^")].endswith(before[-10:]), stderr)
            self.assertTrue(shown[mark.index("^"):].startswith(after[:10]), stderr)

    def test_membership_of_cells(self) -> None:
        for ranks, f in enumerate(("in(2)", "in(heated)", 'in("heated", 2) and in(plate)'), 1):
            found = self.results(f"--mesh halves.msh --f '{f}' --probe 0.5,0.5", ranks)
            self.assertAlmostEqual(found["probes"][0], 0.0368, delta=1e-4)

    def test_membership_follows_refinement(self) -> None:
        line = "--mesh halves.msh --degree 1 --adapt-unknowns 4000 --f '{0}' --exact '{0}'"
        named, placed = (self.results(line.format(f), 2, "step") for f in ("in(heated)", "x > .5"))
        self.assertGreater(len(named["history"]), 2)
        # On several ranks, the last digit of MUMPS depends on the order in which messages arrive.
        for step, other in zip(named["history"], placed["history"], strict=True):
            for key, value in step.items():
                self.assertAlmostEqual(value, other[key], delta=1e-12 * abs(value))

    def test_membership_of_facets(self) -> None:
        for mesh, f, ranks in (("walls_2d", "y", 1), ("walls_2d", "y", 3), ("walls_3d", "yz", 3)):
            line = f"--mesh {mesh}.msh --refine 1 --degree 3 --exact 0 --g '{{}} ? 1 + {f} : 0'"
            named, placed = (self.results(line.format(test), ranks, "^(?!.*--g)")
                             for test in ("in(left side)", "x < 1e-9"))
            self.assertGreater(named["error_u"], 0.1)
            self.assertAlmostEqual(named["error_u"], placed["error_u"], delta=1e-13)

    def test_membership_on_one_side_of_a_slit(self) -> None:
        found = self.results("--mesh walls_2d.msh --g 'in(upper lip)' --probe 0.8,0.50001 "
                             "--probe 0.8,0.49999", 2, "^(?!.*--g)")
        self.assertEqual([round(value, 3) for value in found["probes"]], [1, 0])

    def test_tags_that_cannot_work(self) -> None:
        halves, emptied = "--mesh halves.msh", "--mesh halves_emptied.msh"
        for line, warning in {
            f"{halves} --f 'tag == 2'": r"group 2 have the tag 1.* in\(2\) or in\(heated\)",
            f"{halves} --f 'tag > 1'": r"in\(heated\)",
            f"{halves} --f tag": r"in\(heated\)",
            f"{halves} --c '7 != tag'": r"--c: no cell has the tag 7: .* 1 \(plate\)",
            f"{halves} --f 'tag > 7'": "holds on no cell",
            f"{emptied} --f 'tag == 2'": r"every cell has the tag 0.* 2 \(heated\).*-save_all",
            f"{emptied} --f 'in(heated)'": "no cell is in the group 2.*-save_all",
            f"{SQUARE} --f tag": "no groups of cells",
            f"{SQUARE} --g 'tag == 5'": "no boundary facet has the tag 5: .* 1, 2, 3, 4",
            "--mesh walls_2d.msh --g 'in(seam)'": "no boundary facet is in the group 4",
        }.items():
            self.results(line, warning=warning)
        done = self.call(f"{halves} --A 'tag == 2 ? 9 : 1, 0, 0, tag == 2 ? 9 : 1'", 3)
        self.assertEqual(done.stderr.count("warning: --A"), 1)

    def test_tags_that_work(self) -> None:
        self.results(f"{SQUARE} --g '(tag == 4) + (1 <= tag <= 2) + tag + in(3)' --f 'tag == 0'", 3)
        self.results("--mesh halves.msh --f 'tag == 1'")

    def test_unknown_groups(self) -> None:
        for f, words in {"in(Heated)": "1 (plate), 2 (heated)", "heated": "in(heated)"}.items():
            self.assertIn(words, self.call(f"--mesh halves.msh --f '{f}'", status=2).stderr)

    def test_the_sign_of_A(self) -> None:
        for line in (f"{SQUARE} --A=-1,0,0,-1",
                     "--box=0,0,0:1,1,1 --cells 2 --A=-2,1,0,1,-2,0,0,0,-1"):
            self.results(f"{line} --f 1", warning="minus sign built in")
        self.results(f"{SQUARE} --f 1 --A 'sign(x - .5), 0, 0, sign(x - .5)'", 2, "elsewhere\n$")
        done = self.call(f"{SQUARE} --f 1 --A 1,0,0,-1", status=2)
        self.assertRegex(done.stderr, "^nondivls: error: A is not elliptic.* a positive one.*\n$")


if __name__ == "__main__":
    unittest.main()
