"""Diffusions in a potential V, with b = grad V: committors, exit times and long-run averages."""

from model import AXES, Formula, Model, along, direction, isotropic, limit, number, walls
from shapes import Dice


def committor(dice: Dice, d: int) -> Model:
    """The chance to cross a tilted washboard, whose barriers are 3 to 16 times the noise."""
    noise = number(dice, 0.06, 0.3)
    waves = dice.pick((1, 2))
    drift = f"{waves / 2}*pi*sin({waves}*pi*x)+{number(dice, -0.2, 0.2)}"
    return Model(1, isotropic(1, noise), [drift], f=0, g="(1+x)/2", low=-1, across=noise,
                 method="quadrature")


def double_well(dice: Dice) -> str:
    return f"4*x*(x**2-1)+{number(dice, -0.2, 0.2)}"


def passage(dice: Dice, d: int) -> Model:
    """The mean time from one well to the other."""
    noise = number(dice, 0.09, 0.5)
    return Model(1, isotropic(1, noise), [double_well(dice)], robin=walls(1, but=(2,)), low=-1.8,
                 across=noise, method="quadrature")


def tilted(dice: Dice, d: int) -> Model:
    noise = number(dice, 0.1, 0.5)
    return Model(1, isotropic(1, noise), [double_well(dice)], f="x", robin=walls(1), low=-1.8,
                 high=1.8, ergodic=True, across=noise, method="quadrature")


def trap(dice: Dice, d: int) -> Model:
    """The mean time to leave a bowl that is off the centre and may swirl."""
    noise = number(dice, 0.07 if d == 2 else 0.15, 0.3)
    swirl = dice.pick((0, number(dice, -1, 1)))
    b: list[Formula] = [f"{x}-{number(dice, -0.15, 0.15)}{turn}"
                        for x, turn in zip(AXES[:d], (f"+{swirl}*y", f"-{swirl}*x", ""))]
    return Model(d, isotropic(d, noise), b, low=-1, finest=limit(d, 1e-3))


def turned_wells(dice: Dice, d: int) -> Model:
    """Two wells on an oblique line: a committor between opposite sides, or an average."""
    n = direction(dice, 2)
    s, across = along(n), along((-n[1], n[0]))
    slope = f"(8*{s}*({s}**2-0.36)+{number(dice, -0.05, 0.05)})"
    b: list[Formula] = [f"{n[0]}*{slope}-{n[1]}*{across}", f"{n[1]}*{slope}+{n[0]}*{across}"]
    noise = number(dice, 0.05, 0.15)
    A = isotropic(2, noise)
    if dice.chance(0.5):
        return Model(2, A, b, f=s, robin=walls(2), low=-1, ergodic=True, across=noise, finest=1e-3)
    return Model(2, A, b, f=0, g="(1+x)/2", robin=walls(2, but=(1, 2)), low=-0.7, high=0.7,
                 across=noise, finest=1e-3)


def ridge(dice: Dice, d: int) -> Model:
    """The chance to fall to one side of an oblique parabolic barrier."""
    n = direction(dice, d)
    s = along(n, number(dice, 0.4, 0.6))
    noise = number(dice, 0.002, 0.05)
    return Model(d, isotropic(d, noise), [f"{-entry}*{s}" for entry in n], f=0,
                 g=f"erfc(-{s}/sqrt(2*{noise}))/2", method="formula")
