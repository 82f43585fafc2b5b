"""What all kinds of problem share: their data, their settings, and one solve."""

from __future__ import annotations  # so that help() shows the types by their short names

import contextlib
from typing import Any, Callable, Iterable, Iterator, Mapping, Optional, Sequence

from numpy.typing import ArrayLike

from ._batch import ITERATE
from ._boundary import KINDS, Conditions, Side, sides_of
from ._callbacks import Target, evaluator, on_function
from ._context import Handle, Resource
from ._errors import ArgumentError
from ._events import Events
from ._formulas import IN_CELLS, Coefficient, Formula, Scope, formula
from ._groups import Groups
from ._library import Pointer, choice, integer, lib
from ._mesh import Mesh, Path, require_mesh
from ._operation import operation
from ._outputs import Goal, Integrals, Outputs
from ._parameters import Parameters, checked
from ._progress import StatusLine
from ._run import Run
from ._sensitivities import Weights
from ._session import session
from ._shapes import MATRIX, SCALAR, VECTOR
from ._solution import Solution, require_solution
from ._terms import Terms, spread

AXES = {"A": MATRIX, "b": VECTOR, "df_dgradient": VECTOR}
DEFAULTS = {"A": 1.0, "source": 1.0, "target": 1.0, "obstacle": -float("inf"),
            "ceiling": float("inf")}
MOST_STEPS = 2**31 - 1  # that C can count
PLAIN_FUNCTIONS = ("g", "source", "target", "target_shape")
MATRIX_TERMS = {"A": lib.NDLS_TERM_A, "b": lib.NDLS_TERM_B, "c": lib.NDLS_TERM_C,
                "alpha": lib.NDLS_TERM_CONDITIONS, "beta": lib.NDLS_TERM_CONDITIONS}
CHOICES = {"method": ("auto", "least-squares", "galerkin"),
           "scaling": ("normalized", "none"), "weights": ("auto", "none"),
           "functional": ("standard", "inverse-h", "coefficient"),
           "solver": ("auto", "multigrid", "gamg", "direct")}


class Equation(Resource):
    """The base of Problem, HJB, MongeAmpere and Transport, which all take these keywords.

    Boundary, each a value for all sides or a dict by tags or names of groups:

    - `g`: u = g where no other condition applies; 0 by default.
    - `dirichlet`: u = g. `neumann`: n·∇u = g. `robin`: (alpha, g) for αu + n·∇u = g.
    - `oblique`: (alpha, beta, g) for αu + β·∇u = g. `free`: the groups without a condition.
    - `constrained`: for HJB, the groups through which the process may not leave.
    - `ergodic`: adds an unknown constant to the left side, where nothing else fixes u.

    `inputs` names solutions. A coefficient with a parameter of that name gets their State.
    `parameters` names numbers or arrays, which any function may take in the same way.

    Method, as in the command: `degree` from 1 to 6, `method`, `scaling`, `weights`, `functional`,
    `quadrature`, `solver`, `rtol`, and `petsc_options` such as "-ksp_monitor".

    Newton's method ends once its update is below `newton_tolerance` times the estimator, 0.02 by
    default, or has ceased to help. It fails after `max_newton_steps` in one solve, 200 by default.
    """

    _has_time = False
    _term_arguments: Sequence[str] = ()  # beyond those that every term may take
    _policies: Mapping[str, Formula] = {}  # of an HJB equation with an optimizer
    _combinations: Sequence[dict[str, Any]] = ()  # of the controls of any other

    @operation
    def __init__(self, mesh: Mesh, terms: Mapping[str, Any], *, g: Optional[Coefficient] = None,
                 dirichlet: Optional[Conditions] = None, neumann: Optional[Conditions] = None,
                 robin: Optional[Conditions] = None, oblique: Optional[Conditions] = None,
                 free: Optional[Groups] = None, constrained: Optional[Groups] = None,
                 ergodic: bool = False,
                 inputs: Optional[Mapping[str, Solution]] = None, degree: int = 2,
                 scaling: str = "normalized", weights: str = "auto", functional: str = "standard",
                 quadrature: Optional[int] = None, solver: str = "auto",
                 rtol: Optional[float] = None, petsc_options: Optional[str] = None,
                 method: str = "auto", parameters: Optional[Parameters] = None,
                 newton_tolerance: Optional[float] = None,
                 max_newton_steps: Optional[int] = None) -> None:
        self._context = require_mesh(mesh)._context
        self._context.call(lib.ndls_problem_check_size, self._context.pointer, mesh.dimension,
                           mesh.cell_count, integer("degree", degree))
        self._mesh = mesh._descendant(mesh._handle.pointer)
        self._inputs = {name: require_solution(f"inputs[{name!r}]", given)
                        for name, given in (inputs or {}).items()}
        self._parameters = checked(parameters, (*self._inputs, *self._term_arguments))
        self._input_names: list[str] = []  # in the library's order; callbacks share this list
        self._formulas = {name: self._formula(name, given, self._inputs)
                          for name, given in {**terms, "g": g}.items()}
        self._sides = self._parse_sides(dict(dirichlet=dirichlet, neumann=neumann, robin=robin,
                                             oblique=oblique, free=free, constrained=constrained),
                                        self._inputs)
        self._targets: dict[str, Target] = {}
        self._promise: Optional[set[str]] = None
        self._is_running = self._has_matrix = False
        self._matrix_is_stale = True
        self._handle = self._create(mesh._space(degree))
        if g is not None:
            self._set("dirichlet", on_function, self._user_of("g"))
        for side in self._sides:
            side.impose(self._context, self._problem, self._input_names)
        self._follow_mesh()
        if ergodic:
            self._set("ergodic", True)
        chosen = dict(method=method, scaling=scaling, weights=weights, functional=functional,
                      solver=solver)
        self._configure(chosen, quadrature, rtol, petsc_options)
        self._limit_newton(newton_tolerance, max_newton_steps)

    def _create(self, space: Handle) -> Handle:
        raise NotImplementedError

    def _wrap(self, solution: Handle) -> Solution:
        return Solution._on(self._mesh, solution)

    def _formula(self, name: str, given: Any, inputs: dict[str, Any]) -> Formula:
        if name in ("target", "target_shape"):
            box = getattr(self, "_box") or ((), ())
            scope = Scope(self._mesh._handle, has_groups=False, target=box,
                          parameters=self._parameters)
        elif name in ("obstacle", "ceiling"):
            scope = Scope(self._mesh._handle, (*IN_CELLS, *filter(str.isidentifier, inputs)),
                          parameters=self._parameters)
        elif name in PLAIN_FUNCTIONS:
            scope = Scope(self._mesh._handle, IN_CELLS, has_groups=name != "g",
                          parameters=self._parameters)
        else:
            names = (*IN_CELLS, *self._term_arguments, *filter(str.isidentifier, inputs))
            scope = Scope(self._mesh._handle, names, inputs, parameters=self._parameters)
        if isinstance(given, Terms):
            return given.share(name, scope)
        return formula(name, given, scope, AXES.get(name, SCALAR), DEFAULTS.get(name, 0.0))

    def _parse_sides(self, conditions: Mapping[str, Any], inputs: dict[str, Any]) -> list[Side]:
        names = (*IN_CELLS, "n", *ITERATE, *filter(str.isidentifier, inputs))
        return sides_of(conditions, Scope(self._mesh._handle, names, inputs, has_groups=False,
                                          parameters=self._parameters))

    def _user(self, function: Callable[..., None], name: str = "terms") -> Pointer:
        """A callback must not refer to `self`, or the memory would wait for the cycle collector."""
        return self._targets.setdefault(name, Target(function)).user

    def _user_of(self, name: str) -> Pointer:
        """For on_function."""
        formulas = self._formulas
        return self._user(evaluator(lambda batch: formulas[name](batch), None, self._input_names),
                          name)

    @property
    def _is_linear(self) -> bool:
        return self._handle.kind == "problem"

    @property
    def _problem(self) -> Pointer:
        pointer = self._handle.pointer
        return pointer if self._is_linear else lib.ndls_nonlinear_problem(pointer)

    @property
    def _space(self) -> Pointer:
        return lib.ndls_problem_space(self._problem)

    def _set(self, setting: str, *values: Any) -> None:
        self._context.call(getattr(lib, f"ndls_problem_set_{setting}"), self._problem, *values)

    def _configure(self, chosen: Mapping[str, str], quadrature: Optional[int],
                   rtol: Optional[float], petsc_options: Optional[str]) -> None:
        for name, given in chosen.items():
            if given != CHOICES[name][0]:
                self._set(name, choice(name, given, f"NDLS_{name.upper()}_", *CHOICES[name]))
        if quadrature is not None:
            self._set("quadrature", integer("quadrature", quadrature))
        if rtol is not None:
            self._set("tolerances", rtol, 0)
        if petsc_options is not None:
            self._set("petsc_options", petsc_options.encode())

    def _limit_newton(self, tolerance: Optional[float], steps: Optional[int]) -> None:
        if self._is_linear and not (tolerance is steps is None):
            raise ArgumentError("newton_tolerance and max_newton_steps need a nonlinear equation; "
                                "the linear solver has `rtol`")
        if tolerance is not None:
            if not 0 < tolerance < 1:
                raise ArgumentError("newton_tolerance is a share of the estimator, above 0 and "
                                    f"below 1, not {tolerance}")
            self._handle.set("tolerance", tolerance)
        if steps is not None:
            if integer("max_newton_steps", steps) < 1:
                raise ArgumentError(f"max_newton_steps must be positive, not {steps}")
            self._handle.set("max_steps", min(int(steps), MOST_STEPS))

    def _all_formulas(self) -> Iterator[tuple[str, str, Formula]]:
        """Each with the keyword that gave it, and its own name."""
        for name, found in self._formulas.items():
            yield name, name, found
        for side in self._sides:
            for name, found in side.formulas.items():
                yield side.kind, name, found

    def _reads_iterate(self, formulas: Iterable[Formula]) -> bool:
        return any((found.needs - set(self._inputs)) & set(ITERATE) for found in formulas)

    def _reads_time(self, found: Formula) -> bool:
        return "t" in found.needs and "t" not in (*self._inputs, *self._term_arguments)

    def _promise_changes(self, in_time: bool) -> None:
        """Tells the library what may differ from solve to solve, so that it can keep the matrix."""
        may_have_changed = self._matrix_is_stale or any(
            name in MATRIX_TERMS and not found.is_constant and
            (self._promise is None or keyword in self._promise)
            for keyword, name, found in self._all_formulas())
        if not in_time:
            bits = lib.NDLS_TERM_ALL if may_have_changed else lib.NDLS_TERM_F | lib.NDLS_TERM_G
        else:
            if may_have_changed and self._has_matrix:
                self._move(self.mesh, self.degree)  # which drops the matrix of the run before
            bits = 0
            for _, name, found in self._all_formulas():
                if self._reads_time(found):
                    bits |= MATRIX_TERMS.get(name, lib.NDLS_TERM_F | lib.NDLS_TERM_G)
        self._set("changing_terms", bits)

    def _move(self, mesh: Mesh, degree: int) -> None:
        self._set("space", mesh._space(degree))
        self._mesh = mesh._descendant(lib.ndls_space_mesh(self._space))

    def _follow_mesh(self) -> None:
        """Refining changes it, and so does a condition inside the domain."""
        self._mesh = self._mesh._descendant(lib.ndls_space_mesh(self._space))

    def _prepare(self, in_time: bool) -> None:
        for keyword, _, found in self._all_formulas():
            if not in_time and self._reads_time(found):
                raise TypeError(f"{keyword} has the parameter `t`, but no `time` is given")
        self._promise_changes(in_time)
        self._set("time", 0)
        inputs = [given if given.mesh == self._mesh else given.transfer(self._mesh)
                  for given in self._inputs.values()]
        if inputs:
            self._set("inputs", len(inputs), [given._handle.pointer for given in inputs])
        self._input_names[:] = self._inputs
        self._has_matrix = True

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        if self._is_running:
            raise ArgumentError("the problem is being solved: its own monitor cannot use it")
        handle = self._handle
        self._context.checkpoint()  # a rank that has failed already would not make the new handle
        try:
            self._is_running = True
            with self._context.sharing_failures():  # before the new handle below
                yield
                self._context.checkpoint()
        finally:
            self._is_running = False
            if handle.release.alive:  # an adaptive run has moved it
                self._follow_mesh()

    @property
    def mesh(self) -> Mesh:
        """The present one, which an adaptive solve replaces."""
        return self._mesh

    @property
    def degree(self) -> int:
        """The present one, which a solve to an accuracy may raise."""
        return lib.ndls_space_degree(self._space)

    @property
    def unknowns(self) -> int:
        """The size of the linear system."""
        return lib.ndls_space_unknown_count(self._space)

    @operation
    def solve(self, *, accuracy: Optional[float] = None, verify: bool = False,
              adapt_tolerance: Optional[float] = None, adapt_unknowns: Optional[int] = None,
              adapt_fraction: Optional[float] = None, guess: Optional[Coefficient] = None,
              time: Optional[float] = None, steps: Optional[int] = None,
              initial: Optional[Coefficient] = None, output: Optional[Path] = None,
              resume: bool = False, monitor: Optional[Callable[[Solution], Any]] = None,
              progress: Optional[bool] = None, events: Optional[Events] = None,
              probes: Optional[ArrayLike] = None, integrals: Optional[Integrals] = None,
              fluxes: Optional[Sequence[Groups]] = None, goal: Optional[Goal] = None,
              sensitivities: Weights = False, derivative_fields: Weights = False) -> Solution:
        """Solves the problem, and reuses what still holds of the solve before.

        - `accuracy`: refines and raises the degree until the largest error is at most this share
          of max |u|. `verify` only estimates that error.
        - `probes`: points, the same on all ranks. `integrals`: a list of functions, which may take
          `u`, `gradient` and `hessian`. `fluxes`: a list of groups or tuples of groups, each for
          one ∫ n·A∇u. The solution has their values under the same names, and their errors.
        - `goal`: "probes", "gradients", "integrals", "fluxes", "constant" or "cost", or a list.
          `accuracy` and `verify` then speak of those values, and not of all of u.
        - `sensitivities`: True for the derivatives of the probes and integrals by the `parameters`.
          Weights, or a function of the solution that gives them, ask for those of one sum alone.
        - `derivative_fields`: the same for the derivatives of one number by A, b, c, f and g.
        - `adapt_tolerance`, `adapt_unknowns`, `adapt_fraction`: refines at one degree, until the
          estimator is this small or within so many unknowns. The latter also bounds `accuracy`.
        - `guess`: a solution or a function to start from.
        - `time`, `steps`, `initial`: adds ∂u/∂t to the left side, and goes up to `time`. `initial`
          is the value at t = 0, or a solution, which has its own time.
        - `events`: {dates: value}, or a list of such pairs. Each replaces u at its dates. A
          function may take `u`, which is an array, and gives u at other places when it is called.
        - `output`: the file to write, or in time the series. `resume` goes on from its last step.
        - `monitor`: sees the solution on each mesh, or at each time. Returning True ends the run.
        - `progress`: whether to show a status line; by default in a terminal or a notebook.
        """
        run = Run(self, accuracy, verify, adapt_tolerance, adapt_unknowns, adapt_fraction, guess,
                  time, steps, initial, output, resume, monitor, events,
                  Outputs(probes, integrals, fluxes, goal), sensitivities, derivative_fields)
        if not session.calls:
            session.status = StatusLine(self._context.rank == 0 and progress)
        with self._running():
            solution = run.go()
            self._matrix_is_stale = False
        return solution

    @operation
    def update(self, *, mesh: Optional[Mesh] = None, degree: Optional[int] = None,
               inputs: Optional[Mapping[str, Solution]] = None,
               parameters: Optional[Parameters] = None, **data: Any) -> None:
        """Replaces coefficients, boundary data, inputs, parameters, the mesh or the degree.

        What is not named stays. A side keeps its kind of condition. `terms` replaces A, b, c and f.
        """
        with self._running():
            known = self._inputs | {name: require_solution(f"inputs[{name!r}]", given)
                                    for name, given in (inputs or {}).items()}
            values = checked(parameters, ())
            for name in values.keys() - self._parameters.keys():
                raise ArgumentError(f"update() cannot add the parameter `{name}`")
            for name in known.keys() & self._parameters.keys():
                raise ArgumentError(f"{name!r} is both a parameter and an input")
            changes = self._changes(spread(data) if "A" in self._formulas else data, known)
            if self._is_linear and self._reads_iterate(
                    found for _, _, found in changes if not found.needs <= set(known)):
                raise ArgumentError("a linear problem cannot come to depend on u: make a new one")
            self._context.checkpoint()
            if mesh is not None or degree is not None:
                self._move(self._mesh if mesh is None else require_mesh(mesh),
                           self.degree if degree is None else degree)
            self._inputs = known
            self._parameters.update(values)  # in place, since the functions read it
            self._matrix_is_stale |= any(name in MATRIX_TERMS and found.needs & values.keys()
                                         for _, name, found in self._all_formulas())
            for formulas, name, found in changes:
                self._matrix_is_stale |= name in MATRIX_TERMS and not found.equals(formulas[name])
                formulas[name] = found
            if "g" in data:
                self._set("dirichlet", on_function, self._user_of("g"))

    def _changes(self, data: Mapping[str, Any],
                 inputs: dict[str, Any]) -> list[tuple[dict[str, Formula], str, Formula]]:
        changes = []
        for name in [name for name in data if name not in KINDS]:
            if name not in self._formulas or name == "target_shape":
                raise TypeError(f"update() cannot change `{name}` in this {type(self).__name__}")
            changes.append((self._formulas, name, self._formula(name, data[name], inputs)))
        for new in self._parse_sides(data, inputs):
            old = [side for side in self._sides if (side.kind, side.tags) == (new.kind, new.tags)]
            if not old:
                raise ArgumentError(f"update() cannot add {new.label}: it changes only the data of "
                                    "the conditions that the problem was made with")
            changes += [(old[0].formulas, name, found) for name, found in new.formulas.items()]
        return changes

    def close(self) -> None:
        """Gives the memory back. The solutions stay valid."""
        if self._is_running:
            raise ArgumentError("the problem is being solved: its own monitor cannot close it")
        super().close()
        self._mesh = Mesh._of(self._context, self._handle)
        self._inputs = {}

    def __repr__(self) -> str:
        if self.closed:
            return f"<{type(self).__name__}, closed>"
        cells = lib.ndls_mesh_cell_count(lib.ndls_space_mesh(self._space))
        return (f"<{type(self).__name__} of degree {self.degree} on {cells:,} cells, "
                f"{self.unknowns:,} unknowns>")
