"""Uses an installed copy of the library as other projects do, from outside the checkout."""

import math
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

HOSTS = Path(__file__).resolve().parent
SOURCE = HOSTS.parent.parent
BUILD = Path(os.environ["BUILD_DIR"])
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
SCHERK = f"{-math.log(math.cos(0.5)):.3f}"  # what embedding.md's equation gives
CODE_BLOCK = re.compile(r"^```(c|cpp)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def is_on_debians_packages() -> bool:
    cache = (BUILD / "CMakeCache.txt").read_text()
    return bool(shutil.which("dpkg-deb")) and "NONDIVLS_PETSC_PREFIX:INTERNAL=/usr/lib/" in cache


def fortran_compiler() -> str:
    """That of the module, or nothing if that is not built."""
    cache = (BUILD / "CMakeCache.txt").read_text()
    found = re.search(r"^CMAKE_Fortran_COMPILER:\w+=(/.*)", cache, re.MULTILINE)
    return found[1] if found and "NONDIVLS_BUILD_FORTRAN:BOOL=OFF" not in cache else ""


class Installed(unittest.TestCase):
    """Each test has an empty folder, and a prefix that was moved after installing."""

    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        self.environment = dict(os.environ, MPIEXEC_TIMEOUT="120")
        self.call("cmake", "--install", BUILD, "--prefix", self.folder / "before")
        self.use_prefix((self.folder / "before").rename(self.folder / "moved"))

    def use_prefix(self, prefix: Path) -> None:
        self.prefix = prefix
        self.libraries = next(prefix.rglob("libnondivls.a")).parent
        self.environment["PKG_CONFIG_PATH"] = os.pathsep.join(
            [str(self.libraries / "pkgconfig"), os.environ.get("PKG_CONFIG_PATH", "")])

    def call(self, *words: object, status: int = 0, silent: bool = False) -> str:
        done = subprocess.run([str(word) for word in words], cwd=self.folder, text=True,
                              env=self.environment, capture_output=True, timeout=500)
        self.assertEqual(done.returncode, status, f"{words}\n{done.stdout}{done.stderr}")
        if silent:
            self.assertEqual(done.stdout + done.stderr, "")
        return done.stdout

    def compile(self, source: Path, *options: str, cxx: bool = False, static: bool = False) -> Path:
        query = ["pkg-config", "--cflags", "--libs", "nondivls"] + ["--static"] * static
        flags = shlex.split(self.call(*query))
        compiler = ["c++", "-x", "c++"] if cxx or source.suffix == ".cpp" else ["cc"]
        program = self.folder / source.stem
        self.call(*compiler, *STRICT, source, "-o", program, *options, *flags, silent=True)
        return program

    def compile_fortran(self, source: Path) -> Path:
        flags = shlex.split(self.call("pkg-config", "--cflags", "--libs", "nondivls-fortran"))
        program = self.folder / source.stem
        self.call(fortran_compiler(), "-std=f2018", *STRICT, "-Wno-unused-dummy-argument", source,
                  "-o", program, *flags, silent=True)
        return program

    def on_ranks(self, ranks: int, *words: object, status: int = 0, silent: bool = False) -> str:
        return self.call(os.environ["MPIEXEC"], "-n", ranks, *words, status=status, silent=silent)


class Hosts(Installed):
    def test_host_without_mpi(self) -> None:
        (self.folder / ".petscrc").write_text("-log_view\n")
        self.on_ranks(2, self.compile(HOSTS / "plain.c"), silent=True)
        self.environment = {"PATH": os.environ["PATH"], "HOME": str(self.folder)}
        self.call(self.folder / "plain", silent=True)

    def test_host_that_owns_mpi(self) -> None:
        self.on_ranks(3, self.compile(HOSTS / "owns_mpi.c"), silent=True)
        self.on_ranks(2, self.compile(HOSTS / "owns_mpi.c", cxx=True), "all", silent=True)

    def test_host_that_owns_petsc(self) -> None:
        self.on_ranks(1, self.compile(HOSTS / "owns_petsc.c"), silent=True)
        self.on_ranks(2, self.compile(HOSTS / "owns_petsc.c", cxx=True), silent=True)

    def test_host_that_starts_petsc_late(self) -> None:
        self.on_ranks(2, self.compile(HOSTS / "late_petsc.c"), silent=True)

    def test_petsc_is_ended_with_the_hosts_mpi(self) -> None:
        self.environment["PETSC_OPTIONS"] = "-options_left"
        printed = self.on_ranks(2, self.compile(HOSTS / "owns_mpi.c"), "all")
        self.assertEqual(printed.count("There are no unused options"), 1)

    @unittest.skipUnless(Path("/usr/share/i18n/locales/de_DE").exists(), "no source of locales")
    def test_decimal_commas(self) -> None:
        program = self.compile(HOSTS / "decimal_comma.c")
        self.call("localedef", "-i", "de_DE", "-f", "ISO-8859-1", self.folder / "de_DE")
        self.environment.update(LOCPATH=str(self.folder), LC_ALL="de_DE")
        self.on_ranks(2, program, SOURCE / "tests/meshes/square_41.msh", silent=True)
        self.assertIn('"0.25"', (self.folder / "comma.xdmf").read_text())

    def test_rank_that_exits_alone(self) -> None:
        program = self.compile(HOSTS / "exits_alone.c")
        self.assertIn("rank 1 has exited", self.on_ranks(2, program, 0))
        self.assertIn("rank 1 has exited", self.on_ranks(2, program, 0, "tidily"))
        self.on_ranks(2, program, 7, status=7)

    def test_rank_that_lingers(self) -> None:
        self.on_ranks(3, self.compile(HOSTS / "lingers.c"), silent=True)

    def test_host_that_launches_a_job(self) -> None:
        program = self.compile(HOSTS / "plain.c")
        self.call(program, os.environ["MPIEXEC"], "-n", 2, program, silent=True)

    def test_host_that_is_short_of_memory(self) -> None:
        program = self.compile(HOSTS / "short_of_memory.c")
        refusal = r"\Aout of memory in the Cholesky factorization: .*multigrid.*\n\Z"
        for ranks in (1, 2):
            self.environment.pop("PETSC_OPTIONS", None)
            # Too little for the buffer of OpenBLAS, which would wait for it for ever.
            self.assertEqual(self.on_ranks(ranks, program, 60, 8, "auto"), "direct\n")
            self.assertEqual(self.on_ranks(ranks, program, 100, 80, "auto"), "multigrid\n")
            self.assertEqual(self.on_ranks(ranks, program, 100, 60, "direct"), "direct\n")
            # Enough for the matrix, but not for the factor.
            self.assertRegex(self.on_ranks(ranks, program, 50 + 90 // ranks, 150, "direct"),
                             refusal)
            # PETSc's factorization needs the buffer too, unless the system is small.
            self.environment["PETSC_OPTIONS"] = "-ndls_direct_pc_factor_shift_type none"
            self.assertEqual(self.on_ranks(ranks, program, 60, 8, "auto"), "direct\n")
            self.assertRegex(self.on_ranks(ranks, program, 150 + 160 // ranks, 150, "direct"),
                             refusal)

    def test_ranks_do_not_compete_through_blas(self) -> None:
        program = self.compile(HOSTS / "threaded_blas.c", "-rdynamic")
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            self.environment.pop(name, None)
        self.assertEqual(self.on_ranks(1, program), "8 8\n")
        self.assertEqual(self.on_ranks(2, program), "1 1\n")
        # A BLAS on OpenMP would hang if it had several threads while OpenMP is suspended.
        self.assertEqual(self.on_ranks(1, program, "on OpenMP"), "3 1\n")
        self.assertEqual(self.on_ranks(2, program, "on OpenMP"), "1 1\n")
        self.environment["OPENBLAS_NUM_THREADS"] = "8"
        self.assertEqual(self.on_ranks(2, program), "8 8\n")
        # On OpenMP it ignores that variable, and every BLAS ignores an empty one.
        self.environment["OPENBLAS_NUM_THREADS"] = "1"
        self.assertEqual(self.on_ranks(1, program, "on OpenMP"), "1 1\n")
        self.assertEqual(self.on_ranks(2, program, "on OpenMP"), "1 1\n")
        self.environment["OPENBLAS_NUM_THREADS"] = ""
        self.assertEqual(self.on_ranks(2, program), "1 1\n")


class Packaging(Installed):
    def test_each_header_stands_alone(self) -> None:
        flags = shlex.split(self.call("pkg-config", "--cflags", "nondivls"))
        sources = []
        for header in (self.prefix / "include/nondivls").glob("*.h"):
            sources.append(self.folder / f"{header.stem}.c")
            sources[-1].write_text(f"#include <nondivls/{header.name}>\n")
        self.call("cc", "-std=c99", "-fsyntax-only", *STRICT, *flags, *sources, silent=True)
        self.call("c++", "-std=c++11", "-fsyntax-only", *STRICT, *flags, *sources, silent=True)

    def test_static_library(self) -> None:
        for shared in self.libraries.glob("libnondivls.so*"):
            shared.unlink()
        self.call(self.compile(HOSTS / "plain.c", static=True), silent=True)

    def test_shared_library_and_command(self) -> None:
        linked = self.call("readelf", "--dynamic", self.libraries / "libnondivls.so")
        self.assertIn("soname: [libnondivls.so.1]", linked)
        version = self.call("pkg-config", "--modversion", "nondivls")
        printed = self.call(self.prefix / "bin/nondivls", "--version")
        self.assertEqual(printed, f"nondivls {version}")

    def build_cmake_project(self, *options: str) -> None:
        self.call("cmake", "-G", "Ninja", "-S", HOSTS, "-B", "host", *options)
        self.call("cmake", "--build", "host", "--parallel", 2)
        self.call("host/plain", silent=True)
        self.call("host/late_petsc", silent=True)

    def test_find_package(self) -> None:
        self.build_cmake_project(f"-DCMAKE_PREFIX_PATH={self.prefix}")

    @unittest.skipUnless(fortran_compiler(), "the Fortran module is not built")
    def test_find_package_for_fortran(self) -> None:
        self.call("cmake", "-G", "Ninja", "-S", HOSTS / "fortran", "-B", "host",
                  f"-DCMAKE_PREFIX_PATH={self.prefix}",
                  f"-DCMAKE_Fortran_COMPILER={fortran_compiler()}")
        self.call("cmake", "--build", "host")
        self.on_ranks(2, "host/host", silent=True)

    def test_fetch_content(self) -> None:
        repository = self.folder / "repository"
        for part in ("cmake", "include", "lib"):
            shutil.copytree(SOURCE / part, repository / part)
        shutil.copy(SOURCE / "CMakeLists.txt", repository)
        git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@invalid"]
        self.call(*git, "init", "--initial-branch=main")
        self.call(*git, "add", ".")
        self.call(*git, "commit", "--no-gpg-sign", "--message=The working tree")
        self.build_cmake_project(f"-DREPOSITORY={repository.as_uri()}", "-DCMAKE_BUILD_TYPE=Debug",
                                 "-DNONDIVLS_WITH_SLEPC=OFF")

    @unittest.skipUnless(is_on_debians_packages(), "the dependencies are not Debian's")
    def test_debian_package(self) -> None:
        self.call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.folder)
        package = next(self.folder.glob("nondivls_*.deb"))
        self.assertIn("libmetis5", self.call("dpkg-deb", "--field", package, "Depends"))
        self.call("dpkg-deb", "--extract", package, "root")
        self.use_prefix(self.folder / "root/usr")
        self.assertTrue((self.prefix / "share/man/man1/nondivls.1").exists())
        self.call(self.prefix / "bin/nondivls", "solve", "--box=0,0:1,1", "--cells=2")
        self.call(self.compile(HOSTS / "plain.c"), silent=True)


class Manual(Installed):
    def test_every_complete_program(self) -> None:
        shutil.copy(BUILD / "examples/hole.msh", self.folder)
        programs = 0
        for page in [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))]:
            for language, code in CODE_BLOCK.findall(page.read_text()):
                if "int main(" in code:
                    programs += 1
                    source = self.folder / f"{page.stem}_{programs}.{language}"
                    source.write_text(code)
                    with self.subTest(source.name):
                        printed = self.on_ranks(2, self.compile(source))
                        if "{0.5, 0}" in code and page.stem == "embedding":
                            self.assertEqual(printed.split(), [SCHERK] * 2)
        self.assertGreaterEqual(programs, 3)

    def test_readme_shows_the_first_example(self) -> None:
        example = (SOURCE / "examples/first.c").read_text()
        self.assertIn(example[example.index("#include"):], (SOURCE / "README.md").read_text())

    @unittest.skipUnless(fortran_compiler(), "the Fortran module is not built")
    def test_fortran_example(self) -> None:
        source = SOURCE / "examples/minimal_surface.f90"
        code = source.read_text()
        self.assertIn(code[code.index("\nmodule"):], (SOURCE / "docs/embedding.md").read_text())
        self.assertEqual(self.on_ranks(2, self.compile_fortran(source)).split(), [SCHERK] * 2)

    def test_examples_build_through_pkg_config(self) -> None:
        for source in SOURCE.glob("examples/*.c*"):
            if '#include "' not in source.read_text():
                with self.subTest(source.name):
                    self.compile(source)


if __name__ == "__main__":
    unittest.main()
