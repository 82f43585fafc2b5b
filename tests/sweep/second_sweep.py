"""Holds the command, whose path is in NONDIVLS, to true values on problems from applications.

Prints each problem that is wrong without a warning or gives no result, and the counts by family.
The exit status is 1 if a target is missed. MPIEXEC may name the launcher for --ranks.
"""

import argparse
import json
import math
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

from catalogue import FAMILIES, SEEDS, Case, case_selection, draw_case
from honesty import Estimate, judge_estimates
from references import read_reference
from sweep import HALVES
from verdict import Outcome, missed_targets, print_counts

GRACE_SECONDS = 5
ROUNDING = 5e-7  # of the true values, which have seven digits


def command_line(case: Case, arguments: argparse.Namespace) -> list[str]:
    launcher = [os.environ.get("MPIEXEC", "mpirun"), "-n", str(arguments.ranks)]
    return [*launcher * (arguments.ranks > 1), os.environ["NONDIVLS"],
            *case.words(arguments.plain), "--json", *arguments.flags,
            *(["--goal", arguments.goal] if arguments.goal else [])]


def environment() -> dict[str, str]:
    lines = (Path(__file__).resolve().parents[1] / "mpi-environment").read_text().splitlines()
    settings = dict(line.split("=", 1) for line in lines if line[:1].isupper())
    # Without a daemon of its own, each of the many short runs starts sooner.
    return {**settings, "OMPI_MCA_ess_singleton_isolated": "1", **os.environ}


def execute(line: list[str], seconds: float) -> tuple[int | None, str, str]:
    """The status, or None after the time limit, and both outputs."""
    with subprocess.Popen(line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True, env=environment()) as process:
        try:
            output, errors = process.communicate(timeout=seconds)
            return process.returncode, output, errors
        except subprocess.TimeoutExpired:
            process.terminate()  # A launcher that is killed leaves its ranks running.
            try:
                process.communicate(timeout=GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
            return None, "", ""


def run(case: Case, arguments: argparse.Namespace) -> Outcome:
    start = time.monotonic()
    status, output, errors = execute(command_line(case, arguments), arguments.timeout)
    outcome = Outcome(case, arguments.plain, time.monotonic() - start, status)
    if status:
        last = [line for line in errors.splitlines() if line.startswith("nondivls")][-1:]
        outcome.message = f"(status {status}) {''.join(last) or errors.strip()[-200:]}"
    if status in (0, 1) and output.startswith("{"):
        found = json.loads(output)
        values = [found["constant"] if case.model.ergodic else 0, *found["probes"]]
        finite = all(value is not None and math.isfinite(value) for value in values)
        reference = read_reference(case)
        if arguments.goal:
            reference = reference.of_probes(values[0])
        outcome.error = reference.error(values[0], values[1:]) if finite else math.inf
        if "relative_error" in found:
            outcome.estimate = Estimate(case.number, found["relative_error"], outcome.error,
                                        reference.uncertainty + ROUNDING)
        outcome.doubtful = found["doubtful"]
    return outcome


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=case_selection, default=[range(len(SEEDS))],
                        help=f"numbers, ranges such as 0-49, or families: {', '.join(FAMILIES)}")
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--plain", action="store_true", help="solve once, on the starting mesh")
    mode.add_argument("--accuracy", action="store_true", help="ask for each problem's accuracy")
    parser.add_argument("--goal", choices=["probes"],
                        help="let the accuracy mean the probes, over the largest of them")
    parser.add_argument("--half", choices=("tune", "report"), help="only even, or odd, seeds")
    parser.add_argument("--flags", type=shlex.split, default=[],
                        help="more flags for the command, as in --flags='--solver direct'")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--timeout", type=float, default=60, metavar="SECONDS",
                        help="for each problem; 60 by default")
    parser.add_argument("--verbose", action="store_true", help="print a line for every problem")
    parser.add_argument("--command", action="store_true",
                        help="print each command line and its true values, and run nothing")
    arguments = parser.parse_args()
    if "NONDIVLS" not in os.environ:
        parser.error("set NONDIVLS to the path of the command")
    if arguments.goal and arguments.plain:
        parser.error("--goal needs --accuracy")
    drawn = [draw_case(number) for numbers in arguments.cases for number in numbers]
    arguments.cases = [case for case in drawn if case.seed % 2 in HALVES[arguments.half]
                       and (read_reference(case).of_probes(0) if arguments.goal
                            else read_reference(case)).serves(case)]
    if not arguments.cases:
        parser.error("this selection holds no problem with a true value")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    if arguments.command:
        for case in arguments.cases:
            print(f"{shlex.join(command_line(case, arguments))}\n# {read_reference(case)}")
        return 0
    outcomes = []
    for case in arguments.cases:
        outcomes.append(outcome := run(case, arguments))
        if arguments.verbose or outcome.silent or math.isnan(outcome.error):
            print(outcome.describe(), flush=True)
    print_counts(outcomes, arguments.plain)
    missed = missed_targets(outcomes, arguments.plain) + judge_estimates(
        [each.estimate for each in outcomes if each.estimate and not each.doubtful],
        bool(arguments.goal))
    for target in missed:
        print("missed target:", target)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
