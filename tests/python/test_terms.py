"""One function for A, b, c and f; the keywords of Newton's method; and what some names mean."""

from typing import Any, Callable

import numpy as np
import pytest

import nondivls as nd

POINTS = np.array([[0.3, 0.4], [0.55, 0.8]])


def linear(x: Any) -> tuple[Any, ...]:
    return [[2 + x[0], x[1] / 2], [x[1] / 2, 1]], [x[1], -1], 1 + x[0], np.exp(x[1])


def cubic(x: Any, u: Any) -> tuple[Any, ...]:
    return 1, 0, 3 * u**2, 40 + 2 * u**3


def apart(terms: Callable[..., Any], *names: str) -> dict[str, Any]:
    """The four keywords that mean the same."""
    listed = ", ".join(("x", *names))
    return {name: eval(f"lambda {listed}: terms({listed})[{k}]", {"terms": terms})
            for k, name in enumerate("Abcf")}


@pytest.mark.parametrize("solve, terms, names, options", [
    (nd.solve, linear, (), {}), (nd.solve, linear, (), dict(obstacle=0, ceiling=0.05)),
    (nd.solve, cubic, ("u",), {}), (nd.density, linear, (), {}),
    (nd.solve, lambda x, t: (1 + t, (t, 0), 0, t * x[0]), ("t",), dict(time=1, steps=4)),
    (nd.hjb, lambda x, a: (1, (a, 0), 0, 1 + a * x[0] / 9), ("a",), dict(controls={"a": [-1, 1]})),
    (nd.density, lambda x, a: (1, (a, 0), 1, x[0] + a**2 / 2), ("a",),
     dict(controls={"a": lambda x, gradient: -gradient[0]}, neumann=0))])
def test_terms_are_the_four_keywords(square: nd.Mesh, solve: Any, terms: Any, names: Any,
                                     options: dict[str, Any]) -> None:
    together, each = (solve(square, **given, **options)
                      for given in ({"terms": terms}, apart(terms, *names)))
    assert together(POINTS) == pytest.approx(each(POINTS), 1e-9) and each.norm() > 1e-3


@pytest.mark.parametrize("d", [1, 2, 3])
def test_terms_in_each_dimension(d: int) -> None:
    def exact(x: Any) -> Any:
        return (x**2).sum(axis=0)

    u = nd.solve(nd.Mesh.box((0,) * d, (1,) * d, 2), g=exact,
                 terms=lambda x: (1 + x[0], x, 3, 5 * exact(x) - 2 * d * (1 + x[0])))
    assert u.error(exact, "max") < 1e-6


def test_terms_are_evaluated_once_for_a_batch(square: nd.Mesh) -> None:
    calls = {"terms": 0, "f": 0}

    def terms(x: Any, a: float, name: str = "terms") -> Any:
        calls[name] += 1
        return a, 0, 0, 1 + a * x[0]

    nd.hjb(square, controls={"a": [1, 2]}, terms=terms)
    nd.hjb(square, controls={"a": [1, 2]}, A=lambda x, a: a, f=lambda x, a: terms(x, a, "f")[3])
    assert calls["terms"] == calls["f"]


def test_terms_in_eigen_and_coupled() -> None:
    line = nd.Mesh.box(0, np.pi, 32)
    found = nd.coupled(line, {
        "v": nd.Member(nd.Problem, terms=lambda x, w: (1, 0, 1, w.u + np.sin(x))),
        "w": nd.Member(nd.Problem, terms=lambda x, v: (1, 0, 1, v.u))})
    assert [found[name](np.pi / 2) for name in "vw"] == pytest.approx([2 / 3, 1 / 3], 1e-4)
    assert (found["v"].sweeps or 0) > 1 and found["v"].newton_steps is None
    try:
        u = nd.eigen(line, terms=lambda x: (2, 0, 3, 7), count=2)
        assert u.eigenvalues == pytest.approx([5, 11], 1e-4)
    except nd.ArgumentError as error:
        assert "no SLEPc" in str(error)


def test_terms_have_sensitivities() -> None:
    u = nd.solve(nd.Mesh.box(0, 1, 8), terms=lambda x, p, q: (p, 0, 0, q), probes=0.5,
                 parameters={"p": 2, "q": 3}, sensitivities=True)
    assert u.sensitivities
    assert [u.sensitivities[name][0] for name in "pq"] == pytest.approx([-3 / 32, 1 / 16], 1e-6)


def test_update_replaces_all_terms_or_one() -> None:
    with nd.Problem(nd.Mesh.box(0, 1, 4), f=8) as problem:
        stages: list[Any] = [({}, 1), ({"terms": lambda x: (2, 0, 0, 4)}, 0.25), ({"f": 32}, 2),
                             ({"terms": lambda x: (1, 0, 0, 24)}, 3)]
        for changes, middle in stages:
            problem.update(**changes)
            assert problem.solve()(0.5) == pytest.approx(middle)
        with pytest.raises(nd.ArgumentError, match="cannot come to depend on u"):
            problem.update(terms=cubic)


@pytest.mark.parametrize("options, message", [
    (dict(terms=linear, A=1), "`A` cannot be given too"),
    (dict(terms=(1, 0, 0, 1)), "terms must be a function"),
    (dict(terms=lambda x: (1, 0, 1)), r"returned 3 values, but must return the tuple \(A, b"),
    (dict(terms=lambda x: {"f": 1}), "returned one dict"),
    (dict(terms=lambda x: (1, 0, x, 1)), "c of terms returned the shape"),
    (dict(terms=lambda x: (1 + x[0], 0, 0, np.max(x))), "terms gives .* alone"),
    (dict(terms=lambda x, y: 0), "terms has the parameter `y`"),
    (dict(f=1, max_newton_steps=5), "need a nonlinear equation"),
    (dict(terms=cubic, newton_tolerance=1), "newton_tolerance is a share"),
    (dict(terms=cubic, newton_tolerance=np.nan), "newton_tolerance is a share"),
    (dict(terms=cubic, max_newton_steps=0), "max_newton_steps must be positive"),
    (dict(terms=cubic, max_newton_steps=2.5), "max_newton_steps must be an integer")])
def test_bad_keywords(square: nd.Mesh, options: dict[str, Any], message: str) -> None:
    with pytest.raises((TypeError, nd.ArgumentError), match=message):
        nd.solve(square, **options)


def test_a_residual_takes_newtons_keywords_but_no_terms(square: nd.Mesh) -> None:
    def residual(x: Any, u: Any, hessian: Any) -> Any:
        return u**3 - np.trace(hessian) - 40

    with pytest.raises(nd.ConvergenceError, match="max_newton_steps"):
        nd.nonlinear(square, F=residual, max_newton_steps=1)
    with pytest.raises(TypeError, match="takes no `terms`"):
        nd.nonlinear(square, F=residual, terms=cubic)
    with pytest.raises(TypeError, match="cannot change `terms`"):
        nd.Nonlinear(square, F=residual).update(terms=cubic)


@pytest.mark.parametrize("options", [{}, dict(method="galerkin"), dict(time=1, steps=4)])
def test_newtons_keywords(square: nd.Mesh, options: dict[str, Any]) -> None:
    loose, tight = (nd.solve(square, terms=cubic, newton_tolerance=tolerance, degree=3, **options)
                    for tolerance in (0.5, 1e-7))
    assert loose.newton_steps and tight.newton_steps
    assert loose.newton_steps < tight.newton_steps == tight.steps
    with pytest.raises(nd.ConvergenceError, match=r"in 2 steps \(max_newton_steps\)"):
        nd.solve(square, terms=cubic, max_newton_steps=2, **options)
    assert nd.solve(square, f=1, **options).newton_steps is None


def test_l2_is_the_norm_of_u() -> None:
    u = nd.Solution.interpolate(nd.Mesh.box(0, 3, 2), lambda x: x)
    assert u.norm("l2") == u.norm("u") == u.norm() == pytest.approx(3)
    assert [u.error(1.5, "l2"), u.error(u / 2, norm="l2")] == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("method", ["least-squares", "galerkin"])
def test_every_hessian_is_symmetric_and_that_of_u(d: int, method: str) -> None:
    """Those from u in each cell differ from that of σ by less than its error."""
    mesh, seen = nd.Mesh.box((0,) * d, (1,) * d, 3), dict[str, Any]()
    slopes = np.arange(1.0, d + 1)

    def exact(x: Any) -> Any:
        return np.sin(slopes @ x)

    def f(name: str, x: Any, hessian: Any) -> Any:
        seen.setdefault(name, (x, hessian))
        return slopes @ slopes * exact(x)

    options = dict(g=exact, degree=3, method=method)
    u = nd.solve(mesh, f=lambda x: f("", x, None), **options,
                 integrals=lambda x, hessian: f("integrand", x, hessian))
    nd.solve(mesh, f=lambda x, hessian: f("iterate", x, hessian), guess=u, **options)
    nd.solve(mesh, f=lambda x, v: f("input", x, v.hessian), inputs={"v": u}, **options)
    for name in "iterate", "input", "integrand":
        x, hessian = seen[name]
        own = u.hessian(x.T)
        error = np.linalg.norm(own.T + np.outer(slopes, slopes)[..., None] * exact(x))
        is_of_sigma = name == "input" or (name, method) == ("iterate", "least-squares")
        assert np.array_equal(hessian, hessian.swapaxes(0, 1))
        assert np.array_equal(own, own.swapaxes(1, 2))
        assert np.linalg.norm(own.T - hessian) < (1e-9 if is_of_sigma else 1) * error
