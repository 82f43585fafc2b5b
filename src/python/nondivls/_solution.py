"""Solutions."""

from __future__ import annotations  # so that help() shows the types by their short names

import importlib
import math
import numbers
import os
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Optional, Sequence, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _plot
from ._callbacks import Target, evaluator, on_function
from ._context import Context, Handle, context_for
from ._errors import ArgumentError
from ._formulas import IN_CELLS, Coefficient, Scope, formula
from ._library import Array, Pointer, address, choice, copy, ffi, lib, reals, text
from ._mesh import Mesh, Path, require_mesh
from ._operation import operation
from ._session import session
from ._shapes import VECTOR
from ._stored import OnFirstUse, Stored

if TYPE_CHECKING:
    from ._sensitivities import DerivativeFields

NORMS = ("l2", "u", "max", "grad_u", "sigma", "sigma_max")
NORMS_OF_VALUES = NORMS[:3]
KEPT_MASS = 1e-6  # the share of a density that a transfer may change without a warning
QUANTITIES = {name: getattr(lib, f"NDLS_QUANTITY_{name.upper()}")
              for name in ("probes", "gradients", "integrals", "fluxes", "constant", "cost")}


def code_of(norm: str) -> int:
    return lib.NDLS_NORM_U if norm == "l2" else choice("norm", norm, "NDLS_NORM_", *NORMS)


def are_numbers(dimension: int, given: ArrayLike) -> bool:
    """Whether points in 1D lack the axis of their one coordinate."""
    return dimension == 1 and (np.ndim(given) < 2 or np.shape(given)[-1] != 1)


def points_in(d: int, label: str, given: ArrayLike) -> Array:
    points = reals(label, given)
    if are_numbers(d, given):
        return points.reshape(*np.shape(given), 1)
    if points.shape == (0,):
        return points.reshape(0, d)
    if points.shape[-1:] != (d,):
        hint = ": transpose it, as in u(x.T)" if points.shape[:1] == (d,) else ""
        raise ArgumentError(f"{label} has the shape {points.shape}, not (n, {d}){hint}")
    return points


class UnsupportedOperand(Exception):
    """NotImplemented, in a form that reaches the other ranks."""


class Solution(Stored):
    """A function u on a mesh, with σ, its gradient. The values never change.

    Call it with points of the shape (n, d), or (..., d), to get u there; NaN is outside the mesh.
    In 1D they may be plain numbers, and the gradient and the Hessian then are too.
    Under MPI every rank makes such a call, each with points of its own or with none.

    Solutions with one mesh and degree can be added, subtracted and multiplied by numbers.
    A solution can be copied, and pickled unless it is spread over several ranks.
    """

    mesh: Mesh = cast(Mesh, OnFirstUse())
    """That of the solution, which may be finer than the one that the solve began with."""
    stop: Optional[str] = None
    """What ended an adaptive run, such as "accuracy", "tolerance" or "unknowns"."""
    history: Sequence[SimpleNamespace] = ()
    """For each mesh of an adaptive run: `unknowns`, `degree`, `estimator`, `relative_error`, ..."""
    solver: Optional[str] = None
    """The linear solver that was used."""
    iterations: Optional[int] = None
    """Those of the linear solver on the last mesh, summed over Newton steps and time steps."""
    newton_steps: Optional[int] = None
    """Those on the last mesh, summed over time steps. None for a linear or a coupled problem."""
    sweeps: Optional[int] = None
    """Those of coupled() over its equations, on the last mesh."""
    time_steps: Optional[int] = None
    """Those of a run in time."""
    report: Optional[SimpleNamespace] = None
    """On the last linear solve: `reused_matrix`, `assembly_seconds`, `solve_seconds`, ..."""
    cost: Optional[float] = None
    """Of a transport: ∫|∇u − x|² f, with f of mass 1."""
    probes: Optional[Array] = None
    """u at the `probes` of the solve: shape (n,)."""
    probe_gradients: Optional[Array] = None
    """σ there: shape (n, d)."""
    integrals: Optional[Array] = None
    """The values of its `integrals`."""
    fluxes: Optional[Array] = None
    """Those of its `fluxes`."""
    probe_errors: Optional[Array] = None
    """The estimated absolute errors of `probes`. Like the next five, NaN without accuracy or
    verify, and None where there is no such value."""
    gradient_errors: Optional[Array] = None
    integral_errors: Optional[Array] = None
    flux_errors: Optional[Array] = None
    constant_error: Optional[float] = None
    cost_error: Optional[float] = None
    sensitivities: Optional[dict[str, Any]] = None
    """For each parameter, the derivatives of the probes and then the integrals, after any axes of
    its own; or the derivative of their weighted sum."""
    constant_sensitivities: Optional[dict[str, Any]] = None
    """Those of an ergodic constant."""
    sensitivity_errors: Optional[dict[str, Any]] = None
    """Their estimated absolute errors, as are the next. NaN without accuracy or verify."""
    constant_sensitivity_errors: Optional[dict[str, Any]] = None
    derivative_fields: Optional[DerivativeFields] = None
    """The derivatives of one number by the data, as the solutions `A`, `b`, `c`, `f` and `g`."""
    eigenvalues: Optional[NDArray[np.complex128]] = None
    """From eigen(): those of least real part, in that order. The solution is the first function."""
    eigenvalue_errors: Optional[Array] = None
    """Their estimated absolute errors."""
    eigenfunctions: Sequence[Solution] = ()
    """The real parts of their functions, each of which is 1 where its modulus is largest."""
    imaginary_parts: Sequence[Optional[Solution]] = ()
    """The imaginary parts of those; None for a real eigenvalue."""

    _unknowns: int  # for a pickle, since its file does not tell which nodes were fixed

    __array_ufunc__ = None  # so that a NumPy number times a solution is a solution

    def __init__(self) -> None:
        raise TypeError("solutions come from a solve, Solution.read or Solution.interpolate")

    @classmethod
    def _of(cls, context: Context, handle: Handle, shapes: tuple[Target, ...]) -> Solution:
        solution = cls.__new__(cls)
        solution._take(context, handle)
        solution.mesh._shapes = shapes
        solution._unknowns = lib.ndls_space_unknown_count(solution._space)
        return solution

    def _take(self, context: Context, solution: Handle) -> None:
        self._context, self._handle = context, solution
        # Made now, since one rank alone could not add a handle later.
        self.mesh = Mesh._of(context, context.retain("mesh", lib.ndls_space_mesh(self._space)))

    def _as_solution(self) -> Handle:
        return self._handle

    def _members(self) -> dict[str, Any]:
        """The class of the derivative fields is not public, so a pickle has them as a dict."""
        fields = self.derivative_fields
        return super()._members() | ({"derivative_fields": vars(fields)} if fields else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if fields := state["members"].get("derivative_fields"):
            module = importlib.import_module("._sensitivities", __package__)  # which imports this
            self.derivative_fields = module.DerivativeFields(**fields)

    @classmethod
    def _on(cls, ancestor: Mesh, handle: Handle) -> Solution:
        return cls._of(ancestor._context, handle, ancestor._shapes)

    @property
    def _space(self) -> Pointer:
        return lib.ndls_solution_space(self._handle.pointer)

    @classmethod
    @operation
    def read(cls, path: Path, *, comm: Any = None) -> Solution:
        """Reads what write() or the command wrote, on any number of ranks."""
        context = context_for(comm)
        return cls._of(context, context.create("solution", lib.ndls_solution_read, context.pointer,
                                               os.fsencode(path)), ())

    @classmethod
    @operation
    def interpolate(cls, mesh: Mesh, function: Coefficient, *, degree: int = 2,
                    gradient: Optional[Coefficient] = None, time: float = 0) -> Solution:
        """The solution with the values of `function` at its nodes.

        σ comes from `gradient`, or else from averaging the gradient of u.
        """
        target = target_for(require_mesh(mesh), "function", function, gradient)
        return cls._on(mesh, mesh._context.create(
            "solution", lib.ndls_solution_interpolate, mesh._space(degree), on_function,
            target.user, gradient is not None, time))

    @operation
    def write(self, path: Path, *, exact: Optional[Coefficient] = None) -> None:
        """Writes FILE.h5, and FILE.xdmf for ParaView; with `exact` also the field `error`."""
        if os.fsdecode(path).endswith((".msh", ".msh.gz")):
            raise ArgumentError(f"a solution goes to FILE.h5, and will not replace the mesh {path}")
        target = target_for(self.mesh, "exact", exact, None)
        self._context.call(lib.ndls_solution_write_with_error, self._handle,
                           None if exact is None else on_function, target.user, os.fsencode(path))

    def _are_numbers(self, given: ArrayLike) -> bool:
        return are_numbers(self._dimension, given)

    def _points(self, given: ArrayLike) -> Array:
        return points_in(self._dimension, "points", given)

    def _evaluate(self, given: ArrayLike, order: int) -> Any:
        points = self._points(given)
        axes = 0 if self._are_numbers(given) else order
        values = np.empty(points.shape[:-1] + points.shape[-1:] * axes)
        outputs = [address(values if k == order else None) for k in range(3)]
        self._context.call(lib.ndls_solution_evaluate, self._handle, points[..., 0].size,
                           address(points), *outputs, None)
        return values if values.ndim else float(values)

    @operation
    def __call__(self, points: ArrayLike) -> Any:
        """u at the points: shape (n,), or a float for a single point."""
        return self._evaluate(points, 0)

    @operation
    def gradient(self, points: ArrayLike) -> Array:
        """σ at the points: shape (n, d)."""
        return self._evaluate(points, 1)

    def _move(self, function: Any, given: ArrayLike, between: float) -> Any:
        points = self._points(given)
        moved = np.empty(points.shape)
        self._context.call(function, self._handle, between, points.size // self._dimension,
                           address(points), address(moved))
        if not self._are_numbers(given):
            return moved
        return moved[..., 0] if moved.ndim > 1 else moved.item()

    @operation
    def map(self, points: ArrayLike, between: float = 1) -> Any:
        """Where a transport takes the points, or x + between (∇u − x): shape (n, d)."""
        return self._move(lib.ndls_transport_map, points, between)

    @operation
    def inverse(self, points: ArrayLike, between: float = 1) -> Any:
        """The points that map() takes to these, or NaN where there is none: shape (n, d)."""
        return self._move(lib.ndls_transport_inverse, points, between)

    @operation
    def hessian(self, points: ArrayLike) -> Array:
        """D²u at the points, as the symmetric part of ∇σ: shape (n, d, d).

        A function's parameter `hessian` is the same, with the points last. Only integrands and the
        iterates of Galerkin's method take the derivatives of u in each cell instead.
        """
        slopes = self._evaluate(points, 2)
        return slopes if self._dimension == 1 else (slopes + slopes.swapaxes(-1, -2)) / 2

    @operation
    def density(self, points: Optional[ArrayLike] = None) -> Any:
        """The invariant density of an ergodic problem at the points, or else as a solution."""
        if points is None:
            return self._on(self.mesh, self._context.create("solution", lib.ndls_solution_density,
                                                            self._handle))
        points = self._points(points)
        values = np.empty(points.shape[:-1])
        self._context.call(lib.ndls_solution_evaluate_density, self._handle, values.size,
                           address(points), address(values))
        return values if values.ndim else float(values)

    @operation
    def error(self, exact: Optional[Coefficient] = None, norm: str = "l2", *,
              gradient: Optional[Coefficient] = None) -> float:
        """The distance to a known function, in one of these norms:

        - "l2", also called "u", and "max" at the nodes, which need `exact`;
        - "grad_u" and "sigma" in L², and "sigma_max" at the nodes, which need its `gradient`.

        `exact` may also be a better solution, in whose space the two are then compared.
        """
        code = code_of(norm)
        if isinstance(exact, Solution):
            return (self.transfer(exact.mesh, degree=exact.degree) - exact).norm(norm)
        name, needed = ("exact", exact) if norm in NORMS_OF_VALUES else ("gradient", gradient)
        if needed is None:
            raise TypeError(f"the norm {norm!r} needs `{name}`")
        target = target_for(self.mesh, "exact", exact, gradient)
        return self._context.number(lib.ndls_solution_error, self._handle, on_function, target.user,
                                    code)

    @operation
    def norm(self, norm: str = "l2") -> float:
        """The size of the solution, in one of the norms of error()."""
        return self._context.number(lib.ndls_solution_norm, self._handle, code_of(norm))

    @operation
    def transfer(self, mesh: Optional[Mesh] = None, *, degree: Optional[int] = None) -> Solution:
        """The solution interpolated on another mesh of its domain, or at another degree."""
        mesh = self.mesh if mesh is None else require_mesh(mesh)
        space = mesh._space(self.degree if degree is None else degree)
        moved = self._on(mesh, self._context.create("solution", lib.ndls_solution_transfer,
                                                    self._handle, space))
        if lib.ndls_solution_is_density(self._handle.pointer):
            before, after = self.mass, moved.mass
            if abs(after - before) > np.fmax(KEPT_MASS, self.relative_error) * abs(before):
                self._context.warn(f"the mass of a density changes from {before:.6g} to "
                                   f"{after:.6g} on a mesh that cannot hold it: use its own mesh")
        return moved

    def cell_field(self, name: str) -> Array:
        """A value for each of this rank's cells: "contact", "control_NAME" or "density"."""
        width = ffi.new("int32_t *")
        values = lib.ndls_solution_cell_field(self._handle.pointer, name.encode(), width)
        if not values and not width[0]:
            raise ArgumentError(f"the solution has no cell field {name!r}")
        field = copy(values, self._local_cell_count, width[0])
        return field[:, 0] if width[0] == 1 else field

    @operation
    def set_cell_field(self, name: str, values: ArrayLike) -> None:
        """Attaches a value, or a row of them, to each of this rank's cells. Files include it."""
        array = reals(name, values)
        if array.ndim not in (1, 2) or len(array) != self._local_cell_count:
            raise ArgumentError(f"{name} has the shape {array.shape}, but this rank has "
                                f"{self._local_cell_count} cells")
        if any(self._context.gather(len(self._handle.holders) > 1)):  # a copy keeps what it has
            self._handle = self._context.create("solution", lib.ndls_solution_copy, self._handle)
        self._context.call(lib.ndls_solution_set_cell_field, self._handle, name.encode(),
                           math.prod(array.shape[1:]), address(array))

    @operation
    def plot(self, field: str = "u", *, ax: Any = None, x: Optional[float] = None,
             y: Optional[float] = None, z: Optional[float] = None, colorbar: bool = True,
             **style: Any) -> Any:
        """Draws u at its full degree, and returns Matplotlib's axes; None but on rank 0.

        `field` may also be "gradient" for |σ|, "density", "indicators", or a cell field. In 3D one
        of `x`, `y` and `z` places the slice, by default at the middle z. `style` goes to
        Matplotlib, as `cmap`, `vmin`, `vmax` and `norm` do.

        In 1D it draws a curve, "gradient" keeps its sign, and `style` is that of plot().
        """
        functions: dict[str, Any] = {
            "u": self, "density": self.density,
            "gradient": lambda points: np.linalg.norm(self.gradient(points), axis=-1)}
        label = field if colorbar else None
        if self._dimension == 1:
            functions["gradient"] = lambda points: self.gradient(points)[:, 0]
            label = field
        if label == "u" and lib.ndls_solution_is_density(self._handle.pointer):
            label = "p"
        if field in functions:
            return _plot.draw_function(self.mesh, functions[field], self.degree, label, ax,
                                       (x, y, z), style)
        values = self.indicators if field == "indicators" else self.cell_field(field)
        if values.ndim > 1:
            raise ArgumentError(f"{field} has {values.shape[1]} values in each cell")
        usual = {"edgecolor": "face", "linewidth": 0.2} if self._dimension > 1 else {}
        return _plot.draw_cells(self.mesh, values, label, ax, (x, y, z), usual | style)

    @property
    def _dimension(self) -> int:
        return lib.ndls_mesh_dimension(lib.ndls_space_mesh(self._space))

    @property
    def _local_cell_count(self) -> int:
        return lib.ndls_mesh_local_cell_count(lib.ndls_space_mesh(self._space))

    @property
    def steps(self) -> Optional[int]:
        """Another name for `newton_steps`. The keyword `steps` gives `time_steps`."""
        return self.newton_steps

    @steps.setter
    def steps(self, count: Optional[int]) -> None:
        self.newton_steps = count

    @property
    def degree(self) -> int:
        """That of u."""
        return lib.ndls_space_degree(self._space)

    @property
    def unknowns(self) -> int:
        """The size of the linear system."""
        return self._unknowns

    @property
    def time(self) -> float:
        """The time that the solution belongs to."""
        return lib.ndls_solution_time(self._handle.pointer)

    @property
    def estimator(self) -> float:
        """η, the error in the method's own norm. NaN unless the solution came from a solve."""
        return lib.ndls_solution_estimator(self._handle.pointer)

    @property
    def indicators(self) -> Array:
        """The part of η in each of this rank's cells. Their squares sum to η²."""
        if math.isnan(self.estimator):
            raise ArgumentError("the solution has no indicators: it did not come from a solve")
        return copy(lib.ndls_solution_indicators(self._handle.pointer), self._local_cell_count)

    @property
    def relative_error(self) -> float:
        """The estimated largest error, as a share of max |u|. NaN without accuracy or verify.

        A density's is in L¹, as a share of its mass.
        With a `goal`, it is that of the goal's values, as a share of the largest of each kind.
        """
        return lib.ndls_solution_relative_error(self._handle.pointer)

    @property
    def goal(self) -> tuple[str, ...]:
        """The kinds of values of which `relative_error` speaks. If there are any, the rest of u is
        not held to it."""
        bits = lib.ndls_solution_goal(self._handle.pointer)
        return tuple(name for name, bit in QUANTITIES.items() if bits & bit)

    @property
    def imbalance(self) -> float:
        """A rough guess at that error, from 0 to 1, which every solve makes."""
        return lib.ndls_solution_imbalance(self._handle.pointer)

    @property
    def method(self) -> Optional[str]:
        """The method that found it, "least-squares" or "galerkin". None if no solve did."""
        method = lib.ndls_solution_method(self._handle.pointer)
        return text(lib.ndls_method_name(method)) if method != lib.NDLS_METHOD_AUTO else None

    @property
    def doubtful(self) -> bool:
        """Whether u may be several percent off, or missed the accuracy that was asked for."""
        return lib.ndls_solution_is_doubtful(self._handle.pointer)

    @property
    def checked(self) -> bool:
        """Whether a solve or a verification has checked these very values. Unless it has, as
        after interpolating, combining or transferring, the lack of a finding says nothing."""
        return lib.ndls_solution_is_checked(self._handle.pointer)

    @property
    def findings(self) -> list[SimpleNamespace]:
        """The reasons for doubt, each with a cause, a size, a place, `lasting` and a message."""
        found: list[SimpleNamespace] = []
        while each := lib.ndls_solution_finding(self._handle.pointer, len(found)):
            found.append(SimpleNamespace(
                cause=text(each.cause), size=each.size, lasting=each.is_lasting,
                place=tuple(each.place)[:self.mesh.dimension], message=text(each.message)))
        return found

    @property
    def constant(self) -> float:
        """The λ of an ergodic problem, and otherwise 0."""
        return lib.ndls_solution_constant(self._handle.pointer)

    @property
    def mass(self) -> float:
        """The integral of a density, or of any other u. Collective."""
        return self._context.number(lib.ndls_solution_mass, self._handle)

    @property
    def nodes(self) -> Array:
        """The positions of the nodes of u that this rank owns: shape (n, d)."""
        space, d = self._space, self._dimension
        nodes = np.empty((lib.ndls_space_local_node_count(space, lib.NDLS_FIELD_U), d))
        with session.lock:
            self._context.check(lib.ndls_space_local_coordinates(space, lib.NDLS_FIELD_U,
                                                                 address(nodes)))
        return nodes[:lib.ndls_space_owned_node_count(space, lib.NDLS_FIELD_U)]

    @property
    def values(self) -> Array:
        """u at those nodes."""
        return copy(lib.ndls_solution_local_values(self._handle.pointer, lib.NDLS_FIELD_U),
                    lib.ndls_space_owned_node_count(self._space, lib.NDLS_FIELD_U))

    def _combine(self, own_factor: object, factor: float, other: object) -> Solution:
        try:
            return self._combination(own_factor, factor, other)
        except UnsupportedOperand:
            return NotImplemented

    @operation
    def _combination(self, own_factor: object, factor: float, other: object) -> Solution:
        if not isinstance(own_factor, numbers.Real) or not isinstance(other, Solution):
            raise UnsupportedOperand
        if other.mesh != self.mesh and other.degree == self.degree and self.mesh._is_like(
                other.mesh):
            other = other.transfer(self.mesh)
        return self._on(self.mesh, self._context.create(
            "solution", lib.ndls_solution_combine, float(own_factor), self._handle, factor,
            other._handle))

    def __add__(self, other: Solution) -> Solution:
        return self._combine(1, 1, other)

    def __sub__(self, other: Solution) -> Solution:
        return self._combine(1, -1, other)

    def __mul__(self, factor: float) -> Solution:
        return self._combine(factor, 0, self)

    __rmul__ = __mul__

    @operation
    def __truediv__(self, divisor: float) -> Solution:
        return self * (1 / divisor)

    def __neg__(self) -> Solution:
        return self * -1

    def close(self) -> None:
        """Gives the memory back. A reference to `mesh` that was taken earlier stays valid."""
        super().close()
        self.mesh = Mesh._of(self._context, self._handle)

    def __repr__(self) -> str:
        if self.closed:
            return "<Solution, closed>"
        cells = lib.ndls_mesh_cell_count(lib.ndls_space_mesh(self._space))
        facts = [f"of degree {self.degree} on {cells:,} cells", f"{self.unknowns:,} unknowns"]
        facts += [f"time {self.time:g}"] * (self.time != 0)
        if self._context.size == 1 and lib.ndls_solution_is_density(self._handle.pointer):
            facts.append(f"mass {self.mass:.2g}")  # which several ranks would all have to ask for
        facts += [f"{name} {value:.2g}" for name in ("estimator", "relative_error")
                  if not math.isnan(value := getattr(self, name))]
        if self.goal:
            facts[-1] += f" in the {' and '.join(self.goal)} alone"
        return f"<Solution {', '.join(facts + ['doubtful'] * self.doubtful)}>"


def target_for(mesh: Mesh, label: str, function: Any, gradient: Any) -> Target:
    scope = Scope(mesh._handle, IN_CELLS)
    slope = None if gradient is None else formula("gradient", gradient, scope, VECTOR)
    return Target(evaluator(formula(label, function, scope), slope))


def require_solution(name: str, given: object) -> Solution:
    if not isinstance(given, Solution):
        raise TypeError(f"{name} must be a Solution, not {given!r:.60}")
    return given
