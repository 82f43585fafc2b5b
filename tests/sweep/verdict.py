"""Counts the second sweep's outcomes by family, and holds them to the targets."""

import math
from dataclasses import dataclass
from typing import Callable

from catalogue import Case
from honesty import Estimate
from sweep import FALSE_ALARM_SHARE, RIGHT, WRONG

SLACK = 2  # on the accuracy
REACHED_SHARE = 0.95


@dataclass
class Outcome:
    case: Case
    plain: bool
    seconds: float
    status: int | None  # None if it timed out
    error: float = math.nan  # nan if it gave no result
    doubtful: bool = False
    message: str = ""
    estimate: Estimate | None = None

    @property
    def wrong(self) -> bool:
        return self.error > (WRONG if self.plain else SLACK * self.case.accuracy)

    @property
    def silent(self) -> bool:
        return self.wrong and not self.doubtful

    @property
    def failed(self) -> bool:
        return self.status is not None and math.isnan(self.error)

    @property
    def reached(self) -> bool:
        return self.status == 0 and not (self.failed or self.wrong or self.doubtful)

    def describe(self) -> str:
        case = self.case
        asked = "plain" if self.plain else f"accuracy {case.accuracy:.0e}"
        state = ("timed out" if self.status is None else "failed" if self.failed else
                 "doubtful" if self.doubtful else "WRONG" if self.wrong else "ok")
        reported = f"reports {self.estimate.reported:7.1e} " if self.estimate else ""
        return (f"{case.number:3} {case.family:8} {case.kind:12} {len(case.axes)}D "
                f"{case.cells:2} cells, degree {case.degree}, {asked}: error {self.error:7.1e} "
                f"{reported}{self.seconds:6.1f} s  {state} {self.message}").rstrip()


Columns = dict[str, Callable[[Outcome], float]]
PLAIN: Columns = {
    "off, doubtful": lambda each: each.wrong and each.doubtful,
    "off, silent": lambda each: each.silent,
    "right": lambda each: each.error <= RIGHT,
    "right, doubtful": lambda each: each.error <= RIGHT and each.doubtful,
}
ACCURATE: Columns = {
    "reached": lambda each: each.reached,
    "doubtful": lambda each: each.doubtful,
    "off, silent": lambda each: each.silent,
    "gave up": lambda each: each.status != 0 and each.error >= 0 and not each.doubtful,
}
COMMON: Columns = {
    "failed": lambda each: each.failed,
    "timed out": lambda each: each.status is None,
    "seconds": lambda each: each.seconds,
}


def totals(outcomes: list[Outcome], plain: bool) -> dict[str, float]:
    columns = (PLAIN if plain else ACCURATE) | COMMON
    return {"problems": len(outcomes),
            **{name: sum(map(count, outcomes)) for name, count in columns.items()}}


def print_counts(outcomes: list[Outcome], plain: bool) -> None:
    print(f"\noff: by more than {WRONG:.0%}; right: within {RIGHT:.0%}" if plain else
          f"\noff: by more than {SLACK} times the accuracy; gave up: status 1, but not doubtful")
    print(f"{'family':8}", *totals([], plain), sep=" | ")
    for family in [*dict.fromkeys(each.case.family for each in outcomes), "all"]:
        counts = totals([each for each in outcomes if family in (each.case.family, "all")], plain)
        print(f"{family:8}", *(f"{count:{len(name)}.0f}" for name, count in counts.items()),
              sep=" | ")


def missed_targets(outcomes: list[Outcome], plain: bool) -> list[str]:
    counts = totals(outcomes, plain)
    targets = {"none is wrong without a warning": not counts["off, silent"]}
    targets["no run fails"] = not counts["failed"]
    if plain:
        alarms = counts["right, doubtful"]
        targets["every run ends"] = not counts["timed out"]
        targets[f"under {FALSE_ALARM_SHARE:.0%} of the right results are doubtful"] = (
            not alarms or alarms < FALSE_ALARM_SHARE * counts["right"])
    else:
        targets[f"{REACHED_SHARE:.0%} reach the accuracy"] = (
            counts["reached"] >= REACHED_SHARE * len(outcomes))
    return [target for target, holds in targets.items() if not holds]
