"""The forms of a coefficient, and what is said about a wrong one."""

import functools
from typing import Any

import numpy as np
import pytest

import nondivls as nd

Array = Any


def quadratic(x: Array) -> Array:
    return 1 + x[0]**2 + x[0] * x[1] - 2 * x[-1]**2 + x[1]


def slope(x: Array) -> Array:
    gradient = np.zeros_like(x)
    gradient[:2] = 2 * x[0] + x[1], x[0] + 1
    gradient[-1] -= 4 * x[-1]
    return gradient


def hessian(d: int) -> Array:
    matrix = np.zeros((d, d))
    matrix[:2, :2] = [[2, 1], [1, 0]]
    matrix[-1, -1] -= 4
    return matrix


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("degree", [2, 3])
def test_a_quadratic_is_exact_under_every_term_and_condition(d: int, degree: int) -> None:
    def A(x: Array) -> Array:
        return np.eye(d)[..., None] * (3 + x) + np.sign(x[0] - 0.5) * (1 - np.eye(d))[..., None]

    def f(x: Array) -> Array:
        return (-np.einsum("ijn,ij->n", A(x), hessian(d)) + (x[::-1] * slope(x)).sum(0) +
                2 * quadratic(x))

    beta = np.array([0.5, 1, 0.25][:d])
    u = nd.solve(nd.Mesh.box([0] * d, [1] * d, 2), A=A, b=lambda x: x[::-1], c=2, f=f, g=quadratic,
                 neumann={1: lambda x, n: (n * slope(x)).sum(0)},
                 robin={2: (3, lambda x: 3 * quadratic(x) + slope(x)[0])},
                 oblique={4: (0, beta, lambda x: beta @ slope(x))}, degree=degree, solver="direct")
    points = np.random.default_rng(1).random((5, d))
    assert u(points) == pytest.approx(quadratic(points.T), abs=1e-9)
    assert u.gradient(points) == pytest.approx(slope(points.T).T, abs=1e-8)
    assert u.hessian(points[0]) == pytest.approx(hessian(d), abs=1e-7)
    assert u.values == pytest.approx(quadratic(u.nodes.T), abs=1e-9)
    assert u.error(quadratic, "max") + u.error(norm="sigma", gradient=slope) < 1e-8


@pytest.mark.parametrize("A", [
    2.0, np.float32(2), 2 * np.eye(2), [[2, 0], [0, 2]], [[2, 1], [-1, 2]], {"all": 2},
    lambda x: 2, lambda x: 2 + 0 * x[0], lambda x: [[2 + 0 * x[0], 0], (0, np.array([2]))],
    lambda x: 2 * np.eye(2), lambda x: 2 * np.eye(2)[..., None], lambda x, k=2: k,
    lambda x, h, tag: 2 * (h > 0) + tag, functools.partial(lambda x, t: t, t=2)])
def test_forms_of_one_matrix(square: nd.Mesh, A: Any) -> None:
    u = nd.solve(square, A=A, f=-4, g=lambda x: x[0]**2)
    assert u([0.3, 0.6]) == pytest.approx(0.09, abs=1e-7)


def test_groups_see_only_their_own_points(square: nd.Mesh) -> None:
    mesh = nd.Mesh(square.points, square.cells,
                   cell_groups={"left": lambda x: x[0] < 0.5, "low": lambda x: x[1] < 0.5})

    def on_the_left(x: Array) -> Array:
        assert np.all(x[0] < 0.5)
        return 3

    by_groups = nd.solve(mesh, A={"left": on_the_left}, f={"low": 1, "all": 2}, adapt_unknowns=900)
    by_place = nd.solve(mesh, A=lambda x: 1 + 2 * (x[0] < 0.5), f=lambda x: 2 - (x[1] < 0.5),
                        adapt_unknowns=900)
    assert by_groups.values == pytest.approx(by_place.values, abs=1e-12)


def test_solutions_serve_as_coefficients(square: nd.Mesh) -> None:
    other = nd.Mesh.box((0, 0), (1, 1), 3)
    v = nd.Solution.interpolate(other, quadratic, gradient=slope)
    u = nd.solve(square, c=1, f=lambda x, v: v.u - np.trace(v.hessian), inputs={"v": v},
                 dirichlet=v, neumann={1: lambda x, v: -v.gradient[0]}, solver="direct")
    assert u.error(quadratic) < 1e-10 and u.error(2 * v) == pytest.approx(v.norm())
    direct = nd.solve(square, f=lambda x: v(x.T))
    assert (nd.solve(square, f=v) - direct).norm() < 1e-12 < direct.norm()


def test_batches_are_large() -> None:
    sizes = []

    def f(x: Array) -> float:
        sizes.append(x.shape[1])
        return 1

    nd.solve(nd.Mesh.box((0, 0), (1, 1), 40), f=f)
    assert np.mean(sizes) > 2000


@pytest.mark.parametrize("options, kind, words", [
    (dict(A=lambda x: np.ones((x.shape[1], 2, 2))), ValueError, r"A returned .* \(\d+, 2, 2\)"),
    (dict(A=lambda x: [x[0], x[1]]), ValueError, r"A returned the shape \(2, \d+\)"),
    (dict(A=[1, 2]), ValueError, r"A has the shape \(2,\), but .* \(2, 2\)"),
    (dict(A=np.eye(3)), ValueError, r"A has the shape \(3, 3\)"),
    (dict(A=[[1, 0], [1]]), ValueError, "A has rows of unequal lengths"),
    (dict(b=lambda x: x[0]), ValueError, r"b returned the shape \(\d+,\)"),
    (dict(b=lambda x: x.T), ValueError, "the points go last"),
    (dict(f=lambda x: x), ValueError, r"f returned the shape \(2, \d+\)"),
    (dict(f=np.ones(128)), ValueError, r"f has the shape \(128,\), but must be a number"),
    (dict(f=lambda x: None), TypeError, "f must return real numbers, not None"),
    (dict(f=lambda x: 1j * x[0]), TypeError, "f must return real numbers"),
    (dict(f="x + y"), TypeError, "f must be a function of x or real numbers"),
    (dict(f=lambda x, y: x + y), TypeError, r"the coordinates are x\[0\]"),
    (dict(f=lambda x, t: t), TypeError, "no `time` is given"),
    (dict(f=lambda x, t=0: t), TypeError, "drop the default"),
    (dict(f=lambda x: np.nan), nd.DataError, "f is not finite"),
    (dict(f={"steel": 1}), ValueError, "no group of cells is called 'steel'"),
    (dict(g={1: 1}), TypeError, "`dirichlet` can"),
    (dict(dirichlet={7: 0}), ValueError, "the mesh has 1, 2, 3, 4"),
    (dict(dirichlet={1: 0}, neumann={(1, 2): 0}), ValueError, "both give a condition"),
    (dict(robin={1: 5}), ValueError, r"robin\[1\] must be \(alpha, g\)"),
    (dict(f=1, neumann=0), nd.SingularError, "ergodic=True"),
    (dict(free=True), TypeError, "takes tags, names"),
    (dict(exact=1), TypeError, r"use u.error\(exact\)"),
    (dict(a=1), TypeError, "did you mean `A`"),
    (dict(degree=2.5), TypeError, "degree must be an integer"),
    (dict(degree=7), nd.ArgumentError, "degree"),
    (dict(solver="lu"), ValueError, "solver must be one of 'auto'"),
    (dict(accuracy=3), ValueError, "below 1"),
    (dict(steps=3), ValueError, "need `time`"),
    (dict(output="nowhere/u.h5", f=lambda x: 1 / 0), OSError, "cannot write nowhere/u.h5"),
])
def test_mistakes_are_named(square: nd.Mesh, options: dict[str, Any], kind: type[Exception],
                            words: str) -> None:
    with pytest.raises(kind, match=words):
        nd.solve(square, **options)
