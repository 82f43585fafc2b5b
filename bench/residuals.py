"""The time of an equation from its residual in C, over that with a linearization by hand."""
from report import row
from runner import Runner


def residuals(runner: Runner) -> None:
    """an equation from its residual beside its linearization by hand"""
    for line in runner.finish([runner.built("residual")]).output.splitlines():
        ratio, seconds, name = line.split(maxsplit=2)
        row(f"time from the residual, {name}", float(ratio), "<=", 1.5, f"{seconds} s by hand")
