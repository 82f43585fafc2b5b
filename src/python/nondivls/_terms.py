"""The keyword `terms`: one function that returns A, b, c and f."""

import functools
import inspect
import operator
from typing import Any, Callable, Optional, cast

from . import _keywords
from ._batch import Batch
from ._context import Resource
from ._errors import ArgumentError
from ._formulas import Formula, Function, Scope
from ._shapes import MATRIX, SCALAR, VECTOR, components

AXES = {"A": MATRIX, "b": VECTOR, "c": SCALAR, "f": SCALAR}
KEYWORD = inspect.Parameter("terms", inspect.Parameter.KEYWORD_ONLY, default=None,
                            annotation="Optional[Callable[..., Any]]")


class Joint(Function):
    """Has the components of all four terms in a row."""

    def __call__(self, batch: Batch) -> list[Any]:
        """A batch keeps its arguments, so new objects mean another control or parameter."""
        arguments = list(self.arguments(batch).values())
        before, parts = batch.results.get(self, (None, None))
        if before is None or not all(map(operator.is_, arguments, before)):
            parts = super().__call__(batch)
            batch.results[self] = arguments, parts
        return parts

    def split(self, value: Any, batch: Batch) -> list[Any]:
        if not isinstance(value, (tuple, list)) or len(value) != len(AXES):
            found = (f"{len(value)} values" if isinstance(value, (tuple, list)) else
                     f"one {type(value).__name__}")
            raise ArgumentError(f"terms returned {found}, but must return the tuple (A, b, c, f)")
        return [part for (name, axes), term in zip(AXES.items(), value) for part in components(
            f"{name} of terms", term, axes, batch.dimension, batch.count)]


class Share(Formula):
    """One term of a Joint."""

    is_constant = False

    def __init__(self, joint: Joint, name: str) -> None:
        self.joint, self.needs = joint, joint.needs
        self.before = [*AXES.values()][:[*AXES].index(name)]
        self.axes = AXES[name]

    def __call__(self, batch: Batch) -> list[Any]:
        first = sum(batch.dimension**axes for axes in self.before)
        return self.joint(batch)[first:first + batch.dimension**self.axes]


class Terms:
    """Stands for each of A, b, c and f, until their scope is known."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.joint: Optional[Joint] = None

    def share(self, name: str, scope: Scope) -> Share:
        self.joint = self.joint or Joint("terms", self.function, SCALAR, scope)
        return Share(self.joint, name)


def spread(keywords: dict[str, Any]) -> dict[str, Any]:
    """Replaces `terms` by the four keywords."""
    rest = dict(keywords)
    function = rest.pop("terms", None)
    if function is None:
        return rest
    if not callable(function) or isinstance(function, Resource):
        raise TypeError(f"terms must be a function that returns (A, b, c, f), not {function!r:.60}")
    for name in sorted(rest.keys() & AXES.keys()):
        raise ArgumentError(f"terms gives A, b, c and f, so `{name}` cannot be given too")
    return rest | dict.fromkeys(AXES, Terms(function))


def takes_terms(function: _keywords.Function) -> _keywords.Function:
    """Adds the keyword to a function that has A, b, c and f, and then `**options`."""
    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **spread(keywords))

    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    parameters.insert(list(signature.parameters).index("f") + 1, KEYWORD)
    setattr(run, "__signature__", signature.replace(parameters=parameters))
    return cast(_keywords.Function, run)
