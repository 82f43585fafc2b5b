"""Usage: install_and_test.py cmake|git|sdist [PYTEST_OPTION]...

Installs the package in a temporary folder by one of its routes, and runs these tests on that copy.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TESTS = Path(__file__).resolve().parent
SOURCE = TESTS.parent.parent


def run(*words: object) -> None:
    subprocess.run([str(word) for word in words], check=True)


def make_repository(folder: Path) -> None:
    """From the working tree, which may differ from the last commit."""
    for part in ("cmake", "include", "lib", "src"):
        shutil.copytree(SOURCE / part, folder / part)
    shutil.copy(SOURCE / "CMakeLists.txt", folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@invalid"]
    run(*git, "init", "--quiet")
    run(*git, "add", ".")
    run(*git, "commit", "--quiet", "--no-gpg-sign", "--message=The working tree")


def install_by_cmake(folder: Path) -> Path:
    """Python finds the user's own prefix, even one that was moved."""
    run("cmake", "--install", os.environ["BUILD_DIR"], "--prefix", folder / "before")
    os.environ["PYTHONUSERBASE"] = str((folder / "before").rename(folder / "prefix"))
    return Path(sys.executable)


def install_by_pip(folder: Path, route: str) -> Path:
    repository, python = folder / "repository", folder / "prefix/bin/python3"
    make_repository(repository)
    package = f"git+{repository.as_uri()}#subdirectory=src/python"
    if route == "sdist":
        run(sys.executable, repository / "src/python/backend.py", folder)
        package = str(next(folder.glob("nondivls-*.tar.gz")))
        shutil.rmtree(repository)
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder / "prefix")
    run(python, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-cache-dir",
        "--disable-pip-version-check", package)
    shutil.rmtree(repository, ignore_errors=True)
    return python


def main() -> None:
    route, *options = sys.argv[1:]
    os.environ.pop("PYTHONPATH", None)
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.chdir(folder)
        python = install_by_cmake(folder) if route == "cmake" else install_by_pip(folder, route)
        os.environ["NONDIVLS_PREFIX"] = str(folder / "prefix")
        run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", TESTS, *options)


if __name__ == "__main__":
    main()
