"""Probes, integrals, fluxes and goals."""

import math
from pathlib import Path

import nondivls as nd
import numpy as np
import pytest


def test_a_goal_is_met_and_stays_with_the_solution(tmp_path: Path) -> None:
    u = nd.solve(nd.Mesh.box((0, 0), (1, 1), 4), f=1, accuracy=1e-5, goal=["integrals", "fluxes"],
                 probes=[[0.5, 0.5], [2, 2]], fluxes=["all", (1, 2), 3], output=tmp_path / "u.h5",
                 integrals=[lambda x, u: u, lambda x, gradient: np.sum(gradient**2, axis=0)])
    assert u.integrals is not None and u.fluxes is not None and u.probes is not None
    assert np.all(abs(u.integrals - 0.0351442537) <= 2 * np.asarray(u.integral_errors))
    assert np.all(abs(u.fluxes - [-1, -0.5, -0.25]) <= 2 * np.asarray(u.flux_errors) + 1e-9)
    assert u.probes[0] == pytest.approx(u([0.5, 0.5])) and math.isnan(u.probes[1])
    assert np.shape(u.probe_gradients) == np.shape(u.gradient_errors) == (2, 2)
    assert u.constant_error is None and u.relative_error <= 1e-5
    assert u.goal == nd.Solution.read(tmp_path / "u.h5").goal == ("integrals", "fluxes")
    assert "in the integrals and fluxes alone" in repr(u) and (2 * u).goal == ()


def test_an_integrand_reads_inputs_and_the_time() -> None:
    mesh = nd.Mesh.box(0, 1, 8)
    weight = nd.Solution.interpolate(mesh, lambda x: x[0])
    u = nd.solve(mesh, f=1, neumann=0, time=2, steps=4, inputs={"w": weight}, probes=0.3,
                 integrals=lambda x, u, w, t: u * w.u * t)
    assert u.integrals == pytest.approx([2]) and u.probes == pytest.approx([2])
    assert u.goal == () and np.isnan(np.asarray(u.integral_errors)).all()


def test_bad_outputs_are_named() -> None:
    mesh = nd.Mesh.box((0, 0), (1, 1), 2)
    with pytest.raises(nd.ArgumentError, match="goal must be one of"):
        nd.solve(mesh, goal="probe", verify=True)
    with pytest.raises(nd.ArgumentError, match="the goal `fluxes` needs a flux"):
        nd.solve(mesh, goal="fluxes", verify=True)
    with pytest.raises(nd.ArgumentError, match="probes has the shape"):
        nd.solve(mesh, probes=[1, 2, 3])
    with pytest.raises(nd.ArgumentError, match="fluxes: no group of facets"):
        nd.solve(mesh, fluxes=["top"])
    with pytest.raises(TypeError, match="no `time` is given"):
        nd.solve(mesh, integrals=[lambda x, t: t])
    with pytest.raises(ZeroDivisionError):
        nd.solve(mesh, integrals=[lambda x: 1 / 0])
