"""The library's method in DOLFINx, on one core. Prints one line of JSON, as bench/solve does.

    peer.py sign|degenerate DIMENSION CELLS_A_SIDE|FILE.msh DEGREE mumps|cholmod|gamg|hypre

Compiling the forms and parsing a mesh file are not timed. It prints "started" on standard error
when the timed run begins.
"""
import json
import resource
import sys
import time
from typing import Any, Callable

import meshio
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc


def mesh_maker(problem: str, dimension: int, source: str) -> Callable[[], Any]:
    if source.isdigit():
        corners = [np.full(dimension, 0.0 if problem == "degenerate" else -1.0), np.ones(dimension)]
        create = mesh.create_rectangle if dimension == 2 else mesh.create_box
        return lambda: create(MPI.COMM_WORLD, corners, [int(source)] * dimension)
    data = meshio.read(source, "gmsh")
    cells = data.get_cells_type("triangle" if dimension == 2 else "tetra").astype(np.int64)
    shape = ufl.triangle if dimension == 2 else ufl.tetrahedron
    domain = ufl.Mesh(ufl.VectorElement("Lagrange", shape, 1))
    return lambda: mesh.create_mesh(MPI.COMM_WORLD, cells, data.points[:, :dimension], domain)


def exact(problem: str, x: Any, dimension: int, functions: Any) -> Any:
    """u, with `functions` being either numpy or ufl."""
    if problem == "degenerate":
        return abs(x[0]) ** (4 / 3) - abs(x[1]) ** (4 / 3)
    u = functions.exp(x[0] / 2)
    for i in range(dimension):
        u = u * functions.sin(np.pi * x[i])
    return u


def equation(problem: str, x: Any, dimension: int) -> tuple[Any, Any]:
    """A and f."""
    if problem == "degenerate":
        direction = ufl.as_vector([x[0] ** (1 / 3), -x[1] ** (1 / 3)])
        return ufl.outer(direction, direction), 0
    axes = range(dimension)
    side = ufl.sign(ufl.dot(x, x) - 0.4)
    matrix = ufl.as_matrix([[dimension if i == j else side if problem == "crossing"
                             else ufl.sign(x[i] * x[j]) for j in axes] for i in axes])
    return matrix, -ufl.inner(matrix, ufl.grad(ufl.grad(exact(problem, x, dimension, ufl))))


def create_space(domain: Any, degree: int) -> Any:
    scalar = ufl.FiniteElement("Lagrange", domain.ufl_cell(), degree, variant="equispaced")
    slope = ufl.FiniteElement("Lagrange", domain.ufl_cell(), max(degree - 1, 1),
                              variant="equispaced")
    return fem.FunctionSpace(domain, ufl.MixedElement([scalar, ufl.VectorElement(slope)]))


def boundary_condition(problem: str, space: Any, is_box: bool) -> Any:
    topology = space.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    facets = mesh.exterior_facet_indices(topology)
    if problem == "sign" and is_box:  # g = 0 is cheaper
        nodes = fem.locate_dofs_topological(space.sub(0), topology.dim - 1, facets)
        return fem.dirichletbc(0.0, nodes, space.sub(0))
    scalars = space.sub(0).collapse()[0]
    g = fem.Function(scalars)
    g.interpolate(lambda x: exact(problem, x, topology.dim, np))
    nodes = fem.locate_dofs_topological((space.sub(0), scalars), topology.dim - 1, facets)
    return fem.dirichletbc(g, nodes, space.sub(0))


def compile_forms(problem: str, space: Any, degree: int) -> tuple[Any, Any]:
    domain = space.mesh
    matrix, f = equation(problem, ufl.SpatialCoordinate(domain), domain.topology.dim)
    length = ufl.CellDiameter(domain) if degree > 1 else 1 if problem == "sign" else 0.5
    weight = length * ufl.tr(matrix) / ufl.inner(matrix, matrix)
    u, sigma = ufl.TrialFunctions(space)
    v, tau = ufl.TestFunctions(space)
    tested = weight**2 * ufl.inner(matrix, ufl.grad(tau))
    # The default rule of degree 4 on tetrahedra has points on the edges, where A jumps.
    dx = ufl.dx(degree=2 * degree, scheme="Xiao-Gimbutas")
    gap = ufl.inner(sigma - ufl.grad(u), tau - ufl.grad(v))
    load = -f * tested if problem == "sign" else fem.Constant(domain, 0.0) * v
    return fem.form((ufl.inner(matrix, ufl.grad(sigma)) * tested + gap) * dx), fem.form(load * dx)


def assemble(bilinear: Any, linear: Any, condition: Any, lift: bool) -> tuple[Any, Any]:
    matrix = fem.petsc.assemble_matrix(bilinear, [condition])
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    rhs = fem.petsc.assemble_vector(linear)
    if lift:
        fem.petsc.apply_lifting(rhs, [bilinear], [[condition]])
    fem.petsc.set_bc(rhs, [condition])
    return matrix, rhs


def solve(matrix: Any, rhs: Any, solver: str, solution: Any) -> int:
    ksp = PETSc.KSP().create(MPI.COMM_WORLD)
    ksp.setOperators(matrix)
    if solver in ("mumps", "cholmod"):
        ksp.setType("preonly")
        ksp.pc.setType("cholesky")
        ksp.pc.setFactorSolverType(solver)
    else:
        ksp.setType("cg")
        ksp.pc.setType(solver)
        ksp.setNormType(PETSc.KSP.NormType.NORM_NATURAL)
        ksp.setTolerances(rtol=1e-8, max_it=5000)
    ksp.solve(rhs, solution.vector)
    if ksp.getConvergedReason() < 0:
        sys.exit(f"{solver} failed with reason {ksp.getConvergedReason()}")
    return int(ksp.its)


def run(problem: str, make_mesh: Callable[[], Any], is_box: bool, degree: int,
        solver: str) -> dict[str, Any]:
    start = time.perf_counter()
    domain = make_mesh()
    space = create_space(domain, degree)
    condition = boundary_condition(problem, space, is_box)
    mesh_seconds = time.perf_counter() - start
    bilinear, linear = compile_forms(problem, space, degree)
    start = time.perf_counter()
    matrix, rhs = assemble(bilinear, linear, condition, problem != "sign" or not is_box)
    assembled = time.perf_counter()
    solution = fem.Function(space)
    iterations = solve(matrix, rhs, solver, solution)
    solved = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    error = exact(problem, ufl.SpatialCoordinate(domain), domain.topology.dim, ufl) - solution[0]
    measure = ufl.dx(degree=2 * degree + (4 if degree <= 2 else 2))
    return {"solver": solver, "iterations": iterations, "peak_mb": peak,
            "error_u": fem.assemble_scalar(fem.form(error**2 * measure)) ** 0.5,
            "total_s": mesh_seconds + solved - start, "mesh_s": mesh_seconds,
            "assembly_s": assembled - start, "solve_s": solved - assembled}


def main() -> None:
    problem, dimension, source, degree, solver = sys.argv[1:]
    # A tiny run first, so that every form and element is compiled.
    run(problem, mesh_maker(problem, int(dimension), "2"), source.isdigit(), int(degree), "mumps")
    make_mesh = mesh_maker(problem, int(dimension), source)
    print("started", file=sys.stderr, flush=True)
    print(json.dumps(run(problem, make_mesh, source.isdigit(), int(degree), solver)))


if __name__ == "__main__":
    main()
