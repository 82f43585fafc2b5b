"""Holds the command, whose path is in NONDIVLS, to true values on seeded random problems.

The error is the largest at the probes, over the true max |u|. The sweep fails if a run fails, if a
result is wrong and not doubtful, or if too many right ones are doubtful. With --accuracy it fails
if a run does not reach that, or if the estimates of the error are not honest.
"""

import argparse
import json
import math
import os
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from honesty import Estimate, judge_estimates
from meshing import listed, uniform_mesh
from problems import COUNT, Problem, draw
from truth import Truth, read_truth

WRONG = 0.05
RIGHT = 0.01
FALSE_ALARM_SHARE = 0.1
TIMEOUT_SECONDS = 600
ROUNDING = 5e-5  # of the true values, which have five digits
HALVES = {"tune": (0,), "report": (1,), None: (0, 1)}  # Remainders by 2
HEADING = ("case   error doubtful imbalance seconds shape     anisotropy peclet c/eigenvalue "
           "stretch 1/size degree f        g")


@dataclass
class Outcome:
    number: int
    seconds: float
    error: float = math.nan
    doubtful: bool = False
    imbalance: float = math.nan
    failure: str = ""
    estimate: Estimate | None = None


def command_line(problem: Problem, truth: Truth, meshes: Path, flags: list[str]) -> list[str]:
    units, factor = problem.units, problem.factor
    diffusion = tuple(factor * unit * entry
                      for unit, row in zip(units, problem.A) for entry in problem.in_units(row))
    drift = tuple(factor * entry for entry in problem.in_units(problem.b))
    return [os.environ["NONDIVLS"], "solve", "--json", f"--mesh={uniform_mesh(problem, meshes)}",
            f"--degree={problem.degree}", f"--A={listed(diffusion)}", f"--b={listed(drift)}",
            f"--c={factor * problem.c(truth.eigenvalue)!r}",
            f"--f={problem.f.formula(units, factor)}", f"--g={problem.g.formula(units, 1)}",
            *(f"--probe={listed(problem.in_units(probe))}" for probe in problem.probes), *flags]


def run(number: int, line: list[str], truth: Truth, timeout: float) -> Outcome:
    start = time.monotonic()
    try:
        done = subprocess.run(line, capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        return Outcome(number, timeout, failure="it did not end")
    seconds = time.monotonic() - start
    if done.returncode != 0:
        return Outcome(number, seconds, failure=f"status {done.returncode}: {done.stderr.strip()}")
    found = json.loads(done.stdout)
    if not all(value is not None and math.isfinite(value) for value in found["probes"]):
        return Outcome(number, seconds, failure="a probe has no value")
    error = max(abs(value - true)
                for value, true in zip(found["probes"], truth.values, strict=True))
    imbalance = found.get("imbalance")
    highest = max(abs(value) for value in truth.values)
    size = highest if found.get("goal") else truth.largest
    outcome = Outcome(number, seconds, error / size, found.get("doubtful", False),
                      math.nan if imbalance is None else imbalance)
    if "relative_error" in found:
        outcome.estimate = Estimate(number, found["relative_error"], outcome.error,
                                    (truth.uncertainty * truth.largest + ROUNDING * highest) / size)
    return outcome


def describe(problem: Problem, outcome: Outcome) -> str:
    """A stretch that ends in * is the domain's alone: its cells are well shaped."""
    stretch = max(problem.units) / min(problem.units)
    reported = f"reports {outcome.estimate.reported:.1e}" if outcome.estimate else outcome.failure
    return (f"{problem.number:4} {outcome.error:7.4f} {'yes' if outcome.doubtful else 'no':>8} "
            f"{outcome.imbalance:9.2e} {outcome.seconds:7.2f} {problem.shape.kind:9} "
            f"{problem.anisotropy:10.1f} {problem.peclet:6.1f} {problem.c_share:12.2f} "
            f"{stretch:7.2g}{'*' if problem.meshed_in_units else ' '}{1 / problem.size:6.0f} "
            f"{problem.degree:6} {problem.f.kind:8} {problem.g.kind} {reported}").rstrip()


def judge(outcomes: list[Outcome]) -> bool:
    """Prints the counts, and tells whether the sweep has passed."""
    right = [each for each in outcomes if each.error <= RIGHT]
    between = [each for each in outcomes if RIGHT < each.error <= WRONG]
    wrong = [each for each in outcomes if each.error > WRONG]
    print(f"{len(outcomes)} problems")
    for name, group in ((f"within {RIGHT:.0%}", right),
                        (f"{RIGHT:.0%} to {WRONG:.0%} off", between),
                        (f"more than {WRONG:.0%} off", wrong)):
        print(f"{name}: {len(group)}, of which doubtful: {sum(each.doubtful for each in group)}")
    false_alarms = [each.number for each in right if each.doubtful]
    missed = [each.number for each in wrong if not each.doubtful]
    failed = [each.number for each in outcomes if each.failure]
    for name, numbers in (("false alarms", false_alarms), ("wrong without a warning", missed),
                          ("failed runs", failed)):
        print(f"{name} ({len(numbers)}):", *numbers)
    cries_wolf = bool(false_alarms) and len(false_alarms) / len(right) >= FALSE_ALARM_SHARE
    return not (missed or failed or cries_wolf)


def judge_accurate(outcomes: list[Outcome], has_goal: bool) -> bool:
    unfinished = [each.number for each in outcomes if each.failure or each.doubtful]
    print(f"{len(outcomes)} problems in {sum(each.seconds for each in outcomes):.1f} seconds")
    print(f"unfinished or doubtful ({len(unfinished)}):", *unfinished)
    missed = judge_estimates([each.estimate for each in outcomes
                              if each.estimate and not each.doubtful], has_goal)
    for target in missed:
        print("missed target:", target)
    return not (unfinished or missed)


def selection(text: str) -> range:
    first, _, last = text.partition("-")
    numbers = range(int(first), int(last or first) + 1)
    if not numbers or numbers[-1] >= COUNT:
        raise argparse.ArgumentTypeError(f"{text} is not a part of 0-{COUNT - 1}")
    return numbers


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=selection, default=[range(COUNT)],
                        help="numbers, or ranges such as 0-49; all by default")
    parser.add_argument("--accuracy", type=float, metavar="R",
                        help="ask for this, such as 1e-3, and sum the time")
    parser.add_argument("--goal", choices=["probes"],
                        help="let that accuracy mean the probes, over the largest of them")
    parser.add_argument("--half", choices=("tune", "report"), help="only even, or odd, numbers")
    parser.add_argument("--timeout", type=float, default=TIMEOUT_SECONDS, metavar="SECONDS",
                        help=f"for each problem; {TIMEOUT_SECONDS} by default")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the meshes here")
    parser.add_argument("--flags", type=shlex.split, default=[],
                        help="more flags for the command, as in --flags='--solver direct'")
    parser.add_argument("--command", action="store_true",
                        help="print each command line and its true values, and run nothing")
    arguments = parser.parse_args()
    if "NONDIVLS" not in os.environ:
        parser.error("set NONDIVLS to the path of the command")
    if arguments.command and not arguments.cache:
        parser.error("--command needs --cache, to keep the meshes that it names")
    if arguments.goal and not arguments.accuracy:
        parser.error("--goal needs --accuracy")
    for name in "accuracy", "goal":
        if value := getattr(arguments, name):
            arguments.flags.append(f"--{name}={value}")
    return arguments


def sweep(arguments: argparse.Namespace, meshes: Path) -> bool:
    meshes.mkdir(parents=True, exist_ok=True)
    problems = (draw(number) for numbers in arguments.cases for number in numbers
                if number % 2 in HALVES[arguments.half])
    outcomes = []
    if not arguments.command:
        print(HEADING)
    for problem in problems:
        truth = read_truth(problem)
        line = command_line(problem, truth, meshes, arguments.flags)
        if arguments.command:
            print(f"{shlex.join(line)}\n# max |u| {truth.largest}, probes", *truth.values)
        else:
            outcomes.append(run(problem.number, line, truth, arguments.timeout))
            print(describe(problem, outcomes[-1]), flush=True)
    if arguments.accuracy and not arguments.command:
        return judge_accurate(outcomes, bool(arguments.goal))
    return arguments.command or judge(outcomes)


def main() -> int:
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as scratch:
        return 0 if sweep(arguments, arguments.cache or Path(scratch)) else 1


if __name__ == "__main__":
    sys.exit(main())
