"""Meshes from arrays."""

import itertools
from typing import Any, Mapping

import numpy as np

from ._context import Context, Handle
from ._errors import ArgumentError
from ._groups import Group
from ._library import Array, address, ffi, integer, lib, reals, unmasked

ROUNDING = 1e-13  # of a coordinate, as when a point is added to a grid that nearly has it


def indices(name: str, given: Any) -> Array:
    array = unmasked(name, given)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers, not {array.dtype}")
    narrow = np.ascontiguousarray(array, np.int32)
    if not np.array_equal(narrow, np.atleast_1d(array)):
        raise ArgumentError(f"{name} has an index beyond 2³¹")
    return narrow


def join_in_order(points: Array) -> Array:
    """The intervals between numbers. Those that differ only by rounding count once."""
    if points.shape[1:] != (1,):
        raise ArgumentError(f"points has the shape {points.shape}, but only points in 1D, of the "
                            "shape (n,), need no cells")
    order = np.argsort(points[:, 0], kind="stable")
    x = points[order, 0]
    order = np.delete(order, 1 + np.flatnonzero(np.isclose(x[1:], x[:-1], ROUNDING, 0)))
    if len(order) < 2:
        raise ArgumentError(f"a mesh needs at least 2 different points, not {len(order)}")
    return np.column_stack([order[:-1], order[1:]])


def check_arrays(given_points: Any, given_cells: Any) -> tuple[Array, Array]:
    points = reals("points", given_points)
    if points.ndim == 1 and (given_cells is None or np.shape(given_cells)[1:] == (2,)):
        points = points[:, None]
    cells = indices("cells", join_in_order(points) if given_cells is None else given_cells)
    if cells.ndim != 2 or cells.shape[1] not in (2, 3, 4):
        raise ArgumentError(f"cells has the shape {cells.shape}, but must have (m, 2) for "
                            "intervals, (m, 3) for triangles or (m, 4) for tetrahedra")
    d = cells.shape[1] - 1
    if points.ndim == 2 and d < points.shape[1] <= 3 and np.all(points[:, d:] == points[:1, d:]):
        points = np.ascontiguousarray(points[:, :d])  # as meshio gives a flat mesh
    if points.shape[1:] != (d,):
        raise ArgumentError(f"points has the shape {points.shape}, but must have (n, {d}), since "
                            f"cells has the shape {cells.shape}")
    if cells.size and not 0 <= cells.min() <= cells.max() < len(points):
        raise ArgumentError(f"cells has indices from {cells.min()} to {cells.max()}, but the "
                            f"points count from 0 to {len(points) - 1}")
    return points, cells


def boundary_facets(cells: Array) -> Array:
    corners = list(itertools.combinations(range(cells.shape[1]), cells.shape[1] - 1))
    facets = np.sort(cells[:, corners].reshape(-1, cells.shape[1] - 1), axis=1)
    distinct, counts = np.unique(facets, axis=0, return_counts=True)
    return distinct[counts == 1]


def selected(label: str, given: Any, points: Array, simplices: Array) -> Array:
    """The indices of the simplices that a function of their centres, or a mask, picks."""
    mask = unmasked(label, given(points[simplices].mean(axis=1).T) if callable(given) else given)
    if points.shape[1] == 1 and mask.shape == (1, len(simplices)):  # as from x < 0
        mask = mask[0]
    if mask.dtype != bool or mask.shape != (len(simplices),):
        raise ArgumentError(f"{label} gives {mask.dtype} of the shape {mask.shape}, but must give "
                            f"bool of the shape {(len(simplices),)}")
    if not mask.any():
        raise ArgumentError(f"{label} picks nothing")
    return np.flatnonzero(mask).astype(np.int32)


def listed(label: str, given: Any, cells: Array) -> Array:
    """Indices of cells. Flags or tags for each cell would pass for the first few, over and over."""
    members = indices(label, given).ravel()
    distinct = np.unique(members)
    are_flags = set(distinct[-2:]) <= {0, 1}
    are_tags = len(members) == len(cells) >= 2 * len(distinct)
    if len(members) > 2 and (are_flags or are_tags):
        raise ArgumentError(f"{label} has {len(members)} integers, but only {len(distinct)} "
                            "different ones: give booleans, such as `values == 1`, or the indices "
                            "of the cells")
    return members


def members_of(entity: int, key: Group, given: Any, points: Array, cells: Array) -> Array:
    if entity == lib.NDLS_ENTITY_CELL:
        label = f"cell_groups[{key!r}]"
        is_mask = callable(given) or np.asarray(given).dtype == bool
        return selected(label, given, points, cells) if is_mask else listed(label, given, cells)
    label = f"facet_groups[{key!r}]"
    if callable(given):
        facets = boundary_facets(cells)
        return facets[selected(label, given, points, facets)]
    facets = indices(label, given)
    if points.shape[1] == 1 and facets.ndim == 1:
        facets = facets[:, None]
    if facets.shape[1:] != points.shape[1:]:
        raise ArgumentError(f"{label} has the shape {facets.shape}, but must have "
                            f"(m, {points.shape[1]})")
    return facets


def add_groups(context: Context, builder: Handle, entity: int, groups: Mapping[Group, Any],
               points: Array, cells: Array) -> None:
    free_tags = (tag for tag in itertools.count(1) if tag not in groups)
    add = (lib.ndls_mesh_builder_tag_cells if entity == lib.NDLS_ENTITY_CELL
           else lib.ndls_mesh_builder_tag_facets)
    for key, given in groups.items():
        tag = next(free_tags) if isinstance(key, str) else integer("a tag", key)
        members = members_of(entity, key, given, points, cells)
        context.check(add(builder.pointer, len(members), address(members),
                          address(np.full(len(members), tag, np.int32))))
        if isinstance(key, str):
            context.check(lib.ndls_mesh_builder_name_group(builder.pointer, entity, tag,
                                                           key.encode()))


def build(context: Context, given_points: Any, given_cells: Any, cell_groups: Mapping[Group, Any],
          facet_groups: Mapping[Group, Any]) -> Handle:
    """From the arrays of rank 0."""
    arrays = check_arrays(given_points, given_cells) if context.rank == 0 else None
    dimension = context.gather(arrays and arrays[0].shape[1])[0]
    builder = context.create("mesh_builder", lib.ndls_mesh_builder_create, context.pointer,
                             dimension)
    if arrays:
        points, cells = arrays
        if given_cells is None and not facet_groups:
            facet_groups = {1: cells[0, :1], 2: cells[-1, 1:]}
        context.check(lib.ndls_mesh_builder_set_vertices(builder.pointer, len(points),
                                                         address(points), ffi.NULL))
        context.check(lib.ndls_mesh_builder_set_cells(builder.pointer, len(cells), address(cells)))
        add_groups(context, builder, lib.NDLS_ENTITY_CELL, cell_groups, points, cells)
        add_groups(context, builder, lib.NDLS_ENTITY_FACET, facet_groups, points, cells)
    return context.create("mesh", lib.ndls_mesh_builder_build, builder)
