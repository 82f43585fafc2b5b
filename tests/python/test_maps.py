"""The map of a transport and its inverse."""

import numpy as np
import pytest

import nondivls as nd


def test_points_keep_their_shape() -> None:
    u = nd.transport(nd.Mesh.box((0, 0), (1, 1), cells=2), target_box=((2, 0), (5, 1)))
    x = np.linspace(0, 1, 24).reshape(3, 4, 2)
    halfway = x * (2, 1) + (1, 0)
    assert u.map(x, between=0.5) == pytest.approx(halfway)
    assert u.inverse(halfway, between=0.5) == pytest.approx(x)
    assert np.isnan(u.inverse((0.5, 0.5))).all()
    with pytest.raises(nd.ArgumentError, match="is no map"):
        nd.solve(u.mesh).inverse(x)


def test_a_circle_needs_no_box() -> None:
    u = nd.transport(nd.Mesh.box(0, 1, cells=32, periodic="x"), degree=4,
                     target=lambda x: 1 + np.sin(2 * np.pi * x[0]) / 2)
    y = np.linspace(-1, 2, 31)
    assert u.inverse(y) == pytest.approx(y - np.cos(2 * np.pi * y) / (4 * np.pi), abs=1e-4)
    assert u.map(0.25) == pytest.approx(0.25, abs=1e-4)
