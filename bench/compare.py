"""Measures the library against its targets. Exits with 1 if it misses one."""
import argparse
import json
import sys
from math import comb
from pathlib import Path
from typing import Callable

from runner import HERE, Case, Result, Runner

SQUARE, CUBE = Case("sign", 2, 400, 2), Case("sign", 3, 32, 2)
SQUARE_3, CUBE_3 = Case("sign", 2, 160, 3), Case("sign", 3, 16, 3)
missed: list[str] = []


def row(what: str, value: float, relation: str, target: float, detail: str) -> None:
    holds = value >= target if relation == ">=" else value <= target
    if not holds:
        missed.append(what)
    print(f"{what:<58} {value:6.3g} {relation} {target:<4g} {'ok' if holds else 'MISSED':<6} "
          f"{detail}", flush=True)


def whole_runs(runner: Runner) -> None:
    """time and memory beside DOLFINx"""
    targets = [(SQUARE, 3, 0.4), (CUBE, 4, 1), (SQUARE_3, 2, 0), (CUBE_3, 2, 0),
               (Case("sign", 2, "plate", 2), 3, 0), (Case("sign", 3, "block", 2), 3, 0),
               (Case("sign", 2, 365, 1), 1, 0), (Case("degenerate", 2, 258, 2), 1, 0)]
    for case, speed, memory in targets:
        ours, peer = runner.side_by_side(case)
        row(f"speed-up, {case}", peer["total_s"] / ours["total_s"], ">=", speed,
            f"{ours['unknowns']:,} unknowns; {ours['total_s']:.2f} s ({ours['solver']}), "
            f"peer {peer['total_s']:.1f} s ({peer['solver']}); "
            f"{ours['peak_mb']:.0f} and {peer['peak_mb']:.0f} MB; "
            f"errors {ours['error_u']:.4g} and {peer['error_u']:.4g}")
        if memory:
            row(f"share of memory, {case}", ours["peak_mb"] / peer["peak_mb"], "<=", memory, "")
    for case in (SQUARE, CUBE, SQUARE_3, CUBE_3):
        ours, peer = runner.side_by_side(case)
        row(f"speed-up of assembly, {case}", peer["assembly_s"] / ours["assembly_s"], ">=", 3,
            f"{ours['assembly_s']:.2f} s, peer {peer['assembly_s']:.2f} s")


def growth(runner: Runner) -> None:
    """cost per unknown from 300,000 to 3 million unknowns"""
    for dimension, sizes in ((2, (224, 708)), (3, (30, 65))):
        small, large = runner.in_turns(*((Case("sign", dimension, n, 2), 1) for n in sizes))
        for what, key, unit, factor in (("time", "total_s", "µs", 1e6),
                                        ("memory", "peak_mb", "bytes", 2**20)):
            before, after = (factor * r[key] / r["unknowns"] for r in (small, large))
            row(f"growth of {what} per unknown, {dimension}D", after / before, "<=", 1.4,
                f"{before:.3g} to {after:.3g} {unit}")


def two_ranks(runner: Runner) -> None:
    """2 ranks against 1"""
    for case in (SQUARE, CUBE):
        one, two = runner.in_turns((case, 1), (case, 2))
        row(f"speed-up on 2 ranks, {case}", one["total_s"] / two["total_s"], ">=", 1.5,
            f"{one['total_s']:.2f} to {two['total_s']:.2f} s")


def iterations(runner: Runner) -> None:
    """iterations of `multigrid` at 1e-8"""
    for case, most in ((SQUARE, 16), (CUBE, 16), (SQUARE_3, 25), (CUBE_3, 35)):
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
    """how near the machine's limits an iteration and assembly come"""
    machine = json.loads(runner.program("machine"))
    print(f"one core reads {machine['bytes_per_s'] / 1e9:.1f} GB/s and computes "
          f"{machine['flops_per_s'] / 1e9:.1f} Gflop/s")
    # The passes over the stored triangle in one iteration, and the points of the default rule.
    for case, passes, points in ((SQUARE, 3, 6), (CUBE, 5, 14), (SQUARE_3, 9, 12),
                                 (CUBE_3, 13, 24)):
        result = runner.iterate(case, COUNT_NONZEROS="1")
        traffic = passes * 8 * result["nonzeros"] / 2 * (result["iterations"] + 1)
        sigmas = case.dimension * comb(case.degree - 1 + case.dimension, case.dimension)
        flops = result["cells"] * points * sigmas * (sigmas + 1)
        print(f"{case}: iterations move the finest matrix at "
              f"{traffic / result['solve_s'] / machine['bytes_per_s']:.0%} of that bandwidth; "
              f"the products of assembly run at "
              f"{flops / result['assembly_s'] / machine['flops_per_s']:.1%} of that arithmetic")


def loops(runner: Runner) -> None:
    """what adaptivity and a repeated solve cost"""
    for name in ("adapt", "repeat"):
        print(runner.program(name), end="")


def plot(runner: Runner) -> None:
    """redraws error against time in docs/images/"""
    from matplotlib.figure import Figure
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for dimension, axes in zip((2, 3), figure.subplots(1, 2)):
        for degree in range(1, 7):
            results: list[Result] = []
            n = 4.0 if dimension == 2 else 2.0
            while not results or (results[-1]["total_s"] < 2 and results[-1]["error_u"] > 1e-12):
                results.append(runner.once(Case("sign", dimension, 2 * round(n / 2), degree)))
                n = 2 * n if dimension == 2 else max(n + 2, 1.5 * n)
            axes.loglog([r["total_s"] for r in results], [r["error_u"] for r in results], "o-",
                        markersize=3, label=f"degree {degree}")
        axes.set(title=f"sign, {dimension}D", xlabel="seconds for the whole run, on one core",
                 ylabel="‖u − u_h‖")
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    figure.savefig(HERE.parent / "docs" / "images" / "error-against-time.png", dpi=90)


def main() -> None:
    usual: list[Callable[[Runner], None]] = [whole_runs, growth, two_ranks, iterations, many_ranks,
                                             hardware, loops]
    sections = {section.__name__: section for section in [*usual, plot]}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n".join(f"  {name:<12}{section.__doc__}" for name, section in sections.items()))
    parser.add_argument("sections", nargs="*", help="all but `plot` unless given")
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--repeats", type=int, default=3, help="runs for each median")
    options = parser.parse_args()
    for name in set(options.sections) - set(sections):
        parser.error(f"there is no section `{name}`")
    runner = Runner(options.build, options.repeats)
    for section in [sections[name] for name in options.sections] or usual:
        section(runner)
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
