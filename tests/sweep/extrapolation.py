"""Computes the second sweep's true values, without the library.

    /usr/bin/python3 extrapolation.py [FAMILY | NUMBER | RANGE]... > references.tsv

Needs SciPy, and a few minutes for all. Each grid halves the step of the last, until two
extrapolations in a row agree. Their difference is the uncertainty.
"""

import sys
from typing import Any

import numpy as np

from catalogue import SEEDS, TICKS, case_selection, draw_case
from differences import solve_by_differences
from model import Model
from quadrature import solve_by_quadrature
from references import HEADER, MARGIN, Reference
from sampling import nodes, sample

GRIDS = {1: (192, 384, 768, 1536, 3072), 2: (24, 48, 96, 192, 384), 3: (12, 24, 48)}
ROUNDING = 5e-7  # of the table


def evaluate_formula(model: Model, steps: int) -> tuple[Any, float]:
    return sample(model.g, nodes(model, steps), t=model.time), 0


SOLVERS = {"formula": evaluate_formula, "quadrature": solve_by_quadrature,
           "differences": solve_by_differences}


def extrapolate(levels: list[Any]) -> Any:
    """With the order that the last three levels show, up to 2, since crossing jumps lower it."""
    change, ratio = levels[-1] - levels[-2], 4.0
    if len(levels) > 2 and change.any():
        ratio = np.clip(abs(levels[-2] - levels[-3]).max() / abs(change).max(), 1.2, 4)
    return levels[-1] + change / (ratio - 1)


def compute(model: Model, probes: list[list[int]], accuracy: float) -> Reference:
    d = model.dimension
    levels = []
    for steps in GRIDS[d]:
        u, constant = SOLVERS[model.method](model, steps)
        at = np.array(probes).T[:d] * (steps // TICKS[d])
        levels.append(np.array([constant, *u.reshape((steps + 1,) * d)[tuple(at)]]))
        if len(levels) < 3:
            continue
        best, before = extrapolate(levels), extrapolate(levels[:-1])
        reference = Reference(0, max(abs(u).max(), *abs(best[1:])), best[0], list(best[1:]))
        reference.uncertainty = max(reference.error(before[0], list(before[1:])), ROUNDING)
        if 2 * MARGIN * reference.uncertainty <= accuracy:
            break
    return reference


def main() -> None:
    print(HEADER, end="")
    for text in sys.argv[1:] or [f"0-{len(SEEDS) - 1}"]:
        for case in map(draw_case, case_selection(text)):
            print(compute(case.model, case.probes, case.accuracy).row(case), flush=True)


if __name__ == "__main__":
    main()
