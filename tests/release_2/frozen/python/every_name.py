"""A program for release 2 that uses every public name of the package, with every keyword.

Most solutions are quadratics, at which J is zero, so they must come back however J is weighted.
"""

import math
import shutil
import tempfile
import warnings
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any, Iterator

import h5py
import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from scipy.sparse.linalg import spsolve

import nondivls as nd

FILES = Path(__file__).resolve().parent.parent / "files"
POINT = np.array([0.3, 0.6])
HESSIAN = np.array([[2, 1], [1, 4]])
SOLVED = 1e-5  # what a linear solve may leave of numbers near 1
SETTLED = 2e-3  # and a nonlinear one

METHOD: dict[str, Any] = dict(degree=3, weights="none", functional="standard", quadrature=8,
                              solver="direct", rtol=1e-10, petsc_options="-ksp_max_it 500")


def near(value: Any, expected: Any, within: float = 1e-10) -> None:
    np.testing.assert_allclose(value, expected, rtol=0, atol=within, equal_nan=False)


@contextmanager
def raises(kind: type[BaseException]) -> Iterator[None]:
    try:
        yield
    except kind:
        return
    raise AssertionError(f"no {kind.__name__}")


def square(cells: int = 2) -> Any:
    return nd.Mesh.box((0, 0), (1, 1), cells)


def quadratic(x: Any) -> Any:
    return 1 - x[0] + x[0]**2 + x[0] * x[1] + 2 * x[1]**2


def slope(x: Any) -> Any:
    return np.array([-1 + 2 * x[0] + x[1], x[0] + 4 * x[1]])


def normal_slope(x: Any, n: Any) -> Any:
    return (n * slope(x)).sum(axis=0)


def rising(x: Any, t: float) -> Any:
    return quadratic(x) + t


def cap(x: Any) -> Any:
    return 1 - x[0]**2 - x[1]


def expect_quadratic(u: Any) -> None:
    near(u.error(quadratic, "max"), 0, SETTLED)


# Each function with its class, and the keywords of an equation that the quadratic solves.
TERMS: dict[str, Any] = dict(A=[[2, 0.5], [0.5, 1]], b=(1, 0), c=1, scaling="normalized",
                             obstacle=-5, ceiling=lambda x: 9 + x[0])
KINDS: list[tuple[Any, Any, dict[str, Any]]] = [
    (nd.solve, nd.Problem, TERMS | dict(f=lambda x: -9 + slope(x)[0] + quadratic(x))),
    (nd.hjb, nd.HJB, TERMS | dict(f=lambda x, a: -9 + slope(x)[0] + quadratic(x) - a,
                                  controls={"a": [0, 1]}, sense="min")),
    (nd.monge_ampere, nd.MongeAmpere,
     dict(f=lambda x, u, gradient: 7 + (u - quadratic(x)) + 0.1 * (gradient[0] - slope(x)[0]),
          df_du=1, df_dgradient=(0.1, 0))),
]
# The map is (1 + 2x, y).
TO_BOX: dict[str, Any] = dict(target_box=((1, 0), (3, 1)), source=lambda x: 1 + x[0],
                              target=lambda x: 1 + x[0])


def both_ways(function: Any, kind: Any, **keywords: Any) -> list[Any]:
    with kind(square(4), **keywords) as equation:
        assert isinstance(equation, nd.Equation)
        return [function(square(4), **keywords), equation.solve()]


def meshes() -> None:
    assert (nd.rank(), nd.rank_count()) == (0, 1) and nd.__version__.startswith("1.")
    points = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]
    cells = [(0, 1, 2), (0, 2, 3), (0, 3, 4), (0, 4, 1)]
    with nd.Mesh(points, cells, cell_groups={"upper": lambda x: x[1] > 0, 7: [2]},
                 facet_groups={"top": lambda x: x[1] > 0, 9: [(3, 4)]}, comm=MPI.COMM_SELF) as mesh:
        assert (mesh.dimension, mesh.vertex_count, mesh.cell_count) == (2, 5, 4)
        near([mesh.measure, *mesh.lower, *mesh.upper], [2, -1, -1, 1, 1])
        assert set(mesh.cell_groups.values()) == {"upper", None} and 7 in mesh.cell_groups
        assert set(mesh.facet_groups.values()) == {"top", None} and 9 in mesh.facet_groups
        near(mesh.points[mesh.cells[mesh.tags == 7]].mean(axis=1), [[-1 / 3, -1 / 3]])
        assert mesh.refine().cell_count == 16 and mesh.refine(levels=2).cell_count == 64
        assert mesh.refine(marked=mesh.tags == 7).cell_count == 5
        u = nd.solve(mesh, A={"upper": 3}, f=lambda x: np.where(x[1] > 0, -18, -6), g=quadratic)
        expect_quadratic(u)
        assert u.mesh == mesh and len({u.mesh, mesh, square()}) == 2 and not mesh.closed
    assert mesh.closed
    box = nd.Mesh.box(lower=(0, 0, 0), upper=(1, 2, 3), cells=(1, 2, 1), comm=MPI.COMM_WORLD)
    assert box.cell_count == 12 and sorted(box.facet_groups) == [1, 2, 3, 4, 5, 6]
    box.close()
    assert box.closed


def curved_meshes() -> None:
    for mesh in (nd.Mesh.read(FILES / "cap.msh", curved=True, comm=MPI.COMM_WORLD),
                 nd.Mesh.read(str(FILES / "cap.msh")).curve(cap, sides="arc"),
                 nd.Mesh.read(FILES / "curved_2d.h5")):
        u = nd.solve(mesh.refine(), f=2, g=cap, dirichlet={"arc": 0})
        near(u([0.4, 0.835]), 0.005, SOLVED)
        assert math.isnan(u([0.4, 0.85]))


def solutions() -> None:
    u = nd.Solution.interpolate(square(), quadratic, degree=3, gradient=slope, time=2)
    assert (u.degree, u.time, u.unknowns, u.constant) == (3, 2, 25 + 50, 0)
    assert math.isnan(u.estimator) and math.isnan(u.imbalance) and math.isnan(u.relative_error)
    near(u(POINT), quadratic(POINT))
    near(u.gradient([POINT]), [slope(POINT)])
    near(u.hessian([POINT]), [HESSIAN])
    near(u.values, quadratic(u.nodes.T))
    near((-(2 * u + u * 3 - u) / 8)([POINT]), [-quadratic(POINT) / 2])
    near([u.norm("max"), (u - u).norm()], [4, 0])
    near(u.error(lambda x: quadratic(x) + 2), 2)
    for norm in ("grad_u", "sigma", "sigma_max"):
        near(u.error(norm=norm, gradient=lambda x: slope(x) + [[3], [4]]), 5)
    with u.transfer(square(3), degree=2) as moved:
        assert (moved.degree, moved.mesh.cell_count) == (2, 18)
        near(moved.error(u), 0)
    u.set_cell_field("number", np.arange(8))
    u.write("u.h5", exact=quadratic)
    u.close()
    assert u.closed and moved.closed
    near(np.sort(nd.Solution.read("u.h5", comm=MPI.COMM_WORLD).cell_field("number")), range(8))


def plots() -> None:
    u = nd.Solution.interpolate(nd.Mesh.box((0, 0, 0), (1, 1, 1), 1), quadratic)
    places: list[dict[str, Any]] = [{"x": 0.3}, {"y": 0.3}, {"z": 0.3}]
    for place, field in zip(places, ("u", "gradient", "number")):
        u.set_cell_field("number", np.arange(6))
        left, right = Figure().subplots(1, 2)
        assert u.mesh.plot(ax=left, linewidth=2, **place) is left and left.has_data()
        assert u.plot(field, ax=right, colorbar=False, cmap="gray", **place) is right
        assert right.has_data() and len(right.figure.axes) == 2


def conditions() -> None:
    sides = dict(dirichlet={1: quadratic}, neumann={3: normal_slope},
                 robin={2: (3, lambda x, n: 3 * quadratic(x) + normal_slope(x, n))},
                 oblique={4: (1, (0.5, 2), lambda x: quadratic(x) + np.dot((0.5, 2), slope(x)))})
    for function, kind, terms in KINDS:
        for u in both_ways(function, kind, **terms, **sides, **METHOD):
            expect_quadratic(u)
            assert (u.degree, u.solver) == (3, "direct")


def free_sides() -> None:
    """The diffusion dies at x = 0. Monge–Ampère's never does, so `dirichlet` overrides there."""
    dying = dict(A=lambda x: [[x[0], 0], [0, 1]], b=(-1, 0), free=1,
                 g=lambda x: np.where((x[0] == 0) & (0 < x[1]) & (x[1] < 1), 9, quadratic(x)))
    found = both_ways(nd.solve, nd.Problem, f=lambda x: -2 * x[0] - 4 - slope(x)[0], **dying)
    found += both_ways(nd.hjb, nd.HJB, f=lambda x, a: -2 * x[0] - 4 - slope(x)[0] + a,
                       controls={"a": [0, 1]}, **dying)
    found += both_ways(nd.monge_ampere, nd.MongeAmpere, f=7, free="all",
                       dirichlet={(1, 2, 3, 4): quadratic})
    for u in found:
        expect_quadratic(u)


def ergodic_problems() -> None:
    walls = dict(neumann=normal_slope, ergodic=True, degree=3)
    found = both_ways(nd.solve, nd.Problem, b=(1, 0), f=lambda x: slope(x)[0] - 3.5, **walls)
    found += both_ways(nd.hjb, nd.HJB, b=(1, 0), f=lambda x, a: slope(x)[0] - 3.5 + a,
                       controls={"a": [0, 1]}, **walls)
    for u in found:
        near([u.constant, u(POINT)], [2.5, quadratic(POINT) - 1.75], SETTLED)
        near(u.density(POINT), math.exp(-0.3) / (1 - math.exp(-1)), 0.02)
    for u in both_ways(nd.monge_ampere, nd.MongeAmpere, f=7, **walls):
        near([u.constant, u(POINT)], [0, quadratic(POINT) - 1.75], SETTLED)


def inputs() -> None:
    def determinant(x: Any, v: Any, tag: Any, h: Any) -> Any:
        assert isinstance(v, nd.State) and not tag.any()
        assert np.all((0 < h) & (h < 1.5))
        near([v.u, *v.gradient], [quadratic(x), *slope(x)])
        return np.linalg.det(v.hessian.T)

    given = dict(g=quadratic,
                 inputs={"v": nd.Solution.interpolate(square(), quadratic, gradient=slope)})
    found = both_ways(nd.monge_ampere, nd.MongeAmpere, f=determinant, **given)
    found += both_ways(nd.solve, nd.Problem, f=lambda x, v: -np.trace(v.hessian), **given)
    found += both_ways(nd.hjb, nd.HJB, f=lambda x, v, a: a - np.trace(v.hessian),
                       controls={"a": [0, 1]}, **given)
    for u in found:
        expect_quadratic(u)


def nonlinear_equations() -> None:
    u = nd.solve(square(), c=lambda x, u: 3 * u**2, g=quadratic,
                 f=lambda x, u: quadratic(x)**3 - 6 + 2 * u**3)
    expect_quadratic(u)
    assert u.steps is not None and u.steps >= 1
    u = nd.hjb(square(), controls={"a": lambda x, gradient, hessian: gradient[0]}, g=quadratic,
               b=lambda x, a: [a, 0], f=lambda x, a: (a**2 + slope(x)[0]**2) / 2 - 6)
    expect_quadratic(u)
    near(u.cell_field("control_a").mean(), 0.5, 0.01)
    bounds: list[tuple[int, dict[str, Any]]] = [(1, {"obstacle": 0}), (-1, {"ceiling": 0})]
    for sign, bound in bounds:
        u = nd.solve(square(4), f=-2 * sign, g=lambda x: sign * np.maximum(x[0] - 0.5, 0)**2,
                     **bound)
        near(u([[0.25, 0.5], [0.75, 0.5]]), [0, sign / 16], SETTLED)
        assert set(u.cell_field("contact")) == {0, sign}


def transports() -> None:
    for u in both_ways(nd.transport, nd.Transport, **TO_BOX, **METHOD):
        near([*u.gradient(POINT), u.cost], [1.6, 0.6, 2.5], SETTLED)
    for u in both_ways(nd.transport, nd.Transport,
                       target_shape=lambda x: np.maximum(abs(x[0] - 2) - 1, abs(x[1] - 0.5) - 0.5)):
        near([*u.gradient(POINT), u.cost], [1.6, 0.6, 7 / 3], SETTLED)


def expect_runs(solve: Any, guess: Any, expected: Any, evaluate: Any) -> None:
    """`solve` takes the keywords of a run, for a problem whose solution no mesh holds exactly."""
    u = solve(verify=True, guess=guess, output="run.h5", progress=False)
    assert 0 < u.relative_error < 0.2 and 0 <= u.imbalance <= 1 and u.stop is None
    assert nd.Solution.read("run.h5").relative_error == u.relative_error
    near(np.linalg.norm(u.indicators), u.estimator)

    u = solve(accuracy=1e-2)
    assert u.stop == "accuracy" and u.relative_error <= 1e-2 and not u.doubtful
    near(evaluate(u), expected, 3e-2 * np.max(expected))
    assert u.history[-1].degree == u.degree and u.history[-1].relative_error <= 1e-2

    seen: list[int] = []
    u = solve(adapt_tolerance=1e-12, adapt_unknowns=400, adapt_fraction=0.8,
              monitor=lambda v: seen.append(v.mesh.cell_count))
    assert u.stop == "unknowns" and u.history[-1].unknowns <= 400
    assert seen == [step.cells for step in u.history]


def runs() -> None:
    def exponential(x: Any) -> Any:
        return np.exp((x[0]**2 + x[1]**2) / 2)

    def source(x: Any) -> Any:
        return -(2 + x[0]**2 + x[1]**2) * exponential(x)

    def density(x: Any) -> Any:
        return (1 + x[0]**2 + x[1]**2) * exponential(x)**2

    for solve in (
            lambda **run: nd.solve(square(3), f=source, g=exponential, **run),
            lambda **run: nd.Problem(square(3), f=source, g=exponential).solve(**run),
            lambda **run: nd.hjb(square(3), f=lambda x, a: source(x) + a, g=exponential,
                                 controls={"a": [0, 1]}, **run),
            lambda **run: nd.monge_ampere(square(3), f=density, g=exponential, **run)):
        expect_runs(solve, exponential, exponential(POINT), lambda u: u(POINT))
    expect_runs(lambda **run: nd.transport(square(3), source=lambda x: 1 + x[0],
                                           target_box=((0, 0), (1, 1)), **run),
                lambda x: (x[0]**2 + x[1]**2) / 2, [0.23, 0.6], lambda u: u.gradient(POINT))


def own_loop() -> None:
    problem = nd.Problem(square(), f=lambda x: 1 + x[0], g=quadratic, changing_terms=["f"])
    assert (problem.degree, problem.unknowns, problem.mesh.cell_count) == (2, 9 + 18, 8)
    problem.solve()
    problem.update(f=-6)
    u: Any = problem.solve()
    expect_quadratic(u)
    assert u.report.reused_matrix and u.report.solver == u.solver and u.iterations >= 0
    assert u.steps is None and u.time_steps is None and u.cost is None
    for name in ("iterations", "algebraic_error", "reused_preconditioner", "assembly_seconds",
                 "setup_seconds", "solve_seconds", "estimate_seconds"):
        assert getattr(u.report, name) >= 0

    problem.update(mesh=square(3), degree=3, inputs={"v": u}, f=lambda x, v: -np.trace(v.hessian))
    matrix, rhs = problem.assemble()
    assert matrix.shape == (problem.unknowns, problem.unknowns) == (64 + 98, 64 + 98)
    expect_quadratic(problem.solution_from(spsolve(matrix.tocsc(), rhs)))

    step = problem.solve(adapt_unknowns=10_000, monitor=lambda u: True).history[0]
    for name in ("index", "iterations", "nonlinear_steps", "vertices", "estimator", "time_steps",
                 "refine_seconds", "transfer_seconds", "solve_seconds", "verify_seconds"):
        assert getattr(step, name) >= 0
    problem.close()
    assert problem.closed


def time_and_restarts() -> None:
    for solve in (lambda **run: nd.solve(square(), f=-5, g=rising, **run),
                  lambda **run: nd.Problem(square(), f=-5, g=rising).solve(**run),
                  lambda **run: nd.hjb(square(), f=lambda x, a: a - 5, g=rising,
                                       controls={"a": [0, 1]}, **run)):
        u = solve(time=0.5, steps=2, initial=quadratic)
        near([u.time, u.time_steps, u(POINT)], [0.5, 2, rising(POINT, 0.5)], SETTLED)

        for file in FILES.glob("heat*"):
            shutil.copyfile(file, file.name)
        times: list[float] = []
        u = solve(time=1, steps=4, output="heat.xdmf", resume=True,
                  monitor=lambda v: times.append(v.time))
        near(times, [0.5, 0.75, 1])
        for step in range(5):
            stored = nd.Solution.read(f"heat_{step:06}.h5")
            near([stored.time, stored(POINT)], [step / 4, rising(POINT, step / 4)], SETTLED)
        for file in Path().glob("heat*"):
            file.unlink()


def errors() -> None:
    Path("text.h5").write_text("neither a mesh nor a solution")
    with raises(nd.ArgumentError):
        nd.solve(square(), degree=0)
    with raises(nd.FileError):
        nd.Mesh.read("absent.msh")
    with raises(nd.FormatError):
        nd.Solution.read("text.h5")
    with raises(nd.MeshError):
        nd.Mesh([(0, 0), (1, 1), (2, 2)], [(0, 1, 2)])
    with raises(nd.DataError):
        nd.solve(square(), f=lambda x: x[0] * math.nan)
    with raises(nd.SingularError):
        nd.solve(square(), f=1, neumann=0)
    with raises(nd.ConvergenceError):
        nd.solve(square(8), f=1, petsc_options="-pc_type none -ksp_max_it 2")
    with raises(nd.LimitError):
        square().refine(40)
    with raises(ZeroDivisionError):
        nd.solve(square(), f=lambda x: 1 // 0)
    # These take a second rank, or a machine that fails.
    for kind in (nd.CallbackError, nd.DependencyError, nd.OutOfMemoryError):
        assert issubclass(kind, nd.Error)
    with warnings.catch_warnings(), raises(nd.DoubtfulWarning):
        warnings.simplefilter("error", nd.DoubtfulWarning)
        nd.solve(square(), f=1, accuracy=1e-9, adapt_unknowns=200)


def stored_results() -> None:
    def read(name: str) -> Any:
        return nd.Solution.read(FILES / f"{name}.h5")

    near(read("curved_2d")([0.4, 0.835]), 0.005, SOLVED)
    near(read("curved_3d")([0.4, 0.5, 1.09]), quadratic([0.4, 0.5]) + 1.09 * 1.59, SOLVED)
    near(read("ergodic").constant, 2.5, SOLVED)
    near(read("ergodic").density(POINT), math.exp(-0.3) / (1 - math.exp(-1)), 0.05)
    near(read("transport").gradient(POINT), [1.6, 0.6], SOLVED)
    assert read("obstacle").cell_field("contact").sum() == 16
    assert read("doubtful").doubtful and read("doubtful").imbalance > 0.03
    assert not read("verified").doubtful and 0 < read("verified").relative_error < 0.05


def expect_same_content(old: Any, new: Any) -> None:
    """Cells may come in another order, and the exact solution is not known any more."""
    names: list[str] = []
    old.visit(names.append)
    np.testing.assert_equal({name: new.attrs[name] for name in old.attrs}, dict(old.attrs))
    for name in names:
        if isinstance(old[name], h5py.Group) or name.endswith(("/partition", "/rank", "/error")):
            continue
        assert new[name].shape == old[name].shape, name
        if old[name].dtype == float:
            near(np.sort(new[name], axis=None), np.sort(old[name], axis=None))


def stored_files_lose_nothing() -> None:
    files = sorted(FILES.glob("*.h5"))
    assert len(files) == 10
    for file in files:
        nd.Solution.read(file).write("again.h5")
        with h5py.File(file) as old, h5py.File("again.h5") as new:
            expect_same_content(old, new)


def main() -> None:
    warnings.simplefilter("ignore", nd.LibraryWarning)  # What gets a warning may change.
    for check in (meshes, curved_meshes, solutions, plots, conditions, free_sides, ergodic_problems,
                  inputs, nonlinear_equations, transports, runs, own_loop, time_and_restarts,
                  errors, stored_results, stored_files_lose_nothing):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            check()


if __name__ == "__main__":
    main()
