"""The time to a given ‖u − u_h‖, with each side at its best method, degree, mesh and solver."""
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from math import inf, log
from typing import Callable, Optional

from runner import HERE, ONE_THREAD, Case, Result, Runner

# The runs of each degree and solver, on ever finer meshes.
Ladders = dict[str, list[Result]]
# A run shorter than this is repeated: its first time includes loading code.
SHORT_SECONDS = 0.3


@dataclass(frozen=True)
class Contest:
    problem: str
    dimension: int
    errors: tuple[float, ...]
    target: float
    degrees: tuple[int, ...]
    longest: float  # the seconds of a run after which no finer mesh is tried

    def __str__(self) -> str:
        return f"{self.problem} {self.dimension}D"


CONTESTS = [Contest("sign", 2, (1e-4, 1e-6, 1e-8), 10, (6, 5, 4, 3), 1),
            Contest("sign", 3, (1e-3, 1e-4), 10, (6, 5, 4), 4),
            Contest("crossing", 2, (1e-4, 1e-6), 10, (6, 5, 4, 3), 1),
            Contest("degenerate", 2, (1e-4, 1e-5), 5, (6, 4, 2), 1)]


@dataclass(frozen=True, order=True)
class Entry:
    seconds: float
    method: str

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s ({self.method})" if self.method else "not reached"


def seconds_to(error: float, ladders: Ladders) -> Entry:
    """Between two meshes, the time is taken to be a power of the error."""
    entries = [Entry(inf, "")]
    for method, runs in ladders.items():
        for coarse, fine in zip([None, *runs], runs):
            if fine["error_u"] > error:
                continue
            seconds = fine["total_s"]
            if coarse and coarse["error_u"] > error:
                share = log(error / fine["error_u"]) / log(coarse["error_u"] / fine["error_u"])
                seconds *= (coarse["total_s"] / seconds) ** share
            entries.append(Entry(seconds, method))
    return min(entries)


def climb(contest: Contest, solvers: dict[str, Callable[[Case], Optional[Result]]]) -> Ladders:
    """Refines until the least error is reached, or could no longer be reached first."""
    ladders: Ladders = {}
    for degree in contest.degrees:
        for name, run in solvers.items():
            longest = min(contest.longest, seconds_to(min(contest.errors), ladders).seconds)
            runs = ladders[f"degree {degree}, {name}"] = []
            case = Case(contest.problem, contest.dimension, n := 2, degree)
            while result := run(case):
                if result["total_s"] < SHORT_SECONDS:
                    result = min(result, run(case) or result, key=lambda r: r["total_s"])
                runs.append(result)
                if result["total_s"] > longest or result["error_u"] < min(contest.errors):
                    break
                n = 2 * round(max(n + 2, 1.5 * n) / 2)  # even, so that `sign` jumps at facets
                case = Case(contest.problem, contest.dimension, n, degree)
    return ladders


def ask(peer: "subprocess.Popen[str]", solver: str, case: Case) -> Optional[Result]:
    assert peer.stdin and peer.stdout
    print(case.problem, case.dimension, case.mesh, case.degree, solver, file=peer.stdin, flush=True)
    result: Optional[Result] = json.loads(peer.stdout.readline())
    return result


def by_galerkin(runner: Runner, case: Case) -> Result:
    """As `Runner.once_warm`."""
    words = [runner.built("solve"), *runner.arguments(case)]
    output = runner.finish(words, WARM_UP="1", GALERKIN="1").output
    result: Result = json.loads(output.splitlines()[-1])
    return result


def race(runner: Runner, contest: Contest) -> tuple[Ladders, Ladders]:
    """Ours and the peer's."""
    solvers = ["mumps"] if contest.dimension == 2 else ["hypre", "gamg", "mumps"]
    with subprocess.Popen([sys.executable, "-B", HERE / "scalar_peer.py"], text=True,
                          env=os.environ | ONE_THREAD, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as peer:
        theirs = climb(contest, {solver: partial(ask, peer, solver) for solver in solvers})
    ours: dict[str, Callable[[Case], Optional[Result]]] = {
        "Galerkin": partial(by_galerkin, runner), "least squares": runner.once_warm}
    return climb(contest, ours), theirs


def draw(results: dict[Contest, tuple[Ladders, Ladders]]) -> None:
    """The runs that no other of their side beats in both time and error."""
    from matplotlib.figure import Figure
    figure = Figure(figsize=(9, 6), layout="constrained")
    for axes, (contest, sides) in zip(figure.subplots(2, 2).flat, results.items()):
        for name, ladders in zip(("nondivls", "u alone, in DOLFINx"), sides):
            points = sorted((r["total_s"], r["error_u"]) for runs in ladders.values() for r in runs)
            best = [p for i, p in enumerate(points) if all(p[1] < q[1] for q in points[:i])]
            axes.loglog(*zip(*best), "o-", markersize=3, label=name)
        axes.set(title=str(contest), xlabel="seconds on one core", ylabel="‖u − u_h‖")
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    figure.savefig(HERE.parent / "docs" / "images" / "error-against-time.png", dpi=90)
