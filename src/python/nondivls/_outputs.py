"""The numbers that a run gives: `probes`, `integrals` and `fluxes`, and its `goal` among them."""

from typing import TYPE_CHECKING, Any, Iterable, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from ._batch import ITERATE, Batch
from ._callbacks import Target, call_on_batch, store
from ._context import Handle
from ._errors import ArgumentError
from ._formulas import IN_CELLS, Coefficient, Formula, Scope, formula
from ._groups import Groups, tags_of
from ._library import Pointer, address, copy, lib
from ._session import callback
from ._solution import QUANTITIES, Solution, points_in

if TYPE_CHECKING:
    from ._equation import Equation

Integrals = Union[Coefficient, Sequence[Coefficient]]
Goal = Union[str, Iterable[str]]

on_integrand = callback("ndls_integrand_fn")(call_on_batch)


def as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, (list, np.ndarray, range)) else [given]


def integrand_of(value: Formula, inputs: list[str]) -> Target:
    """The quadrature also tries values of u at which a function may be undefined."""
    def evaluate(at: Pointer, solution: Pointer, values: Pointer) -> None:
        batch = Batch(at, inputs, solution)
        with np.errstate(all="ignore"):
            store(values, value(batch), batch)
    return Target(evaluate, {"value": value})


def bits_of(goal: Optional[Goal]) -> int:
    names = goal.replace(",", " ").split() if isinstance(goal, str) else list(goal or ())
    for name in names:
        if name not in QUANTITIES:
            raise ArgumentError(f"goal must be one of {', '.join(QUANTITIES)}, or a list of "
                                f"those, not {name!r}")
    return sum(QUANTITIES[name] for name in set(names))


class Outputs:
    """The run can reach the integrands while this lives."""

    def __init__(self, probes: Optional[ArrayLike], integrals: Optional[Integrals],
                 fluxes: Optional[Sequence[Groups]], goal: Optional[Goal]) -> None:
        self.probes, self.goal = probes, bits_of(goal)
        self.integrals = list(integrals) if isinstance(integrals, tuple) else as_list(integrals)
        self.fluxes = as_list(fluxes)
        self.targets: list[Target] = []

    def add_to(self, run: Handle, equation: "Equation", in_time: bool) -> None:
        mesh, call = equation.mesh, run.context.call
        if self.probes is not None:
            points = points_in(mesh.dimension, "probes", self.probes)
            call(lib.ndls_run_add_probes, run, points.size // mesh.dimension, address(points))
        names = (*ITERATE, *IN_CELLS, *filter(str.isidentifier, equation._inputs))
        for number, given in enumerate(self.integrals, 1):
            scope = Scope(mesh._handle, names, parameters=equation._parameters)
            value = formula(f"integral {number}", given, scope)
            if not in_time and "t" in value.needs and "t" not in equation._inputs:
                raise TypeError(f"integral {number} has the parameter `t`, but no `time` is given")
            self.targets.append(integrand_of(value, equation._input_names))
            call(lib.ndls_run_add_integral, run, on_integrand, self.targets[-1].user)
        for groups in self.fluxes:
            tags = tags_of("fluxes", mesh._handle.pointer, lib.NDLS_ENTITY_FACET, groups)
            tags = [lib.NDLS_ALL_FACETS] if tags is None else tags
            call(lib.ndls_run_add_flux, run, len(tags), tags)
        run.set("goal", self.goal)


def take_results(run: Handle, solution: Solution) -> None:
    """Gives the solution the members of the command's JSON."""
    members = {"probes": ("probes", "probe_errors"), "integrals": ("integrals", "integral_errors"),
               "gradients": ("probe_gradients", "gradient_errors"),
               "fluxes": ("fluxes", "flux_errors")}
    for kind, bit in QUANTITIES.items():
        results, d = lib.ndls_run_results(run.pointer, bit), solution.mesh.dimension
        if results.count == 0:
            continue
        if kind not in members:
            setattr(solution, f"{kind}_error", results.errors[0])
            continue
        shape = (results.count // d, d) if kind == "gradients" else (results.count,)
        for name, numbers in zip(members[kind], (results.values, results.errors)):
            setattr(solution, name, copy(numbers, *shape))
