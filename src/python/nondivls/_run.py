"""One call of solve(): once, adaptively, or in time."""

import math
import os
import tempfile
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Callable, Optional

import numpy as np

from ._callbacks import Target, on_adaptive_step, on_function, on_time_step
from ._context import Handle
from ._errors import ArgumentError, FileError
from ._library import Pointer, integer, lib, record, text
from ._mesh import Path
from ._session import session
from ._solution import Solution, refuse_mesh_file, target_for

if TYPE_CHECKING:
    from ._equation import Equation

# Without `steps`, a series gets at most about so many of the steps that an accuracy asks for.
MOST_FRAMES = 100
# The share of a step by which rounding may make the rest of the time too long.
ROUNDING = 1e-6


def require(condition: object, message: str) -> None:
    if not condition:
        raise ArgumentError(message)


def check_output_path(path: Path) -> None:
    """A mistyped path should not cost a whole solve."""
    refuse_mesh_file(path)
    try:
        if os.path.isdir(path):
            raise IsADirectoryError(0, "Is a directory")
        tempfile.TemporaryFile(dir=os.path.dirname(path) or ".").close()
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None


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

    def __post_init__(self) -> None:
        self.context = self.equation._context
        self.is_adaptive = any(limit is not None for limit in
                               (self.accuracy, self.adapt_tolerance, self.adapt_unknowns))
        self.series: Optional[Handle] = None
        self.resumed: Optional[Solution] = None
        self.iterations = self.newton_steps = self.time_steps = 0
        self.check_refinement()
        self.check_time()

    def check_refinement(self) -> None:
        for name in ("adapt_tolerance", "adapt_unknowns", "time", "steps"):
            value = getattr(self, name)
            require(value is None or 0 < value < math.inf, f"{name} must be positive, not {value}")
        require(self.accuracy is None or 0 < self.accuracy < 1,
                f"accuracy is a share of max |u| below 1, such as 1e-3, not {self.accuracy}")
        require(self.adapt_fraction is None or self.is_adaptive,
                "adapt_fraction needs adapt_tolerance or adapt_unknowns")
        require(self.accuracy is None or self.adapt_tolerance is self.adapt_fraction is None,
                "accuracy chooses how to refine, and takes neither adapt_tolerance nor "
                "adapt_fraction")
        require(self.monitor is None or self.is_adaptive or self.time,
                "a monitor needs an adaptive run or one in time")

    def check_time(self) -> None:
        if self.time is None:
            require(self.steps is None and self.initial is None and not self.resume,
                    "steps, initial and resume need `time`")
            return
        require(self.equation._has_time, "only solve and hjb take `time`")
        require(self.steps or self.accuracy, "time needs `steps`, or `accuracy` to choose them")
        require(self.accuracy or not self.is_adaptive,
                "in time, only `accuracy` refines the mesh; adapt_unknowns may be its budget")
        require(not self.equation._is_ergodic,
                "ergodic is for a stationary problem: in time, `initial` fixes u")
        require(self.guess is None, "in time, give `initial` in place of `guess`")
        require(self.output or not self.resume, "resume needs `output`, the series to go on with")

    def go(self) -> Solution:
        if self.output is not None:
            path: Path = self.output
            self.context.together(lambda: None if self.context.rank else check_output_path(path))
        return self.solve_stationary() if self.time is None else self.evolve(self.time)

    def wrap(self, borrowed: Pointer) -> Solution:
        return self.complete(self.context.retain("solution", borrowed))

    def complete(self, handle: Handle) -> Solution:
        solution = Solution._on(self.equation._mesh, handle)
        self.equation._add_fields(solution)
        return solution

    def show(self, solution: Solution, stop: Pointer) -> None:
        """Only True stops, so that a monitor may well return a plot or a count."""
        if self.monitor:
            session.status.erase()
            answer = self.monitor(solution)
            stop[0] = answer is True or answer is np.True_

    def after_mesh(self, step: Pointer, solution: Pointer, stop: Pointer) -> None:
        error = (f"error {step.relative_error:.1e}" if self.accuracy
                 else f"estimator {step.estimator:.1e}")
        session.status.milestone = f"{error} with {step.unknowns:,} unknowns; "
        if self.monitor and self.time is None:
            self.show(self.wrap(solution), stop)

    def make_adapt(self, monitor: Target) -> Optional[Handle]:
        if not self.is_adaptive:
            return None
        adapt = self.context.create("adapt", lib.ndls_adapt_create, self.context.pointer)
        if self.adapt_tolerance is not None:
            self.context.call(lib.ndls_adapt_set_tolerance, adapt, self.adapt_tolerance)
        if self.adapt_unknowns is not None:
            self.context.call(lib.ndls_adapt_set_max_unknowns, adapt,
                              integer("adapt_unknowns", self.adapt_unknowns))
        if self.adapt_fraction is not None:
            self.context.call(lib.ndls_adapt_set_fraction, adapt, self.adapt_fraction)
        self.context.call(lib.ndls_adapt_set_monitor, adapt, on_adaptive_step, monitor.user)
        return adapt

    def on_present_space(self, given: Any) -> Solution:
        mesh, degree = self.equation.mesh, self.equation.degree
        if not isinstance(given, Solution):
            return Solution.interpolate(mesh, given, degree=degree)
        is_there = given.mesh == mesh and given.degree == degree
        return given if is_there else given.transfer(mesh, degree=degree)

    def solve_stationary(self) -> Solution:
        equation, monitor = self.equation, Target(self.after_mesh)
        adapt = self.make_adapt(monitor)
        guess = None if self.guess is None else self.on_present_space(self.guess)._handle
        equation._prepare(None)
        if guess and equation._is_linear:
            equation._set("guess", guess)
        start = [] if equation._is_linear else [guess]
        name, limits = (("solve_accurately", [self.accuracy, adapt]) if self.accuracy else
                        ("solve_adaptive", [adapt]) if adapt else ("solve", []))
        prefix = f"ndls_{equation._handle.kind}_"
        solution = self.complete(self.context.create("solution", getattr(lib, prefix + name),
                                                     equation._handle, *limits, *start))
        self.count_last_solve()
        self.describe(solution, adapt)
        if self.verify and not self.accuracy:
            self.context.number(getattr(lib, prefix + "verify"), equation._handle, solution._handle)
        if self.output is not None:
            solution.write(self.output)
        return solution

    def count_last_solve(self) -> None:
        pointer = self.equation._handle.pointer
        if self.equation._is_linear:
            self.iterations = lib.ndls_problem_report(pointer).iterations
        else:
            self.newton_steps = lib.ndls_nonlinear_step_count(pointer)
            self.iterations = sum(lib.ndls_nonlinear_history(pointer, step).iterations
                                  for step in range(self.newton_steps))

    def describe(self, solution: Solution, adapt: Optional[Handle]) -> None:
        if adapt:
            self.describe_adaptivity(solution, adapt.pointer)
        solution.report = record(lib.ndls_problem_report(self.equation._problem))
        solution.solver = text(lib.ndls_solver_name(solution.report.solver))
        solution.report.solver = solution.solver
        solution.iterations = self.iterations
        solution.steps = None if self.equation._is_linear else self.newton_steps
        solution.time_steps = self.time_steps or None

    def describe_adaptivity(self, solution: Solution, adapt: Pointer) -> None:
        solution.stop = text(lib.ndls_adapt_stop_name(lib.ndls_adapt_stop_reason(adapt)))
        solution.history = [record(lib.ndls_adapt_history(adapt, step))
                            for step in range(lib.ndls_adapt_step_count(adapt))]
        first, last = solution.history[0], solution.history[-1]
        self.iterations, self.newton_steps = last.iterations, last.nonlinear_steps
        self.time_steps = last.time_steps
        if self.adapt_unknowns and first.unknowns > self.adapt_unknowns:
            self.context.warn("the first mesh has more unknowns than adapt_unknowns, and was not "
                              "refined")
        if self.adapt_tolerance and solution.stop not in ("tolerance", "monitor"):
            self.context.warn(f"the estimator is still above adapt_tolerance: the run stopped for "
                              f"the reason {solution.stop!r}")

    def open_series(self, path: Path, end: float) -> None:
        context = self.context
        if not self.resume:
            self.series = context.create("series", lib.ndls_series_create, context.pointer,
                                         os.fsencode(path))
            return
        last = Handle(context, "solution")
        self.series = context.create("series", lib.ndls_series_resume, context.pointer,
                                     os.fsencode(path), math.inf, last.slot)
        if not last.pointer:
            context.warn(f"{path} has no step to go on from, so the run starts afresh")
            return
        self.resumed = Solution._of(context, last, ())
        require(self.resumed.time <= end,
                f"the series has reached the time {self.resumed.time}, which is beyond {end}")
        self.take_mesh_of(self.resumed)
        if self.steps:  # they count from the start, so that a run goes on with the same steps
            start = self.initial.time if isinstance(self.initial, Solution) else 0
            share = (end - self.resumed.time) / (end - start)
            self.steps = max(1, math.ceil(self.steps * share - ROUNDING))

    def take_mesh_of(self, resumed: Solution) -> None:
        """The series may have been refined to an accuracy."""
        own, given = resumed.mesh, self.equation.mesh
        require(own.dimension == given.dimension,
                f"cannot resume {self.output}: its mesh is not in {given.dimension}D")
        if own.cell_count < given.cell_count or not math.isclose(own.measure, given.measure,
                                                                 rel_tol=0.01):
            self.context.warn("resume goes on with the mesh of the series, which is not the given")
        self.equation._move(own, max(resumed.degree, self.equation.degree))

    def after_time_step(self, step: Pointer, borrowed: Pointer, stop: Pointer) -> None:
        session.status.milestone = f"step {min(step.index + 1, step.count)} of {step.count}; "
        self.iterations += step.iterations
        self.newton_steps += step.nonlinear_steps
        self.time_steps = step.index
        if not (self.series or self.monitor):
            return
        solution = self.wrap(borrowed)
        self.show(solution, stop)
        if any(self.context.gather(stop[0])) and not self.accuracy:
            return  # the last step is written once it has been verified
        stride = 1 + (step.count - 1) // (self.steps or MOST_FRAMES)
        is_new = step.index > 0 or not self.resumed
        if self.series and is_new and step.index < step.count and step.index % stride == 0:
            self.context.call(lib.ndls_series_append, self.series, solution._handle)

    def start_evolution(self, initial: Target) -> Handle:
        suffix = "" if self.equation._is_linear else "_nonlinear"
        if isinstance(first := self.resumed or self.initial, Solution):
            return self.context.create(
                "evolution", getattr(lib, f"ndls_evolution_create{suffix}"), self.equation._handle,
                lib.NDLS_SCHEME_BDF2, self.on_present_space(first)._handle)
        return self.context.create(
            "evolution", getattr(lib, f"ndls_evolution_start{suffix}"), self.equation._handle,
            None if first is None else on_function, initial.user)

    def evolve(self, end: float) -> Solution:
        context = self.context
        of_steps, of_meshes = Target(self.after_time_step), Target(self.after_mesh)
        initial = target_for(self.equation.mesh, "initial",
                             None if isinstance(self.initial, Solution) else self.initial, None)
        if self.output is not None:
            self.open_series(self.output, end)
        if self.resumed and self.resumed.time == end:
            return self.resumed
        adapt = self.make_adapt(of_meshes)
        self.equation._prepare(end)
        evolution = self.start_evolution(initial)
        if self.series or self.monitor or not adapt:  # it costs a run to an accuracy one more run
            context.call(lib.ndls_evolution_set_monitor, evolution, on_time_step, of_steps.user)
        steps = integer("steps", self.steps or 0)
        if adapt:
            context.call(lib.ndls_evolution_run_accurately, evolution, end, steps, self.accuracy,
                         adapt)
        else:
            context.call(lib.ndls_evolution_run, evolution, end, steps)
        solution = self.wrap(lib.ndls_evolution_solution(evolution.pointer))
        self.describe(solution, adapt)
        if self.verify and not adapt:
            context.number(lib.ndls_evolution_verify, evolution)
        if self.series and not (self.resumed and self.resumed.time == solution.time):
            context.call(lib.ndls_series_append, self.series, solution._handle)
        return solution
