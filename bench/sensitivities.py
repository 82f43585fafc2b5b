"""The time of the derivatives of one probe by 100 parameters, over that of the solve."""
import json
from functools import partial

from report import row
from runner import Result, Runner

BUMPS = "+".join(f"p{k}*exp(-50((x-{k % 10 / 10 + 0.05:g})^2+(y-{k // 10 / 10 + 0.05:g})^2))"
                 for k in range(100))
SMILE = "+".join(f"p{k}*exp(-((x-{50 + k})/3)^2)/10" for k in range(100))
SQUARE = ["--box=0,0:1,1", "--probe=0.3,0.4"]
LINES = {
    "in A, degree 2": ["solve", *SQUARE, "--cells=128", f"--A=1+{BUMPS},0,0,1", "--f=1"],
    "in f, degree 3": ["solve", *SQUARE, "--cells=64", "--degree=3", f"--f={BUMPS}"],
    "in A, to 1e-5": ["solve", *SQUARE, "--cells=16", f"--A=1+{BUMPS},0,0,1", "--f=1",
                      "--accuracy=1e-5"],
    "in f, HJB": ["hjb", *SQUARE, "--cells=32", "--controls=a=1:2:2", "--A=a,0,0,1",
                  f"--f=sin(6x)+{BUMPS}"],
    "in the volatility of a put": [
        "solve", "--box=0:400", "--cells=200", f"--A=((0.2+{SMILE})*x)^2/2", "--b=-0.1x", "--c=0.1",
        "--free=1", "--initial=max(100-x,0)", "--time=1", "--steps=200", "--probe=100"]}


def timed(runner: Runner, flags: list[str]) -> Result:
    values = ",".join(f"p{k}=0.1" for k in range(100))
    words = [runner.command(), *flags, f"--parameter={values}", "--sensitivities", "--json"]
    seconds = json.loads(runner.finish(words).output)["seconds"]
    return {"total_s": seconds["total"], "slopes_s": seconds["sensitivities"]}


def sensitivities(runner: Runner) -> None:
    """the derivatives by 100 parameters beside the solve"""
    for name in filter(runner.wants, LINES):
        found, = runner.in_turns(partial(timed, runner, LINES[name]))
        solve = found["total_s"] - found["slopes_s"]
        row(f"time of 100 slopes, {name}", found["slopes_s"] / solve, "<=", 3,
            f"{found['slopes_s']:.2f} s after a solve of {solve:.2f} s")
