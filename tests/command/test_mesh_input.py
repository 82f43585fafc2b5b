"""Meshes as Gmsh and other programs leave them, and what the command says of each."""

import bz2
import gzip
import json
import lzma
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

MESHES = Path(__file__).resolve().parents[1] / "meshes"
HALVES = "Rectangle(1) = {0, 0, 0, 0.5, 1}; Rectangle(2) = {0.5, 0, 0, 0.5, 1}; Coherence;"
CUBE = "Box(1) = {0, 0, 0, 1, 1, 1};"
BRICKS = CUBE + "Box(2) = {1, 0, 0, 1, 1, 1}; Coherence;"


class MeshInput(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)

    def call(self, *words: str, status: int = 0) -> subprocess.CompletedProcess[str]:
        done = subprocess.run(words, text=True, cwd=self.folder, capture_output=True, timeout=300)
        self.assertEqual(done.returncode, status, f"{words}\n{done.stdout}{done.stderr}")
        return done

    def mesh(self, geometry: str, flags: str = "", name: str = "a.msh") -> str:
        (self.folder / "a.geo").write_text(f'SetFactory("OpenCASCADE");\n{geometry}\n')
        self.call("gmsh", "-3", "-clmax", "0.4", "a.geo", "-o", name, *flags.split())
        return name

    def solve(self, line: str, warning: str | None = None, ranks: int = 1) -> Any:
        """Expects this one warning, or none."""
        launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        done = self.call(*launcher, os.environ["NONDIVLS"], "solve", "--json", "--mesh",
                         *shlex.split(line))
        self.assertRegex(done.stderr, rf"\Anondivls: warning: .*{warning}.*\n\Z" if warning
                         else r"\A\Z")
        return json.loads(done.stdout) | {"warning": done.stderr}

    def refusal(self, name: str) -> str:
        return self.call(os.environ["NONDIVLS"], "solve", "--mesh", name, status=2).stderr

    def test_a_piece_of_a_split_mesh_is_refused(self) -> None:
        for geometry, flags in ((HALVES, ""), (HALVES, "-part_no_topo"), (BRICKS, "-bin"),
                                (HALVES + "Physical Surface(1) = {1, 2};", "-format msh22"),
                                (BRICKS, "-part_ghosts -format msh22 -bin")):
            self.mesh(geometry, f"-part 3 -part_split {flags}")
            for piece in (1, 3):
                self.assertRegex(self.refusal(f"a_{piece}.msh"), f"piece {piece} .* -part_split")

    def test_a_piece_that_was_renamed(self) -> None:
        for flags, is_sure in (("", True), ("-part_no_topo -part_ghosts", True),
                               ("-part_no_topo", False), ("-format msh22", False)):
            self.mesh(HALVES + "Physical Surface(1) = {1, 2};", f"-part 2 -part_split {flags}")
            (self.folder / "a_1.msh").rename(self.folder / "b.msh")
            # Newer versions of Gmsh list the surfaces of the second piece too.
            second = r"(?sm)^\$PartitionedEntities.*^\d+ 2 \d 1 2 .*^\$EndPartitionedEntities"
            if is_sure or re.search(second, (self.folder / "b.msh").read_text()):
                self.assertIn("only the piece 1", self.refusal("b.msh"))
            else:
                self.solve("b.msh", "partition 1 alone.* -part_split")

    def test_partitions_in_one_file_are_the_whole(self) -> None:
        for flags in ("", "-part_ghosts", "-format msh22 -part_ghosts"):
            found = self.solve(self.mesh(HALVES, f"-part 3 {flags}", "a_2.msh"))
            self.assertAlmostEqual(found["measure"], 1)

    def test_parts_that_were_left_out(self) -> None:
        for geometry, flags, measure, warning in (
                (CUBE + "Physical Surface(1) = {5};", "", 1, "solid.*2D.*Physical Volume"),
                (HALVES + "Physical Surface(1) = {1};", "", 0.5, "Surface 2 of.*put it in one"),
                (HALVES + "Mesh.MeshOnlyVisible = 1; Hide{Surface{2};}", "", 0.5, "did not mesh"),
                (HALVES + "Physical Surface(1) = {2};", "-part 4 -bin", 0.5, "out Surface 1 of"),
                (BRICKS + "Box(3) = {5, 0, 0, 1, 1, 1}; Physical Volume(1) = {2};", "", 1,
                 "leaves out Volume 1 and 1 more"),
                (HALVES + "Physical Surface(1) = {1};", "-save_all", 1, None),
                (HALVES + 'Physical Surface("a") = {1};', "-save_all -format msh22", 1, "tag 0"),
                (HALVES + "Compound Surface{1, 2};", "", 1, None),
                (BRICKS + "Physical Volume(1) = {1, 2};", "", 2, None)):
            found = self.solve(self.mesh(geometry, flags), warning)
            self.assertAlmostEqual(found["measure"], measure)
        wall = self.mesh(CUBE + "Physical Surface(1) = {1};")
        self.assertIn("one side of a solid", self.refusal(wall))

    def test_overlaps(self) -> None:
        square = "Rectangle(1) = {0, 0, 0, 1, 1};"
        for geometry in (
                square + "Rectangle(2) = {0.55, 0.45, 0, 1, 1};",
                square + "Rectangle(2) = {0, 0, 0, 1, 1};",
                square + "Disk(2) = {0.3, 0.4, 0, 0.01};",
                # Two thin bars that cross where neither has a vertex
                "Rectangle(1) = {0, 0.37, 0, 1, 0.01}; Rectangle(2) = {0.37, 0, 0, 0.01, 1};",
                CUBE + "Box(2) = {0.5, 0, 0, 1, 1, 1};"):
            name = self.mesh(geometry)
            one, three = (self.solve(name, "overlap, such as the elements", n) for n in (1, 3))
            self.assertEqual(one["warning"], three["warning"])

    def test_parts_that_only_touch_do_not_overlap(self) -> None:
        turn = "Rotate{{0, 0, 1}, {1e3, 0, 0}, 1}"
        for geometry in (
                "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0.1, 0, 1, 0.7};"
                f"{turn}{{Surface{{1, 2}};}}",
                CUBE + f"Box(2) = {{1, 0.1, 0.2, 1, 0.7, 0.5}}; {turn}{{Volume{{1, 2}};}}"):
            self.solve(self.mesh(geometry), "hanging vertices", 2)

    def test_parts_that_miss_each_other_by_a_rounding(self) -> None:
        for geometry in (
                "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1.00001, 0.1, 0, 1, 0.7};",
                CUBE + "Box(2) = {1.00001, 0, 0, 1, 1, 1};"):
            name = self.mesh(geometry)
            one, three = (self.solve(name, "do not match.* one of element", n) for n in (1, 3))
            self.assertEqual(one["warning"], three["warning"])
        self.solve(self.mesh(CUBE + "Box(2) = {1.0001, 0, 0, 1, 1, 1};"))

    def test_a_solution_keeps_the_flaws_of_its_mesh(self) -> None:
        for start, flaw in ((1, "unmerged vertices"), (1.00001, "do not match"), (0.9, "overlap")):
            name = self.mesh(f"Rectangle(1) = {{0, 0, 0, 1, 1}}; "
                             f"Rectangle(2) = {{{start}, 0, 0, 1, 1}};")
            self.solve(f"{name} --output u.h5", flaw)
            self.solve("u.h5", f"u.h5: .*{flaw}.* such as (one|two cells) at", 1 + (start == 1))

    def test_a_group_that_reaches_inside(self) -> None:
        name = self.mesh(HALVES + "Physical Surface(1) = {1, 2}; Physical Curve(5) = Curve{:};")
        for flags in "--dirichlet '5: 1'", "--g 'in(5)'", "--g 'tag == 5'":
            self.solve(f"{name} {flags}", "group 5 that lie inside the domain are left out", 2)

    def test_what_cannot_fit_is_refused_before_its_mesh_is_made(self) -> None:
        for flags in ("--box=0,0:1,1 --cells 3000", "--box=0,0,0:1,1,1 --cells 200",
                      "--box=0,0:1,1 --cells 1 --refine 12", "--box=0,0:1,1 --cells 900 --degree 6",
                      f"--mesh {self.mesh(HALVES)} --refine 10"):
            done = self.call("sh", "-c", f'ulimit -v 5000000; exec "$NONDIVLS" solve {flags}',
                             status=1)
            self.assertRegex(done.stderr, r"out of memory: a solve on \d+ cells needs at least")

    def test_the_other_coordinate_planes(self) -> None:
        plate = "Rectangle(1) = {0, 0, 0, 2, 1}; Translate{0, 0, 7}{Surface{1};}"
        for turn, warning in (("{1, 0, 0}, {0, 0, 0}, Pi/2", "y = constant.* z is called y"),
                              ("{1, 1, 1}, {0, 0, 0}, 2*Pi/3", "x = constant.* y is called x")):
            name = self.mesh(f"{plate} Rotate{{{turn}}}{{Surface{{1}};}}")
            found = self.solve(f"{name} --g 'x + 10y' --probe 1.5,0.25", warning, 2)
            self.assertAlmostEqual(found["measure"], 2)
            self.assertAlmostEqual(found["probes"][0], 4)
        tilted = self.mesh(plate + "Rotate{{1, 0, 0}, {0, 0, 0}, 1.57}{Surface{1};}")
        self.assertIn("tilted", self.refusal(tilted))

    def test_gzip(self) -> None:
        for flags in ("", "-bin"):
            plain = (self.folder / self.mesh(BRICKS, flags)).read_bytes()
            (self.folder / "a.msh.gz").write_bytes(gzip.compress(plain))
            packed, unpacked = (self.solve(f"{name} --f 1") for name in ("a.msh.gz", "a.msh"))
            self.assertEqual(packed["history"], unpacked["history"])

    def test_other_formats_are_named(self) -> None:
        square = (MESHES / "square_22.msh").read_bytes()
        for name, content, words in (
                ("a.msh", b'(1 "a mesh")\n(2 2)\n(10 (0 1 4 0))\n', "ANSYS Fluent.* -i ansys"),
                ("a.cdb", b"/COM,ANSYS RELEASE 19.2\n/PREP7\n", "ANSYS Mechanical"),
                ("a.xml", b'<?xml version="1.0"?>\n<VTKFile>\n<UnstructuredGrid>', "VTU.* -i vtu"),
                ("a.msh", b"# a remark\n MeshVersionFormatted 2\n", "Medit.* -i medit"),
                ("a.msh", b"** a remark\r\n*HEADING\r\n", "Abaqus.* -i abaqus"),
                ("a b.INP", b"*Node\n1, 0, 0\n", "Abaqus.* 'a b.INP' NEW.msh"),
                ("a.vtk.gz", gzip.compress(b"# vtk DataFile Version 2.0\n"), "VTK.*gunzip"),
                ("a.msh.bz2", bz2.compress(square), "bunzip2 a.msh.bz2"),
                ("a.msh.xz", lzma.compress(square), "unxz a.msh.xz"),
                ("a.msh", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
                ("a.msh", b"$NOD\n0\n$ENDNOD\n", "version 1"),
                ("a.vtu", b"", "empty"),
                ("a.txt", b"1 2 3\n", r"does not start with \$MeshFormat")):
            (self.folder / name).write_bytes(content)
            self.assertRegex(self.refusal(name), words)

    def test_the_commands_for_gmsh_work(self) -> None:
        for name in (self.mesh(HALVES, name="a.unv"), self.mesh(HALVES, name="a.bdf"), "a.geo"):
            (command,) = re.findall("`(.*)`", self.refusal(name))
            self.call(*shlex.split(command))
            self.assertAlmostEqual(self.solve("NEW.msh")["measure"], 1)
            (self.folder / "NEW.msh").unlink()


if __name__ == "__main__":
    unittest.main()
