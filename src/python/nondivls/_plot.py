"""Pictures through Matplotlib. All ranks find their parts, and rank 0 draws."""

import importlib
from typing import TYPE_CHECKING, Any, Callable, NamedTuple, Optional

import numpy as np

from ._errors import ArgumentError
from ._library import Array

if TYPE_CHECKING:
    from ._mesh import Mesh

Position = tuple[Optional[float], Optional[float], Optional[float]]

# Cells are cut into about this many flat triangles in all, so that none shows on a screen.
TRIANGLES = 40_000
# And a curve into this many straight pieces.
PIECES = 2_000
# A slice moves inwards by this share of the mesh, so that it meets no vertex.
OFFSET = 1e-9


class Section(NamedTuple):
    """This rank's part of the plane that is drawn."""

    polygons: Array  # (m, d + 1, d) up to 2D; (m, 4, 3) in 3D, where a triangle repeats a corner
    cells: Array  # that of each polygon
    axes: list[int]
    title: str


def choose_plane(mesh: "Mesh", position: Position) -> tuple[int, float]:
    given = [(axis, value) for axis, value in enumerate(position) if value is not None]
    if len(given) > 1:
        raise ArgumentError("a slice takes only one of x, y and z")
    axis, value = given[0] if given else (2, (mesh.lower[2] + mesh.upper[2]) / 2)
    if not mesh.lower[axis] <= value <= mesh.upper[axis]:
        raise ArgumentError(f"{'xyz'[axis]} = {value:g} misses the mesh, which reaches from "
                            f"{mesh.lower[axis]:g} to {mesh.upper[axis]:g}")
    return axis, value


def cut(corners: Array, heights: Array) -> tuple[Array, Array]:
    """The polygons in which tetrahedra meet the height 0, and the index of each one's own."""
    # By the number of corners below, which come first: the edges that cross, in cyclic order.
    edges = np.array([[(0, 1), (0, 2), (0, 3), (0, 3)], [(0, 2), (0, 3), (1, 3), (1, 2)],
                      [(0, 3), (1, 3), (2, 3), (2, 3)]])
    below = (heights < 0).sum(axis=1)
    cells = np.flatnonzero((below > 0) & (below < 4))
    order = np.argsort(heights[cells], axis=1)
    first, second = ((cells[:, None], np.take_along_axis(order, edges[below[cells] - 1, :, end], 1))
                     for end in (0, 1))
    share = heights[first] / (heights[first] - heights[second])
    return corners[first] + share[..., None] * (corners[second] - corners[first]), cells


def section_of(mesh: "Mesh", position: Position) -> Section:
    corners = mesh.points[mesh.cells]
    if mesh.dimension < 3:
        if position != (None, None, None):
            raise ArgumentError("only a mesh in 3D has slices")
        return Section(corners, np.arange(len(corners)), list(range(mesh.dimension)), "")
    axis, value = choose_plane(mesh, position)
    low, high = mesh.lower[axis], mesh.upper[axis]
    level = value + OFFSET * (high - low) * (1 if value <= (low + high) / 2 else -1)
    polygons, cells = cut(corners, corners[..., axis] - level)
    others = [i for i in range(3) if i != axis]
    return Section(polygons, cells, others, f"{'xyz'[axis]} = {value:g}")


def lattice(parts: int) -> tuple[Array, Array]:
    """The barycentric points and the triangles that cut each edge of a triangle into `parts`."""
    index = {point: k for k, point in enumerate(
        (i, j) for i in range(parts + 1) for j in range(parts + 1 - i))}
    triangles = [[index[point] for point in triangle] for i, j in index
                 for triangle in (((i, j), (i + 1, j), (i, j + 1)),
                                  ((i + 1, j), (i + 1, j + 1), (i, j + 1)))
                 if all(point in index for point in triangle)]
    return np.array([(parts - i - j, i, j) for i, j in index]) / parts, np.array(triangles)


def matplotlib(mesh: "Mesh", module: str) -> Any:
    """Rank 0 alone needs it."""
    try:
        return importlib.import_module(f"matplotlib.{module}") if mesh._context.rank == 0 else None
    except ModuleNotFoundError as error:
        raise ImportError("plot() needs Matplotlib; or open the file of Solution.write() in "
                          "ParaView") from error


def joined(mesh: "Mesh", *arrays: Array) -> list[Array]:
    """The arrays of all ranks on rank 0, and an empty list elsewhere."""
    return [np.concatenate(parts) for parts in zip(*mesh._context.gather(arrays, everywhere=False))]


def prepare_axes(mesh: "Mesh", ax: Any, section: Section) -> Any:
    if ax is None:
        ax = importlib.import_module("matplotlib.pyplot").subplots()[1]
    low, high = mesh.lower[section.axes], mesh.upper[section.axes]
    is_slender = max(high - low) > 5 * min(high - low)  # as when the axes have other units
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="auto" if is_slender else "equal",
           xlabel="xyz"[section.axes[0]], ylabel="xyz"[section.axes[1]])
    if section.title:
        ax.set_title(section.title)
    return ax


def draw_curve(mesh: "Mesh", x: Array, values: Array, label: Optional[str], ax: Any,
               style: dict[str, Any]) -> Any:
    """Both arrays have a row for each of this rank's intervals. The line breaks at their gaps."""
    pyplot = matplotlib(mesh, "pyplot") if ax is None else None
    if not (parts := joined(mesh, x, values)):
        return None
    x, values = (part[np.argsort(parts[0][:, 0])] for part in parts)
    gaps = (np.flatnonzero(x[1:, 0] != x[:-1, -1]) + 1) * x.shape[1]
    ax = pyplot.subplots()[1] if pyplot else ax
    ax.plot(*(np.insert(part.astype(float).ravel(), gaps, np.nan) for part in (x, values)), **style)
    ax.set_xlabel("x")
    if label:
        ax.set_ylabel(label)
    return ax


def draw_cells(mesh: "Mesh", values: Array, label: Optional[str], ax: Any, position: Position,
               style: dict[str, Any]) -> Any:
    """`values` has a number for each of this rank's cells. A label asks for a colour bar."""
    section = section_of(mesh, position)
    if mesh.dimension == 1:
        return draw_curve(mesh, section.polygons[..., 0], np.column_stack([values, values]), label,
                          ax, style)
    collections = matplotlib(mesh, "collections")
    if not (parts := joined(mesh, section.polygons[..., section.axes], values[section.cells])):
        return None
    ax = prepare_axes(mesh, ax, section)
    limits = style.pop("vmin", None), style.pop("vmax", None)
    drawn = ax.add_collection(collections.PolyCollection(parts[0], array=parts[1], **style))
    drawn.set_clim(*limits)
    if label:
        ax.figure.colorbar(drawn, ax=ax, label=label)
    return ax


def draw_mesh(mesh: "Mesh", ax: Any, position: Position, style: dict[str, Any]) -> Any:
    """Cells of no group stay clear, and all do in axes that already show something."""
    if mesh.dimension == 1:
        marks = {"color": "0.2", "linewidth": 0.5, "marker": "|"}
        return draw_cells(mesh, np.zeros(len(mesh.tags)), None, ax, position, marks | style)
    tags = list(mesh.cell_groups)
    colours = np.searchsorted(tags, mesh.tags) % 9 + 0.5
    is_overlay = mesh._context.gather(bool(ax and ax.collections))[0]
    is_clear = (mesh.tags == 0) | is_overlay
    usual = {"edgecolor": "0.2", "linewidth": 0.3, "cmap": "Pastel1", "clim": (0, 9)}
    return draw_cells(mesh, np.where(is_clear, np.nan, colours), None, ax, position, usual | style)


def draw_function(mesh: "Mesh", function: Callable[[Array], Array], degree: int,
                  label: Optional[str], ax: Any, position: Position, style: dict[str, Any]) -> Any:
    """`function` evaluates points, collectively. Every edge gets at least `degree` parts."""
    section = section_of(mesh, position)
    matplotlib(mesh, "tri")
    corners = section.polygons
    if mesh.dimension == 1:
        x = np.linspace(*corners[..., 0].T, max(2 * degree, PIECES // mesh.cell_count) + 1, axis=1)
        return draw_curve(mesh, x, function(x.reshape(-1, 1)).reshape(x.shape), label, ax, style)
    if mesh.dimension == 3:
        has_fourth = np.any(corners[:, 2] != corners[:, 3], axis=1)
        corners = np.concatenate([corners[:, :3], corners[has_fourth][:, [0, 2, 3]]])
    count = max(sum(mesh._context.gather(len(corners))), 1)
    weights, pattern = lattice(max(degree, int(np.sqrt(TRIANGLES / count))))
    points = (weights @ corners).reshape(-1, mesh.dimension)
    if not (parts := joined(mesh, points[:, section.axes], function(points))):
        return None
    points, values = parts
    triangles = (pattern + np.arange(0, len(points), len(weights))[:, None, None]).reshape(-1, 3)
    triangles = triangles[np.isfinite(values[triangles]).all(axis=1)]  # inside a curved boundary
    ax = prepare_axes(mesh, ax, section)
    if len(triangles):
        drawn = ax.tripcolor(*points.T, values, triangles=triangles,
                             **{"shading": "gouraud", "rasterized": True} | style)
        if label:
            ax.figure.colorbar(drawn, ax=ax, label=label)
    return ax
