"""The derivatives of a run's results: by its `parameters`, and by its data as fields."""

from __future__ import annotations  # so that help() shows the types by their short names

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Callable, Mapping, Optional, Union

import numpy as np
from numpy.typing import ArrayLike

from ._batch import ITERATE, Batch, frozen
from ._callbacks import Target, call_on_batch, targets
from ._context import Handle
from ._errors import ArgumentError
from ._formulas import Formula
from ._library import Array, Pointer, address, ffi, lib, reals, view
from ._parameters import Evaluate, Variation
from ._session import callback
from ._solution import Solution

if TYPE_CHECKING:
    from ._equation import Equation

Weights = Union[bool, ArrayLike, Callable[[Solution], ArrayLike]]

on_pullback = callback("ndls_pullback_fn")(call_on_batch)

RESULTS = lib.NDLS_QUANTITY_PROBES | lib.NDLS_QUANTITY_INTEGRALS | lib.NDLS_QUANTITY_CONSTANT
OF_EQUATION = {lib.NDLS_DATUM_DENSITY: "f", lib.NDLS_DATUM_DIRICHLET: "g",
               lib.NDLS_DATUM_OBSTACLE: "obstacle", lib.NDLS_DATUM_CEILING: "ceiling"}
RESIDUALS = {"F": "f", "G": "value"}  # the member that stands for minus each
NUDGE = 1e-3  # a share of the state, over which a residual is about linear
BENDS = {lib.NDLS_DATUM_OBSTACLE: -1, lib.NDLS_DATUM_CEILING: 1}  # of a kink that u may rest on


@dataclass(frozen=True, eq=False)
class DerivativeFields:
    """dQ = ∫ (A:dA + b·db + c dc + f df) + ∫ g dg over the boundary, for one number Q.

    Each field is a Solution. A, b and c are None for Monge–Ampère's equation.
    """

    A: Optional[list[list[Solution]]]
    b: Optional[list[Solution]]
    c: Optional[Solution]
    f: Solution
    g: Solution


def factors_of(row: Pointer, member: str, d: int, count: int) -> list[Array]:
    """In the order of a formula's components."""
    if member in RESIDUALS:
        return [-view(getattr(row, RESIDUALS[member]), count)]
    found = getattr(row, member)
    if member == "A":
        return [view(found[i][j], count) for i in range(d) for j in range(d)]
    return [view(found[i], count) for i in range(d)] if member in ("b", "beta") else \
        [view(found, count)]


class Pullback:
    """Differentiates the functions that take parameters, by differences."""

    def __init__(self, equation: Equation, initial: Optional[Target]) -> None:
        self.equation, self.initial = equation, initial
        values = equation._parameters
        self.variations = {name: Variation(values, name) for name in values}
        self.values = np.concatenate([each.flat for each in self.variations.values()])
        ends = np.cumsum([each.flat.size for each in self.variations.values()])
        self.places = {name: slice(end - each.flat.size, end)
                       for (name, each), end in zip(self.variations.items(), ends)}
        self.jumping: set[str] = set()
        self.jumps_with_u: set[str] = set()  # of RESIDUALS
        self.offset: Union[Array, float] = 0  # that the values of this batch get

    def formulas_of(self, by: Pointer) -> Mapping[str, Formula]:
        """By the members of a row."""
        own = self.equation._formulas
        if by.datum == lib.NDLS_DATUM_TERMS:
            return {name: own[name] for name in ("A", "b", "c", "f", "F") if name in own}
        if by.datum in OF_EQUATION:
            return {"value": own[OF_EQUATION[by.datum]]}
        owner = self.initial if by.datum == lib.NDLS_DATUM_INITIAL else \
            targets[int(ffi.cast("intptr_t", by.owner))]
        given = owner.formulas if owner else {}
        return {"value" if name == "g" else name: found for name, found in given.items()}

    def __call__(self, at: Pointer, by: Pointer) -> None:
        batch = Batch(at, self.equation._input_names if at.input_count else (), by.state)
        formulas, self.offset = self.formulas_of(by), 0
        policies = self.equation._policies if by.datum == lib.NDLS_DATUM_TERMS else {}
        with np.errstate(all="ignore"):
            for name in formulas.keys() & RESIDUALS:
                self.offset = size_of_terms(formulas[name], batch)
                if jumps_with_state(formulas[name], batch, self.offset):
                    self.jumps_with_u.add(name)
            if not by.control:
                return self.pull(batch, by, formulas, policies, None)
            controls = view(by.control, batch.count, np.int32)
            for control in np.unique(controls):
                batch.constants = self.equation._combinations[control]
                self.pull(batch, by, formulas, {}, controls == control)

    def pull(self, batch: Batch, by: Pointer, formulas: Mapping[str, Formula],
             policies: Mapping[str, Formula], chosen: Optional[Array]) -> None:
        for name, variation in self.variations.items():
            steering = {control for control, policy in policies.items() if name in policy.needs}
            moved = {member: found for member, found in formulas.items()
                     if name in found.needs or steering & found.needs}
            if not moved or name in self.jumping:
                continue
            factors = np.array([[factor for member in moved for factor in factors_of(
                by.rows[r], member, batch.dimension, batch.count)] for r in range(by.row_count)])
            factors = factors if chosen is None else factors * chosen
            counts = factors.any(axis=0)
            if not counts.any():
                continue
            steer(batch, policies)
            evaluate = evaluator_of(batch, moved, {}, counts, self.offset)
            if any(name in found.needs for found in moved.values()) and moves_edge(
                    variation, evaluate, any("t" in found.needs for found in moved.values()),
                    BENDS.get(by.datum, 0), batch["h"].max()):
                self.jumping.add(name)
            if steering:
                evaluate = evaluator_of(batch, moved, policies, counts, self.offset)
            sums = np.zeros((by.row_count, variation.flat.size))
            for index, slope in variation.slopes(evaluate):
                sums[:, index] = factors.reshape(by.row_count, -1) @ slope.ravel()
            for r in range(by.row_count):
                view(by.rows[r].sums, self.values.size)[self.places[name]] += sums[r]


def moves_edge(variation: Variation, evaluate: Evaluate, reads_time: bool, bend: float,
               width: float = 0) -> bool:
    """A function need not cope with parameters that are that far off."""
    with contextlib.suppress(Exception):
        return any(variation.moves_edge(evaluate, reads_time, each, width) for each in {0, bend})
    return False


def size_of_terms(residual: Formula, batch: Batch) -> Array:
    """A residual is about zero, which hides how far it is rounded. With this added, that shows."""
    value, size = residual(batch)[0], np.zeros(batch.count)
    for name in residual.needs.intersection(ITERATE):
        own = batch[name]
        unequal = 1 + np.indices(own.shape)[:-1].sum(0)**2  # so that no terms cancel
        batch.known[name] = frozen(own * (1 + NUDGE * unequal))
        size += np.nan_to_num(abs(residual(batch)[0] - value) / NUDGE, posinf=0)
        batch.known[name] = own
    return size


def jumps_with_state(residual: Formula, batch: Batch, offset: Array) -> bool:
    """Any parameter would move such a jump. Only what changes its sign anyway is led through 0."""
    own = {name: batch[name] for name in residual.needs.intersection(ITERATE)}
    sizes = {name: np.where(part.min(-1, keepdims=True) * part.max(-1, keepdims=True) < 0,
                            abs(part).max(-1, keepdims=True), part) for name, part in own.items()}
    share = {"share": 0.0}

    def evaluate() -> Array:
        batch.known |= {name: frozen(own[name] + share["share"] * sizes[name]) for name in own}
        return np.atleast_2d(residual(batch)[0] + offset)

    found = moves_edge(Variation(share, "share"), evaluate, False, 0)
    batch.known |= own
    return found


def steer(batch: Batch, policies: Mapping[str, Formula]) -> None:
    batch.known |= {name: np.array(np.broadcast_to(policy(batch)[0], batch.count))
                    for name, policy in policies.items()}


def evaluator_of(batch: Batch, formulas: Mapping[str, Formula], policies: Mapping[str, Formula],
                 counts: Array, offset: Union[Array, float]) -> Evaluate:
    """It gives 0 for the values that do not count."""
    def evaluate() -> Array:
        steer(batch, policies)
        table = np.zeros(counts.shape)
        parts = (part for found in formulas.values() for part in found(batch))
        for row, part, wanted in zip(table, parts, counts):
            np.copyto(row, part + offset, where=wanted)
        return table
    return evaluate


def is_asked(given: Weights) -> bool:
    return given is not False and given is not np.False_ and given is not None


def weights_of(label: str, given: Weights, solution: Solution) -> Optional[Array]:
    """That of an ergodic constant may be left out."""
    if given is True or given is np.True_:
        return None
    weights = reals(label, given(solution) if callable(given) else given).ravel()
    count, has_constant = count_results(solution)
    if weights.size not in (count, count + has_constant):
        raise ArgumentError(f"{label} has {weights.size} weights, but the run has {count} probes "
                            "and integrals" + " and its constant" * has_constant)
    return np.concatenate([weights, np.zeros(count + has_constant - weights.size)])


def count_results(solution: Solution) -> tuple[int, bool]:
    return (sum(len(values) for values in (solution.probes, solution.integrals)
                if values is not None), solution.constant_error is not None)


def tables_of(pullback: Pullback, numbers: Array, columns: Any) -> dict[str, Any]:
    """The results go last, after any axes of a parameter."""
    found = {}
    for name, variation in pullback.variations.items():
        part = numbers[pullback.places[name], columns]
        part = part.reshape(np.shape(variation.own) + part.shape[1:])
        found[name] = part.copy() if part.ndim else float(part)
    return found


def differentiate(run: Handle, equation: Equation, initial: Optional[Target], given: Weights,
                  solution: Solution) -> None:
    """Gives the solution the members of the command's JSON."""
    weights, pullback = weights_of("sensitivities", given, solution), Pullback(equation, initial)
    count, has_constant = count_results(solution)
    width = count + has_constant if weights is None else 1
    slopes, errors = np.empty((2, pullback.values.size, width))
    target = Target(pullback)
    texts = [ffi.new("char[]", name.encode()) for each in pullback.variations.values()
             for name in each.entry_names()]
    names = ffi.new("const char *[]", texts)
    parameters = ffi.new("ndls_parameters *", [pullback.values.size, address(pullback.values),
                                               on_pullback, target.user, names])
    run.context.call(lib.ndls_run_differentiate, run, solution._handle, RESULTS, address(weights),
                     parameters, address(slopes), address(errors))
    for name in sorted(set().union(*run.context.gather(pullback.jumping))):
        slopes[pullback.places[name]] = errors[pullback.places[name]] = np.nan
        run.context.warn(f"the parameter `{name}` moves a jump of the data, or a kink of a bound "
                         "that u rests on, so its sensitivities are unknown. Smooth that, as by "
                         "tanh((x - K) / width) or hypot(x - K, width)")
    for name in sorted(set().union(*run.context.gather(pullback.jumps_with_u))):
        slopes[:] = errors[:] = np.nan
        run.context.warn(f"{'F' if name == 'F' else 'a condition'} jumps as u or its derivatives "
                         "change, so the sensitivities are unknown. Smooth that, as by tanh")
    columns = slice(count) if weights is None else 0
    solution.sensitivities = tables_of(pullback, slopes, columns)
    solution.sensitivity_errors = tables_of(pullback, errors, columns)
    if has_constant and weights is None:
        solution.constant_sensitivities = tables_of(pullback, slopes, count)
        solution.constant_sensitivity_errors = tables_of(pullback, errors, count)


def find_fields(run: Handle, given: Weights, solution: Solution) -> None:
    weights = weights_of("derivative_fields", given, solution)
    found, axes = ffi.new("ndls_derivative_fields *"), range(solution.mesh.dimension)
    run.context.call(lib.ndls_run_derivative_fields, run, solution._handle, RESULTS,
                     address(weights), found)

    def own(field: Pointer) -> Solution:
        return Solution._on(solution.mesh,
                            Handle(run.context, "solution", ffi.new("ndls_solution **", field)))

    solution.derivative_fields = DerivativeFields(
        [[own(found.A[i][j]) for j in axes] for i in axes] if found.c else None,
        [own(found.b[i]) for i in axes] if found.c else None, own(found.c) if found.c else None,
        own(found.f), own(found.g))
