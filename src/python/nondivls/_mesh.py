"""Meshes."""

from __future__ import annotations  # so that help() shows the types by their short names

import os
from typing import Any, Callable, Mapping, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _plot
from ._callbacks import Target, evaluator, on_function
from ._context import Context, Handle, context_for
from ._errors import ArgumentError
from ._formulas import Scope, formula
from ._groups import Group, Groups, groups_of, tags_of
from ._library import Array, Pointer, address, copy, integer, lib, reals, unmasked
from ._mesh_arrays import build
from ._operation import operation
from ._stored import Stored

Path = Union[str, "os.PathLike[str]"]
Axes = Union[str, int, Sequence[Union[str, int]]]

MAX_IMBALANCE = 1.15  # as in the adaptive loop
LEAST_LAYERS = 3  # to a period; with fewer the library bisects the cells, which makes far more


class Mesh(Stored):
    """Intervals, triangles or tetrahedra, spread over the ranks. A mesh never changes.

    `points` has the shape (n, d), and `cells` d + 1 indices of points in each row. Only the
    arguments of rank 0 are read. The groups are keyed by a name or a positive tag:

    - `cell_groups` has indices of cells, a mask, or a function that picks cells by their centres.
    - `facet_groups` has d indices of points in each row, or a function that picks boundary facets
      by their centres, such as `lambda x: x[0] < 1e-9`.

    In 1D the points may be plain numbers. Without `cells` they are joined in ascending order, and
    without `facet_groups` the two ends then have the tags 1 and 2, as those of a box.

    `comm` is a communicator of mpi4py or petsc4py. The default is all ranks.

    A mesh can be copied, and pickled unless it is spread over several ranks.
    """

    _shapes: tuple[Target, ...] = ()  # the level sets, which all refined meshes go on calling

    @operation
    def __init__(self, points: Optional[ArrayLike], cells: Optional[ArrayLike] = None, *,
                 cell_groups: Optional[Mapping[Group, Any]] = None,
                 facet_groups: Optional[Mapping[Group, Any]] = None, comm: Any = None) -> None:
        self._context = context_for(comm)
        self._handle = build(self._context, points, cells, cell_groups or {}, facet_groups or {})

    @classmethod
    def _of(cls, context: Context, handle: Handle, shapes: tuple[Target, ...] = ()) -> Mesh:
        mesh = cls.__new__(cls)
        mesh._context, mesh._handle, mesh._shapes = context, handle, shapes
        return mesh

    def _descendant(self, pointer: Pointer) -> Mesh:
        """Another reference to this mesh, or to one that was made from it."""
        return self._of(self._context, self._context.retain("mesh", pointer), self._shapes)

    def _as_solution(self) -> Handle:
        return self._context.create("solution", lib.ndls_solution_create, self._space(1), None,
                                    None)

    def _take(self, context: Context, solution: Handle) -> None:
        mesh = lib.ndls_space_mesh(lib.ndls_solution_space(solution.pointer))
        self._context, self._handle = context, context.retain("mesh", mesh)

    def _is_like(self, other: Mesh) -> bool:
        """Whether the cells are the same, as those of two pickles of one mesh are. Collective."""
        return self._context is other._context and all(self._context.gather(
            np.array_equal(self.points[self.cells], other.points[other.cells]) and
            np.array_equal(self.periods, other.periods)))

    def _space(self, degree: int) -> Handle:
        return self._context.create("space", lib.ndls_space_create, self._handle,
                                    integer("degree", degree))

    @classmethod
    @operation
    def box(cls, lower: ArrayLike, upper: ArrayLike, cells: Union[int, Sequence[int]], *,
            periodic: Axes = (), comm: Any = None) -> Mesh:
        """A box with `cells` layers along every axis, or with a number for each.

        Its lower and upper sides have the tags 1 and 2 for x, 3 and 4 for y, and 5 and 6 for z.
        Those across the axes in `periodic` are joined, as by `make_periodic`.
        In 1D the corners may be plain numbers.
        """
        low, high = corners_of_box(lower, upper)
        counts = [integer("cells", count) for count in np.ravel(cells).tolist()]
        if len(counts) not in (1, len(low)):
            raise ArgumentError(f"cells must be one number or {len(low)}, not {len(counts)}")
        layers = [LEAST_LAYERS if joined and 0 < count < LEAST_LAYERS else count for count, joined
                  in zip(counts * (len(low) // len(counts)), flags_of_axes(periodic, len(low)))]
        context = context_for(comm)
        return cls._of(context, context.create(
            "mesh", lib.ndls_mesh_create_box, context.pointer, len(low), address(low),
            address(high), layers)).make_periodic(periodic)

    @classmethod
    @operation
    def read(cls, path: Path, *, curved: bool = False, periodic: Optional[Axes] = None,
             comm: Any = None) -> Mesh:
        """Reads a Gmsh file, or the mesh of a solution's file.

        With `curved`, the boundary is that of a Gmsh file's high-order nodes. `periodic` is as
        for `make_periodic`; without it, only the mesh of a solution keeps its periodic sides.
        """
        context = context_for(comm)
        read = lib.ndls_mesh_read_curved if curved else lib.ndls_mesh_read
        mesh = cls._of(context, context.create("mesh", read, context.pointer, os.fsencode(path)))
        return mesh if periodic is None else mesh.make_periodic(periodic)

    @operation
    def make_periodic(self, axes: Axes) -> Mesh:
        """The mesh with its opposite sides joined across these axes, and no others.

        `axes` are names, as in "x,y" or ("x", "y"), or numbers from 0. The sides must match.
        """
        handle = self._context.create("mesh", lib.ndls_mesh_make_periodic, self._handle,
                                      flags_of_axes(axes, self.dimension))
        return self._of(self._context, handle, self._shapes)

    @operation
    def refine(self, levels: int = 1, *, marked: Optional[ArrayLike] = None) -> Mesh:
        """A new mesh with every edge halved `levels` times.

        With `marked`, a bool for each of this rank's cells, it bisects those once instead.
        """
        context = self._context
        if marked is None:
            refined = context.create("mesh", lib.ndls_mesh_refine_uniform, self._handle,
                                     integer("levels", levels))
        else:
            mask = self._check_marks(levels, marked)
            refined = context.create("mesh", lib.ndls_mesh_refine, self._handle, address(mask))
        balanced = context.create("mesh", lib.ndls_mesh_rebalance, refined, MAX_IMBALANCE)
        return self._of(context, balanced, self._shapes)

    def _check_marks(self, levels: int, marked: Any) -> Array:
        mask = np.ascontiguousarray(unmasked("marked", marked))
        shape = (lib.ndls_mesh_local_cell_count(self._handle.pointer),)
        if levels != 1:
            raise ArgumentError("give either levels or marked")
        if mask.dtype != bool or mask.shape != shape:
            raise ArgumentError(f"marked is {mask.dtype} of the shape {mask.shape}, but must be "
                                f"bool of the shape {shape}")
        return mask

    @operation
    def curve(self, shape: Callable[[Array], ArrayLike], sides: Groups = "all") -> Mesh:
        """A new mesh whose boundary facets in the groups `sides` follow shape(x) = 0."""
        if not callable(shape):
            raise TypeError(f"shape must be a function of x, not {shape!r:.60}")
        target = Target(evaluator(formula("shape", shape, Scope(self._handle))))
        tags = tags_of("sides", self._handle.pointer, lib.NDLS_ENTITY_FACET, sides)
        pointer = self._handle.pointer
        self._context.checkpoint()
        handle = self._context.retain("mesh", pointer)
        for tag in [lib.NDLS_ALL_FACETS] if tags is None else tags:
            handle = self._context.create("mesh", lib.ndls_mesh_curve, handle, tag, on_function,
                                          target.user)
        return self._of(self._context, handle, (*self._shapes, target))

    @operation
    def plot(self, *, ax: Any = None, x: Optional[float] = None, y: Optional[float] = None,
             z: Optional[float] = None, **style: Any) -> Any:
        """Draws the cells, coloured by tag, and returns Matplotlib's axes; None but on rank 0.

        In 3D one of `x`, `y` and `z` places the slice, by default at the middle z. `style` goes to
        Matplotlib's PolyCollection. In 1D it marks the vertices on the x axis, with plot().
        """
        return _plot.draw_mesh(self, ax, (x, y, z), style)

    @property
    def dimension(self) -> int:
        """1, 2 or 3."""
        return lib.ndls_mesh_dimension(self._handle.pointer)

    @property
    def cell_count(self) -> int:
        """On all ranks together."""
        return lib.ndls_mesh_cell_count(self._handle.pointer)

    @property
    def vertex_count(self) -> int:
        """On all ranks together."""
        return lib.ndls_mesh_vertex_count(self._handle.pointer)

    @property
    def measure(self) -> float:
        """The length, area or volume."""
        return lib.ndls_mesh_measure(self._handle.pointer)

    @property
    def lower(self) -> Array:
        """The lower corner of the bounding box."""
        return copy(lib.ndls_mesh_lower_corner(self._handle.pointer), self.dimension)

    @property
    def upper(self) -> Array:
        """The upper corner of the bounding box."""
        return copy(lib.ndls_mesh_upper_corner(self._handle.pointer), self.dimension)

    @property
    def periods(self) -> Array:
        """The period along each axis, or 0 where the mesh is not periodic."""
        return np.array([lib.ndls_mesh_period(self._handle.pointer, axis)
                         for axis in range(self.dimension)])

    @property
    def cell_groups(self) -> dict[int, Optional[str]]:
        """The name, or None, for each tag of a group of cells."""
        return groups_of(self._handle.pointer, lib.NDLS_ENTITY_CELL)

    @property
    def facet_groups(self) -> dict[int, Optional[str]]:
        """The name, or None, for each tag of a group of facets."""
        return groups_of(self._handle.pointer, lib.NDLS_ENTITY_FACET)

    @property
    def points(self) -> Array:
        """This rank's vertices, of shape (n, d), in the library's own order."""
        mesh = self._handle.pointer
        return copy(lib.ndls_mesh_local_coordinates(mesh), lib.ndls_mesh_local_vertex_count(mesh),
                    self.dimension)

    @property
    def cells(self) -> Array:
        """This rank's cells, as d + 1 indices into `points` each."""
        mesh = self._handle.pointer
        return copy(lib.ndls_mesh_local_cells(mesh), lib.ndls_mesh_local_cell_count(mesh),
                    self.dimension + 1, dtype=np.int32)

    @property
    def tags(self) -> Array:
        """The first group of each of this rank's cells, or 0."""
        tags = np.empty(lib.ndls_mesh_local_cell_count(self._handle.pointer), np.int32)
        lib.bridge_find_tags(self._handle.pointer, address(tags))
        return tags

    def __eq__(self, other: object) -> bool:
        """Whether both stand for one mesh of the library."""
        return self is other or (isinstance(other, Mesh) and not (self.closed or other.closed) and
                                 self._handle.pointer == other._handle.pointer)

    def __hash__(self) -> int:
        return 0  # nothing stays the same while a mesh is loaded, used and closed

    def __repr__(self) -> str:
        if self.closed:
            return "<Mesh, closed>"
        cells = ("intervals", "triangles", "tetrahedra")[self.dimension - 1]
        box = " × ".join(f"[{a:g}, {b:g}]" for a, b in zip(self.lower, self.upper))
        groups = [f", {kind} groups {[name or tag for tag, name in found.items()]}"
                  for kind, found in (("cell", self.cell_groups), ("facet", self.facet_groups))
                  if found]
        axes = ",".join(name for name, period in zip("xyz", self.periods) if period)
        periodic = f", periodic in {axes}" if axes else ""
        return f"<Mesh of {self.cell_count:,} {cells} in {box}{periodic}{''.join(groups)}>"


def corners_of_box(lower: ArrayLike, upper: ArrayLike) -> tuple[Array, Array]:
    low, high = reals("the lower corner", lower), reals("the upper corner", upper)
    low, high = np.atleast_1d(low), np.atleast_1d(high)
    if low.shape != high.shape or low.shape not in ((1,), (2,), (3,)):
        raise ArgumentError(f"a box needs two corners with 1 to 3 coordinates each, not the shapes "
                            f"{low.shape} and {high.shape}")
    return low, high


def flags_of_axes(axes: Axes, dimension: int) -> list[bool]:
    names = list("xyz"[:dimension])
    given: Any = axes.replace(",", " ").split() if isinstance(axes, str) else axes
    flags = [False] * dimension
    for axis in given if np.iterable(given) else [given]:
        if isinstance(axis, (bool, np.bool_)) or axis not in [*names, *range(dimension)]:
            raise ArgumentError(f"periodic needs axes of the mesh, such as {','.join(names)!r}, "
                                f"not {axes!r:.60}")
        flags[names.index(axis) if axis in names else int(axis)] = True
    return flags


def require_mesh(mesh: object) -> Mesh:
    if not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a Mesh, as from Mesh.box or Mesh.read, not {mesh!r:.60}")
    return mesh
