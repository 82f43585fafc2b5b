"""The eigenvalues of least real part, as a run of the library."""

import contextlib
from dataclasses import dataclass
from typing import Iterator

import numpy as np

from ._context import Handle
from ._library import Pointer, integer, lib
from ._run import Run, require
from ._solution import Solution


@dataclass
class EigenRun(Run):
    count: int = 1

    @contextlib.contextmanager
    def opened(self) -> Iterator[Handle]:
        require(integer("count", self.count) > 0, f"count must be positive, not {self.count}")
        require(self.accuracy or not self.is_adaptive,
                "only accuracy refines the mesh for eigenvalues; adapt_unknowns may be its budget")
        with super().opened() as run:
            run.set("eigenvalues", min(int(self.count), np.iinfo(np.int32).max))
            yield run

    def finish(self, run: Handle, found: Handle) -> Solution:
        first = super().finish(run, found)
        pairs = [lib.ndls_run_eigenpair(run.pointer, k) for k in range(int(self.count))]
        first.eigenvalues = np.array([complex(pair.real, pair.imaginary) for pair in pairs])
        first.eigenvalue_errors = np.array([pair.error for pair in pairs])
        first.eigenfunctions = [self.keep(pair.real_part) for pair in pairs]
        first.imaginary_parts = [self.keep(pair.imaginary_part) if pair.imaginary_part else None
                                 for pair in pairs]
        return first

    def keep(self, borrowed: Pointer) -> Solution:
        return self.equation._wrap(self.context.retain("solution", borrowed))
