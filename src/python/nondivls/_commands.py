"""One function for each of the commands of `nondivls`."""

from __future__ import annotations  # so that help() shows the types by their short names

from typing import Any, Callable

from ._context import world
from ._convex import MongeAmpere, Transport
from ._equation import Equation
from ._hjb import HJB
from ._keywords import keywords_of, takes_keywords_of
from ._mesh import Mesh
from ._operation import operation
from ._problem import BOUNDS, OF_NEWTON, Problem
from ._solution import Solution

OF_A_RUN = keywords_of(Equation.solve)
OF_TIME = ("time", "steps", "initial", "events", "resume")


def solve_once(kind: Callable[..., Equation], mesh: Mesh, options: dict[str, Any]) -> Solution:
    of_run = {name: options.pop(name) for name in OF_A_RUN if name in options}
    with kind(mesh, **options) as equation:
        return equation.solve(**of_run)


@operation
@takes_keywords_of(Problem.__init__, Equation.solve, but=["changing_terms"])
def solve(mesh: Mesh, **options: Any) -> Solution:
    """Solves −A:D²u + b·∇u + c u = f. Give `accuracy`, such as 1e-3, unless the mesh is to stay.

    A coefficient is a number, an array, a Solution, a function of x, or a dict of those by groups
    of cells. x has the shape (d, n). A number for `A` multiplies the identity. A function gets
    further arguments by their names: `t`, `tag`, `h`, on the boundary the normal `n`, and `inputs`.
    `terms` is one function that returns (A, b, c, f), in place of those four keywords.

    With `obstacle` or `ceiling`, u stays above or below that, and the equation holds in between.

    A function that takes `u`, `gradient` or `hessian` makes the equation nonlinear: A, b, c and f
    are then its linearization at that iterate, for Newton's method.

    Equation describes the boundary conditions and the method, and Equation.solve accuracy,
    adaptivity, time and output.
    """
    return solve_once(Problem, mesh, options)


@operation
@takes_keywords_of(HJB.__init__, Equation.solve)
def hjb(mesh: Mesh, **options: Any) -> Solution:
    """Finds the best value u of −A:D²u + b·∇u + c u = f that controls can give.

    `minimize=True`, the default, gives the least, such as a cost. `maximize=True` gives the
    greatest, such as a reward or a highest price. `sense` says the same by the residual, whose
    "max" over the controls is zero for the least value, and whose "min" for the greatest.

    A, b, c and f take the controls as parameters, by their names. `controls` has for each name
    either its values, of which all combinations are tried, or a function of x, `u`, `gradient` and
    `hessian` that gives the best one, and so decides what is best. The solution has the cell fields
    "control_NAME". The rest is as in solve().
    """
    return solve_once(HJB, mesh, options)


@operation
@takes_keywords_of(MongeAmpere.__init__, Equation.solve, but=OF_TIME)
def monge_ampere(mesh: Mesh, **options: Any) -> Solution:
    """Solves det D²u = f for a convex u. It needs no guess.

    f may take `u` and `gradient`; its derivatives `df_du` and `df_dgradient` then speed Newton's
    method up. The rest is as in solve().
    """
    return solve_once(MongeAmpere, mesh, options)


@operation
@takes_keywords_of(Transport.__init__, Equation.solve, but=OF_TIME)
def transport(mesh: Mesh, **options: Any) -> Solution:
    """Finds the cheapest map from the density `source` on the mesh to the density `target`.

    That lives on `target_box`, a pair of corners, or on the convex set where `target_shape` is
    negative; a torus needs neither. Both are scaled to the mass 1. The solution has the map(), its
    inverse() and the `cost`, and `accuracy` is that of the map. The rest is as in solve().
    """
    return solve_once(Transport, mesh, options)


@operation
@takes_keywords_of(Problem.__init__, Problem.eigen,
                   but=("f", *BOUNDS, *OF_NEWTON, "changing_terms", "constrained", "ergodic"))
def eigen(mesh: Mesh, **options: Any) -> Solution:
    """Finds the `count` λ of least real part with −A:D²u + b·∇u + c u = λ u, where g is 0.

    The first is real, and is the rate at which the process escapes or is killed in the long run.
    The result is its function, of which probes, integrals and fluxes speak. It has the complex
    `eigenvalues`, their `eigenvalue_errors`, the `eigenfunctions` and their `imaginary_parts`.

    `accuracy` is a share of each eigenvalue's modulus. The `output` u.h5 gets the first function,
    u_2.h5 the second, and u_2_imag.h5 any imaginary part. The rest is as in solve().
    """
    of_run = {name: options.pop(name) for name in keywords_of(Problem.eigen) if name in options}
    with Problem(mesh, **options) as equation:
        named = dict.fromkeys(keyword for keyword, name, found in equation._all_formulas()
                              if name == "g" and not found.is_zero)
        if named:
            equation._context.warn(f"the value g in {' and '.join(named)} plays no part in "
                                   "eigenvalues, and is taken for 0")
        return equation.eigen(**of_run)


def rank() -> int:
    """This process's number under mpirun, from 0. The first call of the package starts MPI."""
    return world().rank


def rank_count() -> int:
    """The number of processes under mpirun, and otherwise 1."""
    return world().size
