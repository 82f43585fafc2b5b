"""Equations that read each other, against closed forms and methods outside the library."""

from typing import Any

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

import nondivls as nd
from nondivls import HJB, Density, Member, Problem


def line(cells: int = 4, **options: Any) -> nd.Mesh:
    return nd.Mesh.box(0, 1, cells, **options)


def test_households_and_their_wealth() -> None:
    """The values are extrapolated from upwind differences on 4,000 and 16,000 points."""
    def value(income: float, f: Any) -> Member:
        return Member(HJB, maximize=True, A=0, b=lambda x, k: k - income - 0.035 * x, c=1.25, f=f,
                      controls={"k": lambda x, gradient: np.maximum(gradient[0], 1e-2)**-0.5},
                      constrained="all")

    def wealth(under: str, f: Any) -> Member:
        return Member(Density, under=under, c=1.2, f=f, integrals=lambda x, u: x[0] * u,
                      goal="integrals")

    found = nd.coupled(nd.Mesh.box(-0.15, 5, 20), accuracy=1e-3, members={
        "poor": value(0.1, lambda x, k, rich: 1.2 * rich.u - 1 / k),
        "rich": value(0.2, lambda x, k, poor: 1.2 * poor.u - 1 / k),
        "p": wealth("poor", lambda x, q: 1.2 * q.u), "q": wealth("rich", lambda x, p: 1.2 * p.u)})
    assert [found["poor"](-0.15), found["rich"](-0.15)] == pytest.approx([-143.625, -140.814], 1e-3)
    assert [found["p"].mass, found["q"].mass] == pytest.approx([0.5, 0.5], abs=1e-6)
    parts: Any = [found["p"].integrals, found["q"].integrals]
    assert sum(parts) == pytest.approx([-0.006565], abs=5e-5)


def game_by_fourier(noise: float, end: float) -> tuple[Any, Any, Any]:
    """Hopf and Cole's transformation makes both equations linear for a given density."""
    points, steps = 64, 50
    x, dt = np.arange(points) / points, end / steps
    decay = exp(-noise * dt * (2 * pi * np.arange(points // 2 + 1))**2)
    density, ahead, behind = np.ones((3, steps + 1, points))
    for _ in range(40):
        cost = exp(-(cos(2 * pi * x) + density) * dt / (4 * noise))
        ahead[-1] = exp(-0.1 * density[-1] / (2 * noise))
        for k in reversed(range(steps)):
            ahead[k] = cost[k] * np.fft.irfft(decay * np.fft.rfft(cost[k + 1] * ahead[k + 1]))
        behind[0] = (1 + sin(2 * pi * x) / 2) / ahead[0]
        for k in range(steps):
            behind[k + 1] = cost[k + 1] * np.fft.irfft(decay * np.fft.rfft(cost[k] * behind[k]))
        density += (ahead * behind - density) / 2
    return x, -2 * noise * np.log(ahead[0]), density[-1]


def test_a_game_whose_cost_at_the_end_reads_the_crowd() -> None:
    found = nd.coupled(line(8, periodic="x"), time=0.3, accuracy=1e-2, members={
        "value": Member(HJB, minimize=True, controls={"p": lambda x, gradient: gradient[0]},
                        A=lambda x, noise: noise, parameters={"noise": 0.1}, b=lambda x, p: p,
                        f=lambda x, p, m: p * p / 2 + cos(2 * pi * x[0]) + m.u,
                        initial=lambda x, m: 0.1 * m.u, degree=3),
        "m": Member(Density, under="value", initial=lambda x: 1 + sin(2 * pi * x[0]) / 2)})
    x, value, density = game_by_fourier(0.1, 0.3)
    estimate = found["m"].relative_error
    assert abs(found["value"](x) - value).max() <= estimate * abs(value).max()
    assert abs(found["m"](x) - density).mean() <= estimate <= 1e-2
    assert found["m"].mass == pytest.approx(1, abs=1e-10)


def test_entry_and_exit() -> None:
    """Dixit's firm, whose value is A p² while it is idle and B/p + 25 (p − 1) while it is busy."""
    A, B = 6.105180, 6.725065  # from smooth pasting at both thresholds
    terms: dict[str, Any] = dict(A=lambda x: 0.02 * x[0]**2, c=0.04, free=1)
    found = nd.coupled(nd.Mesh.box(0, 4, 16), accuracy=1e-4, members={
        "idle": Member(Problem, obstacle=lambda x, busy: busy.u - 4, g=B / 4 + 71, **terms),
        "busy": Member(Problem, obstacle=lambda x, idle: idle.u - 1, g=B / 4 + 75,
                       f=lambda x: x[0] - 1, **terms)})
    assert [found["idle"](1), found["busy"](1)] == pytest.approx([A, B], abs=75e-4)


def test_a_plate_on_a_disc_and_conditions_that_read_a_member() -> None:
    angles = np.arange(12) * pi / 6
    fan = nd.Mesh([(0, 0), *zip(cos(angles), sin(angles))],
                  [(0, 1 + k, 1 + (k + 1) % 12) for k in range(12)])
    found = nd.coupled(fan.curve(lambda x: x[0]**2 + x[1]**2 - 1), accuracy=1e-5, members={
        "moment": Member(Problem, f=1), "w": Member(Problem, f=lambda x, moment: moment.u),
        "v": Member(Problem, robin=(2, lambda x, w: w.gradient[0]**2 + w.gradient[1]**2))})
    assert [found["w"]((0, 0)), found["v"]((0, 0))] == pytest.approx([3 / 64, 1 / 512], 1e-5)


def test_the_mesh_is_refined_where_a_magnified_error_arises() -> None:
    def exact(x: Any) -> Any:
        return abs(x[0] - 0.3)**1.5

    found = nd.coupled(line(), accuracy=1e-3, adapt_unknowns=20000, members={
        "v": Member(Problem, A=1e-3, c=1, g=exact,
                    f=lambda x: exact(x) - 0.75e-3 * abs(x[0] - 0.3)**-0.5),
        "w": Member(Problem, f=lambda x, v: 1e4 * (v.u - exact(x)) + 2)})
    assert found["w"](0.5) == pytest.approx(0.25, 1e-3)


def nearly_singular(discount: float, accuracy: float) -> dict[str, nd.Solution]:
    """Both have the mean 1, which hardly shows in the change of a sweep."""
    return nd.coupled(line(8), accuracy=accuracy, members={
        "v": Member(Problem, c=1 + discount, f=lambda x, w: w.u + discount + cos(pi * x[0]),
                    neumann=0),
        "w": Member(Problem, c=1, f=lambda x, v: v.u, neumann=0)})


def test_a_slow_mode_behind_fast_ones() -> None:
    assert nearly_singular(1e-8, 1e-4)["w"](0.5) == pytest.approx(1, 1e-4)
    with pytest.warns(nd.DoubtfulWarning, match="come no nearer"):
        assert nearly_singular(1e-11, 1e-6)["w"](0.5) == pytest.approx(1, 0.1)


def test_a_change_that_goes_round_a_long_ring() -> None:
    def source(i: int) -> Any:
        name = f"s{(i + 1) % 16}"
        return eval(f"lambda x, {name}: 10 * {name}.u + {i == 0} * sin(pi * x[0])")

    found = nd.coupled(line(), {f"s{i}": Member(Problem, c=10, f=source(i)) for i in range(16)},
                       accuracy=1e-4)
    assert 1 / found["s0"](0.5) == pytest.approx((pi**2 + 10) * (1 - (10 / (pi**2 + 10))**16), 1e-4)


def test_a_species_dies_out() -> None:
    found = nd.coupled(line(), accuracy=1e-6, members={
        "v": Member(Problem, c=lambda x, v, w: 1 + v.u + w.u / 2, f=lambda x, v: 2 * v.u,
                    neumann=0, guess=0.9),
        "w": Member(Problem, c=lambda x, v, w: 1 + w.u + 2 * v.u, f=lambda x, w: 1.5 * w.u,
                    neumann=0, guess=0.3)})
    assert [found["v"](0.5), found["w"](0.5)] == pytest.approx([1, 0], abs=1e-6)


def test_sweeps_that_overshoot_by_far() -> None:
    """The cheap control of a state toward the target 1, against its sine series."""
    found = nd.coupled(nd.Mesh.box((0, 0), (1, 1), 8), accuracy=1e-2, members={
        "y": Member(Problem, f=lambda x, p: -1e5 * p.u),
        "p": Member(Problem, f=lambda x, y: y.u - 1)})
    j, k = pi * np.mgrid[1:200:2, 1:200:2]
    series = 16 * sin(0.1 * j) * sin(0.5 * k) / (j * k * (1 + 1e-5 * (j * j + k * k)**2))
    assert found["y"]((0.1, 0.5)) == pytest.approx(series.sum(), 1e-2)


def test_a_pulse_that_reads_a_member_which_starts_at_zero() -> None:
    found = nd.coupled(line(), time=1, accuracy=1e-3, members={
        "v": Member(Problem, f=lambda x, t, w: 100 * (0.51 < t < 0.52) * w.u, initial=1, neumann=0),
        "w": Member(Problem, f=1, neumann=0)})
    assert found["v"](0.3) == pytest.approx(1.515, 1e-3)


def test_an_event_reads_a_member_and_other_places() -> None:
    found = nd.coupled(line(), time=1, steps=2, members={
        "v": Member(Problem, initial=1, events={0.5: lambda x, u, w: u(1 - x[0]) + w.u}, neumann=0),
        "w": Member(Problem, f=1, neumann=0)})
    assert found["v"](0.3) == pytest.approx(1.5)


def test_a_doubtful_start_is_remembered() -> None:
    with pytest.warns(nd.DoubtfulWarning):
        layer = nd.solve(line(), A=1e-5, c=1, f=1, verify=True)
    with pytest.warns(nd.DoubtfulWarning, match="from which it goes on"):
        found = nd.coupled(line(), time=0.1, accuracy=1e-2, members={
            "v": Member(Problem, initial=layer), "w": Member(Problem, f=lambda x, v: v.u)})
    assert found["v"].doubtful and found["w"].doubtful


def test_crowding_fixes_a_mass() -> None:
    found = nd.coupled(line(), accuracy=1e-4, members={
        "p": Member(Density, c=lambda x, p: 1 + p.u, f=lambda x, p: 4 * p.u, neumann=0)})
    assert found["p"].mass == pytest.approx(3, 1e-4)


def test_densities_read_a_member_that_reads_a_later_one() -> None:
    def masses(c: Any, into_p: Any, into_q: Any) -> list[Any]:
        found = nd.coupled(line(), accuracy=1e-4, members={
            "v": Member(Problem, c=1, f=lambda x, w: w.u, neumann=0),
            "w": Member(Problem, c=1, f=3, neumann=0),
            "p": Member(Density, c=c, f=into_p, neumann=0),
            "q": Member(Density, c=1, f=into_q, neumann=0)})
        return [found["p"].mass, found["q"].mass]

    assert masses(2, lambda x, q, v: v.u + q.u, lambda x, p: p.u) == pytest.approx([3, 3])
    assert masses(lambda x, v: v.u, lambda x, q: q.u,
                  lambda x, p, v: v.u * p.u) == pytest.approx([0.25, 0.75])


def test_a_member_that_is_fed_only_at_its_end() -> None:
    found = nd.coupled(line(16), time=1, accuracy=1e-2, members={
        "v": Member(Problem, initial=lambda x: 1 + cos(8 * pi * x[0]), neumann=0, degree=4),
        "w": Member(Problem, backward=True, f=lambda x, v: v.gradient[0]**2, neumann=0)})
    assert not found["w"].doubtful and found["w"](0) == pytest.approx(1 / 6, 1e-2)


def test_a_first_mesh_without_a_solution_is_refined() -> None:
    """One cell of degree 2 has the eigenvalue 10, in place of π²."""
    found = nd.coupled(line(1), accuracy=1e-3, members={
        "v": Member(Problem, f=lambda x, w: 10 * w.u + sin(pi * x[0]), degree=2),
        "w": Member(Problem, f=lambda x, v: 10 * v.u, degree=2)})
    assert found["v"](0.5) == pytest.approx(pi**2 / (pi**4 - 100), 1e-3)


def test_bad_members_are_refused() -> None:
    plain, longer = Member(Problem, f=1), nd.Mesh.box(2, 3, 4)
    with pytest.raises(nd.ArgumentError, match="one domain"):
        Member(Problem, mesh=longer)
    with pytest.raises(nd.ArgumentError, match="domain|outside"):
        nd.coupled(line(), {"v": plain, "w": Member(Problem, guess=nd.solve(longer, f=1))})
    with pytest.raises(TypeError, match="that of all members"):
        Member(Problem, accuracy=1e-3)
    with pytest.raises(nd.ArgumentError, match="no member of that name"):
        nd.coupled(line(), {"v": plain, "m": Member(Density, under="w")})
    for name in "x", "u", "t":
        with pytest.raises(nd.ArgumentError, match="cannot name a member"):
            nd.coupled(line(), {name: plain})
    with pytest.raises(TypeError, match="only c and f are its own"):
        Member(Density, under="v", degree=3)
    with pytest.raises(nd.DataError, match="gain or lose"):
        nd.coupled(line(), {"p": Member(Density, c=1, f=lambda x, q: 2 * q.u, neumann=0),
                            "q": Member(Density, c=1, f=lambda x, p: p.u, neumann=0)})
    with pytest.raises(ZeroDivisionError):
        nd.coupled(line(), {"v": plain, "w": Member(Problem, f=lambda x, v: 1 // 0)})
