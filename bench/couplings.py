"""The time of the whole program for coupled problems, which fails unless its values are right."""
from answers import yardstick
from report import row
from runner import Result, Runner

NAMES = ("regimes", "two-state", "crowd", "wide-crowd")


def couplings(runner: Runner) -> None:
    """the time to the values of coupled problems, in yardsticks"""
    for name in filter(runner.wants, NAMES):
        def once() -> Result:
            done = runner.finish([runner.built("coupled"), name])
            return {"total_s": done.processor_seconds, "values": done.output.strip()}

        found, = runner.in_turns(once)
        row(f"yardsticks, {name}", found["total_s"] / yardstick(runner), "<=", 0.5,
            f"{found['total_s']:.2f} s; {found['values']}")
