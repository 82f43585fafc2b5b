"""`parameters`, `sensitivities` and `derivative_fields`, against closed forms and differences."""

import math
from typing import Any, Callable, Iterable

import numpy as np
import pytest
from numpy import exp, maximum, pi, sin
from pytest import approx
from scipy.optimize import minimize
from scipy.special import ndtr

import nondivls as nd


def line(cells: int = 8, end: float = 1) -> nd.Mesh:
    return nd.Mesh.box(0, end, cells)


def largest(values: Iterable[float]) -> float:
    return max(abs(value) for value in values)


def slopes_of(u: nd.Solution) -> dict[str, Any]:
    assert u.sensitivities is not None and not u.doubtful
    return u.sensitivities


def fields_of(u: nd.Solution) -> Any:
    return u.derivative_fields


def check_against_differences(solve: Callable[..., nd.Solution], values: dict[str, float],
                              tolerance: float = 1e-3) -> None:
    found = slopes_of(solve(parameters=values, sensitivities=True))
    for name, value in values.items():
        below, above = (solve(parameters=values | {name: value + step}) for step in (-1e-3, 1e-3))
        true = [(b - a) / 2e-3 for key in ("probes", "integrals") if getattr(above, key) is not None
                for a, b in zip(getattr(below, key), getattr(above, key))]
        assert largest(true) > 1e-3, name
        assert found[name] == approx(true, abs=tolerance * largest(true)), name


def test_the_greeks_of_a_put() -> None:
    u = nd.solve(line(40, 400), parameters=dict(sigma=0.2, r=0.1, K=100), free=1, time=1,
                 A=lambda x, sigma: (sigma * x[0])**2 / 2, b=lambda x, r: -r * x, c=lambda x, r: r,
                 initial=lambda x, K: maximum(K - x[0], 0), probes=[100], goal="probes",
                 accuracy=1e-4, sensitivities=True)
    beyond = exp(-0.1) * math.erfc(0.4 / math.sqrt(2)) / 2
    true = dict(sigma=100 * exp(-0.18) / math.sqrt(2 * pi), r=-100 * beyond, K=beyond)
    for name, slope in slopes_of(u).items():
        assert slope == approx([true[name]], rel=1e-4)
        assert u.sensitivity_errors and 0 < u.sensitivity_errors[name][0] < 1e-4 * abs(true[name])


def test_an_array_of_parameters_and_weights() -> None:
    """Each entry is the source on a stretch, and u at a probe is that times Green's function."""
    def f(x: Any, w: Any) -> Any:
        return w.ravel()[(20 * x[0]).astype(int)]

    middles, probes = (np.arange(20) + 0.5) / 20, np.array([0.25, 0.6])
    true = np.minimum.outer(middles, probes) * (1 - maximum.outer(middles, probes)) / 20
    problem = nd.Problem(line(20), f=f, parameters={"w": np.ones((4, 5))})
    assert slopes_of(problem.solve(probes=probes, sensitivities=True))["w"] == approx(
        true.reshape(4, 5, 2))
    problem.update(parameters={"w": np.full((4, 5), 2)})
    u = problem.solve(probes=probes, sensitivities=lambda u: u.probes)
    assert slopes_of(u)["w"].ravel() == approx(true @ (probes * (1 - probes)))


def test_entries_that_act_at_some_times() -> None:
    times = np.linspace(0, 1, 11)
    u = nd.solve(line(2), neumann=0, parameters={"w": np.ones(11)}, time=1, steps=50, probes=[0.5],
                 f=lambda x, t, w: np.interp(t, times, w), sensitivities=True)
    assert slopes_of(u)["w"][:, 0] == approx([0.05, *[0.1] * 9, 0.05], rel=1e-2)


def test_sides_inputs_and_integrands(square: nd.Mesh) -> None:
    given = nd.Solution.interpolate(square, lambda x: 1 + x[0] * x[1], degree=2)
    check_against_differences(lambda **more: nd.solve(
        square, degree=4, method="galerkin", inputs={"v": given}, probes=[(0.3, 0.4)],
        A=lambda x, v, a: [[a * v.u, 0], [0, 1]], f=lambda x, s: s * x[0],
        robin={1: (lambda x, alpha: alpha, 1)}, neumann={2: lambda x, n, q: q * n[0] * x[1]},
        g=lambda x, g: g * sin(pi * x[0]), integrals=[lambda x, u, gradient, s: exp(s * u)],
        **more), dict(a=1, s=0.5, alpha=2, q=0.3, g=0.2))


def test_a_parameter_in_a_group(mesh_files: None) -> None:
    mesh = nd.Mesh.read("hole.msh")
    u = nd.solve(mesh, f={"inclusion": lambda x, s: s}, parameters={"s": 2}, method="galerkin",
                 integrals=[lambda x, u: u], sensitivities=True)
    assert 2 * slopes_of(u)["s"] == approx(u.integrals, rel=1e-2)


@pytest.mark.parametrize("value", [1e-30, 1e-9, 0])
def test_a_parameter_that_passes_through_zero(value: float) -> None:
    u = nd.solve(line(), f=lambda x, a, w: 1 + a + w.sum(), probes=[0.5], sensitivities=True,
                 parameters={"a": value, "w": np.full(9, value)})
    assert [*slopes_of(u)["a"], *slopes_of(u)["w"].ravel()] == approx([1 / 8] * 10)


def test_a_nonlinear_equation_and_condition() -> None:
    """−u″ + k u³ = 10, and u′ + e u⁴ = 0 at the right end."""
    check_against_differences(lambda **more: nd.solve(
        line(), degree=4, c=lambda x, u, k: 3 * k * u**2, f=lambda x, u, k: 10 + 2 * k * u**3,
        robin={2: (lambda x, u, e: 4 * e * u**3, lambda x, u, e: 3 * e * u**4)}, probes=[0.7],
        accuracy=1e-7, **more), dict(k=1, e=0.5))


def test_terms_that_leave_out_their_derivatives(square: nd.Mesh) -> None:
    """The solver then is a fixed-point iteration, whose matrix has the wrong adjoint."""
    def solver(solve: Callable[..., nd.Solution], mesh: nd.Mesh, **data: Any) -> Any:
        return lambda **more: solve(mesh, degree=4, method="galerkin", **data, **more,
                                    probes=[[0.3] * mesh.dimension])

    for solve in (
            solver(nd.solve, line(), A=lambda x, u, a: 1 + a * u, f=4),
            solver(nd.solve, line(), f=lambda x, u, a: a * exp(u), time=0.3, steps=40),
            solver(nd.solve, square, A=lambda x, hessian, a: 1 + a * hessian[0, 1] / 10,
                   f=lambda x, gradient: 2 + gradient[1]**2 / 2, g=lambda x: x[0] * x[1]),
            solver(nd.hjb, line(), controls={"q": lambda x, u: 3 * u}, b=lambda x, q, a: a * q,
                   f=4),
            solver(nd.monge_ampere, line(), f=lambda x, u, a: a * exp(3 * u))):
        check_against_differences(solve, dict(a=1))


def test_controls_from_a_list_and_from_a_function() -> None:
    check_against_differences(lambda **more: nd.hjb(
        line(), controls={"a": [1, 2]}, A=lambda x, a, s: a + s, f=lambda x, w: w + x[0], degree=4,
        probes=[0.3], **more), dict(s=0.5, w=1))

    def steer(most: float, **more: Any) -> nd.Solution:
        """The bounds of the control are in none of the terms."""
        return nd.hjb(line(16), A=0.5, b=lambda x, a: a, f=lambda x, a: 1 + a**2 / 2, **more,
                      controls={"a": lambda x, gradient, most: np.clip(gradient[0], -most, most)},
                      parameters={"most": most})

    u = steer(0.3, probes=[0.5], degree=3, sensitivities=True)
    below, above = (steer(most, accuracy=1e-8)(0.5) for most in (0.299, 0.301))
    assert slopes_of(u)["most"][0] == approx((above - below) / 2e-3, rel=2e-3)


def test_a_saver_who_may_not_borrow() -> None:
    """The value is of degree −1 in the wage and the wealth together."""
    u = nd.hjb(line(20, 20), maximize=True, constrained=(1, 2), parameters={"w": 1}, A=0, c=0.05,
               controls={"q": lambda x, gradient: maximum(gradient[0], 1e-3)**-0.5}, degree=3,
               b=lambda x, q, w: q - w - 0.03 * x, f=lambda x, q: -1 / q, probes=[5], accuracy=1e-4,
               goal="probes", guess=lambda x: -20 / (1 + 0.03 * x[0]), sensitivities=True)
    assert slopes_of(u)["w"] == approx(-u(5) - 5 * u.gradient(5), rel=5e-4)


def test_monge_ampere_and_an_ergodic_constant(square: nd.Mesh) -> None:
    u = nd.monge_ampere(square, parameters={"a": 2}, f=lambda x, a: a**2, probes=[(0.4, 0.5)],
                        g=lambda x, a: a * (x[0]**2 + x[1]**2) / 2, sensitivities=True,
                        derivative_fields=True)
    assert slopes_of(u)["a"] == approx([0.205])
    assert fields_of(u).A is None and fields_of(u).f([0.7, 0.7]) < 0
    u = nd.solve(line(), parameters={"a": 3}, f=lambda x, a: a**2 * x[0], neumann=0, ergodic=True,
                 sensitivities=True, degree=3)
    assert u.constant_sensitivities == approx({"a": 3})


def test_bounds_and_events() -> None:
    u = nd.solve(line(16), parameters=dict(k=8, p=0.3), f=lambda x, k: -k, obstacle=lambda x, p: -p,
                 probes=[0.1], accuracy=1e-3, sensitivities=True)
    reach = math.sqrt(2 * 0.3 / 8)  # u = k (x − reach)² / 2 − p
    assert slopes_of(u) == {"k": approx([0.005 - 0.05 * reach], rel=1e-3),
                            "p": approx([-0.1 / reach], rel=1e-3)}
    u = nd.solve(line(), A=0.1, initial=lambda x: sin(pi * x[0]), parameters={"k": 0.8}, time=1,
                 events={(0.25, 0.5): lambda x, u, k: k * u}, probes=[0.5], accuracy=1e-4,
                 sensitivities=True)
    assert slopes_of(u)["k"] == approx([1.6 * exp(-0.1 * pi**2)], rel=1e-4)


def test_the_fields_on_a_line() -> None:
    """u is a parabola on any mesh, but these have a kink at the probe."""
    fields = fields_of(nd.solve(line(2), f=2, probes=[0.3], accuracy=1e-6, derivative_fields=True))
    x = np.linspace(0.01, 0.99, 50)
    green = np.minimum(x, 0.3) * (1 - maximum(x, 0.3))
    for field, true in ((fields.f, green), (fields.c, -green * x * (1 - x)),
                        (fields.b[0], -green * (1 - 2 * x)), (fields.A[0][0], -2 * green)):
        assert field.relative_error < 1e-3 and not field.doubtful
        assert abs(field(x) - true).mean() < 1e-3 * abs(true).mean()
    assert fields.g([0, 1]) == approx([0.7, 0.3])


def test_the_fields_in_time() -> None:
    fields = fields_of(nd.solve(line(), initial=lambda x: sin(pi * x[0]), time=0.1, accuracy=1e-4,
                                integrals=[lambda x, u: u * sin(pi * x[0])],
                                derivative_fields=True))
    assert fields.c(0.3) == approx(-0.1 * exp(-0.1 * pi**2) * sin(0.3 * pi)**2, rel=1e-2)


def test_a_field_that_no_mesh_resolves_is_doubtful(square: nd.Mesh) -> None:
    with pytest.warns(nd.DoubtfulWarning, match="field of the derivative by g"):
        u = nd.solve(square, f=1, probes=[(0.3, 1e-4)], derivative_fields=True)
    assert fields_of(u).g.doubtful and not u.doubtful


@pytest.mark.parametrize("data", [
    dict(A=lambda x, a: 1 + (x[0] < a), f=1),
    dict(f=lambda x, a: exp(3 * a * x[0]) + 0.01 * (x[0] < a)),
    dict(obstacle=lambda x, a: np.where(x[0] < a, x[0], -np.inf)),
    dict(initial=lambda x, a: x[0] < a, time=0.1, steps=4),
    dict(f=lambda x, t, a: t < a, time=1, steps=10),
    dict(obstacle=lambda x, a: 0.1 - 0.3 * abs(x[0] - a)),
    dict(ceiling=lambda x, a: 0.3 * abs(x[0] - a) - 0.1)])
@pytest.mark.filterwarnings("ignore::nondivls.DoubtfulWarning")
def test_a_parameter_that_moves_a_jump_or_a_kink_in_contact(data: dict[str, Any]) -> None:
    with pytest.warns(UserWarning, match="`a` moves a jump of the data, or a kink of a bound"):
        u = nd.solve(line(16), parameters={"a": 0.47}, probes=[0.2], sensitivities=True, **data)
    assert u.sensitivities and np.isnan(u.sensitivities["a"]).all()


def test_a_jump_at_a_place_near_zero() -> None:
    with pytest.warns(UserWarning, match="`a` moves a jump of the data"):
        nd.solve(nd.Mesh.box(-1, 1, 8), parameters={"a": 1e-9}, A=lambda x, a: 1 + (x[0] < a), f=1,
                 probes=[0.5], sensitivities=True)


def test_a_parameter_that_is_large_for_the_scale_on_which_it_acts() -> None:
    u = nd.solve(line(), parameters={"a": 1000}, f=lambda x, a: sin(200 * (a - 1000) + 1),
                 probes=[0.5], accuracy=1e-6, sensitivities=True)
    assert slopes_of(u)["a"] == approx([25 * math.cos(1)], rel=1e-6)
    u = nd.solve(nd.Mesh.box(99, 101, 40), parameters={"a": 100}, probes=[100.5], accuracy=1e-6,
                 f=lambda x, a: exp(-(50 * (x[0] - a))**2), sensitivities=True)
    assert slopes_of(u)["a"] == approx([math.sqrt(pi) / 200], rel=1e-6)


def test_kinks_that_may_move() -> None:
    def payoff(x: Any, K: float) -> Any:
        return maximum(K - x[0], 0)

    u = nd.solve(line(40, 400), parameters={"K": 100}, A=lambda x: 0.02 * x[0]**2, c=0.1, free=1,
                 b=lambda x: -0.1 * x, initial=payoff, obstacle=payoff, time=0.25, probes=[100],
                 accuracy=1e-2, sensitivities=True)
    assert slopes_of(u)["K"] == approx([0.4587], rel=1e-2)


def test_what_is_refused() -> None:
    asked: dict[str, Any] = dict(parameters={"a": 1}, probes=[0.5], sensitivities=True)
    cases: dict[str, Callable[[], Any]] = {
        "no function takes the parameter `a`": lambda: nd.solve(line(), f=1, parameters={"a": 1}),
        "need `parameters`": lambda: nd.solve(line(), f=1, probes=[0.5], sensitivities=True),
        "needs another name": lambda: nd.solve(line(), parameters={"t": 1}),
        "must be finite": lambda: nd.solve(line(), parameters={"a": [1, np.nan]}),
        "need a result": lambda: nd.solve(line(), f=lambda x, a: a, **asked | {"probes": None}),
        "has 2 weights": lambda: nd.solve(line(), f=lambda x, a: a,
                                          **asked | {"sensitivities": [1, 2]}),
        "2 results need weights": lambda: nd.solve(line(), probes=[0.2, 0.5],
                                                   derivative_fields=True),
        "integral 1 jumps as u changes": lambda: nd.solve(
            line(), f=lambda x, a: a, integrals=[lambda x, u: u > 0.1], **asked),
        "event 1 jumps": lambda: nd.solve(line(), f=lambda x, a: a, time=1, steps=10,
                                          events={0.5: lambda x, u: u > 0.1}, **asked),
        "reads u at other places": lambda: nd.solve(line(), f=lambda x, a: a, time=1, steps=10,
                                                    events={0.5: lambda x, u: u(x / 2)}, **asked),
        "need Newton's linearization": lambda: nd.solve(
            line(), f=lambda x, a: a, neumann={2: lambda x, u: -u / 2}, **asked),
        "a density has no sensitivities": lambda: nd.density(line(), A=lambda x, a: a, neumann=0,
                                                             **asked),
        "a transport has no sensitivities": lambda: nd.transport(
            line(), source=lambda x, a: 1 + a * x[0], target_box=(0, 1), **asked)}
    for words, call in cases.items():
        with pytest.raises(nd.ArgumentError, match=words):
            call()


def test_on_three_ranks(python: Callable[..., str]) -> None:
    """Only one rank sees the jump, and all must know."""
    python("-c", """if True:
        import numpy as np, nondivls as nd
        u = nd.solve(nd.Mesh.box(0, 1, 9), parameters={"a": 0.1, "w": [1, 1]}, probes=[0.5],
                     f=lambda x, a, w: w[0] + w[1] * (x[0] < a), sensitivities=True)
        assert np.isnan(u.sensitivities["a"]) and abs(u.sensitivities["w"][0, 0] - 1 / 8) < 1e-8""",
           ranks=3)


def test_a_calibration_finds_the_volatility() -> None:
    """Black and Scholes give the prices, and Dupire's equation has them all at once."""
    strikes, d = np.array([80, 100, 120]), np.log(100 / np.array([80, 100, 120])) / 0.3 + 0.15
    prices = 100 * ndtr(d) - strikes * ndtr(d - 0.3)
    calls = nd.Problem(line(50, 500), parameters={"s": [0.2, 0.4]}, free=1,
                       A=lambda x, s: (np.interp(x[0], [80, 120], s) * x[0])**2 / 2)

    def misfit(s: Any) -> tuple[float, Any]:
        calls.update(parameters={"s": s})
        u = calls.solve(initial=lambda x: maximum(100 - x[0], 0), time=1, probes=strikes,
                        accuracy=1e-4, goal="probes", sensitivities=lambda u: u.probes - prices)
        return np.sum((u.probes - prices)**2) / 2, slopes_of(u)["s"]

    fit = minimize(misfit, [0.2, 0.4], jac=True, bounds=[(0.1, 1)] * 2, tol=1e-5)
    assert fit.x == approx([0.3, 0.3], abs=3e-4) and fit.nfev < 20
