#!/usr/bin/python3
"""Draws the picture in docs/transport.md from the output of the command there.

Usage: examples/draw_moved_mesh.py ring.h5
Needs Debian's python3-matplotlib and python3-h5py.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import LinearTriInterpolator, Triangulation
from PIL import Image

TOP = Path(__file__).resolve().parent.parent
SQUARES = 64


def triangulate(mesh: h5py.Group) -> Triangulation:
    points = mesh["coordinates"][:]
    return Triangulation(points[:, 0], points[:, 1], mesh["cells"][:])


def main() -> None:
    with h5py.File(sys.argv[1]) as file:
        cells, pieces = triangulate(file["mesh"]), triangulate(file["view/mesh"])
        displacement = file["view/point_fields/displacement"][:]
    ticks = np.linspace(1e-9, 1 - 1e-9, SQUARES + 1)
    grid = np.meshgrid(ticks, ticks)
    x, y = (grid[i] + LinearTriInterpolator(pieces, displacement[:, i])(*grid) for i in (0, 1))

    figure = Figure(figsize=(8, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(x, y, x.T, y.T, color="#223", linewidth=0.35)
    left.set_title(f"{SQUARES} × {SQUARES} equal squares, moved")
    right.triplot(cells, color="#223", linewidth=0.25)
    right.set_title("The mesh on which the map was found")
    for axes in (left, right):
        axes.set(aspect="equal", xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
        axes.set_axis_off()
    path = TOP / "docs/images/moved_mesh.png"
    figure.savefig(path, dpi=100)
    Image.open(path).convert("L").quantize(8).save(path, optimize=True)  # a quarter of the size


if __name__ == "__main__":
    main()
