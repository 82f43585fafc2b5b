"""Problems that are solved again, nonlinear equations, time, files and the matrix."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import nondivls as nd

MIDDLE = [0.5, 0.5]


def test_a_problem_keeps_its_matrix_only_while_that_holds(square: nd.Mesh) -> None:
    problem = nd.Problem(square, f=1, robin={1: (1, 0)}, solver="direct")
    settings: dict[str, Any] = dict(f=1, robin={1: (1, 0)})
    problem.solve()
    changes: list[tuple[dict[str, Any], bool]] = [
        (dict(f=2), True), (dict(g=lambda x: x[0]), True), (dict(A=3), False),
        (dict(robin={1: (1, 4)}), True), (dict(robin={1: (2, 4)}), False),
        (dict(c=lambda x: x[0]), False), ({}, False)]
    for change, is_kept in changes:
        problem.update(**change)
        settings |= change
        u = problem.solve()
        assert u.report and u.report.reused_matrix == is_kept
        assert u.values == pytest.approx(nd.solve(square, **settings).values, abs=1e-6)
    with pytest.raises(ValueError, match=r"cannot add neumann\[2\]"):
        problem.update(f=9, neumann={2: 0})
    assert problem.solve().values == pytest.approx(u.values, abs=1e-6)


def test_a_promise_keeps_the_matrix_and_is_checked(square: nd.Mesh) -> None:
    scale = {"c": 1, "f": 1}
    problem = nd.Problem(square, c=lambda x: scale["c"], f=lambda x: scale["f"], changing_terms="f")
    first = problem.solve()
    scale["f"] = 2
    second = problem.solve()
    assert second.report and second.report.reused_matrix
    assert (second - 2 * first).norm() < 1e-5 * first.norm()
    scale["c"] = 5
    with pytest.raises(nd.DataError, match="promise of changing_terms"):
        problem.solve()


def test_a_second_run_in_time_sees_new_coefficients(square: nd.Mesh) -> None:
    problem = nd.Problem(square, f=1)
    problem.solve(time=0.1, steps=10)
    problem.update(A=0.5)
    fresh = nd.solve(square, A=0.5, f=1, time=0.1, steps=10)
    assert problem.solve(time=0.1, steps=10).values == pytest.approx(fresh.values, abs=1e-7)


def test_inputs_follow_an_adaptive_problem(square: nd.Mesh) -> None:
    v = nd.Solution.interpolate(square, lambda x: x[0]**2)
    problem = nd.Problem(square, f=v)
    first = problem.solve(accuracy=1e-3)
    assert problem.mesh == first.mesh and problem.unknowns == first.unknowns > v.unknowns
    problem.update(f=-v / 2)
    assert problem.solve()(MIDDLE) == pytest.approx(-first(MIDDLE) / 2, rel=1e-4)
    problem.update(mesh=square, degree=2)
    assert problem.unknowns == v.unknowns


def bowl(x: Any) -> Any:
    return x[0]**2 + x[1]**2


def test_nonlinear_terms_and_conditions(square: nd.Mesh) -> None:
    u = nd.solve(square, c=lambda x, u: 3 * u**2, f=lambda x, u: bowl(x)**3 - 4 + 2 * u**3, g=bowl,
                 robin={2: (lambda x, u: 2 * u, lambda x, u: 2 + bowl(x)**2 + u**2)}, guess=1)
    assert u.error(bowl) < 1e-8 and u.steps and u.steps > 2
    u = nd.monge_ampere(square, f=lambda x, u, gradient: 4 * np.exp(u - bowl(gradient) / 4), g=bowl,
                        df_du=lambda x, u, gradient: 4 * np.exp(u - bowl(gradient) / 4), guess=bowl,
                        df_dgradient=lambda x, u, gradient: -2 * gradient * np.exp(
                            u - bowl(gradient) / 4))
    assert u.error(bowl) < 1e-8


def test_the_best_control_may_be_given(square: nd.Mesh) -> None:
    u = nd.hjb(square, controls={"a": lambda x, gradient: gradient[0],
                                 "u": lambda x, gradient: gradient[1]},
               b=lambda x, a, u: [a, u], f=lambda x, a, u: (a**2 + u**2) / 2 + 2 * bowl(x) - 4,
               g=bowl)
    assert u.error(bowl) < 1e-8
    centres = square.points[square.cells].mean(axis=1)
    assert u.cell_field("control_u") == pytest.approx(2 * centres[:, 1], abs=1e-6)


def test_time_enters_every_function(square: nd.Mesh) -> None:
    def exact(x: Any, t: float) -> Any:
        return (1 + t) * bowl(x)

    seen: list[nd.Solution] = []
    u = nd.solve(square, A=lambda x, t: 1 + t, f=lambda x, t: bowl(x) - 4 * (1 + t)**2, g=exact,
                 neumann={2: lambda x, t: 2 + 2 * t}, initial=bowl, time=2, steps=4,
                 monitor=seen.append, solver="direct")
    assert [v.time for v in seen] == [0, 0.5, 1, 1.5, 2] and u.time_steps == 4
    assert max(v.error(exact) for v in seen) < 1e-9


def test_a_run_that_was_stopped_resumes(square: nd.Mesh) -> None:
    heat: dict[str, Any] = dict(A=0.1, f=1, time=1, steps=20)
    whole = nd.solve(square, **heat)
    half = nd.solve(square, **heat, output="u.xdmf", monitor=lambda u: u.time > 0.49)
    assert half.time == pytest.approx(0.5) and len(list(Path().glob("u_*.h5"))) == 11
    rest = nd.solve(square, **heat, output=Path("u.xdmf"), resume=True)
    assert rest.time_steps == 10 and len(list(Path().glob("u_*.h5"))) == 21
    assert rest(MIDDLE) == pytest.approx(whole(MIDDLE), rel=1e-3)
    assert nd.solve(square, **heat, output="u.xdmf", resume=True)(MIDDLE) == rest(MIDDLE)
    heat |= dict(initial=half, steps=10)
    assert nd.solve(square, **heat)(MIDDLE) == pytest.approx(rest(MIDDLE), rel=1e-6)


def test_a_resumed_run_names_what_has_changed(square: nd.Mesh) -> None:
    heat: dict[str, Any] = dict(A=0.1, degree=3, output="u.xdmf", resume=True)
    nd.solve(square, **heat | dict(resume=False), f=1, time=0.1 * 3, steps=6)
    assert nd.solve(square, **heat, f=1, time=0.3, steps=6).time_steps is None
    with pytest.warns(nd.LibraryWarning, match="differs in f$"):
        nd.solve(square, **heat, f=lambda x, t: 1 + (t < 0.1), time=0.6, steps=12)


def test_u_meets_a_bound_that_jumps(square: nd.Mesh) -> None:
    u = nd.solve(square, neumann={(1, 2, 3, 4): 0}, ceiling=lambda x, t: -1.0 * (0.41 < t < 0.413),
                 initial=2, time=1, steps=5)
    assert u(MIDDLE) == pytest.approx(-1, abs=1e-8)


def test_smooth_data_are_seldom_sampled_on_all_cells() -> None:
    points: dict[float, int] = {}

    def f(x: Any, t: float) -> Any:
        points[t] = points.get(t, 0) + x.shape[1]
        return t * t * x[0]

    nd.solve(nd.Mesh.box((0, 0), (1, 1), cells=32), f=f, time=0.1, steps=10)
    assert len(points) > 1000 and sum(count >= 2 * 32**2 for count in points.values()) < 250


def test_a_resumed_run_keeps_its_shape_and_its_inputs(square: nd.Mesh) -> None:
    def shape(x: Any) -> Any:
        return x[0] - 1 - np.sin(np.pi * x[1]) / 80

    mesh = square.curve(shape, 2)
    heat: dict[str, Any] = dict(f=nd.Solution.interpolate(mesh, 1), degree=4, output="u.xdmf")
    nd.solve(mesh, **heat, time=0.1, steps=8)
    points = nd.solve(mesh, **heat, time=0.2, steps=16, resume=True).mesh.refine().points
    assert np.sum(abs(shape(points.T)) < 1e-13) == 17
    with pytest.raises(ValueError, match="beyond time=0.1$"):
        nd.solve(mesh, **heat, time=0.1, steps=8, resume=True)


def test_a_finished_series_says_whether_it_was_accurate(square: nd.Mesh) -> None:
    heat: dict[str, Any] = dict(f=1, time=0.1, output="u.xdmf")
    nd.solve(square, **heat, accuracy=1e-2)
    assert nd.solve(square, **heat, accuracy=1e-2, resume=True).stop == "accuracy"
    assert nd.solve(square, **heat, accuracy=1e-9, resume=True).stop == "unfinished"


def test_files_keep_a_solution(square: nd.Mesh) -> None:
    u = nd.solve(square, f=1, verify=True)
    u.set_cell_field("mark", u.indicators > np.median(u.indicators))
    u.write(Path("ü.h5"), exact=0)
    read = nd.Solution.read("ü.h5")
    assert (read(MIDDLE), read.relative_error) == (u(MIDDLE), u.relative_error)
    finer = read.mesh.refine(marked=read.cell_field("mark") > 0)
    assert 128 < finer.cell_count < 512 and read.transfer(finer)(MIDDLE) == pytest.approx(u(MIDDLE))
    with pytest.raises(OSError, match="absent.h5"):
        nd.Solution.read("absent.h5")


def test_shapes_of_points(square: nd.Mesh) -> None:
    u = nd.Solution.interpolate(square, bowl)
    grid = np.random.default_rng(1).random((2, 4, 3)).T
    assert u(grid) == pytest.approx(bowl(grid.T).T) and u.gradient(grid).shape == (3, 4, 2)
    assert isinstance(u((0, 1)), float) and np.isnan(u([2, 2])) and u([]).shape == (0,)
    with pytest.raises(ValueError, match=r"\(2, 5\).*transpose"):
        u(np.zeros((2, 5)))


def test_the_matrix_gives_the_solution(square: nd.Mesh) -> None:
    problem = nd.Problem(square, A=lambda x: 1 + x[0], f=1, g=bowl, neumann={1: 0}, solver="direct")
    matrix, rhs = problem.assemble()
    assert matrix.shape == (problem.unknowns,) * 2 and abs(matrix - matrix.T).max() < 1e-12
    u = problem.solution_from(spsolve(matrix, rhs))
    assert u.values == pytest.approx(problem.solve().values, abs=1e-9)
    with pytest.raises(ValueError):
        problem.solution_from(rhs[1:])


@pytest.mark.parametrize("points, cells, words", [
    (np.zeros((2, 3)), [(0, 1, 2)], "points count from 0 to 1"),
    (np.eye(3), [(0, 1, 2)], r"points has the shape \(3, 3\)"),
    (np.eye(2), [(0, 1)], r"cells has the shape \(1, 2\)"),
    ([(0, 0), (1, 1), (2, 2)], [(0, 1, 2)], "flat|area|degenerate")])
def test_bad_meshes_are_refused(points: Any, cells: Any, words: str) -> None:
    with pytest.raises(ValueError, match=words):
        nd.Mesh(points, cells)
