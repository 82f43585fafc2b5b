"""The forward equation."""

import math
from typing import Any

import numpy as np
import pytest

import nondivls as nd


def steering(**options: Any) -> dict[str, Any]:
    """The control is 2x, so that the density is normal with the variance 1/4."""
    return dict(controls={"a": lambda x, gradient: gradient[0]}, A=0.5, b=lambda x, a: a, c=1,
                f=lambda x, a: 3 * x**2 + a**2 / 2, neumann=lambda x: 2 * abs(x)) | options


def line() -> nd.Mesh:
    return nd.Mesh.box(-3, 3, 12)


def variance(x: Any, u: Any) -> Any:
    return x[0]**2 * u


def test_a_density_jumps_and_is_read_as_any_solution() -> None:
    mesh = nd.Mesh.box(0, 1, 8)
    p = nd.density(mesh, A=lambda x: np.where(x < 0.5, 1, 3), neumann=0, accuracy=1e-6)
    assert p.mass == pytest.approx(1, abs=1e-10) and "mass 1" in repr(p)
    assert p([0.49, 0.51]) == pytest.approx([1.5, 0.5], abs=1e-6)
    for u in (nd.solve(mesh, f=p, degree=3),
              nd.solve(nd.Mesh.box(0, 1, 6), f=lambda x, p: p.u, inputs={"p": p}, degree=3)):
        assert u(0.25) == pytest.approx(7 / 64, abs=1e-6)
        assert "mass" not in repr(u)
    assert u.plot().get_ylabel() == "u"
    ax = p.plot()
    assert ax.get_ylabel() == "p"


def test_a_start_serves_one_solve() -> None:
    with nd.Density(line(), A=0.5, b=lambda x: 2 * x, neumann=0) as problem:
        p = problem.solve(start=1, time=0.5, accuracy=1e-3, integrals=lambda x, u: x[0] * u)
        assert p.integrals == pytest.approx([1 / math.e], abs=1e-3)
        problem.update(f=1)
        assert problem.solve(time=0.5, steps=20).mass == pytest.approx(3)
        problem.update(f=0, A=1)
        assert problem.solve(accuracy=1e-4, integrals=variance).integrals == pytest.approx(
            [0.5], abs=1e-3)


def test_under_a_control() -> None:
    run: dict[str, Any] = dict(accuracy=1e-4, integrals=variance)
    process = nd.HJB(line(), **steering())
    value = process.solve(accuracy=1e-6)
    for p in nd.density(line(), **steering(), **run), nd.Density.under(process, value).solve(**run):
        assert p.integrals == pytest.approx([0.25], abs=1e-4)
    fed = nd.Density.under(process, value, c=2, f=p).solve(**run)
    assert fed.mass == pytest.approx(0.5, abs=1e-4)
    assert fed(0.3) == pytest.approx(p(0.3) / 2, abs=1e-3)


def test_it_follows_its_process_and_the_inputs_of_that() -> None:
    mesh = line()
    process = nd.HJB(mesh, **steering(A=lambda x, s: s.u, c=nd.Solution.interpolate(mesh, 1)),
                     inputs={"s": nd.Solution.interpolate(mesh, 0.5)})
    with nd.Density.under(process, c=nd.Solution.interpolate(mesh, 0)) as problem:
        for diffusion in 0.5, 0.25:
            process.update(inputs={"s": nd.Solution.interpolate(mesh, diffusion)})
            p = problem.solve(accuracy=1e-4, integrals=variance)
            assert p.integrals == pytest.approx([diffusion / 2], abs=1e-4)
        with pytest.raises(TypeError, match="update the process"):
            problem.update(A=1)


def test_that_of_an_ergodic_solution() -> None:
    u = nd.solve(line(), A=0.5, b=lambda x: 2 * x, f=lambda x: x**2, neumann=0, ergodic=True,
                 degree=5, method="galerkin")
    assert u.density()(0.2) == pytest.approx(math.sqrt(2 / math.pi) * math.exp(-0.08), abs=1e-3)


def test_an_input_that_loses_mass_on_a_coarse_mesh_warns() -> None:
    p = nd.density(line(), neumann=0, start=0.1, time=1e-3, accuracy=1e-2)
    with pytest.warns(nd.LibraryWarning, match="the mass of a density changes from 1 to"):
        nd.solve(line(), f=lambda x, p: p.u + 1, inputs={"p": p}, accuracy=1e-2)


def test_growth_leaves_no_steady_density() -> None:
    mesh = nd.Mesh.box(0, 1, 8)
    assert nd.density(mesh, c=-5, f=1).mass > 0
    with pytest.warns(nd.DoubtfulWarning, match="adds more mass than is lost"):
        nd.density(mesh, c=-20, f=1)


def test_a_failed_solve_on_the_way_leaves_petsc_in_order(capfd: Any) -> None:
    with pytest.warns(nd.DoubtfulWarning):
        nd.density(nd.Mesh.box(0, 1, 8), A=0, b=-1, initial=lambda x: np.exp(-100 * (x - 0.5)**2),
                   free=[1, 2], time=1, accuracy=1e-3, adapt_unknowns=60000)
    assert "PETSC" not in capfd.readouterr().err


def test_bad_input() -> None:
    with pytest.warns(nd.LibraryWarning, match="the value g in neumann plays no part"):
        nd.density(line(), neumann=1)
    in_time: dict[str, Any] = dict(time=1, steps=4)
    for options, words in ((dict(start=0), "start needs `time`"), (in_time, "stays zero"),
                           (dict(in_time, start=0, initial=1), "takes the place of"),
                           (dict(in_time, start=[0, 1]), "one point"),
                           (dict(in_time, start=4), "outside"),
                           (dict(in_time, initial=lambda x: x), "negative")):
        with pytest.raises(ValueError, match=words):
            nd.density(line(), neumann=0, **options)
    with pytest.raises(TypeError, match="only with `controls`"):
        nd.density(line(), maximize=True)
    with pytest.raises(TypeError, match="must be a Problem or an HJB"):
        nd.Density.under(nd.Density(line()))
