"""--sensitivities against closed forms, and against differences of solves."""

import math
import unittest
from typing import Any, Callable, Mapping

from driver import Driver

LINE = "--box=0:1 --cells 8 --degree 4"
PUT = ("solve --box=0:400 --cells 40 --A '(sigma x)^2/2' --b '-r x' --c r --free 1 "
       "--initial 'max(K - x, 0)' --probe 100 --goal probes")
DIVIDENDS = ("hjb --maximize --box=0:5 --cells 10 --controls l=0:most:2 --A .5 --b l-mu --c .1 "
             "--f l --neumann '2: 1' --probe 1")

# Each has the argument {}, which runs from 0.2 to 0.7.
FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{f"{name}({{}})": getattr(math, name) for name in
       "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp log log2 log10 sqrt cbrt erf "
       "erfc".split()},
    "acosh(1 + {})": lambda s: math.acosh(1 + s), "-{}": lambda s: -s, "3 - {}": lambda s: 3 - s,
    "{}/3": lambda s: s / 3, "3/{}": lambda s: 3 / s, "{}^5": lambda s: s**5,
    "{}^-1.5": lambda s: s**-1.5, "3^{}": lambda s: 3**s, "{0}^{0}": lambda s: s**s,
    "hypot({}, 2)": lambda s: math.hypot(s, 2), "hypot(2, {})": lambda s: math.hypot(s, 2),
    "atan2(2, {})": lambda s: math.atan2(2, s), "abs({} - .325)": lambda s: abs(s - 0.325),
    "min({}, .325)": lambda s: min(s, 0.325), "max(.325, {})": lambda s: max(s, 0.325),
    "max({} - .325, 0)^2.5": lambda s: max(s - 0.325, 0)**2.5,
    "x < 2 ? {0} : sqrt(-{0})": lambda s: s, "k({})": lambda s: min(4 * s, 1.3)}


def parameters(values: Mapping[str, float]) -> str:
    return " ".join(f"--parameter {name}={value!r}" for name, value in values.items())


class Sensitivities(Driver):
    def slopes(self, line: str, values: Mapping[str, float], ranks: int = 1) -> Any:
        return self.results(f"{line} {parameters(values)} --sensitivities", ranks)["sensitivities"]

    def differences(self, line: str, values: Mapping[str, float], name: str, h: float) -> Any:
        below, above = (self.results(f"{line} {parameters({**values, name: values[name] + step})}")
                        for step in (-h, h))
        return [(b - a) / (2 * h) for key in ("probes", "integrals")
                for a, b in zip(below[key], above[key])]

    def check_together(self, line: str, values: Mapping[str, float], tolerance: float,
                       ranks: int = 1) -> None:
        """Each parameter must count, and one difference moves them all by unequal steps."""
        slopes = self.slopes(line, values, ranks)
        steps = {name: 1e-4 * math.sqrt(2 + k) for k, name in enumerate(values)}
        below, above = (self.results(line + " " + parameters(
            {name: values[name] + sign * steps[name] for name in values})) for sign in (-1, 1))
        for k, (a, b) in enumerate(zip(*(r["probes"] + r["integrals"] for r in (below, above)))):
            parts = [2 * steps[name] * slopes[name][k] for name in values]
            self.assertAlmostEqual(sum(parts), b - a, delta=tolerance * max(map(abs, parts)))
        for name in values:
            self.assertGreater(max(map(abs, slopes[name])), 1e-3, name)

    def test_every_function(self) -> None:
        """The derivative by a of the mean of F(a + x/2) is 2 F(a + 1/2) - 2 F(a)."""
        (self.folder / "k.csv").write_text("x,k\n0,0\n.325,1.3\n1,1.3\n")
        terms = [f"({text.format(f'(a{k} + x/2)')})" for k, text in enumerate(FUNCTIONS)]
        slopes = self.slopes(f"solve --box=0:1 --cells 16 --degree 4 --table k=k.csv --f 1 "
                             f"--integral '{'+'.join(terms)}'",
                             {f"a{k}": 0.2 for k in range(len(terms))})
        for k, (text, function) in enumerate(FUNCTIONS.items()):
            self.assertAlmostEqual(slopes[f"a{k}"][0], 2 * (function(0.7) - function(0.2)),
                                   delta=1e-6, msg=text)

    def test_slopes_along_A_b_and_c(self) -> None:
        line = ("solve --box=0,0:1,1 --cells 8 --A '2+x+a y, .5+a x, .5+a x, 1+a' --b '1+b y, b-x' "
                "--c '1+c x' --f 1+x --probe .3,.4 --accuracy 1e-5 --goal probes")
        slopes = self.slopes(line, dict(a=0, b=0, c=0), 2)
        for name, true in dict(a=-0.0173015, b=-0.00089548, c=-0.00062452).items():
            self.assertAlmostEqual(slopes[name][0] / true, 1, delta=1e-5)

    def test_a_european_put(self) -> None:
        slopes = self.slopes(f"{PUT} --time 1 --accuracy 1e-4", dict(sigma=0.2, r=0.1, K=100))
        beyond = math.exp(-0.1) * math.erfc(0.4 / math.sqrt(2)) / 2
        vega = 100 * math.exp(-0.6**2 / 2) / math.sqrt(2 * math.pi)
        for name, true in dict(sigma=vega, r=-100 * beyond, K=beyond).items():
            self.assertAlmostEqual(slopes[name][0] / true, 1, delta=1e-4)

    def test_an_american_put(self) -> None:
        """The vega is from binomial trees of 4,000 and 12,000 steps."""
        line = f"{PUT} --obstacle 'max(K - x, 0)' --time .25 --accuracy 1e-3"
        slopes = self.slopes(line, dict(sigma=0.2, r=0.1, K=100))
        self.assertAlmostEqual(slopes["sigma"][0] / 18.964, 1, delta=1e-3)

    def test_dividends(self) -> None:
        values = dict(mu=0.5, most=30)
        slopes = self.slopes(f"{DIVIDENDS} --accuracy 1e-4", values)
        true, = self.differences(f"{DIVIDENDS} --accuracy 1e-7", values, "mu", 1e-3)
        self.assertAlmostEqual(slopes["mu"][0] / true, 1, delta=1e-3)

    def test_conditions_and_integrands(self) -> None:
        self.check_together(
            "solve --box=0,0:1,1 --cells 6 --degree 5 --method galerkin --periodic x --f 'f+1' "
            "--oblique '3: al, be, -1-bn, go + cos(2pi x)' --g 'g cos(2pi x) + h ny' "
            "--integral 'exp(w*u) + w*uy^2' --probe .2,.3",
            dict(f=1, al=1, be=0.5, bn=0.2, go=0.5, g=0.3, h=1, w=0.7), 1e-3, 3)
        self.check_together(
            f"solve {LINE} --A 'x < .5 ? a : 2b' --f 1 --robin '1: al, r' --neumann '2: n' "
            "--probe .3 --probe .9", dict(a=1, b=1, al=2, r=1, n=0.5), 1e-4)

    def test_events_and_data_in_time(self) -> None:
        self.check_together(
            f"solve {LINE} --A a --time .5 --steps 100 --g 'g t x' --initial 'i sin(pi x)' "
            "--event '.1, .25: k*u + d x(1-x)' --probe .4 --integral 't*k*u'",
            dict(a=0.2, g=1, i=1, k=0.8, d=2), 1e-3)

    def test_bounds(self) -> None:
        self.check_together(
            "solve --box=0:1 --cells 16 --accuracy 1e-6 --f 'f sin(2pi x)' --obstacle=-lo "
            "--ceiling hi --probe .1 --probe .6", dict(f=40, lo=0.3, hi=0.5), 1e-2)

    def test_the_values_of_controls(self) -> None:
        """The exit time is least under the highest diffusion, and greatest under the lowest."""
        for sense, true in ("minimize", dict(lo=0, hi=-1 / 72)), ("maximize", dict(lo=-1 / 8, hi=0)):
            slopes = self.slopes(f"hjb {LINE} --{sense} --controls 'q = 0:1:2, s = lo:hi:3' --A s "
                                 "--b 0q --f 1 --probe .5", dict(lo=1, hi=3))
            for name in true:
                self.assertAlmostEqual(slopes[name][0], true[name], delta=1e-8)

    def test_monge_ampere(self) -> None:
        self.check_together("monge-ampere --box=0,0:1,1 --cells 4 --degree 5 --probe .4,.5 "
                            "--f 'a(1 + x^2 + y^2) exp(x^2 + y^2)' --g 'g exp((x^2 + y^2)/2)'",
                            dict(a=1, g=1), 1e-3)

    def test_the_ergodic_constant_and_the_report(self) -> None:
        line = (f"solve {LINE} --ergodic --neumann 'all: 0' --f 'a^2 x' --parameter a=3 --verify "
                "--sensitivities --probe 1")
        found = self.results(line)
        self.assertAlmostEqual(found["constant_sensitivities"]["a"], 3, 7)
        self.assertAlmostEqual(found["sensitivities"]["a"][0], 6 / 24, 7)
        self.assertLess(found["sensitivity_errors"]["a"][0], 1e-6)
        self.assertRegex(self.call(line).stdout, r"sensitivity   d/da u\(1\) = 0\.2[45]\d* \+-")

    def test_a_probe_outside(self) -> None:
        found = self.results(f"solve {LINE} --f a --parameter a=1 --probe 2 --probe .5 "
                             "--sensitivities", warning="outside")
        self.assertIsNone(found["sensitivities"]["a"][0])
        self.assertAlmostEqual(found["sensitivities"]["a"][1], 1 / 8, 8)


if __name__ == "__main__":
    unittest.main()
