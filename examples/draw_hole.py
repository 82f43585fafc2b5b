#!/usr/bin/python3
"""Draws the README's picture from the output of examples/run.

Usage: examples/draw_hole.py [build/examples/hole.xdmf]
Needs Debian's python3-matplotlib, python3-meshio and python3-h5py.
"""

import sys
from pathlib import Path

import meshio
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

TOP = Path(__file__).resolve().parent.parent


def main() -> None:
    mesh = meshio.read(sys.argv[1] if len(sys.argv) > 1 else TOP / "build/examples/hole.xdmf")
    triangles = Triangulation(mesh.points[:, 0], mesh.points[:, 1], mesh.cells[0].data)
    u = mesh.point_data["u"].ravel()
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)

    figure.colorbar(left.tricontourf(triangles, u.clip(0), levels=16), ax=left, shrink=0.85)
    left.set_title("u")
    right.tripcolor(triangles, mesh.cell_data["tag"][0].ravel(), edgecolors="#223", linewidth=0.15,
                    cmap=ListedColormap(["white", "#fde3b0"]))
    right.set_title("Adapted mesh; A jumps at the inclusion")
    for axes in (left, right):
        axes.set(aspect="equal", xlim=(-1.01, 1.01), ylim=(-1.01, 1.01))
        axes.set_axis_off()
    figure.savefig(TOP / "docs/images/hole.png", dpi=110)


if __name__ == "__main__":
    main()
