"""Every test runs in an empty folder, and any warning of the library fails it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Callable

import pytest

import nondivls as nd

os.environ["MPLBACKEND"] = "agg"
os.environ["MPIEXEC_TIMEOUT"] = "120"


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def square() -> nd.Mesh:
    return nd.Mesh.box((0, 0), (1, 1), cells=8)


@pytest.fixture
def mesh_files() -> None:
    shutil.copy(Path(os.environ["BUILD_DIR"], "examples/hole.msh"), "hole.msh")
    shutil.copy(Path(os.environ["MESH_DIR"], "disk.msh"), "disc.msh")


@pytest.fixture
def python() -> Callable[..., str]:
    """Runs another interpreter, on several ranks if asked, and gives all that it printed."""
    def run(*words: object, ranks: int = 1, status: int = 0) -> str:
        launcher = [os.environ["MPIEXEC"], "-n", ranks] if ranks > 1 else []
        done = subprocess.run([str(word) for word in (*launcher, sys.executable, *words)],
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert done.returncode == status, done.stdout
        return done.stdout
    return run
