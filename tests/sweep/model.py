"""An equation on a cube, in formulas that both the command and Python can read."""

import math
from dataclasses import dataclass, field

from shapes import Dice, Vector

AXES = "xyz"
Formula = str | float
Tensor = dict[tuple[int, int], Formula]  # The upper triangle; what is left out is zero.


@dataclass
class Robin:
    """alpha u + n . grad u = g"""

    alpha: float = 0
    g: float = 0


@dataclass
class Model:
    """Its dimension may be lower than the command's. Then u is constant along the other axes."""

    dimension: int
    A: Tensor
    b: list[Formula] = field(default_factory=list)
    c: Formula = 0
    f: Formula = 1
    g: Formula = 0
    robin: dict[int, Robin] = field(default_factory=dict)  # By tag; elsewhere u = g.
    low: float = 0
    high: float = 1
    controls: dict[str, tuple[float, float, int]] = field(default_factory=dict)
    sense: str = "max"
    ergodic: bool = False
    time: float = 0
    initial: Formula = 0
    across: float = 1  # The diffusion along the other axes. Without any, their sides are free.
    method: str = "differences"  # Or "quadrature", or "formula" if g is the solution.
    finest: float = 1e-4  # The finest accuracy to ask for, within reach of the method.
    oblique: str = ""  # An oblique condition that g satisfies, in the command's words.


def number(dice: Dice, low: float, high: float) -> float:
    """Rounded, so that a command line does not depend on the last digits of pow."""
    return float(f"{dice.magnitude(low, high) if low > 0 else dice.between(low, high):.3g}")


def direction(dice: Dice, dimension: int) -> Vector:
    entries = [round(entry, 2) for entry in dice.rotation(dimension)[0]]
    length = math.sqrt(sum(entry * entry for entry in entries))
    return tuple(entry / length for entry in entries)


def along(normal: Vector, centre: float = 0) -> str:
    """The signed distance from the plane through (centre, centre, centre)."""
    return "(" + "+".join(f"{n}*({x}-{centre})" for n, x in zip(normal, AXES)) + ")"


def square_distance(dice: Dice, dimension: int, low: float, high: float) -> str:
    """From a point with coordinates between low and high."""
    return "(" + "+".join(f"({x}-{number(dice, low, high)})**2" for x in AXES[:dimension]) + ")"


def block(dice: Dice, dimension: int) -> str:
    """1 in a block and 0 outside. Its faces lie on the grids of differences.py."""
    return "*".join(f"1.0*({x}>{dice.pick((2, 3, 4))}/12)*({x}<{dice.pick((6, 7, 9))}/12)"
                    for x in AXES[:dimension])


def isotropic(dimension: int, size: Formula = 1) -> Tensor:
    return {(i, i): size for i in range(dimension)}


def walls(dimension: int, but: tuple[int, ...] = ()) -> dict[int, Robin]:
    """Reflecting sides."""
    return {tag: Robin() for tag in range(1, 2 * dimension + 1) if tag not in but}


def limit(dimension: int, plane: float = 1e-4) -> float:
    """The finest accuracy for differences, whose grids are coarse in 3D."""
    return 1e-2 if dimension == 3 else plane
