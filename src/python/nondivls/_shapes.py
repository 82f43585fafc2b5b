"""Splits a value into its components, each of which is a number or has one entry per point."""

from typing import Any, Optional

import numpy as np

from ._errors import ArgumentError
from ._library import has_gaps

SCALAR, VECTOR, MATRIX = 0, 1, 2  # the number of axes before that of the points


class Misshapen(Exception):
    pass


class OfObjects(Exception):
    pass


def rows_of(value: Any) -> Any:
    return value if has_gaps(value) else np.asarray(value)


def split(value: Any, axes: int, dimension: int, count: Optional[int], parts: list[Any]) -> None:
    if axes == SCALAR:
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            raise OfObjects if array.dtype == object and array.ndim else TypeError
        if has_gaps(value):  # the library then names the place
            array = np.ma.array(value, float).filled(np.nan)
        if array.ndim and array.shape != (count,):
            if array.size != 1 and array.shape != (1,) * (array.ndim - 1) + (count,):
                raise Misshapen
            array = array.reshape(-1)
        parts.append(array)
    elif isinstance(value, (list, tuple)) or np.ndim(value) > 0:
        if len(value) != dimension:
            raise Misshapen
        for row in value if isinstance(value, (list, tuple)) else rows_of(value):
            split(row, axes - 1, dimension, count, parts)
    else:
        raise Misshapen


def shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, (list, tuple)) and value:
        return (len(value), *max(map(shape_of, value), key=lambda shape: (len(shape), shape)))
    return np.shape(value)


def describe_misfit(name: str, value: Any, axes: int, dimension: int, count: Optional[int]) -> str:
    wanted, shape = (dimension,) * axes, shape_of(value)
    found = f"the shape {shape}" if shape != wanted else "rows of unequal lengths"
    if count is None:
        return (f"{name} has {found}, but must be a number" + f" or have the shape {wanted}" *
                bool(axes) + "; values that vary come from a function of x")
    hint = ": the points go last" if axes and shape == (count, *wanted) else ""
    if shape == (*wanted, count):
        found = "entries of unequal shapes"
    return (f"{name} returned {found} for x of the shape {(dimension, count)}, but must return "
            f"{(*wanted, count)} or {wanted if axes else 'a number'}{hint}")


def components(name: str, value: Any, axes: int, dimension: int, count: Optional[int]) -> list[Any]:
    """Row by row. `count` is None for a constant. A scalar for a matrix multiplies the identity."""
    parts: list[Any] = []
    if dimension == 1:
        axes = SCALAR  # with any number of brackets around it
    try:
        depth = 2 if isinstance(value, (list, tuple)) else np.ndim(value)
        if axes == SCALAR or depth >= axes:
            split(value, axes, dimension, count, parts)
            return parts
        split(value, SCALAR, dimension, count, parts)
    except (Misshapen, ValueError):
        raise ArgumentError(describe_misfit(name, value, axes, dimension, count)) from None
    except OfObjects:
        raise ArgumentError(f"{name} {'is' if count is None else 'returned'} an array of dtype "
                            "object, but needs real numbers: use astype(float)") from None
    except TypeError:
        verb = "be a function of x or" if count is None else "return"
        raise TypeError(f"{name} must {verb} real numbers, not {value!r:.60}") from None
    if axes == VECTOR:
        return parts * dimension
    return [parts[0] if i == j else 0.0 for i in range(dimension) for j in range(dimension)]
