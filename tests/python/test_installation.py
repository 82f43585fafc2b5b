"""The package as an installed whole."""

import email
import inspect
import os
import pydoc
import re
import runpy
import site
import subprocess
import sys
from pathlib import Path

import pytest

import nondivls as nd
from nondivls._library import lib


@pytest.mark.skipif("NONDIVLS_PREFIX" not in os.environ, reason="this copy is not installed")
def test_package_and_library_come_from_the_prefix() -> None:
    prefix = os.environ["NONDIVLS_PREFIX"]
    assert nd.__file__.startswith(prefix)
    loaded = [line for line in Path("/proc/self/maps").read_text().splitlines()
              if "/libnondivls.so" in line]
    assert loaded and all(prefix in line for line in loaded)
    assert Path(nd.__file__).with_name("py.typed").exists()


@pytest.mark.skipif(sys.prefix != "/usr", reason="this is not the system's Python")
@pytest.mark.parametrize("prefix", ["/usr", "/usr/local"])
def test_system_python_finds_the_usual_prefixes(prefix: str) -> None:
    subprocess.run(["cmake", "--install", os.environ["BUILD_DIR"], "--prefix", prefix], check=True,
                   env=os.environ | {"DESTDIR": os.getcwd()})
    package = next(Path().rglob("bridge.so")).parent
    assert f"/{package.parent}" in site.getsitepackages()


def test_the_headers_declare_all_that_the_package_names() -> None:
    source = "".join(path.read_text() for path in Path(nd.__file__).parent.glob("*.py"))
    names = set(re.findall(r"\blib\.(\w+)", source))
    assert len(names) > 50 and [name for name in names if not hasattr(lib, name)] == []


def test_version_is_the_commands() -> None:
    printed = subprocess.check_output([os.environ["NONDIVLS"], "--version"], text=True)
    assert printed == f"nondivls {nd.__version__}\n"


def test_everything_public_is_described() -> None:
    things = [getattr(nd, name) for name in nd.__all__]
    for kind in (nd.Mesh, nd.Solution, nd.Problem):
        things += [member for name, member in inspect.getmembers(kind)
                   if name[0] != "_" and (callable(member) or isinstance(member, property))]
    assert [thing for thing in things if not thing.__doc__] == []
    parameters = inspect.signature(nd.solve).parameters
    assert {"A", "robin", "degree", "accuracy", "time"} <= parameters.keys()
    assert all(p.annotation is not p.empty for p in parameters.values())


def test_help_does_not_spell_out_types() -> None:
    for thing in nd.solve, nd.hjb, nd.monge_ampere, nd.transport, nd.Problem, nd.Mesh, nd.Solution:
        assert "_SupportsArray" not in pydoc.render_doc(thing)
    parameters = inspect.signature(nd.solve).parameters.values()
    assert max(len(str(parameter)) for parameter in parameters) < 70


def test_metadata_suits_a_source_package() -> None:
    backend = runpy.run_path(str(Path(__file__).parents[2] / "src/python/backend.py"))
    version = email.message_from_string(backend["metadata"]())["Metadata-Version"]
    assert tuple(map(int, version.split("."))) >= (2, 2)
