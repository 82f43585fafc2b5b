"""Eigenvalues, against closed forms and finite differences."""

from typing import Any, Callable

import numpy as np
import pytest
from numpy import exp, pi, sin
from scipy import linalg, optimize, special

import nondivls as nd


def line(lower: float = 0, upper: float = 1) -> nd.Mesh:
    return nd.Mesh.box(lower, upper, 8)


def expect(true: Any, mesh: nd.Mesh, accuracy: float, known: float = 1e-12,
           **options: Any) -> nd.Solution:
    """The errors cover the true ones, beyond the digits that are known."""
    try:
        u = nd.eigen(mesh, count=len(true), accuracy=accuracy, **options)
    except nd.ArgumentError as error:
        if "no SLEPc" in str(error):
            pytest.skip("built without SLEPc")
        raise
    assert u.eigenvalues is not None and u.eigenvalue_errors is not None
    assert np.all(abs(u.eigenvalues - true) <= u.eigenvalue_errors + known * np.abs(true))
    assert u.relative_error <= accuracy and not u.doubtful
    return u


def differences(c: Callable[..., Any], count: int) -> Any:
    """Of −u″ + c u on (0, 1), extrapolated."""
    def on(n: int) -> Any:
        return linalg.eigvalsh_tridiagonal(2.0 * n**2 + c(np.arange(1, n) / n),
                                           np.full(n - 2, -1.0 * n**2), "i", (0, count - 1))
    return (4 * on(20000) - on(10000)) / 3


def test_functions_outputs_and_files() -> None:
    u = expect(pi**2 * np.arange(1, 4)**2, line(), 1e-8, probes=[0.25], output="u.h5",
               integrals=[lambda x, u: u])
    x = np.linspace(0, 1, 11)
    for k, function in enumerate(u.eigenfunctions, 1):
        assert abs(function(x)) == pytest.approx(abs(sin(k * pi * x)), abs=5e-3)
    assert u.probes == pytest.approx([0.5**0.5]) and u.integrals == pytest.approx([2 / pi])
    assert u.imaginary_parts == [None] * 3
    assert nd.Solution.read("u_3.h5").constant == pytest.approx(9 * pi**2)


def test_a_loop_finds_the_critical_growth_of_a_patch() -> None:
    """The eigenvalue passes through 0, where no relative accuracy can be had."""
    with nd.Problem(line(), c=lambda x, growth: -growth, parameters={"growth": 1}) as patch:
        def first(growth: float) -> float:
            patch.update(parameters={"growth": growth})
            return patch.eigen(accuracy=1e-8).constant
        assert optimize.brentq(first, 1, 20) == pytest.approx(pi**2, rel=1e-8)


def test_a_flux_is_that_of_the_function_whatever_f_and_g_are() -> None:
    problem = nd.Problem(line(0, 0.5), f=5, g=1, neumann={2: 3})
    u = problem.eigen(accuracy=1e-8, fluxes=[1, 2])
    assert u.fluxes == pytest.approx([-pi, 0], abs=1e-6)


def test_a_plain_search_tells_its_doubts() -> None:
    with pytest.warns(nd.DoubtfulWarning, match="eigenvalue 1, with the real part"):
        assert nd.eigen(line(), b=100).doubtful


def test_a_function_that_is_even_on_its_cell() -> None:
    """The next degree gains nothing there."""
    expect([pi**2], nd.Mesh.box(0, 1, 1), 1e-7, degree=4)
    k = optimize.brentq(lambda k: k * np.tan(k) - (1e6 - k * k)**0.5, 1, 1.5707)
    expect([k * k], nd.Mesh.box(-5, 5, 5), 1e-3, c=lambda x: 1e6 * (abs(x) > 1))


def test_curved_and_oblique_sides(mesh_files: None) -> None:
    disc = nd.Mesh.read("disc.msh").curve(lambda x: x[0]**2 + x[1]**2 - 1)
    k = optimize.newton(lambda k: k * special.jvp(1, k) + 0.5j * special.jv(1, k), 1.84 + 0j,
                        lambda k: k * special.jvp(1, k, 2) + (1 + 0.5j) * special.jvp(1, k))
    u = expect([0, k * k, np.conj(k * k)], disc, 1e-4,
               oblique=(0, lambda x: [x[0] - x[1] / 2, x[1] + x[0] / 2], 0))
    assert u.imaginary_parts[1] is not None


def test_the_order_is_by_real_parts_and_not_by_moduli() -> None:
    torus = nd.Mesh.box((0, 0), (1, 1.25), 4, periodic="x,y")
    along = (1.6 * pi)**2 + 160j * pi
    expect([0, along, along.conjugate(), 4 * pi**2], torus, 1e-4, b=[0, 100])


def test_a_that_jumps_or_degenerates() -> None:
    k = optimize.brentq(lambda k: np.tan(k / 2) + 1e3 * np.tan(k / 2e3), 3.2, 6)
    expect([k * k], nd.Mesh.box(0, 1, 7), 1e-6, A=lambda x: np.where(x < 0.5, 1, 1e6))
    expect([0, 2, 6, 12], line(-1, 1), 1e-6, A=lambda x: 1 - x**2, b=lambda x: 2 * x, free="all")


def test_a_side_that_creates_mass() -> None:
    expect([-40000], line(), 1e-7, robin={1: (-200, 0)})


def test_a_pole_of_c() -> None:
    """The function goes as x^0.72, so that refining gains little."""
    root = optimize.brentq(lambda z: special.jv(0.05**0.5, z), 2, 4)
    expect([root**2], line(), 1e-3, c=lambda x: -0.2 / x**2)


@pytest.mark.parametrize("c, count", [
    (lambda x: -21786 * exp(-((x - 0.286) / 0.0126)**2) - 21020 * exp(-((x - 0.675) / 0.0444)**2),
     2),
    (lambda x: 33355 * (4 + sin(41.64 * x + 5.78) + sin(96.1 * x + 3.24) + sin(37.64 * x + 4.64)
                        + sin(18.27 * x + 3.18)), 3)])
def test_no_well_is_missed(c: Callable[..., Any], count: int) -> None:
    assert expect(differences(c, count), line(), 1e-5, 1e-8, c=c).unknowns < 2000


def test_a_well_far_narrower_than_the_cells_is_not_missed() -> None:
    """The wider well has a higher value, by 2%. The true one is from radial differences."""
    def c(x: Any) -> Any:
        return (-20000 * exp(-((x[0] - 0.314)**2 + (x[1] - 0.297)**2) / 0.0498**2)
                - 34578 * exp(-((x[0] - 0.685)**2 + (x[1] - 0.774)**2) / 0.0156**2))
    expect([-15025.5062], nd.Mesh.box((0, 0), (1, 1), 4), 1e-4, 1e-7, c=c)


def test_a_rate_between_deep_wells() -> None:
    """It is twice that of escape from one to the other, which is from the Green's function."""
    expect([0, 2 * 1.8193028e-9], line(-2, 2), 1e-5, 1e-7, A=0.05, b=lambda x: 4 * x * (x**2 - 1),
           neumann=0)


@pytest.mark.parametrize("words, options", [
    ("cannot tell an eigenvalue from 0",
     dict(A=0.01, b=lambda x: 4 * x * (x**2 - 1), neumann={1: 0})),
    ("exceeds the range of double precision", dict(b=2000))])
def test_the_limits_of_double_precision(words: str, options: dict[str, Any]) -> None:
    with pytest.warns(nd.DoubtfulWarning, match=words):
        assert nd.eigen(line(-2, 1), accuracy=1e-2, **options).doubtful


def test_bad_input() -> None:
    cases: dict[str, dict[str, Any]] = {
        "count must be positive": dict(count=0), "1000": dict(count=1e12),
        "only accuracy refines": dict(adapt_unknowns=100), "linear": dict(c=lambda x, u: u)}
    for words, options in cases.items():
        with pytest.raises(nd.ArgumentError, match=words):
            nd.eigen(line(), **options)
    with pytest.raises(nd.ArgumentError, match="obstacle"):
        nd.Problem(line(), obstacle=0).eigen()
    with pytest.raises(TypeError, match="takes no `f`"):
        nd.eigen(line(), f=1)
    with pytest.warns(nd.LibraryWarning, match="g in neumann plays no part"):
        assert nd.eigen(line(), neumann=1).constant == 0
