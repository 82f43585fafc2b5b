"""The sweep's problems, -A:D2u + b.grad u + c u = f with u = g, each drawn from its number.

They are stated in natural coordinates, in which the domain is about one unit across and det A = 1.
`units` and `factor` turn them into what the command is given.
"""

import math
import zlib
from dataclasses import dataclass
from typing import Any, Callable

from shapes import Dice, Matrix, Shape, Vector, add, apply, diagonal, dot, random_shape

SEED = 20000
COUNT_2D = 240
COUNT = COUNT_2D + 20
PROBE_COUNT = 12
PROBE_MARGIN = 2  # cells
# Above this, a c near the first eigenvalue makes u grow by many powers of ten along the flow.
RESONANT_PECLET = 8


@dataclass
class Data:
    """constant + slope . (x - centre) + peak exp(-|x - centre|^2 / width^2)"""

    kind: str
    constant: float
    slope: Vector
    peak: float
    centre: Vector
    width: float

    def evaluate(self, x: Any, exp: Callable[[Any], Any]) -> Any:
        offset = add(x, self.centre, -1)
        return (self.constant + dot(self.slope, offset)
                + self.peak * exp(-dot(offset, offset) / self.width**2))

    def formula(self, units: Vector, factor: float) -> str:
        offsets = [f"({name}/{unit!r}{-centre:+})"
                   for name, unit, centre in zip("xyz", units, self.centre)]
        text = repr(factor * self.constant)
        text += "".join(f"{factor * slope:+}*{offset}"
                        for slope, offset in zip(self.slope, offsets) if slope)
        if self.peak:
            square = "+".join(f"{offset}^2" for offset in offsets)
            text += f"{factor * self.peak:+}*exp(-({square})/{self.width**2!r})"
        return text


@dataclass
class Problem:
    number: int
    shape: Shape
    size: float
    degree: int
    probes: list[Vector]
    anisotropy: float  # A's largest eigenvalue over its smallest
    root: Matrix  # A = root root^T
    peclet: float  # |root^-1 b| measure^(1/d), which no linear map of the domain changes
    b: Vector
    c_share: float  # See c().
    f: Data
    g: Data
    units: Vector  # The command's coordinates are the natural ones times these.
    factor: float  # of the whole equation
    meshed_in_units: bool  # Otherwise the mesh is made first and then scaled, which stretches it.

    @property
    def A(self) -> Matrix:
        return tuple(apply(self.root, row) for row in self.root)

    @property
    def length(self) -> float:
        return self.shape.measure ** (1 / self.shape.dimension)

    def c(self, eigenvalue: float) -> float:
        """From the first eigenvalue of -A:D2. With mild drift, the share -1 is singular."""
        shift = (self.peclet / self.length)**2 / 4 if self.peclet <= RESONANT_PECLET else 0
        return self.c_share * (eigenvalue + shift)

    def in_units(self, point: Vector) -> Vector:
        return apply(diagonal(self.units), point)

    def fingerprint(self) -> str:
        """Changes when the true values do, but not with the last digits of sin or pow."""
        numbers = [self.shape.measure, self.peclet, self.c_share, *self.b, *sum(self.A, ())]
        for probe in self.probes:
            numbers += [*probe, self.f.evaluate(probe, math.exp), self.g.evaluate(probe, math.exp)]
        text = " ".join(f"{number + math.pi:.5g}" for number in numbers)
        return f"{zlib.crc32(text.encode()):08x}"


def spread(points: list[Vector]) -> list[Vector]:
    """Takes in turn the point farthest from those taken."""
    taken = points[:1]
    gaps = [math.inf] * len(points)
    while len(taken) < PROBE_COUNT:
        gaps = [min(gap, math.dist(point, taken[-1])) for gap, point in zip(gaps, points)]
        taken.append(points[gaps.index(max(gaps))])
    return taken


def size_and_probes(dice: Dice, shape: Shape, finest: int) -> tuple[float, list[Vector]]:
    """A shape too narrow to leave room for the probes gets a finer mesh."""
    cells = round(dice.magnitude(15 if shape.dimension == 2 else 10, finest))
    while True:
        points = shape.inner_points(dice, PROBE_MARGIN / cells, 100 * shape.dimension**2)
        if len(points) >= 5 * PROBE_COUNT:
            return 1 / cells, spread(points)
        cells += 1


def random_root(dice: Dice, dimension: int, anisotropy: float) -> Matrix:
    values = [1, anisotropy, dice.magnitude(1, anisotropy)][:dimension]
    mean = math.prod(values) ** (1 / dimension)
    scales = diagonal(tuple(math.sqrt(value / mean) for value in values))
    if anisotropy == 1 or dice.chance(0.2):
        return scales
    return tuple(apply(scales, row) for row in dice.rotation(dimension))


def random_c_share(dice: Dice, peclet: float) -> float:
    if dice.chance(0.4):
        return 0
    if dice.chance(0.45):
        return dice.magnitude(0.1, 200)
    if peclet > RESONANT_PECLET:
        return -dice.magnitude(0.1, 2)
    return -dice.between(*dice.pick(((0.1, 0.8), (0.8, 0.98), (1.02, 1.3), (1.3, 4))))


def random_data(dice: Dice, kind: str, scale: float, centre: Vector) -> Data:
    direction = dice.rotation(len(centre))[0]
    constant = {"constant": scale, "linear": scale * dice.between(-0.3, 1)}.get(kind, 0)
    slope = tuple(scale * entry if kind == "linear" else 0 for entry in direction)
    return Data(kind, constant, slope, 3 * scale if kind == "bump" else 0, centre,
                dice.between(0.12, 0.35))


def random_units(dice: Dice, dimension: int) -> tuple[Vector, bool]:
    """The units, and whether the mesh is made in them."""
    kind = dice.pick(("one", "equal", "equal", "equal", "any", "any", "any", "any", "mild", "mild"))
    if kind == "any":
        return tuple(dice.magnitude(1e-3, 1e3) for _ in range(dimension)), False
    unit = 1 if kind == "one" else dice.magnitude(1e-3, 250)
    units = [unit] * dimension
    if kind == "mild":
        units[dice.pick(range(dimension))] *= dice.magnitude(1.3, 4 if dimension == 2 else 2)
    return tuple(units), kind == "mild" and dice.chance(0.6)


def draw(number: int) -> Problem:
    dice = Dice(SEED + number)
    dimension = 2 if number < COUNT_2D else 3
    shape = random_shape(dice, dimension)
    units, meshed_in_units = random_units(dice, dimension)
    degree = 3 if dice.chance(0.2) else 2
    finest = (40 if meshed_in_units else 60) if dimension == 2 else (16 if degree == 2 else 11)
    size, probes = size_and_probes(dice, shape, finest)

    anisotropy = 1 if dice.chance(0.2) else dice.magnitude(1, 30)
    root = random_root(dice, dimension, anisotropy)
    peclet = 0 if dice.chance(0.3) else dice.magnitude(1, 300 if dimension == 2 else 60)
    speed = peclet / shape.measure ** (1 / dimension)
    direction = dice.rotation(dimension)[0] if dice.chance(0.8) else (1, 0, 0)[:dimension]
    b = apply(root, tuple(speed * entry for entry in direction))
    c_share = random_c_share(dice, peclet)

    g_kind = dice.pick(("zero",) * 6 + ("constant", "linear", "linear", "bump"))
    f_kinds = ("constant", "constant", "linear", "bump")
    f_kind = dice.pick(f_kinds + (("zero",) * 2 if g_kind in ("linear", "bump") else ()))
    # About the f that makes u as large as g does, so that neither hides the other.
    f_scale = dice.pick((1, 1, -1)) * (20 * (1 + max(c_share, 0)) + peclet)
    f = random_data(dice, f_kind, f_scale, dice.pick(probes))
    g = random_data(dice, g_kind, dice.magnitude(0.2, 2), dice.pick(probes))
    factor = 1 if dice.chance(0.3) else dice.magnitude(1e-6, 1e6)
    return Problem(number, shape, size, degree, probes, anisotropy, root, peclet, b, c_share, f, g,
                   units, factor, meshed_in_units)
