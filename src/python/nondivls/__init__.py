"""Elliptic equations in non-divergence form, by adaptive least-squares finite elements.

    import nondivls as nd

    mesh = nd.Mesh.box((0, 0), (1, 1), cells=8)
    u = nd.solve(mesh, A=lambda x: [[1 + x[0], 0], [0, 1]], f=1, accuracy=1e-3)
    u([0.5, 0.5])

solve, hjb, monge_ampere, transport and density each solve once. Problem, HJB, MongeAmpere,
Transport and Density keep their set-up for a loop. eigen finds eigenvalues.
"""

from . import _library
from ._batch import State
from ._commands import eigen, hjb, monge_ampere, rank, rank_count, solve, transport
from ._convex import MongeAmpere, Transport
from ._coupled import Member, coupled
from ._density import Density, density
from ._equation import Equation
from ._errors import (ArgumentError, CallbackError, ConvergenceError, DataError, DependencyError,
                      DoubtfulWarning, Error, FileError, FormatError, LibraryWarning, LimitError,
                      MeshError, OutOfMemoryError, SingularError)
from ._hjb import HJB
from ._mesh import Mesh
from ._nonlinear import Nonlinear, nonlinear
from ._problem import Problem
from ._solution import Solution
from ._table import Table

__version__ = _library.text(_library.lib.ndls_version())

__all__ = [
    "solve", "hjb", "monge_ampere", "transport", "rank", "rank_count",
    "Mesh", "Solution", "State", "Equation", "Problem", "HJB", "MongeAmpere", "Transport",
    "Table", "density", "Density", "eigen", "coupled", "Member", "nonlinear", "Nonlinear",
    "Error", "ArgumentError", "CallbackError", "ConvergenceError", "DataError", "DependencyError",
    "FileError", "FormatError", "LimitError", "MeshError", "OutOfMemoryError", "SingularError",
    "LibraryWarning", "DoubtfulWarning",
]

for _name in __all__:  # so that tracebacks and help() show the public names
    globals()[_name].__module__ = __name__
