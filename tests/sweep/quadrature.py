"""Solves -a u'' + b u' = f by an integrating factor, which loses no digits in a deep well."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from model import Model, Robin
from sampling import nodes, sample


def solve_by_quadrature(model: Model, steps: int) -> tuple[Any, float]:
    """u and the ergodic constant. For committors, averages, and costs up to the right end."""
    points = nodes(model, steps)
    x = points[0]

    def integral(values: Any) -> Any:
        return cumulative_trapezoid(values, x, initial=0)

    a, b, f, g = (sample(term, points) for term in (model.A[0, 0], model.b[0], model.f, model.g))
    factor = np.exp(integral(b / a))
    density = 1 / (a * factor)
    if model.ergodic:
        mass = integral(density)
        constant = integral(density * f)[-1] / mass[-1]
        source = density * (f - constant)
        # From the nearer end, since the factor magnifies what is left of a cancellation.
        flux = np.where(mass < mass[-1] / 2, integral(source), -integral(source[::-1])[::-1])
        u = -integral(factor * flux)
        return u - integral(u)[-1] / (x[-1] - x[0]), constant
    if model.robin == {1: Robin()}:
        u = -integral(factor * integral(density * f))
        return u - u[-1] + g[-1], 0
    if model.robin or f.any():
        raise ValueError("quadrature does not serve these conditions")
    scale = integral(factor)
    return g[0] + (g[-1] - g[0]) * scale / scale[-1], 0
