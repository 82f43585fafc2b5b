"""Galerkin's method on the coarsest box that gives it the error of least squares."""
import json
from dataclasses import replace
from functools import partial
from math import floor

from runner import Case, Result, Runner


def by_galerkin(runner: Runner, case: Case) -> Result:
    result: Result = json.loads(runner.program("solve", *runner.arguments(case), GALERKIN="1"))
    return result


def matching_case(runner: Runner, case: Case, error: float) -> Case:
    """The sides stay even, so that `sign` jumps at facets."""
    ratio = by_galerkin(runner, case)["error_u"] / error
    n = max(2, 2 * floor(int(case.mesh) * ratio ** (1 / (case.degree + 1)) / 2))
    while by_galerkin(runner, replace(case, mesh=n))["error_u"] > error:
        n = 2 * round(max(n + 2, 1.1 * n) / 2)
    return replace(case, mesh=n)


def compare_methods(runner: Runner, case: Case) -> tuple[dict[str, float], str]:
    """Galerkin's shares of the time and the memory, and what they come from."""
    other = matching_case(runner, case, runner.once(case)["error_u"])
    squares, galerkin = runner.in_turns(partial(runner.once, case),
                                        partial(by_galerkin, runner, other))
    shares = {"time": galerkin["total_s"] / squares["total_s"],
              "memory": galerkin["peak_mb"] / squares["peak_mb"]}
    return shares, (f"{squares['total_s']:.2f} s; Galerkin {galerkin['total_s']:.2f} s at "
                    f"n = {other.mesh} ({galerkin['solver']}, {galerkin['iterations']} iterations)")
