"""A function's value at a point must not depend on the other points of the batch.

It does after a reduction that lacks its axis, as in np.max([x[0], x[1]]) or np.linalg.norm(x). Its
shape is then still right, since a number stands for a constant.
"""

from typing import Any, Callable, Optional

import numpy as np

from ._batch import Batch, Subset
from ._errors import ArgumentError
from ._library import Array

Evaluate = Callable[[Batch], list[Any]]

GOLDEN = 0.6180339887  # its multiples spread the trials evenly over a batch
# A function may iterate until all its points have converged, or work in single precision. So a
# difference counts from these shares of the range of its values, and of their size.
OF_RANGE, OF_SIZE = 1e-3, 1e-6
NOISE = 1e-12  # what an iteration may leave of 0, as on a boundary, where no value gives a scale
# One number for all points may be a test such as norm(x) < 0.3, which few of them pass alone.
# More trials would outnumber the batches of a small solve.
TRIALS_OF_A_NUMBER = 7


def table_of(parts: list[Any], count: int) -> Array:
    """A copy, with a row for each component."""
    return np.array([np.broadcast_to(part, count) for part in parts], float)


def attempt(evaluate: Evaluate, batch: Batch) -> Optional[Array]:
    """A function need not cope with a batch that the library would not have made."""
    try:
        with np.errstate(all="ignore"):
            return table_of(evaluate(batch), batch.count)
    except Exception:
        return None


def value_alone(evaluate: Evaluate, batch: Batch, point: int) -> Optional[Array]:
    values = attempt(evaluate, Subset(batch, np.array([point])))
    return None if values is None else values[:, 0]


def value_among_copies(evaluate: Evaluate, batch: Batch, point: int) -> Optional[Array]:
    """The batch keeps its size and the point its place, so that NumPy rounds as it did before.

    A function may harmlessly divide by the extent of its points, as to lay a table over them. So if
    that gives no value, one other point stays.
    """
    chosen = np.full(batch.count, point)
    for kept in point, (point + batch.count // 2) % batch.count:
        chosen[kept] = kept
        values = attempt(evaluate, Subset(batch, chosen))
        if values is not None and not np.isnan(values[:, point]).any():
            return values[:, point]
    return None


def value_apart(evaluate: Evaluate, batch: Batch, values: Array, point: int) -> Optional[Array]:
    """A sum over a whole batch can make values as small as noise, but not that of a point alone."""
    apart = value_among_copies(evaluate, batch, point)
    if apart is None or not 0 < abs(apart - values[:, point]).max() <= NOISE:
        return apart
    alone = value_alone(evaluate, batch, point)
    return alone if alone is not None and abs(alone - values[:, point]).max() > NOISE else None


def is_repeatable(evaluate: Evaluate, batch: Batch, values: Array) -> bool:
    """Random values, such as noise for an initial value, are not."""
    again = attempt(evaluate, batch)
    return again is not None and np.allclose(again, values, OF_SIZE, 0, equal_nan=True)


class PointwiseCheck:
    """Tries points apart from the others: twice at first, and then at calls 2, 4, 8 and so on."""

    def __init__(self, label: str) -> None:
        self.label, self.calls, self.trials = label, 0, 0

    def evaluate(self, evaluate: Evaluate, batch: Batch) -> list[Any]:
        parts = evaluate(batch)
        self.calls += batch.count > 1
        if batch.count < 2 or self.trials > self.calls.bit_length():
            return parts
        is_number = all(np.ndim(part) == 0 for part in parts)
        values = table_of(parts, batch.count)  # the function may reuse its array
        finite = np.where(np.isfinite(values), values, 0)
        tolerance = OF_RANGE * np.ptp(finite, axis=1) + OF_SIZE * abs(finite).max(axis=1)
        first, self.trials = self.trials, self.calls.bit_length() + 1
        repeats = TRIALS_OF_A_NUMBER if is_number else 1
        for trial in range(first * repeats, self.trials * repeats):
            point = int((trial + 1) * GOLDEN % 1 * batch.count)
            apart = (value_alone(evaluate, batch, point) if is_number else
                     value_apart(evaluate, batch, finite, point))
            if apart is None:
                continue
            differs = np.isfinite(values[:, point]) & (abs(apart - finite[:, point]) > tolerance)
            if differs.any():
                if is_repeatable(evaluate, batch, values):
                    self.trials = first  # so that another solve is refused too
                    row = differs.argmax()
                    raise self.error(batch["x"][:, point], apart[row], values[row, point])
                break
        return list(values)

    def error(self, x: Array, apart: float, among_others: float) -> ArgumentError:
        place = ", ".join(f"{coordinate:.6g}" for coordinate in x)
        return ArgumentError(
            f"{self.label} gives {apart:.6g} for the point ({place}) alone, but "
            f"{among_others:.6g} among other points. x has the shape (d, n), so max, sum, norm and "
            "the like need axis=0")
