"""Meshes the shapes with Gmsh."""

import subprocess
import tempfile
import zlib
from pathlib import Path
from typing import Callable

from problems import Problem
from shapes import Shape, Vector, add


def listed(vector: Vector) -> str:
    return ",".join(repr(float(entry)) for entry in vector)


def geometry(shape: Shape, mapping: Callable[[Vector], Vector]) -> str:
    """The .geo text of the shape's image. Its points and lines count from 1, ring by ring."""
    def image(point: Vector, z: float) -> Vector:
        return (*mapping(shape.place((*point, z)[:shape.dimension])), 0)[:3]

    lines = []
    first = 1
    for loop, ring in enumerate(shape.rings, 1):
        count = len(ring)
        lines += [f"Point({first + i}) = {{{listed(image(point, 0))}}};"
                  for i, point in enumerate(ring)]
        lines += [f"Line({first + i}) = {{{first + i}, {first + (i + 1) % count}}};"
                  for i in range(count)]
        lines.append(f"Curve Loop({loop}) = {{{first}:{first + count - 1}}};")
        first += count
    lines.append(f"Plane Surface(1) = {{1:{len(shape.rings)}}};")
    if shape.dimension == 2:
        lines.append("Physical Surface(1) = {1};")
    else:
        axis = add(image((0, 0), shape.height), image((0, 0), 0), -1)
        lines += [f"Extrude {{{listed(axis)}}} {{ Surface{{1}}; }}", "Physical Volume(1) = {1};"]
    return "\n".join(lines) + "\n"


def run_gmsh(script: str, dimension: int) -> str:
    """The mesh, as text in the format 2.2."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "shape.geo")
        source.write_text(script)
        done = subprocess.run(["gmsh", f"-{dimension}", "-format", "msh22", "-v", "2", str(source)],
                              capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"Gmsh failed on\n{script}{done.stdout}{done.stderr}")
        return source.with_suffix(".msh").read_text()


def scale_nodes(mesh: str, scales: Vector) -> str:
    lines = mesh.split("\n")
    for i in range(lines.index("$Nodes") + 2, lines.index("$EndNodes")):
        tag, *point = lines[i].split()
        lines[i] = " ".join([tag, *(repr(float(x) * s) for x, s in zip(point, (*scales, 1)))])
    return "\n".join(lines)


def uniform_mesh(problem: Problem, folder: Path) -> Path:
    """The mesh that the command is given. One that is already in the folder is used again."""
    units = problem.units
    after = (min(units),) * len(units) if problem.meshed_in_units else units
    script = geometry(problem.shape, lambda point: tuple(
        x * (unit / scale) for x, unit, scale in zip(point, units, after)))
    script += f"Mesh.MeshSizeMax = {problem.size!r};\n"
    path = folder / f"{problem.number}-{zlib.crc32((script + listed(after)).encode()):08x}.msh"
    if not path.exists():
        mesh = scale_nodes(run_gmsh(script, problem.shape.dimension), after)
        with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as partial:
            partial.write(mesh)
        Path(partial.name).replace(path)
    return path
