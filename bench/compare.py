"""Measures the library against its targets. Exits with 1 if it misses one."""
import argparse
import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Callable

from accuracy import CONTESTS, draw, race, seconds_to
from answers import answers
from couplings import couplings
from languages import languages
from methods import compare_methods
from processes import CutOff, execute
from report import missed, row
from residuals import residuals
from runner import HERE, Case, Runner
from sensitivities import sensitivities
from sweeps import sweeps

SQUARE, CUBE = Case("sign", 2, 400, 2), Case("sign", 3, 32, 2)
SQUARE_3, CUBE_3 = Case("sign", 2, 160, 3), Case("sign", 3, 16, 3)
LOWEST, DEGENERATE = Case("sign", 2, 365, 1), Case("degenerate", 2, 258, 2)
SCRIPT_RUNS = 10  # a script of many runs may take as long as so many at their limit


def quantlib(runner: Runner) -> None:
    """the time to the price of an option beside QuantLib"""
    runner.install("quantlib-python")
    words = [sys.executable, "-B", HERE / "options.py", "--command", runner.command()]
    if execute(words, SCRIPT_RUNS * runner.limit, shows=True).status != 0:
        missed.append("beside QuantLib")


def whole_runs(runner: Runner) -> None:
    """time and memory of one solve by least squares"""
    high = [Case("sign", dimension, n, degree)
            for dimension, sides in ((2, (108, 84, 68)), (3, (14, 11, 9)))
            for degree, n in zip((4, 5, 6), sides)]
    nonlinear = [Case(problem, 2, 128, degree)
                 for problem in ("monge-ampere", "monge-ampere-c1", "hjb") for degree in (2, 3)]
    for case in filter(runner.wants,
                       [LOWEST, SQUARE, SQUARE_3, CUBE, CUBE_3, *high, DEGENERATE, *nonlinear]):
        found, = runner.in_turns(partial(runner.once, case))
        print(f"{case}: {found['unknowns']:,} unknowns, {found['solver']}, "
              f"{found['total_s']:.2f} s, {found['peak_mb']:.0f} MB, error {found['error_u']:.4g}")
    for small, large in ((Case("sign", 2, 116, 1), LOWEST),
                         (Case("degenerate", 2, 82, 2), DEGENERATE)):
        if runner.wants(large):
            results = runner.in_turns(partial(runner.once, small), partial(runner.once, large))
            before, after = (1e6 * r["total_s"] / r["unknowns"] for r in results)
            row(f"growth of time per unknown, {large}", after / before, "<=", 1.5,
                f"{before:.3g} µs at a tenth of the size, then {after:.3g} µs")


def command(runner: Runner) -> None:
    """the command's formulas beside callbacks in C"""
    f = ("-exp(x/2) * (2*((0.25 - 2*pi^2)*sin(pi*x) + pi*cos(pi*x))*sin(pi*y)"
         " + 2*sign(x*y)*(sin(pi*x)/2 + pi*cos(pi*x))*pi*cos(pi*y))")
    u = "exp(x/2)*sin(pi*x)*sin(pi*y)"
    flags = ["--box=-1,-1:1,1", f"--cells={SQUARE.mesh}", "--A=2, sign(x*y), sign(x*y), 2",
             f"--f={f}", f"--g={u}", f"--exact={u}"]
    if runner.wants(SQUARE):
        formulas, in_c = runner.in_turns(
            partial(runner.seconds_of, runner.command(), "solve", *flags),
            partial(runner.seconds_of, runner.built("solve"), *runner.arguments(SQUARE)))
        row(f"the command's time, {SQUARE}", formulas["total_s"] / in_c["total_s"], "<=", 1.3,
            f"{formulas['total_s']:.2f} s, in C {in_c['total_s']:.2f} s")


def accuracy(runner: Runner) -> None:
    """time to a given error beside a method for u alone; redraws docs/images/"""
    runner.install("python3-dolfinx", "python3-matplotlib")
    results = {contest: race(runner, contest) for contest in filter(runner.wants, CONTESTS)}
    for contest, sides in results.items():
        for error in contest.errors:
            ours, peer = (seconds_to(error, ladders) for ladders in sides)
            row(f"speed-up to an error of {error:.0e}, {contest}", peer.seconds / ours.seconds,
                ">=", contest.target, f"{ours}; peer {peer}")
    if len(results) == len(CONTESTS):
        draw(results)


def methods(runner: Runner) -> None:
    """Galerkin's time and memory to the error of least squares"""
    for dimension, sides in ((2, (256, 128, 64, 32)), (3, (24, 14, 10, 6))):
        for degree, n in enumerate(sides, 2):
            if runner.wants(case := Case("sign", dimension, n, degree)):
                shares, detail = compare_methods(runner, case)
                for what, share in shares.items():
                    row(f"share of {what}, {case}", share, "<=", 1, detail)


def same_method(runner: Runner) -> None:
    """time and memory beside the same method in DOLFINx"""
    runner.install("python3-dolfinx", "python3-meshio")
    targets = [(SQUARE, 3, 0.4), (CUBE, 4, 1), (SQUARE_3, 2, 0), (CUBE_3, 2, 0),
               (Case("sign", 2, "plate", 2), 3, 0), (Case("sign", 3, "block", 2), 3, 0),
               (LOWEST, 1, 0), (DEGENERATE, 1, 0)]
    for case, speed, memory in targets:
        if not runner.wants(case):
            continue
        ours, peer = runner.side_by_side(case)
        row(f"speed-up, {case}", peer["total_s"] / ours["total_s"], ">=", speed,
            f"{ours['unknowns']:,} unknowns; {ours['total_s']:.2f} s ({ours['solver']}), "
            f"peer {peer['total_s']:.1f} s ({peer['solver']}); "
            f"{ours['peak_mb']:.0f} and {peer['peak_mb']:.0f} MB; "
            f"errors {ours['error_u']:.4g} and {peer['error_u']:.4g}")
        if memory:
            row(f"share of memory, {case}", ours["peak_mb"] / peer["peak_mb"], "<=", memory, "")
    for case in filter(runner.wants, (SQUARE, CUBE, SQUARE_3, CUBE_3)):
        ours, peer = runner.side_by_side(case)
        row(f"speed-up of assembly, {case}", peer["assembly_s"] / ours["assembly_s"], ">=", 3,
            f"{ours['assembly_s']:.2f} s, peer {peer['assembly_s']:.2f} s")


def growth(runner: Runner) -> None:
    """cost per unknown from 300,000 to 3 million unknowns"""
    for dimension, sizes in ((2, (224, 708)), (3, (30, 65))):
        small, large = runner.in_turns(*(partial(runner.once, Case("sign", dimension, n, 2))
                                         for n in sizes))
        for what, key, unit, factor in (("time", "total_s", "µs", 1e6),
                                        ("memory", "peak_mb", "bytes", 2**20)):
            before, after = (factor * r[key] / r["unknowns"] for r in (small, large))
            row(f"growth of {what} per unknown, {dimension}D", after / before, "<=", 1.4,
                f"{before:.3g} to {after:.3g} {unit}")


def two_ranks(runner: Runner) -> None:
    """one solve on 2 ranks against 1"""
    at_degree_4 = [Case("sign", 2, 108, 4), Case("sign", 3, 10, 4)]
    for cases, target in (([SQUARE, CUBE, SQUARE_3, CUBE_3, *at_degree_4], 1.8),
                          ([LOWEST, DEGENERATE, Case("sign", 2, 68, 6)], 1)):
        for case in filter(runner.wants, cases):
            one, two, twins = runner.in_turns(partial(runner.once, case),
                                              partial(runner.once, case, 2),
                                              partial(runner.twice_at_once, case))
            row(f"speed-up on 2 ranks, {case}", one["total_s"] / two["total_s"], ">=", target,
                f"{one['total_s']:.2f} to {two['total_s']:.2f} s ({two['solver']}); two separate "
                f"runs at once gain {2 * one['total_s'] / twins['total_s']:.2f}")


def iterations(runner: Runner) -> None:
    """iterations of `multigrid` at 1e-8"""
    for case, most in ((SQUARE, 16), (CUBE, 16), (SQUARE_3, 16), (CUBE_3, 16)):
        row(f"iterations, {case}", runner.iterate(case)["iterations"], "<=", most, "")
    for dimension, sizes in ((2, (32, 64, 128)), (3, (4, 6, 8))):
        for degree in (4, 5, 6):
            counts = [runner.iterate(Case("sign", dimension, n, degree))["iterations"]
                      for n in sizes]
            row(f"growth of iterations, {dimension}D, degree {degree}", counts[-1] / counts[0],
                "<=", 1.15, f"{counts} at n = {list(sizes)}")


def many_ranks(runner: Runner) -> None:
    """1 to 16 ranks with the same unknowns on each"""
    counts = [1, 2, 4, 8, 16]
    for dimension, n in ((2, 150), (3, 20)):
        results = [runner.iterate(Case("sign", dimension, round(n * ranks ** (1 / dimension)), 2),
                                  ranks) for ranks in counts]
        steps = [r["iterations"] for r in results]
        memory = [round(r["peak_mb"]) for r in results]
        row(f"spread of iterations on 1 to 16 ranks, {dimension}D", max(steps) / min(steps), "<=",
            1.5, f"{steps}")
        row(f"growth of the largest rank's memory, {dimension}D", max(memory) / memory[0], "<=",
            1.3, f"{memory} MB")


def hardware(runner: Runner) -> None:
    """how near an iteration comes to the bandwidth of memory"""
    machine = json.loads(runner.program("machine"))
    print(f"one core reads {machine['bytes_per_s'] / 1e9:.1f} GB/s and computes "
          f"{machine['flops_per_s'] / 1e9:.1f} Gflop/s")
    # The bytes for each unknown that an iteration reads of the finest level, without vectors. At
    # degree 2 that is the stored triangle three times. Above, it is the cells' factors five times
    # in each cycle, and each compact copy twice in each step.
    for case, traffic in ((SQUARE, None), (CUBE, None), (SQUARE_3, 490), (CUBE_3, 1980),
                          (Case("sign", 3, 14, 4), 6400)):
        once, = runner.in_turns(partial(runner.iterate, case))
        read = (traffic * once["unknowns"] if traffic else
                3 * 8 * runner.iterate(case, COUNT_NONZEROS="1")["nonzeros"] / 2)
        speed = read * (once["iterations"] + 1) / once["solve_s"]
        print(f"{case}: iterations read the finest level at "
              f"{speed / machine['bytes_per_s']:.0%} of that bandwidth")


def loops(runner: Runner) -> None:
    """what adaptivity and a repeated solve cost"""
    for name in ("adapt", "repeat"):
        try:
            print(runner.program(name), end="")
        except subprocess.CalledProcessError as failure:
            print(failure.stdout, end="")
            missed.append(name)


def measure(section: Callable[[Runner], None], runner: Runner) -> None:
    """A run that fails or does not end takes only the rest of its section with it."""
    print(f"\n## {section.__name__}: {section.__doc__}", flush=True)
    try:
        section(runner)
    except (CutOff, subprocess.CalledProcessError) as failure:
        print(failure, getattr(failure, "stderr", None) or "", flush=True)
        missed.append(f"the rest of `{section.__name__}`")


def main() -> None:
    usual: list[Callable[[Runner], None]] = [answers, quantlib, accuracy, sweeps]
    others = [whole_runs, command, two_ranks, methods, same_method, growth, iterations, many_ranks,
              hardware, loops, couplings, sensitivities, languages, residuals]
    sections = {section.__name__: section for section in usual + others}
    parser = argparse.ArgumentParser(
        "bench/run", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n".join(f"  {name:<12}{section.__doc__}" for name, section in sections.items()))
    parser.add_argument("sections", nargs="*", help="the first four unless given")
    parser.add_argument("--only", default="", metavar="TEXT",
                        help="just the rows with this text, as 'cube', 'ranks' or '3D, degree 4'")
    parser.add_argument("--cases", action="append", default=[], metavar="RANGE",
                        help="in `sweeps`, just these problems, as 0-39")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS",
                        help="after which a run is cut off; 60 by default")
    parser.add_argument("--release-2", action="store_true",
                        help="in `answers`, time release 2 instead of reading costs.tsv")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--repeats", type=int, default=5, help="runs, of which the fastest counts")
    options = parser.parse_args()
    for name in set(options.sections) - set(sections):
        parser.error(f"there is no section `{name}`")
    runner = Runner(options)
    for section in [sections[name] for name in options.sections] or usual:
        measure(section, runner)
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
