"""Computes the sweep's true values with ordinary Galerkin elements in DOLFINx.

    /usr/bin/python3 galerkin.py [NUMBER]... > truth.tsv

Needs python3-dolfinx, and a quarter of an hour for all. Each problem is solved at one resolution
after another, until two in a row agree.
"""

import math
import sys
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, geometry, mesh
from mpi4py import MPI
from petsc4py import PETSc

import meshing
from problems import COUNT, Problem, draw
from shapes import apply, depth
from truth import HEADER, Truth

# The degree, and a factor on all cell sizes.
RESOLUTIONS = {2: ((3, 1.3), (4, 1.0), (4, 0.6), (4, 0.35)),
               3: ((2, 1.0), (3, 1.0), (3, 0.75), (3, 0.55), (4, 1.0))}
PROBE_TOLERANCE = 1e-3
LARGEST_TOLERANCE = 1e-2  # max |u| only scales the errors.
INVERSE_ITERATIONS = 40


def create_mesh(points: Any, cells: Any, cell: Any) -> Any:
    domain = ufl.Mesh(ufl.VectorElement("Lagrange", cell, 1))
    return mesh.create_mesh(MPI.COMM_WORLD, np.array(cells, dtype=np.int64), points, domain)


def layer_width(problem: Problem, c: float) -> float:
    """That of the thinnest layer, in coordinates in which A = I."""
    return 1 / max(problem.peclet / problem.length, math.sqrt(abs(c)), 1)


def graded_triangles(problem: Problem, c: float, scale: float) -> Any:
    """Well shaped where A = I, and graded to every corner and side."""
    root = np.array(problem.root)
    inverse = tuple(tuple(row) for row in np.linalg.inv(root))
    script = meshing.geometry(problem.shape, lambda point: apply(inverse, point))
    count = sum(map(len, problem.shape.rings))
    size = scale * problem.length / 14
    at_sides = min(size, scale * 3 * layer_width(problem, c))
    sources = ((1, f"PointsList = {{1:{count}}}", 1e-4 * scale**2),
               (3, f"CurvesList = {{1:{count}}}; Field[3].NumPointsPerCurve = 1000", at_sides))
    for field, source, smallest in sources:
        script += f"""
            Field[{field}] = Distance; Field[{field}].{source};
            Field[{field + 1}] = Threshold; Field[{field + 1}].InField = {field};
            Field[{field + 1}].SizeMin = {smallest}; Field[{field + 1}].SizeMax = {size};
            Field[{field + 1}].DistMin = {smallest};
            Field[{field + 1}].DistMax = {smallest + size / (0.7 * scale)};"""
    script += """
        Field[5] = Min; Field[5].FieldsList = {2, 4}; Background Field = 5;
        Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeFromPoints = 0;
        Mesh.LcIntegrationPrecision = 1e-4; Mesh.Algorithm = 5;\n"""
    lines = meshing.run_gmsh(script, 2).split("\n")
    nodes = np.loadtxt(lines[lines.index("$Nodes") + 2:lines.index("$EndNodes")])
    cells = np.loadtxt(lines[lines.index("$Elements") + 2:lines.index("$EndElements")], dtype=int)
    return create_mesh(nodes[:, 1:3] @ root.T, np.searchsorted(nodes[:, 0], cells[:, -3:]),
                       ufl.triangle)


def graded_axis(breaks: list[float], layer: float, scale: float) -> Any:
    """Graded to the layers at both ends, and to a re-entrant edge at each break between them."""
    smallest = [layer, *[1e-3] * (len(breaks) - 2), layer]
    ticks = [breaks[0]]
    for start, end in zip(breaks, breaks[1:]):
        x = np.linspace(start, end, 5000)
        sizes = np.min([least + 1.1 * abs(x - at) for at, least in zip(breaks, smallest)], axis=0)
        cells = np.cumsum((x[1] - x[0]) / (scale * np.minimum(sizes, 0.16)))
        ticks += [*np.interp(np.linspace(0, cells[-1], math.ceil(cells[-1]) + 1)[1:-1], cells, x),
                  end]
    return np.array(ticks)


def graded_bricks(problem: Problem, c: float, scale: float) -> Any:
    """For a prism whose sides follow the axes before it is turned."""
    shape = problem.shape
    breaks = [sorted({point[axis] for point in shape.rings[0]}) for axis in (0, 1)]
    widths = layer_width(problem, c) * np.linalg.norm(np.transpose(shape.turn) @ problem.root,
                                                      axis=1)
    x, y, z = (graded_axis(at, min(width, 0.05), scale)
               for at, width in zip([*breaks, [0, shape.height]], widths))
    points = np.array([shape.place((p, q, r)) for p in x for q in y for r in z])
    index = np.arange(len(points)).reshape(len(x), len(y), len(z))
    cells = np.array([index[i:i + 2, j:j + 2, k:k + 2].ravel()
                      for i, j, k in np.ndindex(len(x) - 1, len(y) - 1, len(z) - 1)
                      if depth(shape.rings, (x[i:i + 2].mean(), y[j:j + 2].mean())) > 0])
    used, numbers = np.unique(cells, return_inverse=True)
    return create_mesh(points[used], numbers.reshape(cells.shape), ufl.hexahedron)


class Discretization:
    """The factored operator. `load` and `boundary` hold f and g."""

    def __init__(self, problem: Problem, b: Any, c: float, degree: int, scale: float) -> None:
        self.solver = PETSc.KSP().create(MPI.COMM_WORLD)
        dimension = problem.shape.dimension
        domain = (graded_triangles if dimension == 2 else graded_bricks)(problem, c, scale)
        space = fem.FunctionSpace(domain, ("Lagrange", degree))
        self.load, self.boundary, self.u = (fem.Function(space) for _ in range(3))
        domain.topology.create_connectivity(dimension - 1, dimension)
        facets = mesh.exterior_facet_indices(domain.topology)
        self.conditions = [fem.dirichletbc(
            self.boundary, fem.locate_dofs_topological(space, dimension - 1, facets))]

        diffusion, drift, reaction = (fem.Constant(domain, np.array(value, dtype=float))
                                      for value in (problem.A, b, c))
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        dx = ufl.dx(degree=2 * degree)
        self.left = fem.form((ufl.dot(diffusion * ufl.grad(u), ufl.grad(v))
                              + (ufl.dot(drift, ufl.grad(u)) + reaction * u) * v) * dx)
        self.right = fem.form(self.load * v * dx)
        matrix = fem.petsc.assemble_matrix(self.left, self.conditions)
        matrix.assemble()
        self.solver.setOperators(matrix)
        matrix.destroy()  # The solver holds it.
        self.solver.setType("preonly")
        self.solver.getPC().setType("lu")
        self.solver.getPC().setFactorSolverType("mumps")

    def __del__(self) -> None:
        self.solver.destroy()  # petsc4py would keep the factor until the program ends.

    def solve(self) -> Any:
        vector = fem.petsc.assemble_vector(self.right)
        fem.petsc.apply_lifting(vector, [self.left], [self.conditions])
        fem.petsc.set_bc(vector, self.conditions)
        self.solver.solve(vector, self.u.vector)
        vector.destroy()
        if self.solver.getConvergedReason() < 0:
            raise RuntimeError("the factorization failed")
        return self.u.x.array


def first_eigenvalue(problem: Problem) -> float:
    dimension = problem.shape.dimension
    system = Discretization(problem, np.zeros(dimension), 0, RESOLUTIONS[dimension][0][0], 2.0)
    system.load.x.array[:] = 1
    for _ in range(INVERSE_ITERATIONS):
        u = system.solve()
        eigenvalue = 1 / u.max()
        system.load.x.array[:] = eigenvalue * u
    return float(f"{eigenvalue:.5g}")


def cells_at(domain: Any, points: Any) -> Any:
    tree = geometry.BoundingBoxTree(domain, domain.topology.dim)
    return geometry.compute_colliding_cells(domain, geometry.compute_collisions(tree, points),
                                            points)


def largest_value(u: Any) -> float:
    """Samples the cells around the largest node, since a peak may lie between the nodes."""
    domain = u.function_space.mesh
    node = abs(u.x.array).argmax()
    largest = abs(u.x.array[node])
    for cell in cells_at(domain, u.function_space.tabulate_dof_coordinates()[[node]]).links(0):
        corners = domain.geometry.x[domain.geometry.dofmap.links(cell)]
        points = np.random.default_rng(0).dirichlet([0.3] * len(corners), 500) @ corners
        largest = max(largest, abs(u.eval(points, [cell] * len(points))).max())
    return largest


def solve(problem: Problem, c: float, degree: int, scale: float) -> tuple[float, Any]:
    """max |u|, and u at the probes."""
    system = Discretization(problem, problem.b, c, degree, scale)
    system.load.interpolate(lambda x: problem.f.evaluate(x, np.exp))
    system.boundary.interpolate(lambda x: problem.g.evaluate(x, np.exp))
    system.solve()
    points = np.array([(*probe, 0)[:3] for probe in problem.probes])
    cells = cells_at(system.u.function_space.mesh, points)
    values = system.u.eval(points, [cells.links(i)[0] for i in range(len(points))])
    return largest_value(system.u), values.ravel()


def converged_truth(problem: Problem) -> Truth:
    eigenvalue = first_eigenvalue(problem)
    results = (solve(problem, problem.c(eigenvalue), *resolution)
               for resolution in RESOLUTIONS[problem.shape.dimension])
    previous_largest, previous = next(results)
    for largest, values in results:
        change = abs(values - previous).max() / largest
        if change < PROBE_TOLERANCE and abs(previous_largest / largest - 1) < LARGEST_TOLERANCE:
            return Truth(eigenvalue, change, largest, list(values))
        previous_largest, previous = largest, values
    raise RuntimeError(f"problem {problem.number} has not converged")


def main() -> None:
    print(HEADER, end="")
    for number in map(int, sys.argv[1:]) if sys.argv[1:] else range(COUNT):
        problem = draw(number)
        print(converged_truth(problem).row(problem), flush=True)


if __name__ == "__main__":
    main()
