"""Configures the project on a machine that also has unsuitable or foreign installations."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
LIBRARY_ALONE = [f"-DNONDIVLS_BUILD_{part}=OFF" for part in ("COMMAND", "EXAMPLES", "TESTS")]


class Configure(unittest.TestCase):
    """Each test has a prefix for stand-ins, which every search tries first."""

    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        self.prefix = self.folder / "foreign"
        self.environment = dict(os.environ)
        for name, part in (("PATH", "bin"), ("PKG_CONFIG_PATH", "lib/pkgconfig"),
                           ("CMAKE_PREFIX_PATH", "")):
            self.environment[name] = f"{self.prefix / part}{os.pathsep}{os.environ.get(name, '')}"

    def put(self, name: str, text: str) -> Path:
        path = self.prefix / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def put_module(self, name: str, flags: str) -> None:
        self.put(f"lib/pkgconfig/{name}.pc",
                 f"prefix={self.prefix}\nName: {name}\nDescription: a stand-in\nVersion: 3.20\n"
                 f"Cflags: -I${{prefix}}/include\nLibs: -L${{prefix}}/lib {flags}\n")

    def put_library(self, name: str, *needed: Path) -> Path:
        link = self.put(f"lib/{name}.so", "")
        link.unlink()
        link.symlink_to(f"{name}.so.999")
        subprocess.run(["cc", "-shared", f"-Wl,-soname,{name}.so.999,-rpath,{link.parent}",
                        self.put("empty.c", "int nothing;"), "-Wl,--no-as-needed", *needed,
                        "-o", f"{link}.999"], check=True)
        return link

    def configure(self, *options: str, status: int) -> str:
        done = subprocess.run(["cmake", "-G", "Ninja", "-S", SOURCE, "-B", self.folder / "build",
                               *LIBRARY_ALONE, *options],
                              env=self.environment, text=True, capture_output=True)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return " ".join(done.stderr.split())

    def test_unsuitable_petsc_is_named(self) -> None:
        self.put_module("PETSc", "")
        for settings, words in (("USE_REAL_DOUBLE USE_COMPLEX", "has complex scalars"),
                                ("USE_REAL_SINGLE", "has single precision"),
                                ("USE_REAL___FLOAT128", "has half or quadruple precision"),
                                ("USE_REAL_DOUBLE HAVE_MPIUNI", "was built without MPI")):
            self.put("include/petscconf.h",
                     "".join(f"#define PETSC_{name} 1\n" for name in settings.split()))
            self.assertIn(f"The PETSc in {self.prefix} {words}", self.configure(status=1))

    def test_serial_hdf5_is_named(self) -> None:
        folder = self.put("include/H5pubconf.h", "/* #undef H5_HAVE_PARALLEL */\n").parent
        self.assertIn(f"The HDF5 in {folder} is serial",
                      self.configure(f"-DNONDIVLS_HDF5_INCLUDE_DIR={folder}", status=1))

    def test_petscs_own_are_preferred(self) -> None:
        for name in ("mpicc", "mpiexec", "mpicc.openmpi", "mpicc.mpich"):
            self.put(f"bin/{name}", "#!/bin/sh\nexit 1\n").chmod(0o755)
        for name in ("hdf5", "hdf5-openmpi", "hdf5-mpich"):
            self.put_module(name, "-lhdf5")
        self.put("include/hdf5.h", "")
        self.put_library("libhdf5")
        self.configure(status=0)
        self.assertNotIn(str(self.prefix), (self.folder / "build/CMakeCache.txt").read_text())

    def test_slepc_for_another_petsc_is_left_out(self) -> None:
        self.put_module("SLEPc", "-lslepc")
        self.put_library("libslepc")
        self.configure(status=0)
        self.assertNotIn("NDLS_HAS_SLEPC", (self.folder / "build/build.ninja").read_text())

    def test_a_mixture_is_refused(self) -> None:
        option = f"-DNONDIVLS_HDF5_LIBRARY={self.put_library('libhdf5')}"
        self.assertIn("Two installations of HDF5", self.configure(option, status=1))
        self.put_library("libhdf5", self.put_library("libmpi"))
        self.assertIn("Two installations of MPI", self.configure(option, status=1))


if __name__ == "__main__":
    unittest.main()
