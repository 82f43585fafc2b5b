#!/usr/bin/python3
"""Usage: bench/python.py [BUILD_FOLDER]

The Python package against C: the problem `sign` in 2D, at degree 2 with 400 cells a side. Each run
is a whole process, timed in processor seconds, and the two take turns. Exits with 1 if the median
ratio misses its target.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path

CELLS, REPEATS, TARGET = 400, 5, 1.4
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": "1"}

# The same work as bench/solve, written as a user would.
PROGRAM = f"""
import json
from numpy import cos, exp, pi, sign, sin
import nondivls as nd

def A(x):
    s = sign(x[0] * x[1])
    return [[2, s], [s, 2]]

def f(x):
    sx, cx, sy, cy = sin(pi * x[0]), pi * cos(pi * x[0]), sin(pi * x[1]), pi * cos(pi * x[1])
    laplacian = ((0.25 - 2 * pi**2) * sx + cx) * sy
    return -2 * exp(x[0] / 2) * (laplacian + sign(x[0] * x[1]) * (sx / 2 + cx) * cy)

def exact(x):
    return exp(x[0] / 2) * sin(pi * x[0]) * sin(pi * x[1])

u = nd.solve(nd.Mesh.box((-1, -1), (1, 1), {CELLS}), A=A, f=f, g=exact)
print(json.dumps(dict(error_u=u.error(exact))))
"""


def measure(words: list[str], build: Path) -> tuple[float, float]:
    """The processor time of a program, and the error that it reports."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    printed = subprocess.check_output(
        words, env=os.environ | ONE_THREAD | {"PYTHONPATH": str(build / "python")})
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return seconds, json.loads(printed)["error_u"]


def main() -> None:
    build = Path(sys.argv[1] if len(sys.argv) > 1 else "build").resolve()
    ratios = []
    for _ in range(REPEATS):
        c, c_error = measure([str(build / "bench/solve"), "sign", "2", str(CELLS), "2"], build)
        python, error = measure([sys.executable, "-c", PROGRAM], build)
        if abs(error / c_error - 1) > 1e-3:
            sys.exit(f"the errors differ: {error:g} in Python, {c_error:g} in C")
        ratios.append(python / c)
        print(f"C {c:.2f} s, Python {python:.2f} s, ratio {ratios[-1]:.2f}", flush=True)
    print(f"median ratio {statistics.median(ratios):.2f}, target {TARGET}")
    sys.exit(statistics.median(ratios) > TARGET)


if __name__ == "__main__":
    main()
