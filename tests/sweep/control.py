"""HJB equations. With the sense max, u is the least cost, and with min the greatest reward."""

from model import (Formula, Model, Robin, along, block, direction, isotropic, limit, number,
                   walls)
from shapes import Dice

SENSES = ("max", "min")


def dividends(dice: Dice, d: int) -> Model:
    """Singular control, as a high bound on the rate of payment."""
    return Model(1, isotropic(1, number(dice, 0.3, 1)), [f"p-{number(dice, 0.3, 0.8)}"],
                 c=number(dice, 0.05, 0.2), f="p", robin={2: Robin(0, 1)}, high=5, across=0,
                 controls={"p": (0, number(dice, 3, 40), 2)}, sense="min")


def escape(dice: Dice, d: int) -> Model:
    """The least time to leave an oblique slab at unit speed."""
    n = direction(dice, d)
    s, noise = f"abs{along(n, 0.5)}", number(dice, 0.02, 0.3)
    return Model(d, isotropic(d, noise), [f"{entry}*p" for entry in n], controls={"p": (-1, 1, 2)},
                 g=f"1-{s}-{noise}*exp(-{s}/{noise})", method="formula")


def steering(dice: Dice, d: int) -> Model:
    """To leave soon or to stay long, at a cost for the effort."""
    sense = dice.pick(SENSES)
    price = number(dice, 0.1, 0.5) * (1 if sense == "max" else -1)
    return Model(2, isotropic(2, number(dice, 0.1, 0.4)), ["p", "q"], f=f"1+{price}*(p**2+q**2)",
                 controls={"p": (-1, 1, 3), "q": (-1, 1, 3)}, sense=sense, finest=1e-3)


def correlation(dice: Dice, d: int) -> Model:
    """An exit time under the best or the worst correlation."""
    bound = number(dice, 0.3, 0.8)
    return Model(d, isotropic(d) | {(0, 1): "p"}, controls={"p": (-bound, bound, 2)},
                 sense=dice.pick(SENSES), finest=limit(d, 1e-3))


def butterfly(dice: Dice, d: int) -> Model:
    """The ask or bid price of a butterfly spread under uncertain volatility."""
    rate = number(dice, 0.01, 0.1)
    return Model(1, isotropic(1, "p**2*x**2/2"), [f"-{rate}*x"], c=rate, f=0, low=0.4, high=1.6,
                 controls={"p": (number(dice, 0.1, 0.2), number(dice, 0.25, 0.4), 2)},
                 sense=dice.pick(SENSES), time=number(dice, 0.2, 1), finest=1e-3,
                 initial=f"max({dice.pick((0.1, 0.15, 0.2))}-abs(x-1),0)", across=0)


def inventory(dice: Dice, d: int) -> Model:
    """The least long-run cost of keeping a stock near zero."""
    noise = number(dice, 0.05, 0.5)
    return Model(1, isotropic(1, noise), [f"p+{number(dice, -0.4, 0.4)}"], robin=walls(1), low=-1,
                 f=f"abs(x)+{number(dice, 0.05, 0.4)}*abs(p)", controls={"p": (-1, 1, 3)},
                 ergodic=True, across=noise, finest=1e-3)


def volatilities(dice: Dice, d: int) -> Model:
    """The time in a block, with a choice of the noise along each axis."""
    ratio = number(dice, 2, 10)
    b: list[Formula] = [number(dice, -2, 2), 0]
    return Model(2, {(0, 0): "p", (1, 1): "q"}, b, f=block(dice, 2), sense=dice.pick(SENSES),
                 controls={"p": (1, ratio, 2), "q": (1, ratio, 2)}, finest=1e-2)
