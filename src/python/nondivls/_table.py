"""Tables and pictures as data."""

from __future__ import annotations  # so that help() shows the types by their short names

import os
from typing import Any, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from ._context import Handle, Resource, context_for
from ._errors import ArgumentError, DataError
from ._library import Array, address, choice, ffi, has_gaps, lib, reals
from ._operation import operation
from ._session import session


def corners_of(box: Optional[tuple[ArrayLike, ArrayLike]]) -> tuple[Any, Any]:
    if box is None:
        return None, None
    corners = [np.atleast_1d(reals("box", corner)) for corner in box]
    if len(corners) != 2 or corners[0].ndim != 1 or corners[0].shape != corners[1].shape:
        raise ArgumentError("box must be (lower, upper), with a coordinate for each axis in both")
    return corners[0], corners[1]


def entries_of(values: Any) -> Array:
    if isinstance(values, np.ma.MaskedArray) and has_gaps(values):
        place = np.argwhere(np.ma.getmaskarray(values))[0].tolist()
        raise DataError(f"the entry {place} of the table is masked")
    array = reals("values", values)
    if not 1 <= array.ndim <= 3:
        raise ArgumentError(f"a table has 1 to 3 axes, not {array.ndim}")
    return array


def coordinates_of(axes: Any, shape: tuple[int, ...]) -> list[Array]:
    listed = [axes] if len(shape) == 1 and all(np.ndim(part) == 0 for part in axes) else axes
    found = [reals("axes", axis) for axis in listed]
    if [axis.shape for axis in found] != [(size,) for size in shape]:
        raise ArgumentError(f"values has the shape {shape}, but the axes have the shapes "
                            f"{', '.join(str(axis.shape) for axis in found)}: values[i, j] belongs "
                            "to (x[i], y[j])")
    return found


class Table(Resource):
    """Values on a grid, as a function of one to three arguments. It serves as any scalar datum.

    `values` is an array in which values[i, j] belongs to (x[i], y[j]), or the path of a .npy file,
    a CSV file or a PNG picture. All ranks give the same. A picture stands upright, and is from 0
    for black to 1 for white.

    `axes` has the coordinates along each axis, which may be uneven. Otherwise the table covers
    `box`, which is (lower, upper). Without either it covers the bounding box of the mesh that it is
    used on, or as a transport's target the `target_box`, and its arguments must be the coordinates
    themselves. Beyond its ends it keeps its last values.

    `interpolation` is "linear", or "constant" on each pixel.
    """

    @operation
    def __init__(self, values: Union[ArrayLike, str, os.PathLike[str]], *,
                 axes: Optional[Union[ArrayLike, Sequence[ArrayLike]]] = None,
                 box: Optional[tuple[ArrayLike, ArrayLike]] = None, interpolation: str = "linear",
                 comm: Any = None) -> None:
        self._context = context_for(comm)
        kind = choice("interpolation", interpolation, "NDLS_TABLE_", "linear", "constant")
        lower, upper = corners_of(box)
        if axes is not None and (box is not None or isinstance(values, (str, os.PathLike))):
            raise ArgumentError("axes go with an array of values, and without a box")
        if isinstance(values, (str, os.PathLike)):
            self._handle = self._create(lib.ndls_table_read, os.fsencode(values),
                                        0 if box is None else len(lower), address(lower),
                                        address(upper), kind)
            return
        array = entries_of(values)
        grid = array.ndim, list(array.shape), address(array)
        if axes is not None:
            rows = [address(axis) for axis in coordinates_of(axes, array.shape)]
            self._handle = self._create(lib.ndls_table_create_uneven, *grid, rows, kind)
        elif box is None or len(lower) == array.ndim:
            self._handle = self._create(lib.ndls_table_create, *grid, address(lower),
                                        address(upper), kind)
        else:
            raise ArgumentError(f"values has the shape {array.shape}, so each corner of the box "
                                f"needs {array.ndim} coordinates, not {len(lower)}")

    def _create(self, function: Any, *arguments: Any) -> Handle:
        return self._context.create("table", function, self._context.pointer, *arguments)

    @property
    def axis_count(self) -> int:
        """The number of its arguments."""
        return lib.ndls_table_axis_count(self._handle.pointer)

    def __call__(self, *arguments: ArrayLike) -> Any:
        """The values at one argument for each axis, as in vol(x[0], t), which are broadcast.

        With several axes, one array may hold them all, as in rho(x). Any rank may call this alone.
        """
        given = [reals("the argument of a table", argument) for argument in arguments]
        if len(given) == 1 < self.axis_count and given[0].ndim > 0:
            given = list(given[0])
        if len(given) != self.axis_count:
            raise ArgumentError(f"the table takes an argument for each of its {self.axis_count} "
                                f"axes, not {len(given)}")
        rows = np.array(np.broadcast_arrays(*self._placed(given)))
        values = np.empty(rows.shape[1:])
        starts = [address(row) for row in rows.reshape(len(given), values.size)]
        if values.size:
            lib.ndls_table_evaluate(self._handle.pointer, values.size, starts,
                                    ffi.from_buffer("double[]", values))
        return values[()]

    def _placed(self, given: list[Array]) -> list[Array]:
        if lib.ndls_table_is_placed(self._handle.pointer):
            return given
        (lower, upper), points = getattr(session.covered, "place", None) or (((), ()), ())
        if len(lower) < len(given):
            raise ArgumentError("this table needs a `box` or `axes`: without them it can only "
                                "cover the mesh or the target_box of a problem")
        for axis, (argument, x) in enumerate(zip(given, points)):
            if not np.array_equal(argument, x) and not np.isin(argument, x).all():
                raise ArgumentError(f"this table needs a `box` or `axes`: its argument {axis + 1} "
                                    f"is not x[{axis}], so the mesh does not tell its range")
        return [(x - low) / (high - low) for x, low, high in zip(given, lower, upper)]
