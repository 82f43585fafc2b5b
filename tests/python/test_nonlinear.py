"""An equation from its residual alone, against closed forms."""

from typing import Any

import numpy as np
import pytest
from numpy import arctan, exp, pi, sin, sqrt
from pytest import approx
from scipy.special import ndtr

import nondivls as nd


def line(cells: int = 8) -> nd.Mesh:
    return nd.Mesh.box(0, 1, cells)


def square() -> nd.Mesh:
    return nd.Mesh.box((0, 0), (1, 1), 4)


def assert_solves(u: nd.Solution, exact: Any, accuracy: float) -> None:
    true = exact(u.nodes.T)
    assert abs(u(u.nodes.squeeze()) - true).max() <= accuracy * abs(true).max()


def test_the_special_lagrangian_equation() -> None:
    def angle(hessian: Any) -> Any:
        return arctan(np.linalg.eigvalsh(hessian.T)).sum(1)

    def exact(x: Any) -> Any:
        return exp(x[0]) + x[1]**4 / 12

    assert_solves(nd.nonlinear(
        square(), F=lambda x, hessian: arctan(exp(x[0])) + arctan(x[1]**2) - angle(hessian),
        g=exact, accuracy=1e-5), exact, 1e-5)


def test_a_meniscus_with_its_contact_angle() -> None:
    """An arc of the radius 1.25, whose curvature is the constant."""
    u = nd.nonlinear(
        nd.Mesh.box(-1, 1, 8), ergodic=True, accuracy=1e-5, probes=[0, 1],
        F=lambda x, gradient, hessian: -hessian[0, 0] / (1 + gradient[0]**2)**1.5,
        condition=lambda x, gradient, n: n[0] * gradient[0] / sqrt(1 + gradient[0]**2) - 0.8)
    assert [u.constant, u(1) - u(0)] == approx([0.8, 0.5], 1e-4)


def test_lelands_price_of_a_put() -> None:
    u = nd.nonlinear(
        nd.Mesh.box(0, 400, 40), time=1, initial=lambda x: np.maximum(100 - x[0], 0), free=1,
        F=lambda x, hessian: -0.02 * x[0]**2 * (hessian[0, 0] + 0.44 * abs(hessian[0, 0])),
        accuracy=1e-3, goal="probes", probes=[100])
    assert u.probes == approx([100 * (2 * ndtr(0.12) - 1)], 1e-3)


def test_a_front_of_fishers_equation() -> None:
    def wave(x: Any, t: float = 2) -> Any:
        return (1 + exp(x[0] / sqrt(6) - 5 * t / 6))**-2

    assert_solves(nd.nonlinear(
        nd.Mesh.box(-10, 15, 8), F=lambda x, u, hessian: -hessian[0, 0] - u * (1 - u), time=2,
        initial=lambda x: wave(x, 0), g=lambda x, t: wave(x, t), accuracy=1e-4), wave, 1e-4)


def test_sensitivities_of_an_equation_and_its_condition() -> None:
    """u² = g² + 2 (q − u(1)³) x for s = 0, whatever k is."""
    u = nd.nonlinear(
        line(),
        F=lambda x, u, gradient, hessian, k, s: -k * (u * hessian[0, 0] + gradient[0]**2) - s,
        g=lambda x, a: a, condition={2: lambda x, u, gradient, q: u * gradient[0] + u**3 - q},
        parameters={"k": 2, "s": 0, "a": 1, "q": 9.5}, accuracy=1e-4, probes=[1],
        sensitivities=True)
    assert u.sensitivities is not None
    assert [u.sensitivities[name][0] for name in "ksaq"] == approx([0, 1 / 56, 1 / 14, 1 / 14],
                                                                   abs=1e-5)


def test_sensitivities_through_a_kink() -> None:
    """Where u is concave, it is that of −k u″ = f."""
    u = nd.nonlinear(
        line(), parameters={"k": 2}, accuracy=1e-4, integrals=lambda x, u: u, sensitivities=True,
        F=lambda x, hessian, k: -np.minimum(hessian[0, 0], k * hessian[0, 0]) - sin(2 * pi * x[0]))
    assert u.sensitivities is not None
    assert u.sensitivities["k"] == approx([-1 / (64 * pi) - 1 / (16 * pi**3)], 1e-3)


def test_a_jump_with_u_has_no_sensitivities() -> None:
    with pytest.warns(nd.LibraryWarning, match="F jumps as u"):
        u = nd.nonlinear(line(32), F=lambda x, u, hessian, s: -hessian[0, 0] - s - 0.1 * (u < 0.1),
                         parameters={"s": 1}, probes=[0.5], sensitivities=True)
    assert u.sensitivities is not None and np.isnan(u.sensitivities["s"]).all()


def hamiltonian(x: Any, gradient: Any, hessian: Any) -> Any:
    return (gradient[0]**2 - hessian[0, 0]) / 2 - 2 * x[0]**2


def test_the_density_under_a_hamiltonian() -> None:
    """u = x², so the drift is −2x and the variance 1/4."""
    value = nd.Nonlinear(nd.Mesh.box(-3, 3, 8), F=hamiltonian, neumann=6, ergodic=True)
    p = nd.Density.under(value).solve(accuracy=1e-4, integrals=lambda x, u: x[0]**2 * u)
    assert p.integrals == approx([0.25], 1e-3)


def test_members_of_a_coupled_problem() -> None:
    """a = 1 + x², and b = a²."""
    found = nd.coupled(line(), accuracy=1e-4, members={
        "a": nd.Member(nd.Nonlinear, F=lambda x, u, hessian, b: 2 - hessian[0, 0] + u**2 - b.u, g=1,
                       condition={2: lambda x, u, gradient, b: gradient[0] + u**3 - b.u - 6}),
        "b": nd.Member(nd.Problem, f=lambda x, a: 8 - 12 * a.u, g=lambda x: 1 + 3 * x[0])})
    assert_solves(found["a"], lambda x: 1 + x[0]**2, 1e-4)
    assert_solves(found["b"], lambda x: (1 + x[0]**2)**2, 1e-4)


def test_bad_input() -> None:
    cases: dict[str, Any] = {
        "takes `u`": {"F": lambda x: x[0]},
        "cannot take": {"F": hamiltonian, "condition": lambda x, hessian, u: u},
        "wrong sign": {"F": lambda x, hessian: hessian[0, 0] + 1}}
    for words, options in cases.items():
        with pytest.raises(nd.Error, match=words):
            nd.nonlinear(line(), **options)


def test_a_flux_warns_where_the_diffusion_depends_on_the_gradient() -> None:
    """(1 + u) u' is constant, so that u + u²/2 is linear."""
    u = nd.nonlinear(line(), F=lambda x, u, gradient, hessian: -(1 + u) * hessian[0, 0]
                     - gradient[0]**2, g=lambda x: x, fluxes=[2], accuracy=1e-6)
    assert u.fluxes[0] == approx(1.5, abs=1e-5)
    with pytest.warns(UserWarning, match="not the flux of a conservation law"):
        nd.nonlinear(line(), fluxes=[2],
                     F=lambda x, gradient, hessian: -(1 + gradient[0]**2) * hessian[0, 0] - 1)


def test_a_function_that_leaves_x_out() -> None:
    with pytest.warns(UserWarning, match="first parameter of F gets x, although its name is `u`"):
        nd.nonlinear(line(), F=lambda u, hessian: u**3 - hessian[0, 0] - 1)
    with pytest.warns(UserWarning, match=r"write \(x, t\)"):
        nd.solve(line(), f=lambda t: 1 + t, time=0.1, steps=4)
