"""Random polygons and prisms about one unit across, and points well inside them."""

import math
import random
from dataclasses import dataclass
from typing import Sequence, TypeVar

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]
Ring = list[Vector]
Item = TypeVar("Item")


class Dice:
    """Draws all from random(), the one sequence that Python keeps from version to version."""

    def __init__(self, seed: int) -> None:
        self.next = random.Random(seed).random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.next()

    def magnitude(self, low: float, high: float) -> float:
        return low * (high / low) ** self.next()

    def chance(self, probability: float) -> bool:
        return self.next() < probability

    def pick(self, items: Sequence[Item]) -> Item:
        return items[int(len(items) * self.next())]

    def rotation(self, dimension: int) -> Matrix:
        """An orthonormal basis, uniform over all directions."""
        rows: list[Vector] = []
        while len(rows) < dimension:
            row = tuple(self.between(-1, 1) for _ in range(dimension))
            if math.hypot(*row) > 1:
                continue
            for other in rows:
                row = add(row, other, -dot(row, other))
            if math.hypot(*row) > 0.1:
                rows.append(tuple(entry / math.hypot(*row) for entry in row))
        return tuple(rows)


def dot(left: Vector, right: Vector) -> float:
    return sum(a * b for a, b in zip(left, right))


def add(left: Vector, right: Vector, factor: float = 1) -> Vector:
    return tuple(a + factor * b for a, b in zip(left, right))


def apply(matrix: Matrix, vector: Vector) -> Vector:
    return tuple(dot(row, vector) for row in matrix)


def diagonal(entries: Vector) -> Matrix:
    axes = range(len(entries))
    return tuple(tuple(entries[i] if i == j else 0.0 for j in axes) for i in axes)


def sides(ring: Ring) -> list[tuple[Vector, Vector]]:
    return list(zip(ring, ring[1:] + ring[:1]))


def distance_to_side(point: Vector, start: Vector, end: Vector) -> float:
    along, offset = add(end, start, -1), add(point, start, -1)
    share = min(1.0, max(0.0, dot(offset, along) / dot(along, along)))
    return math.hypot(*add(offset, along, -share))


def depth(rings: list[Ring], point: Vector) -> float:
    """The distance from the polygon's boundary, negative outside."""
    x, y = point
    edges = [side for ring in rings for side in sides(ring)]
    crossings = sum((p[1] > y) != (q[1] > y)
                    and x < p[0] + (y - p[1]) * (q[0] - p[0]) / (q[1] - p[1]) for p, q in edges)
    return (1 if crossings % 2 else -1) * min(distance_to_side(point, *edge) for edge in edges)


@dataclass
class Shape:
    """A polygon in the unit square, or the prism on it, then turned and moved by `place`."""

    kind: str
    rings: list[Ring]  # The outline, then the holes.
    height: float  # 0 in 2D
    turn: Matrix
    shift: Vector

    @property
    def dimension(self) -> int:
        return len(self.shift)

    @property
    def measure(self) -> float:
        areas = [abs(sum(p[0] * q[1] - p[1] * q[0] for p, q in sides(ring))) / 2
                 for ring in self.rings]
        return (areas[0] - sum(areas[1:])) * (self.height or 1)

    def place(self, point: Vector) -> Vector:
        return add(self.shift, apply(self.turn, point))

    def inner_points(self, dice: Dice, margin: float, attempts: int) -> list[Vector]:
        """Those of some random points that lie at least `margin` inside, placed."""
        found = []
        for _ in range(attempts):
            point = tuple(dice.next() for _ in range(self.dimension))
            if (all(margin <= z <= self.height - margin for z in point[2:])
                    and depth(self.rings, point[:2]) >= margin):
                found.append(self.place(point))
        return found


def rectangle(dice: Dice) -> list[Ring]:
    top = 1.0 if dice.chance(0.5) else dice.between(0.6, 1)
    return [[(0, 0), (1, 0), (1, top), (0, top)]]


def inscribed(dice: Dice, count: int, centre: Vector, radius: float) -> Ring:
    start = dice.between(0, 2 * math.pi)
    angles = [start + 2 * math.pi * (i + dice.between(-0.2, 0.2)) / count for i in range(count)]
    return [add(centre, (math.cos(angle), math.sin(angle)), radius) for angle in angles]


def convex(dice: Dice) -> list[Ring]:
    return [inscribed(dice, dice.pick((3, 4, 5, 6, 8, 16)), (0.5, 0.5), 0.5)]


def square_ell(dice: Dice) -> list[Ring]:
    x, y = dice.between(0.4, 0.7), dice.between(0.4, 0.7)
    return [[(0, 0), (1, 0), (1, y), (x, y), (x, 1), (0, 1)]]


def ell(dice: Dice) -> list[Ring]:
    """Half of them have a corner other than 270 degrees."""
    ring = square_ell(dice)[0]
    if dice.chance(0.5):
        ring[2], ring[4] = (1, dice.between(0.3, 0.85)), (dice.between(0.3, 0.85), 1)
    return [ring]


def notch(dice: Dice, middle: float, base: float, reach: float) -> Ring:
    """A wedge or a slot in the side y = base, from left to right."""
    half = dice.magnitude(0.01, 0.12)
    wedge: Ring = [(middle + dice.between(-0.05, 0.05), base + reach)]
    slot: Ring = [(middle - half, base + reach), (middle + half, base + reach)]
    return [(middle - half, base), *dice.pick((wedge, slot)), (middle + half, base)]


def notched(dice: Dice) -> list[Ring]:
    twice = dice.chance(0.4)
    lower = notch(dice, dice.between(0.3, 0.7), 0, dice.between(0.1, 0.4 if twice else 0.6))
    upper = notch(dice, dice.between(0.3, 0.7), 1, -dice.between(0.1, 0.4)) if twice else []
    return [[(0, 0), *lower, (1, 0), (1, 1), *reversed(upper), (0, 1)]]


def holed(dice: Dice) -> list[Ring]:
    rings = dice.pick((rectangle, rectangle, convex, square_ell))(dice)
    wall = 0.08
    count = dice.pick((1, 1, 2, 3))
    while len(rings) <= count:
        centre, radius = (dice.next(), dice.next()), dice.magnitude(0.04, 0.22)
        if depth(rings, centre) > radius + wall:
            rings.append(inscribed(dice, dice.pick((3, 4, 4, 5, 6, 12)), centre, radius))
        elif len(rings) > 1 and dice.chance(0.02):  # There may be no room for another.
            break
    return rings


def random_shape(dice: Dice, dimension: int) -> Shape:
    if dimension == 2:
        kind, make = dice.pick((("rectangle", rectangle), ("convex", convex), ("L", ell),
                                ("L", ell), ("notch", notched), ("notch", notched),
                                ("holes", holed), ("holes", holed)))
    else:
        kind, make = dice.pick((("box", rectangle), ("L-prism", square_ell)))
    rings = make(dice)
    height = dice.between(0.6, 1) if dimension == 3 else 0
    turn = dice.rotation(dimension) if dice.chance(0.6) else diagonal((1,) * dimension)
    reach = dice.pick((0, 0, 3))
    shift = tuple(dice.between(-reach, reach) for _ in range(dimension))
    return Shape(kind, rings, height, turn, shift)
