"""Hamilton–Jacobi–Bellman equations."""

from __future__ import annotations  # so that help() shows the types by their short names

import itertools
import math
from typing import Any, Mapping, Optional

import numpy as np

from ._batch import ITERATE, Batch
from ._callbacks import fill, on_control, on_optimizer, store
from ._context import Handle
from ._equation import Equation
from ._errors import ArgumentError
from ._formulas import IN_CELLS, Coefficient, Scope, formula
from ._keywords import takes_keywords_of
from ._library import Array, Pointer, choice, lib, reals
from ._mesh import Mesh
from ._operation import operation
from ._problem import TERMS, SecondOrder
from ._terms import takes_terms

MOST_COMBINATIONS = 1_000_000  # each is tried at each point


class HJB(SecondOrder):
    """A Hamilton–Jacobi–Bellman equation, kept for solving again and again. See nondivls.hjb."""

    @operation
    @takes_keywords_of(Equation.__init__)
    @takes_terms
    def __init__(self, mesh: Mesh, *, controls: Mapping[str, Any], minimize: Optional[bool] = None,
                 maximize: Optional[bool] = None, sense: Optional[str] = None,
                 A: Coefficient = 1, b: Coefficient = 0, c: Coefficient = 0, f: Coefficient = 0,
                 obstacle: Optional[Coefficient] = None, ceiling: Optional[Coefficient] = None,
                 **options: Any) -> None:
        if not isinstance(controls, Mapping) or not controls:
            raise TypeError('controls must be a dict, such as {"a": np.linspace(0, 1, 11)}')
        if len({callable(given) for given in controls.values()}) > 1:
            raise ArgumentError("the controls must be all lists of values, or all functions")
        self._sense = sense_of(minimize, maximize, sense)
        self._controls = dict(controls)
        self._term_arguments = tuple(controls)
        self._grid = {} if any(map(callable, controls.values())) else grid_of(controls)
        super().__init__(mesh, (A, b, c, f), (obstacle, ceiling), **options)
        for name in controls:
            if name in self._inputs:
                raise ArgumentError(f"{name!r} is both a control and an input")
            if not any(name in self._formulas[term].needs for term in TERMS):
                self._context.warn(f"the control {name} is a parameter of none of A, b, c and f")

    def _create(self, space: Handle) -> Handle:
        handle = self._create_on_grid(space) if self._grid else self._create_with_optimizer(space)
        for name in self._controls:
            values = list(self._grid.get(name, []))
            self._context.call(lib.ndls_hjb_name_control, handle, str(name).encode(), len(values),
                               values)
        return handle

    def _create_on_grid(self, space: Handle) -> Handle:
        formulas, inputs, names = self._formulas, self._input_names, set(self._controls)
        backwards = dict(reversed(self._grid.items()))  # since the first control runs fastest
        combinations = self._combinations = [dict(zip(backwards, each))
                                             for each in itertools.product(*backwards.values())]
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
        scope = Scope(self._mesh._handle, offered, parameters=self._parameters)
        policies = self._policies = {name: formula(f"controls[{name!r}]", given, scope)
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


def sense_of(minimize: Optional[bool], maximize: Optional[bool], sense: Optional[str]) -> int:
    """The least value makes the largest residual zero."""
    least, greatest = lib.NDLS_HJB_MAX, lib.NDLS_HJB_MIN
    asked = set()
    if minimize is not None:
        asked.add(least if minimize else greatest)
    if maximize is not None:
        asked.add(greatest if maximize else least)
    if sense is not None:
        asked.add(choice("sense", sense, "NDLS_HJB_", "max", "min"))
    if len(asked) > 1:
        raise ArgumentError('give either minimize=True, which is sense="max", or maximize=True, '
                            'which is sense="min"')
    return asked.pop() if asked else least


def grid_of(controls: Mapping[str, Any]) -> dict[str, Array]:
    ranges = {name: np.atleast_1d(reals(f"controls[{name!r}]", given))
              for name, given in controls.items()}
    for name, values in ranges.items():
        if values.ndim != 1 or not values.size:
            raise ArgumentError(f"controls[{name!r}] has the shape {values.shape}, but must be a "
                                "list of numbers")
    if math.prod(map(len, ranges.values())) > MOST_COMBINATIONS:
        raise ArgumentError(f"the controls have more than {MOST_COMBINATIONS:,} combinations")
    return ranges
