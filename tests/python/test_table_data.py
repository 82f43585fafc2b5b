"""Tables as data, and inside functions."""

from pathlib import Path
from typing import Any

import nondivls as nd
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::nondivls.DoubtfulWarning")


def test_values() -> None:
    x, y = np.array([0, 0.1, 1, 4]), np.array([2, 1, -1])
    table = nd.Table(np.outer(1 + x, y), axes=(x, y))
    assert table(2, 0.5) == pytest.approx(1.5) and table(9, -9) == -5
    assert table([0.05, 3], 1.5) == pytest.approx([1.575, 6])
    assert table(np.array([[0.05, 3], [1, 1]])) == pytest.approx([1.05, 4])
    assert np.isnan(table(np.nan, 0)) and table([], 0).shape == (0,)
    assert list(nd.Table([1, 2, 3], box=(0, 3), interpolation="constant")([0.9, 1.1])) == [1, 2]
    assert nd.Table([1, 2, 4], axes=[0, 1, 5])(3) == 3


def test_faults(tmp_path: Path) -> None:
    with pytest.raises(nd.DataError, match=r"\[1, 0\] of the table is NaN"):
        nd.Table([[1, 2], [np.nan, 4]])
    with pytest.raises(nd.DataError, match=r"\[1\] of the table is masked"):
        nd.Table(np.ma.array([1, 2], mask=[False, True]))
    with pytest.raises(nd.ArgumentError, match="belongs to"):
        nd.Table(np.ones((2, 3)), axes=([0, 1, 2], [0, 1]))
    with pytest.raises(nd.ArgumentError, match="rise or fall"):
        nd.Table([1, 2, 3], axes=[0, 2, 1])
    with pytest.raises(nd.ArgumentError, match="needs a `box`"):
        nd.Table([1, 2])(0.5)
    with pytest.raises(nd.FileError):
        nd.Table(tmp_path / "absent.png")


def test_without_a_box_the_arguments_are_the_coordinates() -> None:
    line, plane = nd.Mesh.box(0, 1, cells=4), nd.Mesh.box((0, 0), (1, 3), cells=4)
    rate, vol = nd.Table([1, 2]), nd.Table(np.ones((3, 3)))
    for mesh, f in ((line, lambda x, t: rate(t)), (line, lambda x, t: vol(x[0], t)),
                    (plane, lambda x, t: vol(x[0], t)), (plane, lambda x: rate(x[1]))):
        with pytest.raises(nd.ArgumentError, match="needs a `box`"):
            nd.solve(mesh, f=f, time=2, steps=2)
    with pytest.raises(TypeError, match="a table with 2 axes"):
        nd.solve(line, f=vol, time=2, steps=2)
    assert nd.solve(line, A=rate, f=lambda x: rate(x))(0.5) == pytest.approx(1 / 8)


def test_one_pixel_counts_however_it_is_read(tmp_path: Path) -> None:
    values = np.zeros((512, 512))
    values[170, 301] = 512**2
    np.save(tmp_path / "dot.npy", values)
    dot = nd.Table(tmp_path / "dot.npy", interpolation="constant")
    mesh = nd.Mesh.box((1, 1), (3, 2), cells=4)

    def on_the_left(x: Any) -> Any:
        f, left = np.zeros(x.shape[1]), x[0] < 1.9
        f[left] = dot(x[:, left])
        return f

    for f in dot, lambda x: dot(x), on_the_left:
        u = nd.solve(mesh, A=1e7, c=1, f=f, neumann={"all": 0}, method="galerkin")
        assert u([2, 1.5]) == pytest.approx(1, abs=1e-5)


def test_an_optimizer_that_reads_a_table_is_doubted() -> None:
    values = np.zeros((512, 512))
    values[170, 301] = 512**2
    dot, mesh = nd.Table(values), nd.Mesh.box((0, 0), (1, 1), cells=16)
    with pytest.warns(nd.DoubtfulWarning, match="detail of a table"):
        nd.solve(mesh, f=lambda x, u: 1 + dot(x) * (1 + u))


def test_a_target_covers_its_box() -> None:
    mesh, box = nd.Mesh.box((0, 0), (1, 1), cells=8), ((2, 0), (4, 1))
    by_table = nd.transport(mesh, target=nd.Table([[1, 1], [2, 2]]), target_box=box)
    by_formula = nd.transport(mesh, target=lambda x: x[0] / 2, target_box=box,
                              degree=by_table.degree)
    assert by_table.cost == pytest.approx(by_formula.cost, rel=1e-6)
