"""Warns of an A that is not elliptic, which most often has the wrong sign."""

from typing import Any, Iterable, Mapping, Sequence

from ._batch import Batch
from ._callbacks import Target, on_terms, store
from ._context import Context, Handle
from ._formulas import Formula
from ._library import Pointer, ffi, lib


def check_ellipticity(context: Context, space: Pointer, time: float, A: Formula,
                      inputs: Mapping[str, Handle], controls: Iterable[dict[str, Any]],
                      may_be_singular: bool) -> None:
    """Examines A under each of the controls, and warns at most once."""
    names = list(inputs)
    control: dict[str, Any] = {}

    def evaluate(at: Pointer, out: Pointer) -> None:
        batch = Batch(at, names)
        batch.constants = control
        store(out.A, A(batch), batch)

    target = Target(evaluate)
    coefficient = context.create("coefficient", lib.ndls_coefficient_create, context.pointer,
                                 on_terms, target.user)
    problem = context.create("problem", lib.ndls_problem_create, space, coefficient)
    context.call(lib.ndls_problem_set_time, problem, time)
    context.call(lib.ndls_problem_set_inputs, problem, len(names),
                 [handle.pointer for handle in inputs.values()])
    dimension = lib.ndls_mesh_dimension(lib.ndls_space_mesh(space))
    found, singular = ffi.new("ndls_ellipticity **"), ""
    for control in controls:
        context.call(lib.ndls_problem_ellipticity, problem, found)
        place = describe(list(found[0].min_point)[:dimension], control)
        if found[0].indefinite_measure > 0:
            context.warn(f"A is not elliptic: it has a negative eigenvalue at {place}. The "
                         "equation has its minus sign built in: for -Laplace u = f, A is the "
                         "identity")
            return
        if found[0].degenerate_measure > 0:
            singular = singular or place
    if singular and not may_be_singular:
        context.warn(f"A is not strictly elliptic: it is singular at {singular}")


def describe(point: Sequence[float], control: Mapping[str, Any]) -> str:
    under = "".join(f", {name} = {value}" for name, value in control.items())
    return f"({', '.join(f'{x:g}' for x in point)}){under}"
