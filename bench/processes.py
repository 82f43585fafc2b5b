"""Runs a program within a time limit, and times it."""
import os
import resource
import shlex
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Optional, Sequence

# CHOLMOD asks OpenMP for four threads whatever OMP_NUM_THREADS says.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": "1"}
GRACE = 3  # the seconds in which a launcher ends its ranks


class CutOff(Exception):
    """A program was still running at its limit."""


@dataclass(frozen=True)
class Finished:
    status: int
    output: str
    errors: str
    seconds: float
    processor_seconds: float


def processor_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def end_group(process: "subprocess.Popen[str]") -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE)
        os.killpg(process.pid, signal.SIGKILL)


def execute(words: Sequence[object], limit: float, variables: Optional[dict[str, str]] = None,
            shows: bool = False) -> Finished:
    """With `shows`, the program prints for itself."""
    line = [str(word) for word in words]
    pipe = None if shows else subprocess.PIPE
    start, used = time.perf_counter(), processor_seconds()
    with subprocess.Popen(line, env=os.environ | ONE_THREAD | (variables or {}), text=True,
                          stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe,
                          start_new_session=True) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            raise CutOff(f"cut off after {limit:g} s: {shlex.join(line)}") from None
        finally:
            if process.returncode is None:
                end_group(process)
    return Finished(process.wait(), output or "", errors or "", time.perf_counter() - start,
                    processor_seconds() - used)
