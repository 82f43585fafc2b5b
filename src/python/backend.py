"""Builds wheels and source packages for pip. `python3 backend.py FOLDER` makes a source package.

The library's sources lie above this folder, where the usual backends do not reach. A source package
has them in library/. CMAKE_ARGS in the environment adds options for CMake.
"""

import base64
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE / "library" if (HERE / "library").is_dir() else HERE.parent.parent
LIBRARY_PARTS = ("CMakeLists.txt", "cmake", "include", "lib")
PACKAGE_PARTS = ("CMakeLists.txt", "backend.py", "bridge.c", "bridge.h", "declare.py", "nondivls",
                 "pyproject.toml")
VERSION = ".".join(re.findall(r"^#define NDLS_VERSION_\w+ (\d+)",
                              (ROOT / "include/nondivls/base.h").read_text("utf-8"), re.MULTILINE))
NAME = f"nondivls-{VERSION}"
TAG = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())


def metadata() -> str:
    project = tomllib.loads((HERE / "pyproject.toml").read_text("utf-8"))["project"]
    lines = ["Metadata-Version: 2.2", f"Name: {project['name']}", f"Version: {VERSION}",
             f"Summary: {project['description']}", f"Requires-Python: {project['requires-python']}"]
    lines += [f"Requires-Dist: {needed}" for needed in project["dependencies"]]
    for extra, packages in project["optional-dependencies"].items():
        lines.append(f"Provides-Extra: {extra}")
        lines += [f'Requires-Dist: {needed}; extra == "{extra}"' for needed in packages]
    return "\n".join(lines) + "\n"


def prepare_metadata_for_build_wheel(metadata_directory: str,
                                     config_settings: object = None) -> str:
    folder = Path(metadata_directory, f"{NAME}.dist-info")
    folder.mkdir()
    (folder / "METADATA").write_text(metadata(), "utf-8")
    (folder / "WHEEL").write_text(
        f"Wheel-Version: 1.0\nGenerator: nondivls\nRoot-Is-Purelib: false\nTag: {TAG}\n")
    return folder.name


def compile_package(build: Path, destination: Path) -> None:
    if not shutil.which("cmake"):
        sys.exit("Building nondivls needs CMake, a C compiler, pkg-config and PETSc. On Debian, "
                 ".ci/setup installs them, and elsewhere environment.yml lists them.")
    environment = {"CMAKE_BUILD_PARALLEL_LEVEL": str(len(os.sched_getaffinity(0))), **os.environ}
    if shutil.which("ninja"):
        environment.setdefault("CMAKE_GENERATOR", "Ninja")
    configure = ["-S", str(HERE), "-B", str(build), f"-DNONDIVLS_ROOT={ROOT}",
                 f"-DNONDIVLS_PYTHON={sys.executable}", "-DCMAKE_BUILD_TYPE=Release",
                 *shlex.split(os.environ.get("CMAKE_ARGS", ""))]
    for words in (configure, ["--build", str(build)],
                  ["--install", str(build), "--prefix", str(destination)]):
        subprocess.run(["cmake", *words], env=environment, check=True)


def record_of(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def build_wheel(wheel_directory: str, config_settings: object = None,
                metadata_directory: object = None) -> str:
    path = Path(wheel_directory, f"{NAME}-{TAG}.whl")
    with tempfile.TemporaryDirectory() as folder:
        contents = Path(folder, "contents")
        compile_package(Path(folder, "build"), contents)
        record = f"{prepare_metadata_for_build_wheel(str(contents))}/RECORD"
        files = {str(file.relative_to(contents)): file
                 for file in sorted(contents.rglob("*")) if file.is_file()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as wheel:
            for name, file in files.items():
                wheel.write(file, name)
            lines = [record_of(name, file.read_bytes()) for name, file in files.items()]
            wheel.writestr(record, "".join(lines) + f"{record},,\n")
    return path.name


def without_caches(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
    return None if "__pycache__" in entry.name else entry


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    path = Path(sdist_directory, f"{NAME}.tar.gz")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(path, "w:gz") as archive, tempfile.TemporaryDirectory() as folder:
        Path(folder, "PKG-INFO").write_text(metadata(), "utf-8")
        archive.add(Path(folder, "PKG-INFO"), f"{NAME}/PKG-INFO")
        for part in PACKAGE_PARTS:
            archive.add(HERE / part, f"{NAME}/{part}", filter=without_caches)
        for part in LIBRARY_PARTS:
            archive.add(ROOT / part, f"{NAME}/library/{part}")
    return path.name


if __name__ == "__main__":
    target = sys.argv[1] if len(sys.argv) > 1 else "."
    print(Path(target, build_sdist(target)))
