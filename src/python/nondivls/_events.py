"""Events at dates: the forms of `events`, and the u that their functions see."""

from typing import Any, Callable, Iterable, Mapping, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from ._batch import Batch, frozen
from ._callbacks import Target, call_on_batch, store
from ._context import Handle
from ._errors import ArgumentError
from ._formulas import IN_CELLS, Coefficient, Formula, Scope, formula
from ._library import Array, Pointer, address, copy, lib, reals
from ._session import callback

Events = Union[Mapping[Any, Coefficient], Iterable[tuple[ArrayLike, Coefficient]]]

on_event = callback("ndls_event_fn")(call_on_batch)


class Reader:
    """Reads u at any places, while the library's callback lasts."""

    def __init__(self, event: Pointer, dimension: int) -> None:
        self.event, self.dimension = event, dimension

    def rows_of(self, given: tuple[Any, ...]) -> list[Array]:
        d, rows = self.dimension, given
        if len(given) == 1 and (isinstance(given[0], (list, tuple)) or np.ndim(given[0]) > 0):
            is_row = d == 1 and (len(given[0]) != 1 or np.ndim(given[0]) == 1)
            rows = given if is_row else given[0]
        if len(rows) != d:
            raise ArgumentError(f"u takes {d} coordinates, or one array of the shape ({d}, n) as x "
                                f"is, but got {len(rows)}")
        return list(np.broadcast_arrays(*(reals("the places of u", row) for row in rows)))

    def __call__(self, *given: Any) -> Array:
        if self.event is None:
            raise ArgumentError("u can be read only during the call of the event that got it")
        rows = [np.array(row, order="C") for row in self.rows_of(given)]
        values = np.empty(rows[0].shape)
        pointers = [address(row) for row in rows]
        lib.ndls_event_read(self.event, values.size, pointers, address(values))
        return values


class Before(np.ndarray):
    """u at the points of a batch. Calling it gives u at other places."""

    reader: Optional[Callable[..., Array]] = None  # what is computed from it has none

    def __call__(self, *place: Any) -> Array:
        if self.reader is None:
            raise TypeError("only u itself can be read at a place: write 2 * u(x), not (2 * u)(x)")
        return self.reader(*place)

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if isinstance(part, Before):
            part.reader = self.reader
        return part


def applier(value: Formula, inputs: Sequence[str]) -> Callable[[Pointer, Pointer], None]:
    """For on_event. Provisional values of u are no reason for NumPy to warn."""
    def apply(at: Pointer, event: Pointer) -> None:
        batch, reader = Batch(at, inputs), Reader(event, at.dimension)
        before = batch.known["u"] = frozen(copy(event.before, batch.count)).view(Before)
        before.reader = reader
        try:
            with np.errstate(all="ignore"):
                store(event.after, value(batch), batch)
        finally:
            reader.event = None
    return apply


def pairs_of(events: Events) -> list[Any]:
    given = events.items() if isinstance(events, Mapping) else events
    pairs = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(pair, (list, tuple)) and len(pair) == 2 for pair in pairs):
        raise TypeError("events must be a dict {dates: value} or a list of pairs (dates, value), "
                        "as in {(0.25, 0.5): lambda x, u: np.maximum(u, 100 - x[0])}")
    return pairs


def add_events(run: Handle, mesh: Handle, events: Events, parameters: dict[str, Any],
               inputs: Sequence[str] = (), readable: Sequence[str] = ()) -> list[Target]:
    """The run can reach the functions while the targets live. They may take the `readable` ones
    of the `inputs`."""
    targets: list[Target] = []
    for number, (given, value) in enumerate(pairs_of(events), 1):
        label = f"event {number}"
        dates = reals(f"the dates of {label}", given).ravel()
        if isinstance(value, Mapping):
            value = {"all": lambda x, u: u, **value}  # for the groups that it leaves out
        scope = Scope(mesh, ("u", *IN_CELLS, *readable), parameters=parameters)
        found = formula(label, value, scope)
        targets.append(Target(applier(found, inputs), {"value": found}))
        run.context.call(lib.ndls_run_add_event, run, dates.size, address(dates), on_event,
                         targets[-1].user)
    return targets
