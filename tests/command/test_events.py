"""Events at dates: their formulas, options with known prices, and series that go on."""

import unittest

from driver import Driver

STILL = "solve --box=0:1 --cells 4 --degree 1 --neumann 'all: 0' --probe 0.25"
PUT = ("solve --box=0:400 --A '0.02x^2' --b=-0.1x --c 0.1 --free 1 --initial 'max(100 - x, 0)' "
       "--time 1 --probe 100")


class Events(Driver):
    def probe(self, line: str, ranks: int = 1, warning: str = "") -> float:
        return self.results(line, ranks, warning)["probes"][0]

    def test_prices_are_those_of_finite_differences(self) -> None:
        line = f"{PUT} --cells 40 --degree 3 --steps 40"
        for flags, ranks, price in (
                ("--event '0.25, 0.5, 0.75: max(u, 100 - x)' --method galerkin", 1, 4.57234),
                ("--event '0.3, 0.8: u(max(x - 2, 0))'", 2, 5.05879)):
            self.assertAlmostEqual(self.probe(f"{line} {flags}", ranks), price, delta=3e-3)

    def test_a_bermudan_put_on_a_line_has_four_digits(self) -> None:
        found = self.probe(f"{PUT} --cells 20 --accuracy 1e-5 "
                           "--event '0.25, 0.5, 0.75: max(u, 100 - x)'")
        self.assertAlmostEqual(found, 4.5723, delta=5e-4)

    def test_places_are_taken_modulo_a_period(self) -> None:
        line = ("solve --box=0:1 --cells 8 --degree 5 --periodic x --A 1e-9 --initial 'sin(2pi x)' "
                "--time 1 --steps 2 --event '0.5: u(x - 3.25)' --probe 0")
        for ranks in 1, 3:
            self.assertAlmostEqual(self.probe(line, ranks), -1, 5)

    def test_formulas_read_u_anywhere(self) -> None:
        line = ("solve --box=0,0:1,1 --cells 2 --degree 1 --g 'x + y/8' --initial 'x + y/8' "
                "--time 1 --steps 1 --probe 0.75,0.5")
        for formula, value in (("u(u(1 - x, 0), y) + 2t", 2.3125),
                               ("x > 0.5 ? u(x - 0.5, 0) : 0", 0.25),
                               ("u(0, 1) u", 0.8125 / 8)):
            self.assertAlmostEqual(self.probe(f"{line} --event '1: {formula}'", 2), value)

    def test_bounds_hold_after_an_event(self) -> None:
        line = f"{STILL} --initial 1 --ceiling 2 --time 1 --steps 2 --event '0.3: u + 5'"
        self.assertAlmostEqual(self.probe(f"{line} --event '1: u - 0.5'"), 1.5, 5)
        self.assertAlmostEqual(self.probe(f"{line} --event '1: u + 0.5'"), 2, 5)

    def test_a_series_neither_loses_an_event_nor_repeats_one(self) -> None:
        line = f"{STILL} --initial 1 --event '0,1/2,0.6: 2u' --event '0.5, 1: u + 1' --output u.h5"
        self.assertAlmostEqual(self.probe(f"{line} --time 0.25 --steps 1", 1, "0.5 and later"), 2)
        for end, ranks, value in (0.5, 2, 5), (0.75, 1, 10), (1, 1, 11), (2, 1, 11):
            found = self.probe(f"{line} --time {end} --steps {4 * end} --resume --verify", ranks,
                               "not applied" * (end < 1))
            self.assertAlmostEqual(found, value)

    def test_changed_events_are_noticed(self) -> None:
        line = f"{STILL} --initial 1 --output u.h5"
        for events, value, warning in (
                ("--event '0.5: 2u' --event '1.5: u + 1'", 3, ""),
                ("--event '0.5: 2u' --event '1: u + 1'", 3, "the dates of events"),
                ("--event '0.5: max(2u, 1)'", 2, "differs in the events"),
                ("--event '0.4: 2u'", 2, "differs in the dates of events"),
                ("", 2, "the events")):
            for old in self.folder.iterdir():
                old.unlink()
            self.results(f"{line} --time 1 --steps 1 --event '0.5: 2u'")
            found = self.probe(f"{line} --time 2 --steps 2 --resume {events}", 1, warning)
            self.assertAlmostEqual(found, value)

    def test_bad_events_are_refused(self) -> None:
        line = "solve --box=0,0:1,1 --cells 2 --degree 1 --time 1 --steps 1 --initial x --event"
        self.refuses({f"{STILL} --event '1: u'": "needs --time",
                      f"{line} 'x > 0 ? u : 0'": "DATES: formula",
                      f"{line} 'x: u'": "finite number",
                      f"{line} '0.5, 1/2: u'": "0.5 twice",
                      f"{line} '-1: u'": "begins at the time 0",
                      f"{line} '1: u(1 - x)'": "write u(X, Y)",
                      f"{line} '1: u(x > 0, y)'": "u*(...)",
                      f"{line} '1: log(-u - 1)'": "event 1 is not finite",
                      f"{line} '1: max(u(2, y), 0)'": "reads u at (2, "})


if __name__ == "__main__":
    unittest.main()
