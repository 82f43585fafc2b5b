"""Named numbers that functions take, and the derivatives of functions by them."""

import keyword
from typing import Any, Callable, Collection, Iterator, Mapping, Optional

import numpy as np
from numpy.typing import ArrayLike

from ._batch import ITERATE, frozen
from ._errors import ArgumentError
from ._library import Array, reals

Parameters = Mapping[str, ArrayLike]
Evaluate = Callable[[], Array]  # a row for each component, at the parameters' present values

RESERVED = ("t", "tag", "h", "n", *ITERATE)
# A central difference over this share of a parameter is good to about ten digits. Values under the
# second share of the largest of their array count as that large. So do those under that number
# itself, if the function would else change by less than the third share and so drown in rounding.
STEP, LEAST_SIZE, LEAST_CHANGE = 1e-5, 1e-3, 1e-9
# If the second difference is above this share of the first, fewer than seven digits are left, as
# for the place of a narrow peak. The step then shrinks by this factor, at most so many times.
CURVED, SHRINKING, MOST_SHRINKINGS = 5e-4, 32, 3
# Jumps and kinks are sought within this share of a parameter, over which they should pass some
# point. As that shrinks by halves, a second difference keeps its size at a jump, halves at a kink,
# and else falls to a quarter, each to within the second factor. Below the third share of the values
# it may be rounding.
REACH, SLACK, NOISE, HALVINGS = 0.1, 8, 1e-9, 14
LEAST_BLOCK = 8


def checked(given: Optional[Parameters], taken: Collection[str]) -> dict[str, Any]:
    """Each value as a float or a read-only array."""
    if not isinstance(given or {}, Mapping):
        raise TypeError('parameters must be a dict, such as {"sigma": 0.2}')
    values: dict[str, Any] = {}
    for name, value in (given or {}).items():
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ArgumentError(f"the parameter {name!r} needs a name that a function can take")
        if name in RESERVED or name in taken:
            raise ArgumentError(f"the parameter `{name}` needs another name: functions get "
                                "something else under that")
        array = np.array(reals(f"parameters[{name!r}]", value)).reshape(np.shape(value))
        if not array.size or not np.isfinite(array).all():
            raise ArgumentError(f"parameters[{name!r}] must be finite numbers, not {value!r:.60}")
        values[name] = frozen(array) if array.ndim else float(array)
    return values


class Variation:
    """Evaluates functions with one parameter changed, which they read from `values`."""

    def __init__(self, values: dict[str, Any], name: str) -> None:
        self.values, self.name, self.own = values, name, values[name]
        self.flat = np.ravel(self.own)
        largest = abs(self.flat).max()
        self.sizes = np.where(self.flat != 0, np.maximum(abs(self.flat), LEAST_SIZE * largest),
                              largest or 1)
        # Unequal steps, so that those of two entries do not cancel.
        self.direction = self.sizes * (1 + np.arange(self.flat.size) * 0.618 % 1) / 2

    def entry_names(self) -> list[str]:
        return [self.name + (str(list(index)) if index else "")
                for index in np.ndindex(np.shape(self.own))]

    def at(self, evaluate: Evaluate, flat: Array) -> Array:
        shape = np.shape(self.own)
        self.values[self.name] = frozen(flat.reshape(shape)) if shape else float(flat[0])
        try:
            return evaluate()
        finally:
            self.values[self.name] = self.own

    def slopes(self, evaluate: Evaluate) -> Iterator[tuple[int, Array]]:
        """By each entry that changes the function."""
        return self.slopes_in(evaluate, evaluate(), np.arange(self.flat.size))

    def slopes_in(self, evaluate: Evaluate, own: Array,
                  block: Array) -> Iterator[tuple[int, Array]]:
        """An entry of a table often acts on few batches, so whole blocks are tried first."""
        if block.size <= LEAST_BLOCK:
            yield from ((index, self.slope(evaluate, own, index, self.sizes[index]))
                        for index in block)
            return
        for half in np.array_split(block, 2):
            step = np.zeros(self.flat.size)
            step[half] = STEP * self.direction[half] * np.maximum(1, LEAST_SIZE / self.sizes[half])
            if any((self.at(evaluate, self.flat + sign * step) != own).any() for sign in (1, -1)):
                yield from self.slopes_in(evaluate, own, half)

    def slope(self, evaluate: Evaluate, own: Array, index: int, size: float,
              shrinkings: int = 0) -> Array:
        """One-sided where a function ends at the parameter, and 0 where it is infinite."""
        low, high = self.flat.copy(), self.flat.copy()
        low[index] -= STEP * size
        high[index] += STEP * size
        below, above = self.at(evaluate, low), self.at(evaluate, high)
        rise = abs(above - below)
        if size < LEAST_SIZE and not shrinkings and (rise <= LEAST_CHANGE * abs(own)).all():
            return self.slope(evaluate, own, index, min(LEAST_SIZE, size / LEAST_SIZE))
        is_curved = abs(above - 2 * own + below) > np.maximum(
            CURVED * rise.max(where=np.isfinite(rise), initial=0), LEAST_CHANGE * abs(own))
        if shrinkings < MOST_SHRINKINGS and is_curved.any():
            return self.slope(evaluate, own, index, size / SHRINKING, shrinkings + 1)
        step = high[index] - low[index]
        slope = (above - below) / step
        if np.isfinite(slope).all():
            return slope
        one_sided = 2 * np.where(np.isfinite(above), above - own, own - below) / step
        return np.where(np.isinf(own), 0, np.where(np.isfinite(slope), slope, one_sided))

    def moves_edge(self, evaluate: Evaluate, reads_time: bool, bend: float, width: float) -> bool:
        """Whether it moves a jump, or a kink that bends with the sign of `bend`, if that has one.

        An edge at all points at once is the parameter's own, far from its value, and moves nothing.
        One that changes nothing may be a place near 0, and is then moved by a cell's `width`.
        """
        known: dict[float, Array] = {}
        reach = REACH * self.direction

        def at(place: float) -> Array:
            if place not in known:
                known[place] = self.at(evaluate, self.flat + place * reach)
            return known[place]

        def roughness(middle: float, radius: float) -> Array:
            second = at(middle - radius) - 2 * at(middle) + at(middle + radius)
            return np.where(np.isfinite(second), bend * second if bend else abs(second), 0)

        if bend and (np.isinf(at(-1) + at(1)) & np.isfinite(at(0))).any():
            return True  # the end of a bound
        if not bend and reach.min() < width and (at(-1) == at(1)).all():
            reach, known = np.maximum(reach, width), {0: at(0)}
        middle, radius = 0.0, 1.0
        noise = NOISE * abs(at(0)[np.isfinite(at(0))]).max(initial=0)
        worst = first = roughness(middle, radius).max()
        for _ in range(HALVINGS):
            if worst <= max(noise, first * (radius if bend else 1) / SLACK):
                return False
            radius /= 2
            worst, middle = max((roughness(middle + side * radius, radius).max(),
                                 middle + side * radius) for side in (-1, 0, 1))
            first = first if bend else max(first, worst)  # the search may come upon a narrow peak
        is_own = (roughness(middle, radius) > noise).any(axis=0).all() and abs(middle) > 2 * radius
        return reads_time or not is_own
