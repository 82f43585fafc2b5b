"""The time of the whole command, from an equation to an answer that is right."""
import json
from dataclasses import dataclass, replace
from functools import cache, partial
from math import inf
from pathlib import Path
from typing import Optional

from processes import CutOff, execute
from questions import COSTS, QUESTIONS, SPEED_UP, Question
from report import Table, verdict
from runner import OUR_MB, Result, Runner, warm_memory

YARDSTICK = ["solve", "--box=-1,-1:1,1", "--cells=400", "--A=2, sign(x*y), sign(x*y), 2", "--f=1"]
SLACK = 2  # an error may be so many times the accuracy
RANKS_SPEED_UP = 1.5
# Linear and singular, in time, and nonlinear. Their accuracy is tightened until they are long.
ON_RANKS = ("fichera", "bracket", "heston", "flat-sides")
TIGHTENING = 3


@dataclass(frozen=True)
class Answer:
    seconds: float
    error: float = inf  # over the accuracy
    flaw: str = ""  # what makes it no answer
    is_cut_off: bool = False


@cache
def yardstick(runner: Runner) -> float:
    """The processor time of release 2 for a million unknowns."""
    def once() -> Result:
        return {"total_s": runner.finish([runner.release_2(), *YARDSTICK]).processor_seconds}

    seconds: float = runner.in_turns(once)[0]["total_s"]
    print(f"A yardstick is {seconds:.2f} s.")
    return seconds


def ask(runner: Runner, command: Path, question: Question, accuracy: float,
        ranks: Optional[int] = None) -> Answer:
    """Gives the processor time, or with `ranks` the time by the clock under the launcher. The error
    is held to the question's own accuracy, since its true values may be no better."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    mesh = ["--mesh", runner.mesh(*question.mesh)] if question.mesh else []
    warm_memory(OUR_MB)
    try:
        done = execute([*launcher, command, *question.words, *mesh, f"--accuracy={accuracy:.3g}",
                        "--json"], runner.limit)
    except CutOff:
        return Answer(runner.limit, flaw="cut off", is_cut_off=True)
    seconds = done.seconds if ranks else done.processor_seconds
    if not done.output:
        reason = done.errors.strip().rpartition("\n")[2]
        return Answer(seconds, flaw=f"status {done.status}: {reason:.100}")
    found = json.loads(done.output)
    error = max(inf if value is None else abs(value - true)
                for value, true in zip(found["probes"], question.true, strict=True))
    error /= question.scale * question.accuracy
    flaws = {"unfinished": done.status != 0, "doubtful": found["doubtful"], "wrong": error > SLACK}
    return Answer(seconds, error, ", ".join(flaw for flaw, is_so in flaws.items() if is_so))


def fastest_answers(runner: Runner, *asks: "partial[Answer]") -> list[Answer]:
    """A flaw in any repetition counts."""
    seen: list[list[Answer]] = [[] for _ in asks]

    def once(index: int) -> Result:
        seen[index].append(asks[index]())
        return {"total_s": inf if seen[index][-1].flaw else seen[index][-1].seconds}

    runner.in_turns(*(partial(once, index) for index in range(len(asks))))
    return [min(answers, key=lambda answer: (not answer.flaw, answer.seconds)) for answers in seen]


def figure(value: float, is_bound: bool = False) -> str:
    return f"{'over ' * is_bound}{float(f'{value:.2g}'):g}"


def judged(what: str, holds: bool, flaw: str) -> str:
    return verdict(what, holds and not flaw) + (f": {flaw}" if flaw else "")


def release_2_yardsticks(runner: Runner, question: Question) -> tuple[float, bool]:
    """With whether that is only a lower bound."""
    if not runner.runs_release_2:
        return float(question.release_2.split()[-1]), question.release_2.startswith("over")
    old, = fastest_answers(runner,
                           partial(ask, runner, runner.release_2(), question, question.accuracy))
    return old.seconds / yardstick(runner), bool(old.flaw)


def on_one_core(runner: Runner, question: Question) -> list[str]:
    new, = fastest_answers(runner,
                           partial(ask, runner, runner.command(), question, question.accuracy))
    yardsticks = new.seconds / yardstick(runner)
    before = speed_up = ""
    most = question.yardsticks or 0
    if question.release_2:
        old, is_bound = release_2_yardsticks(runner, question)
        before = figure(old, is_bound)
        speed_up = "" if new.flaw else figure(old / yardsticks, is_bound)
        most = most or old / SPEED_UP
    return [question.name, f"{question.accuracy:.0e}", figure(new.seconds, new.is_cut_off),
            figure(new.error) if new.error < inf else "", figure(yardsticks, new.is_cut_off),
            figure(most), before, speed_up,
            judged(question.name, yardsticks <= most, new.flaw)]


def on_two_ranks(runner: Runner, question: Question) -> list[str]:
    run = partial(ask, runner, runner.command(), question)
    accuracy = question.accuracy
    while not (one := run(accuracy)).flaw and one.seconds < yardstick(runner):
        accuracy /= TIGHTENING
    two = replace(one, seconds=inf)
    if not one.flaw:
        one, two = fastest_answers(runner, partial(run, accuracy, 1), partial(run, accuracy, 2))
    flaw, speed_up = one.flaw or two.flaw, one.seconds / two.seconds
    return [question.name, f"{accuracy:.1e}", figure(one.seconds, one.is_cut_off),
            figure(two.seconds, two.is_cut_off) if two.seconds < inf else "",
            "" if flaw else f"{speed_up:.2f}", figure(RANKS_SPEED_UP),
            judged(f"{question.name} on 2 ranks", speed_up >= RANKS_SPEED_UP, flaw)]


def answers(runner: Runner) -> None:
    """the time to an accuracy: in yardsticks, beside release 2, and on 2 ranks"""
    runner.command()
    yardstick(runner)
    if wanted := [question for question in QUESTIONS if runner.wants(question.name)]:
        table = Table("problem".ljust(24), "accuracy", "seconds", "error / accuracy", "yardsticks",
                      "target", "release 2", "speed-up", "holds ")
        for question in wanted:
            table.add(on_one_core(runner, question))
    if wanted := [COSTS[name] for name in ON_RANKS if runner.wants(f"{name} on 2 ranks")]:
        table = Table("problem   ", "accuracy", "seconds on 1 rank", "on 2 ranks", "speed-up",
                      "target", "holds ")
        for question in wanted:
            table.add(on_two_ranks(runner, question))
