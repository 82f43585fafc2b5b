"""Time-dependent problems, whose initial values have kinks or jumps."""

from model import Formula, Model, along, block, direction, isotropic, limit, number, walls
from shapes import Dice


def basket(dice: Dice, d: int) -> Model:
    """Bachelier's price of a call on a basket, whose kink is oblique."""
    n = direction(dice, d)
    noise, shear, drift = number(dice, 0.01, 0.1), number(dice, -0.7, 0.7), number(dice, -0.2, 0.2)
    s = along(n, 0.5)
    mean = f"({s}-{drift * n[0]}*t)"
    width = f"sqrt({4 * noise * (1 + 2 * shear * n[0] * n[1])}*t+1e-30)"
    g = f"{mean}*erfc(-{mean}/{width})/2+{width}*exp(-({mean}/{width})**2)/sqrt(4*pi)"
    b: list[Formula] = [drift if i == 0 else 0 for i in range(d)]
    return Model(d, isotropic(d, noise) | {(0, 1): f"{noise}*{shear}"}, b, f=0, g=g,
                 time=number(dice, 0.2, 1), initial=f"max({s},0)", method="formula", finest=1e-3)


def spill(dice: Dice, d: int) -> Model:
    """A block of dye drifts and spreads in a closed tank."""
    return Model(d, isotropic(d, number(dice, 0.05, 0.2)),
                 [number(dice, -0.5, 0.5) for _ in range(d)], f=0, robin=walls(d),
                 time=number(dice, 0.2, 1), initial=block(dice, d), finest=limit(d, 1e-3))


def knock_out(dice: Dice, d: int) -> Model:
    """Black and Scholes's call between two barriers. Its payoff jumps at the upper one."""
    rate = number(dice, 0.01, 0.1)
    return Model(1, isotropic(1, f"{number(dice, 0.15, 0.4)}**2*x**2/2"), [f"-{rate}*x"], c=rate,
                 f=0, low=0.4, high=1.6, time=number(dice, 0.2, 1), initial="max(x-1,0)",
                 across=0, finest=1e-3)


def warming(dice: Dice, d: int) -> Model:
    """A source heats two media from cold."""
    size = f"{number(dice, 1.5, 6)}**sign(x-{dice.pick((4, 5, 6))}/12)"
    return Model(2, isotropic(2, size), robin=walls(2, but=(1, 2, 3)),
                 time=number(dice, 0.02, 0.3))


def survival(dice: Dice, d: int) -> Model:
    """The chance to be still in a well after a long time."""
    noise = number(dice, 0.08, 0.3)
    return Model(1, isotropic(1, noise), [f"x-{number(dice, -0.1, 0.1)}"], f=0, low=-1,
                 time=1 / noise, initial=1, across=noise, finest=1e-3)
