"""What the caller's functions see of a batch of points. All arrays are copies, and read-only."""

from dataclasses import dataclass
from typing import Any, Optional, Sequence

import numpy as np

from ._library import Array, Pointer, address, copy, ffi, lib


@dataclass(frozen=True, eq=False)
class State:
    """One of a problem's `inputs` at n points. Later releases may add members."""

    u: Array
    """Shape (n,)."""
    gradient: Array
    """σ, of shape (d, n)."""
    hessian: Array
    """The symmetric part of ∇σ, of shape (d, d, n)."""


ITERATE = ("u", "gradient", "hessian")


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


class Batch:
    """Makes each argument when it is first asked for."""

    def __init__(self, at: Pointer, inputs: Sequence[str] = (), iterate: Pointer = None) -> None:
        self.at = at
        self.count: int = at.count
        self.dimension: int = at.dimension
        self.inputs = inputs
        self.iterate = iterate or at.iterate
        self.known: dict[str, Any] = {}
        self.constants: dict[str, Any] = {}  # the same at every point, as a finite control is
        self.results: dict[object, Any] = {}  # of the functions that give several terms at once

    def __getitem__(self, name: str) -> Any:
        if name in self.constants:
            return self.constants[name]
        if name not in self.known:
            self.known[name] = self.find(name)
        return self.known[name]

    def find(self, name: str) -> Any:
        at = self.at
        if name in self.inputs:
            state = at.inputs[self.inputs.index(name)]
            return State(*(self.part_of(state, part) for part in ITERATE))
        if name in ITERATE:
            return self.part_of(self.iterate, name)
        if name == "t":
            return at.time
        if name == "tag":
            return frozen(copy(at.tag, self.count, dtype=np.int32))
        if name == "h":
            return frozen(copy(at.h, self.count))
        return self.rows(at.normal if name == "n" else at.x)

    def rows(self, pointers: Pointer) -> Array:
        array = np.empty((self.dimension, self.count))
        for i, row in enumerate(array):
            ffi.memmove(row, pointers[i], row.nbytes)
        return frozen(array)

    def part_of(self, state: Pointer, part: str) -> Array:
        if part == "u":
            return frozen(copy(state.u, self.count))
        if part == "gradient":
            return self.rows(state.sigma)
        rows = np.array([self.rows(state.grad_sigma[i]) for i in range(self.dimension)])
        return frozen((rows + rows.swapaxes(0, 1)) / 2)

    def members(self, tags: Optional[Sequence[int]]) -> Array:
        """Whether each point is in one of these groups of cells; None stands for all."""
        found, one = np.full(self.count, tags is None), np.empty(self.count, bool)
        for tag in tags or ():
            lib.bridge_find_members(self.at, tag, address(one))
            found |= one
        return found


class Subset(Batch):
    """The points of a batch that have these indices."""

    def __init__(self, whole: Batch, chosen: Array) -> None:
        self.whole, self.chosen = whole, chosen
        self.count, self.dimension = len(chosen), whole.dimension
        self.known, self.constants, self.results = {}, whole.constants, {}

    def find(self, name: str) -> Any:
        value = self.whole[name]
        if isinstance(value, State):
            return State(*(frozen(getattr(value, part)[..., self.chosen]) for part in ITERATE))
        return frozen(value[..., self.chosen]) if isinstance(value, np.ndarray) else value
