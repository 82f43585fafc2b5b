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


def value_apart(evaluate: Evaluate, batch: Batch, point: int) -> Optional[Array]:
    """At one point among copies of itself.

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


class PointwiseCheck:
    """Tries one point among copies of itself: twice at first, and then at calls 2, 4, 8 and so on.

    The batch keeps its size and the point its place, so that NumPy rounds as it did before.
    """

    def __init__(self, label: str) -> None:
        self.label, self.calls, self.trials = label, 0, 0

    def evaluate(self, evaluate: Evaluate, batch: Batch) -> list[Any]:
        parts = evaluate(batch)
        self.calls += batch.count > 1
        if batch.count < 2 or self.trials > self.calls.bit_length():
            return parts
        values = table_of(parts, batch.count)  # the function may reuse its array
        for trial in range(self.trials, self.calls.bit_length() + 1):
            self.try_point(evaluate, batch, values, int((trial + 1) * GOLDEN % 1 * batch.count))
            self.trials = trial + 1
        return list(values)

    def try_point(self, evaluate: Evaluate, batch: Batch, values: Array, point: int) -> None:
        alone = value_apart(evaluate, batch, point)
        if alone is None:
            return
        finite = np.where(np.isfinite(values), values, 0)
        tolerance = OF_RANGE * np.ptp(finite, axis=1) + OF_SIZE * abs(finite).max(axis=1)
        differs = np.isfinite(values[:, point]) & (abs(alone - finite[:, point]) > tolerance)
        if not differs.any():
            return
        again = attempt(evaluate, batch)
        if again is None or not np.allclose(again, values, OF_SIZE, 0, equal_nan=True):
            return  # random values, such as noise for an initial value
        row = differs.argmax()
        place = ", ".join(f"{x:.6g}" for x in batch["x"][:, point])
        raise ArgumentError(
            f"{self.label} gives {alone[row]:.6g} for the point ({place}) alone, but "
            f"{values[row, point]:.6g} among other points. x has the shape (d, n), so max, sum, "
            "norm and the like need axis=0")
