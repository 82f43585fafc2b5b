"""Solves a model on one grid: policy iteration for controls, and BDF2 for time."""

from itertools import product
from typing import Any, Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, splu

from model import Model
from sampling import nodes, sample
from stencil import BESIDE, dirichlet_nodes, discretize

POLICY_ITERATIONS = 100


def inverse(matrix: Any, dimension: int) -> Callable[[Any], Any]:
    if dimension < 3:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    scaled = sparse.diags(1 / matrix.diagonal()) @ matrix

    def solve(load: Any) -> Any:
        load, u = load / matrix.diagonal(), np.zeros_like(load)
        for _ in range(8):  # Each pass gains five digits, unless it breaks down.
            residual = load - scaled @ u
            size = np.linalg.norm(residual)
            if size <= 1e-7 * np.linalg.norm(load):
                return u
            u += size * bicgstab(scaled, residual / size, atol=0, maxiter=2000)[0]
        raise ArithmeticError("BiCGStab did not converge")

    return solve


class Bellman:
    """The equations of all controls, stacked. A linear problem has one."""

    def __init__(self, model: Model, steps: int) -> None:
        values = product(*(np.linspace(*each) for each in model.controls.values()))
        systems = [discretize(model, steps, dict(zip(model.controls, each))) for each in values]
        self.model = model
        self.matrix = sparse.vstack([matrix for matrix, _ in systems]).tocsr()
        self.load = np.concatenate([load for _, load in systems])
        self.size = self.matrix.shape[1]
        self.factored: tuple[float, bytes] | None = None

    def best_rows(self, u: Any) -> Any:
        residuals = (self.matrix @ u - self.load).reshape(-1, self.size)
        best = residuals.argmax(0) if self.model.sense == "max" else residuals.argmin(0)
        return best * self.size + np.arange(self.size)

    def solve_rows(self, rows: Any, shift: float, source: Any) -> tuple[Any, float]:
        middle = self.size // 2
        if self.factored != (shift, rows.tobytes()):
            diagonal = np.full(self.size, float(shift))
            if self.model.ergodic:  # The constant is then chosen so that this term vanishes.
                diagonal[middle] = self.matrix[middle, middle]
            self.apply = inverse(self.matrix[rows] + sparse.diags(diagonal), self.model.dimension)
            self.factored = (shift, rows.tobytes())
        u = self.apply(self.load[rows] + source)
        if not self.model.ergodic:
            return u, 0
        response = self.apply(np.ones(self.size))
        constant = u[middle] / response[middle]
        return u - constant * response, constant

    def solve(self, u: Any, shift: float = 0, source: Any = 0) -> tuple[Any, float]:
        """Starts from u, and adds shift u - source to the equation."""
        rows = self.best_rows(u)
        for _ in range(POLICY_ITERATIONS):
            last, (u, constant) = u, self.solve_rows(rows, shift, source)
            used, rows = rows, self.best_rows(u)
            if (used == rows).all() or abs(u - last).max() <= 1e-8 * abs(u).max():
                return u, constant
        raise ArithmeticError("policy iteration did not converge")


def evolve(equation: Bellman, points: Any, count: int) -> Any:
    model = equation.model
    u = np.mean([sample(model.initial, points + BESIDE * np.array(signs)[:, None])
                 for signs in product((-1, 1), repeat=model.dimension)], axis=0)
    rate = count / model.time
    last, u = u, equation.solve(u, rate, rate * u)[0]
    for _ in range(count - 1):
        last, u = u, equation.solve(u, 1.5 * rate, rate * (2 * u - last / 2))[0]
    return u


def solve_by_differences(model: Model, steps: int) -> tuple[Any, float]:
    """u at every node, and the ergodic constant. Only u may depend on time."""
    points, free = nodes(model, steps), ~dirichlet_nodes(model, steps)
    equation = Bellman(model, steps)
    u, constant = sample(model.g, points), 0.0
    if model.time:
        u[free] = evolve(equation, points[:, free], steps // 2)
    else:
        u[free], constant = equation.solve(u[free])
    if model.ergodic:
        mean = u.reshape((steps + 1,) * model.dimension)
        for _ in range(model.dimension):
            mean = (mean[1:] + mean[:-1]).mean(0) / 2
        u -= mean
    return u, constant
