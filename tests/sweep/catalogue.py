"""The second sweep's problems, each drawn from its family and seed, and their command lines."""

import re
import zlib
from dataclasses import dataclass
from typing import Callable, Iterable

import control
import evolution
import media
import sides
import wells
from model import AXES, Formula, Model
from shapes import Dice

Kind = Callable[[Dice, int], Model]
# The number of seeds of each family, and the kinds that they take in turn.
FAMILIES: dict[str, tuple[int, list[Kind]]] = {
    "varying": (40, [media.lens, media.fibres, media.graded, media.ripples]),
    "jumps": (40, [media.strata, media.slanted, media.inclusion, media.brick]),
    "crossing": (40, [media.checker, media.quadrants, media.weave, media.tiles]),
    "wells": (60, [wells.committor, wells.passage, wells.tilted, wells.trap, wells.turned_wells,
                   wells.ridge]),
    "small-c": (40, [sides.occupation, sides.running_cost, sides.queue, sides.absorber]),
    "mixed": (40, [sides.room, sides.leak, sides.channel, sides.correlated]),
    "hjb": (60, [control.dividends, control.escape, control.steering, control.correlation,
                 control.butterfly, control.inventory, control.volatilities]),
    "time": (40, [evolution.basket, evolution.spill, evolution.knock_out, evolution.warming,
                  evolution.survival]),
}
SEEDS = [(family, seed) for family, (count, _) in FAMILIES.items() for seed in range(count)]
CELLS = {2: (8, 10, 12, 16, 20, 24, 32), 3: (4, 5, 6, 8)}
TICKS = {1: 96, 2: 24, 3: 12}  # Probes are nodes of the grid with so many steps along each axis.
PROBE_COUNT = 6


def listed(entries: Iterable[Formula]) -> str:
    return ",".join(map(str, entries))


@dataclass
class Case:
    number: int
    family: str
    seed: int
    kind: str
    model: Model
    axes: list[int]  # The command's axis for each of the model's, and then the others.
    cells: int
    degree: int
    steps: int
    accuracy: float
    probes: list[list[int]]  # In ticks, in the order of `axes`.

    def turned(self, entries: list[Formula]) -> list[Formula]:
        """From the model's order of axes to the command's."""
        padded = entries + [0] * len(self.axes)
        return [padded[self.axes.index(axis)] for axis in range(len(self.axes))]

    def tag(self, side: int) -> int:
        return 2 * self.axes[(side - 1) // 2] + (side - 1) % 2 + 1

    def terms(self) -> list[str]:
        model, axes = self.model, range(len(self.axes))
        A = model.A | {(i, i): model.across for i in axes[model.dimension:]}
        rows = [listed(self.turned([A.get((min(i, j), max(i, j)), 0) for j in axes])) for i in axes]
        flags = [f"--A={listed(self.turned([*rows]))}", f"--b={listed(self.turned(model.b))}",
                 f"--c={model.c}", f"--f={model.f}"]
        flags += [f"--g={model.g}"] if model.g else []
        flags += [f"--time={model.time}", f"--initial={model.initial}"] if model.time else []
        names = {AXES[i]: AXES[axis] for i, axis in enumerate(self.axes)}
        return ["".join(names.get(part, part) for part in re.split(r"\b", flag)) for flag in flags]

    def conditions(self) -> list[str]:
        model = self.model
        flags = [f"--robin={self.tag(tag)}: {side.alpha},{side.g}" if side.alpha else
                 f"--neumann={self.tag(tag)}: {side.g}" for tag, side in model.robin.items()]
        others = listed(map(self.tag, range(2 * model.dimension + 1, 2 * len(self.axes) + 1)))
        if others:
            flags.append(f"--neumann={others}: 0" if model.across else f"--free={others}")
        return flags + ([f"--oblique={model.oblique}"] if model.oblique else [])

    def problem(self) -> list[str]:
        """The words that the true values depend on."""
        model, d = self.model, len(self.axes)
        words = ["hjb" if model.controls else "solve",
                 f"--box={listed([model.low] * d)}:{listed([model.high] * d)}",
                 *self.terms(), *self.conditions(), *["--ergodic"] * model.ergodic]
        if model.controls:
            ranges = (f"{name}={low}:{high}:{count}"
                      for name, (low, high, count) in model.controls.items())
            words += [f"--controls={listed(ranges)}", f"--sense={model.sense}"]
        tick = (model.high - model.low) / TICKS[model.dimension]
        points = (self.turned([f"{model.low + i * tick:.10g}" for i in at]) for at in self.probes)
        return words + [f"--probe={listed(point)}" for point in points]

    def words(self, plain: bool) -> list[str]:
        words = [*self.problem(), f"--cells={self.cells}", f"--degree={self.degree}"]
        if not plain:
            return [*words, f"--accuracy={self.accuracy}"]
        return words + ([f"--steps={self.steps}"] if self.model.time else [])

    def fingerprint(self) -> str:
        return f"{zlib.crc32(' '.join([*self.problem(), str(self.accuracy)]).encode()):08x}"


def draw_case(number: int) -> Case:
    """Seeds go in pairs of one kind and dimension, so that the even and odd halves are alike."""
    family, seed = SEEDS[number]
    dice = Dice(zlib.crc32(f"{family} {seed}".encode()))
    fives, rest = divmod(seed // 2, 5)
    d, turn = (3, fives) if rest == 4 else (2, 4 * fives + rest)
    kinds = FAMILIES[family][1]
    kind = kinds[turn % len(kinds)]
    model = kind(dice, d)
    # Those with a formula have random directions already.
    axes = sorted(range(d), key=lambda axis: axis if model.method == "formula" else dice.next())
    accuracy = dice.pick([each for each in (1e-2, 1e-3, 1e-4)
                          if each >= max(model.finest, 1e-3 if d == 3 else 0)])
    ticks = TICKS[model.dimension]
    probes = [[dice.pick(range(ticks // 12, ticks - ticks // 12 + 1)) for _ in axes]
              for _ in range(PROBE_COUNT)]
    probes[0] = [ticks // 2] * d
    return Case(number, family, seed, kind.__name__, model, axes, dice.pick(CELLS[d]),
                dice.pick((2, 3, 4)), dice.pick((20, 40)), accuracy, probes)


def case_selection(text: str) -> list[int]:
    """The numbers that a family's name, a number or a range such as 0-49 stands for."""
    if text in FAMILIES:
        return [number for number, (family, _) in enumerate(SEEDS) if family == text]
    first, _, last = text.partition("-")
    if not 0 <= int(first) <= int(last or first) < len(SEEDS):
        raise ValueError(text)
    return list(range(int(first), int(last or first) + 1))
