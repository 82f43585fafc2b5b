"""The equation −A:D²u + b·∇u + c u = f."""

from __future__ import annotations  # so that help() shows the types by their short names

import importlib
from typing import Any, Callable, Iterable, Optional, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._batch import ITERATE, Batch
from ._callbacks import fill, on_function, on_linearization, on_terms
from ._context import Handle
from ._eigen import EigenRun
from ._equation import Equation
from ._errors import ArgumentError, DependencyError
from ._formulas import Coefficient
from ._groups import Groups
from ._keywords import takes_keywords_of
from ._library import Array, Pointer, address, ffi, lib, reals
from ._mesh import Mesh, Path
from ._operation import operation
from ._outputs import Integrals, Outputs
from ._progress import StatusLine
from ._session import session
from ._solution import Solution
from ._terms import takes_terms

TERMS = ("A", "b", "c", "f")
BOUNDS = ("obstacle", "ceiling")
OF_NEWTON = ("newton_tolerance", "max_newton_steps")


class SecondOrder(Equation):
    """What Problem and HJB share: the four terms, bounds on u, and time."""

    _has_time = True
    _terms: Sequence[str] = TERMS

    def __init__(self, mesh: Mesh, terms: Iterable[Any], bounds: Iterable[Any],
                 **options: Any) -> None:
        given = {name: bound for name, bound in zip(BOUNDS, bounds) if bound is not None}
        if given and options.get("ergodic"):
            raise ArgumentError("ergodic takes neither obstacle nor ceiling, which would fix u")
        super().__init__(mesh, dict(zip(self._terms, terms)) | given, **options)
        for name in given:
            self._handle.set(name, on_function, self._user_of(name))


class Problem(SecondOrder):
    """−A:D²u + b·∇u + c u = f, kept for solving again and again. nondivls.solve has the details.

    A solve reuses the numbering, starts from the solution before, and keeps the preconditioner
    while it works. It keeps the matrix too if A, b, c and any alpha and beta are constants. Where
    they are functions, `changing_terms`, such as ["f"], promises that no other keyword's values
    change between solves, but by update().
    """

    _term_arguments = ITERATE

    @operation
    @takes_keywords_of(Equation.__init__)
    @takes_terms
    def __init__(self, mesh: Mesh, *, A: Coefficient = 1, b: Coefficient = 0, c: Coefficient = 0,
                 f: Coefficient = 0, obstacle: Optional[Coefficient] = None,
                 ceiling: Optional[Coefficient] = None,
                 changing_terms: Optional[Iterable[str]] = None, **options: Any) -> None:
        super().__init__(mesh, (A, b, c, f), (obstacle, ceiling), **options)
        if changing_terms is not None:
            self._promise = {changing_terms} if isinstance(changing_terms, str) else {
                *changing_terms}
            known = [*dict.fromkeys(keyword for keyword, _, _ in self._all_formulas())]
            for name in self._promise.difference(known):
                raise ArgumentError(f"changing_terms names {name!r}, but the problem has only "
                                    f"{', '.join(known)}")

    def _create(self, space: Handle) -> Handle:
        context, formulas, inputs = self._context, self._formulas, self._input_names

        def linearize(at: Pointer, iterate: Pointer, out: Pointer) -> None:
            fill(out, formulas, TERMS, Batch(at, inputs, iterate))

        if self._reads_iterate(found for _, _, found in self._all_formulas()):
            return context.create("nonlinear", lib.ndls_nonlinear_create, space, on_linearization,
                                  self._user(linearize))
        coefficient = context.create("coefficient", lib.ndls_coefficient_create, context.pointer,
                                     on_terms, self._user(lambda at, out: linearize(at, None, out)))
        if formulas.keys() & BOUNDS:
            return context.create("nonlinear", lib.ndls_nonlinear_create_linear, space, coefficient)
        return context.create("problem", lib.ndls_problem_create, space, coefficient)

    @operation
    def eigen(self, *, count: int = 1, accuracy: Optional[float] = None,
              adapt_unknowns: Optional[int] = None, output: Optional[Path] = None,
              monitor: Optional[Callable[[Solution], Any]] = None, progress: Optional[bool] = None,
              probes: Optional[ArrayLike] = None, integrals: Optional[Integrals] = None,
              fluxes: Optional[Sequence[Groups]] = None) -> Solution:
        """The eigenvalues of the left side, as in nondivls.eigen. f and g play no part."""
        run = EigenRun(self, accuracy=accuracy, verify=False, adapt_tolerance=None,
                       adapt_unknowns=adapt_unknowns, adapt_fraction=None, guess=None, time=None,
                       steps=None, initial=None, output=output, resume=False, monitor=monitor,
                       events=None, outputs=Outputs(probes, integrals, fluxes, None), count=count)
        if not session.calls:
            session.status = StatusLine(self._context.rank == 0 and progress)
        with self._running():
            return run.go()

    def _prepare_system(self) -> None:
        if not self._is_linear:
            raise ArgumentError("only a linear problem without bounds has one linear system")
        self._prepare(False)

    @operation
    def assemble(self) -> tuple[Any, Array]:
        """The matrix, as SciPy's csr_array, and the right-hand side; under MPI, this rank's rows.

        The system is symmetric positive definite. Its unknowns are the values of u and σ at the
        nodes, but for those that a Dirichlet condition fixes.
        """
        sparse = importlib.import_module("scipy.sparse")
        system = ffi.new("bridge_system *")
        with self._running():
            self._prepare_system()
            try:
                self._context.call(lib.bridge_assemble, self._handle, system)
                starts, rhs = np.empty(system.rows + 1, np.int64), np.empty(system.rows)
                columns, values = np.empty(system.entries, np.int64), np.empty(system.entries)
                if code := lib.bridge_copy_system(system, *map(address,
                                                               (starts, columns, values, rhs))):
                    raise DependencyError(f"PETSc failed with code {code}")
            finally:
                lib.bridge_destroy_system(system)
        return sparse.csr_array((values, columns, starts), shape=(len(rhs), self.unknowns)), rhs

    @operation
    def solution_from(self, unknowns: ArrayLike) -> Solution:
        """The solution with these values of the unknowns of assemble(), and with its estimator."""
        array = reals("unknowns", unknowns)
        if array.ndim != 1:
            raise ArgumentError(f"unknowns has the shape {array.shape}, but must be a vector")
        with self._running():
            self._prepare_system()
            self._context.checkpoint()  # the bridge begins with a call of PETSc
            return Solution._on(self._mesh, self._context.create(
                "solution", lib.bridge_solution_from_array, self._context.pointer, self._handle,
                len(array), address(array)))
