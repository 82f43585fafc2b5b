"""Problems that their sides make hard: a small c between reflecting walls, and mixed conditions."""

from model import (Formula, Model, Robin, along, block, direction, isotropic, limit, number,
                   square_distance, walls)
from shapes import Dice


def occupation(dice: Dice, d: int) -> Model:
    """The discounted time spent in a block."""
    return Model(d, isotropic(d), [number(dice, -3, 3) for _ in range(d)],
                 c=number(dice, 1e-4, 0.1), f=block(dice, d), robin=walls(d), finest=limit(d))


def running_cost(dice: Dice, d: int) -> Model:
    size = f"exp({number(dice, 0.5, 3)}*{along(direction(dice, d), 0.5)})"
    return Model(d, isotropic(d, size), c=number(dice, 1e-3, 0.1),
                 f=square_distance(dice, d, 0.1, 0.9), robin=walls(d), finest=limit(d))


def queue(dice: Dice, d: int) -> Model:
    """The discounted cost of a reflected, mean-reverting level, with a kink at the target."""
    noise = number(dice, 0.01, 0.3)
    return Model(1, isotropic(1, noise), [f"x-{number(dice, 0.2, 0.8)}"],
                 c=number(dice, 1e-4, 0.05), f="abs(x-0.5)", robin=walls(1), across=noise)


def absorber(dice: Dice, d: int) -> Model:
    """The mean lifetime, if only a block absorbs, and weakly."""
    return Model(2, {(0, 0): 1, (1, 1): number(dice, 0.1, 1)},
                 c=f"{number(dice, 0.01, 1)}*{block(dice, 2)}", robin=walls(2))


def room(dice: Dice, d: int) -> Model:
    """One side is cold. Each other is cold, insulated, cooled or heated."""
    sides = {tag: dice.pick((None, Robin(), Robin(number(dice, 0.1, 30)), Robin(0, 0.5)))
             for tag in range(2, 2 * d + 1)}
    return Model(d, {(i, i): number(dice, 0.3, 3) for i in range(d)},
                 robin={tag: side for tag, side in sides.items() if side}, finest=limit(d, 1e-3))


def leak(dice: Dice, d: int) -> Model:
    """All that holds u is one side that lets little through."""
    return Model(d, isotropic(d), [number(dice, -2, 2) for _ in range(d)], f=block(dice, d),
                 robin=walls(d) | {1: Robin(number(dice, 1e-3, 1))}, finest=limit(d))


def channel(dice: Dice, d: int) -> Model:
    """Poiseuille flow carries heat from an inlet, past a cooled wall, to an open outlet."""
    b: list[Formula] = [f"{number(dice, 10, 300)}*y*(1-y)", 0]
    return Model(2, isotropic(2), b, f=0, g=1, finest=1e-3,
                 robin=walls(2, but=(1,)) | {3: Robin(number(dice, 0.5, 5))})


def correlated(dice: Dice, d: int) -> Model:
    """The exit time of correlated noises, with normal reflection on two opposite sides."""
    return Model(2, isotropic(2) | {(0, 1): number(dice, -0.7, 0.7)},
                 [number(dice, -5, 5), f"{number(dice, -10, 10)}*x"],
                 f=block(dice, 2), robin=walls(2, but=(1, 2)), finest=1e-3)
