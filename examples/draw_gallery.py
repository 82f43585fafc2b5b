#!/usr/bin/python3
"""Draws the pictures of docs/gallery.md from its blocks.

Usage: PYTHONPATH=build/python examples/draw_gallery.py [NAME]...
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

TOP = Path(__file__).resolve().parent.parent
ENTRY = re.compile(r"^```python\n(.*?)^```\s+!\[.*?\]\((.*?)\)", re.MULTILINE | re.DOTALL)


def draw(code: str, picture: Path) -> None:
    exec(code, {})
    picture.parent.mkdir(exist_ok=True)
    pyplot.savefig(picture, bbox_inches="tight")
    pyplot.close("all")
    Image.open(picture).convert("RGB").quantize(256, Image.MAXCOVERAGE).save(picture, optimize=True)


def main() -> None:
    pyplot.switch_backend("agg")
    pyplot.rcParams.update({"figure.figsize": (4.4, 3.3), "figure.dpi": 90, "font.size": 9})
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        geometry = TOP / "examples/meshes/hole.geo"
        subprocess.run(["gmsh", "-2", "-v", "1", geometry, "-o", "hole.msh"], check=True)
        for code, link in ENTRY.findall((TOP / "docs/gallery.md").read_text()):
            if Path(link).stem in sys.argv[1:] or len(sys.argv) == 1:
                draw(code, TOP / "docs" / link)


if __name__ == "__main__":
    main()
