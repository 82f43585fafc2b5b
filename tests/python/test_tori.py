"""Periodic meshes."""

from pathlib import Path

import numpy as np
import pytest

import nondivls as nd


def test_axes_have_names_or_numbers() -> None:
    box = nd.Mesh.box((0, 0, 0), (1, 2, 3), cells=3)
    assert box.periods.tolist() == [0, 0, 0]
    for axes in "x,z", "z, x", ("x", "z"), [0, 2], np.array([2, 0]):
        assert box.make_periodic(axes).periods.tolist() == [1, 0, 3]
    assert box.make_periodic(1).make_periodic(()).periods.tolist() == [0, 0, 0]
    assert "periodic in y" in repr(box.make_periodic("y"))
    for axes in "w", "xy", 3, True, [True, False, True]:
        with pytest.raises(nd.ArgumentError, match="axes of the mesh"):
            box.make_periodic(axes)


def test_a_particle_on_a_tilted_washboard_has_stratonovichs_speed() -> None:
    """The mean drift of dx = (1 − 2 sin x) dt + √(2D) dW, against a double integral."""
    noise, x = 0.4, np.linspace(0, 2 * np.pi, 400, endpoint=False)
    y, weights = np.polynomial.legendre.leggauss(60)
    y, weights = np.pi * (y + 1), np.pi * weights

    def potential(x: np.ndarray) -> np.ndarray:
        return -x - 2 * np.cos(x)

    inner = np.exp((potential(x[:, None]) - potential(x[:, None] - y)) / noise) @ weights
    speed = noise * -np.expm1(-2 * np.pi / noise) / inner.mean()
    u = nd.solve(nd.Mesh.box(0, 2 * np.pi, cells=8, periodic="x"), A=noise, ergodic=True,
                 b=lambda x: 2 * np.sin(x) - 1, f=lambda x: 1 - 2 * np.sin(x), accuracy=1e-5)
    assert not u.doubtful
    assert u.constant == pytest.approx(speed, rel=1e-4)
    assert u(x + 6 * np.pi) == pytest.approx(u(x), abs=1e-10)


def test_files_and_pictures_show_the_whole_cell(tmp_path: Path) -> None:
    meshio = pytest.importorskip("meshio")
    mesh = nd.Mesh.box((0, 0), (1, 1), cells=5, periodic="x,y")
    u = nd.solve(mesh, c=1, f=lambda x: np.sin(2 * np.pi * (x[0] - x[1]) + 1), degree=4)
    assert len(u.nodes) == 20**2
    assert u(u.nodes) == pytest.approx(u.values, abs=1e-12)
    u.write(tmp_path / "u.h5")
    shown = meshio.read(tmp_path / "u.xdmf")
    assert len(shown.points) == 21**2
    assert np.ptp(shown.points[shown.cells[0].data], axis=1).max() == pytest.approx(1 / 20)
    assert shown.point_data["u"] == pytest.approx(u(shown.points[:, :2]), abs=1e-12)
    assert nd.Mesh.read(tmp_path / "u.h5").periods.tolist() == [1, 1]
    assert nd.Mesh.read(tmp_path / "u.h5", periodic=()).periods.tolist() == [0, 0]
