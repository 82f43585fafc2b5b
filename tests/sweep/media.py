"""Mean exit times from media in which A varies, jumps, or has jumps that cross."""

from itertools import combinations

from model import (AXES, Model, Tensor, along, block, direction, isotropic, limit, number,
                   square_distance)
from shapes import Dice


def lens(dice: Dice, d: int) -> Model:
    bump = f"exp(-{square_distance(dice, d, 0.3, 0.7)}/{number(dice, 0.02, 0.1)})"
    return Model(d, isotropic(d, f"exp({number(dice, -4, 4)}*{bump})"), finest=limit(d))


def fibres(dice: Dice, d: int) -> Model:
    """The direction of fast diffusion turns from place to place."""
    angle = f"{number(dice, 2, 9)}*{along(direction(dice, d))}"
    size = number(dice, 0.4, 0.7)
    A = isotropic(d) | {(0, 0): f"1+{size}*cos({angle})", (1, 1): f"1-{size}*cos({angle})",
                        (0, 1): f"{size}*sin({angle})"}
    return Model(d, A, finest=limit(d))


def graded(dice: Dice, d: int) -> Model:
    A: Tensor = {(i, i): f"exp({number(dice, -4, 4)}*{along(direction(dice, d), 0.5)})"
                 for i in range(d)}
    return Model(d, A, b=[number(dice, -2, 2) for _ in range(d)], finest=limit(d, 1e-3))


def ripples(dice: Dice, d: int) -> Model:
    wave = f"1+{number(dice, 0.5, 0.9)}*sin({number(dice, 10, 50)}*{along(direction(dice, 2))})"
    return Model(2, {(0, 0): wave, (1, 1): 1}, finest=1e-3)


def strata(dice: Dice, d: int) -> Model:
    """The interface is a mesh line for some meshes, and cuts the cells of others."""
    side = f"sign(x-{dice.pick((3, 4, 5, 6, 6, 6))}/12)"
    A: Tensor = {(i, i): f"{number(dice, 0.2, 5)}**{side}" for i in range(d)}
    return Model(d, A, finest=limit(d))


def slanted(dice: Dice, d: int) -> Model:
    """Two anisotropic media meet in an oblique plane, and one side has an oblique condition."""
    n = direction(dice, d)
    s = along(n, number(dice, 0.4, 0.6))
    ratio, shear = number(dice, 0.02, 50), number(dice, -0.9, 0.9)
    A = isotropic(d, f"1+{ratio - 1:.6g}*({s}>0)") | {(0, 1): f"{shear}*({s}<=0)"}
    normal = f"({ratio}*({s}>0)+{1 + 2 * shear * n[0] * n[1]}*({s}<=0))"
    slope = number(dice, -0.1, 0.1)
    beta = "1,0.5" + ",0" * (d - 2)
    oblique = f"2: 0,{beta},{n[0] + n[1] / 2}*({slope}-{s}/{normal})"
    return Model(d, A, g=f"0.1+{slope}*{s}-{s}**2/(2*{normal})", method="formula",
                 oblique=oblique if dice.chance(0.5) else "")


def inclusion(dice: Dice, d: int) -> Model:
    """A disc or ball of another medium. u is radial, and u' is continuous."""
    r = f"sqrt{square_distance(dice, d, 0.4, 0.6)}"
    radius, a = number(dice, 0.15, 0.35), number(dice, 0.02, 50)
    outer = f"max({r},{radius})"
    harmonic = f"log({outer}/0.7)" if d == 2 else f"(1/0.7-1/{outer})"
    g = (f"({radius}**2-min({r},{radius})**2)/{2 * d}/{a}+(0.49-{outer}**2)/{2 * d}"
         f"+{radius}**{d}*(1-1/{a})/{d}*{harmonic}")
    return Model(d, isotropic(d, f"1+({a}-1)*({r}<{radius})"), g=g, method="formula", finest=1e-3)


def brick(dice: Dice, d: int) -> Model:
    return Model(d, isotropic(d, f"{number(dice, 0.02, 50)}**({block(dice, d)})"),
                 finest=limit(d, 1e-3))


def squares(dice: Dice, counts: tuple[int, ...]) -> str:
    count = dice.pick(counts)
    return f"sign(sin({count}*pi*x)*sin({count}*pi*y))"


def checker(dice: Dice, d: int) -> Model:
    """The correlation changes its sign from square to square."""
    shear = f"{number(dice, 0.5, 0.95)}*{squares(dice, (2, 3, 4))}"
    return Model(2, isotropic(2) | {(0, 1): shear}, finest=1e-2)


def quadrants(dice: Dice, d: int) -> Model:
    """The same in octants or quadrants, about a point that need not be a vertex."""
    offsets = [f"({x}-{dice.pick((4, 5, 6, 6, 7))}/12)" for x in AXES[:d]]
    size = number(dice, 0.3, 0.9) / (d - 1)
    shears: Tensor = {(i, j): f"{size}*sign({offsets[i]}*{offsets[j]})"
                      for i, j in combinations(range(d), 2)}
    return Model(d, isotropic(d) | shears, finest=limit(d, 1e-3))


def weave(dice: Dice, d: int) -> Model:
    """The fast axis alternates from square to square."""
    size = f"{number(dice, 1.5, 5)}**{squares(dice, (2, 3, 4))}"
    return Model(2, {(0, 0): size, (1, 1): f"1/{size}"}, finest=1e-2)


def tiles(dice: Dice, d: int) -> Model:
    count = dice.pick((2, 3))
    pattern = "*".join(f"sign(sin({count}*pi*{x}))" for x in AXES[:d])
    return Model(d, isotropic(d, f"{number(dice, 1.5, 10)}**({pattern})"), finest=limit(d, 1e-3))
