"""What the pictures show."""

import sys
from typing import Any, Iterator

import numpy as np
import pytest
from matplotlib import pyplot

import nondivls as nd


@pytest.fixture(autouse=True)
def figures() -> Iterator[None]:
    yield
    pyplot.close("all")


def area(polygon: Any) -> float:
    x, y = polygon.vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def assert_shows(ax: Any, function: Any, points: list[tuple[float, float]]) -> None:
    """On a grey scale from −1 to 1."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    for point in points:
        column, row = ax.transData.transform(point).astype(int)
        assert pixels[row, column, 0] / 127.5 - 1 == pytest.approx(function(point), abs=0.05)


def test_two_cells_show_their_full_degree() -> None:
    def wave(x: Any) -> Any:
        return (4 * x[0]**3 - 3 * x[0]) * (1 - x[1]**2)  # zero at every vertex

    u = nd.Solution.interpolate(nd.Mesh.box((-1, -1), (1, 1), 1), wave, degree=5)
    assert_shows(u.plot(cmap="gray", clim=(-1, 1)), wave, [(0.5, 0), (-0.45, 0.3), (0.1, -0.7)])


@pytest.mark.parametrize("y", [0, 0.3, 0.5, 1])
def test_a_slice_is_whole_and_in_its_place(y: float) -> None:
    mesh = nd.Mesh.box((0, 0, 0), (1, 1, 1), 2)
    assert sum(map(area, mesh.plot(y=y).collections[0].get_paths())) == pytest.approx(1)
    u = nd.Solution.interpolate(mesh, lambda x: x[0] * x[1] - x[2]**2)
    ax = u.plot(y=y, cmap="gray", clim=(-1, 1))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("x", "z", f"y = {y}")
    assert_shows(ax, lambda p: p[0] * y - p[1]**2, [(0.2, 0.8), (0.9, 0.3), (0.6, 0.6)])
    with pytest.raises(ValueError, match="misses the mesh"):
        u.plot(x=2)


def test_cell_fields_are_drawn_as_they_are(square: nd.Mesh) -> None:
    u = nd.solve(square, f=1)
    drawn = u.plot("indicators", vmin=0).collections[0]
    assert np.array_equal(drawn.get_array(), u.indicators)
    assert drawn.get_clim() == (0, u.indicators.max())
    with pytest.raises(ValueError, match="no cell field 'contact'"):
        u.plot("contact")


def test_without_matplotlib(square: nd.Mesh, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setitem(sys.modules, "matplotlib.collections", None)
    with pytest.raises(ImportError, match="needs Matplotlib"):
        square.plot()
