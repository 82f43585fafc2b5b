"""Boundary conditions."""

from typing import Any, Iterator, Mapping, Optional, Union

from ._batch import Batch
from ._callbacks import Target, fill, on_boundary, on_residual, residual_of
from ._context import Context
from ._errors import ArgumentError
from ._formulas import Coefficient, Formula, Scope, formula
from ._groups import tags_of
from ._library import Pointer, ffi, lib
from ._shapes import SCALAR, VECTOR

Conditions = Union[Coefficient, tuple[Any, ...], Mapping[Any, Any]]

# The data of each kind. Where two groups share a facet, a later kind overrides an earlier one.
KINDS = {"free": (), "constrained": (), "neumann": ("g",), "robin": ("alpha", "g"),
         "oblique": ("alpha", "beta", "g"), "condition": ("G",), "dirichlet": ("g",)}


class Side:
    """One condition on some groups of facets, or on all for the tags None."""

    def __init__(self, kind: str, label: str, tags: Optional[list[int]], given: Any,
                 scope: Scope) -> None:
        self.kind, self.label, self.tags = kind, label, tags
        names = KINDS[kind]
        if len(names) > 1 and not (isinstance(given, (tuple, list)) and len(given) == len(names)):
            raise ArgumentError(f"{label} must be ({', '.join(names)}), not {given!r:.60}")
        self.formulas: dict[str, Formula] = {
            name: formula(f"{name} of {label}" if len(names) > 1 else label, value, scope,
                          VECTOR if name == "beta" else SCALAR)
            for name, value in zip(names, given if len(names) > 1 else [given])}

    def impose(self, context: Context, problem: Pointer, inputs: list[str]) -> None:
        formulas = self.formulas

        def evaluate(at: Pointer, out: Pointer) -> None:
            fill(out, formulas, formulas, Batch(at, inputs))

        is_residual = self.kind == "condition"
        self.target = (Target(residual_of(formulas, "G", inputs), formulas) if is_residual
                       else Target(evaluate, formulas))
        for tag in [lib.NDLS_ALL_FACETS] if self.tags is None else self.tags:
            if is_residual:
                context.call(lib.ndls_nonlinear_set_condition,
                             ffi.cast("ndls_nonlinear *", problem), tag, on_residual,
                             self.target.user)
                continue
            context.call(lib.ndls_problem_set_condition, problem, tag,
                         getattr(lib, f"NDLS_CONDITION_{self.kind.upper()}"),
                         on_boundary if formulas else None, self.target.user)


def sides_of_kind(kind: str, given: Any, scope: Scope) -> Iterator[Side]:
    if not KINDS[kind]:
        entries = [(kind, given, None)]
    elif isinstance(given, Mapping):
        entries = [(f"{kind}[{key!r}]", key, value) for key, value in given.items()]
    else:
        entries = [(kind, "all", given)]
    for label, groups, value in entries:
        tags = tags_of(kind, scope.mesh.pointer, lib.NDLS_ENTITY_FACET, groups)
        yield Side(kind, label, tags, value, scope)


def sides_of(conditions: Mapping[str, Any], scope: Scope) -> list[Side]:
    """In the order in which they are imposed: a named group overrides "all"."""
    sides = [side for kind in KINDS if conditions.get(kind) is not None
             for side in sides_of_kind(kind, conditions[kind], scope)]
    owners: dict[Any, Side] = {}
    for side in sides:
        for tag in [lib.NDLS_ALL_FACETS] if side.tags is None else side.tags:
            if owners.setdefault(tag, side) is not side:
                raise ArgumentError(f"{owners[tag].label} and {side.label} both give a condition "
                                    f"on {'all sides' if tag < 0 else f'the group {tag}'}")
    return sorted(sides, key=lambda side: side.tags is not None)
