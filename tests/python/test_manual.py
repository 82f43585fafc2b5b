"""Every Python block of the manual runs, and the manual's commands give the same in Python."""

import json
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from matplotlib import pyplot
from numpy import cos, exp, pi, sign, sin

import nondivls as nd

SOURCE = Path(__file__).resolve().parent.parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [page for page in [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))]
         if BLOCK.search(page.read_text())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_blocks(page: Path, mesh_files: None, square: nd.Mesh) -> None:
    nd.solve(square, f=1, output="u.h5")
    names: dict[str, Any] = {}
    for block in BLOCK.findall(page.read_text()):
        if page.name == "gallery.md":
            assert block.count("\n") < 20
            names = {}
        exec(compile(block, str(page), "exec"), names)
        pyplot.close("all")


def box(cells: int, lower: Any = (0, 0), upper: Any = (1, 1)) -> nd.Mesh:
    return nd.Mesh.box(lower, upper, cells)


def r2(x: Any) -> Any:
    return x[0]**2 + x[1]**2


def put(x: Any) -> Any:
    return np.maximum(10 - x[0], 0)


EXAMPLES = {
    "solve --box=-1,-1:1,1 --cells 8 --A '2, sign(x*y), sign(x*y), 2' --f 1 --accuracy 1e-3":
        lambda: nd.solve(box(8, (-1, -1)), f=1, accuracy=1e-3,
                         A=lambda x: [[2, sign(x[0] * x[1])], [sign(x[0] * x[1]), 2]]),
    "solve --mesh hole.msh --A 'tag == 2 ? 10 : 1, 0, 0, 1' --f 1 --accuracy 1e-3":
        lambda: nd.solve(nd.Mesh.read("hole.msh"), f=1, accuracy=1e-3,
                         A=lambda x, tag: [[np.where(tag == 2, 10, 1), 0], [0, 1]]),
    "solve --mesh hole.msh --A 'in(inclusion) ? 10 : 1, 0, 0, 1' --g 'in(hole)' --accuracy 1e-3":
        lambda: nd.solve(nd.Mesh.read("hole.msh"), A={"inclusion": np.diag([10, 1])},
                         dirichlet={"hole": 1}, accuracy=1e-3),
    "solve --box=0,0:1,1 --cells 16 --A '2 + sin(pi x), 0; 0, 1' --f '0.25 < x < 0.5 ? 1 : 0'":
        lambda: nd.solve(box(16), A=lambda x: [[2 + sin(pi * x[0]), 0], [0, 1]],
                         f=lambda x: (0.25 < x[0]) & (x[0] < 0.5)),
    "solve --box=0,0:1,1 --cells 8 --c=-19 --f 1 --accuracy 1e-3":
        lambda: nd.solve(box(8), c=-19, f=1, accuracy=1e-3),
    "solve --box=0,0:2,1 --cells 8 --f 1 --neumann 'all: 0' --dirichlet '1: 1' --robin '2: 5, 0'"
    " --accuracy 1e-4":
        lambda: nd.solve(box(8, upper=(2, 1)), f=1, neumann=0, dirichlet={1: 1}, robin={2: (5, 0)},
                         accuracy=1e-4),
    "solve --box=0,0:1,1 --cells 8 --A '2, 1, 1, 2' --f 1 --accuracy 1e-3"
    " --oblique '2, 4: 0, 2nx + ny, nx + 2ny, 0'":
        lambda: nd.solve(box(8), A=[[2, 1], [1, 2]], f=1, accuracy=1e-3,
                         oblique={(2, 4): (0, lambda x, n: [[2, 1], [1, 2]] @ n, 0)}),
    "solve --box=0,0:1,1 --cells 8 --A 'x, 0, 0, 1' --b=-1,0 --f 1 --free 1 --accuracy 1e-3":
        lambda: nd.solve(box(8), A=lambda x: [[x[0], 0], [0, 1]], b=(-1, 0), f=1, free=1,
                         accuracy=1e-3),
    "solve --box=-1,-1:1,1 --cells 16 --degree 3 --b '4x, 4y' --f 'x^2 + y^2' --neumann 'all: 0'"
    " --ergodic":
        lambda: nd.solve(box(16, (-1, -1)), degree=3, b=lambda x: 4 * x, f=r2, neumann=0,
                         ergodic=True),
    "solve --mesh disc.msh --shape 'all: x^2 + y^2 - 1' --degree 3 --A 2,0.5,0.5,1"
    " --f 'pi^2*sin(pi*(x^2 + y^2))*(2x^2 + x*y + y^2) - 1.5pi*cos(pi*(x^2 + y^2))'":
        lambda: nd.solve(nd.Mesh.read("disc.msh").curve(lambda x: r2(x) - 1), degree=3,
                         A=[[2, 0.5], [0.5, 1]], f=lambda x: pi**2 * sin(pi * r2(x)) * (
                             r2(x) + x[0] * (x[0] + x[1])) - 1.5 * pi * cos(pi * r2(x))),
    "solve --box=0,0,0:1,1,1 --cells 4 --degree 3 --g 'exp(x)*sin(y)'":
        lambda: nd.solve(box(4, (0, 0, 0), (1, 1, 1)), degree=3, g=lambda x: exp(x[0]) * sin(x[1])),
    "solve --box=0,0:1,1 --cells 4 --refine 1 --f 1 --scaling none --functional inverse-h --verify"
    " --quadrature 6 --solver multigrid --rtol 1e-9 --adapt-tolerance 0.1 --adapt-fraction 0.3":
        lambda: nd.solve(box(4).refine(), f=1, scaling="none", functional="inverse-h", verify=True,
                         quadrature=6, solver="multigrid", rtol=1e-9, adapt_tolerance=0.1,
                         adapt_fraction=0.3),
    "solve --box=0,0:1,1 --cells 16 --degree 3 --f '20x - 10' --obstacle=-0.1 --ceiling 0.08":
        lambda: nd.solve(box(16), degree=3, f=lambda x: 20 * x[0] - 10, obstacle=-0.1,
                         ceiling=0.08),
    "solve --box=-1,-1:1,1 --cells 16 --initial 'x^2 + y^2 < 0.25' --time 0.1 --steps 10":
        lambda: nd.solve(box(16, (-1, -1)), initial=lambda x: r2(x) < 0.25, time=0.1, steps=10),
    "solve --box=0,0:1,1 --cells 4 --f 'cos(3t)' --time 1 --accuracy 1e-2":
        lambda: nd.solve(box(4), f=lambda x, t: cos(3 * t), time=1, accuracy=1e-2),
    "hjb --box=0,0:1,1 --cells 16 --controls 'angle = 0:2pi:17, speed = 0.5:1:2' --f '1 + speed^2'"
    " --A '0.1, 0, 0, 0.1' --b 'speed cos(angle), speed sin(angle)'":
        lambda: nd.hjb(box(16), controls={"angle": np.linspace(0, 2 * pi, 17), "speed": [0.5, 1]},
                       A=0.1, b=lambda x, angle, speed: [speed * cos(angle), speed * sin(angle)],
                       f=lambda x, speed: 1 + speed**2),
    "hjb --box=0,0:1,1 --cells 8 --controls 'a = 1:2:2' --sense min --A 'a, 0, 0, 1' --f x"
    " --time 0.1 --steps 10":
        lambda: nd.hjb(box(8), controls={"a": [1, 2]}, sense="min", f=lambda x: x[0], time=0.1,
                       steps=10, A=lambda x, a: [[a, 0], [0, 1]]),
    "monge-ampere --box=0,0:1,1 --cells 16 --g 'exp((x^2 + y^2)/2)'"
    " --f '(1 + x^2 + y^2)*exp(x^2 + y^2)'":
        lambda: nd.monge_ampere(box(16), g=lambda x: exp(r2(x) / 2),
                                f=lambda x: (1 + r2(x)) * exp(r2(x))),
    "transport --box=0,0:1,1 --cells 8 --target '1 + x' --target-box 0,0:1,1":
        lambda: nd.transport(box(8), target=lambda x: 1 + x[0], target_box=((0, 0), (1, 1))),
    "transport --mesh disc.msh --shape 'all: x^2 + y^2 - 1' --source '3 + x'"
    " --target-shape 'x^2 + 4y^2 - 1'":
        lambda: nd.transport(nd.Mesh.read("disc.msh").curve(lambda x: r2(x) - 1),
                             source=lambda x: 3 + x[0],
                             target_shape=lambda x: x[0]**2 + 4 * x[1]**2 - 1),
}

SLOW_EXAMPLES = {
    "solve --box=0,0:20,1 --cells 80,16 --degree 3 --A 'y*x^2/2, 0.045*x*y, 0.045*x*y, 0.405*y'"
    " --b '-0.1*x, -5*(0.16 - y)' --c 0.1 --free 1,3 --neumann '2,4: 0' --time 0.25 --steps 20"
    " --initial 'max(10 - x, 0)' --obstacle 'max(10 - x, 0)'":
        lambda: nd.solve(nd.Mesh.box((0, 0), (20, 1), (80, 16)), degree=3,
                         A=lambda x: [[x[1] * x[0]**2 / 2, 0.045 * x[0] * x[1]],
                                      [0.045 * x[0] * x[1], 0.405 * x[1]]],
                         b=lambda x: [-0.1 * x[0], -5 * (0.16 - x[1])], c=0.1, free=(1, 3),
                         neumann={(2, 4): 0}, time=0.25, steps=20, initial=put, obstacle=put),
    "solve --box=0,0:800,2 --cells 32,8 --degree 4 --A 'y x^2/2, -x y/4, -x y/4, y/2' --c 0.01"
    " --b '0.01x, 4(y - 0.25)' --free 1,3 --neumann '2: exp(-0.02t)' --neumann '4: 0'"
    " --initial 'max(x - 100, 0)' --time 1 --steps 80":
        lambda: nd.solve(nd.Mesh.box((0, 0), (800, 2), (32, 8)), degree=4, c=0.01,
                         A=lambda x: [[x[1] * x[0]**2 / 2, -x[0] * x[1] / 4],
                                      [-x[0] * x[1] / 4, x[1] / 2]],
                         b=lambda x: [0.01 * x[0], 4 * (x[1] - 0.25)], free=(1, 3),
                         neumann={2: lambda x, t: exp(-0.02 * t), 4: 0},
                         initial=lambda x: np.maximum(x[0] - 100, 0), time=1, steps=80),
    "solve --box=-1,-1:1,1 --cells 8 --initial 'x^2 + y^2 < 0.25' --neumann 'all: 0' --time 0.1"
    " --accuracy 1e-3":
        lambda: nd.solve(box(8, (-1, -1)), initial=lambda x: r2(x) < 0.25, neumann=0, time=0.1,
                         accuracy=1e-3),
    "transport --box 0,0:1,1 --cells 16 --degree 3 --target-box 0,0:1,1 --accuracy 1e-2"
    " --target '1 + 20/cosh(200*((x - 0.5)^2 + (y - 0.5)^2 - 0.16))^2'":
        lambda: nd.transport(box(16), degree=3, target_box=((0, 0), (1, 1)), accuracy=1e-2,
                             target=lambda x: 1 + 20 / np.cosh(200 * (r2(x - 0.5) - 0.16))**2),
}


@pytest.mark.parametrize("line", [
    *(pytest.param(line, id=str(k)) for k, line in enumerate(EXAMPLES)),
    *(pytest.param(line, id=f"slow{k}") for k, line in enumerate(SLOW_EXAMPLES))])
def test_same_as_the_command(line: str, mesh_files: None) -> None:
    u = (EXAMPLES | SLOW_EXAMPLES)[line]()
    probe = (u.mesh.upper * [0.45, 0.2, 0.7][:u.mesh.dimension]).tolist()
    found = json.loads(subprocess.check_output(
        [os.environ["NONDIVLS"], *shlex.split(line), "--json", "--probe", str(probe)[1:-1]]))
    assert found["probes"] == pytest.approx([u(probe)], rel=1e-6)
    assert found["probe_gradients"][0] == pytest.approx(u.gradient(probe), rel=1e-5, abs=1e-7)
    for key in ("unknowns", "degree", "estimator", "relative_error", "doubtful", "stop", "solver",
                "constant", "cost", "time", "time_steps"):
        if key in found:
            assert found[key] == pytest.approx(getattr(u, key), rel=1e-4), key
