"""Arrays and functions that could pass for something else."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pytest

import nondivls as nd

if TYPE_CHECKING:
    from numpy.typing import NDArray

Array = Any
CENTRE = [0.5, 0.5]


@pytest.mark.parametrize("options", [
    dict(g=lambda x: np.max([x[0], x[1]])), dict(f=lambda x: np.exp(-np.sum(x**2) / 1e4)),
    dict(f=lambda x: x[0] / np.linalg.norm(x)), dict(b=lambda x: [1, x[0].mean()]),
    dict(f=lambda x: 1 if np.any(x[0] > 0.9) else 0), dict(f={"all": lambda x: x[0] - x.mean()}),
    dict(neumann={1: lambda x, n: np.sum(n * x[::-1])}), dict(obstacle=lambda x: -np.max(x)),
    dict(f=1, c=lambda x, gradient: np.linalg.norm(gradient) / 100),
    dict(f=lambda x: (x[0] - x[0].min()) / np.ptp(x[0])),
    dict(f=lambda x: np.linalg.norm(x - 0.5) < 0.2), dict(f=lambda x: x[0] * np.exp(-np.sum(x**2))),
    dict(time=1, steps=1, initial=lambda x: np.min(x))])
def test_a_reduction_needs_its_axis(square: nd.Mesh, options: dict[str, Any]) -> None:
    with pytest.raises(nd.ArgumentError, match="need axis=0"):
        nd.solve(square, **options)


def test_functions_of_each_point_pass(square: nd.Mesh) -> None:
    kept = np.empty(100_000)

    def in_one_array(x: Array) -> Array:
        return np.max(x, axis=0, out=kept[:x.shape[1]])

    def by_iteration(x: Array) -> Array:
        root = square = (1 + np.max(x, axis=0))**2
        while np.max(abs(root**2 - square)) > 1e-5:
            root = (root + square / root) / 2
        return root - 1

    def in_own_units(x: Array) -> Array:
        lower, extent = x.min(), np.ptp(x[0])
        return lower + extent * np.max((x - lower) / extent, axis=0)

    for function in in_one_array, by_iteration, in_own_units:
        u = nd.Solution.interpolate(square, function)
        assert u.values == pytest.approx(u.nodes.max(axis=1), abs=1e-5)
    random = np.random.default_rng(1)
    noise = nd.Solution.interpolate(square, lambda x: random.random(x.shape[1]))
    assert noise.values.mean() == pytest.approx(0.5, abs=0.1)


def test_an_iteration_need_not_end_at_zero_exactly(square: nd.Mesh) -> None:
    def root(x: Array) -> Array:
        value, step = 0.3 + x[0], np.inf
        while np.max(np.abs(step)) > 1e-5:
            step = (value**3 + value - np.prod(x * (1 - x), axis=0)) / (3 * value**2 + 1)
            value = value - step
        return value

    assert nd.solve(square, g=root)(CENTRE) == pytest.approx(0, abs=1e-12)


def test_masked_entries_are_not_read(square: nd.Mesh) -> None:
    def right_is_masked(x: Array) -> Array:
        return np.ma.masked_where(np.broadcast_to(x[0] > 0.75, x.shape), x)

    cases: list[dict[str, Any]] = [
        dict(f=lambda x: right_is_masked(x)[0]), dict(b=right_is_masked), dict(c=np.ma.masked),
        dict(b=lambda x: [1, right_is_masked(x)[0]]), dict(g=lambda x: right_is_masked(x)[1])]
    for options in cases:
        with pytest.raises(nd.DataError, match="not finite"):
            nd.solve(square, **options)
    u = nd.solve(square, g=lambda x: np.ma.masked_less(x[0], -1))
    assert u(np.ma.array([0.3, 0.5])) == pytest.approx(0.3)
    for call in (lambda: u([np.ma.masked_equal([0.3, 0], 0)]),
                 lambda: nd.Mesh(square.points, np.ma.masked_equal(square.cells, 0)),
                 lambda: square.refine(marked=np.ma.masked_all(square.cell_count, bool))):
        with pytest.raises(nd.ArgumentError, match="masked entries"):
            call()


def test_objects_are_called_so(square: nd.Mesh) -> None:
    with pytest.raises(nd.ArgumentError, match="f returned an array of dtype object"):
        nd.solve(square, f=lambda x: x[0].astype(object))


def test_flags_and_tags_are_not_indices(square: nd.Mesh) -> None:
    points, cells = square.points, square.cells
    left = points[cells].mean(1)[:, 0] < 0.5
    for given in left.astype(int), left.astype(np.uint8).tolist(), 2 + 3 * left, 0 * left:
        with pytest.raises(nd.ArgumentError, match="give booleans"):
            nd.Mesh(points, cells, cell_groups={"hot": given})
    for given in left, np.flatnonzero(left), np.repeat(np.flatnonzero(left), 3):
        u = nd.solve(nd.Mesh(points, cells, cell_groups={"hot": given}), f={"hot": 1}, degree=4)
        assert u(CENTRE) == pytest.approx(0.07367 / 2, abs=1e-5)
    assert nd.Mesh(points, cells, cell_groups={7: [0, 1]}).tags.sum() == 14


def test_inner_facets_are_said_to_be_left_out(square: nd.Mesh) -> None:
    lines = [np.flatnonzero(square.points[:, 0] == x) for x in (0, 0.5)]
    lines = [line[np.argsort(square.points[line, 1])] for line in lines]
    held = [pair for line in lines for pair in zip(line, line[1:])]
    mesh = nd.Mesh(square.points, square.cells, facet_groups={"held": held})
    with pytest.warns(nd.LibraryWarning, match=r"\(held\) .* left out \(8 in all\)"):
        u = nd.solve(mesh, c=1, neumann=0, dirichlet={"held": 1}, degree=4)
    assert u(CENTRE) == pytest.approx(np.cosh(0.5) / np.cosh(1))


def test_a_sliver_is_named(square: nd.Mesh) -> None:
    turn = np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
    points = (square.points @ turn).astype(np.float32)
    cells = pytest.importorskip("scipy.spatial").Delaunay(points).simplices
    corners = points.astype(float)[cells]
    edges = corners - np.roll(corners, 1, axis=1)
    flattest = np.argmin(abs(np.linalg.det(edges[:, :2])) / (edges**2).sum(2).max(1))
    with pytest.raises(nd.SingularError, match=f"The cell {flattest} at .* is nearly flat"):
        nd.solve(nd.Mesh(points, cells), f=1, degree=3)


def test_annotations_are_not_evaluated(square: nd.Mesh) -> None:
    def g(x: "NDArray[Any]") -> Array:
        return x[0]

    def annotate(format: int) -> dict[str, Any]:  # as Python 3.14 compiles them without quotes
        return {"x": NDArray}

    setattr(g, "__annotate__", annotate)
    assert nd.solve(square, g=g)(CENTRE) == pytest.approx(0.5)


def test_minimize_and_maximize_speak_of_the_value(square: nd.Mesh) -> None:
    def value(**options: Any) -> float:
        return nd.hjb(square, controls={"a": [1, 2]}, c=1, f=lambda x, a: a, neumann=0,
                      **options)(CENTRE)

    assert [value(minimize=True), value(sense="max"), value()] == pytest.approx([1] * 3)
    assert [value(maximize=True), value(sense="min"), value(minimize=False)] == pytest.approx(
        [2] * 3)
    cases: list[dict[str, Any]] = [dict(minimize=True, maximize=True),
                                   dict(maximize=True, sense="max"),
                                   dict(minimize=False, maximize=False)]
    for options in cases:
        with pytest.raises(nd.ArgumentError, match="give either"):
            value(**options)
