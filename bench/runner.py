"""Builds and runs the library and the peer, and takes the fastest of some runs."""
import json
import mmap
import os
import subprocess
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain
from multiprocessing import Process
from pathlib import Path
from typing import Any, Callable, Iterable, Optional, Sequence

from processes import ONE_THREAD, CutOff, Finished, execute

Result = dict[str, Any]
HERE = Path(__file__).resolve().parent
RELEASE_2 = "398cad1"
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


def prepare(*words: object) -> None:
    """Standard output is kept for the results."""
    subprocess.run([str(word) for word in words], check=True, stdout=sys.stderr)


class Runner:
    def __init__(self, options: Namespace) -> None:
        self.folder: Path = options.build.resolve() / "bench"
        self.repeats: int = options.repeats
        self.only: str = options.only
        self.cases: list[str] = options.cases  # of the sweeps
        self.limit: float = options.limit  # in seconds, for one run
        self.runs_release_2: bool = options.release_2

    def wants(self, row: object) -> bool:
        return self.only in str(row)

    @cache
    def install(self, *packages: str) -> None:
        """With all that a build needs."""
        prepare(HERE.parent / ".ci/setup", *packages)

    @cache
    def build(self, target: str) -> None:
        self.install()
        prepare(HERE.parent / ".ci/build", self.folder.parent, target)

    def command(self) -> Path:
        self.build("nondivls_command")
        return self.folder.parent / "nondivls"

    def built(self, name: str) -> Path:
        """A program of this folder."""
        self.build(f"bench_{name}")
        return self.folder / name

    @cache
    def release_2(self) -> Path:
        """Its command, built from the history."""
        source = self.folder / "release_2"
        command = source / "build/nondivls"
        if not command.exists():
            self.install("git")
            source.mkdir(parents=True, exist_ok=True)
            prepare("git", "-C", HERE.parent, "archive", "-o", source / "source.tar", RELEASE_2)
            prepare("tar", "-x", "-f", source / "source.tar", "-C", source)
            prepare(source / ".ci/build", command.parent, "nondivls_command",
                    "-DNONDIVLS_BUILD_EXAMPLES=OFF", "-DNONDIVLS_BUILD_TESTS=OFF")
        return command

    @cache
    def mesh(self, name: str, size: str = "") -> str:
        """Of a file in geometry/, which may leave the size of the cells open."""
        geometry, path = HERE / "geometry" / f"{name}.geo", self.folder / f"{name}{size}.msh"
        if not path.exists() or path.stat().st_mtime < geometry.stat().st_mtime:
            self.folder.mkdir(parents=True, exist_ok=True)
            options = ["-clmin", size, "-clmax", size] if size else ["-bin"]
            prepare("gmsh", "-3", "-v", 1, *options, "-o", path, geometry)
        return str(path)

    def arguments(self, case: Case) -> list[str]:
        source = self.mesh(case.mesh) if isinstance(case.mesh, str) else str(case.mesh)
        return [case.problem, str(case.dimension), source, str(case.degree)]

    def finish(self, words: Sequence[object], **variables: str) -> Finished:
        """A run that must succeed."""
        warm_memory(OUR_MB)
        done = execute(words, self.limit, variables)
        if done.status != 0:
            raise subprocess.CalledProcessError(done.status, " ".join(map(str, words)),
                                                done.output, done.errors)
        return done

    def program(self, name: str, *arguments: str, ranks: int = 1, **variables: str) -> str:
        words = ["mpirun", "-n", ranks, self.built(name), *arguments]
        return self.finish(words, **variables).output

    def once(self, case: Case, ranks: int = 1) -> Result:
        """With default options."""
        return json.loads(self.program("solve", *self.arguments(case), ranks=ranks))

    def twice_at_once(self, case: Case) -> Result:
        """The slower of two processes that share only the machine."""
        words = ["timeout", str(self.limit), str(self.built("solve")), *self.arguments(case)]
        warm_memory(2 * OUR_MB)
        twins = [subprocess.Popen(words, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE)
                 for _ in range(2)]
        outputs = [twin.communicate()[0] for twin in twins]
        if not all(outputs):
            raise CutOff(f"failed or cut off: two runs at once of {case}")
        return {"total_s": max(json.loads(output)["total_s"] for output in outputs)}

    def once_warm(self, case: Case) -> Result:
        """The second of two solves in one process, as the peers' are."""
        words = [self.built("solve"), *self.arguments(case)]
        return json.loads(self.finish(words, WARM_UP="1").output.splitlines()[-1])

    def seconds_of(self, *words: object) -> Result:
        """Of the whole process, without mpirun."""
        return {"total_s": self.finish(words).seconds}

    def iterate(self, case: Case, ranks: int = 1, **variables: str) -> Result:
        """With `multigrid` to 1e-8: under `auto`, a factorization could make any count 1."""
        output = self.program("solve", *self.arguments(case), "1e-8", ranks=ranks, **variables)
        result: Result = json.loads(output)
        assert result["solver"] == "multigrid"
        return result

    def peer_once(self, case: Case, solver: str, limit: float) -> Optional[Result]:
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
            trial = self.peer_once(case, solver, 1.1 * best["total_s"] + 1 if best else self.limit)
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
            theirs.append(self.peer_once(case, theirs[0]["solver"], self.limit) or theirs[0])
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
