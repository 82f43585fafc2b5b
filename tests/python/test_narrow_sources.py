"""Sources that lie between the quadrature points of the first mesh."""

from typing import Any

import numpy as np
import pytest

import nondivls as nd


def solve(A: float, width: float, centre: float, **options: Any) -> nd.Solution:
    return nd.solve(nd.Mesh.box(0, 1, 4), A=A, c=1, neumann=0,
                    f=lambda x: 1 + np.exp(-((x[0] - centre) / width)**2), **options)


@pytest.mark.parametrize("accuracy", [2e-2, 1e-3])
@pytest.mark.parametrize("width, centre", [(0.004, 0.4), (0.001, 0.33)])
@pytest.mark.parametrize("in_time", [{}, {"time": 1, "initial": 1}])
def test_one_that_diffusion_hardly_spreads(accuracy: float, width: float, centre: float,
                                           in_time: dict[str, Any]) -> None:
    ages = (np.arange(10**5) + 0.5) * (step := in_time.get("time", 30) / 10**5)
    top = 1 + step * (np.exp(-ages) * width / np.sqrt(width**2 + 4e-6 * ages)).sum()
    found = solve(1e-6, width, centre, accuracy=accuracy, **in_time)
    assert found(centre) == pytest.approx(top, accuracy)


def test_a_plain_solve_is_doubted() -> None:
    with pytest.warns(nd.DoubtfulWarning, match="misses a part of f"):
        solve(1e-6, 0.004, 0.4)


def test_a_small_miss_that_is_all_of_the_error_is_refined() -> None:
    green = np.cosh(0.33) * np.cosh(0.67) / np.sinh(1)
    found = solve(1, 0.001, 0.33, accuracy=1e-4)
    assert not found.doubtful
    assert found(0.33) == pytest.approx(1 + 0.001 * np.sqrt(np.pi) * green, 1e-4)
