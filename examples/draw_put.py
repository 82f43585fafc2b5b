#!/usr/bin/python3
"""Draws the American put of docs/obstacles.md from the last step of the command there.

Usage: examples/draw_put.py put_000020.h5
Needs Debian's python3-matplotlib and python3-h5py.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.tri import LinearTriInterpolator, Triangulation

TOP = Path(__file__).resolve().parent.parent
STRIKE = 10


def main() -> None:
    with h5py.File(sys.argv[1]) as file:
        points = file["view/mesh/coordinates"][:]
        pieces = Triangulation(points[:, 0], points[:, 1], file["view/mesh/cells"][:])
        u = file["view/point_fields/u"][:].ravel()
        contact = file["view/cell_fields/contact"][:].ravel()
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)

    prices = np.linspace(5, 15, 200)
    value = LinearTriInterpolator(pieces, u)
    for variance in (0.75, 0.25, 0.0625):
        left.plot(prices, value(prices, np.full_like(prices, variance)), label=f"v = {variance}")
    left.plot(prices, np.maximum(STRIKE - prices, 0), "k--", linewidth=1, label="payoff")
    left.set(xlabel="S", xlim=(5, 15), title="Value")
    left.legend()

    # Far out of the money the value is zero to rounding, and so in contact too.
    exercised = (contact > 0) & (points[pieces.triangles, 0].mean(axis=1) < STRIKE)
    right.tripcolor(pieces, facecolors=exercised, cmap=ListedColormap(["white", "#fde3b0"]))
    right.clabel(right.tricontour(pieces, u, [0.1, 0.5, 1, 2, 3, 4], colors="#223", linewidths=0.7))
    right.set(xlabel="S", ylabel="v", xlim=(5, 15), ylim=(0, 1),
              title="Value, and where to exercise")
    figure.savefig(TOP / "docs/images/put.png", dpi=110)


if __name__ == "__main__":
    main()
