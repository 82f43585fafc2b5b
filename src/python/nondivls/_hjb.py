"""Hamilton–Jacobi–Bellman equations."""

import itertools
import math
import re
from typing import Any, Mapping, Optional

import numpy as np

from ._batch import Batch
from ._callbacks import fill, on_control, on_optimizer, store
from ._context import Handle
from ._equation import Equation
from ._errors import ArgumentError
from ._formulas import IN_CELLS, ITERATE, Coefficient, Scope, scalar
from ._keywords import takes_keywords_of
from ._library import Pointer, choice, lib, reals
from ._mesh import Mesh
from ._problem import TERMS, SecondOrder
from ._session import operation
from ._solution import Solution

MOST_COMBINATIONS = 1_000_000  # each is tried at each point
FIELD_NAME = re.compile(r"[A-Za-z_]\w{0,47}", re.ASCII)  # a control's goes into a cell field's


class HJB(SecondOrder):
    """A Hamilton–Jacobi–Bellman equation, kept for solving again and again. See nondivls.hjb."""

    @operation
    @takes_keywords_of(Equation.__init__)
    def __init__(self, mesh: Mesh, *, controls: Mapping[str, Any], sense: str = "max",
                 A: Coefficient = 1, b: Coefficient = 0, c: Coefficient = 0, f: Coefficient = 0,
                 obstacle: Optional[Coefficient] = None, ceiling: Optional[Coefficient] = None,
                 **options: Any) -> None:
        check_controls(controls)
        self._sense = choice("sense", sense, "NDLS_HJB_", "max", "min")
        self._controls = dict(controls)
        self._term_arguments = tuple(controls)
        self._combinations: list[dict[str, float]] = []
        super().__init__(mesh, (A, b, c, f), (obstacle, ceiling), **options)
        for name in controls:
            if name in self._inputs:
                raise ArgumentError(f"{name!r} is both a control and an input")
            if not any(name in self._formulas[term].needs for term in TERMS):
                self._context.warn(f"the control {name} is a parameter of none of A, b, c and f")

    def _create(self, space: Handle) -> Handle:
        if any(map(callable, self._controls.values())):
            return self._create_with_optimizer(space)
        formulas, inputs, names = self._formulas, self._input_names, set(self._controls)
        combinations = self._combinations = combinations_of(self._controls)
        shared: dict[str, Any] = {}  # among the controls, which a batch gets in turn

        def evaluate(at: Pointer, control: int, out: Pointer) -> None:
            if control == 0:
                shared.clear()
                shared["batch"] = Batch(at, inputs)
            batch = shared["batch"]
            batch.constants = combinations[control]
            for term in TERMS:
                if term not in shared or formulas[term].needs & names:
                    shared[term] = formulas[term](batch)
                store(getattr(out, term), shared[term], batch)

        return self._context.create("nonlinear", lib.ndls_hjb_create, space, self._sense,
                                    len(combinations), on_control, self._user(evaluate))

    def _create_with_optimizer(self, space: Handle) -> Handle:
        formulas, inputs = self._formulas, self._input_names
        offered = (*IN_CELLS, *ITERATE, *filter(str.isidentifier, self._inputs))
        policies = {name: scalar(f"controls[{name!r}]", given, Scope(self._mesh._handle, offered))
                    for name, given in self._controls.items()}

        def optimize(at: Pointer, iterate: Pointer, out: Pointer, control: Pointer) -> None:
            batch = Batch(at, inputs, iterate)
            best = {name: np.broadcast_to(policy(batch)[0], batch.count)
                    for name, policy in policies.items()}
            for index, values in enumerate(best.values()):
                store(control[index], [values], batch)
            batch.known |= best
            fill(out, formulas, TERMS, batch)

        return self._context.create("nonlinear", lib.ndls_hjb_create_with_optimizer, space,
                                    len(policies), on_optimizer, self._user(optimize))

    def _controls_of_A(self) -> list[dict[str, Any]]:
        names = [name for name in self._controls if name in self._formulas["A"].needs]
        distinct = dict.fromkeys(tuple(each[name] for name in names) for each in self._combinations)
        return [dict(zip(names, values)) for values in distinct] if names else [{}]

    def _add_fields(self, solution: Solution) -> None:
        try:
            chosen = solution.cell_field("control")
        except ArgumentError:  # an initial value has none
            return
        for index, name in enumerate(self._controls):
            if self._combinations:
                values = np.array([each[name] for each in self._combinations])[chosen.astype(int)]
            else:
                values = chosen if chosen.ndim == 1 else chosen[:, index]
            solution.set_cell_field(f"control_{name}", values)


def check_controls(controls: Any) -> None:
    if not isinstance(controls, Mapping) or not controls:
        raise TypeError('controls must be a dict, such as {"a": np.linspace(0, 1, 11)}')
    for name in controls:
        if not (isinstance(name, str) and FIELD_NAME.fullmatch(name)):
            raise ArgumentError(f"a control needs a short name in ASCII, not {name!r:.60}")
    if len({callable(given) for given in controls.values()}) > 1:
        raise ArgumentError("the controls must be all lists of values, or all functions")


def combinations_of(controls: Mapping[str, Any]) -> list[dict[str, float]]:
    """The first control runs fastest, as in the command."""
    ranges = {name: np.atleast_1d(reals(f"controls[{name!r}]", given))
              for name, given in reversed(list(controls.items()))}
    for name, values in ranges.items():
        if values.ndim != 1 or not values.size:
            raise ArgumentError(f"controls[{name!r}] has the shape {values.shape}, but must be a "
                                "list of numbers")
    if math.prod(map(len, ranges.values())) > MOST_COMBINATIONS:
        raise ArgumentError(f"the controls have more than {MOST_COMBINATIONS:,} combinations")
    return [dict(zip(ranges, values)) for values in itertools.product(*ranges.values())]
