"""--sensitivities against closed forms, and against differences of solves."""

import math
import unittest
from typing import Any, Callable, Iterable, Mapping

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


def largest(values: Iterable[float]) -> float:
    return max(abs(value) for value in values)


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
            self.assertAlmostEqual(sum(parts), b - a, delta=tolerance * largest(parts))
        for name in values:
            self.assertGreater(largest(slopes[name]), 1e-3, name)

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
        strip = self.slopes("hjb --maximize --box=0,0:5,.5 --cells 10,1 --controls l=0:30:2 "
                            "--A .5,0,0,0 --b l-mu,0 --c .1 --f l --free 3,4 --neumann '2: 1' "
                            "--probe 1,.2 --accuracy 1e-3", dict(mu=0.5))
        self.assertAlmostEqual(strip["mu"][0] / true, 1, delta=1e-3)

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
        """u is a parabola from each end to its bound, which it meets after (2 lo / k)^(1/2)."""
        slopes = self.slopes("solve --box=0:2 --cells 16 --accuracy 1e-5 --f 'k sign(x - 1)' "
                             "--obstacle=-lo --ceiling hi --probe .1 --probe 1.9",
                             dict(k=8, lo=0.3, hi=0.2), 3)
        left, right = math.sqrt(0.6 / 8), math.sqrt(0.4 / 8)
        true = dict(k=[0.005 - 0.05 * left, 0.05 * right - 0.005], lo=[-0.1 / left, 0],
                    hi=[0, 0.1 / right])
        for name, values in true.items():
            for found, value in zip(slopes[name], values):
                self.assertAlmostEqual(found, value, delta=1e-5 * largest(values))

    def test_a_free_boundary_in_the_plane(self) -> None:
        """Scaling f and the obstacle together scales u."""
        found = self.results("solve --box=0,0:1,1 --cells 8 --f=-k --obstacle=-p --probe .1,.4 "
                             "--parameter k=8,p=.3 --accuracy 1e-2 --sensitivities", 2)
        (k,), (p,) = found["sensitivities"].values()
        self.assertAlmostEqual((8 * k + 0.3 * p) / found["probes"][0], 1, delta=2e-3)
        self.assertAlmostEqual(p / -0.2953, 1, delta=1e-2)

    def test_meshes_and_steps_that_suit_u_alone(self) -> None:
        """No alarm of u sees what a parameter does that is zero."""
        for line, true in {
                "--box=0:1 --cells 4 --f '1 + 1000a exp(-(1000(x - .3))^2)' "
                "--probe .6": 0.12 * math.sqrt(math.pi),
                "--box=0:1 --cells 8 --A .002 --b 1 --g 'a x' --probe .998": math.exp(-1),
                "--box=0:1 --cells 8 --A '1/(2 + tanh((x - .3 - a)/.003))' --f 1 --probe .5": -0.3,
                "--box=0,0:1,1 --cells 16 --degree 3 --neumann '3,4: 0' --probe .3,.5 "
                "--f '1 + (25pi)^2 a sin(25pi x)'": -1,
                "--box=0:1 --cells 4 --neumann all:0 --f '300a exp(-(300(t - .37))^2)' --time 1 "
                "--steps 50 --initial 1 --probe .5": math.sqrt(math.pi)}.items():
            self.assertAlmostEqual(self.slopes(f"solve {line}", dict(a=0))["a"][0] / true, 1,
                                   delta=0.02, msg=line)

    def test_steps_and_mesh_that_both_fall_short(self) -> None:
        found = self.results("solve --box=0:1 --cells 4 --f 'a sin(pi x) cos(40t)' --time 1 "
                             "--probe .5 --parameter a=0 --accuracy 1e-3 --sensitivities")
        rate = math.pi**2
        true = (rate * (math.cos(40) - math.exp(-rate)) + 40 * math.sin(40)) / (rate**2 + 1600)
        self.assertAlmostEqual(found["sensitivities"]["a"][0], true,
                               delta=found["sensitivity_errors"]["a"][0])

    def test_a_switch_of_controls_that_moves(self) -> None:
        """Short steps on the run's own mesh bias this slope by 0.3%."""
        line = ("hjb --maximize --box=0:1 --cells 8 --controls s=0:1:2 --A '1 + s (k - 1)' "
                "--time .02 --initial 'max(.2 - abs(x - .5), 0)' --probe .3 --goal probes")
        true, = self.differences(f"{line} --accuracy 1e-6", dict(k=2), "k", 0.02)
        for accuracy in (3e-3, 1e-3, 5e-4):
            slope, = self.slopes(f"{line} --accuracy {accuracy}", dict(k=2))["k"]
            self.assertAlmostEqual(slope, true, delta=accuracy * true)

    def test_slopes_that_miss_the_accuracy(self) -> None:
        """The parameter acts up to a line that no facets follow."""
        line = ("solve --box=0,0:1,1 --cells 4 --neumann '3,4: 0' --f '1 + a*(x < .31)' "
                "--probe .6,.3 --parameter a=0 --sensitivities --accuracy 1e-6 "
                "--adapt-unknowns 20000")
        found = self.results(line, warning="doubtful in its sensitivities", status=1)
        self.assertEqual([finding["cause"] for finding in found["findings"]], ["sensitivities"])
        self.assertAlmostEqual(found["sensitivities"]["a"][0], 0.2 * 0.31**2,
                               delta=found["sensitivity_errors"]["a"][0])
        found = self.results(line.replace("0,0:1,1", "0:1").replace("--neumann '3,4: 0'", "")
                             .replace(".6,.3", ".6"), warning="would cost too much", status=1)
        self.assertFalse(found["doubtful"])

    def test_integrands_with_kinks_and_ends(self) -> None:
        """u is a x(1 - x), and above 3/16 on half of the line."""
        slopes = self.slopes(f"solve {LINE} --f 2a --integral 'max(u - c, 0)' --integral 'log(u)' "
                             "--integral 'exp(40u)/40 - a x(1 - x) exp(40x(1 - x))'",
                             dict(a=1, c=3 / 16))
        self.assertAlmostEqual(slopes["c"][0], -0.5, 5)
        self.assertAlmostEqual(slopes["a"][0], 11 / 96, 5)
        self.assertAlmostEqual(slopes["a"][1], 1, 2)
        self.assertAlmostEqual(slopes["a"][2], 0, delta=0.05)  # each part is over 1000

    def test_a_state_constraint(self) -> None:
        """Without wealth or interest one consumes the wage, and so the value is log(w) / c."""
        slopes = self.slopes("hjb --maximize --box=0:2 --cells 8 --controls q=.2:2:10 --A 0 "
                             "--b q-w --c c --f 'log(q)' --constrained 1,2 --probe 0",
                             dict(w=0.7, c=0.1))
        low, high = math.log(0.6), math.log(0.8)  # of which it takes the mean
        self.assertAlmostEqual(slopes["w"][0], (high - low) / 0.2 / 0.1, delta=0.01)
        self.assertAlmostEqual(slopes["c"][0], -(low + high) / 2 / 0.1**2, delta=0.01)

    def test_an_equation_of_first_order_in_time(self) -> None:
        """Its controls follow the gradient, and so need Newton's method to settle in each step.

        The slope is a difference of solves to 1e-4."""
        slopes = self.slopes(
            "hjb --maximize --box=0:2 --cells 80 --degree 5 --controls q=.2:2:30 --A 0 --b q-w "
            "--c .1 --f 'log(q)' --constrained 1,2 --time 1 --initial x/2 --probe .1 --goal probes "
            "--accuracy 1e-2", dict(w=1))
        self.assertAlmostEqual(slopes["w"][0] / 0.864, 1, delta=1e-2)

    def test_a_curved_side_and_a_table(self) -> None:
        (self.folder / "k.csv").write_text("0,1\n.4,3\n1,2\n")
        self.check_together(
            "solve --box=0,0:1,1 --cells 6 --degree 4 --method galerkin --shape '2: x-1-y(1-y)/20' "
            "--robin '2: al, r y' --A 'a+x,0,0,1' --f 1 --g 'g x' --probe .7,.5",
            dict(a=1, al=2, r=1, g=0.5), 1e-3)
        self.check_together("solve --box=0:1 --cells 10 --table k=k.csv --A 'k(x)^p' --f 'k(s x)' "
                            "--probe .3 --accuracy 1e-5", dict(p=1, s=0.8), 1e-3)

    def test_the_values_of_controls(self) -> None:
        """The exit time is least under the highest diffusion, and greatest under the lowest."""
        for sense, true in dict(minimize=dict(lo=0, hi=-1 / 72),
                                maximize=dict(lo=-1 / 8, hi=0)).items():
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
