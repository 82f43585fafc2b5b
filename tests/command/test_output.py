"""Opens the output with other people's readers, and reads it as docs/file-format.md says."""

import collections
import itertools
import math
import os
import shutil
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

import h5py
import meshio
import numpy as np

MASK = 2**64 - 1


def mix(x: int) -> int:
    x = (x + 0x9E3779B97F4A7C15) & MASK
    x = ((x ^ (x >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    x = ((x ^ (x >> 27)) * 0x94D049BB133111EB) & MASK
    return x ^ (x >> 31)


class Output(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)

    def solve(self, ranks: int, output: Path, *arguments: str) -> None:
        """The solution is x^3 + y, and the one that is called exact is larger by 1."""
        subprocess.run([os.environ["MPIEXEC"], "-n", str(ranks), os.environ["NONDIVLS"], "solve",
                        "--degree=3", "--solver=direct", "--f=-6*x", "--g=x^3+y", "--exact=x^3+y+1",
                        "--output", str(output), *arguments],
                       check=True, stdout=subprocess.DEVNULL, timeout=300)

    def test_meshio_opens_moved_files_with_odd_names(self) -> None:
        for d, ranks, name in ((2, 3, "Résumé & <1>"), (3, 2, " a b")):
            (self.folder / "old").mkdir()
            source = f"{os.environ['MESH_DIR']}/two_materials_{d}d.msh"
            self.solve(ranks, self.folder / "old" / f"{name}.h5", "--mesh", source)
            moved = (self.folder / "old").rename(self.folder / f"new {d}")
            self.assertEqual(len(list(moved.iterdir())), 2)
            mesh, original = meshio.read(moved / f"{name}.xdmf"), meshio.read(source)
            kind = "triangle" if d == 2 else "tetra"
            cells = mesh.cells_dict[kind]
            self.assertEqual(len(cells), 3**d * len(original.cells_dict[kind]))
            edges = mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]]
            self.assertGreater(np.linalg.det(edges).min(), 0)

            x, y = mesh.points.T[:2]
            sigma = np.stack([3 * x**2, 1 + 0 * x, 0 * x], axis=1)
            np.testing.assert_allclose(mesh.point_data["u"], x**3 + y, atol=1e-8)
            np.testing.assert_allclose(mesh.point_data["sigma"], sigma, atol=1e-7)
            np.testing.assert_allclose(mesh.point_data["error"], 1, atol=1e-8)
            self.assertEqual(mesh.cell_data["estimator"][0].shape, (len(cells),))
            self.assertEqual(set(mesh.cell_data["rank"][0]), set(range(ranks)))
            self.assertEqual(sorted(mesh.cell_data["tag"][0]),
                             sorted(original.cell_data_dict["gmsh:physical"][kind].repeat(3**d)))

    def run_command(self, *arguments: str, ranks: int = 1) -> subprocess.CompletedProcess[str]:
        launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        return subprocess.run([*launcher, os.environ["NONDIVLS"], "solve", *arguments],
                              cwd=self.folder, capture_output=True, text=True, timeout=300)

    def test_viewers_see_the_peak_between_the_vertices(self) -> None:
        self.run_command("--box=0,0:1,1", "--cells=3", "--degree=6", "--output=u.h5",
                         "--f=2*pi^2*sin(pi*x)*sin(pi*y)").check_returncode()
        self.assertAlmostEqual(meshio.read(self.folder / "u.xdmf").point_data["u"].max(), 1, 4)

    def expect_tiling(self, mesh: meshio.Mesh, d: int, k: int) -> None:
        """The pieces fill the unit box of 2 layers, fit, and lie in their cells."""
        pieces, n = mesh.cells[0].data, 2 * k
        self.assertEqual(len(np.unique(pieces)), (n + 1)**d)
        self.assertEqual(len(mesh.points), (n + 1)**d)
        corners = mesh.points[pieces]
        np.testing.assert_allclose(np.linalg.det(corners[:, 1:] - corners[:, :1]), n**-d)
        sides = collections.Counter(side for piece in np.sort(pieces).tolist()
                                    for side in itertools.combinations(piece, d))
        self.assertEqual(len(pieces), math.factorial(d) * n**d)
        self.assertEqual(max(sides.values()), 2)
        self.assertEqual(list(sides.values()).count(1), 2 * math.factorial(d) * n**(d - 1))
        parents = mesh.cell_data["cell"][0] if k > 1 else np.arange(len(pieces))
        with h5py.File(self.folder / "u.h5") as file:
            cells = file["mesh/coordinates"][()][file["mesh/cells"][()]]
            for name in ("estimator", "rank"):
                np.testing.assert_array_equal(mesh.cell_data[name][0],
                                              file["cell_fields"][name][()][parents])
        centres = np.zeros((len(cells), d))
        np.add.at(centres, parents, corners.mean(axis=1) / k**d)
        np.testing.assert_allclose(centres, cells.mean(axis=1))

    def test_viewers_get_every_node_at_every_degree(self) -> None:
        for d, k in itertools.product((2, 3), range(1, 7)):
            with self.subTest(d=d, k=k):
                u = f"((x + 2*y + z) / 4)^{k}"
                f = f"-{k * (k - 1) * (d + 3) / 16} * ((x + 2*y + z) / 4)^{max(k - 2, 0)}"
                self.run_command("--box=0,0:1,1" if d == 2 else "--box=0,0,0:1,1,1", "--cells=2",
                                 f"--degree={k}", f"--f={f}", f"--g={u}", f"--exact={u} + x",
                                 "--rtol=1e-11", "--output=u.h5",
                                 ranks=1 + (d + k) % 3).check_returncode()
                mesh = meshio.read(self.folder / "u.xdmf")
                self.expect_tiling(mesh, d, k)
                slope = np.array([1, 2, d - 2]) / 4
                s = mesh.points @ slope[:d]
                np.testing.assert_allclose(mesh.point_data["u"], s**k, atol=1e-7)
                np.testing.assert_allclose(mesh.point_data["sigma"],
                                           np.outer(k * s**(k - 1), slope), atol=1e-6)
                np.testing.assert_allclose(mesh.point_data["error"], mesh.points[:, 0], atol=1e-7)

    def test_an_ending_of_another_format_gets_a_warning(self) -> None:
        run = self.run_command("--box=0,0:1,1", "--cells=2", "--output=o.vtu")
        self.assertEqual(run.returncode, 0)
        self.assertRegex(run.stderr, "o.vtu is an HDF5 file.* o.vtu.xdmf")
        self.assertEqual(len(meshio.read(self.folder / "o.vtu.xdmf").points), 25)

    @unittest.skipIf("HDF5_USE_FILE_LOCKING" in os.environ, "the environment may turn locks off")
    def test_a_file_that_is_held_open_is_not_called_damaged(self) -> None:
        self.solve(1, self.folder / "u.h5", "--box=0,0:1,1", "--cells=2")
        with h5py.File(self.folder / "u.h5", "r+", locking=True):
            run = self.run_command("--mesh=u.h5", ranks=2)
        self.assertEqual(run.returncode, 2)
        self.assertIn("cannot read u.h5: another program holds it open", run.stderr)
        with h5py.File(self.folder / "u.h5", "r"):
            self.run_command("--mesh=u.h5").check_returncode()

    def test_the_documented_format(self) -> None:
        self.solve(3, self.folder / "u.h5", "--box=0,0,0:1,2,3", "--cells=1")
        with h5py.File(self.folder / "u.h5") as file:
            self.assertEqual([file.attrs[key] for key in ("format", "format_version", "degree")],
                             [b"nondivls", 1, 3])
            self.assertEqual(sorted(file["mesh/partition"]), [0, 0, 6])
            corners = file["mesh/coordinates"][()][file["mesh/cells"][()]]
            corners = np.array([sorted(map(tuple, cell)) for cell in corners])
            nodes = file["solution/u_nodes"][()] / 3 @ corners
            np.testing.assert_allclose(file["solution/u"], nodes[..., 0]**3 + nodes[..., 1],
                                       atol=1e-8)
            nodes = file["solution/sigma_nodes"][()] / 2 @ corners
            np.testing.assert_allclose(file["solution/sigma"][:, ::3], 3 * nodes[..., 0]**2,
                                       atol=1e-7)
            for cell, v in itertools.product(range(6), range(4)):
                label = file["mesh/facet_labels"][cell, v]
                start, end = file["groups/label_offsets"][label:label + 2]
                is_on_top = bool(np.all(np.delete(corners[cell], v, axis=0)[:, 2] == 3))
                self.assertEqual(list(file["groups/label_tags"][start:end]) == [6], is_on_top)
                self.assertEqual(file["mesh/boundary"][cell] >> v & 1, end - start)
            for name, kind in (("solution/u", np.float64), ("mesh/facet_labels", np.int64)):
                words = file[name][()].astype(kind).view(np.uint64).ravel()
                checksum = sum(mix(mix(i) ^ int(word)) for i, word in enumerate(words)) & MASK
                self.assertEqual(int(file[name].attrs["checksum"]), checksum)

    def test_a_kill_during_a_write_leaves_the_last_files(self) -> None:
        self.solve(1, self.folder / "u.h5", "--box=0,0:1,1", "--cells=2")
        for _ in range(5):  # a busy machine may miss the moment
            before = {path: path.read_bytes() for path in self.folder.iterdir()}
            with subprocess.Popen([os.environ["NONDIVLS"], "solve", "--box=0,0:1,1", "--cells=150",
                                   "--output=u.h5"], cwd=self.folder,
                                  stdout=subprocess.DEVNULL) as run:
                while run.poll() is None and not any(self.folder.glob("*.partial")):
                    time.sleep(0.0005)
                run.send_signal(signal.SIGKILL)
            if any(self.folder.glob("*-0.partial")):
                break
        self.assertTrue(any(self.folder.glob("*-0.partial")))
        self.assertTrue(all(path.read_bytes() == old for path, old in before.items()))


if __name__ == "__main__":
    unittest.main()
