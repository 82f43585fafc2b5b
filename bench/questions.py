"""Command lines with an accuracy, their true values, and the time that each may take."""
import csv
import shlex
from dataclasses import dataclass, replace
from math import cos, expm1, pi, sin, sqrt
from pathlib import Path
from typing import Callable, Optional

SPEED_UP = 5  # over release 2, on what that finishes
YARDSTICKS = {"american": 1, "fichera": 2}  # on what it does not
CUBE_CENTRE = 0.05621282982944  # from its Fourier series; costs.tsv has too few digits for 1e-6
WIDTH = 1e-6  # of the layers
DEPTHS = (0.3 * WIDTH, WIDTH, 3 * WIDTH, 0.2)  # of their probes, below the boundary

Point = tuple[float, float]


@dataclass(frozen=True)
class Question:
    name: str
    mesh: Optional[tuple[str, str]]  # a file in geometry/, and the size of its cells
    words: tuple[str, ...]
    accuracy: float
    true: tuple[float, ...]  # at the probes
    scale: float  # what the accuracy is a share of
    yardsticks: Optional[float] = None  # the target, unless that is SPEED_UP
    release_2: str = ""  # its yardsticks, as "1.6" or "over 10"


def read_costs() -> dict[str, Question]:
    questions = {}
    with open(Path(__file__).with_name("costs.tsv"), encoding="utf-8") as table:
        for line in csv.DictReader(table, delimiter="\t"):
            name, words = line["name"], shlex.split(line["words"])
            geometry, _, size = line["mesh"].partition(".geo ")
            place = words.index("--accuracy")
            questions[name] = Question(
                name, (geometry, size) if size else None, (*words[:place], *words[place + 2:]),
                float(words[place + 1]), (float(line["true"]),), float(line["scale"]),
                YARDSTICKS.get(name), line["release_2"])
    return questions


def with_goal(question: Question, accuracy: float, true: float, yardsticks: float) -> Question:
    return replace(question, name=f"{question.name}, `--goal probes`", accuracy=accuracy,
                   words=(*question.words, "--goal", "probes"), true=(true,), scale=true,
                   yardsticks=yardsticks, release_2="")


def rise(depth: float) -> float:
    return -expm1(-depth / WIDTH)


def layer(name: str, mesh: Optional[tuple[str, str]], flags: str,
          exact: Callable[[float, float], float], probes: list[Point]) -> Question:
    """At the probes, `exact` is good to far more digits than are asked for."""
    words = (*shlex.split(f"solve --f 1 {flags}"), *(f"--probe={x!r},{y!r}" for x, y in probes))
    return Question(name, mesh, words, 1e-2, tuple(exact(*probe) for probe in probes), 1, 0.5)


def on_rays(radius: float, angles: list[float]) -> list[Point]:
    return [((radius - depth) * cos(angle), (radius - depth) * sin(angle))
            for angle in angles for depth in DEPTHS]


def layers() -> list[Question]:
    square, disc = "--box=0,0:1,1 --cells 8", ("disc", "0.25")
    reaction = f"--A {WIDTH**2},0,0,{WIDTH**2} --c 1"
    near_sides = [probe for depth in DEPTHS for probe in ((1 - depth, 0.8), (0.3, 1 - depth))]
    half_side = pi / 24  # the angle, on the polygon of disc.geo
    normals = [half_side, 15 * half_side, 37 * half_side]

    def below_polygon(x: float, y: float) -> float:
        return cos(half_side) - max(x * cos(angle) + y * sin(angle) for angle in normals)

    return [
        layer("side, reaction", None, f"{square} {reaction}",
              lambda x, y: rise(min(x, y, 1 - x, 1 - y)), near_sides),
        layer("side, convection", None, f"{square} --A {WIDTH},0,0,{WIDTH} --b 1,0.5",
              lambda x, y: min(x, 2 * y) * rise(1 - x) * rise((1 - y) / 2), near_sides),
        layer("arc, as a polygon", disc, reaction, lambda x, y: rise(below_polygon(x, y)),
              on_rays(cos(half_side), normals)),
        layer("arc, curved", disc, f"{reaction} --shape 'all: x^2 + y^2 - 1'",
              lambda x, y: rise(1 - sqrt(x * x + y * y)), on_rays(1, [half_side, 2, 4.5]))]


COSTS = read_costs()
QUESTIONS = [*COSTS.values(), with_goal(COSTS["fichera"], 1e-3, COSTS["fichera"].true[0], 1),
             with_goal(COSTS["cube"], 1e-6, CUBE_CENTRE, 0.1), *layers()]
