"""A method for u alone in DOLFINx, on one core. It finds a continuous u_h with

    −Σ_K ∫ (A:D²u_h) v + Σ_F ∫ n·{A} [∇u_h] v = ∫ f v

for all v, where {A} is the mean and [∇u_h] the jump across an inner facet F. The system is not
symmetric. For each line of input it prints one line of JSON, or null if the solver fails:

    sign|crossing|degenerate DIMENSION CELLS_A_SIDE DEGREE mumps|hypre|gamg

Compiling the forms is not timed.
"""
import json
import logging
import sys
import time
from typing import Any, Optional

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

from peer import equation, exact, mesh_maker


def boundary_condition(problem: str, space: Any) -> Any:
    topology = space.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    nodes = fem.locate_dofs_topological(space, topology.dim - 1,
                                        mesh.exterior_facet_indices(topology))
    g = fem.Function(space)
    if problem == "degenerate":
        g.interpolate(lambda x: exact(problem, x, topology.dim, np))
    return fem.dirichletbc(g, nodes)


def compile_forms(problem: str, space: Any, degree: int) -> tuple[Any, Any]:
    domain = space.mesh
    x, normal = ufl.SpatialCoordinate(domain), ufl.FacetNormal(domain)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    matrix, f = equation(problem, x, domain.topology.dim)
    # Just inside each cell, since A may jump at the facet.
    inner_matrix = equation(problem, x - 1e-12 * normal, domain.topology.dim)[0]
    flux = ufl.dot(normal("+"), ufl.avg(inner_matrix) * ufl.jump(ufl.grad(u)))
    dx = ufl.dx(degree=2 * degree, scheme="Xiao-Gimbutas")
    bilinear = (-ufl.inner(matrix, ufl.grad(ufl.grad(u))) * v * dx
                + flux * v("+") * ufl.dS(degree=2 * degree - 1))
    load = fem.Constant(domain, 0.0) if problem == "degenerate" else f
    return fem.form(bilinear), fem.form(load * v * dx)


def solve(bilinear: Any, linear: Any, condition: Any, solver: str, solution: Any) -> bool:
    matrix = fem.petsc.assemble_matrix(bilinear, [condition])
    matrix.assemble()
    rhs = fem.petsc.assemble_vector(linear)
    if condition.value.x.array.any():
        fem.petsc.apply_lifting(rhs, [bilinear], [[condition]])
    fem.petsc.set_bc(rhs, [condition])
    ksp = PETSc.KSP().create(MPI.COMM_WORLD)
    ksp.setOperators(matrix)
    ksp.setType("preonly" if solver == "mumps" else "gmres")
    ksp.pc.setType("lu" if solver == "mumps" else solver)
    ksp.pc.setFactorSolverType("mumps")
    ksp.setTolerances(rtol=1e-8, max_it=300)
    ksp.solve(rhs, solution.vector)
    return bool(ksp.getConvergedReason() > 0)


def run(problem: str, dimension: int, side: str, degree: int,
        solver: str) -> Optional[dict[str, Any]]:
    start = time.perf_counter()
    domain = mesh_maker(problem, dimension, side)()
    space = fem.FunctionSpace(domain, ("Lagrange", degree))
    condition = boundary_condition(problem, space)
    seconds = time.perf_counter() - start
    bilinear, linear = compile_forms(problem, space, degree)
    start = time.perf_counter()
    solution = fem.Function(space)
    if not solve(bilinear, linear, condition, solver, solution):
        return None
    seconds += time.perf_counter() - start
    error = exact(problem, ufl.SpatialCoordinate(domain), dimension, ufl) - solution
    square = fem.assemble_scalar(fem.form(error**2 * ufl.dx(degree=2 * degree + 2)))
    return {"solver": solver, "total_s": seconds, "error_u": abs(square) ** 0.5}


def main() -> None:
    logging.disable(logging.WARNING)  # the form compiler is talkative
    for line in sys.stdin:
        problem, dimension, side, degree, solver = line.split()
        print(json.dumps(run(problem, int(dimension), side, int(degree), solver)), flush=True)


if __name__ == "__main__":
    main()
