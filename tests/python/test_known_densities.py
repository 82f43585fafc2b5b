"""Densities against closed forms."""

from typing import Any, Callable

import numpy as np
import pytest
from scipy import linalg, special, stats

import nondivls as nd

ACCURACY = 1e-3


def check(p: nd.Solution, exact: Callable[[Any], Any], scaled: bool = False) -> None:
    """The distance in L¹ on a box, by the midpoint rule."""
    mesh = p.mesh
    count = 4001 if mesh.dimension == 1 else 201
    axes = [low + (high - low) * (np.arange(count) + 0.5) / count
            for low, high in zip(mesh.lower, mesh.upper)]
    x = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    true = exact(x)
    if scaled:
        true = true / true.mean() / mesh.measure
    assert not p.doubtful
    assert abs(p(x.T if mesh.dimension > 1 else x[0]) - true).sum() <= ACCURACY * true.sum()


def normal(B: Any, A: Any, start: Any, time: float) -> Callable[[Any], Any]:
    """The law of the process with the drift −Bx."""
    limit, decay = linalg.solve_continuous_lyapunov(B, 2 * A), linalg.expm(-B * time)
    law = stats.multivariate_normal(decay @ start, limit - decay @ limit @ decay.T)
    return lambda x: law.pdf(x.T)


def test_ornstein_uhlenbeck_from_a_point() -> None:
    B, A = np.array([[1, 1], [-1, 1]]), np.eye(2) / 2
    p = nd.density(nd.Mesh.box((-4, -4), (4, 4), 8), A=A, b=lambda x: B @ x, neumann=0,
                   start=(1, 0.5), time=0.5, accuracy=ACCURACY)
    check(p, normal(B, A, [1, 0.5], 0.5))
    assert p.mass == pytest.approx(1, abs=1e-10)


@pytest.mark.filterwarnings("ignore:A is not strictly elliptic")
def test_kramers() -> None:
    """The position has no diffusion. Upwinded tests would never reach the accuracy."""
    B, A = np.array([[0, -1], [1, 1]]), np.diag([0, 1])
    terms: dict[str, Any] = dict(A=A, b=lambda x: B @ x, accuracy=ACCURACY, adapt_unknowns=20000)
    mesh = nd.Mesh.box((-5, -5), (5, 5), 8)
    check(nd.density(mesh, neumann=0, **terms), normal(B, A, [0, 0], 100))
    check(nd.density(mesh, start=(1, 0), time=2, **terms), normal(B, A, [1, 0], 2))


def double_well(barrier: float, **options: Any) -> nd.Solution:
    return nd.density(nd.Mesh.box(-2, 2, 16), b=lambda x: 4 * barrier * x * (x**2 - 1) + 1,
                      neumann=0, **options)


@pytest.mark.parametrize("barrier", [10, 20])
def test_gibbs(barrier: float) -> None:
    check(double_well(barrier, accuracy=ACCURACY),
          lambda x: np.exp(-barrier * (x[0]**2 - 1)**2 - x[0]), scaled=True)


@pytest.mark.parametrize("barrier", [30, 100])
def test_wells_that_hardly_communicate_are_doubtful(barrier: float) -> None:
    """Two degrees agree on leaving one of them empty."""
    with pytest.warns(nd.DoubtfulWarning, match="so rarely that rounding decides"):
        double_well(barrier, accuracy=ACCURACY, adapt_unknowns=30000)


def test_a_limit_cycle() -> None:
    """Most of the domain is hardly ever visited, but nothing traps the process there."""
    def b(x: Any) -> Any:
        return x * (x[0]**2 + x[1]**2 - 1) + 3 * np.array([x[1], -x[0]])

    p = nd.density(nd.Mesh.box((-2, -2), (2, 2), 8), A=0.02, b=b, neumann=0, accuracy=ACCURACY)
    check(p, lambda x: np.exp(-(x[0]**2 + x[1]**2 - 1)**2 / 0.08), scaled=True)


@pytest.mark.parametrize("place", [0.37, 0.375, 0.499])
def test_a_jump_inside_a_cell(place: float) -> None:
    """In the middle the degrees 3 and 4 agree, and next to a vertex no Gauss point sees it."""
    def a(x: Any) -> Any:
        return np.where(x < place, 1, 5)

    p = nd.density(nd.Mesh.box(0, 1, 4), A=a, neumann=0, degree=3, accuracy=ACCURACY)
    check(p, lambda x: 1 / a(x[0]), scaled=True)


def test_a_drift_carries_mass_out_without_a_layer() -> None:
    p = nd.density(nd.Mesh.box(0, 1, 4), A=0, b=lambda x: -1 - x, f=1, free=1, accuracy=ACCURACY,
                   fluxes=[2], adapt_unknowns=100)
    check(p, lambda x: x[0] / (1 + x[0]))
    assert p.fluxes == pytest.approx([-1])


def test_first_passage_has_the_inverse_gaussian_law() -> None:
    p = nd.density(nd.Mesh.box(0, 8, 8), A=0.5, b=1, start=1, time=0.7, fluxes=[1], goal="fluxes",
                   accuracy=1e-4)
    assert p.fluxes == pytest.approx([-stats.invgauss(1).pdf(0.7)], rel=1e-4)


def test_sides_that_absorb_where_the_diffusion_vanishes() -> None:
    """Kimura's series for genetic drift, and a squared Bessel process of the dimension 1."""
    p = nd.density(nd.Mesh.box(0, 1, 8), A=lambda x: x * (1 - x) / 2, start=0.5, time=2,
                   fluxes=[1], accuracy=1e-4)
    assert p.mass == pytest.approx(1.5 * np.exp(-2) - 0.875 * np.exp(-12), rel=1e-4)
    assert p.fluxes == pytest.approx([-0.75 * np.exp(-2) + 2.625 * np.exp(-12)], rel=1e-4)
    p = nd.density(nd.Mesh.box(0, 40, 16), A=lambda x: 2 * x, b=-1, start=1, time=1,
                   accuracy=ACCURACY)
    assert p.mass == pytest.approx(special.erf(0.5**0.5), rel=ACCURACY)


def test_a_long_run_ends_at_the_invariant_density() -> None:
    p = nd.density(nd.Mesh.box(0, 1, 8), neumann=0, start=0.3, time=1e4, accuracy=1e-6)
    assert p([0.1, 0.9]) == pytest.approx(1, abs=1e-6) and p.solver == "direct"


@pytest.mark.parametrize("goal", ["integrals", None])
def test_wealth_with_an_atom_at_the_borrowing_limit(goal: Any) -> None:
    """Upwind differences on 2000 × 40 points give 0.878."""
    p = nd.density(nd.Mesh.box((0, 0.5), (10, 1.5), (16, 4)), maximize=True,
                   controls={"k": lambda x, gradient: np.maximum(gradient[0], 1e-2)**-0.5},
                   A=[[0, 0], [0, 0.02]], b=lambda x, k: [k - x[1] - 0.03 * x[0], 0.3 * (x[1] - 1)],
                   c=0.05, f=lambda x, k: -1 / k, constrained=[1, 2], neumann={(3, 4): 0},
                   integrals=lambda x, u: x[0] * u, goal=goal, accuracy=1e-2)
    assert not p.doubtful and p.integrals == pytest.approx([0.88], rel=1e-2)


def bump(x: Any) -> Any:
    """It has the mass 1, and lies between the points of the usual rules."""
    return np.exp(-(x - 0.333)**2 / 2e-6) / np.sqrt(2e-6 * np.pi)


def pixels(values: Any) -> nd.Table:
    return nd.Table(values, box=((0,), (1,)), interpolation="constant")


def test_narrow_terms_that_are_read_more_than_once() -> None:
    mesh = nd.Mesh.box(0, 1, 8)
    p = nd.density(mesh, f=lambda x, t: 1 + 2 * t * bump(x), neumann=0, time=1, accuracy=ACCURACY)
    assert p.mass == pytest.approx(2, rel=ACCURACY)
    p = nd.density(mesh, b=lambda x, w: w.u * bump(x), neumann=0, accuracy=ACCURACY,
                   inputs={"w": nd.Solution.interpolate(mesh, 1)})
    check(p, lambda x: np.exp(-stats.norm.cdf(x[0], 0.333, 1e-3)), scaled=True)


def test_kinks_in_the_middle_of_a_cell() -> None:
    """The degree 3 adds nothing to 2 there."""
    mesh = nd.Mesh.box(0, 1, 4)
    p = nd.density(mesh, b=lambda x: np.sign(x - 0.375), neumann=0, accuracy=ACCURACY)
    check(p, lambda x: np.exp(-abs(x[0] - 0.375)), scaled=True)
    p = nd.density(mesh, f=lambda x: bump(x - 0.042), accuracy=ACCURACY)
    check(p, lambda x: np.minimum(0.625 * x[0], 0.375 * (1 - x[0])))


def test_a_diffusion_from_a_table() -> None:
    """All degrees see the same fit of it, which is smooth."""
    mesh, values = nd.Mesh.box(0, 1, 4), np.random.default_rng(1).uniform(1, 5, 20)
    terms: dict[str, Any] = dict(A=pixels(values), neumann=0)
    check(nd.density(mesh, accuracy=ACCURACY, **terms),
          lambda x: 1 / values[(20 * x[0]).astype(int)], scaled=True)
    p = nd.density(mesh, probes=[0.33], goal="probes", accuracy=ACCURACY, **terms)
    assert p.probes == pytest.approx([1 / values[6] / np.mean(1 / values)], rel=ACCURACY)
    with pytest.warns(nd.DoubtfulWarning):
        nd.density(mesh, **terms)


def test_one_pixel_that_kills_or_gives_birth() -> None:
    """The fit of a source dips below zero."""
    mesh, lone = nd.Mesh.box(0, 1, 8), pixels(1000.0 * (np.arange(1000) == 313))
    p = nd.density(mesh, c=lone, f=1, neumann=0, accuracy=ACCURACY)
    check(p, lambda x: 1 + (np.where(x[0] < 0.3135, 0.3135, 0.6865)**2
                            - np.where(x[0] < 0.3135, x[0], 1 - x[0])**2) / 2)
    p = nd.density(mesh, f=lambda x, t: 2 * t * lone(x), neumann=0, time=1, accuracy=1e-2)
    assert p.mass == pytest.approx(1, rel=1e-2)


def test_rare_events_as_goals() -> None:
    """They are far smaller than the error that the steps would be allowed in L¹."""
    p = nd.density(nd.Mesh.box(-10, 10, 8), A=0.5, neumann=0, start=0, time=1, goal="integrals",
                   integrals=lambda x, u: u * (x > 5), accuracy=ACCURACY)
    assert p.integrals == pytest.approx([stats.norm.sf(5)], rel=ACCURACY)
    p = nd.density(nd.Mesh.box(0, 8, 8), A=0.5, b=1, start=1, time=0.03, fluxes=[1], goal="fluxes",
                   accuracy=ACCURACY)
    assert p.fluxes == pytest.approx([-stats.invgauss(1).pdf(0.03)], rel=ACCURACY)
