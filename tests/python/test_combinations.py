"""Periodic sides, tables, barriers, events and state constraints, with each other."""

import numpy as np
import pytest

import nondivls as nd


def test_controls_share_a_table() -> None:
    """A lone pixel counts under each control, although only the first one reads it."""
    spike = np.zeros(1000)
    spike[300] = 1000
    heat = nd.Table(spike, interpolation="constant")
    for maximize, diffusion in (True, 1), (False, 3):
        u = nd.hjb(nd.Mesh.box(0, 1, cells=4), controls={"a": [2, 1, 3]}, maximize=maximize,
                   A=lambda x, a: a, f=lambda x: heat(x) + 1, accuracy=1e-2)
        assert not u.doubtful
        assert diffusion * u(0.8) == pytest.approx(0.2 * 0.3005 + 0.08, rel=1e-2)


def test_a_saver_with_a_table_of_income() -> None:
    income, calls = nd.Table(1 + 0.03 * np.linspace(0, 20, 41)), []

    def drift(x: np.ndarray, q: float) -> np.ndarray:
        calls.append(q)
        return q - income(x)

    u = nd.hjb(nd.Mesh.box(0, 20, cells=10), controls={"q": np.linspace(0.9, 2.1, 25)}, A=0,
               b=drift, c=0.05, f=lambda x, q: -1 / q, maximize=True, constrained="all",
               accuracy=1e-3)
    assert not u.doubtful
    assert u(5) == pytest.approx(-16.778, abs=0.02)
    assert len(calls) < 25 * 1500


def test_a_point_holds_a_ring() -> None:
    ring = nd.Mesh(np.linspace(0, 1, 11), facet_groups={"pin": [3]}).make_periodic("x")
    for method in "least-squares", "galerkin":
        u = nd.solve(ring, f=1, dirichlet={"pin": 0}, method=method)
        assert u([0.8, 0]) == pytest.approx([0.125, 0.105], abs=1e-12)


@pytest.fixture
def fenced_torus() -> nd.Mesh:
    box = nd.Mesh.box((0, 0), (1, 1), cells=4)
    x, y = box.points.T
    line = sorted(np.flatnonzero(y == 0.5), key=lambda i: x[i])
    fence = list(zip(line, line[1:]))
    return nd.Mesh(box.points, box.cells, facet_groups={"fence": fence}).make_periodic("x,y")


def test_a_barrier_goes_round_a_torus(fenced_torus: nd.Mesh) -> None:
    u = nd.solve(fenced_torus, dirichlet={"fence": lambda x: np.cos(2 * np.pi * x[0] + 1)},
                 accuracy=1e-5)
    x, y = points = np.random.default_rng(0).random((2, 99))
    exact = np.cos(2 * np.pi * x + 1) * np.cosh(2 * np.pi * np.minimum(y, 1 - y)) / np.cosh(np.pi)
    assert u(points.T) == pytest.approx(exact, abs=1e-5)


def test_an_event_reads_across_a_barrier_and_a_period(fenced_torus: nd.Mesh) -> None:
    u = nd.solve(fenced_torus, dirichlet={"fence": 0}, initial=lambda x: abs(np.cos(np.pi * x[1])),
                 time=0.1, steps=20, degree=4,
                 events={0.05: lambda x, u: 2 * u(x[0] + 0.7, 1 - x[1])})
    assert u([0.3, 0]) == pytest.approx(2 * np.exp(-0.1 * np.pi**2), rel=2e-3)
