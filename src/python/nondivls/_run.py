"""One call of solve(), as a run of the library."""

import contextlib
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Callable, Iterator, Optional, Sequence

import numpy as np

from ._callbacks import Target, evaluator, on_adaptive_step, on_function, on_time_step
from ._context import Handle
from ._errors import ArgumentError
from ._events import Events, add_events
from ._formulas import IN_CELLS, Scope, formula
from ._library import Pointer, integer, lib, record, text
from ._mesh import Path
from ._outputs import Outputs, take_results
from ._sensitivities import Weights, differentiate, find_fields, is_asked
from ._session import session
from ._solution import Solution

if TYPE_CHECKING:
    from ._equation import Equation


def require(condition: object, message: str) -> None:
    if not condition:
        raise ArgumentError(message)


@dataclass
class Run:
    equation: "Equation"
    accuracy: Optional[float]
    verify: bool
    adapt_tolerance: Optional[float]
    adapt_unknowns: Optional[int]
    adapt_fraction: Optional[float]
    guess: Any
    time: Optional[float]
    steps: Optional[int]
    initial: Any
    output: Optional[Path]
    resume: bool
    monitor: Optional[Callable[[Solution], Any]]
    events: Optional[Events]
    outputs: Outputs
    sensitivities: Weights = False
    derivative_fields: Weights = False
    members: Sequence[str] = ()  # of a coupled problem, which the events may read
    reads_at_end: bool = False  # and so may `initial`

    def __post_init__(self) -> None:
        """Refuses the keywords that the library would not see, or would take for absent."""
        self.context = self.equation._context
        require(self.equation._parameters or not is_asked(self.sensitivities),
                'sensitivities need `parameters`, such as {"sigma": 0.2}')
        for name in ("accuracy", "adapt_tolerance", "adapt_unknowns", "time", "steps"):
            value = getattr(self, name)
            require(value is None or 0 < value < math.inf, f"{name} must be positive, not {value}")
        self.is_adaptive = bool(self.accuracy or self.adapt_tolerance or self.adapt_unknowns)
        require(self.adapt_fraction is None or self.is_adaptive,
                "adapt_fraction needs adapt_tolerance or adapt_unknowns")
        require(self.accuracy is None or self.adapt_tolerance is self.adapt_fraction is None,
                "accuracy chooses how to refine, and takes neither adapt_tolerance nor "
                "adapt_fraction")
        require(self.monitor is None or self.is_adaptive or self.time,
                "a monitor needs an adaptive run or one in time")
        require(self.time or (self.steps is self.initial is None and not self.resume),
                "steps, initial and resume need `time`")
        require(self.time or self.events is None, "events need `time`")
        require(not self.time or self.equation._has_time, "only solve, hjb and density take `time`")
        require(not self.time or self.guess is None, "in time, give `initial` in place of `guess`")

    def show(self, borrowed: Pointer, stop: Pointer) -> None:
        """Only True stops, so that a monitor may well return a plot or a count."""
        if self.monitor:
            session.status.erase()
            answer = self.monitor(self.equation._wrap(self.context.retain("solution", borrowed)))
            stop[0] = answer is True or answer is np.True_

    def after_mesh(self, step: Pointer, solution: Pointer, stop: Pointer) -> None:
        error = (f"error {step.relative_error:.1e}" if self.accuracy
                 else f"estimator {step.estimator:.1e}")
        session.status.milestone = f"{error} with {step.unknowns:,} unknowns; "
        if not self.time:
            self.show(solution, stop)

    def after_time_step(self, step: Pointer, solution: Pointer, stop: Pointer) -> None:
        session.status.milestone = f"step {min(step.index + 1, step.count)} of {step.count}; "
        self.show(solution, stop)

    def set_refinement(self, run: Handle, monitor: Target) -> Handle:
        adapt = self.context.create("adapt", lib.ndls_adapt_create, self.context.pointer)
        adapt.set("tolerance", self.adapt_tolerance or 0)
        adapt.set("max_unknowns", integer("adapt_unknowns", self.adapt_unknowns or 0))
        if self.adapt_fraction is not None:
            adapt.set("fraction", self.adapt_fraction)
        adapt.set("monitor", on_adaptive_step, monitor.user)
        run.set("adapt", adapt)
        run.set("accuracy", self.accuracy or 0)
        return adapt

    @contextlib.contextmanager
    def opened(self) -> Iterator[Handle]:
        """Holds the callbacks. Some refer to `self`, which would form a cycle if it held them."""
        equation, start = self.equation, self.initial if self.time else self.guess
        run = self.context.create("run", lib.ndls_run_create, equation._problem)
        of_meshes, of_steps = Target(self.after_mesh), Target(self.after_time_step)
        targets: list[Target] = []
        adapt = self.adapt = self.set_refinement(run, of_meshes) if self.is_adaptive else None
        run.set("verify", bool(self.verify))
        run.set("output", None if self.output is None else os.fsencode(self.output),
                bool(self.resume))
        self.start: Optional[Target] = None
        if isinstance(start, Solution):
            run.set("start", start._handle)
        elif self.initial is not None:
            names = (*IN_CELLS, *self.members) if self.reads_at_end else IN_CELLS
            value = formula("initial", start, Scope(equation.mesh._handle, names,
                                                    parameters=equation._parameters))
            inputs = equation._input_names if self.reads_at_end else ()
            self.start = Target(evaluator(value, None, inputs), {"value": value})
            run.set("initial", on_function, self.start.user)
            targets.append(self.start)
        elif start is not None:
            guess = Solution.interpolate(equation.mesh, start, degree=equation.degree)
            run.set("start", guess._handle)
        if self.events is not None:
            targets += add_events(run, equation.mesh._handle, self.events, equation._parameters,
                                  equation._input_names if self.members else (), self.members)
        if self.time:
            run.set("time", self.time, integer("steps", self.steps or 0))
            if self.output or self.monitor or not adapt:  # it costs an accuracy one more run
                run.set("time_monitor", on_time_step, of_steps.user)
        self.outputs.add_to(run, equation, bool(self.time))
        self.check_parameters([*self.outputs.targets, *targets])
        yield run

    def go(self) -> Solution:
        with self.opened() as run:
            self.equation._prepare(bool(self.time))
            return self.finish(run, self.context.create("solution", lib.ndls_run_solve, run))

    def finish(self, run: Handle, found: Handle) -> Solution:
        solution = self.equation._wrap(found)
        take_results(run, solution)
        self.describe(solution, lib.ndls_run_report(run.pointer), self.adapt)
        if is_asked(self.sensitivities):
            differentiate(run, self.equation, self.start, self.sensitivities, solution)
        if is_asked(self.derivative_fields):
            find_fields(run, self.derivative_fields, solution)
        return solution

    def check_parameters(self, targets: list[Target]) -> None:
        equation = self.equation
        formulas = [*(found for _, _, found in equation._all_formulas()),
                    *equation._policies.values(),
                    *(found for target in targets for found in target.formulas.values())]
        for name in equation._parameters:
            require(any(name in found.needs for found in formulas),
                    f"no function takes the parameter `{name}`, as lambda x, {name}: ... would")

    def describe(self, solution: Solution, summary: Pointer, adapt: Optional[Handle]) -> None:
        if adapt:
            solution.stop = text(lib.ndls_adapt_stop_name(summary.stop))
            solution.history = [record(lib.ndls_adapt_history(adapt.pointer, step))
                                for step in range(lib.ndls_adapt_step_count(adapt.pointer))]
        if summary.is_resumed and not summary.time_steps:  # nothing was left to solve
            return
        solution.report = record(lib.ndls_problem_report(self.equation._problem))
        solution.solver = solution.report.solver = text(lib.ndls_solver_name(summary.solver))
        solution.iterations = summary.iterations
        solution.newton_steps = None if self.equation._is_linear else summary.nonlinear_steps
        solution.time_steps = summary.time_steps or None
