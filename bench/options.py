#!/usr/bin/python3
"""The CPU time to a given error for three puts, beside QuantLib.

    bench/options.py [--command build/nondivls] [european] [american] [line]

It needs Debian's quantlib-python. QuantLib climbs a ladder of ever finer grids, which are dense at
the strike. The command starts from a coarse box, and climbs one of accuracies for --goal probes.
A rung counts for an error once it and the next one are within that, so that a lucky cancellation
does not. Our time is that of the command, less its start, and includes the estimate of the error.
"""
import argparse
import json
import os
import resource
import shlex
import subprocess
import time
from dataclasses import dataclass
from typing import Iterable, Optional

import QuantLib as ql

# CHOLMOD asks OpenMP for four threads whatever OMP_NUM_THREADS says.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": "1"}
REPEATS = 3  # of which the fastest counts


@dataclass(frozen=True)
class Heston:
    kappa: float
    theta: float
    sigma: float
    rho: float


@dataclass(frozen=True)
class Put:
    is_american: bool
    strike: float
    expiry: float
    rate: float
    dividend: float
    variance: float
    heston: Optional[Heston]  # None for Black and Scholes
    prices: dict[float, float]  # by the price of the asset
    box: str
    errors: tuple[float, ...]
    points: tuple[int, ...]  # the larger of the numbers in the grids of QuantLib


OPTIONS = {
    "european": Put(False, 100, 1, 0.01, 0.02, 0.04, Heston(4, 0.25, 1, -0.5),
                    {100: 17.0552709613}, "--box=0,0:800,2 --cells 8", (1e-2, 1e-3, 1e-4),
                    (25, 35, 50, 70, 100, 140, 200, 280, 400, 560)),
    "american": Put(True, 10, 0.25, 0.1, 0, 0.0625, Heston(5, 0.16, 0.9, 0.1),
                    {8: 2.0, 9: 1.10763, 10: 0.520038, 11: 0.213681, 12: 0.082046},
                    "--box=0,0:20,1 --cells 20,4", (5e-3, 5e-4),
                    (25, 35, 50, 70, 100, 140, 200, 280, 340)),
    "line": Put(True, 100, 1, 0.1, 0, 0.04, None, {100: 4.816280}, "--box=0:400 --cells 20",
                (1e-2, 1e-3, 1e-4), tuple(round(200 * 2**(i / 2)) for i in range(17))),
}


@dataclass(frozen=True)
class Rung:
    grid: str
    error: float
    seconds: float


def run_command(command: str, line: str) -> tuple[list[float], float]:
    least = float("inf")
    for _ in range(REPEATS):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        done = subprocess.run([command, *shlex.split(line), "--json"], capture_output=True,
                              env={**os.environ, **ONE_THREAD}, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        least = min(least, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return json.loads(done.stdout)["probes"], least


def error_of(put: Put, prices: Iterable[float]) -> float:
    return max(abs(price - true) for price, true in zip(prices, put.prices.values()))


def command_line(put: Put) -> str:
    payoff, drift, model = f"'max({put.strike} - x, 0)'", put.dividend - put.rate, put.heston
    line = f"solve {put.box} --time {put.expiry} --initial {payoff} --c {put.rate} --goal probes"
    line += f" --obstacle {payoff}" if put.is_american else ""
    line += "".join(f" --probe {asset}" + (f",{put.variance}" if model else "")
                    for asset in put.prices)
    if not model:
        return f"{line} --A '{put.variance / 2} x^2' --b '{drift} x' --free 1"
    mixed = f"{model.rho * model.sigma / 2} x y"
    return (f"{line} --A 'y x^2/2, {mixed}, {mixed}, {model.sigma**2 / 2} y' "
            f"--b '{drift} x, {model.kappa} (y - {model.theta})' --free 1,3 --neumann '2,4: 0'")


def climb_ours(put: Put, command: str) -> Iterable[Rung]:
    start = run_command(command, "solve --box=0,0:1,1 --cells 1")[1]
    allowed = 4 * max(put.errors)
    while allowed > min(put.errors) / 8:
        accuracy = f"--accuracy {allowed / max(put.prices.values()):.1e}"
        prices, seconds = run_command(command, f"{command_line(put)} {accuracy}")
        yield Rung(accuracy, error_of(put, prices), seconds - start)
        allowed /= 2


def quantlib_price(put: Put, asset: float, points: int) -> float:
    today, days = ql.Date(1, 1, 2020), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    end = today + round(360 * put.expiry)
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, value, days))
                      for value in (put.rate, put.dividend))
    spot, model = ql.QuoteHandle(ql.SimpleQuote(asset)), put.heston
    exercise = ql.AmericanExercise(today, end) if put.is_american else ql.EuropeanExercise(end)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, put.strike), exercise)
    if model:
        process = ql.HestonProcess(rate, dividend, spot, put.variance, model.kappa, model.theta,
                                   model.sigma, model.rho)
        engine = ql.FdHestonVanillaEngine(ql.HestonModel(process), points // 2, points, points // 2)
    else:
        volatility = ql.BlackConstantVol(today, ql.NullCalendar(), put.variance**0.5, days)
        process = ql.BlackScholesMertonProcess(spot, dividend, rate,
                                               ql.BlackVolTermStructureHandle(volatility))
        engine = ql.FdBlackScholesVanillaEngine(process, points, points // 8)
    option.setPricingEngine(engine)
    return float(option.NPV())


def climb_theirs(put: Put) -> Iterable[Rung]:
    """One grid could give all prices, as ours does, so QuantLib is charged for one solve."""
    for points in put.points:
        start = time.process_time()
        prices = [quantlib_price(put, asset, points) for asset in put.prices]
        grid = (f"{points} x {points // 2}, {points // 2} steps" if put.heston
                else f"{points // 8}, {points} steps")
        yield Rung(grid, error_of(put, prices), (time.process_time() - start) / len(prices))


def reach(rungs: list[Rung], error: float) -> Optional[Rung]:
    pairs = zip(rungs, rungs[1:])
    return next((rung for rung, above in pairs if max(rung.error, above.error) <= error), None)


def climb(name: str, ladder: Iterable[Rung], error: float) -> list[Rung]:
    rungs: list[Rung] = []
    for rung in ladder:
        print(f"  {name:9}{rung.grid:34}error {rung.error:.1e} {rung.seconds:8.3f} s", flush=True)
        rungs.append(rung)
        if reach(rungs, error):
            break
    return rungs


def compare(put: Put, command: str) -> bool:
    """Whether we are no slower to the least error."""
    ours = climb("nondivls", climb_ours(put, command), min(put.errors))
    theirs = climb("QuantLib", climb_theirs(put), min(put.errors))
    for error in put.errors:
        our, their = reach(ours, error), reach(theirs, error)
        if our and their:
            print(f"  to {error:.0e}: our time is {our.seconds / their.seconds:.2g} of QuantLib's")
        else:
            print(f"  to {error:.0e}: not reached by {'QuantLib' if our else 'nondivls'}")
    our, their = reach(ours, min(put.errors)), reach(theirs, min(put.errors))
    return our is not None and (their is None or our.seconds <= their.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--command", default="build/nondivls")
    parser.add_argument("options", nargs="*", default=list(OPTIONS))
    arguments = parser.parse_args()
    met = True
    for name in arguments.options:
        if name not in OPTIONS:
            parser.error(f"the options are {', '.join(OPTIONS)}, not {name}")
        print(f"{name}, QuantLib {ql.__version__}")
        met &= compare(OPTIONS[name], arguments.command)
    raise SystemExit(0 if met else 1)


if __name__ == "__main__":
    main()
