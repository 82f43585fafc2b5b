"""State constraints with optimizers that know nothing of them, and Dirichlet values inside."""

from typing import Any

import numpy as np
import pytest

import nondivls as nd


def consumption(x: Any, gradient: Any) -> Any:
    return np.maximum(gradient[0], 1e-2) ** -0.5


def test_saver() -> None:
    u = nd.hjb(nd.Mesh.box((0, 0), (10, 1), (10, 1)), maximize=True, controls={"k": consumption},
               A=0, b=lambda x, k: [k - 1 - 0.03 * x[0], 0], c=0.05, f=lambda x, k: -1 / k,
               constrained=[1, 2], free=[3, 4], accuracy=1e-4)
    assert not u.doubtful
    assert [u((0, 0.5)), u((5, 0.5))] == pytest.approx([-20, -16.778], abs=2e-3)


def test_households() -> None:
    mesh = nd.Mesh.box((0, 0.5), (10, 1.5), (32, 8))
    A = [[0, 0], [0, 0.02]]

    def b(x: Any, k: Any) -> Any:
        return [k - x[1] - 0.03 * x[0], 0.3 * (x[1] - 1)]

    u = nd.hjb(mesh, maximize=True, controls={"k": consumption}, A=A, b=b, c=0.05,
               f=lambda x, k: -1 / k, constrained=[1, 2], neumann={(3, 4): 0}, accuracy=1e-3)
    assert not u.doubtful
    assert [u((0, 0.5)), u((0, 1))] == pytest.approx([-22.14, -20.73], rel=1e-3)


def steer(cost: Any, **options: Any) -> nd.Solution:
    return nd.hjb(nd.Mesh.box((0, 0), (1, 1), 8), minimize=True, A=0, c=1, constrained="all",
                  controls={"p": lambda x, gradient: -gradient[0],
                            "q": lambda x, gradient: -gradient[1]},
                  b=lambda x, p, q: [-p, -q], f=lambda x, p, q: cost(x) + (p * p + q * q) / 2,
                  **options)


def test_a_constraint_that_binds_on_part_of_a_side() -> None:
    """The values are extrapolated from upwind differences on 60² and 120² squares."""
    u = steer(lambda x: 2 * (x[0] + x[1] - 0.6) ** 2 + (x[1] - 0.8) ** 2, accuracy=1e-3)
    assert not u.doubtful
    assert [u((0, 0)), u((0, 0.7)), u((0, 1)), u((1, 1))] == pytest.approx(
        [0.44998, 0.02778, 0.13778, 1.21959], abs=1e-3)


@pytest.mark.parametrize("degree", [2, 3])
def test_a_process_that_runs_into_a_corner(degree: int) -> None:
    u = steer(lambda x: x[0] + x[1], method="galerkin", degree=degree)
    assert not u.doubtful
    assert abs(u((0, 0))) < 2e-3


def test_a_singular_gradient_is_doubted() -> None:
    """Eating a cake: u = √(2x)."""
    with pytest.warns(nd.DoubtfulWarning, match="constrained side"):
        u = nd.hjb(nd.Mesh.box((0, 0), (1, 0.25), (4, 1)), maximize=True, A=0, c=1,
                   controls={"k": lambda x, gradient: np.maximum(gradient[0], 0.1) ** -2},
                   b=lambda x, k: [k, 0], f=lambda x, k: 2 * k ** 0.5, constrained=[1, 2],
                   free=[3, 4])
    assert abs(u((0, 0.1))) > 0.03 * 2 ** 0.5


def test_a_barrier_and_an_input_with_its_kink() -> None:
    box = nd.Mesh.box((-1, -1), (1, 1), 4)
    line = sorted(np.flatnonzero(box.points[:, 0] == 0), key=lambda i: box.points[i, 1])
    mesh = nd.Mesh(box.points, box.cells, facet_groups={"wall": list(zip(line, line[1:]))})
    v = nd.solve(mesh, g=lambda x: abs(x[0]), dirichlet={"wall": 0})
    u = nd.solve(mesh, g=lambda x: abs(x[0]) * (1 - x[0] ** 2), dirichlet={"wall": 0}, degree=3,
                 inputs={"v": v}, f=lambda x, v: 6 * x[0] * v.gradient[0])
    assert u.error(lambda x: abs(x[0]) * (1 - x[0] ** 2)) < 1e-8
