"""Meshes and solutions as pickles and copies, and on their way through pools of processes."""

import copy
import dataclasses
import gc
import pickle
import pickletools
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Callable

import numpy as np
import pytest

import nondivls as nd

Python = Callable[..., str]

POOLS = Path(__file__).with_name("in_pools.py")
CHANGE = np.array([0.125]), np.array([0.126])  # of a vertex


def reloaded(given: Any) -> Any:
    return pickle.loads(pickle.dumps(given))


WAYS = pytest.mark.parametrize("twin_of", [reloaded, copy.copy, copy.deepcopy])


def facts_of(given: Any) -> Any:
    """All public attributes, down to numbers and texts."""
    if isinstance(given, nd.Mesh):
        return [repr(given), given.points[given.cells], given.tags, given.periods, given.measure,
                given.cell_groups, given.facet_groups]
    if isinstance(given, nd.Solution):
        inside = given.mesh.points[given.mesh.cells].mean(axis=1)
        found = {name: getattr(given, name) for name in dir(given) if name[0] != "_" and
                 not (name == "indicators" and np.isnan(given.estimator))}
        return [{name: facts_of(value) for name, value in found.items() if not callable(value)},
                given(inside), given.gradient(inside), given.hessian(inside)]
    if dataclasses.is_dataclass(given) or hasattr(given, "__dict__"):
        return [type(given).__name__, {name: facts_of(part) for name, part in vars(given).items()}]
    return [facts_of(part) for part in given] if isinstance(given, (list, tuple)) else given


def assert_same(twin: Any, original: Any) -> None:
    assert twin is not original and type(twin) is type(original)
    np.testing.assert_equal(facts_of(twin), facts_of(original))


def box(d: int, cells: int = 4, **options: Any) -> nd.Mesh:
    return nd.Mesh.box((0,) * d, (1,) * d, cells, **options)


def wave(x: Any) -> Any:
    return np.cos(2 * np.pi * x[0])


SOLVES: dict[str, Callable[[], nd.Solution]] = {
    "adaptive": lambda: nd.solve(box(2), f=1, accuracy=1e-2, probes=[[0.5, 0.5]], fluxes=[1],
                                 integrals=lambda x, u: u, goal="probes"),
    "cube": lambda: nd.solve(box(3, 2), f=1, degree=3),
    "time": lambda: nd.solve(box(1), f=1, time=0.5, steps=4),
    "torus": lambda: nd.solve(box(2, 8, periodic="x,y"), f=wave, ergodic=True, degree=3),
    "density": lambda: nd.density(box(2), b=(1, 0), neumann=0, verify=True),
    "obstacle": lambda: nd.hjb(box(1, 16), controls={"a": [1, 2]}, A=lambda x, a: a, f=-1,
                               obstacle=-0.05),
    "transport": lambda: nd.transport(box(2), target_box=((0, 0), (2, 1))),
    "sensitivities": lambda: nd.solve(box(1, 8), f=lambda x, p: p, parameters={"p": 2}, probes=0.5,
                                      sensitivities=True, derivative_fields=True),
}


@pytest.mark.parametrize("kind", SOLVES)
def test_a_solution_comes_back_whole(kind: str) -> None:
    u = SOLVES[kind]()
    u.set_cell_field("mine", np.arange(2 * u.mesh.cell_count).reshape(-1, 2))
    point = [[0.3] * u.mesh.dimension]
    for v in reloaded(u), reloaded(reloaded(u)), copy.copy(u), copy.deepcopy(u):
        assert_same(v, u)
        assert (u - v).norm("max") <= 1e-14 * u.norm("max")
        for name in ["mine"] + ["contact", "control_a"] * (kind == "obstacle"):
            assert np.array_equal(v.cell_field(name), u.cell_field(name))
        if kind == "torus":
            assert v.density(point) == u.density(point) and v([1.3, -0.7]) == u([1.3, -0.7])
        if kind == "transport":
            assert np.array_equal(v.inverse(point), u.inverse(point))
        if kind == "time":
            assert nd.solve(v.mesh, f=1, initial=v, time=1, steps=4)(0.5) == pytest.approx(
                nd.solve(u.mesh, f=1, initial=u, time=1, steps=4)(0.5), 1e-9)


def test_eigenfunctions_come_along() -> None:
    try:
        u = nd.eigen(box(1, 32, periodic="x"), b=5, c=1, count=3)
    except nd.ArgumentError as error:
        assert "no SLEPc" in str(error)
        return
    assert u.imaginary_parts[1] is not None
    assert_same(reloaded(u), u)


@WAYS
def test_doubts_come_along_without_a_second_warning(twin_of: Any) -> None:
    with pytest.warns(nd.DoubtfulWarning):
        u = nd.solve(box(2), A=1e-4, b=(1, 0), f=1)
    assert u.findings
    assert_same(twin_of(u), u)


@WAYS
@pytest.mark.usefixtures("mesh_files")
def test_a_mesh_comes_back_whole_and_refines_alike(twin_of: Any) -> None:
    marked = box(3, 2).refine(marked=np.arange(48) % 5 == 0)
    for mesh in (nd.Mesh.read("hole.msh"), marked, box(2, periodic="y"), nd.Mesh([0, 3, 1, 7])):
        twin, marks = twin_of(mesh), np.arange(mesh.cell_count) % 3 == 0
        assert_same(twin, mesh)
        assert twin.refine(marked=marks).measure == pytest.approx(mesh.refine(marked=marks).measure)
        assert twin.refine(marked=marks).cell_count == mesh.refine(marked=marks).cell_count


@WAYS
@pytest.mark.usefixtures("mesh_files")
def test_a_level_set_outlives_its_function(twin_of: Any) -> None:
    disc = twin_of(nd.Mesh.read("disc.msh").curve(lambda x: x[0]**2 + x[1]**2 - 1))
    gc.collect()
    assert np.hypot(*disc.refine(2).points.T).max() == pytest.approx(1, abs=1e-10)
    assert nd.solve(disc, f=4)([0, 0]) == pytest.approx(1, abs=1e-6)


@WAYS
def test_a_twin_has_a_life_of_its_own(twin_of: Any, square: nd.Mesh) -> None:
    u = nd.solve(square, f=1, probes=[[0.5, 0.5]])
    v, w, centre = twin_of(u), twin_of(u), u([0.5, 0.5])
    v.set_cell_field("mine", np.ones(square.cell_count))
    with pytest.raises(nd.ArgumentError, match="no cell field"):
        u.cell_field("mine")
    assert_same(v, u)
    assert (v.probes is u.probes) == (twin_of is copy.copy)
    u.mesh.close()
    u.close()
    assert w([0.5, 0.5]) == centre and w.mesh.cell_count == square.cell_count
    w.close()
    assert w.closed and not v.closed
    with pytest.raises(nd.ArgumentError, match="is closed"):
        twin_of(w).norm()


def test_only_solutions_on_like_meshes_combine(square: nd.Mesh) -> None:
    u = nd.Solution.interpolate(square, 1)
    for other in box(2, 8, periodic="x"), box(2, 9), nd.Mesh.box((0, 0), (1, 2), 8):
        with pytest.raises(nd.ArgumentError, match="differ in their mesh"):
            u + reloaded(nd.Solution.interpolate(other, 1))


def test_a_pickle_is_a_file_and_public_names() -> None:
    packed = pickle.dumps(SOLVES["sensitivities"]())
    parts = [part for _, part, _ in pickletools.genops(packed)]
    assert not [part for part in parts if isinstance(part, str) and "nondivls." in part]
    file = next(part for part in parts if isinstance(part, bytes) and part[1:4] == b"HDF")
    Path("u.h5").write_bytes(file)
    assert nd.Solution.read("u.h5")(0.5) == pytest.approx(0.25)
    damaged = pickle.loads(packed.replace(file, file.replace(*map(np.ndarray.tobytes, CHANGE))))
    for _ in range(2):
        with pytest.raises(nd.FormatError, match="the pickle"):
            damaged.norm()


def test_problems_are_refused(square: nd.Mesh) -> None:
    with pytest.raises(TypeError, match="a Problem cannot be pickled or copied"):
        pickle.dumps(nd.Problem(square))


def test_a_monitor_that_waits_for_a_thread_gets_an_error(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("nondivls._processes.PATIENCE", 0.05)
    with ThreadPoolExecutor(1) as thread:
        with pytest.raises(nd.ArgumentError, match=r"call pickle.dumps\(\) there"):
            nd.solve(box(1), time=1, steps=2,
                     monitor=lambda u: thread.submit(pickle.dumps, u).result())
        sent: list[Any] = []
        nd.solve(box(1), time=1, steps=2, monitor=lambda u: sent.append(
            thread.submit(pickle.loads, pickle.dumps(u)).result()))
        assert [u.time for u in sent] == [0, 0.5, 1]


def test_threads_may_open_one_pickle_at_once(square: nd.Mesh) -> None:
    u, together = reloaded(nd.Solution.interpolate(square, 3)), threading.Barrier(4)
    with ThreadPoolExecutor(4) as threads:
        meshes = list(threads.map(lambda _: (together.wait(), u.mesh)[1], range(4)))
    assert all(mesh is u.mesh for mesh in meshes)


@pytest.mark.parametrize("ranks, part", [(1, "pools"), (2, "ranks")])
def test_processes(python: Python, ranks: int, part: str) -> None:
    assert python(POOLS, part, ranks=ranks).count("all passed") == ranks
