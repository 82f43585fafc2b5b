#!/usr/bin/python3
"""Draws the pictures of docs/experiments.md from the folder that `paper --output` filled.

Usage: examples/paper/draw.py FOLDER
Needs Debian's python3-matplotlib and python3-h5py.
"""

import csv
import io
import sys
from collections import Counter, defaultdict
from itertools import combinations
from pathlib import Path

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

IMAGES = Path(__file__).resolve().parents[2] / "docs/images"
COLOURS = {1: "#0072b2", 2: "#d55e00", 3: "#009e73"}

# The steps of each run, by case, refinement, scaling and degree.
Runs = dict[tuple[str, str, str, int], list[dict[str, str]]]
# A line style, its label, and the refinement, scaling and column that it shows.
Curve = tuple[str, str, str, str, str]


def read_runs(folder: Path) -> Runs:
    runs: Runs = defaultdict(list)
    with open(folder / "steps.tsv", encoding="utf-8") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            runs[row["case"], row["refinement"], row["scaling"], int(row["degree"])].append(row)
    return runs


def save(figure: Figure, name: str) -> None:
    """Writes a PNG with a palette, which is a third of the size."""
    picture = io.BytesIO()
    figure.savefig(picture, dpi=100)
    Image.open(picture).convert("RGB").quantize(48).save(IMAGES / name, optimize=True)


def draw_convergence(runs: Runs, name: str, columns: int, panels: dict[str, list[Curve]]) -> None:
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(10, 2.9 * rows + 0.4), layout="constrained")
    styles = {}
    for index, (case, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1, title=case, xlabel="unknowns")
        axes.grid(color="#e8e8e8")
        for style, label, refinement, scaling, column in curves:
            styles[label] = style
            for degree, colour in COLOURS.items():
                # On the first mesh of `degenerate`, η is 0 by accident.
                steps = runs.get((case, refinement, scaling, degree), [])[1:]
                axes.loglog([int(step["unknowns"]) for step in steps],
                            [float(step[column]) for step in steps], style, color=colour)
    keys = [Line2D([], [], color=colour, label=f"degree {k}") for k, colour in COLOURS.items()]
    keys += [Line2D([], [], color="black", ls=style, label=text) for text, style in styles.items()]
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - 0.4 / figure.get_figheight()))
    figure.legend(handles=keys, loc="upper center", ncols=len(keys), frameon=False)
    save(figure, name)


def draw_surface(axes: Axes, points: np.ndarray, cells: np.ndarray) -> None:
    """Looks into the notch from above, and paints the boundary faces from back to front."""
    counts = Counter(face for cell in np.sort(cells).tolist() for face in combinations(cell, 3))
    corners = points[[face for face, count in counts.items() if count == 1]]
    eye = np.array([0.62, -0.66, 0.42])
    right = np.cross([0, 0, 1], eye)
    screen = np.array([right, np.cross(eye, right)]).T
    normals = np.abs(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    shades = np.array(["#cfd8e3", "#e6ecf2", "white"])[normals.argmax(axis=1)]
    order = np.argsort(corners.mean(axis=1) @ eye)
    axes.add_collection(PolyCollection(corners[order] @ screen, facecolors=shades[order],
                                       edgecolors="#223", linewidths=0.25))
    axes.autoscale()


def draw_meshes(folder: Path, panels: dict[str, str]) -> None:
    figure = Figure(figsize=(10, 7), layout="constrained")
    for axes, (stem, title) in zip(figure.subplots(2, 3).flat, panels.items()):
        with h5py.File(folder / f"{stem}.h5") as file:
            points, cells = file["mesh/coordinates"][:], file["mesh/cells"][:]
        if cells.shape[1] == 3:
            axes.triplot(points[:, 0], points[:, 1], cells, color="#223", linewidth=0.25)
        else:
            draw_surface(axes, points, cells)
        axes.set_title(f"{title}: {len(points):,} vertices", fontsize=10)
        axes.set_aspect("equal")
        axes.set_axis_off()
    save(figure, "adapted-meshes.png")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    runs = read_runs(folder)

    def uniform(scaling: str) -> list[Curve]:
        return [("-", "η", "uniform", scaling, "estimator"),
                ("--", "‖u − u_h‖", "uniform", scaling, "error_u")]

    def adaptive(scaling: str) -> list[Curve]:
        return [("-", "η, adaptive", "adaptive", scaling, "estimator"),
                ("--", "‖u − u_h‖, adaptive", "adaptive", scaling, "error_u"),
                (":", "‖u − u_h‖, uniform", "uniform", scaling, "error_u")]

    plane = ["smooth-A1", "smooth-A2", "smooth-A3", "smooth-A4", "jump", "corner", "degenerate"]
    draw_convergence(runs, "uniform.png", 4, {case: uniform("none") for case in plane}
                     | {"sign-3d": uniform("normalized")})
    singular = {"corner": "none", "degenerate": "none", "lshape-A5": "none", "lshape-A6": "none",
                "lshape-A7": "normalized", "edge-3d": "normalized"}
    draw_convergence(runs, "adaptive.png", 3,
                     {case: adaptive(scaling) for case, scaling in singular.items()})
    draw_meshes(folder, {f"lshape-A5_to-0.01_none_{k}": f"lshape-A5, degree {k}" for k in COLOURS}
                | {"corner_adaptive_none_3": "corner, degree 3",
                   "degenerate_adaptive_none_3": "degenerate, degree 3",
                   "edge-3d_adaptive_normalized_2": "edge-3d, degree 2"})


if __name__ == "__main__":
    main()
