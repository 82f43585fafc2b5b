"""A coefficient in any of its forms: a constant, a function, a solution, or one for each group."""

import functools
import importlib
import inspect
import sys
from dataclasses import dataclass
from typing import Any, Callable, Mapping, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from ._batch import Batch, Subset
from ._context import Handle, Resource
from ._groups import tags_of
from ._library import copy, lib
from ._pointwise import PointwiseCheck
from ._session import session
from ._shapes import SCALAR, components
from ._table import Table

Coefficient = Union[ArrayLike, Callable[..., Any], Mapping[Any, Any]]

IN_CELLS = ("t", "tag", "h")


@dataclass(frozen=True)
class Scope:
    """What a coefficient may depend on."""

    mesh: Handle
    names: Sequence[str] = ()  # of the arguments after x
    inputs: Optional[dict[str, Any]] = None  # a coefficient that is a solution adds itself
    has_groups: bool = True  # of cells
    target: Optional[tuple[Any, Any]] = None  # its corners, if any, where x is not in the mesh
    parameters: Optional[dict[str, Any]] = None  # further arguments, whose values may change

    def covered(self) -> tuple[Any, Any]:
        """The corners of the box that a table covers unless it has its own."""
        mesh = self.mesh.pointer
        dimension = lib.ndls_mesh_dimension(mesh)
        return self.target or (copy(lib.ndls_mesh_lower_corner(mesh), dimension),
                               copy(lib.ndls_mesh_upper_corner(mesh), dimension))


class Formula:
    """A constant."""

    needs: frozenset[str] = frozenset()
    is_constant = True

    def __init__(self, parts: list[Any]) -> None:
        self.parts = [part.item() if isinstance(part, np.ndarray) else part for part in parts]

    def __call__(self, batch: Batch) -> list[Any]:
        """The components, row by row."""
        return self.parts

    @property
    def is_zero(self) -> bool:
        """Whether that is known."""
        return type(self) is Formula and not any(self.parts)

    def equals(self, other: "Formula") -> bool:
        """Whether both are known to be the same."""
        return type(self) is type(other) is Formula and self.parts == other.parts


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Leaves annotations unevaluated, since their names may exist only for a type checker."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        options["annotation_format"] = importlib.import_module("annotationlib").Format.STRING
    return inspect.signature(function, **options)


def all_parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(signature_of(function).parameters.values())
    except ValueError:  # a compiled function need not have a signature
        return []


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Those after the first, which is x whatever its name."""
    found = all_parameters(function)[1:]
    bound = function.keywords if isinstance(function, functools.partial) else ()
    return [p for p in found
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name not in bound]


def arguments_of(label: str, function: Callable[..., Any], offered: Sequence[str]) -> list[str]:
    names = []
    for parameter in parameters_of(function):
        name, has_default = parameter.name, parameter.default is not parameter.empty
        if has_default and name in offered:
            raise TypeError(f"{label} has a default for its parameter `{name}`, which nondivls "
                            "would also fill: drop the default, or rename the parameter")
        if not has_default and name not in offered:
            hint = "; the coordinates are x[0], x[1] and x[2]" if name in ("y", "z") else ""
            if label == "g" and name not in ("y", "z"):
                hint = "; the functions in `dirichlet` know more"
            raise TypeError(f"{label} has the parameter `{name}`, but after x it may take only: "
                            f"{', '.join(offered) or 'nothing'}{hint}")
        if not has_default:
            names.append(name)
    return names


class Function(Formula):
    is_constant = False

    def __init__(self, label: str, function: Callable[..., Any], axes: int, scope: Scope) -> None:
        self.label, self.function, self.axes = label, function, axes
        self.parameters = scope.parameters or {}
        offered = (*scope.names, *self.parameters)
        self.needs = frozenset(arguments_of(label, function, offered))
        for first in all_parameters(function)[:1]:
            if first.name in offered and first.name != "x":
                scope.mesh.context.warn(f"the first parameter of {label} gets x, although its name "
                                        f"is `{first.name}`: write (x, {first.name}) for both")
        self.check = PointwiseCheck(label)
        self.covered = scope.covered()

    def __call__(self, batch: Batch) -> list[Any]:
        return self.check.evaluate(self.evaluate, batch)

    def evaluate(self, batch: Batch) -> list[Any]:
        outer = getattr(session.covered, "place", None)
        session.covered.place = self.covered, batch["x"]
        try:
            value = self.function(batch["x"], **self.arguments(batch))
        except Exception as error:
            getattr(error, "add_note")(f"nondivls called {self.label} with x of the shape "
                                       f"{(batch.dimension, batch.count)}.")
            raise
        finally:
            session.covered.place = outer
        return self.split(value, batch)

    def arguments(self, batch: Batch) -> dict[str, Any]:
        return {name: self.parameters[name] if name in self.parameters else batch[name]
                for name in self.needs}

    def split(self, value: Any, batch: Batch) -> list[Any]:
        return components(self.label, value, self.axes, batch.dimension, batch.count)


class Input(Formula):
    is_constant = False

    def __init__(self, label: str, solution: Resource, axes: int, scope: Scope) -> None:
        if scope.inputs is None:
            cure = "a value in `dirichlet`" if label == "g" else "on one rank `lambda x: v(x.T)`"
            raise TypeError(f"{label} cannot be a solution v, but {cure} will do")
        self.name, self.axes = f"<{label}>", axes
        scope.inputs[self.name] = solution

    def __call__(self, batch: Batch) -> list[Any]:
        return components(self.name, batch[self.name].u, self.axes, batch.dimension, batch.count)


class Piecewise(Formula):
    """Each function sees only the points of its own group."""

    def __init__(self, label: str, given: Mapping[Any, Any], axes: int, scope: Scope,
                 default: float) -> None:
        if not scope.has_groups:
            raise TypeError(f"{label} cannot be a dict" + ", but `dirichlet` can" * (label == "g"))
        inner = Scope(scope.mesh, scope.names, scope.inputs, False, parameters=scope.parameters)
        pieces = [(tags_of(label, scope.mesh.pointer, lib.NDLS_ENTITY_CELL, key),
                   formula(f"{label}[{key!r}]", value, inner, axes))
                  for key, value in given.items()]
        pieces.sort(key=lambda piece: piece[0] is not None)
        self.pieces = [(None, formula(label, default, inner, axes)), *pieces][::-1]
        self.needs = frozenset().union(*(piece.needs for _, piece in pieces))
        self.is_constant = all(piece.is_constant for _, piece in pieces)
        self.axes = axes

    def __call__(self, batch: Batch) -> list[Any]:
        values = np.empty((batch.dimension**self.axes, batch.count))
        left = np.ones(batch.count, bool)
        for tags, piece in self.pieces:
            chosen = left & batch.members(tags)
            if chosen.any():
                for row, part in zip(values, piece(Subset(batch, np.flatnonzero(chosen)))):
                    row[chosen] = part
                left &= ~chosen
        return list(values)


def formula(label: str, given: Any, scope: Scope, axes: int = SCALAR,
            default: float = 0.0) -> Formula:
    """`default` holds for None, and in the cells that a dict leaves out."""
    dimension = lib.ndls_mesh_dimension(scope.mesh.pointer)
    if isinstance(given, Table):
        if given.axis_count > dimension:
            raise TypeError(f"{label} is a table with {given.axis_count} axes, but the mesh has "
                            f"{dimension}: give a function, as in lambda x, t: table(x[0], t)")
        return Function(label, lambda x: given(*x[:given.axis_count]), axes, scope)
    if isinstance(given, Resource) and callable(given):
        return Input(label, given, axes, scope)
    if callable(given):
        return Function(label, given, axes, scope)
    if isinstance(given, Mapping):
        return Piecewise(label, given, axes, scope, default)
    return Formula(components(label, default if given is None else given, axes, dimension, None))
