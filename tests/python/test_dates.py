"""Events at dates, against the heat equation solved by cosine transforms."""

from typing import Any, Callable

import numpy as np
import pytest
from scipy.fft import dct, idct

import nondivls as nd

X = (np.arange(1 << 14) + 0.5) / (1 << 14)
DIFFUSION = 0.05


def wave(x: Any) -> Any:
    return 1 + np.cos(np.pi * x)


def diffused(u: Any, time: float) -> Any:
    return idct(dct(u) * np.exp(-DIFFUSION * (np.pi * np.arange(len(X)))**2 * time))


def error_after(date: float, rule: Callable[[Any, Any], Any], solve: Any, **options: Any) -> float:
    u = solve(nd.Mesh.box(0, 1, cells=8), A=DIFFUSION, neumann=0, time=1,
              initial=lambda x: wave(x[0]), events={date: lambda x, u: rule(x[0], u)}, **options)
    true = diffused(rule(X, diffused(wave(X), date)), 1 - date)
    return abs(u(X) - true).max() / abs(true).max()


def test_an_accuracy_resolves_a_narrow_window() -> None:
    assert error_after(0.4, lambda x, u: u + 50 * (abs(x - 41 / 128) < 1 / 512), nd.solve,
                       accuracy=2e-3) < 2e-3


def test_an_accuracy_resolves_a_kink_at_the_end() -> None:
    assert error_after(1, lambda x, u: np.maximum(u, 1.1), nd.solve, accuracy=2e-3) < 2e-3


def test_slow_bermudan_put_to_four_digits() -> None:
    u = nd.solve(nd.Mesh.box((0, 0), (400, 20), cells=(20, 1)), free=[1, 3, 4], c=0.1, time=1,
                 A=lambda x: [[0.02 * x[0]**2, 0], [0, 0]], b=lambda x: [-0.1 * x[0], 0],
                 initial=lambda x: np.maximum(100 - x[0], 0), accuracy=1e-5,
                 events={(0.25, 0.5, 0.75): lambda x, u: np.maximum(u, 100 - x[0])})
    assert u([100, 10]) == pytest.approx(4.5723, abs=5e-4)


def test_a_window_that_the_mesh_misses_is_doubtful() -> None:
    with pytest.warns(nd.DoubtfulWarning):
        error_after(1, lambda x, u: u + (abs(x - 41 / 128) < 1 / 512), nd.solve, steps=8)


def test_hjb_keeps_its_order() -> None:
    errors = [error_after(0.43, lambda x, u: u * (x > 21 / 64), nd.hjb, controls={"a": [0, 1]},
                          f=lambda x, a: a, degree=5, steps=steps) for steps in (8, 32)]
    assert np.log2(errors[0] / errors[1]) / 2 > 1.8


def test_u_is_an_array_and_a_function(square: nd.Mesh) -> None:
    def plane(x: Any) -> Any:
        return x[0] + x[1] / 8

    shifts = np.array([[0.0], [0.5]])
    cases: list[tuple[Any, float]] = [
        (lambda x, u, t: u(1 - x) + u + t, 2.125), (3, 3),
        (lambda x, u: u(u(1 - x[0], 0), x[1]), 0.3125),
        (lambda x, u: u(x[0] / 2 + shifts, 0).mean(axis=0), 0.625),
        (lambda x, u: np.where(x[0] > 0.5, u([x[0] - 0.5, 0]), 0), 0.25)]
    for rule, value in cases:
        u = nd.solve(square, g=plane, initial=plane, time=1, steps=1, events=[(1, rule)])
        assert u([0.75, 0.5]) == pytest.approx(value)


def test_a_start_at_a_date_has_its_events_once(square: nd.Mesh) -> None:
    problem = nd.Problem(square, neumann=0, degree=1)
    events = {(0.5, 1): lambda x, u: 2 * u}
    before = problem.solve(initial=1, time=0.5, steps=1)
    after = problem.solve(initial=1, time=0.5, steps=1, events={0.5: events[0.5, 1]})
    after.write("after.h5")
    for start in before, after, nd.Solution.read("after.h5"):
        u = problem.solve(initial=start, time=1, steps=1, events=events)
        assert u([0.5, 0.5]) == pytest.approx(4)


def test_bad_events_are_refused(square: nd.Mesh) -> None:
    cases: list[tuple[Any, str]] = [
        (lambda x, u: u, "pairs"), ({1: "u"}, "function"), ({1: lambda x, u: u(x + 1)}, "outside"),
        ({1: lambda x, u: u(x.T)}, "2 coordinates"), ({1: lambda x, u: (2 * u)(x)}, "only u"),
        ({1: lambda x, u: np.max([u, x[0]])}, "axis=0")]
    for events, words in cases:
        with pytest.raises((TypeError, nd.Error), match=words):
            nd.solve(square, time=1, steps=1, events=events)
    with pytest.raises(nd.ArgumentError, match="need `time`"):
        nd.solve(square, events={1: 0})
