#!/usr/bin/python3
"""The CPU time to a given error for two options under Heston's model, beside QuantLib.

    bench/options.py [--command build/nondivls] [european] [american]

It needs Debian's quantlib-python. Each side climbs a ladder of ever finer grids, which are dense
at the strike and at low variance. A rung counts for an error once it and the next one are within
that, so that a lucky cancellation does not. Our time is that of the command, less its start.
"""
import argparse
import json
import math
import os
import resource
import shlex
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterable, Optional

import QuantLib as ql

# CHOLMOD asks OpenMP for four threads whatever OMP_NUM_THREADS says.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Put:
    is_american: bool
    strike: float
    expiry: float
    rate: float
    dividend: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    variance: float
    prices: dict[float, float]  # by the price of the asset
    corner: tuple[float, float]  # of our domain
    errors: tuple[float, ...]
    ours: tuple[tuple[int, int, int, int], ...]  # cells along both axes, degree, steps
    theirs: tuple[int, ...]  # points for the asset; half as many for the variance and the time


OPTIONS = {
    "european": Put(False, 100, 1, 0.01, 0.02, 4, 0.25, 1, -0.5, 0.04, {100: 17.0552709613},
                    (1000, 3), (1e-2, 1e-3, 1e-4),
                    ((6, 3, 4, 12), (8, 3, 4, 20), (8, 4, 4, 32), (8, 4, 5, 48), (10, 4, 5, 80),
                     (12, 5, 5, 160), (14, 6, 5, 240)),
                    (25, 35, 50, 70, 100, 140, 200, 280, 400, 560)),
    "american": Put(True, 10, 0.25, 0.1, 0, 5, 0.16, 0.9, 0.1, 0.0625,
                    {8: 2.0, 9: 1.10763, 10: 0.520038, 11: 0.213681, 12: 0.082046},
                    (20, 1), (5e-3, 5e-4),
                    ((10, 3, 3, 4), (14, 4, 3, 6), (20, 6, 3, 8), (28, 8, 3, 12), (40, 12, 3, 16),
                     (56, 16, 3, 24), (72, 20, 3, 28)),
                    (25, 35, 50, 70, 100, 140, 200, 280, 340)),
}


@dataclass(frozen=True)
class Rung:
    grid: str
    error: float
    seconds: float


def run_command(command: str, line: str) -> tuple[list[float], float]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([command, *shlex.split(line), "--json"], stdout=subprocess.PIPE,
                          env={**os.environ, **ONE_THREAD}, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(done.stdout)["probes"], seconds


def error_of(put: Put, prices: Iterable[float]) -> float:
    return max(abs(price - true) for price, true in zip(prices, put.prices.values()))


def graded(centre: float, width: float, end: float, cells: int) -> list[float]:
    low, high = math.asinh(-centre / width), math.asinh((end - centre) / width)
    inner = [centre + width * math.sinh(low + (high - low) * i / cells) for i in range(1, cells)]
    return [0, *inner, end]


def write_mesh(put: Put, nx: int, ny: int, path: Path) -> None:
    """A Gmsh file. Group 1 has the sides through the origin, and group 2 the far ones."""
    spread = put.strike * math.sqrt(put.theta * put.expiry)
    points = [(x, y) for y in graded(0, put.theta, put.corner[1], ny)
              for x in graded(put.strike, spread, put.corner[0], nx)]
    row = nx + 1
    items = [f"1 2 {tag} {tag} {first + i * step} {first + (i + 1) * step}"
             for tag, first, step, count in ((1, 1, 1, nx), (1, 1, row, ny),
                                             (2, 1 + ny * row, 1, nx), (2, row, row, ny))
             for i in range(count)]
    for a in (1 + i + j * row for j in range(ny) for i in range(nx)):
        items += [f"2 2 1 1 {a} {a + 1} {a + row + 1}", f"2 2 1 1 {a} {a + row + 1} {a + row}"]
    path.write_text("\n".join([
        "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(points)),
        *(f"{n} {x} {y} 0" for n, (x, y) in enumerate(points, 1)), "$EndNodes", "$Elements",
        str(len(items)), *(f"{n} {item}" for n, item in enumerate(items, 1)), "$EndElements\n"]))


def climb_ours(put: Put, command: str) -> Iterable[Rung]:
    start = min(run_command(command, "solve --box=0,0:1,1 --cells 1")[1] for _ in range(3))
    payoff, mixed = f"'max({put.strike} - x, 0)'", f"{put.rho * put.sigma / 2} x y"
    line = (f"solve --time {put.expiry} --initial {payoff} "
            f"--A 'y x^2/2, {mixed}, {mixed}, {put.sigma**2 / 2} y' --c {put.rate} "
            f"--b '{put.dividend - put.rate} x, {put.kappa} (y - {put.theta})' "
            "--free 1 --neumann '2: 0'")
    line += "".join(f" --probe {asset},{put.variance}" for asset in put.prices)
    line += f" --obstacle {payoff}" if put.is_american else ""
    for nx, ny, degree, steps in put.ours:
        with tempfile.TemporaryDirectory() as folder:
            mesh = Path(folder) / "grid.msh"
            write_mesh(put, nx, ny, mesh)
            method = f"--mesh '{mesh}' --degree {degree} --steps {steps}"
            prices, seconds = run_command(command, f"{line} {method}")
        yield Rung(f"{nx} x {ny} of degree {degree}, {steps} steps", error_of(put, prices),
                   seconds - start)


def quantlib_price(put: Put, asset: float, points: int) -> float:
    today, days = ql.Date(1, 1, 2020), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    end = today + round(360 * put.expiry)
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, value, days))
                      for value in (put.rate, put.dividend))
    process = ql.HestonProcess(rate, dividend, ql.QuoteHandle(ql.SimpleQuote(asset)), put.variance,
                               put.kappa, put.theta, put.sigma, put.rho)
    exercise = ql.AmericanExercise(today, end) if put.is_american else ql.EuropeanExercise(end)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, put.strike), exercise)
    option.setPricingEngine(
        ql.FdHestonVanillaEngine(ql.HestonModel(process), points // 2, points, points // 2))
    return float(option.NPV())


def climb_theirs(put: Put) -> Iterable[Rung]:
    """One grid could give all prices, as ours does, so QuantLib is charged for one solve."""
    for points in put.theirs:
        start = time.process_time()
        prices = [quantlib_price(put, asset, points) for asset in put.prices]
        yield Rung(f"{points} x {points // 2}, {points // 2} steps", error_of(put, prices),
                   (time.process_time() - start) / len(prices))


def reach(rungs: list[Rung], error: float) -> Optional[Rung]:
    pairs = zip(rungs, rungs[1:])
    return next((rung for rung, above in pairs if max(rung.error, above.error) <= error), None)


def climb(name: str, ladder: Callable[[], Iterable[Rung]], error: float) -> list[Rung]:
    rungs: list[Rung] = []
    for rung in ladder():
        print(f"  {name:9}{rung.grid:34}error {rung.error:.1e} {rung.seconds:8.3f} s", flush=True)
        rungs.append(rung)
        if reach(rungs, error):
            break
    return rungs


def compare(put: Put, command: str) -> None:
    ours = climb("nondivls", lambda: climb_ours(put, command), min(put.errors))
    theirs = climb("QuantLib", lambda: climb_theirs(put), min(put.errors))
    for error in put.errors:
        our, their = reach(ours, error), reach(theirs, error)
        if our and their:
            print(f"  to {error:.0e}: our time is {our.seconds / their.seconds:.2g} of QuantLib's")
        else:
            print(f"  to {error:.0e}: not reached by {'QuantLib' if our else 'nondivls'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--command", default="build/nondivls")
    parser.add_argument("options", nargs="*", default=list(OPTIONS))
    arguments = parser.parse_args()
    for name in arguments.options:
        if name not in OPTIONS:
            parser.error(f"the options are {' and '.join(OPTIONS)}, not {name}")
        print(f"{name}, QuantLib {ql.__version__}")
        compare(OPTIONS[name], arguments.command)


if __name__ == "__main__":
    main()
