"""Exceptions, warnings, Ctrl-C, progress and the lives of objects."""

import gc
import os
import signal
import sys
import threading
import traceback
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pytest

import nondivls as nd


def broken(x: Any) -> float:
    raise KeyError("mine")


@pytest.mark.parametrize("call", [
    lambda mesh: nd.solve(mesh, f=broken), lambda mesh: nd.solve(mesh, g=broken),
    lambda mesh: nd.solve(mesh, neumann={1: broken}), lambda mesh: nd.solve(mesh, obstacle=broken),
    lambda mesh: nd.solve(mesh, initial=broken, time=1, steps=1), lambda mesh: mesh.curve(broken),
    lambda mesh: nd.solve(mesh, f=1, accuracy=0.1, monitor=broken),
    lambda mesh: nd.solve(mesh, time=1, steps=1, monitor=broken),
    lambda mesh: nd.monge_ampere(mesh, f=broken),
    lambda mesh: nd.hjb(mesh, controls={"a": [0, 1]}, f=lambda x, a: broken(x)),
    lambda mesh: nd.hjb(mesh, controls={"a": broken}, f=lambda x, a: a),
    lambda mesh: nd.transport(mesh, target_shape=broken),
    lambda mesh: nd.solve(mesh, f=1).error(broken)])
def test_an_exception_keeps_its_traceback(square: nd.Mesh, call: Any) -> None:
    with pytest.raises(KeyError, match="mine") as caught:
        call(square)
    assert traceback.extract_tb(caught.tb)[-1].name == "broken"
    assert nd.solve(square, g=1)([0.5, 0.5]) == pytest.approx(1)


def test_a_doubtful_result_warns_at_the_callers_line(square: nd.Mesh) -> None:
    with pytest.warns(nd.DoubtfulWarning, match=r"doubtful.*\(accuracy=1e-3\)") as caught:
        u = nd.solve(square, c=-19, f=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert u.doubtful and "doubtful" in repr(u)
    with pytest.warns(nd.DoubtfulWarning, match="not reached"):
        assert nd.solve(square, f=1, accuracy=1e-9, adapt_unknowns=1000).stop == "unknowns"


@pytest.mark.parametrize("A, words", [(-1, "negative eigenvalue"), ([[1, 0], [0, 0]], "singular")])
def test_an_A_that_is_not_elliptic_warns(square: nd.Mesh, A: Any, words: str) -> None:
    with pytest.warns(nd.LibraryWarning) as caught:
        nd.solve(square, A=A, g=1, c=1, f=1)
    assert any(words in str(warning.message) for warning in caught)


def test_the_check_of_A_passes_controls_that_are_functions(square: nd.Mesh) -> None:
    u = nd.hjb(square, controls={"a": lambda x: 2 + 0 * x[0]},
               A=lambda x, a: [[a, 0], [0, a]], g=1)
    assert u([0.5, 0.5]) == pytest.approx(1)


def test_A_is_checked_at_every_time_and_in_every_solve(square: nd.Mesh) -> None:
    problem = nd.Problem(square, A=lambda x, t: [[1, 0], [0, float(t > 0.6)]])
    for _ in range(2):
        with pytest.warns(nd.LibraryWarning, match="singular at"):
            problem.solve(time=1, steps=2)
    with pytest.raises(nd.SingularError, match="as in a wave equation"):
        nd.solve(square, A=[[1, 0], [0, -1]], f=1)


def test_ctrl_c_stops_a_solve_which_can_be_repeated() -> None:
    calls = []

    def f(x: Any) -> float:
        calls.append(x)
        if len(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)
        return 1

    signal.signal(signal.SIGINT, signal.default_int_handler)
    problem = nd.Problem(nd.Mesh.box((0, 0), (1, 1), 40), f=f)
    with pytest.raises(KeyboardInterrupt):
        problem.solve()
    assert len(calls) == 2
    assert problem.solve()([0.5, 0.5]) == pytest.approx(0.07367, abs=1e-4)


def test_ctrl_c_stops_a_run_without_functions(square: nd.Mesh) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        nd.solve(square, f=1, time=1, steps=10**6)


def test_progress_shows_and_is_erased(square: nd.Mesh, capsys: pytest.CaptureFixture[str],
                                      monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("nondivls._progress.QUIET_SECONDS", 0)
    monkeypatch.setattr("nondivls._progress.SECONDS_PER_UPDATE", 0)
    nd.solve(square, f=1)
    assert capsys.readouterr() == ("", "")
    nd.solve(square, f=1, time=1, steps=20, progress=True)
    shown = capsys.readouterr().err
    assert "step 2 of 20; assembly" in shown and shown.endswith(" \r")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    nd.solve(square, f=1, accuracy=1e-3)
    assert "unknowns; solve" in capsys.readouterr().err
    nd.solve(square, f=1, progress=False)
    assert capsys.readouterr() == ("", "")
    written: list[str] = []
    notebook = type("OutStream", (), {"__module__": "ipykernel.iostream", "write": written.append,
                                      "flush": lambda self: None})
    monkeypatch.setattr(sys, "stdout", notebook())
    nd.solve(square, f=1)
    assert "assembly" in "".join(written)


def test_objects_close_in_any_order() -> None:
    with nd.Mesh.box((0, 0), (2, 1), (4, 2)) as mesh:
        assert repr(mesh) == "<Mesh of 16 triangles in [0, 2] × [0, 1], facet groups [1, 2, 3, 4]>"
        problem = nd.Problem(mesh, g=1)
    with problem:
        assert repr(problem) == "<Problem of degree 2 on 16 cells, 51 unknowns>"
        u = problem.solve()
    with u:
        kept = u.mesh
        assert u([1, 0.5]) == pytest.approx(1)
    assert kept.cell_count == 16
    uses: list[Any] = [(mesh, mesh.refine), (problem, problem.solve), (u, u.norm)]
    for closed, use in uses:
        closed.close()
        assert "closed" in repr(closed)
        with pytest.raises(ValueError, match="is closed"):
            use()


def test_a_monitor_cannot_pull_its_problem_away(square: nd.Mesh) -> None:
    problem = nd.Problem(square, f=1)
    misuses: list[Any] = [problem.close, problem.solve, problem.update]
    for misuse in misuses:
        with pytest.raises(ValueError, match="being solved"):
            problem.solve(accuracy=1e-3, monitor=lambda u: misuse())
    assert problem.solve(accuracy=1e-3, monitor=lambda u: u.close()).relative_error <= 1e-3


def test_a_shape_lives_as_long_as_any_mesh_needs_it(mesh_files: None) -> None:
    def circle(x: Any) -> Any:
        return x[0]**2 + x[1]**2 - 1

    alive = weakref.ref(circle)
    mesh = nd.solve(nd.Mesh.read("disc.msh").curve(circle), f=4).mesh
    del circle
    gc.collect()
    assert np.sum(abs(np.hypot(*mesh.refine().points.T) - 1) < 1e-12) == 2 * np.sum(
        abs(np.hypot(*mesh.points.T) - 1) < 1e-12)
    del mesh
    assert alive() is None


def test_a_function_may_refer_to_its_own_problem(square: nd.Mesh) -> None:
    class Model:
        def __init__(self) -> None:
            self.problem = nd.Problem(square, f=lambda x: self.problem.degree)

    model = Model()
    model.problem.solve()
    alive = weakref.ref(model.problem)
    del model
    gc.collect()
    assert alive() is None


def test_threads_take_turns(square: nd.Mesh) -> None:
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda k: nd.solve(square, g=lambda x: k)([0.5, 0.5]), range(12)))
    assert values == pytest.approx(range(12))


def resident_bytes() -> int:
    with open("/proc/self/statm") as facts:
        return int(facts.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def test_memory_is_flat_without_the_cycle_collector() -> None:
    problem = nd.Problem(nd.Mesh.box((0, 0), (1, 1), 4))

    def work(k: int) -> None:
        mesh = nd.Mesh.box((0, 0), (1, 1), 4)
        u = nd.solve(mesh, A=lambda x: 1 + x[0], f=k, robin={1: (1, k)})
        if k % 4 == 0:
            problem.update(f=u, g=lambda x: k)
            problem.solve()([0.5, 0.5])
        if k % 25 == 0:
            nd.solve(mesh, f=1, time=1, steps=2, monitor=lambda u: None)
            nd.hjb(mesh, controls={"a": [1, 2]}, f=lambda x, a: a, adapt_unknowns=100)
            try:
                nd.solve(mesh, f=broken)
            except KeyError:
                pass

    gc.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sizes = []
            for k in range(1100):
                work(k)
                sizes.append(resident_bytes())
    finally:
        gc.enable()
    assert sizes[-1] - sizes[100] < 500_000
