"""Programs under mpirun, and beside mpi4py and petsc4py."""

from pathlib import Path
from typing import Callable

import pytest

Python = Callable[..., str]

SOLVE = "u = nd.solve(nd.Mesh.box((0, 0), (1, 1), 4), g=1); assert abs(u([0.5, 0.5]) - 1) < 1e-6"
MPI4PY = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2"
PETSC4PY = "from petsc4py import PETSc; v = PETSc.Vec().createMPI(4); v.set(1); assert v.sum() == 4"


@pytest.mark.parametrize("ranks", [2, 3])
def test_program_on_ranks(python: Python, ranks: int) -> None:
    printed = python(Path(__file__).with_name("on_ranks.py"), ranks=ranks)
    assert printed.count("DoubtfulWarning") == 1 and printed.count("all passed") == ranks


@pytest.mark.parametrize("lines", [
    [MPI4PY, "import nondivls as nd", SOLVE, PETSC4PY], ["import nondivls as nd", PETSC4PY, SOLVE],
    [PETSC4PY, MPI4PY, "import nondivls as nd", SOLVE],
    ["import nondivls as nd", SOLVE, MPI4PY, PETSC4PY, SOLVE]])
def test_any_order_of_imports(python: Python, lines: list[str]) -> None:
    assert python("-W", "ignore", "-c", "\n".join(lines), ranks=2) == ""


def test_eigenvalues_beside_petsc4py(python: Python) -> None:
    assert python("-c", f"""if True:
        {PETSC4PY}
        import nondivls as nd
        try:
            u = nd.eigen(nd.Mesh.box(0, 3.141592653589793, 64), count=2)
            assert abs(u.eigenvalues - [1, 4]).max() < 1e-5
        except nd.ArgumentError as error:
            assert "no SLEPc" in str(error)
        {PETSC4PY}""", ranks=2) == ""


def test_communicators(python: Python) -> None:
    assert python("-c", f"""if True:
        import nondivls as nd
        {MPI4PY}
        rank = MPI.COMM_WORLD.rank
        for comm in MPI.COMM_SELF, MPI.COMM_WORLD.Split(rank):
            mesh = nd.Mesh.box((0, 0), (1, 1), 2 + rank, comm=comm)
            assert len(mesh.cells) == mesh.cell_count == 2 * (2 + rank)**2
            for _ in range(1 + rank):
                assert abs(nd.solve(mesh, g=rank)([0.5, 0.5]) - rank) < 1e-6
        {SOLVE}""", ranks=2) == ""


def test_a_rank_that_exits_does_not_hang_the_others(python: Python) -> None:
    printed = python("-c", f"""if True:
        import nondivls as nd
        {SOLVE}
        if nd.rank() == 0:
            u.plot()""", ranks=2, status=1)
    assert "rank 1 has exited" in printed
