"""What test_ranks.py runs under mpirun. It does without mpi4py."""

import gc
import os
import signal
import traceback
import warnings
from typing import Any, Callable

import numpy as np

import nondivls as nd

RANK, IS_LAST = nd.rank(), nd.rank() == nd.rank_count() - 1
MESH = nd.Mesh.box((0, 0), (1, 1), 8)


def failure_of(call: Callable[[], Any]) -> BaseException:
    try:
        call()
    except BaseException as error:
        return error
    raise AssertionError("the call succeeded")


def fails_on_the_last_rank(x: Any) -> float:
    return 1 / (not IS_LAST)


def results_are_right() -> None:
    points, cells = ([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)]) if RANK == 0 else (None, None)
    triangle = nd.Mesh(points, cells, cell_groups={"core": [0]},
                       facet_groups={"floor": lambda x: x[1] == 0})
    for mesh in triangle, triangle.refine(2):  # the first leaves ranks without cells
        v = nd.Solution.interpolate(mesh, lambda x: x[1]**2)
        u = nd.hjb(mesh, controls={"a": [1, 2]}, A={"core": lambda x, a: a}, f=-2, dirichlet=v,
                   neumann={"floor": 0}, output="u.h5")
        own = [[0.1, 0.2 * RANK]] * RANK
        assert np.allclose(nd.Solution.read("u.h5")(own), (0.2 * RANK)**2)
        assert np.all(u.cell_field("control_a") == 1)
        assert (u.plot() is None) == (u.plot("control_a") is None) == (RANK > 0)
    u = nd.solve(MESH, f=1, time=1, steps=20, output="u.xdmf", monitor=lambda u: IS_LAST and
                 u.time > 0.49)
    assert nd.solve(MESH, f=1, time=1, steps=20, output="u.xdmf", resume=True).time_steps == 10
    problem = nd.Problem(MESH, g=1)
    matrix, rhs = problem.assemble()
    assert matrix.shape == (len(rhs), problem.unknowns) and len(rhs) < problem.unknowns


def exceptions_reach_every_rank() -> None:
    def monitor(u: nd.Solution) -> None:
        fails_on_the_last_rank(u)
        u([0.5, 0.5])  # the other ranks go on into a collective call

    calls: list[dict[str, Any]] = [dict(f=fails_on_the_last_rank), dict(g=fails_on_the_last_rank),
                                   dict(f=1, accuracy=1e-3, monitor=monitor),
                                   dict(time=1, steps=2, monitor=monitor, output="v.xdmf")]
    for options in calls:
        error = failure_of(lambda: nd.solve(MESH, **options))
        assert isinstance(error, ZeroDivisionError), error
        assert "in fails_on_the_last_rank" in "".join(traceback.format_exception(error))
    error = failure_of(lambda: nd.solve(MESH, f=lambda x: x if IS_LAST else 1))
    assert "f returned the shape" in str(error)
    error = failure_of(lambda: nd.solve(MESH, f=lambda x: os.kill(os.getpid(), signal.SIGINT)
                                        if IS_LAST else 1))
    assert isinstance(error, KeyboardInterrupt), error
    u = nd.solve(MESH, f=1)
    assert "`inputs`" in str(failure_of(lambda: nd.solve(MESH, f=lambda x: u(x.T))))
    assert "cells has the shape" in str(failure_of(lambda: nd.Mesh([(0, 0)], [0])))


def arguments_that_are_wrong_on_one_rank_fail_on_all() -> None:
    def pick(wrong: Any, right: Any) -> Any:
        return wrong if IS_LAST else right

    def monitor(v: nd.Solution) -> None:
        assert isinstance(failure_of(lambda: v(pick([0.5], [0.5, 0.5]))), nd.ArgumentError)
        assert np.isclose((2 * v)([0.5, 0.5]), 2)
        v(pick([0.5] * 3 if v.time == 1 else [], []))

    u = nd.Solution.interpolate(MESH, lambda x: x[0])
    problem = nd.Problem(MESH, g=1)
    gc.collect()
    u.norm()
    before = len(MESH._context.slots)
    calls: list[tuple[Callable[[], Any], str]] = [
        (lambda: u(pick([[1, 2, 3]], [[0.5, 0.5]])), "points has the shape"),
        (lambda: u.hessian(pick("a", [])), "real numbers"),
        (lambda: u.norm(pick("no", "u")), "norm must be"),
        (lambda: u.transfer(degree=pick(1.5, 1)), "integer"),
        (lambda: u.write(pick(None, "w.h5")), "NoneType"),
        (lambda: u.plot(cmap="none such"), "none such"),
        (lambda: u + pick(None, u), "unsupported operand"),
        (lambda: u / pick(0, 1), "division"),
        (lambda: nd.Mesh.box((0, 0), pick((1,), (1, 1)), 2), "two corners"),
        (lambda: MESH.curve(lambda x: x[0], pick(9, 1)), "no group"),
        (lambda: nd.solve(pick(None, MESH)), "must be a Mesh"),
        (lambda: nd.solve(MESH, **pick({"no": 1}, {})), "takes no"),
        (lambda: nd.solve(MESH, A=pick([1, 2], 1)), "A has the shape"),
        (lambda: problem.solve(guess=pick("a", 0)), "real numbers"),
        (lambda: problem.solve(accuracy=pick(-1, 0.1)), "must be positive"),
        (lambda: problem.solution_from(pick([[1]], [1])), "must be a vector"),
        (lambda: problem.update(g=2, f=pick("a", 0)), "real numbers"),
        (lambda: nd.solve(MESH, g=1, initial=1, time=1, steps=2, monitor=monitor), "shape (3,)")]
    for call, words in calls:
        assert words in str(failure_of(call)), words
        assert np.isclose(u([0.1 * RANK, 0.5]), 0.1 * RANK)
        assert len(set(MESH._context.gather(next(MESH._context.serials)))) == 1, words
    gc.collect()
    u.norm()
    assert len(MESH._context.slots) == before
    assert np.isclose(problem.solve()([0.5, 0.5]), 1)


def warnings_are_printed_once_and_raised_everywhere() -> None:
    assert nd.solve(MESH, c=-19, f=1).doubtful
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert isinstance(failure_of(lambda: nd.solve(MESH, c=-19, f=1)), nd.DoubtfulWarning)


def garbage_goes_once_all_have_dropped_it() -> None:
    gc.collect()
    nd.solve(MESH)
    before = len(MESH._context.slots)
    gc.disable()
    for step in range(12):
        cycle: list[Any] = [nd.Problem(MESH.refine(), f=1, solver="direct")]
        cycle += [cycle, cycle[0].solve()]
        if step % 3 == RANK:
            cycle[0].close()
        if step % (2 + RANK) == 0:
            gc.collect()
    del cycle
    if RANK == 0:
        gc.collect()
    nd.solve(MESH)
    assert len(MESH._context.slots) > before
    gc.collect()
    nd.solve(MESH)
    assert len(MESH._context.slots) == before
    gc.enable()


signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("default", nd.DoubtfulWarning)
results_are_right()
exceptions_reach_every_rank()
arguments_that_are_wrong_on_one_rank_fail_on_all()
warnings_are_printed_once_and_raised_everywhere()
garbage_goes_once_all_have_dropped_it()
print("all passed")
