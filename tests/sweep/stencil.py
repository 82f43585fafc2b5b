"""Monotone differences for one value of the controls, of second order where u is smooth."""

from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import sparse

from model import Model
from sampling import nodes, sample

BESIDE = 1e-9


def mean_terms(model: Model, points: Any, controls: dict[str, float]) -> dict[Any, Any]:
    """A by its pairs of indices, b by its indices, "c" and "f", averaged around each node.

    Across a jump only the second normal derivative jumps, and its difference is the mean of the
    two sides. So each side's equation is weighted by 1 / n.An.
    """
    d = model.dimension
    formulas: dict[Any, Any] = {"c": model.c, "f": model.f}
    formulas.update([*model.A.items(), *enumerate(model.b)])
    beside = [points + BESIDE * np.array(signs)[:, None] for signs in product((-1, 1), repeat=d)]
    terms = {key: np.array([sample(formula, at, **controls) for at in beside])
             for key, formula in formulas.items()}
    logarithms, count = np.zeros_like(terms["c"]), np.zeros(points.shape[1])
    for i in range(d):
        normal = np.log(terms[i, i])
        jumps = abs(np.diff(normal.reshape((2,) * d + (-1,)), axis=i)).max(tuple(range(d))) > 1e-5
        logarithms += jumps * normal
        count += jumps
    weights = np.exp(-logarithms / np.maximum(count, 1))
    weights /= weights.sum(0)
    return {key: (weights * values).sum(0) for key, values in terms.items()}


def rates(terms: dict[Any, Any], d: int, h: float) -> list[tuple[Any, Any]]:
    """Each offset to a neighbour, and the rate at which the Markov chain goes there."""
    unit = np.eye(d, dtype=int)
    axial = [terms[i, i] for i in range(d)]
    moves = []
    for i, j in combinations(range(d), 2):
        if (i, j) in terms:
            axial[i], axial[j] = axial[i] - abs(terms[i, j]), axial[j] - abs(terms[i, j])
            moves += [(way * (unit[i] + sign * unit[j]), np.maximum(sign * terms[i, j], 0) / h**2)
                      for way, sign in product((-1, 1), repeat=2)]
    if np.min(axial) < 0:
        raise ValueError("A is not diagonally dominant")
    for i, way in product(range(d), (-1, 1)):
        drift = terms.get(i, 0) * h / 2
        moves.append((way * unit[i], (np.maximum(axial[i], abs(drift)) - way * drift) / h**2))
    return moves


def dirichlet_nodes(model: Model, steps: int) -> Any:
    index = np.indices((steps + 1,) * model.dimension).reshape(model.dimension, -1)
    fixed = np.zeros(index.shape[1], dtype=bool)
    for side in range(2 * model.dimension):
        if side + 1 not in model.robin:
            fixed |= index[side // 2] == steps * (side % 2)
    return fixed


def discretize(model: Model, steps: int, controls: dict[str, float]) -> tuple[Any, Any]:
    """The matrix and right-hand side at the free nodes. A step outside is reflected."""
    d, h = model.dimension, (model.high - model.low) / steps
    shape, points = (steps + 1,) * d, nodes(model, steps)
    terms = mean_terms(model, points, controls)
    index, rows = np.indices(shape).reshape(d, -1), np.arange(points.shape[1])
    diagonal, load = terms["c"], terms["f"]
    matrix = sparse.csr_matrix((len(rows),) * 2)
    for offset, rate in rates(terms, d, h):
        target = index + offset[:, None]
        diagonal += rate
        for tag, side in model.robin.items():
            outside = target[(tag - 1) // 2] == (-1 if tag % 2 else steps + 1)
            diagonal += 2 * h * side.alpha * rate * outside
            load += 2 * h * side.g * rate * outside
        columns = np.ravel_multi_index(steps - abs(steps - abs(target)), shape)
        matrix -= sparse.csr_matrix((rate, (rows, columns)), matrix.shape)
    fixed = dirichlet_nodes(model, steps)
    matrix = (matrix + sparse.diags(diagonal)).tocsr()[~fixed]
    return matrix[:, ~fixed], load[~fixed] - matrix[:, fixed] @ sample(model.g, points[:, fixed])
