"""The targets on the random problems of tests/sweep, from the summaries that its scripts print."""
import re
import subprocess
import sys
from math import nan

from answers import figure, yardstick
from processes import execute
from questions import SPEED_UP
from report import Table, verdict
from runner import HERE, Runner

SCRIPTS = {"first": ["sweep.py", "--accuracy=1e-3"], "second": ["second_sweep.py", "--accuracy"]}
MOST_PROBLEMS = 500  # in a sweep, which cuts off each of them itself
LEAST_RATIO, MOST_MEDIAN = 0.5, 3  # of relative_error over the true error


def sweep(runner: Runner, name: str, has_goal: bool = False, is_old: bool = False) -> str:
    """What it prints, which is also kept in a log."""
    script, *flags = SCRIPTS[name]
    if name == "first":
        flags.append(f"--cache={runner.folder / 'sweep_meshes'}")
    command = runner.release_2() if is_old else runner.command()
    words = [sys.executable, "-B", HERE.parent / "tests/sweep" / script, *runner.cases, *flags,
             f"--timeout={runner.limit}", *["--goal=probes"] * has_goal]
    done = execute(words, MOST_PROBLEMS * runner.limit, {"NONDIVLS": str(command)})
    if done.errors:
        raise subprocess.CalledProcessError(done.status, script, done.output, done.errors)
    log = runner.folder / f"{name}_sweep{'_goal' * has_goal}{'_release_2' * is_old}.log"
    log.write_text(done.output, "utf-8")
    return done.output


def number(pattern: str, printed: str) -> float:
    found = re.search(pattern.replace("#", r"([\d.]+)"), printed)
    return float(found[1]) if found else nan


def add(table: Table, what: str, value: str, target: str, holds: bool) -> None:
    table.add([what, value, target, verdict(what, holds)])


def add_honesty(table: Table, label: str, has_goal: bool, printed: str) -> None:
    """The script knows how far a low ratio may come from the true values' own error. Without a goal
    the estimate is of the largest error anywhere, which the probes may not meet."""
    least, median = number("least #", printed), number("median #", printed)
    add(table, f"{label}: estimate / error, least", figure(least), f"{LEAST_RATIO} or more",
        least >= 0 and "no estimate is under" not in printed)
    add(table, f"{label}: estimate / error, median", "at most " * (not has_goal) + figure(median),
        f"under {MOST_MEDIAN}", median < MOST_MEDIAN)


def add_speed(table: Table, runner: Runner, printed: str) -> None:
    """A run of release 2 that is cut off counts with its limit."""
    old = sweep(runner, "first", is_old=True)
    before, now = (number("problems in # seconds", each) for each in (old, printed))
    add(table, f"first sweep: speed-up, to {figure(now / yardstick(runner))} yardsticks",
        figure(before / now, "did not end" in old), f"{SPEED_UP} or more", before / now >= SPEED_UP)


def sweeps(runner: Runner) -> None:
    """speed and honesty on both sweeps, with logs in the build folder; takes up to an hour"""
    runner.command()
    yardstick(runner)
    table = Table("what".ljust(55), "measured".ljust(11), "target".ljust(11), "holds ")
    for name in SCRIPTS:
        for has_goal in (False, True):
            label = f"{name} sweep{', `--goal probes`' * has_goal}"
            is_timed = name == "first" and not has_goal
            wants_speed = is_timed and runner.wants(f"{label}: speed-up")
            if not (wants_speed or runner.wants(f"{label}: estimate")):
                continue
            printed = sweep(runner, name, has_goal)
            add_honesty(table, label, has_goal, printed)
            if is_timed:
                left = number(r"unfinished or doubtful \(#\)", printed)
                add(table, f"{label}: unfinished or doubtful", f"{left:.0f}", "0", left == 0)
            if wants_speed:
                add_speed(table, runner, printed)
