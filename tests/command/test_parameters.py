"""--parameter, and what --sensitivities refuses."""

import math
import unittest

from driver import Driver

LINE = "--box=0:1 --cells 4 --probe .5"


class Parameters(Driver):
    def test_a_name_stands_for_its_number_in_every_formula(self) -> None:
        (self.folder / "k.csv").write_text("0,1\n1,3\n")
        lines = (
            "solve --box=0,0:1,1 --cells 3 --A '1+{a}x,0,0,exp({a})' --b '{K}y,0' --c {a} --f {K}x "
            "--g {a}y --robin '1: {K}, {a}' --shape '2: x-1-{a}y(1-y)/9' --integral '{K}*u' "
            "--exact {a} --probe .4,.5",
            f"hjb {LINE} --controls 's = {{a}}:{{K}}:2{{K}}' --A s --f 'k({{a}}x)' --table k=k.csv "
            "--obstacle=-{K} --ceiling {a} --initial {a}x --time 1 --steps 4 "
            "--event '{a}: u({a}x) + {K}'",
            "monge-ampere --box=0,0:1,1 --cells 3 --f {K} --g '{a}(x^2+y^2)' --probe .4,.5",
            f"transport {LINE} --source 1+{{a}}x --target {{K}}+x --target-box 0:1")
        for line in lines:
            named = self.call(line.format(a="(a)", K="(K)") +
                              " --parameter 'a = 1/2' --parameter K=2 --json")
            typed = self.call(line.format(a="(0.5)", K="(2)") + " --json")
            self.assertEqual(*(done.stdout.partition('"seconds"')[0] for done in (named, typed)))

    def test_a_list_with_capitals_and_implied_products(self) -> None:
        found = self.results(f"solve {LINE} --parameter 'T = max(1, 2), r = pi, R = −3' "
                             "--integral '2T x + r(1 - x) + R^2'", 2)
        self.assertAlmostEqual(found["integrals"][0], 2 + math.pi / 2 + 9, 12)

    def test_bad_parameters(self) -> None:
        (self.folder / "k.csv").write_text("0,1\n1,3\n")
        solve = f"solve {LINE} --f a --parameter"
        self.refuses({
            f"{solve} a=1,b=2": "b is in no formula",
            f"{solve} a=1 --parameter a=1": "a is given twice",
            f"{solve} A=1": "no --parameter has that name",
            f"{solve} a": "needs 'NAME = NUMBER'",
            f"{solve} a=0,5": "needs 'NAME = NUMBER'",
            f"{solve} a=x": "must be a finite number",
            f"{solve} a=1/0": "must be a finite number",
            f"{solve} b=1,a=2b": "a cannot depend on another parameter",
            f"{solve} k=1 --table k=k.csv": "a meaning for 'k' already",
            f"hjb {LINE} --f a --controls a=0:1:2 --parameter a=1": "a control and a parameter",
            **{f"{solve} {name}=1": f"a meaning for '{name}' already"
               for name in ("X", "t", "u", "nx", "xt", "E", "sin")}})

    def test_kinks_of_bounds_that_may_move(self) -> None:
        for bound in ("--obstacle 'exp(-x) max(a - 1 - min(x, .7), -1)/2'",
                      "--obstacle 'a - 1 - abs(x - .3)'", "--ceiling '2 - abs(x - a)'"):
            found = self.results(f"solve {LINE} --f a {bound} --parameter a=.5 --sensitivities")
            self.assertAlmostEqual(found["sensitivities"]["a"][0], 1 / 8, 6)

    def test_effects_that_a_derivative_would_miss(self) -> None:
        (self.folder / "k.csv").write_text("0,1\n1,3\n")
        flags = f"{LINE} --sensitivities --parameter a=.5"
        solve, in_time = f"solve {flags}", f"solve {flags} --time 1 --steps 2"
        self.refuses({
            f"{solve} --A 'x < a ? 1 : 2'": "a may move a jump in --A",
            f"{solve} --f 'sign(x - 2a^2)'": "a may move a jump in --f",
            f"{solve} --c 'floor(2a)'": "a may move a jump in --c",
            f"{solve} --b 'a >= .5'": "a may move a jump in --b",
            f"{solve} --f 'atan2(x - a, -1)'": "a may move a jump in --f",
            f"{solve} --f 'k(a x)' --table 'k = k.csv constant'": "a may move a jump in --f",
            f"{solve} --obstacle 'x > a'": "a may move a jump in --obstacle",
            f"{solve} --obstacle '.1 - abs(x - a)'": "a may move a kink of --obstacle",
            f"{solve} --obstacle 'min(max(x - .2, 0), a) - 1'": "a may move a kink of --obstacle",
            f"{solve} --ceiling '2max(x, a)'": "a may move a kink of --ceiling",
            f"{solve} --integral 'x > a ? u : 0'": "a may move a jump in --integral",
            f"{solve} --f a --integral 'u > .01'": "u may move a jump in --integral",
            f"{in_time} --initial 'x > a'": "a may move a jump in --initial",
            f"{in_time} --g 't > a'": "a may move a jump in --g",
            f"{in_time} --robin '1: t > a, 0'": "a may move a jump in --robin",
            f"{in_time} --f a --event '.5: u > .01'": "u may move a jump in --event",
            f"{in_time} --f a --event '.5: u(x/2)'": "reads u at another place",
            f"{in_time} --event 'a: u + 1'": "a changes a date",
            f"{in_time} --f a --resume --output u.xdmf": "takes no --resume",
            f"hjb {flags} --controls s=0:a:2 --f 'x > s'": "s may move a jump in --f",
            f"hjb {flags} --controls s=0:1:4a --f s": "a changes the number of values",
            "solve --box=0,0:1,1 --cells 2 --probe 0,0 --sensitivities --parameter a=1 "
            "--shape '2: x - a'": "a changes the domain",
            f"solve {LINE} --sensitivities": "needs a --parameter",
            "solve --box=0:1 --cells 2 --f a --parameter a=1 --sensitivities": "needs a --probe",
            f"density {flags} --f a": "density takes no --sensitivities"})


if __name__ == "__main__":
    unittest.main()
