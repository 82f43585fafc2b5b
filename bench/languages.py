"""The header for C++ against C, on one large solve and on many small ones."""
from functools import partial

from report import row
from runner import Result, Runner

SAME_TIME = 1.05  # the fastest of a few runs varies by this much


def languages(runner: Runner) -> None:
    """the time through nondivls.hpp beside that through C"""
    def once(language: str, work: str) -> Result:
        done = runner.finish([runner.built("wrappers"), language, work])
        return {"total_s": done.processor_seconds, "value": float(done.output)}

    for work in filter(runner.wants, ("surface", "small")):
        c, cxx = runner.in_turns(partial(once, "c", work), partial(once, "c++", work))
        assert abs(c["value"] - cxx["value"]) < 1e-7, "the solutions differ"
        row(f"time of C++ over that of C, {work}", cxx["total_s"] / c["total_s"], "<=", SAME_TIME,
            f"{c['total_s']:.2f} s in C")
