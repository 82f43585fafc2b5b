"""The forward equation ∂p/∂t = D²:(A p) + div(b p) − c p + f for the density of a diffusion."""

from __future__ import annotations  # so that help() shows the types by their short names

from typing import Any, Mapping, Optional

from numpy.typing import ArrayLike

from ._batch import Batch
from ._callbacks import fill, on_terms
from ._context import Handle
from ._equation import Equation
from ._errors import ArgumentError
from ._formulas import IN_CELLS, Coefficient, Formula, Scope, formula
from ._hjb import HJB
from ._keywords import keywords_of, takes_keywords_of
from ._library import address, lib
from ._mesh import Mesh
from ._operation import operation
from ._problem import BOUNDS, OF_NEWTON, TERMS, SecondOrder
from ._solution import Solution, points_in, require_solution
from ._terms import takes_terms

OF_CONTROL = ("constrained", "ergodic")
OF_TURNOVER = " of the density"  # which tells its c and f from those of the process


class Density(Equation):
    """The forward equation, kept for solving again and again. nondivls.density has the details.

    Density.under() makes that of the process behind another problem, such as an HJB equation.
    """

    _has_time = True

    @operation
    @takes_keywords_of(Equation.__init__, but=(*OF_CONTROL, *OF_NEWTON))
    @takes_terms
    def __init__(self, mesh: Mesh, *, A: Coefficient = 1, b: Coefficient = 0, c: Coefficient = 0,
                 f: Coefficient = 0, **options: Any) -> None:
        super().__init__(mesh, dict(zip(TERMS, (A, b, c, f))), **options)
        if self._reads_iterate(found for _, _, found in self._all_formulas()):
            raise ArgumentError("the forward equation is linear: its conditions cannot depend on u")
        self._warn_of_values(options)

    @staticmethod
    @operation
    def under(process: Equation, value: Optional[Solution] = None, *, c: Coefficient = 0,
              f: Coefficient = 0) -> Density:
        """The forward equation with the mesh, the sides, the inputs, A and b of `process`.

        For an HJB equation those are under the optimal control for its solution `value`, which
        counts as exact. Without that, each solve finds the value too, and allows for its error.

        The c and f of `process` are a discount and a cost, and play no part. Those given here are
        the rates at which the process is killed and born.
        """
        return Controlled(process, value, c, f)

    def _coefficient(self) -> Handle:
        formulas, inputs = self._formulas, self._input_names
        names = [name for name in TERMS if name in formulas]
        return self._context.create(
            "coefficient", lib.ndls_coefficient_create, self._context.pointer, on_terms,
            self._user(lambda at, out: fill(out, formulas, names, Batch(at, inputs))))

    def _create(self, space: Handle) -> Handle:
        return self._context.create("problem", lib.ndls_density_create, space, self._coefficient())

    def _warn_of_values(self, given: Mapping[str, Any]) -> None:
        named = dict.fromkeys(keyword for keyword, name, found in self._all_formulas()
                              if name == "g" and keyword in given and not found.is_zero)
        if named:
            self._context.warn(f"the value g in {' and '.join(named)} plays no part in a density, "
                               "whose sides only absorb or reflect")

    @operation
    @takes_keywords_of(Equation.solve)
    def solve(self, *, start: Optional[ArrayLike] = None, **options: Any) -> Solution:
        """As Equation.solve. In time, `start` is a point with the mass 1, in place of `initial`.

        Without `time`, it gives the invariant density, or the steady one that `f` feeds.
        """
        self._start_at(start, options)
        return super().solve(**options)

    def _start_at(self, start: Optional[ArrayLike], options: Mapping[str, Any]) -> None:
        in_time, point = options.get("time") is not None, None
        if start is not None:
            if not in_time or options.get("initial") is not None:
                raise ArgumentError("start needs `time`, and takes the place of `initial`")
            point = points_in(self.mesh.dimension, "start", start)
            if point.size != self.mesh.dimension:
                raise ArgumentError(f"start has the shape {point.shape}, but must be one point")
        elif in_time and self._formulas["f"].is_zero and options.get("initial") is None and not (
                options.get("resume") or options.get("events")):
            raise ArgumentError("a density in time needs `start` or `initial`, or it stays zero")
        with self._running():
            self._renew()
            self._context.call(lib.ndls_density_set_start, self._handle, address(point))

    def _renew(self) -> None:
        pass

    @operation
    def update(self, **changes: Any) -> None:
        """As Equation.update. A density under a process has only its own c, f, `value`, mesh and
        degree, and follows the updates of the process."""
        super().update(**changes)
        self._warn_of_values(changes)


class Controlled(Density):
    """The library copies the process, whose functions here may change. So each solve copies it."""

    def __init__(self, process: Equation, value: Optional[Solution], c: Coefficient,
                 f: Coefficient) -> None:
        if not isinstance(process, SecondOrder):
            raise TypeError(f"the process must be a Problem or an HJB, not {process!r:.60}")
        self._process = process
        self._value = None if value is None else require_solution("value", value)
        self._context, self._mesh = process._context, process.mesh
        self._inputs, self._parameters = dict(process._inputs), process._parameters
        self._input_names, self._sides, self._targets, self._promise = [], [], {}, None
        self._formulas = {"c": self._formula("c", c, self._inputs),
                          "f": self._formula("f", f, self._inputs)}
        self._is_running = self._has_matrix = False
        self._matrix_is_stale = True
        self._turnover = self._coefficient()
        self._handle = self._copy_process()
        self._follow_mesh()

    def _formula(self, name: str, given: Any, inputs: dict[str, Any]) -> Formula:
        names = (*IN_CELLS, *filter(str.isidentifier, inputs))
        return formula(name + OF_TURNOVER, given,
                       Scope(self._mesh._handle, names, inputs, parameters=self._parameters))

    def _copy_process(self) -> Handle:
        """The inputs of the process come first, so that its functions find them in their places."""
        process = self._process
        with process._running():
            process._prepare(False)
        self._policies = {f"{keyword} {index}": found for index, (keyword, _, found)
                          in enumerate(process._all_formulas())} | dict(process._policies)
        self._inputs = process._inputs | {name: given for name, given in self._inputs.items()
                                          if OF_TURNOVER in name}
        return self._context.create(
            "problem", lib.ndls_density_create_controlled, process._problem,
            self._value._handle if self._value else None, self._turnover)

    def _renew(self) -> None:
        mesh, degree = self.mesh, self.degree
        self._handle, self._matrix_is_stale = self._copy_process(), True
        self._move(mesh, degree)

    @operation
    def update(self, **changes: Any) -> None:
        for name in changes.keys() - {"c", "f", "value", "mesh", "degree"}:
            raise TypeError(f"update() cannot change `{name}` in a density under a process: "
                            "update the process")
        value = changes.pop("value", self._value)
        value = None if value is None else require_solution("value", value)
        super().update(**changes)
        self._value = value


@operation
@takes_keywords_of(HJB.__init__, Density.solve, but=(*BOUNDS, *OF_NEWTON))
def density(mesh: Mesh, **options: Any) -> Solution:
    """Solves ∂p/∂t = D²:(A p) + div(b p) − c p + f, the adjoint of the equation of solve().

    p is the density of the process with the generator A:D² − b·∇, which is killed at the rate c and
    born at the rate f. A Dirichlet side absorbs it, and a Neumann or oblique one reflects it. With
    `time` it starts from `initial`, or from the point `start`. Without, it is the invariant
    density, or the steady one that f feeds. It has a `mass`, and `accuracy` is in L¹.

    With `controls`, the keywords are those of hjb(), and p is the density under the stationary
    optimal control. c and f are then the discount and the cost. The rest is as in solve().
    """
    of_run = {name: options.pop(name) for name in keywords_of(Density.solve) if name in options}
    if "controls" in options:
        with HJB(mesh, **options) as process, Density.under(process) as equation:
            return equation.solve(**of_run)
    for name in options.keys() - keywords_of(Density.__init__).keys():
        raise TypeError(f"density() takes `{name}` only with `controls`")
    with Density(mesh, **options) as equation:
        return equation.solve(**of_run)
