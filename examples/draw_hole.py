#!/usr/bin/python3
"""Draws the README's picture from the output of examples/run.

Usage: examples/draw_hole.py [build/examples/hole.h5]
Needs Debian's python3-matplotlib and python3-h5py.
"""

import sys
from pathlib import Path

import h5py
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

TOP = Path(__file__).resolve().parent.parent


def triangulate(mesh: h5py.Group) -> Triangulation:
    points = mesh["coordinates"][:]
    return Triangulation(points[:, 0], points[:, 1], mesh["cells"][:])


def main() -> None:
    with h5py.File(sys.argv[1] if len(sys.argv) > 1 else TOP / "build/examples/hole.h5") as file:
        pieces, u = triangulate(file["view/mesh"]), file["view/point_fields/u"][:]
        cells, tags = triangulate(file["mesh"]), file["cell_fields/tag"][:]
        degree = file.attrs["degree"]
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)

    figure.colorbar(left.tricontourf(pieces, u.clip(0), levels=16), ax=left, shrink=0.85)
    left.set_title("u")
    right.tripcolor(cells, tags, edgecolors="#223", linewidth=0.15,
                    cmap=ListedColormap(["white", "#fde3b0"]))
    right.set_title(f"Mesh at degree {degree}; A jumps at the inclusion")
    for axes in (left, right):
        axes.set(aspect="equal", xlim=(-1.01, 1.01), ylim=(-1.01, 1.01))
        axes.set_axis_off()
    figure.savefig(TOP / "docs/images/hole.png", dpi=110)


if __name__ == "__main__":
    main()
