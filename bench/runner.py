"""Runs the library and the peer, one after the other, and takes the fastest of some runs."""
import json
import mmap
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain
from multiprocessing import Process
from pathlib import Path
from typing import Any, Callable, Iterable, Optional

Result = dict[str, Any]
HERE = Path(__file__).resolve().parent
# CHOLMOD asks OpenMP for four threads whatever OMP_NUM_THREADS says.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": "1"}
PATIENCE = 20  # the seconds on one row after which no further round starts
PEER_RUNS = 2  # each takes up to a minute
OUR_MB, OTHERS_MB = 650, 1700  # of memory: about the most that a run needs


@dataclass(frozen=True)
class Case:
    problem: str
    dimension: int
    mesh: int | str  # cells a side, or the name of a file in geometry/
    degree: int

    def __str__(self) -> str:
        mesh = f"n = {self.mesh}" if isinstance(self.mesh, int) else "Gmsh"
        return f"{self.problem} {self.dimension}D, degree {self.degree}, {mesh}"


def fastest(results: Iterable[Result]) -> Result:
    """Whatever else a shared machine does can only add time."""
    return min(results, key=lambda result: result["total_s"])


def touch_memory(megabytes: int) -> None:
    with mmap.mmap(-1, megabytes << 20, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS) as memory:
        with suppress(OSError):  # a kernel without huge pages
            memory.madvise(mmap.MADV_HUGEPAGE)
        memory[::mmap.PAGESIZE] = bytes(len(memory) // mmap.PAGESIZE)


def warm_memory(megabytes: int) -> None:
    """A virtual machine may hand free pages back to its host within seconds, and the next program
    to touch them can take three times as long. So another process touches them first. This one
    would pass its peak of memory on to the programs that it starts."""
    toucher = Process(target=touch_memory, args=(megabytes,))
    toucher.start()
    toucher.join()


class Runner:
    def __init__(self, build: Path, repeats: int, only: str) -> None:
        self.folder = build.resolve() / "bench"
        self.repeats = repeats
        self.only = only

    def wants(self, row: object) -> bool:
        return self.only in str(row)

    def arguments(self, case: Case) -> list[str]:
        source = str(case.mesh)
        if isinstance(case.mesh, str):
            source = str(self.folder / f"{case.mesh}.msh")
            if not os.path.exists(source):
                subprocess.run(["gmsh", "-3", "-v", "1", "-bin", "-o", source,
                                HERE / "geometry" / f"{case.mesh}.geo"], check=True)
        return [case.problem, str(case.dimension), source, str(case.degree)]

    def program(self, name: str, *arguments: str, ranks: int = 1, **variables: str) -> str:
        command = ["mpirun", "-n", str(ranks), str(self.folder / name), *arguments]
        warm_memory(OTHERS_MB if name.startswith("release_1") else OUR_MB)
        return subprocess.run(command, env=os.environ | ONE_THREAD | variables, check=True,
                              text=True, stdout=subprocess.PIPE).stdout

    def once(self, case: Case, ranks: int = 1) -> Result:
        """With default options."""
        return json.loads(self.program("solve", *self.arguments(case), ranks=ranks))

    def twice_at_once(self, case: Case) -> Result:
        """The slower of two processes that share only the machine."""
        warm_memory(2 * OUR_MB)
        twins = [subprocess.Popen([self.folder / "solve", *self.arguments(case)],
                                  env=os.environ | ONE_THREAD, stdout=subprocess.PIPE)
                 for _ in range(2)]
        return {"total_s": max(json.loads(twin.communicate()[0])["total_s"] for twin in twins)}

    def once_warm(self, case: Case) -> Result:
        """The second of two solves in one process, as the peers' are."""
        output = subprocess.check_output([self.folder / "solve", *self.arguments(case)],
                                         env=os.environ | ONE_THREAD | {"WARM_UP": "1"})
        return json.loads(output.splitlines()[-1])

    def once_in_release_1(self, case: Case) -> Result:
        return json.loads(self.program("release_1/build/bench/solve", *self.arguments(case)))

    def seconds_of(self, name: str, *arguments: str) -> Result:
        """Of the whole process, without mpirun."""
        warm_memory(OUR_MB)
        start = time.perf_counter()
        subprocess.run([self.folder / name, *arguments], env=os.environ | ONE_THREAD, check=True,
                       stdout=subprocess.DEVNULL)
        return {"total_s": time.perf_counter() - start}

    def iterate(self, case: Case, ranks: int = 1, **variables: str) -> Result:
        """With `multigrid` to 1e-8: under `auto`, a factorization could make any count 1."""
        output = self.program("solve", *self.arguments(case), "1e-8", ranks=ranks, **variables)
        result: Result = json.loads(output)
        assert result["solver"] == "multigrid"
        return result

    def peer_once(self, case: Case, solver: str, limit: Optional[float]) -> Optional[Result]:
        """None if the solver fails, or is still at it after `limit` seconds."""
        command = [sys.executable, str(HERE / "peer.py"), *self.arguments(case), solver]
        warm_memory(OTHERS_MB)
        with subprocess.Popen(command, env=os.environ | ONE_THREAD, text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE) as peer:
            before = "".join(iter(lambda: peer_line(peer), ""))
            try:
                output = peer.communicate(timeout=limit)[0]
            except subprocess.TimeoutExpired:
                peer.kill()
                return None
        if "Traceback" in before:
            sys.exit(before)
        return json.loads(output.splitlines()[-1]) if peer.returncode == 0 else None

    def best_peer(self, case: Case) -> Result:
        """The fastest solver that reaches our error. Each may take as long as the best so far."""
        error = self.once(case)["error_u"]
        solvers = ["mumps", "cholmod", "gamg", "hypre"]
        if case.dimension == 3 and case.degree == 2:  # the likely winner first, to save time
            solvers = ["gamg", "hypre", "mumps", "cholmod"]
        best: Optional[Result] = None
        for solver in solvers:
            trial = self.peer_once(case, solver, 1.1 * best["total_s"] + 1 if best else None)
            if trial is None or abs(trial["error_u"] - error) > 0.01 * error:
                continue
            if best is None or trial["total_s"] < best["total_s"]:
                best = trial
        if best is None:
            sys.exit(f"{case}: no solver of the peer reaches our error, {error:.4g}, within 1%")
        return best

    @cache
    def side_by_side(self, case: Case) -> tuple[Result, Result]:
        """Ours and the peer's. Their runs alternate, so that a drift of the machine hits both."""
        theirs = [self.best_peer(case)]
        ours = [self.once(case)]
        for _ in range(min(self.repeats, PEER_RUNS) - 1):
            again = self.peer_once(case, theirs[0]["solver"], None)
            assert again is not None
            theirs.append(again)
            ours.append(self.once(case))
        return fastest(ours), fastest(theirs)

    def in_turns(self, *runs: Callable[[], Result]) -> list[Result]:
        """The fastest of each run. Long ones vary little, and are repeated less or not at all."""
        rounds: list[list[Result]] = []
        while len(rounds) < self.repeats and sum(r["total_s"] for r in chain(*rounds)) < PATIENCE:
            rounds.append([run() for run in runs])
        return [fastest(results) for results in zip(*rounds)]


def peer_line(peer: "subprocess.Popen[str]") -> str:
    """The next line of the peer's warm-up, or "" once its timed run has started."""
    line = peer.stderr.readline() if peer.stderr else ""
    return "" if line == "started\n" else line
