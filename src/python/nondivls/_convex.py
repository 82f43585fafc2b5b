"""The Monge–Ampère equation, and optimal transport."""

from __future__ import annotations  # so that help() shows the types by their short names

from typing import Any, Callable, Optional

from numpy.typing import ArrayLike

from ._batch import Batch
from ._boundary import KINDS
from ._callbacks import on_density, on_function, store
from ._context import Handle
from ._equation import Equation
from ._errors import ArgumentError
from ._formulas import Coefficient
from ._keywords import takes_keywords_of
from ._library import Array, Pointer, ffi, lib
from ._mesh import Mesh, corners_of_box, require_mesh
from ._operation import operation
from ._solution import Solution
from ._table import Table


class MongeAmpere(Equation):
    """det D²u = f, kept for solving again and again. See nondivls.monge_ampere."""

    _term_arguments = ("u", "gradient")

    @operation
    @takes_keywords_of(Equation.__init__, but=["scaling"])
    def __init__(self, mesh: Mesh, *, f: Coefficient = 0, df_du: Coefficient = 0,
                 df_dgradient: Coefficient = 0, **options: Any) -> None:
        super().__init__(mesh, {"f": f, "df_du": df_du, "df_dgradient": df_dgradient}, **options)

    def _create(self, space: Handle) -> Handle:
        formulas, inputs = self._formulas, self._input_names

        def evaluate(at: Pointer, iterate: Pointer, out: Pointer) -> None:
            batch = Batch(at, inputs, iterate)
            store(out.f, formulas["f"](batch), batch)
            store(out.df_du, formulas["df_du"](batch), batch)
            store(out.df_dsigma, formulas["df_dgradient"](batch), batch)

        return self._context.create("nonlinear", lib.ndls_monge_ampere_create, space, on_density,
                                    self._user(evaluate))


class Transport(Equation):
    """An optimal transport, kept for solving again and again. See nondivls.transport."""

    @operation
    @takes_keywords_of(Equation.__init__, but=["g", *KINDS, "ergodic", "inputs", "scaling"])
    def __init__(self, mesh: Mesh, *, source: Coefficient = 1, target: Coefficient = 1,
                 target_box: Optional[tuple[ArrayLike, ArrayLike]] = None,
                 target_shape: Optional[Callable[[Array], ArrayLike]] = None,
                 **options: Any) -> None:
        given = (target_box is not None) + (target_shape is not None)
        if given == 2 or (given == 0 and not all(require_mesh(mesh).periods)) or (
                target_box is not None and len(target_box) != 2):
            raise ArgumentError("give either target_box=(lower, upper) or target_shape")
        self._box = None if target_box is None else corners_of_box(*target_box)
        if self._box and len(self._box[0]) != require_mesh(mesh).dimension:
            raise ArgumentError(f"target_box needs {mesh.dimension} coordinates per corner")
        shape = {} if target_shape is None else {"target_shape": target_shape}
        if isinstance(source, Table) or isinstance(target, Table):
            options.setdefault("degree", 3)  # so that the map can bend at edges inside cells
        super().__init__(mesh, {"source": source, "target": target, **shape}, **options)
        del self._formulas["g"]

    def _create(self, space: Handle) -> Handle:
        context = self._context
        if "target_shape" not in self._formulas:
            corners = [corner.tolist() for corner in self._box] if self._box else [ffi.NULL] * 2
            handle = context.create("nonlinear", lib.ndls_transport_create_to_box, space, *corners)
        else:
            handle = context.create("nonlinear", lib.ndls_transport_create_to_shape, space,
                                    on_function, self._user_of("target_shape"))
        context.call(lib.ndls_transport_set_source, handle, on_function, self._user_of("source"))
        context.call(lib.ndls_transport_set_target, handle, on_function, self._user_of("target"))
        return handle

    def _wrap(self, solution: Handle) -> Solution:
        wrapped = super()._wrap(solution)
        wrapped.cost = self._context.number(lib.ndls_transport_cost, self._handle, solution)
        return wrapped
