"""The equation F(x, u, ∇u, D²u) = 0, from its residual alone."""

from __future__ import annotations  # so that help() shows the types by their short names

from typing import Any, Mapping, Optional

from ._batch import ITERATE
from ._boundary import Conditions, Side
from ._callbacks import on_residual, residual_of
from ._commands import solve_once
from ._context import Handle
from ._equation import Equation
from ._errors import ArgumentError
from ._formulas import Coefficient
from ._keywords import takes_keywords_of
from ._library import ffi, lib
from ._mesh import Mesh
from ._operation import operation
from ._problem import SecondOrder
from ._solution import Solution


class Nonlinear(SecondOrder):
    """F = 0, kept for solving again and again. nondivls.nonlinear has the details."""

    _term_arguments = ITERATE
    _terms = ("F",)

    @operation
    @takes_keywords_of(Equation.__init__, but=["constrained"])
    def __init__(self, mesh: Mesh, *, F: Coefficient, condition: Optional[Conditions] = None,
                 obstacle: Optional[Coefficient] = None, ceiling: Optional[Coefficient] = None,
                 **options: Any) -> None:
        self._condition = condition
        super().__init__(mesh, (F,), (obstacle, ceiling), **options)

    def _parse_sides(self, conditions: Mapping[str, Any], inputs: dict[str, Any]) -> list[Side]:
        given, self._condition = self._condition, None  # an update() names its own
        sides = super()._parse_sides({"condition": given, **conditions}, inputs)
        for side in sides:
            if side.kind == "condition" and not side.formulas["G"].needs & {"u", "gradient"}:
                raise ArgumentError(f"{side.label} must be a function that takes `u` or `gradient`")
            if side.kind == "condition" and "hessian" in side.formulas["G"].needs:
                raise ArgumentError(f"{side.label} cannot take `hessian`")
        return sides

    def _create(self, space: Handle) -> Handle:
        if not self._reads_iterate([self._formulas["F"]]):
            raise ArgumentError("F must be a function that takes `u`, `gradient` or `hessian`")
        return self._context.create(
            "nonlinear", lib.ndls_residual_create, space, on_residual, ffi.NULL,
            self._user(residual_of(self._formulas, "F", self._input_names)))


@operation
@takes_keywords_of(Nonlinear.__init__, Equation.solve)
def nonlinear(mesh: Mesh, **options: Any) -> Solution:
    """Solves F = 0, where `F` is a function of x that takes any of `u`, `gradient` and `hessian`.

    F has the sign of −A:D²u + b·∇u + c u − f: it falls as the Hessian grows. It may have kinks, and
    gives NaN where it is not defined. Its derivatives are found by differences.

    `condition` is a function G for all sides, or a dict of those by groups. It imposes G = 0, and
    may take `u`, `gradient` and the normal `n`. The rest is as in solve().
    """
    return solve_once(Nonlinear, mesh, options)
