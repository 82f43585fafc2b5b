"""What test_pickles.py runs in an interpreter of its own, alone and under mpirun."""

import copy
import multiprocessing
import pickle
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, Callable

import nondivls as nd

CENTRE, PEAK = [0.5, 0.5], 0.0736713  # of −Δu = 1 on the unit square, from its Fourier series


def square(**options: Any) -> nd.Mesh:
    return nd.Mesh.box((0, 0), (1, 1), 8, **options)


def solve(mesh: Any, f: float) -> nd.Solution:
    return nd.solve(mesh or square(), f=f, degree=3, probes=[CENTRE])


def is_right(u: nd.Solution, f: float) -> bool:
    return abs(u(CENTRE) - f * PEAK) < 1e-4 * f


def warns() -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nd.solve(square(), A=1e-4, b=(1, 0), f=1)
    return bool(caught)


def refusal_of(call: Callable[[], Any]) -> str:
    try:
        call()
    except nd.Error as error:
        return str(error)
    raise AssertionError("the call succeeded")


def pools() -> None:
    fork, spawn = map(multiprocessing.get_context, ("fork", "spawn"))
    with fork.Pool(2) as pool:  # before this process has started MPI
        u, v = pool.starmap(solve, [(None, 1), (None, 2)])
        assert pool.apply(is_right, (v, 2))
    assert is_right(u + v, 3)
    mesh = square()
    assert is_right(solve(mesh, 1), 1)
    with fork.Pool(2, maxtasksperchild=1) as pool:  # it forks while another thread pickles
        found = pool.starmap(solve, [(mesh, f) for f in range(1, 7)], chunksize=1)
        assert is_right(sum(found[1:], found[0]), 21)
        assert "degree" in refusal_of(lambda: pool.apply(nd.solve, (mesh,), {"degree": 9}))
    with ProcessPoolExecutor(1, spawn) as executor:
        assert is_right(executor.submit(solve, mesh, 2).result() - u, 1)

    def monitor(u: nd.Solution) -> bool:
        with fork.Pool(1) as pool:
            assert pool.apply(warns)
        return True

    nd.solve(mesh, time=1, steps=1, monitor=monitor)


def ranks() -> None:
    from mpi4py import MPI
    rank, mesh = nd.rank(), square()
    u = solve(mesh, 1)
    kept = [copy.deepcopy(u)] if rank == 0 else []  # one rank may copy, and be refused, alone
    if rank == 0:
        assert "spread over 2 ranks" in refusal_of(lambda: pickle.dumps(u))
    v = copy.copy(u)
    u.set_cell_field("mine", mesh.tags)
    u.close()
    assert is_right(v, 1) and all("no cell field" in refusal_of(lambda: each.cell_field("mine"))
                                  for each in (v, *kept))

    own = solve(square(comm=MPI.COMM_SELF), 1 + rank)
    if found := MPI.COMM_WORLD.gather(own):
        assert is_right(found[0] + found[1] + own, 4)
    loaded = pickle.loads(pickle.dumps(own))
    assert "context" in refusal_of(lambda: nd.solve(mesh, f=loaded))

    if rank == 0:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            for task in (solve, (None, 1)), (is_right, (own, 1)):
                assert "forked from one of several ranks" in refusal_of(lambda: pool.apply(*task))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
            assert is_right(executor.submit(solve, own.mesh, 2).result(), 2)
    assert is_right(solve(mesh, 3), 3)


if __name__ == "__main__":
    {"pools": pools, "ranks": ranks}[sys.argv[1]]()
    print("all passed")
