"""Evaluates a model's formulas on uniform grids, with NumPy and not with the command's parser."""

from typing import Any

import numpy as np
from scipy.special import erfc

from model import AXES, Formula, Model

NAMES = {"pi": np.pi, "max": np.maximum, "min": np.minimum, "erfc": erfc,
         **{name: getattr(np, name) for name in "abs cos exp log sign sin sqrt".split()}}


def nodes(model: Model, steps: int) -> Any:
    """Indexed by the axis, and then by the node in C's order."""
    indices = np.indices((steps + 1,) * model.dimension).reshape(model.dimension, -1)
    return model.low + (model.high - model.low) / steps * indices


def sample(formula: Formula, points: Any, **values: float) -> Any:
    result = eval(str(formula), {**NAMES, **dict(zip(AXES, points)), **values})
    return result + np.zeros(points.shape[1])
