"""Named numbers that functions take, and the derivatives of functions by them."""

import keyword
from typing import Any, Callable, Collection, Mapping, Optional

import numpy as np
from numpy.typing import ArrayLike

from ._batch import ITERATE, frozen
from ._errors import ArgumentError
from ._library import Array, reals

Parameters = Mapping[str, ArrayLike]
Evaluate = Callable[[], Array]  # a row for each component, at the parameters' present values

RESERVED = ("t", "tag", "h", "n", *ITERATE)
# A central difference over this share of a parameter is good to about ten digits. Values under the
# second share of the largest of their array, or of 1, count as that large.
STEP, LEAST_SIZE = 1e-5, 1e-3
# Jumps are sought within this share of a parameter, over which they should pass some point. A
# second difference that keeps the second share in each of so many halvings is one: that of a kink
# keeps a half. Below the third share of the values it may be rounding.
REACH, KEPT, NOISE, HALVINGS = 0.1, 0.7, 1e-9, 20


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

    def at(self, evaluate: Evaluate, flat: Array) -> Array:
        shape = np.shape(self.own)
        self.values[self.name] = frozen(flat.reshape(shape)) if shape else float(flat[0])
        try:
            return evaluate()
        finally:
            self.values[self.name] = self.own

    def slope(self, evaluate: Evaluate, index: int) -> Array:
        """One-sided where a function ends at the parameter, and 0 where it is infinite."""
        low, high = self.flat.copy(), self.flat.copy()
        low[index] -= STEP * self.sizes[index]
        high[index] += STEP * self.sizes[index]
        step, below, above = high[index] - low[index], self.at(evaluate, low), self.at(evaluate, high)
        slope = (above - below) / step
        if np.isfinite(slope).all():
            return slope
        own = evaluate()
        one_sided = 2 * np.where(np.isfinite(above), above - own, own - below) / step
        return np.where(np.isinf(own), 0, np.where(np.isfinite(slope), slope, one_sided))

    def moves_jump(self, evaluate: Evaluate, reads_time: bool) -> bool:
        """Bisects the parameter for as long as the function is rougher than a kink.

        A jump at all points at once is the parameter's own, far from its value, and moves nothing.
        """
        direction = REACH * self.sizes * (1 + np.arange(self.flat.size) * 0.618 % 1) / 2

        def at(place: float) -> Array:
            return self.at(evaluate, self.flat + place * direction)

        def roughness(values: list[Array]) -> Array:
            second = abs(values[0] - 2 * values[1] + values[2])
            return np.where(np.isfinite(second), second, 0)

        middle, radius, values = 0.0, 1.0, [at(-1), at(0), at(1)]
        noise = NOISE * abs(values[1][np.isfinite(values[1])]).max(initial=0)
        worst = roughness(values).max()
        for _ in range(HALVINGS):
            if worst <= noise:
                return False
            radius /= 2
            halves = [[values[0], at(middle - radius), values[1]],
                      [values[1], at(middle + radius), values[2]]]
            left, right = (roughness(half).max() for half in halves)
            if max(left, right) < KEPT * worst:
                return False
            middle += radius if right > left else -radius
            values, worst = halves[int(right > left)], max(left, right)
        is_own = (roughness(values) > noise).any(axis=0).all() and abs(middle) > 2 * radius
        return reads_time or not is_own
