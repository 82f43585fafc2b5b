"""The C functions through which the library calls Python. Each finds its target by `user`."""

import itertools
import weakref
from typing import Any, Callable, Iterable, Mapping, Optional, Sequence

import numpy as np

from ._batch import Batch
from ._formulas import Formula
from ._library import Pointer, ffi, view
from ._session import callback, session

targets: "weakref.WeakValueDictionary[int, Target]" = weakref.WeakValueDictionary()
keys = itertools.count(1)


class Target:
    """A Python function that the library can reach while this object lives.

    The library holds a number and no address. So it can never follow a dangling pointer, and the
    collector sees all references, even those of a function to its own problem.
    """

    def __init__(self, function: Callable[..., Any],
                 formulas: Optional[Mapping[str, Formula]] = None) -> None:
        self.function = function
        self.formulas = formulas or {}  # that it evaluates, for sensitivities
        key = next(keys)
        targets[key] = self
        self.user = ffi.cast("void *", key)


def call_target(*arguments: Pointer) -> None:
    targets[int(ffi.cast("intptr_t", arguments[-1]))].function(*arguments[:-1])


def call_on_batch(*arguments: Pointer) -> None:
    before = session.batches
    try:
        session.batches = before + 1
        call_target(*arguments)
    finally:
        session.batches = before


on_terms = callback("ndls_terms_fn")(call_on_batch)
on_function = callback("ndls_function_fn")(call_on_batch)
on_boundary = callback("ndls_boundary_fn")(call_on_batch)
on_linearization = callback("ndls_linearization_fn")(call_on_batch)
on_residual = callback("ndls_residual_fn")(call_on_batch)
on_density = callback("ndls_density_fn")(call_on_batch)
on_control = callback("ndls_control_fn")(call_on_batch)
on_optimizer = callback("ndls_optimizer_fn")(call_on_batch)
on_adaptive_step = callback("ndls_adapt_monitor_fn")(call_target)
on_time_step = callback("ndls_time_monitor_fn")(call_target)


def store(output: Pointer, parts: list[Any], batch: Batch) -> None:
    """Into the array, the d arrays or the d² arrays of one member of a struct."""
    d = batch.dimension
    while d == 1 and ffi.typeof(output).kind == "array":  # a vector or a matrix of one entry
        output = output[0]
    for k, part in enumerate(parts):
        if not isinstance(part, (int, float)) or part != 0:  # outputs arrive zeroed
            row = output if len(parts) == 1 else output[k] if len(parts) == d else \
                output[k // d][k % d]
            view(row, batch.count)[:] = part


def fill(out: Pointer, formulas: Mapping[str, Formula], names: Iterable[str], batch: Batch) -> None:
    """The members of `out` have the formulas' names."""
    for name in names:
        store(getattr(out, name), formulas[name](batch), batch)


def evaluator(value: Callable[[Batch], list[Any]],
              gradient: Optional[Formula] = None,
              inputs: Sequence[str] = ()) -> Callable[[Pointer, Pointer], None]:
    """For on_function."""
    def evaluate(at: Pointer, out: Pointer) -> None:
        batch = Batch(at, inputs)
        store(out.u, value(batch), batch)
        if gradient and at.derivatives > 0:
            store(out.gradient, gradient(batch), batch)
    return evaluate


def residual_of(formulas: Mapping[str, Formula], name: str,
                inputs: Sequence[str]) -> Callable[[Pointer, Pointer, Pointer], None]:
    """For on_residual. The library tries states at which a residual may well not be defined."""
    def evaluate(at: Pointer, state: Pointer, values: Pointer) -> None:
        batch = Batch(at, inputs, state)
        with np.errstate(all="ignore"):
            store(values, formulas[name](batch), batch)
    return evaluate
