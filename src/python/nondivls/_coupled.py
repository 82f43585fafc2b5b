"""Several equations on one mesh that read each other's solutions."""

from __future__ import annotations  # so that help() shows the types by their short names

import contextlib
import re
from typing import Any, Mapping, Optional

from ._context import Handle
from ._density import Controlled, Density
from ._equation import MATRIX_TERMS, Equation
from ._errors import ArgumentError, Error
from ._library import ffi, lib
from ._mesh import Mesh, require_mesh
from ._operation import operation
from ._outputs import Outputs
from ._progress import StatusLine
from ._run import Run
from ._session import session
from ._solution import Solution

OF_OUTPUTS = ("probes", "integrals", "fluxes", "goal")
OF_A_RUN = ("guess", "initial", "events", "output", "monitor", "start", "backward", *OF_OUTPUTS)
OF_ALL = ("accuracy", "adapt_unknowns", "time", "steps", "progress")
RESERVED = ("x", "u", "t", "tag", "h", "n", "gradient", "hessian")


class Member:
    """One of the equations of coupled(): a class such as Problem, HJB or Density, and its keywords.

    It also takes those of solve() that may differ among the members: `guess`, `initial`, `start`,
    `events`, `probes`, `integrals`, `fluxes`, `goal`, `output` and `monitor`.

    - `under`: for a Density, the name of the member whose process it follows, as in Density.under.
    - `backward`: in time, the equation has −∂u/∂t, and goes from `initial` at the end to t = 0.
      That is the default for a member that a density is under. `initial` may then read the members.
    """

    def __init__(self, kind: type[Equation], **keywords: Any) -> None:
        if not (isinstance(kind, type) and issubclass(kind, Equation)):
            raise TypeError("a Member needs a class such as Problem, HJB or Density, not "
                            f"{kind!r:.60}")
        if "mesh" in keywords:
            raise ArgumentError("coupled equations share one domain and one mesh: give it to "
                                "coupled(), and not to a Member")
        for name in keywords.keys() & set(OF_ALL):
            raise TypeError(f"`{name}` is that of all members: give it to coupled()")
        for name in keywords.keys() & {"under", "start"} if kind is not Density else ():
            raise TypeError(f"only a Density takes `{name}`")
        self._kind = kind
        self._under: Optional[str] = keywords.pop("under", None)
        self._of_run = {name: keywords.pop(name) for name in OF_A_RUN if name in keywords}
        for name in keywords.keys() - {"c", "f"} if self._under is not None else ():
            raise TypeError(f"a density takes `{name}` from the member that it is under: only c "
                            "and f are its own")
        self._keywords = keywords


def check_members(members: Mapping[str, Member]) -> None:
    if not isinstance(members, Mapping) or not members:
        raise TypeError('the members must be a dict, such as {"value": Member(HJB, ...), ...}')
    for name, member in members.items():
        if not isinstance(member, Member):
            raise TypeError(f"{name!r} must be a Member, not {member!r:.60}")
        if not isinstance(name, str) or not name.isidentifier() or name in RESERVED:
            raise ArgumentError(f"{name!r} cannot name a member, since functions read one by a "
                                f"parameter of its name, and have {', '.join(RESERVED)} already")
    for name, member in members.items():
        process = members.get(member._under or "")
        if member._under is not None and (process is None or process._kind is Density):
            raise ArgumentError(f"{name!r} is under {member._under!r}, but no member of that name "
                                "has a process")
        for taken in members.keys() & (member._keywords.get("inputs") or {}).keys():
            raise ArgumentError(f"{taken!r} is both a member and an input of {name!r}")


def create_equations(mesh: Mesh, members: Mapping[str, Member],
                     stack: contextlib.ExitStack) -> dict[str, Equation]:
    """Until it is solved, a member is an input of all the others, for which a blank stands in."""
    blanks = dict.fromkeys(members, Solution.interpolate(mesh, 0, degree=1))
    found: dict[str, Equation] = {}
    for name, member in sorted(members.items(), key=lambda item: item[1]._under is not None):
        keywords = member._keywords
        if member._under is None:
            inputs = {**(keywords.get("inputs") or {}), **blanks}
            kind: Any = member._kind
            found[name] = stack.enter_context(kind(mesh, **keywords | {"inputs": inputs}))
        else:
            found[name] = stack.enter_context(Follower(found[member._under], **keywords))
    return {name: found[name] for name in members}


class Follower(Controlled):
    """The functions of its process find the members where they do in that one's own calls."""

    def __init__(self, process: Equation, *, c: Any = 0, f: Any = 0) -> None:
        super().__init__(process, None, c, f)

    def _copy_process(self) -> Handle:
        self._process._inputs = self._inputs = self._process._inputs | self._inputs
        self._policies = self._process._formulas | dict(self._process._policies)  # for `parameters`
        return self._context.create("problem", lib.ndls_density_create_controlled,
                                    self._process._problem, None, self._turnover)


def offer_members(run: Run, names: list[str]) -> None:
    """The library puts them after the equation's own inputs."""
    equation = run.equation
    equation._inputs = {name: given for name, given in equation._inputs.items()
                        if name not in names}
    equation._prepare(bool(run.time))
    equation._input_names += names
    bits = lib.NDLS_TERM_ALL if isinstance(equation, Follower) else lib.NDLS_TERM_F
    if run.start and run.start.formulas["value"].needs & set(names):
        bits |= lib.NDLS_TERM_G
    for _, term, found in equation._all_formulas():
        if found.needs & {"t", *names} and term != "f":
            bits |= MATRIX_TERMS.get(term, lib.NDLS_TERM_G)
    equation._set("changing_terms", bits)


def run_of(equation: Equation, member: Member, **shared: Any) -> Run:
    own = member._of_run.get
    if own("monitor") and not shared["time"]:
        raise ArgumentError("the monitor of a member needs `time`")
    if isinstance(equation, Density):
        equation._start_at(own("start"), member._of_run | shared)
    return Run(equation, verify=False, adapt_tolerance=None, adapt_fraction=None, resume=False,
               guess=own("guess"), initial=own("initial"), output=own("output"),
               monitor=own("monitor"), events=own("events"),
               outputs=Outputs(*map(own, OF_OUTPUTS)), **shared)


def solve_runs(runs: dict[str, Run], handles: list[Handle],
               backward: list[bool]) -> dict[str, Solution]:
    first = next(iter(runs.values()))
    context, names = first.context, list(runs)
    for run, handle in zip(runs.values(), handles):
        run.adapt = first.adapt
        handle.set("adapt", first.adapt)
        offer_members(run, names)
    found = ffi.new("ndls_solution *[]", len(runs))
    try:
        context.call(lib.ndls_run_solve_coupled, len(runs), [each.pointer for each in handles],
                     backward, found)
    except Error as error:
        if re.search(r"equations? \d", str(error)):
            numbers = ", ".join(f"{i} is {name!r}" for i, name in enumerate(names, 1))
            getattr(error, "add_note")(f"Among the equations, {numbers}.")
        raise
    finally:
        solutions = [Handle(context, "solution", ffi.new("ndls_solution **", pointer))
                     for pointer in found if pointer]
    results = {}
    for (name, run), handle, solution in zip(runs.items(), handles, solutions):
        run.equation._follow_mesh()
        results[name] = run.finish(handle, solution)
        results[name].newton_steps = None  # the summary has the sweeps in their place
        results[name].sweeps = lib.ndls_run_report(handle.pointer).nonlinear_steps
    return results


@operation
def coupled(mesh: Mesh, members: Mapping[str, Member], *, accuracy: Optional[float] = None,
            adapt_unknowns: Optional[int] = None, time: Optional[float] = None,
            steps: Optional[int] = None, progress: Optional[bool] = None) -> dict[str, Solution]:
    """Solves several equations together, and gives their solutions under the same names.

    A function of any member may have a parameter with the name of a member, and gets its State. The
    keywords here are those of Equation.solve, and hold for all. The error is always estimated. It
    is the largest of the members', and all are doubtful if one is. `sweeps` in a solution counts
    those over the equations on the last mesh.

    Stationary densities that feed each other through c and f, and have no other source, get the
    total mass 1.
    """
    context = require_mesh(mesh)._context
    check_members(members)
    shared = dict(accuracy=accuracy, adapt_unknowns=adapt_unknowns, time=time, steps=steps)
    followed = {member._under for member in members.values() if time}
    backward = [bool(member._of_run.get("backward", name in followed))
                for name, member in members.items()]
    if not session.calls:
        session.status = StatusLine(context.rank == 0 and progress)
    with contextlib.ExitStack() as stack:
        equations = create_equations(mesh, members, stack)
        runs = {name: run_of(equations[name], members[name], members=list(members),
                             reads_at_end=is_backward and not all(backward), **shared)
                for name, is_backward in zip(members, backward)}
        handles = [stack.enter_context(run.opened()) for run in runs.values()]
        solutions = solve_runs(runs, handles, backward)
    return solutions
