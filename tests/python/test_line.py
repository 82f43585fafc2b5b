"""One dimension, where points and coefficients may be plain numbers."""

from typing import Any

import numpy as np
import pytest
from matplotlib import pyplot

import nondivls as nd


def cubic(mesh: nd.Mesh, **terms: Any) -> nd.Solution:
    """u = x³, for A = 1 + x and b = 2."""
    given: dict[str, Any] = {"A": lambda x: 1 + x, "b": 2} | terms
    return nd.solve(mesh, f=lambda x: -6 * x, g=lambda x: x**3, degree=3, **given)


@pytest.mark.parametrize("terms", [
    {}, {"A": lambda x: 1 + x[0], "b": [2]}, {"A": lambda x: [[1 + x]], "b": lambda x: 2 + 0 * x},
    {"A": lambda x: [[1 + x[0]]], "oblique": {2: (1, 2, 32)}}])
def test_coefficients_need_no_brackets(terms: dict[str, Any]) -> None:
    assert cubic(nd.Mesh.box(0, 2, cells=3), **terms).error(
        norm="sigma", gradient=lambda x: 3 * x**2) < 1e-10


def test_points_may_be_numbers() -> None:
    u = cubic(nd.Mesh.box([0], [2], cells=3))
    assert isinstance(u(1.5), float) and np.isnan(u(3))
    for x in np.array(1.5), np.array([1.5]), np.array([]), np.linspace(0, 2, 6).reshape(2, 3):
        for found, exact in (u(x), x**3), (u.gradient(x), 3 * x**2), (u.hessian(x), 6 * x):
            assert np.shape(found) == x.shape and np.allclose(found, exact)
    assert np.allclose(u(u.nodes), u.values) and u.hessian(u.nodes).shape == (10, 1, 1)


def test_meshes_from_points() -> None:
    mesh = nd.Mesh([0.3, 2, 0, 1.1, 0.1 + 0.2, 2], cell_groups={"far": lambda x: x > 1})
    assert mesh.cell_count == 3 and list(mesh.tags) == [0, 0, 1] and "3 intervals" in repr(mesh)
    assert cubic(mesh, neumann={2: 12})(1.7) == pytest.approx(1.7**3)
    for points, cells in ([2, 0, 1], None), ([[2, 5, 0], [0, 5, 0], [1, 5, 0]], [(0, 2), (1, 2)]):
        mesh = nd.Mesh(points, cells, facet_groups={"end": [0], "start": lambda x: x < 1})
        assert cubic(mesh, robin={"end": (1, 20)}, neumann={"start": 0})(0) == pytest.approx(0)
    for wrong, words in ([1, 1], "2 different"), ([(0, 0), (1, 1)], "need no cells"):
        with pytest.raises(nd.ArgumentError, match=words):
            nd.Mesh(wrong)
    with pytest.raises(nd.Error, match="not finite"):
        nd.Mesh([0, np.nan, 1])


def test_a_saver_with_a_clipped_control() -> None:
    def income(x: Any) -> Any:
        return 1 + 0.03 * x

    def consumption(x: Any, gradient: Any) -> Any:
        return np.clip(np.maximum(gradient, 1e-3)**-0.5, income(x), income(x) + 3 * x)

    mesh = nd.Mesh.box(0, 10, cells=32)
    u = nd.hjb(mesh, controls={"q": consumption}, maximize=True, A=0, b=lambda x, q: q - income(x),
               c=0.05, f=lambda x, q: -1 / q, free="all", accuracy=1e-5,
               guess=nd.Solution.interpolate(mesh, lambda x: -20 / income(x)))
    assert u(5) == pytest.approx(-16.778, abs=1e-3)


def test_a_plot_is_a_curve_that_breaks_at_gaps() -> None:
    u = cubic(nd.Mesh([0, 1, 1.5, 2, 3], [(3, 4), (0, 1), (1, 2)]))
    for field, exact in ("u", lambda x: x**3), ("gradient", lambda x: 3 * x**2):
        x, y = u.plot(field).lines[0].get_data()
        assert np.isnan(x).sum() == 1 and np.all(np.diff(x[np.isfinite(x)]) >= 0)
        assert np.allclose(y, exact(x), equal_nan=True)
    assert len(u.mesh.plot(ax=u.plot("indicators")).lines) == 2
    pyplot.close("all")


@pytest.mark.parametrize("degree", [1, 3])
def test_viewers_get_lines(degree: int) -> None:
    meshio = pytest.importorskip("meshio")
    nd.solve(nd.Mesh.box(1, 2, cells=4), g=lambda x: 2 * x, degree=degree, output="u.h5")
    shown = meshio.read("u.xdmf")
    assert shown.cells_dict["line"].shape == (4 * degree, 2)
    assert np.allclose(shown.point_data["u"], 2 * shown.points[:, 0])
    assert nd.Solution.read("u.h5")(1.3) == pytest.approx(2.6)


@pytest.mark.parametrize("maximize, price", [(False, 2.2977), (True, 4.8815)])
def test_slow_butterfly_to_five_digits(maximize: bool, price: float) -> None:
    u = nd.hjb(nd.Mesh.box(0, 200, cells=50), controls={"s": [0.15, 0.25]}, maximize=maximize,
               A=lambda x, s: (s * x)**2 / 2, b=lambda x: -0.1 * x, c=0.1, free=1, time=0.25,
               initial=lambda x: np.maximum(10 - abs(x - 100), 0), accuracy=1e-5)
    assert u(100) == pytest.approx(price, abs=1.5e-4)
